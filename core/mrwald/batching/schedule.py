"""Find which analyses of a plan are still to do, and share them out among the workers.

Groups are cut into blocks. Each outcome is scanned once, for all of them, and its rows are saved as
a share for each block. A task is then a tile: some of a block's groups against some outcomes.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Final, TypeVar

import numpy as np

from mrwald.batching import tasks
from mrwald.batching.fingerprints import Fingerprints, digest
from mrwald.batching.groups import Group
from mrwald.batching.parts import Codes, Keys, Parts
from mrwald.batching.plan import Plan
from mrwald.batching.state import Entry, State
from mrwald.ld_scores.gathering import with_scores
from mrwald.model.study import Query
from mrwald.parallel.workers import Workers
from mrwald.pipeline.candidates import Candidates, read_candidates
from mrwald.pipeline.scans import Request, gathering_once, identity, merge
from mrwald.reading.inputs import Progress, StudyRows

T = TypeVar("T")
J = TypeVar("J")

# The groups whose candidates are held at once. A region has a hundred times the SNPs of a trait,
# and with LD scores each study has a million z-scores.
_GROUPS_AT_ONCE, _REGIONS_AT_ONCE, _GENOMES_AT_ONCE = 512, 64, 8
# A block shares the cost of meeting an outcome, and is small enough to keep its regions' LD.
_BLOCK_GROUPS, _BLOCK_SNPS = 64, 8_000
# A tile is some seconds of work and some tens of megabytes, which is all that a kill can lose.
_TILE_PAIRS, _TILE_SNPS = 2_048, 100_000
# Enough to keep every worker busy to the end of a small batch.
_TILES_FOR_A_WORKER, _FEWEST_TILES = 4, 8
_MOST_NAMED_POOLS = 20
_SHARE: Final = "rows/"


class Step(str):
    """The name of a task for `progress`, with how many analyses it has and any lines to show."""

    analyses: int
    lines: Sequence[str]

    def __new__(cls, name: str, analyses: int = 0, lines: Sequence[str] = ()) -> "Step":
        step = super().__new__(cls, name)
        step.analyses, step.lines = analyses, lines
        return step


@dataclass(frozen=True)
class _Block:
    """Groups that meet the same outcomes. It depends on the plan, and never on what is done."""

    share: str
    groups: Sequence[int]
    query: Query
    snps: int


@dataclass(frozen=True)
class _Job:
    """Some pairs of one block, and at length their harmonised groups."""

    block: _Block
    codes: Codes
    prepared: tasks.Prepared | None = None


@dataclass
class Schedule:
    """One run of a plan."""

    plan: Plan
    state: State
    parts: Parts
    workers: Workers
    progress: Progress
    _held: dict[int, Candidates] = field(default_factory=dict)
    _failed_scans: dict[str, StudyRows] = field(default_factory=dict)
    _scanned: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._fingerprints, self._pairs = Fingerprints(self.plan.plugins), self.parts.pairs
        by_label = (group.protocol.ld_scores for group in self.plan.groups)
        self._ld_scores = list(dict.fromkeys(one for own in by_label for one in own.values()))
        self._analyse = tasks.Analyser()
        pools = {g for g, group in enumerate(self.plan.groups) if _has_own_columns(group)}
        # Released plans keep their columns. In others, every group would widen every row.
        is_narrow = self.plan.populations or (self.plan.screen and len(pools) > _MOST_NAMED_POOLS)
        self._unnamed = pools if is_narrow else set[int]()
        self._wide = pools - self._unnamed

    @cached_property
    def _keys(self) -> Keys:
        groups, seen = [], Counter[str]()
        for g, key in enumerate(map(self._fingerprints.of_group, self.plan.groups)):
            # One group may be listed several times, each for other outcomes.
            groups.append(digest(key, seen[key], g in self._unnamed))
            seen[key] += 1
        return Keys(groups, list(map(self._fingerprints.of_study, self.plan.outcomes)))

    def finish(self, wanted: Codes, name: str, *, screen: bool = False) -> Codes:
        """See that these pairs are among the parts, and return those that had to be analysed."""
        keys = self._keys
        if screen:
            keys = replace(keys, groups=[digest(key, "screen") for key in keys.groups])
        missing = self.parts.reuse(keys, wanted)
        if not missing.size:
            return missing
        self._scan_outcomes(np.unique(self._pairs.places(missing)[1]).tolist())
        task = Step(name, self._pairs.analyses(wanted))
        done = task.analyses - self._pairs.analyses(missing)
        self.progress(task, done / task.analyses)
        for codes, part in self._analysed(missing, keys, screen):
            self.parts.add(part, keys)
            done += self._pairs.analyses(codes)
            self.progress(task, done / task.analyses)
        return missing

    def _analysed(self, missing: Codes, keys: Keys, screen: bool) -> Iterator[tuple[Codes, Entry]]:
        tile = partial(self._tile, keys, screen)
        for blocks in self._blocks:
            jobs = [_Job(block, self._pairs.of_groups(missing, block.groups)) for block in blocks]
            if jobs := [job for job in jobs if job.codes.size]:
                found = self._candidates([g for block in blocks for g in block.groups])
                tiles = self._cut(self._prepared(jobs, found, keys), missing.size)
                for job, part in self._persistently(self._analyse, tile, tiles, self._halves):
                    yield job.codes, part or self._analyse(tile(job, is_lost=True))

    @cached_property
    def _blocks(self) -> list[list[_Block]]:
        """The blocks of each run of groups whose candidates are read together."""
        # Finished groups too: a file's checks see all the rows that are asked of it, and must see
        # the same ones whether or not the batch was interrupted.
        runs = _read_together(self.plan.groups)
        return [list(self._as_blocks(self._candidates(groups))) for groups in runs]

    def _as_blocks(self, found: Mapping[int, Candidates]) -> Iterator[_Block]:
        by_outcomes: dict[Hashable, list[list[int]]] = defaultdict(lambda: [[]])
        snps = {g: _snps(candidates) for g, candidates in found.items()}
        for g in found:
            last = (blocks := by_outcomes[self.plan.groups[g].outcomes])[-1]
            is_full = len(last) == _BLOCK_GROUPS or sum(snps[k] for k in (*last, g)) > _BLOCK_SNPS
            if last and is_full:
                blocks.append([])
            blocks[-1].append(g)
        for groups in (groups for blocks in by_outcomes.values() for groups in blocks):
            query = merge([found[g].query() for g in groups])
            yield _Block(f"{_SHARE}{groups[0]}", groups, query, sum(snps[g] for g in groups))

    def _candidates(self, groups: Sequence[int]) -> dict[int, Candidates]:
        """Read a run of groups. Only the last run is held; any other comes again from the state."""
        if self._held.keys() != set(groups):
            self._held = {}
            asked = {g: self.plan.groups[g] for g in sorted(groups)}
            sound = [(one.design, one.protocol) for one in asked.values() if not one.failure]
            found = iter(read_candidates(sound, gathering_once(self._scan, self._ld_scores)))
            self._held = {
                g: tasks.without_candidates(one, one.failure) if one.failure else next(found)
                for g, one in asked.items()
            }
        return self._held

    def _scan(self, requests: Sequence[Request]) -> list[StudyRows]:
        keys = [self._fingerprints.of_rows(*request) for request in requests]
        # A file that failed once must fail again, since no outcome was asked for its SNPs.
        known = (self._failed_scans.get(key) or self.state.load_rows(key) for key in keys)
        loaded = {i: rows for i, rows in enumerate(known) if rows}
        missing = [i for i in range(len(requests)) if i not in loaded]
        scan = partial(tasks.scan, self.plan.plugins)
        for i, found in self._persistently(scan, requests.__getitem__, missing):
            study, _ = requests[i]
            loaded[i] = rows = found or StudyRows.failed(study.label, tasks.lost(study.source))
            if rows.error:
                self._failed_scans[keys[i]] = rows
            else:
                self.state.save_rows(keys[i], rows)
            self.progress("Reading studies", len(loaded) / len(requests))
        return [loaded[i] for i in range(len(requests))]

    def _scan_outcomes(self, outcomes: Sequence[int]) -> None:
        outcomes = [o for o in outcomes if o not in self._scanned]
        by_outcomes: dict[frozenset[int], list[_Block]] = defaultdict(list)
        for block in (block for blocks in self._blocks for block in blocks):
            by_outcomes[frozenset(self.plan.outcomes_of(self.plan.groups[block.groups[0]]))].append(
                block
            )
        alike: dict[tuple[frozenset[int], ...], list[int]] = defaultdict(list)
        for o in outcomes:
            alike[tuple(met for met in by_outcomes if o in met)].append(o)
        done = 0
        for sets, places in alike.items():
            for _ in self._scan_for([block for met in sets for block in by_outcomes[met]], places):
                done += 1
                self.progress("Reading outcomes", done / len(outcomes))

    def _scan_for(self, blocks: Sequence[_Block], outcomes: Sequence[int]) -> Iterator[int]:
        """Save these blocks' shares of each outcome, and yield the outcome when that is done."""
        shares = {block.share: block.query for block in blocks}
        query = with_scores(merge(list(shares.values())), self._ld_scores)
        asked, missing = digest(query, shares), []
        for o in outcomes:
            self._scanned[o] = self._fingerprints.of_rows(self.plan.outcomes[o], asked)
            if self.state.load(self._scanned[o]):
                yield o
            else:
                missing.append(o)
        scan = partial(tasks.scan_outcome, self.plan.plugins, query, shares)
        for o, entry in self._persistently(scan, self.plan.outcomes.__getitem__, missing):
            study, key = self.plan.outcomes[o], self._scanned[o]
            if error := entry.about["error"] if entry else tasks.lost(study.source):
                self._failed_scans[key] = StudyRows.failed(study.label, error)
            elif entry:
                self.state.save(key, entry)
            yield o

    def _prepared(
        self, jobs: Sequence[_Job], found: Mapping[int, Candidates], keys: Keys
    ) -> deque[_Job]:
        def groups_of(job: _Job) -> list[int]:
            return sorted(set(self._pairs.places(job.codes)[0].tolist()))

        def candidates(job: _Job) -> dict[str, Candidates]:
            return {keys.groups[g]: found[g] for g in groups_of(job)}

        def failed(job: _Job) -> tasks.Prepared:
            group = self.plan.groups[g := groups_of(job)[0]]
            return tasks.prepare({keys.groups[g]: tasks.without_candidates(group, _lost(group))})

        by_group = partial(self._halves, sides=1)
        return deque(
            replace(job, prepared=prepared or failed(job))
            for job, prepared in self._persistently(tasks.prepare, candidates, jobs, by_group)
        )

    def _cut(self, jobs: deque[_Job], n_pairs: int) -> Iterator[_Job]:
        """Yield tiles a block at a time, so that what a block caches goes when it is done."""
        fair = math.ceil(n_pairs / max(_FEWEST_TILES, _TILES_FOR_A_WORKER * self.workers.count))
        while jobs:
            job = jobs.popleft()
            fitting = _TILE_SNPS * len(job.block.groups) // max(job.block.snps, 1)
            # Each pool with columns of its own makes every row wider.
            fitting //= 1 + len(self._wide.intersection(job.block.groups)) // 4
            most = _GENOMES_AT_ONCE if self._ld_scores else _TILE_PAIRS
            size = max(1, min(fair, fitting, most))
            groups, outcomes = self._pairs.places(job.codes)
            in_turn = job.codes[np.lexsort((groups, outcomes))]
            # Whole outcomes, where a tile has room for more than one.
            size -= size % min(size, np.unique(groups).size)
            for first in range(0, in_turn.size, size):
                yield replace(job, codes=in_turn[first : first + size])

    def _tile(self, keys: Keys, screen: bool, job: _Job, *, is_lost: bool = False) -> tasks.Tile:
        def rows_of(o: int) -> Entry:
            if is_lost:
                error = _lost(self.plan.groups[groups[0]])
                return Entry.of_study(StudyRows.failed(self.plan.outcomes[o].label, error))
            if failed := self._failed_scans.get(key := self._scanned[o]):
                return Entry.of_study(failed)
            return self.state.require(key, lambda n: n == job.block.share or _SHARE not in n)

        groups, outcomes = (places.tolist() for places in self._pairs.places(job.codes))
        pairs = defaultdict(list)
        for g, o in zip(groups, outcomes, strict=True):
            pairs[keys.outcomes[o]].append(keys.groups[g])
        assert job.prepared
        rows = {keys.outcomes[o]: rows_of(o) for o in dict.fromkeys(outcomes)}
        unnamed = {keys.groups[g]: self.plan.groups[g].name for g in self._unnamed & set(groups)}
        return tasks.Tile(job.prepared, rows, dict(pairs), screen, unnamed)

    def _halves(self, job: _Job, sides: int = 2) -> list[_Job]:
        """Split a job that killed its worker, down to one group, or in a phenome to one pair."""
        # Each try costs a worker, so a group among many is not tried with each outcome in turn.
        is_phenome = len(self.plan.groups) <= len(self.plan.outcomes)
        for places in self._pairs.places(job.codes)[: sides if is_phenome else 1]:
            if (distinct := np.unique(places)).size > 1:
                is_first = places < distinct[distinct.size // 2]
                return [replace(job, codes=job.codes[half]) for half in (is_first, ~is_first)]
        return []

    def _persistently(
        self,
        task: Callable[[Any], T],
        item_of: Callable[[J], object],
        jobs: Iterable[J],
        split: Callable[[J], Sequence[J]] = lambda _: (),
    ) -> Iterator[tuple[J, T | None]]:
        """Yield each job with its result, or with None if it kills a worker and cannot be split."""
        running: dict[int, J] = {}
        again: list[J] = []

        def items() -> Iterator[object]:
            for index, job in enumerate(jobs):
                running[index] = job
                yield item_of(job)

        checked = partial(tasks.on_the_same_software, self._fingerprints.software, task)
        for index, result in self.workers(checked, items()):
            job = running.pop(index)
            if result is None and (smaller := split(job)):
                again += smaller
            else:
                yield job, result
        if again:
            yield from self._persistently(task, item_of, again, split)


def _lost(group: Group) -> str:
    return tasks.lost(f"Group {group.name}" if group.name else "The analysis")


def _has_own_columns(group: Group) -> bool:
    """Say whether its pool's columns of the instruments have its name in theirs."""
    return bool(group.name) and len(group.design.exposures) > 1 and not group.design.multivariable


def _snps(found: Candidates) -> int:
    """About how many rows a group adds to the instruments and exclusions, for each outcome."""
    return sum(study.rows.height for study in found.chosen.values()) * (2 if found.joint else 1)


def _read_together(groups: Sequence[Group]) -> Iterator[range]:
    """Cut the groups into runs of a size worth holding, but never between two that share a file."""
    files = [[identity(study.source) for study in group.design.inputs] for group in groups]
    last_use = {file: place for place, own in enumerate(files) for file in own}
    first = reach = 0
    for place, group in enumerate(groups):
        reach = max(reach, *map(last_use.__getitem__, files[place]))
        most = _REGIONS_AT_ONCE if group.protocol.settings.cis else _GROUPS_AT_ONCE
        most = _GENOMES_AT_ONCE if group.protocol.ld_scores else most
        if reach == place and (place + 1 - first >= most or place + 1 == len(groups)):
            yield range(first, place + 1)
            first = place + 1
