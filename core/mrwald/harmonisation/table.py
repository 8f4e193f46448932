"""The harmonised table of one analysis, built one study at a time."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alignment import Alignment, align, for_other_allele, rows_at
from mrwald.harmonisation.alleles import Indices, Mask, is_null, other_allele, with_replaced
from mrwald.harmonisation.assumed_alleles import assumptions, rule_on
from mrwald.harmonisation.bridge import Bridge
from mrwald.harmonisation.builds import PANEL
from mrwald.harmonisation.pairs import find_pairs
from mrwald.harmonisation.sites import SITE, has_positions
from mrwald.model.choices import Palindromes
from mrwald.model.columns import EXTRA, OTHER_RSIDS, UNSIGNED, VARIANT
from mrwald.model.notice import Notice, with_scope
from mrwald.model.study_keys import StudyKey
from mrwald.reading.inputs import StudyRows
from mrwald.reading.screening import variant_key

STRENGTH: Final = "neg_log_10_p_selection"
"""The evidence that a candidate was chosen on; null for a SNP taken from a list."""
EXCLUSION: Final = (*VARIANT, "study", "reason", "detail")
_OWN_STRENGTH: Final = "neg_log_10_p"
_EXPOSURE_STRENGTH: Final = StudyKey("exposure").column(_OWN_STRENGTH)


@dataclass(frozen=True)
class Located:
    """The anchor's rows that are candidates, and the candidates that it lacks.

    Attributes
    ----------
    found, absent
        Both have a `study` column that says where a `reason` arose.
    placements
        The sites that each study so far gives the found ones, row for row.
    """

    found: StudyRows
    absent: pl.DataFrame
    placements: list[StudyRows]
    notices: list[Notice]


def locate(selections: Sequence[StudyRows], anchor: StudyRows, bridge: Bridge) -> Located:
    """Find the candidates in the anchor.

    Only identity is settled here: a palindromic candidate is the same variant on either strand.
    """
    if all(selection is anchor for selection in selections):
        named, placements = bridge.completed(anchor)
        strength = named.rows["neg_log_10_p_value"].alias(STRENGTH)
        rows = named.rows.with_columns(strength, study=pl.lit(anchor.label))
        return Located(replace(anchor, rows=rows), rows[EXCLUSION].clear(), placements, [])

    searches = [_search(selection, anchor, bridge) for selection in selections]
    claims = pl.concat(search.claims for search in searches).sort(
        pl.col("reason").is_not_null(), -pl.col(STRENGTH), *VARIANT, "study", nulls_last=True
    )
    is_found = claims["anchor_row"] >= 0
    absent = claims.filter(~is_found).filter(
        variant_key().is_first_distinct().fill_null(True) | variant_key().is_null()
    )
    found = claims.filter(is_found & claims["anchor_row"].is_first_distinct())
    anchor_rows = found["anchor_row"].to_numpy()
    rows = anchor.rows[anchor_rows].with_columns(
        found[STRENGTH],
        rsid=pl.coalesce("rsid", found["rsid"]),
        reason=pl.coalesce(found["reason"], "reason"),
        detail=pl.coalesce(found["detail"], "detail"),
        study=found["study"],
    )
    placements = [replace(anchor, rows=rows[SITE])]
    for search in searches:
        own_rows = search.own_row[anchor_rows]
        placements += [replace(p, rows=rows_at(p.rows[SITE], own_rows)) for p in search.placements]
    notices = [notice for search in searches for notice in search.notices]
    return Located(replace(anchor, rows=rows), absent[EXCLUSION], placements, notices)


@dataclass(frozen=True)
class _Search:
    """One selection's claims on the anchor's rows, and its own row for each of those, or -1."""

    claims: pl.DataFrame
    own_row: Indices
    placements: list[StudyRows]
    notices: Sequence[Notice]


def _search(selection: StudyRows, anchor: StudyRows, bridge: Bridge) -> _Search:
    selection, placements = bridge.completed(selection)
    matches = find_pairs(selection, anchor, placements, bridge.liftover)
    pairs = matches.pairs.take(np.flatnonzero(matches.pairs.fits))
    own_row = np.full(anchor.rows.height, -1)
    own_row[pairs.theirs] = pairs.ours

    own = selection.rows
    reason, detail = matches.verdicts.columns()
    is_sound = own["reason"].is_null()
    judged = own[list(VARIANT)].with_columns(
        own["neg_log_10_p_value"].alias(STRENGTH),
        reason.zip_with(is_sound, own["reason"]),
        detail.zip_with(is_sound, own["detail"]),
        study=pl.when(is_sound).then(pl.lit(anchor.label)).otherwise(pl.lit(selection.label)),
    )
    unpaired = np.flatnonzero(~matches.verdicts.usable)
    claims = judged[np.append(pairs.ours, unpaired)].with_columns(
        anchor_row=np.append(pairs.theirs, np.full(len(unpaired), -1))
    )
    return _Search(claims, own_row, placements, matches.notices)


@dataclass(frozen=True)
class _Partner:
    """What each new study is compared with: its trait's target exposure, or else the anchor.

    Its rows are as it wrote them, one for each candidate. `flipped` marks those whose effect
    allele is the table's other allele. `is_sound` is what the anchor's frequencies say of its own.
    """

    key: StudyKey
    study: StudyRows
    flipped: Mask
    is_sound: bool | None = None


@dataclass(frozen=True)
class Harmonisation:
    """Candidates in the coding of an anchor study, with the effects joined so far.

    An excluded variant stays until the end, with its first reason: it is still evidence about
    the strand of the next study.

    Attributes
    ----------
    reference
        The candidates' names, sites and alleles, with `study`, `reason` and `detail`.
    measures
        Each study's columns for them.
    placements
        The sites that each study gives them, since the next may be on any of those builds.
    strands
        For each pair of studies, how positions and palindromes were treated, and why.
    settled
        The warnings of an assumed effect allele that a partner has since confirmed or corrected.
    """

    reference: StudyRows
    measures: pl.DataFrame
    absent: pl.DataFrame
    partners: tuple[_Partner, ...]
    placements: tuple[StudyRows, ...]
    policy: Palindromes
    bridge: Bridge
    notices: tuple[Notice, ...]
    strands: tuple[Mapping[str, str], ...] = ()
    settled: frozenset[Notice] = frozenset()

    @classmethod
    def start(
        cls,
        selections: Sequence[StudyRows],
        anchor: StudyRows,
        key: StudyKey,
        policy: Palindromes,
        bridge: Bridge | None = None,
    ) -> "Harmonisation":
        """Begin with the candidates that the anchor has, and the anchor's own effects."""
        bridge = bridge or Bridge()
        candidates = locate(selections, anchor, bridge)
        found = candidates.found
        begun = cls(
            reference=replace(found, rows=found.rows[[*EXCLUSION, STRENGTH]]),
            measures=pl.DataFrame(_measures(found.rows, found, key)),
            absent=candidates.absent,
            partners=(_Partner(key, found, np.zeros(found.rows.height, dtype=bool)),),
            placements=tuple(candidates.placements),
            policy=policy,
            bridge=bridge,
            notices=tuple(candidates.notices),
        )
        # Several selections may be on several builds, so only a single one lends its positions.
        return begun._placed(candidates.placements) if len(selections) == 1 else begun

    def join(self, study: StudyRows, key: StudyKey) -> "Harmonisation":
        """Add a study that every instrument must be usable in."""
        joined, alignment = self._with_effects(study, key)
        if alignment.verdicts.usable.all():
            return joined
        reason, detail = alignment.verdicts.columns()
        return joined._excluding(reason, detail, study.label)

    def join_any(self, studies: Mapping[StudyKey, StudyRows]) -> "Harmonisation":
        """Add studies of which every instrument must be usable in at least one."""
        joined, verdicts = self, []
        for key, study in studies.items():
            joined, alignment = joined._with_effects(study, key)
            verdicts.append(
                (study.label + ": " + alignment.verdicts.columns()[0]).alias(key.suffix)
            )
        # Null as soon as one study has it.
        detail = pl.DataFrame(verdicts).select(pl.concat_str(pl.all(), separator="; ")).to_series()
        reason = pl.Series([None, "in_no_exposure"]).gather(detail.is_not_null().cast(pl.UInt32))
        return joined._excluding(reason, detail, None)

    def join_optional(self, studies: Mapping[StudyKey, StudyRows]) -> "Harmonisation":
        """Add studies that exclude no instrument, and cast doubt only on the methods using them."""
        joined = self
        for key, study in studies.items():
            earlier, (joined, _) = joined.notices, joined._with_effects(study, key)
            own = with_scope("analysis", joined.notices[len(earlier) :], role=key.role)
            joined = replace(joined, notices=(*earlier, *own))
        return joined

    @property
    def kept(self) -> pl.DataFrame:
        """The harmonised table, with the strength that each candidate was chosen on."""
        rows, by_name = self.reference.rows, {column.name: column for column in self.measures}
        strengths = [by_name.pop(n) for n in list(by_name) if n.startswith(_OWN_STRENGTH)]
        of_exposures = (c.to_numpy() for c in strengths if c.name.startswith(_EXPOSURE_STRENGTH))
        chosen_on = rows[STRENGTH].to_numpy()
        strongest = np.fmax.reduce([chosen_on, *of_exposures])
        ranked_on = np.where(np.isnan(chosen_on), strongest, chosen_on)
        table = pl.DataFrame(
            [
                *map(rows.get_column, VARIANT),
                *by_name.values(),
                rows[STRENGTH],
                pl.Series("neg_log_10_p_value", ranked_on, nan_to_null=True),
            ]
        )
        return table if (is_kept := is_null(rows["reason"])).all() else table.filter(is_kept)

    @property
    def excluded(self) -> pl.DataFrame:
        """Every other candidate, with its reason and the study where that arose."""
        rows = self.reference.rows
        if (is_kept := is_null(rows["reason"])).all():
            return self.absent
        return self.absent.vstack(rows[EXCLUSION].filter(~is_kept))

    def _with_effects(self, study: StudyRows, key: StudyKey) -> tuple["Harmonisation", Alignment]:
        partner, table = self._partner_of(key), self.reference.rows
        alignment = align(
            _with_all_known(partner.study, table),
            study,
            self.policy,
            placements=self.placements,
            liftover=self.bridge.liftover,
            same_population=partner.key.in_target_pair and key.in_target_pair,
            same_trait=partner.key.measures_trait_of(key),
            reference_is_sound=partner.is_sound,
        )
        if settled := self._settled(study, key, alignment):
            return settled[0]._with_effects(settled[1], key)

        written, flipped = (
            replace(study, rows=alignment.written),
            alignment.flipped ^ partner.flipped,
        )
        # What the anchor lacks is learnt from the first study that has it, and binds the next.
        learnt = [_filled(table["rsid"], written.rows["rsid"]), other_allele(table, written.rows)]
        placement = replace(study, rows=written.rows[SITE])
        partners, placements = self.partners, (*self.placements, placement)
        if key.role == "target_exposure":
            is_sound = {1: True, -1: False}.get(alignment.agreement.verdict)
            target = _Partner(key, written, flipped, is_sound)
            if partner.key.role == key.role:
                partners += (target,)
            else:
                partners, placements = (target,), (placement, *self.placements)
        strand = {
            "studies": f"{partner.study.label} and {study.label}",
            "palindromes": alignment.strand.method,
            "why": alignment.strand.why,
            "positions": alignment.positions,
        }
        measures = _measures(for_other_allele(alignment.usable, flipped), study, key)
        joined = replace(
            self,
            reference=replace(self.reference, rows=with_replaced(table, learnt)),
            measures=self.measures.hstack(measures),
            partners=partners,
            placements=placements,
            notices=(*self.notices, *alignment.notices),
            strands=(*self.strands, strand),
        )
        return joined._placed([placement]), alignment

    def _settled(
        self, study: StudyRows, key: StudyKey, alignment: Alignment
    ) -> tuple["Harmonisation", StudyRows] | None:
        """If one of the pair has an assumed effect allele that the other settles, reread it."""
        partner = self._partner_of(key)
        if bool(assumptions(study)) == bool(assumptions(partner.study)):
            return None
        doubted, witness = (study, partner.study) if assumptions(study) else (partner.study, study)
        same_trait = partner.key.measures_trait_of(key)
        ruling = rule_on(doubted, witness.label, partner.study, alignment, same_trait=same_trait)
        if ruling is None:
            return None
        notices, settled = (*self.notices, ruling.notice), self.settled | assumptions(doubted)
        ruled = replace(self, notices=notices, settled=settled)
        if doubted is study:
            return ruled, ruling.reread(study)
        measures = ruling.applied(self.measures, *map(partner.key.column, ("beta", "eaf")))
        reread = replace(partner, study=ruling.reread(doubted))
        partners = tuple(reread if one is partner else one for one in self.partners)
        return replace(ruled, measures=measures, partners=partners), study

    def _partner_of(self, key: StudyKey) -> _Partner:
        own = (partner for partner in self.partners if partner.key.measures_trait_of(key))
        return next(own, self.partners[0])

    def _placed(self, placements: Sequence[StudyRows]) -> "Harmonisation":
        """Give a table without positions those of the first study that has some."""
        table = self.reference
        lenders = (p for p in placements if p.label != PANEL and has_positions(p.rows))
        if has_positions(table.rows) or not (lender := next(lenders, None)):
            return self
        rows = table.rows.with_columns(lender.rows[SITE])
        return replace(self, reference=replace(table, rows=rows, build=lender.build))

    def _excluding(
        self, reason: pl.Series, detail: pl.Series, study: str | None
    ) -> "Harmonisation":
        rows = self.reference.rows
        decided, label = pl.Series(~is_null(rows["reason"])), pl.Series([study], dtype=pl.String)
        verdicts = {"study": label, "reason": reason, "detail": detail}
        rows = with_replaced(rows, (rows[k].zip_with(decided, new) for k, new in verdicts.items()))
        return replace(self, reference=replace(self.reference, rows=rows))


