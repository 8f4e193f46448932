"""The commands that take saved results: plot and export."""

from pathlib import Path
from typing import Any, Literal

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import print_text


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
      mrwald plot results --kind forest --method all --width 85 --format pdf
    """
    from mrwald.reporting.plotting import write_figures

    result = mrwald.Result.load(folder)
    for path in write_figures(result, out or folder / "figures", file_format, **chosen):
        print_text(str(path))


@click.command()
@click.argument("folder", metavar="DIR", type=flags.PATH)
@click.argument("workbook", metavar="FILE.xlsx", type=flags.PATH)
def export(folder: Path, workbook: Path) -> None:
    """Write a saved result's tables as one Excel workbook.

    DIR is a folder that --out wrote. The workbook has the summary, estimates, diagnostics,
    instruments, exclusions, studies and warnings, and a first sheet that explains them.

    \b
    Example:
      mrwald export results supplement.xlsx
    """
    from mrwald.reporting import workbook as writing

    writing.export(mrwald.Result.load(folder), workbook)
    print_text(str(workbook))
