"""The corrections for shared noise, against their formulas written out and known true effects."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from mrwald import Effects, EstimationError, Sampling, SummaryData
from mrwald.simulation.scenarios import SCENARIOS
from mrwald_methods.diagnostics import population_heterogeneity
from mrwald_methods.iv import first_stage_f, mr_wald_efficient, mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.overlap import corrected_instrument
from mrwald_methods.iv.prediction import instrument
from tests.mr_plugins.drawn_data import codes
from tests.mr_plugins.iv import twins
from tests.shared_data import shared

THRESHOLD = stats.norm.isf(2.5e-8)
ALL = pytest.mark.parametrize(
    "method", [mr_wald_iv, mr_wald_iv_robust, mr_wald_efficient], ids=lambda m: m.name
)


def drawn(name, seed=0, **changes):
    return replace(SCENARIOS[name], **changes).draw(np.random.default_rng(seed))


def told(data, exposure=None, **changes):
    return SummaryData(
        exposure=exposure or data.exposures,
        target_exposure=data.target_exposure,
        outcome=data.outcome,
        sampling=replace(data.sampling, **changes),
    )


def standardised(data):
    """Return g, y and the error of g, over the outcome's error."""
    g, y = data.target_exposure, data.outcome
    return g.beta / y.se, y.beta / y.se, g.se / y.se


def reweighted(z, shared_y, shared_g, g, y, k):
    """Solve the corrected equation by linear, then Huber's, then Tukey's reweighting."""
    w = d = np.ones_like(g)
    for step in range(80):
        beta = (z * w * y - d * shared_y).sum() / (z * w * g - d * shared_g).sum()
        r = y - beta * g
        t = np.abs(r) / max(1, np.median(np.abs(r)) / stats.norm.ppf(0.75))
        u = np.minimum((t / 4.685) ** 2, 1)
        huber = 1.345 / np.maximum(t, 1.345), t < 1.345
        w, d = huber if step < 10 else ((1 - u) ** 2, (1 - u) * (1 - 5 * u))

    def se(d):
        steepness = d * (z * g - shared_g)
        terms = z * w * r - d * (shared_y - beta * shared_g)
        return np.linalg.norm(terms / (steepness.sum() - steepness))

    floors = twins.floors(z, g, y, k, beta, w, d, c=0.6, shared_g=shared_g)
    return beta, max(se(d), se(d.mean()), *floors)


@pytest.mark.parametrize("seed", range(3))
def test_robust__solves_the_faded_equation(seed):
    data = drawn("overlap", seed, pleiotropic_share=0.1, pleiotropy_size=4)
    z, (g, y, k) = data.exposure.beta / data.exposure.se, standardised(data)
    a, f = instrument(data) / z, np.exp(THRESHOLD - np.abs(z))
    slope = a * (1 - f + np.abs(z) * f) * data.sampling.overlap["exposure"]
    found = mr_wald_iv_robust(data)
    expected = reweighted(a * z * (1 - f), slope * 0.6, slope * k, g, y, k)
    assert (found.beta, found.se) == pytest.approx(expected, rel=1e-6)
    assert found.details["uncorrected_beta"] == mr_wald_iv_robust(told(data, overlap={})).beta
    assert (found.details["corrected_for"], codes(found)) == ("sample overlap", [])


@pytest.mark.parametrize("seed", range(3))
def test_efficient__solves_its_equation(seed):
    data = drawn("small_cohort", seed)
    h, (g, y, k) = instrument(data), standardised(data)
    others = ~np.eye(100, dtype=bool)
    u = g - h * (others @ (h * g)) / (others @ (h * h))
    omega = max(np.mean(u**2 - k**2), 0)
    w = omega / (omega + k**2)
    found = mr_wald_efficient(data)
    expected = reweighted(g - u + w * u, w * k * 0.6, w * k * k, g, y, k)
    assert (found.beta, found.se) == pytest.approx(expected, rel=1e-6)


def test_efficient__needs_the_outcome_correlation():
    with pytest.raises(EstimationError, match="--outcome-correlation"):
        mr_wald_efficient(drawn("selected", stated=False))


def test_pooled_instrument__has_the_slope_that_it_claims():
    data = drawn("pooled_overlap", n_snps=2000)
    (values, shared_noise), study = corrected_instrument(data), data.exposures["A"]
    for snp in range(12):
        moved = Effects(study.beta + 1e-6 * study.se * (np.arange(2000) == snp), study.se)
        after = corrected_instrument(told(data, {**data.exposures, "A": moved})).values
        slope = (after - values)[snp] / 1e-6 * data.sampling.overlap["A"]
        assert shared_noise[snp] == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize("name", ["overlap", "pooled_overlap", "target_selection"])
def test_correction__removes_a_bias_of_many_standard_errors(name):
    data = drawn(name, n_snps=3000)
    for method in (mr_wald_iv, mr_wald_iv_robust, mr_wald_efficient):
        found = method(data)
        assert abs(found.beta - 0.3) < 3 * found.se
    assert mr_wald_iv(data).details["uncorrected_beta"] - 0.3 > 7 * found.se


