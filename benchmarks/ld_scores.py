"""What measuring the overlap by LD-score regression does to coverage, time and memory."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from isal import igzip

import mrwald
from benchmarks import genome_files
from benchmarks.measuring import HEADINGS, MRWALD, in_turns, print_table, verdict
from mrwald.ld_scores.made_up import TRUE_EFFECT, Genome, z_scores
from mrwald.ld_scores.overlaps import is_overlap, outcome_correlation_of, overlap_of
from mrwald.ld_scores.score_regression import Association, PairFit, Regressor, fit_errors
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv_robust

N_SNPS, MEAN_BLOCK, N_CAUSAL, EFFECT_SD = 200_000, 15, 4_500, 0.00707
P_THRESHOLD, Z_THRESHOLD = 5e-8, 5.4513
ROWS, N_SCORES = 10_000_000, 1_200_000
_MEDIAN_CHI2 = 0.4549


@dataclass(frozen=True)
class Design:
    """An exposure study of `others` and of `shared` people of the cohort.

    `stratification` is the variance that one ancestry gradient adds to every study's z-scores.
    """

    others: int
    shared: int
    cohort: int = 50_000
    other_ld: bool = False
    genomic_control: bool = False
    stratification: float = 0.0


DESIGNS = {
    "50k + 50k": Design(50_000, 50_000),
    "No overlap": Design(100_000, 0),
    "200k + 300k": Design(200_000, 300_000, 300_000),
    "Other LD, 50k + 50k": Design(50_000, 50_000, other_ld=True),
    "Other LD, no overlap": Design(100_000, 0, other_ld=True),
    "Genomic control, 50k + 50k": Design(50_000, 50_000, genomic_control=True),
    "Stratification, 50k + 50k": Design(50_000, 50_000, stratification=0.15),
    "Stratification, no overlap": Design(100_000, 0, stratification=0.15),
}


def coverage(replicates: int) -> None:
    """Print bias and coverage with no correction, with mrwald's, and with a rival scaling."""
    rng = np.random.default_rng(0)
    genome = Genome.draw(N_SNPS, MEAN_BLOCK, rng)
    by_block = rng.uniform(0.1, 0.9, genome.block[-1] + 1)[genome.block]
    other = Genome(genome.block, genome.loading * np.sqrt(by_block * rng.uniform(0.5, 1, N_SNPS)))
    scores = genome.scores
    print(
        f"Mean LD score {scores.mean():.1f}; {other.scores.mean():.1f} under other LD, with a "
        f"correlation of {np.corrcoef(scores, other.scores)[0, 1]:.2f}.\n"
    )

    def rows() -> Iterator[list[str]]:
        for number, (name, design) in enumerate(DESIGNS.items(), start=1):
            own = np.random.default_rng(number)
            source = other if design.other_ld else genome
            found = [_replicate(design, genome, source, scores, own) for _ in range(replicates)]
            mean = pl.DataFrame(found).mean().row(0, named=True)
            yield [
                name,
                f"{mean['snps']:.0f}",
                f"{mean['overlap']:.2f}",
                f"{mean['applied']:.0%}",
                *(f"{mean[f'{k}_bias']:+.3f}, {mean[f'{k}_covers']:.1%}" for k in _FITS),
                f"{mean['measured_width'] / mean['plain_width']:.2f}",
            ]

    header = ["Design", "SNPs", "Overlap", "Corrected", *_FITS.values(), "Width"]
    print_table(header, rows())


_FITS = {"plain": "Without", "measured": "With `--ld-scores`", "rescaled": "Rescaled intercepts"}


