"""Read a batch plan: which studies, in which roles, with which settings."""

import os
import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

from mrwald.batching.groups import Group, Stated, blaming_group, groups_of, overridden, stated_in
from mrwald.batching.manifest import (
    GROUP_ROLES,
    from_folder,
    manifest_rows,
    statements_from,
    studies_in,
)
from mrwald.batching.population_roles import about_gaps, designs_of, groups_by_population
from mrwald.batching.population_studies import Gwas, catalogue, left_out, spans_populations
from mrwald.errors import InputError, unknown_name
from mrwald.model.arguments import as_path
from mrwald.model.notice import Notice
from mrwald.model.study_keys import require_named
from mrwald.pipeline.designs import distinct
from mrwald.pipeline.requests import describe_side_file, record_request
from mrwald.pipeline.scoping import design_for, inputs_for
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Input, with_scoped_statements
from mrwald.settings.declarations import SETTINGS

_PATH: Final = ("a path", (str, os.PathLike))
_TABLE: Final = ("a table", (Mapping,))
_OWN_KEYS: Final = {
    "out": _PATH,
    "manifest": _PATH,
    "group": _TABLE,
    "set": _TABLE,
    "screen": ("true or false", (bool,)),
}
# A result records one seed.
_GROUP_KEYS: Final = (*GROUP_ROLES, *(name for name in SETTINGS if name != "seed"))


@dataclass(frozen=True)
class Plan:
    """The groups and outcomes of a batch.

    Attributes
    ----------
    notices
        The warnings about the plan itself.
    request
        What was asked for, from which the batch can be run again.
    populations
        Each design, where the roles were worked out from the studies' populations. Several groups
        may then have one name and design, each for other outcomes.
    questions
        In such a plan, the trait and the population of each outcome.
    """

    groups: tuple[Group, ...]
    outcomes: tuple[Input, ...]
    plugins: PluginManager
    out: Path | None
    screen: bool = False
    notices: tuple[Notice, ...] = ()
    request: Mapping[str, Any] | None = None
    populations: Sequence[Mapping[str, Any]] = ()
    questions: Sequence[Mapping[str, str | None]] = ()

    def outcomes_of(self, group: Group) -> Sequence[int]:
        """Return the places of the outcomes that a group is analysed against."""
        return range(len(self.outcomes)) if group.outcomes is None else group.outcomes

    def recorded(self, group: Group, outcome: int) -> dict[str, Any]:
        """Return what the record of each analysis of a group and an outcome gains."""
        recorded = {"group": group.name, **group.recorded}
        if self.questions:
            recorded["question"] = {**recorded["question"], **self.questions[outcome]}
        return recorded


class RecordedPlan(dict[str, Any]):
    """A plan's entries, whose paths start at `folder` rather than at the working one."""

    def __init__(self, entries: Mapping[str, Any], folder: Path) -> None:
        super().__init__(entries)
        self.folder = folder


