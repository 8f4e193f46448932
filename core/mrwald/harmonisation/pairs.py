"""Find, for each variant, the rows of another study that could be the same variant."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import (
    ALLELES,
    Floats,
    Indices,
    Mask,
    Relations,
    is_null,
    relations,
)
from mrwald.harmonisation.builds import PANEL, CommonBuild, common_build
from mrwald.harmonisation.faults import INCOMPARABLE
from mrwald.harmonisation.liftover import UNLIFTED, Liftover
from mrwald.harmonisation.sites import NOWHERE, equal_pairs, has_positions, site_keys, supplies
from mrwald.model.columns import OTHER_RSIDS, VARIANT
from mrwald.model.notice import Notice, WarningKind
from mrwald.reading.inputs import StudyRows


class Verdicts:
    """A reason and its detail for each of a number of variants, or neither while it is usable."""

    def __init__(self, n_variants: int) -> None:
        self.usable: Mask = np.ones(n_variants, dtype=bool)
        self._texts = np.full((2, n_variants), None, dtype=object)

    def exclude(
        self,
        rows: Indices,
        reason: str | Iterable[str],
        detail: str | Iterable[str],
        where: Mask | bool = True,
    ) -> None:
        """Exclude those of these rows that are still usable, with one text or one for each."""
        is_new = self.usable[rows] & where
        if not is_new.any():
            return
        for column, text in zip(self._texts, (reason, detail), strict=True):
            each = text if isinstance(text, str) else np.array(list(text), dtype=object)[is_new]
            column[rows[is_new]] = each
        self.usable[rows[is_new]] = False

    def columns(self) -> list[pl.Series]:
        """Return `reason` and `detail`."""
        named = zip(("reason", "detail"), self._texts, strict=True)
        return [pl.Series(name, texts.tolist(), pl.String) for name, texts in named]


_AUTOSOMES: Final = [str(number) for number in range(1, 23)]
# Releases of dbSNP place an indel in a repeat differently, but not this far apart.
_FURTHEST_ON_ONE_BUILD: Final = 1_000
_UNREADABLE: Final = ["missing_effect_allele", "invalid_alleles", "unusable_row"]

NO_SHARED_IDENTIFIER: Final = WarningKind(
    "no_shared_identifier",
    severity="warning",
    meaning="One study has only rsIDs and another only positions, so no variant can be matched.",
    remedy="An LD panel has both, and joins them: give one with --ld-panel, such as the one that "
    "`mrwald fetch 1kg-EUR` gets. If it is on another build than the positions, --chain is needed "
    "as well.",
)


@dataclass(frozen=True)
class Pairs:
    """Pairs of our rows and theirs, in the order of ours.

    Attributes
    ----------
    ours, theirs
        The row numbers.
    by_position
        They share a site and no rsID.
    misplaced
        They share an rsID, but their sites show that they are two variants.
    doubt
        Lower is surer. It is infinite where they are not one variant.
    """

    ours: Indices
    theirs: Indices
    by_position: Mask
    misplaced: Mask
    doubt: Floats
    alleles: Relations

    @property
    def fits(self) -> Mask:
        return np.isfinite(self.doubt)

    def take(self, rows: Indices) -> "Pairs":
        """Return some of the pairs."""
        if len(rows) == len(self.ours) and (rows[1:] > rows[:-1]).all():
            return self
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "alleles"}
        return Pairs(**arrays, alleles=self.alleles.take(rows))

    def first_of_each(self) -> Indices:
        """Return the place of the first pair of each of our rows."""
        return np.flatnonzero(np.diff(self.ours, prepend=-1))


@dataclass(frozen=True)
class Matches:
    """Each of our variants with its most convincing rows in their study, ties included.

    `verdicts` has the reason why a variant has no counterpart at all.
    """

    pairs: Pairs
    build: CommonBuild
    verdicts: Verdicts
    notices: tuple[Notice, ...]


def find_pairs(
    ours: StudyRows,
    theirs: StudyRows,
    placements: Sequence[StudyRows] | None = None,
    liftover: Liftover | None = None,
) -> Matches:
    """Match our variants by any of their rsIDs, and by position where the builds allow.

    Each of the `placements` has some study's sites for our variants, row for row. By default
    there are only our own.
    """
    placements = [
        p for p in ([ours] if placements is None else placements) if has_positions(p.rows)
    ]
    named = _sharing_an_rsid(ours.rows, theirs.rows)
    variants = ours.rows[list(VARIANT)]
    build = common_build(variants, placements, theirs, named, liftover or Liftover())
    rows, their_rows = named
    if build.variants is not None:
        variants = build.variants
        sited = equal_pairs(site_keys(variants), site_keys(theirs.rows))
        width = theirs.rows.height
        known, codes = rows * width + their_rows, sited[0] * width + sited[1]
        is_new = known.searchsorted(codes, "left") == known.searchsorted(codes, "right")
        rows, their_rows = (np.append(a, b[is_new]) for a, b in zip(named, sited, strict=True))
    by_position = np.arange(len(rows)) >= len(named[0])
    placement = next((p for p in placements if p.label != PANEL), None)
    misplaced = np.zeros(len(rows), dtype=bool)
    if placement:
        one_build = build.variants is not None and build.placed_by == placement.label
        misplaced[~by_position] = _misplaced(
            placement.rows, theirs.rows, named, one_build=one_build and not build.chain
        )

    alleles = relations(variants, theirs.rows, (rows, their_rows))
    # Without an rsID, AT/A and A/AT may be two variants, so the order as written comes first.
    swapped_indel = by_position & alleles.indel & (alleles.sign < 0)
    weakness = alleles.complemented | swapped_indel
    doubt = weakness + 2.0 * alleles.one_allele + 2.0 * alleles.recoded + 8.0 * by_position
    # A list of rsIDs, or a selection study without alleles, fits every allele at its site.
    fits = (alleles.sign != 0) | is_null(variants["effect_allele"])[rows]
    if not theirs.is_signed:
        fits |= is_null(theirs.rows["effect_allele"])[their_rows]
    doubt = np.where(fits & ~misplaced, doubt, np.inf)
    order = np.lexsort((their_rows, rows))
    surest = order[is_surest(rows, doubt)[order]]
    pairs = Pairs(rows, their_rows, by_position, misplaced, doubt, alleles).take(surest)

    obstacle, notices = _obstacle(ours, theirs, build, placements)
    verdicts = _unmatched(pairs, variants, placement, theirs, obstacle)
    return Matches(pairs, build, verdicts, notices)


def is_surest(rows: Indices, doubt: Floats) -> Mask:
    """Say whether each pair has the least doubt among those of its row."""
    least = np.full(rows.max(initial=0) + 1, np.inf)
    np.minimum.at(least, rows, doubt)
    return np.asarray(doubt == least[rows])


def rsids_by_row(rows: pl.DataFrame) -> Iterator[tuple[int, str]]:
    """Yield every rsID that a variant goes by, after its row's number."""
    yield from ((row, name) for row, name in enumerate(rows["rsid"].to_list()) if name)
    if OTHER_RSIDS in rows and rows[OTHER_RSIDS].null_count() < rows.height:
        for row, names in enumerate(rows[OTHER_RSIDS].to_list()):
            yield from ((row, name) for name in (names.split(",") if names else ()))


