"""Turn a table that is already harmonised into analyses, with a reason for each row left out."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis, joint_label
from mrwald.estimation.arrays import as_arrays, with_extra_columns
from mrwald.estimation.guards import (
    exposure_is_target,
    frequency_faults,
    same_study_refusal,
    traits_share_a_study,
)
from mrwald.estimation.lost_leads import with_leads_of
from mrwald.estimation.sampling import require_stated_studies, with_carried, with_stated_overlap
from mrwald.estimation.twosamplemr import from_twosamplemr
from mrwald.model.columns import MEASURES, OF_BINARY_TRAITS, VARIANT, VARIANT_SCHEMA
from mrwald.model.notice import WarningKind
from mrwald.model.source import Source
from mrwald.model.study_keys import StudyKeys
from mrwald.reading.checks.row_checks import check_table
from mrwald.reading.rows import POSSIBLE_RANGES
from mrwald.reading.screening import Rule, effect_rules, variant_key, verdict
from mrwald.settings.declarations import Settings

ROWS_EXCLUDED = WarningKind(
    "rows_excluded",
    severity="warning",
    meaning="Some rows of a harmonised table cannot be used.",
    remedy="The exclusions table gives each one's reason.",
)
REPEATED_VARIANTS = WarningKind(
    "repeated_variants",
    severity="warning",
    meaning="A harmonised table has a variant in several rows of one analysis, which makes the "
    "standard errors too small.",
    remedy="Keep one row for each.",
)
_LABELS = ("exposure", "outcome")
_SUMMARY_ROW = r"(?i)^\s*((grand )?total|sum|mean|average|overall|all)\s*$"
_OTHER_NAMES = {
    "rsid": ("snp", "variant"),
    "chromosome": ("chr", "chrom"),
    "base_pair_location": ("position", "pos", "bp"),
}


def analyses_in(
    cells: pl.DataFrame, source: Source, settings: Settings, columns: Collection[str]
) -> list[Analysis]:
    """Return one analysis for each pair of `exposure` and `outcome` labels in a table."""
    table = _standard_table(cells, source)
    if table.is_empty():
        raise InputError(f"{source}: the table has a header but no rows. Export it again.")
    analyses = []
    for _, group in table.group_by(_LABELS, maintain_order=True):
        rows = _without_unused_studies(group)
        _require_columns(rows, source)
        try:
            analysis = with_carried(_analysis(rows, source, settings, columns), rows)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        analyses.append(_with_stated_selection(_with_frequency_faults(analysis), settings))
    exposures = [study for analysis in analyses for study in analysis.studies.exposures]
    has_target = any(analysis.studies.targets for analysis in analyses)
    require_stated_studies(settings, exposures, has_target=has_target)
    analyses = [with_stated_overlap(analysis, settings) for analysis in analyses]
    return [
        replace(one, failure=one.failure or _copy_in(one, source, settings)) for one in analyses
    ]


def _standard_table(cells: pl.DataFrame, source: Source) -> pl.DataFrame:
    for ours, theirs in source.columns.items():
        if theirs not in cells:
            raise InputError(f"{source}: there is no column {theirs!r} to read as {ours}.")
        cells = cells.with_columns(cells[theirs].alias(ours))

    def folded(name: str) -> str:
        measure, colon, label = name.strip().partition(":")
        return measure.lower() + colon + label

    table = from_twosamplemr(pl.DataFrame({folded(column.name): column for column in cells}))
    for ours, others in _OTHER_NAMES.items():
        if ours not in table and (name := next((n for n in others if n in table), None)):
            table = table.rename({name: ours})
    _require_columns(table, source)
    defaults = {role: pl.lit(role) for role in _LABELS}
    defaults |= {name: pl.lit(None, dtype) for name, dtype in VARIANT_SCHEMA.items()}
    table = table.with_columns(**{k: value for k, value in defaults.items() if k not in table})
    position = pl.col("base_pair_location").cast(pl.Float64, strict=False)
    return table.with_columns(
        *(pl.col(role).cast(pl.String).fill_null(role) for role in _LABELS),
        *(pl.col(name).cast(pl.String) for name in VARIANT if name != "base_pair_location"),
        position.cast(pl.Int64, strict=False),
    )


def _require_columns(table: pl.DataFrame, source: Source) -> None:
    # A table with only one of a target exposure's two columns lacks the other.
    targets = StudyKeys.in_table(table.columns, measure="se").targets
    studies = dict.fromkeys([*StudyKeys.in_table(table.columns), *targets])
    needed = [study.column(measure) for study in studies for measure in ("beta", "se")]
    if lacking := [name for name in needed if name not in table]:
        raise InputError(
            f"{source}: found no {', '.join(lacking)} among its columns. A harmonised table needs "
            "beta_exposure, se_exposure, beta_outcome and se_outcome (TwoSampleMR's beta.exposure "
            "and so on will do). For separate GWAS files use `mrwald run`."
        )


def _without_unused_studies(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop the empty columns that a table of several analyses has for the others' studies."""
    for study in StudyKeys.in_table(rows.columns):
        if study.suffix not in _LABELS and rows[study.column("beta")].is_null().all():
            rows = rows.drop(map(study.column, (*MEASURES, *OF_BINARY_TRAITS)), strict=False)
    return rows


