"""Regress squared z-scores, and the products of two studies' z-scores, on LD scores.

Polygenic effects raise both in proportion to a SNP's LD score, and sampling error does not. So the
slopes measure genetic variance and covariance, and the intercepts those of the sampling errors
(Bulik-Sullivan et al. 2015, doi:10.1038/ng.3211 and doi:10.1038/ng.3406). SNPs are in genome order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrwald.model.effects import Floats

_BLOCKS: Final = 200
# The weights only add precision, and a further round moves nothing by a twentieth of its error.
_REWEIGHTINGS: Final = 2
# The papers fit a single study's intercept to the SNPs below this chi-square.
_WEAK: Final = 30
# Beyond this chi-square, one locus such as APOE can outweigh the rest of the genome.
_OUTLYING: Final = 80
# Keeps a weight finite where a fitted intercept is near zero or below it.
_LEAST_VARIANCE: Final = 0.1


class Measured(NamedTuple):
    """A number and its standard error."""

    value: float
    se: float

    def __str__(self) -> str:
        return f"{self.value:.3f} (SE {self.se:.3f})"


def jackknife(values: Floats) -> Measured:
    """Summarise a statistic's value on every SNP, followed by its value without each block."""
    return Measured(float(values[0]), float(np.sqrt((values.size - 2) * values[1:].var())))


class Association(NamedTuple):
    """One study's z-score and sample size at each SNP."""

    z: Floats
    n: Floats


class Regressor(NamedTuple):
    """Each SNP's LD score, and what share of an independent observation it counts for."""

    scores: Floats
    shares: Floats

    @classmethod
    def of(cls, scores: Floats) -> "Regressor":
        """SNPs in LD repeat each other's evidence, so each counts for one over its score."""
        return cls(scores, 1 / np.maximum(scores, 1))

    def at(self, snps: NDArray[np.bool_]) -> "Regressor":
        return Regressor(self.scores[snps], self.shares[snps])

    def thinned(self, most: int) -> tuple[NDArray[np.bool_], "Regressor"]:
        """Return which SNPs to keep, at most so many, and those with the shares of all.

        They are taken at even steps along the running total of the shares. So the SNPs in little
        LD, which say most about an intercept, are all kept, and only repetition is lost.
        """
        step = self.shares.sum() / most
        chances = np.minimum(self.shares / step, 1)
        kept = np.diff(np.floor(chances.cumsum()), prepend=0) > 0
        return kept, Regressor(self.scores, self.shares / chances).at(kept)


@dataclass(frozen=True)
class Line:
    """A fitted line, as `jackknife` takes it. The slope is a variance or covariance per SNP."""

    intercept: Floats
    slope: Floats

    def at(self, x: Floats) -> Floats:
        fitted: Floats = self.intercept[0] + self.slope[0] * x
        return fitted

    def variance_at(self, x: Floats) -> Floats:
        """Return the expected squared z-scores, where the line is that of one study."""
        expected: Floats = max(self.intercept[0], _LEAST_VARIANCE) + max(self.slope[0], 0) * x
        return expected


@dataclass(frozen=True)
class PairFit:
    """The lines of two studies and of their product, on the SNPs that they share."""

    first: Line
    second: Line
    cross: Line
    n_snps: int

    @property
    def genetic_correlation(self) -> Measured | None:
        """It has no value unless both heritabilities are positive, whichever block is left out."""
        if min(self.first.slope.min(), self.second.slope.min()) <= 0:
            return None
        return jackknife(self.cross.slope / np.sqrt(self.first.slope * self.second.slope))


def fit_study(study: Association, ld: Regressor) -> Line:
    """Fit the intercept to the weak SNPs, and then the slope to all."""
    x, y = study.n * ld.scores, study.z**2
    intercept = _fit_squares(x, y, ld.shares * (y < _WEAK)).intercept
    return _fit_squares(x, y, ld.shares, intercept)


def fit_pair(first: Association, second: Association, ld: Regressor) -> PairFit:
    """Fit two studies whose z-scores are signed for the same alleles."""
    scores, shares = ld
    lines, variances = [], np.ones_like(scores)
    for study in (first, second):
        x = study.n * scores
        lines.append(_fit_squares(x, study.z**2, shares))
        variances *= lines[-1].variance_at(x)
    x = np.sqrt(first.n * second.n) * scores
    cross = _reweighted(
        x, first.z * second.z, 0.0, lambda line: shares / (variances + line.at(x) ** 2)
    )
    return PairFit(lines[0], lines[1], cross, scores.size)


def fit_errors(first: Association, second: Association, ld: Regressor) -> PairFit:
    """Fit a pair for its intercepts alone, which large effects only make less precise."""
    kept = np.maximum(first.z**2, second.z**2) < _OUTLYING
    first, second = (Association(study.z[kept], study.n[kept]) for study in (first, second))
    return fit_pair(first, second, ld.at(kept))


def _fit_squares(x: Floats, y: Floats, shares: Floats, intercept: Floats | None = None) -> Line:
    return _reweighted(x, y, 1.0, lambda line: shares / line.variance_at(x) ** 2, intercept)


def _reweighted(
    x: Floats,
    y: Floats,
    null: float,
    weigh: Callable[[Line], Floats],
    intercept: Floats | None = None,
) -> Line:
    """Fit by least squares, with weights from the last fit. The first goes through the means."""
    starts = np.linspace(0, x.size, _BLOCKS, endpoint=False).astype(np.intp)

    def sums(values: Floats) -> Floats:
        blocks = np.add.reduceat(values, starts)
        totals: Floats = blocks.sum() - np.append(0, blocks)
        return totals

    line = Line(np.array([null]), np.array([(y.mean() - null) / x.mean()]))
    for _ in range(_REWEIGHTINGS):
        weights = weigh(line)
        weighted = weights * x
        sx, sxx, sxy = sums(weighted), sums(weighted * x), sums(weighted * y)
        fitted = intercept
        if fitted is None:
            fitted = (sxx * sums(weights * y) - sx * sxy) / (sxx * sums(weights) - sx * sx)
        line = Line(fitted, (sxy - fitted * sx) / sxx)
    return line
