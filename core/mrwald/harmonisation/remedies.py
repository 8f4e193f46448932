"""What to tell a user whose studies could not be aligned."""

from typing import Final

import polars as pl

from mrwald.reading.inputs import StudyRows
from mrwald.reading.remedies import statements

INCOMPARABLE: Final = "the variants cannot be looked up"
"""Begins the detail of `not_found` where the studies have no kind of identifier in common."""

_INSPECT: Final = "`mrwald inspect` shows how its columns were understood."
_BY_REASON: Final = {
    "palindromic": "Most are A/T or C/G SNPs whose strand is not certain. If the studies report "
    "the same strand, add `--palindromes keep`. If they are of one ancestry and give allele "
    "frequencies, add `--palindromes frequency`.",
    "not_found": "Check with `mrwald inspect` that {study} covers these variants, and that the "
    "studies share rsIDs, or positions on one build.",
    "not_lifted": "The chain file has no place for most of them. Check each study's genome "
    "build, or use studies that have rsIDs.",
    "position_mismatch": f"{{study}} puts most of these rsIDs somewhere else. {_INSPECT}",
    "allele_mismatch": f"{{study}} has other alleles at most of these sites. {_INSPECT}",
    "ambiguous_match": "Most could be any of several variants in {study}. Give studies that have "
    "rsIDs, both alleles and allele frequencies.",
    "frequency_mismatch": "The allele frequencies of {study} contradict most of the matches. "
    "Check which allele its effects and its frequencies refer to.",
    "conflicting_duplicates": "{study} gives several effects for most of these variants. If it "
    "holds several traits, name their column with `--set LABEL.trait_column=COLUMN`.",
    "in_no_exposure": "No exposure study has a usable row for most of them. Analyse one exposure "
    "at a time to see why.",
}
_UNUSABLE: Final = f"The commonest cause in {{study}} is this: {{detail}}. {_INSPECT}"
_SELECTED_OUT: Final = "Most were removed in choosing instruments ({detail}). Relax that rule."


def advice(exclusions: pl.DataFrame) -> str:
    """Say what to do when every candidate is excluded, by the commonest reason.

    `exclusions` has `reason`, `study` and `detail`, and may have `step`.
    """
    for column in ("reason", "study", "detail"):
        commonest = exclusions[column].mode().sort(nulls_last=True)[0]
        exclusions = exclusions.filter(exclusions[column].eq_missing(commonest))
    case = exclusions.row(0, named=True)
    fallback = _SELECTED_OUT if case.get("step") == "selection" else _UNUSABLE
    detail = case["detail"] or case["reason"].replace("_", " ")
    if case["reason"] == "not_found" and detail.startswith(INCOMPARABLE):
        return f"In {case['study']}, {detail}."  # A warning follows, with the remedy.
    return _BY_REASON.get(case["reason"], fallback).format(study=case["study"], detail=detail)


def stating(study: StudyRows, **settings: str) -> str:
    """Return the flags that state these things about one study."""
    return statements(settings, study.scope or study.label)
