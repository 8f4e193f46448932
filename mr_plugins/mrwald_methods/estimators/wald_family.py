"""The MR-Wald family: the outcome's slope on the exposure over the target exposure's slope."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Final, Literal

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Notice, Option, SummaryData, WarningKind
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import (
    Bootstrap,
    in_standard_order,
    without_null_effects,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import residual_errors, uncollapsed
from mrwald_methods.numerics.losses import LOSSES
from mrwald_methods.numerics.regression import Regression
from mrwald_methods.numerics.resampling import draws, in_blocks, resample_counts, suits_a_formula
from mrwald_methods.numerics.scaling import norm, standard_deviation

_MIN_SNPS: Final = 3
_ENOUGH_TO_RESAMPLE: Final = 10
# A resample whose denominator falls to this share of the estimate's can dominate the SD alone.
_NEAR_ZERO: Final = 0.1
# A ratio is as good as linear if its denominator has a smaller relative error than this.
_STEADY: Final = 0.05
_ROUNDING: Final = 1e-12

FEW_SNPS = WarningKind(
    "few_snps",
    severity="warning",
    meaning="A bootstrap resampled so few SNPs that its interval may be much too narrow.",
    remedy=f"Use at least {_ENOUGH_TO_RESAMPLE}.",
)
IDENTICAL_RESAMPLES = WarningKind(
    "identical_resamples",
    severity="warning",
    meaning="Every bootstrap resample gave the same estimate, so the standard error is from "
    "the studies' sampling error alone.",
    remedy="Check for repeated rows, or for one study given as both target exposure and outcome.",
)
UNSTABLE_RATIO = WarningKind(
    "unstable_ratio",
    severity="warning",
    meaning="The denominator of an MR-Wald ratio came near zero in some bootstrap resamples, so "
    "the standard error depends on the seed.",
    remedy="Use more or stronger instruments.",
)

_member = partial(
    mrwald.estimator,
    roles=("exposure", "target_exposure", "outcome"),
    min_snps=_MIN_SNPS,
    citation=citations.MR_WALD,
)


@_member(title="MR-Wald", priority=80)
def mr_wald(
    data: SummaryData, rng: np.random.Generator, *, bootstrap: Bootstrap = None
) -> Estimate:
    """MR-Wald: a ratio of least-squares slopes, valid when the populations differ."""
    return _ratio_of_slopes(
        data, Regression.origin_slopes, rng, bootstrap, Regression.origin_influence
    )


@_member(title="MR-Wald-R", priority=70)
def mr_wald_r(
    data: SummaryData,
    rng: np.random.Generator,
    *,
    loss: Annotated[Literal["median", "huber", "tukey"], Option("Loss of both fits")] = "median",
    bootstrap: Bootstrap = None,
) -> Estimate:
    """MR-Wald-R: MR-Wald with robust regressions, for when some SNPs are pleiotropic."""
    if loss == "median":
        return _ratio_of_slopes(
            data, Regression.median_slopes, rng, bootstrap, Regression.median_influence
        )
    slopes = partial(Regression.robust_slopes, loss=LOSSES[loss])
    return _ratio_of_slopes(data, slopes, rng, bootstrap)


@_member(title="MR-Wald-D", priority=60, default=False)
def mr_wald_d(
    data: SummaryData, rng: np.random.Generator, *, bootstrap: Bootstrap = None
) -> Estimate:
    """MR-Wald-D: MR-Wald with intercepts, for directional pleiotropy."""
    data, left_out = without_null_effects(data, _MIN_SNPS)
    data = data.flip(data.exposure.beta < 0)
    outcome, exposure = (fit.with_intercept() for fit in _regressions(data))
    estimate = _ratio_of_slopes(
        data, Regression.intercept_slopes, rng, bootstrap, Regression.intercept_influence
    )
    intercepts = {"outcome_intercept": outcome.intercept, "exposure_intercept": exposure.intercept}
    return replace(
        estimate,
        n_snps=len(data),
        details={**estimate.details, **intercepts},
        warnings=[*left_out, *estimate.warnings],
    )


def _regressions(data: SummaryData) -> list[Regression]:
    responses = (data.outcome, data.target_exposure)
    return [Regression(data.exposure.beta, study.beta, study.se) for study in responses]


def _ratio_of_slopes(
    data: SummaryData,
    slopes: Callable[[Regression, Floats], Floats],
    rng: np.random.Generator,
    bootstrap: int | None,
    influence: Callable[[Regression], Floats] | None = None,
) -> Estimate:
    outcome, exposure = _regressions(data)
    each_once = np.ones((1, len(data)))
    outcome_slope, exposure_slope = slopes(outcome, each_once)[0], slopes(exposure, each_once)[0]
    if exposure_slope == 0:
        raise EstimationError("the exposure study does not predict the target exposure: slope 0")
    beta = outcome_slope / exposure_slope
    slopes_of = {"outcome_slope": outcome_slope, "exposure_slope": exposure_slope}
    least_se = _sampling_se(data, beta, exposure_slope)
    x = data.exposure.beta / data.outcome.se
    if influence and suits_a_formula(bootstrap, np.square(x / norm(x))):
        on_outcome, on_exposure = (influence(fit) / exposure_slope for fit in (outcome, exposure))
        if norm(on_exposure) < _STEADY:
            se = float(uncollapsed(norm(on_outcome - beta * on_exposure), least_se))
            return Estimate(beta, se, details={**slopes_of, "resamples": 0})
    bootstrap = draws(bootstrap, len(data))
    outcome, exposure = _regressions(in_standard_order(data, target=True))

    def resampled(rng: np.random.Generator, rows: int) -> Floats:
        counts = resample_counts(rng, rows, len(data))
        return np.column_stack([slopes(outcome, counts), slopes(exposure, counts)])

    numerators, denominators = in_blocks(resampled, rng, bootstrap, len(data)).T
    ratios = numerators / denominators
    usable = np.isfinite(ratios)
    if (count := int(usable.sum())) < max(2, bootstrap / 2):
        raise EstimationError(
            f"only {count} of {bootstrap} resamples of the SNPs give an estimate, too few for a "
            "standard error"
        )
    se, details = standard_deviation(ratios[usable]), {**slopes_of, "resamples": count}
    doubts = _doubts(beta, se, denominators[usable] / exposure_slope, len(data))
    return Estimate(beta, float(uncollapsed(se, least_se)), details=details, warnings=list(doubts))


def _sampling_se(data: SummaryData, beta: float, exposure_slope: float) -> float:
    """Return about the least error that the ratio can have, which resampling SNPs cannot see."""
    y, x = data.outcome, data.exposure.beta / data.outcome.se
    errors = residual_errors(
        1.0, beta * data.target_exposure.se / y.se, data.sampling.outcome_correlation
    )
    size = norm(x)
    return norm(x / size * errors) / size / abs(exposure_slope)


def _doubts(beta: float, se: float, denominators: Floats, n_snps: int) -> Iterator[Notice]:
    """Yield reasons to distrust the bootstrap. `denominators` are relative to the estimate's."""
    if n_snps < _ENOUGH_TO_RESAMPLE:
        yield FEW_SNPS(
            f"The standard error comes from resampling only {n_snps} SNPs, so the interval may be "
            "much too narrow."
        )
    if se <= _ROUNDING * abs(beta):
        yield IDENTICAL_RESAMPLES(
            "Every resample gives the same estimate, which real data never do. The interval "
            "allows for sampling error alone."
        )
    if denominators.min() < _NEAR_ZERO:
        yield UNSTABLE_RATIO(
            "The slope that this method divides by comes near zero in some resamples, so another "
            "seed may give a very different standard error."
        )
