"""The scenarios whose SNPs are chosen by their p-values, for one trait or several."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Final, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mrwald.model.summary_data import Effects, Floats, MultivariableData, Sampling, SummaryData

P_THRESHOLD: Final = 5e-8
Z_THRESHOLD: Final = -NormalDist().inv_cdf(P_THRESHOLD / 2)
LOCUS_SD: Final = 0.00707
"""The standard deviation of a locus's true effect on the exposure, in any population."""

_LOCI_AT_A_TIME: Final = 4000
# The parameter of the beta distribution of another ancestry's frequencies, for an Fst of 0.1.
_ANCESTRY_LIKENESS: Final = 9


@dataclass(frozen=True, kw_only=True)
class SelectionScenario:
    """Genome-wide significant SNPs, and one target cohort that gives both of its studies.

    Attributes
    ----------
    exposures
        The label of each exposure study, and how many people it has from its own population.
    shared_n
        How many people of the target cohort the first exposure study has besides, as in a
        meta-analysis.
    genetic_correlation
        That of a locus's true effects in the target population and in another.
    outcome_correlation
        That of the target pair's sampling errors.
    selected_on
        Where a SNP must be significant: in any exposure study, or in the target exposure.
    pleiotropy, pleiotropic_share, pleiotropy_size
        The kind of direct effects on the outcome, the share of SNPs with one, and a factor on them.
    per_allele
        Whether SNPs have frequencies, which differ between ancestries.
    stated
        Whether the methods are told of the selection, the overlap and the outcome correlation.
    """

    effect: float = 0.3
    n_snps: int = 100
    exposures: tuple[tuple[str, int], ...] = (("exposure", 200_000),)
    target_n: int = 300_000
    shared_n: int = 0
    genetic_correlation: float = 0.7
    outcome_correlation: float = 0.6
    selected_on: Literal["exposure", "target_exposure"] = "exposure"
    pleiotropy: Literal["balanced", "directional", "correlated"] = "balanced"
    pleiotropic_share: float = 0.0
    pleiotropy_size: float = 1.0
    per_allele: bool = True
    stated: bool = True

    def draw(self, rng: np.random.Generator) -> SummaryData:
        """Return one replicate."""
        true_effects, z = np.split(significant_loci(lambda n: self._loci(rng, n), self.n_snps), 2)
        (target, source, *_), (z_target, *z_sources) = true_effects, z
        root_n = math.sqrt(self.target_n)
        outcome = self.effect * target + self._direct_effects(rng, target, source)
        noise = correlated(rng, z_target - root_n * target, self.outcome_correlation)
        frequencies = rng.uniform(0.1, 0.9, self.n_snps) if self.per_allele else None
        return SummaryData(
            exposure={
                label: study_of(z_source, n, _in_another_ancestry(rng, frequencies))
                for (label, n), z_source in zip(self._sizes.items(), z_sources, strict=True)
            },
            target_exposure=study_of(z_target, self.target_n, frequencies),
            outcome=study_of(root_n * outcome + noise, self.target_n, frequencies),
            sampling=self._sampling if self.stated else None,
        )

    @property
    def _sizes(self) -> dict[str, int]:
        (first, n), *others = self.exposures
        return {first: n + self.shared_n, **dict(others)}

    @property
    def _sampling(self) -> Sampling:
        (first, n), *_ = self._sizes.items()
        overlap = self.shared_n / math.sqrt(n * self.target_n)
        return Sampling(
            selected_on=self.selected_on,
            p_threshold=P_THRESHOLD,
            overlap={first: overlap} if overlap else {},
            outcome_correlation=self.outcome_correlation,
        )

    def _loci(self, rng: np.random.Generator, count: int) -> tuple[Floats, NDArray[np.bool_]]:
        """Return true effects and then z-scores, the target's first, and which loci qualify."""
        target, noise = rng.standard_normal((2, count))
        effects = [LOCUS_SD * target]
        z = [math.sqrt(self.target_n) * effects[0] + noise]
        for (label, own_n), n in zip(self.exposures, self._sizes.values(), strict=True):
            effects.append(LOCUS_SD * correlated(rng, target, self.genetic_correlation))
            mixed = (own_n * effects[-1] + (n - own_n) * effects[0]) / n
            overlap = self._sampling.overlap.get(label, 0.0)
            z.append(math.sqrt(n) * mixed + correlated(rng, noise, overlap))
        selecting = z[1:] if self.selected_on == "exposure" else z[:1]
        return np.array([*effects, *z]), np.abs(selecting).max(axis=0) > Z_THRESHOLD

    def _direct_effects(self, rng: np.random.Generator, target: Floats, source: Floats) -> Floats:
        scatter = rng.standard_normal(self.n_snps)
        direct = {
            "balanced": 0.006 * scatter,
            "directional": (0.005 + 0.0025 * scatter) * np.sign(source),
            "correlated": 0.5 * target,
        }[self.pleiotropy]
        # The loci are in random order already.
        is_pleiotropic = np.arange(self.n_snps) < round(self.pleiotropic_share * self.n_snps)
        return np.where(is_pleiotropic, self.pleiotropy_size * direct, 0.0)


def significant_loci(
    draw: Callable[[int], tuple[Floats, NDArray[np.bool_]]], n_snps: int
) -> Floats:
    """Draw loci, a column each with a mask of those that qualify, until `n_snps` have."""
    kept: list[Floats] = []
    while sum(loci.shape[-1] for loci in kept) < n_snps:
        loci, qualifies = draw(_LOCI_AT_A_TIME)
        kept.append(loci[..., qualifies])
    return np.concatenate(kept, axis=-1)[..., :n_snps]


def correlated(rng: np.random.Generator, normals: Floats, correlation: float) -> Floats:
    """Return standard normal numbers that have this correlation with the given ones."""
    own = rng.standard_normal(normals.shape)
    return correlation * normals + math.sqrt(1 - correlation**2) * own


def study_of(z: Floats, n: int, frequencies: Floats | None = None) -> Effects:
    """Return a study of `n` people with these z-scores, per allele if it has frequencies."""
    variance = np.ones_like(z) if frequencies is None else 2 * frequencies * (1 - frequencies)
    se = 1 / np.sqrt(n * variance)
    p = 2 * special.ndtr(-np.abs(z))
    return Effects(z * se, se, p=p, eaf=frequencies, n=np.full(z.size, n))


def _in_another_ancestry(rng: np.random.Generator, frequencies: Floats | None) -> Floats | None:
    if frequencies is None:
        return None
    drifted = rng.beta(_ANCESTRY_LIKENESS * frequencies, _ANCESTRY_LIKENESS * (1 - frequencies))
    return drifted.clip(0.03, 0.97)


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
