"""The signed LD of each study of one analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl

from mrwald.errors import InputError
from mrwald.ld.ancestry import LD_DIFFERS_BETWEEN_STUDIES, about_ancestry, frequency_gap, ld_gap
from mrwald.ld.matrices import MOST_SNPS
from mrwald.ld.panels.panel import LDPanel
from mrwald.ld.signed import signed_ld
from mrwald.ld.sources import TARGET_PAIR, LDSource, name_of
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind

LD_UNKNOWN: Final = WarningKind(
    "ld_unknown",
    severity="warning",
    meaning="The LD of the strongest SNP, or of most SNPs, is unknown, so the methods that allow "
    "for LD left them out.",
    remedy="Use a denser panel or matrix, with the studies' rsIDs or on their genome build.",
)

_EXPOSURE: Final = "beta_exposure"
_MOST_COMPARED: Final = 100


@dataclass(frozen=True)
class AnalysisLD:
    """The correlations of those SNPs of a table whose LD every source knows.

    Attributes
    ----------
    unknown
        For each SNP of the table, why it is left out, or null.
    by_role
        The matrix of the other SNPs, by the suffix of a study's columns.
    notices, differences
        The warnings for every method that uses LD, and for those that take an exposure study to
        be of the outcome's population.
    """

    unknown: pl.Series
    by_role: Mapping[str, Floats]
    notices: tuple[Notice, ...]
    differences: tuple[Notice, ...]


def ld_of(table: pl.DataFrame, target: LDSource, exposures: Mapping[str, LDSource]) -> AnalysisLD:
    """Return the LD of the target population, and of each exposure that has a source of its own.

    An exposure that shares the target's source gets none. Weights fitted to a panel's own noise
    look more precise in that panel than they are, so one panel must not serve both purposes.
    """
    require_few_enough(table.height, "The analysis")
    roles: dict[LDSource, list[str]] = {target: [r for r in TARGET_PAIR if f"beta_{r}" in table]}
    for role, source in exposures.items():
        if source is not target:
            roles.setdefault(source, []).append(role)
    found, notices = {}, []
    for source, served in roles.items():
        in_study = _frequencies(table, served)
        found[source] = signed_ld(table, source, in_study)
        if isinstance(source, LDPanel):
            study = f"the {served[0].replace(':', ' ')} study"
            notices += about_ancestry(study, in_study, source, found[source].frequency)
    unknown = pl.select(pl.coalesce(one.unknown for one in found.values())).to_series()
    notices += [n for source, one in found.items() for n in _about_gaps(table, source, one.unknown)]
    is_known = unknown.is_null().to_numpy()
    matrices = {source: one.matrix(is_known) for source, one in found.items()}
    by_role = {role: matrices[source] for source, served in roles.items() for role in served}
    known = table.filter(is_known)
    differences = [
        notice
        for role in (name[len("beta_") :] for name in table.columns if name.startswith(_EXPOSURE))
        for notice in _about_difference(known, role, target, exposures.get(role, target), matrices)
    ]
    return AnalysisLD(unknown, by_role, tuple(notices), tuple(differences))


def require_few_enough(n_snps: int, what: str) -> None:
    """Refuse a region whose LD would not fit in memory."""
    if n_snps > MOST_SNPS:
        raise InputError(
            f"{what} has {n_snps:,} SNPs, and the limit for an analysis with LD is {MOST_SNPS:,}. "
            "Choose a narrower --region, or a smaller --flank-kb."
        )


def _frequencies(table: pl.DataFrame, roles: Sequence[str]) -> Floats:
    """Return each SNP's frequency in the first of these studies that gives it, or NaN."""
    stated = [f"eaf_{role}" for role in roles if f"eaf_{role}" in table]
    frequency = pl.coalesce(*stated, pl.repeat(np.nan, table.height))
    return table.select(frequency.cast(pl.Float64)).to_series().to_numpy()


def _about_difference(
    table: pl.DataFrame,
    role: str,
    target: LDSource,
    own: LDSource,
    matrices: Mapping[LDSource, Floats],
) -> list[Notice]:
    """Warn if an exposure study's LD, or else its frequencies, show another population."""
    z = (table[f"beta_{role}"] / table[f"se_{role}"]).abs().to_numpy()
    strongest = np.argsort(-z, kind="stable")[:_MOST_COMPARED]
    blocks = {source: matrices[source][np.ix_(strongest, strongest)] for source in (own, target)}
    if own is not target and (gap := ld_gap(blocks)):
        finding = f"The LD of {name_of(own)} is unlike that of {name_of(target)}: {gap}."
    elif gap := frequency_gap(_frequencies(table, [role]), _frequencies(table, TARGET_PAIR)):
        finding = f"The exposure's allele frequencies are unlike the outcome's: {gap}."
    else:
        return []
    bias = "That biases every method that takes the two studies to be of one population."
    return [LD_DIFFERS_BETWEEN_STUDIES(f"{finding} {bias}")]


def _about_gaps(table: pl.DataFrame, source: LDSource, unknown: pl.Series) -> list[Notice]:
    betas = [name for name in table.columns if name.startswith(_EXPOSURE)]
    z = pl.max_horizontal((pl.col(name) / pl.col(f"se{name[4:]}")).abs() for name in betas)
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
