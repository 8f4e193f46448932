"""The highest point of a Gaussian kernel density, for many rows of values at once.

The density is binned on a fine grid, and its best peaks are then climbed on the exact density. A
grid over the whole range would be ruined by one far value, so it covers a window about the middle.
If the mode could lie outside that, wide gaps between the values are closed instead.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.medians import mad, median
from mrwald_methods.numerics.scaling import magnitude

# Distances are in bandwidths.
_REACH: Final = 6
_BINS_PER_BANDWIDTH: Final = 3
_TOLERANCE: Final = 1e-9
# Halley's method triples the digits, so a step this short leaves an error under the tolerance.
_LAST_STEP: Final = 1e-4
# Beyond this, a kernel is nothing, and its exponential is slow to compute.
_FARTHEST: Final = 30
# Binning and the grid each lower a peak by at most 1.4%, so the true maximum is among these.
_CONTENDER: Final = 0.96
_MAX_STEPS: Final = 100
_ENOUGH_FOR_A_CENTRE: Final = 1000
# NumPy convolves far faster with up to 11 terms. Three passes of these make up one bandwidth.
_PASSES: Final = 3
_SHORT_KERNEL: Final = np.exp(-np.square(np.arange(-5, 6)) * _PASSES / 2 / _BINS_PER_BANDWIDTH**2)


def rule_of_thumb_bandwidth(values: Floats) -> Floats:
    """Return each row's bandwidth by Silverman's rule, with the MAD for the quartile range."""
    unit = magnitude(values)
    centred = values / unit
    centred -= centred.mean(axis=-1, keepdims=True)
    variance = np.einsum("...j,...j->...", centred, centred) / (values.shape[-1] - 1)
    spread = np.fmin(unit * np.sqrt(variance), mad(values))
    bandwidth: Floats = 0.9 * spread * values.shape[-1] ** -0.2
    return bandwidth


def kernel_modes(
    values: Floats, weights: Floats, bandwidth: Floats, *, exact: bool = True
) -> Floats:
    """Return the mode of each row of `values`, given one weight a column and a bandwidth a row.

    Unless `exact`, it is read off the binned density, to about a hundredth of a bandwidth.
    """
    # As the bandwidth vanishes, the mode becomes the value that carries the most weight.
    bandwidth = np.fmax(bandwidth, np.finfo(float).tiny)
    # About seven times the values' spread, at the rule-of-thumb bandwidth.
    window = _REACH + 6 * values.shape[-1] ** 0.2
    centre = median(values[0, :: 1 + values.shape[-1] // _ENOUGH_FOR_A_CENTRE])
    places = values - centre
    places /= bandwidth[:, None]
    # Values outside are piled on the edges, where they can only overstate the density.
    np.fmax(np.fmin(places, window, out=places), -window, out=places)
    if exact:
        row, start = _contenders(places + window, weights)
        start -= window
        peak, height = _climb(places[row], weights, start)
        peak = peak[_highest(row, height)]
    else:
        # A whole number, so that the bins are the same for the values negated.
        row, least = np.arange(len(places)), np.floor(places.min())
        peak = start = _binned_peaks(places - least, weights) + least
    modes: Floats = centre + peak * bandwidth
    # In doubt too is a mode so near zero that the centre's rounding swamps it.
    doubtful = np.abs(modes) < _LAST_STEP * np.abs(centre)
    doubtful[row[np.abs(start) > window - _REACH - 1]] = True
    if doubtful.any():
        modes[doubtful] = _modes_anywhere(values[doubtful], weights, bandwidth[doubtful])
    return modes


def _modes_anywhere(values: Floats, weights: Floats, bandwidth: Floats) -> Floats:
    order = np.argsort(values, axis=-1)
    values, weights = np.take_along_axis(values, order, axis=-1), weights.take(order)
    gaps = np.diff(values, prepend=values[:, :1]) / bandwidth[:, None]
    places = np.cumsum(np.fmin(gaps, _REACH), axis=-1)
    row, start = _contenders(places, weights)

    nearest = np.argmin(np.abs(places[row] - start[:, None]), axis=-1)
    anchor = values[row, nearest]
    offsets = ((values[row] - anchor[:, None]) / bandwidth[row, None]).clip(-_FARTHEST, _FARTHEST)
    peak, height = _climb(offsets, weights[row], start - places[row, nearest])
    best = _highest(row, height)
    modes: Floats = anchor[best] + peak[best] * bandwidth
    return modes


def _highest(row: NDArray[np.intp], height: Floats) -> NDArray[np.intp]:
    """Return the index of each row's highest peak."""
    ranked = np.lexsort([-height, row])
    return ranked[np.searchsorted(row[ranked], np.arange(row[-1] + 1))]


