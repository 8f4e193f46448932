"""A root of the estimating equation as an `Estimate`, in the studies' own units."""

import numpy as np

from mrwald import Estimate, Notice, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.estimators.preparation import ZERO_EXPOSURE_EFFECT
from mrwald_methods.iv.confidence_sets import UNBOUNDED_CONFIDENCE_SET, in_words, is_bounded
from mrwald_methods.iv.equation import Equation, Solution
from mrwald_methods.iv.instruments import studies_without_snps
from mrwald_methods.iv.overlap import fade
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import norm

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
