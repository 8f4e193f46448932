"""What a command was asked to do, recorded so that it can be asked again from any folder."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Final

from mrwald.reading.inputs import Input
from mrwald.settings.declarations import Settings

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


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else f"the in-memory {type(value).__name__}"
