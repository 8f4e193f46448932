"""What must hold for every estimator, with each option that changes how it computes."""

from functools import partial

import numpy as np
import pytest

from mrwald import EstimationError
from mrwald_methods import estimators
from tests.mr_plugins.drawn_data import EFFECT, codes, draw, summary

VARIANTS = {
    **{each.name: each for each in estimators.mrwald_estimators() if each.max_snps is None},
    "mr_wald_r-huber": partial(estimators.mr_wald_r, loss="huber", bootstrap=50),
    "mr_wald_r-tukey": partial(estimators.mr_wald_r, loss="tukey", bootstrap=50),
    "raps-tukey": partial(estimators.raps, loss="tukey"),
    "raps-tukey-plain": partial(estimators.raps, loss="tukey", overdispersion=False),
}
NEED_DIRECTIONS = [
    "mr_wald_d",
    "egger",
    "weighted_median",
    "simple_median",
    "weighted_mode",
    "simple_mode",
]
ARRAYS = draw(20)


@pytest.fixture(params=VARIANTS)
def estimator(request):
    return VARIANTS[request.param]


def numbers(estimate, factor=1):
    return pytest.approx((estimate.beta * factor, estimate.se * abs(factor)), rel=1e-7, abs=0)


def test_estimators__ignore_row_order_and_allele_coding(estimator):
    data, rng = summary(ARRAYS), np.random.default_rng(1)
    other = estimator(data.flip(rng.random(20) < 0.5).take(rng.permutation(20)))
    assert (other.beta, other.se) == numbers(estimator(data))


@pytest.mark.parametrize(
    ("exposure_unit", "outcome_unit"),
    [(3.7, 0.01), (-1, 1), (1, -1), (1e-150, 1e-150), (1e-150, 1e150), (1e150, 1e-150)],
)
def test_estimators__follow_a_change_of_units(estimator, exposure_unit, outcome_unit):
    units = {"x": exposure_unit, "g": exposure_unit, "y": outcome_unit}
    units |= {f"s{name}": abs(unit) for name, unit in units.items()}
    other = estimator(summary({name: units[name] * ARRAYS[name] for name in ARRAYS}))
    assert (other.beta, other.se) == numbers(
        estimator(summary(ARRAYS)), outcome_unit / exposure_unit
    )


@pytest.mark.parametrize("se", [1e-9, 1e-150])
@pytest.mark.parametrize("effect", [-0.3, 0, 7])
def test_estimators__are_exact_without_noise(estimator, effect, se):
    data = summary(ARRAYS, g=ARRAYS["x"], y=effect * ARRAYS["x"], sx=se, sg=se, sy=se)
    assert estimator(data).beta == pytest.approx(effect, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("factor", [1e-150, 1e150])
@pytest.mark.parametrize("name", ["x", "sx", "y", "sy"])
def test_estimators__answer_or_give_a_reason_for_one_extreme_value(estimator, name, factor):
    data = summary(ARRAYS, **{name: ARRAYS[name] * [factor, *[1] * 19]})
    try:
        outcome = estimator(data).se > 0
    except EstimationError as error:
        outcome = "sampling error" in str(error)
    assert outcome


def test_estimators__refuse_exposure_effects_that_are_all_zero(estimator):
    with pytest.raises(EstimationError, match=r"zero|no larger than their sampling error"):
        estimator(summary(ARRAYS, x=0))


@pytest.mark.parametrize("name", VARIANTS)
def test_estimators__leave_out_a_zero_exposure_effect_only_if_they_need_its_direction(name):
    data = summary(ARRAYS, x=ARRAYS["x"] * [0, *[1] * 19])
    estimate = VARIANTS[name](data)
    if name in NEED_DIRECTIONS:
        assert (estimate.n_snps, codes(estimate)) == (19, ["zero_exposure_effect"])
        assert (estimate.beta, estimate.se) == numbers(VARIANTS[name](data.take(range(1, 20))))
    else:
        assert estimate.n_snps == 20
        assert estimate.beta == pytest.approx(EFFECT, abs=0.1)


@pytest.mark.parametrize("name", VARIANTS)
def test_estimators__give_the_one_ratio_of_identical_snps(name):
    data = summary(ARRAYS, x=0.2, g=0.2, y=0.1, sx=1e-4, sg=1e-4, sy=1e-4)
    if name in ("egger", "mr_wald_d"):
        with pytest.raises(EstimationError, match="all of one size"):
            VARIANTS[name](data)
    else:
        assert VARIANTS[name](data).beta == pytest.approx(0.5)
