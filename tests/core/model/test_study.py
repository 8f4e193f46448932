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