def read_plan(
    plan: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any],
    plugins: PluginManager,
) -> Plan:
    """Return a TOML file's plan, whose paths start at its folder, or a mapping's.

    `overrides` are settings, and `set`, that take the place of those at the plan's top level. Their
    paths start at the working folder.
    """
    for key in overrides.keys() - {*SETTINGS, "set"}:
        raise unknown_name("setting", key, [*SETTINGS, "set"])
    _check_keys(overrides)
    stated = stated_in(overrides, Path.cwd(), plugins)
    stated["set"] = _statements(overrides, Path.cwd(), plugins)
    if isinstance(plan, Mapping):
        folder = plan.folder if isinstance(plan, RecordedPlan) else Path.cwd()
        return _finished(_parse(plan, folder, stated, plugins), plan, folder, overrides)
    if not isinstance(plan, str | os.PathLike):
        raise InputError(f"A plan must be a TOML file's path or a mapping; got {plan!r}.")
    path = as_path("plan", plan)
    try:
        entries = _entries_in(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not valid TOML in UTF-8 ({error}). Correct it.") from error
    try:
        parsed = _parse(entries, path.absolute().parent, stated, plugins)
    except InputError as error:
        # A manifest that is given as the plan has named itself.
        fault = str(error).removeprefix(f"{path.absolute()}: ")
        raise InputError(f"{path}: {fault}") from error
    parsed = _finished(parsed, entries, path.absolute().parent, overrides)
    if parsed.request and entries.get("manifest") != path.absolute():
        parsed = replace(parsed, request={**parsed.request, "plan_file": describe_side_file(path)})
    return replace(parsed, out=parsed.out or path.absolute().with_name(f"{path.stem}-results"))


def _entries_in(path: Path) -> Mapping[str, Any]:
    """A manifest by itself is a plan with every setting at its default."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return {"manifest": path.absolute()}
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 - Path's raises on a long name
        raise InputError(f"{path}: it is a folder, a pipe or a device. Give the plan's file.")
    return tomllib.loads(path.read_text(encoding="utf-8-sig"))


def _finished(
    plan: Plan, entries: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any]
) -> Plan:
    """Return the plan with its request, and with its studies marked for what its methods need."""
    protocols = {id(group.protocol): group.protocol for group in plan.groups}
    files = [file for protocol in protocols.values() for file in protocol.files]
    files += [from_folder(folder, entries["manifest"])] if "manifest" in entries else []
    return replace(
        plan,
        groups=tuple(replace(g, design=design_for(g.design, g.protocol)) for g in plan.groups),
        outcomes=inputs_for(plan.outcomes, *protocols.values()),
        request=record_request(overrides, files, plan=entries, plan_folder=folder),
    )


def _parse(
    entries: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any], plugins: PluginManager
) -> Plan:
    _check_keys(entries)
    shared = stated_in(entries, folder, plugins) | {"set": _statements(entries, folder, plugins)}
    shared = overridden(shared, overrides)
    placed, own, panels = _studies_and_settings(entries, folder, plugins)
    shared = overridden({"ld_panel": panels}, shared) if panels else shared
    studies, statements = [study for _, study in placed], shared.pop("set")
    roles = {study.role for study in studies}
    if "outcome" not in roles or not (own or len(roles) > 1):
        raise InputError('a plan needs an exposure and an outcome, such as outcome = "*.tsv.gz".')
    out = folder / as_path("out", entries["out"]) if "out" in entries else None
    plan = Plan((), (), plugins, out, entries.get("screen", False))
    is_multivariable = any(stated.get("multivariable") for stated in (shared, *own.values()))
    targets = {study.source.population for study in studies if study.role == "outcome"} - {None}
    if is_multivariable and len(targets) > 1:
        raise InputError(
            "a multivariable plan's outcomes must be of one population. Give each its own plan, "
            "with a target_exposure for each trait."
        )
    if not is_multivariable and spans_populations(studies, statements):
        found = catalogue(placed, statements, shared.get("trait") or "exposure", plugins)
        ungrouped = own.pop("", {})
        for one in (one for (name, _), one in zip(placed, found, strict=True) if not name):
            own |= {} if one.study.role == "outcome" else {one.trait: ungrouped}
        return _with_populations(plan, found, own, shared)

    inputs = with_scoped_statements(studies, statements, plugins)
    outcomes = [study for study in inputs if study.role == "outcome"]
    by_group: dict[str, list[Input]] = defaultdict(list)
    for (name, _), study in zip(placed, inputs, strict=True):
        if study.role != "outcome":
            by_group[name].append(study)
    by_group |= {name: [] for name in own if name not in by_group}
    groups = groups_of(by_group, own, shared, plugins)
    if len(outcomes) > 1 and "source_outcome" in roles:
        raise InputError("source_outcome is a GWAS of one outcome. Give each outcome its own plan.")
    return replace(plan, groups=groups, outcomes=distinct(outcomes))


def _with_populations(
    plan: Plan, studies: Sequence[Gwas], own: Mapping[str, Stated], shared: Stated
) -> Plan:
    groups, outcomes = groups_by_population(
        studies, own, shared, plan.plugins, is_screen=plan.screen
    )
    keys = [study.key for group in groups for study in group.design.inputs]
    keys += [one.study.key for one in studies]
    for name in ("ld_panel", "ld_matrix", "ld_scores"):
        labels = {label for stated in (shared, *own.values()) for label in stated.get(name) or ()}
        require_named(SETTINGS[name].flag, labels, keys if labels else ())
    designs = designs_of(groups, outcomes)
    return replace(
        plan,
        groups=groups,
        outcomes=distinct(one.study for one in outcomes),
        notices=(*left_out(studies), *about_gaps(designs, outcomes)),
        populations=designs,
        questions=[{"outcome": y.trait, "population": y.population or None} for y in outcomes],
    )


def _studies_and_settings(
    entries: Mapping[str, Any], folder: Path, plugins: PluginManager
) -> tuple[list[tuple[str, Input]], dict[str, dict[str, Any]], dict[str, Path]]:
    """Return each study with its group, each group's own settings, and each population's panel."""
    placed = [("", s) for s in studies_in("outcome", entries.get("outcome", []), folder, plugins)]
    own, panels = {}, dict[str, Path]()
    for name, table in {"": entries, **entries.get("group", {})}.items():
        with blaming_group(name):
            for key in (key for key in GROUP_ROLES if key in table):
                studies = studies_in(GROUP_ROLES[key], table[key], folder, plugins)
                placed += [(name, study) for study in studies]
            if table is not entries:
                own[name] = stated_in(table, folder, plugins)
    if "manifest" in entries:
        manifest = from_folder(folder, entries["manifest"])
        for row in manifest_rows(manifest, plugins):
            placed += [(row.group, study) for study in row.studies]
            for population, panel in row.panels.items():
                if panels.setdefault(population, panel) != panel:
                    raise InputError(f"{population} is given two LD panels. Keep one.")
            with blaming_group(row.group):
                _check_group(row.settings)
                for key, value in stated_in(row.settings, manifest.parent, plugins).items():
                    if own.setdefault(row.group, {}).setdefault(key, value) != value:
                        raise InputError(f"it is given two values of {key}. Keep one.")
    return placed, own, panels


def _statements(
    entries: Mapping[str, Any], folder: Path, plugins: PluginManager
) -> dict[str, object]:
    """Return `set` by `[LABEL.]KEY`. TOML reads `LABEL.KEY` without quotes as a nested table."""
    flat: dict[str, object] = {}
    for name, value in entries.get("set", {}).items():
        scope, _, key = str(name).rpartition(".")
        scope, said = (name, value) if isinstance(value, Mapping) else (scope, {key: value})
        for key, item in statements_from(folder, said, plugins).items():
            flat[f"{scope}.{key}" if scope else key] = item
    return flat


def _check_keys(entries: Mapping[str, Any]) -> None:
    known = [*SETTINGS, *GROUP_ROLES, *_OWN_KEYS, "outcome"]
    for key, value in entries.items():
        if key not in known:
            raise unknown_name("key", str(key), known)
        if key in _OWN_KEYS and not isinstance(value, _OWN_KEYS[key][1]):
            raise InputError(f"{key} must be {_OWN_KEYS[key][0]}; got {value!r}.")
    for name, table in entries.get("group", {}).items():
        if not name or not isinstance(table, Mapping):
            raise InputError(f"group.{name} must be a table with a name: write it as [group.NAME].")
        with blaming_group(name):
            _check_group(table)


def _check_group(table: Mapping[str, Any]) -> None:
    for key in (key for key in table if key not in _GROUP_KEYS):
        if key in (*SETTINGS, *_OWN_KEYS, "outcome"):
            raise InputError(
                f"{key} is the same for every group. Put it in the plan, above the first [table]."
            )
        raise unknown_name("key", str(key), _GROUP_KEYS)
