"""Hypothesis strategies for summary statistics."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import permutations
from typing import Final, TypeAlias

import numpy as np
import polars as pl
from hypothesis import strategies as st

from mrwald.model.columns import MEASURES, STUDY_SCHEMA
from mrwald.model.effects import Effects, Floats, Variants
from mrwald.model.summary_data import MultivariableData, Sampling, SummaryData
from mrwald.testing.variations import altered, rebuilt, with_studies

Columns: TypeAlias = Mapping[str, Sequence[float] | Sequence[str]]
ANY_COLUMN: Final[Sequence[float]] = np.linspace(0.3, 1, 71).tolist()
"""The values of an extra column, unless its plugin's author gives some."""
generators: Final = st.integers(0, 2**32).map(np.random.default_rng)

_ALLELES: Final = [*permutations("ACGT", 2), ("A", "AT"), ("GTC", "G")]
_POWERS: Final = st.lists(st.sampled_from((-12, -6, -2, 0, 2, 6)), min_size=1, max_size=3)
_SIGNS: Final = st.sampled_from([(1, -1), (1,), (1, -1, 0), (0,)])
_SHARES_KNOWN: Final = st.sampled_from([0, 0.5, 1])
_SHARE_MISSING: Final = 0.2
_WITHOUT_NOISE: Final = 1e-6


@st.composite
def summary_data(
    draw: st.DrawFn,
    *,
    min_snps: int = 3,
    max_snps: int = 40,
    n_exposures: int = 1,
    target_exposure: bool = True,
    effect: float | None = None,
    noise: bool = True,
    columns: Columns | None = None,
    region: bool = False,
    source_outcome: bool = False,
) -> SummaryData:
    """Draw an ordinary analysis: strong, valid instruments, with no two values alike.

    Parameters
    ----------
    n_exposures
        With more than one, each exposure study lacks some SNPs, as in a pooled analysis.
    effect
        The true causal effect; by default between -1 and 1.
    noise
        Without it, every effect is its true value and the standard errors are tiny.
    columns
        The extra columns of every study, each with the values to draw from.
    region
        Whether the SNPs are correlated neighbours. Every study then has its LD.
    source_outcome
        Whether each exposure study's population also has a GWAS of the outcome.
    """
    size, rng = draw(st.integers(min_snps, max_snps)), draw(generators)
    slope = rng.uniform(-1, 1) if effect is None else effect
    ld = _decaying_ld(size, rng) if region else None
    truth = _true_effects(size, rng) if ld is None else ld @ _true_effects(size, rng)
    study = _ordinary_studies(size, noise, ld, rng)
    outcome = study(slope * truth)
    data = _assemble(lambda: study(truth), outcome, n_exposures, target_exposure, rng)
    if source_outcome:
        data = rebuilt(data, source_outcomes={key: study(slope * truth) for key in data.exposures})
    return _annotated(data, columns, ld, rng)


@st.composite
def multivariable_data(
    draw: st.DrawFn,
    *,
    min_snps: int = 10,
    max_snps: int = 40,
    effects: Sequence[float] = (0.4, -0.2),
    n_exposures: int = 1,
    target_exposure: bool = True,
    noise: bool = True,
    columns: Columns | None = None,
    region: bool = False,
) -> MultivariableData:
    """Draw an ordinary analysis of `trait_1`, `trait_2` and so on, one for each of `effects`.

    The other parameters are those of `summary_data`.
    """
    size, rng = draw(st.integers(min_snps, max_snps)), draw(generators)
    ld = _decaying_ld(size, rng) if region else None
    truths = np.array([_true_effects(size, rng) for _ in effects])
    truths = truths if ld is None else truths @ ld
    study = _ordinary_studies(size, noise, ld, rng)
    outcome, seed = study(np.array(effects) @ truths), rng.integers(2**32)

    def trait(truth: Floats) -> SummaryData:
        data = _assemble(lambda: study(truth), outcome, n_exposures, target_exposure, rng)
        # One seed for all, so that the traits share their variants and their outcome.
        return _annotated(data, columns, ld, np.random.default_rng(seed))

    return MultivariableData({f"trait_{i}": trait(t) for i, t in enumerate(truths, start=1)})


@st.composite
def extreme_summary_data(
    draw: st.DrawFn,
    *,
    min_snps: int = 3,
    max_snps: int = 40,
    n_exposures: int = 1,
    target_exposure: bool = True,
    columns: Columns | None = None,
    region: bool = False,
    source_outcome: bool = False,
) -> SummaryData:
    """Draw a valid but hostile analysis.

    It has zeros, ties and values from 1e-12 to 1e6, and often lacks `p`, `eaf` and `n`. A region's
    LD is often singular.
    """
    size, rng = draw(st.integers(min_snps, max_snps)), draw(generators)

    def magnitudes() -> Floats:
        powers = draw(_POWERS)
        spread = rng.uniform(0.5, 1, size) if draw(st.booleans()) else 1
        return np.asarray(10.0 ** rng.choice(powers, size) * spread)

    def study() -> Effects:
        signs = rng.choice(draw(_SIGNS), size)
        known = np.where(rng.random(size) < draw(_SHARES_KNOWN), 1, np.nan)
        p, eaf = (known * rng.choice([0, 1e-300, 0.5, 1], size) for _ in range(2))
        n = known * rng.choice([10, 1e7], size)
        return Effects(signs * magnitudes(), magnitudes(), p=p, eaf=eaf, n=n)

    data = _assemble(study, study(), n_exposures, target_exposure, rng)
    if source_outcome:
        data = rebuilt(data, source_outcomes={key: study() for key in data.exposures})
    if not region:
        return _annotated(data, columns, None, rng)
    genotypes = rng.standard_normal((size, draw(st.sampled_from([2, 4, 500]))))
    return _annotated(data, columns, np.atleast_2d(np.corrcoef(genotypes)), rng)


