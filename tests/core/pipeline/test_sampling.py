"""What is stated about overlap and selection reaches the estimators, and is saved."""

import itertools
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald import Sampling
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.guards import is_cut_off
from mrwald.estimation.sampling import _likely_bias
from mrwald.model.columns import ROLES
from mrwald.model.study_keys import StudyKey
from mrwald.simulation.scenarios import SCENARIOS
from tests import made_up

STUDIES = made_up.studies()
STUDIES["exposure"] = STUDIES["exposure"].with_columns(n=400_000.0)
OTHER = made_up.studies(seed=0)["exposure"].with_columns(
    pl.col("beta") + 0.004 * pl.int_range(40).sin()
)
QUICK = {"methods": ["mr_wald_iv", "ivw"], "diagnostics": []}
RSIDS = STUDIES["exposure"]["rsid"].to_list()


def run(**changes):
    return mrwald.run(**STUDIES | QUICK | changes)


def sampling(result, analysis=0):
    return result.provenance["analyses"][analysis]["sampling"]


@pytest.mark.parametrize(
    ("stated", "correlation"),
    [
        ({"shared_samples": "all"}, 0.5),
        ({"shared_samples": 50_000}, 0.25),
        ({"shared_samples": {"exposure": 20_000}}, 0.1),
        ({"overlap_correlation": 0.3}, 0.3),
    ],
)
def test_overlap__is_the_shared_count_over_the_root_of_both_sizes(stated, correlation):
    result = run(**stated, outcome_correlation=0.2)
    assert sampling(result)["overlap"] == {"exposure": pytest.approx(correlation)}
    assert "uncorrected_overlap" in result.estimates.filter(method="ivw")["warnings"].item()


def test_overlap__without_sample_sizes_is_the_ratio_of_standard_errors():
    target = STUDIES["target_exposure"].drop("n")
    exposure = STUDIES["exposure"].with_columns(standard_error=target["standard_error"] * 0.6)
    studies = {"exposure": exposure, "target_exposure": target}
    assert sampling(run(**studies, shared_samples="all"))["overlap"] == {
        "exposure": pytest.approx(0.6)
    }
    with pytest.raises(mrwald.InputError, match="needs each study's sample size"):
        run(**studies, shared_samples=1000)


def test_overlap__of_one_ancestry_reaches_its_analysis_and_the_pool_only():
    result = run(exposure={"A": STUDIES["exposure"], "B": OTHER}, overlap_correlation={"B": 0.4})
    assert [sampling(result, i)["overlap"] for i in range(3)] == [{}, {"exposure": 0.4}, {"B": 0.4}]
    assert_frame_equal(mrwald.estimate(result.instruments, **QUICK).estimates, result.estimates)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shared_samples": 200_000}, "they have 400,000 and 100,000"),
        ({"shared_samples": {"AFR": 10}}, "Unknown study in --shared-samples 'AFR'"),
        ({"shared_samples": 10, "overlap_correlation": 0.1}, "both describe exposure"),
        ({"outcome_correlation": 0.1, "target_exposure": None}, "there is none"),
        ({"selected_on": "target_exposure"}, "Add --snps or --select"),
    ],
)
def test_statement_that_cannot_hold__is_refused(changes, message):
    with pytest.raises(mrwald.InputError, match=message):
        run(**changes)


def test_overlap_without_a_target_exposure__is_with_the_outcome():
    result = run(target_exposure=None, shared_samples=50_000)
    assert sampling(result)["overlap"] == {"exposure": pytest.approx(0.25)}
    assert_frame_equal(result.estimates, run(target_exposure=None).estimates)
    assert result.warnings.filter(code="outcome_overlap")["severity"].to_list() == ["note"]
    for stated, count in (({}, 1), ({"shared_samples": 0}, 0)):
        again = mrwald.estimate(result, **stated, **QUICK)
        assert again.warnings.filter(code="outcome_overlap").height == count
    with pytest.raises(mrwald.InputError, match="the outcome study gives none"):
        run(target_exposure=None, outcome=STUDIES["outcome"].drop("n"), shared_samples="all")


@pytest.mark.parametrize("selected_on", ["exposure", "independent"])
def test_likely_bias_of_overlap__is_what_a_weighted_fit_suffers(selected_on):
    rng = np.random.default_rng(0)
    true, noise, other, chooser = rng.normal(size=(4, 400_000))
    x, y = 2.2 * true + noise, 0.4 * noise + np.sqrt(1 - 0.4**2) * other
    chosen = np.abs(x if selected_on == "exposure" else 2.2 * true + chooser) > 5.4513
    x, y = x[chosen], y[chosen]
    table = pl.select(beta_exposure=x, se_exposure=1.0, beta_outcome=y, se_outcome=1.0)
    design = Sampling(selected_on=selected_on, p_threshold=5e-8)
    analysis = Analysis(exposure="x", outcome="y", instruments=table, sampling=design)
    bias, se = _likely_bias(analysis, StudyKey("exposure"), 0.4)
    assert bias == pytest.approx(x @ y / (x @ x), abs=3 * se)
    assert bias > 6 * se


