"""Measure what the estimating-equation methods promise, each figure beside its target.

    python -m benchmarks.beyond_the_paper [--only pooling]

docs/methods/validation.md explains the settings.
"""

from collections.abc import Callable, Iterator, Sequence

from benchmarks.targets import Figure, Row, Trial, rate, run_parts
from mrwald.simulation.scenarios import SCENARIOS
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.source_tests import first_stage_f, source_agreement

LINEAR, ROBUST = OURS = ("mr_wald_iv", "mr_wald_iv_robust")
# The floor under the standard error makes an interval conservative where there is no pleiotropy.
MOST_COVERAGE = 98


def measured(row: Row, measure: str, **target: float) -> Figure:
    """Return one of a row's own figures."""
    name = f"{row['method']} {measure}"
    return Figure(_setting(row), name, row[measure], row[f"{measure}_mc_error"], **target)


def rmse_ratio(row: Row, rival: Row, name: str, **target: float) -> Figure:
    """Return a ratio of RMSEs on the same data sets."""
    name = f"{row['method']} rmse / {name}"
    return Figure(_setting(row), name, row["rmse"] / rival["rmse"], **target)


def _setting(row: Row) -> str:
    parts = (row["scenario"], row["link"], row["exposure"] == "pooled" and "pooled")
    return " ".join(filter(None, parts))


def efficiency(trial: Trial) -> Iterator[Figure]:
    # Only the point estimates of the paper's methods count here, so they need no real bootstrap.
    brief = {"mr_wald.bootstrap": 20, "mr_wald_r.bootstrap": 20}
    for scenario in ("i", "ii", "iii", "iv"):
        rows = trial.rows(scenario, [ROBUST, "mr_wald_r", "mr_wald"], links="all", options=brief)
        for robust, median, plain in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
            yield rmse_ratio(robust, median, "mr_wald_r's", high=0.8)
            yield rmse_ratio(robust, plain, "mr_wald's", high=1.07)
            yield measured(robust, "coverage", low=92.5, high=MOST_COVERAGE)


def bias(trial: Trial) -> Iterator[Figure]:
    for scenario, unbiased, others in (
        ("unequal_precision", OURS, ["mr_wald"]),
        ("outliers", [ROBUST], ["mr_wald_r", LINEAR]),
    ):
        for row in trial.rows(scenario, [*unbiased, *others]):
            target = {"low": -1, "high": 1} if row["method"] in unbiased else {}
            yield measured(row, "bias", **target)


def intercept(trial: Trial) -> Iterator[Figure]:
    for row in trial.rows("v", OURS, options={f"{method}.intercept": True for method in OURS}):
        yield from (measured(row, measure) for measure in ("bias", "rmse", "coverage"))


def pooling(trial: Trial) -> Iterator[Figure]:
    rows = trial.rows("ancestries", OURS)
    singles = [row for row in rows if row["exposure"] != "pooled"]
    best = min(singles, key=lambda row: row["rmse"])
    for row in rows[len(singles) :]:
        yield rmse_ratio(row, best, "best single's", high=0.92)
        yield measured(row, "coverage", low=93.5, high=MOST_COVERAGE)
    rejections = [source_agreement(data).p_value < 0.05 for data in trial.draws("ancestries")]
    yield rate("ancestries", "source_agreement rejects", rejections, low=3.5, high=6.5)


def little_information(trial: Trial) -> Iterator[Figure]:
    yield from (measured(row, "coverage", low=92.5) for row in trial.rows("few_snps", OURS))
    scenario = "weak_first_stage"
    draws, effect = trial.draws(scenario), SCENARIOS[scenario].effect
    yield rate(scenario, "first-stage F under 10", [first_stage_f(d).statistic < 10 for d in draws])
    for method in (mr_wald_iv, mr_wald_iv_robust):
        sets = (method(data).confidence_set for data in draws)
        covered = [any(low <= effect <= high for low, high in pieces) for pieces in sets]
        yield rate(scenario, f"{method.name} reported limits cover", covered, low=94)


def shrinking(trial: Trial) -> Iterator[Figure]:
    for scenario in ("realistic", "unequal_precision", "rare_variants", "few_snps", "ancestries"):
        shrunk, raw = (
            trial.rows(scenario, [ROBUST], options={f"{ROBUST}.shrink": shrink})[-1]
            for shrink in (True, False)
        )
        yield rmse_ratio(shrunk, raw, "unshrunk")


PARTS: dict[str, Callable[[Trial], Iterator[Figure]]] = {
    part.__name__: part
    for part in (efficiency, bias, intercept, pooling, little_information, shrinking)
}


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts(PARTS, __doc__, arguments, replicates=2000)


if __name__ == "__main__":
    main()
