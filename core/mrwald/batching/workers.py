"""Run one function over many items: in this process, in local ones, or on a Dask cluster."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

import cloudpickle

from mrwald.errors import InputError, PluginError, describe

T = TypeVar("T")

# Each worker has a core to itself; thread pools inside it would only compete.
_ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# Idle workers leave by themselves, so that a killed batch leaves none behind.
_IDLE_SECONDS = 10
_CONNECT_SECONDS = 15


class Workers(Protocol):
    """Yields (index, `task(item)`) as each finishes; None for an item that kills its worker."""

    def __call__(
        self, task: Callable[[Any], T], items: Sequence[object]
    ) -> Iterator[tuple[int, T | None]]: ...


@contextmanager
def open_workers(count: int | None, scheduler: object) -> Iterator[Workers]:
    """Provide a Dask cluster's workers, or else `count` local ones: by default one per core."""
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield partial(_on_dask, client)
        return
    import loky

    if count is not None and count < 1:
        raise InputError(f"--workers must be 1 or more; got {count}.")
    if (count := count or loky.cpu_count()) == 1:
        yield _in_this_process
        return
    pool = _LocalPool(count)
    try:
        yield pool
    finally:
        pool.close()


def _in_this_process(task: Callable[[Any], T], items: Sequence[object]) -> Iterator[tuple[int, T]]:
    return enumerate(map(task, items))


def _unpack_and_run(packed: bytes, item: object) -> Any:
    """Unpickle inside the task, where a plugin that the worker lacks can be reported."""
    try:
        task = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise PluginError(
            f"A worker cannot load a plugin ({describe(error)}). Install the same mrwald and "
            "plugins on every worker."
        ) from None
    return task(item)


class _LocalPool:
    """Processes that outlive one call, and are replaced when one of them dies."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._executor: Any = None

    def __call__(
        self, task: Callable[[Any], T], items: Sequence[object]
    ) -> Iterator[tuple[int, T | None]]:
        job = partial(_unpack_and_run, cloudpickle.dumps(task))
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
        import loky

        self._executor = self._executor or loky.ProcessPoolExecutor(
            self._count, timeout=_IDLE_SECONDS, env=_ONE_THREAD | dict(os.environ)
        )
        future: Future[T] = Future()
        try:
            future = self._executor.submit(job, item)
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


@contextmanager
def _dask_client(scheduler: object) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A Dask cluster needs the dask extra. In mrwald's folder: pip install '.[dask]'"
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client: Any = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({describe(error)}). Start one with `dask "
            "scheduler`, and give the address that it prints."
        ) from error
    with client:
        yield client


def _on_dask(
    client: Any, task: Callable[[Any], T], items: Sequence[object]
) -> Iterator[tuple[int, T | None]]:
    from distributed import KilledWorker, as_completed

    # As a task, not scattered data: the scheduler can make it again when its worker dies.
    packed = client.submit(bytes, cloudpickle.dumps(task), pure=False)
    futures = {
        client.submit(_unpack_and_run, packed, item, pure=False): index
        for index, item in enumerate(items)
    }
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = None
            yield futures.pop(future), result
    finally:
        client.cancel(list(futures))
