"""What shows a file to be miscoded, and what to tell a user whose studies cannot be aligned."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import ALLELES, Floats, Indices, Mask
from mrwald.harmonisation.frequencies import BEYOND_DOUBT, Agreement, never_passes_half
from mrwald.model.choices import Palindromes
from mrwald.model.notice import Notice, WarningKind
from mrwald.reading.checks.p_values import BETA_LOOKS_LIKE_RATIO, EFFECTS_CONTRADICT_P
from mrwald.reading.inputs import StudyRows
from mrwald.reading.remedies import statements

INCOMPARABLE: Final = "the variants cannot be looked up"
"""Begins the detail of `not_found` where the studies have no kind of identifier in common."""

_INSPECT: Final = "`mrwald inspect` shows how its columns were understood."
_BY_REASON: Final = {
    "palindromic": "Most are A/T or C/G SNPs whose strand is not certain. If the studies report "
    "the same strand, add `--palindromes keep`. If they are of one ancestry and give allele "
    "frequencies, add `--palindromes frequency`.",
    "not_found": "{study} shares no instrument with the study that chose them. Check that it is a "
    "full GWAS, and with `mrwald inspect` that the two share rsIDs, or positions on one build.",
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
    "in_no_exposure": "No exposure study has a usable row for most of them ({detail}).",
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


# Files coded by different rules swap about half their SNPs, and this many once in 250 times.
_TOO_MANY_SWAPS: Final = 8
_TOO_MANY_POSITIVE: Final = 10
_FEWEST_OF_EACH_SIGN: Final = 2
# LD reverses a few clear effects between ancestries, and losing the signs reverses half.
_TOO_MANY_REVERSED: Final = 0.2
_MOST_NAMED: Final = 5
_MISTAKEN_COLUMN: Final = (BETA_LOOKS_LIKE_RATIO.code, EFFECTS_CONTRADICT_P.code)

SIGNS_LOST: Final = WarningKind(
    "effects_never_negative",
    severity="serious",
    meaning="A study's effects are all positive, although another study with the same effect "
    "alleles has both signs. The column may hold absolute values.",
    remedy="Check whether the file gives the direction of each effect in another column.",
)
ALL_SWAPPED: Final = WarningKind(
    "alleles_all_swapped",
    severity="serious",
    meaning="One study's effect allele is the other's other allele at every SNP, and there are no "
    "frequencies to check that by. It is harmless if one reports REF and the other ALT, but it is "
    "also what a file looks like when its allele columns are read the wrong way round.",
    remedy="Check in each file's documentation which allele its effects refer to.",
)
STRAY_PALINDROMES: Final = WarningKind(
    "palindromes_on_other_strand",
    severity="note",
    meaning="Frequencies or effects show that some A/T and C/G SNPs are on the other strand, "
    "although no other SNP is. Those are realigned or excluded.",
    remedy="`--palindromes drop` leaves out every palindromic SNP.",
)
KEPT_STRAYS: Final = WarningKind(
    "palindromes_kept_against_frequency",
    severity="serious",
    meaning="`--palindromes keep` kept A/T and C/G SNPs as they are written, although their "
    "frequencies or effects show that they are on the other strand. Their effects have the "
    "wrong sign.",
    remedy="`--palindromes auto` realigns or excludes them.",
)


def unchecked_swap(
    is_swapped: Mask, agreement: Agreement, ours: StudyRows, theirs: StudyRows
) -> Notice | None:
    """Return a warning if two studies' alleles mirror each other, with nothing to confirm it."""
    if agreement.n_clear or len(is_swapped) < _TOO_MANY_SWAPS or not is_swapped.all():
        return None
    return ALL_SWAPPED(
        f"At all {len(is_swapped)} SNPs, the effect allele of {theirs.label} is the other allele "
        f"of {ours.label}, and there are no frequencies to confirm it. If either file's allele "
        "columns were read the wrong way round, every sign is reversed."
    )


def lost_signs(
    betas: Floats, our_betas: Floats, is_swapped: Mask, study: StudyRows
) -> Notice | None:
    """Return a warning if a study's effects are all positive, and its coding does not explain it.

    A file that reports the risk allele has no negative effect either, but swaps alleles to do so.
    """
    if any(notice.code in _MISTAKEN_COLUMN for notice in study.notices):
        return None
    known = ~np.isnan(betas + our_betas)
    rarer_sign = min((our_betas[known] < 0).sum(), (our_betas[known] > 0).sum())
    is_suspect = known.sum() >= _TOO_MANY_POSITIVE and rarer_sign >= _FEWEST_OF_EACH_SIGN
    if not is_suspect or is_swapped.any() or not (betas[known] >= 0).all():
        return None
    return SIGNS_LOST(
        f"None of the {known.sum()} effects that were taken from {study.label} is negative."
    )


