"""Tests of equal effects and their meta-analysis, for estimates that share SNPs.

Populations share no people, so their sampling errors are independent. But a SNP's direct effect on
the outcome is much the same in each, and pushes every estimate the same way.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Final, NamedTuple

import numpy as np
from scipy import special

from mrwald.errors import InputError
from mrwald.model.summary_data import Floats

_SAME: Final = 1e-9


class Interval(NamedTuple):
    """A weighted sum of the populations' effects."""

    beta: float
    se: float
    ci_low: float
    ci_high: float
    p_value: float


def correlation_of(influences: Floats) -> Floats:
    """Return the estimates' correlations, given a row of influences for each and a column a SNP."""
    products = np.einsum("is,js->ij", influences, influences)
    sizes = np.sqrt(np.diag(products))
    scale = np.outer(sizes, sizes)
    correlations: Floats = np.divide(products, scale, out=np.eye(len(sizes)), where=scale > 0)
    return correlations


class Contrasts:
    """Estimates with their covariance.

    Parameters
    ----------
    labels, beta, se
        One entry for each population.
    correlation
        That of the estimates.
    n_snps
        The SNPs from whose scatter each error was found: no fewer than there are populations, or
        infinity for an error that is taken as known.

    Attributes
    ----------
    df
        Those of the overall test. The second is None if every error is taken as known.
    """

    def __init__(
        self, labels: Sequence[str], beta: Floats, se: Floats, correlation: Floats, n_snps: Floats
    ) -> None:
        self._beta, self._covariance, self._n = beta, correlation * np.outer(se, se), n_snps
        fewest = float(n_snps.min())
        self.df = len(labels) - 1, int(fewest) - len(labels) + 1 if fewest < math.inf else None
        for i, j in combinations(range(len(labels)), 2):
            variance = se[i] ** 2 + se[j] ** 2
            if variance - 2 * self._covariance[i, j] <= _SAME * variance or not se[i] * se[j]:
                raise InputError(
                    f"{labels[i]} and {labels[j]} are the same analysis, or fit without error. "
                    "Give one result for each target population."
                )

    def overall(self) -> tuple[float, float]:
        """Return Hotelling's F for all the effects being equal, and its p-value."""
        neighbours = np.diff(np.eye(self._beta.size), axis=0)
        gaps = neighbours @ self._beta
        covariance = neighbours @ self._covariance @ neighbours.T
        wald = float(gaps @ np.linalg.lstsq(covariance, gaps, rcond=None)[0])
        count, residual = self.df
        if residual is None:
            return wald / count, float(special.chdtrc(count, wald))
        statistic = wald * residual / (count * (count + residual - 1))
        return statistic, float(special.fdtrc(count, residual, statistic))

    def difference(self, i: int, j: int) -> Interval:
        """Return the effect in population `i` less that in `j`."""
        unit = np.eye(self._beta.size)
        return self._interval(unit[i] - unit[j], float(self._n.min()) - 1)

    def mean(self) -> Interval:
        """Return the fixed-effect meta-analysis."""
        # Not generalised least squares, whose weights would follow the noise in the correlations.
        weights = 1 / np.diag(self._covariance)
        weights /= weights.sum()
        # A population with few SNPs lowers the degrees of freedom only as far as it has weight.
        looseness = float((weights / (self._n - 1)).sum())
        return self._interval(weights, 1 / looseness if looseness else math.inf)

    def _interval(self, weights: Floats, df: float) -> Interval:
        beta, se = float(weights @ self._beta), math.sqrt(weights @ self._covariance @ weights)
        reach = se * float(special.stdtrit(df, 0.975))
        p_value = float(2 * special.stdtr(df, -abs(beta) / se))
        return Interval(beta, se, beta - reach, beta + reach, p_value)
