"""Take a result's analyses up again, with all that it knew of their studies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.choice import listed
from mrwald.estimation.harmonised_tables import analyses_in
from mrwald.estimation.sampling import CARRIED
from mrwald.model.notice import ScopedNotice, with_scope
from mrwald.model.source import Source
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.output.folder import RECORD
from mrwald.output.warnings import doubts_about
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.requests import stated_settings
from mrwald.result import Result
from mrwald.settings.declarations import SETTINGS, Settings, parse_settings

Record = Mapping[str, Any]

# The rest of a result's settings have already acted on its SNPs, or are columns beside them.
_INHERITED: Final = ("cis", "multivariable", "primary", "seed", "trait", "unit", "per")
_INHERITED_FILES: Final = ("trait_correlations",)
_LD_FILES: Final = ("ld_panel", "ld_matrix")
_OF_THE_SNPS: Final = ("study", "analysis", "correlation")


def saved_result(table: object, source: Source) -> Result | None:
    """Return the result that `estimate` was given in place of a table, if it was."""
    if isinstance(table, Result):
        found = table
    elif source.path and (source.path / RECORD).is_file():
        found = Result.load(source.path)
    else:
        return None
    record = found.provenance
    differing = {name for own in record.get("groups", {}).values() for name in own}
    is_whole = found.instruments.height and not any("question" in one for one in record["analyses"])
    if record.get("screen") or not is_whole or differing & {*_INHERITED, *_LD_FILES, "methods"}:
        raise InputError(
            f"{source}: its analyses cannot be redone from their SNPs alone, since it is a screen, "
            "or its groups or populations have designs of their own. `mrwald rerun` takes the same "
            "flags, and with the result's own folder as --out it reuses the scans that it can."
        )
    return found


def working_folder(record: Record) -> Path:
    """Return where a result's relative paths start. Released formats show it only by an input."""
    if "request" in record:
        return Path(record["request"]["folder"])
    for study in (study for study in record["inputs"] if study["path"]):
        given, path = Path(study["source"].partition("#")[0]), Path(study["path"])
        if not given.is_absolute() and path.parts[-len(given.parts) :] == given.parts:
            return path.parents[len(given.parts) - 1]
    return Path.cwd()


def methods_of(earlier: Result) -> dict[str, list[str] | None]:
    """Return the methods and diagnostics that were asked for, or as far as known, that ran."""
    if request := earlier.provenance.get("request"):
        plan = request.get("plan", {})
        return {k: request["settings"].get(k, plan.get(k)) for k in ("methods", "diagnostics")}
    ran = {"methods": earlier.estimates["method"], "diagnostics": earlier.diagnostics["name"]}
    recorded = earlier.provenance["settings"]
    return {kind: [name for name in recorded[kind] if name in rows] for kind, rows in ran.items()}


