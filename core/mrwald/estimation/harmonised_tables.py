"""Turn a table that is already harmonised into analyses, with a reason for each row left out."""

from collections.abc import Iterator

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis, exposure_roles, summary_data
from mrwald.estimation.guards import is_same_study, same_study_refusal
from mrwald.estimation.twosamplemr import from_twosamplemr
from mrwald.model.columns import MEASURES, ROLES, VARIANT, VARIANT_SCHEMA
from mrwald.model.notice import Notice
from mrwald.model.source import Source
from mrwald.reading.screening import Rule, variant_key, verdict

_LABELS = ("exposure", "outcome")
_NUMBERS = rf"^(({'|'.join(MEASURES)})_({'|'.join(ROLES)}|exposure:[\s\S]*)|p_selection)$"


def analyses_in(cells: pl.DataFrame, source: Source) -> Iterator[Analysis]:
    """Yield one analysis for each pair of `exposure` and `outcome` labels in a table."""
    table = _standard_table(cells, source)
    if table.is_empty():
        raise InputError(f"{source}: the table has a header but no rows. Export it again.")
    for (exposure, outcome), rows in table.group_by(_LABELS, maintain_order=True):
        yield _analysis(str(exposure), str(outcome), _without_unused_studies(rows), source)


def _standard_table(cells: pl.DataFrame, source: Source) -> pl.DataFrame:
    for ours, theirs in source.columns.items():
        if theirs not in cells:
            raise InputError(f"{source}: there is no column {theirs!r} to read as {ours}.")
        cells = cells.with_columns(cells[theirs].alias(ours))

    def folded(name: str) -> str:
        measure, colon, label = name.strip().partition(":")
        return measure.lower() + colon + label

    table = from_twosamplemr(pl.DataFrame({folded(column.name): column for column in cells}))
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
    roles = [*exposure_roles(table).values(), "outcome"]
    if "beta_target_exposure" in table or "se_target_exposure" in table:
        roles.append("target_exposure")
    needed = [f"{measure}_{role}" for role in roles for measure in ("beta", "se")]
    if lacking := [name for name in needed if name not in table]:
        raise InputError(
            f"{source}: found no {', '.join(lacking)} among its columns. A harmonised table needs "
            "beta_exposure, se_exposure, beta_outcome and se_outcome (TwoSampleMR's beta.exposure "
            "and so on will do). For separate GWAS files use `mrwald run`."
        )


def _without_unused_studies(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop the empty columns that a table of several analyses has for the others' studies."""
    optional = [role for role in exposure_roles(rows).values() if role != "exposure"]
    for role in (*optional, "target_exposure"):
        if f"beta_{role}" in rows and rows[f"beta_{role}"].is_null().all():
            rows = rows.drop([f"{measure}_{role}" for measure in MEASURES], strict=False)
    return rows


def _analysis(exposure: str, outcome: str, rows: pl.DataFrame, source: Source) -> Analysis:
    _require_columns(rows, source)
    roles = tuple(r for r in ROLES if r != "target_exposure" or "beta_target_exposure" in rows)
    measures = pl.selectors.matches(_NUMBERS)
    numbers = rows.with_columns(map(_numbers, rows.select(measures)))
    judged = numbers.with_columns(verdict(_rules(rows, roles)))
    usable = pl.col("reason").is_null()
    instruments = judged.filter(usable).select(*VARIANT, measures)
    exclusions = judged.filter(~usable).select(*VARIANT, "reason", "detail", step=pl.lit("table"))

    notices = []
    if exclusions.height:
        reasons = ", ".join(exclusions["reason"].unique().sort()).replace("_", " ")
        message = f"{exclusions.height} of {rows.height} rows of {source} were left out: {reasons}."
        notices.append(Notice("rows_excluded", message))
    if repeats := instruments.select(variant_key().drop_nulls().is_duplicated().sum()).item():
        message = f"{repeats} rows of {source} share a variant, yet count as independent SNPs."
        notices.append(Notice("repeated_rows", message))
    return Analysis(
        exposure=exposure,
        outcome=outcome,
        instruments=instruments,
        exclusions=exclusions,
        roles=roles,
        n_exposures=len(exposure_roles(rows)),
        outcome_scale=source.effect_scale or _stated_scale(rows),
        notices=tuple(notices),
        failure=_failure(instruments, source),
    )


def _failure(instruments: pl.DataFrame, source: Source) -> str | None:
    if instruments.is_empty():
        return f"{source}: no row is usable. Check its values."
    data = summary_data(instruments)
    if "target_exposure" in data.roles and any(
        is_same_study(study, data.target_exposure) for study in data.exposures.values()
    ):
        return same_study_refusal(f"{source}: its exposure and its target exposure")
    return None


def _rules(written: pl.DataFrame, roles: tuple[str, ...]) -> list[Rule]:
    rules: list[Rule] = []
    if "mr_keep" in written:
        kept = pl.col("mr_keep").cast(pl.String).str.to_lowercase().is_in(["true", "t", "1", "1.0"])
        rules.append((~kept.fill_null(False), "mr_keep_false", "TwoSampleMR rejected it"))
    if "effect_allele.outcome" in written:
        theirs = pl.col("effect_allele.outcome").cast(pl.String).str.to_uppercase()
        differs = pl.col("effect_allele").str.to_uppercase() != theirs
        rules.append((differs, "not_harmonised", "its two effect alleles differ"))
    sources = list(exposure_roles(written).values())
    betas = [written[f"beta_{role}"].is_null() for role in sources]
    if len(sources) > 1:
        rules.append((pl.all_horizontal(*betas), "in_no_exposure", "no exposure study has it"))
    for role in (*sources, *roles[1:]):
        beta, se = written[f"beta_{role}"], written[f"se_{role}"]
        # In a pooled analysis a study may lack a SNP altogether.
        expected = pl.lit(beta.is_not_null() | se.is_not_null()) | (":" not in role)
        bad_beta = ~pl.lit(_numbers(beta).is_finite().fill_null(False))
        bad_se = ~pl.lit((_numbers(se).is_finite() & (_numbers(se) > 0)).fill_null(False))
        rules.append((expected & bad_beta, "missing_beta", _quoted(beta)))
        rules.append((expected & se.is_null(), "missing_standard_error", _quoted(se)))
        rules.append((expected & bad_se, "invalid_standard_error", _quoted(se)))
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
