"""The studies of a plan: those under its keys, and those in its manifest."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Final

import polars as pl

from mrwald.batching.paths import options_from, sources_for
from mrwald.downloads.resources import resource_named
from mrwald.errors import InputError
from mrwald.model.source import Source
from mrwald.model.study_keys import StudyRole
from mrwald.pipeline.designs import label_of
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Input, with_statements
from mrwald.reading.opening import read_table
from mrwald.settings.declarations import SETTINGS
from mrwald.settings.kinds import Switch

GROUP_ROLES: Final[Mapping[str, StudyRole]] = {
    "exposure": "exposure",
    "target_exposure": "target_exposure",
    "select": "selection",
}
# In a manifest, `trait` picks one of a file's traits, as it does in `--set`.
_SETTING_COLUMNS: Final = SETTINGS.keys() - {"trait"}


@dataclass(frozen=True)
class ManifestRow:
    """The studies of one row, and the settings that it gives to their group."""

    group: str
    studies: list[Input]
    settings: Mapping[str, object] = field(default_factory=dict)


def studies_in(
    role: StudyRole, entry: object, folder: Path, plugins: PluginManager
) -> Iterator[Input]:
    """Expand a path or glob, a list, a table by label, or `{file = ..., KEY = VALUE}`."""
    if isinstance(entry, list | tuple):
        for item in entry:
            yield from studies_in(role, item, folder, plugins)
    elif isinstance(entry, Mapping) and "file" in entry:
        statements = statements_from(folder, entry, plugins)
        for study in studies_in(role, statements.pop("file"), folder, plugins):
            source = with_statements(study.source, statements, plugins)
            label = label_of(source, role) if "trait" in statements else study.label
            yield Input(role, label, source)
    elif isinstance(entry, Mapping):
        for label, item in entry.items():
            studies = studies_in(role, item, folder, plugins)
            yield from (replace(study, label=str(label)) for study in studies)
    elif isinstance(entry, str | os.PathLike):
        fetched = resource_named(text := os.fspath(entry))
        for source in sources_for(text, folder, plugins):
            yield Input(role, fetched.name if fetched else label_of(source, role), source)
    else:
        raise InputError(f"each {role} must be a path, a glob, a list or a table; got {entry!r}.")


def statements_from(
    folder: Path, statements: Mapping[str, object], plugins: PluginManager
) -> dict[str, object]:
    """Return statements about a file, with each path among a reader's options made absolute."""
    for reader in plugins.readers.values():
        statements = options_from(folder, reader, statements)
    return dict(statements)


def manifest_rows(path: Path, plugins: PluginManager) -> Iterator[ManifestRow]:
    """Yield each row. A column that is no setting's is a statement about the row's file."""
    table = read_table(Source(path), plugins).cast(pl.String).rename(lambda n: n.strip().lower())
    for number, cells in enumerate(table.iter_rows(named=True), start=1):
        row = {key: value for key, value in cells.items() if value}
        role = row.pop("role", "outcome")
        role = GROUP_ROLES.get(role, role)
        if "file" not in row or role not in (*GROUP_ROLES.values(), "outcome"):
            raise InputError(
                f"{path}: row {number} needs a file, and a role that is one of outcome, "
                f"{', '.join(GROUP_ROLES)}. The columns are file, role, label and group."
            )
        settings = {
            key: _setting(key, row.pop(key))
            for key in cells
            if key in row.keys() & _SETTING_COLUMNS
        }
        if settings and role == "outcome":
            raise InputError(
                f"{path}: row {number} gives {min(settings)} for an outcome. Settings belong to a "
                "group of exposures: move it to an exposure's row, or to the plan."
            )
        group, label = row.pop("group", ""), row.pop("label", None)
        studies = studies_in(role, {label: row} if label else row, path.parent, plugins)
        yield ManifestRow(group, list(studies), settings)


def _setting(name: str, cell: str) -> object:
    kind = SETTINGS[name].kind
    if isinstance(kind, Switch):
        return {"true": True, "false": False}.get(cell.lower(), cell)
    if kind.repeats:
        return [kind.from_text(text.strip()) for text in cell.split(";")]
    return kind.from_text(cell)
