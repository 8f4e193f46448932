"""Finish every analysis of one outcome: the unit of work that a run and a batch share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.choice import MethodChoice
from mrwald.estimation.fits import Fit, fit
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study import Query
from mrwald.output.record import record_analyses, record_run
from mrwald.output.rows import tabulate
from mrwald.output.tables import Tables, combine, general_warnings
from mrwald.pipeline.exposures import Exposure
from mrwald.pipeline.instruments import NO_INSTRUMENTS, choose_instruments
from mrwald.pipeline.protocol import Protocol
from mrwald.plugins.component import Component
from mrwald.reading.inputs import StudyRows
from mrwald.result import Result

NO_TARGET_EXPOSURE = WarningKind(
    "no_target_exposure",
    severity="warning",
    meaning="MR-Wald could not run, so nothing corrects for the exposure and the outcome coming "
    "from different populations.",
    remedy="MR-Wald needs a GWAS of the exposure in the outcome's population (--target-exposure). "
    "If both studies are of one population, say so, as with `--set population=EUR`.",
)


@dataclass(frozen=True)
class PartialResult:
    """A share of a result: rows for its tables, and entries for its record."""

    tables: Tables
    analyses: Sequence[Mapping[str, Any]]
    inputs: Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class PreparedGroup:
    """One design's harmonised exposures, and the rows that they need of any outcome."""

    exposures: Sequence[Exposure]
    query: Query


def analyse_groups(groups: Sequence[PreparedGroup], outcome: StudyRows) -> PartialResult:
    """Return the results of many designs against one outcome. A refusal fails its own alone."""
    parts = []
    for group in groups:
        own = outcome if outcome.error else outcome.matching(group.query)
        try:
            parts.append(analyse_outcome(group.exposures, own))
        except InputError as error:
            parts.append(analyse_outcome(group.exposures, replace(own, error=str(error))))
    return PartialResult(
        combine(part.tables for part in parts),
        [record for part in parts for record in part.analyses],
        _once(described for part in parts for described in part.inputs),
    )


def analyse_outcome(exposures: Sequence[Exposure], outcome: StudyRows) -> PartialResult:
    """Return the results of one design's exposures against one outcome."""
    studies = [*(study for exposure in exposures for study in exposure.inputs), outcome]
    return estimate_all(
        [choose_instruments(exposure, outcome) for exposure in exposures],
        exposures[0].protocol.methods,
        inputs=[study.provenance for study in studies if study.provenance],
    )


def estimate_all(
    analyses: Sequence[Analysis],
    choice: MethodChoice,
    *,
    notices: Sequence[Notice] = (),
    inputs: Sequence[Mapping[str, Any]],
) -> PartialResult:
    """Fit prepared analyses. `notices` concern their inputs rather than any one of them."""
    has_pooled = any(analysis.is_pooled for analysis in analyses)
    fits = [fit(analysis, choice, has_pooled=has_pooled) for analysis in analyses]
    general = general_warnings([*notices, *_lacks_target(fits, choice)])
    records = [record for one in fits for record in record_analyses(one)]
    return PartialResult(combine([general, *map(tabulate, fits)]), records, _once(inputs))


def assemble(command: str, parts: Sequence[PartialResult], protocol: Protocol) -> Result:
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
    if any("target_exposure" not in method.roles for method in choice.estimators):
        return [NO_TARGET_EXPOSURE("Only the classical methods ran.")]
    return [NO_TARGET_EXPOSURE("None of the methods that were asked for could run.")]


def _once(inputs: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return list({(i["role"], i["label"], i["source"]): i for i in inputs}.values())
