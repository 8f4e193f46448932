"""The estimators that regress the outcome's effects on the exposure's."""

import math
from typing import Annotated, Final, Literal

import numpy as np

import mrwald
from mrwald import Effects, Estimate, EstimationError, Notice, Option, SummaryData, WarningKind
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import Overdispersion, without_null_effects
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import uncollapsed
from mrwald_methods.numerics.regression import Line, Regression
from mrwald_methods.numerics.scaling import magnitude, relative_weights, sum_of_others
from mrwald_methods.numerics.tails import normal_p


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
        if model == "unfloored":
            return uncollapsed(dispersion)
        return np.maximum(dispersion, 1) if model == "random" else 1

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


_ADVISED_CONDITION: Final = 20

LOW_DIVW_CONDITION = WarningKind(
    "low_divw_condition",
    severity="warning",
    meaning="The instruments are too few or too weak for the interval of debiased IVW to hold.",
    remedy="Use more or stronger instruments.",
)


def mean_f_statistic(exposure: Effects) -> float:
    """Return the mean of the SNPs' squared z-scores."""
    return float(np.square(exposure.beta / exposure.se).mean())


def condition_number(exposure: Effects, screen: float = 0) -> float:
    """Return the effective sample size on which dIVW's normal approximation rests."""
    return (mean_f_statistic(exposure) - 1) * math.sqrt(exposure.beta.size) / max(1, screen**2)


@mrwald.estimator(
    title="debiased IVW", min_snps=2, priority=30, default=False, citation=citations.DIVW
)
def divw(
    data: SummaryData,
    *,
    overdispersion: Overdispersion = True,
    screen: Annotated[
        float, Option("Keep SNPs whose |z| in the selection study is at least this", minimum=0)
    ] = 0.0,
) -> Estimate:
    """Debiased IVW: free of weak-instrument bias when both samples are of one population."""
    fit = _Fit(data)
    tau2 = fit.pleiotropy_variance() if overdispersion else 0.0
    if screen:
        data = _screened(data, screen)
        fit = _Fit(data)
    condition = condition_number(data.exposure, screen)
    warnings = []
    if condition < _ADVISED_CONDITION:
        message = (
            f"dIVW's condition number is {condition:.3g}, under the {_ADVISED_CONDITION} that its "
            "interval needs."
        )
        warnings.append(LOW_DIVW_CONDITION(message))
    return Estimate(
        fit.beta,
        fit.standard_error(tau2),
        n_snps=len(data),
        details={"tau2": tau2, "condition": condition},
        warnings=warnings,
    )


class _Fit:
    """The estimate, worked out with each SNP's values divided by its outcome standard error."""

    def __init__(self, data: SummaryData) -> None:
        self._sy = data.outcome.se
        x, sx = data.exposure.beta / self._sy, data.exposure.se / self._sy
        self._unit = magnitude(np.hypot(x, sx))
        self._x, self._sx, self._y = x / self._unit, sx / self._unit, data.outcome.beta / self._sy
        self._signal = (self._x**2 - self._sx**2).sum()
        if self._signal <= 0:
            raise EstimationError("the exposure effects are no larger than their sampling error")
        self._slope = (self._x * self._y).sum() / self._signal
        self.beta = float(self._slope / self._unit)

    def pleiotropy_variance(self) -> float:
        excess = (self._y - self._slope * self._x) ** 2 - 1 - (self._slope * self._sx) ** 2
        return float(max(excess.sum(), 0) / relative_weights(self._sy).sum() * self._sy.min() ** 2)

    def standard_error(self, tau2: float) -> float:
        from_outcome = self._x**2 * (1 + tau2 / self._sy / self._sy)
        from_exposure = (self._slope * self._sx) ** 2 * (self._x**2 + self._sx**2)
        return float(np.sqrt((from_outcome + from_exposure).sum()) / self._signal / self._unit)


def _screened(data: SummaryData, screen: float) -> SummaryData:
    if unknown := np.count_nonzero(np.isnan(data.p_selection)):
        raise EstimationError(
            f"screening needs each SNP's p-value in a selection study (--select); {unknown} of "
            f"{len(data)} have none"
        )
    kept = data.take(data.p_selection <= normal_p(screen))
    if not len(kept):
        raise EstimationError(f"no SNP reaches |z| = {screen:g} in the selection study")
    return kept
