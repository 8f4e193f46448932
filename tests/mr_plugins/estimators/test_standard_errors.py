"""Standard errors at the extremes: a perfect fit, and very many SNPs."""

import numpy as np
import pytest

import mrwald
from mrwald import MultivariableData
from mrwald_methods import estimators
from mrwald_methods.multivariable import mv_mr_wald, mv_mr_wald_robust
from tests.mr_plugins.drawn_data import draw, summary

PLUGINS = mrwald.PluginManager()
ORDINARY = [
    method
    for method in PLUGINS.estimators.values()
    if not (method.region or method.multivariable or method.max_snps)
    and "source_outcome" not in method.roles
]


@pytest.mark.parametrize("method", ORDINARY, ids=lambda method: method.name)
@pytest.mark.parametrize(("effect", "noise"), [(0, 0), (0.5, 0), (0.5, 1e-6)])
def test_perfect_fit__leaves_about_the_sampling_error(method, effect, noise):
    arrays = draw(12)
    y = effect * arrays["g"] + noise * np.resize([1, -1, 2], 12)
    data = summary(arrays, x=arrays["g"], y=y, sy=0.05, n=100_000)
    data.sampling = mrwald.Sampling(outcome_correlation=0.0)
    found = method(data, **({"perturbations": 20} if method.name == "cml" else {}))
    assert found.se > 0.7 * estimators.ivw(data).se
    assert found.ci_high - found.ci_low > 2.5 * estimators.ivw(data).se


def test_perfect_fit__leaves_the_sampling_error_of_unfloored_ivw_and_of_several_traits():
    first, second = (summary(draw(12, seed), y=0, sy=0.05) for seed in (0, 1))
    least = estimators.ivw(first).se
    assert estimators.ivw(first, model="unfloored").se == least
    for method in (mv_mr_wald, mv_mr_wald_robust):
        assert method(MultivariableData({"a": first, "b": second}))["a"].se > 0.9 * least


@pytest.mark.parametrize(
    "name", ["weighted_median", "simple_median", "mr_wald", "mr_wald_r", "mr_wald_d"]
)
def test_thousands_of_snps__get_the_bootstraps_standard_error_from_a_formula(name):
    method, data = PLUGINS.estimators[name], summary(draw(4000, pleiotropy=0.02))
    by_formula, drawn = method(data), method(data, bootstrap=500)
    assert by_formula.beta == drawn.beta
    assert by_formula.se == pytest.approx(drawn.se, rel=0.12)
    assert by_formula.details.get("resamples", 0) == 0


def test_thousands_of_snps__are_still_resampled_if_few_of_them_count():
    arrays = draw(2000)
    for name in "xgy":
        arrays[name][:5] *= 30
    assert estimators.mr_wald(summary(arrays)).details["resamples"] == 1000
