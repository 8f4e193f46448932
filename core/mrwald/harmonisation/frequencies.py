"""What two studies' allele frequencies say about how their rows are aligned.

On the scale arcsin(sqrt(f)), genetic drift moves rare and common alleles about equally far. The
gap between two studies is modelled there as Student's t with 4 degrees of freedom, whose scale is
the *drift* between them. An unknown share of the SNPs has the other allele's frequency instead.
Both unknowns are weighed on a grid, so a few SNPs that agree to two decimals count for more than
many from different ancestries.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Final, Literal

import numpy as np

from mrwald.harmonisation.alleles import Floats, Indices, Mask
from mrwald.harmonisation.sites import independent_shares

BEYOND_DOUBT: Final = 0.99

# Two European cohorts are about 0.01 to 0.05 apart, and two continents 0.15 to 0.25.
_DRIFTS: Final = np.array([0.01, 0.02, 0.035, 0.055, 0.08, 0.115, 0.16, 0.23, 0.32])
# Fst is under 0.01 among European populations, and about 0.1 between continents.
_OTHER_POPULATION_FST: Final = 0.025
_OTHER_POPULATION: Final = math.sqrt(_OTHER_POPULATION_FST) / 2  # The same, as a drift.
_FEWEST_FOR_FST: Final = 20
_OPPOSITE_SHARES: Final = np.array([1e-4, 0.02, 0.1, 0.2, 0.3, 0.5, 0.8, 0.98, 1 - 1e-4])
_SHARE_PRIOR: Final = np.array([0.9, 0.03, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.04])
_DEGREES_OF_FREEDOM: Final = 4
# More SNPs than this would add time and no certainty.
_MOST_SNPS: Final = 2_000

# So that 0.42, 0.58 and 1 - 0.58 all fall on one side of a limit.
_ROUNDING: Final = 1e-9
_AMBIGUOUS_WITHIN: Final = 0.08
_FAR_APART: Final = 0.2
# The minor allele is often named in a larger sample than the one that gives its frequency.
_MOST_MINOR: Final = 0.53


@dataclass(frozen=True)
class Frequencies:
    """Two studies' frequencies of what their letters say is one allele. NaN is unknown."""

    ours: Floats
    theirs: Floats

    @cached_property
    def known(self) -> Mask:
        return ~np.isnan(self.ours + self.theirs)

    @cached_property
    def clear(self) -> Mask:
        """Both are known and outside 0.42 to 0.58."""
        nearest = np.minimum(np.abs(self.ours - 0.5), np.abs(self.theirs - 0.5))
        return nearest >= _AMBIGUOUS_WITHIN - _ROUNDING

    @cached_property
    def opposite(self) -> Mask:
        """Both are clear, and on different sides of a half."""
        return self.clear & ((self.ours > 0.5) ^ (self.theirs > 0.5))

    @cached_property
    def confirming(self) -> Mask:
        """Both are clear, on one side of a half, and close."""
        close = np.abs(self.ours - self.theirs) <= _FAR_APART + _ROUNDING
        return self.clear & ~self.opposite & close

    def flipped(self, where: Mask | bool = True) -> "Frequencies":
        """Return the frequencies with theirs taken for the other allele."""
        return Frequencies(self.ours, np.where(where, 1 - self.theirs, self.theirs))

    def take(self, rows: Indices | Mask) -> "Frequencies":
        return Frequencies(self.ours[rows], self.theirs[rows])


