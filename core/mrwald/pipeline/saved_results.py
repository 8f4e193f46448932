"""Take a result's analyses up again, with all that it knew of their studies."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald.comparison.meta_analysis import with_meta_analyses
from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.choice import choose_methods
from mrwald.estimation.harmonised_tables import analyses_in
from mrwald.estimation.sampling import CARRIED
from mrwald.model.notice import ScopedNotice, with_scope
from mrwald.model.source import Source
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.output.folder import RECORD
from mrwald.output.record import record_run
from mrwald.output.summary_table import META, with_fdr, with_spare_designs_noted
from mrwald.output.tables import general_warnings
from mrwald.output.warnings import doubts_about, said_once
from mrwald.pipeline.outcomes import NO_TARGET_EXPOSURE, PartialResult
from mrwald.pipeline.protocol import UNUSED_OPTION, Protocol, protocol_for
from mrwald.pipeline.requests import overriding, starting_folder, stated_settings, with_moved_paths
from mrwald.plugins.manager import PluginManager
from mrwald.result import Result
from mrwald.settings.declarations import SETTINGS, Settings, parse_settings

Record = Mapping[str, Any]

# The rest of a result's settings have already acted on its SNPs, or are columns beside them.
_INHERITED: Final = ("cis", "multivariable", "primary", "seed", "unit", "per")
_LD_FILES: Final = ("ld_panel", "ld_matrix")
_OF_THE_SNPS: Final = ("study", "analysis", "correlation")
_OF_ONE_GROUP: Final = (
    "trait",
    "selected_on",
    "shared_samples",
    "overlap_correlation",
    "outcome_correlation",
)
_LABELS: Final = ("exposure", "outcome")


def saved_result(table: object, source: Source) -> Result | None:
    """Return the result that `estimate` was given in place of a table, if it was."""
    if isinstance(table, Result):
        return table
    return Result.load(source.path) if source.path and (source.path / RECORD).is_file() else None


def require_repeatable(earlier: Result, source: Source, asked: Settings) -> None:
    """Refuse what the saved SNPs alone cannot do, and point to `rerun`."""
    record = earlier.provenance
    remedy = "Give that to `mrwald rerun`, which reads the files again."
    if record.get("screen") or earlier.instruments.is_empty():
        why = "a screen keeps only its hits' SNPs" if record.get("screen") else "it has no SNPs"
        raise InputError(
            f"{source} cannot be estimated again, since {why}. `mrwald rerun` takes the same flags."
        )
    facts = (source.trait, source.format, source.build, source.effect_scale, source.population)
    if any(facts) or source.columns or source.options:
        raise InputError(f"{source} is a result, and --set says how to read a file. {remedy}")
    groups = {one.get("group", "") for one in record["analyses"]}
    is_of_a_table = record.get("estimated_from", record)["command"] == "estimate"
    for name in asked.stated:
        flag = SETTINGS[name].flag
        if name in ("cis", "multivariable"):
            is_settled = not all(_settings_of(record, group).get(name) for group in groups)
            flag = "--ld-matrix" if name == "cis" and asked.ld_matrix else flag
        else:
            is_settled = name == "p_threshold" and not is_of_a_table
        if is_settled:
            raise InputError(f"The SNPs of {source} are chosen, and {flag} changes that. {remedy}")
        if name in _OF_ONE_GROUP and len(groups) > 1:
            raise InputError(f"{source} has several groups, which {flag} may not all fit. {remedy}")


def _settings_of(record: Record, group: str) -> dict[str, Any]:
    return {**record["settings"], **record.get("groups", {}).get(group, {})}


def methods_that_ran(earlier: Result, group: str = "") -> dict[str, list[str]]:
    """Return the recorded methods and diagnostics, without those that suited no analysis."""
    ran = {"methods": earlier.estimates["method"], "diagnostics": earlier.diagnostics["name"]}
    recorded = _settings_of(earlier.provenance, group)
    return {kind: [name for name in recorded[kind] if name in rows] for kind, rows in ran.items()}


def _methods_of(earlier: Result, group: str, own: Settings, plugins: PluginManager) -> Record:
    """Return the methods as they were asked for, if that still gives the recorded ones."""
    request = earlier.provenance.get("request") or {}
    stated = {**request.get("plan", {}), **request.get("settings", {})}
    asked = {kind: stated.get(kind) for kind in ("methods", "diagnostics")}
    recorded, ran = _settings_of(earlier.provenance, group), methods_that_ran(earlier, group)
    try:
        choice = choose_methods(
            plugins, {}, **asked, seed=own.seed, kind=own.kind, primary=own.primary
        )
    except InputError:  # They were asked of another kind of group.
        return ran
    given = {"methods": choice.estimators, "diagnostics": choice.diagnostics}
    return {
        kind: asked[kind] if [method.name for method in methods] == recorded[kind] else ran[kind]
        for kind, methods in given.items()
    }


def protocols_of(
    earlier: Result, source: Source, asked: Settings, plugins: PluginManager, *, keeps_seed: bool
) -> dict[str, Protocol]:
    """Return each group's own settings for estimation, but for those that are stated anew."""
    record = earlier.provenance
    start = starting_folder(record, source.path or Path.cwd())
    selectors = {plugin["name"] for plugin in record["plugins"] if plugin["kind"] == "selector"}

    def protocol(group: str, recorded: Record) -> Protocol:
        own = {name: recorded[name] for name in _INHERITED if name in recorded}
        own |= {} if keeps_seed else {"seed": asked.seed}  # Which may be the default.
        own |= _methods_of(earlier, group, parse_settings(own), plugins)
        own["options"] = {
            k: v for k, v in (recorded["options"] or {}).items() if k not in selectors
        }
        # Files that are given anew take the place of these, which may be gone or in memory.
        files = ["trait_correlations"] * (not asked.trait_correlations)
        files += _LD_FILES if own.get("cis") and not (asked.ld_panel or asked.ld_matrix) else ()
        own |= with_moved_paths({name: recorded.get(name) for name in files}, record, start)
        settings = parse_settings(overriding(own, stated_settings(asked)))
        return protocol_for("estimate", settings, plugins)

    deciding = (*_INHERITED, *_LD_FILES, "trait_correlations", "methods", "diagnostics", "options")
    protocols, known = {}, dict[str, Protocol]()
    designs = {one.get("group", ""): one.get("design") for one in record["analyses"]}
    for group, design in designs.items():
        recorded = _settings_of(record, group)
        if (key := repr([recorded.get(name) for name in deciding])) not in known:
            known[key] = protocol(group, recorded)
        protocols[group] = known[key].for_design(design)
    return protocols


