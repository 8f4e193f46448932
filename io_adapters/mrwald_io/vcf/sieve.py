"""Find the lines that may answer a query, without parsing any.

A line is dropped only on proof that the query does not want it. Whatever looks unusual is kept,
for the parser to judge.
"""

import math
import re
from collections.abc import Iterable
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mrwald import Query
from mrwald_io.vcf.header import FIXED

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Offsets: TypeAlias = NDArray[np.intp]
Words: TypeAlias = NDArray[np.uint64]

_NEWLINE, _COLON, _DOT, _ZERO = b"\n:.0"
_POS, _FORMAT = FIXED.index("POS"), FIXED.index("FORMAT")
_WORD: Final = 8
_WINDOW: Final = 64
_MOST_LAYOUTS: Final = 8
_FIRST_BYTES: Final = np.array([(1 << 8 * size) - 1 for size in range(_WORD + 1)], np.uint64)
_ONE: Final = np.uint64(1)


class Sieve:
    """A query, prepared for sifting blocks of one file."""

    def __init__(self, query: Query, *, width: int, column: int) -> None:
        self._width, self._column = width, column
        self._least_log_p = None if query.max_p is None else -math.log10(query.max_p)
        self._rsids = _Keys(name[2:].encode() for name in query.rsids or ())
        self._positions = _Keys(b"%d" % at for _, at in query.positions or ())

    def __call__(self, block: bytes) -> bytes:
        """Return the lines of a block that may be wanted."""
        text = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(text <= _NEWLINE)  # Tabs too.
        if (
            len(ends) % self._width
            or (text[ends[self._width - 1 :: self._width]] != _NEWLINE).any()
        ):
            return block
        # The last lines pass unseen, so that no window reaches beyond the block.
        seen = np.searchsorted(ends, len(block) - 2 * _WINDOW) // self._width
        if not seen:
            return block
        grid = _Grid(block, ends.reshape(-1, self._width)[:seen])
        keep = text[grid.start(0)] == ord("#")
        if self._least_log_p is not None:
            keep |= ~_insignificant(grid, self._column, self._least_log_p)
        if self._positions:
            keep |= _at_positions(grid, self._positions)
        if self._rsids:
            keep[_mentioning(grid, self._rsids)] = True
        return grid.lines(keep) + block[grid.end(-1)[-1] + 1 :]


class _Keys:
    """A set of strings by their first eight bytes, which may claim to hold a few more."""

    _SCATTER = np.uint64(0x9E3779B97F4A7C15)

    def __init__(self, keys: Iterable[bytes]) -> None:
        words = np.array([int.from_bytes(key[:_WORD], "little") for key in keys], np.uint64)
        self._size = len(words)
        self._bits = min((1024 * self._size).bit_length(), 24) or 1
        self._table = np.zeros(1 << self._bits, np.bool_)
        self._table[self._slots(words)] = True

    def __len__(self) -> int:
        return self._size

    def may_hold(self, words: Words, sizes: Offsets) -> Flags:
        """Look up the first `sizes` bytes of each word."""
        return self._table[self._slots(words & _FIRST_BYTES[sizes])]

    def _slots(self, words: Words) -> Offsets:
        return (words * self._SCATTER >> np.uint64(64 - self._bits)).astype(np.intp)


class _Grid:
    """A block, and the offset of the tab or newline that ends each cell of each line."""

    def __init__(self, block: bytes, ends: Offsets) -> None:
        self.block, self._ends = block, ends
        self.text = np.frombuffer(block, np.uint8)

    def end(self, column: int) -> Offsets:
        return self._ends[:, column]

    def start(self, column: int) -> Offsets:
        return self.end(column - 1) + 1 if column else np.append(0, self.end(-1)[:-1] + 1)

    def windows(self, offsets: Offsets, size: int) -> Bytes:
        """Return a row of `size` bytes from each offset."""
        everywhere = np.ndarray(len(self.block) - size + 1, f"V{size}", self.block, strides=(1,))
        return everywhere[offsets].view(np.uint8).reshape(-1, size)

    def words(self, offsets: Offsets) -> Words:
        return self.windows(offsets, _WORD).view("<u8").ravel()

    def lines(self, keep: Flags) -> bytes:
        rows = np.flatnonzero(keep)
        spans = zip(self.start(0)[rows].tolist(), (self.end(-1)[rows] + 1).tolist(), strict=True)
        return b"".join(self.block[start:end] for start, end in spans)


