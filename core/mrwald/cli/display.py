"""Print a result as a table, TSV or JSON."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import polars as pl

from mrwald.cli.flags import OutputFormat
from mrwald.cli.terminal import is_terminal, print_data, print_json, print_table, print_text, say
from mrwald.model.notice import Notice
from mrwald.output import wording
from mrwald.output.folder import to_tsv
from mrwald.output.storage import ResultTables, in_pieces
from mrwald.output.stored_text import tsv_blocks
from mrwald.output.tables import general_warnings
from mrwald.result import Result

if TYPE_CHECKING:
    from mrwald.reporting.overview import Overview

_MOST_OF_A_KIND = 8
_NUMERIC = ("SNPs", "estimate", "SE", "95% CI", "p", "FDR p", "odds ratio")


def show_result(
    result: Result,
    output: OutputFormat,
    *,
    verbose: bool = False,
    each_method: bool = False,
    brief: bool = False,
) -> None:
    """Print the estimates, and the warnings on standard error.

    A terminal gets a summary. So does a pipe if `brief`, for a result that may be vast.
    """
    from mrwald.reporting.overview import Overview
    from mrwald.reporting.views import with_titles

    overview = Overview(result)
    if output == "table" and not verbose and (brief or is_terminal()):
        from mrwald.cli.summary import show_summary

        show_summary(overview, each_method=each_method)
        say("--verbose shows every method, diagnostic and warning.")
    else:
        _show_in_full(overview, output)
        warnings = with_titles(result.warnings, result.provenance)
        show_warnings(warnings, name_outcomes=overview.has_several_outcomes)
    if not overview.has_estimate:
        causes = overview.summary["status"].unique(maintain_order=True)
        others = ", among other causes" if len(causes) > 1 else ""
        say(f"No method gave an estimate: {causes[0].rstrip('.')}{others}.", prefix="serious")


def _show_in_full(overview: "Overview", output: OutputFormat) -> None:
    result = overview.result
    if output == "json":
        print_json(
            {
                "summary": json_rows(result.summary),
                "estimates": _records(result.estimates),
                "diagnostics": _records(result.diagnostics),
                "warnings": result.warnings.to_dicts(),
            }
        )
    elif output == "tsv":
        for block in tsv_blocks(in_pieces(result, "estimates")):
            print_data(block)
    else:
        show_estimates(result.estimates)
        if overview.is_rescaled:
            print_text(overview.units)
        if any(
            record.get("outcome_case_share") and record["outcome_scale"] == "linear"
            for record in result.provenance["analyses"]
        ):
            print_text("An odds ratio from a linear model of a disease is approximate.")
        _show_checks(result)


def show_frame(frame: pl.DataFrame, output: OutputFormat) -> None:
    """Print any table."""
    if output == "json":
        print_json(json_rows(frame))
    elif output == "tsv":
        print_data(to_tsv(frame))
    else:
        shown = frame.select(c.name for c in frame if frame.is_empty() or c.null_count() < len(c))
        rows = ([_cell(value) for value in row] for row in shown.iter_rows())
        print_table(shown.columns, [rows], shown.select(pl.selectors.numeric()).columns)


def json_rows(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows, with null for the numbers that strict JSON lacks."""
    floats = pl.selectors.float()
    return frame.with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()


def show_warnings(warnings: pl.DataFrame, *, name_outcomes: bool = False) -> None:
    """Print each distinct warning and note once, the gravest first."""
    found = wording.cautions(warnings, _MOST_OF_A_KIND, name_outcomes=name_outcomes)
    for code, severity, shown, more in found:
        prefix = "note" if severity == "note" else "warning"
        for scope, message in shown:
            lead = (scope and f"({scope}) ") + "Serious: " * (severity == "serious")
            say(f"[{code}] {lead}{message}", prefix=prefix)
        if more:
            say(f"[{code}] and {more:,} more like it; --format json lists them all.", prefix=prefix)


def show_notices(notices: Iterable[Notice]) -> None:
    """Print warnings that belong to no analysis."""
    show_warnings(general_warnings(notices)["warnings"])


def show_estimates(estimates: pl.DataFrame) -> None:
    """Print estimates in one section for each analysis."""
    if estimates.is_empty():
        return
    groups = estimates.partition_by("exposure", "outcome", maintain_order=True)
    sections = [[_estimate_cells(row) for row in group.iter_rows(named=True)] for group in groups]
    header = [name for name in sections[0][0] if any(r[name] for rows in sections for r in rows)]
    lines = ([[row[name] for name in header] for row in rows] for rows in sections)
    print_table(header, lines, _NUMERIC, keys=3)
    if estimates["primary"].any():
        print_text("\n* the estimate to report, of those that ran")


def _estimate_cells(row: Mapping[str, Any]) -> dict[str, str]:
    return {
        "exposure": row["exposure"],
        "outcome": row["outcome"],
        "method": row["method"] + (" *" if row["primary"] else ""),
        "SNPs": str(row["n_snps"]),
        "estimate": wording.number(row["beta"]),
        "SE": wording.number(row["se"]),
        "95% CI": wording.interval(row["ci_low"], row["ci_high"]),
        "p": wording.p_value(row["p_value"]),
        "FDR p": wording.p_value(row.get("p_fdr")),
        "odds ratio": wording.ratio(row["odds_ratio"]),
        "status": "" if row["status"] == "ok" else row["status"],
    }


def _show_checks(result: ResultTables) -> None:
    """Print the diagnostics with one column for each exposure, and what became of the SNPs."""
    named = {plugin["name"]: plugin.get("statistic") for plugin in result.provenance["plugins"]}
    for (outcome,), rows in result.diagnostics.group_by("outcome", maintain_order=True):
        exposures = rows["exposure"].unique(maintain_order=True).to_list()
        cells: dict[str, dict[str, str]] = {}
        for row in rows.filter(status="ok").iter_rows(named=True):
            test = f" (p {wording.p_value(row['p_value'])})" if row["p_value"] is not None else ""
            value = f"{named.get(row['name']) or ''} {wording.number(row['statistic'])}{test}"
            cells.setdefault(row["name"], {})[row["exposure"]] = value.strip()
        if cells:
            print_text("")
            lines = (
                [name, *(found.get(x, "") for x in exposures)] for name, found in cells.items()
            )
            print_table([f"diagnostics: {outcome}", *exposures], [lines])
    if result.exclusions.height:
        print_text(
            f"\nSNPs left out, summed over analyses: {wording.reason_counts(result.exclusions)}."
        )


def _records(table: pl.DataFrame) -> list[dict[str, Any]]:
    return [
        row
        | {
            "warnings": row["warnings"].split(",") if row["warnings"] else [],
            "details": json.loads(row["details"] or "{}"),
            "checks": json.loads(row["checks"] or "[]"),
        }
        for row in json_rows(table)
    ]


def _cell(value: object) -> str:
    if value is None or isinstance(value, float):
        return wording.number(value)
    return str(value)
