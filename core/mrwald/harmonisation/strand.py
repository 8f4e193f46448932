"""Decide, for a pair of studies, how their palindromic variants are aligned."""

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from mrwald.harmonisation import frequencies
from mrwald.model.choices import Palindromes
from mrwald.model.notice import Notice

# Files on mixed strands differ at about half their SNPs; 20 agree by chance once in a million.
_PLENTY = 20
_RELIABLE_ERROR_RATE = 0.01
_OTHER_ALLELE_RATE = 0.8
_MINOR_ALLELE_RATE = 0.25
_STRAY_PALINDROMES = 5
_STRAY_EXCESS_RATE = 0.25


@dataclass(frozen=True)
class StrandRule:
    """How to align the palindromes of one pair of studies, and the evidence for doing so."""

    method: Literal["letters", "frequency", "drop"]
    why: str
    frequency_fault: Notice | None


def decide(matches: pl.DataFrame, policy: Palindromes, ours: str, theirs: str) -> StrandRule:
    """Return the rule that a policy gives for these matched variants."""
    seen = _evidence(matches)
    fault = _frequency_fault(seen, ours, theirs)
    if policy == "keep":
        return StrandRule("letters", "--palindromes keep", fault)
    if policy == "drop":
        return StrandRule("drop", "--palindromes drop", fault)
    if policy == "auto" and _shares_strand(seen):
        why = f"all {seen['telling']} non-palindromic SNPs are on one strand"
        return StrandRule("letters", why, fault)
    if fault:
        return StrandRule("drop", "a frequency column is not the effect allele's", fault)
    if policy == "frequency":
        return StrandRule("frequency", "--palindromes frequency", None)
    why = (
        f"of {seen['telling']} non-palindromic SNPs {seen['complemented']} are on the other "
        f"strand, and frequency would misalign {seen['misleading']} of the {seen['clear']} that "
        "have a clear one"
    )
    if seen["telling"] < _PLENTY:
        why = f"{seen['telling']} non-palindromic SNPs are too few to show the strand"
    reliable = seen["clear"] >= _PLENTY and _rate(seen, "misleading") <= _RELIABLE_ERROR_RATE
    return StrandRule("frequency" if reliable else "drop", why, None)


def _evidence(matches: pl.DataFrame) -> dict[str, Any]:
    telling, palindromic = pl.col("tells_strand"), pl.col("palindromic")
    paired = telling & frequencies.OURS.is_not_null() & frequencies.AS_WRITTEN.is_not_null()
    is_swapped = pl.col("sign") < 0
    ours_for_theirs = pl.when(is_swapped).then(1 - frequencies.OURS).otherwise(frequencies.OURS)

    def majors_called_minor(written: pl.Expr, seen_elsewhere: pl.Expr) -> pl.Expr:
        is_major = paired & frequencies.is_clear(seen_elsewhere) & (seen_elsewhere > 0.5)
        return pl.when(written.max() <= 0.5).then(is_major.sum()).otherwise(0)

    return matches.select(
        telling=telling.sum(),
        complemented=(telling & pl.col("complemented")).sum(),
        clear=(telling & frequencies.BOTH_CLEAR).sum(),
        misleading=(telling & frequencies.CONTRADICTS).sum(),
        clear_palindromes=(palindromic & frequencies.BOTH_CLEAR).sum(),
        stray_palindromes=(palindromic & frequencies.CONTRADICTS).sum(),
        ours_minor=majors_called_minor(frequencies.OURS, frequencies.BY_LETTERS),
        theirs_minor=majors_called_minor(frequencies.AS_WRITTEN, ours_for_theirs),
    ).row(0, named=True)


def _rate(seen: dict[str, Any], count: str, among: str = "clear") -> float:
    return float(seen[count] / max(seen[among], 1))


def _shares_strand(seen: dict[str, Any]) -> bool:
    # A file put on one strand by comparing letters keeps its palindromes wherever they were.
    excess = _rate(seen, "stray_palindromes", "clear_palindromes") - _rate(seen, "misleading")
    strays = seen["stray_palindromes"] >= _STRAY_PALINDROMES and excess > _STRAY_EXCESS_RATE
    return seen["telling"] >= _PLENTY and not seen["complemented"] and not strays


def _frequency_fault(seen: dict[str, Any], ours: str, theirs: str) -> Notice | None:
    if seen["clear"] < _PLENTY:
        return None
    if _rate(seen, "misleading") >= _OTHER_ALLELE_RATE:
        return Notice(
            "frequency_of_other_allele",
            f"{ours} and {theirs} give opposite frequencies for {seen['misleading']} of "
            f"{seen['clear']} SNPs. Either one file gives the other allele's frequency, or its "
            "effect and other allele columns are the wrong way round, which reverses the sign of "
            "every effect. Check both files' documentation.",
        )
    for count, label, witness in (("ours_minor", ours, theirs), ("theirs_minor", theirs, ours)):
        if _rate(seen, count) >= _MINOR_ALLELE_RATE:
            return Notice(
                "frequency_of_minor_allele",
                f"No frequency in {label} exceeds 0.5, yet {witness} shows its effect allele to be "
                f"the major one for {seen[count]} SNPs. The column is probably the minor allele's "
                "frequency, so it is not used to align them.",
            )
    return None
