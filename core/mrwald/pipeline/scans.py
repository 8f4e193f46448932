"""Scan studies for many analyses, sharing each scan among all that need the file."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from threading import Event, Lock
from typing import TypeAlias

import numpy as np
import polars as pl

from mrwald.harmonisation.alignment import rows_at
from mrwald.harmonisation.sites import SITE
from mrwald.ld_scores.gathering import load, with_scores
from mrwald.ld_scores.score_files import LDScores
from mrwald.model.columns import OTHER_RSIDS, ROLES
from mrwald.model.source import Source
from mrwald.model.study import Query, Study
from mrwald.reading.inputs import Input, Progress, StudyRows

Request: TypeAlias = tuple[Input, Query]
Scanner: TypeAlias = Callable[[Sequence[Request]], Iterable[StudyRows]]
"""Loads each request, in order: here, in other processes or on a cluster.

It need not look for weaker repeats of the rows that pass a threshold: `read_candidates` does.
"""

# Each scan holds some tens of megabytes of text.
_MOST_AT_ONCE = 8


def local_scanner(opened: Mapping[Input, Study], progress: Progress | None) -> Scanner:
    """Return a scanner of opened studies that reads as many at once as Polars has threads."""
    one_at_a_time = Lock()

    def scan(requests: Sequence[Request]) -> Iterator[StudyRows]:
        abandoned = Event()

        def report(task: str, fraction: float) -> None:
            # After Ctrl-C or one file's error, nobody should wait for the other files.
            if abandoned.is_set():
                raise CancelledError
            if progress:
                with one_at_a_time:
                    progress(task, fraction)

        def scan_one(request: Request) -> StudyRows:
            study, query = request
            return load(study, opened[study], query, report, find_repeats=False)

        threads = min(len(requests), pl.thread_pool_size(), _MOST_AT_ONCE)
        if threads < 2:
            yield from map(scan_one, requests)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(scan_one, requests)
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)

    return scan


def prefetching(scan: Scanner, outcome: Input) -> Scanner:
    """Return a scanner that puts its first lone look-up to an outcome too, on the spare core.

    The answer is used only if a later call starts with exactly that request.
    """
    answered: list[tuple[Request, StudyRows]] = []

    def scan_ahead(requests: Sequence[Request]) -> Iterable[StudyRows]:
        if answered and requests and requests[0] == answered[0][0]:
            return chain([answered[0][1]], scan(requests[1:]))
        if answered or len(requests) != 1:
            return scan(requests)
        study, query = requests[0]
        if study.role == "outcome" or query.max_p or not (query.rsids and query.positions):
            return scan(requests)
        rows, answer = scan([(study, query), (outcome, query)])
        answered.append(((outcome, query), answer))
        return [rows]

    return scan_ahead


def gathering_once(scan: Scanner, ld_scores: Iterable[LDScores]) -> Scanner:
    """Return a scanner whose first scan of each study gathers the z-scores for all its answers."""
    scores = tuple(ld_scores)
    gathered: dict[Hashable, pl.DataFrame] = {}

    def scan_and_gather(requests: Sequence[Request]) -> Iterator[StudyRows]:
        asked, seen = list(requests), set(gathered)
        for number, (study, query) in enumerate(requests):
            key = identity(study.source)
            if study.role in ROLES and key not in seen:
                asked[number] = study, with_scores(query, scores)
                seen |= set() if study.role == "outcome" else {key}
        for (study, query), rows in zip(requests, scan(asked), strict=True):
            key, found = identity(study.source), rows
            if rows.z_scores is None and key in gathered:
                found = replace(rows, z_scores=gathered[key])
            elif rows.z_scores is None and study.role in ROLES and not rows.error:
                # The scan that was to gather them lost its worker.
                (found,) = scan([(study, with_scores(query, scores))])
            # Outcomes may be thousands, and are scanned once, so theirs are not kept.
            if found.z_scores is not None and study.role != "outcome":
                gathered[key] = found.z_scores
            yield found

    return scan_and_gather if scores else scan


def scan_together(groups: Sequence[Sequence[Request]], scan: Scanner) -> list[list[StudyRows]]:
    """Answer each group of requests, with one scan for all the requests of a file."""
    by_file: dict[Hashable, list[Request]] = {}
    for study, query in (request for group in groups for request in group):
        by_file.setdefault((study.role, identity(study.source)), []).append((study, query))
    merged = [
        asked[0] if len(asked) == 1 else (asked[0][0], merge([query for _, query in asked]))
        for asked in by_file.values()
    ]
    shares = {
        key: iter([whole] if len(asked) == 1 else share_out(whole, [query for _, query in asked]))
        for (key, asked), whole in zip(by_file.items(), scan(merged), strict=True)
    }

    def share(study: Input) -> StudyRows:
        rows = next(shares[study.role, identity(study.source)])
        if rows.label == study.label:
            return rows
        provenance = {**rows.provenance, "label": study.label} if rows.provenance else {}
        return replace(rows, label=study.label, provenance=provenance)

    return [[share(study) for study, _ in group] for group in groups]


def share_out(study: StudyRows, queries: Sequence[Query]) -> Iterator[StudyRows]:
    """Yield the rows that each query wants, through one index of the study for them all."""
    rows = study.rows.rechunk()
    by_key: dict[object, list[int]] = {}
    for keys in (rows["rsid"].to_list(), rows[SITE].rows()):
        for number, key in enumerate(keys):
            by_key.setdefault(key, []).append(number)
    chromosomes, positions = (column.to_numpy() for column in rows[SITE])
    has_aliases = OTHER_RSIDS in rows and rows[OTHER_RSIDS].count() > 0
    for query in queries:
        if query.max_p is not None or query.wants_all or has_aliases:
            yield study.matching(query)
            continue
        wanted = chain(query.rsids or (), query.positions or ())
        numbers = {number for key in wanted for number in by_key.get(key, ())}
        for name, first, last in query.regions or ():
            near = np.flatnonzero((positions >= first) & (positions <= last))
            numbers.update(near[chromosomes[near] == name].tolist())
        yield replace(study, rows=rows_at(rows, np.array(sorted(numbers), dtype=np.int64)))


def merge(queries: Sequence[Query]) -> Query:
    """Return one query for every row and column that any of these wants."""
    columns = frozenset[str]().union(*(query.columns for query in queries))
    if any(query.wants_all for query in queries):
        return Query(columns=columns)
    return Query(
        max_p=max((query.max_p for query in queries if query.max_p), default=None),
        rsids=frozenset().union(*(query.rsids or () for query in queries)),
        positions=frozenset().union(*(query.positions or () for query in queries)),
        regions=frozenset().union(*(query.regions or () for query in queries)) or None,
        columns=columns,
    )


def identity(source: Source) -> Hashable:
    """Return what is equal for two sources that give the same rows."""
    stated = (source.format, source.build, source.effect_scale, source.columns, source.options)
    address = source.data if isinstance(source.data, str) else id(source.data)
    return source.path.resolve() if source.path else address, source.trait, repr(stated)
