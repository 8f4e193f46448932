"""Five ancestries against many outcomes: the cost of each, and one answer however it runs."""

import json
import os
import shutil
from pathlib import Path
from signal import SIGKILL

from distributed import Client, LocalCluster

from benchmarks import genome_files
from benchmarks.measuring import MRWALD, measure, print_table
from benchmarks.screen_at_scale import interrupt

ROWS = 200_000
SIZES = (6, 60)
ANCESTRIES = {"AFR": 0.5, "EAS": 0.8, "HIS": 0.9, "MID": 0.7, "SAS": 0.6}

_TABLES = ("summary.tsv", "estimates.tsv", "diagnostics.tsv", "instruments.tsv", "exclusions.tsv")


def run(work_folder: Path) -> None:
    """Print the time of each size and way of running, and whether the tables are identical."""
    folder = work_folder / "phenome"
    plans = _write_plans(folder)
    shutil.rmtree(results := folder / "results", ignore_errors=True)

    def batch(name: str, *flags: object, size: int = SIZES[-1]) -> list[object]:
        return [MRWALD, "batch", plans[size], "--out", results / name, *flags]

    seconds = {size: measure(batch(f"local-{size}", size=size)).seconds for size in SIZES}
    rows = [(size, f"{time:.1f}", f"{time / size:.3f}") for size, time in seconds.items()]
    print_table(("Outcomes", "Seconds", "Seconds for each"), rows)

    half = SIZES[-1] // 2
    interrupt(batch("resumed"), results / "resumed", half, lambda pid: os.killpg(pid, SIGKILL))
    measure(batch("resumed"))
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        on_dask = ("--scheduler", cluster.scheduler_address)
        measure(batch("dask", *on_dask))
        worker, _ = client.run(os.getpid).values()
        killed = results / "worker-killed"
        interrupt(batch(killed.name, *on_dask), killed, half, lambda _: os.kill(worker, SIGKILL))

    def compared(name: str) -> tuple[object, ...]:
        ours, local = results / name, results / f"local-{SIZES[-1]}"
        record = json.loads((ours / "run.json").read_text())
        same = all((ours / table).read_bytes() == (local / table).read_bytes() for table in _TABLES)
        return name, len(record["analyses"]), record["analyses_reused"], "yes" if same else "NO"

    header = ("Run", "Analyses", "Reused", "Tables identical to the local run's")
    print_table(header, map(compared, ("dask", "worker-killed", "resumed")))


def _write_plans(folder: Path) -> dict[int, Path]:
    outcomes = {f"outcome_{number:03}": number % 5 / 10 for number in range(SIZES[-1])}
    scales = {"selection": 1.0, "target": 1.0, **ANCESTRIES, **outcomes}
    for seed, (name, scale) in enumerate(scales.items()):
        if not (path := folder / f"{name}.tsv.gz").exists():
            genome_files.write(path, genome_files.chromosomes(ROWS, scale, noise_seed=seed))
    plans = {size: folder / f"plan-{size}.toml" for size in SIZES}
    for size, path in plans.items():
        entries = {
            "select": "selection.tsv.gz",
            "target_exposure": "target.tsv.gz",
            "exposure": [f"{name}.tsv.gz" for name in ANCESTRIES],
            "outcome": [f"{name}.tsv.gz" for name in outcomes][:size],
            "no_clump": True,
        }
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in entries.items()))
    return plans
