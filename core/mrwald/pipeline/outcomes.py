"""Finish every analysis of one outcome: the unit of work that a run and a batch share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.choice import MethodChoice
from mrwald.estimation.fits import Fit, fit_all
from mrwald.model.notice import Notice, WarningKind, with_scope
from mrwald.model.study import Query
from mrwald.output.record import record_analyses, record_run
from mrwald.output.tables import Tables, combine, general_warnings
from mrwald.output.tabulation import Tabulation
from mrwald.pipeline.exposures import Exposure
from mrwald.pipeline.instruments import NO_INSTRUMENTS, choose_instruments
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.scans import share_out
from mrwald.plugins.component import Component
from mrwald.reading.inputs import StudyRows
from mrwald.reading.side_files import read_correlations
from mrwald.result import Result
from mrwald.settings.declarations import Settings

NO_TARGET_EXPOSURE = WarningKind(
    "no_target_exposure",
    severity="warning",
    meaning="MR-Wald could not run, so nothing corrects for the exposure and the outcome coming "
    "from different populations.",
    remedy="MR-Wald needs a GWAS of the exposure in the outcome's population (--target-exposure). "
    "If both studies are of one population, say so, as with `--set population=EUR`.",
)
DOUBLING_MISAPPLIED = WarningKind(
    "doubling_misapplied",
    severity="serious",
    meaning="An effect is said to be per doubling of the exposure's odds, but the exposure is not "
    "in log odds, or the estimate was only relabelled.",
    remedy="--per doubling is for an exposure in log odds. For any other, use --per NUMBER.",
)


@dataclass(frozen=True)
class PartialResult:
    """A share of a result: rows for its tables, and entries for its record.

    The tables and the `columns` of each design are those of a `Tabulation`.
    """

    tables: Tables
    analyses: Sequence[Mapping[str, Any]]
    inputs: Sequence[Mapping[str, Any]]
    columns: Sequence[tuple[str, ...]] = ()


@dataclass(frozen=True)
class PreparedGroup:
    """One design's harmonised exposures, and the rows that they need of any outcome."""

    exposures: Sequence[Exposure]
    query: Query


class _Fitted(NamedTuple):
    """One design's analyses. `notices` concern its `inputs` rather than any one of them."""

    fits: Sequence[Fit]
    notices: Sequence[Notice]
    inputs: Sequence[Mapping[str, Any]]


def analyse_groups(
    groups: Sequence[PreparedGroup], outcome: StudyRows, *, screen: bool = False
) -> PartialResult:
    """Return the results of many designs against one outcome. A refusal fails its own alone.

    A `screen` stops at the estimate to report and the cheap diagnostics, and keeps no SNPs.
    """

    def fitted(group: PreparedGroup, rows: StudyRows) -> _Fitted:
        try:
            return _fit_design(group.exposures, rows, screen=screen)
        except InputError as error:
            return _fit_design(group.exposures, replace(rows, error=str(error)), screen=screen)

    shares = share_out(outcome, [group.query for group in groups])
    return _tabulated(map(fitted, groups, shares), with_snps=not screen)


def analyse_outcome(exposures: Sequence[Exposure], outcome: StudyRows) -> PartialResult:
    """Return the results of one design's exposures against one outcome."""
    return _tabulated([_fit_design(exposures, outcome)])


def estimate_all(
    analyses: Sequence[Analysis],
    protocol: Protocol,
    *,
    notices: Sequence[Notice] = (),
    inputs: Sequence[Mapping[str, Any]],
) -> PartialResult:
    """Fit prepared analyses. `notices` concern their inputs rather than any one of them."""
    fits = fit_all(_prepared(analyses, protocol), protocol.methods)
    return _tabulated([_Fitted(fits, [*notices, *_lacks_target(fits, protocol.methods)], inputs)])


def _prepared(analyses: Sequence[Analysis], protocol: Protocol) -> Sequence[Analysis]:
    checked = [_with_doubling_checked(analysis, protocol.settings) for analysis in analyses]
    return _with_trait_correlations(checked, protocol)


