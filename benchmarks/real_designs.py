"""Measure MR-Wald under overlap, selection and pleiotropy, and the comparison of populations.

    python -m benchmarks.real_designs [--only overlap]

Each figure stands beside that of an independent implementation of the same formulas. The pages of
docs/methods explain the settings.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

import mrwald
from benchmarks.target_populations import compared, draw_populations
from benchmarks.targets import Figure, Row, Trial, rate, run_parts
from mrwald.plugins.method import at_target
from mrwald.simulation.scenarios import SCENARIOS
from mrwald_methods.estimators import weighted_mode
from mrwald_methods.iv import mode_agreement, mr_wald_iv_robust, residual_skew

ROBUST, EFFICIENT = "mr_wald_iv_robust", "mr_wald_efficient"
BASE, EFFECT = SCENARIOS["selected"], 0.3
OVERLAP = replace(SCENARIOS["overlap"], per_allele=False)

# Allowances for the Monte Carlo error of both implementations.
POINTS, RMSE_SHARE, BIAS_SHARE_OF_RMSE = 3, 0.1, 0.2
LEAST_COVERAGE = 93

Cell = tuple[float, float, float]
"""The independent implementation's bias, RMSE and coverage."""


def beside(row: Row, cell: Cell | None, least: float = 0) -> Iterator[Figure]:
    """Yield an estimator's bias and RMSE in the effect's own units, and its coverage."""
    limits = {"bias": (), "rmse": (), "coverage": (least,) if least else ()}
    if cell:
        bias, rmse, coverage = cell
        # Far from 95%, a coverage has up to twice the Monte Carlo error.
        points = POINTS * (1 if coverage > 85 else 2)
        limits = {
            "bias": around(bias, BIAS_SHARE_OF_RMSE * rmse + 0.0005),
            "rmse": around(rmse, RMSE_SHARE * rmse + 0.0005),
            "coverage": (
                max(least, round(coverage - points, 1)),
                min(round(coverage + points, 1), 100),
            ),
        }
    for name, target in limits.items():
        unit = 1 if name == "coverage" else EFFECT / 100
        figures = unit * row[name], unit * row[f"{name}_mc_error"]
        yield Figure(row["scenario"], f"{row['method']} {name}", *figures, *target)


def around(value: float, allowance: float) -> tuple[float, float]:
    return round(value - allowance, 4), round(value + allowance, 4)


def percentage(row: Row, measure: str, *target: float) -> Figure:
    name = f"{row['method']} {measure}"
    return Figure(row["scenario"], name, row[measure], row[f"{measure}_mc_error"], *target)


def overlap(trial: Trial) -> Iterator[Figure]:
    large = replace(OVERLAP, exposures=BASE.exposures, target_n=300_000, shared_n=300_000)
    for name, scenario, unstated, stated in (
        ("50k + 50k", OVERLAP, (0.057, 0.060, 17.2), (0.0, 0.028, 96.1)),
        (
            "50k + 50k, 30 SNPs",
            replace(OVERLAP, n_snps=30),
            (0.056, 0.066, 66.4),
            (-0.004, 0.053, 96.3),
        ),
        (
            "50k + 50k, 500 SNPs",
            replace(OVERLAP, n_snps=500),
            (0.057, 0.057, 0.0),
            (0.0, 0.012, 97.3),
        ),
        (
            "50k + 50k, balanced",
            replace(OVERLAP, pleiotropic_share=1),
            (0.057, 0.068, 66.9),
            (-0.002, 0.052, 96.6),
        ),
        (
            "50k + 50k, 10% outliers",
            _with_outliers(OVERLAP, 6),
            (0.063, 0.066, 16.3),
            (0.006, 0.031, 95.0),
        ),
        ("200k + 300k", large, (0.013, 0.019, 85.1), (0.0, 0.014, 96.2)),
        (
            "200k + a third of 300k",
            replace(large, shared_n=100_000),
            (0.008, 0.016, 90.5),
            (0.0, 0.015, 94.9),
        ),
        ("pooled", SCENARIOS["pooled_overlap"], None, None),
        (
            "selected in 50k",
            replace(SCENARIOS["target_selection"], per_allele=False),
            (0.077, 0.079, 0.0),
            (0.004, 0.024, 97.8),
        ),
    ):
        silent = replace(scenario, stated=False)
        yield from beside(trial.rows(f"{name}, unstated", [ROBUST], silent)[-1], unstated)
        yield from beside(trial.rows(name, [ROBUST], scenario)[-1], stated, LEAST_COVERAGE)


def _with_outliers(scenario, size):
    return replace(scenario, pleiotropy="directional", pleiotropic_share=0.1, pleiotropy_size=size)


def efficiency(trial: Trial) -> Iterator[Figure]:
    small = SCENARIOS["small_cohort"]
    for name, scenario, cells in (
        (
            "cohort of 20k",
            small,
            [(0.002, 0.058, 96.0), (0.001, 0.063, 95.5), (0.088, 0.098, 64.4)],
        ),
        (
            "cohort of 300k",
            BASE,
            [(0.001, 0.014, 95.3), (0.001, 0.016, 95.2), (0.009, 0.016, 95.7)],
        ),
        (
            "300k, different people",
            replace(BASE, outcome_correlation=0.0),
            [(0.001, 0.018, 95.3), (0.0, 0.020, 95.9), (-0.007, 0.018, 93.0)],
        ),
        (
            "300k, 1,000 SNPs",
            replace(BASE, n_snps=1000),
            [(0.0, 0.005, 96.0), (0.0, 0.005, 95.7), (0.008, 0.009, 69.3)],
        ),
        (
            "300k, unlike ancestries",
            replace(BASE, genetic_correlation=0.3),
            [(0.001, 0.021, 94.3), (0.0, 0.042, 96.8), (0.016, 0.025, 90.7)],
        ),
        (
            "300k, 10% outliers",
            _with_outliers(BASE, 4),
            [(0.002, 0.015, 95.7), (0.003, 0.018, 95.0), (0.160, 0.166, 14.1)],
        ),
    ):
        rows = trial.rows(name, [EFFICIENT, ROBUST, "ivw@target"], scenario)
        for row, cell in zip(rows, cells, strict=True):
            yield from beside(row, cell)


