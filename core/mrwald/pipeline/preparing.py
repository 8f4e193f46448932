"""Harmonise and then select: from the rows of each study to the instruments of each analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mrwald.estimation.analysis import Analysis, pooled_role, summary_data
from mrwald.estimation.guards import is_same_study, same_study_refusal
from mrwald.harmonisation.harmonising import Harmonisation
from mrwald.harmonisation.locating import STRENGTH
from mrwald.model.notice import Notice
from mrwald.pipeline.gathering import Gathered
from mrwald.pipeline.settings import Settings
from mrwald.reading.inputs import StudyRows
from mrwald.results.wording import reason_counts

_STANDARD_NAMES = {
    "beta": "beta",
    "se": "standard_error",
    "eaf": "effect_allele_frequency",
    "n": "n",
}


@dataclass(frozen=True)
class Arm:
    """One exposure, or all of them pooled, harmonised as far as it can be without an outcome."""

    label: str
    selections: Sequence[StudyRows]
    exposures: Mapping[str, StudyRows]
    target: StudyRows | None
    selects_itself: bool
    has_selection_study: bool
    begun: Harmonisation | None = None
    failure: str | None = None

    @property
    def is_pooled(self) -> bool:
        return len(self.exposures) > 1


def arms_of(side: Gathered, settings: Settings) -> Iterator[Arm]:
    """Yield each exposure's arm, and then the pooled one if there is one."""
    has_study = side.design.selection is not None
    selects_itself = not has_study and settings.selection.ranks_by_p

    def arm(label: str, selections: Sequence[StudyRows], exposures: Mapping[str, StudyRows]) -> Arm:
        unbegun = Arm(label, selections, exposures, side.target, selects_itself, has_study)
        return _begin(unbegun, settings)

    singles = [arm(k, [side.candidates[k]], {"exposure": v}) for k, v in side.exposures.items()]
    yield from singles
    if side.pooled:
        selections = list({id(study): study for study in side.candidates.values()}.values())
        by_role = {pooled_role(label): study for label, study in sorted(side.pooled.items())}
        pooled = arm(side.design.pooled_label, selections, by_role)
        # Pooling whatever is left would pass for an answer from every study.
        yield replace(pooled, failure=next((a.failure for a in singles if a.failure), None))


def prepare(arm: Arm, outcome: StudyRows, settings: Settings) -> Analysis:
    """Return the analysis of one arm and one outcome, or one that says why there is none."""
    analysis = Analysis(
        exposure=arm.label,
        outcome=outcome.label,
        roles=("exposure", "target_exposure", "outcome") if arm.target else ("exposure", "outcome"),
        n_exposures=len(arm.exposures),
        outcome_scale=outcome.effect_scale,
        selected_on_exposure=arm.selects_itself,
    )
    if failure := arm.failure or outcome.error:
        return replace(analysis, failure=failure, notices=(Notice("input_failed", failure),))
    if arm.begun:
        harmonised = arm.begun.join(outcome, "outcome")
    else:
        start = Harmonisation.start(arm.selections, outcome, "outcome", settings.palindromes)
        harmonised = start.join_any(arm.exposures)

    instruments, thinned, notices = settings.selection.apply(_for_selectors(harmonised.kept))
    exclusions = pl.concat(
        [
            harmonised.excluded.with_columns(step=pl.lit("harmonisation")),
            thinned.with_columns(step=pl.lit("selection")),
        ],
        how="diagonal",
    )
    notices = [*harmonised.notices, *notices]
    failure = _why_none(arm, outcome, exclusions, settings) if instruments.is_empty() else None
    return replace(
        analysis,
        instruments=_for_estimators(instruments, arm.has_selection_study),
        exclusions=exclusions,
        notices=(*notices, Notice("no_instruments", failure)) if failure else tuple(notices),
        strands=harmonised.strands,
        failure=failure,
    )


def _begin(arm: Arm, settings: Settings) -> Arm:
    studies = [*arm.selections, *arm.exposures.values(), *filter(None, [arm.target])]
    if error := next((study.error for study in studies if study.error), None):
        return replace(arm, failure=error)
    policy, target = settings.palindromes, arm.target
    if arm.is_pooled:
        # No one exposure has every candidate, so the target population supplies the coding.
        if target is None:
            return arm
        start = Harmonisation.start(arm.selections, target, "target_exposure", policy)
        return replace(arm, begun=start.join_any(arm.exposures))
    begun = Harmonisation.start(arm.selections, arm.exposures["exposure"], "exposure", policy)
    if target is None:
        return replace(arm, begun=begun)
    begun = begun.join(target, "target_exposure")
    pair = summary_data(begun.kept.rename(lambda name: name.replace("target_exposure", "outcome")))
    if is_same_study(pair.exposure, pair.outcome):
        both = f"The exposure {arm.label} and the target exposure {target.label}"
        return replace(arm, failure=same_study_refusal(both))
    return replace(arm, begun=begun)


def _for_selectors(table: pl.DataFrame) -> pl.DataFrame:
    """Add the exposure's columns under their standard names, so a selector sees a study."""
    return table.with_columns(
        **{
            name: pl.col(f"{measure}_exposure")
            if "beta_exposure" in table
            else pl.lit(None, pl.Float64)
            for measure, name in _STANDARD_NAMES.items()
        }
    )


def _for_estimators(table: pl.DataFrame, has_selection_study: bool) -> pl.DataFrame:
    p_selection = 10.0 ** -pl.col(STRENGTH) if has_selection_study else pl.lit(None, pl.Float64)
    return table.with_columns(p_selection=p_selection).drop(
        STRENGTH, "neg_log_10_p_value", *_STANDARD_NAMES.values()
    )


def _why_none(arm: Arm, outcome: StudyRows, exclusions: pl.DataFrame, settings: Settings) -> str:
    if exclusions.is_empty():
        studies = " or ".join(s.provenance.get("source", s.label) for s in arm.selections)
        return no_candidates(studies, settings)
    reasons = reason_counts(exclusions, "study")
    return (
        f"No SNP is left for {arm.label} and {outcome.label}: {reasons}. "
        "Check with `mrwald inspect` that the studies share rsIDs, or positions on one build."
    )


def no_candidates(studies: str, settings: Settings) -> str:
    """Say that nothing passes the threshold, and what to do."""
    return (
        f"No SNP in {studies} has p at or under {settings.selection.query.max_p:g}. Raise "
        "--p-threshold, or choose instruments with --select or --snps."
    )
