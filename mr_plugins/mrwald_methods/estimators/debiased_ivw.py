"""IVW, corrected for the sampling error of the exposure effects."""

import math
from typing import Annotated, Final

import numpy as np

import mrwald
from mrwald import Effects, Estimate, EstimationError, Option, SummaryData, WarningKind
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import Overdispersion
from mrwald_methods.numerics.scaling import magnitude, relative_weights
from mrwald_methods.numerics.tails import normal_p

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
