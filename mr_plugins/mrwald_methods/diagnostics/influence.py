"""What each SNP says alone, and what the rest say without it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Final, TypeAlias

import numpy as np

import mrwald
from mrwald import Check, Estimate, EstimationError, InputError, Option, Statistic, SummaryData
from mrwald_methods import checks
from mrwald_methods.estimators.preparation import without_null_effects
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.medians import median
from mrwald_methods.numerics.tails import normal_p, student_critical, two_sided_p

Estimators: TypeAlias = Mapping[str, Callable[[SummaryData], Estimate]]


def target_fit(
    data: SummaryData, estimators: Estimators, reported: str | None
) -> tuple[str, Estimate]:
    """Return the reported estimate if it uses the target exposure, and otherwise MR-Wald's."""
    is_two_sample = f"{reported}@target" in estimators
    for name in (None if is_two_sample else reported, "mr_wald_iv_robust", "mr_wald_iv"):
        if name is not None and name in estimators:
            with suppress(EstimationError):
                return name, estimators[name](data)
    raise EstimationError("MR-Wald has no estimate to test")


# Unless the user names the method, refits times SNPs stay within this: all of them up to 141 SNPs.
_REFIT_BUDGET: Final = 20_000
# A p-value that only slips across the level, as from 0.04 to 0.06, has not changed the conclusion.
_DECISIVE_CHANGE_IN_Z: Final = 1
_MOST_NAMED: Final = 3
_COLUMNS: Final = ("beta", "se", "p", "ci_low", "ci_high")


@mrwald.diagnostic(title="median SNP ratio")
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


@mrwald.diagnostic(title="leave-one-out shift", exposures="any", min_snps=3)
def leave_one_out(
    data: SummaryData,
    estimators: Estimators,
    reported: str | None,
    *,
    method: Annotated[str | None, Option("Any estimator; by default the reported one")] = None,
    max_snps: Annotated[
        int, Option("Skip larger analyses, if the method must be refitted for each SNP", minimum=3)
    ] = 2000,
) -> Statistic:
    """The largest shift of the reported estimate, in standard errors, when one SNP is left out.

    The estimator is refitted only for the SNPs whose `influence` and `se_without` it does not give.
    One that names outliers instead is replaced by IVW or `mr_wald_iv`, unless `method` names it.
    """
    linear = _linear_counterpart(data, estimators, reported)
    name = method or reported or linear
    if name not in estimators:
        raise InputError(
            f"Option leave_one_out.method must be one of {', '.join(sorted(estimators))}; "
            f"got {name!r}."
        )
    try:
        whole = estimators[name](data)
    except EstimationError as error:
        raise EstimationError(
            f"{name} has no estimate to compare with ({error}); set leave_one_out.method"
        ) from error
    if method is None and "outlier" in whole.per_snp and "influence" not in whole.per_snp:
        # Such a method has judged each SNP already, and is too slow to run again for each.
        name, whole = linear, estimators[linear](data)
    columns = _from_influence(whole, len(data))
    snps = np.flatnonzero(np.isnan(columns[0]))
    if snps.size > max_snps:
        raise EstimationError(
            f"skipped for time at {len(data)} SNPs; raise leave_one_out.max_snps to run it"
        )
    if method is None and snps.size == len(data) > math.sqrt(_REFIT_BUDGET):
        influence = np.abs(estimators[linear](data).per_snp["influence"])
        snps = np.argsort(-influence)[: math.ceil(_REFIT_BUDGET / len(data))]
    # With one SNP too few for the reported method, a run would report the linear one.
    for refitter in (name, linear) if method is None and linear in estimators else (name,):
        for snp in snps:
            with suppress(EstimationError):
                refit = estimators[refitter](data.take(np.arange(len(data)) != snp))
                columns[:, snp] = refit.beta, refit.se, refit.p_value, refit.ci_low, refit.ci_high
        if not np.isnan(beta := columns[0]).all():
            break
    if np.isnan(beta).all():
        raise EstimationError(f"{name} has no answer once any SNP is left out")
    shift = np.nanmax(np.abs(beta - whole.beta))
    shift = shift / whole.se if shift else 0.0
    check, decisive = _dependence(data, whole, columns, shift, is_reported=name == reported)
    return Statistic(
        shift,
        per_snp={f"leave_one_out_{key}": row for key, row in zip(_COLUMNS, columns, strict=True)},
        details={
            "method": name,
            "refitted_with": refitter,
            "failed_refits": int(np.isnan(beta[snps]).sum()),
            "n_snps": int(np.isfinite(beta).sum()),
            "decisive_snps": ",".join(decisive) or None,
        },
        checks=[check],
    )


