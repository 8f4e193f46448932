"""Each test of a line's bytes, against what Python makes of the same cell."""

import itertools
import math

import pytest

from mrwald import Query
from mrwald_io.sieving.grid import Grid
from mrwald_io.tables.sieve import line_tests

MANTISSAS = ["", "0", "1", "7", "0.", "1.", "0.0", "0.00", "0.001", "0.0009", "0.5", "1.0", "2.99"]
MANTISSAS += ["3.0", "9.99", "12.5", ".5", "-0.5", " 0.5", "0,5", "0.5.5", "0." + "0" * 40 + "1"]
MANTISSAS += ["0.5" + "5" * 40]
ENDINGS = ["", "e-01", "E-02", "e-03", "e-04", "e-9", "e-013", "e-103", "e+01", "x-01", "%", "e"]
NUMBERS = ["".join(parts) for parts in itertools.product(MANTISSAS, ENDINGS)]


def dropped(query, field, cells):
    block = "".join(f"{cell}\tfiller\n" for cell in cells).encode() + b"x" * 200 + b"\n"
    grid = Grid(block, "\t")
    verdicts = zip(*(test(grid) for test in line_tests(query, {field: 0})), strict=True)
    return {cell for cell, passed in zip(cells, verdicts, strict=True) if not any(passed)}


def test_p_value__is_dropped_only_if_it_is_a_probability_above_the_threshold():
    gone = dropped(Query(max_p=0.00099), "p_value", NUMBERS)
    assert gone >= {"0.5", "0.001", "9.99e-01", "1.0E-02", "1.0e-03"}
    assert [cell for cell in gone if not 0.00099 < float(cell) <= 1] == []


@pytest.mark.parametrize("field", ["neg_log_10_p_value", "log_10_p_value"])
def test_log_p__is_dropped_only_if_it_is_a_number_under_the_threshold(field):
    gone = dropped(Query(max_p=0.00099), field, NUMBERS)
    assert gone >= {"0.0", "2.99", "9.99e-01"}
    assert [cell for cell in gone if not 0 <= float(cell) < -math.log10(0.00099)] == []


def test_position__is_dropped_only_if_it_is_plainly_another():
    query = Query(positions=frozenset({("1", 100), ("1", 123456789)}))
    others = {"5", "1000", "12345679", "223456789"}
    kept = ["100", "99", "123456789", "0100", "+100", "1e2", "100.0", " 100", "", "BP"]
    assert dropped(query, "base_pair_location", [*others, *kept, "10000000e-5"]) == others


def test_rsid__is_found_in_any_cell_and_any_case():
    query = Query(rsids=frozenset({"rs12", "rs1234567890"}))
    wanted = ["rs12", "RS12", "rs3,rs12", "rs12:A:G", "rs1234567890"]
    others = {"7\trs1", "7\trs123", "7\tchr1:12", "7\tNA"}
    lines = [*others, *(f"7\t{name}" for name in wanted)]
    assert dropped(query, "base_pair_location", lines) == others


@pytest.mark.parametrize(
    ("query", "field"),
    [
        (Query(max_p=0.001), "p_value"),
        (Query(max_p=5e-8), "z"),
        (Query(rsids=frozenset({"rs1"})), "rsid"),
        (Query(rsids=frozenset({"exm123"})), "base_pair_location"),
    ],
)
def test_query__that_bytes_cannot_answer_gets_no_tests(query, field):
    assert line_tests(query, {field: 0}) == []
