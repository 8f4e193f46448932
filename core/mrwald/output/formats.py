"""The versions of a saved result, and how an earlier one becomes today's."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Final

import polars as pl

from mrwald.model.findings import Check
from mrwald.model.released import CORRECT_OVERLAP, TITLES, WEAK_INSTRUMENTS
from mrwald.output.tables import SCHEMAS, Tables, combine
from mrwald.plugins.method import AT_TARGET, ON_TARGET_PAIR

FORMAT_VERSION: Final = 3

# The warnings of formats 1 and 2 whose scope their labels do not show.
_SCOPES: Final = {
    "correlated_instruments": "correlation",
    **dict.fromkeys(
        ("uncorrected_overlap", "selected_on_target", "same_study", "target_pair_differs"), "design"
    ),
    **dict.fromkeys(("selected_on_exposure", "two_sample_reported"), "design"),
}
_WEAK: Final = json.dumps(
    [
        vars(
            Check(
                assumption="relevance",
                question="Are the instruments strong?",
                verdict="No.",
                status="fail",
            )
        )
    ]
)


def upgraded_plugins(plugins: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return an earlier record's plugins with what they now declare of themselves."""

    def declared(name: str) -> dict[str, object]:
        own, at_target, _ = name.partition(AT_TARGET)
        title = TITLES.get(own, own) + (ON_TARGET_PAIR if at_target else "")
        return {"title": title, "priority": None, "corrects_overlap": name in CORRECT_OVERLAP}

    return [{**declared(plugin["name"]), **plugin} for plugin in plugins]


def upgraded(tables: Tables, analyses: Sequence[Mapping[str, Any]], version: int) -> Tables:
    """Return the tables of an earlier format with the columns that were added since.

    Format 2 gave warnings a severity, estimates a confidence set and outliers, and instruments
    the facts about their analysis that only the record and the warnings used to hold. Format 3
    gave warnings a scope, and estimates and diagnostics their checks.
    """
    tables = combine([tables])
    warnings = tables["warnings"].with_columns(pl.col("severity").fill_null("warning"))
    tables["warnings"] = _with_scopes(warnings, tables)
    is_weak = pl.col("warnings").str.contains_any(list(WEAK_INSTRUMENTS))
    tables["estimates"] = tables["estimates"].with_columns(
        checks=pl.when(is_weak).then(pl.lit(_WEAK))
    )
    if version < 2:
        tables["instruments"] = _with_facts(tables["instruments"], warnings, analyses)
    return tables


def _with_scopes(warnings: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """Take a warning to affect each method that has its code on some row."""
    rows = [tables["estimates"], tables["diagnostics"].rename({"name": "method"})]
    marked = pl.concat(t.select(code=pl.col("warnings").str.split(","), on="method") for t in rows)
    affects = marked.explode("code").unique(maintain_order=True).group_by("code").agg("on")
    is_own = pl.col("method").is_in(tables["estimates"]["method"].unique().implode())
    scope = (
        pl.when(pl.col("method").is_not_null())
        .then(pl.lit("method"))
        .when(pl.col("exposure").is_not_null())
        .then(pl.col("code").replace_strict(_SCOPES, default="analysis"))
        .when(pl.col("on").is_not_null())
        .then(pl.lit("study"))
        .otherwise(pl.lit("result"))
    )
    return (
        warnings.join(affects, on="code", how="left", maintain_order="left")
        .with_columns(
            scope=scope,
            affects=pl.when(is_own).then("method").otherwise(pl.col("on").list.join(",")),
        )
        .select(*SCHEMAS["warnings"])
    )


def _with_facts(
    instruments: pl.DataFrame, warnings: pl.DataFrame, analyses: Sequence[Mapping[str, Any]]
) -> pl.DataFrame:
    labels = ["exposure", "outcome"]
    cursed = warnings.filter(code="selected_on_exposure").select(labels).rows()
    facts = pl.DataFrame(
        [
            (x, y, record["outcome_scale"], "exposure" if (x, y) in cursed else None)
            for record in analyses
            for x, y in [(record["exposure"], record["outcome"])]
        ],
        schema=dict.fromkeys([*labels, "outcome_scale", "selected_on"], pl.String),
        orient="row",
    )
    return instruments.join(facts, on=labels, how="left", maintain_order="left")
