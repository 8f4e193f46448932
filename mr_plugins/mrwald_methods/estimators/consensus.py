"""Medians and modes of the per-SNP ratios, which need only some of the SNPs to be valid."""

from functools import partial
from typing import Annotated, Final, Literal, TypeAlias

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import (
    Bootstrap,
    in_standard_order,
    without_null_effects,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.medians import interpolated_median, mad, median_shift, ranked_median
from mrwald_methods.numerics.modes import kernel_modes, rule_of_thumb_bandwidth
from mrwald_methods.numerics.resampling import draws, in_blocks, normals, suits_a_formula
from mrwald_methods.numerics.scaling import norm, relative_weights, standard_deviation

_MIN_SNPS: Final = 3
# Enough ratios near the median to measure their density to about 2%.
_POOLED_RATIOS, _FEWEST_REDRAWS = 200_000, 4

Weights: TypeAlias = Annotated[
    Literal["second_order", "first_order"],
    Option("Whether a ratio's variance counts the exposure's error (second order) or not"),
]
Smoothing: TypeAlias = Annotated[
    float, Option("Multiple of the rule-of-thumb bandwidth", minimum=0.01, maximum=100)
]

_median_estimator = partial(mrwald.estimator, min_snps=_MIN_SNPS, citation=citations.MEDIAN)
_mode_estimator = partial(mrwald.estimator, min_snps=_MIN_SNPS, citation=citations.MODE)


@_median_estimator(title="weighted median", priority=35)
def weighted_median(
    data: SummaryData,
    rng: np.random.Generator,
    *,
    weights: Weights = "second_order",
    bootstrap: Bootstrap = None,
) -> Estimate:
    """Weighted median of the ratios: holds if valid SNPs carry half of the weight."""
    return _median(_Ratios(data, weights), rng, bootstrap)


@_median_estimator(title="simple median", priority=15, default=False)
def simple_median(
    data: SummaryData, rng: np.random.Generator, *, bootstrap: Bootstrap = None
) -> Estimate:
    """Median of the ratios: holds if half of the SNPs are valid."""
    return _median(_Ratios(data, "equal"), rng, bootstrap)


@_mode_estimator(title="weighted mode", priority=20, default_on_target="instead")
def weighted_mode(
    data: SummaryData,
    rng: np.random.Generator,
    *,
    weights: Weights = "second_order",
    smoothing: Smoothing = 1.0,
    bootstrap: Bootstrap = None,
) -> Estimate:
    """Weighted mode of the ratios: holds if the heaviest cluster of SNPs is the valid one."""
    return _mode(_Ratios(data, weights), smoothing, rng, bootstrap)


@_mode_estimator(title="simple mode", priority=10, default=False)
def simple_mode(
    data: SummaryData,
    rng: np.random.Generator,
    *,
    smoothing: Smoothing = 1.0,
    bootstrap: Bootstrap = None,
) -> Estimate:
    """Mode of the ratios: holds if the largest cluster of SNPs is the valid one."""
    return _mode(_Ratios(data, "equal"), smoothing, rng, bootstrap)


class _Ratios:
    """Each SNP's ratio, with its standard error and its weight."""

    def __init__(self, data: SummaryData, weights: str) -> None:
        data, self.left_out = without_null_effects(data, _MIN_SNPS)
        data = in_standard_order(data)
        self._effects = [(np.abs(study.beta), study.se) for study in (data.exposure, data.outcome)]
        self.values = data.outcome.beta / data.exposure.beta
        # A redraw is a size and this sign, so allele coding cannot change it.
        self._sign = np.where(self.values < 0, -1.0, 1.0)
        from_exposure = 0 if weights == "first_order" else self.values * data.exposure.se
        self._se = np.hypot(data.outcome.se, from_exposure) / np.abs(data.exposure.beta)
        self.weights = np.ones(len(data)) if weights == "equal" else relative_weights(self._se)
        if not np.isfinite([self.values, self.weights]).all():
            raise EstimationError("a SNP's ratio is beyond the range of floating-point numbers")

    def from_redrawn_effects(self, rng: np.random.Generator, rows: int) -> Floats:
        """Return rows of ratios, with both effects of each drawn from their normal errors."""
        x, y = normals(rng, 2, rows, self.values.size)
        for noise, (size, se) in zip((x, y), self._effects, strict=True):
            noise *= se
            noise += size
        y /= x
        redrawn: Floats = np.multiply(y, self._sign, out=y)
        return redrawn

    def redrawn(self, rng: np.random.Generator, rows: int) -> Floats:
        """Return rows of ratios, each drawn from its own normal error."""
        redrawn = normals(rng, rows, self.values.size)
        redrawn *= self._sign * self._se
        redrawn += self.values
        return redrawn


def _median(ratios: _Ratios, rng: np.random.Generator, bootstrap: int | None) -> Estimate:
    def medians(rng: np.random.Generator, rows: int) -> Floats:
        return interpolated_median(ratios.from_redrawn_effects(rng, rows), ratios.weights)

    n_snps = ratios.values.size
    if suits_a_formula(bootstrap, ratios.weights):
        se = _large_sample_se(ratios, rng)
    else:
        se = standard_deviation(in_blocks(medians, rng, draws(bootstrap, n_snps), n_snps))
    beta = float(interpolated_median(ratios.values, ratios.weights))
    return Estimate(beta, se, n_snps=n_snps, warnings=ratios.left_out)


def _large_sample_se(ratios: _Ratios, rng: np.random.Generator) -> float:
    """Return the bootstrap's standard error, from how often a few redraws change a SNP's side."""
    rows = max(_FEWEST_REDRAWS, _POOLED_RATIOS // ratios.values.size)
    redrawn = ratios.from_redrawn_effects(rng, rows)
    order = np.argsort(redrawn, axis=None)
    ranked, weights = redrawn.take(order), ratios.weights.take(order % ratios.values.size) / rows
    changes = (redrawn < ranked_median(ranked, weights)).std(axis=0, ddof=1)
    return median_shift(ranked, weights, norm(ratios.weights * changes))


def _mode(
    ratios: _Ratios, smoothing: float, rng: np.random.Generator, bootstrap: int | None
) -> Estimate:
    def modes(values: Floats, *, exact: bool) -> Floats:
        bandwidth = smoothing * rule_of_thumb_bandwidth(values)
        return kernel_modes(values, ratios.weights, bandwidth, exact=exact)

    def redrawn(rng: np.random.Generator, rows: int) -> Floats:
        return modes(ratios.redrawn(rng, rows), exact=False)

    n_snps = ratios.values.size
    return Estimate(
        modes(ratios.values[None], exact=True)[0],
        float(mad(in_blocks(redrawn, rng, draws(bootstrap, n_snps), n_snps))),
        df=n_snps - 1,
        n_snps=n_snps,
        details={"bandwidth": smoothing * float(rule_of_thumb_bandwidth(ratios.values))},
        warnings=ratios.left_out,
    )