def reference_lost_signs(
    our_z: Floats, their_z: Floats, is_swapped: Mask, reference: StudyRows
) -> Notice | None:
    """The same for the study that sets the alleles, given a second study of its trait.

    Both may have been coded for the first one's raising allele, so only clear reversals count.
    """
    is_clear = np.minimum(np.abs(our_z), np.abs(their_z)) > SURE_SIGN_Z
    reversals = (their_z[is_clear] < 0).sum()
    if reversals < max(_FEWEST_OF_EACH_SIGN, _TOO_MANY_REVERSED * is_clear.sum()):
        return None
    return lost_signs(our_z, their_z, is_swapped, reference)


def stray_palindromes(
    rows: pl.DataFrame, strays: Indices, labels: Iterable[str], policy: Palindromes
) -> Notice | None:
    """Return the warning for palindromes that seem to be on another strand than the rest."""
    if not strays.size:
        return None
    variants = rows[strays]["rsid", "chromosome", "base_pair_location"]
    names = sorted(rsid or f"{name}:{position}" for rsid, name, position in variants.iter_rows())
    listed = ", ".join(names[:_MOST_NAMED]) + (" and more" if names[_MOST_NAMED:] else "")
    finding = (
        f"{' and '.join(sorted(labels))} give opposite frequencies or effects for {len(names)} of "
        f"their palindromic SNPs ({listed}), as if those were on different strands."
    )
    if policy == "keep":
        return KEPT_STRAYS(f"{finding} They were kept as they are written.")
    return STRAY_PALINDROMES(f"{finding} They were realigned or excluded.")


_FREQUENCY: Final = "effect_allele_frequency"
_MOST: Final = 2 / 3
_FIXED_COLUMNS: Final = ("gwas_vcf", "mrwald_parquet")

OTHER_ALLELE: Final = WarningKind(
    "frequency_of_other_allele",
    severity="serious",
    meaning="A study's frequencies appear to be those of the other allele. Either the frequency "
    "column is mislabelled, or the effect and other allele columns are the wrong way round, which "
    "reverses the sign of every effect.",
    remedy="Check in each file's documentation which allele its effects refer to.",
)
MINOR_ALLELE: Final = WarningKind(
    "frequency_of_minor_allele",
    severity="note",
    meaning="A study's frequencies never exceed 0.5, although another study shows that some of "
    "its effect alleles are the major ones. The column is not used to align anything.",
    remedy="If the file has the effect allele's frequency too, name that column with "
    "`--set LABEL.effect_allele_frequency=COLUMN`.",
)
PARTLY_OPPOSITE: Final = WarningKind(
    "frequencies_partly_opposite",
    severity="serious",
    meaning="Two studies of the target population give opposite frequencies for a good part of "
    "their SNPs. Those SNPs are excluded, but others with frequencies near 0.5 may have the wrong "
    "sign unnoticed.",
    remedy="Check whether a file's alleles were reordered without its effects, as when REF and "
    "ALT, or the major and minor allele, are taken for the effect and other allele.",
)


def capped(studies: Sequence[StudyRows]) -> list[StudyRows]:
    """Return the studies whose frequencies could be the minor allele's."""
    return [s for s in studies if never_passes_half(s.rows[_FREQUENCY].to_numpy())]


def frequency_fault(
    agreement: Agreement,
    ours: StudyRows,
    theirs: StudyRows,
    *,
    same_population: bool,
    suspects: Sequence[StudyRows] = (),
) -> Notice | None:
    """Return what is wrong with a pair of studies' frequencies, if that is beyond doubt.

    The remedy says how to read each of the `suspects` the other way round.
    """
    if agreement.chance_opposite(at_least=0.1) < BEYOND_DOUBT:
        return None
    count = f"{agreement.n_opposite} of the {agreement.n_clear} SNPs that can be judged"
    finding = f"{ours.label} and {theirs.label} give opposite frequencies for {count}."
    minor = capped([ours, theirs])
    if minor and agreement.chance_opposite(at_least=0.98) < 0.5:
        labels = " or ".join(study.label for study in minor)
        return MINOR_ALLELE(
            f"{finding} No frequency in {labels} exceeds 0.5, so it is probably the minor "
            "allele's, and is not used to align them."
        )
    # Columns that have nothing to do with each other fit no drift, and are opposite half the time.
    is_most = agreement.n_opposite >= _MOST * agreement.n_clear
    if is_most and agreement.chance_opposite(at_least=0.8) > 0.5:
        return OTHER_ALLELE(
            f"{finding} Either one file gives the other allele's frequency, or its effect and "
            "other allele columns are the wrong way round, which reverses every sign.",
            " ".join([OTHER_ALLELE.remedy, *filter(None, map(_correction, suspects))]),
        )
    return PARTLY_OPPOSITE(finding) if same_population else None


