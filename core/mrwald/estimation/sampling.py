"""How an analysis was sampled: what the user states of overlap, and what its table carries."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.model.source import EFFECT_SCALES
from mrwald.model.study_keys import StudyKey, require_named, stated_for
from mrwald.model.summary_data import Sampling
from mrwald.settings.declarations import SETTINGS, Settings

# A SNP's own sample size falls a little short of its study's.
_SLACK = 1.1
_NEED_A_TARGET = ("shared_samples", "overlap_correlation", "outcome_correlation")


def require_stated_studies(
    settings: Settings, exposures: Sequence[StudyKey], *, has_target: bool
) -> None:
    """Refuse a statement about a study that the analysis does not have."""
    about_target = [name for name in _NEED_A_TARGET if name in settings.stated]
    about_target += ["selected_on"] if settings.selected_on == "target_exposure" else []
    if about_target and not has_target:
        raise InputError(
            f"{SETTINGS[about_target[0]].flag} describes the target exposure study, and there is "
            "none. Add one, or leave this out."
        )
    for name in ("shared_samples", "overlap_correlation"):
        require_named(SETTINGS[name].flag, getattr(settings, name) or (), exposures)


def with_stated_overlap(analysis: Analysis, settings: Settings) -> Analysis:
    """Return the analysis with the error correlations that the settings state or imply."""
    table, sampling = analysis.instruments, analysis.sampling
    if analysis.failure or "beta_target_exposure" not in table:
        return analysis
    overlap = dict(sampling.overlap)
    for study in analysis.studies.exposures:
        shared = stated_for(settings.shared_samples, study)
        correlation = stated_for(settings.overlap_correlation, study)
        if shared is not None and correlation is not None:
            raise InputError(
                f"--shared-samples and --overlap-correlation both describe {study.label}. Give one "
                "of them for each study, as LABEL=VALUE."
            )
        if shared is not None:
            correlation = _from_counts(shared, table, study) if shared else 0.0
        overlap |= {} if correlation is None else {study.entry: correlation}
    stated = settings.outcome_correlation
    sampling = replace(
        sampling,
        overlap={key: correlation for key, correlation in overlap.items() if correlation},
        outcome_correlation=sampling.outcome_correlation if stated is None else stated,
    )
    return replace(analysis, sampling=sampling)


def _from_counts(shared: float | str, table: pl.DataFrame, study: StudyKey) -> float:
    """Return n_shared / sqrt(n_exposure n_target)."""
    label = study.label
    n_exposure, n_target = (_median(table, n) for n in (study.column("n"), "n_target_exposure"))
    if n_exposure and n_target:
        people = n_target if isinstance(shared, str) else shared
        if people > _SLACK * min(n_exposure, n_target):
            raise InputError(
                f"--shared-samples puts {people:,.0f} people in both {label} and the target "
                f"exposure study, but they have {n_exposure:,.0f} and {n_target:,.0f}. Correct it."
            )
        return min(people / math.sqrt(n_exposure * n_target), 1.0)
    if not isinstance(shared, str):
        lacking = "the target exposure" if n_exposure else label
        raise InputError(
            f"--shared-samples {shared:.0f} needs each study's sample size, and {lacking} gives "
            "none. Give --overlap-correlation instead: the number of shared people, over the "
            "square root of the product of the two sample sizes."
        )
    # With the whole cohort inside the exposure study, that is the ratio of their standard errors.
    ratios = table.select(ratio=pl.col(study.column("se")) / pl.col("se_target_exposure"))
    ratio = _median(ratios, "ratio") or 0.0
    if ratio > _SLACK:
        raise InputError(
            f"--shared-samples all puts the whole target cohort in {label}, yet that study's "
            f"standard errors are {ratio:.2f} times the target exposure's. It is the smaller "
            "study, or its unit differs. Give --overlap-correlation instead."
        )
    return min(ratio, 1.0)


def _median(table: pl.DataFrame, column: str) -> float | None:
    value = table[column].median() if column in table else None
    return value if isinstance(value, float) and value > 0 else None


CARRIED: Final = {
    "outcome_scale": pl.String(),
    "selected_on": pl.String(),
    "p_threshold": pl.Float64(),
    "outcome_correlation": pl.Float64(),
    "multivariable": pl.Boolean(),
    "cis": pl.Boolean(),
}
_OVERLAP = "overlap_correlation"


def carried_columns(analysis: Analysis) -> dict[str, pl.Expr]:
    """Return a constant column for each thing that is known."""
    sampling = analysis.sampling
    values = {
        "outcome_scale": analysis.scales.get("outcome"),
        "selected_on": sampling.selected_on,
        "p_threshold": sampling.p_threshold,
        "outcome_correlation": sampling.outcome_correlation,
        "multivariable": bool(analysis.traits) or None,
        "cis": analysis.is_cis or None,
        **{
            _overlap_column(key): sampling.overlap.get(key.entry)
            for key in analysis.studies.exposures
        },
    }
    return {name: pl.lit(value) for name, value in values.items() if value is not None}


def with_carried(analysis: Analysis, rows: pl.DataFrame) -> Analysis:
    """Return the analysis with what its table's constant columns say."""
    stated = {key.entry: _setting(rows, _overlap_column(key)) for key in analysis.studies.exposures}
    sampling = Sampling(
        selected_on=_setting(rows, "selected_on"),
        p_threshold=_setting(rows, "p_threshold"),
        overlap={key: correlation[""] for key, correlation in stated.items() if correlation},
        outcome_correlation=_setting(rows, "outcome_correlation"),
    )
    scale = analysis.scales.get("outcome") or _constant(rows, "outcome_scale")
    known = scale if scale in EFFECT_SCALES else None
    is_cis = _is_true(rows, "cis")
    return replace(analysis, sampling=sampling, scales={"outcome": known}, is_cis=is_cis)


def carried_switches(cells: pl.DataFrame) -> dict[str, bool]:
    """Return the switches that a table was made with, which its analysis needs too."""
    return {name: True for name in ("multivariable", "cis") if _is_true(cells, name)}


def _is_true(rows: pl.DataFrame, column: str) -> bool:
    return (_constant(rows, column) or "").lower() == "true"


def _overlap_column(study: StudyKey) -> str:
    return _OVERLAP if study.is_alone else f"{_OVERLAP}:{study.label}"


def _setting(rows: pl.DataFrame, column: str) -> Any:
    if (text := _constant(rows, column)) is None:
        return None
    setting = SETTINGS[column.partition(":")[0]]
    try:
        return setting.kind.parse(setting.kind.from_text(text))
    except ValueError:
        raise InputError(
            f"its column {column} must be {setting.kind.expects}, but holds {text!r}. Correct or "
            "remove that column."
        ) from None


def _constant(rows: pl.DataFrame, column: str) -> str | None:
    values = rows.get_column(column, default=pl.Series([])).drop_nulls().cast(pl.String).unique()
    return str(values[0]) if len(values) == 1 else None
