"""What a worker does. It needs to read the input files, and writes nothing."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import polars as pl

from mrwald.batching.groups import Group
from mrwald.batching.parts import Finished, as_part
from mrwald.batching.state import Entry
from mrwald.errors import InputError, MRWaldError
from mrwald.ld.sources import LDSource
from mrwald.ld_scores.gathering import load
from mrwald.model.study import Query
from mrwald.output.record import with_checksum
from mrwald.parallel.local import Parcel
from mrwald.pipeline.candidates import Candidates
from mrwald.pipeline.exposures import exposures_of
from mrwald.pipeline.outcomes import PartialResult, PreparedGroup, analyse_groups
from mrwald.pipeline.scans import Request, share_out
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.software import Software
from mrwald.reading.inputs import Input, StudyRows, open_input

T = TypeVar("T")
Prepared: TypeAlias = Parcel[Mapping[str, PreparedGroup]]
"""Harmonised groups, by their fingerprints."""


def on_the_same_software(software: Software, task: Callable[[Any], T], item: object) -> T:
    """Run a task, unless this worker's mrwald or plugins are not those that the record names."""
    software.require_here()
    return task(item)


def scan(plugins: PluginManager, request: Request) -> StudyRows:
    """Load one study. A bad file becomes a failed study, for its own analyses to report."""
    study, query = request
    try:
        rows = load(study, open_input(study, plugins), query, find_repeats=False)
    except MRWaldError as error:
        return StudyRows.failed(study.label, str(error))
    # Now, while the file is in this machine's cache.
    return replace(rows, provenance=with_checksum(rows.provenance))


def scan_outcome(
    plugins: PluginManager, query: Query, shares: Mapping[str, Query], outcome: Input
) -> Entry:
    """Scan an outcome once, and cut its rows into the shares that blocks of groups need."""
    whole = scan(plugins, (outcome, query))
    if whole.error or len(shares) == 1:
        return Entry.of_study(whole)
    found = share_out(whole, list(shares.values()))
    return Entry.of_study(whole, dict(zip(shares, found, strict=True)))


def lost(what: object) -> str:
    """Return the error of work whose worker died."""
    return (
        f"{what}: the worker died on it, twice or more. It may need more memory; `mrwald run` on "
        "it alone will show the cause."
    )


def without_candidates(group: Group, error: str) -> Candidates:
    """Return what stands in for the candidates of a group that cannot be analysed."""
    design = group.design
    exposures, targets, source_outcomes = (
        {study.label: StudyRows.failed(study.label, error) for study in studies}
        for studies in (design.exposures, design.targets, design.source_outcomes)
    )
    failed = Candidates(
        design,
        group.protocol,
        exposures,
        exposures,
        targets=targets,
        source_outcomes=source_outcomes,
    )
    return replace(failed, joint=exposures if failed.are_joint else {})


def prepare(groups: Mapping[str, Candidates]) -> Prepared:
    """Harmonise each group's exposures. If they are refused, that fails the group and no other."""

    def prepared(candidates: Candidates) -> PreparedGroup:
        try:
            exposures = list(exposures_of(candidates))
        except InputError as error:
            failed = {k: replace(rows, error=str(error)) for k, rows in candidates.chosen.items()}
            exposures = list(exposures_of(replace(candidates, chosen=failed)))
        return PreparedGroup(exposures, candidates.query())

    return Parcel({key: prepared(candidates) for key, candidates in groups.items()})


@dataclass(frozen=True)
class Tile:
    """Some groups against some outcomes: the work of one task, and the content of one part.

    Attributes
    ----------
    outcomes
        The rows of each, by its fingerprint.
    pairs
        For each of those, the groups that it is to meet.
    unnamed
        The name of each group that is to be left out of the instruments' columns.
    """

    groups: Prepared
    outcomes: Mapping[str, Entry]
    pairs: Mapping[str, Sequence[str]]
    screen: bool
    unnamed: Mapping[str, str]


@dataclass(frozen=True)
class Analyser:
    """Turns tiles into parts. A worker keeps it, and so indexes an LD panel once for all tiles."""

    _opened: dict[object, LDSource] = field(default_factory=dict)
    # A cluster's workers outlive a batch, and a panel may have changed by the next.
    _batch: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, tile: Tile) -> Entry:
        for group in tile.groups.content.values():
            group.exposures[0].protocol.ld.share(self._opened)

        def finished(key: str) -> Finished:
            groups = {group: tile.groups.content[group] for group in tile.pairs[key]}
            outcome = tile.outcomes[key].study()
            result = analyse_groups(list(groups.values()), outcome, screen=tile.screen)
            result = _with_shared_columns(result, [tile.unnamed.get(group) for group in groups])
            return Finished(groups, key, outcome.label, outcome.provenance, result)

        return as_part(list(map(finished, tile.pairs)), screen=tile.screen)


def _with_shared_columns(result: PartialResult, groups: Sequence[str | None]) -> PartialResult:
    """Join columns such as `beta_exposure:BMI:AFR` and `beta_exposure:LDL:AFR` into one."""
    renamed: dict[str, str] = {}
    for group, columns in zip(groups, result.columns, strict=True):
        for name in columns if group else ():
            measure, _, label = name.partition(":")
            if label.startswith(f"{group}:"):
                renamed[name] = f"{measure}:{label.removeprefix(f'{group}:')}"
    if not renamed:
        return result
    instruments, alike = result.tables["instruments"], defaultdict(list)
    for name in instruments.columns:
        alike[renamed.get(name, name)].append(name)
    shared = instruments.select(pl.coalesce(names).alias(name) for name, names in alike.items())
    return replace(
        result,
        tables=result.tables | {"instruments": shared},
        columns=[tuple(renamed.get(name, name) for name in names) for names in result.columns],
    )
