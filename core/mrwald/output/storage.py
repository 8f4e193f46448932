"""A result's tables, each in memory or left on disk until it is asked for."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import polars as pl

from mrwald.output.summary_table import ANALYSIS, summary_of
from mrwald.output.tables import SCHEMAS
from mrwald.plugins.manager import PluginManager

Labels: TypeAlias = tuple[str, str]
"""The exposure and the outcome of an analysis."""
Record: TypeAlias = Mapping[str, Any]

# Enough rows to make a piece worth its overhead, and few enough to be a few megabytes as text.
_PIECE_ROWS = 20_000


@dataclass(frozen=True)
class StoredTable:
    """A table that is read a piece at a time.

    Attributes
    ----------
    empty
        Its columns, with no rows.
    read
        Yields its pieces in order. Given some analyses, it may skip other groups and outcomes.
    """

    empty: pl.DataFrame
    read: Callable[[Collection[Labels] | None], Iterable[pl.DataFrame]]

    @classmethod
    def of(cls, table: "pl.DataFrame | StoredTable") -> "StoredTable":
        if isinstance(table, StoredTable):
            return table
        return cls(table.clear(), lambda _: table.iter_slices(_PIECE_ROWS))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return iter(self.read(None))

    def map(
        self, change: Callable[[pl.DataFrame], pl.DataFrame], near: Collection[Labels] | None = None
    ) -> "StoredTable":
        """Return the table with each piece changed as it is read."""
        return StoredTable(change(self.empty), lambda few: map(change, self.read(few or near)))

    def collect(self) -> pl.DataFrame:
        return pl.concat([self.empty, *self], how="diagonal_relaxed", rechunk=True)


class StoredRecords(Sequence[Record]):
    """The records of more analyses than are worth holding. Each is a row of JSON in `table`."""

    def __init__(self, table: StoredTable, count: int | None = None) -> None:
        self.table, self._count = table, count

    def __iter__(self) -> Iterator[Record]:
        return (json.loads(text) for piece in self.table for text in piece["record"])

    def __len__(self) -> int:
        if self._count is None:
            self._count = sum(piece.height for piece in self.table)
        return self._count

    def __getitem__(self, index: Any) -> Any:
        found = self._texts[index]
        return list(map(json.loads, found)) if isinstance(index, slice) else json.loads(found)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __repr__(self) -> str:
        return f"<the records of {len(self):,} analyses>"

    def near(self, analyses: Collection[Labels]) -> list[Record]:
        """Return at least the records of these analyses' groups and outcomes."""
        entries = [json.dumps({"outcome": outcome})[1:-1] for _, outcome in analyses]
        is_near = pl.col("record").str.contains_any(entries)
        return list(StoredRecords(self.table.map(lambda piece: piece.filter(is_near), analyses)))

    @cached_property
    def _texts(self) -> pl.Series:
        return self.table.collect()["record"]


class _Table:
    """A field that is given a frame or a stored table, and always gives a frame."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: object, owner: type | None = None) -> pl.DataFrame:
        if result is None:
            raise AttributeError(self._name)  # Which tells `dataclass` that it has no default.
        if isinstance(table := vars(result)[self._name], StoredTable):
            table = vars(result)[self._name] = table.collect()
        assert isinstance(table, pl.DataFrame)
        return table

    def __set__(self, result: object, table: pl.DataFrame | StoredTable) -> None:
        vars(result)[self._name] = table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResultTables:
    """What a report is made from. `mrwald.Result` describes each part."""

    estimates: _Table = _Table()
    diagnostics: _Table = _Table()
    instruments: _Table = _Table()
    exclusions: _Table = _Table()
    warnings: _Table = _Table()
    provenance: Mapping[str, Any]
    _plugins: PluginManager | None = None
    """Those of its run, which draw their own figures. A saved result takes the installed ones."""

    @property
    def summary(self) -> pl.DataFrame:
        """One row for each exposure trait, outcome and population, with the estimate to report."""
        # Not a field, so that `dataclasses.replace` gives the summary of the new tables.
        if (known := vars(self).get("summary")) is None:
            read = {name: getattr(self, name) for name in ("estimates", "diagnostics", "warnings")}
            known = summary_of(read, self.provenance)
        table = vars(self)["summary"] = known.collect() if isinstance(known, StoredTable) else known
        return table

    def _with(self, **changes: Any) -> Self:
        """Return `dataclasses.replace`, but load no table, and keep the summary or take one."""
        parts = {**vars(self), **changes}
        summary = parts.pop("summary", None)
        changed = replace(self, **parts)
        vars(changed)["summary"] = summary
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) if isinstance(part, StoredTable) else part
            for name, part in vars(self).items()
        }


def in_pieces(result: ResultTables, name: str) -> StoredTable:
    """Return one of a result's tables, to go through without ever holding all of it."""
    table = vars(result).get(name)
    return StoredTable.of(getattr(result, name) if table is None else table)


def subset(result: ResultTables, analyses: Iterable[Labels]) -> ResultTables:
    """Return a few analyses as a result, which reads only their rows, and only when asked.

    With each come its group's other analyses of that outcome, the members of its pool, the traits
    that it is adjusted for, and the warnings that it shares. The summary keeps its `p_fdr`.
    """
    asked, every = set(analyses), result.provenance["analyses"]
    near = every.near(asked) if isinstance(every, StoredRecords) else every
    records = [record for record in near if (record["exposure"], record["outcome"]) in asked]
    for _ in range(2):  # From a study to its pool, and from there to the pool's other studies.
        ties = {tie for record in records for tie in _ties(record)}
        records = [record for record in near if not ties.isdisjoint(_ties(record))]
    kept = {(r[key], r["outcome"]) for r in records for key in ("exposure", "joint") if r.get(key)}
    labels = pl.DataFrame(list(kept), dict.fromkeys(ANALYSIS, pl.String), orient="row")

    def own_rows(piece: pl.DataFrame) -> pl.DataFrame:
        return piece.join(labels, on=list(ANALYSIS), how="semi", maintain_order="left")

    def own_warnings(piece: pl.DataFrame) -> pl.DataFrame:
        is_shared = pl.any_horizontal(pl.col(*ANALYSIS).is_null())
        return piece.filter(
            *(pl.col(key).is_in(labels[key].implode()).fill_null(True) for key in ANALYSIS),
            is_shared | pl.struct(*ANALYSIS).is_in(labels.to_struct().implode()),
        )

    chosen = {
        name: in_pieces(result, name).map(own_warnings if name == "warnings" else own_rows, kept)
        for name in SCHEMAS
    }
    summary = result.summary.join(
        labels.rename(ANALYSIS), on=list(ANALYSIS.values()), how="semi", maintain_order="left"
    )
    return result._with(
        **chosen, summary=summary, provenance={**result.provenance, "analyses": records}
    )


def _ties(record: Record) -> Iterator[tuple[str, str, str]]:
    """Yield what an analysis has in common with those that belong beside it."""
    for label in (record["exposure"], record.get("joint"), *record.get("pools", ())):
        if label:
            yield "exposure", label, record["outcome"]
    if record.get("group"):
        yield "group", record["group"], record["outcome"]
