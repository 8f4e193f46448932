"""MR-PRESSO: a global test for pleiotropy, a test of each SNP, and IVW without the outliers."""

from typing import Annotated, Final

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.regression import Line, Regression
from mrwald_methods.numerics.resampling import in_blocks
from mrwald_methods.robust.scores import Flags, Scores, majority_warning, misfit_p, scores_of

_FEWEST_VALID: Final = 2


@mrwald.estimator(
    title="MR-PRESSO",
    min_snps=4,
    default=False,
    priority=8,
    citation="Verbanck M, Chen CY, Neale B, Do R (2018). Detection of widespread horizontal "
    "pleiotropy in causal relationships inferred from Mendelian randomization between complex "
    "traits and diseases. Nature Genetics 50:693-698. doi:10.1038/s41588-018-0099-7",
)
def presso(
    data: SummaryData,
    rng: np.random.Generator,
    *,
    alpha: Annotated[
        float, Option("Significance level of the global and outlier tests", minimum=0, maximum=1)
    ] = 0.05,
    draws: Annotated[
        int, Option("Simulations behind the global and distortion tests", minimum=100)
    ] = 10_000,
) -> Estimate:
    """MR-PRESSO: IVW without the SNPs that lie too far from the line through the others."""
    scores = scores_of(data)
    if np.count_nonzero(scores.x) < _FEWEST_VALID:
        raise EstimationError("needs two SNPs whose effect on the exposure is not zero")
    slopes = _slopes_without_each(scores.x, scores.y)
    rss = float(np.square(scores.y - slopes * scores.x).sum())
    global_p = float(np.mean(_null_rss(scores, slopes, draws, rng) > rss))
    # What R simulates for each SNP is a normal residual, so its p-value has a closed form.
    p_values = np.minimum(1, len(data) * misfit_p(scores.misfit(slopes)))
    outlier = (p_values <= alpha) & (global_p < alpha)
    if np.count_nonzero(~outlier) < _FEWEST_VALID:
        raise EstimationError(f"{outlier.sum()} of the {len(data)} SNPs are outliers")
    raw, corrected = _ivw(scores, np.ones_like(outlier)), _ivw(scores, ~outlier)
    return Estimate(
        corrected.slope * scores.unit,
        corrected.scatter_se * scores.unit,
        df=corrected.df,
        n_snps=corrected.residuals.size,
        details={
            "raw_beta": raw.slope * scores.unit,
            "raw_se": raw.scatter_se * scores.unit,
            "rss": rss,
            "global_p": global_p,
            "n_outliers": outlier.sum(),
            **_distortion(scores, outlier, raw.slope, corrected.slope, draws, rng),
        },
        per_snp={"outlier": outlier, "p": p_values},
        warnings=majority_warning(outlier),
    )


def _ivw(scores: Scores, used: Flags) -> Line:
    return Regression(scores.x[used], scores.y[used], np.ones(used.sum())).through_origin()


def _slopes_without_each(x: Floats, y: Floats) -> Floats:
    cross, square = (terms.sum(axis=-1, keepdims=True) - terms for terms in (x * y, x * x))
    slopes: Floats = cross / square
    return slopes


def _null_rss(scores: Scores, slopes: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Return residual sums of squares of data simulated without pleiotropy."""

    def simulate(rng: np.random.Generator, rows: int) -> Floats:
        x_noise, y_noise = rng.standard_normal((2, rows, slopes.size))
        x, y = scores.x + scores.sx * x_noise, slopes * scores.x + y_noise
        rss: Floats = np.square(y - _slopes_without_each(x, y) * x).sum(axis=1)
        return rss

    return in_blocks(simulate, rng, draws, slopes.size)


def _distortion(
    scores: Scores,
    outlier: Flags,
    raw: float,
    corrected: float,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, float | None]:
    """Return how far the outliers moved the estimate, and how often other SNPs move it further."""
    if not outlier.any() or corrected == 0:
        return {"distortion_percent": None, "distortion_p": None}
    distortion = (raw - corrected) / abs(corrected)
    terms = np.array([scores.x * scores.y, scores.x * scores.x])
    kept, others = terms[:, outlier].sum(axis=1, keepdims=True), terms[:, ~outlier]
    n_drawn = outlier.size - 2 * int(outlier.sum())

    def simulate(rng: np.random.Generator, rows: int) -> Floats:
        drawn = rng.integers(others.shape[1], size=(rows, n_drawn))
        cross, square = kept + others.take(drawn, axis=1).sum(axis=2)
        null: Floats = np.abs(raw * square / cross - 1)
        return null

    # With half of the SNPs outliers there is nothing left to draw, and so no test.
    exceeds = in_blocks(simulate, rng, draws, n_drawn) > abs(distortion) if n_drawn > 0 else None
    p_value = None if exceeds is None else float(exceeds.mean())
    return {"distortion_percent": 100 * distortion, "distortion_p": p_value}
