"""Which of a region's SNPs a method uses: the significant ones, thinned by their LD."""

import math
from statistics import NormalDist
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mrwald import Effects, EstimationError, SummaryData
from mrwald_methods.numerics import Floats

Indices: TypeAlias = NDArray[np.intp]

MOST_SNPS: Final = 1000
"""The largest matrix that is factorised. More SNPs than this are pruned first."""
_TIED: Final = 1e-9


def target_ld(data: SummaryData) -> Floats:
    """Return the LD of the outcome's population."""
    if data.outcome.ld is None:
        raise EstimationError("needs the LD of the outcome's population")
    return data.outcome.ld


def z_limit(p_threshold: float) -> float:
    """Return the size of z-score that has this two-sided p-value."""
    return -NormalDist().inv_cdf(p_threshold / 2)


def strongest_first(data: SummaryData, study: Effects) -> Indices:
    """Return the SNPs by falling size of z-score.

    SNPs in perfect LD tie, and then neither row order nor rounding error may decide.
    """
    digits, exponents = np.frexp(np.abs(study.beta / study.se))
    sizes, variants = np.ldexp(digits.round(9), exponents), data.variants
    return np.lexsort([variants.rsid.astype(str), variants.position, data.outcome.se, -sizes])


def significant(data: SummaryData) -> Indices:
    """Return the SNPs that pass the analysis's p-value threshold, if it has one, best first."""
    threshold, selected_on = data.sampling.p_threshold, data.sampling.selected_on
    in_target = selected_on == "target_exposure" and selected_on in data.roles
    study = data.target_exposure if in_target else data.exposure
    order = strongest_first(data, study)
    if not np.isnan(data.p_selection).all():
        order = order[np.argsort(data.p_selection[order], kind="stable")]
        passes = data.p_selection <= (threshold or 1)
    elif threshold is None or selected_on == "independent":
        return order
    else:
        by_z = np.abs(study.beta / study.se) >= z_limit(threshold)
        passes = np.where(np.isnan(study.p), by_z, study.p <= threshold)
    if not passes.any():
        raise EstimationError(f"no SNP has p at or under {threshold:g} (--p-threshold)")
    return order[passes[order]]


def pruned(ld: Floats, order: Indices, r2: float) -> Indices:
    """Keep each SNP in turn, unless its r² with one already kept is over the limit."""
    kept: list[int] = []
    while order.size and len(kept) < MOST_SNPS:
        lead, rest = order[0], order[1:]
        kept.append(lead)
        order = rest[np.square(ld[lead, rest]) <= r2 + _TIED]
    return np.array(kept)


def without_redundant(ld: Floats, order: Indices, most_explained: float) -> Indices:
    """Keep each SNP in turn, unless those already kept together explain too much of it."""
    residual, kept = ld[np.ix_(order, order)], []
    for j in range(order.size):
        if residual[j, j] >= 1 - most_explained:
            kept.append(j)
            loading = residual[j, j:] / math.sqrt(residual[j, j])
            residual[j:, j:] -= np.outer(loading, loading)
    return order[kept]


def as_flags(snps: Indices, size: int) -> NDArray[np.bool_]:
    """Return, for every SNP of the region, whether it is one of these."""
    return np.isin(np.arange(size), snps)
