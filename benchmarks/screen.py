"""A screen of many traits and outcomes: the time, memory and disk that an analysis takes."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

from benchmarks.measuring import MRWALD, Run, measure, print_table, released, verdict

RELEASE = "fdecdde"
SIZES = ((20, 20), (50, 80))
"""Traits and outcomes. The second screen has ten times the analyses of the first."""
SNPS = 30
SHARE_CAUSAL, EFFECT = 0.05, 0.2
SETTINGS = {
    "methods": ["mr_wald_iv_robust", "ivw"],
    "diagnostics": ["first_stage_f", "residual_q"],
}


def run(work_folder: Path, peers_python: Path, sizes: Sequence[tuple[int, int]] = SIZES) -> None:
    """Print each program's cost for an analysis, on one worker, and our ratios to the release's."""
    folders = [write_screen(work_folder / f"screen-{t}x{o}", t, o) for t, o in sizes]
    few, many = (traits * outcomes for traits, outcomes in sizes)

    def costs(program: Sequence[object], plan: str) -> tuple[float, float, float, float, float]:
        (small, _), (large, size) = (_batch(program, folder / plan) for folder in folders)
        further = (large.processor_seconds - small.processor_seconds) / (many - few)
        each = large.processor_seconds / many
        return 1000 * each, 1000 * further, small.peak_mb, large.peak_mb, size / many / 1000

    rows = {
        RELEASE: costs(released(RELEASE, work_folder), "plan.toml"),
        "mrwald": costs([MRWALD], "plan.toml"),
        "mrwald, `screen = true`": costs([MRWALD], "screen.toml"),
    }
    loop = Path(__file__).with_name("screen_with_genal.py")
    genal = 1000 * float(measure([peers_python, loop, folders[0]]).output.split()[-1])
    print_table(
        (
            "Program",
            f"Processor ms for each of {many:,} analyses",
            "For each further one",
            f"Peak MB at {few:,}",
            f"At {many:,}",
            "kB on disk for each",
        ),
        [
            *((name, *(f"{figure:.1f}" for figure in row)) for name, row in rows.items()),
            ("A loop over genal, IVW alone", "", f"{genal:.1f}", "", "", ""),
        ],
    )
    then, now, screened = rows.values()
    print_table(
        ("Ratio", "Measured (target)"),
        [
            (f"Time for an analysis, over {RELEASE}'s", verdict(now[0] / then[0], at_most=0.167)),
            ("The same for each further one", verdict(now[1] / then[1], at_most=0.167)),
            ("Time for each further analysis, over genal's", f"{now[1] / genal:.2f}"),
            ("Peak memory at ten times the analyses", verdict(now[3] / now[2], at_most=1.5)),
            (f"Disk, over {RELEASE}'s", verdict(now[4] / then[4], at_most=0.25)),
            ("The same with `screen = true`", verdict(screened[4] / then[4], at_most=0.25)),
        ],
    )


def _batch(program: Sequence[object], plan: Path) -> tuple[Run, int]:
    shutil.rmtree(out := plan.with_name("results"), ignore_errors=True)
    return measure([*program, "batch", plan, "--out", out, "--workers", 1]), bytes_in(out)


def bytes_in(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def write_screen(folder: Path, traits: int, outcomes: int) -> Path:
    """Write each trait's two studies, the outcomes, and plans with and without `screen = true`."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    trait, locus = np.divmod(np.arange(traits * SNPS), SNPS)
    snps = pl.select(
        rsid=pl.format("rs{}", pl.int_range(1, trait.size + 1)),
        # Far enough apart, within a trait, for clumping to keep them all.
        chromosome=locus // 2 + 1,
        base_pair_location=locus % 2 * 40_000_000 + 500 * trait + 1,
        effect_allele=pl.lit("C"),
        other_allele=pl.lit("T"),
        effect_allele_frequency=rng.integers(100, 900, trait.size) / 1000,
    )
    effects = rng.choice([-1, 1], trait.size) * rng.uniform(0.05, 0.15, trait.size)
    for number in range(traits):
        own = slice(number * SNPS, (number + 1) * SNPS)
        for name, scale, se in (("source", 0.8, 0.005), ("target", 1, 0.008)):
            study = observed(snps[own], scale * effects[own], se, rng)
            study.write_csv(folder / f"{name}_{number}.tsv", separator="\t")
    for number in range(outcomes):
        causal = EFFECT * (rng.random(traits) < SHARE_CAUSAL)
        study = observed(snps, causal[trait] * effects, 0.01, rng)
        study.write_csv(folder / f"outcome_{number:04}.tsv", separator="\t")
    groups = {
        f"T{number}": {
            "exposure": f"source_{number}.tsv",
            "target_exposure": f"target_{number}.tsv",
        }
        for number in range(traits)
    }
    shared = {"outcome": "outcome_*.tsv", **SETTINGS}
    write_plan(folder / "plan.toml", shared, groups)
    write_plan(folder / "screen.toml", shared | {"screen": True}, groups)
    return folder


def observed(
    snps: pl.DataFrame, effects: np.ndarray, se: float, rng: np.random.Generator
) -> pl.DataFrame:
    """Return a study of these SNPs, with six decimals as a published file would have."""
    beta = rng.normal(effects, se).round(6)
    return snps.with_columns(
        beta=beta, standard_error=se, p_value=2 * special.ndtr(-abs(beta) / se)
    )


def write_plan(
    path: Path, shared: Mapping[str, object], groups: Mapping[str, Mapping[str, object]]
) -> Path:
    def lines(entries: Mapping[str, object]) -> str:
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in entries.items())

    tables = (f"[group.{name}]\n{lines(own)}" for name, own in groups.items())
    path.write_text(lines(shared) + "".join(tables))
    return path
