import math

import numpy as np
import pytest

from mrwald_methods.iv.confidence_sets import in_words
from mrwald_methods.iv.equation import Equation, solve_linear
from mrwald_methods.iv.estimators import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.instruments import prediction
from mrwald_methods.iv.robust import solve_robust
from tests.mr_plugins.drawn_data import EFFECT, codes, draw, summary
from tests.mr_plugins.iv import twins

GRID = EFFECT + 0.1 * np.tan(np.linspace(-1.57, 1.57, 401))


def weakened(seed, share):
    arrays = draw(seed=seed, pleiotropy=0.02)
    return arrays | {"x": share * arrays["x"] + np.random.default_rng([seed, 1]).normal(0, 0.1, 40)}


def disagreements(arrays, solve, psi):
    """Return the share of the grid on which the set and the literal test differ."""
    data = summary(arrays)
    equation = Equation(data, prediction(data, shrink=False))
    pieces = np.array(solve(equation).confidence_set) * equation.slope_unit
    inside = ((pieces[:, :1] <= GRID) & (pieces[:, 1:] >= GRID)).any(axis=0)
    terms = np.array([twins.terms(arrays, beta, psi) for beta in GRID])
    accepted = np.abs(terms.sum(axis=1)) <= 1.959964 * np.linalg.norm(terms, axis=1)
    return np.mean(inside != accepted)


@pytest.mark.parametrize("share", [1, 0.2, 0])
@pytest.mark.parametrize("seed", range(4))
def test_set__is_what_the_score_test_accepts_on_a_grid(seed, share):
    arrays = weakened(seed, share)
    assert disagreements(arrays, solve_linear, lambda t: t) == 0
    for loss in ("tukey", "huber"):
        assert disagreements(arrays, lambda e: solve_robust(e, loss), twins.PSI[loss]) == 0  # noqa: B023


@pytest.mark.parametrize("method", [mr_wald_iv, mr_wald_iv_robust], ids=lambda m: m.name)
def test_set__is_near_the_interval_when_strong_and_says_when_it_is_unbounded(method):
    strong = method(summary(draw(200)))
    limits = [strong.details[f"confidence_set_{side}"] for side in ("low", "high")]
    assert limits == pytest.approx([strong.ci_low, strong.ci_high], abs=strong.se / 5)
    assert strong.confidence_set == (tuple(limits),)
    assert (strong.details["confidence_set"], codes(strong)) == ("one interval", [])

    weak = method(summary(weakened(0, 0)))
    assert weak.details["confidence_set"].startswith("unbounded: ")
    assert (weak.details["confidence_set_low"], weak.details["confidence_set_high"]) == (None, None)
    assert (weak.confidence_set[0][0], weak.confidence_set[-1][1]) == (-math.inf, math.inf)
    assert codes(weak) == ["unbounded_confidence_set"]


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        ([(-math.inf, math.inf)], "unbounded: any value"),
        ([(-math.inf, -1), (2, math.inf)], "unbounded: below -1, or above 2"),
        ([(0, 1), (2, 3)], "2 intervals: 0 to 1, or 2 to 3"),
    ],
)
def test_in_words__spells_out_every_piece(pieces, words):
    assert in_words(pieces) == words