def heterogeneity(trial: Trial) -> Iterator[Figure]:
    tenth = replace(BASE, pleiotropic_share=0.1)
    for name, scenario, stated, unstated in (
        ("no pleiotropy", BASE, 7.0, 0.0),
        ("no pleiotropy, different people", replace(BASE, outcome_correlation=0.0), 5.7, 5.7),
        ("no pleiotropy, unlike ancestries", replace(BASE, genetic_correlation=0.3), 9.8, 0.0),
        ("balanced 10%", tenth, 99.1, 81.0),
        ("directional 10%", replace(tenth, pleiotropy="directional"), 99.7, 78.4),
        ("correlated 10%", replace(tenth, pleiotropy="correlated"), 99.9, 78.2),
    ):
        for label, told, expected in ((name, True, stated), (f"{name}, unstated", False, unstated)):
            row = trial.rows(
                label, [ROBUST], replace(scenario, stated=told), diagnostics="residual_q"
            )[-1]
            yield percentage(
                row, "rejected", *around(expected, POINTS * (2 if 15 < expected < 85 else 1))
            )
    tests = ["cochran_q", "egger_intercept", "egger_intercept@target"]
    for row in trial.rows("no pleiotropy", [ROBUST], BASE, diagnostics=tests)[1:]:
        yield percentage(row, "rejected")


def sensitivity(trial: Trial) -> Iterator[Figure]:
    """How often the skew or the mode warns, beside how often the interval covers."""
    correlated, directional = (SCENARIOS[f"{k}_pleiotropy"] for k in ("correlated", "directional"))
    rare, usual = {"high": 5}, {"low": 85}
    estimators = {"weighted_mode@target": at_target(weighted_mode)}
    for name, scenario, target in (
        ("no pleiotropy", BASE, rare),
        ("no pleiotropy, cohort of 20k", SCENARIOS["small_cohort"], rare),
        ("balanced 10%", replace(BASE, pleiotropic_share=0.1), rare),
        ("balanced, all SNPs", replace(BASE, pleiotropic_share=1), rare),
        ("correlated 20%", replace(correlated, pleiotropic_share=0.2), usual),
        ("correlated 40%", correlated, usual),
        ("directional 20%", replace(directional, pleiotropic_share=0.2), usual),
        ("directional 40%", directional, usual),
        (
            "directional 20%, cohort of 50k",
            replace(directional, pleiotropic_share=0.2, target_n=50_000),
            {},
        ),
    ):
        events = []
        for rng in trial.generators(name):
            data = replace(scenario, stated=False).draw(rng)
            fit = mr_wald_iv_robust(data)
            known = {**estimators, ROBUST: lambda _, fit=fit: fit}
            skew, mode = (test(data, estimators=known) for test in (residual_skew, mode_agreement))
            warns = [bool(skew.warnings), bool(mode.warnings)]
            is_cleared = skew.details["has_power"] and not any(warns)
            events.append([fit.ci_low <= EFFECT <= fit.ci_high, *warns, any(warns), is_cleared])
        covers, by_skew, by_mode, by_either, cleared = zip(*events, strict=True)
        yield rate(
            name, f"{ROBUST} covers", covers, **({"low": 93, "high": 98} if target is rare else {})
        )
        yield rate(name, "residual_skew warns", by_skew)
        yield rate(name, "mode_agreement warns", by_mode)
        yield rate(name, "either warns", by_either, **target)
        yield rate(name, "said to show no pleiotropy", cleared)


def populations(trial: Trial) -> Iterator[Figure]:
    for name, design, size, power in (
        ("no pleiotropy", {"pleiotropy_sd": 0.0}, 4.3, 99.5),
        ("shared pleiotropy", {}, 4.8, 82.0),
        ("unshared pleiotropy", {"pleiotropy_correlation": 0.0}, 4.7, 47.5),
        ("shared pleiotropy, 30 SNPs", {"n_snps": 30}, 3.2, 32.5),
        ("shared pleiotropy, 4 populations", {"n_populations": 4}, 4.4, 71.0),
    ):
        for what, gap, expected in (
            ("rejected with no difference", 0.0, size),
            ("power", 0.15, power),
        ):
            draws = (draw_populations(rng, gap=gap, **design) for rng in trial.generators(name))
            rejected = [_p_of_equal_effects(data) < 0.05 for data in draws]
            low, high = around(expected, POINTS * (2 if 15 < expected < 85 else 1))
            yield rate(name, f"compare {what}", rejected, low=low, high=high)


def _p_of_equal_effects(studies: Sequence[mrwald.SummaryData]) -> float:
    """Return the p-value of `mrwald.compare`, without the cost of a result for each population."""
    _, contrasts = compared([(data, np.full(len(data), True)) for data in studies])
    return contrasts.overall()[1]


PARTS: dict[str, Callable[[Trial], Iterator[Figure]]] = {
    part.__name__: part for part in (overlap, efficiency, heterogeneity, sensitivity, populations)
}


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts(PARTS, __doc__, arguments, replicates=1000)


if __name__ == "__main__":
    main()
