"""One analysis of three genome-wide files: beside other packages, by layout, and by size."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import mrwald
from benchmarks import genome_files, panel_files
from benchmarks.measuring import (
    HEADINGS,
    MRWALD,
    Run,
    in_turns,
    measure,
    print_table,
    released,
    verdict,
)

ROWS = 10_000_000
ROUNDS = 3
# The floor takes about a second, so a brief slowing of the machine can double it.
FLOOR_ROUNDS = 7
# Of 10 million rows, these thresholds pass 279, about 10,000 and about 100,000.
FEW, SOME, MANY = 5e-8, 0.001, 0.01
RELEASE = "fdecdde"

_RIVALS = Path(__file__).with_name("rivals.py")
_WITHOUT_KERNEL = (
    "from mrwald_io.sieving import kernel; kernel.library = lambda: None; "
    "from mrwald.cli import main; main()"
)


class Job(NamedTuple):
    """An analysis with the default methods and diagnostics, and the peers that also do it."""

    files: Mapping[str, Path]
    threshold: float = FEW
    peers: tuple[str, ...] = ()
    clumping: tuple[object, ...] = ("--no-clump",)
    program: tuple[object, ...] = (MRWALD,)

    @property
    def command(self) -> list[object]:
        studies = ("--select", self.files["selection"], "--exposure", self.files["exposure"])
        flags = ("--outcome", self.files["outcome"], "--p-threshold", self.threshold)
        return [*self.program, "run", *studies, *flags, *self.clumping, "--format", "json"]

    @property
    def is_gzipped(self) -> bool:
        return self.files["selection"].suffix == ".gz"


def jobs(folder: Path) -> dict[str, Job]:
    """Return the jobs. Their files are written on first use, and the Parquet copies each time."""
    text, wide, vcf, in_ld = (
        genome_files.studies(folder, ROWS, suffix)
        for suffix in ("tsv.gz", "wide.tsv.gz", "vcf.gz", "ld.tsv.gz")
    )
    parquet = {name: folder / f"{name}-{ROWS}.parquet" for name in text}
    for name in text:
        measure([MRWALD, "convert", text[name], parquet[name]])
    return {
        "GWAS-SSF": Job(text, peers=("genal", "pytwosamplemr")),
        f"GWAS-SSF, p ≤ {MANY}": Job(text, MANY, peers=("genal",)),
        "20 columns, rsIDs only": Job(wide, peers=("genal",)),
        "LD blocks, clumped on a panel": Job(
            in_ld, clumping=("--ld-panel", panel_files.panel(folder)[0])
        ),
        "GWAS-VCF": Job(vcf),
        "Converted to Parquet": Job(parquet),
        "GWAS-SSF, without the C kernel": Job(
            text, program=(sys.executable, "-c", _WITHOUT_KERNEL)
        ),
    }


def against_rivals(folder: Path, peers_python: Path) -> None:
    """Time each job in turns with its floor, and then with its peers."""
    listed, runs, floor_rows, peer_rows = jobs(folder), {}, [], []
    for name, job in listed.items():
        runs[name], against_floor = _beside_floor(job)
        floor_rows.append((name, *_counts(job, runs[name]), *runs[name].cells, *against_floor))
    for name, job in ((name, job) for name, job in listed.items() if job.peers):
        arguments = (job.threshold, *job.files.values())
        commands = {peer: [peers_python, "-I", _RIVALS, peer, *arguments] for peer in job.peers}
        ours, *others = in_turns({name: job.command, **commands}, ROUNDS).values()
        for peer, theirs in zip(job.peers, others, strict=True):
            runs[f"{peer} {name}"] = theirs
            peer_rows.append((name, peer, *theirs.cells, f"{theirs.over(ours):.1f}"))
    _require_one_answer(listed, runs)
    counts = ("Candidates", "Instruments")
    print_table(("Files", *counts, *HEADINGS, "Floor, s", "Over the floor"), floor_rows)
    print_table(("Files", "Package", *HEADINGS, "Over mrwald's time"), peer_rows)


def _beside_floor(job: Job) -> tuple[Run, tuple[str, str]]:
    """Return the job's run, with the floor's time and their ratio if it has one."""
    commands = {"job": job.command}
    if job.is_gzipped:
        commands["floor"] = [sys.executable, _RIVALS, "floor", *job.files.values()]
    run, *floor = in_turns(commands, FLOOR_ROUNDS).values()
    return run, (f"{floor[0].seconds:.2f}", f"{run.over(floor[0]):.1f}") if floor else ("", "")


def against_release(folder: Path, rows: int = ROWS, rounds: int = FLOOR_ROUNDS) -> None:
    """Time the job with few and with many candidates, beside the floor and the last release."""
    files, earlier, table = genome_files.studies(folder, rows), released(RELEASE, folder), []
    for threshold, target in ((FEW, 2.5), (MANY, 4.0)):
        job = Job(files, threshold)
        commands = {
            "floor": [sys.executable, _RIVALS, "floor", *files.values()],
            "now": job.command,
            RELEASE: job._replace(program=tuple(earlier)).command,
        }
        floor, *runs = in_turns(commands, rounds).values()
        for name, run in zip(("now", RELEASE), runs, strict=True):
            ratio = (
                verdict(run.over(floor), at_most=target)
                if name == "now"
                else f"{run.over(floor):.2f}"
            )
            work = f"{run.processor_seconds / floor.processor_seconds:.2f}"
            table.append((f"p ≤ {threshold:g}", name, *run.cells, ratio, work))
    headings = ("Over the floor", "Processor time over the floor's")
    print_table(("Candidates", "Release", *HEADINGS, *headings), table)


def growth(folder: Path) -> None:
    """Time the job at ten times the rows, and at ten times the candidates."""
    small, large = (genome_files.studies(folder, rows) for rows in (ROWS // 10, ROWS))
    pairs = {
        f"Rows, from {ROWS // 10:,} to {ROWS:,}": (Job(small), Job(large)),
        "Candidates, from about 10,000 to 100,000": (Job(large, SOME), Job(large, MANY)),
    }
    rows = []
    for name, (less, more) in pairs.items():
        before, after = in_turns({"less": less.command, "more": more.command}, ROUNDS).values()
        seconds = f"{before.seconds:.2f} to {after.seconds:.2f}"
        memory = f"{before.peak_mb:.0f} to {after.peak_mb:.0f}"
        factors = (after.seconds / before.seconds, after.peak_mb / before.peak_mb)
        rows.append((name, seconds, f"{factors[0]:.1f}", memory, f"{factors[1]:.1f}"))
    print_table(("Ten times the", "Seconds", "Factor", "Peak MB", "Factor"), rows)


def start_up() -> None:
    """Time `mrwald --help` against importing Polars."""
    commands = {"help": [MRWALD, "--help"], "polars": [sys.executable, "-c", "import polars"]}
    ours, polars = (run.seconds for run in in_turns(commands, 20).values())
    print_table(
        ("`mrwald --help`, seconds", "`import polars`, seconds", "Ratio"),
        [(f"{ours:.3f}", f"{polars:.3f}", f"{ours / polars:.2f}")],
    )


def _counts(job: Job, run: Run) -> tuple[str, str]:
    """Return the numbers of candidates and of instruments."""
    found = mrwald.select(job.files["selection"], p_threshold=job.threshold, no_clump=True)
    instruments = json.loads(run.output)["estimates"][0]["n_snps"]
    return f"{found.instruments.height + found.exclusions.height:,}", f"{instruments:,}"


def _require_one_answer(listed: Mapping[str, Job], runs: Mapping[str, Run]) -> None:
    """Stop unless all jobs on the same variants give one IVW estimate, whoever does them."""
    answers: dict[object, dict[str, float]] = {}
    for name, job in listed.items():
        found = answers.setdefault((job.threshold, job.clumping), {})
        estimates = json.loads(runs[name].output)["estimates"]
        found[name] = next(row["beta"] for row in estimates if row["method"] == "ivw")
        for key in (f"{peer} {name}" for peer in job.peers):
            found[key] = float(runs[key].output.split()[-1])
    for found in answers.values():
        if not math.isclose(min(found.values()), max(found.values()), rel_tol=1e-9):
            raise SystemExit(f"The IVW estimates differ: {found}")
