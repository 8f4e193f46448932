"""The stamp that `mrwald convert` leaves in a Parquet file, or in a text file's sidecar."""

from collections.abc import Mapping
from typing import Any, Final

from mrwald import InputError, Notice

_VERSION: Final = 1


def require_known_version(stamp: Mapping[str, Any]) -> None:
    """Refuse a layout that this release might misread."""
    if stamp.get("version") != _VERSION:
        raise InputError(
            f"its layout has version {stamp.get('version')}, and this mrwald reads version "
            f"{_VERSION}. Upgrade mrwald, or convert the original file again."
        )


def carried_warnings(stamp: Mapping[str, Any]) -> tuple[Notice, ...]:
    """Return the warnings that reading the original gave."""
    return tuple(Notice(notice["code"], notice["message"]) for notice in stamp.get("warnings", ()))