@dataclass(frozen=True)
class Agreement:
    """How closely two studies' frequencies agree, at SNPs whose alignment is not in question.

    Attributes
    ----------
    posterior
        The probability of each drift (rows) and each share of opposite frequencies (columns).
    log_evidence
        The log-likelihood of their frequencies given ours.
    n_clear, n_opposite
        How many SNPs have clear frequencies, and how many of those are opposite.
    """

    posterior: Floats
    log_evidence: float
    n_clear: int
    n_opposite: int

    @classmethod
    def of(cls, snps: Frequencies, sites: Indices) -> "Agreement":
        """Weigh the frequencies of SNPs at these sites."""
        used = np.flatnonzero(snps.known)
        used = used[:: len(used) // _MOST_SNPS + 1]
        same, opposite = _densities(snps.take(used))[:, :, None, :]
        share = _OPPOSITE_SHARES[:, None]
        weights = independent_shares(sites[used], snps.ours[used])
        log_joint = np.log(same + share * (opposite - same)) @ weights + np.log(_SHARE_PRIOR)
        total = float(np.logaddexp.reduce(log_joint, axis=None))
        return cls(np.exp(log_joint - total), total, snps.clear.sum(), snps.opposite.sum())

    def chance_opposite(self, at_least: float) -> float:
        """The probability that this share of the frequencies, or more, is the other allele's."""
        return float(self.posterior[:, at_least <= _OPPOSITE_SHARES].sum())

    @property
    def verdict(self) -> Literal[-1, 0, 1]:
        """1 if the frequencies are shown to be of one allele, -1 if of opposite ones, or else 0."""
        if self.chance_opposite(at_least=0.8) > BEYOND_DOUBT:
            return -1
        # Most files are read rightly, so to confirm one takes far more than the prior gives.
        return 1 if self.chance_opposite(at_least=0.8) < (1 - BEYOND_DOUBT) ** 2 else 0

    @property
    def chance_of_two_populations(self) -> float:
        """The probability that the studies differ as much as two ancestries do."""
        return float(self.posterior[_DRIFTS >= _OTHER_POPULATION].sum())

    def odds_opposite(self, snps: Frequencies) -> Floats:
        """Each SNP's likelihood ratio for their frequency being the other allele's."""
        same, opposite = self.posterior.sum(axis=1) @ _densities(snps)
        return np.where(snps.known, opposite / same, 1.0)

    def by_strand(self, palindromes: Frequencies) -> tuple[Floats, Floats]:
        """Each palindrome's likelihood on our strand and on the other, by share of opposites.

        Frequencies that are opposite at other SNPs too prove less here.
        """
        same, opposite = self.posterior.sum(axis=1) @ _densities(palindromes)
        crossed = _OPPOSITE_SHARES[:, None] * (opposite - same)
        known = palindromes.known
        return np.where(known, same + crossed, 1.0), np.where(known, opposite - crossed, 1.0)


def frequency_gap(first: Floats, second: Floats, n_second: float = math.inf) -> str | None:
    """Say how far apart two lists of allele frequencies are, if they are of two ancestries."""
    is_known = np.isfinite(first) & np.isfinite(second)
    if is_known.sum() < _FEWEST_FOR_FST:
        return None
    # Minor alleles are compared, so that a file that gives only those does not mislead.
    ours, theirs = (0.5 - np.abs(values[is_known] - 0.5) for values in (first, second))
    excess = np.sum((ours - theirs) ** 2 - theirs * (1 - theirs) / (2 * n_second - 1))
    heterozygosity = np.sum(ours + theirs - 2 * ours * theirs)
    if excess <= _OTHER_POPULATION_FST * heterozygosity:
        return None
    return (
        f"over {is_known.sum():,} SNPs they differ by {np.abs(ours - theirs).mean():.2f} on "
        f"average (Fst {excess / heterozygosity:.2f})"
    )


def never_passes_half(frequency: Floats) -> bool:
    """Say whether a column could be the minor allele's frequency."""
    return bool((frequency <= 0.5).any() and not (frequency > _MOST_MINOR).any())


def _densities(snps: Frequencies) -> Floats:
    """The density of their frequency if it is ours, and if it is the other allele's, by drift."""
    ours, theirs = np.arcsin(np.sqrt([snps.ours, snps.theirs]))
    gaps = np.array([theirs - ours, np.pi / 2 - theirs - ours])[:, None, :] / _DRIFTS[:, None]
    spread = 1 + gaps**2 / _DEGREES_OF_FREEDOM
    return np.asarray(spread ** -((_DEGREES_OF_FREEDOM + 1) / 2) / _DRIFTS[:, None])
