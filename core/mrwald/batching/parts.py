"""The pairs of a plan, and the parts: saved tables that each hold the analyses of many pairs.

A pair is a group and an outcome. Which pairs share a part depends on the workers and on any
interruptions, so nothing that is read back may depend on it.
"""

import json
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Final, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.batching.groups import Group
from mrwald.batching.plan import Plan
from mrwald.batching.state import Entry, State
from mrwald.estimation.analysis import joint_label
from mrwald.output.storage import Labels, StoredTable
from mrwald.output.stored_text import column_types, dtype_named
from mrwald.output.tables import GROUP, SCHEMAS
from mrwald.pipeline.outcomes import PartialResult, PreparedGroup

Codes: TypeAlias = NDArray[np.int64]
"""Pairs, each as one number. In ascending order they are in the plan's: by group, then outcome."""

PAIR: Final = "_pair"
_PREFIX: Final = "part-"
_LABELS: Final = ["exposure", "outcome"]
_SIDES: Final = ("group", "outcome")
_SCHEMAS: Final = {**SCHEMAS, "analyses": {"record": pl.String()}}
# These may pass with a mended file system or more memory, so their work is never taken as done.
_WORTH_RETRYING: Final = ["input_failed", "plugin_failed"]
_FEWEST_BYTES, _USUAL_BYTES = 4 << 20, 32 << 20
_YIELDED_ROWS: Final = 20_000


@dataclass(frozen=True)
class Pairs:
    """Numbers a plan's pairs, so that millions of them are only an array."""

    plan: Plan

    @cached_property
    def every(self) -> Codes:
        met = (np.asarray(self.plan.outcomes_of(group), np.int64) for group in self.plan.groups)
        return np.concatenate([self.code(g, np.sort(outcomes)) for g, outcomes in enumerate(met)])

    def code(self, groups: Any, outcomes: Any) -> Codes:
        return np.asarray(groups, np.int64) * len(self.plan.outcomes) + np.asarray(
            outcomes, np.int64
        )

    def places(self, codes: Codes) -> tuple[Codes, Codes]:
        """Return the places of the pairs' groups and outcomes in the plan."""
        groups, outcomes = np.divmod(codes, len(self.plan.outcomes))
        return groups, outcomes

    def of_groups(self, codes: Codes, groups: Sequence[int]) -> Codes:
        """Return those of some ordered pairs that belong to these groups."""
        firsts, ends = (
            codes.searchsorted(self.code(groups, o)) for o in (0, len(self.plan.outcomes))
        )
        return np.concatenate([codes[first:end] for first, end in zip(firsts, ends, strict=True)])

    def analyses(self, codes: Codes) -> int:
        """Count the pairs' analyses."""
        return int(self._analyses_by_group[self.places(codes)[0]].sum())

    def labelled(self, labels: pl.DataFrame) -> Codes:
        """Return the pairs that have an analysis with one of these exposures and outcomes."""
        found = labels.join(self._exposures, on="exposure").join(self._outcomes, on="outcome")
        codes = np.unique(self.code(found["place"], found["index"]))
        return codes[is_among(codes, self.every)]

    @cached_property
    def _analyses_by_group(self) -> Codes:
        def count(group: Group) -> int:
            design, studies = group.design, len(group.design.exposures)
            pools = group.protocol.methods.pools(studies, design.roles)
            return len(design.traits) or (1 if pools and design.only_pooled else studies + pools)

        return np.array(list(map(count, self.plan.groups)))

    @cached_property
    def _outcomes(self) -> pl.DataFrame:
        return pl.DataFrame({"outcome": [one.label for one in self.plan.outcomes]}).with_row_index()

    @cached_property
    def _exposures(self) -> pl.DataFrame:
        rows = [
            (label, place)
            for place, design in enumerate(group.design for group in self.plan.groups)
            for label in (
                *(design.traits.values() or (study.label for study in design.exposures)),
                joint_label(design.traits) or design.pooled_label,
            )
        ]
        return pl.DataFrame(rows, ["exposure", "place"], orient="row")


