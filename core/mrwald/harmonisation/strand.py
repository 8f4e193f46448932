"""Decide, for a pair of studies, how their palindromic variants are aligned."""

from dataclasses import dataclass, replace
from typing import Final, Literal

import numpy as np

from mrwald.harmonisation.alleles import Floats, Indices, Mask, Relations
from mrwald.harmonisation.faults import SignEvidence
from mrwald.harmonisation.frequencies import Agreement, Frequencies
from mrwald.harmonisation.sites import independent_shares
from mrwald.model.choices import Palindromes

# The share of SNPs that two files put on different strands, and how often each is expected.
_FLIP_RATES: Final = np.array([2e-4, 0.02, 0.1, 0.5, 0.98])
_RATE_PRIOR: Final = np.array([0.55, 0.005, 0.01, 0.4, 0.035])
# A file put on one strand by comparing letters keeps its palindromes wherever they were.
_PALINDROMES_ONLY_PRIOR: Final = np.array([0, 0, 4e-4, 4e-4, 1e-4])
_TOLERATED_ERROR: Final = 0.002
# Letters that show a shared strand are not overruled by the mere drift of frequencies.
_REASON_FOR_DOUBT: Final = 0.02
# No two populations are this far apart often enough to trust the letters.
_IMPLAUSIBLE_GAP: Final = 0.8


@dataclass(frozen=True)
class StrandRule:
    """How the palindromes of one pair of studies are aligned, and the evidence for doing so.

    Attributes
    ----------
    flipped
        The palindromes that are on the other strand.
    unresolved
        For each reason, the palindromes that it leaves without a strand.
    strays
        The palindromes whose frequencies show a flip that the other SNPs gave no sign of.
    """

    method: Literal["letters", "frequency", "drop"]
    why: str
    flipped: Mask
    unresolved: dict[str, Mask]
    strays: Mask


@dataclass(frozen=True)
class StrandEvidence:
    """The variants that two studies share.

    Attributes
    ----------
    agreement
        Of the frequencies of the SNPs that are not palindromic.
    fault
        Why a frequency column is known to be wrong, if one is.
    may_be_minor
        Whether a frequency column never passes 0.5.
    signs
        Of their effects, if the studies are of one trait.
    """

    alleles: Relations
    frequencies: Frequencies
    sites: Indices
    agreement: Agreement
    fault: str | None
    may_be_minor: bool
    signs: SignEvidence


def decide(seen: StrandEvidence, policy: Palindromes) -> StrandRule:
    """Return the rule that a policy gives for these variants."""
    if policy == "drop":
        return _dropping(seen, "--palindromes drop")
    if policy == "frequency":
        return _dropping(seen, seen.fault) if seen.fault else _by_frequency(seen)
    weighed = _by_likelihood(seen)
    if policy == "auto":
        return weighed
    none = np.zeros_like(weighed.flipped)
    return StrandRule("letters", "--palindromes keep", none, {}, weighed.flipped | weighed.strays)


def _dropping(seen: StrandEvidence, why: str) -> StrandRule:
    palindromic = seen.alleles.palindromic
    none = np.zeros_like(palindromic)
    return StrandRule("drop", why, none, {f"its strand is unknown: {why}": palindromic}, none)


def _by_frequency(seen: StrandEvidence) -> StrandRule:
    snps, palindromic = seen.frequencies, seen.alleles.palindromic
    far_apart = ~snps.confirming & ~snps.flipped().confirming
    doubts = _unclear(seen) | {"its frequencies are over 0.2 apart on either strand": far_apart}
    return StrandRule(
        "frequency",
        "--palindromes frequency",
        palindromic & snps.opposite,
        {why: palindromic & where for why, where in doubts.items()},
        np.zeros_like(palindromic),
    )


def _unclear(seen: StrandEvidence) -> dict[str, Mask]:
    """Why frequency cannot give a variant's strand, whatever the populations."""
    snps = seen.frequencies
    return {
        "an allele is missing, so its strand is unknown": seen.alleles.one_allele
        & ~(seen.alleles.neither_whole & snps.confirming),
        "a frequency is missing": ~snps.known,
        "a frequency is between 0.42 and 0.58": ~snps.clear,
    }


