"""The tests by which a query sifts the lines of a table in text, where its columns allow any."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Final

import numpy as np

from mrwald import Query
from mrwald_io.sieving.bits import FIRST_BYTES, ONE, Flags, Words, as_word, is_not_digit, marks
from mrwald_io.sieving.grid import Grid, LineTest
from mrwald_io.sieving.variants import at_positions, naming

# A p-value from here up shows in a cell's first or last bytes. Smaller ones are left to the parser.
_MODEST_P: Final = 0.001
_MODEST_EXPONENTS: Final = (b"e-01", b"e-02", b"e-03")
_LONGEST_NUMBER: Final = 32
_POINT: Final = np.uint64(0b10)


def line_tests(query: Query, places: Mapping[str, int]) -> list[LineTest]:
    """Return tests of which every wanted line passes one, given each field's place; or none."""
    tests: list[LineTest] = []
    if query.max_p is not None:
        field = next((field for field in _P_TESTS if field in places), None)
        if field is None or query.max_p >= _MODEST_P:
            return []
        tests.append(partial(_P_TESTS[field], column=places[field]))
    if query.rsids or query.positions:
        rsids = query.rsids or frozenset()
        if "base_pair_location" not in places or not all(re.match(r"rs[0-9]+$", x) for x in rsids):
            return []
        # With each position its neighbour, in case the file counts from 0. Even without any, this
        # test keeps the lines that are no rows, such as a second header.
        positions = [at - less for _, at in query.positions or () for less in (0, 1)]
        tests += [at_positions(positions, places["base_pair_location"]), naming(rsids)]
    return tests


def _may_be_small(grid: Grid, column: int) -> Flags:
    is_decimal, is_scaled, start = _shapes(grid, column)
    is_fraction = (start >= _in_order(b"0.001")) & (start < _in_order(b"1"))
    return ~((is_decimal & is_fraction) | (is_scaled & (start >= _in_order(b"1"))))


def _may_be_large(grid: Grid, column: int) -> Flags:
    is_decimal, is_scaled, start = _shapes(grid, column)
    return ~((is_decimal & (start < _in_order(b"3"))) | is_scaled)


# In the order that a row's p-value is taken from them.
_P_TESTS: Final = {
    "p_value": _may_be_small,
    "neg_log_10_p_value": _may_be_large,
    "log_10_p_value": _may_be_large,
}


def _shapes(grid: Grid, column: int) -> tuple[Flags, Flags, Words]:
    """Say which cells read d.ddd, and which add a modest exponent; and give each one's start."""
    starts, ends = grid.cells(column)
    sizes, cells = ends - starts, grid.windows(starts, _LONGEST_NUMBER)
    past_the_end = ONE << np.minimum(sizes, _LONGEST_NUMBER).view(np.uint64)
    not_digits = marks(is_not_digit(cells)) & (past_the_end - ONE)
    has_point = (cells[:, 1] == ord(".")) & (sizes <= _LONGEST_NUMBER)

    letter_and_sign = past_the_end >> np.uint64(4) | past_the_end >> np.uint64(3)
    is_scaled = has_point & (not_digits == _POINT | letter_and_sign) & (sizes > len("1.e-01"))
    if is_scaled.any():
        in_lower_case = grid.words(np.maximum(ends - 4, 0)) & FIRST_BYTES[4] | as_word(b" ")
        is_scaled &= np.any([in_lower_case == as_word(end) for end in _MODEST_EXPONENTS], axis=0)
    start = cells.view("<u8")[:, 0] & FIRST_BYTES.take(sizes, mode="clip")
    return has_point & (not_digits == _POINT), is_scaled, start.byteswap()


def _in_order(text: bytes) -> np.uint64:
    """Return a word that compares with a cell's start as their texts do."""
    return np.uint64(int.from_bytes(text.ljust(8, b"\0"), "big"))
