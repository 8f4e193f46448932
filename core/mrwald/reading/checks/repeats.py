"""Count the variants that a study gives more than once, and refuse a long table of traits."""

from collections.abc import Iterable, Iterator
from typing import Final

import numpy as np
import polars as pl

from mrwald.errors import InputError
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.source import Source
from mrwald.reading.checks.z_scores import rows_of
from mrwald.reading.screening import coded_beta, is_unnamed_insertion

REPEATED_ROWS = WarningKind(
    "repeated_rows",
    severity="warning",
    meaning="A study has more than one row for the same variant.",
    remedy="Each variant counts once, and one whose rows give different effects is left out.",
)
SEVERAL_TRAITS = WarningKind(
    "several_traits",
    severity="serious",
    meaning="Most of a study's variants have several rows with different results, as in a table of "
    "several genes or proteins. An analysis refuses such a file.",
    remedy="Name the column that tells them apart with `--set LABEL.trait_column=COLUMN` and pick "
    "one as FILE#NAME, or give each its own file.",
)

_HASHES: Final = pl.Schema({"variant": pl.UInt64(), "result": pl.UInt32()})
_SITE: Final = (
    pl.when(pl.col("rsid").is_not_null())
    .then(pl.col("rsid").hash(1))
    .otherwise(pl.col("chromosome").hash(2) ^ pl.col("base_pair_location").hash(3))
)
_VARIANT: Final = (
    _SITE
    ^ pl.col("effect_allele").hash(4)
    ^ pl.col("other_allele").hash(4)
    ^ is_unnamed_insertion().cast(pl.UInt64)
)
_RESULT: Final = pl.coalesce(coded_beta(), "neg_log_10_p_value").hash(5) ^ pl.col(
    "standard_error"
).hash(6)


class RepeatCheck:
    """Remembers each usable row in 12 bytes, so that a whole genome fits in memory."""

    def __init__(self) -> None:
        self._seen = [pl.DataFrame(schema=_HASHES)]

    def add(self, usable: pl.DataFrame) -> None:
        """Take in rows that have no fault of their own."""
        result = _RESULT.cast(pl.UInt32, wrap_numerical=True)
        self._seen.append(usable.select(variant=_VARIANT, result=result))

    def notices(self, *, only_conflicts: bool = False) -> Iterator[Notice]:
        """Yield a warning if any variant is repeated, or only if the repeats disagree."""
        ordered = np.concatenate([batch["variant"].to_numpy() for batch in self._seen])
        ordered.sort()
        repeats = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeats):
            return
        variants = len(ordered) - len(repeats)
        is_repeated = pl.col("variant").is_in(pl.Series(np.unique(repeats)).implode())
        results = pl.concat(self._seen).filter(is_repeated).unique()["variant"]
        conflicting = results.filter(results.is_duplicated()).n_unique()
        if conflicting >= 2 and conflicting > variants / 2:
            yield SEVERAL_TRAITS(
                f"{conflicting:,} of the {variants:,} variants examined have several rows with "
                "different results, so it seems to hold several traits, genes or models."
            )
        elif conflicting or not only_conflicts:
            differing = f" For {conflicting:,} of those variants, the results differ."
            yield REPEATED_ROWS(
                f"A variant is given again in {rows_of(len(repeats))} among those examined."
                + (differing if conflicting else "")
            )


def refuse_long_table(source: Source, notices: Iterable[Notice]) -> None:
    """Raise if the checks found several traits, unless the user has said how to tell them apart."""
    for notice in notices:
        if notice.code == SEVERAL_TRAITS.code and "trait_column" not in source.columns:
            raise InputError(f"{source}: {notice.message}")
