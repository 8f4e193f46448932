"""MR-Wald as an estimating equation, for one exposure study or several pooled."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Final, Literal, TypeAlias

import numpy as np

import mrwald
from mrwald import Check, Estimate, EstimationError, Notice, Option, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import ZERO_EXPOSURE_EFFECT, for_every_snp, shared_noise
from mrwald_methods.iv.confidence_sets import with_set
from mrwald_methods.iv.efficient import efficient_instrument
from mrwald_methods.iv.equation import MIN_SNPS, Equation, Solution, solve_linear
from mrwald_methods.iv.overlap import corrected_instrument, fade
from mrwald_methods.iv.prediction import Instrument, instrument, studies_without_snps
from mrwald_methods.iv.robust import solve_robust
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import PLAUSIBLE_CORRELATION
from mrwald_methods.numerics.scaling import norm
from mrwald_methods.numerics.tails import student_critical

Intercept: TypeAlias = Annotated[bool, Option("Fit an intercept, for directional pleiotropy")]
Shrink: TypeAlias = Annotated[bool, Option("Give less weight to imprecise exposure effects")]
Solver: TypeAlias = Callable[[Equation], Solution]

FIRST_STAGE_F: Final = "first_stage_f"
"""The detail in which a fit gives its own F."""

OUTCOME_CORRELATION_NEEDED = WarningKind(
    "outcome_correlation_needed",
    severity="serious",
    meaning="Sample overlap or selection in the target cohort was stated, but it cannot be "
    "corrected without the correlation of the target pair's sampling errors.",
    remedy="Give --outcome-correlation: the correlation of the two traits in the target cohort if "
    "the target exposure and the outcome come from the same people, and 0 if they share nobody. "
    "Or measure it with --ld-scores.",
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
    if data.sampling.outcome_correlation is None:
        raise EstimationError(
            "needs the correlation of the target pair's sampling errors: state it with "
            "--outcome-correlation, or measure it with --ld-scores"
        )

    def equation_of(data: SummaryData) -> Equation:
        h = efficient_instrument(data, shrink=shrink)
        return Equation(data, h, correlation=data.sampling.outcome_correlation)

    return _fitted(data, equation_of, partial(solve_robust, loss=loss))


def _for_the_design(data: SummaryData, solve: Solver, intercept: bool, shrink: bool) -> Estimate:
    """Return the estimate, corrected for any overlap or selection that the user stated."""

    def plain(data: SummaryData) -> Equation:
        h = Instrument(instrument(data, shrink=shrink), np.zeros(len(data)))
        return Equation(data, h, intercept=intercept)

    def corrected(data: SummaryData) -> Equation:
        h, correlation = (
            corrected_instrument(data, shrink=shrink),
            data.sampling.outcome_correlation,
        )
        return Equation(data, h, intercept=intercept, correlation=correlation)

    def fit(correlation: float | None) -> Estimate:
        if correlation is None:
            return _fitted(data, plain, solve)
        return _fitted(_told(data, outcome_correlation=correlation), corrected, solve)

    cause, correlation = shared_noise(data), data.sampling.outcome_correlation
    if not cause:
        return fit(None)
    if correlation is None:
        return _with_plausible_range(fit, cause)
    estimate = fit(correlation)
    with suppress(EstimationError):
        details = {**estimate.details, "uncorrected_beta": fit(None).beta}
        estimate = replace(estimate, details=details)
    return estimate


def _told(data: SummaryData, **sampling: Any) -> SummaryData:
    """Return the same studies, with other facts about their samples."""
    changed = copy(data)
    changed.sampling = replace(data.sampling, **sampling)
    return changed


def _fitted(
    data: SummaryData, equation_of: Callable[[SummaryData], Equation], solve: Solver
) -> Estimate:
    """Return the estimate, whose interval allows for the error of any measured correlation."""
    equation = equation_of(data)
    solution = solve(equation)
    if equation.shares_noise:
        # The equation is linear in each correlation, and only its noise depends on them.
        noise = equation.noise(solution.slope).sum()
        others = (equation_of(off).noise(solution.slope).sum() for off in _one_error_off(data))
        shifts = [(other - noise) / equation.first_stage for other in others]
        solution = solution._replace(se=math.hypot(solution.se, *shifts))
    return as_estimate(data, equation, solution)


def _one_error_off(data: SummaryData) -> Iterator[SummaryData]:
    """Yield the data with each measured correlation in turn moved by its standard error."""
    sampling = data.sampling
    if sampling.outcome_correlation is not None and sampling.outcome_correlation_se:
        moved = sampling.outcome_correlation + sampling.outcome_correlation_se
        yield _told(data, outcome_correlation=moved)
    for label, se in sampling.overlap_se.items():
        if se and label in data.exposures and (overlap := sampling.overlap.get(label)):
            moved = overlap + math.copysign(se, overlap)
            yield _told(data, overlap={**sampling.overlap, label: moved})


def _with_plausible_range(fit: Callable[[float | None], Estimate], cause: str) -> Estimate:
    """Return the uncorrected estimate, with what the correction could make of it."""
    estimate, betas = fit(None), {}
    for correlation in (-PLAUSIBLE_CORRELATION, 0.0, PLAUSIBLE_CORRELATION):
        with suppress(EstimationError):
            betas[correlation] = fit(correlation).beta
    finding = f"This estimate is not corrected for {cause}, which can bias it."
    if betas:
        moves = ", ".join(f"{beta:.3g} at {at:g}" for at, beta in betas.items())
        finding += f" Corrected, it would depend on the outcome correlation. Per unit: {moves}."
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
    unit, se = equation.slope_unit, solution.se
    f = equation.strength(1.0 if solution.weights is None else solution.weights)
    details: dict[str, float | str | None] = {FIRST_STAGE_F: f}
    caveats: list[Check] = []
    if solution.rival is not None:
        se, caveats = allowing_for_rival(solution.slope, solution.rival, se, equation.df)
        details["rival_beta"] = solution.rival * unit
    if solution.intercept is not None:
        details["intercept"] = solution.intercept
    if absent := studies_without_snps(data):
        details["studies_without_snps"] = ", ".join(absent)
    if equation.corrected_for:
        details["corrected_for"] = equation.corrected_for
    estimate = Estimate(
        solution.slope * unit,
        se * unit,
        df=equation.df,
        n_snps=equation.h.size,
        per_snp=_per_snp(equation, solution._replace(se=se)),
        details=details,
        warnings=_left_out(data, equation),
        checks=caveats,
    )
    return with_set(estimate, checks.strength("first-stage F", f), equation.confidence_set)


def allowing_for_rival(slope: float, rival: float, se: float, df: int) -> tuple[float, list[Check]]:
    """Return a standard error that counts the distance to a second root, and what to say of it."""
    widened, critical = math.hypot(se, rival - slope), student_critical(df)
    # One of the roots would have been significant on its own.
    decides = max(abs(slope), abs(rival)) > critical * se and abs(slope) <= critical * widened
    size = f"is {rival / slope:.2g} times as large" if rival * slope > 0 else "has the other sign"
    check = Check(
        assumption="exclusion",
        question="Has the fit one solution?",
        verdict="No.",
        status="fail" if decides else "unclear",
        evidence=f"The robust fit has a second solution, whose effect {size}, and the interval "
        "allows for both.",
        meaning="Groups of SNPs point to different effects. The second solution is rival_beta, "
        "among the estimate's details.",
        headline=decides or abs(rival - slope) > se,
    )
    return widened, [check]


def _per_snp(equation: Equation, solution: Solution) -> dict[str, Floats]:
    columns, unit, used = {}, equation.slope_unit, equation.used
    if influence := solution.influence:
        # The reported standard error may be the larger of two, and the others should match it.
        errors = influence.errors_without() * (solution.se / (norm(influence.shifts) or 1))
        columns["influence"] = unit * for_every_snp(used, influence.shifts)
        columns["se_without"] = unit * for_every_snp(used, errors, solution.se)
    if solution.weights is not None:
        columns["weight"] = for_every_snp(used, solution.weights, np.nan)
    if solution.outliers is not None:
        columns["outlier"] = for_every_snp(used, solution.outliers)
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
