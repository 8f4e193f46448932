"""The summary of a result: one row for each question, with its answer and its false discovery rate.

A question is one exposure trait's effect on one outcome in one population. Several analyses may
bear on it, such as one for each exposure study and one for their pool, and one of them is reported.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, Final, TypeVar

import polars as pl

from mrwald.model.notice import SEVERITIES
from mrwald.output.tables import INTERVAL, ODDS, Tables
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

DESIGNS: Final = {
    ACROSS: "across populations",
    OWN_HITS: "own hits, corrected",
    WITHIN: "within the population",
    TWO_SAMPLE: "two-sample",
}

# Below this, MR-Wald's standard error rests on too few residuals to be of use.
FEWEST_SNPS: Final = 10

QUESTION: Final = ("exposure", "outcome", "population")
ANALYSIS: Final = {"exposure": "analysis_exposure", "outcome": "analysis_outcome"}
"""The summary's columns that hold the labels of the reported analysis in the other tables."""

_QUESTIONS: Final = pl.Schema(
    dict.fromkeys((*QUESTION, *ANALYSIS.values(), "design", "group", "outcome_scale"), pl.String())
    | {"pools": pl.List(pl.String()), "instruments": pl.Int64()}
)
_ANSWER: Final = ("method", "n_snps", *INTERVAL)
_LABELS: Final = list(ANALYSIS.values())
_OF_ESTIMATES: Final = ["no_instruments", "two_sample_reported"]
_NO_TARGET: Final = (
    "Only the classical methods ran in a population that has no study of the exposure. For "
    "MR-Wald, add one to the plan, with that population."
)
_PREFERENCE: Final = "_preference"
_LEVEL: Final = pl.col("severity").replace_strict(SEVERITIES, range(len(SEVERITIES)))
_Z: Final = NormalDist().inv_cdf


def summary_rows(tables: Tables, analyses: Iterable[Record], run: Record) -> pl.DataFrame:
    """Return the rows that some analyses offer to the summary, for `completed` to choose among.

    A large result may be taken in parts, so long as a group's analyses of one outcome stay
    together. The estimates, diagnostics and warnings are read, and of `run`, the result's record,
    the command, settings and plugins.
    """
    questions = pl.DataFrame([_question(record, run) for record in analyses], schema=_QUESTIONS)
    estimated, tested = (tables[name].rename(ANALYSIS) for name in ("estimates", "diagnostics"))
    # Where no method answered, the first one's status says why.
    reported = (
        estimated.lazy()
        .sort("primary", descending=True, maintain_order=True)
        .unique(_LABELS, keep="first")
        .with_columns(pl.when("primary").then(pl.col(*_ANSWER, *ODDS, "confidence_set")))
    )
    rows = _beside(_without_pooled_studies(_named(questions.lazy())), reported)
    rows = _with_severity(rows.with_columns(_own_warnings()), tables["warnings"]).select(
        *QUESTION,
        *_ANSWER,
        pl.lit(None, pl.Float64).alias("p_fdr"),
        "warnings",
        *ODDS,
        detectable_effect(),
        pl.col("status").fill_null("no method ran"),
        "severity",
        "confidence_set",
        "outcome_scale",
        "design",
        *_LABELS,
        _preference(run["plugins"]),
    )
    statistics = {one["name"]: one.get("statistic") for one in run["plugins"]}
    answers = _side_by_side(
        estimated, "method", lambda name: {v: f"{name}_{v}" for v in ("beta", "se", "p_value")}
    )
    tests = _side_by_side(
        tested.filter(~pl.col("name").is_in([n for n in statistics if statistics[n] == ""])),
        "name",
        lambda n: {"statistic": _heading(n, statistics.get(n)), "p_value": f"{n}_p_value"},
    )
    return _beside(_beside(rows, answers), tests).collect()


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
    if rows["design"].is_not_null().any():
        summary = _with_each_design(summary, rows)
    columns = summary.columns
    fixed, further = columns[: columns.index(_PREFERENCE)], columns[columns.index(_PREFERENCE) :]
    first = fixed.index("detectable_effect")
    known = [name for name in further[1:] if summary[name].null_count() < summary.height]
    return summary.select(*fixed[:first], *known, *fixed[first:])


