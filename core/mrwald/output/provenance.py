"""The record of a run: what it takes to understand a result and to get it again."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mrwald.estimation.fits import Fit
from mrwald.output.formats import FORMAT_VERSION
from mrwald.output.tables import INTERVAL
from mrwald.plugins.component import Component, option_specs
from mrwald.plugins.manager import PluginManager, registrations
from mrwald.plugins.method import Method, declared_name

_PACKAGES = ("mrwald", "polars", "numpy", "scipy", "pluggy")


def record_run(
    command: str,
    settings: Mapping[str, object],
    *,
    seed: int,
    used: Iterable[tuple[Component, Mapping[str, object]]],
    plugins: PluginManager,
    inputs: Iterable[Mapping[str, Any]],
    analyses: Iterable[Mapping[str, Any]],
) -> dict[str, Any]:
    """Return the record as plain JSON values. `used` has the given options of each plugin."""
    by_name = {component.name: (component, options) for component, options in used}
    record = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "settings": settings,
        "seed": seed,
        "versions": {"python": platform.python_version()} | _package_versions(),
        "plugins": [
            {
                "kind": component.kind,
                "name": component.name,
                "title": component.title,
                "priority": getattr(component, "priority", None),
                "corrects_overlap": getattr(component, "corrects_overlap", None),
                "statistic": getattr(component, "statistic", None),
                "package": entry.package,
                "version": entry.version,
                "description": component.description,
                "citation": component.citation,
                "roles": component.roles if isinstance(component, Method) else None,
                "options": _effective_options(component, options),
            }
            for entry in registrations(plugins)
            for component, options in by_name.values()
            if declared_name(component) == entry.offering.name
        ],
        "inputs": list(inputs),
        "analyses": list(analyses),
    }
    plain: dict[str, Any] = json.loads(json.dumps(record, default=str), parse_constant=str)
    return plain


def record_analyses(fit: Fit) -> list[dict[str, Any]]:
    """Return what the tables do not show about one analysis, or about each of its traits."""
    analysis = fit.analysis
    record = {
        "exposure": analysis.exposure,
        "outcome": analysis.outcome,
        "roles": analysis.studies.roles,
        "pools": [study.label for study in analysis.studies.exposures if analysis.is_pooled],
        "outcome_scale": analysis.scales.get("outcome"),
        "candidates": analysis.instruments.height + analysis.exclusions.height,
        "instruments": analysis.instruments.height,
        "sampling": asdict(analysis.sampling),
        "strands": analysis.strands,
        **analysis.selection,
        "failure": analysis.failure,
    }
    alone = {
        attempt.exposure: {"method": attempt.method.name}
        | {name: getattr(attempt.finding, name) for name in ("n_snps", *INTERVAL)}
        for attempt in fit.univariable
    }
    return [
        record
        | {"exposure": label, "trait": trait, "joint": analysis.exposure}
        | {"univariable": alone.get(label)}
        for trait, label in analysis.traits.items()
    ] or [record]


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
    others = {"files": list(map(with_checksum, described["files"]))} if "files" in described else {}
    return {**described, "sha256": digest, **others}


def _effective_options(component: Component, given: Mapping[str, object]) -> dict[str, object]:
    specs = option_specs(component).items()
    return {name: spec.default for name, spec in specs if not spec.required} | dict(given)


@cache  # A process keeps the code that it imported, whatever is installed later.
def _package_versions() -> dict[str, str]:
    return {package: metadata.version(package) for package in _PACKAGES}
