"""What a sieve keeps: the lines that are unusual for their `Shape` or meet any one criterion.

As a rule a missing cell meets no criterion, and a number that is not written plainly meets all.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from statistics import NormalDist
from typing import Final, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald import Query

LONGEST_WHOLE_NUMBER: Final = 15
SLACK: Final = 1e-6
"""How far a bound is eased, since a sieve reads only the first digits of a number."""


def figure_pattern(separator: str) -> str:
    """Return a pattern for a cell that no header is made of: a number, an rsID or a locus."""
    blanks = "" if separator == " " else " *"
    tail = re.escape("+,-.0123456789eE".replace(separator, ""))
    return rf"{blanks}(?:rs|chr|-)?\.?[0-9][{tail}]*{blanks}(?::[^{escaped(separator)}]*)?"


def escaped(separator: str) -> str:
    """Return a separator as Python's patterns and those of Polars both take it."""
    return rf"\x{ord(separator):02x}"


@dataclass(frozen=True, kw_only=True)
class Shape:
    """What an ordinary row looks like. Blank lines and comments are never ordinary.

    Attributes
    ----------
    least_cells, most_cells
        A line with another number of cells is cut or joined. One more, left empty, is allowed.
    least_figures
        A line with fewer cells that match `figure_pattern` may be a header.
    format_column
        In a VCF, the column that gives the keys. Its lines must not end in a blank.
    """

    separator: str
    least_cells: int
    most_cells: int
    least_figures: int = 1
    decimal: str = "."
    format_column: int | None = None


class Cell(NamedTuple):
    """A column, counted from 0; in a VCF, perhaps just the value there of one FORMAT key."""

    column: int
    key: str = ""


class Outside(NamedTuple):
    """The cell's number is under `low` or over `high`; or, if `or_missing`, there is none."""

    cell: Cell
    low: float
    high: float
    or_missing: bool = False


class LargeZ(NamedTuple):
    """An effect, or the logarithm of a ratio, may be `least` standard errors from zero."""

    cell: Cell
    error: Cell
    least: float
    is_ratio: bool = False


class Holds(NamedTuple):
    """The cell is a wanted number or, unless `whole`, has one as a run of digits.

    `edges` says where each span of wanted numbers starts, and where it has stopped, in order.
    """

    cell: Cell
    edges: NDArray[np.uint64]
    whole: bool = False


class Novel(NamedTuple):
    """No earlier line has the cell's text."""

    cell: Cell


Criterion: TypeAlias = Outside | LargeZ | Holds | Novel


class Identity(NamedTuple):
    """Where a line names its variant, for a sieve that is to keep the repeats of what it keeps.

    Attributes
    ----------
    names
        The cells that may hold rsIDs. The first that has any decides.
    site
        The cells of the chromosome and the position, which may be one cell such as `7:55:A:G`.
    doubt
        Called unless the sieve can prove that it has dropped no such repeat.
    """

    names: Sequence[Cell]
    site: tuple[Cell, Cell] | None
    doubt: Callable[[], object]


def least_z(query: Query) -> float:
    """Return the |z| under which no row is wanted for its p-value, be that given or missing."""
    assert query.max_p is not None
    of_p = -NormalDist().inv_cdf(max(query.max_p, 1e-300) / 2)
    return min(of_p, query.min_z or math.inf) * (1 - SLACK)


def most_log_p(query: Query) -> float:
    """Return a -log10 p just short of what is wanted."""
    assert query.max_p is not None
    return -math.log10(query.max_p) * (1 - SLACK)


def position_edges(query: Query, *, before: int = 0) -> list[NDArray[np.uint64]]:
    """Return the wanted positions, and apart from them the regions, on any chromosome.

    Each span starts `before` bases early, for a file that may count from 0.
    """
    sites = np.fromiter(map(itemgetter(1), query.positions or ()), np.int64)
    regions = np.array([span for _, *span in query.regions or ()], np.int64).reshape(-1, 2).T
    return [_edges(first - before, last) for first, last in ((sites, sites), regions) if len(first)]


def name_edges(names: Collection[str]) -> NDArray[np.uint64] | None:
    """Return the number in each of these names, or None if one of them has no number."""
    digits = pl.Series(list(names), dtype=pl.String).str.strip_prefix("rs")
    if not digits.str.contains("^[0-9]+$").all():  # Extracting is several times slower.
        digits = digits.str.extract("([0-9]+)")
    if digits.has_nulls():
        return None
    numbers = digits.filter(digits.str.len_bytes() <= LONGEST_WHOLE_NUMBER).cast(pl.Int64)
    return _edges(numbers.to_numpy(), numbers.to_numpy())


def cells_of(criteria: Iterable[Criterion]) -> list[Cell]:
    """Return every cell that the criteria look at."""
    return list(dict.fromkeys(x for parts in criteria for x in parts if isinstance(x, Cell)))


def _edges(first: NDArray[np.int64], last: NDArray[np.int64]) -> NDArray[np.uint64]:
    """Merge the spans that touch."""
    is_span = (last >= first) & (last >= 0)
    starts, stops = np.sort(first[is_span].clip(0)), np.sort(last[is_span]) + 1
    is_gap = starts[1:] > stops[:-1]
    starts, stops = np.r_[starts[:1], starts[1:][is_gap]], np.r_[stops[:-1][is_gap], stops[-1:]]
    return np.column_stack([starts, stops]).ravel().astype(np.uint64)
