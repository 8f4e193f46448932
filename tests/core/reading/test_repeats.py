"""Repeats of a candidate: found in one pass where that can be proved, and never missed."""

import gzip

import polars as pl
import pytest

import mrwald
from mrwald import Query, Source
from mrwald.plugins.manager import given_or_installed
from mrwald.reading.inputs import Input, load, open_input
from mrwald_io import sieving
from mrwald_io.sieving import kernel

PLUGINS = given_or_installed(None)
SIZE, HIT = 1200, 700
needs_kernel = pytest.mark.skipif(not kernel.library(), reason="The kernel is not compiled.")

# The two chromosomes share their positions.
ROWS = [
    {"name": f"rs{row + 1}", "chromosome": str(row // 600 + 1), "at": 1000 * (row % 600 + 1)}
    | {"alt": "A", "beta": 0.1 if row == HIT else 0.01}
    for row in range(SIZE)
]
TABLE = "rsid\tchr\tpos\tEA\tNEA\tbeta\tse"
LAYOUTS = {
    "both": (TABLE, "{name}\t{chromosome}\t{at}\t{alt}\tG\t{beta}\t0.01"),
    "positions": (TABLE, ".\t{chromosome}\t{at}\t{alt}\tG\t{beta}\t0.01"),
    "ids": ("SNP\tEA\tNEA\tbeta\tse", "{chromosome}:{at}:G:{alt}\t{alt}\tG\t{beta}\t0.01"),
    "vcf": (
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tt",
        "{chromosome}\t{at}\t.\tG\t{alt}\t.\t.\tRSID={name}\tES:SE\t{beta}:0.01",
    ),
}


def written(path, layout, rows):
    header, line = LAYOUTS[layout]
    path.write_bytes(gzip.compress("\n".join([header, *(line.format(**r) for r in rows)]).encode()))
    return path


def chosen(data, find_repeats=False):
    given = Input("exposure", "x", Source(data))
    return load(given, open_input(given, PLUGINS), Query(max_p=5e-8), find_repeats=find_repeats)


def with_row(place, **changes):
    return [*ROWS[:place], ROWS[HIT] | {"beta": 0.02} | changes, *ROWS[place:]]


@needs_kernel
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (ROWS, None),
        (with_row(HIT, alt="C"), None),
        (with_row(HIT), "conflicting_duplicates"),
        (with_row(HIT + 1), "conflicting_duplicates"),
    ],
    ids=["none", "another allele", "before", "after"],
)
def test_one_pass__settles_a_file_whose_repeats_are_neighbours(layout, rows, reason, tmp_path):
    found = chosen(written(tmp_path / "study.gz", layout, rows))
    assert (found.has_all_repeats, found.rows["reason"].to_list()) == (True, [reason])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "spelling",
    [
        {},
        {"name": "RS701", "chromosome": "chr2"},
        {"name": "rs9999,rs701", "chromosome": "02"},
        {"name": "rs701_A", "chromosome": "CHR02"},
    ],
    ids=str,
)
def test_a_distant_repeat__is_never_vouched_away(layout, spelling, tmp_path):
    path = written(tmp_path / "study.gz", layout, with_row(3, **spelling))
    assert not chosen(path).has_all_repeats
    assert chosen(path, find_repeats=True).rows["reason"].to_list() == ["conflicting_duplicates"]


@pytest.mark.parametrize("spelling", [{"at": "1.01e5"}, {"chromosome": "2.0"}], ids=str)
def test_an_oddly_spelt_site__could_be_any(spelling, tmp_path):
    path = written(tmp_path / "study.gz", "positions", with_row(3, **spelling))
    assert not chosen(path).has_all_repeats


@pytest.mark.parametrize("layout", ["both", "positions"])
def test_a_short_file_or_a_frame__needs_one_pass_wherever_its_repeats_are(layout, tmp_path):
    path = written(tmp_path / "study.gz", layout, with_row(500)[400:])
    for data in (path, pl.read_csv(path, separator="\t")):
        found = chosen(data)
        assert found.has_all_repeats
        assert found.rows["reason"].to_list() == ["conflicting_duplicates"]


def test_without_the_kernel__a_large_file_is_read_again_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "library", lambda: None)
    monkeypatch.setattr(sieving, "_LARGE", 1000)
    found = chosen(written(tmp_path / "study.gz", "both", ROWS))
    assert not found.has_all_repeats
    assert [(n.code, n.severity) for n in found.notices] == [("slow_reading", "note")]


def study(names, beta, placed=True):
    rows = pl.DataFrame({"rsid": names, "beta": beta, "se": 0.01, "EA": "T", "NEA": "C"})
    return rows.with_columns(chr=1, pos=(pl.col("beta").rle_id() + 1) * 20_000) if placed else rows


NAMES = ["rs1000", "rs99001", "rs7"]
OUTCOMES = {
    "positions": study(NAMES[1:], [0.09, 0.12]).drop("rsid"),
    "both names": study(NAMES, [0.09, 0.09, 0.12]),
    "both names alone": study(NAMES, [0.09, 0.09, 0.12], placed=False),
    "the second name": study(NAMES[1:], [0.09, 0.12], placed=False),
}


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_one_variant_under_two_rsids__counts_once(outcome):
    exposure = study(NAMES, [0.9, 0.9, 0.6])
    result = mrwald.run(
        exposure=exposure, outcome=OUTCOMES[outcome], no_clump=True, methods="ivw", diagnostics=[]
    )
    assert sorted(result.instruments["beta_outcome"].abs()) == [0.09, 0.12]
    assert result.exclusions.is_empty()


def test_one_variant_under_two_rsids__counts_once_in_a_region(tmp_path):
    (matrix := tmp_path / "ld.tsv").write_text(
        "\trs1000_T_C\trs7_T_C\nrs1000_T_C\t1\t0.1\nrs7_T_C\t0.1\t1\n"
    )
    result = mrwald.run(
        exposure=study(NAMES, [0.9, 0.9, 0.6]),
        outcome=OUTCOMES["both names"],
        cis=True,
        ld_matrix=matrix,
        methods="ivw_correlated",
        diagnostics=[],
    )
    assert result.instruments["rsid"].sort().to_list() == ["rs1000", "rs7"]
    assert result.exclusions.is_empty()
