"""The scenarios. Each draws new SNPs and their summary statistics, without individuals."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Final, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mrwald.errors import InputError, describe, unknown_name
from mrwald.model.summary_data import Effects, Floats, SummaryData
from mrwald.plugins.figures_and_scenarios import Scenario
from mrwald.simulation.selection import MultivariableScenario, SelectionScenario

LinkFunction: TypeAlias = Callable[[Floats], ArrayLike]

_CONTRACT: Final = (
    "A link takes a NumPy array of SNP effects and returns one finite number for each."
)


def _identity(effects: Floats) -> Floats:
    return effects


def _shift(effects: Floats) -> Floats:
    return (effects + 0.1) / 2


def _sine(effects: Floats) -> Floats:
    return np.sin(5 * np.pi * effects) / 5


PUBLISHED: Final[Mapping[str, LinkFunction]] = {
    "identity": _identity,
    "shift": _shift,
    "sine": _sine,
}


@dataclass(frozen=True)
class Link:
    """A named link function, held to its contract on every call."""

    name: str
    function: LinkFunction

    def __call__(self, effects: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                linked = np.asarray(self.function(effects.copy()), dtype=np.float64)
        except Exception as error:
            message = f"The link {self.name} failed ({describe(error)}). {_CONTRACT}"
            raise InputError(message) from error
        if linked.shape != effects.shape or not np.isfinite(linked).all():
            raise InputError(f"The link {self.name} returned something else. {_CONTRACT}")
        return linked


def as_link(link: str | LinkFunction) -> Link:
    """Return a published link by name, a function named as `module:function`, or a function."""
    if not isinstance(link, str):
        return Link(getattr(link, "__name__", type(link).__name__), link)
    if link in PUBLISHED:
        return Link(link, PUBLISHED[link])
    if ":" not in link:
        raise unknown_name("link", link, [*PUBLISHED, "MODULE:FUNCTION"])
    try:
        return Link(link, pkgutil.resolve_name(link))
    except Exception as error:
        raise InputError(
            f"The link {link} cannot be imported ({describe(error)}). Name a function in a "
            "module, such as links:squared for squared() in links.py."
        ) from error


@dataclass(frozen=True, kw_only=True)
class PaperScenario:
    """The design of Tang, He and Yang.

    The exposure is the SNPs' sum + U + e, and the outcome is half the exposure + U + e' + the
    pleiotropic sum, where U, e and e' are standard normal.
    """

    effect: ClassVar[float] = 0.5
    frequency: ClassVar[float] = 0.3
    outlier_size: ClassVar[float] = 0.1

    n_snps: int = 200
    n: int = 10_000
    pleiotropy_mean: float = 0.0
    pleiotropy_sd: float = 0.02
    random_outliers: int = 0
    strongest_is_outlier: bool = False

    def draw(self, rng: np.random.Generator, link: Callable[[Floats], Floats]) -> SummaryData:
        """Return one replicate."""
        source = rng.uniform(0.05, 0.10, self.n_snps)
        pleiotropy = rng.normal(self.pleiotropy_mean, self.pleiotropy_sd, self.n_snps)
        pleiotropy[rng.choice(self.n_snps, self.random_outliers, False)] += self.outlier_size
        if self.strongest_is_outlier:
            pleiotropy[source.argmax()] += self.outlier_size
        return self.observe(rng, source, link(source), pleiotropy)

    def observe(
        self, rng: np.random.Generator, source: Floats, target: Floats, pleiotropy: Floats
    ) -> SummaryData:
        """Return what the two cohorts' GWAS would report for SNPs with these true effects."""
        # Each trait's loadings on U, e and e'.
        exposure_noise = np.array([1.0, 1.0, 0.0])
        outcome_noise = self.effect * exposure_noise + [1.0, 0.0, 1.0]
        (exposure,) = self._cohort(rng, source[None], exposure_noise[None])
        target_exposure, outcome = self._cohort(
            rng,
            np.array([target, self.effect * target + pleiotropy]),
            np.array([exposure_noise, outcome_noise]),
        )
        return SummaryData(exposure=exposure, target_exposure=target_exposure, outcome=outcome)

    def _cohort(self, rng: np.random.Generator, effects: Floats, noise: Floats) -> list[Effects]:
        """Return one-SNP-at-a-time regressions of several traits, a row each, in one sample."""
        variance = _genotype_variance(np.array(self.frequency))
        # In a sample, unlinked SNPs correlate by chance and so pick up each other's effects.
        chance = np.triu(rng.standard_normal((self.n_snps, self.n_snps)), 1)
        from_snps = np.einsum("tj,jk->tk", effects, chance + chance.T)
        from_noise = np.einsum("tu,uk->tk", noise, rng.standard_normal((3, self.n_snps)))
        betas = effects + (from_snps + from_noise / np.sqrt(variance)) / np.sqrt(self.n)
        squares = np.square(effects)
        others = squares.sum(axis=1, keepdims=True) - squares
        errors = np.sqrt((others + np.square(noise).sum(axis=1, keepdims=True) / variance) / self.n)
        frequencies = np.full(self.n_snps, self.frequency)
        return [_study(*pair, frequencies, self.n) for pair in zip(betas, errors, strict=True)]


