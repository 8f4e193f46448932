"""Four real ancestries against 20 outcomes, beside the first release on the same files."""

import json
import shutil
import statistics
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import MRWALD, ROOT, measure, print_table, released, verdict

RELEASE = "f9e51d5"
ROUNDS, OUTCOMES = 3, 20
ANCESTRIES = ("african", "east_asian", "hispanic", "south_asian")

_STUDIES = ROOT.parent / "shared" / "data" / "real" / "ldl_chd"


def run(work_folder: Path) -> None:
    """Print each version's time for the whole batch, with its own default methods."""
    if not _STUDIES.exists():
        print("Skipped: it needs ../shared/data/real/ldl_chd, which is not distributed.\n")
        return
    folder = work_folder / "real-batch"
    plan, out = write_plan(folder), folder / "results"
    programs = {
        RELEASE: released(RELEASE, work_folder),
        "now": [MRWALD],
    }

    def seconds(program: list[object]) -> float:
        shutil.rmtree(out, ignore_errors=True)
        return measure([*program, "batch", plan, "--out", out], folder).seconds

    turns = [[seconds(program) for program in programs.values()] for _ in range(ROUNDS)]
    then, now = (statistics.median(times) for times in zip(*turns, strict=True))
    job = f"{len(ANCESTRIES)} real ancestries and their pool against {OUTCOMES} outcomes"
    print_table(
        ("Batch", f"Seconds at commit {RELEASE}", "Seconds", "Ratio"),
        [(job, f"{then:.1f}", f"{now:.1f}", verdict(now / then, at_most=0.5))],
    )


def write_plan(folder: Path) -> Path:
    """Write the outcomes, each the real one with fresh sampling error, and a plan for them."""
    (outcomes := folder / "outcomes").mkdir(parents=True, exist_ok=True)
    real = pl.read_csv(_STUDIES / "chd_ukb.tsv", separator="\t", null_values="NA").drop("p_value")
    for number in range(OUTCOMES):
        errors = np.random.default_rng(number).normal(size=real.height) * real["standard_error"]
        outcome = real.with_columns(pl.col("beta") + pl.Series(errors))
        outcome.write_csv(outcomes / f"chd_{number:02}.tsv", separator="\t")
    entries = {
        "exposure": [str(_STUDIES / f"ldl_{name}.tsv") for name in ANCESTRIES],
        "target_exposure": str(_STUDIES / "ldl_european.tsv"),
        "outcome": "outcomes/*.tsv",
        # The files hold only SNPs that were already chosen and clumped.
        "p_threshold": 1,
        "no_clump": True,
    }
    plan = folder / "plan.toml"
    plan.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in entries.items()))
    return plan
