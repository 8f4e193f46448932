"""Join a batch's parts into one result, with its record and the warnings about its plan."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.batching.groups import Group
from mrwald.batching.manifest import as_split
from mrwald.batching.parts import PAIR, Codes, Parts, piece_size
from mrwald.batching.plan import Plan
from mrwald.batching.state import Entry
from mrwald.comparison.meta_analysis import with_meta_analyses
from mrwald.model.file_names import EACH_CHROMOSOME
from mrwald.model.notice import Notice, WarningKind
from mrwald.output.record import record_run
from mrwald.output.storage import StoredRecords, StoredTable
from mrwald.output.summary_table import (
    ANALYSIS,
    completed,
    summary_rows,
    with_fdr,
    with_spare_designs_noted,
)
from mrwald.output.tables import general_warnings
from mrwald.output.warnings import said_once
from mrwald.plugins.component import Component
from mrwald.reading.inputs import Input
from mrwald.result import Result

SCREEN_FDR: Final = 0.05
"""The false discovery rate under which a screen analyses a pair in full."""
_VARIES: Final = "varies by group"
_FEWEST_PAIRS, _USUAL_PAIRS = 1_000, 4_000
# The groups whose instruments are read together, and how many such readings are held.
_NEIGHBOURS, _MOST_HELD = 32, 16


def assembled(parts: Parts, record: Mapping[str, Any]) -> Result:
    """Return the result of a plan, whose record gains `record`.

    Only its summary and its warnings are held. Every other table is read from the parts.
    """
    plan, every = parts.pairs.plan, parts.pairs.every
    run = {**_record(plan, _with_groups(parts.inputs(), plan)), **record}
    pieces, count, failed = [], 0, 0
    size = piece_size(every.size, _FEWEST_PAIRS, _USUAL_PAIRS)
    for codes in np.split(every, range(size, every.size, size)):
        tables = {n: parts.read(n, codes).drop(PAIR) for n in ("estimates", "diagnostics")}
        tables["warnings"] = said_once(parts.read("warnings", codes).drop(PAIR))
        analyses = parts.read("analyses", codes)
        rows = summary_rows(tables, parts.records(analyses), run)
        # As Parquet, since a frame's text would keep alive all of each part that it came from.
        pieces.append(Entry.of({"rows": rows, "warnings": tables["warnings"]}, {}))
        count += analyses.height
        failed += analyses["record"].str.json_path_match("$.failure").count()
    summary = completed(pl.concat((p.table("rows") for p in pieces), how="diagonal_relaxed"))
    warnings = (piece.table("warnings") for piece in pieces)

    instruments = parts.table("instruments", parts.instrument_columns())
    chromosomes = cache(partial(_chromosomes, instruments))
    notices = [
        *plan.notices,
        *(notice for group in plan.groups for notice in group.protocol.notices),
    ]
    for studies in (*(group.design.exposures for group in plan.groups), plan.outcomes):
        notices += split_studies(studies, chromosomes)
    run |= {"analyses": StoredRecords(parts.table("analyses"), count), "analyses_failed": failed}
    if plan.populations:
        run["populations"] = list(plan.populations)
        summary, found = with_meta_analyses(summary, _instruments_of(parts), run, plan.plugins)
        notices += found
    said = said_once(pl.concat([general_warnings(notices)["warnings"], *warnings]))
    return Result(
        estimates=parts.table("estimates").map(partial(_with_fdr, summary)),
        diagnostics=parts.table("diagnostics"),
        instruments=instruments,
        exclusions=parts.table("exclusions"),
        warnings=with_spare_designs_noted(said, summary) if plan.populations else said,
        provenance=run,
        _plugins=plan.plugins,
    )._with(summary=summary)


def hits_of(summary: pl.DataFrame, parts: Parts) -> Codes:
    """Return the pairs that a screen analyses in full: each discovery, in all its populations."""
    rates = pl.selectors.by_name("p_fdr", "p_difference_fdr", require_all=False)
    is_found = pl.any_horizontal(rates < SCREEN_FDR).any().over("exposure", "outcome")
    return parts.pairs.labelled(summary.filter(is_found).select(**ANALYSIS))


def _instruments_of(parts: Parts) -> Callable[[str, str], pl.DataFrame]:
    """Return a look-up of an analysis's instruments, which is quick for one outcome at a time."""
    pairs = parts.pairs

    @lru_cache(maxsize=_MOST_HELD)
    def near(first: int, outcome: int) -> pl.DataFrame:
        return parts.read("instruments", pairs.code(range(first, first + _NEIGHBOURS), outcome))

    def instruments_of(exposure: str, outcome: str) -> pl.DataFrame:
        codes = pairs.labelled(pl.DataFrame({"exposure": [exposure], "outcome": [outcome]}))
        group, place = (int(places[0]) for places in pairs.places(codes))
        rows = near(group - group % _NEIGHBOURS, place)
        return rows.filter(exposure=exposure).drop(PAIR)

    return instruments_of


def _with_fdr(summary: pl.DataFrame, estimates: pl.DataFrame) -> pl.DataFrame:
    is_near = pl.col(ANALYSIS["exposure"]).is_in(estimates["exposure"].unique().implode())
    return with_fdr(estimates, summary.filter(is_near))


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


def _record(plan: Plan, inputs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return a plan's record. Its `groups` has the settings that the groups differ in."""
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
        inputs=inputs,
        analyses=(),
    )
    settings = record["settings"]
    return record | {"settings": settings["shared"], "groups": settings["own"]}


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


def split_studies(
    studies: Sequence[Input], chromosomes: Callable[[str], Mapping[str, set[str]]]
) -> Iterator[Notice]:
    """Warn of the studies, all in one role, whose paths differ only by their chromosome."""
    role = studies[0].role
    kin: dict[str, dict[str, str]] = defaultdict(dict)
    for study in studies:
        for split, chromosome in as_split(str(study.source.path or "")):
            kin[split][study.label] = chromosome
    for split, named in kin.items():
        if len(set(named.values())) > 1 and _are_chromosomes(split, named, chromosomes(role)):
            yield ONE_CHROMOSOME_EACH(
                f"The {len(named)} {role} files named like {Path(split).name} each hold one "
                "chromosome, but were analysed as separate studies.",
                f'To read them as one, write `{role} = "{Path(split).as_posix()}"` in the plan.',
            )


def _chromosomes(instruments: StoredTable, role: str) -> dict[str, set[str]]:
    """Return the chromosomes of the instruments of each exposure, or of each outcome."""
    seen = defaultdict(set)
    for piece in instruments:
        for label, chromosome in piece.select(role, "chromosome").drop_nulls().unique().rows():
            seen[label].add(chromosome)
    return dict(seen)


def _are_chromosomes(split: str, named: Mapping[str, str], seen: Mapping[str, set[str]]) -> bool:
    """Files are numbered for many reasons, so their SNPs or the word `chr` must bear it out."""
    agree = [seen[label] == {chromosome} for label, chromosome in named.items() if label in seen]
    says_so = re.search(r"(?i)chr(om(osome)?)?[._-]?\{chr\}", split)
    return all(agree) and (bool(says_so) or len(agree) > 1)
