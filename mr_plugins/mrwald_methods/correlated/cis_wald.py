"""MR-Wald for one region: the exposure study builds a score, and the target pair tests it."""

import math
from typing import Annotated, Final

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData
from mrwald_methods import checks
from mrwald_methods.correlated.thinning import (
    Indices,
    as_flags,
    strongest_first,
    target_ld,
    z_limit,
)
from mrwald_methods.estimators import citations
from mrwald_methods.iv.confidence_sets import (
    CRITICAL,
    UNBOUNDED_CONFIDENCE_SET,
    in_words,
    is_bounded,
    quadratic_set,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import magnitude
from mrwald_methods.numerics.tails import normal_p

_GENOME_WIDE: Final = 5e-8
_SHRINKAGE: Final = 0.05
_LEAST_NEW_VARIANCE: Final = 0.2
_LEAST_CONDITIONAL_Z: Final = 3.29
_ROUNDING: Final = 1e-9


@mrwald.estimator(
    title="cis MR-Wald",
    roles=("exposure", "target_exposure", "outcome"),
    ld=True,
    priority=110,
    citation=f"An extension in mrwald, not peer-reviewed, of: {citations.MR_WALD}",
)
def mr_wald_cis(
    data: SummaryData,
    *,
    max_signals: Annotated[
        int, Option("The most SNPs in the score; 1 takes the lead SNP alone", minimum=1)
    ] = 10,
) -> Estimate:
    """MR-Wald for the correlated SNPs of one region, whose LD may differ between populations."""
    source_ld = _source_ld(data)
    snps, weights = _score(data, source_ld, max_signals)
    target, outcome, ld = data.target_exposure, data.outcome, target_ld(data)[np.ix_(snps, snps)]
    # The noise of the score's effect on the exposure, beside that of its effect on the outcome.
    noise = weights * (target.se / outcome.se)[snps]
    unit = magnitude(noise)
    noise /= unit
    on_outcome = float(weights @ (outcome.beta / outcome.se)[snps])
    on_exposure = float(weights @ (target.beta / outcome.se)[snps]) / unit
    outcome_variance, exposure_variance = float(weights @ ld @ weights), float(noise @ ld @ noise)
    covariance = (data.sampling.outcome_correlation or 0) * float(weights @ ld @ noise)
    if min(outcome_variance, exposure_variance) <= _ROUNDING or on_exposure == 0:
        raise EstimationError("the score of the chosen SNPs has no effect in the target population")

    beta = on_outcome / on_exposure
    variance = max(0, outcome_variance - 2 * beta * covariance + beta**2 * exposure_variance)
    # Fieller's set: the effects that leave the score's residual within its own sampling error.
    shifts = quadratic_set(
        (on_exposure / CRITICAL) ** 2 - exposure_variance,
        covariance - beta * exposure_variance,
        variance,
    )
    pieces = [((beta + low) / unit, (beta + high) / unit) for low, high in shifts]
    f = on_exposure**2 / exposure_variance
    weak = UNBOUNDED_CONFIDENCE_SET(
        f"The 95% confidence set is, per unit, {in_words(pieces)}, because the region has no clear "
        f"effect on the exposure in the target population (F is {f:.2g}).",
        "Report the set and the p-value, not the estimate. A larger target exposure study helps.",
    )
    every_weight = np.zeros(len(data))
    every_weight[snps] = weights
    return Estimate(
        beta / unit,
        math.sqrt(variance) / abs(on_exposure) / unit,
        ci_low=pieces[0][0],
        ci_high=pieces[-1][1],
        confidence_set=pieces,
        p_value=normal_p(on_outcome / math.sqrt(outcome_variance)),
        n_snps=snps.size,
        per_snp={"used": as_flags(snps, len(data)), "weight": every_weight},
        details={"f": f, "score": "lead SNP" if source_ld is None else "stepwise"},
        warnings=[] if is_bounded(pieces) else [weak],
        checks=[checks.strength("score's F", f, priority=1)],
    )


def _source_ld(data: SummaryData) -> Floats | None:
    # A panel that both chose the weights and measured their variance would understate it.
    own = data.exposure.ld
    return None if own is None or np.array_equal(own, target_ld(data)) else own


def _score(data: SummaryData, source_ld: Floats | None, max_signals: int) -> tuple[Indices, Floats]:
    """Return the score's SNPs and their weights, from the exposure study alone."""
    z, order = data.exposure.beta / data.exposure.se, strongest_first(data, data.exposure)
    threshold = data.sampling.p_threshold or _GENOME_WIDE
    if not abs(z[order[0]]) > z_limit(threshold):
        raise EstimationError(
            f"no SNP has p under {threshold:g} in the exposure study (--p-threshold)"
        )
    if source_ld is None:
        return order[:1], np.sign(z[order[:1]])
    snps, weights = _stepwise(z, source_ld, order, max_signals)
    return snps, weights / np.abs(weights).max()


def _stepwise(z: Floats, ld: Floats, order: Indices, most: int) -> tuple[Indices, Floats]:
    """Add the SNP that is strongest given those already chosen, while one is significant."""
    chosen = order[:1]
    while True:
        rows = (1 - _SHRINKAGE) * ld[chosen]
        rows[np.arange(chosen.size), chosen] = 1
        loadings = np.linalg.solve(rows[:, chosen], rows)
        new_variance = 1 - (rows * loadings).sum(axis=0)
        conditional = np.abs(z - z[chosen] @ loadings) / np.sqrt(new_variance)
        conditional = np.where(new_variance > _LEAST_NEW_VARIANCE, conditional, 0)[order]
        if chosen.size == most or not conditional.max() >= _LEAST_CONDITIONAL_Z:
            return chosen, np.linalg.solve(rows[:, chosen], z[chosen]).astype(float)
        best = np.argmax(conditional >= conditional.max() * (1 - _ROUNDING))
        chosen = np.append(chosen, order[best])
