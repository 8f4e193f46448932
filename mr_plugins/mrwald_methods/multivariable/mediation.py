"""How much of each trait's effect runs through the other traits."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Final

import numpy as np

import mrwald
from mrwald import (
    Check,
    Effects,
    Estimate,
    EstimationError,
    MultivariableData,
    Sampling,
    Statistic,
    SummaryData,
)
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.least_squares import ivw
from mrwald_methods.estimators.preparation import for_every_snp
from mrwald_methods.iv.confidence_sets import is_bounded, quadratic_set
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.overlap import corrected_instrument
from mrwald_methods.multivariable.diagnostics import Estimators, describes_wald
from mrwald_methods.multivariable.equations import mv_mr_wald, mv_mr_wald_robust
from mrwald_methods.multivariable.two_sample import (
    GENOME_WIDE,
    meta_analysis,
    mv_ivw,
    own_instruments,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import norm
from mrwald_methods.numerics.tails import student_critical, student_p

_AT_TARGET: Final = "@target"
_FEWEST_SNPS: Final = 3
# More dilution than this comes from a few SNPs at the threshold, and is mostly noise.
_LEAST_KEPT: Final = 0.5
# Of the larger standard error. Few SNPs can make the two fits look perfectly correlated by chance.
_LEAST_SHARE: Final = 0.1


@mrwald.diagnostic(
    title="indirect effect", multivariable=True, min_snps=3, citation=citations.EXTENSION
)
def mediation(
    data: MultivariableData, estimators: Estimators, reported: str | None
) -> dict[str, Statistic]:
    """Each trait's total effect, on its own instruments, less its direct effect.

    That is its effect through the other traits, provided that it causes them and not they it.
    """
    if len(data.traits) < 2:
        raise EstimationError("needs two or more traits")
    is_wald, seen, suffix = describes_wald(data, reported), data, ""
    if not is_wald:
        joint, singles = mv_ivw, [ivw]
        if (reported or "").endswith(_AT_TARGET):
            seen, suffix = data.target_pair(), _AT_TARGET
    elif reported == mv_mr_wald.name:
        joint, singles = mv_mr_wald, [mr_wald_iv]
    else:
        joint, singles = mv_mr_wald_robust, [mr_wald_iv_robust, mr_wald_iv]
    direct: Mapping[str, Estimate] = estimators.get(joint.name + suffix, joint)(data)
    own = {name: own_instruments(trait) for name, trait in data.traits.items()}
    alone = {
        name: (trait if is_wald else _as_one_study(trait)).take(own[name])
        for name, trait in seen.traits.items()
        if own[name].sum() >= _FEWEST_SNPS
    }
    kept = 1.0 if is_wald or not alone else float(np.mean([_kept(one) for one in alone.values()]))
    found = {}
    for name, trait in alone.items():
        for method in singles:
            with suppress(EstimationError):
                total = estimators.get(method.name, method)(trait)
                influence = for_every_snp(own[name], total.per_snp.get("influence", 0.0))
                found[name] = _difference(name, total, direct[name], influence, kept)
                break
    if not found:
        raise EstimationError(f"no trait has {_FEWEST_SNPS} instruments of its own")
    return found


def _as_one_study(trait: SummaryData) -> SummaryData:
    study = Effects(*meta_analysis(trait))
    return SummaryData(exposure=study, outcome=trait.outcome, sampling=trait.sampling)


def _kept(trait: SummaryData) -> float:
    """Return the share of an effect that IVW keeps, given the exposure's noise and selection."""
    x, y, stated = trait.exposure, trait.outcome, trait.sampling
    sampling = Sampling(
        selected_on=stated.selected_on,
        p_threshold=stated.p_threshold or GENOME_WIDE,
        overlap={"exposure": 1.0},
    )
    h, shared = corrected_instrument(
        SummaryData(exposure=x, outcome=y, sampling=sampling), shrink=False
    )
    lost = np.nan_to_num((shared * x.se / y.se).sum() / (h * x.beta / y.se).sum())
    return max(1 - float(lost), _LEAST_KEPT)


def _difference(
    trait: str, total: Estimate, direct: Estimate, on_total: Floats, kept: float
) -> Statistic:
    """Return the indirect effect. The SNPs' influences on the two fits give their covariance."""
    on_direct = np.asarray(direct.per_snp["influence"])
    correlation = float(
        np.nan_to_num((on_total / norm(on_total) * on_direct / norm(on_direct)).sum())
    )
    # In units of the total effect's error, so that no square overflows.
    indirect, spread = total.beta - direct.beta, direct.se / total.se
    covariance = 1 - correlation * spread
    variance = max(2 * covariance - 1 + spread * spread, (_LEAST_SHARE * max(1, spread)) ** 2)
    se, df = total.se * math.sqrt(variance), (total.n_snps or _FEWEST_SNPS) - 1
    critical, p_value = student_critical(df), student_p(indirect / se, df)
    # Two-sample fits are drawn towards zero, so the limit away from zero allows for that.
    low, high = indirect - critical * se, indirect + critical * se
    low, high = min(low, low / kept), max(high, high / kept)
    details: dict[str, float | None] = {
        "total": total.beta,
        "total_se": total.se,
        "direct": direct.beta,
        "indirect": indirect,
        "indirect_se": se,
        "indirect_ci_low": low,
        "indirect_ci_high": high,
        **dict.fromkeys(("proportion", "proportion_ci_low", "proportion_ci_high")),
    }
    evidence = f"The indirect effect of {trait} is {indirect:.3g} (95% CI {low:.3g} to {high:.3g})"
    if total.beta:
        details["proportion"] = share = indirect / total.beta
        # Fieller's interval, which has no limits if the total effect may be zero.
        z = total.beta / total.se / critical
        at_share = max(variance - 2 * share * covariance + share * share, 0)
        if is_bounded(shifts := quadratic_set(z * z - 1, covariance - share, at_share)):
            low, high = (share + shift for shift in shifts[0])
            details |= {"proportion_ci_low": low, "proportion_ci_high": high}
            evidence += f", or {share:.0%} of its total effect ({low:.0%} to {high:.0%})"
    check = Check(
        assumption="exclusion",
        question="Does the effect run through the other traits?",
        verdict="Yes." if p_value < checks.LEVEL else "Not clearly.",
        evidence=f"{evidence}.",
        meaning="It is the total effect less the direct one. That is mediation only if this trait "
        "causes the others. If they cause it, or share its causes, it is confounding.",
    )
    return Statistic(indirect, df=df, p_value=p_value, details=details, checks=[check])
