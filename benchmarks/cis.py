"""Simulate drug-target MR across ancestries, and print its tables in docs/methods/validation.md.

    python -m benchmarks.cis [--panels FOLDER] [--replicates 1000] [--flawed-panels]

The folder holds PLINK 1 filesets EUR, AFR and EAS of one locus. Without it only the simulated
locus is run. --flawed-panels gives the coverage with each kind of imperfect panel instead.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.measuring import print_table
from mrwald import Effects, Estimate, EstimationError, Sampling, SummaryData
from mrwald.ld.panels.correlations import correlations
from mrwald_methods.correlated import (
    egger_correlated,
    ivw_correlated,
    ld_consistency,
    mr_wald_cis,
    pc_ivw,
)

EFFECT = 0.3
N_CAUSAL = 3
VARIANCE_EXPLAINED = 0.02
EFFECT_CORRELATION = 0.8
PEOPLE = {"exposure": 30_000, "target_exposure": 3_000, "outcome": 100_000}
PANEL_SIZE = 500
RAREST = 0.02
PAIRS = (("EUR", "AFR"), ("EUR", "EAS"), ("AFR", "EUR"))
SAMPLING = Sampling(selected_on="exposure", p_threshold=5e-8)
FLAWS: dict[str, dict[str, float]] = {
    "500 people": {},
    "1% of calls missing": {"missing": 0.01},
    "5% missing": {"missing": 0.05},
    "100 people": {"people": 100},
    "A neighbouring population": {"fst": 0.01},
}

METHODS: dict[str, Callable[[SummaryData], Estimate]] = {
    "`mr_wald_cis`": mr_wald_cis,
    "`mr_wald_cis`, lead SNP": partial(mr_wald_cis, max_signals=1),
    "`ivw_correlated`": ivw_correlated,
    "`ivw_correlated@target`": lambda data: ivw_correlated(data.target_pair()),
    "The same, SNPs chosen there": lambda data: ivw_correlated(
        SummaryData(exposure=data.target_exposure, outcome=data.outcome, sampling=SAMPLING)
    ),
    "`pc_ivw`": pc_ivw,
}


def read_bed(prefix: Path) -> tuple[list[list[str]], np.ndarray]:
    """Return the fields of each variant of a PLINK 1 fileset, and its genotypes."""
    variants = [line.split() for line in prefix.with_suffix(".bim").read_text().splitlines()]
    n_people = len(prefix.with_suffix(".fam").read_text().splitlines())
    packed = np.fromfile(prefix.with_suffix(".bed"), np.uint8)[3:].reshape(len(variants), -1, 1)
    codes = (packed >> np.arange(0, 8, 2, dtype=np.uint8) & 3).reshape(len(variants), -1)
    return variants, np.array([2, np.nan, 1, 0])[codes[:, :n_people]]


def read_panels(folder: Path) -> dict[str, np.ndarray]:
    """Return each population's genotypes, one row for each SNP that is common in all three."""
    panels = {}
    for name in ("EUR", "AFR", "EAS"):
        variants, counts = read_bed(folder / name)
        panels[name] = {
            (rsid, *sorted(alleles)): row if alleles == sorted(alleles) else 2 - row
            for (_, rsid, _, _, *alleles), row in zip(variants, counts, strict=True)
            if RAREST < row.mean() / 2 < 1 - RAREST
        }
    shared = [key for key in panels["EUR"] if all(key in panel for panel in panels.values())]
    return {name: np.array([panel[key] for key in shared]) for name, panel in panels.items()}


def simulated_population(persistence: float, rng: np.random.Generator) -> np.ndarray:
    """Return genotypes of 100 SNPs whose LD decays smoothly, but for its own hotspots."""
    links = np.where(rng.random(100) < 0.04, 0.5, persistence)
    liability = rng.standard_normal((100, 2, 2000))
    for j in range(1, 100):
        liability[j] = links[j] * liability[j - 1] + math.sqrt(1 - links[j] ** 2) * liability[j]
    return (liability > rng.uniform(0, 1.2, (100, 1, 1))).sum(axis=1)


def basis_of(genotypes: np.ndarray) -> np.ndarray:
    """Return genotypes scaled so that the product of two rows is their r."""
    centred = genotypes - genotypes.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)


def panel_ld(
    genotypes: np.ndarray,
    rng: np.random.Generator,
    *,
    people: int = PANEL_SIZE,
    missing: float = 0,
    fst: float = 0,
) -> np.ndarray:
    """Return the LD in a sample of a population, or of a neighbour that has drifted by `fst`."""
    size = genotypes.shape[1]
    shares = rng.dirichlet(np.full(size, 1 / (2 * fst * size))) if fst else None
    sample = genotypes[:, rng.choice(size, people, p=shares)].astype(np.uint8)
    # A stream of its own, so that only the missing calls differ between rates.
    is_called = rng.spawn(1)[0].random(sample.shape) >= missing
    return correlations(sample * is_called, 2 * is_called.astype(np.uint8))


