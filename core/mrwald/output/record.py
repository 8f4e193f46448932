"""The record of a run, the versions of a saved result, and how an earlier one is upgraded."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald.estimation.fits import Attempt, Fit
from mrwald.model.findings import Check
from mrwald.model.released import CORRECT_OVERLAP, TITLES, WEAK_INSTRUMENTS
from mrwald.output.tables import INTERVAL, SCHEMAS, Tables, combine
from mrwald.plugins.component import Component, option_specs
from mrwald.plugins.manager import PluginManager, registrations
from mrwald.plugins.method import AT_TARGET, ON_TARGET_PAIR, Method, declared_name

FORMAT_VERSION: Final = 3

# The warnings of formats 1 and 2 whose scope their labels do not show.
_SCOPES: Final = {
    "correlated_instruments": "correlation",
    **dict.fromkeys(
        ("uncorrected_overlap", "selected_on_target", "same_study", "target_pair_differs"), "design"
    ),
    **dict.fromkeys(("selected_on_exposure", "two_sample_reported"), "design"),
}
_WEAK: Final = json.dumps(
    [
        vars(
            Check(
                assumption="relevance",
                question="Are the instruments strong?",
                verdict="No.",
                status="fail",
            )
        )
    ]
)


def upgraded_record(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return an earlier record with what its plugins now declare, and its analyses' groups."""

    def declared(name: str) -> dict[str, object]:
        own, at_target, _ = name.partition(AT_TARGET)
        title = TITLES.get(own, own) + (ON_TARGET_PAIR if at_target else "")
        return {"title": title, "priority": None, "corrects_overlap": name in CORRECT_OVERLAP}

    analyses = record["analyses"]
    if record["command"] == "batch":
        # Format 1 gave the group only in the label, as GROUP:STUDY.
        analyses = [{"group": one["exposure"].rpartition(":")[0], **one} for one in analyses]
    plugins = [{**declared(plugin["name"]), **plugin} for plugin in record["plugins"]]
    return {**record, "plugins": plugins, "analyses": analyses}


def upgraded(tables: Tables, analyses: Sequence[Mapping[str, Any]], version: int) -> Tables:
    """Return the tables of an earlier format with the columns that were added since.

    Format 2 gave warnings a severity, estimates a confidence set and outliers, and instruments
    the facts about their analysis that only the record and the warnings used to hold. Format 3
    gave warnings a scope, and estimates and diagnostics their checks.
    """
    tables = combine([tables])
    warnings = tables["warnings"].with_columns(pl.col("severity").fill_null("warning"))
    tables["warnings"] = _with_scopes(warnings, tables)
    is_weak = pl.col("warnings").str.contains_any(list(WEAK_INSTRUMENTS))
    tables["estimates"] = tables["estimates"].with_columns(
        checks=pl.when(is_weak).then(pl.lit(_WEAK))
    )
    if version < 2:
        tables["instruments"] = _with_facts(tables["instruments"], warnings, analyses)
    return tables


def _with_scopes(warnings: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """Take a warning to affect each method that has its code on some row."""
    rows = [tables["estimates"], tables["diagnostics"].rename({"name": "method"})]
    marked = pl.concat(t.select(code=pl.col("warnings").str.split(","), on="method") for t in rows)
    affects = marked.explode("code").unique(maintain_order=True).group_by("code").agg("on")
    is_own = pl.col("method").is_in(tables["estimates"]["method"].unique().implode())
    scope = (
        pl.when(pl.col("method").is_not_null())
        .then(pl.lit("method"))
        .when(pl.col("exposure").is_not_null())
        .then(pl.col("code").replace_strict(_SCOPES, default="analysis"))
        .when(pl.col("on").is_not_null())
        .then(pl.lit("study"))
        .otherwise(pl.lit("result"))
    )
    return (
        warnings.join(affects, on="code", how="left", maintain_order="left")
        .with_columns(
            scope=scope,
            affects=pl.when(is_own).then("method").otherwise(pl.col("on").list.join(",")),
        )
        .select(*SCHEMAS["warnings"])
    )


def _with_facts(
    instruments: pl.DataFrame, warnings: pl.DataFrame, analyses: Sequence[Mapping[str, Any]]
) -> pl.DataFrame:
    labels = ["exposure", "outcome"]
    cursed = warnings.filter(code="selected_on_exposure").select(labels).rows()
    facts = pl.DataFrame(
        [
            (x, y, record["outcome_scale"], "exposure" if (x, y) in cursed else None)
            for record in analyses
            for x, y in [(record["exposure"], record["outcome"])]
        ],
        schema=dict.fromkeys([*labels, "outcome_scale", "selected_on"], pl.String),
        orient="row",
    )
    return instruments.join(facts, on=labels, how="left", maintain_order="left")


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
    analysis, studies = fit.analysis, fit.analysis.studies
    record = {
        "exposure": analysis.exposure,
        "outcome": analysis.outcome,
        "roles": analysis.studies.roles,
        "pools": [study.label for study in analysis.studies.exposures if analysis.is_pooled],
        "outcome_scale": analysis.scales.get("outcome"),
        "outcome_case_share": analysis.constants_of(studies.outcome).get("case_share"),
        "exposure_scale": analysis.constants_of((*studies.targets, *studies.exposures)[0])["scale"],
        "population": next(filter(None, (key.population for key in studies.target_pair)), None),
        "same_population": studies.are_of_one_population,
        "per": fit.per,
        "candidates": analysis.instruments.height + analysis.exclusions.height,
        "instruments": analysis.instruments.height,
        "sampling": asdict(analysis.sampling),
        "measured": analysis.measured,
        "uncorrected": _brief(fit.uncorrected) if fit.uncorrected else None,
        "strands": analysis.strands,
        **analysis.selection,
        "failure": analysis.failure,
    }
    alone = {attempt.exposure: _brief(attempt) for attempt in fit.univariable}
    return [
        record
        | {"exposure": label, "trait": trait, "joint": analysis.exposure}
        | {"univariable": alone.get(label)}
        for trait, label in analysis.traits.items()
    ] or [record]


def _brief(attempt: Attempt[Any, Any]) -> dict[str, Any] | None:
    if not attempt.finding:
        return None
    numbers = {name: getattr(attempt.finding, name) for name in ("n_snps", *INTERVAL)}
    return {"method": attempt.method.name, **numbers}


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
