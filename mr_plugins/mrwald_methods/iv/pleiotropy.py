"""Whether the SNPs fit the estimate in the target population, and whether a misfit matters."""

import math
from typing import Final

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Statistic, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.diagnostics.influence import Estimators, target_fit
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.least_squares import mean_f_statistic
from mrwald_methods.iv.equation import MIN_SNPS, ROUNDING
from mrwald_methods.iv.overlap import corrected_instrument
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import residual_errors
from mrwald_methods.numerics.medians import robust_scale
from mrwald_methods.numerics.tails import chi_square_p, normal_p, student_p

_ROLES: Final = ("exposure", "target_exposure", "outcome")
_MODE: Final = "weighted_mode@target"
# Together, the two tests then warn in under 5% of simulations with balanced pleiotropy.
_LEVEL: Final = 0.02
# The mode's bootstrap draws only sampling errors, but its standard error is then about this many
# times too large. So it holds until the SNPs scatter by that many errors.
_SLACK_OF_THE_MODE: Final = 2
_WEAK_FOR_THE_MODE: Final = 30
# In residual SDs. A clear outlier does the robust fit no harm, so it must not decide the test.
_CLIP: Final = 4
# With this many SNPs, whose effects through the exposure average this many residual SDs, the test
# nearly always finds direct effects of twice that size in a fifth of the SNPs.
_SNPS_FOR_POWER: Final = 80
_SIGNAL_FOR_POWER: Final = 1.25

SKEWED_RESIDUALS = WarningKind(
    "skewed_residuals",
    severity="warning",
    meaning="The SNPs scatter further on one side of the fitted line than on the other. A minority "
    "of them probably act on the outcome directly and in one direction, which biases MR-Wald.",
    remedy="Report weighted_mode@target beside the estimate, and look in the target scatter plot "
    "for the SNPs on the far side.",
)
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
    cheap=True,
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
    residuals, df = _residuals(data, estimate)
    correlation = data.sampling.outcome_correlation or 0.0
    errors = residual_errors(data.outcome.se, estimate.beta * data.target_exposure.se, correlation)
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


def _residuals(data: SummaryData, estimate: Estimate) -> tuple[Floats, int]:
    """Return the outcome's effects less the fitted line, and their degrees of freedom."""
    residuals = data.outcome.beta - estimate.beta * data.target_exposure.beta
    if isinstance(intercept := estimate.details.get("intercept"), float):
        return residuals - intercept * _raising(data), len(data) - 2
    return residuals, len(data) - 1


def _raising(data: SummaryData) -> Floats:
    """Return 1 where the exposure studies say that the effect allele raises the exposure, or -1."""
    h = corrected_instrument(data).values
    signs: Floats = np.sign(h) * np.sign((h * data.target_exposure.beta / data.outcome.se).sum())
    return signs


@mrwald.diagnostic(
    title="skew of MR-Wald's residuals",
    cheap=True,
    roles=_ROLES,
    exposures="any",
    min_snps=8,  # With fewer, it warns too often of nothing.
    citation=citations.EXTENSION,
)
def residual_skew(data: SummaryData, estimators: Estimators, reported: str | None) -> Statistic:
    """Test whether the SNPs scatter further on one side of the reported line than on the other.

    That is the mark of the one-sided pleiotropy that biases MR-Wald. The statistic is a t, and is
    positive where the longer tail makes the estimate too high.
    """
    method, estimate = target_fit(data, estimators, reported)
    signs, se = _raising(data), data.outcome.se
    residuals = (signs * _residuals(data, estimate)[0] / se)[signs != 0]
    if (count := residuals.size) < residual_skew.min_snps:
        raise EstimationError(
            f"too few SNPs that count: needs {residual_skew.min_snps}, has {count}"
        )
    scale = max(1.0, float(robust_scale(residuals)))
    u = (residuals / scale).clip(-_CLIP, _CLIP)
    u -= u.mean()
    # The second term allows for the centring.
    terms = u**3 - 3 * np.mean(u * u) * u
    t = float(math.sqrt(count) * terms.mean() / terms.std(ddof=1)) if np.ptp(u) > ROUNDING else 0.0
    p_value = student_p(t, count - 1)
    signal = np.abs(estimate.beta * data.target_exposure.beta / se).mean() / scale
    has_power = bool(count >= _SNPS_FOR_POWER and signal >= _SIGNAL_FOR_POWER)
    evidence, warnings = f"The skew of the residuals has {checks.p_equals(p_value)}.", []
    if p_value < _LEVEL:
        finding = (
            f"The SNPs' residuals from {method} are skewed ({checks.p_equals(p_value)}), as if "
            f"some acted on the outcome directly. That would make the estimate too "
            f"{'high' if t > 0 else 'low'}."
        )
        warnings.append(SKEWED_RESIDUALS(finding))
    return Statistic(
        t,
        df=count - 1,
        p_value=p_value,
        details={"method": method, "has_power": has_power},
        warnings=warnings,
        checks=[checks.pleiotropy(evidence, is_found=bool(warnings), has_power=has_power)],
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
    drawn_errors = np.hypot(data.outcome.se, estimate.beta * data.target_exposure.se)
    scatter = float(robust_scale(_residuals(data, estimate)[0] / drawn_errors))
    difference = beta - mode.beta
    se = math.hypot(estimate.se, mode.se * max(1, scatter / _SLACK_OF_THE_MODE))
    z = float(np.divide(difference, se))
    warnings = []
    if normal_p(z) < _LEVEL:
        finding = (
            f"Per unit, the weighted mode on the target pair is {mode.beta:.3g}, but {method} "
            f"gives {beta:.3g}{when} (p = {normal_p(z):.2g} for the difference). Pleiotropy in "
            "many SNPs may be biasing the estimate."
        )
        if (strength := mean_f_statistic(data.target_exposure)) < _WEAK_FOR_THE_MODE:
            finding += (
                f" But the SNPs are weak in the target exposure (mean F {strength:.2g}), which "
                "biases the mode itself."
            )
        warnings.append(MODE_DISAGREES(finding))
    test = checks.p_equals(normal_p(z))
    evidence = f"The difference from the weighted mode has {test}."
    return Statistic(
        z,
        p_value=normal_p(z),
        details={"method": method, "mode": mode.beta, "difference": difference, "se": se},
        warnings=warnings,
        checks=[checks.pleiotropy(evidence, is_found=bool(warnings))],
    )
