"""What these methods share: the form of the effects, and how they report outliers."""

from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mrwald import EstimationError, Notice, SummaryData, WarningKind
from mrwald_methods.iv.confidence_sets import CRITICAL
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import norm
from mrwald_methods.numerics.tails import normal_p


class Scores(NamedTuple):
    """Effects for the exposure-raising allele, divided by the outcome's standard errors.

    So `y` has a standard error of 1. The exposure is rescaled too, to make slopes of about 1
    whatever the traits' units. The last axis runs over SNPs.
    """

    x: Floats
    sx: Floats
    y: Floats
    unit: float
    """Turns a slope of `y` on `x` back into a causal effect."""

    def variance(self, slope: Floats | float) -> Floats:
        """Return the sampling variance of each SNP's residual from a line."""
        variance: Floats = 1 + np.square(slope * self.sx)
        return variance

    def misfit(self, slope: Floats | float) -> Floats:
        """Return each SNP's squared residual over its variance: chi-square if the SNP is valid."""
        misfit: Floats = np.square(self.y - slope * self.x) / self.variance(slope)
        return misfit

    def information(self, slope: Floats | float) -> Floats:
        """Return what each SNP adds to the curvature of the profile log-likelihood."""
        variance = self.variance(slope)
        pull = (self.y - slope * self.x) * self.sx / variance
        information: Floats = np.square(self.x + 2 * slope * self.sx * pull) / variance - pull**2
        return information


def scores_of(data: SummaryData) -> Scores:
    """Return the scores of an analysis, which do not depend on its allele coding."""
    exposure, outcome = data.exposure, data.outcome
    if not exposure.beta.any():
        raise EstimationError("every SNP's effect on the exposure is zero")
    x, sx = np.abs(exposure.beta) / outcome.se, exposure.se / outcome.se
    z = outcome.beta / outcome.se
    y = np.where(x > 0, z * np.sign(exposure.beta), np.abs(z))
    unit = norm(np.hypot(y, 1)) / norm(np.hypot(x, sx))
    return Scores(x * unit, sx * unit, y, unit)


Flags: TypeAlias = NDArray[np.bool_]
CHI_SQUARE_95: Final = CRITICAL**2

MOSTLY_OUTLIERS: Final = WarningKind(
    "mostly_outliers",
    severity="warning",
    meaning="A method that needs most instruments to be valid set aside half of them or more.",
    remedy="Do not rely on this estimate alone. Compare it with cml, conmix and weighted_mode, "
    "which need only the largest group of agreeing SNPs to be valid.",
)


def majority_warning(outlier: Flags) -> list[Notice]:
    """Return a warning if the valid SNPs are not a majority."""
    count = np.count_nonzero(outlier)
    if 2 * count < outlier.size:
        return []
    return [MOSTLY_OUTLIERS(f"{count} of the {outlier.size} SNPs were set aside as outliers.")]


def misfit_p(misfit: Floats) -> Floats:
    """Return the p-value of each chi-square on one degree of freedom."""
    return np.array([normal_p(z) for z in np.sqrt(misfit).tolist()])
