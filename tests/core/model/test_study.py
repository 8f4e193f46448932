import numpy as np
import polars as pl
import pytest

from mrwald import Query

ROWS = pl.DataFrame(
    {
        "rsid": ["rs1", "rs2", "rs3", None],
        "chromosome": ["1", "11", "X", None],
        "base_pair_location": [11, 1, 11, None],
        "neg_log_10_p_value": [-pl.Series([5e-8]).log10().item(), 7.3, 400, None],
    }
).with_row_index()


@pytest.mark.parametrize(
    ("criteria", "wanted"),
    [
        ({}, [0, 1, 2, 3]),
        ({"max_p": 1}, [0, 1, 2, 3]),
        ({"max_p": 5e-8}, [0, 2]),
        ({"rsids": frozenset()}, []),
        ({"rsids": frozenset({"rs2", "rs9"})}, [1]),
        ({"positions": frozenset({("1", 11)})}, [0]),
        ({"max_p": 1e-300, "rsids": frozenset({"rs1"})}, [0, 2]),
    ],
)
def test_query__wants_the_rows_that_meet_any_criterion(criteria, wanted):
    query = Query(**criteria)
    assert ROWS.filter(query.predicate())["index"].to_list() == wanted
    assert query.wants_all == (len(wanted) == len(ROWS))


def test_many_regions__want_the_rows_that_each_would_alone():
    rng = np.random.default_rng(0)
    names, firsts = rng.choice(["1", "11", "X"], 40).tolist(), rng.integers(1, 300, 40).tolist()
    regions = {(c, first, first + first % 9 - 1) for c, first in zip(names, firsts, strict=True)}
    regions.add(("X", 290, 2**62))
    sites = [(c, place) for c in ("1", "2", "11", "X", None) for place in (*range(1, 320), None)]
    rows = pl.DataFrame(sites, ["chromosome", "base_pair_location"], orient="row")
    expected = [
        (c, place)
        for c, place in sites
        if place and any(c == name and first <= place <= last for name, first, last in regions)
    ]
    predicate = Query(regions=frozenset(regions)).predicate()
    assert rows.filter(predicate).rows() == expected
    assert rows.lazy().filter(predicate).collect(engine="streaming").rows() == expected