def _analysis(
    rows: pl.DataFrame, source: Source, settings: Settings, columns: Collection[str]
) -> Analysis:
    exposure, outcome = rows.select(_LABELS).row(0)
    studies = StudyKeys.in_table(rows.columns, by_trait=settings.multivariable)
    studies = studies.labelled(exposure, outcome)
    traits = _traits(rows, studies, exposure, settings)
    wanted = [study.column(name) for study in studies for name in (*MEASURES, "case_share")]
    measures = [name for name in rows.columns if name in (*wanted, "p_selection")]
    scales = [name for study in studies if (name := study.column("scale")) in rows]
    numbers = rows.with_columns(map(_numbers, rows.select(measures)))
    judged = numbers.with_columns(verdict(_rules(rows, studies)))
    usable = pl.col("reason").is_null()
    instruments = judged.filter(usable).select(
        *VARIANT, *measures, *scales, *_further(rows, studies, columns)
    )
    if settings.cis:
        instruments = with_leads_of(numbers, instruments, studies)
    exclusions = judged.filter(~usable).select(*VARIANT, "reason", "detail", step=pl.lit("table"))

    notices = [
        replace(notice, message=f"{source}, {study}: {notice.message}")
        for study in studies
        for notice in check_table(instruments, study)
    ]
    if exclusions.height:
        reasons = ", ".join(exclusions["reason"].unique().sort()).replace("_", " ")
        finding = f"{exclusions.height} of {rows.height} rows of {source} were left out: {reasons}."
        notices.append(ROWS_EXCLUDED(finding))
    if repeats := instruments.select(variant_key().drop_nulls().is_duplicated().sum()).item():
        finding = f"{repeats} rows of {source} share a variant, yet count as independent SNPs."
        notices.append(REPEATED_VARIANTS(finding))
    return Analysis(
        exposure=joint_label(traits) if traits else exposure,
        outcome=outcome,
        instruments=with_extra_columns(_possible(instruments, studies), columns),
        exclusions=exclusions,
        studies=studies,
        traits=traits,
        scales={"outcome": source.effect_scale or _stated_scale(rows)},
        notices=tuple(notices),
        failure=f"{source}: no row is usable. Check its values."
        if instruments.is_empty()
        else None,
    )


def _traits(
    rows: pl.DataFrame, studies: StudyKeys, label: str, settings: Settings
) -> dict[str, str]:
    if not settings.multivariable:
        if not all(study.is_alone for study in studies.targets):
            raise InputError(
                "it has a target exposure for each of its traits. Add --multivariable."
            )
        return {}
    if any(study.is_alone for study in studies.targets):
        raise InputError("say which trait beta_target_exposure is of: beta_target_exposure:TRAIT.")
    studies.require_target_for_each()
    names = sorted(
        studies.traits,
        key=lambda name: rows.columns.index(studies.traits[name].exposures[0].column("beta")),
    )
    # A result's own label lists its traits in their order, with any group's prefix.
    listed = {part.rpartition(":")[2]: part for part in label.split("+")}
    prefix = "" if label == "exposure" or label == "+".join(names) else f"{label}:"
    return listed if listed.keys() == set(names) else {name: prefix + name for name in names}


def _possible(instruments: pl.DataFrame, studies: StudyKeys) -> pl.DataFrame:
    """Blank the frequencies and sample sizes that cannot be, as reading a file does."""
    names = {
        study.column(name): span for name, span in POSSIBLE_RANGES.items() for study in studies
    }
    return instruments.with_columns(
        pl.when(pl.col(name).is_between(*span)).then(name)
        for name, span in names.items()
        if name in instruments
    )


