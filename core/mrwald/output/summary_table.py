"""The summary of a result: one row for each question, with its answer and its false discovery rate.

A question is one exposure trait's effect on one outcome in one population. Several analyses may
bear on it, such as one for each exposure study and one for their pool, and one of them is reported.
"""

from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, Final, TypeVar

import polars as pl

from mrwald.model.columns import POOLED
from mrwald.output.tables import INTERVAL, ODDS
from mrwald.plugins.method import AT_TARGET

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)
Record = Mapping[str, Any]

META: Final = "meta"
"""The `population` of a row that combines the populations."""

# The designs of a plan with populations.
ACROSS: Final = "across_populations"
OWN_HITS: Final = "own_hits_corrected"
WITHIN: Final = "within_population"
TWO_SAMPLE: Final = "two_sample"

# Below this, MR-Wald's standard error rests on too few residuals to be of use.
FEWEST_SNPS: Final = 10

QUESTION: Final = ("exposure", "outcome", "population")
ANALYSIS: Final = {"exposure": "analysis_exposure", "outcome": "analysis_outcome"}
"""The summary's columns that hold the labels of the reported analysis in the other tables."""

_QUESTIONS: Final = pl.Schema(
    dict.fromkeys((*QUESTION, *ANALYSIS.values(), "design"), pl.String())
    | {"pools": pl.List(pl.String()), "instruments": pl.Int64()}
)
_ANSWER: Final = ("method", "n_snps", *INTERVAL)
_LABELS: Final = list(ANALYSIS.values())
_PREFERENCE: Final = "_preference"
_Z: Final = NormalDist().inv_cdf


def summary_rows(
    estimates: pl.DataFrame, diagnostics: pl.DataFrame, analyses: Iterable[Record], run: Record
) -> pl.DataFrame:
    """Return the rows that some analyses offer to the summary, for `completed` to choose among.

    A large result may be taken in parts, so long as each pooled analysis stays with those of its
    studies. `run` is the result's record, of which the command, settings and plugins are read.
    """
    questions = pl.DataFrame([_question(record, run) for record in analyses], schema=_QUESTIONS)
    estimated, tested = estimates.lazy().rename(ANALYSIS), diagnostics.lazy().rename(ANALYSIS)
    why_none = estimated.group_by(_LABELS).agg(why_none=pl.col("status").first())
    rows = _beside(_without_pooled_studies(questions.lazy()), estimated.filter("primary"))
    rows = _beside(rows, why_none).select(
        *QUESTION,
        *_ANSWER,
        pl.lit(None, pl.Float64).alias("p_fdr"),
        "warnings",
        pl.coalesce("status", "why_none", pl.lit("no method ran")),
        *ODDS,
        _detectable_effect(),
        "confidence_set",
        "design",
        *_LABELS,
        _preference(run["plugins"]),
    )
    for name in estimates.filter(status="ok")["method"].unique(maintain_order=True):
        values = {f"{name}_{value}": value for value in ("beta", "se", "p_value")}
        rows = _beside(rows, estimated.filter(method=name).select(*_LABELS, **values))
    statistics = {one["name"]: one.get("statistic") for one in run["plugins"]}
    for name in diagnostics.filter(status="ok")["name"].unique(maintain_order=True):
        if statistics.get(name) != "":
            values = {
                _heading(name, statistics.get(name)): "statistic",
                f"{name}_p_value": "p_value",
            }
            rows = _beside(rows, tested.filter(name=name).select(*_LABELS, **values))
    return rows.collect()