def _correction(study: StudyRows) -> str | None:
    """Say how to read a table's alleles or its frequency the other way round."""
    columns = study.provenance.get("columns", {})
    effect, other, frequency = (columns.get(key, "") for key in (*ALLELES, _FREQUENCY))
    if study.provenance.get("format") in _FIXED_COLUMNS:
        return None
    fixes = {
        f"the alleles of {study.label} are the wrong way round": {
            "effect_allele": other,
            "other_allele": effect,
        },
        f"only the frequency of {study.label} is": {"other_allele_frequency": frequency},
    }
    # A column that was derived from others is described in several words, and cannot be stated.
    return " ".join(
        f"If {case}, add `{stating(study, **stated)}`."
        for case, stated in fixes.items()
        if all(len(name.split()) == 1 for name in stated.values())
    )


# Through LD, up to a tenth of the strong effects on LDL or BMI differ in sign between ancestries.
_TRULY_DIFFERENT: Final = 0.05
_FEWEST_DIFFERENT: Final = 0.02
_PRIOR_SNPS: Final = 20
_ODDS_AGAINST_THE_REVERSE: Final = 1_000
_ODDS_AGAINST_CHANCE: Final = 20
SURE_SIGN_Z: Final = 3
_LIKELY_SIGN_Z: Final = 2


def z_scores(rows: pl.DataFrame) -> Floats:
    """Return each row's z-score, or NaN."""
    z = (rows["beta"] / rows["standard_error"]).to_numpy()
    return np.where(np.isfinite(z), z, np.nan)


@dataclass(frozen=True)
class SignEvidence:
    """What the signs of two studies' effects say about each variant's strand.

    Attributes
    ----------
    agree
        The SNPs of known alignment show that the studies' effects have one sign.
    odds
        The likelihood ratio for its being on the other strand.
    unexplained
        Its effects are strong and opposite, and no SNP of known alignment shows that LD does that.
    """

    agree: bool
    odds: Floats
    unexplained: Mask

    @classmethod
    def of(cls, first: Floats, second: Floats, is_aligned: Mask) -> "SignEvidence":
        """Weigh two studies' z-scores for one trait, by how the surely aligned SNPs behave."""
        if relative_sign(first[is_aligned], second[is_aligned]) <= 0:
            return cls.none(len(first))
        weaker, is_opposed = np.minimum(np.abs(first), np.abs(second)), first * second < 0
        is_strong = weaker >= SURE_SIGN_Z
        seen = is_opposed[is_aligned & is_strong]
        share = (seen.sum() + _TRULY_DIFFERENT * _PRIOR_SNPS) / (seen.size + _PRIOR_SNPS)
        odds = 1 / np.clip(share, _FEWEST_DIFFERENT, 0.5) - 1
        has_precedent = (is_aligned & is_opposed & (weaker >= _LIKELY_SIGN_Z)).any()
        return cls(
            True,
            np.where(is_strong, np.where(is_opposed, odds, 1 / odds), 1.0),
            is_strong & is_opposed & ~has_precedent,
        )

    @classmethod
    def none(cls, n_variants: int) -> "SignEvidence":
        """Return no evidence, which is all that studies of different traits can give."""
        return cls(False, np.ones(n_variants), np.zeros(n_variants, dtype=bool))


def relative_sign(
    first: Floats, second: Floats, weights: Floats | float = 1.0
) -> Literal[-1, 0, 1]:
    """Return 1 if two studies' z-scores agree in sign, -1 if they are opposed, or 0 if unclear."""
    # tanh(0.85 z) is within 0.02 of 2 Phi(z) - 1: how sure the sign of an effect is.
    concord = np.nan_to_num(np.tanh(0.85 * first) * np.tanh(0.85 * second))
    concord *= 1 - 2 * _TRULY_DIFFERENT
    same, opposed = (float(np.sum(weights * np.log1p(sign * concord))) for sign in (1, -1))
    is_clear = abs(same - opposed) > np.log(_ODDS_AGAINST_THE_REVERSE)
    if not is_clear or max(same, opposed) < np.log(_ODDS_AGAINST_CHANCE):
        return 0
    return 1 if same > opposed else -1
