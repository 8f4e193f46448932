import numpy as np
import pytest

from mrwald_methods.numerics.modes import kernel_modes, rule_of_thumb_bandwidth


@pytest.mark.parametrize("size", [3, 5, 12, 60])
def test_kernel_modes__are_as_high_as_any_point_of_a_dense_search(size):
    rng = np.random.default_rng(size)
    rows, weights = rng.standard_cauchy((60, size)) ** 3, rng.lognormal(0, 1, size)
    bandwidths = rule_of_thumb_bandwidth(rows)
    for row, h, mode in zip(rows, bandwidths, kernel_modes(rows, weights, bandwidths), strict=True):
        places = np.r_[mode, (row[:, None] + h * np.linspace(-1, 1, 101)).ravel()]
        density = np.exp(-0.5 * ((places[:, None] - row) / h) ** 2) @ weights
        assert density[0] >= density.max() * (1 - 1e-9)


def test_kernel_modes__climb_a_flat_top():
    # Two equal kernels two bandwidths apart have no curvature at their common peak.
    assert kernel_modes(np.array([[0.1, 2.1]]), np.ones(2), np.ones(1)) == pytest.approx(1.1, 1e-3)


def test_kernel_modes__pick_the_heaviest_value_when_the_bandwidth_is_zero():
    values = np.array([[1.0, 1, 1, 4, 9]])
    bandwidth = rule_of_thumb_bandwidth(values)
    with np.errstate(over="ignore"):
        assert kernel_modes(values, np.ones(5), bandwidth) == 1
        assert kernel_modes(values, np.array([1.0, 1, 1, 5, 1]), bandwidth) == 4


def test_kernel_modes__find_a_heavy_value_far_outside_the_rest():
    values = np.array([[*np.linspace(0, 1, 30), 500.0], [*np.linspace(0, 1, 30), -90.0]])
    modes = kernel_modes(values, np.array([1.0] * 30 + [40]), rule_of_thumb_bandwidth(values))
    assert modes == pytest.approx([500, -90])


@pytest.mark.parametrize("size", [5, 40, 300])
def test_kernel_modes__read_off_the_bins_are_near_the_exact_ones(size):
    rng = np.random.default_rng(size)
    rows, weights = rng.standard_t(3, (200, size)), rng.lognormal(0, 1, size)
    bandwidths = rule_of_thumb_bandwidth(rows)
    exact, binned = (kernel_modes(rows, weights, bandwidths, exact=e) for e in (True, False))
    errors = np.abs(binned - exact) / bandwidths
    assert np.median(errors) < 0.02
    assert np.mean(errors > 0.2) < 0.03  # Of two peaks that all but tie, it may take the other.
