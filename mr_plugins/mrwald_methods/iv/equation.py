"""The estimating equation, sum of h psi(y - beta g) = 0, and its leave-one-out sandwich."""

import math
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrwald import EstimationError, SummaryData
from mrwald_methods.estimators.preparation import shared_noise
from mrwald_methods.iv.confidence_sets import Pieces, anderson_rubin
from mrwald_methods.iv.overlap import fade
from mrwald_methods.iv.prediction import Instrument, per_outcome_error
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import PLAUSIBLE_CORRELATION, residual_errors
from mrwald_methods.numerics.scaling import magnitude, norm, sum_of_others

MIN_SNPS: Final = 3
ROUNDING: Final = 1e-12
NO_FIRST_STAGE: Final = "the exposure effects do not predict the target exposure's at all"
_MOST_LEVERAGE: Final = 0.1
_FEW_SNPS: Final = 20


class Influence(NamedTuple):
    """What each SNP does to a root, to first order.

    Attributes
    ----------
    shifts
        The root, less the root without the SNP. Their root sum of squares is a standard error.
    leverage
        The SNP's share of the equation's steepness.
    unweighted_leverage
        What that would be if a robust fit gave every SNP the same weight.
    """

    shifts: Floats
    leverage: Floats
    unweighted_leverage: Floats

    def errors_without(self) -> Floats:
        """Return the standard error without each SNP, whose loss moves every other residual.

        It is NaN where one step cannot follow that: among few SNPs, or for one of high leverage.
        """
        unit = magnitude(self.shifts)
        own, pull = self.shifts / unit, self.leverage / (1 - self.leverage)
        squares, cross, pulls = map(sum_of_others, (own * own, own * pull, pull * pull))
        variance = np.maximum(squares + own * (2 * cross + own * pulls), 0)
        errors = unit * np.sqrt(variance) / np.abs(1 - self.leverage)
        most = np.maximum(np.abs(self.leverage), np.abs(self.unweighted_leverage))
        is_close = (most <= _MOST_LEVERAGE) & (own.size > _FEW_SNPS)
        return np.where(is_close, errors, np.nan)


class Solution(NamedTuple):
    """A root of an `Equation`, in its units.

    Attributes
    ----------
    influence
        A step function's root has none.
    weights, outliers
        Each SNP's weight in a robust fit, and whether it lies too far from the fit to count.
    rival
        Another root that is as well founded, if there is one. `se` does not allow for it.
    """

    slope: float
    se: float
    intercept: float | None
    influence: Influence | None
    weights: Floats | None = None
    outliers: NDArray[np.bool_] | None = None
    rival: float | None = None


