"""The signed LD of a panel's variants, and the regions whose LD a panel keeps for reuse."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.ld.panels.haplotypes import Floats
from mrwald.ld.panels.matching import PanelMatches
from mrwald.ld.panels.records import Genotypes, allele_counts
from mrwald.model.columns import VARIANT

_ROWS_PER_BLOCK: Final = 256
# Single precision holds whole numbers exactly up to here, and multiplies twice as fast.
_LARGEST_EXACT: Final = 2**24
_MOST_BYTES_KEPT: Final = 200 * 2**20
_MOST_BYTES_UNASKED: Final = 50 * 2**20
_MOST_MATCHES_KEPT: Final = 30_000


def correlations(alleles: NDArray[np.uint8], copies: NDArray[np.uint8]) -> Floats:
    """Return each pair of variants' r among the people called at both, or 0 if one is constant.

    Filling a missing call with the mean would weaken every r. Every sum here is a whole number, so
    a pair's r does not depend, even in its last bit, on which other variants are given.
    """
    people = copies.any(axis=0)
    alleles, copies = alleles[:, people], copies[:, people]
    kind = np.float32 if 4 * people.size < _LARGEST_EXACT else np.float64
    # A man's one X counts twice, as in most GWAS.
    dosages = np.where(copies == 1, 2 * alleles, alleles).astype(kind)
    squares, called = np.square(dosages), (copies > 0).astype(kind)
    is_complete, size = bool(copies.all()), len(dosages)
    shared = np.ones((1, called.shape[1]), kind) if is_complete else None

    r = np.zeros((size, size))
    for start in range(0, size, _ROWS_PER_BLOCK):
        rows, rest = slice(start, start + _ROWS_PER_BLOCK), slice(start, None)
        in_rows, in_rest = (called[part] if shared is None else shared for part in (rows, rest))
        n, x, y = (
            _sums(in_rows, in_rest),
            _sums(dosages[rows], in_rest),
            _sums(in_rows, dosages[rest]),
        )
        spread = np.sqrt(n * _sums(squares[rows], in_rest) - x * x)
        spread = spread * np.sqrt(n * _sums(in_rows, squares[rest]) - y * y)
        covariance = n * _sums(dosages[rows], dosages[rest]) - x * y
        np.divide(covariance, spread, out=r[rows, rest], where=spread > 0)
        r[rest, rows] = r[rows, rest].T
    np.fill_diagonal(r, 1)
    return np.clip(r, -1, 1, out=r)


def _sums(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    return np.asarray(first @ second.T, dtype=np.float64)


@dataclass(eq=False)
class PanelRegion:
    """Some of a panel's variants, as `line` and `panel_chromosome` in the order of their lines."""

    variants: pl.DataFrame
    genotypes: Genotypes
    _was_used: bool = False

    @property
    def bytes(self) -> int:
        return 8 * self.variants.height**2 + sys.getsizeof(self.genotypes)

    def places(self, variants: pl.DataFrame) -> NDArray[np.intp]:
        """Return the number of each of these variants here."""
        return np.searchsorted(self.variants["line"].to_numpy(), variants["line"].to_numpy())

    def correlations(self, places: NDArray[np.intp]) -> Floats:
        """Return a new matrix of the LD between the variants with these numbers."""
        # A single analysis of a large region should not hold its matrix twice.
        limit = _MOST_BYTES_KEPT if self._was_used else _MOST_BYTES_UNASKED
        self._was_used = True
        if self.bytes > limit:
            return correlations(*allele_counts(self.genotypes[places]))
        return self._whole[np.ix_(places, places)]

    @cached_property
    def _whole(self) -> Floats:
        return correlations(*allele_counts(self.genotypes))


class RecentRegions:
    """The regions last read from one panel, so that many outcomes can share a region's LD."""

    def __init__(self) -> None:
        self._newest_first: list[PanelRegion] = []
        self._matches: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        self._schema = pl.Schema()

    def __reduce__(self) -> tuple[Any, ...]:
        return RecentRegions, ()  # A worker computes a region sooner than it receives one.

    def locate(
        self, variants: pl.DataFrame, search: Callable[[pl.DataFrame], PanelMatches]
    ) -> PanelMatches:
        """Find some variants in the panel, by `search` unless all have been looked for before."""
        keys, known = variants[list(VARIANT)].rows(), self._matches
        if keys and all(key in known for key in keys):
            rows = pl.DataFrame([known[key] for key in keys], self._schema, orient="row")
            return PanelMatches(rows, None, ())
        found = search(variants)
        # On another build, whether a variant is found depends on the others that were asked for.
        if found.shares_build is not False and not found.absent_chromosomes:
            known = known if len(known) < _MOST_MATCHES_KEPT else {}
            self._schema = found.variants.schema
            known.update(zip(keys, found.variants.rows(), strict=True))
            self._matches = known
        return found

    def holding(
        self, variants: pl.DataFrame, read: Callable[[pl.DataFrame], Genotypes]
    ) -> PanelRegion:
        """Return a region with these variants. `read` gives the genotypes of a new one."""
        wanted, kept = variants["line", "panel_chromosome"], self._newest_first
        lines = wanted["line"].to_numpy()
        held = [np.isin(lines, one.variants["line"].to_numpy()).sum() for one in kept]
        # Outcomes lack different SNPs, so a region grows to hold those of them all.
        nearest = kept[np.argmax(held)] if kept and 2 * max(held) > lines.size else None
        if nearest and max(held) == lines.size:
            region = nearest
        else:
            can_grow = nearest and nearest.variants.height < 2 * lines.size
            wanted = pl.concat([wanted, nearest.variants]) if nearest and can_grow else wanted
            wanted = wanted.unique("line").sort("line")
            region = PanelRegion(wanted, read(wanted))
        if region.bytes <= _MOST_BYTES_KEPT:
            kept = [region, *(one for one in kept if one is not nearest)]
            fits = np.cumsum([one.bytes for one in kept]) <= _MOST_BYTES_KEPT
            self._newest_first = kept[: fits.sum()]
        return region
