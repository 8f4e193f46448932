"""Join a batch's parts into one result, with its record and the warnings about its plan."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald.batching.groups import Group
from mrwald.batching.manifest import as_split
from mrwald.batching.plan import Plan
from mrwald.batching.schedule import Pair
from mrwald.model.file_names import EACH_CHROMOSOME
from mrwald.model.notice import Notice, WarningKind
from mrwald.output.record import record_run
from mrwald.output.tables import combine, general_warnings
from mrwald.pipeline.outcomes import PartialResult, assemble
from mrwald.plugins.component import Component
from mrwald.reading.inputs import Input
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


ONE_CHROMOSOME_EACH = WarningKind(
    "one_chromosome_each",
    severity="warning",
    meaning="Files that each hold one chromosome were analysed as separate studies, so each "
    "estimate rests on a part of the genome.",
    remedy=f"Write {EACH_CHROMOSOME} in place of the chromosome in their path.",
)


def split_studies(studies: Sequence[Input], instruments: pl.DataFrame) -> Iterator[Notice]:
    """Warn of the studies, all in one role, whose paths differ only by their chromosome."""
    if len(studies) < 2:
        return
    role = studies[0].role
    used = (
        instruments.select(role, "chromosome")
        .drop_nulls()
        .unique()
        .group_by(role)
        .agg("chromosome")
    )
    seen = {label: set(chromosomes) for label, chromosomes in used.iter_rows()}
    kin: dict[str, dict[str, str]] = defaultdict(dict)
    for study in studies:
        for split, chromosome in as_split(str(study.source.path or "")):
            kin[split][study.label] = chromosome
    for split, named in kin.items():
        if len(set(named.values())) > 1 and _are_chromosomes(split, named, seen):
            yield ONE_CHROMOSOME_EACH(
                f"The {len(named)} {role} files named like {Path(split).name} each hold one "
                "chromosome, but were analysed as separate studies.",
                f'To read them as one, write `{role} = "{Path(split).as_posix()}"` in the plan.',
            )


def _are_chromosomes(split: str, named: Mapping[str, str], seen: Mapping[str, set[str]]) -> bool:
    """Files are numbered for many reasons, so their SNPs or the word `chr` must bear it out."""
    agree = [seen[label] == {chromosome} for label, chromosome in named.items() if label in seen]
    says_so = re.search(r"(?i)chr(om(osome)?)?[._-]?\{chr\}", split)
    return all(agree) and (bool(says_so) or len(agree) > 1)
