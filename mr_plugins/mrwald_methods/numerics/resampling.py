"""Bootstrap replicates, made a block at a time so that memory does not grow with their number."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import Final

import numpy as np

from mrwald_methods.numerics import Floats

# Small enough for a block and its temporaries to stay in the processor's cache.
_CELLS_PER_BLOCK: Final = 2**14
_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 1000, 100, 5_000_000
# With this many SNPs, of which this many count, a formula agrees with the bootstrap.
_SNPS_FOR_A_FORMULA, _EFFECTIVE_FOR_A_FORMULA = 2000, 400
_QUANTILES: Final = 2**12


def draws(requested: int | None, n_snps: int) -> int:
    """Return how many replicates to draw. Unless the user chose, there are fewer of many SNPs."""
    return requested or min(_DRAWS, max(_FEWEST_DRAWS, _MOST_CELLS // n_snps))


def suits_a_formula(requested: int | None, weights: Floats) -> bool:
    """Say whether so many SNPs share the weight that a bootstrap would add nothing."""
    if requested or weights.size < _SNPS_FOR_A_FORMULA:
        return False
    return bool(weights.sum() ** 2 >= _EFFECTIVE_FOR_A_FORMULA * np.square(weights).sum())


def normals(rng: np.random.Generator, *shape: int) -> Floats:
    """Return standard normal numbers from a fine table, which is faster than drawing each anew."""
    size = math.prod(shape)
    picks = rng.bit_generator.random_raw(size // 4 + 1).astype("<u8", copy=False).view("<u2")
    drawn: Floats = _normal_table().take(picks[:size] & (_QUANTILES - 1))
    return drawn.reshape(shape)


@cache
def _normal_table() -> Floats:
    quantiles = np.array([NormalDist().inv_cdf((i + 0.5) / _QUANTILES) for i in range(_QUANTILES)])
    table: Floats = quantiles / quantiles.std()
    return table


def in_blocks(
    compute: Callable[[np.random.Generator, int], Floats],
    rng: np.random.Generator,
    replicates: int,
    n_snps: int,
) -> Floats:
    """Return `replicates` values from `compute`, which draws as many as it is asked for."""
    rows = max(1, _CELLS_PER_BLOCK // n_snps)
    return np.concatenate(
        [compute(rng, min(rows, replicates - done)) for done in range(0, replicates, rows)]
    )


def resample_counts(rng: np.random.Generator, rows: int, n_snps: int) -> Floats:
    """Return how often each SNP is drawn in each of `rows` resamples with replacement."""
    cells = rng.integers(n_snps, size=(rows, n_snps))
    cells += n_snps * np.arange(rows)[:, None]
    counts = np.bincount(cells.ravel(), minlength=cells.size)
    return counts.reshape(cells.shape).astype(np.float64)
