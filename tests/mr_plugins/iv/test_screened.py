from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mrwald
from benchmarks.target_populations import draw_with_source_outcome
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv_robust
from mrwald_methods.iv.screened import mr_wald_screened

DATA = draw_with_source_outcome(np.random.default_rng(1), "correlated")
X, G, Y, U = DATA.exposure, DATA.target_exposure, DATA.outcome, DATA.source_outcomes["exposure"]


def without(study, snps):
    lacks = np.isin(np.arange(len(DATA)), snps)
    return mrwald.Effects(*(np.where(lacks, np.nan, values) for values in (study.beta, study.se)))


def screened(exposure, source_outcomes):
    return mr_wald_screened(
        mrwald.SummaryData(
            exposure=exposure, target_exposure=G, outcome=Y, source_outcomes=source_outcomes
        )
    )


def test_screen__is_the_default_on_the_snps_that_fit_in_the_source():
    slope = mr_wald_iv_robust(mrwald.SummaryData(exposure=G, target_exposure=X, outcome=U)).beta
    residuals = (U.beta - slope * X.beta) / U.se
    expected, found = mr_wald_iv_robust(DATA.take(abs(residuals) < 2)), mr_wald_screened(DATA)
    assert replace(found, per_snp={}, details={}) == replace(expected, per_snp={}, details={})
    assert found.per_snp["outlier"][abs(residuals) >= 2].all()
    assert found.details["dropped"] == (abs(residuals) >= 2).sum()
    assert found.per_snp["outlier"][:20].mean() > 0.5 > 0.15 > found.per_snp["outlier"][20:].mean()
    own = (Y.beta - found.beta * G.beta) / Y.se
    correlation = stats.spearmanr(residuals * np.sign(G.beta), own * np.sign(G.beta)).statistic
    assert found.details["residual_correlation"] == pytest.approx(correlation)


def test_screen__keeps_the_snps_that_the_source_outcome_lacks():
    found = screened(X, {"exposure": without(U, range(10))})
    assert found.n_snps == 10 + (abs(found.per_snp["source_z"]) < 2).sum()
    assert found.details["unscreened"] == 10
    with pytest.raises(mrwald.EstimationError, match="no source outcome has enough"):
        screened(X, {"exposure": without(U, range(97))})


def test_screen__of_several_sources_gives_a_tiny_one_next_to_no_say():
    rng = np.random.default_rng(2)
    small = mrwald.Effects(rng.normal(U.beta, 100 * U.se), 100 * U.se)
    both = screened({"A": X, "B": without(X, range(5))}, {"A": U, "B": small})
    np.testing.assert_allclose(
        both.per_snp["source_z"], mr_wald_screened(DATA).per_snp["source_z"], atol=0.05
    )