def test_list_chosen_elsewhere__is_not_filtered_on_the_exposure():
    weak = STUDIES["exposure"].with_columns(pl.col("standard_error") * 6)
    listed = {"exposure": weak, "snps": RSIDS, "p_threshold": 5e-8}
    result = run(**listed, selected_on="target_exposure", outcome_correlation=0)
    assert run(**listed).instruments.height < result.instruments.height == len(RSIDS)
    assert (sampling(result)["selected_on"], sampling(result)["p_threshold"]) == (
        "target_exposure",
        5e-8,
    )


def test_saved_instruments__keep_what_the_run_knew(tmp_path):
    outcome = mrwald.Source(STUDIES["outcome"], effect_scale="log_odds")
    result = run(
        outcome=outcome, shared_samples="all", outcome_correlation=0.3, trait="LDL", out=tmp_path
    )
    again = mrwald.estimate(tmp_path / "instruments.tsv", **QUICK)
    assert_frame_equal(again.estimates, result.estimates)
    assert again.estimates["odds_ratio"].null_count() == 0
    assert "selected_on_exposure" in made_up.codes(again)
    assert again.provenance["settings"]["trait"] == "LDL"


def test_saved_instruments__keep_a_doubt_about_the_runs_files(tmp_path):
    outcome = STUDIES["outcome"].with_columns(
        effect_allele_frequency=1 - pl.col("effect_allele_frequency")
    )
    run(outcome=outcome, out=tmp_path)
    again = mrwald.estimate(tmp_path / "instruments.tsv", **QUICK)
    assert again.estimates["warnings"].str.contains("frequency_of_other_allele").all()


def test_saved_instruments__have_their_design_judged_afresh(tmp_path):
    def warned(result):
        rows = result.estimates.filter(pl.col("warnings").str.contains("uncorrected_overlap"))
        return rows["method"].to_list()

    run(shared_samples="all", outcome_correlation=0.3, out=tmp_path)
    saved = tmp_path / "instruments.tsv"
    assert warned(mrwald.estimate(saved, **QUICK)) == ["ivw"]
    assert warned(mrwald.estimate(saved, shared_samples=0, **QUICK)) == []


def test_saved_instruments__lose_a_warning_that_a_new_flag_answers(tmp_path):
    first = run(select=STUDIES["target_exposure"], out=tmp_path)
    assert "selected_on_target" in made_up.codes(first)
    stated = {"selected_on": "target_exposure", "outcome_correlation": 0.3}
    again = mrwald.estimate(tmp_path / "instruments.tsv", **stated, **QUICK)
    assert "selected_on_target" not in made_up.codes(again)


def test_instruments_of_format_1__keep_how_they_were_chosen():
    stored = Path(__file__).parents[2] / "compatibility" / "result_1" / "instruments.tsv"
    assert "selected_on_exposure" in made_up.codes(mrwald.estimate(stored, **QUICK))


@pytest.mark.parametrize(
    ("scenario", "stated", "is_warned"),
    [
        ("target_selection", {}, True),
        ("target_selection", {"selected_on": "independent"}, False),
        ("selected", {}, False),
    ],
)
def test_table_that_stops_at_a_threshold_of_the_target__is_warned_of(scenario, stated, is_warned):
    data = SCENARIOS[scenario].draw(np.random.default_rng(0))
    table = pl.DataFrame(
        {f"{m}_{role}": getattr(getattr(data, role), m) for role in ROLES for m in ("beta", "se")}
    )
    result = mrwald.estimate(table, **stated, **QUICK)
    assert ("selected_on_target" in made_up.codes(result)) == is_warned


def test_strong_snps_chosen_elsewhere__rarely_look_cut_off():
    rng = np.random.default_rng(0)
    for count, spread in itertools.product((10, 20, 50, 200), (0, 1, 5)):
        z = 7 + spread * rng.exponential(size=(200, count)) + rng.normal(size=(200, count))
        assert np.mean([is_cut_off(mrwald.Effects(one, np.ones(count))) for one in z]) <= 0.01


@pytest.mark.parametrize(("count", "method"), [(1, "wald_ratio"), (2, "ivw"), (3, None)])
def test_two_sample_estimate_in_place_of_mr_wald__is_warned_of(count, method):
    estimates = mrwald.run(**STUDIES, snps=RSIDS[:count], diagnostics=[]).estimates
    warned = estimates.filter(pl.col("warnings").str.contains("two_sample_reported"))
    assert warned.select("method", "primary").rows() == ([(method, True)] if method else [])
    beside = estimates.filter(method=f"{method or 'ivw'}@target")["beta"].item()
    assert beside == pytest.approx(made_up.EFFECT, abs=0.1)
