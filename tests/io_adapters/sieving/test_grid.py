import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mrwald_io.sieving.bits import places
from mrwald_io.sieving.grid import Grid, sift

TAIL = b"x" * 200 + b"\n"
cells = st.sampled_from(["", "1", "abc", "x" * 20, "x" * 29, "x" * 70, "\x01"])
regular = st.integers(1, 6).flatmap(
    lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), min_size=1, max_size=9)
)
ragged = st.lists(st.lists(cells, min_size=1, max_size=6), min_size=1, max_size=9)


def text_of(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows).encode() + TAIL


@settings(max_examples=300)
@given(regular | ragged, st.sampled_from("\t, "), st.integers(0, 6))
def test_cells__are_those_of_a_split_or_else_empty(rows, separator, column):
    block = text_of(rows, separator)
    spans = zip(*Grid(block, separator).cells(column), strict=True)
    for row, (start, end) in zip(rows, spans, strict=True):
        assert block[start:end].decode() in ("", *row[column : column + 1])


def test_cells__are_placed_near_the_start_and_far_from_it():
    row = ["1", "22", "x" * 30, "y" * 40, "last"]
    block = text_of([row] * 3, ",")
    for column, cell in enumerate(row):
        spans = zip(*Grid(block, ",").cells(column), strict=True)
        assert [block[start:end].decode() for start, end in spans] == [cell] * 3


def test_sift__keeps_the_lines_that_pass_any_test_and_those_too_near_the_end_to_test():
    block = text_of([[str(number)] for number in range(10)], ",")
    tests = [lambda grid, row=row: np.arange(len(grid)) == row for row in (0, 7)]
    assert list(sift([block, b"short\n"], ",", tests)) == [b"0\n7\n" + TAIL, b"short\n"]


@given(st.sets(st.integers(0, 299), max_size=8))
def test_places__match_numpy(chosen):
    flags = np.isin(np.arange(300), list(chosen))
    assert places(flags).tolist() == np.flatnonzero(flags).tolist()