def _with_all_known(partner: StudyRows, table: pl.DataFrame) -> StudyRows:
    """Give the partner's rows the rsIDs and alleles that the table has for them."""
    rows = partner.rows
    if rows["other_allele"].has_nulls():
        rows = rows.with_columns(other_allele(rows, table))
    if not rows["rsid"].equals(table["rsid"]):
        listed = pl.col("rsid").is_not_null() | pl.col("effect_allele").is_not_null()
        known = pl.when(listed).then(table["rsid"])
        aliases = [pl.when(known != pl.col("rsid")).then(known), pl.col(f"^{OTHER_RSIDS}$")]
        joined = pl.concat_str(aliases, separator=",", ignore_nulls=True).replace("", None)
        rows = rows.with_columns(joined.alias(OTHER_RSIDS), rsid=pl.coalesce("rsid", known))
    return replace(partner, rows=rows)


def _filled(values: pl.Series, spare: pl.Series) -> pl.Series:
    return values.zip_with(values.is_not_null(), spare) if values.has_nulls() else values


def binary_trait(study: StudyRows) -> dict[str, str | float]:
    """Return the scale and the share of cases of a binary trait's study, as far as known."""
    stated, known = study.provenance.get("metadata", {}), dict[str, str | float]()
    cases, controls, size = (stated.get(name) for name in ("cases", "controls", "sample_size"))
    with suppress(TypeError, ZeroDivisionError):  # A count may be missing, or be text.
        if 0 < (share := cases / (cases + controls if controls else size)) < 1:
            known["case_share"] = share
    if study.effect_scale and (known or study.effect_scale != "linear"):
        known["scale"] = study.effect_scale
    return known


def _measures(rows: pl.DataFrame, study: StudyRows, key: StudyKey) -> list[pl.Series]:
    strength = rows["neg_log_10_p_value"]
    columns = {
        "beta": rows["beta"],
        "se": rows["standard_error"],
        "p": pl.Series(10.0 ** -strength.to_numpy(), nan_to_null=True),
        "eaf": rows["effect_allele_frequency"],
        "n": rows["n"],
        _OWN_STRENGTH: strength,
    }
    for name, value in (
        binary_trait(study) | ({} if study.is_signed else {UNSIGNED: True})
    ).items():
        columns[name] = pl.Series([value]).new_from_index(0, rows.height)
    for name in rows.columns:
        if name.startswith(EXTRA):
            columns.setdefault(name.removeprefix(EXTRA), rows[name])
    return [values.alias(key.column(measure)) for measure, values in columns.items()]
