"""MR-RAPS: the robust adjusted profile score, with a search of the whole line for its roots.

For an effect b and a pleiotropy variance tau², a SNP's residual y - bx has the variance
V = sy² + tau² + b²sx², and t is that residual standardised. The two equations are

    sum of psi(t) dt/db = 0        sum of (t psi(t) - delta) / V = 0

Solving the second for tau² at each b leaves one equation in b, whose roots can be bracketed.
"""

import math
from functools import cache
from typing import Annotated, Final, Literal, NamedTuple

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData, WarningKind
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import Overdispersion
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.losses import LOSSES, Loss
from mrwald_methods.numerics.medians import median, robust_scale
from mrwald_methods.numerics.regression import Regression
from mrwald_methods.numerics.scaling import magnitude, norm

# Slopes to try, in units of the outcome effects' size over the exposure effects': evenly spaced
# in angle, and two more that stand for infinity.
_SLOPES: Final = np.array([-1e4, *np.tan(np.linspace(-1.5, 1.5, 31)), 1e4])
# More, in standard errors from the median slope: Tukey's score can be zero everywhere else.
_AROUND_MEDIAN: Final = np.array([-16, -2, 2, 16])
# Beyond this z-score, a residual would be mostly rounding error.
_LARGEST_Z: Final = 1e8
_SCAN_TOLERANCE: Final = 1e-3
_TOLERANCE: Final = 1e-10
_MAX_STEPS: Final = 200

SEVERAL_ROOTS = WarningKind(
    "several_roots",
    severity="warning",
    meaning="The equations of RAPS have more than one solution, and its interval covers only one.",
    remedy="The SNPs may form clusters with different effects; look at the scatter plot.",
)


@mrwald.estimator(title="MR-RAPS", min_snps=3, priority=25, default=False, citation=citations.RAPS)
def raps(
    data: SummaryData,
    *,
    loss: Annotated[Literal["huber", "tukey", "l2"], Option("Loss on the residuals")] = "huber",
    overdispersion: Overdispersion = True,
) -> Estimate:
    """MR-RAPS: a robust profile score for weak instruments and balanced pleiotropy."""
    equations = _Equations(data, LOSSES[loss], overdispersion)
    roots = sorted(equations.roots())
    if not roots:
        raise EstimationError(
            "the profile score has no root: the instruments are too weak or disagree too much"
        )
    best, *others = roots
    warnings = []
    if others:
        listed = ", ".join(f"{root.beta:.3g}" for root in others)
        message = (
            f"RAPS has {len(roots)} solutions. The best fit, {best.beta:.3g} per unit, is "
            f"reported, and its interval ignores the rest: {listed}."
        )
        warnings.append(SEVERAL_ROOTS(message))
    return Estimate(best.beta, best.se, details={"tau2": best.tau2}, warnings=warnings)


class _Root(NamedTuple):
    misfit: float
    beta: float
    se: float
    tau2: float


class _Moments(NamedTuple):
    """Expectations for a standard normal Z."""

    delta: float  # E[Z psi]
    c1: float  # E[psi²]
    c2: float  # Var(Z psi)
    c3: float  # E[Z² psi']


@cache
def _moments(loss: Loss) -> _Moments:
    # Gauss-Legendre on each side of the corner, where the integrands are smooth.
    nodes, weights = np.polynomial.legendre.leggauss(40)
    edges = np.array([[0], [min(loss.corner, 5)], [12]])
    half = np.diff(edges, axis=0) / 2
    z = edges[:-1] + half * (nodes + 1)
    mass = half * weights * np.exp(-z * z / 2) * math.sqrt(2 / math.pi)
    psi = loss.psi(z)
    delta, c1, square, c3 = (
        float((mass * term).sum())
        for term in (z * psi, psi**2, (z * psi) ** 2, z * z * loss.psi_prime(z))
    )
    return _Moments(delta, c1, square - delta**2, c3)


