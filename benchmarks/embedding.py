"""The cost of one small call of `mrwald.estimate`, beside the last release's."""

import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import print_table, released

RELEASE, ROUNDS = "fdecdde", 5
_CALLS = """
import time, mrwald, numpy, polars
rng = numpy.random.default_rng(0)
x = rng.normal(0, 0.1, 100)
table = polars.DataFrame({
    "rsid": [f"rs{number}" for number in range(100)], "beta_exposure": x, "se_exposure": 0.01,
    "beta_outcome": rng.normal(0.3 * x, 0.01), "se_outcome": 0.01,
})
def milliseconds():
    start = time.perf_counter()
    mrwald.estimate(table, methods="ivw", diagnostics=[]).estimates
    return 1000 * (time.perf_counter() - start)
print(sorted(milliseconds() for _ in range(31))[15])
"""


def run(work_folder: Path) -> None:
    """Print the median time of a call on 100 SNPs with IVW alone, in each version by turns."""
    command = released(RELEASE, work_folder)
    pythons = [command[: command.index("-m")], [sys.executable]]
    turns = [
        [float(subprocess.check_output([*map(str, python), "-c", _CALLS])) for python in pythons]
        for _ in range(ROUNDS)
    ]
    then, now = (statistics.median(times) for times in zip(*turns, strict=True))
    ratio = statistics.median(ours / theirs for theirs, ours in turns)
    print_table(
        ("Call", f"ms at commit {RELEASE}", "ms", "Ratio"),
        [("`mrwald.estimate`, 100 SNPs, IVW alone", f"{then:.1f}", f"{now:.1f}", f"{ratio:.2f}")],
    )
