"""Two large screens: 100,000 analyses killed halfway and resumed, and proteins with --cis."""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import mrwald
from benchmarks import panel_files
from benchmarks.measuring import MRWALD, measure, print_table, verdict
from benchmarks.screen import bytes_in, observed, write_plan, write_screen
from mrwald.batching.state import State

FLANK = 500_000
_HEADER = ("Job", "Analyses", "Reused", "Failed", "Processor seconds", "Peak MB", "MB on disk")


def killed_and_resumed(work_folder: Path, traits: int = 250, outcomes: int = 400) -> None:
    """Print the cost of both halves of a batch on one worker, and what the second reused."""
    plan = write_screen(work_folder / f"screen-{traits}x{outcomes}", traits, outcomes) / "plan.toml"
    shutil.rmtree(out := plan.with_name("results"), ignore_errors=True)
    command = [MRWALD, "batch", plan, "--out", out, "--workers", 1]
    seconds, peak_mb = interrupt(
        command, out, traits * outcomes // 2, lambda batch: os.kill(batch, signal.SIGKILL)
    )
    first = (
        "Until it was killed",
        "",
        "",
        "",
        f"{seconds:.0f}",
        verdict(peak_mb, at_most=1024),
        "",
    )
    print_table(_HEADER, [first, _finished("Resumed", command, out)])


def proteins(work_folder: Path, n_proteins: int = 300, n_outcomes: int = 10) -> None:
    """Print the cost of each protein's region against each outcome, with the default methods."""
    panel, variants = panel_files.panel(work_folder)
    (folder := work_folder / f"proteins-{n_proteins}x{n_outcomes}").mkdir(exist_ok=True)
    groups = _write_proteins(folder, variants, n_proteins, n_outcomes)
    shared = {"outcome": "outcome_*.tsv", "cis": True, "ld_panel": str(panel)}
    rows = []
    for name, screen in (("In full", False), ("`screen = true`", True)):
        plan = write_plan(folder / "plan.toml", shared | {"screen": screen}, groups)
        shutil.rmtree(out := folder / "results", ignore_errors=True)
        rows.append(_finished(name, [MRWALD, "batch", plan, "--out", out, "--workers", 1], out))
    print_table(_HEADER, rows)


def interrupt(
    command: Sequence[object], out: Path, pairs: int, kill: Callable[[int], None]
) -> tuple[float, float]:
    """Call `kill` with a batch's process id once it has saved so many pairs.

    Returns the processor seconds and the highest MB that were seen in that process until then.
    """
    state, saved, peak = State(out / "state"), {}, 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(list(map(str, command)), start_new_session=True, **quiet) as batch:
        while sum(saved.values()) < pairs:
            time.sleep(0.1)
            if batch.poll() is not None:
                raise SystemExit("The batch ended before it could be interrupted.")
            peak = max(peak, batch.memory_info().rss)
            for key in set(state.keys("part-")) - saved.keys():
                saved[key] = len(state.load(key, lambda _: False).about["group_of_pair"])
        seconds = sum(batch.cpu_times()[:2])
        kill(batch.pid)
    return seconds, peak / 2**20


def _finished(name: str, command: Sequence[object], out: Path) -> tuple[object, ...]:
    run, record = measure(command), mrwald.Result.load(out).provenance
    counts = len(record["analyses"]), record["analyses_reused"], record["analyses_failed"]
    return (
        name,
        *(f"{count:,}" for count in counts),
        f"{run.processor_seconds:.0f}",
        verdict(run.peak_mb, at_most=1024),
        f"{bytes_in(out) / 1e6:,.0f}",
    )


def _write_proteins(
    folder: Path, variants: pl.DataFrame, n_proteins: int, n_outcomes: int
) -> dict[str, dict[str, str]]:
    """Give each protein one signal of the panel, with the million bases around it."""
    rng = np.random.default_rng(0)
    stretch = pl.int_range(pl.len()) // (panel_files.BLOCK * panel_files.SIGNAL_BLOCKS)
    variants = variants.with_columns(stretch=stretch)
    peaks = (
        variants.filter(pl.col("expected_z") > 0).sort("expected_z").unique("stretch", keep="last")
    )
    peaks = peaks.sort("stretch").gather_every(panel_files.N_SIGNALS // n_proteins).head(n_proteins)
    snps = variants.drop("expected_z", "stretch").with_columns(n=30_000)
    effects, groups = 0.01 * variants["expected_z"].to_numpy(), {}
    stretches, positions = variants["stretch"].to_numpy(), variants["base_pair_location"].to_numpy()
    for number, peak in enumerate(peaks.iter_rows(named=True)):
        first, last = max(peak["base_pair_location"] - FLANK, 1), peak["base_pair_location"] + FLANK
        is_near = (variants["chromosome"] == peak["chromosome"]).to_numpy()
        near = np.flatnonzero(is_near & (positions >= first) & (positions <= last))
        own = effects[near] * (stretches[near] == peak["stretch"])
        observed(snps[near], own, 0.01, rng).write_csv(folder / f"p{number}.tsv", separator="\t")
        region = f"{peak['chromosome']}:{first}-{last}"
        groups[f"P{number}"] = {"exposure": f"p{number}.tsv", "region": region}
    for number in range(n_outcomes):
        causal = 0.3 * (rng.random(stretches.max() + 1) < 0.05)
        study = observed(snps, causal[stretches] * effects, 0.01, rng)
        study.write_csv(folder / f"outcome_{number}.tsv", separator="\t")
    return groups