def _marks(flags: Flags) -> Words:
    """Pack each row of 8 or 64 flags into a number, the first flag lowest."""
    packed = np.packbits(flags, bitorder="little")
    return packed.view(f"<u{flags.shape[1] // 8}").astype(np.uint64, copy=False)


def _first(marks: Words) -> Offsets:
    """Return the place of the lowest set bit, or 64."""
    return np.bitwise_count(~marks & (marks - _ONE)).astype(np.intp)


def _digits(words: Words) -> Offsets:
    """Count the digits that each word starts with."""
    text = words.view(np.uint8).reshape(-1, _WORD)
    return np.minimum(_first(_marks(text - _ZERO > 9)), _WORD)


def _at_positions(grid: _Grid, positions: _Keys) -> Flags:
    starts = grid.start(_POS)
    words, sizes = grid.words(starts), np.minimum(grid.end(_POS) - starts, _WORD)
    unusual: Flags = (_digits(words) < sizes) | (grid.text[starts] == _ZERO)
    return unusual | positions.may_hold(words, sizes)


def _mentioning(grid: _Grid, rsids: _Keys) -> Offsets:
    """Return the lines that hold a wanted rsID in any column."""
    text = grid.text[: grid.end(-1)[-1]]
    letters = np.flatnonzero((text | ord(" ") if b"R" in grid.block else text) == ord("r"))
    words = grid.words(letters + len("rs"))
    return np.searchsorted(grid.end(-1), letters[rsids.may_hold(words, _digits(words))])


def _insignificant(grid: _Grid, column: int, least_log_p: float) -> Flags:
    """Say where LP is a plain decimal under the threshold, or the trait has no values at all."""
    starts = grid.start(column)
    sizes = grid.end(column) - starts
    values = grid.windows(starts, _WINDOW)
    colons = _marks(values == _COLON)
    places = _places_of_lp(grid)
    # Bit i of `fields` says that a field starts at byte i. Clear those before LP.
    fields = colons << _ONE | _ONE
    for place in range(places.max()):
        fields = np.where(place < places, fields & (fields - _ONE), fields)
    begin = _first(fields)
    end = np.minimum(_first(fields & (fields - _ONE)) - 1, sizes)
    others = _marks(values - _ZERO > 9) >> (begin + 2).astype(np.uint64)
    units = grid.text[starts + begin] - _ZERO
    plain = (end == begin + 1) | (
        (grid.text[starts + begin + 1] == _DOT) & (begin + 2 + _first(others) >= end)
    )
    whole = (places >= 0) & (begin < end) & (end < _WINDOW - 1)
    verdict: Flags = whole & plain & (units <= 9) & (units < least_log_p - 1.001)
    blank = np.flatnonzero((grid.text[starts] == _DOT) & (sizes < _WINDOW))
    verdict[blank] |= _first(~(colons[blank] | _marks(values[blank] == _DOT))) >= sizes[blank]
    return verdict


def _places_of_lp(grid: _Grid) -> Offsets:
    """Return the place of LP among each line's FORMAT keys, or -1 where it was not found."""
    starts, ends = grid.start(_FORMAT), grid.end(_FORMAT)
    places = np.full(len(starts), -1)
    rows = np.arange(len(starts))
    for _ in range(_MOST_LAYOUTS):
        layout = grid.block[starts[rows[0]] : ends[rows[0]] + 1]
        found = re.match(rb"(?:\w+:)*?LP[:\t]", layout[:_WINDOW])
        prefix = found[0] if found else layout[:_WINDOW]
        same = np.ones(len(rows), np.bool_)
        for offset in range(0, len(prefix), _WORD):
            part = prefix[offset : offset + _WORD]
            words = grid.words(starts[rows] + offset) & _FIRST_BYTES[len(part)]
            same &= words == np.uint64(int.from_bytes(part, "little"))
        if found:
            places[rows[same]] = prefix[:-1].count(b":")
        if not len(rows := rows[~same]):
            break
    return places
