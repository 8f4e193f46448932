"""Clump candidates in LD blocks on a panel of a million variants, beside PLINK 1.9.

`python -m benchmarks.clumping FOLDER` times only the look-ups in that panel.
"""

import pickle
import shutil
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median
from timeit import repeat, timeit

import numpy as np
import polars as pl
from scipy import special

import mrwald
from benchmarks import panel_files
from benchmarks.measuring import MRWALD, in_turns, print_table
from mrwald.ld.panels.panel import look_up

N_CANDIDATES = (20_000, 100_000)
SETTINGS = ((0.001, 10_000), (0.1, 250))
ROUNDS = 5


def write_candidates(work_folder: Path) -> Path:
    """Write the strongest variants of a study beside the panel, and return their folder."""
    prefix, variants = panel_files.panel(work_folder)
    z = variants["expected_z"].to_numpy() + np.random.default_rng(1).normal(size=variants.height)
    study = variants.drop("expected_z").with_columns(
        beta=z / 100, standard_error=0.01, p_value=2 * special.ndtr(-np.abs(z))
    )
    for size in N_CANDIDATES:
        hits = study.filter(pl.col("p_value").rank("ordinal") <= size)
        hits.write_csv(prefix.with_name(f"{size}.tsv"), separator="\t")
    return prefix.parent


def compare(folder: Path, size: int, r2: float, kb: int) -> tuple[object, ...]:
    """Time both programs at one setting. They must give the same index SNPs."""
    flags = f"--clump-r2 {r2} --clump-kb {kb}"
    ours = f"select {size}.tsv --ld-panel panel --p-threshold 1 --format tsv {flags}"
    theirs = (
        f"plink1.9 --bfile panel --clump {size}.tsv --clump-snp-field rsid "
        f"--clump-field p_value --clump-p1 1 --clump-p2 1 {flags}"
    )
    commands = {"mrwald": [MRWALD, *ours.split()], "plink": theirs.split()}
    command, plink = in_turns(commands, ROUNDS, folder).values()
    found = set(pl.read_csv(command.output.encode(), separator="\t", columns=["rsid"])["rsid"])
    report = (folder / "plink.clumped").read_text().splitlines()[1:]
    if differing := found ^ {line.split()[2] for line in report if line}:
        raise SystemExit(f"mrwald and PLINK disagree on {len(differing)} index SNPs.")

    settings = {"ld_panel": folder / "panel", "clump_r2": r2, "clump_kb": kb, "p_threshold": 1}
    call = partial(mrwald.select, folder / f"{size}.tsv", **settings)
    imported = median(repeat(call, number=1, repeat=ROUNDS))
    seconds = (f"{taken:.2f}" for taken in (plink.seconds, command.seconds, imported))
    ratio = f"{command.seconds / plink.seconds:.1f}"
    return f"{size:,}", r2, kb, len(found), *seconds, ratio


def look_ups(work_folder: Path) -> None:
    """Print the processor time of finding variants in the panel, by a scan and in its index."""
    prefix, variants = panel_files.panel(work_folder)
    some, near = variants.sample(100, seed=1), variants[500_000:500_400]
    first, last = near["base_pair_location"][[0, -1]]
    asked = {
        "100 rsIDs": {"rsids": some["rsid"]},
        "100 positions": {"sites": some.cast({"chromosome": pl.String})},
        "A span of 400 variants": {"spans": [(str(near["chromosome"][0]), first, last)]},
    }

    def ms(panel: mrwald.LDPanel, keys: dict, number: int = 1) -> float:
        call = partial(look_up, panel, **keys)
        return 1000 * timeit(call, timer=time.process_time, number=number) / number

    panel = mrwald.LDPanel(prefix)
    indexing = max(ms(panel, keys) for keys in asked.values())
    rows = []
    for name, keys in asked.items():
        scan, indexed = ms(mrwald.LDPanel(prefix), keys), ms(panel, keys, 200)
        rows.append((name, f"{scan:.0f}", f"{indexed:.2f}", f"{scan / indexed:.0f}"))
    print_table(("Look-up", "Scan, ms", "Index, ms", "Scan over index"), rows)
    print(f"Indexing took {indexing:.0f} ms. The pickle has {len(pickle.dumps(panel)):,} bytes.\n")


def run(work_folder: Path) -> None:
    """Print a row for each setting."""
    look_ups(work_folder)
    if not shutil.which("plink1.9"):
        raise SystemExit("This benchmark needs PLINK 1.9: apt-get install plink1.9")
    folder = write_candidates(work_folder)
    programs = ("PLINK", "`mrwald select`", "`mrwald.select()`")
    header = ("Candidates", "r²", "kb", "Index SNPs", *(f"{name}, s" for name in programs))
    rows = [compare(folder, size, r2, kb) for size in N_CANDIDATES for r2, kb in SETTINGS]
    print_table((*header, "Command over PLINK"), rows)


if __name__ == "__main__":
    look_ups(Path(sys.argv[1]))
