"""The command that compares saved results of different target populations."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import print_json, print_table, print_text
from mrwald.errors import InputError

if TYPE_CHECKING:
    from mrwald.comparison.comparison import Comparison

_FIGURE_TYPES = ("png", "svg", "pdf")
_NUMBERS = ("SNPs", "shared SNPs", "estimate", "difference", "SE", "95% CI", "p", "p of difference")


@click.command()
@click.argument("results", metavar="[LABEL=]RESULT...", nargs=-1, required=True)
@flags.repeated(
    "--exposure",
    metavar="LABEL",
    help="Only this exposure, or this study of a pooled one.",
)
@flags.repeated("--outcome", metavar="LABEL", help="Only this outcome.")
@flags.option(
    "--method", metavar="NAME", help="The estimator to compare, instead of the reported one."
)
@flags.option(
    "--plot", metavar="FILE", help="Draw a forest plot in a .png, .svg or .pdf.", type=flags.PATH
)
@flags.output
def compare(
    results: Sequence[str], plot: Path | None, output: flags.OutputFormat, **settings: Any
) -> None:
    """Test whether the effect differs between target populations, and meta-analyse it.

    Each RESULT is a folder that --out wrote for one population. The populations must share no
    people, and must measure each trait in the same unit. Results with several exposures or
    outcomes are matched by their labels.

    \b
    Example:
      mrwald compare EUR=results_eur EAS=results_eas --plot forest.png
    """
    import polars as pl

    from mrwald.cli.display import json_rows, show_frame, show_notices

    if plot and plot.suffix[1:].lower() not in _FIGURE_TYPES:
        raise InputError(f"--plot {plot}: the name must end in .png, .svg or .pdf.")
    found = mrwald.compare(*map(_labelled, results), **settings)
    if plot:
        _write_forest(found, plot)
    if output == "json":
        test = {"statistic": found.statistic, "df": found.df, "p_value": found.p_value}
        tables = ("estimates", "differences", "meta", "warnings")
        print_json(test | {name: json_rows(getattr(found, name)) for name in tables})
    elif found.p_value is None and output == "tsv":
        show_frame(found.meta, output)
    elif found.p_value is None:
        _show_pairs(found)
    elif output == "tsv":
        show_frame(found.differences.with_columns(p_value_overall=pl.lit(found.p_value)), output)
    else:
        _show(found)
    amounts = {row["per"] for row in found.estimates.to_dicts()}
    if output not in ("json", "tsv") and len(amounts) == 1 and (per := amounts.pop()) != 1:
        print_text(f"Each effect is per {per:.3g} units of the exposure.")
    show_notices(mrwald.Notice(**row) for row in found.warnings.to_dicts())


def _labelled(argument: str) -> str | dict[str, str]:
    label, equals, folder = argument.partition("=")
    return {label: folder} if equals and not Path(argument).exists() else argument


def _write_forest(found: "Comparison", path: Path) -> None:
    from mrwald.comparison.forest import forest
    from mrwald.reporting.figures.rendering import render

    drawing = forest(found.estimates, found.differences, found.meta, found.p_value)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(render(drawing, path.suffix[1:].lower(), dpi=300))
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror}). Choose another --plot."
        ) from error


def _figures(row: dict[str, Any], value: str = "beta") -> list[str]:
    from mrwald.output.wording import interval, number, p_value

    limits = interval(row["ci_low"], row["ci_high"])
    return [number(row[value]), number(row["se"]), limits, p_value(row["p_value"])]


def _show(found: "Comparison") -> None:
    from mrwald.output.wording import number, p_value

    labels = ["population", "exposure", "outcome", "method"]
    estimates = (
        [*(row[name] for name in labels), str(row["n_snps"]), *_figures(row)]
        for row in found.estimates.to_dicts()
    )
    print_table([*labels, "SNPs", "estimate", "SE", "95% CI", "p"], [estimates], _NUMBERS)
    print_text("")
    differences = (
        [
            f"{row['population']} - {row['reference']}",
            str(row["shared_snps"]),
            *_figures(row, "difference"),
        ]
        for row in found.differences.to_dicts()
    )
    header = ["populations", "shared SNPs", "difference", "SE", "95% CI", "p"]
    print_table(header, [differences], _NUMBERS)
    assert found.df
    assert found.statistic is not None
    assert found.p_value is not None
    print_text(
        f"\nTest that the effect is the same in every population: F({found.df[0]}, "
        f"{found.df[1] or 'inf'}) = {number(found.statistic)}, p {p_value(found.p_value)}"
    )
    if (meta := found.meta.row(0, named=True))["status"] == "ok":
        beta, _, limits, p = _figures(meta)
        print_text(f"Meta-analysis: {beta} (95% CI {limits}), p {p}")
    else:
        print_text("That test is no finding, and there is no meta-analysis: see the warnings.")


def _show_pairs(found: "Comparison") -> None:
    from mrwald.output.wording import p_value

    labels = ["exposure", "outcome", "populations"]
    if rows := [
        [*(row[name] for name in labels), *_figures(row), p_value(row["p_difference"])]
        for row in found.meta.filter(status="ok").to_dicts()
    ]:
        header = [*labels, "estimate", "SE", "95% CI", "p", "p of difference"]
        print_table(header, [rows], _NUMBERS)
        print_text("\nEach estimate is a meta-analysis. `--format json` has each population's.")
    for row in (row for row in found.meta.to_dicts() if row["status"] != "ok"):
        reason = "see the warnings" if row["warnings"] else row["status"].removesuffix(".")
        print_text(f"{row['exposure']} on {row['outcome']} was not compared: {reason}.")