def is_among(codes: Codes, ordered: Codes) -> NDArray[np.bool_]:
    """Return `np.isin`, without sorting millions of pairs again for each part."""
    if not ordered.size:
        return np.zeros(codes.size, bool)
    return np.asarray(ordered.take(ordered.searchsorted(codes), mode="clip") == codes)


def piece_size(total: float, least: int, usual: int) -> int:
    """Return how much of a table to put in order at a time.

    A part is read once for each piece that it has rows in. So a small table takes few pieces, and a
    huge one takes larger pieces rather than ever more of them.
    """
    return int(max(np.clip(total / 16, least, usual), total / 256))


@dataclass(frozen=True)
class Finished:
    """Some groups, by their fingerprints, with their results against one outcome."""

    groups: Mapping[str, PreparedGroup]
    outcome: str
    label: str
    provenance: Mapping[str, Any]
    result: PartialResult


def as_part(finished: Sequence[Finished], *, screen: bool) -> Entry:
    """Return results as one part, in which each row has the number of its pair."""
    groups = {key: group for one in finished for key, group in one.groups.items()}
    places = {key: place for place, key in enumerate(groups)}
    pairs = [(key, o) for o, one in enumerate(finished) for key in one.groups]
    labels = {
        key: {label for one in group.exposures for label in (one.label, *one.traits.values())}
        for key, group in groups.items()
    }
    numbers = {
        (label, finished[o].label): number
        for number, (key, o) in enumerate(pairs)
        for label in labels[key]
    }
    numbered = pl.DataFrame([(*k, n) for k, n in numbers.items()], [*_LABELS, PAIR], orient="row")
    results = [one.result for one in finished]
    tables = {
        name: pl.concat(
            [pl.DataFrame(schema=schema), *(r.tables[name] for r in results if name in r.tables)],
            how="diagonal_relaxed",
        ).join(numbered, on=_LABELS, how="left", maintain_order="left")
        for name, schema in SCHEMAS.items()
        if name != "warnings"
    }
    firsts = np.cumsum([0, *(len(one.groups) for one in finished)]).tolist()
    tables["warnings"] = pl.concat(
        result.tables["warnings"].select(*SCHEMAS["warnings"], (pl.col(GROUP) + first).alias(PAIR))
        for result, first in zip(results, firsts, strict=False)
    )
    marks = {"screened": True} if screen else {}
    records = [{**record, **marks} for result in results for record in result.analyses]
    tables["analyses"] = pl.DataFrame(
        {
            "record": [json.dumps(record, default=str) for record in records],
            PAIR: [numbers[record["exposure"], record["outcome"]] for record in records],
        }
    )
    tables = {name: table for name, table in tables.items() if table.height}
    columns = [tuple(names) for result in results for names in result.columns]
    layouts = {names: number for number, names in enumerate(dict.fromkeys(columns))}
    retried = tables.get("warnings", pl.DataFrame(schema={"code": pl.String, PAIR: pl.Int64}))
    studies = ((s for one in group.exposures for s in one.inputs) for group in groups.values())
    about = {
        "groups": list(groups),
        "outcomes": [one.outcome for one in finished],
        "group_of_pair": [places[key] for key, _ in pairs],
        "outcome_of_pair": [o for _, o in pairs],
        "to_retry": retried.filter(pl.col("code").is_in(_WORTH_RETRYING))[PAIR].unique().to_list(),
        "layouts": list(layouts),
        "layout_of_pair": [layouts[names] for names in columns],
        "types": column_types(tables.get("instruments", pl.DataFrame()), "instruments"),
        "bytes": {name: table.estimated_size() for name, table in tables.items()},
        "group_inputs": [distinct_inputs([s.provenance for s in of_one]) for of_one in studies],
        "outcome_inputs": [distinct_inputs([one.provenance]) for one in finished],
    }
    return Entry.of(tables, about)


