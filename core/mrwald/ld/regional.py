"""The signed LD of a region's SNPs, for each study of one analysis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.harmonisation.alleles import relations
from mrwald.harmonisation.frequencies import frequency_gap
from mrwald.ld.ancestry import LD_DIFFERS_BETWEEN_STUDIES, about_ancestry, ld_gap
from mrwald.ld.matrices import MOST_SNPS, LDMatrix
from mrwald.ld.panels.panel import LDPanel, recent_regions
from mrwald.ld.panels.records import frequencies
from mrwald.ld.sources import LDSource, name_of
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study_keys import StudyKey, StudyKeys

Mask = NDArray[np.bool_]

# As in harmonisation: a frequency tells the strand only outside 0.42 to 0.58, and within 0.2.
_AMBIGUOUS_WITHIN: Final = 0.08
_FAR_APART: Final = 0.2
_RELIABLE_ERROR_RATE: Final = 0.05


@dataclass(frozen=True)
class SignedLD:
    """What one panel or matrix knows of a table's SNPs.

    Attributes
    ----------
    unknown
        Why a SNP's LD is unknown, or null.
    frequency
        The frequency of each effect allele in a panel, or NaN.
    matrix
        Given a mask of SNPs whose LD is known, returns their correlations, read-only.
    """

    unknown: pl.Series
    frequency: Floats
    matrix: Callable[[Mask], Floats]
    notices: Sequence[Notice] = ()
    absent_chromosomes: Sequence[str] = ()


def signed_ld(table: pl.DataFrame, source: LDSource, frequency: Floats) -> SignedLD:
    """Find a table's SNPs. `frequency` is their effect alleles' in that population, or NaN."""
    if isinstance(source, LDMatrix):
        return _from_matrix(table, source)
    if table["effect_allele"].null_count() == table.height:
        raise InputError(
            "The table has no effect_allele column, so a panel cannot tell the signs of its SNPs' "
            "correlations. Add the alleles, or give signed LD with --ld-matrix."
        )
    return _from_panel(table, source, frequency)


def _from_panel(table: pl.DataFrame, panel: LDPanel, frequency: Floats) -> SignedLD:
    matches = recent_regions(panel).locate(table, panel.locate)
    located = matches.variants
    is_found = located["reason"].is_null().to_numpy()
    region = recent_regions(panel).holding(found := located.filter(is_found), panel.genotypes)
    places = region.places(found)
    counted = np.full(table.height, np.nan)
    counted[is_found] = frequencies(region.genotypes[places])
    theirs = pl.DataFrame(
        {"effect_allele": located["allele_2"], "other_allele": located["allele_1"]}
    )
    sign = _signs(table, theirs, frequency, counted)
    varies = (counted > 0) & (counted < 1)
    unknown = located["reason"].clone()
    unknown.scatter(np.flatnonzero(is_found & (sign == 0)), "unaligned_to_ld_panel")
    unknown.scatter(np.flatnonzero(is_found & ~varies), "monomorphic_in_ld_panel")

    def matrix(snps: Mask) -> Floats:
        r, signs = region.correlations(places[snps[is_found]]), sign[snps].astype(float)
        r *= signs
        r *= signs[:, None]
        # Whatever a panel shows between chromosomes is noise, or its own structure.
        chromosomes = located["panel_chromosome"].to_numpy()[snps]
        if len(set(chromosomes)) > 1:
            r[chromosomes[:, None] != chromosomes] = 0
        return _read_only(r)

    in_panel = np.where(varies & (sign != 0), np.where(sign > 0, counted, 1 - counted), np.nan)
    return SignedLD(unknown, in_panel, matrix, (), matches.absent_chromosomes)


def _from_matrix(table: pl.DataFrame, source: LDMatrix) -> SignedLD:
    theirs = source.locate(table)
    whole, place = source.correlations(), theirs["place"].fill_null(0).to_numpy()
    nothing = np.full(table.height, np.nan)
    is_bare = theirs["effect_allele"].is_null()
    sign = np.where(is_bare, 1, _signs(table, theirs, nothing, nothing))
    is_absent = theirs["place"].is_null() | pl.Series(np.isnan(whole.diagonal()[place]))
    unknown = (
        pl.when(is_absent)
        .then(pl.lit("not_in_ld_matrix"))
        .when(pl.Series(sign == 0) | theirs["is_ambiguous"])
        .then(pl.lit("unaligned_to_ld_matrix"))
    )
    reasons = pl.select(unknown).to_series()
    notices = source.about_signs(theirs.filter(reasons.is_null()))

    def matrix(snps: Mask) -> Floats:
        r = whole[np.ix_(place[snps], place[snps])]
        r *= sign[snps]
        r *= sign[snps, None]
        return _read_only(r)

    return SignedLD(reasons, nothing, matrix, notices)


def _signs(
    ours: pl.DataFrame, theirs: pl.DataFrame, own: Floats, other: Floats
) -> NDArray[np.int8]:
    """Return 1 where their effect allele is ours, -1 where it is our other one, and 0 if unknown.

    An A/T or C/G SNP follows the strand of the other SNPs if they all share one, unless its
    frequencies say otherwise. If they do not, its frequencies must decide.
    """
    letters = relations(ours, theirs)
    sign, palindromic = letters.sign.astype(np.int8), letters.palindromic
    by_letters = np.where(sign < 0, 1 - other, other)
    is_clear = np.minimum(np.abs(own - 0.5), np.abs(other - 0.5)) >= _AMBIGUOUS_WITHIN
    agrees = (
        is_clear & (np.abs(own - by_letters) <= _FAR_APART) & ((own > 0.5) == (by_letters > 0.5))
    )
    differs = is_clear & ((own > 0.5) != (by_letters > 0.5))
    is_snp = (theirs["effect_allele"] + theirs["other_allele"]).str.len_bytes().eq_missing(2)
    telling = (sign != 0) & ~palindromic & is_snp.to_numpy()
    # The minor allele's frequency, or another population's, misleads on ordinary SNPs too.
    is_reliable = differs[telling].sum() <= _RELIABLE_ERROR_RATE * is_clear[telling].sum()
    opposes = differs & (np.abs(1 - own - by_letters) <= _FAR_APART)
    by_frequency = is_reliable * (agrees.astype(np.int8) - opposes)
    strands = np.unique(letters.complemented[telling])
    if strands.size == 1:
        strand = -1 if strands[0] else 1
        turn = np.where(by_frequency == -strand, 0, strand)
    else:
        turn = by_frequency
    return np.where(palindromic, sign * turn, sign).astype(np.int8)


def _read_only(matrix: Floats) -> Floats:
    matrix.flags.writeable = False
    return matrix


LD_UNKNOWN: Final = WarningKind(
    "ld_unknown",
    severity="warning",
    meaning="The LD of the strongest SNP, or of most SNPs, is unknown, so the methods that allow "
    "for LD left them out.",
    remedy="Use a denser panel or matrix, with the studies' rsIDs or on their genome build.",
)

_MOST_COMPARED: Final = 100


@dataclass(frozen=True)
class AnalysisLD:
    """The correlations of those SNPs of a table whose LD every source knows.

    Attributes
    ----------
    unknown
        For each SNP of the table, why it is left out, or null.
    by_study
        The matrix of the other SNPs.
    notices, differences
        The warnings for every method that uses LD, and for those that take an exposure study to
        be of the outcome's population.
    """

    unknown: pl.Series
    by_study: Mapping[StudyKey, Floats]
    notices: tuple[Notice, ...]
    differences: tuple[Notice, ...]


def ld_of(
    table: pl.DataFrame, studies: StudyKeys, sources: Mapping[StudyKey, LDSource]
) -> AnalysisLD:
    """Return the LD of the target population, and of each exposure that has a source of its own.

    An exposure that shares the target's source gets none. Weights fitted to a panel's own noise
    look more precise in that panel than they are, so one panel must not serve both purposes.
    """
    require_few_enough(table.height, "The analysis")
    target = sources[studies.outcome]
    served_by = {target: list(studies.target_pair)}
    for study, source in sources.items():
        if source is not target:
            served_by.setdefault(source, []).append(study)

    found, notices = {}, []
    for source, served in served_by.items():
        in_study = _frequencies(table, served)
        found[source] = signed_ld(table, source, in_study)
        if isinstance(source, LDPanel):
            notices += about_ancestry(f"the {served[0]}", in_study, source, found[source].frequency)
    unknown = pl.select(pl.coalesce(one.unknown for one in found.values())).to_series()
    for source, one in found.items():
        notices += [*one.notices, *_about_gaps(table, studies, source, one)]

    is_known = unknown.is_null().to_numpy()
    matrices = {source: one.matrix(is_known) for source, one in found.items()}
    by_study = {key: matrices[source] for source, served in served_by.items() for key in served}
    known = table.filter(is_known)
    in_target = _frequencies(known, studies.target_pair)
    gaps = (
        _difference(known, key, in_target, target, sources.get(key, target), matrices)
        for key in studies.exposures
    )
    bias = "That biases every method that takes the two studies to be of one population."
    remedy = "MR-Wald's estimate allows for this." if studies.targets else None
    differences = [LD_DIFFERS_BETWEEN_STUDIES(f"{gap} {bias}", remedy) for gap in gaps if gap]
    return AnalysisLD(unknown, by_study, tuple(notices), tuple(differences))


def require_few_enough(n_snps: int, what: str) -> None:
    """Refuse a region whose LD would not fit in memory."""
    if n_snps > MOST_SNPS:
        raise InputError(
            f"{what} has {n_snps:,} SNPs, and the limit for an analysis with LD is {MOST_SNPS:,}. "
            "Choose a narrower --region, or a smaller --flank-kb."
        )


def _frequencies(table: pl.DataFrame, studies: Sequence[StudyKey]) -> Floats:
    """Return each SNP's frequency in the first of these studies that gives it, or NaN."""
    stated = [study.column("eaf") for study in studies if study.column("eaf") in table]
    frequency = np.full(table.height, np.nan)
    for column in stated:
        frequency = np.where(np.isnan(frequency), table[column].to_numpy(), frequency)
    return frequency