def _replicate(
    design: Design, genome: Genome, source: Genome, scores: np.ndarray, rng: np.random.Generator
) -> dict[str, float]:
    studies = z_scores(
        genome,
        rng,
        n_causal=N_CAUSAL,
        effect_sd=EFFECT_SD,
        n_cohort=design.cohort,
        n_others=design.others,
        n_shared=design.shared,
        source=source,
    )
    if design.stratification:
        gradient = math.sqrt(design.stratification) * genome.noise(rng)
        studies = [z + gradient for z in studies]
    sizes = (design.others + design.shared, design.cohort, design.cohort)
    inflation = [
        math.sqrt(max(np.median(z**2) / _MEDIAN_CHI2, 1)) if design.genomic_control else 1
        for z in studies
    ]
    x, g, y = (
        Association(z / factor, np.full(N_SNPS, float(n)))
        for z, factor, n in zip(studies, inflation, sizes, strict=True)
    )
    hits = np.flatnonzero(np.abs(x.z) > Z_THRESHOLD)
    hits = hits[np.argsort(-np.abs(x.z[hits]))]
    leads = hits[np.unique(genome.block[hits], return_index=True)[1]]
    effects = {
        role: mrwald.Effects(study.z[leads] * se, np.full(leads.size, se))
        for role, study, factor in zip(
            ("exposure", "target_exposure", "outcome"), (x, g, y), inflation, strict=True
        )
        for se in [factor / math.sqrt(study.n[0])]
    }
    first, second = (fit_errors(*pair, Regressor.of(scores)) for pair in ((x, g), (g, y)))
    overlap, correlation = overlap_of(first), outcome_correlation_of(second)
    row = {"snps": leads.size, "overlap": overlap.value, "applied": float(is_overlap(overlap))}
    values = {
        "plain": (0, None),
        "measured": (overlap.value, correlation.value),
        "rescaled": (_correlation(first), _correlation(second)),
    }
    for name, (shared, outcome_correlation) in values.items():
        is_applied = shared and is_overlap(overlap)
        sampling = mrwald.Sampling(
            selected_on="exposure",
            p_threshold=P_THRESHOLD,
            overlap={"exposure": shared} if is_applied else {},
            overlap_se={"exposure": overlap.se} if is_applied else {},
            outcome_correlation=outcome_correlation,
            outcome_correlation_se=correlation.se if shared else 0,
        )
        found = mr_wald_iv_robust(mrwald.SummaryData(**effects, sampling=sampling))
        row[f"{name}_bias"] = found.beta - TRUE_EFFECT
        row[f"{name}_covers"] = float(found.ci_low <= TRUE_EFFECT <= found.ci_high)
        row[f"{name}_width"] = found.ci_high - found.ci_low
    return row


def _correlation(fit: PairFit) -> float:
    """The cross-trait intercept over the root of both studies' own."""
    variances = fit.first.intercept[0] * fit.second.intercept[0]
    return min(float(fit.cross.intercept[0] / math.sqrt(variances)), 1)


def speed(folder: Path, rounds: int = 3) -> None:
    """Time a run on three files of 10 million rows, with and without 1.2 million LD scores."""
    exposure, target, outcome = genome_files.studies(folder, ROWS).values()
    studies = ["--exposure", exposure, "--target-exposure", target, "--outcome", outcome]
    plain = [MRWALD, "run", *studies, "--set", "sample_size=300000", "--format", "json"]
    commands = {"Without": plain, "With `--ld-scores`": [*plain, "--ld-scores", _scores(folder)]}
    runs = in_turns(commands, rounds)
    without, measured = runs.values()
    if "overlap_not_measured" in measured.output:
        raise SystemExit("The overlap was not measured.")
    print_table(
        ("Run", *HEADINGS, "Processor seconds"),
        ((name, *run.cells, f"{run.processor_seconds:.1f}") for name, run in runs.items()),
    )
    print(f"Ratio of times: {verdict(measured.over(without), at_most=2)}")
    print(f"Peak MB: {verdict(measured.peak_mb, at_most=1000)}\n")


def _scores(folder: Path) -> Path:
    if not (path := folder / f"scores-{N_SCORES}.l2.ldscore.gz").exists():
        rng = np.random.default_rng(0)
        variants = pl.concat(
            frame.select(CHR="chromosome", SNP="rsid", BP="base_pair_location").filter(
                rng.random(frame.height) < N_SCORES / ROWS
            )
            for frame in genome_files.chromosomes(ROWS, 0, noise_seed=0)
        )
        scores = variants.with_columns(L2=(1 + rng.gamma(2, 12, variants.height)).round(3))
        path.write_bytes(igzip.compress(scores.write_csv(separator="\t").encode()))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ld_scores", description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    coverage(parser.parse_args().replicates)


if __name__ == "__main__":
    main()
