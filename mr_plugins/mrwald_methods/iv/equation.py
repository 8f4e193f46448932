"""The estimating equation, sum of h psi(y - beta g) = 0, and its leave-one-out sandwich."""

from typing import Final, NamedTuple

import numpy as np

from mrwald import EstimationError, SummaryData
from mrwald_methods.iv.confidence_sets import Pieces
from mrwald_methods.iv.instruments import instrument, per_outcome_error
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import magnitude, norm

MIN_SNPS: Final = 3
ROUNDING: Final = 1e-12
NO_FIRST_STAGE: Final = "the exposure effects do not predict the target exposure's at all"


class Solution(NamedTuple):
    """A root of an `Equation`, in its units."""

    slope: float
    se: float
    confidence_set: Pieces
    intercept: float | None


class Equation:
    """One analysis as arrays near 1 in size, each divided by the outcome's standard errors.

    Attributes
    ----------
    h, g, y
        The instrument and the target exposure and outcome effects, without the SNPs whose
        instrument is zero. With an intercept, `h` and `g` are orthogonal to `constant`.
    constant
        The intercept's column, or None. Its signs point to each exposure-raising allele.
    """

    def __init__(self, data: SummaryData, *, intercept: bool, shrink: bool) -> None:
        h = instrument(data, shrink=shrink)
        g, g_unit = per_outcome_error(data.target_exposure.beta, data)
        y, y_unit = per_outcome_error(data.outcome.beta, data)
        if not np.isfinite(h + g + y).all():
            raise EstimationError("the effects and standard errors span too many powers of ten")
        used = h != 0
        self.h, self.g, self.y = h[used], g[used], y[used]
        self.slope_unit = y_unit / g_unit
        self.outcome_error = 1 / y_unit
        self.df = self.h.size - 1 - intercept
        if self.df < MIN_SNPS - 1:
            raise EstimationError(
                "too few SNPs with an exposure effect other than zero: needs "
                f"{MIN_SNPS + intercept}, has {self.h.size}"
            )
        agreement = (self.h * self.g).sum()
        # Pooling has already turned each study to face the target, so less than nothing is noise.
        if agreement <= 0 and len(data.exposures) > 1:
            raise EstimationError(NO_FIRST_STAGE)
        self.constant: Floats | None = None
        if intercept:
            se = data.outcome.se[used]
            self.intercept_unit = float(se.min()) * y_unit
            self._add_intercept(np.copysign(se.min() / se, self.h * np.copysign(1, agreement)))
        terms = self.h * self.g
        self.first_stage = float(terms.sum())
        if abs(self.first_stage) <= ROUNDING * np.abs(terms).sum():
            raise EstimationError(NO_FIRST_STAGE)

    def _add_intercept(self, constant: Floats) -> None:
        self.constant = constant
        self._mean_g = coefficient(self.g, constant)
        h = self.h - coefficient(self.h, constant) * constant
        g = self.g - self._mean_g * constant
        if norm(h) <= ROUNDING * norm(self.h) or norm(g) <= ROUNDING * norm(self.g):
            raise EstimationError(
                "the SNPs' effects on the exposure do not vary in size, so the causal effect "
                "cannot be told from an intercept"
            )
        self.h, self.g = h / magnitude(h), g

    def intercept(self, slope: float, offset: float) -> float:
        """Return the intercept, in the outcome's units, given that of `y` less `slope` `g`."""
        return (offset - slope * self._mean_g) * self.intercept_unit

    def standard_error(self, psi: Floats, psi_prime: Floats | float) -> float:
        """Return the root sum of squares of the changes that leaving out each SNP would make."""
        terms = self.h * psi_prime * self.g
        derivative = terms.sum()
        leverage = terms / derivative
        if self.constant is not None:
            leverage += np.square(self.constant / norm(self.constant))
        if np.abs(1 - leverage).min() <= ROUNDING:
            raise EstimationError("the estimate rests on one SNP, so it has no standard error")
        return norm(self.h * psi / (derivative * (1 - leverage)))


def coefficient(response: Floats, column: Floats) -> float:
    """Return the least-squares slope through the origin."""
    return float((response * column).sum() / (column * column).sum())