def analyses_of(
    earlier: Result, source: Source, protocols: Mapping[str, Protocol]
) -> Iterator[tuple[str, Analysis]]:
    """Yield a result's analyses as they stood before any method ran, each with its group."""
    instruments, exclusions = (
        table.partition_by(_LABELS, as_dict=True)
        for table in (earlier.instruments, earlier.exclusions)
    )
    traits = defaultdict(list)
    for one in earlier.provenance["analyses"]:
        traits[one.get("joint", one["exposure"]), one["outcome"]].append(one)
    by_group = defaultdict(list)
    studies_named = {study["label"] for study in earlier.provenance["inputs"]}
    for labels in (labels for labels in traits if labels in instruments):
        by_group[traits[labels][0].get("group", "")].append(instruments[labels])
    found = {
        (analysis.exposure, analysis.outcome): analysis
        for group, tables in by_group.items()
        for own in [protocols[group]]
        for analysis in analyses_in(
            _with_whole_labels(pl.concat(tables), group, studies_named),
            source,
            own.settings,
            own.columns,
            is_checked=True,
        )
    }
    for labels, records in traits.items():
        record, analysis = records[0], found.get(labels) or _failed(records)
        left_out = pl.concat(
            [analysis.exclusions, exclusions.get(labels, pl.DataFrame())], how="diagonal"
        )
        studies = StudyKeys.of(_as_run(key, record, earlier) for key in analysis.studies)
        analysis = replace(
            analysis,
            studies=studies,
            scales={
                "outcome": record["outcome_scale"],
                "target_exposure" if studies.targets else "exposure": record.get("exposure_scale"),
            },
            exclusions=left_out.drop(_LABELS, strict=False),
            notices=(*analysis.notices, *_warnings_of(earlier, analysis)),
            strands=tuple(record["strands"]),
            selection={k: record[k] for k in ("regions", "selectors", "ld") if k in record},
            measured=record.get("measured") or {},
        )
        yield record.get("group", ""), analysis


def _with_whole_labels(snps: pl.DataFrame, group: str, labels: Collection[str]) -> pl.DataFrame:
    """A batch's groups may share columns, whose labels then leave the group out."""
    whole = {name: name.replace(":", f":{group}:", 1) for name in snps.columns if ":" in name}
    return snps.rename({k: v for k, v in whole.items() if v.partition(":")[2] in labels})


def in_shared_columns(part: PartialResult, group: str, earlier: Result) -> PartialResult:
    """Return a group's part with the columns of its SNPs named as they were."""
    snps = part.tables["instruments"]
    new = (name for name in snps.columns if name not in earlier.instruments)
    snps = snps.rename({name: name.replace(f":{group}:", ":", 1) for name in new})
    return replace(part, tables={**part.tables, "instruments": snps})


