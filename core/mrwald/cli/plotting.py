"""The command that draws a saved result: plot."""

from pathlib import Path
from typing import Literal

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
    help="Only summary, forest, target_scatter, scatter, funnel, or a figure that `mrwald "
    "plugins` lists.",
)
@flags.option("--exposure", metavar="LABEL", help="Only this exposure.")
@flags.option("--outcome", metavar="LABEL", help="Only this outcome.")
@flags.one_of("--format", "file_format", choices=("png", "svg", "pdf"), help="The type of file.")
@flags.option(
    "--out", metavar="FOLDER", help="Where to write.  [default: DIR/figures]", type=flags.PATH
)
def plot(
    folder: Path,
    kinds: list[str] | None,
    exposure: str | None,
    outcome: str | None,
    file_format: Literal["png", "svg", "pdf"],
    out: Path | None,
) -> None:
    """Draw a saved result's figures as files, and print their paths.

    DIR is a folder that --out wrote. Of a result with many analyses, only those of the outcomes
    with the smallest p are drawn, unless --exposure or --outcome chooses.

    \b
    Example:
      mrwald plot results --kind forest --format pdf
    """
    from mrwald.reporting.figures.files import write_figures

    for path in write_figures(
        mrwald.Result.load(folder),
        out or folder / "figures",
        file_format,
        kinds=kinds or (),
        exposure=exposure,
        outcome=outcome,
    ):
        print_text(str(path))