def _sharing_an_rsid(ours: pl.DataFrame, theirs: pl.DataFrame) -> tuple[Indices, Indices]:
    """Return the pairs of row numbers, in order."""
    their_rows: dict[str, tuple[int, ...]] = {}
    for row, name in rsids_by_row(theirs):
        their_rows[name] = (*their_rows.get(name, ()), row)
    width = max(theirs.height, 1)
    codes = {
        row * width + at for row, name in rsids_by_row(ours) for at in their_rows.get(name, ())
    }
    rows, at = np.divmod(np.sort(np.fromiter(codes, np.int64, len(codes))), width)
    if OTHER_RSIDS not in ours or not ours[OTHER_RSIDS].count() or "beta" not in theirs:
        return rows, at
    # A study without positions may give one result again under each of a variant's rsIDs.
    results = theirs[at].select(*VARIANT[1:], "beta", "standard_error", row=rows)
    is_first = results.to_struct().is_first_distinct().to_numpy()
    return rows[is_first], at[is_first]


def _misplaced(
    ours: pl.DataFrame, theirs: pl.DataFrame, named: tuple[Indices, Indices], *, one_build: bool
) -> Mask:
    here, there = site_keys(ours)[named[0]], site_keys(theirs)[named[1]]
    is_far = (
        (np.abs(here - there) > _FURTHEST_ON_ONE_BUILD) & (here != NOWHERE) & (there != NOWHERE)
    )
    if not is_far.any():
        return np.asarray(is_far)
    first, second = ours["chromosome"].gather(named[0]), theirs["chromosome"].gather(named[1])
    is_alike = first.eq_missing(second).to_numpy()
    # The pseudoautosomal regions go by several chromosomes' names.
    is_autosomal = (first.is_in(_AUTOSOMES) | second.is_in(_AUTOSOMES)).fill_null(False).to_numpy()
    return np.asarray(is_far & np.where(is_alike, one_build, is_autosomal))


