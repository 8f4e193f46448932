"""Hypothesis strategies for summary statistics."""

import math
from collections.abc import Callable
from itertools import permutations
from typing import Final

import numpy as np
import polars as pl
from hypothesis import strategies as st

from mrwald.model.columns import STUDY_SCHEMA
from mrwald.model.summary_data import Effects, Floats, SummaryData

generators: Final = st.integers(0, 2**32).map(np.random.default_rng)

_ALLELES: Final = [*permutations("ACGT", 2), ("A", "AT"), ("GTC", "G")]
_POWERS: Final = (-12, -6, -2, 0, 2, 6)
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
    """
    size, rng = draw(st.integers(min_snps, max_snps)), draw(generators)
    slope = rng.uniform(-1, 1) if effect is None else effect
    truth = rng.uniform(0.05, 0.2, size) * rng.choice([-1, 1], size)
    eaf = rng.uniform(0.05, 0.95, size)

    def study(mean: Floats) -> Effects:
        n = rng.integers(100_000, 400_000) * rng.uniform(0.7, 1, size)
        se = (1 if noise else _WITHOUT_NOISE) / np.sqrt(2 * n * eaf * (1 - eaf))
        beta = rng.normal(mean, se) if noise else mean
        p = [math.erfc(abs(z) / math.sqrt(2)) for z in beta / se]
        return Effects(beta, se, p=p, eaf=eaf, n=n)

    outcome = study(slope * truth)
    return _assemble(lambda: study(truth), outcome, n_exposures, target_exposure, rng)


@st.composite
def extreme_summary_data(
    draw: st.DrawFn,
    *,
    min_snps: int = 3,
    max_snps: int = 40,
    n_exposures: int = 1,
    target_exposure: bool = True,
) -> SummaryData:
    """Draw a valid but hostile analysis.

    It has zeros, ties and values from 1e-12 to 1e6, and often lacks `p`, `eaf` and `n`.
    """
    size, rng = draw(st.integers(min_snps, max_snps)), draw(generators)

    def magnitudes() -> Floats:
        powers = draw(st.lists(st.sampled_from(_POWERS), min_size=1, max_size=3))
        spread = rng.uniform(0.5, 1, size) if draw(st.booleans()) else 1
        return np.asarray(10.0 ** rng.choice(powers, size) * spread)

    def study() -> Effects:
        signs = rng.choice(draw(st.sampled_from([(1, -1), (1,), (1, -1, 0), (0,)])), size)
        known = np.where(rng.random(size) < draw(st.sampled_from([0, 0.5, 1])), 1, np.nan)
        p, eaf = (known * rng.choice([0, 1e-300, 0.5, 1], size) for _ in range(2))
        n = known * rng.choice([10, 1e7], size)
        return Effects(signs * magnitudes(), magnitudes(), p=p, eaf=eaf, n=n)

    return _assemble(study, study(), n_exposures, target_exposure, rng)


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
        columns = {name: values * present for name, values in vars(exposure_study()).items()}
        exposures[f"exposure_{index + 1}"] = Effects(**columns)
    target = exposure_study() if target_exposure else None
    return SummaryData(exposure=exposures, outcome=outcome, target_exposure=target)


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
