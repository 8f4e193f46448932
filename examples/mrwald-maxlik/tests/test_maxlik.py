import numpy as np
import pytest
from mrwald_maxlik import maxlik
from scipy import optimize

import mrwald
from mrwald.testing import estimator_checks


def simulated(seed, n_snps=30, pleiotropy=0.0):
    """Weak instruments, with F near 10, for an effect of 0.5."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.045, n_snps)
    sx, sy = rng.uniform(0.01, 0.02, (2, n_snps))
    x, y = rng.normal(truth, sx), rng.normal(0.5 * truth, np.hypot(sy, pleiotropy))
    return mrwald.SummaryData(exposure=mrwald.Effects(x, sx), outcome=mrwald.Effects(y, sy))


def by_full_likelihood(data):
    """Fit the effect and every SNP's true effect together, and invert the whole Hessian."""
    exposure, outcome = data.exposure, data.outcome

    def residuals(parameters):
        b, m = parameters[0], parameters[1:]
        return np.r_[(exposure.beta - m) / exposure.se, (outcome.beta - b * m) / outcome.se]

    def gradient(parameters):
        return optimize.approx_fprime(parameters, residuals, 1e-4).T @ residuals(parameters)

    fit = optimize.least_squares(residuals, [0, *exposure.beta], ftol=1e-15, xtol=1e-15)
    hessian = optimize.approx_fprime(fit.x, gradient, 1e-7)
    return fit.x[0], np.linalg.inv(hessian)[0, 0] ** 0.5, 2 * fit.cost


@pytest.mark.parametrize("check", estimator_checks(maxlik))
def test_maxlik__keeps_the_contract(check):
    check()


@pytest.mark.parametrize("seed", range(5))
def test_maxlik__matches_a_fit_of_the_full_likelihood(seed):
    data = simulated(seed)
    ours = maxlik(data, overdispersion=False)
    assert (ours.beta, ours.se, ours.details["q"]) == pytest.approx(by_full_likelihood(data), 1e-5)


def test_overdispersion__scales_the_variance_by_q_over_its_degrees_of_freedom():
    data = simulated(0, pleiotropy=0.03)
    _, se, q = by_full_likelihood(data)
    assert q > 2 * 29
    assert maxlik(data).se == pytest.approx(se * (q / 29) ** 0.5, 1e-5)


def test_maxlik__is_not_diluted_by_weak_instruments_as_ivw_is():
    data = simulated(0, n_snps=20_000)
    assert maxlik(data).beta == pytest.approx(0.5, abs=0.01)
    assert mrwald.PluginManager().estimators["ivw"](data).beta < 0.47


def test_maxlik__says_when_the_exposure_effects_tell_nothing():
    outcome = simulated(0).outcome
    data = mrwald.SummaryData(exposure=mrwald.Effects(np.zeros(30), outcome.se), outcome=outcome)
    with pytest.raises(mrwald.EstimationError, match="no clear peak"):
        maxlik(data)


def test_entry_point__registers_maxlik():
    assert mrwald.PluginManager().estimators["maxlik"] is maxlik
