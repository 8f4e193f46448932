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
@flags.options
@flags.option(
    "--replicates", metavar="N", help="Data sets for each scenario and link.", default=1000
)
@flags.seed
@flags.workers
@flags.output
def simulate(links: list[str] | None, output: flags.OutputFormat, **settings: Any) -> None:
    """Measure any estimator's bias, RMSE and coverage on simulated data.

    \b
    The paper's scenarios:
      i    no pleiotropy         iv  five outliers
      ii   balanced pleiotropy   v   directional pleiotropy
      iii  one outlier

    \b
    A biobank-sized study, and departures from it:
      realistic, unequal_precision, outliers, rare_variants, ancestries, few_snps,
      weak_first_stage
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
    labels = ["scenario", "link", "exposure", "method"]
    if table["link"].is_null().all():
        labels.remove("link")
    if table["exposure"].n_unique() == 1:
        labels.remove("exposure")

    def cells(row: Mapping[str, Any]) -> list[str]:
        figures = [_with_error(row[name], row[f"{name}_mc_error"]) for name in _HEADINGS]
        return [*(row[label] or "" for label in labels), *figures]

    groups = table.partition_by(labels[:-1], maintain_order=True)
    sections = (map(cells, group.to_dicts()) for group in groups)
    print_table([*labels, *_HEADINGS.values()], sections, _HEADINGS.values())
    print_text(
        "\nCoverage is in percent, the rest in percent of the true effect.\n"
        f"In brackets: the Monte Carlo error of {table['replicates'][0]:,} replicates."
    )
    for *names, status in table.filter(table["failures"] > 0).select(*labels, "status").rows():
        say(f"({', '.join(filter(None, names))}) {status}", prefix="warning")


def _with_error(value: float | None, error: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.1f}" if error is None else f"{value:.1f} ({error:.1f})"
