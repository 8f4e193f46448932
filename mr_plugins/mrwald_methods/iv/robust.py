"""The equation with a bounded psi. It need not be monotone, so each root is chosen by a rule."""

import math
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np

from mrwald import EstimationError
from mrwald_methods.iv.confidence_sets import CRITICAL
from mrwald_methods.iv.equation import NO_FIRST_STAGE, ROUNDING, Equation, Solution
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.losses import LOSSES
from mrwald_methods.numerics.medians import robust_scale, weighted_median
from mrwald_methods.numerics.roots import Scan
from mrwald_methods.numerics.scaling import norm

_BANDWIDTH_RATE: Final = -0.2
# Residuals at a time, so that they stay in the processor's cache however many SNPs there are.
_MOST_CELLS: Final = 2**15
OUTLYING: Final = LOSSES["tukey"].corner
"""The standardised residual from which a SNP is an outlier, and has no weight in Tukey's fit."""
SAME_ROOT: Final = 0.5
"""Roots that are fewer standard errors apart than this tell the same story."""


class _Residuals(NamedTuple):
    """The residuals at some slopes, one row for each."""

    standardised: Floats
    scale: Floats
    offset: Floats


def solve_robust(equation: Equation, loss: str) -> Solution:
    """Return the median fit, or the root of Huber's or Tukey's score that is nearest to it."""
    slope = start = _median_fit(equation)
    has_rivals = False
    if loss != "median" or equation.shares_noise:
        scan = _scan(equation, loss, start)
        slope, has_rivals = _root(scan), loss == "tukey" and scan.has_several_roots
    (t,), (scale,), (offset,) = _residuals(equation, np.array([slope]))
    noise = equation.noise(slope) / scale
    intercept = None if equation.constant is None else equation.intercept(slope, offset)
    if loss == "median":
        own = _smoothed_sign_derivative(t)
        se = scale * norm(equation.influence(np.hypot(equation.h, own * noise), own).shifts)
        return Solution(slope, max(se, equation.least_se(slope)), intercept, None)

    # The fit passes close to the heaviest SNPs, so their own derivatives overstate how steep the
    # equation is. The mean does not, but it counts a heavy SNP that the fit has rejected.
    own, psi, weights = LOSSES[loss].psi_prime(t), LOSSES[loss].psi(t), LOSSES[loss].weight(t)
    mean = own.mean()
    influence, on_average = (
        equation.influence(scale * (equation.h * psi - derivative * noise), derivative)
        for derivative in (own, mean)
    )
    se = max(
        norm(influence.shifts),
        norm(on_average.shifts),
        equation.pooled_se(scale * psi, mean),
        equation.least_se(slope, weights),
    )
    rival = _from_hubers_fit(equation, start) if has_rivals else None
    if rival is not None and abs(rival - slope) < SAME_ROOT * se:
        rival = None
    return Solution(slope, se, intercept, influence, weights, np.abs(t) >= OUTLYING, rival)


def _from_hubers_fit(equation: Equation, median_fit: float) -> float | None:
    """Return the root that Tukey's steps reach from Huber's fit, which is the other usual start."""
    start = _scan(equation, "huber", median_fit).nearest_root()
    if start is None:
        return None
    return _scan(equation, "tukey", start).nearest_root(falling=equation.first_stage)


def _residuals(equation: Equation, slopes: Floats) -> _Residuals:
    residuals = equation.y - slopes[:, None] * equation.g
    offset = np.zeros_like(slopes)
    if (constant := equation.constant) is not None:
        # A median serves every loss: h is orthogonal to the constant, so its error cancels.
        levels = residuals / constant
        offset = np.array([weighted_median(row, np.abs(equation.level.values)) for row in levels])
        residuals = (levels - offset[:, None]) * constant
    # However well most SNPs fit, one within its own standard error is no outlier.
    scale = np.maximum(robust_scale(residuals), equation.outcome_error)
    return _Residuals(residuals / scale[:, None], scale, offset)


def _scan(equation: Equation, loss: str, centre: float) -> Scan:
    psi: Callable[[Floats], Floats] = np.sign if loss == "median" else LOSSES[loss].psi
    psi_prime = _smoothed_sign_derivative if loss == "median" else LOSSES[loss].psi_prime

    def score_statistic(slopes: Floats) -> Floats:
        t, scale, _ = _residuals(equation, slopes)
        terms = equation.h * psi(t)
        if equation.shares_noise:
            terms -= psi_prime(t) * equation.noise(slopes[:, None]) / scale[:, None]
        score, spread = terms.sum(axis=-1), np.sqrt(np.square(terms).sum(axis=-1))
        statistic: Floats = np.divide(score, spread, out=np.zeros_like(score), where=spread > 0)
        return statistic

    scale = _residuals(equation, np.array([centre])).scale[0]
    rough_se = scale * norm(equation.h) / abs(equation.first_stage)

    def in_pieces(slopes: Floats) -> Floats:
        rows = max(1, _MOST_CELLS // equation.h.size)
        if slopes.size <= rows:
            return score_statistic(slopes)
        starts = range(0, slopes.size, rows)
        return np.concatenate([score_statistic(slopes[start : start + rows]) for start in starts])

    return Scan(in_pieces, centre, CRITICAL * rough_se)


def _root(scan: Scan) -> float:
    root = scan.nearest_root()
    if root is None:
        raise EstimationError(f"the estimating equation has no root: {NO_FIRST_STAGE}")
    return root


def _median_fit(equation: Equation) -> float:
    slope = signed_median(equation.h, equation.g, equation.y)
    return slope if equation.constant is None else _root(_scan(equation, "median", slope))


def signed_median(h: Floats, g: Floats, y: Floats) -> float:
    """Return the root of the sum of h sign(y - slope g): a weighted median of the ratios y/g.

    A SNP on which h and g disagree has a negative weight, so there can be several roots. The one
    returned minimises the weighted sum of distances to the ratios, as any median does.
    """
    sloped = g != 0
    ratios, weights = y[sloped] / g[sloped], (h * np.sign(g))[sloped]
    order = np.argsort(ratios)
    ratios, running = ratios[order], np.cumsum(np.append(0.0, weights[order]))
    # Before each ratio, and after the last.
    score = running[-1] - 2 * running + (h * np.sign(y))[~sloped].sum()
    score[np.abs(score) <= ROUNDING * np.abs(h).sum()] = 0
    if np.sign(score[0]) * np.sign(score[-1]) >= 0:
        raise EstimationError(f"the median fit has no root: {NO_FIRST_STAGE}")
    score *= np.sign(score[0])
    # Only between the outermost roots: a ratio far beyond them would swamp the sum in rounding.
    first, last = np.flatnonzero(score <= 0)[0] - 1, np.flatnonzero(score >= 0)[-1]
    candidates = ratios[first : last + 1]
    descent = np.cumsum(np.append(0.0, score[first + 1 : last + 1] * np.diff(candidates)))
    best = candidates[descent == descent.max()]
    return float(best[0] / 2 + best[-1] / 2)


def _smoothed_sign_derivative(t: Floats) -> Floats:
    """Return terms whose mean estimates twice the density at zero, without bias if t is normal."""
    bandwidth = t.shape[-1] ** _BANDWIDTH_RATE
    kernel: Floats = np.exp(-np.square(t / bandwidth) / 2) / (bandwidth * math.sqrt(2 * math.pi))
    return 2 * math.hypot(1, bandwidth) * kernel
