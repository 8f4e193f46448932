"""The warnings that no test of a feature happens to meet, each raised as a user would."""

import polars as pl
import pytest

import mrwald
from tests import made_up
from tests.registering import plugins_with

STUDIES = made_up.studies(44)
STUDY = STUDIES["outcome"]
QUICK = {"methods": "ivw", "diagnostics": []}


def inspected(source, plugins=None):
    return {notice.code for notice in mrwald.inspect(source, plugins=plugins).warnings}


@pytest.mark.parametrize(
    ("code", "outcome"),
    [
        ("no_instruments", STUDY.with_columns(effect_allele=pl.lit("ACC"))),
        ("build_unknown", STUDY.drop("rsid").with_columns(pl.col("base_pair_location") + 7)),
    ],
)
def test_outcome_that_matches_nothing(code, outcome):
    result = mrwald.run(**STUDIES | {"outcome": {"good": STUDY, "bad": outcome}}, **QUICK)
    assert result.warnings.filter(code=code)["outcome"].to_list() == ["bad"]


def test_studies_without_a_common_identifier():
    unplaced = STUDIES["exposure"].drop("chromosome", "base_pair_location")
    result = mrwald.run(
        exposure=unplaced,
        outcome={"good": STUDY, "bad": STUDY.drop("rsid")},
        no_clump=True,
        **QUICK,
    )
    assert result.warnings.filter(code="no_shared_identifier")["outcome"].to_list() == ["bad"]


def test_unreadable_outcome_of_a_batch(tmp_path):
    files = {
        role: made_up.written(study, tmp_path / f"{role}.tsv") for role, study in STUDIES.items()
    }
    (tmp_path / "bad.tsv").write_text("not a study")
    plan = files | {"outcome": [files["outcome"], tmp_path / "bad.tsv"]} | QUICK
    result = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    assert result.warnings.filter(code="input_failed")["outcome"].to_list() == ["bad"]


def test_table_with_a_variant_twice():
    table = mrwald.harmonise(**STUDIES).instruments
    assert "repeated_variants" in made_up.codes(
        mrwald.estimate(pl.concat([table, table[0]]), **QUICK)
    )


def test_files_by_chromosome_with_gaps(tmp_path):
    made_up.written(STUDY.filter(chromosome="1"), tmp_path / "1.tsv")
    made_up.written(STUDY.filter(chromosome="2").drop("n"), tmp_path / "2.tsv")
    assert inspected(tmp_path / "{chr}.tsv") >= {"chromosomes_missing", "chromosome_files_differ"}


@pytest.mark.parametrize(
    ("field", "code"),
    [
        ("n", "n_unknown"),  # One of the codes that column_in_doubt takes.
        ("effect_allele_frequency", "effect_allele_frequency_unknown"),
    ],
)
def test_dialect_that_doubts_a_column_and_reads_none(field, code):
    ours = mrwald.Dialect(
        name="ours", header="rsid mark ...", columns={field: ""}, doubts={field: "It varies."}
    )
    source = mrwald.Source(STUDY.with_columns(mark=1), format="ours")
    assert code in inspected(source, plugins_with(ours))


def test_sidecar_with_an_unknown_coordinate_system(tmp_path):
    path = made_up.written(STUDY, tmp_path / "study.tsv")
    (tmp_path / "study.tsv-meta.yaml").write_text("coordinate_system: NR\n")
    assert "coordinates_assumed" in inspected(path)


def test_footnote_under_a_table():
    note = pl.DataFrame({"effect_allele": ["see the methods"]})
    assert "not_variants" in inspected(pl.concat([STUDY, note], how="diagonal"))


def test_file_of_a_dominant_model():
    assert "test_assumed" in inspected(
        mrwald.Source(STUDY.with_columns(model=pl.lit("DOM")), columns={"test": "model"})
    )


def test_table_of_several_traits():
    found = mrwald.inspect(
        mrwald.Source(
            pl.concat([STUDY, STUDIES["exposure"]]).with_columns(t=pl.lit("a")),
            columns={"trait_column": "t"},
        )
    )
    assert "several_traits" in {notice.code for notice in found.warnings}


def test_variants_beyond_a_chain(tmp_path):
    chain = tmp_path / "hg19ToHg38.over.chain"
    chain.write_text("chain 1 1 249250621 + 0 9000 1 248956422 + 0 9000 1\n9000\n")
    source, copy = mrwald.Source(STUDY, build="GRCh37"), tmp_path / "copy.parquet"
    mrwald.convert(source, copy, to_build="GRCh38", chain=chain)
    assert "variants_not_lifted" in inspected(copy)
