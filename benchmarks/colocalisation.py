"""How often coloc and coloc_susie find a shared variant, and how coloc_susie compares with R.

    python -m benchmarks.colocalisation --data FOLDER [--replicates 200] [--rscript Rscript]

The folder holds the real genotypes: `eur-5loci/eur` and `three-ancestries/`. With --rscript, R's
coloc.susie is timed on the loci of the tests, and their reference values are written anew.
"""

import argparse
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.cis import basis_of, panel_ld, read_bed, read_panels, simulated_population
from benchmarks.measuring import print_table
from mrwald import Effects, EstimationError, SummaryData, Variants
from mrwald_methods.correlated import coloc, coloc_susie

REFERENCE = Path(__file__).parents[1] / "tests/mr_plugins/correlated/coloc_susie.tsv"
PEOPLE = {"exposure": 30_000, "outcome": 200_000}
# Each of four causal SNPs' z-score by itself, in the exposure and in the outcome.
TRUTHS = {
    "One signal, shared": ((16, 0, 0, 0), (8, 0, 0, 0)),
    "Two each, one shared": ((16, 10, 0, 0), (0, 8, 11, 0)),
    "Two each, none shared": ((16, 10, 0, 0), (0, 0, 11, 8)),
}
MOST_R2_BETWEEN_CAUSES = 0.3
N_REAL_LOCI, N_SIMULATED_LOCI = 24, 6
LD = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def own_ld(genotypes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.corrcoef(genotypes)


def draw(
    populations: tuple[np.ndarray, np.ndarray],
    truth: str,
    ld_from: LD,
    rng: np.random.Generator,
    strength: float = 1,
) -> SummaryData:
    """Return both traits' z-scores. `strength` multiplies the exposure's."""
    bases = [basis_of(genotypes) for genotypes in populations]
    while True:
        causal = rng.choice(len(bases[0]), 4, replace=False)
        r = [np.triu(basis[causal] @ basis[causal].T, 1) for basis in bases]
        if np.square(r).max() < MOST_R2_BETWEEN_CAUSES:
            break
    signs, studies = rng.choice([-1, 1], 4), {}
    matrices = [
        ld_from(genotypes, rng)
        for genotypes in populations[: 1 + (populations[0] is not populations[1])]
    ]
    sizes = strength * np.array(TRUTHS[truth][0]), np.array(TRUTHS[truth][1])
    for (role, n), basis, size, ld in zip(PEOPLE.items(), bases, sizes, matrices * 2, strict=False):
        score = basis @ ((signs * size) @ basis[causal] + rng.standard_normal(basis.shape[1]))
        z = score / np.sqrt(1 - np.square(score) / n)
        half, se = np.full(z.size, 0.5), np.full(z.size, (n / 2) ** -0.5)
        studies[role] = Effects(z * se, se, n=np.full(z.size, n), eaf=half, ld=ld)
    return SummaryData(**studies, variants=Variants([f"rs{i}" for i in range(len(bases[0]))]))


@cache
def european_genotypes(data: Path) -> list[np.ndarray]:
    """Return the common SNPs of each chromosome's megabase."""
    variants, counts = read_bed(data / "eur-5loci" / "eur")
    chromosomes = np.array([variant[0] for variant in variants])
    is_common = np.abs(counts.mean(axis=1) - 1) < 0.9
    return [counts[is_common & (chromosomes == name)] for name in np.unique(chromosomes)]


def european_window(
    data: Path, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a run of neighbouring SNPs, as the population of both studies."""
    chromosomes = european_genotypes(data)
    genotypes = chromosomes[rng.integers(len(chromosomes))]
    start = rng.integers(len(genotypes) - size)
    return (genotypes[start : start + size],) * 2


def reference_locus(number: int, data: Path | None) -> SummaryData:
    """Return a locus that R has analysed: on real LD, or without `data` on simulated LD.

    The loci take each truth in turn, and by turns the studies' own LD and a panel's.
    """
    rng = np.random.default_rng([number, data is None])
    if data:
        populations = european_window(data, 300 + 200 * (number % 4), rng)
    else:
        populations = (simulated_population(0.98, rng),) * 2
    return draw(populations, list(TRUTHS)[number % 3], panel_ld if number // 3 % 2 else own_ld, rng)


def against_r(data: Path, rscript: str) -> None:
    """Write R's answers, and print both programs' processor time."""
    loci = {f"real_{k:02}": reference_locus(k, data) for k in range(N_REAL_LOCI)}
    loci |= {f"simulated_{k:02}": reference_locus(k, None) for k in range(N_SIMULATED_LOCI)}
    started = time.process_time()
    for locus in loci.values():
        coloc_susie(locus)
    ours = time.process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        for name, locus in loci.items():
            studies = locus.exposure, locus.outcome
            parts = [*PEOPLE.values()], *(s.beta / s.se for s in studies), *(s.ld for s in studies)
            np.concatenate(parts, axis=None).tofile(Path(folder, name))
        command = [rscript, REFERENCE.with_suffix(".R"), folder, REFERENCE]
        theirs = float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    row = [len(loci), f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.3f}"]
    print_table(("Loci", "coloc_susie, processor seconds", "R", "Ratio"), [row])


def verdicts(data: SummaryData) -> Iterator[str]:
    """Yield coloc's verdict, the one that a default run gives, and what that rests on."""
    (check,) = coloc(data).checks
    yield f"coloc {check.status}"
    with suppress(EstimationError):
        found = coloc_susie(data)
        check = max(check, found.checks[0], key=lambda one: one.priority)
        if "pairs" in found.details:
            yield "fine-mapped"
    yield f"default {check.status}"


def designs(data: Path) -> dict[str, Callable[[str, np.random.Generator], SummaryData]]:
    """Return each way to draw a locus for a given truth."""
    ancestries = read_panels(data / "three-ancestries")

    def european(ld: LD, truth: str, rng: np.random.Generator, strength: float = 1) -> SummaryData:
        return draw(european_window(data, 400, rng), truth, ld, rng, strength)

    def across(truth: str, rng: np.random.Generator, *, own_panel: bool) -> SummaryData:
        found = draw((ancestries["EUR"], ancestries["AFR"]), truth, panel_ld, rng)
        found.exposure.ld = found.exposure.ld if own_panel else None
        return found

    return {
        "The studies' own": partial(european, own_ld),
        "A panel of 500": partial(european, panel_ld),
        "The same, with 5% of calls missing": partial(european, partial(panel_ld, missing=0.05)),
        "The same, with exposure z-scores of 64 and 40": partial(european, panel_ld, strength=4),
        "A panel of 100": partial(european, partial(panel_ld, people=100)),
        "EUR exposure, AFR outcome, a panel each": partial(across, own_panel=True),
        "The same, with the AFR panel for both": partial(across, own_panel=False),
    }


def run(data: Path, replicates: int) -> None:
    """Print the share of loci that each method calls shared, and distinct."""
    rows = []
    for name, design in designs(data).items():
        for truth in TRUTHS:
            rng = np.random.default_rng(1)
            counts = Counter(v for _ in range(replicates) for v in verdicts(design(truth, rng)))
            keys = ("coloc pass", "coloc fail", "default pass", "default fail", "fine-mapped")
            rows.append([name, truth, *(f"{100 * counts[key] / replicates:.0f}" for key in keys)])
    headings = (
        "`coloc`: shared",
        "distinct",
        "With `coloc_susie`: shared",
        "distinct",
        "Fine-mapped",
    )
    print_table(("LD", "Truth", *headings), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.colocalisation", description=__doc__
    )
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--rscript")
    arguments = parser.parse_args()
    if arguments.rscript:
        against_r(arguments.data, arguments.rscript)
    else:
        run(arguments.data, arguments.replicates)
