"""Delimited text as a table, streamed block by block.

A sieve keeps every line that is no ordinary row (a blank, a comment, a header, a cut line), so
those get the same verdict whatever a scan is looking for.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import polars as pl

from mrwald import InputError, Notice, WarningKind
from mrwald_io import streams
from mrwald_io.sieving import sieve_for, sift
from mrwald_io.sieving.criteria import Shape, figure_pattern
from mrwald_io.tables.cells import PADDING, DecimalMark, decimal_mark, repeated
from mrwald_io.tables.names import key, listing
from mrwald_io.tables.sources import splitting
from mrwald_io.tables.sources.cell_source import FAULT, SAMPLE_ROWS, Numeric, Screen
from mrwald_io.tables.sources.layout import (
    COMMENT,
    CONVINCING,
    Layout,
    Start,
    known_names,
    layout_and_head,
)
from mrwald_io.tables.sources.splitting import delimiter

Blocks: TypeAlias = Callable[[Callable[[float], None]], Iterable[bytes]]

_COMMENT_LINES = WarningKind(
    "comment_lines",
    severity="note",
    meaning="Some lines below a table's header start with # or //, and were not read as rows.",
    remedy="If they are variants that you want, remove the mark from them.",
)


class DelimitedTable:
    """A table in text, given ways to get its first bytes and to stream all of its lines."""

    def __init__(
        self,
        start: Start,
        blocks: Blocks,
        *,
        separator: str | None = None,
        decimal: DecimalMark | None = None,
        path: Path | None = None,
    ) -> None:
        self._blocks, self.path = blocks, path
        self.layout, head, is_cut = layout_and_head(start, separator)
        self.preamble = self.layout.preamble
        self._shape = row_shape(self.layout)
        text = b"".join(self._below_header([head]))
        rest = text.split(b"\n", SAMPLE_ROWS)[-1]
        self.is_short = not is_cut and not rest
        self._first = self._rows(text[: len(text) - len(rest)], self.layout.names, {})
        rows = self._first[0]
        whole = rows.filter(rows[FAULT].is_null()) if rows[FAULT].count() else rows
        self.sample = whole[list(self.layout.names)]
        if self.sample.is_empty() and not rows.is_empty():
            raise InputError(
                f"no row fits the header ({listing(self.layout.names)}): {rows[FAULT][0]}. Check "
                "that every column has a name and that no cell holds the separator, or state it "
                "with --set LABEL.separator=CHARACTER."
            )
        self.decimal: DecimalMark = decimal or (decimal_mark(self.sample) if b"," in text else ".")

    def batches(
        self,
        columns: Sequence[str],
        screen: Screen | None,
        progress: Callable[[float], None],
        numeric: Mapping[str, Numeric] | None = None,
    ) -> Iterator[pl.DataFrame | Notice]:
        """Yield these columns of the rows that pass the screen or have a fault, in order."""
        wanted, comments = [*columns, *(screen.columns if screen else ())], 0
        parsed: Iterable[tuple[pl.DataFrame, int]]
        if self.is_short:
            parsed = [(self._first[0][list(dict.fromkeys([*wanted, FAULT]))], self._first[1])]
        else:
            blocks = streams.batched(self._lines(screen, progress))
            parsed = (self._rows(block, wanted, numeric or {}) for block in blocks)
        for rows, skipped in parsed:
            comments += skipped
            if screen and not (passing := screen.passes(rows)).all():
                rows = rows.filter(passing | rows[FAULT].is_not_null())
            yield rows
        if comments:
            yield _COMMENT_LINES(f"Skipped {comments:,} comment line(s) among the rows.")

    def _lines(self, screen: Screen | None, progress: Callable[[float], None]) -> Iterable[bytes]:
        is_tabbed = self.layout.separator == "\t"
        if screen and self.path and is_tabbed and (lines := screen.indexed(self.path)) is not None:
            if screen.identity:
                screen.identity.doubt()
            return [splitting.plain(lines, "\t")]
        blocks = self._below_header(self._blocks(progress))
        if screen is None or screen.criteria is None:
            return blocks
        shape = replace(self._shape, decimal=self.decimal)
        return sift(blocks, shape, screen.criteria, screen.identity)

    def _below_header(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        skip = self.layout.skip
        for raw in filter(None, blocks):
            block = splitting.plain(raw, self.layout.separator)
            if skip:
                *above, block = block.split(b"\n", skip)
                skip -= len(above)
            if block:
                yield block

    def _rows(
        self, block: bytes, columns: Sequence[str], numeric: Mapping[str, Numeric]
    ) -> tuple[pl.DataFrame, int]:
        """Return a plain block's rows, and the number of comment lines left out."""
        cells = splitting.split(block, self._shape.separator, self.layout.names, columns, numeric)
        found = irregular_lines(block, self.layout, self._shape)
        fault = repeated(FAULT, None, pl.String, cells.height)
        if found.faults:
            fault.scatter(list(found.faults), list(found.faults.values()))
        rows = cells.hstack([fault])
        if found.skipped:
            rows = rows.filter(~pl.int_range(pl.len()).is_in(found.skipped))
        return rows, found.comments


def open_text(
    path: Path,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: DecimalMark | None = None,
) -> DelimitedTable:
    """Return the table in a text file, however it is compressed or encoded."""

    def blocks(progress: Callable[[float], None]) -> Iterable[bytes]:
        return streams.text_blocks(path, encoding=encoding, progress=progress)

    start = partial(streams.head, path, encoding=encoding)
    return DelimitedTable(start, blocks, separator=separator, decimal=decimal, path=path)


@dataclass
class Irregularities:
    """By their numbers in a block, the lines that are no rows and those that have a fault."""

    skipped: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    comments: int = 0


def row_shape(layout: Layout) -> Shape:
    """Return what an ordinary row of this table looks like."""
    mark = delimiter(layout.separator)
    figure = re.compile(figure_pattern(mark))
    return Shape(
        separator=mark,
        least_cells=layout.least_cells,
        most_cells=len(layout.names),
        least_figures=1 + sum(bool(figure.fullmatch(name)) for name in layout.names),
    )


def irregular_lines(block: bytes, layout: Layout, shape: Shape) -> Irregularities:
    """Judge the unusual lines of a plain block, and refuse a header that differs from the first."""
    numbers, text = sieve_for(shape)(block)
    found, mark, width = Irregularities(), shape.separator, len(layout.names)
    if not text:
        return found
    header = [key(name) for name in layout.names if not name.startswith("column ")]
    lines = text.decode(errors="replace").split("\n")
    for number, line in zip(numbers.tolist(), lines, strict=False):
        bare, count = line.rstrip(PADDING + mark), line.count(mark) + 1
        if not bare or _is_header(bare.split(mark), header):
            found.skipped.append(number)
        elif COMMENT.match(bare.lstrip()):
            found.skipped.append(number)
            found.comments += 1
        elif count < layout.least_cells or bare.count(mark) >= width:
            found.faults[number] = f"the row has {count} cells for {width} columns"
    return found


def _is_header(cells: Sequence[str], header: Sequence[str]) -> bool:
    found = [key(cell) for cell in cells if cell.strip(PADDING)]
    if found == header:
        return True
    has_same_names = len(set(found) & set(header)) > max(2, len(header) / 2)
    has_like_names = len(found) == len(header) and known_names(cells) >= max(
        CONVINCING, len(header) / 2
    )
    if has_same_names or has_like_names:
        raise InputError(
            f"a second header has other columns ({listing(cells)}), so the rows below it would be "
            "misread. Split the file there."
        )
    return False
