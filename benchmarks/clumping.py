"""Time `mrwald select` against PLINK 1.9, clumping 20,000 candidates on a million-variant panel.

    python -m benchmarks.clumping WORK_FOLDER

Each reads the study and the panel from disk, in turns, and must give the same index SNPs. The
Python function is timed too, which leaves out starting Python and Polars. Needs `plink1.9`.
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from timeit import timeit

import numpy as np
import polars as pl
from scipy import special

import mrwald

N_SAMPLES = 504  # As many as one 1000 Genomes ancestry.
N_CHROMOSOMES = 20
BLOCKS_PER_CHROMOSOME = 1000
BLOCK = 50
N_VARIANTS = N_CHROMOSOMES * BLOCKS_PER_CHROMOSOME * BLOCK
MEAN_SPACING = 2800
N_LINEAGES = 24
RECOMBINATION = 0.35
N_CANDIDATES = 20_000
N_SIGNALS = 1200
SIGNAL_BLOCKS = 4
SETTINGS = ((0.001, 10_000), (0.1, 250))
ROUNDS = 7
TARGET = 2
PLINK = "PLINK 1.9"


def genotype_blocks(rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield blocks of genotypes. In each, mutations fall on one tree of haplotype lineages."""
    lineage = rng.integers(N_LINEAGES, size=2 * N_SAMPLES)
    for _ in range(N_VARIANTS // BLOCK):
        descendants = np.eye(N_LINEAGES, dtype=np.uint8)
        for child in range(N_LINEAGES - 1, 0, -1):
            descendants[int(rng.random() * child)] |= descendants[child]
        recombined = rng.random(lineage.size) < RECOMBINATION
        lineage = np.where(recombined, rng.integers(N_LINEAGES, size=lineage.size), lineage)
        haplotypes = descendants[:, lineage][rng.integers(1, N_LINEAGES, size=BLOCK)]
        haplotypes[np.arange(BLOCK), rng.integers(lineage.size, size=(8, BLOCK))] ^= 1
        yield haplotypes[:, :N_SAMPLES] + haplotypes[:, N_SAMPLES:]


def generate(folder: Path) -> None:
    """Write the panel, and a study whose signals spread through the panel's LD."""
    rng = np.random.default_rng(1)
    n_stretches = N_VARIANTS // (BLOCK * SIGNAL_BLOCKS)
    has_signal = rng.permutation(n_stretches) < N_SIGNALS
    blocks, strengths = genotype_blocks(rng), []
    with (folder / "panel.bed").open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for signal in has_signal:
            genotypes = np.concatenate([next(blocks) for _ in range(SIGNAL_BLOCKS)])
            codes = genotypes + (genotypes > 0)
            bed.write(sum(codes[:, i::4] << 2 * i for i in range(4)).tobytes())
            z = rng.normal(size=len(genotypes))
            if signal:
                z += np.corrcoef(genotypes)[rng.integers(z.size)] * rng.uniform(8, 25)
            strengths.append(z)
    (folder / "panel.fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(N_SAMPLES)))
    gaps = rng.integers(1, 2 * MEAN_SPACING, size=(N_CHROMOSOMES, N_VARIANTS // N_CHROMOSOMES))
    variants = pl.select(
        chromosome=np.repeat(np.arange(N_CHROMOSOMES) + 1, gaps.shape[1]),
        rsid=pl.format("rs{}", pl.Series(100 * rng.permutation(N_VARIANTS) + 1)),
        centimorgans=0,
        base_pair_location=gaps.cumsum(axis=1).ravel(),
        other_allele=pl.lit("A"),
        effect_allele=pl.lit("G"),
    )
    variants.write_csv(folder / "panel.bim", separator="\t", include_header=False)
    z = np.concatenate(strengths)
    study = variants.drop("centimorgans").with_columns(
        beta=z / 100, standard_error=0.01, p_value=2 * special.ndtr(-np.abs(z))
    )
    hits = study.filter(pl.col("p_value").rank("ordinal") <= N_CANDIDATES)
    hits.write_csv(folder / "candidates.tsv", separator="\t")


def launch(folder: Path, *command: str) -> str:
    """Run a program and return its output. Python keeps its bytecode, as after `pip install`."""
    compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | compiled, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stderr}")
    return done.stdout


def jobs(folder: Path, r2: float, kb: int) -> dict[str, Callable[[], set[str]]]:
    """Return each way to clump at one setting, as a call that gives the index SNPs."""
    flags = ["--clump-r2", str(r2), "--clump-kb", str(kb)]

    def plink() -> set[str]:
        study = "--clump candidates.tsv --clump-snp-field rsid --clump-field p_value"
        rest = f"--bfile panel {study} --clump-p1 1 --clump-p2 1"
        launch(folder, "plink1.9", *rest.split(), *flags)
        report = (folder / "plink.clumped").read_text().splitlines()[1:]
        return {line.split(maxsplit=3)[2] for line in report if line}

    def command() -> set[str]:
        rest = "-m mrwald select candidates.tsv --ld-panel panel --p-threshold 1 --format tsv"
        table = launch(folder, sys.executable, *rest.split(), *flags)
        return set(pl.read_csv(table.encode(), separator="\t", columns=["rsid"])["rsid"])

    def function() -> set[str]:
        settings = {"ld_panel": folder / "panel", "clump_r2": r2, "clump_kb": kb}
        selected = mrwald.select(folder / "candidates.tsv", p_threshold=1, **settings)
        return set(selected.instruments["rsid"])

    return {PLINK: plink, "`mrwald select`": command, "`mrwald.select()`, once imported": function}


def compare(folder: Path, r2: float, kb: int) -> bool:
    """Print the rows of one setting, and say whether they meet the target."""
    calls = jobs(folder, r2, kb)
    index_snps = {name: call() for name, call in calls.items()}  # It also warms every cache.
    for name, found in index_snps.items():
        if differing := found ^ index_snps[PLINK]:
            raise RuntimeError(f"{name} and PLINK disagree on {len(differing)} index SNPs.")
    rounds = [{name: timeit(call, number=1) for name, call in calls.items()} for _ in range(ROUNDS)]
    ratios = {name: median(turn[name] / turn[PLINK] for turn in rounds) for name in calls}
    for name, ratio in ratios.items():
        verdict = "" if name == PLINK else f"{TARGET}, {'met' if ratio <= TARGET else 'missed'}"
        print(
            f"| {r2} | {kb:,} | {len(index_snps[name]):,} | {name} "
            f"| {median(turn[name] for turn in rounds):.2f} | {ratio:.2f} | {verdict} |"
        )
    return max(ratios.values()) <= TARGET


def run(work_folder: str | os.PathLike[str]) -> bool:
    """Print a Markdown table, and say whether it meets the target. Files are made on first use."""
    if not shutil.which("plink1.9"):
        raise RuntimeError("This benchmark needs PLINK 1.9: apt-get install plink1.9")
    folder = Path(work_folder).resolve() / "clumping"
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "candidates.tsv").exists():
        generate(folder)
    print(
        f"{N_CANDIDATES:,} candidates, a panel of {N_VARIANTS:,} variants and {N_SAMPLES} samples; "
        f"clock time, median of {ROUNDS} rounds.\n"
    )
    print("| r² | kb | Index SNPs | Program | Seconds | Times PLINK's | Target |")
    print("| ---: | ---: | ---: | --- | ---: | ---: | --- |")
    verdicts = [compare(folder, r2, kb) for r2, kb in SETTINGS]
    return all(verdicts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work_folder", type=Path)
    sys.exit(0 if run(parser.parse_args().work_folder) else 1)
