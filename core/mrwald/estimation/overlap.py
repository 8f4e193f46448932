"""From what a user states about shared participants to the correlation of sampling errors."""

import math
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.model.study_keys import StudyKey, require_named, stated_for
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