def _failed(records: Sequence[Record]) -> Analysis:
    """An analysis without SNPs has no columns to show its studies, so its records must."""
    first = records[0]
    traits = {one["trait"]: one["exposure"] for one in records if one.get("trait")}
    keys = [StudyKey(role) for role in first["roles"]]
    keys += [StudyKey("exposure", label, is_alone=False) for label in first["pools"]]
    labels = {"exposure": first.get("joint", first["exposure"]), "outcome": first["outcome"]}
    studies = StudyKeys.of(keys).labelled(**labels)
    return Analysis(**labels, studies=studies, traits=traits, failure=first["failure"])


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
        ~_marks_nothing(earlier),
    )
    return [
        ScopedNotice(w["code"], w["message"], w["severity"], scope=w["scope"], role=w["role"])
        for w in rows.to_dicts()
    ]


def _marks_nothing(earlier: Result) -> pl.Expr:
    """A serious warning on a study that gave no estimate has no labels to keep it from the rest."""
    is_idle = pl.all_horizontal(pl.col(*_LABELS, "affects").is_null(), pl.col("role").is_not_null())
    # A sole target exposure is every analysis's, and a new method may now use it.
    targets = sum(study["role"] == "target_exposure" for study in earlier.provenance["inputs"])
    is_shared = (pl.col("role") == "target_exposure") & (targets == 1)
    return is_idle & (pl.col("severity") == "serious") & ~is_shared


def with_history(
    result: Result, earlier: Result, source: Source, protocols: Mapping[str, Protocol]
) -> Result:
    """Return a new result with what an earlier one recorded of its studies and their selection."""
    old, plugins = earlier.provenance, next(iter(protocols.values())).plugins
    records = {(one["exposure"], one["outcome"]): one for one in old["analyses"]}
    stated = record_run(
        "estimate",
        {group: protocol.recorded() for group, protocol in protocols.items()},
        seed=result.provenance["seed"],
        used=[entry for protocol in protocols.values() for entry in protocol.used],
        plugins=plugins,
        inputs=(),
        analyses=(),
    )
    by_group = {
        group: overriding(_settings_of(old, group), {k: v for k, v in new.items() if v is not None})
        for group, new in stated["settings"].items()
    }
    first, *others = by_group.values()
    differing = [name for name in first if any(other[name] != first[name] for other in others)]
    record = {
        **result.provenance,
        **{key: old[key] for key in ("inputs", "populations") if key in old},
        "estimated_from": {
            "source": str(source),
            "command": old.get("estimated_from", old)["command"],
        },
        "settings": first | dict.fromkeys(differing),
        "groups": {
            g: {name: own[name] for name in differing} for g, own in by_group.items() if differing
        },
        "plugins": [*(p for p in old["plugins"] if p["kind"] == "selector"), *stated["plugins"]],
        "analyses": [
            {**records[one["exposure"], one["outcome"]], **one}
            for one in result.provenance["analyses"]
        ],
    }
    kept = [name for name in earlier.instruments.columns if name in result.instruments]
    result = replace(
        result,
        provenance=record,
        instruments=result.instruments[list(dict.fromkeys([*kept, *result.instruments.columns]))],
        warnings=said_once(pl.concat([_about_the_whole(earlier), result.warnings])),
    )
    if "populations" in record:
        result = _with_meta_analyses(result, plugins)
    if "p_fdr" in earlier.estimates:
        result = result._with(estimates=with_fdr(result.estimates, result.summary))
    return result


def _about_the_whole(earlier: Result) -> pl.DataFrame:
    """Return the warnings that belong to no analysis, but for those that are found afresh."""
    withheld = earlier.summary.filter(pl.col("method").is_null(), population=META)[
        "warnings"
    ].drop_nulls()
    fresh = [NO_TARGET_EXPOSURE.code, UNUSED_OPTION.code, *",".join(withheld).split(",")]
    is_general = (pl.col("scope") == "result") & pl.col("role").is_null()
    return earlier.warnings.filter(
        (is_general & ~pl.col("code").is_in(fresh)) | _marks_nothing(earlier)
    )


def _with_meta_analyses(result: Result, plugins: PluginManager) -> Result:
    snps = result.instruments.partition_by(_LABELS, as_dict=True)
    summary, notices = with_meta_analyses(
        result.summary, lambda x, y: snps[x, y], result.provenance, plugins
    )
    warnings = said_once(pl.concat([general_warnings(notices)["warnings"], result.warnings]))
    return result._with(summary=summary, warnings=with_spare_designs_noted(warnings, summary))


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