def _dependence(
    data: SummaryData, whole: Estimate, columns: Floats, shift: float, *, is_reported: bool
) -> tuple[Check, list[str]]:
    """Say whether any one SNP decides the conclusion, and name those that do."""
    beta, se, p, *_ = columns
    moves = np.abs(beta - whole.beta)
    changes_z = np.abs(beta / se - np.divide(whole.beta, whole.se)) > _DECISIVE_CHANGE_IN_Z
    # An estimate within a standard error of zero has no sign to lose.
    reverses = (beta * whole.beta < 0) & (abs(whole.beta) > whole.se)
    if (whole.p_value or 0) < checks.LEVEL:
        decides, change = (p >= checks.LEVEL) & changes_z, "there is no clear evidence of an effect"
    else:
        # Of many refits, some would pass the level by chance.
        decides, change = (p < checks.LEVEL / len(data)) & changes_z, "there is a clear effect"
    # Where a confidence set is reported, these p-values are not what the conclusion rests on.
    is_weak = any(c.assumption == "relevance" and c.status == "fail" for c in whole.checks)
    if reverses.any() and (not decides.any() or reverses[decides].all()):
        decides, change = reverses, "the effect changes sign"
    order = np.argsort(-np.nan_to_num(moves), kind="stable")
    names = data.variants.name[order]
    decisive = [] if is_weak else list(names[decides[order]])
    evidence = f"None moves it by more than {shift:.2f} SE."
    if decisive:
        evidence = f"Without {_any_of(decisive)}, {change}."
    elif shift > 1:
        evidence = f"Leaving out {names[0]} moves it by {shift:.2f} SE."
    check = Check(
        assumption="exclusion",
        question="Does one SNP decide it?",
        verdict="Yes." if decisive else "It may." if shift > 1 else "No.",
        status="fail" if decisive else "unclear" if shift > 1 else "pass",
        evidence=evidence,
        meaning="Each SNP was left out in turn. A result that rests on one SNP holds only if that "
        "SNP is a valid instrument.",
        headline=bool(decisive) and is_reported,
    )
    return check, decisive


def _any_of(names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    if len(names) == 2:
        return f"either {names[0]} or {names[1]}"
    if len(names) > _MOST_NAMED:
        return f"any one of {len(names)} SNPs, such as {names[0]} or {names[1]}"
    return f"any one of {', '.join(names[:-1])} and {names[-1]}"


def _linear_counterpart(data: SummaryData, estimators: Estimators, reported: str | None) -> str:
    """Return the linear estimator that uses the same studies as the reported one."""
    if reported and reported.endswith("@target"):
        return "ivw@target"
    is_two_sample = f"{reported}@target" in estimators or "target_exposure" not in data.roles
    return "ivw" if is_two_sample or "mr_wald_iv" not in estimators else "mr_wald_iv"


def _from_influence(whole: Estimate, n_snps: int) -> Floats:
    """Return a row for each of `_COLUMNS` without each SNP; NaN where not given."""
    influence, se = (
        np.asarray(whole.per_snp.get(name, np.full(n_snps, np.nan)), dtype=float)
        for name in ("influence", "se_without")
    )
    beta, df = whole.beta - influence, whole.df and whole.df - 1
    reach = student_critical(df) * se
    columns = np.array([beta, se, two_sided_p(beta / se, df), beta - reach, beta + reach])
    return np.where(np.isfinite(columns).all(axis=0), columns, np.nan)
