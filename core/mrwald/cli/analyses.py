"""The commands that estimate an effect: run, estimate and demo."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import progress_bars, say

if TYPE_CHECKING:
    from mrwald.results.result import Result


@click.command()
@flags.repeated(
    "--exposure",
    metavar="[LABEL=]FILE",
    help="A GWAS of the exposure, in any ancestry. FILE#NAME picks one of a file's traits.",
    required=True,
)
@flags.repeated("--outcome", metavar="[LABEL=]FILE", help="A GWAS of the outcome.", required=True)
# These two may not repeat, and are taken as lists so that a repeat is an error rather than lost.
@flags.option(
    "--target-exposure",
    metavar="FILE",
    help="A GWAS of the exposure in the outcome's population. MR-Wald needs it.",
    multiple=True,
)
@flags.option(
    "--select",
    metavar="FILE",
    help="Choose instruments on this GWAS, not on each exposure.",
    multiple=True,
)
@flags.selection
@flags.palindromes
@flags.statements
@flags.estimation
@flags.output
def run(
    exposure: list[str],
    outcome: list[str],
    target_exposure: tuple[str, ...],
    select: tuple[str, ...],
    statements: Mapping[str, str],
    output: flags.OutputFormat,
    **settings: Any,
) -> None:
    """Estimate causal effects from GWAS files.

    \b
    Example:
      mrwald run --exposure AFR=bmi_afr.tsv.gz --exposure EAS=bmi_eas.vcf.gz \\
        --target-exposure bmi_eur.tsv.gz --outcome chd_eur.tsv.gz --out results
    """
    from mrwald.cli.arguments import stated_studies

    plugins = mrwald.PluginManager()
    studies = stated_studies(
        {
            "exposure": exposure,
            "outcome": outcome,
            "target_exposure": target_exposure,
            "selection": select,
        },
        statements,
        plugins,
    )
    with progress_bars() as progress:
        result = mrwald.run(
            exposure=studies["exposure"],
            outcome=studies["outcome"],
            target_exposure=studies.get("target_exposure"),
            select=studies.get("selection"),
            plugins=plugins,
            progress=progress,
            **settings,
        )
    _conclude(result, output, settings["out"])


@click.command()
@click.argument("table")
@flags.statements
@flags.estimation
@flags.output
def estimate(
    table: str, statements: Mapping[str, str], output: flags.OutputFormat, **settings: Any
) -> None:
    """Estimate causal effects from a table that is already harmonised.

    TABLE needs the columns beta_exposure, se_exposure, beta_outcome and se_outcome, and for MR-Wald
    beta_target_exposure and se_target_exposure. TwoSampleMR's harmonised table will do, and so will
    a result's instruments.tsv.
    """
    from mrwald.cli.arguments import stated_source

    plugins = mrwald.PluginManager()
    result = mrwald.estimate(stated_source(table, statements, plugins), plugins=plugins, **settings)
    _conclude(result, output, settings["out"])


@click.command()
@flags.option(
    "--out",
    metavar="DIR",
    help="Keep the result here, and the simulated files in DIR/inputs.",
    type=flags.PATH,
)
@flags.output
def demo(out: Path | None, output: flags.OutputFormat) -> None:
    """Analyse simulated GWAS files of four ancestries, offline."""
    from mrwald.demonstration import TRUE_EFFECT, run_demo

    say(f"Simulated data: the true effect of BMI on CHD is {TRUE_EFFECT} log odds.\n")
    _conclude(run_demo(out), output, out)
    if out is None:
        say("\nNext: `mrwald demo --out DIR` writes a report; `mrwald run -h` is for your files.")


def _conclude(result: "Result", output: flags.OutputFormat, out: Path | None) -> None:
    from mrwald.cli.display import show_result

    show_result(result, output)
    if out is not None:
        say(f"Saved in {out}. Open {out / 'report.html'} in a browser.")