def distinct_inputs(inputs: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Return each study's description once. One that could not be read has none."""
    return list({(i["role"], i["label"], i["source"]): i for i in inputs if i}.values())


@dataclass(frozen=True)
class Keys:
    """The fingerprints of a plan's groups and outcomes, under which their analyses are saved."""

    groups: Sequence[str]
    outcomes: Sequence[str]

    @cached_property
    def places(self) -> dict[str, int]:
        return {key: n for keys in (self.groups, self.outcomes) for n, key in enumerate(keys)}


@dataclass(frozen=True)
class _Part:
    """`codes` has the plan's pair for each of the part's, and -1 for those that are not used."""

    key: str
    codes: Codes
    bytes: Mapping[str, int]

    @cached_property
    def used(self) -> Codes:
        return np.sort(self.codes[self.codes >= 0])


class Parts:
    """The parts that between them hold each finished pair of a plan once."""

    def __init__(self, state: State, pairs: Pairs) -> None:
        self.pairs, self._state = pairs, state
        self._parts: list[_Part] = []

    def reuse(self, keys: Keys, wanted: Codes) -> Codes:
        """Take whichever of these pairs earlier runs finished, and return the others."""
        is_missing, in_use = np.ones(wanted.size, bool), {part.key for part in self._parts}
        for key in self._state.keys(_PREFIX):
            if not (entry := self._state.load(key, lambda _: False)):
                continue
            codes = self._codes(entry.about, keys)
            codes[entry.about["to_retry"]] = -1
            is_new = is_among(codes, wanted)
            is_new[is_new] = is_missing[wanted.searchsorted(codes[is_new])]
            if is_new.any() and self._state.load(key):
                is_missing[wanted.searchsorted(codes[is_new])] = False
                self._parts.append(_Part(key, np.where(is_new, codes, -1), entry.about["bytes"]))
            elif len(entry.about["to_retry"]) == codes.size and key not in in_use:
                self._state.discard(key)
        return wanted[is_missing]

    def add(self, part: Entry, keys: Keys) -> None:
        self._state.save(key := _PREFIX + uuid.uuid4().hex, part)
        self._parts.append(_Part(key, self._codes(part.about, keys), part.about["bytes"]))

    def forget(self, codes: Codes) -> None:
        """Stop using these pairs' analyses, for others to take their place."""
        self._parts = [
            replace(part, codes=np.where(is_among(part.codes, codes), -1, part.codes))
            for part in self._parts
        ]

    def read(self, name: str, codes: Codes) -> pl.DataFrame:
        """Return a table's rows for some ordered pairs, each with its pair's code."""
        found = [pl.DataFrame(schema={**_SCHEMAS[name], PAIR: pl.Int64()})]
        for part in self._parts:
            is_near = part.used.size and part.used[0] <= codes[-1] and codes[0] <= part.used[-1]
            if name in part.bytes and is_near and (is_asked := is_among(part.codes, codes)).any():
                rows = self._state.require(part.key, name.__eq__).table(name)
                numbers = rows[PAIR].to_numpy()
                rows = rows.with_columns(pl.Series(PAIR, part.codes[numbers]))
                found.append(rows.filter(is_asked[numbers]))
        return pl.concat(found, how="diagonal_relaxed").sort(PAIR, maintain_order=True)

    def table(self, name: str, further: Mapping[str, pl.DataType] | None = None) -> StoredTable:
        """Return a table in the plan's order, with its own columns and any `further` ones."""
        empty = pl.DataFrame(schema={**_SCHEMAS[name], **(further or {})})
        return StoredTable(empty, partial(self._pieces, name, empty))

    def inputs(self) -> list[Mapping[str, Any]]:
        """Return the description of each study that was read: the groups', then the outcomes."""
        found: dict[tuple[int, int], Sequence[Mapping[str, Any]]] = {}
        for about, numbers, codes in self._notes():
            for side, places in enumerate(self.pairs.places(codes)):
                in_part = np.take(about[f"{_SIDES[side]}_of_pair"], numbers)
                for place, first in zip(*np.unique(places, return_index=True), strict=True):
                    if studies := about[f"{_SIDES[side]}_inputs"][in_part[first]]:
                        found[side, place] = studies
        return distinct_inputs([study for place in sorted(found) for study in found[place]])

    def instrument_columns(self) -> dict[str, pl.DataType]:
        """Return those beyond the schema, in the order in which the plan's pairs first use them."""
        first_use: dict[tuple[str, ...], int] = {}
        typed = pl.DataFrame()
        for about, numbers, codes in self._notes():
            layouts = np.take(about["layout_of_pair"], numbers)
            for layout in np.unique(layouts):
                names, first = tuple(about["layouts"][layout]), codes[layouts == layout].min()
                first_use[names] = min(first, first_use.get(names, first))
            schema = {name: dtype_named(dtype) for name, dtype in about["types"].items()}
            typed = pl.concat([typed, pl.DataFrame(schema=schema)], how="diagonal_relaxed")
        types = typed.schema
        in_turn = (name for names in sorted(first_use, key=first_use.__getitem__) for name in names)
        return {name: types[name] for name in in_turn if name in types}

    def _notes(self) -> Iterator[tuple[Mapping[str, Any], Codes, Codes]]:
        """Yield each part's note, with the numbers and the codes of its pairs that are used."""
        for part in self._parts:
            if (numbers := np.flatnonzero(part.codes >= 0)).size:
                note = self._state.require(part.key, lambda _: False).about
                yield note, numbers, part.codes[numbers]

    def _codes(self, about: Mapping[str, Any], keys: Keys) -> Codes:
        def places(side: str) -> Codes:
            in_plan = [keys.places.get(key, -1) for key in about[f"{side}s"]]
            return np.asarray(np.take(in_plan, about[f"{side}_of_pair"]), np.int64)

        groups, outcomes = map(places, _SIDES)
        return np.where((groups < 0) | (outcomes < 0), -1, self.pairs.code(groups, outcomes))

    def _pieces(
        self, name: str, empty: pl.DataFrame, near: Collection[Labels] | None
    ) -> Iterator[pl.DataFrame]:
        every = self.pairs.every
        if near is not None:
            labels = pl.DataFrame(list(near), dict.fromkeys(_LABELS, pl.String), orient="row")
            every = self.pairs.labelled(labels)
        for codes in self._cut(name, every):
            rows = self.read(name, codes)
            if name == "analyses":
                rows = pl.DataFrame({"record": map(json.dumps, self.records(rows))}, empty.schema)
            rows = pl.concat(
                [empty, rows.select(pl.selectors.by_name(empty.columns, require_all=False))],
                how="diagonal_relaxed",
            )
            yield from rows.iter_slices(_YIELDED_ROWS)

    def records(self, rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
        """Yield the records in some rows of `analyses`, with what the plan adds to each."""
        plan, (groups, outcomes) = self.pairs.plan, self.pairs.places(rows[PAIR].to_numpy())
        decode = json.JSONDecoder(parse_constant=str).decode
        for text, g, o in zip(rows["record"], groups.tolist(), outcomes.tolist(), strict=True):
            yield decode(text) | plan.recorded(plan.groups[g], o)

    def _cut(self, name: str, codes: Codes) -> list[Codes]:
        """Cut ordered pairs into runs whose rows of a table are each of a size worth holding."""
        sizes = np.zeros(codes.size)
        for part in self._parts:
            asked = part.used[is_among(part.used, codes)]
            sizes[codes.searchsorted(asked)] = part.bytes.get(name, 0) / part.codes.size
        if not (total := sizes.sum()):
            return []
        most = piece_size(total, _FEWEST_BYTES, _USUAL_BYTES)
        return np.split(codes, np.flatnonzero(np.diff(sizes.cumsum() // most)) + 1)
