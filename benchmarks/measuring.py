"""Time whole processes in turns, and print tables of the results."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

MRWALD = Path(sys.executable).with_name("mrwald")
ROOT = Path(__file__).resolve().parents[1]
HEADINGS = ("Seconds", "Range", "Peak MB")

# A child's peak memory starts from its parent's, so a small process stands between us and it.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    processor = usage.ru_utime + usage.ru_stime
    print(time.perf_counter() - start, usage.ru_maxrss / 1024, processor, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float
    output: str
    turns: tuple[float, ...] = ()
    processor_seconds: float = 0

    @property
    def cells(self) -> tuple[str, str, str]:
        """The figures under `HEADINGS`."""
        spread = f"{min(self.turns):.2f} to {max(self.turns):.2f}" if self.turns else ""
        return f"{self.seconds:.2f}", spread, f"{self.peak_mb:.0f}"

    def over(self, other: "Run") -> float:
        """Return the median ratio of two commands' times within a turn."""
        return statistics.median(a / b for a, b in zip(self.turns, other.turns, strict=True))


def measure(command: Sequence[object], folder: Path | None = None) -> Run:
    """Run a command once. It must succeed."""
    with tempfile.NamedTemporaryFile("r") as figures:
        launch = [sys.executable, "-IS", "-c", _LAUNCHER, figures.name, *map(str, command)]
        # Python may keep its bytecode, as it does after `pip install`.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        done = subprocess.run(launch, cwd=folder, env=env, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        seconds, peak_mb, processor_seconds = map(float, figures.read().split())
        return Run(seconds, peak_mb, done.stdout, processor_seconds=processor_seconds)


def released(commit: str, work_folder: Path) -> list[object]:
    """Return the `mrwald` command of an earlier commit, which runs on the libraries that are here.

    It is installed alone, with its own entry points and its compiled sieve if it has one.
    """
    if not (installed := work_folder / "releases" / commit).exists():
        installed.parent.mkdir(parents=True, exist_ok=True)
        archive = installed.with_suffix(".tar")
        subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, commit], check=True)
        install = ["install", "-q", "--no-deps", "--target", installed, archive]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True, stdout=sys.stderr)
    return ["env", f"PYTHONPATH={installed}", sys.executable, "-m", "mrwald"]


def seconds_to_first_output(command: Sequence[object]) -> float:
    """Start a command, wait for its first line, and stop it."""
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as process:
        if not process.stdout.readline():
            raise SystemExit(f"{' '.join(map(str, command))} printed nothing.")
        process.kill()
        return time.perf_counter() - start


def in_turns(
    commands: Mapping[str, Sequence[object]], rounds: int, folder: Path | None = None
) -> dict[str, Run]:
    """Return each command's median time and highest peak. Turns even out a machine's drift."""
    turns = [
        {k: measure(command, folder) for k, command in commands.items()} for _ in range(rounds)
    ]
    return {
        name: Run(
            statistics.median(turn[name].seconds for turn in turns),
            max(turn[name].peak_mb for turn in turns),
            turns[-1][name].output,
            tuple(turn[name].seconds for turn in turns),
            statistics.median(turn[name].processor_seconds for turn in turns),
        )
        for name in commands
    }


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)


def verdict(value: float, *, at_least: float = 0, at_most: float = float("inf")) -> str:
    """Return a figure beside its target."""
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    missed = "" if at_least <= value <= at_most else ": MISSED"
    return f"{value:,.{2 if value < 100 else 0}f} ({target}{missed})"
