"""What a run knew of an analysis, as columns of its instruments, for `estimate` to read back."""

from dataclasses import replace
from typing import Any, Final

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.model.source import EFFECT_SCALES
from mrwald.model.study_keys import StudyKey
from mrwald.model.summary_data import Sampling
from mrwald.settings.declarations import SETTINGS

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
