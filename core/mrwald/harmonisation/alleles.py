"""How the alleles of two rows relate, judged by their letters alone."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Final, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]

ALLELES: Final = ("effect_allele", "other_allele")

_Pair: TypeAlias = tuple[str | None, str | None]
_BASES: Final = ["A", "C", "G", "T"]
_ACROSS: Final = str.maketrans("ACGT", "TGCA")
_SEQUENCE: Final = re.compile("[ACGT]+")
_INDEL_CODE: Final = re.compile(r"[ID]\d*")


@dataclass(frozen=True)
class Relations:
    """What the letters show about each of many pairs of rows.

    Attributes
    ----------
    sign
        1 if the effect alleles are the same, -1 if they are swapped, 0 if the alleles do not fit.
    complemented
        They fit only across strands.
    palindromic
        The letters would read the same on either strand, or might.
    one_allele
        A row has no other allele.
    neither_whole
        Neither has.
    recoded
        An indel's sequences were matched to I/D or to a dash.
    tells_strand
        A SNP whose letters show whether the rows are on one strand.
    indel
        The alleles differ in length.
    """

    sign: Indices
    complemented: Mask
    palindromic: Mask
    one_allele: Mask
    neither_whole: Mask
    recoded: Mask
    tells_strand: Mask
    indel: Mask

    def take(self, rows: Indices) -> "Relations":
        """Return the relations of some of the pairs."""
        return Relations(**{name: values[rows] for name, values in vars(self).items()})


def relations(
    ours: pl.DataFrame, theirs: pl.DataFrame, pairs: tuple[Indices, Indices] | None = None
) -> Relations:
    """Compare the alleles of two frames row by row, or of these pairs of their rows."""
    # However many the rows, they spell few combinations of alleles. Each is judged once.
    kinds: dict[tuple[str | None, ...], int] = {}
    rows: tuple[Indices | slice, ...] = pairs or (slice(None), slice(None))
    sides = zip((ours, theirs), rows, strict=True)
    letters = zip(*(side[n].to_numpy()[at] for side, at in sides for n in ALLELES), strict=True)
    kind = np.array([kinds.setdefault(four, len(kinds)) for four in letters], dtype=np.int64)
    judged = [_relation((a1, a2), (b1, b2)) for a1, a2, b1, b2 in kinds]
    by_pair = np.array(judged, dtype=np.int64).reshape(-1, len(fields(Relations)))[kind].T
    return Relations(by_pair[0], *by_pair[1:].astype(bool))


def is_null(column: pl.Series) -> Mask:
    """Say which cells are missing. Most columns lack none or all, and then cost no query."""
    if (count := column.null_count()) in (0, len(column)):
        return np.full(len(column), count > 0)
    return column.is_null().to_numpy()


def with_replaced(rows: pl.DataFrame, columns: Iterable[pl.Series]) -> pl.DataFrame:
    """Return the rows with these in place of the columns of their names, without a query."""
    rows = rows.clone()
    for column in columns:
        rows.replace_column(rows.get_column_index(column.name), column)
    return rows


def other_strand(allele: pl.Expr) -> pl.Expr:
    """The reverse complement of a sequence."""
    return allele.str.replace_many(_BASES, _BASES[::-1]).str.reverse()


def other_allele(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.Series:
    """Return our other alleles, learning any that is missing from their row for the variant."""
    if not ours["other_allele"].has_nulls():
        return ours["other_allele"]
    first, second = (pl.lit(theirs[name]) for name in ALLELES)
    readings = [(first, second), (second, first)]
    readings += [(other_strand(one), other_strand(other)) for one, other in readings]
    learnt = (pl.when(pl.col("effect_allele") == one).then(other) for one, other in readings)
    return ours.select(pl.coalesce("other_allele", *learnt)).to_series()


@lru_cache(maxsize=1024)
def _relation(ours: _Pair, theirs: _Pair) -> tuple[int, ...]:
    """Return the fields of `Relations` for one pair of rows."""
    # With one allele missing, the other row knows best what kind of variant this is.
    first, second = theirs if ours[1] is None else ours
    is_snp = first in _BASES and second in _BASES
    direct = _sign(ours, theirs)
    across = _sign(ours, (_across(theirs[0]), _across(theirs[1]))) if is_snp else 0
    recoded = _recoded_sign(ours, theirs) or _recoded_sign(theirs, ours)
    if first is None or second is None:
        palindromic = ours[0] in _BASES and bool(_SEQUENCE.fullmatch(first or ""))
    else:
        palindromic = first == _across(second) and bool(_SEQUENCE.fullmatch(first))
    return (
        direct or across or recoded,
        bool(across and not direct),
        palindromic,
        ours[1] is None or theirs[1] is None,
        ours[1] is None and theirs[1] is None,
        bool(recoded and not direct),
        is_snp and not palindromic,
        _inserts((first, second)) is not None,
    )


def _across(allele: str | None) -> str | None:
    return allele and allele.translate(_ACROSS)[::-1]


def _sign(ours: _Pair, theirs: _Pair) -> int:
    """Compare letters. An unknown other allele contradicts nothing, and confirms nothing."""
    for sign, facing in ((1, theirs), (-1, theirs[::-1])):
        alike = [a == b for a, b in zip(ours, facing, strict=True) if a and b]
        if ours[0] and theirs[0] and alike and all(alike):
            return sign
    return 0


def _recoded_sign(coded: _Pair, spelt: _Pair) -> int:
    """Match a pair written as I/D or with a dash to the same indel written another way."""
    inserts = _inserts(spelt)
    if inserts is None or _inserts(coded) is None:
        return 0
    shorter, longer = sorted(map(str, spelt), key=len)
    with_dash = "-" in coded and longer == shorter + "".join(map(str, coded)).strip("-")
    if not (_is_coded(coded) or with_dash):
        return 0
    return 1 if _inserts(coded) == inserts else -1


def _inserts(pair: _Pair) -> bool | None:
    """Say whether the first allele of an indel is the longer; None for any other variant."""
    if _is_coded(pair):
        return str(pair[0]).startswith("I")
    if not all(allele == "-" or _SEQUENCE.fullmatch(allele or "") for allele in pair):
        return None
    first, second = (len(str(allele).strip("-")) for allele in pair)
    return None if first == second else first > second


def _is_coded(pair: _Pair) -> bool:
    first, second = (allele or "" for allele in pair)
    return bool(_INDEL_CODE.fullmatch(first) and _INDEL_CODE.fullmatch(second)) and (
        first[0] != second[0]
    )
