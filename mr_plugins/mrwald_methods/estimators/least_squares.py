"""The estimators that regress the outcome's effects on the exposure's."""

from typing import Annotated, Literal

import numpy as np

import mrwald
from mrwald import Estimate, Notice, Option, SummaryData
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import without_null_effects
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.regression import Line, Regression
from mrwald_methods.numerics.scaling import sum_of_others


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


@mrwald.estimator(
    title="Wald ratio",
    max_snps=1,
    priority=45,
    citation=citations.WALD_RATIO,
    default_on_target=True,
)
def wald_ratio(data: SummaryData) -> Estimate:
    """Wald ratio: a single SNP's effect on the outcome over its effect on the exposure."""
    line = ivw_line(data)
    return Estimate(line.slope, line.slope_se)


@mrwald.estimator(
    title="IVW", min_snps=2, priority=50, citation=citations.IVW, default_on_target=True
)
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

    def inflation(dispersion: Floats | float) -> Floats | float:
        return {"random": np.maximum(dispersion, 1), "fixed": 1, "unfloored": dispersion}[model]

    per_snp = {}
    # Each SNP's share of the information gives every leave-one-out fit in closed form.
    lever = data.exposure.beta / data.outcome.se * line.slope_se
    if line.df > 1:
        others = sum_of_others(lever * lever)
        rest = sum_of_others(lever * line.residuals)
        misfit = np.maximum(sum_of_others(np.square(line.residuals)) - rest * rest / others, 0)
        dispersion = np.sqrt(misfit / (line.df - 1))
        per_snp["influence"] = -line.slope_se * rest / others
        per_snp["se_without"] = line.slope_se / np.sqrt(others) * inflation(dispersion)
    return Estimate(line.slope, line.slope_se * float(inflation(line.dispersion)), per_snp=per_snp)


@mrwald.estimator(title="MR-Egger", min_snps=3, priority=40, citation=citations.EGGER)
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
