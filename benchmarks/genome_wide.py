"""One analysis of three genome-wide files: beside other packages, by format, and by size."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path

from benchmarks import genome_files
from benchmarks.measuring import HEADINGS, MRWALD, Run, in_turns, measure, print_table, verdict

ROWS = 10_000_000
SMALL, LARGE = 3_000_000, 30_000_000
ROUNDS = 5

_RIVALS = Path(__file__).with_name("rivals.py")
_PEERS = ("genal", "pytwosamplemr")


def job(files: Mapping[str, Path]) -> list[object]:
    """Return the command for IVW, Egger and the weighted median, with the default diagnostics."""
    methods = [word for name in ("ivw", "egger", "weighted_median") for word in ("--method", name)]
    studies = ("--select", files["selection"], "--exposure", files["exposure"])
    flags = ("--outcome", files["outcome"], "--no-clump", "--format", "json")
    return [MRWALD, "run", *studies, *flags, *methods]


def against_rivals(folder: Path, peers_python: Path) -> None:
    """Time the job from each format, beside the peers and the floor."""
    text, vcf = (genome_files.studies(folder, ROWS, suffix) for suffix in ("tsv.gz", "vcf.gz"))
    parquet = {name: folder / f"{name}-{ROWS}.parquet" for name in text}
    conversions = [measure([MRWALD, "convert", text[name], parquet[name]]) for name in text]
    commands = {name: [peers_python, "-I", _RIVALS, name, *text.values()] for name in _PEERS}
    commands |= {
        "floor": [sys.executable, _RIVALS, "floor", *text.values()],
        "mrwald, GWAS-SSF": job(text),
        "mrwald, Parquet": job(parquet),
        "floor, GWAS-VCF": [sys.executable, _RIVALS, "floor", *vcf.values()],
        "mrwald, GWAS-VCF": job(vcf),
    }
    runs = in_turns(commands, ROUNDS)
    _require_one_answer({name: run for name, run in runs.items() if not name.startswith("floor")})
    converting = Run(
        sum(run.seconds for run in conversions), max(run.peak_mb for run in conversions), ""
    )
    timed = runs | {"Converting all three to Parquet": converting}
    print_table(("Job", *HEADINGS), ((name, *run.cells) for name, run in timed.items()))

    genal, _, floor, ours, from_parquet, vcf_floor, from_vcf = runs.values()
    per_byte = (from_vcf.seconds / int(vcf_floor.output)) / (ours.seconds / int(floor.output))
    ratios = {
        "Times faster than genal": verdict(genal.seconds / ours.seconds, at_least=3.5),
        "Time over the floor's": verdict(ours.seconds / floor.seconds, at_most=2),
        "Peak MB": verdict(ours.peak_mb, at_most=400),
        "From Parquet, times faster than genal": verdict(
            genal.seconds / from_parquet.seconds, at_least=12
        ),
        "GWAS-VCF over GWAS-SSF, per byte of text": verdict(per_byte, at_most=1.5),
    }
    print_table(("Measure", "Result (target)"), ratios.items())


def by_size(folder: Path) -> None:
    """Time the job on files ten times apart in size."""
    commands = {f"{rows:,}": job(genome_files.studies(folder, rows)) for rows in (SMALL, LARGE)}
    small, large = (runs := in_turns(commands, ROUNDS)).values()
    rows = [(name, *run.cells) for name, run in runs.items()]
    growth = (
        verdict(large.seconds / small.seconds, at_most=11),
        "",
        verdict(large.peak_mb / small.peak_mb, at_most=1.3),
    )
    print_table(("Rows in each file", *HEADINGS), [*rows, ("Growth (target)", *growth)])


def start_up() -> None:
    """Time `mrwald --help` against importing Polars."""
    commands = {"help": [MRWALD, "--help"], "polars": [sys.executable, "-c", "import polars"]}
    ours, polars = (run.seconds for run in in_turns(commands, 4 * ROUNDS).values())
    print_table(
        ("`mrwald --help`, seconds", "`import polars`, seconds", "Ratio (target)"),
        [(f"{ours:.3f}", f"{polars:.3f}", verdict(ours / polars, at_most=2))],
    )


def _require_one_answer(runs: Mapping[str, Run]) -> None:
    """A fast wrong answer is no result."""

    def ivw(name: str, output: str) -> float:
        if name in _PEERS:
            return float(output.split()[-1])
        return json.loads(output)["estimates"][0]["beta"]

    answers = {name: ivw(name, run.output) for name, run in runs.items()}
    if not math.isclose(min(answers.values()), max(answers.values()), rel_tol=1e-9):
        raise SystemExit(f"The IVW estimates differ: {answers}")
