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
from mrwald_methods.robust.cml_path import best_fits
from mrwald_methods.robust.likelihood import NO_PEAK
from mrwald_methods.robust.scores import Scores, scores_of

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
