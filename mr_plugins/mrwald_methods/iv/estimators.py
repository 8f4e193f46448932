"""MR-Wald as an estimating equation, for one exposure study or several pooled."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Final, Literal, TypeAlias

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Notice, Option, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import ZERO_EXPOSURE_EFFECT, shared_noise
from mrwald_methods.iv.confidence_sets import UNBOUNDED_CONFIDENCE_SET, in_words, is_bounded
from mrwald_methods.iv.efficient import efficient_instrument
from mrwald_methods.iv.equation import MIN_SNPS, Equation, Solution, solve_linear
from mrwald_methods.iv.instruments import Instrument, instrument, studies_without_snps
from mrwald_methods.iv.overlap import corrected_instrument, fade
from mrwald_methods.iv.robust import solve_robust
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import norm

Intercept: TypeAlias = Annotated[bool, Option("Fit an intercept, for directional pleiotropy")]
Shrink: TypeAlias = Annotated[bool, Option("Give less weight to imprecise exposure effects")]
Solver: TypeAlias = Callable[[Equation], Solution]

# Few pairs of distinct traits are more closely correlated than this.
_PLAUSIBLE_CORRELATION: Final = 0.6

OUTCOME_CORRELATION_NEEDED = WarningKind(
    "outcome_correlation_needed",
    severity="serious",
    meaning="Sample overlap or selection in the target cohort was stated, but it cannot be "
    "corrected without the correlation of the target pair's sampling errors.",
    remedy="Give --outcome-correlation: the correlation of the two traits in the target cohort if "
    "the target exposure and the outcome come from the same people, and 0 if they share nobody.",
)

_member = partial(
    mrwald.estimator,
    roles=("exposure", "target_exposure", "outcome"),
    exposures="any",
    corrects_overlap=True,
    citation=citations.EXTENSION,
)


@_member(title="MR-Wald-IV", priority=90, min_snps=MIN_SNPS)
def mr_wald_iv(
    data: SummaryData, *, intercept: Intercept = False, shrink: Shrink = True
) -> Estimate:
    """MR-Wald as an instrumental-variable fit, valid whatever the studies' precision."""
    return _for_the_design(data, solve_linear, intercept, shrink)


@_member(title="robust MR-Wald-IV", priority=100, min_snps=5)
def mr_wald_iv_robust(
    data: SummaryData,
    *,
    loss: Annotated[Literal["tukey", "huber", "median"], Option("Loss of the fit")] = "tukey",
    intercept: Intercept = False,
    shrink: Shrink = True,
) -> Estimate:
    """MR-Wald as an instrumental-variable fit that resists pleiotropic outliers."""
    return _for_the_design(data, partial(solve_robust, loss=loss), intercept, shrink)


@_member(title="efficient MR-Wald", priority=85, min_snps=5, default=False)
def mr_wald_efficient(
    data: SummaryData,
    *,
    loss: Annotated[Literal["tukey", "huber"], Option("Loss of the fit")] = "tukey",
    shrink: Shrink = True,
) -> Estimate:
    """Robust MR-Wald that also weighs each SNP by its effect in the target population.

    It is more precise than `mr_wald_iv_robust` in a large target cohort, but needs the outcome
    correlation, and a wrong one biases it.
    """
    correlation = data.sampling.outcome_correlation
    if correlation is None:
        raise EstimationError(
            "needs the correlation of the target pair's sampling errors (--outcome-correlation)"
        )
    equation = Equation(data, efficient_instrument(data, shrink=shrink), correlation=correlation)
    return as_estimate(data, equation, solve_robust(equation, loss))


def _for_the_design(data: SummaryData, solve: Solver, intercept: bool, shrink: bool) -> Estimate:
    """Return the estimate, corrected for any overlap or selection that the user stated."""

    def fit(correlation: float | None) -> Estimate:
        h = (
            Instrument(instrument(data, shrink=shrink), np.zeros(len(data)))
            if correlation is None
            else corrected_instrument(data, shrink=shrink)
        )
        equation = Equation(data, h, intercept=intercept, correlation=correlation)
        return as_estimate(data, equation, solve(equation))

    cause, correlation = shared_noise(data), data.sampling.outcome_correlation
    if not cause:
        return fit(None)
    if correlation is None:
        return _with_plausible_range(fit, cause)
    corrected = fit(correlation)
    with suppress(EstimationError):
        details = {**corrected.details, "uncorrected_beta": fit(None).beta}
        corrected = replace(corrected, details=details)
    return corrected


