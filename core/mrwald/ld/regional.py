"""The signed LD of each study of one analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl

from mrwald.errors import InputError
from mrwald.harmonisation.frequencies import frequency_gap
from mrwald.ld.ancestry import LD_DIFFERS_BETWEEN_STUDIES, about_ancestry, ld_gap
from mrwald.ld.matrices import MOST_SNPS
from mrwald.ld.panels.panel import LDPanel
from mrwald.ld.signed import signed_ld
from mrwald.ld.sources import LDSource, name_of
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study_keys import StudyKey, StudyKeys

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
        notices += _about_gaps(table, studies, source, one.unknown)

    is_known = unknown.is_null().to_numpy()
    matrices = {source: one.matrix(is_known) for source, one in found.items()}
    by_study = {key: matrices[source] for source, served in served_by.items() for key in served}
    known = table.filter(is_known)
    in_target = _frequencies(known, studies.target_pair)
    differences = [
        notice
        for key in studies.exposures
        for notice in _about_difference(
            known, key, in_target, target, sources.get(key, target), matrices
        )
    ]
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
    frequency = pl.coalesce(*stated, pl.repeat(np.nan, table.height))
    return table.select(frequency.cast(pl.Float64)).to_series().to_numpy()


def _about_difference(
    table: pl.DataFrame,
    study: StudyKey,
    in_target: Floats,
    target: LDSource,
    own: LDSource,
    matrices: Mapping[LDSource, Floats],
) -> list[Notice]:
    """Warn if an exposure study's LD, or else its frequencies, show another population."""
    z = (table[study.column("beta")] / table[study.column("se")]).abs().to_numpy()
    strongest = np.argsort(-z, kind="stable")[:_MOST_COMPARED]
    blocks = {source: matrices[source][np.ix_(strongest, strongest)] for source in (own, target)}
    if own is not target and (gap := ld_gap(blocks)):
        finding = f"The LD of {name_of(own)} is unlike that of {name_of(target)}: {gap}."
    elif gap := frequency_gap(_frequencies(table, [study]), in_target):
        finding = f"The exposure's allele frequencies are unlike the outcome's: {gap}."
    else:
        return []
    bias = "That biases every method that takes the two studies to be of one population."
    return [LD_DIFFERS_BETWEEN_STUDIES(f"{finding} {bias}")]


def _about_gaps(
    table: pl.DataFrame, studies: StudyKeys, source: LDSource, unknown: pl.Series
) -> list[Notice]:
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
    return [LD_UNKNOWN(finding)]
