"""Find a panel's variants by name and by place: in a block of its lines, or in an index of all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Final, Protocol, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.ld.panels.haplotypes import Bits
from mrwald.ld.panels.records import CHROMOSOMES, RECORD_SCHEMA, site_chromosome, tidy_chromosome
from mrwald.model.variant_names import RSID, rsids_in

Places: TypeAlias = NDArray[np.int64]
"""One number for each site: its chromosome's in the high bits, and its position in the low ones."""

_POSITION_BITS: Final = 30
PLACE_BITS: Final = _POSITION_BITS + 5
_LAST_POSITION: Final = 2**_POSITION_BITS - 1
_NUMBERS: Final = {name: number for number, name in enumerate(CHROMOSOMES)}
_OTHER_CONTIGS: Final = len(CHROMOSOMES)
_REPETITIVE: Final = ("panel_chromosome", "allele_1", "allele_2")


@dataclass(frozen=True)
class Wanted:
    """The variants with one of these ids, or from one of `firsts` to the same one of `lasts`.

    Those stretches are in order, and apart. `chromosomes` is None if a variant's chromosome is
    unknown, so that it could be in any file.
    """

    ids: pl.Series
    firsts: Places
    lasts: Places
    chromosomes: frozenset[str] | None

    @classmethod
    def of(
        cls,
        ids: pl.Series | None,
        sites: pl.DataFrame | None,
        spans: Iterable[tuple[str, int, int]],
        chromosomes: Iterable[str] | None,
    ) -> "Wanted":
        """Take what `look_up` does."""
        ids = pl.Series(dtype=pl.String) if ids is None else ids.drop_nulls().cast(pl.String)
        spans = [span for span in spans if span[1] <= span[2]]
        if sites is not None:
            pairs = zip(
                *(sites[n].to_list() for n in ("chromosome", "base_pair_location")), strict=True
            )
            spans += [(name, at, at) for name, at in pairs if name is not None and at is not None]
        names, firsts, lasts = zip(*spans, strict=True) if spans else ((), (), ())
        numbers = np.array([_NUMBERS.get(name, _OTHER_CONTIGS) for name in names], np.int64)
        is_bounded = chromosomes is not None or ids.is_empty()
        searched = frozenset([*names, *(() if chromosomes is None else chromosomes)])
        stretches = _disjoint(_places(numbers, firsts), _places(numbers, lasts))
        return cls(ids, *stretches, searched if is_bounded else None)

    @classmethod
    def at(cls, places: Places) -> "Wanted":
        return cls(pl.Series(dtype=pl.String), *_disjoint(places, places), None)

    def holds(self, records: pl.DataFrame) -> NDArray[np.bool_]:
        """Say which of some records, spelt as their file has them, are wanted."""
        places = places_of(records)
        is_wanted = np.searchsorted(self.firsts, places, "right") > np.searchsorted(
            self.lasts, places
        )
        if not self.ids.is_empty():
            names = names_in(records["id"])
            is_wanted[names["row"].filter(names["id"].is_in(self.ids.implode())).to_numpy()] = True
        return is_wanted

    def spans_from(self, start: int) -> Iterator[tuple[int, int]]:
        """Yield the wanted positions of the chromosome that begins at this place."""
        is_on = self.firsts >> _POSITION_BITS == start >> _POSITION_BITS
        firsts, lasts = ((edges[is_on] - start).tolist() for edges in (self.firsts, self.lasts))
        return zip(firsts, lasts, strict=True)


class Records(Protocol):
    """One fileset, opened."""

    n_samples: int
    n_founders: int

    def variants(self, wanted: Wanted) -> pl.DataFrame:
        """Return the wanted variants, `tidied` and in the file's order, with a row for each ALT."""

    def chromosomes(self) -> frozenset[str]:
        """Return those that it has any variant on, once `variants` has been called."""

    def planes(self, lines: NDArray[np.int64], chromosome: str) -> Bits:
        """Return the genotypes of one chromosome's variants, which `variants` has listed."""


class Index:
    """All the variants of one file, with their places and the hashes of their names in order."""

    def __init__(self, blocks: Iterable[pl.DataFrame]) -> None:
        records = pl.concat(blocks)
        names = names_in(records["id"])
        self._places, self._by_place = _in_order(places_of(records))
        self._hashes, by_hash = _in_order(names["id"].hash().to_numpy())
        self._by_hash = names["row"].to_numpy()[by_hash]
        codes = {name: pl.Enum(records[name].unique()) for name in _REPETITIVE}
        self._records = records.cast(codes).rechunk()  # type: ignore[arg-type]

    def find(self, wanted: Wanted) -> pl.DataFrame:
        hashes = wanted.ids.hash().to_numpy()
        named = self._by_hash[_between(self._hashes, hashes, hashes)]
        placed = self._by_place[_between(self._places, wanted.firsts, wanted.lasts)]
        rows = pl.Series(np.union1d(named, placed))
        return pl.DataFrame([c.gather(rows).cast(RECORD_SCHEMA[c.name]) for c in self._records])


