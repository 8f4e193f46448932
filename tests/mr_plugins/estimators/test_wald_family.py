import numpy as np
import pytest
import statsmodels.api as sm

from mrwald import EstimationError
from mrwald_methods.estimators import ivw, mr_wald, mr_wald_d, mr_wald_r
from tests.mr_plugins.drawn_data import EFFECT, codes, draw, summary


def test_mr_wald__matches_a_refit_of_each_resample():
    arrays = draw()
    x, _, g, sg, y, sy = arrays.values()

    def slope(x, y, se):
        return np.linalg.lstsq((x / se)[:, None], y / se)[0].item()

    def refit(i):
        return slope(x[i], y[i], sy[i]) / slope(x[i], g[i], sg[i])

    resamples = np.random.default_rng(5).integers(40, size=(5000, 40))
    estimate = mr_wald(summary(arrays), bootstrap=5000)
    assert estimate.beta == pytest.approx(refit(np.arange(40)), rel=1e-12)
    assert estimate.se == pytest.approx(np.std([refit(i) for i in resamples]), rel=0.05)
    assert not estimate.warnings


def test_mr_wald__is_unbiased_where_ivw_is_not():
    arrays = draw(400)
    data = summary(arrays, x=0.5 * arrays["x"] + 0.03)
    assert mr_wald(data).beta == pytest.approx(EFFECT, abs=0.02)
    assert ivw(data).beta > 1.5 * EFFECT


@pytest.mark.parametrize("loss", ["median", "huber", "tukey"])
def test_mr_wald_r__resists_outliers(loss):
    arrays = draw(200)
    arrays["y"][:10] += 10 * arrays["x"][:10]
    assert mr_wald(summary(arrays)).beta > 1.5 * EFFECT
    estimate = mr_wald_r(summary(arrays), loss=loss, bootstrap=50)
    assert estimate.beta == pytest.approx(EFFECT, abs=0.03)


def test_mr_wald_d__reports_both_oriented_lines():
    arrays = draw()
    sign = np.sign(arrays["x"])
    details = mr_wald_d(summary(arrays)).details
    for fit, name in (("outcome", "y"), ("exposure", "g")):
        design = sm.add_constant(sign * arrays["x"])
        line = sm.WLS(sign * arrays[name], design, weights=arrays[f"s{name}"] ** -2).fit().params
        assert [details[f"{fit}_intercept"], details[f"{fit}_slope"]] == pytest.approx(line)


def test_mr_wald_d__sets_aside_resamples_of_a_single_snp():
    estimate = mr_wald_d(summary(draw(3)), bootstrap=9000)
    assert estimate.details["resamples"] == pytest.approx(8000, abs=120)


def test_mr_wald__depends_on_the_seed_only_in_its_standard_error():
    data = summary(draw())
    first, second = mr_wald(data, seed=1), mr_wald(data, seed=2)
    assert first == mr_wald(data, seed=1)
    assert first.beta == second.beta
    assert first.se != second.se


def test_mr_wald__refuses_a_zero_denominator():
    with pytest.raises(EstimationError, match="does not predict the target exposure"):
        mr_wald(summary(draw(), g=0))


def test_mr_wald__refuses_when_too_few_resamples_give_an_estimate():
    data = summary(draw(3), g=[0.1, 0, 0])
    statuses = set()
    for seed in range(20):
        try:
            statuses.add(mr_wald(data, seed=seed, bootstrap=2).details["resamples"])
        except EstimationError as error:
            statuses.add(str(error).partition(", ")[2])
    assert statuses == {2, "too few for a standard error"}


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (summary(draw(9)), "few_snps"),
        (summary(draw(), y=draw()["g"], sy=draw()["sg"]), "identical_resamples"),
        (summary(draw(), x=draw(seed=1)["x"]), "unstable_ratio"),
    ],
)
def test_mr_wald__warns_when_its_bootstrap_misleads(data, code):
    assert codes(mr_wald(data)) == [code]
