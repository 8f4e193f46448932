"""The highest point of a Gaussian kernel density, for many rows of values at once.

A grid over the whole range is ruined by one far value. Here wide gaps between values are closed
first, so a fine grid stays short; its best peaks are then climbed on the exact density.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.medians import mad
from mrwald_methods.numerics.scaling import magnitude

# Distances are in bandwidths.
_REACH: Final = 6
_BINS_PER_BANDWIDTH: Final = 3
_TOLERANCE: Final = 1e-9
# Binning and the grid each lower a peak by at most 1.4%, so the true maximum is among these.
_CONTENDER: Final = 0.96
_MAX_STEPS: Final = 100


def rule_of_thumb_bandwidth(values: Floats) -> Floats:
    """Return each row's bandwidth by Silverman's rule, with the MAD for the quartile range."""
    unit = magnitude(values)
    spread = np.fmin(unit * (values / unit).std(axis=-1, ddof=1), mad(values))
    bandwidth: Floats = 0.9 * spread * values.shape[-1] ** -0.2
    return bandwidth


def kernel_modes(values: Floats, weights: Floats, bandwidth: Floats) -> Floats:
    """Return the mode of each row of `values`, given one weight a column and a bandwidth a row."""
    order = np.argsort(values, axis=-1)
    values, weights = np.take_along_axis(values, order, axis=-1), weights.take(order)
    # As the bandwidth vanishes, the mode becomes the value that carries the most weight.
    bandwidth = np.fmax(bandwidth, np.finfo(float).tiny)
    gaps = np.diff(values, prepend=values[:, :1]) / bandwidth[:, None]
    places = np.cumsum(np.fmin(gaps, _REACH), axis=-1)
    row, start = _contenders(places, weights)

    nearest = np.argmin(np.abs(places[row] - start[:, None]), axis=-1)
    anchor = values[row, nearest]
    offsets = ((values[row] - anchor[:, None]) / bandwidth[row, None]).clip(-30, 30)
    peak, height = _climb(offsets, weights[row], start - places[row, nearest])
    ranked = np.lexsort([-height, row])
    best = ranked[np.searchsorted(row[ranked], np.arange(len(values)))]
    modes: Floats = anchor[best] + peak[best] * bandwidth
    return modes


def _contenders(places: Floats, weights: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Return the row and place of each peak of the binned density that may be its row's highest."""
    margin = _REACH * _BINS_PER_BANDWIDTH
    position = places * _BINS_PER_BANDWIDTH + margin
    left = position.astype(np.intp)
    to_right = (weights * (position - left)).ravel()
    rows, width = len(places), int(left.max()) + margin + 2
    cells = (left + width * np.arange(rows)[:, None]).ravel()
    binned = np.bincount(cells, weights.ravel() - to_right, rows * width)
    binned += np.bincount(cells + 1, to_right, rows * width)
    kernel = np.exp(-0.5 * np.square(np.arange(-margin, margin + 1) / _BINS_PER_BANDWIDTH))
    density = np.convolve(binned, kernel, mode="same").reshape(rows, width)
    inner = density[:, 1:-1]
    is_peak = (inner >= density[:, :-2]) & (inner >= density[:, 2:])
    row, column = np.nonzero(is_peak & (inner >= _CONTENDER * inner.max(axis=-1, keepdims=True)))
    return row, (column + 1 - margin) / _BINS_PER_BANDWIDTH


def _climb(points: Floats, weights: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Return the place and height of the peak above each start, by Newton's method."""
    place, height, last = start.copy(), np.zeros_like(start), np.zeros_like(start)
    stride = np.full_like(start, 1 / _BINS_PER_BANDWIDTH)
    moving = np.arange(start.size)
    for _ in range(_MAX_STEPS):
        distance = points[moving] - place[moving, None]
        pull = weights[moving] * np.exp(-0.5 * distance * distance)
        height[moving] = pull.sum(axis=-1)
        pull *= distance
        bend = height[moving] - np.einsum("ij,ij->i", pull, distance)
        step = pull.sum(axis=-1) / np.maximum(bend, _TOLERANCE * height[moving])
        # Shorter strides after each overshoot, so that a flat top cannot make it cycle.
        stride[moving] /= np.where(step * last[moving] < 0, 2, 1)
        last[moving] = step.clip(-stride[moving], stride[moving])
        place[moving] += last[moving]
        moving = moving[np.abs(last[moving]) > _TOLERANCE]
        if not moving.size:
            break
    return place, height
