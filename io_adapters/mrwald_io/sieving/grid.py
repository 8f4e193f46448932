"""Where the lines of a block, and their cells, start and end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Final, TypeAlias

import numpy as np

from mrwald_io.sieving.bits import ONE, WORD, Bytes, Flags, Offsets, Words, first, marks, places

WINDOW: Final = 64

_NEWLINE: Final = ord("\n")


class Grid:
    """A block's lines but for the last few, so that two windows fit after any of their bytes."""

    def __init__(self, block: bytes, separator: str) -> None:
        self.block, self._separator = block, ord(separator)
        self.text = np.frombuffer(block, np.uint8)
        self.line_ends = places(self.text[: -2 * WINDOW] == _NEWLINE)
        self.line_starts = np.append(0, self.line_ends + 1)[:-1]

    def __len__(self) -> int:
        return len(self.line_ends)

    def cells(self, column: int) -> tuple[Offsets, Offsets]:
        """Return where each line's cell starts and ends. One that cannot be placed is empty."""
        for size in (WINDOW // 2, WINDOW):
            # Going by the first line, and leaving room for others to be a little longer.
            if self.block.count(self._separator, 0, min(size - 8, self.line_ends[0])) > column:
                return self._cells_within(size, column)
        ends = self._cell_ends
        if ends is None or column >= ends.shape[1]:
            return self.line_starts, self.line_starts
        return ends[:, column - 1] + 1 if column else self.line_starts, ends[:, column]

    def windows(self, offsets: Offsets, size: int) -> Bytes:
        """Return a row of `size` bytes from each offset."""
        everywhere = np.ndarray(len(self.block) - size + 1, f"V{size}", self.block, strides=(1,))
        return everywhere[offsets].view(np.uint8).reshape(-1, size)

    def words(self, offsets: Offsets) -> Words:
        return self.windows(offsets, WORD).view("<u8").ravel()

    def without(self, unwanted: Flags) -> bytes:
        """Return the block without the flagged lines."""
        rows = np.flatnonzero(~unwanted)
        spans = zip(self.line_starts[rows].tolist(), self.line_ends[rows].tolist(), strict=True)
        kept = [self.block[start : end + 1] for start, end in spans]
        return b"".join([*kept, self.block[self.line_ends[-1] + 1 :]])

    def _cells_within(self, size: int, column: int) -> tuple[Offsets, Offsets]:
        """Look only at the start of each line: finding every separator costs far more."""
        # Bit i says that a cell starts at byte i. Clear those of the earlier cells.
        later = marks(self.windows(self.line_starts, size) == self._separator) << ONE | ONE
        for _ in range(column):
            later &= later - ONE
        start, following = first(later), first(later & later - ONE)
        is_placed = (following < WINDOW) & (self.line_starts + following <= self.line_ends)
        return self.line_starts + start * is_placed, self.line_starts + (following - 1) * is_placed

    @cached_property
    def _cell_ends(self) -> Offsets | None:
        """A row of offsets for each line, or None if the lines differ in their number of cells."""
        text = self.text[: self.line_ends[-1] + 1]
        ends = np.flatnonzero((text == self._separator) | (text == _NEWLINE))
        if len(ends) % len(self):
            return None
        rows = ends.reshape(len(self), -1)
        return rows if np.array_equal(rows[:, -1], self.line_ends) else None


LineTest: TypeAlias = Callable[[Grid], Flags]
"""Flags the lines that may be wanted."""


def sift(blocks: Iterable[bytes], separator: str, tests: Sequence[LineTest]) -> Iterator[bytes]:
    """Yield, of each block, at least the lines that pass any one of the tests."""
    for block in blocks:
        grid = Grid(block, separator)
        unwanted = np.ones(len(grid), np.bool_)
        for test in tests if len(grid) else ():
            unwanted &= ~test(grid)
        # Picking most of the lines would cost more than it saves.
        yield grid.without(unwanted) if 2 * np.count_nonzero(unwanted) > len(grid) else block
