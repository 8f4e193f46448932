"""A made-up genome with known LD scores, and studies of it whose overlap is known."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np
import polars as pl
from isal import igzip
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.model.effects import Floats

TRUE_EFFECT: Final = 0.3
TRAIT_CORRELATION: Final = 0.6
"""Of the exposure and the outcome in the cohort. Half of it is confounding."""

_GENETIC_CORRELATION: Final = 0.7
_CHROMOSOMES, _CHROMOSOME_LENGTH = 22, 130_000_000


@dataclass(frozen=True)
class Genome:
    """Independent blocks of SNPs. Two in a block correlate as the product of their loadings."""

    block: NDArray[np.intp]
    loading: Floats

    @classmethod
    def draw(cls, n_snps: int, mean_block: float, rng: np.random.Generator) -> "Genome":
        block = np.cumsum(rng.random(n_snps) < 1 / mean_block).astype(np.intp)
        return cls(block, np.sqrt(rng.uniform(0.3, 0.95, n_snps)))

    @property
    def scores(self) -> Floats:
        squares = self.loading**2
        return 1 + squares * (self._block_sums(squares) - squares)

    def marginal(self, effects: Floats) -> Floats:
        """Return what a GWAS sees of these causal effects, through LD."""
        own = self.loading * effects
        return effects + self.loading * (self._block_sums(own) - own)

    def noise(self, rng: np.random.Generator) -> Floats:
        """Return the sampling errors of one study's z-scores."""
        shared = rng.standard_normal(self.block[-1] + 1)[self.block]
        own = np.sqrt(1 - self.loading**2) * rng.standard_normal(self.block.size)
        noise: Floats = self.loading * shared + own
        return noise

    def _block_sums(self, values: Floats) -> Floats:
        return np.bincount(self.block, values)[self.block].astype(np.float64, copy=False)


def z_scores(
    genome: Genome,
    rng: np.random.Generator,
    *,
    n_causal: int,
    effect_sd: float,
    n_cohort: float,
    n_others: float,
    n_shared: float,
    source: Genome | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Return the z-scores of an exposure study, and of a cohort's exposure and outcome.

    The exposure study is a meta-analysis of `n_shared` people of the cohort, and `n_others` of a
    population whose LD is `source` and whose effects differ somewhat.
    """
    source, size = source or genome, genome.block.size
    ours, departure = np.zeros((2, size))
    causal = rng.choice(size, n_causal, replace=False)
    ours[causal], departure[causal] = rng.normal(0, effect_sd, (2, n_causal))
    effects = genome.marginal(ours)
    theirs = source.marginal(_mixed(ours, departure, _GENETIC_CORRELATION))
    noise = genome.noise(rng)
    total = n_others * theirs + math.sqrt(n_others) * source.noise(rng)
    if n_shared:
        share = math.sqrt(n_shared / n_cohort)
        own = noise if share == 1 else _mixed(noise, genome.noise(rng), share)
        total += n_shared * effects + math.sqrt(n_shared) * own
    signal = math.sqrt(n_cohort) * effects
    outcome = TRUE_EFFECT * signal + _mixed(noise, genome.noise(rng), TRAIT_CORRELATION)
    return total / math.sqrt(n_others + n_shared), signal + noise, outcome


def _mixed(values: Floats, independent: Floats, correlation: float) -> Floats:
    return correlation * values + math.sqrt(1 - correlation**2) * independent


def write_overlapping_studies(
    folder: Path, *, n_shared: int = 50_000, n_snps: int = 24_000, seed: int = 1
) -> None:
    """Write a cohort's GWAS of BMI and of blood pressure, a meta-analysis of BMI, and LD scores."""
    rng = np.random.default_rng(seed)
    genome, n_cohort, n_meta = Genome.draw(n_snps, 3, rng), 50_000, 100_000
    studies = z_scores(
        genome,
        rng,
        n_causal=n_snps // 16,
        effect_sd=0.008,
        n_cohort=n_cohort,
        n_others=n_meta - n_shared,
        n_shared=n_shared,
    )
    chromosome, place = np.divmod(genome.block * _CHROMOSOMES / (genome.block[-1] + 1), 1)
    within = np.arange(n_snps) - np.searchsorted(genome.block, genome.block)
    alleles = pl.Series(["AG", "CT", "GA", "TC", "AC", "GT"]).gather(rng.integers(6, size=n_snps))
    variants = pl.select(
        chromosome=chromosome.astype(int) + 1,
        base_pair_location=(place * _CHROMOSOME_LENGTH).astype(int) + 100 * within + 1,
        effect_allele=alleles.str.head(1),
        other_allele=alleles.str.tail(1),
        # Above every real rsID, so that no made-up effect can be taken for a finding.
        rsid=pl.format("rs{}", 9_200_000_000 + pl.int_range(n_snps)),
    )
    frequency = rng.uniform(0.1, 0.9, n_snps).round(3)
    tables = {
        "EUR.l2.ldscore": variants.select(
            CHR="chromosome", SNP="rsid", BP="base_pair_location", L2=genome.scores.round(3)
        )
    }
    sizes = {"bmi_meta": n_meta, "bmi_cohort": n_cohort, "sbp_cohort": n_cohort}
    for (name, n), z in zip(sizes.items(), studies, strict=True):
        se = 1 / np.sqrt(2 * frequency * (1 - frequency) * n)
        tables[f"{name}.tsv"] = variants.with_columns(
            beta=(z * se).round(6),
            standard_error=se.round(6),
            effect_allele_frequency=frequency,
            n=n,
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "EUR.l2.M_5_50").write_text(f"{n_snps}\n", encoding="utf-8")
        for name, table in tables.items():
            text = table.write_csv(separator="\t").encode()
            (folder / f"{name}.gz").write_bytes(igzip.compress(text, mtime=0))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror or error}. Choose another --out.") from error
