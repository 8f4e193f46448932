"""From an exposure and an outcome to the instruments of their analysis."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.arrays import summary_data, with_extra_columns
from mrwald.estimation.guards import EXPOSURE_WITHOUT_SNPS, traits_share_a_study, was_selected_on
from mrwald.estimation.sampling import with_stated_overlap
from mrwald.harmonisation.faults import advice
from mrwald.harmonisation.table import EXCLUSION, STRENGTH
from mrwald.ld.proxies import about_shared_proxies, with_proxy_columns
from mrwald.model.columns import ROLES, VARIANT
from mrwald.model.notice import Notice, WarningKind, with_scope
from mrwald.model.study import Query
from mrwald.model.study_keys import StudyKeys
from mrwald.model.summary_data import Sampling
from mrwald.output.wording import reason_counts
from mrwald.pipeline.exposures import Choice, Exposure
from mrwald.pipeline.leads import with_lost_leads
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.scoping import about_region_builds, in_regions, record_regions
from mrwald.pipeline.study_ld import clumping_panel, with_ld
from mrwald.reading.inputs import StudyRows
from mrwald.selection.scope import REGION_REASONS

INPUT_FAILED = WarningKind(
    "input_failed",
    severity="serious",
    meaning="A study could not be read or used, so its analyses have no estimates.",
    remedy="Correct the study as the message says. A batch redoes only those analyses.",
)
NO_INSTRUMENTS = WarningKind(
    "no_instruments",
    severity="serious",
    meaning="No SNP passed the threshold, or every candidate was excluded.",
    remedy="The message gives the commonest reasons, and the exclusions table gives every one.",
)
_STANDARD_NAMES = {
    "beta": "beta",
    "se": "standard_error",
    "eaf": "effect_allele_frequency",
    "n": "n",
}
_ROW = "_row"
# A phenome's outcomes come from a few biobanks, each with its own list of variants.
_MOST_REMEMBERED = 8
# A full GWAS may lack a SNP or two of another trait's by chance.
_TOO_MANY_FOR_CHANCE = 3


def choose_instruments(exposure: Exposure, outcome: StudyRows) -> Analysis:
    """Return the analysis of one exposure and one outcome, or one that says why there is none."""
    analysis = _without_snps(exposure, outcome)
    if failure := exposure.failure or outcome.error:
        return _failed(analysis, failure)
    try:
        region_notices = about_region_builds(
            exposure.placing, [*exposure.inputs, outcome], exposure.protocol
        )
    except InputError as error:
        return _failed(analysis, str(error))
    exposure, outcome = exposure.with_pair_proxies(outcome)
    protocol, studies = exposure.protocol, analysis.studies
    harmonised = exposure.with_outcome(outcome)
    table = with_extra_columns(harmonised.kept, protocol.columns)
    table = with_proxy_columns(table) if exposure.proxies else table
    if failure := traits_share_a_study(table, studies):
        return _failed(analysis, failure)

    choice = _choice_among(table, exposure, studies, harmonised.reference.build)
    chosen = table if choice.is_chosen.all() else table.filter(choice.is_chosen)
    exclusions = _with_step(harmonised.excluded).vstack(choice.thinned)
    failure = _why_none(exposure, outcome, exclusions) if chosen.is_empty() else None
    rows = {**exposure.studies, **exposure.targets, studies.outcome: outcome}
    chosen = with_lost_leads(chosen, rows, harmonised.placements, protocol)
    instruments = _for_estimators(chosen, exposure)
    notices = [
        *_about_studies(exposure, outcome, harmonised.settled),
        *region_notices,
        *exposure.notices,
        *harmonised.notices,
        *choice.notices,
        *_about_hits_only(exposure, exclusions),
        *(about_shared_proxies(instruments) if exposure.proxies else ()),
    ]
    analysis = replace(
        analysis,
        instruments=instruments,
        exclusions=exclusions,
        sampling=_sampling(exposure, instruments),
        notices=(*notices, NO_INSTRUMENTS(failure, "")) if failure else tuple(notices),
        strands=harmonised.strands,
        selection=record_regions(exposure.placing, protocol),
        failure=failure,
    )
    return with_stated_overlap(
        with_ld(analysis, protocol, exposure.choosers(studies)), protocol.settings
    )


def no_candidates(studies: str, protocol: Protocol) -> str:
    """Say that nothing passes the threshold, and what to do."""
    rules = protocol.selection
    where = " or ".join(map(str, rules.scope.included))
    return (
        f"No SNP in {studies}{f' within {where}' if where else ''} has p at or under "
        f"{rules.threshold or 1:g}. Raise --p-threshold, or choose instruments with --select or "
        "--snps."
    )


def _failed(analysis: Analysis, failure: str) -> Analysis:
    return replace(
        analysis, failure=failure, notices=(*analysis.notices, INPUT_FAILED(failure, ""))
    )


def _choice_among(
    table: pl.DataFrame, exposure: Exposure, studies: StudyKeys, build: str | None
) -> Choice:
    """Apply the regions and the selectors, or recall their verdict on the same candidates.

    The host's own selectors never look at the outcome, and most outcomes leave the same SNPs.
    """
    protocol = exposure.protocol
    panel = clumping_panel(exposure.choosers(studies), studies, protocol.ld)
    key = build, panel, *(tuple(table[name].to_list()) for name in VARIANT)
    if key in exposure.choices:
        return exposure.choices[key]
    inside, outside = in_regions(table.with_row_index(_ROW), exposure.selections, build, protocol)
    usable = _for_selectors(inside, studies, protocol.columns)
    chosen, thinned, notices = protocol.selection.apply(usable, panel)
    is_chosen = np.zeros(table.height, dtype=bool)
    is_chosen[chosen[_ROW].to_numpy()] = True
    thinned = pl.concat([outside, thinned]).with_columns(
        study=pl.lit(None, pl.String), step=pl.lit("selection")
    )
    choice = Choice(is_chosen, thinned[[*EXCLUSION, "step"]], notices)
    if exposure.harmonised and not protocol.settings.selectors:
        if len(exposure.choices) >= _MOST_REMEMBERED:
            exposure.choices.clear()
        exposure.choices[key] = choice
    return choice


def _about_hits_only(exposure: Exposure, exclusions: pl.DataFrame) -> Iterator[Notice]:
    """Name each trait whose file has its own hits alone, and so cost the others theirs."""
    threshold = exposure.protocol.selection.threshold
    if not (exposure.traits and threshold and "in_no_exposure" in exclusions["reason"]):
        return
    lost = exclusions.filter(reason="in_no_exposure")["detail"]
    for key, study in exposure.studies.items():
        count = (lost == f"{study.label}: not_found").sum()
        if count >= _TOO_MANY_FOR_CHANCE and study.matching(Query(max_p=threshold)).rows.equals(
            study.rows
        ):
            yield EXPOSURE_WITHOUT_SNPS(
                f"The file of {key.label} has only its own hits, and lacks {count:,} of the other "
                "traits' SNPs, which were left out.",
                "Every trait needs its full GWAS.",
            )


def _with_step(unusable: pl.DataFrame) -> pl.DataFrame:
    # A study's own positions put a candidate in an excluded region before it is harmonised.
    reasons = unusable["reason"].to_list()
    steps = ["selection" if reason in REGION_REASONS else "harmonisation" for reason in reasons]
    return unusable.hstack([pl.Series("step", steps, pl.String)])


def _without_snps(exposure: Exposure, outcome: StudyRows) -> Analysis:
    def scale(studies: Iterable[StudyRows]) -> str | None:
        scales = {study.effect_scale for study in studies}
        return scales.pop() if len(scales) == 1 else None

    by_role = {
        "exposure": exposure.studies.values(),
        "target_exposure": exposure.targets.values(),
        "outcome": [outcome],
    }
    return Analysis(
        exposure=exposure.label,
        outcome=outcome.label,
        studies=exposure.keys(outcome),
        traits=exposure.traits,
        scales={role: scale(by_role[role]) for role in ROLES},
        notices=tuple(_about_studies(exposure, outcome)),
    )


def _about_studies(
    exposure: Exposure, outcome: StudyRows, settled: Collection[Notice] = ()
) -> list[Notice]:
    """A doubt that another study has settled is still listed, but marks no estimate."""
    by_role = {
        "selection": exposure.selections if exposure.chooser or len(exposure.studies) > 1 else [],
        "exposure": exposure.studies.values(),
        "target_exposure": exposure.targets.values(),
        "outcome": [outcome],
        "source_outcome": exposure.source_outcomes.values(),
    }
    return [
        scoped
        for role, studies in by_role.items()
        for study in studies
        for notice in study.notices
        for scoped in with_scope("result" if notice in settled else "study", [notice], role=role)
    ]


def _sampling(exposure: Exposure, instruments: pl.DataFrame) -> Sampling:
    settings, selection = exposure.protocol.settings, exposure.protocol.selection
    selected_on = settings.selected_on
    if selected_on is None and exposure.chooser:
        data = summary_data(instruments)
        is_own = any(was_selected_on(study, data) for study in data.exposures.values())
        selected_on = "exposure" if is_own else "independent"
    elif selected_on is None and selection.ranks_by_p:
        selected_on = "exposure"
    return Sampling(selected_on=selected_on, p_threshold=selection.threshold)


def _for_selectors(table: pl.DataFrame, studies: StudyKeys, columns: Iterable[str]) -> pl.DataFrame:
    """Add the exposure's columns under their standard names, so a selector sees a study."""
    is_single = "beta_exposure" in table
    standard = {
        name: pl.col(f"{measure}_exposure") if is_single else pl.lit(None, pl.Float64)
        for measure, name in _STANDARD_NAMES.items()
    }
    further = {name: pl.coalesce(s.column(name) for s in studies.exposures) for name in columns}
    return table.with_columns(**standard, **further)


def _for_estimators(table: pl.DataFrame, exposure: Exposure) -> pl.DataFrame:
    strength = table[STRENGTH].to_numpy() if exposure.chooser else np.full(table.height, np.nan)
    kept = (column for column in table if column.name not in (STRENGTH, "neg_log_10_p_value"))
    return pl.DataFrame([*kept, pl.Series("p_selection", 10.0**-strength, nan_to_null=True)])


def _why_none(exposure: Exposure, outcome: StudyRows, exclusions: pl.DataFrame) -> str:
    if exclusions.is_empty():
        studies = " or ".join(s.provenance.get("source", s.label) for s in exposure.selections)
        return no_candidates(studies, exposure.protocol)
    reasons = reason_counts(exclusions, "study")
    return (
        f"No SNP is left for {exposure.label} and {outcome.label}: {reasons}. {advice(exclusions)}"
    )
