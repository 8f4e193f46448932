import math

import numpy as np
import pytest
from scipy import stats

from mrwald_methods.iv.confidence_sets import in_words
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from tests.mr_plugins.drawn_data import EFFECT, codes, draw, summary
from tests.mr_plugins.iv import twins

GRID = EFFECT + np.tan(np.linspace(-1.57, 1.57, 401))
BOTH = pytest.mark.parametrize("method", [mr_wald_iv, mr_wald_iv_robust], ids=lambda m: m.name)


def weakened(seed, share):
    """Return arrays whose target exposure keeps only this share of its signal."""
    arrays, rng = draw(seed=seed), np.random.default_rng([seed, 1])
    g = rng.normal(share * arrays["g"], arrays["sg"])
    return arrays | {"g": g, "y": rng.normal(EFFECT * share * arrays["g"], 2 * arrays["sy"])}


@BOTH
@pytest.mark.parametrize("share", [0.02, 0])
@pytest.mark.parametrize("seed", range(4))
def test_weak_set__is_what_anderson_and_rubin_accept_on_a_grid(method, seed, share):
    arrays = weakened(seed, share)
    found = method(summary(arrays), shrink=False)
    pieces = np.array(found.confidence_set)
    inside = ((pieces[:, :1] <= GRID) & (pieces[:, 1:] >= GRID)).any(axis=0)
    h, g, y, _ = twins.standardised(arrays)
    r = y - GRID[:, None] * g
    explained = (r @ h) ** 2 / (h @ h)
    accepted = 39 * explained / ((r * r).sum(axis=1) - explained) <= stats.f.ppf(0.95, 1, 39)
    assert (inside == accepted).all()
    assert [(c.assumption, c.status) for c in found.checks] == [("relevance", "fail")]


def test_weak_set__holds_a_robust_estimate_that_the_linear_fit_is_far_from():
    arrays = weakened(0, 0.02)
    arrays["x"][0], arrays["g"][0], arrays["y"][0] = 1, 1, -30
    found = mr_wald_iv_robust(summary(arrays))
    assert found.details["first_stage_f"] < 10
    assert any(low < found.beta < high for low, high in found.confidence_set)


@BOTH
def test_set__is_the_interval_when_strong_and_says_when_it_is_unbounded(method):
    arrays = draw(6)
    for name in "xgy":  # Fewer than four SNPs count, which no score test can bound.
        arrays[name][0] *= 10
    strong = method(summary(arrays))
    limits = [strong.details[f"confidence_set_{side}"] for side in ("low", "high")]
    assert limits == [strong.ci_low, strong.ci_high]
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
