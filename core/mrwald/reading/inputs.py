"""A study in its role: check that it can fill the role, and load the rows an analysis needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import polars as pl

from mrwald.errors import InputError
from mrwald.model.columns import Role
from mrwald.model.notice import Notice
from mrwald.model.source import Source
from mrwald.model.study import Query, Study
from mrwald.plugins.manager import PluginManager
from mrwald.reading.screening import screen
from mrwald.reading.standardise import ROW_SCHEMA
from mrwald.reading.studies import fetch, open_study

InputRole: TypeAlias = Role | Literal["selection"]
Progress: TypeAlias = Callable[[str, float], None]
"""Told the name of a task and the fraction of it that is done."""

_EFFECT_COLUMNS = ("effect_allele", "beta", "standard_error")


@dataclass(frozen=True)
class Input:
    """A source, with its part in an analysis and the name that results give it."""

    role: InputRole
    label: str
    source: Source


@dataclass(frozen=True)
class StudyRows:
    """The screened rows of one study, or the error that kept them from being read."""

    label: str
    rows: pl.DataFrame
    build: str | None = None
    effect_scale: str | None = None
    notices: tuple[Notice, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    error: str | None = None

    @classmethod
    def failed(cls, label: str, error: str) -> "StudyRows":
        return cls(label, screen(pl.DataFrame(schema=ROW_SCHEMA), needs_effects=False), error=error)


def open_input(study_input: Input, plugins: PluginManager) -> Study:
    """Open a study, or say which column it lacks for its role."""
    study = open_study(study_input.source, plugins)
    if lacking := _lacking(study, study_input.role):
        raise InputError(
            f"{study_input.source}: found no {' and no '.join(lacking)} column, which the "
            f"{study_input.role.replace('_', ' ')} study needs. `mrwald inspect` shows how the "
            f"columns were understood, and `--set {lacking[0].split()[0]}=NAME` names one."
        )
    return study


def load(
    study_input: Input, study: Study, query: Query, progress: Progress | None = None
) -> StudyRows:
    """Scan an opened study once, for the rows that a query wants."""
    source, task = study_input.source, f"Reading {study_input.label}"
    provenance = {"role": study_input.role, "label": study_input.label, **describe_source(source)}
    if progress:
        progress(task, 0)
        query = replace(query, progress=partial(progress, task))
    fetched, notices = fetch(source, study, query)
    if progress:
        progress(task, 1)
    rows = screen(fetched, needs_effects=study_input.role != "selection")
    if repeats := fetched.height - rows.height:
        message = f"{repeats} of the rows looked up repeat a variant. Each variant counts once."
        notices.append(Notice("repeated_rows", message))
    return StudyRows(
        study_input.label,
        rows,
        study.build,
        study.effect_scale,
        tuple(Notice(n.code, f"{source}: {n.message}") for n in (*study.warnings, *notices)),
        provenance
        | {
            "format": study.format,
            "build": study.build,
            "effect_scale": study.effect_scale,
            "columns": dict(study.columns),
        },
    )


def describe_source(source: Source) -> dict[str, Any]:
    """Return what identifies a source as it is now, short of reading all of it."""
    stat = source.path.stat() if source.path else None
    return {
        "source": str(source),
        "path": str(source.path.resolve()) if source.path else None,
        "bytes": stat.st_size if stat else None,
        "modified_ns": stat.st_mtime_ns if stat else None,
        "options": {key: str(value) for key, value in source.options.items()},
    }


def has_effects(study: Study) -> bool:
    """Say whether a study can be an exposure or an outcome."""
    return not _lacking(study, "exposure")


def _lacking(study: Study, role: str) -> list[str]:
    supplied = set(study.columns)
    lacking = []
    if "rsid" not in supplied and not {"chromosome", "base_pair_location"} <= supplied:
        lacking.append("rsid (or position)")
    if role != "selection":
        lacking += [name for name in _EFFECT_COLUMNS if name not in supplied]
    elif "neg_log_10_p_value" not in supplied and not {"beta", "standard_error"} <= supplied:
        lacking.append("p_value")
    return lacking
