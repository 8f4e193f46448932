"""Settle, by a partner study, an effect allele that a header left in doubt."""

from dataclasses import dataclass, replace
from typing import Final

import polars as pl

from mrwald.harmonisation.alignment import Alignment
from mrwald.harmonisation.faults import relative_sign, stating, z_scores
from mrwald.harmonisation.sites import independent_shares, site_keys
from mrwald.model.notice import Notice, WarningKind
from mrwald.reading.inputs import StudyRows

ASSUMED: Final = "effect_allele_assumed"
"""The code of the warning with which a reader marks its guess."""

_FREQUENCY: Final = "effect_allele_frequency"

CONFIRMED: Final = WarningKind(
    "effect_allele_confirmed",
    severity="note",
    meaning="A header did not say which allele the effects refer to. Another study confirms the "
    "one that was assumed.",
    remedy="",
)
CORRECTED: Final = WarningKind(
    "effect_allele_corrected",
    severity="warning",
    meaning="A header did not say which allele the effects refer to. Another study shows that it "
    "is not the one that was first assumed, so the two alleles were exchanged.",
    remedy="Check the study's documentation, and state the column with "
    "`--set LABEL.effect_allele=COLUMN`.",
)


@dataclass(frozen=True)
class Ruling:
    """What a partner shows about a study's assumed effect allele.

    Attributes
    ----------
    is_wrong
        The effects are those of the other allele.
    frequency_too
        So are the frequencies. A frequency named after an allele's column is right either way.
    """

    is_wrong: bool
    frequency_too: bool
    notice: Notice

    def applied(self, rows: pl.DataFrame, beta: str, frequency: str) -> pl.DataFrame:
        """Return the rows with these two columns told for the allele that they stand beside."""
        if self.frequency_too:
            rows = rows.with_columns((1 - rows[frequency]).alias(frequency))
        return rows.with_columns(-rows[beta]) if self.is_wrong else rows

    def reread(self, study: StudyRows) -> StudyRows:
        """Return the study as it should have been read, and no longer in doubt."""
        rows = self.applied(study.rows, "beta", _FREQUENCY)
        return replace(
            study, rows=rows, notices=tuple(n for n in study.notices if n.code != ASSUMED)
        )


def assumptions(study: StudyRows) -> set[Notice]:
    """Return the warning that a study's effect allele is only a guess, if it has one."""
    return {notice for notice in study.notices if notice.code == ASSUMED}


def rule_on(
    doubted: StudyRows, witness: str, partner: StudyRows, alignment: Alignment, *, same_trait: bool
) -> Ruling | None:
    """Judge the doubted one of two aligned studies, if their frequencies or effects suffice."""
    by_effects, frequencies = 0, alignment.agreement.verdict
    follows_effect = doubted.provenance.get("metadata", {}).get("frequency_of") == "effect_allele"
    if same_trait:
        weights = independent_shares(site_keys(partner.rows), partner.rows[_FREQUENCY].to_numpy())
        by_effects = relative_sign(z_scores(partner.rows), z_scores(alignment.rows), weights)
    by_frequency = follows_effect * frequencies
    if by_effects + by_frequency == 0:  # Neither can tell, or they contradict each other.
        return None

    columns = doubted.provenance.get("columns", {})
    assumed, other = (columns.get(name, name) for name in ("effect_allele", "other_allele"))
    is_wrong = by_effects + by_frequency < 0
    shown = [
        name for name, sign in (("frequencies", by_frequency), ("effects", by_effects)) if sign
    ]
    evidence = (
        f"With {assumed} as the effect allele of {doubted.label}, its {' and '.join(shown)} "
        f"{'are opposite to' if is_wrong else 'agree with'} those of {witness}."
    )
    if not is_wrong:
        return Ruling(False, False, CONFIRMED(evidence))
    flags = stating(doubted, effect_allele=other, other_allele=assumed)
    notice = CORRECTED(
        f"{evidence} So {other} is taken as its effect allele instead.",
        f"Check the study's documentation, and confirm it with `{flags}`.",
    )
    return Ruling(True, follows_effect or frequencies < 0, notice)
