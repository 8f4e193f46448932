"""`mrwald.batch`: run a plan, reusing whatever an earlier run of it finished."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrwald.batching.fingerprints import Fingerprints
from mrwald.batching.plan import read_plan
from mrwald.batching.schedule import Schedule
from mrwald.batching.state import State
from mrwald.batching.summary import summarise
from mrwald.errors import InputError
from mrwald.model.arguments import require_progress
from mrwald.output.folder import holds_result, require_usable
from mrwald.output.summary_table import with_fdr
from mrwald.parallel.workers import open_workers
from mrwald.pipeline.outcomes import require_an_analysis
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.inputs import Progress
from mrwald.result import Result
from mrwald.settings.declarations import output_path

_MOST_LINES = 12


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
        A TOML file, or a mapping with the same keys.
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
    with state.held():
        with open_workers(workers, scheduler, wait_for_workers, report) as pool:
            parts, reused = Schedule(
                parsed, state, Fingerprints(parsed.plugins), pool, report
            ).run()
        result = summarise(parsed, parts)
        _require_an_answer(result, folder)
        record = {**result.provenance, "out": str(folder), "analyses_reused": reused}
        estimates = with_fdr(result.estimates, result.summary)
        result = result._with(estimates=estimates, provenance=record)
        result.save(folder)
    return result


def _require_an_answer(result: Result, folder: Path) -> None:
    is_at_stake = holds_result(folder)
    try:
        require_an_analysis(result)
        if is_at_stake and "ok" not in (statuses := result.estimates["status"]):
            raise InputError("\n".join(statuses.unique(maintain_order=True)))
    except InputError as error:
        lines = str(error).splitlines()
        if (more := len(lines) - _MOST_LINES) > 1:
            half = _MOST_LINES // 2
            lines[half:-half] = [f"... and {more} more ..."]
        kept = f"the earlier result in {folder} is kept" if is_at_stake else "nothing was saved"
        raise InputError("\n".join([f"Every analysis failed, so {kept}.", *lines])) from None
