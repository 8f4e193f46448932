"""What every format of panel is asked for, the genotypes that it gives, and their LD."""

from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.ld.panels.haplotypes import ALLELES, CALLED, Bits, Floats, pair_counts, r_squared
from mrwald.model.variant_names import AUTOSOMES, standard_chromosome

_ROWS_PER_BLOCK: Final = 128  # Small enough to stay in the cache.
# For each byte of a plane, the bits set for each of its four samples, as four bytes in one word.
_SET_BITS_OF_FOUR: Final = (
    np.bitwise_count(np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).view(np.uint32).ravel()
)


@dataclass(frozen=True, eq=False)
class Genotypes:
    """The genotypes that `LDPanel.genotypes` read, in the order asked for. Only founders count.

    Index it with an array or a mask to take some of them.
    """

    _planes: Bits

    def __len__(self) -> int:
        return len(self._planes)

    def __getitem__(self, variants: NDArray[np.integer] | NDArray[np.bool_] | slice) -> "Genotypes":
        return Genotypes(self._planes[variants])

    def __sizeof__(self) -> int:
        return self._planes.nbytes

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


def allele_counts(genotypes: Genotypes) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Return each person's copies of the second allele, and the copies that were called."""
    return _counts(genotypes._planes[:, ALLELES]), _counts(genotypes._planes[:, CALLED])


def _counts(plane: Bits) -> NDArray[np.uint8]:
    return np.asarray(_SET_BITS_OF_FOUR.take(plane.view(np.uint8)).view(np.uint8))


Packed: TypeAlias = NDArray[np.uint8]
"""Genotypes as a .bed file holds them: a row for each variant, four samples to a byte."""

RECORD_SCHEMA: Final = pl.Schema(
    {
        "line": pl.Int64(),
        "id": pl.String(),
        "panel_chromosome": pl.String(),
        "position": pl.Int64(),
        "allele_1": pl.String(),
        "allele_2": pl.String(),
    }
)
"""`line` numbers a variant within its file. `allele_2` is the reference allele, if one is known."""

CHROMOSOMES: Final = (*AUTOSOMES, "X", "Y", "MT")
MOST_ALLELES: Final = 256
_PSEUDOAUTOSOMAL: Final = r"(?i)^(chr)?(25|XY|PAR[12])$"
# The .bed code of 0, 1 and 2 copies of the first allele, and of a missing call.
_CODES: Final = np.array([0b11, 0b10, 0b00, 0b01], dtype=np.uint8)


def tidy_chromosome() -> pl.Expr:
    """A record's chromosome as studies spell it, or XY where men too have two copies of X."""
    name = pl.col("panel_chromosome")
    spelt = pl.when(name.str.contains(_PSEUDOAUTOSOMAL)).then(pl.lit("XY"))
    return spelt.otherwise(standard_chromosome(name)).alias("panel_chromosome")


def site_chromosome(chromosome: pl.Expr) -> pl.Expr:
    """The chromosome whose positions are meant: PLINK's XY is a part of X."""
    return chromosome.replace("XY", "X")


def pack(counts: NDArray[np.int8]) -> Packed:
    """Pack counts of each variant's first allele, which are negative where a call is missing."""
    codes = _CODES[np.where(counts < 0, 3, counts)]
    codes = np.pad(codes, [(0, 0), (0, -codes.shape[1] % 4)])
    return np.asarray(sum(codes[:, place::4] << 2 * place for place in range(4)), np.uint8)