class _Equations:
    """The equations for one data set, in units where sy and a typical slope are about 1."""

    def __init__(self, data: SummaryData, loss: Loss, overdispersion: bool) -> None:
        exposure, outcome = data.exposure, data.outcome
        self._loss, self._overdispersion, self._moments = loss, overdispersion, _moments(loss)
        sy = np.maximum(outcome.se, np.abs(outcome.beta) / _LARGEST_Z)
        regression = Regression(exposure.beta, outcome.beta, sy)
        size = math.hypot(norm(outcome.beta / sy), math.sqrt(len(data)))
        self._slope_unit = size / norm(exposure.beta / sy)
        self._y_unit = magnitude(median(sy))
        x_unit = self._y_unit / self._slope_unit
        self._x, self._var_x = exposure.beta / x_unit, np.square(exposure.se / x_unit)
        self._y, self._var_y = outcome.beta / self._y_unit, np.square(sy / self._y_unit)
        start = regression.median_slopes(np.ones(len(data))) / self._slope_unit
        self._slopes = np.sort([*_SLOPES, *(start + _AROUND_MEDIAN / size)])

    def roots(self) -> list[_Root]:
        """Return the roots where the score falls; where it rises, the fit is locally worst."""
        from scipy.optimize import brentq  # Slow to import.

        scores = self._scores(self._slopes[:, None], _SCAN_TOLERANCE)
        if not np.isfinite(scores).all():
            raise EstimationError("the effects and errors span too many orders of magnitude")

        @cache
        def score(slope: float) -> float:
            return float(self._scores(np.array([[slope]]), _TOLERANCE)[0])

        found = []
        for cell in np.flatnonzero((scores[:-1] > 0) & (scores[1:] <= 0)):
            low, high = self._slopes[cell : cell + 2]
            if not score(low) > 0 >= score(high):
                # The scan's tau² is rough, so a root at the edge of a cell may lie just outside.
                low, high = self._slopes.take([cell - 1, cell + 2], mode="clip")
            if score(low) > 0 >= score(high):
                found.append(
                    self._root(brentq(score, low, high, xtol=1e-15, rtol=_TOLERANCE, disp=False))
                )
        return [root for root in found if root]

    def _scores(self, slopes: Floats, tolerance: float) -> Floats:
        """Return the score at each of a column of slopes."""
        t, gradient, _ = self._residuals(slopes, self._tau2(slopes, tolerance))
        scores: Floats = (self._loss.psi(t) * gradient).sum(axis=-1)
        return scores

    def _residuals(self, slopes: Floats, tau2: Floats) -> tuple[Floats, Floats, Floats]:
        """Return t, -dt/db and V."""
        variance = self._var_y + tau2 + slopes**2 * self._var_x
        sd = np.sqrt(variance)
        t = (self._y - slopes * self._x) / sd
        return t, (self._x + t * slopes * self._var_x / sd) / sd, variance

    def _tau2(self, slopes: Floats, tolerance: float) -> Floats:
        """Solve the second equation at each slope, by secant steps inside a shrinking bracket."""
        if not self._overdispersion:
            return np.zeros_like(slopes)
        delta = self._moments.delta
        residuals, sampling = self._y - slopes * self._x, self._var_y + slopes**2 * self._var_x
        least = sampling.min(axis=-1, keepdims=True)
        # From above: under Tukey's loss, a tau² that rejects every SNP is a false solution.
        tau2 = np.square(robust_scale(residuals))[:, None]
        low, high = np.full_like(tau2, -np.inf), np.full_like(tau2, np.inf)
        last_tau2 = last_step = np.full_like(tau2, np.nan)
        for _ in range(_MAX_STEPS):
            closeness = (least + tau2) / (sampling + tau2)
            t = residuals * np.sqrt(closeness / (least + tau2))
            excess = np.einsum("ij,ij->i", t * self._loss.psi(t) - delta, closeness)
            information = delta * np.einsum("ij,ij->i", closeness, closeness)
            step = np.maximum((excess / information)[:, None] * (least + tau2), -tau2)
            low, high = np.where(step > 0, tau2, low), np.where(step < 0, tau2, high)
            if not (moving := np.minimum(abs(step), high - low) > tolerance * (least + tau2)).any():
                break
            stretch = (tau2 - last_tau2) / (last_step - step)
            trial = np.maximum(tau2 + step * np.where(stretch > 0, np.minimum(stretch, 4), 1), 0)
            trial = np.where((low < trial) & (trial < high), trial, (low + high) / 2)
            last_tau2, last_step, tau2 = tau2, step, np.where(moving, trial, tau2)
        return tau2

    def _root(self, slope: float) -> _Root | None:
        """Return the fit at a slope where the score changes sign, unless it only jumps there."""
        delta, c1, c2, c3 = self._moments
        slopes = np.array([[slope]])
        tau2 = self._tau2(slopes, _TOLERANCE)
        t, gradient, variance = self._residuals(slopes, tau2)
        psi = self._loss.psi(t)
        spread = math.sqrt(c1) * norm(gradient)
        rejects_all = not self._loss.weight(t).any()
        precision = 1e-6 + 10 * _TOLERANCE * abs(slope) * spread
        if rejects_all or abs((psi * gradient).sum()) > precision * spread:
            return None
        drift = self._y * psi * self._var_x / variance / np.sqrt(variance)
        steepness = (drift - delta * gradient * self._x / np.sqrt(variance)).sum()
        if tau2.item() > 0:
            coupling = (slope * drift / (self._var_y + tau2)).sum()
            from_tau2 = 2 * math.sqrt(c2) * coupling / ((delta + c3) * norm(1 / variance))
            spread = math.hypot(spread, from_tau2)
        misfit = self._loss.rho(t).sum()
        if self._overdispersion:
            misfit += delta / 2 * np.log(variance).sum()
        return _Root(
            float(misfit),
            slope * self._slope_unit,
            float(spread / abs(steepness) * self._slope_unit),
            tau2.item() * self._y_unit * self._y_unit,
        )
