"""A scenario with several correlated traits, in the units of `mrwald.simulation.selection`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mrwald.model.summary_data import Floats, MultivariableData, SummaryData
from mrwald.simulation.selection import (
    LOCUS_SD,
    Z_THRESHOLD,
    correlated,
    significant_loci,
    study_of,
)


@dataclass(frozen=True, kw_only=True)
class MultivariableScenario:
    """SNPs that are significant for any trait in another ancestry, and one target cohort.

    Attributes
    ----------
    effects
        Each trait's direct effect on the outcome.
    source_scales
        How large each trait's genetic effects are in the exposure studies' population.
    trait_correlation, genetic_correlation
        That of a locus's true effects on two traits, and on one trait in the two populations.
    error_correlation
        That of two traits' sampling errors within one cohort.
    confounding
        What confounders add to the correlation of each trait's errors with the outcome's.
    pleiotropy_sd
        The standard deviation of every SNP's direct effect on the outcome.
    outlier_share, outlier_size
        The share of SNPs with a large direct effect, and its size for the allele that raises the
        first trait.
    """

    effects: tuple[tuple[str, float], ...] = (("first", 0.3), ("second", 0.0), ("third", -0.2))
    source_scales: tuple[float, ...] = (1.0, 0.7, 1.3)
    n_snps: int = 150
    exposure_n: int = 200_000
    target_n: int = 100_000
    trait_correlation: float = 0.5
    genetic_correlation: float = 0.7
    error_correlation: float = 0.3
    confounding: float = 0.3
    pleiotropy_sd: float = 0.0
    outlier_share: float = 0.0
    outlier_size: float = 0.03

    @property
    def effect(self) -> Mapping[str, float]:
        return dict(self.effects)

    def draw(self, rng: np.random.Generator) -> MultivariableData:
        """Return one replicate."""
        names, effects = zip(*self.effects, strict=True)
        beta, root_n = np.array(effects), math.sqrt(self.target_n)
        target, z_source = significant_loci(lambda n: self._loci(rng, n), self.n_snps)
        among_traits = self._equicorrelated(self.error_correlation)
        with_outcome = among_traits @ beta + self.confounding
        errors = np.block([[among_traits, with_outcome[:, None]], [with_outcome, np.ones(1)]])
        *noise, outcome_noise = _normals(rng, errors, self.n_snps)
        # The loci are in random order already.
        is_outlier = np.arange(self.n_snps) < round(self.outlier_share * self.n_snps)
        direct = self.pleiotropy_sd * rng.standard_normal(self.n_snps)
        direct += is_outlier * self.outlier_size * np.sign(z_source[0])
        outcome = study_of(root_n * (beta @ target + direct) + outcome_noise, self.target_n)
        return MultivariableData(
            {
                name: SummaryData(
                    exposure=study_of(z_source[i], self.exposure_n),
                    target_exposure=study_of(root_n * target[i] + noise[i], self.target_n),
                    outcome=outcome,
                )
                for i, name in enumerate(names)
            }
        )

    def _loci(self, rng: np.random.Generator, count: int) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the true effects in the target and the source's z-scores, and which qualify."""
        mixing = np.linalg.cholesky(self._equicorrelated(self.trait_correlation))
        own = rng.standard_normal((len(self.effects), count))
        target, source = (
            LOCUS_SD * mixing @ loci
            for loci in (own, correlated(rng, own, self.genetic_correlation))
        )
        z = math.sqrt(self.exposure_n) * np.array(self.source_scales)[:, None] * source
        z += _normals(rng, self._equicorrelated(self.error_correlation), count)
        return np.array([target, z]), np.abs(z).max(axis=0) > Z_THRESHOLD

    def _equicorrelated(self, correlation: float) -> Floats:
        return correlation + (1 - correlation) * np.eye(len(self.effects))


def _normals(rng: np.random.Generator, correlations: Floats, count: int) -> Floats:
    return np.linalg.cholesky(correlations) @ rng.standard_normal((len(correlations), count))
