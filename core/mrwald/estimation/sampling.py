"""How an analysis was sampled: what the user states of overlap, and what its table carries."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.model.notice import Notice, WarningKind, with_scope
from mrwald.model.source import EFFECT_SCALES
from mrwald.model.study_keys import StudyKey, require_named, stated_for
from mrwald.model.summary_data import Sampling
from mrwald.settings.declarations import SETTINGS, Settings

OUTCOME_OVERLAP: Final = WarningKind(
    "outcome_overlap",
    severity="warning",
    meaning="An exposure study shares people with the outcome's, and no target exposure study "
    "accounts for them. That draws the estimates towards the observational association. It is only "
    "a note if the likely bias is under half a standard error.",
    remedy="Use an exposure study without those people, or choose the SNPs on an independent study "
    "with --select, which removes most of the bias.",
)
STATED_OVERLAP_CONTRADICTED: Final = WarningKind(
    "stated_overlap_contradicted",
    severity="warning",
    meaning="LD-score regression disagrees with the stated overlap or outcome correlation.",
    remedy="The stated value was used. Check it, or leave it out to use the measured one.",
)

# A correction widens the interval by half, so it waits for firm evidence. What it then misses
# leaves little bias.
CHANCE_SES: Final = 3
# With 100 SNPs, a correlation that is out by this much moves an estimate by half its error.
MATERIAL_CORRELATION: Final = 0.1
# A SNP's own sample size falls a little short of its study's.
_SLACK = 1.1
# A bias of this many standard errors leaves a 95% interval covering 92%.
_TOLERABLE_BIAS = 0.5
# In z. Hits thin out by a factor of about e for each unit, and this follows that to within 6%.
_BANDWIDTH = 1 / 3


def require_stated_studies(
    settings: Settings, exposures: Sequence[StudyKey], *, has_target: bool
) -> None:
    """Refuse a statement about a study that the analysis does not have."""
    about_target = ["outcome_correlation"] if settings.outcome_correlation is not None else []
    about_target += ["selected_on"] if settings.selected_on == "target_exposure" else []
    if about_target and not has_target:
        raise InputError(
            f"{SETTINGS[about_target[0]].flag} describes the target exposure study, and there is "
            "none. Add one, or leave this out."
        )
    for name in ("shared_samples", "overlap_correlation"):
        require_named(SETTINGS[name].flag, getattr(settings, name) or (), exposures)


def states_overlap(settings: Settings, study: StudyKey) -> bool:
    """Say whether the user gave an exposure study's overlap, be it none."""
    by_name = (settings.shared_samples, settings.overlap_correlation)
    return any(stated_for(values, study) is not None for values in by_name)


def with_stated_overlap(analysis: Analysis, settings: Settings) -> Analysis:
    """Return the analysis with the error correlations that the settings state or imply.

    An exposure study's overlap is with the target exposure, or with the outcome if there is none.
    """
    sampling, stated = analysis.sampling, settings.outcome_correlation
    has_overlap = settings.shared_samples or settings.overlap_correlation or sampling.overlap
    if not (has_overlap or stated is not None) or analysis.failure or analysis.traits:
        return analysis
    studies, overlap, errors = analysis.studies, dict(sampling.overlap), dict(sampling.overlap_se)
    notices: list[Notice] = []
    for study in studies.exposures:
        if states_overlap(settings, study):
            overlap[study.entry] = value = _stated_overlap(analysis, study, settings)
            # Only a value that was measured, and saved with a table, has a standard error.
            if (se := errors.pop(study.entry, 0)) and studies.targets:
                measured = sampling.overlap[study.entry]
                notices += contradiction(f"overlap of {study.label}", value, measured, se)
    overlap = {key: correlation for key, correlation in overlap.items() if correlation}
    sampling = replace(sampling, overlap=overlap, overlap_se=errors)
    if stated is not None and studies.targets:
        if se := sampling.outcome_correlation_se:
            measured = sampling.outcome_correlation or 0
            notices += contradiction("outcome correlation", stated, measured, se)
        sampling = replace(sampling, outcome_correlation=stated, outcome_correlation_se=0.0)
    notices += [
        about_outcome_overlap(analysis, study, overlap[study.entry], settings)
        for study in studies.exposures
        if study.entry in overlap and not studies.targets
    ]
    return replace(analysis, sampling=sampling, notices=(*analysis.notices, *notices))


