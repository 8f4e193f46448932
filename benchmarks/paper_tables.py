"""Redo the simulation tables of Tang, He and Yang, and print our figures beside theirs.

    python -m benchmarks.paper_tables [--scenario v] [--paper FILE]

FILE holds the paper's tables, with the columns scenario, g (the link), method, bias, rmse,
ci_length and coverage.
"""

import argparse
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

import mrwald
from mrwald.cli.terminal import print_table, progress_bars
from mrwald.simulation.replicates import MEASURES
from mrwald.simulation.scenarios import PUBLISHED

PAPER = Path(__file__).resolve().parents[2] / "shared/data/reference/paper_simulations.tsv"
KEYS = ["scenario", "link", "method"]
# The authors' settings, where they are not our defaults.
OPTIONS = {"raps.loss": "tukey", "divw.overdispersion": False}


def read_paper(path: Path) -> pl.DataFrame:
    """Return the rows whose link function is published."""
    table = pl.read_csv(path, separator="\t", schema_overrides=dict.fromkeys(MEASURES, pl.Float64))
    return table.rename({"g": "link"}).filter(pl.col("link").is_in(list(PUBLISHED)))


def beside(paper: pl.DataFrame, **settings: Any) -> pl.DataFrame:
    """Simulate the paper's rows. Its own figures get the suffix `_paper`."""
    ours = pl.concat(
        mrwald.simulate(
            scenarios=rows["scenario"][0],
            links=rows["link"].unique(maintain_order=True).to_list(),
            methods=rows["method"].to_list(),
            options=OPTIONS,
            **settings,
        )
        for rows in paper.partition_by("scenario")
    )
    return ours.join(paper, on=KEYS, suffix="_paper", maintain_order="right")


def tolerance(measure: str, published: float) -> float:
    """Return how far from a published figure a faithful repeat of the simulation may fall."""
    if measure == "bias":
        return 2 + 0.03 * abs(published)
    if measure == "coverage":
        return 10 if 20 <= published <= 85 else 5
    return 0.12 * published


def outside(row: Mapping[str, Any], measure: str, mc_errors: float = 0) -> bool:
    """Say whether a figure misses its tolerance by more than so many Monte Carlo errors."""
    published = row[f"{measure}_paper"]
    allowed = tolerance(measure, published) + mc_errors * row[f"{measure}_mc_error"]
    return bool(abs(row[measure] - published) > allowed)


def cells(row: Mapping[str, Any]) -> list[str]:
    """Return one line of the table."""
    figures = [f"{row[m]:.1f} ({row[f'{m}_paper']:.1f})" for m in MEASURES]
    notes = [f"{m} outside (MC error {row[f'{m}_mc_error']:.1f})" for m in misses(row)]
    notes += [row["status"]] if row["failures"] else []
    return [*(row[key] for key in KEYS), *figures, "; ".join(notes)]


def misses(row: Mapping[str, Any]) -> list[str]:
    """Return the measures that are outside their tolerance."""
    return [measure for measure in MEASURES if outside(row, measure)]


def time_taken(started: float) -> str:
    """Return the wall time since `started`, and the CPU time of this process and its workers."""
    return f"{time.perf_counter() - started:.0f} s, and {sum(os.times()[:4]):.0f} s of CPU."


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--paper", type=Path, default=PAPER, metavar="FILE")
    parser.add_argument("--scenario", action="append", choices=["i", "ii", "iii", "iv", "v"])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args(arguments)
    if not given.paper.is_file():
        parser.error(f"{given.paper} does not exist. Name the paper's tables with --paper.")
    paper = read_paper(given.paper)
    if given.scenario:
        paper = paper.filter(pl.col("scenario").is_in(given.scenario))

    started = time.perf_counter()
    with progress_bars() as progress:
        table = beside(paper, replicates=given.replicates, workers=given.workers, progress=progress)
    sections = [part.to_dicts() for part in table.partition_by("scenario", "link")]
    print_table([*KEYS, *MEASURES, ""], (map(cells, rows) for rows in sections), MEASURES)
    within = sum(not misses(row) for rows in sections for row in rows)
    print(f"\nOurs (the paper's), in percent. {within} of {len(table)} rows are within tolerance.")
    print(time_taken(started))


if __name__ == "__main__":
    main()
