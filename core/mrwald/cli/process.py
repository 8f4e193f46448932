"""Fit the process to what it is allowed: its threads, its memory and its standard streams.

The process is ours here, as it never is in the library. All this must precede the import of Polars.
"""

import atexit
import gc
import os
import sys
from typing import Final

from mrwald.errors import InputError

_POOLS: Final = ("POLARS_MAX_THREADS", "LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS")
_BLAS_POOLS: Final = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# The libraries map this much before they use any, and each further thread reserves its own heap.
# With less, they hang or abort instead of raising an error.
_LEAST_ADDRESS_SPACE: Final = 1_500_000_000
_ADDRESS_SPACE_PER_THREAD: Final = 250_000_000

OUT_OF_MEMORY: Final = (
    "The process ran out of memory. Give the job more, raise `ulimit -v` if that is set, or use "
    "fewer --threads."
)


def prepare() -> None:
    """Save a third of a second, and give a stream that was closed something to fail on."""
    # Imports make objects by the hundred thousand, and nearly all of them last until the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Our matrices are too small to repay the start of a thread pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is None:
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")


def limit_threads(asked: int | None) -> None:
    """Cap every pool at this many threads, or at what a job was granted, or at what memory allows.

    The libraries follow the processor affinity and control groups by themselves.
    """
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    limits = [asked or (int(granted) if granted.isdigit() else 0), _threads_that_fit()]
    if not (count := min(filter(None, limits), default=0)):
        return
    for name in (*_POOLS, *_BLAS_POOLS):
        # --threads raises a pool that the environment set lower, but BLAS gains nothing by it.
        keeps_its_own = name in _BLAS_POOLS or not asked
        own = os.environ.get(name, "")
        os.environ[name] = str(min(count, int(own)) if keeps_its_own and own.isdigit() else count)


def _threads_that_fit() -> int:
    """Return how many threads a limit on the address space leaves room for, or 0 if all do."""
    if sys.platform == "win32":
        return 0
    import resource

    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return 0
    if limit < _LEAST_ADDRESS_SPACE:
        raise InputError(
            f"This process may map only {limit / 1e9:.1f} GB (ulimit -v). mrwald's libraries "
            f"reserve {_LEAST_ADDRESS_SPACE / 1e9} GB, though they fill a fraction of it. Raise "
            "that limit, as with `ulimit -v 4000000`, or ask the job for more virtual memory."
        )
    count = 1 + (limit - _LEAST_ADDRESS_SPACE) // _ADDRESS_SPACE_PER_THREAD
    return count if count < (os.cpu_count() or 1) else 0
