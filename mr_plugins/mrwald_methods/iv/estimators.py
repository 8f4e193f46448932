"""MR-Wald as an estimating equation, for one exposure study or several pooled."""

from functools import partial
from typing import Annotated, Literal, TypeAlias

import mrwald
from mrwald import Estimate, Notice, Option, SummaryData
from mrwald_methods.estimators import citations
from mrwald_methods.iv.confidence_sets import in_words, is_bounded
from mrwald_methods.iv.equation import MIN_SNPS, Equation, Solution
from mrwald_methods.iv.linear import solve_linear
from mrwald_methods.iv.robust import solve_robust

Intercept: TypeAlias = Annotated[bool, Option("Fit an intercept, for directional pleiotropy")]
Shrink: TypeAlias = Annotated[bool, Option("Give less weight to imprecise exposure effects")]

_member = partial(
    mrwald.estimator,
    roles=("exposure", "target_exposure", "outcome"),
    exposures="any",
    citation=f"An extension in mrwald, not peer-reviewed, of: {citations.MR_WALD}",
)


@_member(priority=90, min_snps=MIN_SNPS)
def mr_wald_iv(
    data: SummaryData, *, intercept: Intercept = False, shrink: Shrink = True
) -> Estimate:
    """MR-Wald as an instrumental-variable fit, valid whatever the studies' precision."""
    equation = Equation(data, intercept=intercept, shrink=shrink)
    return _estimate(solve_linear(equation), equation, len(data))


@_member(priority=100, min_snps=5)
def mr_wald_iv_robust(
    data: SummaryData,
    *,
    loss: Annotated[Literal["tukey", "huber", "median"], Option("Loss of the fit")] = "tukey",
    intercept: Intercept = False,
    shrink: Shrink = True,
) -> Estimate:
    """MR-Wald as an instrumental-variable fit that resists pleiotropic outliers."""
    equation = Equation(data, intercept=intercept, shrink=shrink)
    return _estimate(solve_robust(equation, loss), equation, len(data))


def _estimate(solution: Solution, equation: Equation, n_snps: int) -> Estimate:
    unit, used = equation.slope_unit, equation.h.size
    pieces = [(low * unit, high * unit) for low, high in solution.confidence_set]
    bounded, shape = is_bounded(pieces), in_words(pieces)
    warnings = []
    if used < n_snps:
        message = (
            f"Left out {n_snps - used} of {n_snps} SNPs for which the exposure studies predict an "
            "effect of exactly zero, since they carry no weight in this method."
        )
        warnings.append(Notice("zero_exposure_effect", message))
    if not bounded:
        message = (
            f"The 95% confidence set that allows for weak instruments is {shape}. The SNPs are "
            "too few or too weak to vouch for the ordinary interval: report the set beside it."
        )
        warnings.append(Notice("unbounded_confidence_set", message))
    return Estimate(
        solution.slope * unit,
        solution.se * unit,
        df=equation.df,
        n_snps=used,
        details={
            "confidence_set": shape,
            "confidence_set_low": pieces[0][0] if bounded else None,
            "confidence_set_high": pieces[-1][1] if bounded else None,
            **({} if solution.intercept is None else {"intercept": solution.intercept}),
        },
        warnings=warnings,
    )
