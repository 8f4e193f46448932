"""`mrwald.rerun`: repeat a saved run, estimate or batch from its record."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Final

from mrwald.batching.groups import stated_in
from mrwald.batching.manifest import studies_in
from mrwald.batching.plan import RecordedPlan
from mrwald.batching.running import batch
from mrwald.errors import InputError, unknown_name
from mrwald.model.arguments import as_path
from mrwald.model.file_names import EACH_CHROMOSOME
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.source import PathLike, Source
from mrwald.output.tables import combine, general_warnings
from mrwald.pipeline.estimate import estimate
from mrwald.pipeline.requests import Record, moved, overriding, starting_folder, working_folder
from mrwald.pipeline.run import run
from mrwald.pipeline.saved_results import methods_that_ran
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.inputs import Input, Progress, with_scoped_statements
from mrwald.reading.opening import open_study
from mrwald.reporting.phrases import listing
from mrwald.result import Result
from mrwald.settings.declarations import SETTINGS, output_path, taken_by

INPUTS_CHANGED: Final = WarningKind(
    "inputs_changed",
    severity="warning",
    meaning="A file is not as it was when the result that is being repeated was made.",
    remedy="The new result is of the files as they are now.",
)
RECORD_INCOMPLETE: Final = WarningKind(
    "record_incomplete",
    severity="note",
    meaning="The result that is being repeated is of an earlier format, which recorded less.",
    remedy="Compare the two results: this release may also keep other SNPs.",
)
_KEYWORDS: Final = {"selection": "select"}
_MOST_NAMED: Final = 10


def rerun(
    result: PathLike,
    *,
    out: PathLike | None = None,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Repeat the run, estimate or batch that made a saved result, from any working folder.

    A warning names each input that has changed since.

    Parameters
    ----------
    result
        A folder that `out` or `Result.save` wrote.
    out
        A folder to save the new result in. A batch needs one, which is `RESULT-rerun` by default.
    plugins, progress
        As for `mrwald.run`.
    **settings
        Any setting of that command, or `set`, in place of the recorded one. Exclusions add to the
        recorded ones, and so does a method named as `+NAME`.
    """
    folder, plugins = as_path("result", result), given_or_installed(plugins)
    earlier = Result.load(folder)
    record, command = earlier.provenance, earlier.provenance["command"]
    statements = settings.pop("set", None) or {}
    taken = [setting.name for setting in taken_by("estimate" if command == "estimate" else "run")]
    for name in sorted(settings.keys() - set(taken)):
        if name in SETTINGS:
            raise InputError(
                f"{folder} is from `mrwald {command}`, which has no {SETTINGS[name].flag}."
            )
        raise unknown_name("setting", name, taken)
    request = record.get("request") or _request_behind(earlier, folder, plugins)
    start = starting_folder(record, folder)
    notices = [*_about_changes(record, start), *_about_the_plan(record, start)]
    if "request" not in record:
        notices.append(
            RECORD_INCOMPLETE(
                f"{folder} does not hold what --set stated, the state of panels and lists, or any "
                "file that could not be read. Each study's columns, build and scale were restored "
                "from how it was read."
            )
        )
    own = stated_in(request["settings"], start, plugins)
    given, saved_in = stated_in(settings, Path.cwd(), plugins), output_path(out)
    if command == "batch":
        plan = RecordedPlan(request["plan"], moved(request["plan_folder"], record, start))
        merged = _over_a_table(plan, given, plan.folder, plugins, own)
        # A group's own key would otherwise hide the flag.
        plan["group"] = {
            name: {**table, **_over_a_table(table, _among(given, table), plan.folder, plugins)}
            for name, table in plan.get("group", {}).items()
        }
        saved_in = saved_in or folder.resolve().with_name(f"{folder.resolve().name}-rerun")
        stated = {**request["settings"].get("set", {}), **statements}
        again = batch(plan, out=saved_in, plugins=plugins, progress=progress, set=stated, **merged)
    else:
        studies: dict[str, Any] = _studies(request, start, statements, plugins)
        if command == "estimate":
            (table,) = studies["table"].values()
            again = estimate(table, plugins=plugins, **overriding(own, given))
        else:
            again = run(**studies, plugins=plugins, progress=progress, **overriding(own, given))
    notices += _about_new_files(record, again.provenance, start)
    if command == "batch" and not notices:
        return again
    warnings = combine([general_warnings(notices), {"warnings": again.warnings}])["warnings"]
    again = again._with(warnings=warnings)
    if saved_in:
        again.save(saved_in)
    return again


def _among(settings: Record, table: Record) -> Record:
    return {name: value for name, value in settings.items() if name in table}


def _over_a_table(
    table: Record, given: Record, folder: Path, plugins: PluginManager, flags: Record | None = None
) -> dict[str, Any]:
    """Return new settings, added to what a plan's table and the first run's `flags` say of them."""
    return overriding({**stated_in(_among(table, given), folder, plugins), **(flags or {})}, given)


