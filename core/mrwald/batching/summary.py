"""Join a batch's parts into one result, with a record of each group's settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Final

from mrwald.batching.groups import Group
from mrwald.batching.plan import Plan
from mrwald.batching.schedule import Pair
from mrwald.batching.split_files import split_studies
from mrwald.output.provenance import record_run
from mrwald.output.tables import combine, general_warnings
from mrwald.pipeline.outcomes import PartialResult, assemble
from mrwald.plugins.component import Component
from mrwald.result import Result

_VARIES: Final = "varies by group"


def summarise(plan: Plan, parts: Mapping[Pair, PartialResult]) -> Result:
    """Return the result of a plan. Its record's `groups` has the settings that they differ in."""
    named = [
        replace(part, analyses=[{**a, "group": plan.groups[group].name} for a in part.analyses])
        for (group, _), part in parts.items()
    ]
    result = assemble("batch", named, plan.groups[0].protocol)
    notices = [notice for group in plan.groups for notice in group.protocol.notices]
    for studies in (*(group.design.exposures for group in plan.groups), plan.outcomes):
        notices += split_studies(studies, result.instruments)
    return replace(
        result,
        warnings=combine([general_warnings(notices), {"warnings": result.warnings}])["warnings"],
        provenance={
            **result.provenance,
            **_record_groups(plan),
            "inputs": _with_groups(result.provenance["inputs"], plan),
        },
    )


def _with_groups(inputs: Sequence[Mapping[str, Any]], plan: Plan) -> list[Mapping[str, Any]]:
    """Say which groups each study belongs to. An outcome belongs to all, and is left as it is."""
    names: dict[tuple[str, str, str], list[str]] = {}
    for group in plan.groups:
        for study in group.design.inputs:
            names.setdefault((study.role, study.label, str(study.source)), []).append(group.name)
    found = (
        (study, names.get((study["role"], study["label"], study["source"]))) for study in inputs
    )
    return [{**study, "groups": groups} if groups else study for study, groups in found]


def _record_groups(plan: Plan) -> dict[str, Any]:
    recorded = {group.name: group.protocol.recorded() for group in plan.groups}
    first, *others = recorded.values()
    differing = [name for name in first if any(other[name] != first[name] for other in others)]
    own = {group: {name: given[name] for name in differing} for group, given in recorded.items()}
    record = record_run(
        "batch",
        {"shared": first | dict.fromkeys(differing), "own": own if differing else {}},
        seed=plan.groups[0].protocol.settings.seed,
        used=_used(plan.groups),
        plugins=plan.plugins,
        inputs=(),
        analyses=(),
    )
    settings = record["settings"]
    return {"settings": settings["shared"], "groups": settings["own"], "plugins": record["plugins"]}


def _used(groups: Sequence[Group]) -> list[tuple[Component, Mapping[str, object]]]:
    used: dict[str, tuple[Component, Mapping[str, object]]] = {}
    for plugin, options in (entry for group in groups for entry in group.protocol.used):
        _, earlier = used.get(plugin.name, (plugin, options))
        same = {key for key in options if key in earlier and earlier[key] == options[key]}
        both = {**earlier, **options}
        used[plugin.name] = plugin, {key: both[key] if key in same else _VARIES for key in both}
    return list(used.values())