def _with_each_design(summary: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Put each design's own answer beside the one that is reported."""
    for design in (ACROSS, OWN_HITS, WITHIN):
        values = {f"{design}_{value}": value for value in ("n_snps", "beta", "se", "p_value")}
        own = rows.filter(design=design).sort(_PREFERENCE, descending=True, maintain_order=True)
        own = own.select(*QUESTION, **values).unique(QUESTION, keep="first")
        summary = summary.join(own, on=QUESTION, how="left", maintain_order="left")
    return summary


def summary_of(tables: Tables, run: Record) -> pl.DataFrame:
    """Return the summary of a whole result, whose record is `run`."""
    return completed(summary_rows(tables, run["analyses"], run))


def with_fdr(estimates: Frame, summary: Frame) -> Frame:
    """Give each reported estimate its `p_fdr` in the summary, and the other estimates none."""
    labels = {name: pl.col(column) for name, column in ANALYSIS.items()}
    adjusted = summary.drop_nulls([*_LABELS, "method"]).select("method", "p_fdr", **labels)
    return estimates.drop("p_fdr", strict=False).join(
        adjusted, on=[*ANALYSIS, "method"], how="left", maintain_order="left"
    )


def with_spare_designs_noted(warnings: pl.DataFrame, summary: pl.DataFrame) -> pl.DataFrame:
    """Make notes of the warnings that concern only the estimates of a design that is not reported.

    Those about its studies stay, since the reported design reads the same files. The two-sample
    design's warning gets the remedy that suits a plan with populations.
    """
    labels = {name: pl.col(column) for name, column in ANALYSIS.items()}
    reported = summary.select(**labels).to_struct().implode()
    is_spare = (
        ((pl.col("scope") == "method") | pl.col("code").is_in(_OF_ESTIMATES))
        & pl.all_horizontal(pl.col(*ANALYSIS).is_not_null())
        & ~pl.struct(*ANALYSIS).is_in(reported)
    )
    return warnings.with_columns(
        severity=pl.when(is_spare).then(pl.lit("note")).otherwise("severity"),
        message=pl.when(code="no_target_exposure").then(pl.lit(_NO_TARGET)).otherwise("message"),
    )


def false_discovery_rate(p_values: pl.Expr) -> pl.Expr:
    """Return Benjamini and Hochberg's adjusted p-values, taking all that are known as a family."""
    stepped = p_values * p_values.count() / p_values.rank("max")
    order = p_values.arg_sort()
    return stepped.gather(order).cum_min(reverse=True).gather(order.arg_sort()).clip(upper_bound=1)


def _question(record: Record, run: Record) -> dict[str, object]:
    label = record["exposure"]
    # Exposure studies that share a target exposure are of one trait. In a table each has its own.
    shares_target = (
        "target_exposure" in record.get("roles", ())
        and run.get("estimated_from", run)["command"] != "estimate"
    )
    name = record.get("group") or run["settings"].get("trait")
    # The correlation that corrects a population's own hits may have proved unmeasurable.
    correlation = record.get("sampling", {}).get("outcome_correlation")
    is_uncorrected = record.get("design") == OWN_HITS and correlation is None
    return {
        "exposure": name if shares_target and not record.get("trait") else label,
        "outcome": record["outcome"],
        "population": record.get("population"),
        "analysis_exposure": label,
        "analysis_outcome": record["outcome"],
        "design": record.get("design"),
        "group": None if record.get("trait") or record.get("question") else name,
        "outcome_scale": record.get("outcome_scale"),
        "pools": record.get("pools", []),
        "instruments": 0 if is_uncorrected else record.get("instruments", 0),
        **record.get("question", {}),
    }


def _named(questions: pl.LazyFrame) -> pl.LazyFrame:
    """Call an exposure by its group or trait, where that has no other study to be confused with."""
    is_alone = pl.len().over("group", "analysis_outcome") == 1
    return questions.with_columns(exposure=pl.coalesce(pl.when(is_alone).then("group"), "exposure"))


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
    is_pooled = pl.col("pools").list.len() > 0
    parts = questions.filter(is_pooled).select("pools", "analysis_outcome").explode("pools")
    return questions.filter(is_pooled | ~is_pooled.any().over(*QUESTION, "design")).join(
        parts.rename({"pools": "analysis_exposure"}), on=_LABELS, how="anti", maintain_order="left"
    )


def _own_warnings() -> pl.Expr:
    """Among several populations, the warning of a two-sample design belongs to its rows alone."""
    is_two_sample = (pl.col("design") == TWO_SAMPLE) & pl.col("method").is_not_null()
    code = pl.when(is_two_sample).then(pl.lit("no_target_exposure"))
    both = pl.concat_str("warnings", code, separator=",", ignore_nulls=True)
    return both.replace("", None).alias("warnings")


def _with_severity(rows: pl.LazyFrame, warnings: pl.DataFrame) -> pl.LazyFrame:
    """Add the gravest severity among each row's warnings. A code's can differ between analyses."""
    found = warnings.lazy().rename(ANALYSIS).select(*_LABELS, "code", level=_LEVEL)
    codes = rows.select(*_LABELS, code=pl.col("warnings").str.split(",")).explode("code")
    shared = found.join(rows, on=_LABELS, how="anti").select("code", "level").unique()
    levels = pl.concat([codes.join(found, on=[*_LABELS, "code"]), codes.join(shared, on="code")])
    gravest = pl.col("level").min().replace_strict(dict(enumerate(SEVERITIES)), default=None)
    return _beside(rows, levels.group_by(_LABELS).agg(severity=gravest))


def detectable_effect() -> pl.Expr:
    """The least effect that has 80% power. The interval's width carries its t quantile along."""
    width = (pl.col("ci_high") - pl.col("ci_low")) / (2 * _Z(0.975))
    limits = pl.col("confidence_set").str.strip_chars("[]").str.split(", ")
    low, high = (limits.list.get(end).cast(pl.Float64, strict=False) for end in (0, -1))
    is_interval = (limits.list.len() == 2) & (low == pl.col("ci_low")) & (high == pl.col("ci_high"))
    is_ordinary = pl.col("confidence_set").is_null() | is_interval
    return pl.when(is_ordinary).then(width * (_Z(0.975) + _Z(0.8))).alias("detectable_effect")


def _side_by_side(
    table: pl.DataFrame, by: str, headings: Callable[[str], Mapping[str, str]]
) -> pl.LazyFrame:
    """Return a row for each analysis, with each method's values under their headings."""
    found = table.filter(status="ok")
    # One pivot, of the rows' places: a join for each method would cost more than most analyses.
    places = found.select(*_LABELS, by, place=pl.int_range(pl.len())).pivot(
        by, index=_LABELS, values="place", aggregate_function="first"
    )
    columns = {
        heading: found[value].gather(places[name])
        for name in places.columns[len(_LABELS) :]
        for value, heading in headings(name).items()
    }
    return pl.DataFrame({label: places[label] for label in _LABELS} | columns).lazy()


def _beside(rows: pl.LazyFrame, more: pl.LazyFrame) -> pl.LazyFrame:
    return rows.join(more, on=_LABELS, how="left", maintain_order="left")


def _heading(diagnostic: str, statistic: str | None) -> str:
    """Return a diagnostic's name, with that of its statistic where this adds to it."""
    name, at, _ = diagnostic.partition(AT_TARGET)
    word = (statistic or "").lower()
    return f"{name}_{word}{at}" if word.isalnum() and word not in name.split("_") else diagnostic