def _with_doubling_checked(analysis: Analysis, settings: Settings) -> Analysis:
    unit, studies = (settings.unit or "").lower(), analysis.studies
    if analysis.failure or (settings.per != "doubling" and "doubling" not in unit):
        return analysis
    scale = analysis.constants_of((*studies.targets, *studies.exposures)[0])["scale"]
    has_other_unit = unit and "odds" not in unit and "doubling" not in unit
    if settings.per == "doubling" and (scale not in (None, "log_odds") or has_other_unit):
        stated = settings.unit if has_other_unit else f"{scale.replace('_', ' ')} units"
        notice = DOUBLING_MISAPPLIED(
            f"The exposure's effects are in {stated}, so the estimate is per 0.693 of those, and "
            "not per doubling of any odds."
        )
    elif settings.per is None and (scale == "log_odds" or "odds" in unit):
        notice = DOUBLING_MISAPPLIED(
            "--unit only names the unit. An effect per unit of log odds is 1.44 times that per "
            "doubling.",
            "Use --per doubling, unless you have rescaled the exposure's effects yourself.",
        )
    else:
        return analysis
    return replace(analysis, notices=(*analysis.notices, *with_scope("design", [notice])))


def _with_trait_correlations(
    analyses: Sequence[Analysis], protocol: Protocol
) -> Sequence[Analysis]:
    if not (path := protocol.settings.trait_correlations):
        return analyses
    return [
        replace(one, trait_correlations=read_correlations(path, list(one.traits)))
        if one.traits
        else one
        for one in analyses
    ]


def _fit_design(
    exposures: Sequence[Exposure], outcome: StudyRows, *, screen: bool = False
) -> _Fitted:
    choice = exposures[0].protocol.methods
    analyses = [choose_instruments(exposure, outcome) for exposure in exposures]
    if overlaps := exposures[0].overlaps:
        analyses = overlaps.applied(analyses, outcome)
    fits = fit_all(
        _prepared(analyses, exposures[0].protocol), choice.for_a_screen if screen else choice
    )
    studies = [*(study for exposure in exposures for study in exposure.inputs), outcome]
    inputs = [study.provenance for study in studies if study.provenance]
    return _Fitted(fits, _lacks_target(fits, choice), inputs)


def _tabulated(designs: Iterable[_Fitted], *, with_snps: bool = True) -> PartialResult:
    tabulation, records = Tabulation(with_snps=with_snps), []
    inputs: list[Mapping[str, Any]] = []
    for design in designs:
        tabulation.add(design.fits, design.notices)
        records += [record for one in design.fits for record in record_analyses(one)]
        inputs += design.inputs
    return PartialResult(tabulation.tables(), records, _once(inputs), tabulation.columns)


def assemble(
    command: str,
    parts: Sequence[PartialResult],
    protocol: Protocol,
    request: Mapping[str, Any] | None = None,
) -> Result:
    """Return the parts as one result, with its record."""
    records = [record for part in parts for record in part.analyses]
    provenance = record_run(
        command,
        protocol.recorded(),
        seed=protocol.settings.seed,
        used=_in_use(protocol, records),
        plugins=protocol.plugins,
        inputs=_once(described for part in parts for described in part.inputs),
        analyses=records,
    )
    provenance["request"] = request
    tables = combine([general_warnings(protocol.notices), *(part.tables for part in parts)])
    return Result(**tables, provenance=provenance, _plugins=protocol.plugins)


def require_an_analysis(result: Result) -> Result:
    """Return the result, unless not one of its analyses had an instrument."""
    require_instruments([r["failure"] for r in result.provenance["analyses"]], result.warnings)
    return result


def require_instruments(failures: Sequence[str | None], warnings: pl.DataFrame) -> None:
    """Raise if every analysis failed. The warnings often hold the cause, so they go with it."""
    if all(failures):
        clues = warnings.filter(
            ~pl.col("code").is_in([NO_INSTRUMENTS.code, NO_TARGET_EXPOSURE.code])
        )
        raise InputError("\n".join(dict.fromkeys([*map(str, failures), *clues["message"]])))


def _in_use(
    protocol: Protocol, records: Sequence[Mapping[str, Any]]
) -> list[tuple[Component, Mapping[str, object]]]:
    """Leave out a kind of clumping that panels by label gave to no analysis."""
    if not protocol.selection.clumps_by_label:
        return protocol.used
    applied = {name for record in records for name in record.get("selectors", ())}
    return [step for step in protocol.used if step[0].kind != "selector" or step[0].name in applied]


def _lacks_target(fits: Sequence[Fit], choice: MethodChoice) -> list[Notice]:
    studies = (one.analysis.studies for one in fits)
    lacking = any(not keys.targets and not keys.are_of_one_population for keys in studies)
    if not lacking or not any("target_exposure" in method.roles for method in choice.estimators):
        return []
    if any(one.reported for one in fits):
        return [NO_TARGET_EXPOSURE("Only the classical methods ran.")]
    if all("target_exposure" in method.roles for method in choice.estimators):
        return [NO_TARGET_EXPOSURE("None of the methods that were asked for could run.")]
    return []


def _once(inputs: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return list({(i["role"], i["label"], i["source"]): i for i in inputs}.values())
