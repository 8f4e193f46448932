"""The sieve in Polars, for an installation without the compiled one. It is several times slower."""

from collections.abc import Sequence
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald_io.sieving.criteria import (
    LONGEST_WHOLE_NUMBER,
    Cell,
    Criterion,
    Holds,
    LargeZ,
    Outside,
    Shape,
    cells_of,
    escaped,
    figure_pattern,
)
from mrwald_io.streams.blocks import read_columns

_MISSING: Final = ["", ".", "NA", "nan", "NaN", "#NA"]
_LINE: Final = pl.col("line")


class PortableSieve:
    """Keeps the lines that the compiled sieve does, to within how each reads an odd number."""

    def __init__(self, shape: Shape, criteria: Sequence[Criterion]) -> None:
        self._shape, self._criteria = shape, criteria

    def __call__(self, block: bytes) -> tuple[NDArray[np.uint32], bytes]:
        lines = pl.read_lines(block)
        count = _LINE.str.count_matches(self._shape.separator, literal=True) + 1
        keep = lines.with_columns(count=count).select(self._is_unusual()).to_series()
        if self._criteria and lines.height:
            cells = {cell: text.set(keep, None) for cell, text in self._cells(block).items()}
            for criterion in self._criteria:
                keep |= self._meets(criterion, cells).fill_null(False)
        kept = lines.filter(keep).select((_LINE + "\n").str.join())
        return keep.arg_true().to_numpy(), kept.item().encode()

    def _is_unusual(self) -> pl.Expr:
        shape, mark = self._shape, escaped(self._shape.separator)
        count, ends_empty = pl.col("count"), _LINE.str.ends_with(shape.separator)
        figure = figure_pattern(shape.separator)
        further = f"(?:{mark}(?:.*{mark})?{figure}){{{shape.least_figures - 1}}}"
        unusual = (
            _LINE.str.contains("^[ \t]*(?:[#/]|$)")
            | (count < shape.least_cells)
            | (count - ends_empty > shape.most_cells)
            | ~_LINE.str.contains(f"(?:^|{mark}){figure}{further}(?:{mark}|$)")
        )
        if shape.format_column is None:
            return unusual
        return unusual | ends_empty | _LINE.str.ends_with(" ")

    def _cells(self, block: bytes) -> dict[Cell, pl.Series]:
        """Return the cells that the criteria look at, with null for the missing ones."""
        cells, keys = cells_of(self._criteria), self._shape.format_column
        places = {str(at): at for at in {keys or 0, *(cell.column for cell in cells)}}
        columns = read_columns(block, self._shape.separator, places)
        found = {cell: columns[str(cell.column)] for cell in cells}
        if keyed := [cell for cell in cells if cell.key]:
            formats = columns[str(keys)]
            layouts = {text: text.split(":") for text in formats.drop_nulls().unique()}
            values = found[keyed[0]].str.split(":")
            for cell in keyed:
                places = {text: k.index(cell.key) for text, k in layouts.items() if cell.key in k}
                place = formats.replace_strict(places, default=None, return_dtype=pl.Int64)
                found[cell] = values.list.get(place, null_on_oob=True)
        return {cell: text.set(text.is_in(_MISSING), None) for cell, text in found.items()}

    def _meets(self, criterion: Criterion, cells: dict[Cell, pl.Series]) -> pl.Series:
        text = cells[criterion.cell]
        if isinstance(criterion, Holds):
            return _holds(criterion, text)
        if not isinstance(criterion, Outside | LargeZ):
            return text.is_first_distinct()
        value = self._number(text)
        if isinstance(criterion, Outside):
            return (~value.is_between(criterion.low, criterion.high)).fill_null(
                criterion.or_missing
            )
        least = (criterion.least * self._number(cells[criterion.error])) ** 2
        size = (value - 1) ** 2 - least * value if criterion.is_ratio else value**2 - least
        return value.is_nan() | (size >= 0)

    def _number(self, text: pl.Series) -> pl.Series:
        """Return NaN, which Polars ranks above every number, for a cell that cannot be read."""
        if self._shape.decimal != ".":
            text = text.str.replace_many({self._shape.decimal: ".", ".": "?"})
        number = text.cast(pl.Float64, strict=False)
        return number.set(number.is_null() & text.is_not_null(), float("nan"))


def _holds(criterion: Holds, text: pl.Series) -> pl.Series:
    def is_wanted(digits: pl.Series) -> pl.Series:
        numbers = digits.cast(pl.UInt64, strict=False)
        spans = np.searchsorted(criterion.edges, numbers.fill_null(0).to_numpy(), "right")
        unread = numbers.is_null() | (digits.str.len_bytes() > LONGEST_WHOLE_NUMBER)
        return digits.is_not_null() & (unread | pl.Series(spans % 2 == 1))

    if criterion.whole:
        return is_wanted(text)
    # Extracting every run of digits is slow, and a plain rsID has no need of it.
    digits = text.str.strip_prefix("rs")
    is_plain = digits.cast(pl.UInt64, strict=False).is_not_null()
    found = is_plain & is_wanted(digits)
    rest = text.to_frame("text").with_row_index().filter(~is_plain).drop_nulls()
    runs = rest.with_columns(pl.col("text").str.extract_all("[0-9]+")).explode("text")
    return found.scatter(runs["index"].filter(is_wanted(runs["text"])).unique().sort(), True)