def contradiction(what: str, stated: float, measured: float, se: float) -> list[Notice]:
    """Warn if a stated correlation is further from the measured one than chance, and it matters."""
    if abs(stated - measured) <= max(CHANCE_SES * se, MATERIAL_CORRELATION):
        return []
    finding = (
        f"The {what} was stated as {stated:.2f}, but LD-score regression gives {measured:.3f} "
        f"(SE {se:.3f})."
    )
    return [STATED_OVERLAP_CONTRADICTED(finding)]


def about_outcome_overlap(
    analysis: Analysis, study: StudyKey, correlation: float, settings: Settings
) -> Notice:
    """Describe the bias from errors that an exposure study shares with the outcome alone."""
    bias, se = _likely_bias(analysis, study, correlation)
    size = f"{bias * settings.units_per_effect:+.2g}"
    errors = f"{abs(bias) / se:.1f} standard errors"
    if analysis.studies.targets:
        finding = (
            f"The sampling errors of {study.label} and the outcome have a correlation of "
            f"{correlation:+.2f} beyond what the target exposure study accounts for. That is not "
            f"corrected for, and is likely to move the estimate by about {size} ({errors})."
        )
    elif stated_for(settings.shared_samples, study) is not None:
        finding = (
            f"{study.label} shares people with the outcome study. That is likely to move the "
            f"estimate by about {size} ({errors}) times the correlation of the two traits."
        )
    else:
        # A saved table does not say whether its value came from a count, which is only a bound.
        is_known = settings.overlap_correlation or study.entry in analysis.sampling.overlap_se
        about = "about" if is_known else "up to"
        finding = (
            f"The sampling errors of {study.label} and the outcome have a correlation of {about} "
            f"{correlation:.2f}. That is likely to move the estimate by {about} {size} ({errors})."
        )
    notice = OUTCOME_OVERLAP(finding)
    if abs(bias) < _TOLERABLE_BIAS * se:
        notice = replace(OUTCOME_OVERLAP(finding, ""), severity="note")
    # What a saved table can show again is judged afresh, and the rest is kept with its SNPs.
    return with_scope("analysis" if analysis.studies.targets else "design", [notice])[0]


def _likely_bias(analysis: Analysis, study: StudyKey, correlation: float) -> tuple[float, float]:
    """Return the bias and the standard error of a weighted fit whose instrument is this study.

    By Stein's lemma, a z-score times its own error averages 1. A threshold adds its own height,
    times the density of the SNPs at it, and that is most of the bias.
    """
    sampling, regressor = analysis.sampling, (*analysis.studies.targets, study)[0]
    names = [study.column("beta"), study.column("se"), regressor.column("beta"), "se_outcome"]
    values = np.array([analysis.instruments[name].to_numpy() for name in names])
    x, sx, g, sy = values[:, ~np.isnan(values[0])]
    shared, z = np.ones(x.size), np.abs(x / sx)
    if sampling.selected_on == "exposure" and 0 < (sampling.p_threshold or 1) < 1:
        threshold = -NormalDist().inv_cdf(max((sampling.p_threshold or 1) / 2, sys.float_info.min))
        # This kernel has no bias at the edge of a density that falls in a straight line.
        excess = np.maximum(z - threshold, 0) / _BANDWIDTH
        shared += threshold * (2 - excess) * np.exp(-excess) * (z >= threshold) / _BANDWIDTH
    if not (strength := float(np.sum(x * g / sy**2))):
        return 0.0, math.inf
    bias = correlation * max(np.sum(shared * sx / sy), np.sum(sx / sy)) / strength
    return float(bias), float(np.linalg.norm(x / sy)) / abs(strength)


