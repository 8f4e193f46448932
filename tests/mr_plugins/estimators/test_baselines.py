"""The established estimators against statsmodels and against their formulas, written plainly."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

from mrwald import EstimationError
from mrwald_methods import estimators
from mrwald_methods.estimators import divw, egger, ivw, raps, wald_ratio
from tests.mr_plugins.drawn_data import EFFECT, codes, draw, summary

ARRAYS = draw(pleiotropy=0.03)
X, SX, _, _, Y, SY = ARRAYS.values()
DATA = summary(ARRAYS)


def test_ivw__matches_statsmodels():
    fit = sm.WLS(Y, X, weights=SY**-2).fit()
    assert (ivw(DATA).beta, ivw(DATA).se) == pytest.approx((fit.params[0], fit.bse[0]))
    assert ivw(DATA, model="fixed").se == pytest.approx(fit.bse[0] / np.sqrt(fit.scale))


def test_ivw__is_never_narrower_than_fixed_effects_unless_asked():
    data = summary(ARRAYS, sy=10 * SY)
    assert ivw(data).se == ivw(data, model="fixed").se > 2 * ivw(data, model="unfloored").se


def test_egger__matches_statsmodels():
    fit = sm.WLS(Y * np.sign(X), sm.add_constant(abs(X)), weights=SY**-2).fit()
    ours = egger(DATA)
    assert [ours.details["intercept"], ours.beta] == pytest.approx(fit.params)
    assert [ours.details["intercept_se"], ours.se] == pytest.approx(fit.bse)
    assert [ours.ci_low, ours.ci_high] == pytest.approx(fit.conf_int()[1])


def test_wald_ratio__divides_by_the_exposure_effect():
    estimate = wald_ratio(summary(draw(1), x=-0.2, y=0.1, sy=0.03))
    assert (estimate.beta, estimate.se) == pytest.approx((-0.5, 0.15))


@pytest.mark.parametrize(
    ("weights", "variance"),
    [("first_order", SY**2 / X**2), ("second_order", SY**2 / X**2 + Y**2 * SX**2 / X**4)],
)
def test_weighted_median__matches_a_loop(weights, variance):
    def median(x, y):
        order = np.argsort(y / x)
        share = (1 / variance / (1 / variance).sum())[order]
        return np.interp(0.5, share.cumsum() - share / 2, (y / x)[order])

    rng = np.random.default_rng(3)
    redrawn = [median(rng.normal(X, SX), rng.normal(Y, SY)) for _ in range(4000)]
    ours = estimators.weighted_median(DATA, weights=weights, bootstrap=4000)
    assert ours.beta == pytest.approx(median(X, Y), rel=1e-12)
    assert ours.se == pytest.approx(np.std(redrawn), rel=0.06)


@pytest.mark.parametrize("n_snps", [7, 8])
def test_simple_median__is_the_median_ratio(n_snps):
    estimate = estimators.simple_median(DATA.take(range(n_snps)))
    assert estimate.beta == pytest.approx(np.median((Y / X)[:n_snps]))


@pytest.mark.parametrize("mode", [estimators.simple_mode, estimators.weighted_mode])
def test_modes__find_a_valid_minority_despite_a_huge_ratio(mode):
    ratios = np.r_[np.full(16, EFFECT), np.linspace(1.5, 6, 23), 1e9]
    estimate = mode(summary(ARRAYS, y=ratios * X, sx=1e-4, sy=0.02 * abs(X)), smoothing=0.3)
    assert estimate.beta == pytest.approx(EFFECT, abs=1e-3)
    assert estimate.se < 0.02


def test_divw__matches_its_formula():
    w = SY**-2
    signal = (w * (X**2 - SX**2)).sum()
    beta = (w * X * Y).sum() / signal
    tau2 = (w * ((Y - beta * X) ** 2 - SY**2 - beta**2 * SX**2)).sum() / w.sum()
    for overdispersion in (True, False):
        terms = X**2 * (SY**2 + overdispersion * tau2) + beta**2 * SX**2 * (X**2 + SX**2)
        ours = divw(DATA, overdispersion=overdispersion)
        assert (ours.beta, ours.se) == pytest.approx((beta, np.sqrt((w**2 * terms).sum()) / signal))
        assert not ours.warnings


def test_divw__screens_on_the_selection_study():
    data = summary(ARRAYS, p_selection=np.r_[np.full(15, 0.002), np.full(25, 0.003)])
    screened = divw(data, screen=3)
    assert (screened.n_snps, screened.beta) == (15, divw(data.take(range(15))).beta)
    with pytest.raises(EstimationError, match="no SNP reaches"):
        divw(data, screen=4)
    with pytest.raises(EstimationError, match="40 of 40 have none"):
        divw(DATA, screen=3)


def test_divw__warns_of_weak_instruments():
    assert codes(divw(summary(ARRAYS, sx=0.1))) == ["low_divw_condition"]


@pytest.mark.parametrize(
    ("loss", "psi"),
    [
        ("l2", lambda t: t),
        ("huber", lambda t: np.clip(t, -1.345, 1.345)),
        ("tukey", lambda t: t * np.maximum(1 - (t / 4.685) ** 2, 0) ** 2),
    ],
)
def test_raps__solves_the_published_equations(loss, psi):
    delta = integrate.quad(lambda z: z * psi(z) * stats.norm.pdf(z), -9, 9)[0]

    def equations(parameters):
        b, u = parameters[0], SY**2 + parameters[1] ** 2
        v = u + b**2 * SX**2
        t = (Y - b * X) / np.sqrt(v)
        m = (X / SX**2 + b * Y / u) / (1 / SX**2 + b**2 / u)
        return (m * psi(t) / np.sqrt(v)).sum(), ((t * psi(t) - delta) / v).sum()

    beta, tau = optimize.fsolve(equations, [EFFECT, 0.03])
    ours = raps(DATA, loss=loss)
    assert (ours.beta, ours.details["tau2"]) == pytest.approx((beta, tau**2), rel=1e-6)
    assert not ours.warnings


def test_raps__standard_error_is_the_spread_of_its_estimates():
    fits = [raps(summary(draw(100, seed, pleiotropy=0.03))) for seed in range(150)]
    z = [(fit.beta - EFFECT) / fit.se for fit in fits]
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.2)


def test_raps__reports_the_larger_of_two_clusters_and_names_the_other():
    data = summary(ARRAYS, y=X * np.r_[np.full(15, -1), np.full(25, 2)], sx=0.002, sy=0.005)
    estimate = raps(data, loss="tukey", overdispersion=False)
    assert estimate.beta == pytest.approx(2)
    assert codes(estimate) == ["several_roots"]
    assert "the rest: -1." in estimate.warnings[0].message


def test_raps__says_when_the_best_slope_is_infinite():
    data = summary(draw(4), x=0.01, y=[1, -1, 1, -1], sx=0.1, sy=0.1)
    with pytest.raises(EstimationError, match="no root"):
        raps(data, loss="l2", overdispersion=False)
