"""The data of the methods that allow for LD: the SNPs whose LD is known, with their matrices."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Final, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.estimation.analysis import Analysis
from mrwald.estimation.arrays import as_arrays
from mrwald.ld.independence import STRICT_R2
from mrwald.ld.regional import ld_of
from mrwald.model.findings import OUTLIER, Estimate, Statistic
from mrwald.model.notice import Notice
from mrwald.model.summary_data import SummaryData

F = TypeVar("F", Estimate, Statistic)
LD_UNKNOWN_COLUMN: Final = "ld_unknown"
R2_COLUMN: Final = "r2_with_top_snp"


@dataclass(frozen=True)
class Linked:
    """`data` has the SNPs that `is_known` marks. `columns` are for the instruments table.

    The warnings are those of `AnalysisLD`.
    """

    data: SummaryData
    is_known: NDArray[np.bool_]
    columns: list[pl.Series]
    notices: tuple[Notice, ...]
    differences: tuple[Notice, ...]

    @property
    def are_independent(self) -> bool:
        """Whether the LD of every SNP is known, and negligible."""
        ld = self.data.outcome.ld
        if ld is None or not self.is_known.all():
            return False
        return all(np.sum(row**2 > STRICT_R2) == 1 for row in ld)

    def for_every_snp(self, finding: F) -> F:
        """Return a finding whose per-SNP values have a gap for each SNP that it did not see."""
        spread = {}
        for name, values in finding.per_snp.items():
            spread[name] = np.full(self.is_known.size, False if name == OUTLIER else np.nan)
            spread[name][self.is_known] = values
        return replace(finding, per_snp=spread)


def linked(table: pl.DataFrame, analysis: Analysis, columns: Collection[str]) -> Linked | None:
    """Return the table's SNPs with their LD, if the analysis has that of the outcome."""
    if analysis.studies.outcome not in analysis.ld_sources:
        return None
    ld = ld_of(table, analysis.studies, analysis.ld_sources)
    is_known = ld.unknown.is_null().to_numpy()
    (data,) = as_arrays(table.filter(is_known), analysis, columns, ld.by_study).values()
    r2 = np.full(table.height, np.nan)
    if is_known.any():
        z = np.nanmax([np.abs(study.beta / study.se) for study in data.exposures.values()], axis=0)
        r2[is_known] = ld.by_study[analysis.studies.outcome][np.argmax(z)] ** 2
    added = [ld.unknown.alias(LD_UNKNOWN_COLUMN), pl.Series(R2_COLUMN, r2, nan_to_null=True)]
    return Linked(data, is_known, added, ld.notices, ld.differences)
