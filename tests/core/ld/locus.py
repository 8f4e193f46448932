"""One made-up locus in two populations, and a method that shows the LD that it was given."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

import mrwald
from mrwald.demonstration import made_up_populations, write_bed
from tests import made_up
from tests.registering import plugins_with

N_SNPS = 60
REGION = "1:1000000-1100000"


@dataclass(frozen=True)
class Locus:
    """`counts` are of the effect allele of `variants`, by population. EUR has the exposure."""

    folder: Path
    variants: pl.DataFrame
    counts: dict[str, np.ndarray]
    studies: dict[str, pl.DataFrame]

    @property
    def panels(self):
        return {"exposure": self.folder / "EUR", "outcome": self.folder / "AFR"}

    def r(self, population, rsids=None):
        names = self.variants["rsid"].to_list()
        return np.corrcoef(self.counts[population][[names.index(n) for n in rsids or names]])


def make_locus(folder):
    rng = np.random.default_rng(3)
    counts = made_up_populations(N_SNPS, 400, rng)
    pairs = [*made_up.PLAIN_PAIRS, "AT", "CG"]
    variants = made_up.variants(N_SNPS, pairs=pairs).with_columns(
        chromosome=pl.lit("1"), base_pair_location=1_000_000 + 1000 * pl.int_range(N_SNPS)
    )
    causal = np.argsort(np.abs(sum(c.mean(axis=1) for c in counts.values()) - 2))[:2]

    def study(population, effect):
        calls = counts[population]
        scaled = (calls - calls.mean(axis=1, keepdims=True)) / calls.std(axis=1)[:, None] / 20
        z = scaled @ (np.array([25, 15]) * effect @ scaled[causal] + rng.normal(size=400))
        se = 0.005 / calls.std(axis=1)
        frequency = calls.mean(axis=1) / 2
        return variants.with_columns(
            beta=z * se, standard_error=se, effect_allele_frequency=frequency
        )

    for population, calls in counts.items():
        write_bed(folder / population, variants, calls)
    studies = {
        "exposure": study("EUR", 1),
        "target_exposure": study("AFR", 0.8),
        "outcome": study("AFR", 0.8 * made_up.EFFECT),
    }
    return Locus(folder, variants, counts, studies)


def seen_by_a_method(analyse, *arguments, **settings):
    """Return the result, and the data that a method that asks for LD was given."""
    seen = []

    @mrwald.estimator(ld=True)
    def witness(data, *, r2: float = 0.4):
        """Keep the data."""
        seen.append(data)
        return mrwald.Estimate(r2, 1, per_snp={"beta": data.outcome.beta})

    plugins = plugins_with(witness)
    settings = {"methods": ["witness"], "diagnostics": [], "cis": True} | settings
    return analyse(*arguments, plugins=plugins, **settings), seen[0] if seen else None
