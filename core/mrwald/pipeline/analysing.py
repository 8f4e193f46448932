"""Finish every analysis of one outcome: the unit of work that a run and a batch share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.choice import MethodChoice
from mrwald.estimation.fitting import fit
from mrwald.model.notice import Notice
from mrwald.pipeline.preparing import Arm, prepare
from mrwald.pipeline.settings import Settings
from mrwald.reading.inputs import StudyRows
from mrwald.results.provenance import record_analysis
from mrwald.results.result import Result
from mrwald.results.tables import Tables, combine, general_warnings, tabulate

_NO_TARGET = Notice(
    "no_target_exposure",
    "Only the classical methods ran. MR-Wald also needs a GWAS of the exposure in the outcome's "
    "population (--target-exposure).",
)


@dataclass(frozen=True)
class Part:
    """A share of a result: rows for its tables, and entries for its record."""

    tables: Tables
    analyses: Sequence[Mapping[str, Any]]
    inputs: Sequence[Mapping[str, Any]]


def analyse_outcome(arms: Sequence[Arm], outcome: StudyRows, settings: Settings) -> Part:
    """Return the results of one design's arms against one outcome."""
    analyses = [prepare(arm, outcome, settings) for arm in arms]
    studies = [s for arm in arms for s in (*arm.selections, *arm.exposures.values(), arm.target)]
    read = [study for study in (*studies, outcome) if study]
    return estimate_all(
        analyses,
        settings.methods,
        notices=[notice for study in read for notice in study.notices],
        inputs=[study.provenance for study in read if study.provenance],
    )


def estimate_all(
    analyses: Sequence[Analysis],
    choice: MethodChoice,
    *,
    notices: Sequence[Notice],
    inputs: Sequence[Mapping[str, Any]],
) -> Part:
    """Fit prepared analyses. `notices` concern their inputs rather than any one of them."""
    has_pooled = any(analysis.n_exposures > 1 for analysis in analyses)
    wants_target = any("target_exposure" in method.roles for method in choice.estimators)
    lacks_target = any("target_exposure" not in analysis.roles for analysis in analyses)
    general = general_warnings([*notices, _NO_TARGET] if wants_target and lacks_target else notices)
    tables = [tabulate(fit(analysis, choice, has_pooled=has_pooled)) for analysis in analyses]
    records = [record_analysis(analysis) for analysis in analyses]
    return Part(combine([general, *tables]), records, _once(inputs))


def assemble(command: str, parts: Sequence[Part], settings: Settings) -> Result:
    """Return the parts as one result."""
    return settings.result(
        command,
        (part.tables for part in parts),
        inputs=_once(described for part in parts for described in part.inputs),
        analyses=(record for part in parts for record in part.analyses),
    )


def _once(inputs: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return list({(i["role"], i["label"], i["source"]): i for i in inputs}.values())


def require_an_analysis(result: Result) -> Result:
    """Return the result, unless not one of its analyses had an instrument."""
    failures = [record["failure"] for record in result.provenance["analyses"]]
    if not all(failures):
        return result
    # The warnings often hold the cause, such as two genome builds, and would be lost otherwise.
    clues = result.warnings.filter(~pl.col("code").is_in(["no_instruments", _NO_TARGET.code]))
    raise InputError("\n".join(dict.fromkeys([*failures, *clues["message"]])))
