"""Radial IVW: each SNP's share of Cochran's Q shows whether it is an outlier."""

from typing import Annotated, Final, Literal, TypeAlias

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.regression import Line, Regression
from mrwald_methods.robust.likelihood import NO_PEAK, likeliest_slope
from mrwald_methods.robust.scores import Scores, misfit_p, scores_of

Weights: TypeAlias = Literal[
    "modified_second_order", "first_order", "second_order", "iterative", "exact_fixed"
]
_MAX_STEPS: Final = 1000
_TOLERANCE: Final = 1e-12


@mrwald.estimator(
    title="radial IVW",
    min_snps=3,
    default=False,
    priority=6,
    citation="Bowden J, Spiller W, Del Greco M F, Sheehan N, Thompson J, Minelli C, Davey Smith G "
    "(2018). Improving the visualization, interpretation and analysis of two-sample summary data "
    "Mendelian randomization via the Radial plot and Radial regression. International Journal of "
    "Epidemiology 47:1264-1278. doi:10.1093/ije/dyy101",
)
def radial_ivw(
    data: SummaryData,
    *,
    weights: Annotated[
        Weights, Option("How the weights allow for error in the exposure effects")
    ] = "modified_second_order",
    alpha: Annotated[
        float, Option("A SNP with a smaller p-value is an outlier", minimum=0, maximum=1)
    ] = 0.05,
    bonferroni: Annotated[bool, Option("Divide alpha by the number of SNPs")] = False,
) -> Estimate:
    """Radial IVW, which names the SNPs that add most to Cochran's Q but does not remove them."""
    scores = scores_of(data)
    if weights == "exact_fixed":
        if np.isnan(slope := likeliest_slope(scores)):
            raise EstimationError(NO_PEAK)
        se, terms = _fit(scores, slope).slope_se, scores.misfit(slope)
    else:
        line = _fit(scores, _assumed_slope(scores, weights))
        slope, se, terms = line.slope, line.scatter_se, np.square(line.residuals)
    outlier = misfit_p(terms) < (alpha / len(data) if bonferroni else alpha)
    return Estimate(
        slope * scores.unit,
        se * scores.unit,
        details={"q": terms.sum(), "n_outliers": outlier.sum()},
        per_snp={"outlier": outlier, "q": terms},
    )


def _fit(scores: Scores, assumed_slope: Floats | float) -> Line:
    return Regression(scores.x, scores.y, np.sqrt(scores.variance(assumed_slope))).through_origin()


def _assumed_slope(scores: Scores, weights: Weights) -> Floats | float:
    """Return the slope through which the exposure's error enters each SNP's weight."""
    if weights == "first_order":
        return 0.0
    if weights == "second_order":
        return np.where(scores.y == 0, 0, scores.y / scores.x)
    slope = _fit(scores, 0).slope
    if weights == "modified_second_order":
        return slope
    for _ in range(_MAX_STEPS):
        previous, slope = slope, _fit(scores, slope).slope
        if abs(slope - previous) <= _TOLERANCE * (1 + abs(slope)):
            return slope
    raise EstimationError("the iterative weights do not settle; try the exact_fixed weights")
