"""What each SNP says alone, and what the rest say without it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, InputError, Option, Statistic, SummaryData
from mrwald_methods.estimators.preparation import without_null_effects
from mrwald_methods.numerics.medians import median
from mrwald_methods.numerics.tails import normal_p


@mrwald.diagnostic()
def snp_ratios(data: SummaryData) -> Statistic:
    """Each SNP's own Wald ratio. The statistic is their median."""
    usable, _ = without_null_effects(data, 1)
    x, outcome = usable.exposure.beta, usable.outcome
    ratio, se, p = columns = np.full((3, len(data)), np.nan)
    columns[:, data.exposure.beta != 0] = (
        outcome.beta / x,
        outcome.se / np.abs(x),
        [normal_p(z) for z in outcome.beta / outcome.se],
    )
    return Statistic(
        float(median(outcome.beta / x)), per_snp={"ratio": ratio, "ratio_se": se, "ratio_p": p}
    )


@mrwald.diagnostic(exposures="any", min_snps=3)
def leave_one_out(
    data: SummaryData,
    estimators: Mapping[str, Callable[[SummaryData], Estimate]],
    *,
    method: Annotated[
        str | None, Option("Any estimator; mr_wald_iv with a target exposure, else ivw")
    ] = None,
    max_snps: Annotated[
        int, Option("Skip larger analyses: the time grows with the square of this", minimum=3)
    ] = 2000,
) -> Statistic:
    """Refit without each SNP in turn. The statistic is the largest shift, in standard errors."""
    if method is None:
        has_target = "target_exposure" in data.roles
        method = "mr_wald_iv" if has_target and "mr_wald_iv" in estimators else "ivw"
    if method not in estimators:
        raise InputError(
            f"Option leave_one_out.method must be one of {', '.join(sorted(estimators))}; "
            f"got {method!r}."
        )
    if len(data) > max_snps:
        raise EstimationError(
            f"skipped for time at {len(data)} SNPs; raise leave_one_out.max_snps to run it"
        )
    try:
        whole = estimators[method](data)
    except EstimationError as error:
        raise EstimationError(
            f"{method} has no estimate to compare with ({error}); set leave_one_out.method"
        ) from error
    beta, se, p = refits = np.full((3, len(data)), np.nan)
    snps = np.arange(len(data))
    for snp in snps:
        with suppress(EstimationError):
            refit = estimators[method](data.take(snps != snp))
            refits[:, snp] = refit.beta, refit.se, refit.p_value
    failed = int(np.isnan(beta).sum())
    if failed == len(data):
        raise EstimationError(f"{method} has no answer once any SNP is left out")
    shift = np.nanmax(np.abs(beta - whole.beta))
    return Statistic(
        shift / whole.se if shift else 0.0,
        per_snp={"leave_one_out_beta": beta, "leave_one_out_se": se, "leave_one_out_p": p},
        details={"method": method, "failed_refits": failed},
    )
