"""Whether the instruments act on the exposure first."""

import math
from typing import Final

import numpy as np

import mrwald
from mrwald import Effects, EstimationError, Notice, Statistic, SummaryData
from mrwald_methods.estimators import citations
from mrwald_methods.numerics.tails import normal_p

_LEVEL: Final = 0.05


@mrwald.diagnostic(citation=citations.STEIGER)
def steiger(data: SummaryData) -> Statistic:
    """Steiger's z: positive when the SNPs explain more of the exposure than of the outcome."""
    known = (data.exposure.n > 3) & (data.outcome.n > 3)
    if not known.any():
        raise EstimationError("needs the sample size (n) of the exposure and the outcome studies")
    data = data.take(known)
    r2_exposure, r2_outcome = _variance_explained(data.exposure), _variance_explained(data.outcome)
    if max(r2_exposure, r2_outcome) >= 1:
        raise EstimationError(
            "the SNPs would explain more than all of a trait's variance: check the sample sizes, "
            "and that the SNPs are independent"
        )
    variance = 1 / (data.exposure.n.mean() - 3) + 1 / (data.outcome.n.mean() - 3)
    z = (math.atanh(r2_exposure**0.5) - math.atanh(r2_outcome**0.5)) / math.sqrt(variance)
    p_value = normal_p(z)
    warnings = []
    if z < 0 and p_value < _LEVEL:
        message = (
            f"The SNPs explain more of the outcome ({100 * r2_outcome:.2g}%) than of the exposure "
            f"({100 * r2_exposure:.2g}%), so the effect may run the other way. Check that the two "
            "studies are not swapped, and try the reverse analysis."
        )
        warnings.append(Notice("reverse_direction", message))
    return Statistic(
        z,
        p_value=p_value,
        details={"r2_exposure": r2_exposure, "r2_outcome": r2_outcome, "n_snps": len(data)},
        warnings=warnings,
    )


def _variance_explained(study: Effects) -> float:
    # F / (F + n - 2), in a form that holds when F overflows.
    return float((1 / (1 + (study.n - 2) * np.square(study.se / study.beta))).sum())
