"""The r² of haplotype frequencies, estimated from unphased genotypes by maximum likelihood.

This is what PLINK 1.9 clumps by. The squared correlation of genotypes gives other index SNPs.
Genotypes stay packed at two bits a sample, so one AND and one bit count cover 32 samples.
"""

from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint64]
Floats: TypeAlias = NDArray[np.float64]

_LOW_BITS: Final = np.uint64(0x5555_5555_5555_5555)
_WORDS_PER_BLOCK: Final = 2**12  # Of one plane; small enough to stay in the cache.
ALLELES, HETEROZYGOUS, CALLED = range(3)
# The planes of the lead and of the other variant that give each of the five counts of a pair.
_OF_LEAD: Final = np.array([CALLED, ALLELES, CALLED, ALLELES, HETEROZYGOUS])
_OF_OTHER: Final = np.array([CALLED, CALLED, ALLELES, ALLELES, HETEROZYGOUS])


def copy_bits(ploidy: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Return two bits for each sample, of which as many are set as it has chromosome copies."""
    return np.packbits(ploidy[:, None] > np.arange(2), bitorder="little")


def bit_planes(bed_rows: NDArray[np.uint8], copy_rows: NDArray[np.uint8]) -> Bits:
    """Return three planes per variant, with a bit for each chromosome copy.

    They mark the copies of the second allele, the heterozygotes, and the copies that are called.
    `copy_rows` holds the `copy_bits` of each variant, or one row for all.
    """
    codes = _words(bed_rows)
    low, high = codes & _LOW_BITS, (codes >> 1) & _LOW_BITS
    copies = _words(copy_rows)
    heterozygous = high & ~low
    # One copy cannot be heterozygous, so such a call counts as missing.
    missing = (low & ~high) | (heterozygous & ~(copies >> 1))
    called = copies & ~(missing | (missing << 1))
    alleles = high | ((low & high) << 1)
    return np.stack([alleles & called, heterozygous & called, called], axis=1)


def pair_counts(planes: Bits, leads: NDArray[np.int64], others: NDArray[np.int64]) -> Floats:
    """Return one row of counts for each pair of variants, as `r_squared` takes them."""
    counts = np.empty((leads.size, _OF_LEAD.size))
    step = max(1, _WORDS_PER_BLOCK // planes.shape[-1])
    for block in (slice(start, start + step) for start in range(0, leads.size, step)):
        shared = planes[leads[block, None], _OF_LEAD] & planes[others[block, None], _OF_OTHER]
        counts[block] = np.einsum("ijk->ij", np.bitwise_count(shared), dtype=np.uint32)
    return counts


def r_squared(counts: Floats) -> Floats:
    """Return each pair's r²; 0 where either variant is constant in the samples called at both."""
    copies, first, second, overlap, unphased = counts.T
    # Only a double heterozygote hides its two haplotypes.
    both = overlap - unphased
    only_first, only_second = first - overlap, second - overlap
    neither = copies - both - only_first - only_second - 2 * unphased
    coupled = _likeliest_coupling(both, neither, only_first, only_second, unphased)
    covariance = (both + coupled) * copies - first * second
    variances = first * (copies - first) * second * (copies - second)
    r2 = np.divide(covariance**2, variances, out=np.zeros_like(variances), where=variances > 0)
    # A value that sits on a threshold must not fall to either side by which allele was counted.
    return np.asarray(r2).round(12)


def _likeliest_coupling(
    both: Floats, neither: Floats, only_first: Floats, only_second: Floats, unphased: Floats
) -> Floats:
    """Return how many double heterozygotes carry the two counted alleles on one haplotype.

    The fixed points of EM are the roots of a cubic (Hill 1974), so no iteration is needed, and
    none can stop at the lesser of two maxima.
    """
    total, product = both + neither, both * neither
    most_first, most_second = only_first + unphased, only_second + unphased
    roots = _outer_roots(
        (total - unphased - most_first - most_second) / 2,
        (product + most_first * most_second - total * unphased) / 2,
        -product * unphased / 2,
    )
    trials = np.clip([*roots, np.zeros_like(unphased), unphased], 0, unphased)
    haplotypes = [both + trials, neither + trials, most_first - trials, most_second - trials]
    either_phase = haplotypes[0] * haplotypes[1] + haplotypes[2] * haplotypes[3]
    seen = [both, neither, only_first, only_second, unphased]
    log_likelihood = sum(
        count * np.log(np.maximum(share, np.finfo(float).tiny))
        for count, share in zip(seen, [*haplotypes, either_phase], strict=True)
    )
    return np.asarray(np.choose(np.argmax(log_likelihood, axis=0), trials))


def _outer_roots(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest real root of t³ + at² + bt + c."""
    shift = a / 3
    q = shift**2 - b / 3
    r = shift**3 - shift * b / 2 + c / 2
    excess = r**2 - q**3
    with np.errstate(divide="ignore", invalid="ignore"):  # Each formula is used where it holds.
        cube_root = np.cbrt(-r - np.copysign(np.sqrt(excess), r))
        single = np.where(cube_root == 0, 0, cube_root + q / cube_root)
        angle = np.arccos(np.clip(r / np.sqrt(q**3), -1, 1))
        least, greatest = (-2 * np.sqrt(q) * np.cos((angle + turn) / 3) for turn in (0, 2 * np.pi))
    three = (excess <= 0) & (q > 0)
    return np.where(three, least, single) - shift, np.where(three, greatest, single) - shift


def _words(packed: NDArray[np.uint8]) -> Bits:
    padding = [(0, 0)] * (packed.ndim - 1) + [(0, -packed.shape[-1] % 8)]
    return np.pad(packed, padding).view("<u8")
