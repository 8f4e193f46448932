"""`mrwald.batch`: run a plan, reusing whatever an earlier run of it finished."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mrwald.batching.assembly import SCREEN_FDR, assembled, hits_of
from mrwald.batching.parts import Pairs, Parts
from mrwald.batching.plan import read_plan
from mrwald.batching.population_roles import in_words
from mrwald.batching.schedule import Schedule, Step
from mrwald.batching.state import State
from mrwald.errors import InputError
from mrwald.model.arguments import require_progress
from mrwald.output.folder import holds_result, require_usable
from mrwald.output.storage import in_pieces
from mrwald.parallel.workers import open_workers
from mrwald.pipeline.outcomes import require_an_analysis
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.inputs import Progress
from mrwald.result import Result
from mrwald.settings.declarations import output_path

_MOST_LINES = 12
_SAVING = "Saving the result"


def batch(
    plan: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: object = None,
    wait_for_workers: float | None = None,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Run every analysis of a plan, save the combined result, and return it.

    Finished analyses are kept in `out/state`. Running the plan again does only those that are
    missing, or whose files, settings or software changed. A file that cannot be read fails its own
    analyses and no others. Each reported estimate gains the `p_fdr` of its row in the summary.

    Parameters
    ----------
    plan
        A TOML file, a mapping with the same keys, or a manifest by itself.
    out
        The result's folder, instead of the plan's `out`.
    workers
        The number of local processes: by default one per core. With 1, all runs in this one.
    scheduler
        A Dask scheduler's address or a `distributed.Client`, to run on a cluster instead.
    wait_for_workers
        The seconds to wait while that cluster has no workers. By default it is 20, or without end
        for a client whose cluster has asked a job queue for some.
    plugins, progress
        As for `mrwald.run`.
    **settings
        Any setting of `mrwald.run`, or `set`, in place of the one at the plan's top level.

    Raises
    ------
    InputError
        If the plan cannot be used, another batch is running in the folder, or every analysis
        fails. An earlier result in the folder is then left as it is.
    PluginError
        If a worker has other versions of mrwald, its libraries or a plugin than this process.
    """
    require_progress(progress)
    parsed = read_plan(plan, settings, given_or_installed(plugins))
    if (folder := output_path(out) or parsed.out) is None:
        raise InputError("A batch needs a folder for its state and its result. Give out=DIR.")
    require_usable(folder)
    state, report = State(folder / "state"), progress or (lambda *_: None)
    if parsed.populations:
        report(Step("Working out the roles", lines=in_words(parsed.populations)), 1)
    record = {"out": str(folder), "request": parsed.request}
    with state.held():
        parts = Parts(state, Pairs(parsed))
        with open_workers(workers, scheduler, wait_for_workers, report) as pool:
            record |= _finish(Schedule(parsed, state, parts, pool, report))
        report(_SAVING, 0)
        result = assembled(parts, record)
        _require_an_answer(result, folder)
        result.save(folder)
        report(_SAVING, 1)
        # From the result's own files, which stay when the state is deleted.
        held = {"summary": result.summary, "warnings": result.warnings}
        return Result.load(folder)._with(**held, _plugins=parsed.plugins)


def _finish(schedule: Schedule) -> dict[str, Any]:
    """Do whatever is left of a plan, and return what the record says of that."""
    parts, pairs, record = schedule.parts, schedule.parts.pairs, dict[str, Any]()
    if schedule.plan.screen:
        done_now = schedule.finish(pairs.every, "Screening", screen=True)
        hits = hits_of(assembled(parts, {}).summary, parts)
        parts.forget(hits)
        done_now = np.union1d(done_now, schedule.finish(hits, "Analysing the hits"))
        record["screen"] = {"fdr": SCREEN_FDR, "in_full": pairs.analyses(hits)}
    else:
        done_now = schedule.finish(pairs.every, "Analysing")
    return record | {"analyses_reused": pairs.analyses(pairs.every) - pairs.analyses(done_now)}


def _require_an_answer(result: Result, folder: Path) -> None:
    is_at_stake = holds_result(folder)
    try:
        if result.provenance["analyses_failed"] == len(result.provenance["analyses"]):
            require_an_analysis(result)
        if is_at_stake and not any("ok" in p["status"] for p in in_pieces(result, "estimates")):
            raise InputError("\n".join(result.estimates["status"].unique(maintain_order=True)))
    except InputError as error:
        lines = str(error).splitlines()
        if (more := len(lines) - _MOST_LINES) > 1:
            half = _MOST_LINES // 2
            lines[half:-half] = [f"... and {more} more ..."]
        kept = f"the earlier result in {folder} is kept" if is_at_stake else "nothing was saved"
        raise InputError("\n".join([f"Every analysis failed, so {kept}.", *lines])) from None
