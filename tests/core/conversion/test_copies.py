import errno
import gzip
import itertools
import os
import warnings

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import mrwald
from mrwald import InputError, Query, Source
from mrwald.reading.opening import fetch, open_study
from mrwald_io.streams import blocks
from tests import made_up
from tests.core.reading.made_up import made_up_study
from tests.io_adapters.vcf.writers import header, pack, write_vcf
from tests.shared_data import shared

each_format = pytest.mark.parametrize("name", ["out.tsv", "out.tsv.gz", "out.parquet"])


def read(study, plugins=None):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return mrwald.read(study, plugins=plugins)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@each_format
def test_convert__keeps_every_value_and_the_order(tmp_path, monkeypatch, name):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 30_000)
    monkeypatch.setattr(blocks, "_BATCH_SIZE", 100_000)
    study = made_up_study(3000).with_columns(pl.col("beta") / 3)
    fractions = []
    found = mrwald.convert(
        write_vcf(study, tmp_path / "in.vcf"),
        tmp_path / "new" / name,
        progress=lambda task, fraction: fractions.append(fraction),
    )
    assert_frame_equal(read(tmp_path / "new" / name).drop("problem"), study, check_exact=True)
    assert found.counts["rows"] == len(study)
    assert any(0 < fraction < 1 for fraction in fractions)


@pytest.mark.parametrize("name", ["out.tsv.gz", "out.parquet"])
def test_convert__gives_the_analysis_of_the_original(tmp_path, name):
    studies = made_up.studies()
    # Odds ratios, an allele in doubt, a value that is no number, and an error of zero.
    outcome = made_up.changed(studies["outcome"], "rs4", standard_error=0.0).select(
        SNP="rsid",
        A1="effect_allele",
        A2="other_allele",
        OR=pl.col("beta").exp().cast(pl.String),
        SE="standard_error",
    )
    outcome[2, "OR"] = "oops"
    originals = {
        "exposure": write_vcf(studies["exposure"], tmp_path / "x.vcf"),
        "target_exposure": Source(studies["target_exposure"], build="hg19"),
        "outcome": made_up.written(outcome, tmp_path / "y.tsv"),
    }
    copies = {role: tmp_path / role / name for role in originals}
    for role, original in originals.items():
        mrwald.convert(original, copies[role])
    before, after = (
        mrwald.run(**{role: {role: study} for role, study in given.items()})
        for given in (originals, copies)
    )
    for table in ("estimates", "diagnostics", "instruments", "exclusions"):
        assert_frame_equal(getattr(after, table), getattr(before, table), check_exact=True)
    assert made_up.reasons(after) == {"rs3": "unusable_row", "rs4": "invalid_standard_error"}
    assert after.estimates["odds_ratio"].count()
    assert made_up.codes(after) == made_up.codes(before) > {"unparseable_values"}
    assert mrwald.inspect(copies["target_exposure"]).build == "GRCh37"


def test_convert__keeps_each_public_sample(tmp_path, plugins):
    cases = pl.read_csv(shared("formats", "expected.tsv"), separator="\t", infer_schema=False)
    converted = 0
    names = itertools.cycle(["out.tsv", "out.parquet"])
    for file, name in zip(cases["file"].unique(maintain_order=True), names, strict=False):
        path = shared("formats", file)
        try:
            traits = open_study(Source(path), plugins).traits
        except InputError:
            continue
        source = Source(path, trait=traits[0] if len(traits) > 1 else None)
        before = mrwald.convert(source, tmp_path / name, plugins=plugins)
        after = mrwald.inspect(tmp_path / name, plugins=plugins)
        assert read(tmp_path / name, plugins).equals(read(source, plugins)), file
        for fact in ("build", "effect_scale", "counts", "unusable"):
            assert getattr(after, fact) == getattr(before, fact), file
        assert [n.code for n in after.warnings] == [n.code for n in before.warnings], file
        converted += 1
    assert converted > 20


@pytest.mark.parametrize("name", ["out.tsv", "out.parquet"])
@settings(max_examples=10)
@given(st.lists(st.text("=+-@\"',; a1肥<#", min_size=1, max_size=6), min_size=1, max_size=20))
def test_convert__reads_users_text_back(tmp_path_factory, plugins, name, texts):
    if name == "out.tsv":  # The reader of text takes every double quote for quoting.
        texts = [text.replace('"', "q") for text in texts]
    study = pl.DataFrame({"rsid": texts, "problem": texts[::-1]}).with_columns(
        effect_allele=pl.lit("-"), beta=-1.0, standard_error=1.0
    )
    mrwald.convert(study, out := tmp_path_factory.mktemp("text") / name, plugins=plugins)
    assert_frame_equal(read(out, plugins), read(study, plugins))


@each_format
def test_convert__keeps_every_rsid_and_the_columns_asked_for(tmp_path, plugins, name):
    study = pl.DataFrame({"SNP": ["rs9;rs2", "rs3"], "P": 0.1, "INFO": [0.75, 1], "note": "x"})
    mrwald.convert(study, tmp_path / name, columns=["info"], plugins=plugins)
    source = Source(tmp_path / name)
    query = Query(rsids=frozenset({"rs2"}), columns=frozenset({"info", "note"}))
    rows, _ = fetch(source, open_study(source, plugins), query)
    assert rows["rsid", "extra:info", "extra:note"].rows() == [("rs2,rs9", "0.75", None)]


