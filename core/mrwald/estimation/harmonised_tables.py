"""Turn a table that is already harmonised into analyses, with a reason for each row left out."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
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
from mrwald.harmonisation.alleles import with_replaced
from mrwald.ld.proxies import PROXY
from mrwald.model.columns import MEASURES, OF_BINARY_TRAITS, UNSIGNED, VARIANT, VARIANT_SCHEMA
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
_GENAL = {
    "effect_allele": ("ea_e",),
    "other_allele": ("nea_e",),
    **{f"{name}_{role}": (f"{name}_{role[0]}",) for name in MEASURES for role in _LABELS},
}


def analyses_in(
    cells: pl.DataFrame,
    source: Source,
    settings: Settings,
    columns: Collection[str],
    *,
    is_checked: bool = False,
) -> list[Analysis]:
    """Return one analysis for each pair of `exposure` and `outcome` labels in a table.

    One that `is_checked` came from files whose warnings are at hand, and needs none of its own.
    """
    table = _standard_table(cells, source)
    if table.is_empty():
        raise InputError(f"{source}: the table has a header but no rows. Export it again.")
    analyses = []
    for group in table.partition_by(_LABELS):
        rows = _without_unused_studies(group)
        _require_columns(rows, source)
        try:
            analysis = with_carried(_analysis(rows, source, settings, columns), rows)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        checked = analysis if is_checked else _with_warnings(analysis, source)
        analyses.append(_with_stated_selection(checked, settings))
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
    for ours, others in (_OTHER_NAMES | (_GENAL if "beta_e" in table else {})).items():
        if ours not in table and (name := next((n for n in others if n in table), None)):
            table = table.rename({name: ours})
    _require_columns(table, source)
    given = {column.name: column for column in table}

    def column(name: str, dtype: pl.DataType, default: str | None = None) -> pl.Series:
        if name not in given:
            return pl.Series(name, [default] * table.height, dtype)
        cells = given[name]
        if dtype == pl.Int64:
            return cells.cast(pl.Float64, strict=False).cast(dtype, strict=False)
        cells = cells.cast(dtype)
        return cells.fill_null(default) if default and cells.has_nulls() else cells

    standard = {role: column(role, pl.String(), role) for role in _LABELS}
    standard |= {name: column(name, dtype) for name, dtype in VARIANT_SCHEMA.items()}
    return pl.DataFrame(given | standard)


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
    if source.population:
        studies = studies.of(replace(key, population=source.population) for key in studies)
    traits = _traits(rows, studies, exposure, settings)
    wanted = [study.column(name) for study in studies for name in (*MEASURES, "case_share")]
    measures = [name for name in rows.columns if name in (*wanted, "p_selection")]
    scales = [name for s in studies for name in map(s.column, ("scale", UNSIGNED)) if name in rows]
    kept = [*VARIANT, *measures, *scales, *(n for n in rows.columns if n.startswith(f"{PROXY}_"))]
    numbers = with_replaced(rows, (_numbers(rows[name]) for name in measures))
    usable, exclusions = _judged(rows, numbers, studies)
    instruments = usable[kept].hstack(_further(usable, studies, columns))
    if settings.cis:
        instruments = with_leads_of(numbers, instruments, studies)
    return Analysis(
        exposure=joint_label(traits) if traits else exposure,
        outcome=outcome,
        instruments=with_extra_columns(instruments, columns),
        exclusions=exclusions,
        studies=studies,
        traits=traits,
        scales={"outcome": source.effect_scale or _stated_scale(rows)},
        failure=f"{source}: no row is usable. Check its values."
        if instruments.is_empty()
        else None,
    )


def _judged(
    written: pl.DataFrame, numbers: pl.DataFrame, studies: StudyKeys
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the usable rows, and the others with their reasons."""
    effects = np.array([numbers[s.column(m)].to_numpy() for m in ("se", "beta") for s in studies])
    is_sound = np.isfinite(effects).all() and (effects[: len(effects) // 2] > 0).all()
    has_verdicts = "mr_keep" in written or "effect_allele.outcome" in written
    if is_sound and not has_verdicts and not written["rsid"].str.contains(_SUMMARY_ROW).any():
        return numbers, pl.DataFrame()  # The rules cost more than the estimate of a small table.
    judged = numbers.with_columns(verdict(_rules(written, studies)))
    usable = pl.col("reason").is_null()
    exclusions = judged.filter(~usable).select(*VARIANT, "reason", "detail", step=pl.lit("table"))
    return judged.filter(usable), exclusions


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
    values = {name: instruments[name].to_numpy() for name in names if name in instruments}
    possible = {
        n: np.where((v >= names[n][0]) & (v <= names[n][1]), v, np.nan) for n, v in values.items()
    }
    return with_replaced(
        instruments, (pl.Series(n, v, nan_to_null=True) for n, v in possible.items())
    )


def _further(rows: pl.DataFrame, studies: StudyKeys, columns: Collection[str]) -> list[pl.Series]:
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
    return [rows[names[0]].alias(ours) for ours, names in found.items() if names]


def _with_warnings(analysis: Analysis, source: Source) -> Analysis:
    """Nothing has read or harmonised these studies here, so nothing else has checked them."""
    table, exclusions = analysis.instruments, analysis.exclusions
    notices = [
        replace(notice, message=f"{source}, {study}: {notice.message}")
        for study in analysis.studies
        for notice in check_table(table, study)
    ]
    if count := exclusions.height:
        reasons = ", ".join(exclusions["reason"].unique().sort()).replace("_", " ")
        total = count + table.height
        notices.append(
            ROWS_EXCLUDED(f"{count} of {total} rows of {source} were left out: {reasons}.")
        )
    is_named_once = table["rsid"].n_unique() == table.height
    if not is_named_once and (
        repeats := table.select(variant_key().drop_nulls().is_duplicated().sum()).item()
    ):
        finding = f"{repeats} rows of {source} share a variant, yet count as independent SNPs."
        notices.append(REPEATED_VARIANTS(finding))
    analysis = replace(analysis, instruments=_possible(table, analysis.studies))
    if not analysis.failure and any(name.startswith("eaf_") for name in table.columns):
        traits = as_arrays(analysis.instruments, analysis).values()
        notices += dict.fromkeys(notice for data in traits for notice in frequency_faults(data))
    return replace(analysis, notices=tuple(notices))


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
        return pl.Series(cells.name, cells.cast(pl.Float64).to_numpy(), nan_to_null=True)
    return cells.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False).fill_nan(None)


def _quoted(cells: pl.Series) -> pl.Expr:
    return pl.lit(f"{cells.name} is " + cells.cast(pl.String).fill_null("missing"))


def _stated_scale(rows: pl.DataFrame) -> str | None:
    is_stated = "units.outcome" in rows and set(rows["units.outcome"]) == {"log odds"}
    return "log_odds" if is_stated else None