def _difference(
    table: pl.DataFrame,
    study: StudyKey,
    in_target: Floats,
    target: LDSource,
    own: LDSource,
    matrices: Mapping[LDSource, Floats],
) -> str | None:
    """Say how an exposure study's LD, or else its frequencies, show another population."""
    z = (table[study.column("beta")] / table[study.column("se")]).abs().to_numpy()
    strongest = np.argsort(-z, kind="stable")[:_MOST_COMPARED]
    blocks = {source: matrices[source][np.ix_(strongest, strongest)] for source in (own, target)}
    if own is not target and (gap := ld_gap(blocks)):
        return f"The LD of {name_of(own)} is unlike that of {name_of(target)}: {gap}."
    if gap := frequency_gap(_frequencies(table, [study]), in_target):
        return f"The exposure's allele frequencies are unlike the outcome's: {gap}."
    return None


def _about_gaps(
    table: pl.DataFrame, studies: StudyKeys, source: LDSource, found: SignedLD
) -> list[Notice]:
    if not (unknown := found.unknown).count():
        return []
    z = pl.max_horizontal(
        (pl.col(s.column("beta")) / pl.col(s.column("se"))).abs() for s in studies.exposures
    )
    lacks_top = table.select(pl.lit(unknown).is_not_null().filter(z == z.max()).all()).item()
    n_unknown = unknown.count()
    if not lacks_top and 2 * n_unknown <= table.height:
        return []
    reason = unknown.drop_nulls().mode().sort()[0].replace("_", " ").replace(" ld ", " LD ")
    among = ", the exposure's strongest among them" if lacks_top else ""
    finding = (
        f"{name_of(source)} does not give the LD of {n_unknown:,} of the {table.height:,} SNPs"
        f"{among} (most often: {reason})."
    )
    if absent := ", ".join(found.absent_chromosomes):
        cause = f"It has no variant on chromosome {absent}."
        return [LD_UNKNOWN(f"{finding} {cause}", "Use a panel that covers the region.")]
    return [LD_UNKNOWN(finding)]
