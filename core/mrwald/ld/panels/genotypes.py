"""The genotypes of some of a panel's variants, and the LD between them."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from mrwald.ld.panels.haplotypes import ALLELES, CALLED, Bits, Floats, pair_counts, r_squared

_ROWS_PER_BLOCK: Final = 128  # Small enough to stay in the cache.
# For each byte of a plane, the bits set for each of its four samples, as four bytes in one word.
_SET_BITS_OF_FOUR: Final = (
    np.bitwise_count(np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).view(np.uint32).ravel()
)


@dataclass(frozen=True, eq=False)
class Genotypes:
    """Variants of an LD panel, in the order asked for. Only founders count.

    Index it with an array or a mask to take some of them.
    """

    _planes: Bits

    def __len__(self) -> int:
        return len(self._planes)

    def __getitem__(self, variants: NDArray[np.integer] | NDArray[np.bool_] | slice) -> "Genotypes":
        return Genotypes(self._planes[variants])

    @property
    def varies(self) -> NDArray[np.bool_]:
        """Whether the panel holds both alleles of each variant. If not, its LD is unknown."""
        alleles, called = self._planes[:, ALLELES], self._planes[:, CALLED]
        return np.asarray(alleles.any(axis=1) & (alleles != called).any(axis=1))

    def haplotype_r2(self, first: NDArray[np.int64], second: NDArray[np.int64]) -> Floats:
        """Return the r² of each pair of variants, by the haplotype frequencies PLINK clumps on."""
        return r_squared(pair_counts(self._planes, first, second))


def frequencies(genotypes: Genotypes) -> Floats:
    """Return the frequency of each variant's second allele, or NaN if it has no call."""
    alleles, called = np.bitwise_count(genotypes._planes[:, [ALLELES, CALLED]]).sum(axis=2).T
    return np.asarray(
        np.divide(alleles, called, out=np.full(called.size, np.nan), where=called > 0)
    )


def standardised(genotypes: Genotypes) -> Floats:
    """Return counts of the second allele, scaled so that a product of two rows is their r.

    A missing call is given the mean. Leaving people out pair by pair, as PLINK does, can give a
    matrix that no genotypes could have, with negative variances. A constant variant is all zeros.
    """
    planes = genotypes._planes
    means = np.nan_to_num(frequencies(genotypes))[:, None]
    scaled = np.empty((len(planes), 32 * planes.shape[-1]))
    for block in (slice(at, at + _ROWS_PER_BLOCK) for at in range(0, len(planes), _ROWS_PER_BLOCK)):
        alleles, copies = (_counts(planes[block, plane]) for plane in (ALLELES, CALLED))
        centred = alleles - copies * means[block]
        lengths = np.sqrt(np.einsum("ij,ij->i", centred, centred))[:, None]
        np.divide(centred, np.where(lengths > 0, lengths, 1), out=scaled[block])
    return scaled


def _counts(plane: Bits) -> NDArray[np.uint8]:
    return np.asarray(_SET_BITS_OF_FOUR.take(plane.view(np.uint8)).view(np.uint8))
