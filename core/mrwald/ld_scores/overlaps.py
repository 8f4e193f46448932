"""Measure how the sampling errors of an analysis's studies correlate, and put that to use."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Final

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.sampling import (
    CHANCE_SES,
    MATERIAL_CORRELATION,
    about_outcome_overlap,
    contradiction,
    states_overlap,
)
from mrwald.ld_scores.score_files import LDScores
from mrwald.ld_scores.score_regression import Measured, PairFit, fit_errors, jackknife
from mrwald.ld_scores.shared_snps import in_common, scored
from mrwald.model.choices import EVERY_STUDY
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study_keys import StudyKey, names_of, stated_for
from mrwald.reading.inputs import StudyRows
from mrwald.settings.declarations import Settings

OVERLAP_NOT_MEASURED: Final = WarningKind(
    "overlap_not_measured",
    severity="warning",
    meaning="--ld-scores was given, but a pair of studies allows no LD-score regression, or one "
    "too imprecise to rule out an overlap.",
    remedy="Otherwise state what you know, with --shared-samples or --outcome-correlation.",
)

# Scores that fit one study poorly, as for another ancestry, lift an intercept by about 0.03.
_LEAST_OVERLAP: Final = 0.05
# An overlap of twice the material size could then pass for chance.
_IMPRECISE: Final = 2 * MATERIAL_CORRELATION / CHANCE_SES


def overlap_of(fit: PairFit) -> Measured:
    """Return the covariance of two studies' errors, in units of the standard errors they report.

    The correction works in those units, so genomic control is rightly left in.
    """
    return _as_correlation(jackknife(fit.cross.intercept))


def outcome_correlation_of(fit: PairFit) -> Measured:
    """Return the slope of the outcome's errors on the target exposure's.

    The correction multiplies this by the overlap, and the product is then free of any genomic
    control in the target exposure. Without genomic control, it is the correlation.
    """
    return _as_correlation(jackknife(fit.cross.intercept / fit.first.intercept))


def _as_correlation(measured: Measured) -> Measured:
    return Measured(min(max(measured.value, -1.0), 1.0), min(measured.se, 1.0))


def is_overlap(measured: Measured) -> bool:
    """Say whether a measured overlap is more than chance or ill-fitting scores would give."""
    return abs(measured.value) > max(CHANCE_SES * measured.se, _LEAST_OVERLAP)


def require_scores(
    by_label: Mapping[str, LDScores], target_pairs: Sequence[tuple[StudyKey, ...]]
) -> None:
    """Refuse scores that serve no outcome, and an outcome that they leave without any."""
    known = {name for pair in target_pairs for name in names_of(*pair)}
    for label in sorted(by_label.keys() - known):
        raise InputError(
            f"--ld-scores has the label {label!r}, but only the LD scores of the outcome's "
            "population are used. Leave the label out, or choose from: "
            f"{', '.join(sorted(known - {EVERY_STUDY}))}."
        )
    for pair in target_pairs:
        _scores_of(by_label, *pair)


def _scores_of(by_label: Mapping[str, LDScores], outcome: StudyKey, *targets: StudyKey) -> LDScores:
    if scores := stated_for(by_label, outcome, *targets):
        return scores
    raise InputError(
        f"No LD scores were given for the population of the outcome {outcome.label}. Add "
        f"`--ld-scores {shlex.quote(outcome.population or outcome.label)}=PATH`."
    )


def _fitted(first: StudyRows, second: StudyRows, scores: LDScores) -> PairFit | str:
    """Return a pair's fit, or why there is none."""
    try:
        return fit_errors(*in_common(scored(first, scores), scored(second, scores)))
    except InputError as error:
        return str(error)