def _obstacle(
    ours: StudyRows, theirs: StudyRows, build: CommonBuild, placements: Sequence[StudyRows]
) -> tuple[str | None, tuple[Notice, ...]]:
    """Return why no variant at all can be looked up, if so, and the warnings about the pair."""
    unnamed = [study for study in (ours, theirs) if not supplies(study, "rsid")]
    if build.variants is not None or not unnamed or ours.rows.is_empty():
        return None, build.notices
    why = f"{unnamed[-1].label} has no rsIDs"
    if placements and supplies(theirs, "base_pair_location"):
        return f"{INCOMPARABLE}: {why}, and {build.evidence}", build.notices
    why += f", and {theirs.label if placements else ours.label} has no positions"
    return f"{INCOMPARABLE}: {why}", (NO_SHARED_IDENTIFIER(f"{why}."),)


def _unmatched(
    pairs: Pairs,
    variants: pl.DataFrame,
    placement: StudyRows | None,
    theirs: StudyRows,
    obstacle: str | None,
) -> Verdicts:
    verdicts = Verdicts(variants.height)
    absent = np.flatnonzero(np.bincount(pairs.ours, minlength=variants.height) == 0)
    if UNLIFTED in variants and len(absent):
        lost = variants[absent].with_columns(row=absent).drop_nulls(UNLIFTED)
        if supplies(theirs, "rsid"):
            lost = lost.filter(lost["rsid"].is_null())
        verdicts.exclude(lost["row"].to_numpy(), "not_lifted", lost[UNLIFTED])
    verdicts.exclude(absent, "not_found", obstacle or "the study does not have it")

    if pairs.fits.all():
        return verdicts
    firsts = pairs.take(pairs.first_of_each())
    unfit = firsts.take(np.flatnonzero(~firsts.fits))
    if not len(unfit.ours):
        return verdicts
    mine, found = variants[unfit.ours], theirs.rows[unfit.theirs]
    if placement and unfit.misplaced.any():
        sites = zip(_spelt_sites(found), _spelt_sites(placement.rows[unfit.ours]), strict=True)
        where = [f"it is at {there}, but at {here} in {placement.label}" for there, here in sites]
        verdicts.exclude(unfit.ours, "position_mismatch", where, where=unfit.misplaced)
    if "reason" in found:
        is_unreadable = found["reason"].is_in(_UNREADABLE).fill_null(False).to_numpy()
        verdicts.exclude(unfit.ours, found["reason"], found["detail"], where=is_unreadable)
    spelt = zip(spelt_alleles(found), spelt_alleles(mine), strict=True)
    verdicts.exclude(unfit.ours, "allele_mismatch", [f"{a} does not match {b}" for a, b in spelt])
    return verdicts


def spelt_alleles(rows: pl.DataFrame) -> list[str]:
    """Each variant's alleles for a message, such as 'A/G'."""
    return [f"{one or '?'}/{other or '?'}" for one, other in rows[list(ALLELES)].iter_rows()]


def _spelt_sites(rows: pl.DataFrame) -> list[str]:
    sites = zip(rows["chromosome"], rows["base_pair_location"], strict=True)
    return [f"{chromosome}:{position}" for chromosome, position in sites]
