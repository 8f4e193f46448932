"""Express one study's effects per effect allele of a reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation import faults
from mrwald.harmonisation.alleles import ALLELES, Floats, Indices, Mask, is_null, with_replaced
from mrwald.harmonisation.faults import SignEvidence, z_scores
from mrwald.harmonisation.frequencies import Agreement, Frequencies
from mrwald.harmonisation.liftover import Liftover
from mrwald.harmonisation.pairs import Pairs, Verdicts, find_pairs, is_surest, spelt_alleles
from mrwald.harmonisation.sites import NOWHERE, site_keys
from mrwald.harmonisation.strand import StrandEvidence, StrandRule, decide
from mrwald.model.choices import Palindromes
from mrwald.model.notice import Notice
from mrwald.reading.inputs import StudyRows

_FREQUENCY: Final = "effect_allele_frequency"
_DECISIVE_ODDS: Final = 100
# Frequencies that all stay under 0.5 by chance are one in a thousand at this many SNPs.
_TOO_MANY_FOR_CHANCE: Final = 10


@dataclass(frozen=True)
class Alignment:
    """A study's rows in the reference's order.

    Attributes
    ----------
    written
        The study's row for each variant as the study gives it, usable or not; nulls if it has none.
    row
        The number of that row in the study, or -1.
    flipped
        Whether that row's effect allele is the reference's other allele.
    complemented
        1 if it is on the other strand and 0 if not, or NaN where its letters cannot tell.
    agreement
        Of the two studies' frequencies.
    positions
        The evidence on whether their positions can be compared.
    """

    written: pl.DataFrame
    row: Indices
    flipped: Mask
    complemented: Floats
    verdicts: Verdicts
    agreement: Agreement
    strand: StrandRule
    positions: str
    notices: list[Notice]

    @property
    def usable(self) -> pl.DataFrame:
        """The written rows, with nulls in place of those that cannot be used."""
        if (self.verdicts.usable == (self.row >= 0)).all():
            return self.written
        numbers = np.where(self.verdicts.usable, np.arange(len(self.row)), -1)
        return rows_at(self.written, numbers)

    @property
    def rows(self) -> pl.DataFrame:
        """The usable rows without their alleles, for the reference's effect allele.

        Where `reason` is not null, the rest are, but for `row` and `complemented`.
        """
        rows = for_other_allele(self.usable.drop(*ALLELES, "reason", "detail"), self.flipped)
        strand = pl.Series("complemented", self.complemented, nan_to_null=True).cast(pl.Boolean)
        return rows.hstack([*self.verdicts.columns(), _row_numbers(self.row), strand])


def align(
    reference: StudyRows,
    study: StudyRows,
    policy: Palindromes,
    *,
    placements: Sequence[StudyRows] | None = None,
    liftover: Liftover | None = None,
    same_population: bool = False,
    same_trait: bool = False,
    reference_is_sound: bool | None = None,
) -> Alignment:
    """Return the study's effect for each variant of the reference, or why it has none.

    Studies of the `same_population` must agree in frequency at each SNP, and those of the
    `same_trait` in the sign of a strong effect. If a third study has
    shown whether the reference is sound, a fault is laid at the right file's door.
    """
    matches = find_pairs(reference, study, placements, liftover)
    # Where a study has no signs, only the variants' identity is to be settled.
    are_signed = reference.is_signed and study.is_signed
    verdicts, pairs = matches.verdicts, _uncontested(matches.pairs, matches.verdicts, are_signed)
    their_row = np.full(reference.rows.height, -1)
    their_row[pairs.ours] = pairs.theirs
    written = rows_at(study.rows, their_row)
    is_rejected = ~is_null(study.rows["reason"])[pairs.theirs]
    reason, detail = (written[name].to_numpy()[pairs.ours] for name in ("reason", "detail"))
    verdicts.exclude(pairs.ours, reason, detail, where=is_rejected)

    is_swapped = pairs.alleles.sign < 0
    ours = reference.rows[_FREQUENCY].to_numpy()[pairs.ours]
    if not are_signed:
        ours, policy, same_trait = np.full(ours.size, np.nan), "keep", False
    snps = Frequencies(ours, study.rows[_FREQUENCY].to_numpy()[pairs.theirs]).flipped(is_swapped)
    our_sites, telling = site_keys(reference.rows)[pairs.ours], pairs.alleles.tells_strand
    sites = site_keys(written)[pairs.ours] if (our_sites == NOWHERE).all() else our_sites
    agreement = Agreement.of(snps.take(telling), sites[telling])
    suspects = {None: [study, reference], True: [study], False: [reference]}[reference_is_sound]
    fault = faults.frequency_fault(
        agreement, reference, study, same_population=same_population, suspects=suspects
    )
    n_capped = len(faults.capped([reference, study]))
    is_wrong = fault is not None and fault.code != faults.PARTLY_OPPOSITE.code
    unusable = "a frequency column is not the effect allele's" if is_wrong else None
    if policy == "frequency" and n_capped == 2 and snps.known.sum() >= _TOO_MANY_FOR_CHANCE:
        unusable = unusable or "frequencies that never pass 0.5 may be the minor allele's"
    our_z, their_z = z_scores(reference.rows)[pairs.ours], z_scores(written)[pairs.ours]
    signs = SignEvidence.none(len(our_z))
    if same_trait:
        signs = SignEvidence.of(our_z, their_z * pairs.alleles.sign, telling)
    evidence = StrandEvidence(pairs.alleles, snps, sites, agreement, unusable, n_capped > 0, signs)
    strand = decide(evidence, policy)

    for why, where in strand.unresolved.items():
        verdicts.exclude(pairs.ours, "palindromic", why, where=where)
    snps = snps.flipped(strand.flipped)
    if are_signed:
        _exclude_weak_matches(verdicts, pairs, written, snps, trusted=not is_wrong)
    if same_population and not is_wrong and not (n_capped and policy != "keep"):
        _exclude_opposites(verdicts, pairs.ours, snps, agreement, reference.label)

    flipped = np.zeros(reference.rows.height, dtype=bool)
    flipped[pairs.ours] = is_swapped != strand.flipped
    complemented = np.full(reference.rows.height, np.nan)
    complemented[pairs.ours[telling]] = pairs.alleles.complemented[telling]
    strays = strand.strays & (verdicts.usable[pairs.ours] | (policy != "keep"))
    stray_notice = faults.stray_palindromes(
        written, pairs.ours[strays], (reference.label, study.label), policy
    )
    mirrored = None
    if not signs.agree:
        mirrored = faults.unchecked_swap(is_swapped[telling], agreement, reference, study)
    unsigned = faults.lost_signs(their_z, our_z, is_swapped, study)
    if same_trait and not unsigned:
        unsigned = faults.reference_lost_signs(our_z, their_z, is_swapped, reference)
    return Alignment(
        written=written,
        row=their_row,
        flipped=flipped,
        complemented=complemented,
        verdicts=verdicts,
        agreement=agreement,
        strand=strand,
        positions=matches.build.evidence,
        notices=[
            *matches.notices,
            *filter(None, [fault, mirrored, unsigned, stray_notice] * are_signed),
        ],
    )


def rows_at(rows: pl.DataFrame, numbers: Indices) -> pl.DataFrame:
    """Return the rows with these numbers, and nulls for a negative one."""
    if (numbers < 0).any():
        return rows[_row_numbers(numbers)]
    # Sorted files often give a run of rows, and a slice wakes none of Polars' threads.
    is_run = len(numbers) > 0 and (np.diff(numbers) == 1).all()
    return rows.slice(int(numbers[0]), len(numbers)) if is_run else rows[numbers]


def _row_numbers(numbers: Indices) -> pl.Series:
    known = np.where(numbers < 0, np.nan, numbers)
    return pl.Series("row", known, nan_to_null=True).cast(pl.UInt32)


def for_other_allele(rows: pl.DataFrame, where: Mask) -> pl.DataFrame:
    """Return the rows with some effects and frequencies told for the other allele."""
    if not where.any():
        return rows
    beta, frequency = rows["beta"].to_numpy(), rows[_FREQUENCY].to_numpy()
    told = {
        "beta": np.where(where, -beta, beta),
        _FREQUENCY: np.where(where, 1 - frequency, frequency),
    }
    return with_replaced(rows, (pl.Series(k, v, nan_to_null=True) for k, v in told.items()))


def _uncontested(pairs: Pairs, verdicts: Verdicts, are_signed: bool) -> Pairs:
    """Keep the pairs that fit, unless either of their rows has an equally good suitor."""
    pairs = pairs.take(np.flatnonzero(pairs.fits & ((pairs.alleles.sign != 0) | (not are_signed))))
    surest = is_surest(pairs.theirs, pairs.doubt)
    suitors = np.bincount(pairs.theirs, weights=surest)[pairs.theirs]
    contested = ~surest | (suitors > 1) | (np.bincount(pairs.ours)[pairs.ours] > 1)
    why = "several variants at its site fit equally well"
    verdicts.exclude(pairs.ours, "ambiguous_match", why, where=contested)
    unpaired = np.flatnonzero(np.bincount(pairs.ours, minlength=len(verdicts.usable)) == 0)
    verdicts.exclude(unpaired, "allele_mismatch", "it has no effect allele to match")
    return pairs.take(np.flatnonzero(~contested))


def _exclude_weak_matches(
    verdicts: Verdicts, pairs: Pairs, written: pl.DataFrame, snps: Frequencies, *, trusted: bool
) -> None:
    """Ask frequency for support where the letters could belong to another variant of the site."""
    alleles = pairs.alleles
    # Without an rsID, A/AT and AT/A may be an insertion and a deletion.
    unnamed_indel = pairs.by_position & alleles.indel
    needs_support = (alleles.one_allele & alleles.complemented) | (
        unnamed_indel & (alleles.recoded | (alleles.sign < 0))
    )
    contradicted = (alleles.one_allele | unnamed_indel) & snps.opposite & trusted
    unsupported = needs_support & ~(snps.confirming & trusted)
    for reason, where, why in (
        ("frequency_mismatch", contradicted, ": its frequency contradicts the match"),
        ("ambiguous_match", unsupported, ", and no frequency confirms the match"),
    ):
        if where.any():
            spelt = spelt_alleles(written[pairs.ours[where]])
            details = [f"{theirs} may be another variant{why}" for theirs in spelt]
            verdicts.exclude(pairs.ours[where], reason, details)


def _exclude_opposites(
    verdicts: Verdicts, rows: Indices, snps: Frequencies, agreement: Agreement, partner: str
) -> None:
    """Exclude the SNPs whose frequency in one population is far more likely the other allele's."""
    if not snps.opposite.any():
        return
    rows, snps = rows[snps.opposite], snps.take(snps.opposite)
    details = [
        f"the frequency of one allele is {theirs:.3g}, but {ours:.3g} in {partner}"
        for ours, theirs in zip(snps.ours, snps.theirs, strict=True)
    ]
    is_decisive = agreement.odds_opposite(snps) > _DECISIVE_ODDS
    verdicts.exclude(rows, "frequency_mismatch", details, where=is_decisive)
