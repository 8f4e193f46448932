"""Weighted regressions of one study's effects on another's.

A `*_slopes` function takes a matrix with one row per resample, holding how often each SNP is
counted, and returns one slope per row: NaN where that row does not determine it.
"""

import math
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrwald import EstimationError
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import uncollapsed
from mrwald_methods.numerics.losses import Loss
from mrwald_methods.numerics.medians import median_shift, ranked_median, robust_scale
from mrwald_methods.numerics.scaling import magnitude, norm, relative_weights

_ROUNDING: Final = 1e-12
_TOLERANCE: Final = 1e-10
_MAX_STEPS: Final = 500


class Line(NamedTuple):
    """A least-squares fit. Its standard errors take those of the response at face value."""

    slope: float
    slope_se: float
    intercept: float
    intercept_se: float
    residuals: Floats
    """In units of each SNP's standard error."""
    df: int

    @property
    def dispersion(self) -> float:
        """The residual standard deviation, which is 1 where sampling error explains all."""
        return norm(self.residuals) / math.sqrt(self.df)

    @property
    def scatter_se(self) -> float:
        """The slope's standard error by the residuals, even if that is below `slope_se`."""
        return self.slope_se * float(uncollapsed(self.dispersion))


class Regression:
    """The regression of `y`, whose standard errors are `se`, on `x`."""

    def __init__(self, x: Floats, y: Floats, se: Floats) -> None:
        self._x, self._y, self._se = x, y, se
        design = x / se
        self._unit = magnitude(design)
        self._design, self._response = design / self._unit, y / se
        if not self._design.any():
            raise EstimationError("every SNP's effect on the exposure is zero")

    def through_origin(self) -> Line:
        """Return the least-squares line without an intercept."""
        information = float(np.square(self._design).sum())
        slope = float((self._design * self._response).sum()) / information
        residuals = self._response - slope * self._design
        se = 1 / math.sqrt(information)
        return Line(slope / self._unit, se / self._unit, 0.0, 0.0, residuals, residuals.size - 1)

    def with_intercept(self) -> Line:
        """Return the least-squares line with an intercept."""
        if np.ptp(self._x) <= _ROUNDING * np.abs(self._x).max():
            raise EstimationError(
                "the exposure effects are all of one size, so a slope and an intercept cannot be "
                "told apart"
            )
        weights = relative_weights(self._se)
        total = float(weights.sum())
        mean_x, mean_y = (float((weights / total * v).sum()) for v in (self._x, self._y))
        line = Regression(self._x - mean_x, self._y - mean_y, self._se).through_origin()
        return line._replace(
            intercept=mean_y - line.slope * mean_x,
            intercept_se=math.hypot(self._se.min() / math.sqrt(total), mean_x * line.slope_se),
            df=line.df - 1,
        )

    def origin_slopes(self, counts: Floats) -> Floats:
        """Return least-squares slopes through the origin."""
        cross, square = _totals(counts, self._design * self._response, np.square(self._design))
        return cross / square / self._unit

    def intercept_slopes(self, counts: Floats) -> Floats:
        """Return least-squares slopes of lines with an intercept."""
        constant = self._se.min() / self._se
        # Centred on the whole sample, so that little cancels in the differences below.
        x, y = (
            column - constant * (constant * column).sum() / np.square(constant).sum()
            for column in (self._design, self._response)
        )
        total, sum_x, sum_y, xx, xy = _totals(
            counts, constant * constant, constant * x, constant * y, x * x, x * y
        )
        spread = xx - sum_x * sum_x / total
        slopes = (xy - sum_x * sum_y / total) / spread / self._unit
        return np.where(spread > _ROUNDING * xx, slopes, np.nan)

    def median_slopes(self, counts: Floats) -> Floats:
        """Return least-absolute-deviation slopes through the origin."""
        order, ratios, sizes = self._ranked_ratios
        weights = counts.take(order, axis=-1)
        weights *= sizes
        return ranked_median(ratios, weights)

    @cached_property
    def _ranked_ratios(self) -> tuple[NDArray[np.intp], Floats, Floats]:
        """The order of the SNPs by y/x, with those ratios and their weights in that order."""
        ratios = np.divide(self._y, self._x, out=np.zeros_like(self._y), where=self._x != 0)
        order = np.argsort(ratios)
        return order, ratios[order], np.abs(self._design[order])

    def origin_influence(self) -> Floats:
        """Return what each SNP adds to the least-squares slope through the origin."""
        residuals = self.through_origin().residuals
        shifts: Floats = self._design * residuals / np.square(self._design).sum() / self._unit
        return shifts

    def intercept_influence(self) -> Floats:
        """Return what each SNP adds to the least-squares slope of a line with an intercept."""
        weights = relative_weights(self._se)
        x, y = (v - np.average(v, weights=weights) for v in (self._x, self._y))
        return Regression(x, y, self._se).origin_influence()

    def median_influence(self) -> Floats:
        """Return what each SNP adds to the least-absolute-deviation slope, among many SNPs."""
        order, ratios, sizes = self._ranked_ratios
        sides, shifts = np.sign(ratios - ranked_median(ratios, sizes)), np.empty_like(ratios)
        shifts[order] = sides * sizes / norm(sizes) * median_shift(ratios, sizes, norm(sizes) / 2)
        return shifts

    def robust_slopes(self, counts: Floats, loss: Loss) -> Floats:
        """Return M-estimates through the origin, from the median fit and at its residual scale."""
        slopes = self.median_slopes(counts) * self._unit
        snps = np.tile(np.arange(self._x.size), len(counts))
        drawn = np.repeat(snps, counts.astype(np.intp).ravel()).reshape(len(counts), -1)
        design, response = self._design[drawn], self._response[drawn]
        scale = robust_scale(response - slopes[:, None] * design)
        # Without a scale, most SNPs lie on the median line, and no loss would leave it.
        moving = np.flatnonzero(scale > _ROUNDING * robust_scale(response))
        for _ in range(_MAX_STEPS):
            if not moving.size:
                break
            x = design[moving]
            t = (response[moving] - slopes[moving, None] * x) / scale[moving, None]
            weighted = loss.weight(t) * x
            step = np.einsum("ij,ij->i", weighted, t) / np.einsum("ij,ij->i", weighted, x)
            slopes[moving] += step * scale[moving]
            moving = moving[np.abs(step) > _TOLERANCE]
        return slopes / self._unit


def _totals(counts: Floats, *terms: Floats) -> list[Floats]:
    # Not a matrix product, whose rounding depends on how many threads the BLAS uses.
    return [np.einsum("ij,j->i", counts, term) for term in terms]
