"""What allele frequencies say about the alignment of a pair of rows."""

import polars as pl

from mrwald.harmonisation.alleles import THEIRS

OURS = pl.col("effect_allele_frequency")
AS_WRITTEN = pl.col("effect_allele_frequency" + THEIRS)
BY_LETTERS = pl.when(pl.col("sign") < 0).then(1 - AS_WRITTEN).otherwise(AS_WRITTEN)
"""Their frequency of our effect allele, if the letters are to be believed."""

# So that 0.42, 0.58 and 1 - 0.58 all fall on one side of a limit.
_ROUNDING = 1e-9
_AMBIGUOUS_WITHIN = 0.08
_FAR_APART = 0.2


def is_clear(frequency: pl.Expr) -> pl.Expr:
    """Whether a frequency is known and outside 0.42 to 0.58."""
    return ((frequency - 0.5).abs() >= _AMBIGUOUS_WITHIN - _ROUNDING).fill_null(False)


BOTH_CLEAR = is_clear(OURS) & is_clear(AS_WRITTEN)
CONTRADICTS = BOTH_CLEAR & ((OURS > 0.5) != (BY_LETTERS > 0.5))


def confirms(theirs: pl.Expr) -> pl.Expr:
    """Whether both frequencies are clear, on one side of a half, and close."""
    close = (OURS - theirs).abs() <= _FAR_APART + _ROUNDING
    return BOTH_CLEAR & ((OURS > 0.5) == (theirs > 0.5)) & close
