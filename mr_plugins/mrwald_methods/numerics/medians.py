"""Weighted medians and robust scales. Each works along the last axis, so on many rows at once."""

from statistics import NormalDist
from typing import Final

import numpy as np
from numpy.typing import NDArray

from mrwald_methods.numerics import Floats

MAD_TO_SD: Final = 1 / NormalDist().inv_cdf(0.75)

# A running total that is half of the whole on paper may round to either side of it.
_ROUNDING: Final = 1e-12
_LARGEST: Final = np.finfo(np.float64).max
# In standard errors of the share that lies below the median.
_WINDOW: Final = 2


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """Return the point that minimises the weighted sum of distances to `values`, a vector.

    `weights` may have many rows. Where a whole interval minimises, its midpoint is returned, so
    that negating the values negates the answer. A row without weight gives NaN.
    """
    order = np.argsort(values)
    return ranked_median(values[order], weights.take(order, axis=-1))


def ranked_median(ranked: Floats, weights: Floats) -> Floats:
    """Return `weighted_median` of values that are in increasing order already."""
    running = np.cumsum(weights, axis=-1)
    half = running[..., -1:] / 2
    low = np.argmax(running >= half * (1 - _ROUNDING), axis=-1)
    high = np.argmax(running > half * (1 + _ROUNDING), axis=-1)
    return np.where(half[..., 0] > 0, ranked[low] / 2 + ranked[high] / 2, np.nan)


def median_shift(ranked: Floats, weights: Floats, error: float) -> float:
    """Return how far a weighted median moves when `error` of the weight changes sides."""
    running = np.cumsum(weights) - weights / 2
    sides = weights.sum() / 2 + _WINDOW * error * np.array([-1, 1])
    low, high = np.interp(sides, running, ranked)
    return float(high - low) / (2 * _WINDOW)


def interpolated_median(values: Floats, weights: Floats) -> Floats:
    """Return the weighted median of Bowden and others (2016) for each row of `values`.

    Each value stands at the middle of its share of `weights`, a vector, and the median is read
    off the straight lines between them.
    """
    rows = np.atleast_2d(values)
    row = np.arange(len(rows))
    order = _sorting_order(rows)
    shares = (weights / weights.sum()).take(order)
    running = np.cumsum(shares, axis=-1)
    middle = np.argmax(running >= 0.5, axis=-1)
    gap = 0.5 - (running[row, middle] - shares[row, middle] / 2)
    neighbour = (middle + np.where(gap > 0, 1, -1)).clip(0, weights.size - 1)
    fraction = 2 * np.abs(gap) / (shares[row, middle] + shares[row, neighbour])
    start, end = rows[row, order[row, middle]], rows[row, order[row, neighbour]]
    medians: Floats = start + fraction * (end - start)
    return medians.reshape(values.shape[:-1])


def _sorting_order(rows: Floats) -> NDArray[np.int64]:
    """Return `np.argsort(rows)`, except that values equal in all but their last bits count as tied.

    Sorting takes a third of the time of `argsort`, so each value carries its column in those bits.
    """
    last_bits = 2 ** rows.shape[-1].bit_length() - 1
    keys = rows.clip(-_LARGEST, _LARGEST)
    bits = keys.view(np.int64)
    bits &= ~last_bits
    bits |= np.arange(rows.shape[-1])
    keys.sort(axis=-1)
    bits &= last_bits
    return bits


def median(values: Floats) -> Floats:
    """Return the plain median. `np.median` splits at several places, which is much slower."""
    middle = values.shape[-1] // 2
    split = np.partition(values, middle, axis=-1)
    upper = split[..., middle]
    lower = upper if values.shape[-1] % 2 else split[..., :middle].max(axis=-1)
    halfway: Floats = lower / 2 + upper / 2
    return halfway


def robust_scale(residuals: Floats) -> Floats:
    """Return the median distance from zero, scaled to estimate the SD of normal residuals."""
    return MAD_TO_SD * median(np.abs(residuals))


def mad(values: Floats) -> Floats:
    """Return the median distance from the median, scaled to estimate a normal SD."""
    # R's rounding of MAD_TO_SD, which the published bandwidth of the mode inherits.
    return 1.4826 * median(np.abs(values - median(values)[..., None]))
