"""Find the lines of a text that may answer a query, before any of them is parsed whole.

A line is dropped only on proof that it is an ordinary row which the query does not want. Whatever
looks unusual is kept for a reader's parser to judge, so every scan meets the same faults.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mrwald_io.sieving import kernel
from mrwald_io.sieving.criteria import Criterion, Shape
from mrwald_io.sieving.portable import PortableSieve
from mrwald_io.streams import batched

Sieve: TypeAlias = Callable[[bytes], tuple[NDArray[np.uint32], bytes]]
"""Takes whole lines, and gives those that it keeps: their numbers from 0, and their text."""


def sieve_for(shape: Shape, criteria: Sequence[Criterion] = ()) -> Sieve:
    """Return the fastest sieve at hand. Without criteria, it keeps just the unusual lines."""
    library = kernel.library()
    return (
        kernel.CompiledSieve(shape, criteria, library)
        if library
        else PortableSieve(shape, criteria)
    )


def sift(blocks: Iterable[bytes], shape: Shape, criteria: Sequence[Criterion]) -> Iterator[bytes]:
    """Yield, block by block, the lines that are unusual or meet a criterion."""
    sieve = sieve_for(shape, criteria)
    # The kernel is quickest on blocks that fit the processor's cache, and Polars on large ones.
    return (sieve(block)[1] for block in (blocks if kernel.library() else batched(blocks)))
