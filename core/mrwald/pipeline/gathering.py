"""Scan the exposure side of many analyses, sharing each scan among all that need the file."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import polars as pl

from mrwald.model.source import Source
from mrwald.model.study import Query
from mrwald.pipeline.designs import Design
from mrwald.pipeline.settings import Settings
from mrwald.reading.inputs import Input, StudyRows
from mrwald.reading.screening import screen
from mrwald.reading.standardise import standardise

Request: TypeAlias = tuple[Input, Query]
Scanner: TypeAlias = Callable[[Sequence[Request]], Iterable[StudyRows]]
"""Loads each request, in order: here, in other processes or on a cluster."""

# Past this many variants, a look-up costs more than taking every row.
_MOST_KEYS = 1_000_000


@dataclass(frozen=True)
class Gathered:
    """The rows of one design's studies, by exposure label where there are several.

    Attributes
    ----------
    candidates
        Each exposure's candidates: its own significant rows, or the selection study's or list's.
    exposures
        Each exposure's rows for its candidates.
    pooled
        Each exposure's rows for every exposure's candidates; empty without a pooled analysis.
    """

    design: Design
    candidates: Mapping[str, StudyRows]
    exposures: Mapping[str, StudyRows]
    pooled: Mapping[str, StudyRows]
    target: StudyRows | None

    @property
    def studies(self) -> list[StudyRows]:
        groups = (self.candidates, self.exposures, self.pooled)
        found = [study for group in groups for study in group.values()]
        return [*found, self.target] if self.target else found

    def query(self) -> Query:
        """Ask for every variant seen so far, by each name and position it was seen under."""
        return _look_up(self.studies)


def gather(designs: Sequence[Design], settings: Settings, scan: Scanner) -> list[Gathered]:
    """Read selection, exposure and target studies in turn.

    Each step asks for what the earlier ones found, so a study with positions alone can still be
    matched to one with rsIDs alone, through a third that has both.
    """
    first = settings.selection.query
    listed = _listed(first.rsids) if first.rsids else None
    choosers = [[] if listed else [d.selection] if d.selection else d.exposures for d in designs]
    chosen = _wave([[(study, first) for study in group] for group in choosers], scan)

    sides = []
    for design, studies in zip(designs, chosen, strict=True):
        labels = [exposure.label for exposure in design.exposures]
        own = {} if listed or design.selection else dict(zip(labels, studies, strict=True))
        sides.append(
            Gathered(design, own or dict.fromkeys(labels, listed or studies[0]), own, {}, None)
        )

    def pools(design: Design) -> bool:
        return settings.methods.pools(len(design.exposures), design.roles)

    # Exposures that chose their own candidates are scanned again only to find each other's.
    wanted = [s.design.exposures if pools(s.design) or not s.exposures else () for s in sides]
    for i, studies in enumerate(_look_up_wave(sides, wanted, scan)):
        found = {study.label: study for study in studies}
        pooled = found if pools(designs[i]) else {}
        sides[i] = replace(sides[i], exposures=sides[i].exposures or found, pooled=pooled)

    targets = _look_up_wave(sides, [[d.target] if d.target else [] for d in designs], scan)
    return [replace(s, target=next(iter(t), None)) for s, t in zip(sides, targets, strict=True)]


def merge(queries: Sequence[Query]) -> Query:
    """Return one query for every row that any of these wants."""
    if any(query.wants_all for query in queries):
        return Query()
    return Query(
        max_p=max((query.max_p for query in queries if query.max_p), default=None),
        rsids=frozenset().union(*(query.rsids or () for query in queries)),
        positions=frozenset().union(*(query.positions or () for query in queries)),
    )


def _look_up_wave(
    sides: Sequence[Gathered], wanted: Sequence[Sequence[Input]], scan: Scanner
) -> list[list[StudyRows]]:
    queries = [
        side.query() if group else Query() for side, group in zip(sides, wanted, strict=True)
    ]
    return _wave([[(s, q) for s in group] for q, group in zip(queries, wanted, strict=True)], scan)


def _wave(groups: Sequence[Sequence[Request]], scan: Scanner) -> list[list[StudyRows]]:
    """Answer each group of requests, with one scan for all the requests of a file."""
    by_file: dict[Hashable, list[Request]] = {}
    for study, query in (request for group in groups for request in group):
        by_file.setdefault((study.role, _identity(study.source)), []).append((study, query))
    merged = [
        asked[0] if len(asked) == 1 else (asked[0][0], merge([query for _, query in asked]))
        for asked in by_file.values()
    ]
    loaded = dict(zip(by_file, scan(merged), strict=True))

    def share(study: Input, query: Query) -> StudyRows:
        key = study.role, _identity(study.source)
        whole = loaded[key]
        if len(by_file[key]) == 1:
            return whole
        provenance = {**whole.provenance, "label": study.label} if whole.provenance else {}
        rows = whole.rows.filter(query.predicate())
        return replace(whole, label=study.label, rows=rows, provenance=provenance)

    return [[share(*request) for request in group] for group in groups]


def _identity(source: Source) -> Hashable:
    stated = (source.format, source.build, source.effect_scale, source.columns, source.options)
    return source.path.resolve() if source.path else id(source.data), source.trait, repr(stated)


def _look_up(studies: Iterable[StudyRows]) -> Query:
    keys = pl.concat(study.rows["rsid", "chromosome", "base_pair_location"] for study in studies)
    keys = keys.unique()
    if keys.height > _MOST_KEYS:
        return Query()
    return Query(
        rsids=frozenset(keys["rsid"].drop_nulls().to_list()),
        positions=frozenset(keys.drop("rsid").drop_nulls().iter_rows()),
    )


def _listed(rsids: frozenset[str]) -> StudyRows:
    rows = standardise(pl.DataFrame({"rsid": sorted(rsids)}))
    return StudyRows("the SNP list", screen(rows, needs_effects=False))