def _in_order(keys: NDArray[np.integer]) -> tuple[NDArray[np.integer], NDArray[np.uint32]]:
    order = np.argsort(keys).astype(np.uint32)
    return keys[order], order


def _between(
    keys: NDArray[np.integer], firsts: NDArray[np.integer], lasts: NDArray[np.integer]
) -> NDArray[np.int64]:
    """Return where the sorted keys lie within any of these ranges."""
    starts, stops = np.searchsorted(keys, firsts), np.searchsorted(keys, lasts, "right")
    sizes = stops - starts
    return np.asarray(np.arange(sizes.sum()) + np.repeat(stops - sizes.cumsum(), sizes))


def _places(numbers: NDArray[np.int64], positions: object) -> Places:
    within: Places = np.asarray(positions, np.int64).clip(0, _LAST_POSITION)
    return numbers << _POSITION_BITS | within


def _disjoint(firsts: Places, lasts: Places) -> tuple[Places, Places]:
    if not firsts.size:
        return firsts, lasts
    firsts, lasts = np.sort(firsts), np.sort(lasts)
    is_gap = firsts[1:] > lasts[:-1]
    return firsts[np.append(True, is_gap)], lasts[np.append(is_gap, True)]


def _site_chromosomes(names: pl.Series) -> pl.Series:
    return names.to_frame("panel_chromosome").select(site_chromosome(tidy_chromosome())).to_series()


def chromosomes_of(names: pl.Series) -> set[str]:
    """Return the chromosomes that a panel's own names for them stand for."""
    return set(_site_chromosomes(names.rle().struct["value"].unique()).drop_nulls())


def places_of(records: pl.DataFrame) -> Places:
    """Return each record's place. A panel comes in runs of one chromosome, which are spelt once."""
    lengths, names = records["panel_chromosome"].rle().struct.unnest()
    numbers = [_NUMBERS.get(name, _OTHER_CONTIGS) for name in _site_chromosomes(names)]
    repeated = np.repeat(np.array(numbers, np.int64), lengths.to_numpy())
    return _places(repeated, records["position"].to_numpy())


def tidied(records: pl.DataFrame) -> pl.DataFrame:
    """Return records as studies spell them, but for any that has no place."""
    names = records["panel_chromosome"].unique()
    spelt = names.to_frame().select(tidy_chromosome()).to_series()
    return records.with_columns(
        pl.col("panel_chromosome").replace(names, spelt),
        pl.col("allele_1", "allele_2").str.to_uppercase(),
        pl.when(pl.col("id") != ".").then("id"),
    ).filter(pl.col("position") > 0, pl.col("panel_chromosome").is_not_null())


def _hides_rsids(ids: pl.Series) -> pl.Series:
    is_plain = ids.str.contains(RSID)
    return ~is_plain if is_plain.all() else ~is_plain & ids.str.contains("(?i)rs[0-9]")


def names_in(ids: pl.Series) -> pl.DataFrame:
    """Return the `row` of each name: each `id` as it is, then any rsIDs within it."""
    whole = ids.to_frame("id").with_row_index("row")
    if not (hides := _hides_rsids(ids)).any():
        return whole.drop_nulls()
    inner = whole.filter(hides).with_columns(rsids_in(pl.col("id")).str.split(",").alias("id"))
    return pl.concat([whole, inner.explode("id")]).drop_nulls()


def under_asked_names(records: pl.DataFrame, asked: pl.Series) -> pl.DataFrame:
    """Give a record once for each of its names that was asked for, or else under its first rsID."""
    if not _hides_rsids(records["id"]).any():
        return records
    name = pl.col("id")
    names = names_in(records["id"]).sort(~name.str.contains(RSID), maintain_order=True)
    is_asked = name.is_in(asked.implode())
    names = names.filter(
        is_asked | (pl.col("row").is_first_distinct() & ~is_asked.any().over("row"))
    )
    numbered = records.drop("id").with_row_index("row")
    return numbered.join(names, "row", "left", maintain_order="left_right").select(
        RECORD_SCHEMA.names()
    )
