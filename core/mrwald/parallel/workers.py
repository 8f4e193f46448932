"""Run one function over many items: in this process, in local ones, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from numbers import Integral, Real
from typing import Any, Protocol, TypeVar

import loky

from mrwald.errors import InputError
from mrwald.parallel.cluster import DaskPool, dask_client
from mrwald.parallel.local import LocalPool

T = TypeVar("T")


class Workers(Protocol):
    """Yields (index, `task(item)`) as each finishes; None for an item that kills its worker.

    Items are taken only as workers are ready for them, so they may be made on demand.
    """

    @property
    def count(self) -> int:
        """How many items can run at once."""

    def __call__(
        self, task: Callable[[Any], T], items: Iterable[object]
    ) -> Iterator[tuple[int, T | None]]: ...


@contextmanager
def open_workers(
    count: int | None,
    scheduler: object = None,
    wait_for_workers: float | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Iterator[Workers]:
    """Provide a Dask cluster's workers, or else `count` local ones: by default one per core."""
    _check(count, scheduler, wait_for_workers)
    if scheduler is not None:
        with dask_client(scheduler) as client:
            yield DaskPool(client, wait_for_workers, progress or (lambda *_: None))
    elif (count := count or loky.cpu_count()) == 1:
        yield _ThisProcess()
    else:
        with closing(LocalPool(count)) as pool:
            yield pool


def _check(count: object, scheduler: object, wait: object) -> None:
    if count is not None and (type(count) is bool or not isinstance(count, Integral) or count < 1):
        raise InputError(f"--workers must be a whole number, 1 or more; got {count!r}.")
    if wait is not None and not (isinstance(wait, Real) and float(wait) >= 0):
        raise InputError(f"--wait-for-workers must be 0 seconds or more; got {wait!r}.")
    if wait is not None and scheduler is None:
        raise InputError("--wait-for-workers is for a Dask cluster. Give --scheduler with it.")


class _ThisProcess:
    count = 1

    def __call__(
        self, task: Callable[[Any], T], items: Iterable[object]
    ) -> Iterator[tuple[int, T]]:
        return enumerate(map(task, items))
