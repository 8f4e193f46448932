"""The studies of a plan: those under its keys and in its manifest, and what their paths mean."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Final

import polars as pl

from mrwald.downloads.cache import Kind, is_local, resolve, resource_named
from mrwald.errors import InputError
from mrwald.model.file_names import EACH_CHROMOSOME, SIDECAR_SUFFIX, chromosome_files
from mrwald.model.source import Source
from mrwald.model.study_keys import StudyRole
from mrwald.pipeline.designs import label_of
from mrwald.plugins.component import Component, option_specs
from mrwald.plugins.manager import PluginManager
from mrwald.reading.files import reader_for
from mrwald.reading.inputs import Input, with_statements
from mrwald.reading.opening import read_table
from mrwald.settings.declarations import SETTINGS
from mrwald.settings.kinds import File, Switch

GROUP_ROLES: Final[Mapping[str, StudyRole]] = {
    "exposure": "exposure",
    "target_exposure": "target_exposure",
    "select": "selection",
    "source_outcome": "source_outcome",
}
_FREE_TEXT: Final = frozenset(["remark", "remarks", "note", "notes", "comment", "comments"])
# In a manifest, `trait` picks one of a file's traits, as it does in `--set`.
_SETTING_COLUMNS: Final = SETTINGS.keys() - {"trait"}


@dataclass(frozen=True)
class ManifestRow:
    """The studies of one row, the settings for their group, and their population's panel."""

    group: str
    studies: list[Input]
    settings: Mapping[str, object] = field(default_factory=dict)
    panels: Mapping[str, Path] = field(default_factory=dict)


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
    """Yield each row. A column that is no setting's, nor free text, describes the file."""
    table = read_table(Source(path), plugins).cast(pl.String)
    names = [name.strip().lower() for name in table.columns]
    for name in (name for name in names if names.count(name) > 1 and name not in _FREE_TEXT):
        raise InputError(f"{path}: two columns are named {name}. Remove one of them.")
    for number, values in enumerate(table.iter_rows(), start=1):
        cells = dict(zip(names, values, strict=True))
        row = {key: value for key, value in cells.items() if value and key not in _FREE_TEXT}
        role = row.pop("role", "outcome").lower()
        role = GROUP_ROLES.get(role, role)
        if "file" not in row or role not in (*GROUP_ROLES.values(), "outcome"):
            raise InputError(
                f"{path}: row {number} needs a file, and a role that is one of outcome, "
                f"{', '.join(GROUP_ROLES)}. Other columns are label, group and population."
            )
        panels = {}
        if "population" in row and "=" not in row.get("ld_panel", "="):
            panels[row["population"]] = from_folder(path.parent, row.pop("ld_panel"), "panel")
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
        yield ManifestRow(group, list(studies), settings, panels)


def _setting(name: str, cell: str) -> object:
    kind = SETTINGS[name].kind
    if isinstance(kind, Switch):
        return {"true": True, "false": False}.get(cell.lower(), cell)
    if kind.repeats:
        return [kind.from_text(text.strip()) for text in cell.split(";")]
    return kind.from_text(cell)


_COMPANIONS = (SIDECAR_SUFFIX, ".tbi", ".csi")
_CHROMOSOME = re.compile(r"(?<!\d)(?:0?[1-9]|1\d|2[0-3])(?!\d)|X")


def from_folder(folder: Path, given: str | os.PathLike[str], kind: Kind | None = None) -> Path:
    """Return an absolute path, which means the same to every worker."""
    path = folder / os.path.expanduser(given)  # noqa: PTH111 - Path's raises on '~nobody'
    if resource_named(os.fspath(given)) and not is_local(path):
        return resolve(given, kind).absolute()
    return path


def options_from(
    folder: Path, owner: Component, options: Mapping[str, object]
) -> dict[str, object]:
    """Return a plugin's options, with those that it declares as paths made absolute."""

    def absolute(value: str | os.PathLike[str]) -> Path:
        # Such a path once started at the working folder, so that is looked in second.
        paths = [from_folder(start, value) for start in (folder, Path.cwd())]
        return next((path for path in paths if files_under(path)), paths[0])

    names = {name for name, spec in option_specs(owner).items() if isinstance(spec.kind, File)}
    return {
        name: absolute(value) if name in names and isinstance(value, str | os.PathLike) else value
        for name, value in options.items()
    }


def files_under(path: Path) -> list[Path]:
    """Return what an option's path may mean: a folder's files, or those that it is a prefix of."""
    pattern = glob.escape(str(path)) + (f"{os.sep}**" if os.path.isdir(path) else "*")  # noqa: PTH112 - Path's raises on a name that is too long
    return sorted(map(Path, filter(os.path.isfile, glob.glob(pattern, recursive=True))))  # noqa: PTH207


def sources_for(text: str, folder: Path, plugins: PluginManager) -> list[Source]:
    """Return the studies that a path, a glob, a fetched name or an address stands for."""
    literal = Source(from_folder(folder, text, "study"))
    is_there = literal.path and (literal.path.exists() or chromosome_files(literal.path))
    if not is_there and _is_no_path(as_typed := Source(text), plugins):
        return [as_typed]
    if is_there or not glob.has_magic(text):
        return [literal]
    pattern, _, trait = os.path.expanduser(text).partition("#")  # noqa: PTH111
    wide = pattern.replace(EACH_CHROMOSOME, "*")
    names = sorted(glob.glob(wide, root_dir=folder, recursive=True))  # noqa: PTH207
    names = [name for name in names if not name.endswith(_COMPANIONS) and (folder / name).is_file()]
    if EACH_CHROMOSOME in pattern:
        whole = (split for name in names for split, _ in as_split(name))
        names = sorted({name for name in whole if fnmatch(name, pattern.replace("**/", "*"))})
    if not names:
        raise InputError(f"no file matches {text!r} in {folder}. Check the pattern.")
    return [Source(folder / name, trait=trait or None) for name in names]


def _is_no_path(source: Source, plugins: PluginManager) -> bool:
    """Say whether a source is an address, or a name that a reader plugin looks up elsewhere."""
    if source.path is None or os.path.lexists(source.path):
        return source.path is None
    with suppress(InputError, OSError):
        return reader_for(source, plugins).beyond_files
    return False


def as_split(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a path as one chromosome's: the path with `{chr}`, and which it is."""
    for found in _CHROMOSOME.finditer(name):
        code = found[0]
        here = name[: found.start()] + EACH_CHROMOSOME + name[found.end() :]
        everywhere = re.sub(rf"(?<!\d){code}(?!\d)", EACH_CHROMOSOME, name)
        for split in dict.fromkeys((here, everywhere)):
            yield split, "X" if code == "23" else code.lstrip("0")
