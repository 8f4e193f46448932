"""The tests by which a query sifts the lines of a GWAS-VCF."""

import math
import re
from functools import partial
from typing import Final

import numpy as np

from mrwald import Query
from mrwald_io.sieving.bits import (
    FIRST_BYTES,
    ONE,
    WORD,
    Flags,
    Offsets,
    as_word,
    first,
    is_not_digit,
    marks,
)
from mrwald_io.sieving.grid import WINDOW, Grid, LineTest
from mrwald_io.sieving.variants import at_positions, naming
from mrwald_io.vcf.header import FIXED

_COLON, _DOT, _ZERO = b":.0"
_POS, _FORMAT = FIXED.index("POS"), FIXED.index("FORMAT")
_MOST_LAYOUTS: Final = 8


def line_tests(query: Query, column: int) -> list[LineTest]:
    """Return tests of which every line passes one, if the trait in that column is wanted there."""
    tests: list[LineTest] = [_is_header]
    if query.max_p is not None:
        least = -math.log10(query.max_p)
        tests.append(partial(_may_be_significant, column=column, least_log_p=least))
    if query.positions:
        tests.append(at_positions((at for _, at in query.positions), _POS))
    if query.rsids:
        tests.append(naming(query.rsids))
    return tests


def _is_header(grid: Grid) -> Flags:
    flags: Flags = grid.text[grid.line_starts] == ord("#")
    return flags


def _may_be_significant(grid: Grid, column: int, least_log_p: float) -> Flags:
    """Fail the lines whose LP is a plain decimal under the threshold, or that have no values."""
    starts, ends = grid.cells(column)
    sizes = ends - starts
    values = grid.windows(starts, WINDOW)
    colons = marks(values == _COLON)
    places = _places_of_lp(grid)
    # Bit i of `fields` says that a field starts at byte i. Clear those before LP.
    fields = colons << ONE | ONE
    for place in range(places.max()):
        fields = np.where(place < places, fields & (fields - ONE), fields)
    begin = first(fields)
    end = np.minimum(first(fields & (fields - ONE)) - 1, sizes)
    others = marks(is_not_digit(values)) >> (begin + 2).astype(np.uint64)
    units = grid.text[starts + begin] - _ZERO
    plain = (end == begin + 1) | (
        (grid.text[starts + begin + 1] == _DOT) & (begin + 2 + first(others) >= end)
    )
    whole = (places >= 0) & (begin < end) & (end < WINDOW - 1)
    fails: Flags = whole & plain & (units <= 9) & (units < least_log_p - 1.001)
    blank = np.flatnonzero((grid.text[starts] == _DOT) & (sizes > 0) & (sizes < WINDOW))
    fails[blank] |= first(~(colons[blank] | marks(values[blank] == _DOT))) >= sizes[blank]
    return ~fails


def _places_of_lp(grid: Grid) -> Offsets:
    """Return the place of LP among each line's FORMAT keys, or -1 where it was not found."""
    starts, ends = grid.cells(_FORMAT)
    places = np.full(len(starts), -1)
    rows = np.arange(len(starts))
    for _ in range(_MOST_LAYOUTS):
        layout = grid.block[starts[rows[0]] : ends[rows[0]] + 1]
        found = re.match(rb"(?:\w+:)*?LP[:\t]", layout[:WINDOW])
        prefix = found[0] if found else layout[:WINDOW]
        same = np.ones(len(rows), np.bool_)
        for offset in range(0, len(prefix), WORD):
            part = prefix[offset : offset + WORD]
            words = grid.words(starts[rows] + offset) & FIRST_BYTES[len(part)]
            same &= words == as_word(part)
        if found:
            places[rows[same]] = prefix[:-1].count(b":")
        if not len(rows := rows[~same]):
            break
    return places