def overriding(earlier: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return both sets of settings. Exclusions add up, and so does a method named as +NAME."""
    both = {**earlier, **given}
    for name in given.keys() & {name for name, value in earlier.items() if value is not None}:
        adds = name in ("methods", "diagnostics") and all(n[:1] == "+" for n in listed(given[name]))
        if name in ("exclude_snps", "exclude_region"):
            both[name] = [*SETTINGS[name].parse(earlier[name]), *SETTINGS[name].parse(given[name])]
        elif adds and given[name]:
            has_defaults = any(one.startswith("+") for one in listed(earlier[name]))
            added = (one if has_defaults else one[1:] for one in listed(given[name]))
            both[name] = [*listed(earlier[name]), *added]
        elif isinstance(given[name], Mapping) and isinstance(earlier[name], Mapping):
            both[name] = {**earlier[name], **given[name]}
    return both


def inherited(earlier: Result, settings: Settings) -> Settings:
    """Return a result's own settings for estimation, but for those that are stated anew."""
    record, folder = earlier.provenance, working_folder(earlier.provenance)
    recorded = record["settings"]
    own = {name: recorded.get(name) for name in _INHERITED} | methods_of(earlier)
    for name in (*_INHERITED_FILES, *(_LD_FILES if recorded.get("cis") else ())):
        if (value := SETTINGS[name].parse(recorded.get(name))) and name not in settings.stated:
            own[name] = SETTINGS[name].kind.with_paths(value, lambda path: folder / path)
    selectors = {plugin["name"] for plugin in record["plugins"] if plugin["kind"] == "selector"}
    own["options"] = {k: v for k, v in (recorded["options"] or {}).items() if k not in selectors}
    return parse_settings(overriding(own, stated_settings(settings)))


def analyses_of(earlier: Result, source: Source, protocol: Protocol) -> Iterator[Analysis]:
    """Yield a result's analyses as they stood before any method ran."""
    settings = protocol.settings
    found = analyses_in(earlier.instruments, source, settings, protocol.columns, is_checked=True)
    by_labels = {(analysis.exposure, analysis.outcome): analysis for analysis in found}
    exclusions = earlier.exclusions.partition_by("exposure", "outcome", as_dict=True)
    records = {
        (r.get("joint", r["exposure"]), r["outcome"]): r for r in earlier.provenance["analyses"]
    }
    for (exposure, outcome), record in records.items():
        failed = Analysis(exposure=exposure, outcome=outcome, failure=record["failure"])
        analysis = by_labels.get((exposure, outcome), failed)
        left_out = [analysis.exclusions, exclusions.get((exposure, outcome), pl.DataFrame())]
        yield replace(
            analysis,
            studies=StudyKeys.of(_as_run(key, record, earlier) for key in analysis.studies),
            exclusions=pl.concat(left_out, how="diagonal").drop(
                "exposure", "outcome", strict=False
            ),
            notices=(*analysis.notices, *_warnings_of(earlier, analysis)),
            strands=tuple(record["strands"]),
            selection={k: record[k] for k in ("regions", "selectors", "ld") if k in record},
            measured=record.get("measured") or {},
        )


def with_history(result: Result, earlier: Result, source: Source) -> Result:
    """Return a new result with what an earlier one recorded of its studies and their selection."""
    old, new = earlier.provenance, result.provenance
    records = {(one["exposure"], one["outcome"]): one for one in old["analyses"]}
    settings = {name: value for name, value in new["settings"].items() if value is not None}
    exclusions = {name: old["settings"].get(name) for name in ("exclude_snps", "exclude_region")}
    history = {
        "estimated_from": {
            "source": str(source),
            "command": old.get("estimated_from", old)["command"],
        },
        "settings": {**new["settings"], **old["settings"], **overriding(exclusions, settings)},
        "groups": old.get("groups", {}),
        "plugins": [*(one for one in old["plugins"] if one["kind"] == "selector"), *new["plugins"]],
        "inputs": old["inputs"],
        "analyses": [{**records[r["exposure"], r["outcome"]], **r} for r in new["analyses"]],
    }
    return replace(result, provenance={**new, **history})


def _as_run(key: StudyKey, record: Record, earlier: Result) -> StudyKey:
    """A table's columns hold neither a study's population, nor the target exposure's label."""
    group = record.get("group")
    for study in earlier.provenance["inputs"]:
        is_own = study["role"] == key.role and group in study.get("groups", [group])
        if is_own and key.label in ("", study["label"]):
            return replace(key, label=study["label"], population=study.get("population") or "")
    return key


def _warnings_of(earlier: Result, analysis: Analysis) -> list[ScopedNotice]:
    """Those about the files and the choice of SNPs, which no new fit could find again."""
    # The methods of a region judge its LD afresh.
    scopes = _OF_THE_SNPS[:-1] if analysis.is_cis else _OF_THE_SNPS
    rows = earlier.warnings.filter(
        pl.col("scope").is_in(scopes)
        | (pl.col("role").is_not_null() & (pl.col("scope") == "result")),
        pl.col("exposure").fill_null(analysis.exposure) == analysis.exposure,
        pl.col("outcome").fill_null(analysis.outcome) == analysis.outcome,
    )
    return [
        ScopedNotice(w["code"], w["message"], w["severity"], scope=w["scope"], role=w["role"])
        for w in rows.to_dicts()
    ]


def result_beside(source: Source, cells: pl.DataFrame) -> Result | None:
    """Return the saved result that a table is the instruments of, if it is."""
    is_named = source.path and source.path.name == "instruments.tsv"
    if not source.path or not is_named or not {"exposure", "outcome"} <= {*cells.columns}:
        return None
    try:
        return Result.load(source.path.parent)
    except InputError:  # The table can still be analysed as any other.
        return None


def with_recorded_facts(
    earlier: Result, cells: pl.DataFrame, settings: Settings
) -> tuple[pl.DataFrame, Settings]:
    """Add the names of the trait and unit, and the columns that format 1 kept in its record."""
    lacking = [name for name in CARRIED if name in earlier.instruments and name not in cells]
    recorded = earlier.provenance["settings"]
    named = {name: getattr(settings, name) or recorded.get(name) for name in ("trait", "unit")}
    return cells.with_columns(earlier.instruments.select(lacking)), replace(settings, **named)


def with_saved_doubts(earlier: Result, analyses: Sequence[Analysis]) -> Iterator[Analysis]:
    """Keep the serious warnings about the run's files, which its table alone cannot show."""
    for analysis in analyses:
        rows = earlier.estimates.filter(
            pl.col("exposure").is_in(analysis.labels), outcome=analysis.outcome
        )
        doubts = doubts_about(earlier.warnings, rows, analysis.exposure)
        own = with_scope("analysis", analysis.notices)
        if any(doubt.scope == "correlation" for doubt in doubts):  # The run knew more of the LD.
            own = [notice for notice in own if notice.scope != "correlation"]
        yield replace(analysis, notices=(*own, *doubts))