def _by_likelihood(seen: StrandEvidence) -> StrandRule:
    """Keep each palindrome whose strand is known to within the tolerated error."""
    snps, palindromic = seen.frequencies, seen.alleles.palindromic
    telling = int(seen.alleles.tells_strand.sum())
    across = int((seen.alleles.tells_strand & seen.alleles.complemented).sum())
    by_letters = _rates_by_letters(telling, across)
    flip_rate, chance = _flip_chances(seen, by_letters)
    letters_suffice = by_letters @ _FLIP_RATES < _TOLERATED_ERROR
    tolerated = _REASON_FOR_DOUBT if letters_suffice else _TOLERATED_ERROR
    implausible = (np.abs(snps.ours - snps.theirs) > _IMPLAUSIBLE_GAP) & (seen.fault is None)
    # The other SNPs gave no sign of a flip, and yet this one is more likely flipped than not.
    is_opposite = snps.opposite | (seen.signs.odds > 1)
    strays = palindromic & ((is_opposite & (chance > 0.5)) | implausible) & (across == 0)
    # One pair of opposite effects is reason to do without a SNP, but not to doubt the file.
    implausible |= seen.signs.unexplained & ~snps.confirming
    if flip_rate < tolerated:
        why = f"{telling - across} of {telling} non-palindromic SNPs are on one strand"
        is_doubted = palindromic & ((chance > _REASON_FOR_DOUBT) | implausible)
        doubted = {"its frequencies or effects suggest the other strand": is_doubted}
        return StrandRule("letters", why, np.zeros_like(palindromic), doubted, strays)

    why = f"{across} of {telling} non-palindromic SNPs are on the other strand"
    if not across:
        why = f"{telling} non-palindromic SNPs are too few to show the strand"
        if strays.any() or letters_suffice:
            why = "some palindromes seem to be on the other strand, though no other SNP is"
    if seen.fault or seen.may_be_minor:
        unusable = seen.fault or "a frequency that never passes 0.5 may be the minor allele's"
        return replace(_dropping(seen, f"{why}, and {unusable}"), strays=strays)
    is_same, is_flipped = (chance < _TOLERATED_ERROR) & ~implausible, chance > 1 - _TOLERATED_ERROR
    doubts = _unclear(seen) | {"its frequencies do not settle it": ~is_same & ~is_flipped}
    settled = palindromic & ~np.any(list(doubts.values()), axis=0)
    return StrandRule(
        "frequency" if settled.any() else "drop",
        why,
        settled & is_flipped,
        {f"{why}, and {doubt}": palindromic & where for doubt, where in doubts.items()},
        strays,
    )


def _rates_by_letters(telling: int, across: int) -> Floats:
    """The probability of each rate of flipped palindromes, given the other SNPs' letters."""
    fit = across * np.log(_FLIP_RATES) + (telling - across) * np.log1p(-_FLIP_RATES)
    fit = np.exp(fit - fit.max())
    weights = _RATE_PRIOR * fit + _PALINDROMES_ONLY_PRIOR * fit[0]
    return np.asarray(weights / weights.sum())


def _flip_chances(seen: StrandEvidence, by_letters: Floats) -> tuple[float, Floats]:
    """Return the expected rate of flipped palindromes, and each one's chance of being flipped."""
    which = np.flatnonzero(seen.alleles.palindromic)
    if not which.size:
        return float(by_letters @ _FLIP_RATES), np.zeros(len(seen.sites))
    palindromes = seen.frequencies.take(which)
    as_written, across = seen.agreement.by_strand(palindromes)
    if seen.fault:
        as_written = across = np.ones_like(across)
    if seen.may_be_minor:  # Minor alleles' frequencies agree on either strand.
        across = np.maximum(across, as_written)
    across = across * seen.signs.odds[which]
    # The axes are the rate of flips, the share of opposite frequencies, and the palindromes.
    rates = _FLIP_RATES[:, None, None]
    flipped = rates * across
    either = flipped + (1 - rates) * as_written
    prior = np.outer(by_letters, seen.agreement.posterior.sum(axis=0))
    fit = np.log(either) @ independent_shares(seen.sites[which], palindromes.ours)
    log_joint = fit + np.log(np.maximum(prior, np.finfo(float).tiny))
    posterior = np.exp(log_joint - np.logaddexp.reduce(log_joint, axis=None))
    chance = np.zeros(len(seen.sites))
    chance[which] = np.tensordot(posterior, flipped / either)
    return float(posterior.sum(axis=1) @ _FLIP_RATES), chance
