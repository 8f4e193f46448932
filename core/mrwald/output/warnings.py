"""The warnings of a result as a table, and which rows of its other tables each concerns."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import polars as pl

from mrwald.model.notice import SEVERITIES, Notice, ScopedNotice, with_scope

Row: TypeAlias = Mapping[str, Any]


def warning_row(warning: ScopedNotice, exposure: str, outcome: str) -> Row:
    """Return one analysis's warning as a row. A study's is the same row in each that shares it."""
    labels: dict[str, str | None] = {"exposure": warning.trait or exposure, "outcome": outcome}
    if warning.scope in ("study", "result"):
        own = "outcome" if warning.role == "outcome" else "exposure"
        labels = dict.fromkeys(labels) | ({own: labels[own]} if warning.affects else {})
    return vars(warning) | labels | {"affects": ",".join(warning.affects) or None}


def general_row(notice: Notice) -> Row:
    """Return a warning that belongs to no one analysis as a row."""
    return vars(with_scope("result", [notice])[0]) | {"affects": None}


def concerning(warnings: Iterable[Row], row: Row, joint: str | None = None) -> list[Row]:
    """Return the warnings that affect an estimate's or a diagnostic's row, the gravest first.

    `joint` is the label of the multivariable analysis that the row is one trait of.
    """
    method = row.get("method") or row["name"]
    found = (
        warning
        for warning in warnings
        if warning["exposure"] in (None, row["exposure"], joint)
        and warning["outcome"] in (None, row["outcome"])
        and method in (warning["affects"] or "").split(",")
    )
    return sorted(found, key=lambda warning: SEVERITIES.index(warning["severity"]))


def warnings_on(warnings: pl.DataFrame, row: Row, joint: str | None = None) -> pl.DataFrame:
    """Return `concerning` for a row of a finished result."""
    # A warning that analyses share is one row, and only the codes say which of them raised it.
    listed = warnings.filter(
        pl.col("code").is_in((row["warnings"] or "").split(",")),
        pl.col("outcome").fill_null(row["outcome"]) == row["outcome"],
    )
    return pl.DataFrame(concerning(listed.to_dicts(), row, joint), schema=warnings.schema)


def said_once(warnings: pl.DataFrame) -> pl.DataFrame:
    """Merge the rows of one warning. A note keeps only the labels that all its rows share."""
    if warnings.height < 2:
        return warnings
    # A file can serve in two roles, and matter in only one.
    is_idle = pl.col("scope").is_in(["study", "result"]) & pl.col("affects").is_null()
    is_only = pl.col("message").is_first_distinct() & is_idle.all().over("message")
    warnings, labels = warnings.filter(~is_idle | is_only), ("exposure", "outcome")
    kept_apart = (pl.when(pl.col("severity") != "note").then(x).alias(f"_{x}") for x in labels)
    merged = warnings.group_by(
        pl.exclude(*labels, "affects"), *kept_apart, maintain_order=True
    ).agg(
        *(pl.when(pl.col(x).n_unique() == 1).then(pl.col(x).first()) for x in labels),
        pl.col("affects").str.join(","),
    )
    methods = pl.col("affects").str.split(",").list.unique(maintain_order=True)
    return merged.with_columns(methods.list.join(",").replace("", None)).select(warnings.columns)


def doubts_about(warnings: pl.DataFrame, rows: pl.DataFrame, joint: str) -> list[ScopedNotice]:
    """Return the serious warnings on an analysis's rows that no new fit of its SNPs can find."""
    found = (w for row in rows.to_dicts() for w in warnings_on(warnings, row, joint).to_dicts())
    doubts = (
        ScopedNotice(w["code"], w["message"], "serious", scope=w["scope"], role=w["role"])
        for w in found
        if w["severity"] == "serious" and w["scope"] not in ("design", "method")
    )
    return list(dict.fromkeys(doubts))
