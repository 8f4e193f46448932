"""The command that runs a plan of many analyses."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import is_terminal, progress_bars, say
from mrwald.parallel.cluster import WAIT_SECONDS, WAITING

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
@flags.option(
    "--wait-for-workers",
    metavar="SECONDS",
    help=f"How long to wait while that cluster has no workers.  [default: {WAIT_SECONDS}]",
    type=float,
)
@flags.settings_of("run")
@flags.statements
@flags.output
@flags.verbose
def batch(
    plan: Path,
    statements: Mapping[str, object],
    output: flags.OutputFormat,
    verbose: bool,
    **flagged: Any,
) -> None:
    """Run many analyses, resumably, here or on a Dask cluster.

    A plan is a TOML file whose keys mirror the flags of `mrwald run`. A flag given here takes the
    place of the key at the plan's top level. Run a plan again to resume it.

    \b
      exposure = { AFR = "bmi_afr.tsv.gz", EAS = "bmi_eas.tsv.gz" }
      target_exposure = "bmi_eur.tsv.gz"
      outcome = "biobank/*.tsv.gz"
      ld_panel = "1kg-EUR"
    """
    from mrwald.cli.display import show_estimates, show_result, show_warnings
    from mrwald.reporting.phrases import counted

    source_of = click.get_current_context().get_parameter_source
    typed = {k: v for k, v in flagged.items() if source_of(k) is not ParameterSource.DEFAULT}
    with progress_bars() as bars, _without_logs_of_dask(typed.get("scheduler")):
        result = mrwald.batch(plan, progress=_saying_why(bars), set=statements, **typed)
    if output == "table" and not verbose and not is_terminal():
        answers = result.estimates.filter("primary").sort("p_value", maintain_order=True)
        if answers.height:
            say(f"The smallest p-values, {min(answers.height, _MOST_SHOWN)} of {answers.height}:\n")
            show_estimates(answers.head(_MOST_SHOWN))
        show_warnings(result.warnings, name_outcomes=True)
    else:
        show_result(result, output, verbose=verbose)
    analyses = result.provenance["analyses"]
    failed = sum(bool(analysis["failure"]) for analysis in analyses)
    reused, folder = result.provenance["analyses_reused"], Path(result.provenance["out"])
    with suppress(ValueError):
        folder = folder.relative_to(Path.cwd())
    say(f"{counted(len(analyses), 'analysis', 'analyses')}: {reused} reused, {failed} failed.")
    say(f"Every estimate is in {folder / 'estimates.tsv'}; {folder / 'report.html'} sums them up.")


def _saying_why(bars: Callable[[str, float], None] | None) -> Callable[[str, float], None]:
    """A job's log shows no bars, so a wait for workers is also put into words."""
    say_once = cache(say)

    def progress(task: str, fraction: float) -> None:
        if task == WAITING:
            say_once("The Dask scheduler has no workers. Waiting for one to join.")
        if bars:
            bars(task, fraction)

    return progress


@contextmanager
def _without_logs_of_dask(scheduler: str | None) -> Iterator[None]:
    """Dask's threads log a traceback each when a scheduler is lost; our error says it once."""
    if scheduler:
        logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
