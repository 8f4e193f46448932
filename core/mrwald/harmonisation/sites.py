"""A variant's chromosome and position as one number, and the loci that such numbers form."""

import zlib
from collections.abc import Sequence
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import Floats, Indices
from mrwald.reading.inputs import StudyRows

SITE: Final = ["chromosome", "base_pair_location"]
NOWHERE: Final = -1

_POSITION_BITS: Final = 32
_LOCUS_BITS: Final = 20  # About a megabase.
_FREQUENCY_BINS: Final = 20


def site_keys(rows: pl.DataFrame) -> Indices:
    """Return a number for each row that is equal where sites are, or `NOWHERE`."""
    return keys_of_sites(rows["chromosome"].to_list(), rows["base_pair_location"].to_numpy())


def keys_of_sites(chromosomes: Sequence[str | None], positions: Floats | Indices) -> Indices:
    """The same for bare values, where a missing position is NaN or 0."""
    codes = {name: zlib.crc32(name.encode()) >> 1 if name else NOWHERE for name in set(chromosomes)}
    code = np.fromiter(map(codes.__getitem__, chromosomes), np.int64, len(chromosomes))
    is_placed = (positions > 0) & (code != NOWHERE)
    places = np.where(is_placed, positions, 0).astype(np.int64) % 2**_POSITION_BITS
    return np.where(is_placed, code << _POSITION_BITS | places, NOWHERE)


def has_positions(rows: pl.DataFrame) -> bool:
    """Say whether any row has a position."""
    return rows["base_pair_location"].null_count() < rows.height


def supplies(study: StudyRows, column: str) -> bool:
    """Say whether a study has a column, even if a look-up found none of its rows."""
    rows = study.rows
    if all(rows[name].null_count() == rows.height for name in ("rsid", *SITE) if name in rows):
        return column in study.provenance.get("columns", ())
    return rows[column].null_count() < rows.height


def independent_shares(keys: Indices, frequency: Floats) -> Floats:
    """Return each SNP's weight as evidence, so that SNPs which may be in tight LD count as one.

    Candidates have not been clumped yet. Two SNPs can be in tight LD only if they are close
    together and their minor alleles are about equally common.
    """
    minor = np.fmax(np.minimum(frequency, 1 - frequency), 0)
    block = (keys >> _LOCUS_BITS) * _FREQUENCY_BINS + (minor * _FREQUENCY_BINS).astype(np.int64)
    in_order = np.sort(block)
    sizes = in_order.searchsorted(block, "right") - in_order.searchsorted(block, "left")
    return np.where(keys == NOWHERE, 1.0, 1 / sizes)


def equal_pairs(ours: Indices, theirs: Indices) -> tuple[Indices, Indices]:
    """Return the row numbers of every pair of equal keys, other than `NOWHERE`."""
    order = np.argsort(theirs, kind="stable")
    first, last = (np.searchsorted(theirs[order], ours, side) for side in ("left", "right"))
    counts = np.where(ours == NOWHERE, 0, last - first)
    rows = np.repeat(np.arange(len(ours)), counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return rows, order[first[rows] + within]
