"""How the alleles of two rows relate, judged by their letters alone."""

from typing import Final

import polars as pl

THEIRS: Final = "_theirs"
"""The suffix of the second row's columns in a table of pairs."""

_BASES = ["A", "C", "G", "T"]
_INDEL_CODE = r"^[ID]\d*$"


def relate(pairs: pl.LazyFrame) -> pl.LazyFrame:
    """Add to each pair of rows what their alleles show.

    - `sign`: 1 if the effect alleles are the same, -1 if swapped, null if they are not one variant.
    - `complemented`: they match only across strands.
    - `palindromic`: the letters would read the same on either strand, or might.
    - `one_allele`: a row has no other allele.
    - `recoded`: an indel's sequences were matched to I/D or to a dash.
    - `tells_strand`: a SNP whose letters show whether the rows are on one strand.
    """
    a1, a2, b1, b2 = (
        pl.col(name + suffix)
        for suffix in ("", THEIRS)
        for name in ("effect_allele", "other_allele")
    )
    # Each is the fuller of the two rows' pair: with one allele missing, the other row knows best.
    known1, known2 = pl.when(a2.is_null()).then(b1).otherwise(a1), pl.coalesce(a2, b2)
    is_snp = (known1.is_in(_BASES) & known2.is_in(_BASES)).fill_null(False)
    staged = pairs.with_columns(
        _direct=_sign(a1, a2, b1, b2),
        _across=pl.when(is_snp).then(_sign(a1, a2, complement(b1), complement(b2))),
        _recoded=pl.coalesce(_recoded_sign(a1, a2, b1, b2), _recoded_sign(b1, b2, a1, a2)),
        _is_snp=is_snp,
        palindromic=(known1 == complement(known2).str.reverse()).fill_null(a1.is_in(_BASES))
        & known1.str.contains("^[ACGT]+$"),
        one_allele=a2.is_null() | b2.is_null(),
    )
    direct, across, recoded = pl.col("_direct"), pl.col("_across"), pl.col("_recoded")
    return staged.with_columns(
        sign=pl.coalesce(direct, across, recoded),
        complemented=direct.is_null() & across.is_not_null(),
        recoded=direct.is_null() & recoded.is_not_null(),
        tells_strand=pl.col("_is_snp") & ~pl.col("palindromic"),
    ).drop("_direct", "_across", "_recoded", "_is_snp")


def complement(allele: pl.Expr) -> pl.Expr:
    """The same bases on the other strand."""
    return allele.str.replace_many(_BASES, _BASES[::-1])


def _sign(a1: pl.Expr, a2: pl.Expr, b1: pl.Expr, b2: pl.Expr) -> pl.Expr:
    """Compare letters. An unknown other allele contradicts nothing, and confirms nothing."""
    same = (a1 == b1) & (a2 == b2).fill_null(True)
    crossed = a1 == b2, a2 == b1
    swapped = pl.any_horizontal(crossed) & pl.all_horizontal(c.fill_null(True) for c in crossed)
    return pl.when(same).then(1).when(swapped).then(-1)


def _recoded_sign(code1: pl.Expr, code2: pl.Expr, allele1: pl.Expr, allele2: pl.Expr) -> pl.Expr:
    """Match a pair written as I/D or with a dash to the same indel written another way."""
    length1, length2 = (
        pl.when(allele == "-").then(0).otherwise(allele.str.len_bytes())
        for allele in (allele1, allele2)
    )
    is_sequence = allele1.str.contains("^([ACGT]+|-)$") & allele2.str.contains("^([ACGT]+|-)$")
    inserts = (
        pl.when(_is_coded(allele1, allele2))
        .then(allele1.str.starts_with("I"))
        .when(is_sequence & (length1 != length2))
        .then(length1 > length2)
    )
    by_code = pl.when(_is_coded(code1, code2)).then(code1.str.starts_with("I") == inserts)
    by_dash = (
        pl.when((code2 == "-") & (allele1 == allele2 + code1))
        .then(True)
        .when((code1 == "-") & (allele2 == allele1 + code2))
        .then(True)
        .when((code2 == "-") & (allele2 == allele1 + code1))
        .then(False)
        .when((code1 == "-") & (allele1 == allele2 + code2))
        .then(False)
    )
    return pl.coalesce(by_code, by_dash).cast(pl.Int32) * 2 - 1


def _is_coded(first: pl.Expr, second: pl.Expr) -> pl.Expr:
    both = first.str.contains(_INDEL_CODE) & second.str.contains(_INDEL_CODE)
    return both & (first.str.head(1) != second.str.head(1))
