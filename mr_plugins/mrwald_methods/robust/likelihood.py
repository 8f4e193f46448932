"""Maximum likelihood, with every SNP's true effect on the exposure profiled out."""

import math
from typing import Annotated, Final, Literal

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData
from mrwald_methods.robust.scores import Scores, scores_of

# Lines through the origin at even angles, so that steep slopes are tried too.
_ANGLES, _ANGLE_STEP = np.linspace(-math.pi / 2, math.pi / 2, 128, endpoint=False, retstep=True)
_HALVINGS: Final = 52
NO_PEAK: Final = "the likelihood has no clear peak, because the instruments are too weak"


@mrwald.estimator(
    title="maximum likelihood",
    min_snps=2,
    default=False,
    priority=7,
    citation="Burgess S, Scott RA, Timpson NJ, Davey Smith G, Thompson SG (2015). Using published "
    "data in Mendelian randomization: a blueprint for efficient identification of causal risk "
    "factors. European Journal of Epidemiology 30:543-552. doi:10.1007/s10654-015-0011-z",
)
def max_likelihood(
    data: SummaryData,
    *,
    model: Annotated[
        Literal["random", "fixed"], Option("Random effects widen the interval if the SNPs disagree")
    ] = "random",
) -> Estimate:
    """Maximum likelihood, which allows for the sampling error of the exposure effects."""
    scores = scores_of(data)
    slope = likeliest_slope(scores)
    information, q = scores.information(slope).sum(), scores.misfit(slope).sum()
    if not information > 0:
        raise EstimationError(NO_PEAK)
    inflation = max(1, q / (len(data) - 1)) if model == "random" else 1
    se = math.sqrt(inflation / information)
    return Estimate(slope * scores.unit, se * scores.unit, details={"q": q})


def likeliest_slope(scores: Scores) -> float:
    """Return the slope with the least total misfit, or NaN if there is no clear one."""
    x, sx, y, _ = scores

    def is_falling(angle: float) -> bool:
        slope = math.tan(angle)
        terms = (y - slope * x) * (x + slope * y * sx**2) / np.square(scores.variance(slope))
        return bool(terms.sum() > 0)

    # The misfit can have several local minima.
    best = _ANGLES[scores.misfit(np.tan(_ANGLES)[:, None]).sum(axis=1).argmin()]
    low, high = best - _ANGLE_STEP, best + _ANGLE_STEP
    if not is_falling(low) or is_falling(high):
        return math.nan
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_falling(middle) else (low, middle)
    return math.tan(low)
