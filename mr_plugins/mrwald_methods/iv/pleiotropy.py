"""Whether the SNPs fit the estimate in the target population, and whether a misfit matters."""

import math
from typing import Final

import numpy as np

import mrwald
from mrwald import EstimationError, Statistic, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.diagnostics.influence import Estimators, target_fit
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.least_squares import mean_f_statistic
from mrwald_methods.iv.equation import MIN_SNPS
from mrwald_methods.iv.overlap import corrected_instrument
from mrwald_methods.numerics.tails import chi_square_p, normal_p

_ROLES: Final = ("exposure", "target_exposure", "outcome")
_MODE: Final = "weighted_mode@target"
# Set by simulation: see docs/methods/pleiotropy.md.
_LEVEL: Final = 0.03
_WEAK_FOR_THE_MODE: Final = 30

MODE_DISAGREES = WarningKind(
    "mode_disagrees",
    severity="warning",
    meaning="The weighted mode on the target pair differs from the reported estimate by more than "
    "chance. That happens when many SNPs act on the outcome directly and in one direction, which "
    "biases MR-Wald but not the mode.",
    remedy="Report both estimates, and look in the target scatter plot for a second cluster of "
    "SNPs.",
)


@mrwald.diagnostic(
    title="Q of MR-Wald's residuals",
    roles=_ROLES,
    exposures="any",
    min_snps=MIN_SNPS,
    citation=citations.EXTENSION,
)
def residual_q(data: SummaryData, estimators: Estimators, reported: str | None) -> Statistic:
    """Test whether the SNPs scatter about the reported line in the target pair by more than chance.

    This is Cochran's Q for MR-Wald. It detects pleiotropy of any kind, including the balanced kind
    that does no harm, so a small p-value is usual in real data.
    """
    method, estimate = target_fit(data, estimators, reported)
    g, y = data.target_exposure, data.outcome
    residuals, df = y.beta - estimate.beta * g.beta, len(data) - 1
    if isinstance(intercept := estimate.details.get("intercept"), float):
        h = corrected_instrument(data).values
        residuals -= intercept * np.sign(h) * np.sign((h * g.beta / y.se).sum())
        df -= 1
    correlation = data.sampling.outcome_correlation or 0.0
    from_g = estimate.beta * g.se
    errors = np.hypot(y.se - correlation * from_g, math.sqrt(1 - correlation**2) * from_g)
    terms = np.square(residuals / errors)
    total = float(terms.sum())
    p_value = chi_square_p(total, df)
    return Statistic(
        total,
        df=df,
        p_value=p_value,
        per_snp={"residual_q_term": terms},
        details={
            "method": method,
            "i_squared": 1 - df / max(total, df),
            "outcome_correlation": correlation,
        },
        checks=[checks.scatter(total, df, p_value)],
    )


@mrwald.diagnostic(
    title="difference from the mode",
    roles=_ROLES,
    exposures="any",
    min_snps=5,
    citation=citations.EXTENSION,
)
def mode_agreement(data: SummaryData, estimators: Estimators, reported: str | None) -> Statistic:
    """Test whether the reported estimate agrees with the weighted mode on the target pair.

    The statistic is their difference in standard errors. The mode follows the largest cluster of
    SNPs, so it withstands directional or correlated pleiotropy that moves MR-Wald.
    """
    method, estimate = target_fit(data, estimators, None if reported == _MODE else reported)
    if _MODE not in estimators:
        raise EstimationError(f"needs the estimator {_MODE}")
    mode = estimators[_MODE](data)
    # Overlap and selection move the mode much as they move the estimate before its correction.
    uncorrected = estimate.details.get("uncorrected_beta")
    beta = uncorrected if isinstance(uncorrected, float) else estimate.beta
    when = "" if uncorrected is None else " before its correction"
    difference, se = beta - mode.beta, math.hypot(estimate.se, mode.se)
    z = float(np.divide(difference, se))
    warnings = []
    if normal_p(z) < _LEVEL:
        finding = (
            f"The weighted mode on the target pair is {mode.beta:.3g}, but {method} gives "
            f"{beta:.3g}{when} (p = {normal_p(z):.2g} for the difference). Pleiotropy in many "
            "SNPs may be biasing the estimate."
        )
        if (strength := mean_f_statistic(data.target_exposure)) < _WEAK_FOR_THE_MODE:
            finding += (
                f" But the SNPs are weak in the target exposure (mean F {strength:.2g}), which "
                "biases the mode itself."
            )
        warnings.append(MODE_DISAGREES(finding))
    test = checks.p_equals(normal_p(z))
    evidence = f"The weighted mode is {mode.beta:.3g} ({test} for the difference)."
    return Statistic(
        z,
        p_value=normal_p(z),
        details={"method": method, "mode": mode.beta, "difference": difference, "se": se},
        warnings=warnings,
        checks=[checks.pleiotropy(evidence, is_found=bool(warnings))],
    )
