"""What a command was asked to do, recorded so that it can be asked again from any folder."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Final

from mrwald.downloads.cache import is_local, resource_named
from mrwald.estimation.choice import listed
from mrwald.reading.inputs import Input
from mrwald.settings.declarations import SETTINGS, Settings

Record = Mapping[str, Any]

_STATED: Final = ("trait", "format", "build", "effect_scale", "population")
# A list or a matrix is summed in a moment. A panel is not, so only its size is kept.
_MOST_BYTES_SUMMED: Final = 20_000_000


def record_request(
    settings: Mapping[str, object], side_files: Iterable[Path], **what: object
) -> dict[str, Any]:
    """Return a request as plain JSON values. Relative paths in it start at its `folder`."""
    files = [describe_side_file(path) for path in dict.fromkeys(side_files) if path.is_file()]
    request = {"folder": Path.cwd(), "settings": settings, **what, "files": files}
    plain: dict[str, Any] = json.loads(json.dumps(request, default=_plain))
    return plain


def stated_settings(settings: Settings) -> dict[str, object]:
    """Return the settings that are not at their defaults."""
    return {name: getattr(settings, name) for name in settings.stated}


def study_entry(study: Input) -> dict[str, object]:
    """Return a study as a plan would state it. One that was in memory has no `file`."""
    source = study.source
    stated = {name: getattr(source, name) for name in _STATED if getattr(source, name)}
    file = source.data if isinstance(source.data, str | Path) else None
    entry = {"file": file, **stated, **source.columns, **source.options}
    return {"role": study.role, "label": study.label, "study": entry}


def describe_side_file(path: Path) -> dict[str, object]:
    """Return what shows later whether a file that a setting names has changed."""
    size = path.stat().st_size
    digest = hashlib.sha256(path.read_bytes()).hexdigest() if size <= _MOST_BYTES_SUMMED else None
    return {"path": str(path.resolve()), "bytes": size, "sha256": digest}


def overriding(earlier: Record, given: Record) -> dict[str, Any]:
    """Return both sets of settings. Exclusions add up, and so does a method named as +NAME."""
    both = {**earlier, **given}
    for name in given.keys() & {name for name, value in earlier.items() if value is not None}:
        adds = name in ("methods", "diagnostics") and all(n[:1] == "+" for n in listed(given[name]))
        if name in ("exclude_snps", "exclude_region"):
            both[name] = list(dict.fromkeys([*earlier[name], *given[name]]))
        elif adds and given[name]:
            has_defaults = any(one.startswith("+") for one in listed(earlier[name]))
            added = (one if has_defaults else one[1:] for one in listed(given[name]))
            both[name] = [*listed(earlier[name]), *added]
        elif isinstance(given[name], Mapping) and isinstance(earlier[name], Mapping):
            both[name] = {**earlier[name], **given[name]}
    return both


def working_folder(record: Record) -> Path:
    """Return where a result's relative paths start. Released formats show it only by an input."""
    if "request" in record:
        return Path(record["request"]["folder"])
    for study in (study for study in record["inputs"] if study["path"]):
        given, path = Path(study["source"].partition("#")[0]), Path(study["path"])
        if not given.is_absolute() and path.parts[-len(given.parts) :] == given.parts:
            return path.parents[len(given.parts) - 1]
    return Path.cwd()


def starting_folder(record: Record, result: Path) -> Path:
    """Return the working folder of a result's command, or where it has since been moved to."""
    paths = (study["path"] for study in record["inputs"] if study["path"])
    first, then = next(paths, None), working_folder(record)
    places = (then, *result.resolve().parents, Path.cwd())
    return next((now for now in places if first and moved(first, record, now).exists()), then)


def moved(path: str | Path, record: Record, start: Path) -> Path:
    """Return where a recorded path is, now that the command's working folder is at `start`."""
    then, path = working_folder(record), Path(path)
    return start / (path.relative_to(then) if path.is_relative_to(then) else path)


def with_moved_paths(settings: Record, record: Record, start: Path) -> dict[str, Any]:
    """Return recorded settings with their files where those now are."""

    def found(path: Path) -> Path:
        now = moved(path, record, start)
        return path if resource_named(str(path)) and not is_local(now) else now

    parsed = {name: SETTINGS[name].parse(value) for name, value in settings.items()}
    return {name: SETTINGS[name].kind.with_paths(v, found) for name, v in parsed.items() if v}


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else f"the in-memory {type(value).__name__}"
