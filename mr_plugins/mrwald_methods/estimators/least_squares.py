"""The estimators that regress the outcome's effects on the exposure's."""

from typing import Annotated, Literal

import numpy as np

import mrwald
from mrwald import Estimate, Notice, Option, SummaryData
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import without_null_effects
from mrwald_methods.numerics.regression import Line, Regression


def ivw_line(data: SummaryData) -> Line:
    """Return the inverse-variance weighted fit through the origin."""
    return Regression(data.exposure.beta, data.outcome.beta, data.outcome.se).through_origin()


def egger_line(data: SummaryData) -> tuple[Line, list[Notice]]:
    """Return the fit with an intercept, each SNP coded by the allele that raises the exposure."""
    data, left_out = without_null_effects(data, egger.min_snps)
    x, outcome = data.exposure.beta, data.outcome
    line = Regression(np.abs(x), outcome.beta * np.sign(x), outcome.se).with_intercept()
    inflation = max(line.dispersion, 1)
    slope_se, intercept_se = line.slope_se * inflation, line.intercept_se * inflation
    return line._replace(slope_se=slope_se, intercept_se=intercept_se), left_out


@mrwald.estimator(max_snps=1, priority=45, citation=citations.WALD_RATIO)
def wald_ratio(data: SummaryData) -> Estimate:
    """Wald ratio: a single SNP's effect on the outcome over its effect on the exposure."""
    line = ivw_line(data)
    return Estimate(line.slope, line.slope_se)


@mrwald.estimator(min_snps=2, priority=50, citation=citations.IVW)
def ivw(
    data: SummaryData,
    *,
    model: Annotated[
        Literal["random", "fixed", "unfloored"],
        Option("Random effects never narrow the fixed-effect interval; unfloored ones may"),
    ] = "random",
) -> Estimate:
    """Inverse-variance weighted regression, with multiplicative random effects."""
    line = ivw_line(data)
    dispersion = line.dispersion
    inflation = {"random": max(dispersion, 1), "fixed": 1, "unfloored": dispersion}[model]
    return Estimate(line.slope, line.slope_se * inflation)


@mrwald.estimator(min_snps=3, priority=40, citation=citations.EGGER)
def egger(data: SummaryData) -> Estimate:
    """MR-Egger: weighted regression with an intercept that absorbs directional pleiotropy."""
    line, left_out = egger_line(data)
    return Estimate(
        line.slope,
        line.slope_se,
        df=line.df,
        n_snps=line.residuals.size,
        details={"intercept": line.intercept, "intercept_se": line.intercept_se},
        warnings=left_out,
    )
