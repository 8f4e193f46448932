import json
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import mrwald
from mrwald import InputError, Query, Source, Study
from mrwald.reading.studies import fetch, open_study
from tests.registering import plugins_with

# Written by the first release. Every later one must open it, so never write it again.
VERSION_1 = Path(__file__).with_name("version_1.parquet")
NAMES = ["rs1", "rs01", "rs4294967295", "rs4294967297", "1", "rs", "1:5:A:G", "=1+1", "é"]
SITES = [("1", 5), ("X", 5), ("1", 2**31 - 1)]


@pytest.fixture(scope="module")
def converted(tmp_path_factory, plugins):
    rows = pl.DataFrame(
        [(name, *site, p) for name in (*NAMES, None) for site in SITES for p in (5e-8, 0.3, None)],
        ["rsid", "chromosome", "base_pair_location", "p_value"],
        orient="row",
    )

    # A reader that passes names on untouched, as a plugin's may.
    @mrwald.reader(accepts=lambda source: source.data is rows)
    def as_given(source):
        return Study(scan=lambda query: [rows], columns={name: name for name in rows.columns})

    manager = plugins_with(as_given)
    mrwald.convert(rows, path := tmp_path_factory.mktemp("a[1]") / "x=*.parquet", plugins=manager)
    return Source(path), open_study(Source(path), plugins), mrwald.read(rows, plugins=manager)


@given(
    st.builds(
        Query,
        max_p=st.sampled_from([None, 5e-8, 4.9e-8, 0.3, 1]),
        rsids=st.none() | st.frozensets(st.sampled_from([*NAMES, "rs7"]), max_size=3),
        positions=st.none() | st.frozensets(st.sampled_from([*SITES, ("1", 2**32 + 5)])),
    )
)
def test_mrwald_parquet__answers_a_query_as_a_filter_on_all_rows_would(converted, query):
    source, study, rows = converted
    assert_frame_equal(fetch(source, study, query)[0], rows.filter(query.predicate()))


def test_mrwald_parquet__opens_version_1():
    found = mrwald.inspect(VERSION_1)
    assert (found.format, found.build, found.effect_scale) == ("mrwald_parquet", "GRCh38", "linear")
    assert found.columns["effect_allele"] == "ALT"
    assert [notice.code for notice in found.warnings] == ["unparseable_values"]
    assert found.first_rows.rows() == [
        ("rs1", "1", 100, "G", "A", -0.5, 0.0625, 0.25, 15.0, 1000.0, None),
        (None, "X", 200, "CT", "C", None, 0.5, None, 1.0, None, "no effect size"),
    ]
    assert mrwald.select(VERSION_1, snps=["rs1"]).instruments["beta"].to_list() == [-0.5]


@pytest.mark.parametrize(
    ("changes", "dropped", "cause"),
    [
        ({"version": 2}, [], "has version 2, and this mrwald reads version 1. Upgrade"),
        ({}, ["beta"], "columns were changed"),
    ],
)
def test_mrwald_parquet__refuses_another_layout(tmp_path, changes, dropped, cause):
    stamp = json.loads(pl.read_parquet_metadata(VERSION_1)["mrwald"]) | changes
    rows = pl.read_parquet(VERSION_1).drop(dropped)
    rows.write_parquet(path := tmp_path / "x", metadata={"mrwald": json.dumps(stamp)})
    with pytest.raises(InputError, match=cause):
        mrwald.inspect(path)


@pytest.mark.parametrize("stated", [{"trait": "t"}, {"columns": {"effect_allele": "other_allele"}}])
def test_mrwald_parquet__refuses_what_conversion_settled(stated):
    with pytest.raises(InputError, match="cannot be stated"):
        mrwald.inspect(Source(VERSION_1, **stated))


def test_mrwald_parquet__refuses_a_file_cut_short(tmp_path):
    (path := tmp_path / "x").write_bytes(VERSION_1.read_bytes()[:-9])
    with pytest.raises(InputError, match="truncated or corrupt"):
        mrwald.inspect(path)


def test_mrwald_parquet__leaves_other_parquet_to_the_table_reader(tmp_path):
    pl.DataFrame({"SNP": ["rs1"], "P": [0.1]}).write_parquet(path := tmp_path / "x")
    assert mrwald.inspect(path).format == "parquet_table"
    with pytest.raises(InputError, match="did not write it"):
        mrwald.inspect(Source(path, format="mrwald_parquet"))
