import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mrwald_methods.numerics.medians import interpolated_median, mad, median, weighted_median

# Small whole numbers, so that ties and exact halves are common.
pairs = st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 4)), min_size=1, max_size=9)


@given(pairs)
@settings(max_examples=200)
def test_weighted_median__is_the_median_of_repeated_values(pairs):
    values, counts = np.array(pairs).T
    assert weighted_median(1.0 * values, counts / 10) == np.median(values.repeat(counts))


def test_weighted_median__skips_values_without_weight():
    weights = np.array([[1.0, 0, 1], [0, 0, 1], [0, 0, 0]])
    np.testing.assert_equal(weighted_median(np.array([1.0, 2, 9]), weights), [5, 9, np.nan])


@pytest.mark.parametrize("size", [1, 2, 3, 16, 255, 256, 257])
def test_interpolated_median__matches_numpy_interp(size):
    rng = np.random.default_rng(size)
    rows, weights = rng.standard_cauchy((20, size)), rng.lognormal(0, 2, size)
    for row, ours in zip(rows, interpolated_median(rows, weights), strict=True):
        shares = weights[row.argsort()] / weights.sum()
        assert ours == pytest.approx(np.interp(0.5, shares.cumsum() - shares / 2, np.sort(row)))


def test_interpolated_median__ranks_infinities():
    values = np.array([np.inf, 2, -np.inf, 1, 3])
    assert interpolated_median(values, np.ones(5)) == pytest.approx(2)


@pytest.mark.parametrize("size", [6, 7])
def test_median_and_mad__match_numpy_and_scipy(size):
    rows = np.random.default_rng(1).normal(size=(4, size))
    assert median(rows) == pytest.approx(np.median(rows, axis=1))
    assert mad(rows) == pytest.approx(1.4826 * stats.median_abs_deviation(rows, axis=1))
