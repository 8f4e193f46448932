"""Run pieces of a simulation on this machine's cores."""

from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from pickle import PicklingError
from typing import Final

import loky

from mrwald.errors import PluginError
from mrwald.estimation.choice import MethodChoice
from mrwald.simulation.replicates import Answers, Setting, fit_replicates

# The workers already fill the cores, so threads of their own would only contend.
_ONE_THREAD: Final = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")
} | {"VECLIB_MAXIMUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def fit_all(
    pieces: Sequence[tuple[Setting, range]], choice: MethodChoice, workers: int | None
) -> Generator[Answers, None, None]:
    """Yield the answers for each piece, in the order given."""
    workers = min(workers or loky.cpu_count(), len(pieces))
    if workers == 1:
        yield from (fit_replicates(setting, choice, numbers) for setting, numbers in pieces)
        return
    pool = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD)
    try:
        futures = [pool.submit(fit_replicates, setting, choice, part) for setting, part in pieces]
        yield from (future.result() for future in futures)
    except (BrokenExecutor, PicklingError) as error:
        raise PluginError(
            "A method or link could not be sent to a worker process, or brought one down. "
            "Run with one worker (--workers 1) to do without them."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
