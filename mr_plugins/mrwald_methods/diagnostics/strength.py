"""How much the instruments explain: whether they are strong, and act on the exposure first."""

import math
from typing import Annotated

import numpy as np

import mrwald
from mrwald import Check, EstimationError, Option, Statistic, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.least_squares import condition_number, mean_f_statistic
from mrwald_methods.numerics.scaling import norm, relative_weights
from mrwald_methods.numerics.tails import normal_p

REVERSE_DIRECTION = WarningKind(
    "reverse_direction",
    severity="serious",
    meaning="The SNPs explain more of the outcome's variance than of the exposure's. Either two "
    "files are in each other's roles, or the outcome causes the exposure.",
    remedy="Check that the two studies are not swapped, and try the reverse analysis.",
)


@mrwald.diagnostic(title="Steiger's z", citation=citations.STEIGER, default_on_target=True)
def steiger(data: SummaryData) -> Statistic:
    """Steiger's z: positive when the SNPs explain more of the exposure than of the outcome."""
    known = (data.exposure.n > 3) & (data.outcome.n > 3)
    if not known.any():
        raise EstimationError("needs the sample size (n) of the exposure and the outcome studies")
    data = data.take(known)
    r2_exposure, r2_outcome = (
        float(study.variance_explained.sum()) for study in (data.exposure, data.outcome)
    )
    if max(r2_exposure, r2_outcome) >= 1:
        raise EstimationError(
            "the SNPs would explain more than all of a trait's variance: check the sample sizes, "
            "and that the SNPs are independent"
        )
    se = math.sqrt(1 / (data.exposure.n.mean() - 3) + 1 / (data.outcome.n.mean() - 3))
    z = (_fisher_z(r2_exposure) - _fisher_z(r2_outcome)) / se
    # By chance alone each SNP explains 1/n, which in a small study can outweigh a real signal.
    by_chance = float((1 / (data.outcome.n - 1) - 1 / (data.exposure.n - 1)).sum())
    excess = _fisher_z(max(r2_outcome - max(by_chance, 0), 0)) - _fisher_z(r2_exposure)
    warnings = []
    if excess > 0 and normal_p(excess / se) < checks.LEVEL:
        finding = (
            f"The SNPs explain more of the outcome ({100 * r2_outcome:.2g}%) than of the exposure "
            f"({100 * r2_exposure:.2g}%), so the effect may run the other way."
        )
        warnings.append(REVERSE_DIRECTION(finding))
    return Statistic(
        z,
        p_value=normal_p(z),
        details={"r2_exposure": r2_exposure, "r2_outcome": r2_outcome, "n_snps": len(data)},
        warnings=warnings,
        checks=[_direction(z, r2_exposure, r2_outcome)],
    )


def _direction(z: float, r2_exposure: float, r2_outcome: float) -> Check:
    is_clear = normal_p(z) < checks.LEVEL
    exposure, outcome = (
        f"{100 * r2:.2g}%" if r2 < 0.1 else f"{r2:.0%}" for r2 in (r2_exposure, r2_outcome)
    )
    return Check(
        assumption="exclusion",
        question="Is the direction right?",
        verdict="Unclear." if not is_clear else "Yes." if z > 0 else "No.",
        status="unclear" if not is_clear else "pass" if z > 0 else "fail",
        evidence=f"The SNPs explain {exposure} of the exposure's variance and {outcome} of the "
        "outcome's.",
        meaning="Valid instruments explain more of the cause than of its effect (Steiger's test).",
    )


def _fisher_z(r2: float) -> float:
    return math.atanh(math.sqrt(r2))


@mrwald.diagnostic(title="mean F", citation=citations.WEAK_INSTRUMENTS)
def mean_f(data: SummaryData) -> Statistic:
    """The instruments' mean F statistic. IVW is drawn towards zero by about one part in F."""
    f = mean_f_statistic(data.exposure)
    # An F that describes the reported fit itself comes first.
    return Statistic(f, checks=[checks.strength("mean F", f, priority=-1)])


@mrwald.diagnostic(title="dIVW condition number", citation=citations.DIVW)
def divw_condition(data: SummaryData) -> Statistic:
    """The condition number of dIVW, whose interval needs it to be 20 or more."""
    return Statistic(condition_number(data.exposure))


@mrwald.diagnostic(title="I²GX", min_snps=3, citation=citations.I2_GX)
def i2_gx(
    data: SummaryData,
    *,
    weighted: Annotated[bool, Option("Weight SNPs by the outcome's errors, as Egger does")] = True,
) -> Statistic:
    """I²GX: the share of its true size that MR-Egger's slope keeps, given the exposure's errors."""
    scale = data.outcome.se if weighted else 1
    effects, se = np.abs(data.exposure.beta) / scale, data.exposure.se / scale
    spread = norm((effects - np.average(effects, weights=relative_weights(se))) / se)
    q, df = spread * spread, len(data) - 1
    return Statistic(1 - df / max(q, df))
