"""Workers on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from mrwald.errors import InputError, describe
from mrwald.parallel.packing import pack, unpack_and_run

T = TypeVar("T")

_CONNECT_SECONDS = 15


@contextmanager
def dask_client(scheduler: object) -> Iterator[Any]:
    """Connect to an address. A client that is passed in stays open."""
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


def on_dask(
    client: Any, task: Callable[[Any], T], items: Sequence[object]
) -> Iterator[tuple[int, T | None]]:
    """Run a task over items, as `Workers` describes."""
    from distributed import KilledWorker, as_completed

    # As a task, not scattered data: the scheduler can make it again when its worker dies.
    packed = client.submit(bytes, pack(task), pure=False)
    futures = {
        client.submit(unpack_and_run, packed, item, pure=False): index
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