class Equation:
    """One analysis as arrays near 1 in size, each divided by the outcome's standard errors.

    Parameters
    ----------
    correlation
        That of the target pair's sampling errors. It is None for an instrument that is taken to
        share none of them.

    Attributes
    ----------
    corrected_for
        What the user stated about overlap or selection, if the equation allows for it.
    used
        Which SNPs have an instrument other than zero. The other arrays hold only those.
    h, g, y
        The instrument and the target exposure and outcome effects. With an intercept, `h` is
        orthogonal to `constant`, and `g` to `level`.
    noise_g, noise_y
        What shared sampling errors add to `h g` and to `h y`, on average.
    constant, level
        The intercept's column, or None, and its instrument. Their signs point to each
        exposure-raising allele.
    """

    def __init__(
        self,
        data: SummaryData,
        instrument: Instrument,
        *,
        intercept: bool = False,
        correlation: float | None = None,
    ) -> None:
        h, shared = instrument
        g, g_unit = per_outcome_error(data.target_exposure.beta, data)
        y, y_unit = per_outcome_error(data.outcome.beta, data)
        if not np.isfinite(h + shared + g + y).all():
            raise EstimationError("the effects and standard errors span too many powers of ten")
        self.used = used = h != 0
        self.h, self.g, self.y, self._shared = h[used], g[used], y[used], shared[used]
        self.slope_unit = y_unit / g_unit
        self.outcome_error = 1 / y_unit
        self.corrected_for = None if correlation is None else shared_noise(data)
        self.df = self.h.size - 1 - intercept
        if self.df < MIN_SNPS - 1:
            usable = "beyond the selection threshold" if self.corrected_for else "other than zero"
            raise EstimationError(
                f"too few SNPs with an exposure effect {usable}: needs "
                f"{MIN_SNPS + intercept}, has {self.h.size}"
            )
        self.shares_noise = bool(self._shared.any())
        self._error_g = (data.target_exposure.se / data.outcome.se / g_unit)[used]
        self._error_y = (correlation or 0) / y_unit
        self._known_correlation = data.sampling.outcome_correlation
        agreement = (self.h * self.g).sum()
        # Pooling has already turned each study to face the target, so less than nothing is noise.
        if agreement <= 0 and len(data.exposures) > 1:
            raise EstimationError(NO_FIRST_STAGE)
        self.constant: Floats | None = None
        if intercept:
            se = data.outcome.se[used]
            self.intercept_unit = float(se.min()) * y_unit
            constant = np.copysign(se.min() / se, self.h * np.copysign(1, agreement))
            faded = fade(data) if self.corrected_for else (np.ones_like(h), np.zeros_like(h))
            self._add_intercept(constant, Instrument(*(constant * part[used] for part in faded)))
        self.noise_g = self._shared * self._error_g if self.shares_noise else self._shared
        self.noise_y = self._shared * self._error_y
        self.steepness = self.h * self.g - self.noise_g
        self.first_stage = float(self.steepness.sum())
        if abs(self.first_stage) <= ROUNDING * np.abs(self.steepness).sum():
            raise EstimationError(NO_FIRST_STAGE)

    def _add_intercept(self, constant: Floats, level: Instrument) -> None:
        self.constant, self.level = constant, level
        self._level_total = float((level.values * constant).sum())
        self._mean_g = self.mean(self.g)
        mean_h = (self.h * constant).sum() / self._level_total
        h, g = self.h - mean_h * level.values, self.g - self._mean_g * constant
        if norm(h) <= ROUNDING * norm(self.h) or norm(g) <= ROUNDING * norm(self.g):
            raise EstimationError(
                "the SNPs' effects on the exposure do not vary in size, so the causal effect "
                "cannot be told from an intercept"
            )
        unit = magnitude(h)
        self.h, self.g, self._shared = h / unit, g, (self._shared - mean_h * level.shared) / unit

    def mean(self, values: Floats) -> float:
        """Return the multiple of the intercept's column that fits `values`."""
        return float((values * self.level.values).sum()) / self._level_total

    def noise(self, slopes: Floats | float) -> Floats:
        """Return what shared sampling errors add to each SNP's `h (y - slope g)`, on average."""
        added: Floats = self.noise_y - slopes * self.noise_g
        return added

    def intercept(self, slope: float, offset: float) -> float:
        """Return the intercept, in the outcome's units, given that of `y` less `slope` `g`."""
        if self.corrected_for:
            noise = self.level.shared * (self._error_y - slope * self._error_g)
            offset -= float(noise.sum()) / self._level_total
        return (offset - slope * self._mean_g) * self.intercept_unit

    def influence(self, terms: Floats, psi_prime: Floats | float) -> Influence:
        """Return the effect of leaving out each of the equation's terms, by one Newton step."""
        slopes = psi_prime * self.steepness
        leverage = slopes / slopes.sum()
        kept = 1 - leverage
        if self.constant is not None:
            kept -= self.level.values * self.constant / self._level_total
        if np.abs(kept).min() <= ROUNDING:
            raise EstimationError("the estimate rests on one SNP, so it has no standard error")
        return Influence(terms / (slopes.sum() * kept), leverage, self.steepness / self.first_stage)

    def least_se(self, slope: float, weights: Floats | float = 1.0) -> float:
        """Return the standard error that the studies' own sampling errors imply."""
        errors = residual_errors(self.outcome_error, slope * self._error_g, self._known_correlation)
        return float(norm(self.h * weights * errors) / np.abs((weights * self.steepness).sum()))

    def pooled_se(self, scores: Floats, mean_psi_prime: float = 1.0) -> float:
        """Return the standard error if every SNP's weighted residual has the same variance.

        The sandwich learns a heavy SNP's variance from its own residual, which the fit makes small.
        """
        scatter = norm(scores) / math.sqrt(self.df) / np.abs(mean_psi_prime)
        return float(scatter * norm(self.h) / abs(self.first_stage))

    def strength(self, weights: Floats | float = 1.0) -> float:
        """Return the first-stage F, which is the square of `first_stage_z`."""
        instrument = Instrument(self.h * weights, self._shared * weights)
        return float(np.square(first_stage_z(instrument, self.g, self._error_g)))

    def linear_fit(self) -> tuple[float, float | None, Floats]:
        """Return the instrumental-variable slope, its offset if any, and its residuals."""
        y, offset = self.y, None
        if self.constant is not None:
            offset = self.mean(y)
            y = y - offset * self.constant
        slope = float((self.h * y - self.noise_y).sum()) / self.first_stage
        return slope, offset, y - slope * self.g

    def confidence_set(self) -> Pieces:
        """Return Anderson and Rubin's set, in the units of the data."""
        slope, _, residuals = self.linear_fit()
        explained = np.square([[self.first_stage / norm(np.hypot(self.h, self._shared))]])
        known = self._known_correlation
        unshared = 1 - (PLAUSIBLE_CORRELATION if known is None else known) ** 2
        least = unshared * self.outcome_error * self.outcome_error
        shifts = anderson_rubin(explained, self.g[:, None], residuals, least, self.df)
        unit = self.slope_unit
        return [((slope + low) * unit, (slope + high) * unit) for low, high in shifts]


def first_stage_z(instrument: Instrument, g: Floats, errors: Floats) -> float:
    """Return an instrument's agreement with the target exposure, over its sampling error.

    A SNP's true difference between two populations is not counted as error. It costs precision,
    which the standard error shows, but only the noise in `g` can bias the ratio.
    """
    h, shared = instrument
    return float((h * g - shared * errors).sum() / norm(np.hypot(h, shared) * errors))


def coefficient(response: Floats, column: Floats) -> float:
    """Return the least-squares slope through the origin."""
    return float((response * column).sum() / (column * column).sum())


def solve_linear(equation: Equation) -> Solution:
    """Return the instrumental-variable estimate."""
    slope, offset, residuals = equation.linear_fit()
    influence = equation.influence(equation.h * residuals - equation.noise(slope), 1.0)
    se = max(norm(influence.shifts), equation.pooled_se(residuals), equation.least_se(slope))
    intercept = None if offset is None else equation.intercept(slope, offset)
    return Solution(slope, se, intercept, influence)