def _binned(places: Floats, weights: Floats, margin: int) -> Floats:
    """Share each weight between its two nearest bins. Each row has empty bins at both ends."""
    to_right = places * _BINS_PER_BANDWIDTH
    cells = to_right.astype(np.intp)
    to_right -= cells
    to_right *= weights
    rows, width = len(places), int(cells.max()) + 2 * margin + 2
    cells += margin + width * np.arange(rows)[:, None]
    binned = np.bincount(cells.ravel(), (weights - to_right).ravel(), rows * width)
    cells += 1
    np.add.at(binned, cells.ravel(), to_right.ravel())
    return np.asarray(binned.reshape(rows, width), np.float64)


def _binned_peaks(places: Floats, weights: Floats) -> Floats:
    """Return the highest point of each row's binned density."""
    margin = _PASSES * _SHORT_KERNEL.size // 4
    binned = _binned(places, weights, margin)
    density = binned.ravel()
    for _ in range(_PASSES):
        density = np.convolve(density, _SHORT_KERNEL, mode="same")
    top = density.reshape(binned.shape)[:, 1:-1].argmax(axis=-1) + 1
    cells = top + binned.shape[1] * np.arange(len(binned))
    before, at, after = (np.log(density[cells + step]) for step in (-1, 0, 1))
    nudge = (after - before) / 2 / np.maximum(2 * at - before - after, _TOLERANCE)
    peaks: Floats = (top + nudge - margin) / _BINS_PER_BANDWIDTH
    return peaks


def _contenders(places: Floats, weights: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Return the row and place of each peak of the binned density that may be its row's highest."""
    margin = _REACH * _BINS_PER_BANDWIDTH
    binned = _binned(places, weights, margin)
    kernel = np.exp(-0.5 * np.square(np.arange(-margin, margin + 1) / _BINS_PER_BANDWIDTH))
    density = np.convolve(binned.ravel(), kernel, mode="same").reshape(binned.shape)
    row, column = np.nonzero(density >= _CONTENDER * density.max(axis=-1, keepdims=True))
    before, at, after = (density[row, column + step] for step in (-1, 0, 1))
    is_peak = (at >= before) & (at >= after)
    # The top of the parabola through the three.
    nudge = (after - before) / 2 / np.maximum(2 * at - before - after, _TOLERANCE * at)
    return row[is_peak], ((column + nudge - margin) / _BINS_PER_BANDWIDTH)[is_peak]


def _climb(points: Floats, weights: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Return the place and height of the peak above each start, by Halley's method."""
    place, height, last = start.copy(), np.zeros_like(start), np.zeros_like(start)
    stride = np.full_like(start, 1 / _BINS_PER_BANDWIDTH)
    moving = np.arange(start.size)
    for _ in range(_MAX_STEPS):
        distance = points[moving]
        distance -= place[moving, None]
        squares = distance * distance
        pull = np.minimum(squares, _FARTHEST**2)
        pull *= -0.5
        np.exp(pull, out=pull)
        pull *= weights if weights.ndim == 1 else weights[moving]
        level, spread = pull.sum(axis=-1), np.einsum("ij,ij->i", pull, squares)
        pull *= distance
        slope, skew = pull.sum(axis=-1), np.einsum("ij,ij->i", pull, squares)
        bend = np.maximum(level - spread, _TOLERANCE * level)
        step = slope / bend
        step /= (1 - step * (skew - 3 * slope) / (2 * bend)).clip(0.5, 2)
        # Shorter strides after each overshoot, so that a flat top cannot make it cycle.
        stride[moving] /= np.where(step * last[moving] < 0, 2, 1)
        last[moving] = step.clip(-stride[moving], stride[moving])
        place[moving] += last[moving]
        height[moving] = level + slope * last[moving] / 2
        moving = moving[(np.abs(step) > _LAST_STEP) & (stride[moving] > _TOLERANCE)]
        if not moving.size:
            break
    return place, height