def _true_effects(size: int, rng: np.random.Generator) -> Floats:
    effects: Floats = rng.uniform(0.05, 0.2, size) * rng.choice([-1, 1], size)
    return effects


def _decaying_ld(size: int, rng: np.random.Generator) -> Floats:
    places, signs = rng.uniform(0.2, 1.5, size).cumsum(), rng.choice([-1, 1], size)
    ld: Floats = np.exp(-np.abs(places - places[:, None])) * signs * signs[:, None]
    return ld


def _ordinary_studies(
    size: int, noise: bool, ld: Floats | None, rng: np.random.Generator
) -> Callable[[Floats], Effects]:
    """Return a function that draws a study of one population from its true effects."""
    eaf = rng.uniform(0.05, 0.95, size)

    def study(mean: Floats) -> Effects:
        n = rng.integers(100_000, 400_000) * rng.uniform(0.7, 1, size)
        se = (1 if noise else _WITHOUT_NOISE) / np.sqrt(2 * n * eaf * (1 - eaf))
        errors = rng.standard_normal(size) if noise else np.zeros(size)
        beta = mean + se * (errors if ld is None else np.linalg.cholesky(ld) @ errors)
        p = [math.erfc(abs(z) / math.sqrt(2)) for z in beta / se]
        return Effects(beta, se, p=p, eaf=eaf, n=n)

    return study


def _assemble(
    exposure_study: Callable[[], Effects],
    outcome: Effects,
    n_exposures: int,
    target_exposure: bool,
    rng: np.random.Generator,
) -> SummaryData:
    size = outcome.beta.size
    surely_in = rng.integers(n_exposures, size=size)
    exposures = {}
    for index in range(n_exposures):
        present = np.where((surely_in == index) | (rng.random(size) > _SHARE_MISSING), 1, np.nan)
        study = exposure_study()
        measures = {name: getattr(study, name) * present for name in MEASURES}
        exposures[f"exposure_{index + 1}"] = Effects(**measures)
    return SummaryData(
        exposure=exposures,
        outcome=outcome,
        target_exposure=exposure_study() if target_exposure else None,
        sampling=Sampling(outcome_correlation=0.0),
    )


def _annotated(
    data: SummaryData, columns: Columns | None, ld: Floats | None, rng: np.random.Generator
) -> SummaryData:
    """Add the SNPs' identities, the extra columns and the LD."""
    size = len(data)
    alleles = np.array(_ALLELES)[rng.integers(len(_ALLELES), size=size)]
    spacing, n_chromosomes = (10**7, 22) if ld is None else (1000, 1)
    variants = Variants(
        [f"rs{number + 1}" for number in rng.permutation(size)],
        chromosome=np.sort(rng.integers(n_chromosomes, size=size) + 1).astype(str),
        position=rng.integers(1, spacing, size).cumsum(),
        effect_allele=alleles[:, 0],
        other_allele=alleles[:, 1],
    )
    # The exposure studies have a panel of their own, which is a little different.
    source_ld = None if ld is None else 0.98 * ld + 0.02 * np.eye(size)

    def annotate(study: Effects, role: str, _trait: str) -> Effects:
        extra = {name: rng.choice(values, size) for name, values in (columns or {}).items()}
        return altered(study, extra=extra, ld=source_ld if role == "exposure" else ld)

    return with_studies(data, annotate, variants=variants)


@st.composite
def studies(draw: st.DrawFn, *, min_snps: int = 1, max_snps: int = 40) -> pl.DataFrame:
    """Draw a study in the standard columns, with nothing missing.

    The variants are rs1, rs2 and so on. Some are neighbours or indels, and some p-values tie.
    """
    size, rng = draw(st.integers(min_snps, max_snps)), draw(generators)
    alleles = np.array(_ALLELES)[rng.integers(len(_ALLELES), size=size)]
    z = rng.choice(rng.uniform(0, 12, size), size) * rng.choice([-1, 1], size)
    se = rng.uniform(0.002, 0.02, size)
    columns = [
        [f"rs{number + 1}" for number in range(size)],
        rng.choice(["1", "2", "10", "X"], size).tolist(),
        np.cumsum(10 ** rng.uniform(0, 7, size)).astype(np.int64),
        *alleles.T.tolist(),
        z * se,
        se,
        rng.uniform(0.001, 0.999, size),
        [-math.log10(math.erfc(abs(value) / math.sqrt(2))) for value in z],
        rng.integers(1000, 500_000, size).astype(np.float64),
    ]
    return pl.DataFrame(dict(zip(STUDY_SCHEMA, columns, strict=True)), schema=STUDY_SCHEMA)
