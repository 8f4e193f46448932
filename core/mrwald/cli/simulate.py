"""The command that measures estimators on simulated data."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import print_table, print_text, progress_bars, say
from mrwald.model.choices import DEFAULT_SEED

if TYPE_CHECKING:
    import polars as pl

_HEADINGS = {"bias": "bias", "rmse": "RMSE", "ci_length": "CI length", "coverage": "coverage"}


def simulate(
    scenarios: Annotated[
        list[str] | None,
        Option(
            "--scenario",
            metavar="NAME",
            help="One of those above, or all. Repeatable.  [default: i]",
        ),
    ] = None,
    links: Annotated[
        list[str] | None,
        Option(
            "--link",
            metavar="NAME",
            help="In i to v, how the target's SNP effects follow from the exposure study's: "
            "identity, shift, sine, all, or your own MODULE:FUNCTION. Repeatable.  "
            "[default: identity]",
        ),
    ] = None,
    methods: flags.Methods = None,
    options: flags.Options = None,
    replicates: Annotated[
        int, Option(metavar="N", help="Data sets for each scenario and link.")
    ] = 1000,
    seed: flags.Seed = DEFAULT_SEED,
    workers: flags.Workers = None,
    output: flags.Format = "table",
) -> None:
    """Measure the bias, RMSE and coverage of any estimator where the true effect is known.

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
    from mrwald.cli.arguments import parse_pairs
    from mrwald.cli.display import show_frame, show_notices

    plugins = mrwald.PluginManager()
    show_notices(plugins.warnings)
    if any(":" in name for name in links or ()):
        # Last, so that no file in this folder can stand in for an installed module.
        sys.path.append(str(Path.cwd()))
    with progress_bars() as progress:
        table = mrwald.simulate(
            scenarios=scenarios,
            links=links,
            methods=methods,
            options=parse_pairs("--option", options),
            replicates=replicates,
            seed=seed,
            workers=workers,
            plugins=plugins,
            progress=progress,
        )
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