def _stated_overlap(analysis: Analysis, study: StudyKey, settings: Settings) -> float:
    shared = stated_for(settings.shared_samples, study)
    correlation = stated_for(settings.overlap_correlation, study)
    if shared is not None and correlation is not None:
        raise InputError(
            f"--shared-samples and --overlap-correlation both describe {study.label}. Give one "
            "of them for each study, as LABEL=VALUE."
        )
    other = (*analysis.studies.targets, analysis.studies.outcome)[0]
    return _from_counts(shared, analysis.instruments, study, other) if shared else correlation or 0


def _from_counts(
    shared: float | str, table: pl.DataFrame, study: StudyKey, other: StudyKey
) -> float:
    """Return n_shared / sqrt(n_exposure n_other)."""
    label = study.label
    n_exposure, n_other = (_median(table, key.column("n")) for key in (study, other))
    if n_exposure and n_other:
        people = n_other if isinstance(shared, str) else shared
        if other.role == "outcome" and isinstance(shared, str):
            people = min(
                n_exposure, n_other
            )  # Either may be the part of the cohort with its trait.
        if people > _SLACK * min(n_exposure, n_other):
            raise InputError(
                f"--shared-samples puts {people:,.0f} people in both {label} and the {other}, but "
                f"they have {n_exposure:,.0f} and {n_other:,.0f}. Correct it."
            )
        return min(people / math.sqrt(n_exposure * n_other), 1.0)
    if not isinstance(shared, str) or other.role == "outcome":
        raise InputError(
            f"--shared-samples needs each study's sample size, and "
            f"{f'the {other}' if n_exposure else label} gives none. Give --overlap-correlation "
            "instead: the number of shared people, over the square root of the product of the two "
            f"sample sizes{', times the correlation of the traits' * (other.role == 'outcome')}."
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
_OVERLAP, _OVERLAP_SE = "overlap_correlation", "overlap_correlation_se"


def carried_columns(analysis: Analysis) -> dict[str, object]:
    """Return the value of a constant column for each thing that is known."""
    sampling = analysis.sampling
    values = {
        "outcome_scale": analysis.scales.get("outcome"),
        "selected_on": sampling.selected_on,
        "p_threshold": sampling.p_threshold,
        "outcome_correlation": sampling.outcome_correlation,
        "outcome_correlation_se": sampling.outcome_correlation_se or None,
        "multivariable": bool(analysis.traits) or None,
        "cis": analysis.is_cis or None,
        **{
            _column(name, key): by_study.get(key.entry)
            for name, by_study in ((_OVERLAP, sampling.overlap), (_OVERLAP_SE, sampling.overlap_se))
            for key in analysis.studies.exposures
        },
    }
    return {name: value for name, value in values.items() if value is not None}


def with_carried(analysis: Analysis, rows: pl.DataFrame) -> Analysis:
    """Return the analysis with what its table's constant columns say."""
    exposures = analysis.studies.exposures
    stated = {key.entry: _setting(rows, _column(_OVERLAP, key)) for key in exposures}
    errors = {key.entry: _setting(rows, _column(_OVERLAP_SE, key)) for key in exposures}
    sampling = Sampling(
        selected_on=_setting(rows, "selected_on"),
        p_threshold=_setting(rows, "p_threshold"),
        overlap={key: correlation[""] for key, correlation in stated.items() if correlation},
        outcome_correlation=_setting(rows, "outcome_correlation"),
        overlap_se={key: abs(se[""]) for key, se in errors.items() if se and stated[key]},
        outcome_correlation_se=abs(_setting(rows, "outcome_correlation_se") or 0.0),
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


def _column(name: str, study: StudyKey) -> str:
    return name if study.is_alone else f"{name}:{study.label}"


def _setting(rows: pl.DataFrame, column: str) -> Any:
    if (text := _constant(rows, column)) is None:
        return None
    setting = SETTINGS[column.partition(":")[0].removesuffix("_se")]
    try:
        return setting.kind.parse(setting.kind.from_text(text))
    except ValueError:
        raise InputError(
            f"its column {column} must be {setting.kind.expects}, but holds {text!r}. Correct or "
            "remove that column."
        ) from None


def _constant(rows: pl.DataFrame, column: str) -> str | None:
    if column not in rows:
        return None
    values = rows[column].drop_nulls().cast(pl.String).unique()
    return str(values[0]) if len(values) == 1 else None
