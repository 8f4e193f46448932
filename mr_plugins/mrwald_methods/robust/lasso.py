"""MR-Lasso: every SNP gets a penalised intercept, and those whose intercept is zero are valid.

With the intercepts profiled out, the lasso is a Huber regression on one slope: a SNP is valid
where its residual is within its own share of the penalty. That is solved exactly.
"""

from typing import Final

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, SummaryData
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.regression import Regression
from mrwald_methods.robust.scores import CHI_SQUARE_95, Flags, majority_warning, scores_of

# glmnet's path, as shares of the smallest penalty that leaves every SNP valid.
_PATH: Final = np.logspace(-4, 0, 100)


@mrwald.estimator(
    title="MR-Lasso",
    min_snps=3,
    default=False,
    priority=3,
    citation="Rees JMB, Wood AM, Dudbridge F, Burgess S (2019). Robust methods in Mendelian "
    "randomization via penalization of heterogeneous causal estimates. PLOS ONE 14:e0222362. "
    "doi:10.1371/journal.pone.0222362",
)
def lasso(data: SummaryData) -> Estimate:
    """MR-Lasso: IVW on the SNPs that a lasso finds to have no direct effect on the outcome."""
    x, _, y, unit = scores_of(data)
    if np.count_nonzero(x) < 2:
        raise EstimationError("needs two SNPs whose effect on the exposure is not zero")
    penalties, valid_sets = lasso_path(x, y)
    chosen = _before_heterogeneity(x, y, valid_sets)
    valid = valid_sets[chosen]
    line = Regression(x[valid], y[valid], np.ones(valid.sum())).through_origin()
    return Estimate(
        line.slope * unit,
        line.slope_se * max(1, line.dispersion) * unit,
        n_snps=line.residuals.size,
        details={"lambda": penalties[chosen], "n_outliers": np.sum(~valid)},
        per_snp={"outlier": ~valid},
        warnings=majority_warning(~valid),
    )


def lasso_path(x: Floats, y: Floats) -> tuple[Floats, Flags]:
    """Return the penalties, from the smallest, and a row of valid SNPs for each."""
    n, total = x.size, np.square(x).sum()
    # glmnet penalises an intercept by the spread of its column, once x is projected out of it.
    spread = np.sqrt(n * (1 - x * x / total) - np.square(1 - x * x.sum() / total))
    residuals = y - x * (x * y).sum() / total
    penalties = _PATH * np.max(np.abs(residuals) / spread, initial=0, where=spread > 0)
    limits = penalties[:, None] * np.nan_to_num(spread)
    valid: Flags = np.abs(y - _near_huber_slopes(x, y, limits)[:, None] * x) <= limits
    valid[-1] = True  # One SNP lies exactly on its limit there.
    return penalties, valid


def _near_huber_slopes(x: Floats, y: Floats, limits: Floats) -> Floats:
    """Return, for each row of limits, a slope that has the same valid SNPs as the best one."""
    edges = np.concatenate([((y + side * limits) / x)[:, x > 0] for side in (-1, 1)], axis=1)
    edges.sort(axis=1)
    rows = np.arange(len(edges))
    low, high = np.zeros_like(rows), np.full_like(rows, edges.shape[1] - 1)
    # The score falls as the slope rises, so bisect for the two edges between which it is zero.
    while (high - low > 1).any():
        middle = (low + high) // 2
        score = (x * np.clip(y - edges[rows, middle, None] * x, -limits, limits)).sum(axis=1)
        low, high = np.where(score > 0, middle, low), np.where(score > 0, high, middle)
    slopes: Floats = (edges[rows, low] + edges[rows, high]) / 2
    return slopes


def _before_heterogeneity(x: Floats, y: Floats, valid: Flags) -> int:
    """Return the last step before the valid SNPs start to disagree by more than chance."""
    counts = valid.sum(axis=1)
    slopes = (valid * x * y).sum(axis=1) / (valid * x * x).sum(axis=1)
    dispersion = np.sqrt((valid * np.square(y - slopes[:, None] * x)).sum(axis=1) / (counts - 1))
    dispersion[counts < 2] = np.nan
    jumps = (dispersion[1:] > 1) & (np.diff(dispersion) > CHI_SQUARE_95 / counts[1:])
    return int(jumps.argmax()) if jumps.any() else len(valid) - 1