def draw(
    source: np.ndarray, target: np.ndarray, rng: np.random.Generator, **panel: float
) -> SummaryData:
    """Return three studies of a region, with LD from finite panels."""
    causal = rng.choice(len(source), N_CAUSAL, replace=False)
    seen = np.delete(np.arange(len(source)), causal)
    in_source, apart = rng.standard_normal((2, N_CAUSAL))
    alike = 1 if source is target else EFFECT_CORRELATION
    in_target = alike * in_source + math.sqrt(1 - alike**2) * apart

    def studies(genotypes: np.ndarray, effects: np.ndarray, **slopes: float) -> dict[str, Effects]:
        basis = basis_of(genotypes)
        trait = effects @ basis[causal]
        trait *= math.sqrt(VARIANCE_EXPLAINED) / np.linalg.norm(trait)
        ld = panel_ld(genotypes[seen], rng, **panel)
        found = {}
        for role, slope in slopes.items():
            se = PEOPLE[role] ** -0.5
            beta = basis[seen] @ (slope * trait + se * rng.standard_normal(trait.size))
            p = [math.erfc(abs(z) / math.sqrt(2)) for z in beta / se]
            found[role] = Effects(beta, np.full(seen.size, se), p=p, ld=ld)
        return found

    return SummaryData(
        **studies(source, in_source, exposure=1),
        **studies(target, in_target, target_exposure=1, outcome=EFFECT),
        sampling=SAMPLING,
    )


def performance(estimates: list[Estimate]) -> list[str]:
    """Return the median bias and error, how often the interval or set covers, and the median F."""
    errors = np.array([found.beta for found in estimates]) - EFFECT
    by_se = [abs(found.beta - EFFECT) <= 1.96 * found.se for found in estimates]
    f = np.median([found.details["f"] for found in estimates])
    return [
        f"{np.median(errors):+.3f}",
        f"{np.median(abs(errors)):.3f}",
        percent(covering(estimates)),
        percent(by_se),
        f"{f:.0f}",
    ]


def covering(estimates: list[Estimate]) -> list[bool]:
    """Say whether each one's confidence set, or else its interval, holds the true effect."""
    sets = (found.confidence_set or [(found.ci_low, found.ci_high)] for found in estimates)
    return [any(low <= EFFECT <= high for low, high in pieces) for pieces in sets]


def percent(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):.1f}"


def alarms(data: SummaryData, rng: np.random.Generator) -> dict[str, bool]:
    """Say whether ld_consistency warns of sound data, and of each fault."""
    exposure = data.exposure

    def warns(beta: np.ndarray, ld: np.ndarray) -> bool:
        study = Effects(beta, exposure.se, ld=ld)
        return bool(ld_consistency(SummaryData(exposure=study, outcome=data.outcome)).warnings)

    strongest = np.argsort(-abs(exposure.beta))[:10]
    signs = np.where(np.arange(len(data)) == rng.choice(strongest), -1, 1)
    return {
        "`ld_contradicted`: sound data": bool(ld_consistency(data).warnings),
        "`ld_contradicted`: the wrong panel": warns(exposure.beta, data.outcome.ld),
        "`ld_contradicted`: a top-ten SNP flipped": warns(signs * exposure.beta, exposure.ld),
    }


def run(folder: Path | None, replicates: int) -> None:
    """Print how each estimator performs, and how often the diagnostics warn."""
    panels = read_panels(folder) if folder else {}
    loci = {f"{s} to {t}": (panels[s], panels[t]) for s, t in PAIRS if panels}
    rng = np.random.default_rng(1)
    loci["Simulated"] = simulated_population(0.995, rng), simulated_population(0.97, rng)
    rows, warned = [], {}
    for name, populations in loci.items():
        estimates, raised, rng = defaultdict(list), defaultdict(list), np.random.default_rng(1)
        for _ in range(replicates):
            data = draw(*populations, rng)
            for label, method in METHODS.items():
                with suppress(EstimationError):
                    estimates[label].append(method(data))
            for fault, warns in alarms(data, rng).items():
                raised[fault].append(warns)
        rows += [
            [name, label, *performance(found), len(found)] for label, found in estimates.items()
        ]
        warned[name] = {fault: percent(flags) for fault, flags in raised.items()}
    print_table(
        (
            "Locus",
            "Method",
            "Median bias",
            "Median error",
            "Coverage %",
            "By ±1.96 SE",
            "Median F",
            "Answers",
        ),
        rows,
    )
    faults = ([fault, *(each[fault] for each in warned.values())] for fault in warned["Simulated"])
    print_table(("Warned, %", *warned), faults)


def run_flawed(folder: Path | None, replicates: int) -> None:
    """Print each estimator's coverage in one population, whose panel has each flaw in turn."""
    populations = {"EUR": read_panels(folder)["EUR"]} if folder else {}
    populations["Simulated"] = simulated_population(0.995, np.random.default_rng(1))
    rows = []
    for (name, genotypes), (label, flaw) in product(populations.items(), FLAWS.items()):
        rng = np.random.default_rng(1)
        estimates = {m: [] for m in (mr_wald_cis, ivw_correlated, pc_ivw, egger_correlated)}
        for data in (draw(genotypes, genotypes, rng, **flaw) for _ in range(replicates)):
            for method, found in estimates.items():
                with suppress(EstimationError):
                    found.append(method(data))
        rows.append([name, label, *(percent(covering(found)) for found in estimates.values())])
    print_table(("Locus", "Panel", *(f"`{method.name}`" for method in estimates)), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cis", description=__doc__)
    parser.add_argument("--panels", type=Path)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--flawed-panels", action="store_true")
    arguments = parser.parse_args()
    (run_flawed if arguments.flawed_panels else run)(arguments.panels, arguments.replicates)
