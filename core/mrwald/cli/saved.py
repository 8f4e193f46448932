"""The commands that take saved results: plot and compare."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import print_json, print_table, print_text
from mrwald.errors import InputError


@click.command()
@click.argument("folder", metavar="DIR", type=flags.PATH)
@flags.repeated(
    "--kind",
    "kinds",
    metavar="NAME",
    help="One of summary, volcano, populations, forest, target_scatter, scatter, single_snps, "
    "funnel and the figures that `mrwald plugins` lists, or all.",
)
@flags.repeated("--exposure", metavar="LABEL", help="Only this exposure.")
@flags.repeated("--outcome", metavar="LABEL", help="Only this outcome.")
@flags.repeated(
    "--method",
    "methods",
    metavar="NAME",
    help="An estimator to draw, or all. +NAME adds one to the reported and the conventional one.",
)
@click.option("--all-snps", is_flag=True, help="Give every SNP a row, and not only 50.")
@flags.option(
    "--width",
    metavar="MM",
    help="The width in millimetres.  [default: 170, or 85 for one scatter plot]",
    type=float,
)
@flags.one_of("--format", "file_format", choices=("png", "svg", "pdf"), help="The type of file.")
@flags.option(
    "--out", metavar="FOLDER", help="Where to write.  [default: DIR/figures]", type=flags.PATH
)
def plot(
    folder: Path, file_format: Literal["png", "svg", "pdf"], out: Path | None, **chosen: Any
) -> None:
    """Draw a saved result's figures as files, and print their paths.

    DIR is a folder that --out wrote. Without --kind, you get the few figures that a paper needs.
    Of many analyses, those with the smallest p are drawn, unless --exposure or --outcome chooses.

    \b
    Example:
      mrwald plot results --kind forest --method +egger --width 85 --format pdf
    """
    from mrwald.reporting.plotting import write_figures

    result = mrwald.Result.load(folder)
    for path in write_figures(result, out or folder / "figures", file_format, **chosen):
        print_text(str(path))


if TYPE_CHECKING:
    from mrwald.comparison.comparison import Comparison

_FIGURE_TYPES = ("png", "svg", "pdf")
_NUMBERS = ("SNPs", "shared SNPs", "estimate", "difference", "SE", "95% CI", "p")


@click.command()
@click.argument("results", metavar="[LABEL=]RESULT...", nargs=-1, required=True)
@flags.repeated(
    "--exposure",
    metavar="LABEL",
    help="The exposure to take from a result that has several; pooled by default.",
)
@flags.repeated(
    "--outcome", metavar="LABEL", help="The outcome to take from a result that has several."
)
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
    """Test whether the effect differs between target populations.

    Each RESULT is a folder that --out wrote for one population. The populations must share no
    people, and must measure each trait in the same unit. Use one list of SNPs for all of them.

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
        tables = ("estimates", "differences", "warnings")
        print_json(test | {name: json_rows(getattr(found, name)) for name in tables})
    elif output == "tsv":
        show_frame(found.differences.with_columns(p_value_overall=pl.lit(found.p_value)), output)
    else:
        _show(found)
    show_notices(mrwald.Notice(**row) for row in found.warnings.to_dicts())


def _labelled(argument: str) -> str | dict[str, str]:
    label, equals, folder = argument.partition("=")
    return {label: folder} if equals and not Path(argument).exists() else argument


def _write_forest(found: "Comparison", path: Path) -> None:
    from mrwald.comparison.forest import forest
    from mrwald.reporting.figures.rendering import render

    drawing = forest(found.estimates, found.differences, found.p_value)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(render(drawing, path.suffix[1:].lower(), dpi=300))
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror}). Choose another --plot."
        ) from error


def _show(found: "Comparison") -> None:
    from mrwald.output.wording import interval, number, p_value

    def figures(row: dict[str, Any], value: str) -> list[str]:
        limits = interval(row["ci_low"], row["ci_high"])
        return [number(row[value]), number(row["se"]), limits, p_value(row["p_value"])]

    labels = ["population", "exposure", "outcome", "method"]
    estimates = (
        [*(row[name] for name in labels), str(row["n_snps"]), *figures(row, "beta")]
        for row in found.estimates.to_dicts()
    )
    print_table([*labels, "SNPs", "estimate", "SE", "95% CI", "p"], [estimates], _NUMBERS)
    print_text("")
    differences = (
        [
            f"{row['population']} - {row['reference']}",
            str(row["shared_snps"]),
            *figures(row, "difference"),
        ]
        for row in found.differences.to_dicts()
    )
    header = ["populations", "shared SNPs", "difference", "SE", "95% CI", "p"]
    print_table(header, [differences], _NUMBERS)
    print_text(
        f"\nTest that the effect is the same in every population: F({found.df[0]}, {found.df[1]}) "
        f"= {number(found.statistic)}, p {p_value(found.p_value)}"
    )
