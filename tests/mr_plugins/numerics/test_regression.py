"""Slopes from rows of counts, against a refit of the rows that those counts stand for."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from mrwald_methods.numerics.losses import LOSSES
from mrwald_methods.numerics.regression import Regression
from mrwald_methods.numerics.resampling import in_blocks, normals, resample_counts
from tests.mr_plugins.drawn_data import draw

NORMS = {"huber": sm.robust.norms.HuberT(), "tukey": sm.robust.norms.TukeyBiweight()}


def through_origin(x, y, se):
    return sm.WLS(y, x, weights=se**-2).fit().params[0]


def with_intercept(x, y, se):
    return sm.WLS(y, sm.add_constant(x), weights=se**-2).fit().params[1]


def least_absolute(x, y, se):
    return min(y / x, key=lambda slope: abs((y - slope * x) / se).sum())


def m_estimate(x, y, se, loss):
    start = least_absolute(x, y, se)
    model = sm.RLM(y / se, x / se, NORMS[loss])
    return model.fit(start_params=[start], update_scale=False, conv="coefs", tol=1e-12).params[0]


@pytest.mark.parametrize(
    ("slopes", "refit"),
    [
        (Regression.origin_slopes, through_origin),
        (Regression.intercept_slopes, with_intercept),
        (Regression.median_slopes, least_absolute),
        *(
            (partial(Regression.robust_slopes, loss=LOSSES[name]), partial(m_estimate, loss=name))
            for name in NORMS
        ),
    ],
)
def test_slopes__match_refits(slopes, refit):
    arrays = draw(30)
    arrays["y"][:3] += 0.2
    columns = np.array([arrays["x"], arrays["y"], arrays["sy"]])
    counts = resample_counts(np.random.default_rng(1), 10, 30)
    expected = [refit(*columns.repeat(row.astype(int), axis=1)) for row in counts]
    assert slopes(Regression(*columns), counts) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", NORMS)
def test_losses__match_statsmodels(name):
    t, ours, theirs = np.linspace(-8, 8, 161), LOSSES[name], NORMS[name]
    assert ours.rho(t) == pytest.approx(theirs.rho(t))
    assert ours.psi(t) == pytest.approx(theirs.psi(t))
    assert ours.weight(t) == pytest.approx(theirs.weights(t))
    assert ours.psi_prime(t) == pytest.approx(theirs.psi_deriv(t))


def test_resample_counts__are_multinomial():
    counts = resample_counts(np.random.default_rng(1), 20_000, 5)
    assert set(counts.sum(axis=1)) == {5}
    assert counts.mean(axis=0) == pytest.approx(np.ones(5), abs=0.03)
    assert np.cov(counts.T) == pytest.approx(np.eye(5) - 0.2, abs=0.03)


@pytest.mark.parametrize("n_snps", [1, 200, 50_000])
def test_in_blocks__makes_every_replicate_in_small_blocks(n_snps):
    block_sizes = in_blocks(
        lambda _, rows: np.full(rows, rows), np.random.default_rng(1), 1001, n_snps
    )
    assert block_sizes.size == 1001
    assert block_sizes.max() * n_snps <= 50_000


def test_normals__are_normal_and_independent():
    drawn = normals(np.random.default_rng(1), 5, 20_001)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 0.01
    assert np.cov([*drawn[:, 1:], drawn[0, :-1]]) == pytest.approx(np.eye(6), abs=0.03)
