"""Which lines may hold a wanted rsID or position."""

from collections.abc import Iterable

import numpy as np

from mrwald_io.sieving.bits import (
    FIRST_BYTES,
    WORD,
    Flags,
    Offsets,
    Words,
    as_word,
    is_not_digit,
    leading_digits,
    places,
)
from mrwald_io.sieving.grid import Grid, LineTest

_MOST_DIGITS = WORD + 1  # No chromosome reaches a thousand million bases.


class _Numbers:
    """A set of numbers by their first eight digits, which may claim to hold a few more."""

    _SCATTER = np.uint64(0x9E3779B97F4A7C15)

    def __init__(self, numbers: Iterable[str]) -> None:
        words = np.array([as_word(number.encode()) for number in numbers], np.uint64)
        self._bits = min((128 * len(words)).bit_length(), 24) or 1
        self._table = np.zeros(1 << self._bits, np.bool_)
        self._table[self._slots(words)] = True

    def may_hold(self, digits: Words) -> Flags:
        return self._table.take(self._slots(digits))

    def _slots(self, words: Words) -> Offsets:
        return (words * self._SCATTER >> np.uint64(64 - self._bits)).view(np.intp)


def at_positions(positions: Iterable[int], column: int) -> LineTest:
    """Pass the lines whose cell is one of these positions, or is not a plain whole number."""
    wanted = _Numbers(map(str, positions))

    def test(grid: Grid) -> Flags:
        starts, ends = grid.cells(column)
        sizes, words = ends - starts, grid.words(starts)
        digits = leading_digits(words)
        unusual: Flags = digits != words & FIRST_BYTES.take(sizes, mode="clip")
        unusual |= (sizes > _MOST_DIGITS) | is_not_digit(grid.text.take(ends - 1))
        unusual |= words.view(np.uint8)[::WORD] == ord("0")
        return unusual | wanted.may_hold(digits)

    return test


def naming(rsids: Iterable[str]) -> LineTest:
    """Pass the lines that hold one of these rsIDs anywhere."""
    wanted = _Numbers(rsid.removeprefix("rs") for rsid in rsids)

    def test(grid: Grid) -> Flags:
        text = grid.text[: grid.line_ends[-1]]
        letters = places((text | ord(" ") if b"R" in grid.block else text) == ord("r"))
        found = letters[wanted.may_hold(leading_digits(grid.words(letters + len("rs"))))]
        flags = np.zeros(len(grid), np.bool_)
        flags[np.searchsorted(grid.line_ends, found)] = True
        return flags

    return test