def test_correction__holds_with_an_intercept():
    data = drawn("overlap", n_snps=20_000, exposures=(("exposure", 200_000),))
    found = mr_wald_iv(data, intercept=True)
    assert abs(found.beta - 0.3) < 3 * found.se
    assert abs(found.details["intercept"]) < 3 * found.se * np.abs(data.exposure.beta).mean()


@ALL
def test_correction__ignores_order_and_coding(method):
    data = drawn("pooled_overlap")
    changed = data.flip(np.arange(100) % 3 == 0).take(np.arange(100)[::-1])
    assert method(changed).beta == pytest.approx(method(data).beta, rel=1e-9)
    assert method(changed).se == pytest.approx(method(data).se, rel=1e-7)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        (mr_wald_iv, "pooled_overlap"),
        (mr_wald_iv_robust, "overlap"),
        (mr_wald_efficient, "overlap"),
    ],
)
def test_measured_correlations__widen_the_interval_by_what_their_errors_would_move(method, name):
    data = drawn(name, n_snps=1000)
    ((label, overlap),) = data.sampling.overlap.items()
    stated = method(data)
    measured = method(told(data, overlap_se={label: 0.05}, outcome_correlation_se=0.04))
    moved = (told(data, overlap={label: overlap + 0.05}), told(data, outcome_correlation=0.64))
    shifts = [method(other).beta - stated.beta for other in moved]
    assert measured.beta == stated.beta
    assert measured.se**2 - stated.se**2 == pytest.approx(np.square(shifts).sum(), rel=0.15)


def test_outcome_correlation_alone__changes_no_estimate():
    stated, silent = (mr_wald_iv_robust(drawn("selected", stated=s)) for s in (True, False))
    assert stated.beta == silent.beta
    assert "corrected_for" not in stated.details


def test_without_the_outcome_correlation__the_estimate_stays_and_its_range_is_shown():
    data = drawn("overlap")
    found = mr_wald_iv_robust(told(data, outcome_correlation=None))
    assert found.beta == mr_wald_iv_robust(told(data, overlap={})).beta
    corrected = mr_wald_iv_robust(data).beta
    assert found.details["beta_at_outcome_correlation_0.6"] == corrected
    assert found.details["beta_at_outcome_correlation_-0.6"] > found.beta > corrected
    assert codes(found) == ["outcome_correlation_needed"]
    assert f"{corrected:.3g} at 0.6" in found.warnings[0].message


def test_snps_below_the_threshold__are_left_out_and_counted():
    data = drawn("overlap")
    found = mr_wald_iv(told(data, p_threshold=1e-9))
    assert found.n_snps == (data.exposure.p < 1e-9).sum() < 100
    assert codes(found) == ["below_threshold"]
    with pytest.raises(EstimationError, match="beyond the selection threshold"):
        mr_wald_iv(told(data, p_threshold=1e-300))


def test_unknown_threshold__is_read_off_the_weakest_snp():
    data = drawn("overlap")
    unknown = mr_wald_iv(told(data, p_threshold=None, selected_on=None))
    assert unknown.n_snps == 99
    assert unknown.beta == pytest.approx(mr_wald_iv(data).beta, abs=unknown.se / 10)


def test_diagnostics__discount_the_overlap_that_was_stated():
    noise = np.random.default_rng(1).standard_normal((2, 400))
    g, y = (Effects(z, np.ones(400)) for z in noise)
    silent = SummaryData(exposure=g, target_exposure=g, outcome=y)
    stated = told(silent, selected_on="independent", overlap={"exposure": 1.0})
    assert first_stage_f(silent).statistic > 100 > 10 > first_stage_f(stated).statistic
    assert codes(population_heterogeneity(silent)) == ["possible_overlap"]
    assert codes(population_heterogeneity(stated)) == []


@pytest.mark.parametrize(
    ("half", "other", "before", "after"),
    [("exposure", "outcome", 0.924, 1.008), ("outcome", "exposure", 0.893, 0.974)],
)
def test_bmi_on_bmi__moves_towards_its_true_effect_of_one(half, other, before, after):
    table = pl.read_csv(shared("real", "bmi_bmi", "harmonised_pair.tsv"), separator="\t")
    g, y = (Effects(table[f"beta_{role}"], table[f"se_{role}"]) for role in (half, other))
    sampling = Sampling(
        selected_on="target_exposure", p_threshold=2 * stats.norm.sf(3), outcome_correlation=0.0
    )
    data = SummaryData(exposure=g, target_exposure=g, outcome=y, sampling=sampling)
    found = mr_wald_iv_robust(data.take(np.abs(g.beta / g.se) > 3))
    assert (found.details["uncorrected_beta"], found.beta) == pytest.approx(
        (before, after), abs=2e-3
    )