@dataclass(frozen=True, kw_only=True)
class RealisticScenario:
    """A biobank-sized target, with frequencies and effects that differ between ancestries.

    Attributes
    ----------
    exposures
        The label and sample size of each exposure study.
    shared
        An exposure study's true effect is the target's times a normal number with this mean.
    imprecision
        The factor on the outcome's standard errors for the weaker half of the SNPs.
    outliers
        How many SNPs' exposure-raising alleles also raise the outcome directly.
    rare
        How many SNPs are a hundred times rarer in each exposure study, and so barely measured.
    """

    effect: ClassVar[float] = -0.25
    target_n: ClassVar[int] = 400_000
    noise_correlation: ClassVar[float] = -0.3
    shared_sd: ClassVar[float] = 0.45
    outlier_z: ClassVar[float] = 15.0

    n_snps: int = 265
    exposures: tuple[tuple[str, int], ...] = (("exposure", 158_000),)
    shared: float = 0.7
    imprecision: float = 1.0
    outliers: int = 0
    rare: int = 0

    def draw(self, rng: np.random.Generator) -> SummaryData:
        """Return one replicate."""
        sizes = 0.015 * (0.6 + rng.exponential(0.6, self.n_snps))
        signs = rng.choice([-1.0, 1.0], self.n_snps)
        target = signs * sizes
        frequencies, target_se = self._precision(rng, self.target_n)
        factor = np.where(sizes < np.median(sizes), self.imprecision, 1.0)
        outcome_se = target_se * factor

        common, own, pleiotropy = rng.standard_normal((3, self.n_snps))
        outlying = rng.choice(self.n_snps, self.outliers, replace=False)
        pleiotropy[outlying] += self.outlier_z * signs[outlying]
        noise = self.noise_correlation * common + np.sqrt(1 - self.noise_correlation**2) * own
        outcome = self.effect * target + outcome_se * (noise + pleiotropy)
        return SummaryData(
            exposure={label: self._exposure(rng, target, n) for label, n in self.exposures},
            target_exposure=_study(
                target + target_se * common, target_se, frequencies, self.target_n
            ),
            outcome=_study(outcome, outcome_se, frequencies, self.target_n / factor**2),
        )

    def _exposure(self, rng: np.random.Generator, target: Floats, n: int) -> Effects:
        frequencies, se = self._precision(rng, n, self.rare)
        true = target * rng.normal(self.shared, self.shared_sd, self.n_snps)
        return _study(rng.normal(true, se), se, frequencies, n)

    def _precision(self, rng: np.random.Generator, n: int, rare: int = 0) -> tuple[Floats, Floats]:
        frequencies = rng.uniform(0.05, 0.5, self.n_snps)
        frequencies[rng.choice(self.n_snps, rare, replace=False)] /= 100
        return frequencies, 1 / np.sqrt(_genotype_variance(frequencies) * n)


def _genotype_variance(frequencies: Floats) -> Floats:
    return 2 * frequencies * (1 - frequencies)


def _study(beta: Floats, se: Floats, frequencies: Floats, n: float | Floats) -> Effects:
    p = 2 * special.ndtr(-np.abs(beta / se))
    return Effects(beta, se, p=p, eaf=frequencies, n=np.broadcast_to(n, beta.shape))


AnyScenario: TypeAlias = (
    PaperScenario | RealisticScenario | SelectionScenario | MultivariableScenario | Scenario
)

_OVERLAP: Final = SelectionScenario(
    exposures=(("exposure", 50_000),), target_n=50_000, shared_n=50_000
)
_TARGET_SELECTION: Final = SelectionScenario(target_n=50_000, selected_on="target_exposure")

SCENARIOS: Final[Mapping[str, AnyScenario]] = {
    "i": PaperScenario(pleiotropy_sd=0.0),
    "ii": PaperScenario(),
    "iii": PaperScenario(strongest_is_outlier=True),
    "iv": PaperScenario(random_outliers=5),
    "v": PaperScenario(n=100_000, pleiotropy_mean=0.05),
    "realistic": RealisticScenario(),
    "unequal_precision": RealisticScenario(exposures=(("exposure", 20_000),), imprecision=1.5),
    "outliers": RealisticScenario(outliers=18),
    "rare_variants": RealisticScenario(exposures=(("exposure", 56_000),), rare=40),
    "ancestries": RealisticScenario(
        exposures=(("A", 158_000), ("B", 56_000), ("C", 119_000), ("D", 8_600))
    ),
    "few_snps": RealisticScenario(n_snps=20),
    "weak_first_stage": RealisticScenario(shared=0.045),
    "selected": SelectionScenario(),
    "small_cohort": SelectionScenario(target_n=20_000),
    "overlap": _OVERLAP,
    "overlap_unstated": replace(_OVERLAP, stated=False),
    "pooled_overlap": replace(_OVERLAP, exposures=(("A", 50_000), ("B", 50_000))),
    "target_selection": _TARGET_SELECTION,
    "target_selection_unstated": replace(_TARGET_SELECTION, stated=False),
    "directional_pleiotropy": SelectionScenario(pleiotropy="directional", pleiotropic_share=0.4),
    "correlated_pleiotropy": SelectionScenario(pleiotropy="correlated", pleiotropic_share=0.4),
    "multivariable": MultivariableScenario(),
    "multivariable_outliers": MultivariableScenario(outlier_share=0.1),
}
