"""Measure multivariable MR-Wald, and two-sample multivariable IVW, across ancestries.

    python -m benchmarks.multivariable

Each figure is for the first of three traits, and stands beside that of an independent
implementation of the same formulas. docs/methods/validation.md explains the settings.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchmarks.real_designs import beside
from benchmarks.targets import Figure, Trial, run_parts
from mrwald.simulation.selection import MultivariableScenario

BASE = MultivariableScenario()
METHODS = ["mv_mr_wald", "mv_mr_wald_robust", "mv_ivw", "mv_ivw@target"]
# Each method's bias, RMSE and coverage.
EXPECTED = {
    "base": (
        BASE,
        [(0.001, 0.051, 95.9), (0.001, 0.053, 96.3), (-0.112, 0.118, 12.8), (0.019, 0.038, 94.5)],
    ),
    "cohort of 20k": (
        replace(BASE, target_n=20_000),
        [(0.003, 0.117, 96.3), (0.002, 0.121, 96.9), (-0.111, 0.135, 67.6), (0.067, 0.086, 83.6)],
    ),
    "balanced pleiotropy": (
        replace(BASE, pleiotropy_sd=0.005),
        [(0.0, 0.106, 95.0), (0.0, 0.109, 95.4), (-0.113, 0.131, 56.2), (0.017, 0.068, 94.2)],
    ),
    "10% outliers": (
        replace(BASE, outlier_share=0.1),
        [(0.319, 0.364, 54.5), (0.001, 0.056, 96.2), (0.086, 0.135, 86.8), (0.180, 0.211, 63.2)],
    ),
}


def direct_effects(trial: Trial) -> Iterator[Figure]:
    for name, (scenario, cells) in EXPECTED.items():
        rows = [row for row in trial.rows(name, METHODS, scenario) if row["exposure"] == "first"]
        for row, cell in zip(rows, cells, strict=True):
            yield from beside(row, cell)


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts({"direct_effects": direct_effects}, __doc__, arguments, replicates=1000)


if __name__ == "__main__":
    main()
