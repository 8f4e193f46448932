"""The command that runs a plan of many analyses."""

from pathlib import Path
from typing import Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import progress_bars, say

_MOST_SHOWN = 20


@click.command()
@click.argument("plan", metavar="PLAN.toml", type=flags.PATH)
@flags.option(
    "--out",
    metavar="DIR",
    help="The result's folder.  [default: the plan's out, or PLAN-results]",
    type=flags.PATH,
)
@flags.workers
@flags.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@flags.output
def batch(plan: Path, output: flags.OutputFormat, **settings: Any) -> None:
    """Run many analyses, resumably, on this machine or a Dask cluster.

    A plan's keys mirror the flags of `mrwald run`. For `--set KEY=VALUE`, write a study as
    { file = "FILE", KEY = VALUE }. Run a plan again to resume it.

    \b
      exposure = { AFR = "bmi_afr.tsv.gz", EAS = "bmi_eas.tsv.gz" }
      target_exposure = "bmi_eur.tsv.gz"
      outcome = "biobank/*.tsv.gz"
      methods = ["mr_wald_iv_robust", "ivw"]
    """
    from mrwald.cli.display import show_estimates, show_result, show_warnings

    with progress_bars() as progress:
        result = mrwald.batch(plan, progress=progress, **settings)
    if output == "table":
        answers = result.estimates.filter("primary").sort("p_value", maintain_order=True)
        if answers.height:
            say(f"The {min(answers.height, _MOST_SHOWN)} smallest p-values:\n")
            show_estimates(answers.head(_MOST_SHOWN))
        show_warnings(result.warnings, name_outcomes=True)
    else:
        show_result(result, output)
    analyses = result.provenance["analyses"]
    failed = sum(bool(analysis["failure"]) for analysis in analyses)
    reused, folder = result.provenance["analyses_reused"], Path(result.provenance["out"])
    say(f"{len(analyses)} analyses: {reused} reused, {failed} failed.")
    say(f"Every estimate is in {folder / 'estimates.tsv'}; {folder / 'report.html'} sums them up.")