@pytest.mark.parametrize("name", ["out.tsv", "out.parquet"])
def test_convert__lifts_a_study_to_another_build(tmp_path, plugins, name):
    (chain := tmp_path / "hg19ToHg38.over.chain").write_text(
        "chain 9 chr1 249250621 + 0 100 chr1 248956422 + 1000 1100 1\n100\n\n"
        "chain 9 chr1 249250621 + 200 300 chr2 242193529 - 0 100 2\n100\n\n"
    )
    study = pl.DataFrame({"SNP": ["rs1", None, "rs3", None], "BP": [10, 201, 150, 160]})
    study = study.with_columns(CHR=1, EA=pl.lit("A"), OA=pl.lit("G"), BETA=0.1, SE=0.1)
    found = mrwald.convert(
        Source(study, build="hg19"), tmp_path / name, to_build="hg38", chain=chain, plugins=plugins
    )
    rows = read(tmp_path / name, plugins)
    assert rows[:, :5].rows() == [
        ("rs1", "1", 1010, "A", "G"),
        (None, "2", 242193529, "T", "C"),
        ("rs3", None, None, "A", "G"),
        (None, None, None, "A", "G"),
    ]
    assert rows["problem"][2:].to_list() == [
        None,
        "not lifted: its position has no counterpart in GRCh38",
    ]
    copied = mrwald.inspect(tmp_path / name, plugins=plugins)
    assert (copied.build, copied.counts, copied.unusable) == (
        "GRCh38",
        found.counts,
        found.unusable,
    )
    assert "2 variant(s) were not lifted" in copied.warnings[0].message


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"to_build": "GRCh38"}, "does not state its genome build"),
        ({"chain": "x.chain"}, "Add --to-build"),
        ({"columns": ["info"]}, "no values in a column info"),
        ({"columns": ["beta"]}, "every copy has"),
    ],
)
def test_convert__refuses_a_setting_that_it_cannot_honour(tmp_path, plugins, settings, cause):
    with pytest.raises(InputError, match=cause):
        mrwald.convert(made_up_study(3), tmp_path / "x.parquet", plugins=plugins, **settings)
    assert contents(tmp_path) == {}


def test_convert__writes_no_cell_that_a_spreadsheet_would_run(tmp_path):
    study = pl.DataFrame({"rsid": ["=1+1", "@x"], "problem": ["+1", "-cmd"], "p_value": 0.1})
    mrwald.convert(study, tmp_path / "out.tsv.gz")
    lines = gzip.decompress((tmp_path / "out.tsv.gz").read_bytes()).decode().splitlines()
    cells = [line.split("\t") for line in lines]
    assert [(row[-3], row[-1]) for row in cells] == [
        ("rsid", "problem"),
        ("'=1+1", "'+1"),
        ("'@x", "'-cmd"),
    ]


@each_format
def test_convert__keeps_a_study_without_effects_fit_for_selection(tmp_path, name):
    study = made_up.variants(3).select("rsid", p_value=pl.Series([1e-9, 0.5, 0.0]))
    mrwald.convert(study, tmp_path / name)
    assert mrwald.select(tmp_path / name).instruments["rsid"].to_list() == ["rs3", "rs1"]


@each_format
def test_convert__leaves_an_unknown_chromosome_code_alone(tmp_path, name):
    study = pl.DataFrame({"CHR": 25, "BP": [7, 3 * 10**9], "EA": "A", "OA": "G", "P": 0.1})
    mrwald.convert(study.with_columns(BETA=1.0, SE=1.0), tmp_path / name)
    assert read(tmp_path / name)[:, 1:3].rows() == [("25", 7), ("25", 3 * 10**9)]


@each_format
def test_convert__writes_a_study_without_rows(tmp_path, name):
    mrwald.convert(pack(header(["t"]), tmp_path / "in.vcf"), tmp_path / name)
    assert read(tmp_path / name).is_empty()


@each_format
@pytest.mark.parametrize("fault", ["truncated or corrupt", "No space left"])
def test_convert__leaves_the_folder_as_it_was_on_failure(tmp_path, monkeypatch, name, fault):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(blocks, "BLOCK_SIZE", 100_000)
    original = write_vcf(made_up_study(15_000), tmp_path / "in.vcf.gz", packing="gzip")
    mrwald.convert(made_up_study(3), tmp_path / name)
    if fault == "No space left":
        monkeypatch.setattr(os, "fsync", full_disk)
    else:
        original.write_bytes(original.read_bytes()[:-100])
    before = contents(tmp_path)
    with pytest.raises(InputError, match=fault):
        mrwald.convert(original, tmp_path / name)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("in.tsv", "the file to be converted"),
        ("link.tsv", "the file to be converted"),
        ("in.tsv.gz", "would change how in.tsv is read"),
        ("folder.tsv", "it is a folder"),
        ("in.tsv/out.tsv", "cannot be written"),
        ("out.csv", "must end in .tsv, .tsv.gz or .parquet"),
    ],
)
def test_convert__refuses_a_place_that_would_do_harm(tmp_path, out, cause):
    original = made_up.written(made_up_study(3), tmp_path / "in.tsv")
    (tmp_path / "link.tsv").symlink_to(original)
    (tmp_path / "folder.tsv").mkdir()
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        mrwald.convert(original, tmp_path / out)
    assert contents(tmp_path) == before
