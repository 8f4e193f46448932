"""The command that measures estimators on simulated data."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import print_table, print_text, progress_bars, say

if TYPE_CHECKING:
    import polars as pl

_HEADINGS = {"bias": "bias", "rmse": "RMSE", "ci_length": "CI length", "coverage": "coverage"}
_DIAGNOSTIC_HEADINGS = {"statistic": "mean statistic", "rejected": "p < 0.05", "warned": "warned"}


@click.command()
@flags.repeated(
    "--scenario", "scenarios", metavar="NAME", help="One of those above (i by default), or all."
)
@flags.repeated(
    "--link",
    "links",
    metavar="NAME",
    help="In i to v, how the target's SNP effects follow from the exposure study's: identity (the "
    "default), shift, sine, all, or your own MODULE:FUNCTION.",
)
@flags.methods
@flags.repeated(
    "--diagnostic",
    "diagnostics",
    metavar="NAME",
    help="Also measure how often this diagnostic rejects and warns.",
)
@flags.options
@flags.option(
    "--replicates", metavar="N", help="Data sets for each scenario and link.", default=1000
)
@flags.seed
@flags.workers
@flags.output
def simulate(links: list[str] | None, output: flags.OutputFormat, **settings: Any) -> None:
    """Measure an estimator's bias, RMSE and coverage by simulation.

    \b
    The paper's scenarios:
      i    no pleiotropy         iv  five outliers
      ii   balanced pleiotropy   v   directional pleiotropy
      iii  one outlier

    \b
    A biobank-sized study, and departures from it:
      realistic, unequal_precision, outliers, rare_variants, ancestries, few_snps,
      weak_first_stage

    \b
    SNPs chosen at p < 5e-8. In the unstated ones, the methods are not told of the design:
      selected, small_cohort, overlap, overlap_unstated, pooled_overlap, target_selection,
      target_selection_unstated, directional_pleiotropy, correlated_pleiotropy

    \b
    Three traits at once, for the multivariable methods:
      multivariable, multivariable_outliers

    Plugins add more, such as cis for the SNPs of one region. `mrwald plugins` lists them.
    """
    from mrwald.cli.display import show_frame, show_notices

    plugins = mrwald.PluginManager()
    show_notices(plugins.warnings)
    if any(":" in name for name in links or ()):
        # Last, so that no file in this folder can stand in for an installed module.
        sys.path.append(str(Path.cwd()))
    with progress_bars() as progress:
        table = mrwald.simulate(links=links, plugins=plugins, progress=progress, **settings)
    if output == "table":
        _show_performance(table)
    else:
        show_frame(table, output)


def _show_performance(table: "pl.DataFrame") -> None:
    import polars as pl

    labels = ["scenario", "link", "exposure", "method"]
    if table["link"].is_null().all():
        labels.remove("link")
    if table["exposure"].n_unique() == 1:
        labels.remove("exposure")

    is_diagnostic = pl.Series([row.get("warned") is not None for row in table.to_dicts()])
    _print_figures(table.filter(~is_diagnostic), labels, _HEADINGS)
    print_text("\nCoverage is in percent, the rest in percent of the true effect.")
    if table["scenario"].str.starts_with("multivariable").any():
        print_text("With several traits, they are in percent of the largest true effect.")
    if is_diagnostic.any():
        print_text("")
        _print_figures(table.filter(is_diagnostic), labels, _DIAGNOSTIC_HEADINGS)
        print_text("\nThe last two columns are percentages of the replicates.")
    print_text(f"In brackets: the Monte Carlo error of {table['replicates'][0]:,} replicates.")
    for *names, status in table.filter(table["failures"] > 0).select(*labels, "status").rows():
        say(f"({', '.join(filter(None, names))}) {status}", prefix="warning")


def _print_figures(table: "pl.DataFrame", labels: list[str], headings: Mapping[str, str]) -> None:
    def cells(row: Mapping[str, Any]) -> list[str]:
        figures = [_with_error(row[name], row[f"{name}_mc_error"], name) for name in headings]
        return [*(row[label] or "" for label in labels), *figures]

    groups = table.partition_by(labels[:-1], maintain_order=True)
    sections = (map(cells, group.to_dicts()) for group in groups)
    print_table([*labels, *headings.values()], sections, headings.values())


def _with_error(value: float | None, error: float | None, name: str) -> str:
    if value is None:
        return ""
    form, error_form = (".4g", ".2g") if name == "statistic" else (".1f", ".1f")
    return f"{value:{form}}" + ("" if error is None else f" ({error:{error_form}})")
