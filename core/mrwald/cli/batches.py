"""The command that runs a plan of many analyses."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from time import monotonic
from typing import Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.analyses import end_if_unsound
from mrwald.cli.terminal import progress_bars, say
from mrwald.parallel.cluster import WAIT_SECONDS, WAITING

_QUIET_SECONDS = 10


@click.command()
@click.argument("plan", metavar="PLAN.toml|MANIFEST", type=flags.PATH)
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
@flags.strict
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
    from mrwald.cli.display import show_result
    from mrwald.reporting.phrases import counted

    typed = flags.typed(flagged)
    with progress_bars() as bars, _without_logs_of_dask(typed.get("scheduler")):
        result = mrwald.batch(plan, progress=_Commentary(bars), set=statements, **typed)
    show_result(result, output, verbose=verbose, brief=True)
    record, folder = result.provenance, Path(result.provenance["out"])
    with suppress(ValueError):
        folder = folder.relative_to(Path.cwd())
    line = f"{counted(len(record['analyses']), 'analysis', 'analyses')}: "
    line += f"{record['analyses_reused']:,} reused, {record['analyses_failed']:,} failed."
    if record.get("populations") and record["analyses_failed"]:
        # A question has several designs, and needs only one of them.
        asked = result.summary.drop_nulls("design")
        line += f" Of {asked.height:,} questions, {asked['beta'].count():,} have an estimate."
    say(line)
    if screen := record.get("screen"):
        say(f"{screen['in_full']:,} were done in full, for a p_fdr under {screen['fdr']:g}.")
    say(f"The estimates to report are in {folder / 'summary.tsv'}; see {folder / 'report.html'}.")
    end_if_unsound(result)


class _Commentary:
    """Puts a batch's progress into words as well as bars, because a job's log shows no bars."""

    def __init__(self, bars: Callable[[str, float], None] | None) -> None:
        self._bars, self._say_once = bars, cache(say)
        self._task, self._started, self._first, self._next = "", 0.0, 0.0, 0.0

    def __call__(self, task: str, fraction: float) -> None:
        for line in getattr(task, "lines", ()):
            say(line)
        if task == WAITING:
            self._say_once("The Dask scheduler has no workers. Waiting for one to join.")
        else:
            self._comment(task, fraction, monotonic())
        if self._bars:
            self._bars(task, fraction)

    def _comment(self, task: str, fraction: float, now: float) -> None:
        total = getattr(task, "analyses", None)
        if task != self._task or fraction < self._first:
            self._task, self._started, self._first = task, now, fraction
            # The first finished analyses already say how long the rest will take.
            self._next = now if total else now + _QUIET_SECONDS
        elif now >= self._next and self._first < fraction < 1:
            spent = now - self._started
            left = spent * (1 - fraction) / (fraction - self._first)
            done = (
                f"{round(fraction * total):,} of {total:,} analyses" if total else f"{fraction:.0%}"
            )
            say(f"{task}: {done} done, about {_duration(left)} left.")
            # Ever less often, so that a day's log stays short.
            self._next = now + max(_QUIET_SECONDS, spent / 10)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def _without_logs_of_dask(scheduler: str | None) -> Iterator[None]:
    """Dask's threads log a traceback each when a scheduler is lost; our error says it once."""
    if scheduler:
        logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
