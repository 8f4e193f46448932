"""Workers on a Dask cluster."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Final, TypeVar

from mrwald.errors import InputError, describe
from mrwald.parallel.local import pack, unpack_and_run

T = TypeVar("T")

WAITING: Final = "Waiting for Dask workers"
"""The task that `progress` is told of while a scheduler has no workers."""
WAIT_SECONDS: Final = 20

_CONNECT_SECONDS, _ANSWER_SECONDS, _CLOSE_SECONDS, _LOOK_SECONDS = 15, 120, 2, 1
# The items that the scheduler holds for each worker: enough that none waits, and that a cluster
# which adapts to its queue keeps growing.
_AHEAD = 4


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
        if scheduler.status != "running":
            raise InputError("The Dask client is closed or has lost its scheduler. Make a new one.")
        yield scheduler
        return
    try:
        client: Any = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({describe(error)}). Start one with `dask "
            "scheduler`, and give the address that it prints."
        ) from error
    try:
        yield client
    finally:
        with suppress(OSError):  # A lost scheduler never answers the farewell.
            client.close(timeout=_CLOSE_SECONDS)


@dataclass(frozen=True)
class DaskPool:
    """Runs a task over items, as `Workers` describes, while the cluster has workers to do it."""

    client: Any
    wait_seconds: float | None
    progress: Callable[[str, float], None]

    @property
    def count(self) -> int:
        with self._connection():
            return sum(self.client.nthreads(callback_timeout=_ANSWER_SECONDS).values())

    def __call__(
        self, task: Callable[[Any], T], items: Iterable[object]
    ) -> Iterator[tuple[int, T | None]]:
        from distributed import KilledWorker

        finished: SimpleQueue[Any] = SimpleQueue()
        futures: dict[Any, int] = {}
        waiting, packed = enumerate(items), None
        with self._connection():
            try:
                while True:
                    room = _AHEAD * (self.count + 1) - len(futures)
                    for index, item in islice(waiting, max(room, 0)):
                        # A task, not scattered data: it can be made again when its worker dies.
                        packed = packed or self.client.submit(bytes, pack(task), pure=False)
                        future = self.client.submit(unpack_and_run, packed, pack(item), pure=False)
                        future.add_done_callback(finished.put)
                        futures[future] = index
                    if not futures:
                        return
                    future = self._next(finished)
                    try:
                        result = future.result()
                    except KilledWorker:
                        result = None
                    yield futures.pop(future), result
            finally:
                for future in futures:
                    future.release()

    def _next(self, finished: SimpleQueue[Any]) -> Any:
        idle_since = None
        while True:
            with suppress(Empty):
                future = finished.get(timeout=_LOOK_SECONDS)
                if idle_since:
                    self.progress(WAITING, 1)
                return future
            if not self.count:
                idle_since = idle_since or time.monotonic()
                self._wait_for_workers(time.monotonic() - idle_since)
            elif idle_since:
                idle_since = None
                self.progress(WAITING, 1)

    def _wait_for_workers(self, waited: float) -> None:
        cluster, limit = self.client.cluster, self.wait_seconds
        if limit is None:
            # A cluster that has asked a job queue for workers, or will, may wait hours for them.
            is_queueing = getattr(cluster, "plan", None) or getattr(cluster, "_adaptive", None)
            limit = math.inf if is_queueing else WAIT_SECONDS
        if waited >= limit:
            address = self.client.scheduler.address
            raise InputError(
                f"The Dask scheduler at {address} has had no workers for {limit:g} seconds. Start "
                f"some with `dask worker {address}` and run the batch again; it will resume. If "
                "they are waiting in a job queue, give a longer --wait-for-workers."
            )
        self.progress(WAITING, waited / limit)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        """Dask reports a lost scheduler by many errors, as it happens to be noticed."""
        from distributed.comm.core import CommClosedError

        address = getattr(self.client.scheduler, "address", "its address")
        try:
            yield
        except Exception as error:
            signs = (CancelledError, CommClosedError, TimeoutError)
            if self.client.status == "running" and not isinstance(error, signs):
                raise
            raise InputError(
                f"The connection to the Dask scheduler at {address} was lost. Finished analyses "
                "are saved. Start the scheduler and run the batch again; it will resume."
            ) from error