@dataclass(frozen=True)
class Overlaps:
    """The exposure studies of one design and its target exposure, to be measured with any outcome.

    `with_target` keeps each exposure study's fit with the target exposure, by scores and label.
    """

    settings: Settings
    scores: Mapping[str, LDScores]
    exposures: Mapping[str, StudyRows]
    target: StudyRows | None
    with_target: dict[tuple[LDScores, str], PairFit | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Now, so that workers which each take some outcomes get these fits with their copy.
        if (target := self.target) and not target.error:
            key = StudyKey("target_exposure", target.label, population=target.population)
            if scores := stated_for(self.scores, key):
                self._fits_with(target, scores, self.with_target)

    def applied(self, analyses: Sequence[Analysis], outcome: StudyRows) -> list[Analysis]:
        """Return one outcome's analyses with what was measured, unless the user stated it."""
        if not (sound := [analysis for analysis in analyses if not analysis.failure]):
            return list(analyses)
        scores = _scores_of(self.scores, *sound[0].studies.target_pair)
        with_outcome = self._fits_with(outcome, scores, {})
        fits = _Fits(self.settings, scores, with_outcome, with_outcome, None)
        if target := self.target:
            overlaps = self._fits_with(target, scores, self.with_target)
            fits = replace(fits, overlaps=overlaps, target_pair=_fitted(target, outcome, scores))
        return [one if one.failure else fits.applied(one) for one in analyses]

    def _fits_with(
        self, other: StudyRows, scores: LDScores, known: dict[tuple[LDScores, str], PairFit | str]
    ) -> dict[str, PairFit | str]:
        if self.settings.selected_on == "target_exposure":
            return {}  # That correction uses no exposure study, which may be the target itself.
        for label, study in self.exposures.items():
            if (scores, label) not in known:
                known[scores, label] = study.error or _fitted(study, other, scores)
        return {label: known[scores, label] for label in self.exposures}


@dataclass(frozen=True)
class _Fits:
    """Every fit for one outcome. `overlaps` are with the outcome if there is no target exposure."""

    settings: Settings
    scores: LDScores
    overlaps: Mapping[str, PairFit | str]
    with_outcome: Mapping[str, PairFit | str]
    target_pair: PairFit | str | None

    def applied(self, analysis: Analysis) -> Analysis:
        record: dict[str, Any] = {"overlap": {}, "outcome_correlation": None}
        analysis = replace(analysis, measured={"ld_scores": self.scores.name, **record})
        if self.target_pair is not None:
            analysis = self._with_outcome_correlation(analysis, self.target_pair)
        for study in analysis.studies.exposures if self.overlaps else ():
            analysis = self._with_overlap(analysis, study, self.overlaps[study.label])
            analysis = _told(analysis, *self._about_other_cohorts(analysis, study))
        return replace(analysis, notices=tuple(dict.fromkeys(analysis.notices)))

    def _with_outcome_correlation(self, analysis: Analysis, fit: PairFit | str) -> Analysis:
        stated, what = self.settings.outcome_correlation, "outcome correlation"
        if isinstance(fit, str):
            return _told(analysis, _not_measured(what, fit, is_stated=stated is not None))
        found = outcome_correlation_of(fit)
        entry = _entry(found, fit, "applied" if stated is None else "stated")
        analysis = replace(analysis, measured={**analysis.measured, "outcome_correlation": entry})
        if stated is not None:
            return _told(analysis, *_contradictions(what, stated, found, fit))
        sampling = replace(
            analysis.sampling, outcome_correlation=found.value, outcome_correlation_se=found.se
        )
        return replace(analysis, sampling=sampling)

    def _with_overlap(self, analysis: Analysis, study: StudyKey, fit: PairFit | str) -> Analysis:
        is_stated, what = states_overlap(self.settings, study), f"overlap of {study.label}"
        if isinstance(fit, str):
            return _told(analysis, _not_measured(what, fit, is_stated=is_stated))
        found, sampling = overlap_of(fit), analysis.sampling
        use = "stated" if is_stated else "applied" if is_overlap(found) else "negligible"
        known: Any = analysis.measured["overlap"]
        entries = {**known, study.label: _entry(found, fit, use)}
        analysis = replace(analysis, measured={**analysis.measured, "overlap": entries})
        if is_stated:
            stated = sampling.overlap.get(study.entry, 0.0)
            # A count of people shared with the outcome only bounds the correlation of two traits.
            people = stated_for(self.settings.shared_samples, study)
            if people and self.target_pair is None and abs(found.value) <= stated:
                return analysis
            return _told(analysis, *_contradictions(what, stated, found, fit))
        if use == "negligible":
            finding = f"The {what} is {found}: too imprecise to correct for, or to rule out."
            notice = OVERLAP_NOT_MEASURED(finding, "State it with --shared-samples if you know it.")
            return _told(analysis, notice) if found.se > _IMPRECISE else analysis
        sampling = replace(
            sampling,
            overlap={**sampling.overlap, study.entry: found.value},
            overlap_se={**sampling.overlap_se, study.entry: found.se},
        )
        analysis = replace(analysis, sampling=sampling)
        if self.target_pair is not None:
            return analysis
        return _told(analysis, about_outcome_overlap(analysis, study, found.value, self.settings))

    def _about_other_cohorts(self, analysis: Analysis, study: StudyKey) -> list[Notice]:
        """The correction assumes that a study meets the outcome only in the target exposure's."""
        overlap, direct = self.overlaps[study.label], self.with_outcome[study.label]
        pair = self.target_pair
        if isinstance(overlap, str) or isinstance(direct, str) or not isinstance(pair, PairFit):
            return []
        one, other, found = overlap_of(overlap), outcome_correlation_of(pair), overlap_of(direct)
        excess = found.value - one.value * other.value
        se = math.hypot(found.se, one.se * other.value, other.se * one.value)
        if not is_overlap(Measured(excess, se)):
            return []
        return [about_outcome_overlap(analysis, study, excess, self.settings)]


def _told(analysis: Analysis, *notices: Notice) -> Analysis:
    return replace(analysis, notices=(*analysis.notices, *notices))


def _entry(found: Measured, fit: PairFit, use: str) -> dict[str, Any]:
    return {"value": found.value, "se": found.se, "n_snps": fit.n_snps, "use": use}


def _not_measured(what: str, why: str, *, is_stated: bool) -> Notice:
    if is_stated:
        notice = OVERLAP_NOT_MEASURED(f"The stated {what} could not be checked. {why}", "")
        return replace(notice, severity="note")
    return OVERLAP_NOT_MEASURED(f"The {what} was not measured. {why}")


def _contradictions(what: str, stated: float, found: Measured, fit: PairFit) -> list[Notice]:
    """A user's value may well ignore genomic control, so it is tried both with that and without."""
    variances = float(fit.first.intercept[0] * fit.second.intercept[0])
    plain = fit.cross.intercept[0] / math.sqrt(variances) if variances > 0 else found.value
    if not contradiction(what, stated, plain, found.se):
        return []
    return contradiction(what, stated, found.value, found.se)
