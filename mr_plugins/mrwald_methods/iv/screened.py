"""MR-Wald without the SNPs that are pleiotropic in the exposure studies' own populations.

A large source population can see pleiotropy that a small target cannot, and much of it is shared.
The screen never looks at a SNP's outcome effect in the target. But the standard error leaves out
that of the source's slope, so it is too small where most SNPs are pleiotropic alike in both.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Final

import numpy as np

import mrwald
from mrwald import EstimationError, SummaryData
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import for_every_snp
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv_robust
from mrwald_methods.numerics import Floats

# In standard errors. A sound SNP that is dropped costs only precision, so the limit is strict.
_LARGEST_RESIDUAL: Final = 2
_FEWEST_TO_CORRELATE: Final = 3


@mrwald.estimator(
    title="screened MR-Wald",
    roles=("exposure", "target_exposure", "outcome", "source_outcome"),
    exposures="any",
    min_snps=mr_wald_iv_robust.min_snps,
    priority=-1,
    citation=citations.EXTENSION,
)
def mr_wald_screened(data: SummaryData) -> mrwald.Estimate:
    """Robust MR-Wald on the SNPs that show no pleiotropy in the exposure study's population.

    It is a sensitivity analysis, which helps only where the same SNPs are pleiotropic in both.
    """
    residuals = _source_residuals(data)
    is_dropped = np.abs(residuals) >= _LARGEST_RESIDUAL
    try:
        estimate = mr_wald_iv_robust(data.take(~is_dropped))
    except EstimationError as error:
        raise EstimationError(
            f"after the screen dropped {is_dropped.sum()} of {len(data)} SNPs: {error}"
        ) from error
    influence = for_every_snp(~is_dropped, estimate.per_snp["influence"])
    outlier = for_every_snp(~is_dropped, estimate.per_snp["outlier"], if_unused=1)
    own = (data.outcome.beta - estimate.beta * data.target_exposure.beta) / data.outcome.se
    # Each towards its exposure-raising allele, so that the coding of alleles does not matter.
    raising = np.sign(data.target_exposure.beta)
    return replace(
        estimate,
        per_snp={"outlier": outlier, "influence": influence, "source_z": residuals * raising},
        details={
            **estimate.details,
            "dropped": int(is_dropped.sum()),
            "unscreened": int(np.isnan(residuals).sum()),
            "residual_correlation": _spearman(residuals * raising, own * raising),
        },
    )


def _source_residuals(data: SummaryData) -> Floats:
    """Return each SNP's direct effect in the sources, pooled, as a z-score; NaN if none has it."""
    total, precision = np.zeros((2, len(data)))
    unit = data.outcome.se.min()
    for label, outcome in data.source_outcomes.items():
        exposure = data.exposures[label]
        has_both = ~np.isnan(exposure.beta + outcome.beta)
        mirrored = SummaryData(
            exposure=data.target_exposure, target_exposure=exposure, outcome=outcome
        )
        with suppress(EstimationError):
            slope = mr_wald_iv_robust(mirrored.take(has_both)).beta
            weights = np.square(unit / outcome.se)
            total += np.where(has_both, weights * (outcome.beta - slope * exposure.beta), 0)
            precision += np.where(has_both, weights, 0)
    if not precision.any():
        raise EstimationError("no source outcome has enough of the SNPs to screen them")
    z: Floats = total / np.sqrt(precision) / unit
    return z


def _spearman(first: Floats, second: Floats) -> float | None:
    is_known = ~np.isnan(first)
    if is_known.sum() < _FEWEST_TO_CORRELATE:
        return None
    ranks = [_ranks(values[is_known]) for values in (first, second)]
    return float(np.asarray(np.corrcoef(ranks))[0, 1])


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2
