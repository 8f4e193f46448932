"""Find the lines of a text that may answer a query, before any of them is parsed whole.

A line is dropped only on proof that it is an ordinary row which the query does not want. Whatever
looks unusual is kept for a reader's parser to judge, so every scan meets the same faults.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mrwald import Notice, Query, WarningKind
from mrwald_io.sieving import kernel
from mrwald_io.sieving.criteria import Criterion, Identity, Shape
from mrwald_io.sieving.portable import PortableSieve
from mrwald_io.streams import batched

Sieve: TypeAlias = Callable[[bytes], tuple[NDArray[np.uint32], bytes]]
"""Takes whole lines, and gives those that it keeps: their numbers from 0, and their text."""

_LARGE: Final = 50 << 20  # On a smaller file, the kernel saves a second at most.
_SLOW_READING: Final = WarningKind(
    "slow_reading",
    severity="note",
    meaning="This installation lacks the compiled kernel, so large text files are read slowly.",
    remedy="The results are the same. To read about three times faster, install a C compiler and "
    "then mrwald again; or convert the files once with `mrwald convert`.",
)


def sieve_for(shape: Shape, criteria: Sequence[Criterion] = ()) -> Sieve:
    """Return the fastest sieve at hand. Without criteria, it keeps just the unusual lines."""
    library = kernel.library()
    return (
        kernel.CompiledSieve(shape, criteria, library)
        if library
        else PortableSieve(shape, criteria)
    )


def sift(
    blocks: Iterable[bytes],
    shape: Shape,
    criteria: Sequence[Criterion],
    identity: Identity | None = None,
) -> Iterator[bytes]:
    """Yield, block by block, the lines that are unusual or meet a criterion."""
    library = kernel.library()
    if library and identity:
        with kernel.Ledger(identity) as ledger:
            compiled = kernel.CompiledSieve(shape, criteria, library, ledger)
            yield from (compiled(block)[1] for block in blocks)
            if ledger.proves_no_repeat_dropped():
                return
    else:
        sieve = sieve_for(shape, criteria)
        # The kernel is quickest on blocks that fit the processor's cache, and Polars on large ones.
        yield from (sieve(block)[1] for block in (blocks if library else batched(blocks)))
    if identity:
        identity.doubt()


def slow_path(path: Path | None, query: Query) -> Iterator[Notice]:
    """Say so if a large file is searched for p-values or regions without the kernel.

    Other queries look up what those found, and would only say it again.
    """
    is_first = (query.max_p is not None or query.regions) and not query.wants_all
    if is_first and path and not kernel.library() and path.stat().st_size > _LARGE:
        yield _SLOW_READING("It was read without mrwald's compiled kernel.")
