"""Between the columns of a harmonised table and the arrays that methods take, with any LD."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Final, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.lost_leads import lost_lead, with_leads_of
from mrwald.harmonisation.alleles import is_null
from mrwald.ld.independence import STRICT_R2
from mrwald.ld.regional import ld_of
from mrwald.model.columns import MEASURES, OF_BINARY_TRAITS, VARIANT, Role
from mrwald.model.effects import Effects, Floats, Variants
from mrwald.model.findings import OUTLIER, Estimate, Statistic
from mrwald.model.notice import Notice
from mrwald.model.study_keys import TARGET_PAIR, StudyKey, StudyKeys
from mrwald.model.summary_data import Sampling, SummaryData


def in_canonical_order(table: pl.DataFrame, studies: StudyKeys | None = None) -> pl.DataFrame:
    """Sort SNPs by their numbers, so that no resample depends on row order, ids or coding."""
    studies = studies or StudyKeys.in_table(table.columns)
    # The target pair comes first, so that analyses which share it have it in one order.
    in_turn = dict.fromkeys([*(studies.target_pair[::-1] if studies.targets else ()), *studies])
    names = [study.column(measure) for study in in_turn for measure in ("beta", "se")]
    # Single precision, so that the last bit of a logarithm does not reorder tied values.
    with np.errstate(over="ignore"):
        sizes = [np.abs(table[name].to_numpy()).astype(np.float32) for name in names]
    agreement = np.sign(table[names[0]].to_numpy()) * np.sign(table["beta_outcome"].to_numpy())
    keys = np.array([*sizes, agreement])
    keys[np.isnan(keys)] = -np.inf
    return table[np.lexsort([_values(table["rsid"]).astype(str), *keys[::-1]])]


def with_extra_columns(table: pl.DataFrame, columns: Collection[str]) -> pl.DataFrame:
    """Give every study each of the further columns: numbers if all its values are, else text."""
    if not columns:
        return table
    studies = StudyKeys.in_table(table.columns)
    names = [study.column(column) for column in sorted(columns) for study in studies]
    return table.with_columns(typed_column(table, name) for name in names)


def typed_column(table: pl.DataFrame, name: str) -> pl.Series:
    """Return a further column as numbers if it can be, and as nulls if it is absent."""
    if name not in table:
        return pl.Series(name, [None] * table.height, pl.Float64)
    numbers = table[name].cast(pl.Float64, strict=False)
    return numbers if numbers.null_count() == table[name].null_count() else table[name]


def as_arrays(
    table: pl.DataFrame,
    analysis: Analysis,
    columns: Collection[str] = (),
    ld: Mapping[StudyKey, Floats] | None = None,
) -> dict[str, SummaryData]:
    """Return each trait's share of a harmonised table, with any further columns and any LD."""
    present = {column.name: column for column in table}

    def effects(study: StudyKey) -> Effects:
        found = {measure: present.get(study.column(measure)) for measure in MEASURES}
        measures: dict[str, Any] = {k: v.to_numpy() for k, v in found.items() if v is not None}
        extra = {name: _values(typed_column(table, study.column(name))) for name in columns}
        return Effects(
            **measures,
            **analysis.constants_of(study),
            lost_lead=lost_lead(table, study),
            is_signed=analysis.is_signed(study),
            extra=extra,
            ld=(ld or {}).get(study),
        )

    by_trait = analysis.studies.traits
    return {
        trait: SummaryData(
            exposure={study.entry: effects(study) for study in by_trait[trait].exposures},
            outcome=effects(analysis.studies.outcome),
            target_exposure=next(map(effects, by_trait[trait].targets), None),
            p_selection=present["p_selection"].to_numpy() if "p_selection" in present else None,
            variants=_variants(table) if present.keys() >= set(VARIANT) else None,
            sampling=analysis.sampling,
            source_outcomes={key.entry: effects(key) for key in by_trait[trait].source_outcomes},
        )
        for trait in analysis.traits or by_trait
    }


def summary_data(
    table: pl.DataFrame, sampling: Sampling | None = None, columns: Collection[str] = ()
) -> SummaryData:
    """Return a harmonised table of one trait as arrays."""
    studies = StudyKeys.in_table(table.columns)
    analysis = Analysis(exposure="", outcome="", studies=studies, sampling=sampling or Sampling())
    return as_arrays(table, analysis, columns)[""]


def as_table(data: SummaryData) -> pl.DataFrame:
    """Return one trait's arrays as a harmonised table, with what they say of their sampling."""
    if data.outcome.ld is not None:
        raise InputError("Give the LD of a SummaryData to estimate as ld_matrix, with its SNPs.")
    is_alone = len(data.exposures) == 1

    def keyed(role: Role, by_label: Mapping[str, Effects]) -> dict[StudyKey, Effects]:
        return {StudyKey(role, label, is_alone=is_alone): one for label, one in by_label.items()}

    studies = keyed("exposure", data.exposures) | keyed("source_outcome", data.source_outcomes)
    studies |= {StudyKey(role): getattr(data, role) for role in data.roles if role in TARGET_PAIR}
    variants, sampling = data.variants, data.sampling
    texts = ("rsid", "chromosome", "effect_allele", "other_allele")
    columns: dict[str, Any] = {name: [x or None for x in getattr(variants, name)] for name in texts}
    columns["base_pair_location"] = [at or None for at in variants.position.tolist()]
    for key, study in studies.items():
        named = {name: getattr(study, name) for name in (*MEASURES, *OF_BINARY_TRAITS)}
        columns |= {key.column(name): values for name, values in {**study.extra, **named}.items()}
        if key.role == "exposure":
            overlap = "overlap_correlation" + ("" if is_alone else f":{key.label}")
            columns[overlap] = sampling.overlap.get(key.label)
    columns |= {
        n: getattr(sampling, n) for n in ("selected_on", "p_threshold", "outcome_correlation")
    }
    columns |= {"p_selection": data.p_selection, "outcome_scale": data.outcome.scale}
    return pl.DataFrame({k: v for k, v in columns.items() if v is not None}, nan_to_null=True)


def _variants(table: pl.DataFrame) -> Variants:
    return Variants(
        _values(table["rsid"]),
        chromosome=_values(table["chromosome"]),
        position=np.fmax(table["base_pair_location"].to_numpy(), 0),
        effect_allele=_values(table["effect_allele"]),
        other_allele=_values(table["other_allele"]),
    )


def _values(column: pl.Series) -> Any:
    values = column.to_numpy()
    if column.dtype != pl.String or not column.has_nulls():
        return values
    return np.where(is_null(column), "", values)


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
    known = with_leads_of(table, table.filter(is_known), analysis.studies)
    (data,) = as_arrays(known, analysis, columns, ld.by_study).values()
    r2 = np.full(table.height, np.nan)
    if is_known.any():
        z = np.nanmax([np.abs(study.beta / study.se) for study in data.exposures.values()], axis=0)
        r2[is_known] = ld.by_study[analysis.studies.outcome][np.argmax(z)] ** 2
    added = [ld.unknown.alias(LD_UNKNOWN_COLUMN), pl.Series(R2_COLUMN, r2, nan_to_null=True)]
    return Linked(data, is_known, added, ld.notices, ld.differences)
