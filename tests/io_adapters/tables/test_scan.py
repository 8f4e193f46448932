"""A query parses only key columns of most rows. It must give what a full read and a filter do."""

import gzip
import random
from unittest import mock

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mrwald import Query, Source
from mrwald_io.streams import blocks
from mrwald_io.tables.sources import cell_source as frames
from mrwald_io.tables.sources import delimited
from tests.io_adapters.sieving.engines import each_engine, using
from tests.io_adapters.tables.writers import Read, joined

# The first of each column's values is the tidy one.
CELLS = {
    "SNP": ["rs1", "rs2", "RS2", " rs3 ", '"rs3"', "rs4,rs1", "rs10", "2:200:A:G", "#NA", ""],
    "CHR": ["1", "chr1", "2", "23", "X", "NA"],
    "BP": ["100", "200", "200.0", "2e2", "99", "+100", "0100", "oops", ""],
    "ID": ["1:100:A:G", "chr2:200", "X_100_A_G", "rs2", "."],
    "EA": ["A", "g"],
    "beta": ["0.5", "-0.001", "9", "NA", "oops"],
    "SE": ["0.01", "1", "0", ""],
    "P": [
        *("0.5", "5e-8", "5.0000001e-8", "4.9E-08", "0.00000001", "1e-400", "0", "1", ".001"),
        *(" 1e-9", '"1e-9"', "1e\u22129", "1\u00d710^-9", "7", "-1", "NA", ""),
        *("0.0", "5.0e-02", "5.0e-09", "9.9"),
    ],
    "mlogp": ["0.3", "7.30103", "450", "inf", "NA"],
    "Z": ["0.1", "-40", "NA"],
    "trait": ["BMI", "LDL"],
    "note": ["x", "", '"a,b;c\td"', "rs1", "1e-9", "é"],
}
KEYS = [["SNP"], ["CHR", "BP"], ["ID"], ["SNP", "ID"], ["SNP", "CHR", "BP"]]
EFFECTS = ["beta SE P", "beta SE P mlogp", "beta SE mlogp", "beta SE", "beta P", "P Z", "Z", "P"]
SITES = [(name, place) for name in ("1", "2", "X") for place in (100, 200)]

queries = st.builds(
    Query,
    max_p=st.sampled_from([None, 5e-8, 0.06, 1e-310]),
    rsids=st.none() | st.frozensets(st.sampled_from(["rs1", "rs2", "rs3", "rs4"])),
    positions=st.none() | st.frozensets(st.sampled_from(SITES)),
    regions=st.sampled_from([None, frozenset({("1", 100, 150), ("X", 150, 200)})]),
)


@st.composite
def tables(draw):
    """Return a header and rows. Enough of them are tidy for the table to be accepted."""
    extra = draw(st.sampled_from([[], ["note"], ["trait"]]))
    chosen = [*draw(st.sampled_from(KEYS)), *draw(st.sampled_from(EFFECTS)).split(), "EA", *extra]
    header = draw(st.permutations(chosen))
    choose = random.Random(draw(st.integers())).choice
    untidy = [[choose(CELLS[name]) for name in header] for _ in range(80)]
    return header, [[CELLS[name][0] for name in header]] * 400 + untidy


def assert_queries_agree(data, header, drawn):
    # The rows repeat variants, which beside a label would make a long table.
    stated = {"trait": "BMI"} if "trait" in header else {"columns": {"trait_column": ""}}
    source = Source(data, **stated)
    everything = Read(source).rows
    for query in (drawn, Query(max_p=5e-8)):
        # A row is wanted under any of its names, of which the one that was asked for comes first.
        names = pl.col("rsid").str.split(",").list
        is_named = names.eval(pl.element().is_in(list(query.rsids or ()))).list.any()
        found = (Read(source, query).rows, everything.filter(query.predicate() | is_named))
        assert_frame_equal(*(rows.with_columns(names.sort()) for rows in found))


@each_engine
@settings(max_examples=15)
@given(
    table=tables(),
    query=queries,
    separator=st.sampled_from("\t;"),
    end=st.sampled_from(["\n", "\r\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
    block_size=st.sampled_from([2000, 1 << 20]),
    data=st.data(),
)
def test_scan__of_text_equals_a_full_read_then_a_filter(
    tmp_path_factory, engine, table, query, separator, end, pack, block_size, data
):
    header, rows = table
    for odd in ([], ["# note"], header, rows[-1][:-1], [*rows[-2], "more"]):
        if data.draw(st.booleans()):
            rows.insert(data.draw(st.integers(0, len(rows))), odd)
    path = tmp_path_factory.mktemp("scan") / "study"
    path.write_bytes(pack(joined([header, *rows], separator, end).encode()))
    with (
        using(engine),
        # A table that fits in its sample is not sifted.
        mock.patch.object(delimited, "SAMPLE_ROWS", data.draw(st.sampled_from([470, 470, 1000]))),
        mock.patch.object(blocks, "BLOCK_SIZE", block_size),
        mock.patch.object(blocks, "_BATCH_SIZE", block_size),
    ):
        assert_queries_agree(path, header, query)


@settings(max_examples=15)
@given(table=tables(), query=queries, as_pandas=st.booleans())
def test_scan__of_a_frame_equals_a_full_read_then_a_filter(table, query, as_pandas):
    import pandas as pd

    header, rows = table
    frame = (
        pd.DataFrame(rows, columns=header)
        if as_pandas
        else pl.DataFrame(rows, header, orient="row")
    )
    with mock.patch.multiple(frames, _BATCH_ROWS=440, SAMPLE_ROWS=470):
        assert_queries_agree(frame, header, query)


def test_scan__counts_0_based_positions_from_one(read):
    query = Query(positions=frozenset({("1", 100)}))
    lines = ("CHR BP beta", "1 99 1", "1 100 2")
    assert read(*lines, sidecar="coordinate_system: 0-based", query=query)["beta"] == [1]
