"""MR-cML: a likelihood fit for each number of invalid SNPs, averaged by BIC."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData
from mrwald_methods.numerics import Floats
from mrwald_methods.robust.likelihood import NO_PEAK, likeliest_slope
from mrwald_methods.robust.scores import Flags, Scores, scores_of

_MAX_STEPS: Final = 100
_TOLERANCE: Final = 1e-9
_ROUNDING: Final = 1e-14


class Fits(NamedTuple):
    """One fit in each row."""

    slope: Floats
    misfit: Floats
    """Minus twice the log-likelihood, up to a constant."""
    invalid: Flags


def best_fits(scores: Scores, n_invalid: NDArray[np.intp], starts: Sequence[float]) -> Fits:
    """Fit each row with its own number of invalid SNPs, and keep the best of the starting slopes.

    `scores` holds one data set for all rows, or one for each.
    """
    tried = [_descend(scores, n_invalid, start) for start in starts]
    best = np.argmin([fits.misfit for fits in tried], axis=0), np.arange(n_invalid.size)
    return Fits(*(np.array(field)[best] for field in zip(*tried, strict=True)))


def _descend(scores: Scores, n_invalid: NDArray[np.intp], start: float) -> Fits:
    """Update in turn which SNPs are invalid, the true exposure effects, and the slope."""
    shape = n_invalid.size, scores.sx.size
    x, y = np.broadcast_to(scores.x, shape), np.broadcast_to(scores.y, shape)
    slopes, invalid = np.full((shape[0], 1), start), np.zeros(shape, dtype=bool)
    moving, truth, x_variance = np.arange(shape[0]), x, np.square(scores.sx)
    for _ in range(_MAX_STEPS):
        slope = slopes[moving]
        fitted = slope * truth
        invalid[moving] = worst = _largest(np.abs(y - fitted), n_invalid[moving])
        explained = np.where(worst, fitted, y)
        truth = (x + slope * x_variance * explained) / (1 + slope**2 * x_variance)
        precision = np.einsum("ij,ij->i", truth, truth)
        slopes[moving, 0] = updated = np.einsum("ij,ij->i", explained, truth) / precision
        limit = _TOLERANCE / np.sqrt(precision) + _ROUNDING * np.abs(updated)
        unsettled = np.abs(updated - slope[:, 0]) > limit
        if not unsettled.all():
            moving, x, y, truth = (values[unsettled] for values in (moving, x, y, truth))
        if not moving.size:
            break
    # With weak instruments the updates crawl, so finish by a direct search.
    for row, row_x, row_y in zip(moving, x, y, strict=True):
        valid = ~invalid[row]
        slopes[row] = likeliest_slope(Scores(row_x[valid], scores.sx[valid], row_y[valid], 1))
    misfit = np.sum(scores.misfit(slopes), axis=1, where=~invalid)
    return Fits(slopes[:, 0], np.where(np.isnan(misfit), np.inf, misfit), invalid)


def _largest(values: Floats, counts: NDArray[np.intp]) -> Flags:
    """Flag exactly so many of the largest values in each row."""
    cutoff = np.sort(values, axis=1)[np.arange(counts.size), -counts - 1, None]
    flags: Flags = values > cutoff
    short = counts - flags.sum(axis=1)
    if short.any():
        tied = values == cutoff
        flags |= tied & (tied.cumsum(axis=1) <= short[:, None])
    return flags


# A model this far above the best BIC has a weight under 1e-13.
_NEGLIGIBLE: Final = 60
_CLEARLY_BETTER: Final = 2
_SCANNED_SLOPES: Final = 100
_MODELS_AT_ONCE: Final = 16
_CELLS_AT_ONCE: Final = 2**15


class _Models(NamedTuple):
    """The fits with 0, 1, 2 and more invalid SNPs."""

    slope: Floats
    se: Floats
    bic: Floats


@mrwald.estimator(
    title="MR-cML",
    min_snps=3,
    default=False,
    priority=5,
    citation="Xue H, Shen X, Pan W (2021). Constrained maximum likelihood-based Mendelian "
    "randomization robust to both correlated and uncorrelated pleiotropic effects. American "
    "Journal of Human Genetics 108:1251-1269. doi:10.1016/j.ajhg.2021.05.014",
)
def cml(
    data: SummaryData,
    rng: np.random.Generator,
    *,
    perturbations: Annotated[
        int | None,
        Option("Refit so many noisy copies of the data, for a safer SE; 200 is usual", minimum=2),
    ] = None,
    average: Annotated[
        bool, Option("Average the models by their BIC, instead of taking the best one")
    ] = True,
    n: Annotated[
        float | None, Option("Sample size in the BIC; by default the smaller study's", minimum=2)
    ] = None,
) -> Estimate:
    """Constrained maximum likelihood (cML-MA-BIC), which estimates how many SNPs are invalid."""
    scores, sample_size = scores_of(data), n or _sample_size(data)
    path = partial(_path, n_snps=len(data), penalty=math.log(sample_size))
    starts = [0.0]
    models = path(partial(_observed, scores, starts))
    # The published algorithm starts from zero, and can end among the wrong group of SNPs.
    other_start, other_bic = _scan(scores, math.log(sample_size))
    if other_bic < models.bic.min() - _CLEARLY_BETTER:
        starts.append(other_start)
        models = path(partial(_observed, scores, starts))
    invalid = best_fits(scores, models.bic.argmin(0, keepdims=True), starts).invalid[0]
    if perturbations:
        x_noise, y_noise = rng.standard_normal((2, perturbations, len(data)))
        copies = scores._replace(x=scores.x + scores.sx * x_noise, y=scores.y + y_noise)
        models = path(partial(_perturbed, copies, starts))
    slope, se = _combined(models, average)
    return Estimate(
        slope * scores.unit,
        se * scores.unit,
        details={"sample_size": sample_size, "n_outliers": invalid.sum()},
        per_snp={"outlier": invalid},
    )


def _sample_size(data: SummaryData) -> float:
    known = [study.n[study.n >= 2] for study in (data.exposure, data.outcome)]
    sizes = [float(np.median(values)) for values in known if values.size]
    if not sizes:
        raise EstimationError(
            "needs a sample size, and neither study has one: give the smaller study's as "
            "--option cml.n=NUMBER"
        )
    return min(sizes)


def _path(fit: Callable[[NDArray[np.intp]], Floats], n_snps: int, penalty: float) -> _Models:
    """Add invalid SNPs until the penalty alone rules out any more. `fit` gives no penalty."""
    blocks, lowest = [], math.inf
    for first in range(0, n_snps - 1, _MODELS_AT_ONCE):
        if first * penalty > lowest + _NEGLIGIBLE:
            break
        counts = np.arange(first, min(first + _MODELS_AT_ONCE, n_snps - 1))
        slope, se, misfit = fit(counts)
        bic = np.where(np.isfinite(se), misfit + counts * penalty, np.inf)
        blocks.append((slope, se, bic))
        lowest = min(lowest, bic.min())
    return _Models(*np.concatenate(blocks, axis=1))


def _observed(scores: Scores, starts: Sequence[float], counts: NDArray[np.intp]) -> Floats:
    fits = best_fits(scores, counts, starts)
    information = np.sum(scores.information(fits.slope[:, None]), axis=1, where=~fits.invalid)
    return np.array([fits.slope, information**-0.5, fits.misfit])


def _perturbed(copies: Scores, starts: Sequence[float], counts: NDArray[np.intp]) -> Floats:
    n_copies, n_snps = copies.x.shape
    cases = np.arange(counts.size * n_copies)
    slopes, misfits = np.empty((2, counts.size, n_copies))
    for block in np.array_split(cases, math.ceil(cases.size * n_snps / _CELLS_AT_ONCE)):
        model, copy = np.divmod(block, n_copies)
        fits = best_fits(copies._replace(x=copies.x[copy], y=copies.y[copy]), counts[model], starts)
        slopes[model, copy], misfits[model, copy] = fits.slope, fits.misfit
    return np.array([slopes.mean(axis=1), slopes.std(axis=1, ddof=1), misfits.mean(axis=1)])


def _scan(scores: Scores, penalty: float) -> tuple[float, float]:
    """Return the best of a spread of the SNPs' own ratios as the slope, and its BIC."""
    ratios = np.sort((scores.y / scores.x)[scores.x > 0])
    slopes = ratios[:: math.ceil(ratios.size / _SCANNED_SLOPES)]
    # A SNP is best called invalid when its misfit exceeds the penalty, but two must stay valid.
    misfits = np.sort(scores.misfit(slopes[:, None]), axis=1)
    bic = misfits[:, :2].sum(axis=1) + np.minimum(misfits[:, 2:], penalty).sum(axis=1)
    return float(slopes[bic.argmin()]), float(bic.min())


def _combined(models: _Models, average: bool) -> tuple[float, float]:
    best = models.bic.argmin()
    if not np.isfinite(models.bic[best]):
        raise EstimationError(NO_PEAK)
    used = np.flatnonzero(np.isfinite(models.bic)) if average else [best]
    slopes, errors, bic = (values[used] for values in models)
    weights = np.exp((bic.min() - bic) / 2)
    slope = np.average(slopes, weights=weights)
    return float(slope), float(np.average(np.hypot(errors, slopes - slope), weights=weights))