def completed(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the summary: the preferred row of each question, with all of them as one family."""
    place = pl.int_range(pl.len())
    chosen = (
        rows.select(*QUESTION, _PREFERENCE, place=place)
        .group_by(QUESTION, maintain_order=True)
        .agg(pl.col("place").get(pl.col(_PREFERENCE).arg_max()))
    )
    summary = (rows if chosen.height == rows.height else rows[chosen["place"]]).with_columns(
        exposure=pl.coalesce("exposure", "analysis_exposure"),
        p_fdr=false_discovery_rate(pl.col("p_value")),
    )
    further = summary.columns[summary.columns.index(_PREFERENCE) :]
    empty = (name for name in further if summary[name].null_count() == summary.height)
    return summary.drop({_PREFERENCE, *empty})


def summary_of(estimates: pl.DataFrame, diagnostics: pl.DataFrame, run: Record) -> pl.DataFrame:
    """Return the summary of a whole result, whose record is `run`."""
    return completed(summary_rows(estimates, diagnostics, run["analyses"], run))


def with_fdr(estimates: Frame, summary: Frame) -> Frame:
    """Give each reported estimate its `p_fdr` in the summary, and the other estimates none."""
    labels = {name: pl.col(column) for name, column in ANALYSIS.items()}
    adjusted = summary.drop_nulls([*_LABELS, "method"]).select("method", "p_fdr", **labels)
    return estimates.drop("p_fdr", strict=False).join(
        adjusted, on=[*ANALYSIS, "method"], how="left", maintain_order="left"
    )


def false_discovery_rate(p_values: pl.Expr) -> pl.Expr:
    """Return Benjamini and Hochberg's adjusted p-values, taking all that are known as a family."""
    stepped = p_values * p_values.count() / p_values.rank("max")
    order = p_values.arg_sort()
    return stepped.gather(order).cum_min(reverse=True).gather(order.arg_sort()).clip(upper_bound=1)


def _question(record: Record, run: Record) -> dict[str, object]:
    label = record["exposure"]
    # Exposure studies that share a target exposure are of one trait. In a table each has its own.
    shares_target = "target_exposure" in record.get("roles", ()) and run["command"] != "estimate"
    name = record.get("group") or run["settings"].get("trait") or (None if shares_target else label)
    return {
        "exposure": label if record.get("trait") else name,
        "outcome": record["outcome"],
        "population": record.get("population"),
        "analysis_exposure": label,
        "analysis_outcome": record["outcome"],
        "design": record.get("design"),
        "pools": record.get("pools", []),
        "instruments": record.get("instruments", 0),
        **record.get("question", {}),
    }


def _preference(plugins: Sequence[Record]) -> pl.Expr:
    """Rank a question's analyses by their design and number of SNPs, and never by their answers."""
    design, count = pl.col("design"), pl.col("instruments")
    with_target = [one["name"] for one in plugins if "target_exposure" in (one.get("roles") or ())]
    is_corrected = design.is_in([ACROSS, OWN_HITS]) & pl.col("method").is_in(with_target)
    has_enough = is_corrected & (count >= FEWEST_SNPS)
    rank = (
        pl.when(pl.col("method").is_null())
        .then(0)
        .when(has_enough & (design == ACROSS))
        .then(4)
        .when(has_enough)
        .then(3)
        .when(is_corrected | (design == WITHIN))
        .then(2)
        .otherwise(1)
    )
    # Within a rank the most SNPs win, and at a tie the first analysis does.
    return (rank + count / (count + 1)).alias(_PREFERENCE)


def _without_pooled_studies(questions: pl.LazyFrame) -> pl.LazyFrame:
    """Leave out each exposure study that was pooled: it cannot stand in for the whole."""
    is_pooled = pl.col("analysis_exposure").str.contains(f"(^|:){POOLED}$")
    parts = questions.filter(is_pooled).select("pools", "analysis_outcome").explode("pools")
    return questions.filter(is_pooled | ~is_pooled.any().over(*QUESTION, "design")).join(
        parts.rename({"pools": "analysis_exposure"}), on=_LABELS, how="anti", maintain_order="left"
    )


def _detectable_effect() -> pl.Expr:
    """The least effect that has 80% power. The interval's width carries its t quantile along."""
    width = (pl.col("ci_high") - pl.col("ci_low")) / (2 * _Z(0.975))
    limits = pl.col("confidence_set").str.strip_chars("[]").str.split(", ")
    low, high = (limits.list.get(end).cast(pl.Float64, strict=False) for end in (0, -1))
    is_interval = (limits.list.len() == 2) & (low == pl.col("ci_low")) & (high == pl.col("ci_high"))
    is_ordinary = pl.col("confidence_set").is_null() | is_interval
    return pl.when(is_ordinary).then(width * (_Z(0.975) + _Z(0.8))).alias("detectable_effect")


def _beside(rows: pl.LazyFrame, more: pl.LazyFrame) -> pl.LazyFrame:
    return rows.join(more, on=_LABELS, how="left", maintain_order="left")


def _heading(diagnostic: str, statistic: str | None) -> str:
    """Return a diagnostic's name, with that of its statistic where this adds to it."""
    name, at, _ = diagnostic.partition(AT_TARGET)
    word = (statistic or "").lower()
    return f"{name}_{word}{at}" if word.isalnum() and word not in name.split("_") else diagnostic
