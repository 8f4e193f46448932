"""The command that draws a saved result: plot."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import mrwald
from mrwald.cli.terminal import print_text


def plot(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    kinds: Annotated[
        list[str] | None,
        Option(
            "--kind",
            metavar="NAME",
            help="summary, forest, target_scatter, leave_one_out, heterogeneity, scatter, "
            "wald_fits or funnel. Repeatable.  [default: all that apply]",
        ),
    ] = None,
    exposure: Annotated[str | None, Option(metavar="LABEL", help="Only this exposure.")] = None,
    outcome: Annotated[str | None, Option(metavar="LABEL", help="Only this outcome.")] = None,
    file_format: Annotated[
        Literal["png", "svg", "pdf"], Option("--format", help="The type of file.")
    ] = "png",
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write.  [default: DIR/figures]")
    ] = None,
) -> None:
    """Draw a saved result's figures as files, and print their paths.

    Of a result with many analyses, only those of the outcomes with the smallest p are drawn,
    unless --exposure or --outcome chooses.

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
