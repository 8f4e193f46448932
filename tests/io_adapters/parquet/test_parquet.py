import json
import re
from pathlib import Path

import polars as pl
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import mrwald
from mrwald import InputError, Query, Source, Study
from mrwald.conversion import layouts as written
from mrwald.reading.opening import fetch, open_study
from mrwald_io import parquet
from mrwald_io.tables.sources import cell_source as tables
from tests.core.reading.made_up import made_up_study
from tests.registering import plugins_with

# Written by the first release. Every later one must open it, so never write it again.
VERSION_1 = Path(__file__).with_name("version_1.parquet")
VERSION_2 = Path(__file__).parents[2] / "compatibility" / "converted_2.parquet"
NAMES = ["rs1", "rs01", "rs4294967295", "rs4294967297", "1", "rs", "1:5:A:G", "=1+1", "é", "rs0"]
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
        regions=st.sampled_from([None, frozenset({("X", 1, 5), ("1", 6, 2**33)})]),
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
        ({"version": 3}, [], "has version 3, and this mrwald reads up to version 2. Upgrade"),
        ({"version": 2}, [], "its checksum is missing"),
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


def test_mrwald_parquet__opens_version_2(plugins):
    source = Source(VERSION_2)
    study = open_study(source, plugins)
    assert (study.build, study.metadata) == ("GRCh38", {"sample_size": 1000, "unit": "SD"})
    assert [(n.code, n.severity) for n in study.warnings] == [("unparseable_values", "warning")]
    rows, _ = fetch(source, study, Query(rsids=frozenset({"rs2"}), columns=frozenset({"info"})))
    assert rows["rsid", "beta", "extra:info"].rows() == [("rs2,rs1", -0.5, "0.9")]


def test_mrwald_parquet__reads_no_file_with_a_flipped_bit(tmp_path, plugins):
    sound, path = VERSION_2.read_bytes(), tmp_path / "x.parquet"
    keys = [found.start() for found in re.finditer(b"mrwald", sound)]
    near_keys = [at for key in keys for at in range(key - 2, key + 24)]
    for place in (*range(6), *range(6, len(sound), 29), *near_keys, *range(-9, 0)):
        flipped = bytearray(sound)
        flipped[place] ^= 1 << place % 8
        path.write_bytes(flipped)
        with pytest.raises(InputError, match=r"corrupt|damaged"):
            open_study(Source(path), plugins)


def test_mrwald_parquet__checks_the_bytes_far_from_its_footer(tmp_path, plugins, monkeypatch):
    for module in (parquet, written):
        monkeypatch.setattr(module, "_TAIL_SIZE", 3000)
    mrwald.convert(made_up_study(2000), path := tmp_path / "x.parquet", plugins=plugins)
    assert open_study(Source(path), plugins).format == "mrwald_parquet"
    sound = path.read_bytes()
    path.write_bytes(sound[:500] + bytes([sound[500] ^ 1]) + sound[501:])
    with pytest.raises(InputError, match="checksum does not match"):
        open_study(Source(path), plugins)


def test_mrwald_parquet__reads_only_the_row_groups_of_a_region(tmp_path, plugins, monkeypatch):
    monkeypatch.setattr(written, "_GROUP_ROWS", 10)
    monkeypatch.setattr(tables, "_BATCH_ROWS", 10)
    monkeypatch.setattr(tables, "SAMPLE_ROWS", 10)
    rows = pl.DataFrame({"CHR": [1] * 10 + [2] * 20, "BP": range(1, 31), "P": 0.5})
    mrwald.convert(rows, path := tmp_path / "x.parquet", plugins=plugins)
    source = Source(path)
    study, groups = open_study(source, plugins), pyarrow.parquet.read_metadata(path)
    with path.open("r+b") as file:  # Spoil the other groups, now that the file has been checked.
        for number in (0, 2):
            file.seek(groups.row_group(number).column(2).data_page_offset)
            file.write(bytes(20))
    found, _ = fetch(source, study, Query(regions=frozenset({("2", 5, 12)})))
    assert found["base_pair_location"].to_list() == [11, 12]
    with pytest.raises(InputError):
        fetch(source, study, Query())


def test_mrwald_parquet__gives_a_row_whose_p_value_hides_its_z(tmp_path, plugins):
    rows = pl.DataFrame({"SNP": ["rs1", "rs2"], "EA": "A", "BETA": [0.1, -9], "SE": 1.0, "P": 0.9})
    mrwald.convert(rows, path := tmp_path / "x.parquet", plugins=plugins)
    found = pl.concat(open_study(Source(path), plugins).scan(Query(max_p=5e-8, min_z=5)))
    assert found["rsid"].to_list() == ["rs2"]


def test_mrwald_parquet__leaves_other_parquet_to_the_table_reader(tmp_path):
    pl.DataFrame({"SNP": ["rs1"], "P": [0.1]}).write_parquet(path := tmp_path / "x")
    assert mrwald.inspect(path).format == "parquet_table"
    with pytest.raises(InputError, match="did not write it"):
        mrwald.inspect(Source(path, format="mrwald_parquet"))
