"""The record of a run: what it takes to understand a result and to get it again."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Final

from mrwald.estimation.analysis import Analysis, exposure_roles
from mrwald.plugins.component import Component, option_specs
from mrwald.plugins.manager import PluginManager, registrations
from mrwald.plugins.method import Method

FORMAT_VERSION: Final = 1
_PACKAGES = ("mrwald", "polars", "numpy", "scipy", "pluggy")


def record_run(
    command: str,
    settings: Mapping[str, object],
    *,
    seed: int,
    used: Mapping[str, Mapping[str, object]],
    plugins: PluginManager,
    inputs: Iterable[Mapping[str, Any]],
    analyses: Iterable[Mapping[str, Any]],
) -> dict[str, Any]:
    """Return the record as plain JSON values. `used` has the given options of each plugin."""
    record = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "settings": settings,
        "seed": seed,
        "versions": {"python": platform.python_version()}
        | {package: metadata.version(package) for package in _PACKAGES},
        "plugins": [
            {
                "kind": component.kind,
                "name": component.name,
                "package": entry.package,
                "version": entry.version,
                "description": component.description,
                "citation": component.citation,
                "roles": component.roles if isinstance(component, Method) else None,
                "options": _effective_options(component, used[component.name]),
            }
            for entry in registrations(plugins)
            if isinstance(component := entry.offering, Component) and component.name in used
        ],
        "inputs": list(inputs),
        "analyses": list(analyses),
    }
    plain: dict[str, Any] = json.loads(json.dumps(record, default=str), parse_constant=str)
    return plain


def record_analysis(analysis: Analysis) -> dict[str, Any]:
    """Return what the tables do not show about one analysis."""
    sources = list(exposure_roles(analysis.instruments))
    return {
        "exposure": analysis.exposure,
        "outcome": analysis.outcome,
        "roles": analysis.roles,
        "pools": sources if len(sources) > 1 else [],
        "outcome_scale": analysis.outcome_scale,
        "candidates": analysis.instruments.height + analysis.exclusions.height,
        "instruments": analysis.instruments.height,
        "strands": analysis.strands,
        "failure": analysis.failure,
    }


def with_checksum(described: Mapping[str, Any]) -> dict[str, Any]:
    """Add an input's SHA-256: null for a frame, or for a file that changed after it was read.

    This costs a pass over the file, so it waits until a result is saved.
    """
    if "sha256" in described:
        return dict(described)
    digest = None
    if described.get("path") and (path := Path(described["path"])).is_file():
        stat = path.stat()
        if (stat.st_size, stat.st_mtime_ns) == (described["bytes"], described["modified_ns"]):
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {**described, "sha256": digest}


def _effective_options(component: Component, given: Mapping[str, object]) -> dict[str, object]:
    specs = option_specs(component).items()
    return {name: spec.default for name, spec in specs if not spec.required} | dict(given)
