"""Worker processes on this machine, and how a task is sent to any process."""

import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cached_property, partial
from itertools import islice
from typing import Any, Generic, TypeVar

import cloudpickle

from mrwald.errors import PluginError, describe

_last = threading.local()


def pack(task: object) -> bytes:
    """Return a task or an item as bytes, with any code that a worker could not import."""
    try:
        return bytes(cloudpickle.dumps(task))
    except (pickle.PicklingError, TypeError) as error:
        raise PluginError(
            f"A plugin or function cannot be sent to a worker ({describe(error)}). Run with "
            "--workers 1 to do without workers."
        ) from error


def unpack(packed: bytes) -> Any:
    """Unpickle inside a task, where a plugin that the worker lacks can be reported."""
    try:
        return pickle.loads(packed)
    except (ImportError, AttributeError, TypeError) as error:
        raise PluginError(
            f"A worker cannot load a plugin ({describe(error)}). Install the same mrwald and "
            "plugins on every worker, and restart the workers."
        ) from None


def unpack_and_run(packed: bytes, packed_item: bytes) -> Any:
    """Run a task on an item. A worker keeps its last task, and so whatever that has opened."""
    if getattr(_last, "packed", None) != packed:
        _last.task, _last.packed = unpack(packed), packed
    return _last.task(unpack(packed_item))


T = TypeVar("T")


class Parcel(Generic[T]):
    """A value that is packed only if it is sent, and is then passed on without being unpacked."""

    def __init__(self, content: T) -> None:
        self.content = content

    @cached_property
    def content(self) -> T:
        content: T = unpack(self._packed)
        return content

    @cached_property
    def _packed(self) -> bytes:
        return pack(self.content)

    def __getstate__(self) -> dict[str, bytes]:
        return {"_packed": self._packed}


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
        self.count = count
        self._executor: Any = None

    def __call__(
        self, task: Callable[[Any], T], items: Iterable[object]
    ) -> Iterator[tuple[int, T | None]]:
        job, waiting = partial(unpack_and_run, pack(task)), enumerate(items)
        running: dict[Future[T], tuple[int, object]] = {}
        while True:
            for index, item in islice(waiting, self.count + 1 - len(running)):
                running[self._submit(job, item)] = index, item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    # One death fails every running item. Each gets a try alone, to find the cause.
                    yield from ((i, self._alone(job, item)) for i, item in running.values())
                    running.clear()
                    break
                yield running.pop(future)[0], future.result()

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

    def _submit(self, job: Callable[[Any], T], item: object) -> "Future[T]":
        import loky  # Slow to import, and most commands start no worker.

        self._executor = self._executor or loky.ProcessPoolExecutor(
            self.count, timeout=_IDLE_SECONDS, env=_ONE_THREAD | dict(os.environ)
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
