"""Two-sample MR by maximum likelihood, as an mrwald plugin.

Each SNP has x ~ N(m, sx²) on the exposure and y ~ N(bm, sy²) on the outcome. With every m at its
best value, minus twice the log-likelihood of the effect b is, up to a constant,

    Q(b) = sum of (y - bx)² / (sy² + b²sx²)
"""

from typing import Annotated

import numpy as np

import mrwald

# Evenly spaced in angle, so that steep slopes are tried too.
_SLOPES = np.tan(np.linspace(-1.57, 1.57, 201))


@mrwald.estimator(min_snps=2)
def maxlik(
    data: mrwald.SummaryData,
    *,
    overdispersion: Annotated[bool, mrwald.Option("Widen the interval if SNPs disagree")] = True,
) -> mrwald.Estimate:
    """Maximum likelihood, allowing for the sampling error of the exposure effects."""
    from scipy.optimize import brentq  # Every mrwald command imports this module: keep it light.

    x, sx, y, sy = data.exposure.beta, data.exposure.se, data.outcome.beta, data.outcome.se

    def misfit(b: float) -> float:
        return float(np.sum((y - b * x) ** 2 / (sy**2 + (b * sx) ** 2)))

    def score(b: float) -> float:
        return float(
            np.sum((y - b * x) * (x * sy**2 + b * y * sx**2) / (sy**2 + (b * sx) ** 2) ** 2)
        )

    # Q can have several minima, so scan for the lowest, on a scale that follows the traits' units.
    unit = np.linalg.norm(np.hypot(y, sy) / sy) / np.linalg.norm(np.hypot(x, sx) / sy)
    slopes = unit * _SLOPES
    best = np.argmin([misfit(b) for b in slopes])
    low, high = slopes.take([best - 1, best + 1], mode="clip")
    if not score(low) > 0 > score(high):
        raise mrwald.EstimationError("the likelihood has no clear peak: the instruments are weak")
    beta = brentq(score, low, high, xtol=1e-14 * unit)

    variance = sy**2 + (beta * sx) ** 2
    pull = (y - beta * x) * sx / variance
    information = np.sum((x + 2 * beta * sx * pull) ** 2 / variance - pull**2)
    q = misfit(beta)
    inflation = max(1, q / (len(data) - 1)) if overdispersion else 1
    return mrwald.Estimate(beta, np.sqrt(inflation / information), details={"q": q})


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [maxlik]
