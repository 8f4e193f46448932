"""Warnings about how an analysis was designed, and the methods that each warning affects."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrwald.estimation import guards
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.arrays import Linked
from mrwald.model.notice import Notice, ScopedNotice, WarningKind, with_scope
from mrwald.model.summary_data import SummaryData
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.method import Method

UNCORRECTED_DESIGN = WarningKind(
    "uncorrected_overlap",
    severity="serious",
    meaning="The exposure study overlaps the target cohort, or the SNPs were chosen in that "
    "cohort, and these methods do not correct for it.",
    remedy="Report a method that corrects for it, as the default estimate does given "
    "--outcome-correlation.",
)
COLUMN_NOT_FOUND = WarningKind(
    "column_not_found",
    severity="warning",
    meaning="A plugin reads a further column, such as info, and no study has any value for it.",
    remedy="If a file has it under another name, state that with `--set LABEL.NAME=COLUMN`.",
)


def earlier_warnings(
    analysis: Analysis, with_ld: Linked | None, answered: Sequence[Method]
) -> Iterator[ScopedNotice]:
    """Yield the warnings that an analysis came with, each for the methods that it affects."""
    paired = (method.name for method in answered if "target_exposure" in method.roles)
    yield from affecting(paired, *guards.stated_population_faults(analysis.studies))
    for warning in with_scope("analysis", analysis.notices):
        if warning.scope == "correlation":
            affected = [method.name for method in answered if not method.region]
            if affected and not (with_ld and with_ld.are_independent):
                yield replace(warning, affects=tuple(affected))
        elif warning.severity == "serious" and warning.scope != "result":
            affected = [m.name for m in answered if warning.role in (None, *m.roles)]
            yield replace(warning, affects=tuple(affected))
        else:
            yield warning


def design_warnings(
    traits: Iterable[SummaryData],
    with_ld: Linked | None,
    answered: Sequence[Method],
    named: Collection[str],
) -> list[ScopedNotice]:
    """Return the warnings about the samples and the LD, for the methods that gave an answer."""
    found = [warning for trait in traits for warning in _of_one_trait(trait, answered, named)]
    found = [warning for warning in dict.fromkeys(found) if warning.affects]
    if with_ld:
        users = [method for method in answered if method.ld]
        found += affecting((method.name for method in users), *with_ld.notices)
        estimators = (method for method in users if isinstance(method, Estimator))
        if biased := [m.name for m in estimators if "target_exposure" not in m.roles]:
            found += affecting(biased, *with_ld.differences)
    return found


def affecting(methods: Iterable[str], *notices: Notice) -> list[ScopedNotice]:
    """Return warnings about the design, for these methods."""
    return with_scope("design", notices, affects=tuple(methods))


def _of_one_trait(
    data: SummaryData, answered: Sequence[Method], named: Collection[str]
) -> Iterator[ScopedNotice]:
    sampling = data.sampling
    in_target = sampling.selected_on == "target_exposure"
    for notice in guards.design_faults(data):
        if not (in_target and notice.code == "selected_on_target"):
            yield from affecting((method.name for method in answered), notice)

    cursed = [method.name for method in answered if method.winners_curse]
    on_exposure = any(guards.was_selected_on(study, data) for study in data.exposures.values())
    if sampling.selected_on == "exposure" or on_exposure:
        yield from affecting(cursed, guards.winners_curse(cursed))

    if in_target or (sampling.overlap and "target_exposure" in data.roles):
        biased = [m.name for m in answered if isinstance(m, Estimator) and not m.corrects_overlap]
        cause = "selection in the target cohort" if in_target else "sample overlap"
        finding = f"These methods are not corrected for {cause}: {', '.join(biased)}."
        can_correct = any(isinstance(m, Estimator) and m.corrects_overlap for m in answered)
        remedy = None if can_correct else "Use an exposure study that leaves the target cohort out."
        yield from affecting(biased, UNCORRECTED_DESIGN(finding, remedy))

    for method in (method for method in answered if method.name in named):
        # Frequencies are optional in every study, the minor allele's like the effect allele's.
        for column in (c for c in method.columns if c != "maf" and not _has_values(data, c)):
            yield from affecting([method.name], column_not_found(method.name, column))


def column_not_found(plugin: str, column: str) -> Notice:
    """Return the warning for a further column that no study has."""
    return COLUMN_NOT_FOUND(f"{plugin} reads the column {column}, which no study has.")


def _has_values(data: SummaryData, column: str) -> bool:
    targets = [data.target_exposure] if "target_exposure" in data.roles else []
    columns = (study.extra[column] for study in (*data.exposures.values(), *targets, data.outcome))
    return any(values.dtype != float or not np.isnan(values).all() for values in columns)
