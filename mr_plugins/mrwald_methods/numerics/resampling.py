"""Bootstrap replicates, made a block at a time so that memory does not grow with their number."""

from collections.abc import Callable
from typing import Final

import numpy as np

from mrwald_methods.numerics import Floats

# Small enough for a block and its temporaries to stay in the processor's cache.
_CELLS_PER_BLOCK: Final = 2**14


def in_blocks(compute: Callable[[int], Floats], replicates: int, n_snps: int) -> Floats:
    """Return `replicates` values from `compute`, which makes as many as it is asked for."""
    rows = max(1, _CELLS_PER_BLOCK // n_snps)
    return np.concatenate(
        [compute(min(rows, replicates - done)) for done in range(0, replicates, rows)]
    )


def resample_counts(rng: np.random.Generator, rows: int, n_snps: int) -> Floats:
    """Return how often each SNP is drawn in each of `rows` resamples with replacement."""
    cells = rng.integers(n_snps, size=(rows, n_snps))
    cells += n_snps * np.arange(rows)[:, None]
    counts = np.bincount(cells.ravel(), minlength=cells.size)
    return counts.reshape(cells.shape).astype(np.float64)