def _further(rows: pl.DataFrame, studies: StudyKeys, columns: Collection[str]) -> list[pl.Expr]:
    """The columns that plugins ask for. One without a role in its name is the exposure's."""
    written = {
        study.column(name): [
            study.column(name.lower()),
            *[name.lower()] * (study.suffix == "exposure"),
        ]
        for name in columns
        for study in studies
    }
    found = {ours: [name for name in names if name in rows] for ours, names in written.items()}
    return [pl.col(names[0]).alias(ours) for ours, names in found.items() if names]


def _with_frequency_faults(analysis: Analysis) -> Analysis:
    """Nothing has harmonised these studies here, so nothing else has compared their frequencies."""
    if analysis.failure:
        return analysis
    traits = as_arrays(analysis.instruments, analysis)
    faults = dict.fromkeys(notice for data in traits.values() for notice in frequency_faults(data))
    return replace(analysis, notices=(*analysis.notices, *faults))


def _with_stated_selection(analysis: Analysis, settings: Settings) -> Analysis:
    sampling = replace(
        analysis.sampling,
        selected_on=settings.selected_on or analysis.sampling.selected_on,
        p_threshold=settings.p_threshold or analysis.sampling.p_threshold,
    )
    if settings.p_threshold and not (sampling.selected_on or settings.cis):
        raise InputError(
            "A table's SNPs are all used, so --p-threshold only says how they were chosen. Add "
            "--selected-on to say in which study, or filter the table yourself."
        )
    return replace(analysis, sampling=sampling)


def _copy_in(analysis: Analysis, source: Source, settings: Settings) -> str | None:
    table, sampling = analysis.instruments, analysis.sampling
    if shared := traits_share_a_study(table, analysis.studies):
        return f"{source}: {shared}"
    is_allowed_for = sampling.overlap or sampling.selected_on == "target_exposure"
    if not is_allowed_for and exposure_is_target(table, analysis.studies, settings):
        return same_study_refusal(f"{source}: its exposure and its target exposure")
    return None


def _rules(written: pl.DataFrame, studies: StudyKeys) -> list[Rule]:
    is_summary = pl.col("rsid").str.contains(_SUMMARY_ROW).fill_null(False)
    rules: list[Rule] = [(is_summary, "summary_row", "it sums up the other rows")]
    if "mr_keep" in written:
        kept = pl.col("mr_keep").cast(pl.String).str.to_lowercase().is_in(["true", "t", "1", "1.0"])
        rules.append((~kept.fill_null(False), "mr_keep_false", "TwoSampleMR rejected it"))
    if "effect_allele.outcome" in written:
        theirs = pl.col("effect_allele.outcome").cast(pl.String).str.to_uppercase()
        differs = pl.col("effect_allele").str.to_uppercase() != theirs
        rules.append((differs, "not_harmonised", "its two effect alleles differ"))
    # Without target exposures, a SNP that a trait lacks has nothing to stand in for it.
    needed = {"": studies} if studies.targets else studies.traits
    for trait, own in needed.items() if len(studies.exposures) > 1 else ():
        absent = pl.all_horizontal(written[s.column("beta")].is_null() for s in own.exposures)
        why = f"no study of {trait} has it" if trait else "no exposure study has it"
        rules.append((absent, "in_no_exposure", why))
    for study in studies:
        beta, se = (written[study.column(name)] for name in ("beta", "se"))
        is_expected = pl.lit(beta.is_not_null() | se.is_not_null()) | (not study.may_lack_snps)
        for when, reason, _ in effect_rules(pl.lit(_numbers(beta)), pl.lit(_numbers(se))):
            rules.append(
                (is_expected & when, reason, _quoted(beta if "beta" in str(reason) else se))
            )
    return rules


def _numbers(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None)
    return cells.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False).fill_nan(None)


def _quoted(cells: pl.Series) -> pl.Expr:
    return pl.lit(f"{cells.name} is " + cells.cast(pl.String).fill_null("missing"))


def _stated_scale(rows: pl.DataFrame) -> str | None:
    units = rows.get_column("units.outcome", default=pl.Series([None])).cast(pl.String)
    return "log_odds" if units.eq_missing("log odds").all() else None
