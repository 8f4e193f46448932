import numpy as np
import pytest
from scipy import optimize, stats

from mrwald import EstimationError
from mrwald_methods.estimators.wald_family import mr_wald, mr_wald_d
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from tests.mr_plugins.drawn_data import EFFECT, codes, draw, summary
from tests.mr_plugins.iv import twins

BOTH = pytest.mark.parametrize("method", [mr_wald_iv, mr_wald_iv_robust], ids=lambda m: m.name)
SEEDS = pytest.mark.parametrize("seed", range(4))


def with_outliers(arrays, count):
    pushed = np.arange(len(arrays["x"])) < count
    return arrays | {"y": arrays["y"] + pushed * 30 * arrays["sy"] * np.sign(arrays["x"])}


@SEEDS
@pytest.mark.parametrize(("theirs", "intercept"), [(mr_wald, False), (mr_wald_d, True)])
def test_linear__is_the_papers_estimate_when_errors_are_proportional(seed, theirs, intercept):
    arrays = draw(seed=seed)
    data = summary(arrays, sg=3 * arrays["sy"])
    ours = mr_wald_iv(data, shrink=False, intercept=intercept)
    assert ours.beta == pytest.approx(theirs(data, bootstrap=10).beta, rel=1e-12)


def test_shrinking__changes_nothing_when_exposure_errors_are_proportional_too():
    arrays = draw()
    data = summary(arrays, sx=2 * arrays["sy"])
    assert mr_wald_iv(data).beta == pytest.approx(mr_wald_iv(data, shrink=False).beta, rel=1e-12)


@BOTH
def test_shrinking__all_but_ignores_an_exposure_effect_that_is_only_noise(method):
    arrays = draw(pleiotropy=0.02)
    clean = method(summary(twins.without(arrays, 0)))
    arrays["x"][0], arrays["sx"][0] = 40, 50
    assert method(summary(arrays)).beta == pytest.approx(clean.beta, abs=clean.se / 10)
    own_ratio = arrays["y"][0] / arrays["g"][0]
    assert method(summary(arrays), shrink=False).beta == pytest.approx(own_ratio, abs=clean.se / 4)


@SEEDS
def test_linear__has_the_standard_error_of_refitting_without_each_snp_or_its_floor(seed):
    arrays = draw(12, seed)
    whole = mr_wald_iv(summary(arrays), shrink=False)
    refits = [mr_wald_iv(summary(twins.without(arrays, snp)), shrink=False) for snp in range(12)]
    jackknife = np.linalg.norm([refit.beta - whole.beta for refit in refits])
    floors = twins.floors(*twins.standardised(arrays), whole.beta)
    assert whole.se == pytest.approx(max(jackknife, *floors))
    assert whole.ci_high - whole.beta == pytest.approx(stats.t.ppf(0.975, 11) * whole.se)


@SEEDS
def test_linear_with_intercept__is_two_stage_least_squares_refitted_without_each_snp(seed):
    def solve(a):
        instruments, regressors = (np.array([a[v], np.sign(a["x"])]) / a["sy"] for v in "xg")
        return np.linalg.solve(instruments @ regressors.T, instruments @ (a["y"] / a["sy"]))

    arrays = draw(12, seed)
    estimate = mr_wald_iv(summary(arrays), shrink=False, intercept=True)
    assert [estimate.beta, estimate.details["intercept"]] == pytest.approx(solve(arrays))
    shifts = [solve(twins.without(arrays, snp))[0] - estimate.beta for snp in range(12)]
    assert -estimate.per_snp["influence"] == pytest.approx(shifts)
    h, g, y, k = twins.standardised(arrays)
    level = np.sign(h) / arrays["sy"]
    h, g, y = (v - level * (level @ v) / (level @ level) for v in (h, g, y))
    se = max(np.linalg.norm(shifts), *twins.floors(h, g, y, k, estimate.beta, df=10))
    assert (estimate.se, estimate.df) == (pytest.approx(se), 10)


@SEEDS
@pytest.mark.parametrize("loss", ["tukey", "huber"])
def test_robust__solves_its_equation_with_at_least_the_error_of_refitting(seed, loss):
    arrays = with_outliers(draw(80, seed, pleiotropy=0.03), 4)
    estimate = mr_wald_iv_robust(summary(arrays), loss=loss, shrink=False)

    def root(some, scale=None):
        return optimize.brentq(
            lambda beta: twins.terms(some, beta, twins.PSI[loss], scale).sum(), 0.35, 0.65
        )

    assert estimate.beta == pytest.approx(root(arrays), abs=1e-9)
    scale = twins.scale(arrays, estimate.beta)
    shifts = [root(twins.without(arrays, snp), scale) - estimate.beta for snp in range(80)]
    # The sandwich takes one Newton step where the twin goes all the way.
    assert 0.97 < np.linalg.norm(estimate.per_snp["influence"]) / np.linalg.norm(shifts) < 1.05
    assert 0.97 < estimate.se / np.linalg.norm(shifts) < 1.2


