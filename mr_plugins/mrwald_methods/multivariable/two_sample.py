"""Regressions of the outcome's effects on those of several exposures."""

from typing import Annotated, Final, NamedTuple

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, InputError, MultivariableData, Option
from mrwald_methods.estimators.preparation import Bootstrap
from mrwald_methods.multivariable import citations
from mrwald_methods.multivariable.matrices import (
    Matrices,
    exposure_matrices,
    require_independent,
    require_snps,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import magnitude, norm
from mrwald_methods.numerics.tails import normal_p

_REWEIGHTINGS: Final = 30
_LEAST_RESIDUAL: Final = 1e-3
_CELLS_PER_BLOCK: Final = 2**17


class Plane(NamedTuple):
    """A least-squares fit, with multiplicative random effects."""

    slopes: Floats
    se: Floats
    residuals: Floats


def least_squares(design: Floats, response: Floats, names: list[str]) -> Plane:
    """Return the fit of a response whose errors are 1. Its errors never fall below those."""
    require_independent(design, names)
    inverse = np.linalg.pinv(design, rcond=0)
    slopes = inverse @ response
    residuals = response - design @ slopes
    inflation = max(1, norm(residuals) / np.sqrt(len(design) - len(names)))
    return Plane(slopes, inflation * np.array([norm(row) for row in inverse]), residuals)


@mrwald.estimator(
    title="multivariable IVW",
    multivariable=True,
    min_snps=2,
    priority=50,
    citation=citations.MV_IVW,
)
def mv_ivw(data: MultivariableData) -> dict[str, Estimate]:
    """Multivariable inverse-variance weighted regression, with multiplicative random effects."""
    x, left_out = exposure_matrices(data)
    slopes, se, _ = least_squares(x.effects, x.outcome, x.traits)
    return {
        trait: Estimate(slope / unit, error / unit, n_snps=x.outcome.size, warnings=left_out)
        for trait, slope, error, unit in zip(x.traits, slopes, se, x.units, strict=True)
    }


@mrwald.estimator(
    title="multivariable MR-Egger",
    multivariable=True,
    min_snps=3,
    priority=40,
    citation=citations.MV_EGGER,
)
def mv_egger(
    data: MultivariableData,
    *,
    orient: Annotated[
        str | None,
        Option("Code every SNP by the allele that raises this trait; by default, each row's own"),
    ] = None,
) -> dict[str, Estimate]:
    """Multivariable MR-Egger, whose intercept absorbs directional pleiotropy."""
    if orient is not None and orient not in data.traits:
        raise InputError(
            f"mv_egger.orient must be one of {', '.join(data.traits)}; got {orient!r}."
        )
    x, left_out = exposure_matrices(data)
    estimates = {}
    for column, trait in enumerate(x.traits):
        signs = np.sign(x.effects[:, x.traits.index(orient or trait)])
        # An effect of exactly zero has no raising allele.
        used, signs = x.take(signs != 0), signs[signs != 0]
        require_snps(signs.size, len(x.traits) + 2, len(x.traits))
        least = used.outcome_se.min()
        design = np.column_stack([used.effects, signs * least / used.outcome_se])
        slopes, se, _ = least_squares(design, used.outcome, [*x.traits, "the intercept"])
        estimates[trait] = Estimate(
            slopes[column] / x.units[column],
            se[column] / x.units[column],
            n_snps=signs.size,
            details={
                "oriented_by": orient or trait,
                "intercept": slopes[-1] * least,
                "intercept_se": se[-1] * least,
                "intercept_p": normal_p(slopes[-1] / se[-1]),
            },
            warnings=left_out,
        )
    return estimates


@mrwald.estimator(
    title="multivariable median",
    multivariable=True,
    min_snps=2,
    priority=35,
    citation=citations.MV_MEDIAN,
)
def mv_median(
    data: MultivariableData, rng: np.random.Generator, *, bootstrap: Bootstrap = 1000
) -> dict[str, Estimate]:
    """Multivariable median regression, weighted by the outcome's inverse variances."""
    x, left_out = exposure_matrices(data)
    require_independent(x.effects, x.traits)
    x = _in_standard_form(x)
    # The rows are already divided by one standard error; this is the second.
    weights = x.outcome_se.min() / x.outcome_se
    slopes = _least_absolute(x.effects, x.outcome, weights)
    rows = max(1, _CELLS_PER_BLOCK // x.effects.size)
    draws = np.concatenate(
        [
            _redrawn_slopes(x, weights, rng, min(rows, bootstrap - done))
            for done in range(0, bootstrap, rows)
        ]
    )
    spreads = draws.std(axis=0, ddof=1)
    return {
        trait: Estimate(slope / unit, se / unit, n_snps=weights.size, warnings=left_out)
        for trait, slope, se, unit in zip(x.traits, slopes, spreads, x.units, strict=True)
    }


def _in_standard_form(x: Matrices) -> Matrices:
    """Recode and sort the SNPs by their values, so that neither can change a bootstrap."""
    values = np.column_stack([x.effects, x.outcome])
    signs = np.sign(values[np.arange(len(values)), (values != 0).argmax(axis=1)])
    x = x._replace(effects=x.effects * signs[:, None], outcome=x.outcome * signs)
    # Rounded z-scores, so that neither the last bit nor a change of units reorders them.
    z_scores = np.column_stack([x.effects / x.errors, x.outcome]).astype(np.float32)
    return x.take(np.lexsort([x.outcome_se, *z_scores.T]))


def _least_absolute(design: Floats, response: Floats, weights: Floats) -> Floats:
    """Minimise the weighted absolute residuals exactly, through the dual linear programme."""
    from scipy.optimize import linprog

    unit = magnitude(response)
    dual = linprog(
        -response / unit,
        A_eq=design.T,
        b_eq=np.zeros(design.shape[1]),
        bounds=[(-weight, weight) for weight in weights],
        method="highs-ds",
    )
    if not dual.success:
        raise EstimationError("the median regression has no solution for these data")
    slopes: Floats = -unit * np.asarray(dual.eqlin.marginals)
    return slopes


def _redrawn_slopes(x: Matrices, weights: Floats, rng: np.random.Generator, count: int) -> Floats:
    """Refit to redrawn effects. Reweighting is exact enough for a spread, and fits all at once."""
    design = x.effects + x.errors * rng.standard_normal((count, *x.effects.shape))
    response = (x.outcome + rng.standard_normal((count, weights.size)))[..., None]
    distances = np.ones_like(response)
    for _ in range(_REWEIGHTINGS):
        weighted = (design * (weights[:, None] / distances)).mT
        try:
            slopes = np.linalg.solve(weighted @ design, weighted @ response)
        except np.linalg.LinAlgError:
            raise EstimationError("a few SNPs outweigh the rest, so no refit is possible") from None
        distances = np.maximum(np.abs(response - design @ slopes), _LEAST_RESIDUAL)
    return np.asarray(slopes[..., 0], np.float64)
