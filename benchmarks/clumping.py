"""Time `mrwald select` against PLINK 1.9, clumping 20,000 candidates on a million-variant panel.

    python benchmarks/clumping.py WORK_FOLDER

Both are timed as whole processes, in turns, and must give the same index SNPs. Needs `plink1.9`.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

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
ROUNDS = 5
TARGET = 2.0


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


def timed(command: list[str], folder: Path) -> tuple[float, float, str]:
    """Return a process's seconds by the clock, its CPU seconds, and its output."""
    before, start = os.times(), time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    seconds, after = time.perf_counter() - start, os.times()
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stderr}")
    cpu = after.children_user + after.children_system
    return seconds, cpu - before.children_user - before.children_system, done.stdout


def compare(folder: Path, r2: float, kb: int) -> dict:
    """Time both programs at one setting."""
    clump = f"--clump-r2 {r2} --clump-kb {kb}"
    ours = f"select candidates.tsv --ld-panel panel --p-threshold 1 {clump} --format json"
    theirs = (
        "plink1.9 --bfile panel --clump candidates.tsv --clump-snp-field rsid "
        f"--clump-field p_value --clump-p1 1 --clump-p2 1 {clump}"
    )
    commands = [str(Path(sys.executable).with_name("mrwald")), *ours.split()], theirs.split()
    rounds = [[timed(command, folder) for command in commands] for _ in range(ROUNDS)]
    found = {row["rsid"] for row in json.loads(rounds[0][0][2])}
    report = (folder / "plink.clumped").read_text().splitlines()[1:]
    if differing := found ^ {line.split()[2] for line in report if line}:
        raise RuntimeError(f"mrwald and PLINK disagree on {len(differing)} index SNPs.")
    (our_time, our_cpu), (plink_time, plink_cpu) = (
        [statistics.median(turn[program][measure] for turn in rounds) for measure in (0, 1)]
        for program in (0, 1)
    )
    return {
        "job": f"clump at r2 {r2}, {kb} kb",
        "index_snps": len(found),
        "mrwald_seconds": round(our_time, 2),
        "plink_seconds": round(plink_time, 2),
        "ratio": round(our_time / plink_time, 2),
        "cpu_ratio": round(our_cpu / plink_cpu, 2),
        "target": TARGET,
        "met": our_time <= TARGET * plink_time,
    }


def run(work_folder: Path) -> list[dict]:
    """Return one row of figures for each setting, generating the files on first use."""
    if not shutil.which("plink1.9"):
        raise RuntimeError("This benchmark needs PLINK 1.9: apt-get install plink1.9")
    folder = Path(work_folder) / "clumping"
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "candidates.tsv").exists():
        generate(folder)
    return [compare(folder, r2, kb) for r2, kb in SETTINGS]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work_folder", type=Path)
    for row in run(parser.parse_args().work_folder):
        print(json.dumps(row))
