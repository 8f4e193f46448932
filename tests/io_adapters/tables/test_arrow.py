"""Arrow tables, datasets and streams, DuckDB relations and dicts, as studies and as tables."""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal
from pyarrow import dataset

import mrwald
from mrwald import InputError, Query, Source
from mrwald.reading.opening import read_table
from tests import made_up
from tests.core.reading.made_up import made_up_study
from tests.io_adapters.tables.writers import PLUGINS, Read

DATABASE = duckdb.connect()


class Stream:
    """Has the interface and nothing else, and can be read once."""

    def __init__(self, table):
        self._reader = table.to_reader(300)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._reader.__arrow_c_stream__(requested_schema)


def plain(frame):
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


KINDS = {
    "table": pl.DataFrame.to_arrow,
    "dataset": lambda frame: dataset.dataset(plain(frame).to_batches(300)),
    "reader": lambda frame: plain(frame).to_reader(300),
    "stream": lambda frame: Stream(plain(frame)),
    "duckdb": lambda frame: DATABASE.from_arrow(plain(frame)),
    "arrays": lambda frame: {column.name: column.to_numpy() for column in frame},
    "lists": lambda frame: frame.to_dict(as_series=False),
    "arrow arrays": lambda frame: {column.name: column.to_arrow() for column in frame},
}
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
def test_study__gives_a_frames_rows_to_every_query(kind):
    study = made_up_study(1500)
    data = KINDS[kind](study)
    for query in (Query(max_p=1e-3), Query(rsids=frozenset(study["rsid"][::100])), None):
        assert_frame_equal(Read(Source(data), query).rows, Read(Source(study), query).rows)


@each_kind
def test_table__keeps_its_own_names(kind):
    table = pl.DataFrame({'a "b"': [0.5, None] * 600, "SNP": "rs1"})
    assert_frame_equal(read_table(Source(KINDS[kind](table)), PLUGINS), table)


@pytest.mark.parametrize("kind", ["duckdb", "reader", "arrays"])
def test_run__gives_what_frames_give(kind):
    studies = made_up.studies(12)
    given = {role: KINDS[kind](study) for role, study in studies.items()}
    ours, theirs = (mrwald.run(**s, methods="ivw", diagnostics=[]) for s in (given, studies))
    assert_frame_equal(ours.estimates, theirs.estimates)


def test_dataset__is_asked_only_for_the_columns_that_are_read():
    class Watched:
        scanner = None

        def to_batches(self, columns, **options):
            asked.append(columns)
            return inner.to_batches(columns=columns, **options)

    asked, inner = [], KINDS["dataset"](made_up_study(1500).with_columns(other=np.arange(1500) / 7))
    Read(Source(Watched()))
    assert asked[0] is None
    assert "other" not in asked[1]


def test_dict__may_give_one_value_for_all_rows():
    assert (
        mrwald.read({"SNP": ["rs1", "rs2"], "P": [0.1, 0.2], "N": 900})["n"].to_list() == [900] * 2
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"SNP": ["rs1", "rs2"], "P": [0.1]}, "SNP has 2, P has 1"),
        (pa.table({"SNP": pa.array([], pa.string())}).to_reader(), "it has no rows"),
    ],
)
def test_faulty_object__is_refused(data, message):
    with pytest.raises(InputError, match=message):
        mrwald.read(data)
