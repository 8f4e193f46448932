from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

from mrwald import Estimate, EstimationError
from mrwald.plugins.method import at_target
from mrwald.simulation.scenarios import SCENARIOS
from mrwald_methods.estimators import ivw, weighted_mode
from mrwald_methods.iv import (
    mode_agreement,
    mr_wald_iv,
    mr_wald_iv_robust,
    residual_q,
    residual_skew,
)
from tests.mr_plugins.drawn_data import codes, draw, summary

ESTIMATORS = {
    "ivw": ivw,
    "ivw@target": at_target(ivw),
    "weighted_mode@target": partial(at_target(weighted_mode), bootstrap=100),
    "mr_wald_iv": mr_wald_iv,
    "mr_wald_iv_robust": mr_wald_iv_robust,
}


def drawn(name, seed=0, **changes):
    return replace(SCENARIOS[name], **changes).draw(np.random.default_rng(seed))


def test_residual_q__is_chi_square_at_the_true_effect_given_the_outcome_correlation():
    data, truth = drawn("selected", n_snps=5000), {"truth": lambda _: Estimate(0.3, 0.01)}
    found = residual_q(data, estimators=truth, reported="truth")
    terms = found.per_snp["residual_q_term"]
    assert stats.kstest(terms, stats.chi2(1).cdf).pvalue > 0.01
    assert (found.statistic, found.df) == (pytest.approx(terms.sum()), 4999)
    assert found.p_value == pytest.approx(stats.chi2.sf(terms.sum(), 4999))


@pytest.mark.parametrize(
    ("reported", "tested"),
    [("mr_wald_iv", "mr_wald_iv"), ("ivw@target", "ivw@target"), ("ivw", "mr_wald_iv_robust")],
)
def test_residual_q__tests_the_reported_fit_unless_that_ignores_the_target(reported, tested):
    arrays = draw()
    arrays["y"][7] += 0.2
    found = residual_q(summary(arrays), estimators=ESTIMATORS, reported=reported)
    beta = ESTIMATORS[tested](summary(arrays)).beta
    terms = (arrays["y"] - beta * arrays["g"]) ** 2 / (
        arrays["sy"] ** 2 + (beta * arrays["sg"]) ** 2
    )
    assert found.per_snp["residual_q_term"] == pytest.approx(terms)
    assert (found.details["method"], terms.argmax(), codes(found)) == (tested, 7, [])


def test_residual_q__allows_for_the_intercept_of_the_fit():
    arrays = draw()
    pushed = summary(arrays, y=arrays["y"] + 0.1 * np.sign(arrays["x"]))
    fit = {"mr_wald_iv": partial(mr_wald_iv, intercept=True)}
    before, after = (residual_q(data, estimators=fit) for data in (summary(arrays), pushed))
    assert (after.statistic, after.df) == (pytest.approx(before.statistic), 38)


def test_residual_skew__is_the_t_test_of_a_third_moment():
    data = drawn("directional_pleiotropy", pleiotropic_share=0.2)
    g, y = data.target_exposure, data.outcome
    r = np.sign(data.exposure.beta) * (y.beta - mr_wald_iv_robust(data).beta * g.beta) / y.se
    u = np.clip(r / max(1, np.median(abs(r)) / stats.norm.ppf(0.75)), -4, 4)
    u -= u.mean()
    expected = stats.ttest_1samp(u**3 - 3 * u.var() * u, 0)
    found = residual_skew(data, estimators=ESTIMATORS)
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert codes(found) == ["skewed_residuals"]
    assert "too high" in found.warnings[0].message


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "Not in these tests."),
        ({"n_snps": 30}, "These tests cannot tell."),
        ({"target_n": 50_000}, "These tests cannot tell."),
        ({"pleiotropic_share": 1}, "These tests cannot tell."),
    ],
)
def test_residual_skew__clears_the_snps_only_where_it_has_power(changes, verdict):
    (check,) = residual_skew(drawn("selected", **changes), estimators=ESTIMATORS).checks
    assert check.verdict == verdict


def test_mode_agreement__warns_of_correlated_pleiotropy_and_not_of_heterogeneity_alone():
    def warned(name, **changes):
        draws = (drawn(name, seed, **changes) for seed in range(12))
        return sum(
            codes(mode_agreement(d, estimators=ESTIMATORS)) == ["mode_disagrees"] for d in draws
        )

    assert warned("correlated_pleiotropy") >= 10
    assert warned("selected", pleiotropic_share=1, pleiotropy_size=0.5) <= 1


def test_mode_agreement__does_not_take_a_correction_for_a_disagreement():
    found = mode_agreement(drawn("target_selection", n_snps=1000), estimators=ESTIMATORS)
    assert found.details["mode"] > 0.35
    assert abs(found.details["difference"]) < 0.04


@pytest.mark.parametrize(
    "diagnostic", [residual_q, residual_skew, mode_agreement], ids=lambda d: d.name
)
def test_without_an_estimate__there_is_a_reason(diagnostic):
    with pytest.raises(EstimationError, match="no estimate to test"):
        diagnostic(summary(draw(), g=0.0), estimators=ESTIMATORS)
