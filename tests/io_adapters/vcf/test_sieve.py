from unittest import mock

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mrwald import InputError, Query, Source
from mrwald.reading.opening import fetch, open_study
from mrwald.reading.rows import standardise
from mrwald_io.streams import blocks
from mrwald_io.vcf import reader
from mrwald_io.vcf.data_lines import RowParser
from mrwald_io.vcf.header import read_header
from mrwald_io.vcf.reader import sifted
from tests.core.reading.made_up import made_up_study
from tests.io_adapters.sieving.engines import each_engine, using
from tests.io_adapters.vcf.writers import header, pack, write_vcf

ROW = "1\t5\trs1\tA\tG\t.\t.\t.\tES:SE:LP\t0.1:0.1:0.5\n"
RSIDS = ["rs1", "rs12", "rs12345678", "rs123456789", "rs1234567890", "rs01"]
OTHER_IDS = ["1:5", "chr1:123456:A:G", "rs12_A", "é"]
POSITIONS = [5, 100000, 12345678, 123456789]
LPS = ["0", "0.5", "6.99999999999999999999", "7.2", "7.31", "12", "1.5e+01", "1.0000000000E1"]
LPS += ["1e-3", "-0", "-9", ".", "", ".5", "inf", "999", "0.1x", "0.1,9", " 9", "+9", "09", "x"]
FORMATS = [
    "ES:SE:LP:AF:ID",
    "ES:SE:LP",
    "LP:ES:SE",
    "AF:SS:ES:SE:LP:ID",
    "ES:SE:ID",
    "ES:SE:LP2:LP",
]

names = st.sampled_from([*RSIDS, *OTHER_IDS, ".", "RS12", "rs9;rs1", " rs1", "1:5 "])


@st.composite
def lines(draw):
    layout = draw(st.sampled_from(FORMATS))
    values = {
        "ES": st.sampled_from(["0.01", "9", "9,0.01", ".", "0." + "0" * 50 + "1"]),
        "SE": st.sampled_from(["1", "1,1", "."]),
        "LP": st.sampled_from(LPS),
        "ID": names,
    }
    traits = []
    for _ in range(2):
        given = [draw(values.get(key, st.just("0.5"))) for key in layout.split(":")]
        traits.append(":".join(given[: draw(st.sampled_from([9, 9, 9, 2, 1]))]) or ".")
    position = draw(st.sampled_from([*POSITIONS, "1e+05", "005", " 5", "12345678.0", 6]))
    chromosome, alt = draw(st.sampled_from(["1", "chr1", "2"])), draw(st.sampled_from(["G", "G,T"]))
    info = draw(st.sampled_from([".", "RSID=rs12", "AF=0.1;RSID=rs123456789;X"]))
    cells = [chromosome, position, draw(names), "A", alt, ".", "PASS", info, layout, *traits]
    return "\t".join(map(str, cells)) + "\n"


queries = st.one_of(
    st.builds(Query, max_p=st.sampled_from([5e-8, 1e-7, 0.05, 0.5, 1e-12, 1e-300])),
    st.just(Query(regions=frozenset({("1", 6, 12345678)}))),
    st.builds(Query, rsids=st.frozensets(st.sampled_from(RSIDS + OTHER_IDS), max_size=3)),
    st.builds(
        Query,
        max_p=st.sampled_from([None, 5e-8]),
        rsids=st.sampled_from([None, frozenset(["rs1"])]),
        positions=st.frozensets(st.tuples(st.just("1"), st.sampled_from(POSITIONS)), max_size=2),
    ),
)


@each_engine
@settings(max_examples=25)
@given(st.lists(lines(), min_size=15, max_size=30), queries, st.sampled_from(["a", "b"]))
def test_sieve__loses_no_row_that_parsing_everything_finds(engine, rows, query, name):
    about, block = read_header(iter([(header(["a", "b"]) + "".join(rows)).encode()]))
    parser = RowParser(about, about.trait(name))
    with using(engine):
        (kept,) = sifted([block], query, about, parser.trait)
    fast, plain = (standardise(parser.parse(x)).filter(query.predicate()) for x in (kept, block))
    assert_frame_equal(fast, plain)


@pytest.mark.parametrize("version", ["1.0", "1.2"])
@pytest.mark.parametrize("criterion", ["max_p", "rsids", "positions"])
def test_sieve__passes_few_other_rows(tmp_path, plugins, monkeypatch, version, criterion):
    study = made_up_study(5000)
    criteria = {
        "max_p": 5e-8,
        "rsids": frozenset(study["rsid"][::100]),
        "positions": frozenset(study[::100].select("chromosome", "base_pair_location").rows()),
    }
    query = Query(**{criterion: criteria[criterion]})
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 50_000)
    source = Source(write_vcf(study, tmp_path / "x", version=version, packing="gzip"))
    opened = open_study(source, plugins)
    rows, _ = fetch(source, opened, query)
    assert_frame_equal(rows.drop("problem"), study.filter(query.predicate()))
    assert 0 < len(rows) <= len(pl.concat(opened.scan(query))) < 150


def test_sieve__drops_rows_where_the_trait_has_no_values():
    row = "1\t1\t.\tA\tG\t.\t.\t.\tES:SE:LP\t.:.:.\t9:1:9\n"
    about, block = read_header(iter([(header(["a", "b"]) + row * 9).encode()]))
    kept = [list(sifted([block], Query(max_p=5e-8), about, trait)) for trait in about.traits]
    assert kept == [[b""], [block]]


@each_engine
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1\t9\trs9\tA\tG\t.\tPASS", "has 7 tab-separated columns"),
        ("1\t9\trs9\tA\tG\t.\t.\t.\tES:SE:LP\t", "has 9 tab-separated columns"),
        (ROW[:-3] + ROW[:-1], "has 19 tab-separated columns"),
        ("#chrom\tpos\tid\tref\talt\tqual\tfilter\tinfo\tformat\tu", "a second header"),
        ("CHROM\tPOS\tID\tALT\tREF\tQUAL\tFILTER\tINFO\tFORMAT\tt", "a second header"),
    ],
)
def test_sieve__hides_no_fault_from_any_scan(tmp_path, plugins, engine, fault, cause):
    source = Source(pack(header(["t"]) + ROW * 50 + f"{fault}\n" + ROW, tmp_path / "x.vcf"))
    with mock.patch.object(reader, "_SAMPLE_SIZE", 100), using(engine):
        study = open_study(source, plugins)
        for query in (Query(), Query(max_p=5e-8), Query(rsids=frozenset({"rs7"}))):
            with pytest.raises(InputError, match=cause):
                fetch(source, study, query)


@each_engine
def test_sieve__keeps_every_rsid_and_a_hidden_z(tmp_path, plugins, engine):
    rows = [ROW.replace("rs1", "rs93;rs3"), ROW.replace("rs1", "rs4").replace("0.1:", "-9:", 1)]
    source = Source(pack(header(["t"]) + ROW + "".join(rows), tmp_path / "x.vcf"))
    query = Query(max_p=5e-8, min_z=5, rsids=frozenset({"rs3"}))
    with using(engine):
        found = pl.concat(open_study(source, plugins).scan(query))
    assert found["rsid"].to_list() == ["rs93,rs3", "rs4"]