def _studies(
    request: Record, start: Path, statements: Record, plugins: PluginManager
) -> dict[str, dict[str, Source]]:
    """Return the sources by label, under the keyword of each role."""
    studies = []
    for entry in request["studies"]:
        if entry["study"]["file"] is None:
            raise InputError(
                f"{entry['label']} was given in memory, so it cannot be read again. `mrwald "
                "estimate RESULT` redoes the estimates from the saved instruments."
            )
        (study,) = studies_in(entry["role"], entry["study"], start, plugins)
        studies.append(Input(study.role, entry["label"], study.source))
    by_keyword: dict[str, dict[str, Source]] = {}
    for study in with_scoped_statements(studies, statements, plugins):
        by_keyword.setdefault(_KEYWORDS.get(study.role, study.role), {})[study.label] = study.source
    return by_keyword


def _files_read(record: Record) -> list[Record]:
    # What was estimated again from a result has that result's inputs, and read none of them.
    studies = [] if "estimated_from" in record else record["inputs"]
    return [file for study in studies for file in (study, *study.get("files", ())) if file["path"]]


def _about_changes(record: Record, start: Path) -> Iterator[Notice]:
    files = [*_files_read(record), *record.get("request", {}).get("files", ())]
    now = {moved(file["path"], record, start): file for file in files}
    if changed := [path for path, then in now.items() if _has_changed(path, then)]:
        yield INPUTS_CHANGED(
            f"These files have changed or gone since the first run: {_named(changed)}."
        )


def _about_new_files(record: Record, again: Record, start: Path) -> Iterator[Notice]:
    """A pattern, or a manifest, may now name more files."""
    known = {moved(file["path"], record, start).resolve() for file in _files_read(record)}
    read = dict.fromkeys(Path(file["path"]).resolve() for file in _files_read(again))
    if new := [path for path in read if path not in known]:
        yield INPUTS_CHANGED(f"The first run did not read these files: {_named(new)}.")


def _about_the_plan(record: Record, start: Path) -> Iterator[Notice]:
    then = record.get("request", {}).get("plan_file")
    if then and (path := moved(then["path"], record, start)).exists() and _has_changed(path, then):
        yield INPUTS_CHANGED(
            f"{path} has been edited since the first run, and was repeated as it was then.",
            "To run it as it is now, use `mrwald batch`.",
        )


def _named(paths: Sequence[Path]) -> str:
    return listing(map(str, paths), _MOST_NAMED)


def _has_changed(path: Path, then: Record) -> bool:
    if not path.is_file() or (stat := path.stat()).st_size != then["bytes"]:
        return True
    if not then.get("sha256") or stat.st_mtime_ns == then.get("modified_ns"):
        return False
    with path.open("rb") as file:
        return bool(hashlib.file_digest(file, "sha256").hexdigest() != then["sha256"])


def _request_behind(earlier: Result, folder: Path, plugins: PluginManager) -> dict[str, Any]:
    """Work a request out from a record of format 1 or 2, which holds only its consequences."""
    record = earlier.provenance
    settings = _as_stated(record["settings"]) | methods_that_ran(earlier)
    studies = [
        {**study, "study": _entry_behind(study, working_folder(record), plugins)}
        for study in record["inputs"]
    ]
    if record["command"] != "batch":
        return {"settings": settings, "studies": studies}
    groups = {one.get("group", "") for one in record["analyses"]}
    prefixes = {one["exposure"].rpartition(":")[0] for one in record["analyses"]}
    if len(prefixes) > 1 and not any("groups" in study for study in studies):
        raise InputError(
            f"{folder}: format 1 does not record which group each study was in. Run its plan again."
        )
    tables = {name: _as_stated(record.get("groups", {}).get(name, {})) for name in groups}
    plan: dict[str, Any] = {**settings, **tables.pop("", {}), "group": tables}
    for study in studies:
        for name in study.get("groups", [""] if study["role"] == "outcome" else groups):
            by_label = tables.get(name, plan).setdefault(
                _KEYWORDS.get(study["role"], study["role"]), {}
            )
            by_label[study["label"].removeprefix(f"{name}:")] = study["study"]
    return {"settings": {}, "plan": plan, "plan_folder": str(working_folder(record))}


def _as_stated(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the settings that were only filled in, where they would now count as stated."""
    stated = {name: value for name, value in recorded.items() if value is not None}
    if not stated.get("cis") and (not stated.get("ld_panel") or stated.get("no_clump")):
        stated.pop("clump_r2", None)
    return {name: value for name, value in stated.items() if name in SETTINGS}


def _entry_behind(study: Record, start: Path, plugins: PluginManager) -> dict[str, object]:
    """State whatever a study was read with that it is not read with unasked."""
    if study["source"].startswith("the in-memory"):
        return {"file": None}
    entry = {"file": study["source"], **study.get("options", {})}
    given, mark, trait = study["source"].partition("#")
    if study["path"] and EACH_CHROMOSOME not in given and not (start / given).exists():
        entry["file"] = study["path"] + mark + trait  # A link hides where its path started.
    if study["role"] == "table":
        return entry
    (plain,) = studies_in(study["role"], entry, start, plugins)
    # A column that was derived from others is described in several words.
    columns = {key: name for key, name in study["columns"].items() if len(name.split()) == 1}
    facts = {key: study[key] for key in ("build", "effect_scale") if study[key]}
    try:
        unasked = open_study(plain.source, plugins)
    except InputError:
        return entry | columns | facts
    known = {**unasked.columns, "build": unasked.build, "effect_scale": unasked.effect_scale}
    return entry | {
        key: value for key, value in (columns | facts).items() if known.get(key) != value
    }
