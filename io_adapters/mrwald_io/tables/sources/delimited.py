"""Delimited text as a table, streamed block by block."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import polars as pl

from mrwald import InputError, Notice
from mrwald_io import streams
from mrwald_io.sieving.grid import sift
from mrwald_io.tables.cells import PADDING, DecimalMark, decimal_mark
from mrwald_io.tables.names import key, listing
from mrwald_io.tables.sources import splitting
from mrwald_io.tables.sources.layout import COMMENT, find_layout
from mrwald_io.tables.sources.table import FAULT, SAMPLE_ROWS, Screen

Blocks: TypeAlias = Callable[[Callable[[float], None]], Iterable[bytes]]

HEAD_BYTES = 1 << 18


class DelimitedTable:
    """A table in text, given its first whole lines and a way to stream all of them."""

    def __init__(
        self,
        head: bytes,
        blocks: Blocks,
        *,
        separator: str | None = None,
        decimal: DecimalMark | None = None,
    ) -> None:
        self._blocks = blocks
        self.layout = find_layout(head, separator)
        self.preamble = self.layout.preamble
        self._mark = splitting.delimiter(self.layout.separator)
        lines = b"".join(self._below_header([head])).split(b"\n")[:-1][:SAMPLE_ROWS]
        rows, _ = self._rows(b"".join(line + b"\n" for line in lines), self.layout.names)
        self.sample = rows.filter(pl.col(FAULT).is_null()).drop(FAULT)
        if self.sample.is_empty() and not rows.is_empty():
            raise InputError(
                f"no row fits the header ({listing(self.layout.names)}): {rows[FAULT][0]}. Check "
                "that every column has a name and that no cell holds the separator, or state it "
                "with --set separator=CHARACTER."
            )
        self.decimal: DecimalMark = decimal or decimal_mark(self.sample)

    def batches(
        self, columns: Sequence[str], screen: Screen | None, progress: Callable[[float], None]
    ) -> Iterator[pl.DataFrame | Notice]:
        """Yield these columns of at least the rows that pass the screen, in order."""
        blocks = self._below_header(self._blocks(progress))
        comments = 0
        for block in streams.batched(blocks) if screen is None else self._screened(blocks, screen):
            rows, skipped = self._rows(block, columns)
            comments += skipped
            yield rows
        if comments and screen is None:
            yield Notice("comment_lines", f"Skipped {comments:,} comment line(s) among the rows.")

    def _below_header(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        skip = self.layout.skip
        for raw in filter(None, blocks):
            block = splitting.plain(raw, self.layout.separator)
            if skip:
                *above, block = block.split(b"\n", skip)
                skip -= len(above)
            if block:
                yield block

    def _screened(self, blocks: Iterable[bytes], screen: Screen) -> Iterator[bytes]:
        def passing(block: bytes) -> bytes:
            keys = splitting.split(block, self._mark, self.layout.names, screen.columns)
            # A second header must be seen, since the columns below it may be in another order.
            passes = screen.passes(keys) | keys.to_series().is_in(self.layout.names)
            return splitting.pick_lines(block, passes.fill_null(False).to_numpy())

        if screen.line_tests:
            blocks = sift(blocks, self._mark, screen.line_tests)
        return streams.batched(map(passing, streams.batched(blocks)))

    def _rows(self, block: bytes, columns: Sequence[str]) -> tuple[pl.DataFrame, int]:
        """Return a plain block's rows, and the number of comment lines left out."""
        names = self.layout.names
        cells = splitting.split(block, self._mark, names, list(dict.fromkeys([names[0], *columns])))
        bounds = splitting.line_bounds(block)
        counts = splitting.cell_counts(block, self._mark, bounds)
        ends_empty = np.frombuffer(block, np.uint8)[np.maximum(bounds[1:] - 2, 0)] == ord(
            self._mark
        )
        odd = (counts < self.layout.least_cells) | (counts - ends_empty > len(names))
        odd |= cells.select(self._may_be_no_row(cells.width)).to_series().to_numpy()
        keep = np.ones(cells.height, dtype=bool)
        faults: dict[int, str] = {}
        comments = 0
        # Only the few lines that are odd in some way are looked at one by one.
        for place in np.flatnonzero(odd).tolist():
            line = block[bounds[place] : bounds[place + 1] - 1].decode(errors="replace")
            bare = line.rstrip(PADDING + self._mark)
            if not bare or self._is_header(bare):
                keep[place] = False
            elif COMMENT.match(bare.lstrip()):
                keep[place] = False
                comments += 1
            elif counts[place] < self.layout.least_cells or bare.count(self._mark) >= len(names):
                faults[place] = f"the row has {counts[place]} cells for {len(names)} columns"
        fault = pl.repeat(None, cells.height, dtype=pl.String, eager=True).alias(FAULT)
        if faults:
            fault.scatter(list(faults), list(faults.values()))
        return cells.select(*(cells[name] for name in columns), fault).filter(keep), comments

    def _may_be_no_row(self, width: int) -> pl.Expr:
        comment = pl.first().str.contains(r"^\s*(#|//)").fill_null(False)
        blank = pl.all_horizontal(pl.all().is_null())
        header = pl.sum_horizontal(pl.all().is_in(self.layout.names)) >= min(2, width)
        return comment | blank | header

    def _is_header(self, line: str) -> bool:
        header = [key(name) for name in self.layout.names if not name.startswith("column ")]
        found = [key(cell) for cell in line.split(self._mark) if cell.strip(PADDING)]
        if found != header and len(set(found) & set(header)) > max(2, len(header) / 2):
            raise InputError(
                f"a second header has other columns ({listing(line.split(self._mark))}), so the "
                "rows below it would be misread. Split the file there."
            )
        return found == header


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

    head = streams.head(path, HEAD_BYTES, encoding=encoding)
    return DelimitedTable(whole_lines(head), blocks, separator=separator, decimal=decimal)


def whole_lines(head: bytes) -> bytes:
    """Return the first bytes of a text without the line that they may have cut short."""
    return head if len(head) < HEAD_BYTES else head[: head.rfind(b"\n") + 1] or head
