"""Run one function over many items: in this process, in local ones, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

import loky

from mrwald.errors import InputError
from mrwald.parallel.cluster import dask_client, on_dask
from mrwald.parallel.local import LocalPool

T = TypeVar("T")


class Workers(Protocol):
    """Yields (index, `task(item)`) as each finishes; None for an item that kills its worker."""

    def __call__(
        self, task: Callable[[Any], T], items: Sequence[object]
    ) -> Iterator[tuple[int, T | None]]: ...


@contextmanager
def open_workers(count: int | None, scheduler: object = None) -> Iterator[Workers]:
    """Provide a Dask cluster's workers, or else `count` local ones: by default one per core."""
    if count is not None and count < 1:
        raise InputError(f"--workers must be 1 or more; got {count}.")
    if scheduler is not None:
        with dask_client(scheduler) as client:
            yield partial(on_dask, client)
    elif (count := count or loky.cpu_count()) == 1:
        yield _in_this_process
    else:
        with closing(LocalPool(count)) as pool:
            yield pool


def _in_this_process(task: Callable[[Any], T], items: Sequence[object]) -> Iterator[tuple[int, T]]:
    return enumerate(map(task, items))