def test_robust__takes_no_precision_from_a_heavy_snp_that_it_rejects():
    arrays = draw(pleiotropy=0.02)
    rest = mr_wald_iv_robust(summary(twins.without(arrays, 0)))
    arrays["x"][0], arrays["g"][0], arrays["y"][0] = 0.6, 0.6, -2
    found = mr_wald_iv_robust(summary(arrays))
    assert found.se == pytest.approx(rest.se, rel=0.1)
    assert np.flatnonzero(found.per_snp["outlier"]).tolist() == [0]


def test_robust__takes_no_precision_from_heavy_snps_fitting_best():
    arrays = draw(20, pleiotropy=0.03)
    heavy = np.abs(arrays["x"] / arrays["sy"]) > np.median(np.abs(arrays["x"] / arrays["sy"]))
    arrays["y"] = EFFECT * arrays["g"] + np.where(
        heavy, 0, np.resize([2.5, -2.5], 20) * arrays["sy"]
    )
    estimate = mr_wald_iv_robust(summary(arrays), shrink=False)
    scale = twins.scale(arrays, estimate.beta)

    def terms(shift):
        return twins.terms(arrays, estimate.beta + shift, twins.PSI["tukey"], scale)

    steepness = (terms(-1e-6) - terms(1e-6)) / 2e-6
    plain = np.linalg.norm(terms(0) / (steepness.sum() - steepness))
    assert estimate.se > 1.05 * plain


@SEEDS
def test_median__is_where_the_sign_score_changes_sign(seed):
    arrays = draw(41, seed)
    arrays["x"][:5] *= -1
    beta = mr_wald_iv_robust(summary(arrays), loss="median", shrink=False).beta
    below, above = (twins.terms(arrays, beta + step, np.sign).sum() for step in (-1e-9, 1e-9))
    assert below > 0 > above


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", ["tukey", "median"])
def test_robust__has_standard_errors_the_size_of_its_scatter(loss, intercept):
    draws = (summary(draw(60, seed, pleiotropy=0.02)) for seed in range(150))
    fits = [mr_wald_iv_robust(data, loss=loss, intercept=intercept) for data in draws]
    scatter = np.sqrt(np.mean([(fit.beta - EFFECT) ** 2 for fit in fits]))
    assert np.mean([fit.se for fit in fits]) == pytest.approx(scatter, rel=0.18)


def test_robust__ignores_outliers_that_move_the_linear_fit():
    data = summary(with_outliers(draw(100), 15))
    assert mr_wald_iv_robust(data).beta == pytest.approx(EFFECT, abs=0.03)
    assert mr_wald_iv(data).beta > EFFECT + 0.25


@BOTH
def test_intercept__takes_up_pleiotropy_in_the_direction_of_the_exposure(method):
    arrays = draw(300)
    pushed = summary(arrays, y=arrays["y"] + 0.05 * np.sign(arrays["x"]))
    before, after = (method(data, intercept=True) for data in (summary(arrays), pushed))
    assert after.beta == pytest.approx(before.beta, abs=1e-8)
    assert after.details["intercept"] - before.details["intercept"] == pytest.approx(0.05)
    assert method(pushed).beta > EFFECT + 0.2


@BOTH
def test_exposure_of_the_opposite_sign__changes_neither_effect_nor_intercept(method):
    arrays = draw()
    one, other = (method(summary(arrays, x=s * arrays["x"]), intercept=True) for s in (1, -1))
    assert other.beta == pytest.approx(one.beta)
    assert other.details["intercept"] == pytest.approx(one.details["intercept"])


@BOTH
def test_exposure_effect_of_zero__is_left_out_and_said(method):
    arrays = draw()
    arrays["x"][0] = 0
    estimate = method(summary(arrays), shrink=False)
    assert (estimate.n_snps, codes(estimate)) == (39, ["zero_exposure_effect"])
    assert estimate.se == pytest.approx(method(summary(twins.without(arrays, 0)), shrink=False).se)


@BOTH
@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({"x": 0.0}, {}, "too few SNPs with an exposure effect"),
        ({"g": 0.0}, {}, "do not predict"),
        ({"x": 0.1}, {"intercept": True, "shrink": False}, "do not vary in size"),
        ({"g": [0.1] + [0.0] * 39}, {}, "one SNP|no root"),
    ],
)
def test_hopeless_data__get_a_reason(method, changes, options, reason):
    with pytest.raises(EstimationError, match=reason):
        method(summary(draw(), **changes), **options)