def _with_plausible_range(fit: Callable[[float | None], Estimate], cause: str) -> Estimate:
    """Return the uncorrected estimate, with what the correction could make of it."""
    estimate, betas = fit(None), {}
    for correlation in (-_PLAUSIBLE_CORRELATION, 0.0, _PLAUSIBLE_CORRELATION):
        with suppress(EstimationError):
            betas[correlation] = fit(correlation).beta
    finding = f"This estimate is not corrected for {cause}, which can bias it."
    if betas:
        moves = ", ".join(f"{beta:.3g} at {at:g}" for at, beta in betas.items())
        finding += f" Corrected, it would depend on the outcome correlation: {moves}."
    details = {f"beta_at_outcome_correlation_{at:g}": beta for at, beta in betas.items()}
    return replace(
        estimate,
        details={**estimate.details, **details},
        warnings=[OUTCOME_CORRELATION_NEEDED(finding), *estimate.warnings],
    )


BELOW_THRESHOLD = WarningKind(
    "below_threshold",
    severity="note",
    meaning="The correction for overlap or selection left out SNPs whose effect over its standard "
    "error does not pass the selection threshold.",
    remedy="If there are many, check --p-threshold and --selected-on.",
)


def as_estimate(data: SummaryData, equation: Equation, solution: Solution) -> Estimate:
    """Return the solution with its confidence set, its per-SNP values and its warnings."""
    unit = equation.slope_unit
    pieces = [(low * unit, high * unit) for low, high in solution.confidence_set]
    bounded, shape = is_bounded(pieces), in_words(pieces)
    warnings = _left_out(data, equation)
    if not bounded:
        finding = f"The 95% confidence set that allows for weak instruments is {shape}."
        warnings.append(UNBOUNDED_CONFIDENCE_SET(finding))
    details: dict[str, float | str | None] = {
        "confidence_set": shape,
        "confidence_set_low": pieces[0][0] if bounded else None,
        "confidence_set_high": pieces[-1][1] if bounded else None,
    }
    if solution.intercept is not None:
        details["intercept"] = solution.intercept
    if absent := studies_without_snps(data):
        details["studies_without_snps"] = ", ".join(absent)
    if equation.corrected_for:
        details["corrected_for"] = equation.corrected_for
    return Estimate(
        solution.slope * unit,
        solution.se * unit,
        df=equation.df,
        n_snps=equation.h.size,
        confidence_set=pieces,
        per_snp=_per_snp(equation, solution),
        details=details,
        warnings=warnings,
        checks=[] if bounded else [checks.strength("F", 0.0, priority=-2)],
    )


def _per_snp(equation: Equation, solution: Solution) -> dict[str, Floats]:
    def for_every_snp(values: Floats, if_unused: float) -> Floats:
        filled = np.full(equation.used.size, if_unused)
        filled[equation.used] = values
        return filled

    columns, unit = {}, equation.slope_unit
    if influence := solution.influence:
        # The reported standard error may be the larger of two, and the others should match it.
        errors = influence.errors_without() * (solution.se / (norm(influence.shifts) or 1))
        columns["influence"] = unit * for_every_snp(influence.shifts, 0.0)
        columns["se_without"] = unit * for_every_snp(errors, solution.se)
    if solution.weights is not None:
        columns["weight"] = for_every_snp(solution.weights, np.nan)
    return columns


def _left_out(data: SummaryData, equation: Equation) -> list[Notice]:
    notices = []
    below = int((fade(data).values == 0).sum()) if equation.corrected_for else 0
    if below:
        finding = (
            f"Left out {below} of {len(data)} SNPs that are at or below the selection threshold, "
            f"where the correction for {equation.corrected_for} gives no weight."
        )
        notices.append(BELOW_THRESHOLD(finding))
    if null := len(data) - equation.h.size - below:
        finding = (
            f"Left out {null} of {len(data)} SNPs for which the exposure studies predict an "
            "effect of exactly zero, since they carry no weight in this method."
        )
        notices.append(ZERO_EXPOSURE_EFFECT(finding))
    return notices
