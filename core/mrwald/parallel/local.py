"""Worker processes on this machine, and how a task is sent to any process."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import loky

from mrwald.errors import PluginError, describe


def pack(task: object) -> bytes:
    """Return a task or an item as bytes, with any code that a worker could not import."""
    try:
        return bytes(cloudpickle.dumps(task))
    except (pickle.PicklingError, TypeError) as error:
        raise PluginError(
            f"A plugin or function cannot be sent to a worker ({describe(error)}). Run with "
            "--workers 1 to do without workers."
        ) from error


def unpack_and_run(packed: bytes, packed_item: bytes) -> Any:
    """Unpickle inside the task, where a plugin that the worker lacks can be reported."""
    try:
        task, item = pickle.loads(packed), pickle.loads(packed_item)
    except (ImportError, AttributeError, TypeError) as error:
        raise PluginError(
            f"A worker cannot load a plugin ({describe(error)}). Install the same mrwald and "
            "plugins on every worker, and restart the workers."
        ) from None
    return task(item)


T = TypeVar("T")

# Each worker has a core to itself; thread pools inside it would only compete.
_ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "POLARS_MAX_THREADS": "1",
}
# Idle workers leave by themselves, so that a killed run leaves none behind.
_IDLE_SECONDS = 10


class LocalPool:
    """Processes that outlive one call, and are replaced when one of them dies."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._executor: Any = None

    def __call__(
        self, task: Callable[[Any], T], items: Sequence[object]
    ) -> Iterator[tuple[int, T | None]]:
        job = partial(unpack_and_run, pack(task))
        waiting = list(enumerate(items))[::-1]
        running: dict[Future[T], int] = {}
        while waiting or running:
            while waiting and len(running) <= self._count:
                index, item = waiting.pop()
                running[self._submit(job, item)] = index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    # One death fails every running item. Each gets a try alone, to find the cause.
                    yield from ((i, self._alone(job, items[i])) for i in running.values())
                    running.clear()
                    break
                yield running.pop(future), future.result()

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

    def _submit(self, job: Callable[[Any], T], item: object) -> "Future[T]":
        self._executor = self._executor or loky.ProcessPoolExecutor(
            self._count, timeout=_IDLE_SECONDS, env=_ONE_THREAD | dict(os.environ)
        )
        future: Future[T] = Future()
        try:
            future = self._executor.submit(job, pack(item))
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def _alone(self, job: Callable[[Any], T], item: object) -> T | None:
        self.close()
        try:
            return self._submit(job, item).result()
        except BrokenExecutor:
            self.close()
            return None
