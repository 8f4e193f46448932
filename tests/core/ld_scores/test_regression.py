"""The regression and `mrwald.ldsc`, against ldsc's own values and a plain twin."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.ld_scores import score_regression
from mrwald.ld_scores.made_up import Genome
from tests import made_up
from tests.core.cli.running import invoke
from tests.shared_data import shared


def reference(name):
    return shared("reference", "ldsc", f"{name}.tsv.gz")


def published(scores, folder):
    """The reference runs took this number of SNPs."""
    table = scores.select(CHR="chromosome", SNP="rsid", BP="base_pair_location", L2="ld_score")
    table.write_csv(folder / "ref.l2.ldscore", separator="\t")
    (folder / "ref.l2.M_5_50").write_text("1173569\n")
    return folder / "ref"


def assert_matches(row, **expected):
    for name, (value, se) in expected.items():
        assert row[name] == pytest.approx(value, abs=se / 10), name
        assert row[f"{name}_se"] == pytest.approx(se, rel=0.1), name


def test_schizophrenia_and_bipolar__match_ldsc_from_z_scores_alone(tmp_path):
    both = pl.read_csv(reference("scz_bip"), separator="\t", infer_schema_length=None)
    studies = {
        name: both.select(SNP="rsid", A1=pl.lit("A"), A2=pl.lit("G"), Z=f"z_{name}", N=f"n_{name}")
        for name in ("scz", "bip")
    }
    found = mrwald.ldsc(studies, ld_scores=published(both, tmp_path))
    scz, bip = found.studies.to_dicts()
    assert_matches(scz, h2=(0.3709, 0.0358), intercept=(1.0884, 0.0328))
    assert_matches(bip, h2=(0.0732, 0.0068), intercept=(0.9966, 0.0271))
    assert_matches(
        found.pairs.row(0, named=True),
        rg=(0.7386, 0.0483),
        intercept=(0.1661, 0.0249),
        h2_1=(0.3863, 0.0383),
        intercept_1=(1.0604, 0.0378),
        h2_2=(0.0738, 0.007),
        intercept_2=(0.9929, 0.0275),
    )


def test_real_files__match_ldsc_without_munging(tmp_path):
    def scores(name):
        return published(pl.read_csv(reference(name), separator="\t"), tmp_path)

    studies = [reference(f"{name}_chr22") for name in ("bmi_giant", "height_giant", "bmi_eas")]
    height, bmi, _ = mrwald.ldsc(studies, ld_scores=scores("ld_scores_eur_chr22")).pairs.to_dicts()
    assert (height["n_snps"], bmi["n_snps"]) == (15409, 14287)
    assert_matches(
        height,
        rg=(-0.0151, 0.1161),
        intercept=(-0.0902, 0.0353),
        h2_1=(0.1187, 0.0184),
        intercept_1=(0.6047, 0.0326),
        h2_2=(0.3048, 0.0475),
        intercept_2=(1.0885, 0.0783),
    )
    assert_matches(bmi, rg=(0.4714, 0.1028), intercept=(0.0268, 0.0356))
    alone = mrwald.ldsc(studies[2], ld_scores=scores("ld_scores_eas_chr22"))
    assert_matches(alone.studies.row(0, named=True), h2=(0.1953, 0.036), intercept=(0.9831, 0.0391))


def test_a_quarter_of_the_snps__gives_the_real_intercept_as_precisely():
    both = pl.read_csv(reference("scz_bip"), separator="\t", infer_schema_length=None)
    kept, ld = score_regression.Regressor.of(both["ld_score"].to_numpy()).thinned(25_000)
    scz, bip = (
        score_regression.Association(*both.filter(kept)[f"z_{name}", f"n_{name}"].to_numpy().T)
        for name in ("scz", "bip")
    )
    found = score_regression.jackknife(score_regression.fit_errors(scz, bip, ld).cross.intercept)
    assert 20_000 < kept.sum() <= 25_000
    assert found == (pytest.approx(0.1661, abs=0.0249 / 2), pytest.approx(0.0249, rel=0.1))


def test_jackknife__equals_refitting_without_each_block():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(1, 9, (2, 1000))
    y = 0.4 + 0.1 * x + rng.normal(size=1000)
    line = score_regression._reweighted(x, y, 0, lambda _: weights)
    kept = (np.arange(1000) // 5 != block for block in range(200))
    refits = np.array([np.polyfit(x[k], y[k], 1, w=np.sqrt(weights[k]))[1] for k in kept])
    whole = np.polyfit(x, y, 1, w=np.sqrt(weights))[1]
    pseudovalues = 200 * whole - 199 * refits
    expected = (whole, pseudovalues.std(ddof=1) / np.sqrt(200))
    assert score_regression.jackknife(line.intercept) == pytest.approx(expected)


def test_made_up_genome__has_the_scores_and_the_noise_of_its_ld():
    rng = np.random.default_rng(0)
    genome = Genome.draw(30, 5, rng)
    ld = np.array([genome.marginal(effect) for effect in np.eye(30)])
    assert genome.scores == pytest.approx((ld**2).sum(axis=0))
    assert np.cov([genome.noise(rng) for _ in range(4000)], rowvar=False) == pytest.approx(
        ld, abs=0.08
    )


def test_answer__is_the_same_however_the_studies_are_written(overlapping):
    first, second, _ = overlapping.frames.values()
    expected = mrwald.ldsc({"a": first, "b": second}, ld_scores=overlapping.scores)
    rng = np.random.default_rng(0)
    recoded = made_up.on_other_strand(
        made_up.swapped(first, rng.random(first.height) < 0.5), rng.random(first.height) < 0.5
    )
    studies = {
        "a": pl.concat([recoded, first.head(9)]).sample(fraction=1, shuffle=True, seed=0),
        "b": second.drop("rsid", "other_allele"),
    }
    found = mrwald.ldsc(studies, ld_scores=overlapping.scores)
    assert_frame_equal(found.pairs, expected.pairs)
    assert found.pairs["overlap"].item() == pytest.approx(0.707, abs=0.1)


def test_names_that_are_no_rsids__give_way_to_positions(overlapping):
    study = overlapping.frames["outcome"]
    renamed = study.with_columns(rsid=pl.format("{}:{}", "chromosome", "base_pair_location"))
    found = mrwald.ldsc([study, renamed], ld_scores=overlapping.scores).studies.drop("study")
    assert found.row(0) == found.row(1)


def test_snps_that_cannot_be_aligned__are_left_out(overlapping):
    first, second, _ = overlapping.frames.values()
    plain = {"effect_allele": pl.lit("A"), "other_allele": pl.lit("G")}
    others = ["T", "AT", "C", *["G"] * (first.height - 3)]
    odd = first.with_columns(**plain).with_columns(other_allele=pl.Series(others))
    odd = pl.concat([odd, odd.tail(1).with_columns(beta=1.0)])
    found = mrwald.ldsc([odd, second.with_columns(**plain)], ld_scores=overlapping.scores)
    assert found.studies["n_snps"].to_list() == [first.height - 3, first.height]
    assert found.pairs["n_snps"].item() == first.height - 4


def test_pair_without_heritability__has_an_intercept_and_no_genetic_correlation(overlapping):
    study = overlapping.frames["outcome"]
    scores = pl.read_csv(overlapping.scores, separator="\t")["L2"]
    flat = study.with_columns(beta=pl.col("beta") / scores**0.2)
    pairs = mrwald.ldsc([study, flat], ld_scores=overlapping.scores).pairs
    assert (pairs["rg"].item(), pairs["intercept"].null_count()) == (None, 0)


def test_command__prints_each_format(overlapping):
    exposure, target, _ = overlapping.files.values()
    command = ["ldsc", f"meta={exposure}", target, "--ld-scores", overlapping.scores.parent]
    found = json.loads(invoke(*command, "--format", "json").stdout)
    assert [warning["code"] for warning in found["warnings"]] == ["ld_scores_incomplete"]
    text = invoke(*command, "--format", "tsv").stdout
    table = pl.read_csv(text.encode(), separator="\t", null_values="NA")
    assert table["study_2"].to_list() == [None, None, "bmi_cohort"]
    assert table["rg"][2] == pytest.approx(found["pairs"][0]["rg"])
    assert f"{table['rg'][2]:.3f}" in invoke(*command).stdout
