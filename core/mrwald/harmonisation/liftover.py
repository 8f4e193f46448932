"""Move variants from one genome build to another, by a chain file."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np
import polars as pl

from mrwald.downloads.cache import fetched_chains, resolve
from mrwald.errors import InputError
from mrwald.harmonisation.alleles import ALLELES, Indices, Mask, other_strand
from mrwald.model.arguments import as_path
from mrwald.model.source import standard_build
from mrwald.reading.side_files import SideFile

CHROMOSOMES: Final = (*map(str, range(1, 23)), "X", "Y", "MT")
"""Patches and alternative contigs repeat parts of these, so a chain's other names are ignored."""
STRIDE: Final = 2**32
"""A base's coordinate is its 0-based position, plus this for each chromosome before its own."""

_NUMBERS: Final = {name: number for number, name in enumerate(CHROMOSOMES)} | {"M": 24}
_HEADER: Final = re.compile(r"^chain[ \t].*$", re.MULTILINE)
# After the score: a name, length, strand, start and end in the source, then in the destination.
_FIELDS: Final = re.compile(
    r"chain\s+\S+\s+(?:chr)?(\S+)\s+\d+\s+(\S+)\s+(\d+)\s+(\d+)"
    r"\s+(?:chr)?(\S+)\s+(\d+)\s+(\S+)\s+(\d+)\s+(\d+)\b",
    re.IGNORECASE,
)
_COMMENT: Final = re.compile(r"^#.*$", re.MULTILINE)
_BUILD_NAME: Final = r"(?:grch|ncbi|b|hg)(?:36|37|38)|hg1[89]"
_LENGTHS_OF_CHROMOSOME_1: Final = {
    247_249_719: "NCBI36",
    249_250_621: "GRCh37",
    248_956_422: "GRCh38",
}
_REMEDY: Final = "`mrwald fetch GRCh37_to_GRCh38` gets Ensembl's chain."


@dataclass(frozen=True)
class Chain:
    """The blocks that two builds share without a gap.

    Attributes
    ----------
    source, destination
        The two builds.
    starts, images
        Each block's lowest coordinate in the source and in the destination.
    is_reversed
        Whether the block runs backwards, on the other strand, in the destination.
    """

    path: Path
    source: str
    destination: str
    starts: Indices
    images: Indices
    sizes: Indices
    is_reversed: Mask

    def inverted(self) -> "Chain":
        """Return the chain for the other direction."""
        builds, coordinates = (self.destination, self.source), (self.images, self.starts)
        return Chain(self.path, *builds, *coordinates, self.sizes, self.is_reversed)

    def lift(self, first: Indices, lengths: Indices) -> tuple[Indices, Mask, Indices, Mask]:
        """Place stretches of bases, given the first coordinate and the length of each.

        Returns each one's lowest coordinate in the destination, whether it is reversed there, how
        many blocks hold its first base, and whether it ends in the same block. The first two
        mean something only if there is one such block and it does.
        """
        order = np.argsort(self.starts, kind="stable")
        ends = (self.starts + self.sizes)[order]
        begun = np.searchsorted(self.starts[order], first, side="right")
        n_blocks = begun - np.searchsorted(np.sort(ends), first, side="right")
        # Blocks may overlap. If one holds a base, it reaches furthest of those begun by then.
        reaches_furthest = ends == np.maximum.accumulate(ends)
        furthest = np.maximum.accumulate(np.where(reaches_furthest, np.arange(len(ends)), 0))
        block = order[furthest[np.maximum(begun - 1, 0)]]
        offset = first - self.starts[block]
        room = self.sizes[block] - offset - lengths
        is_reversed = self.is_reversed[block]
        image = self.images[block] + np.where(is_reversed, room, offset)
        return image, is_reversed, n_blocks, room >= 0


def read_chain(path: Path) -> Chain:
    """Read a chain file in UCSC's format, as Ensembl's are too. It may be compressed."""
    file = SideFile(path, "chain file", _REMEDY)
    text = b"".join(file.blocks()).decode()
    try:
        headers = [line.strip() for line in _HEADER.findall(text)]
        bodies = _HEADER.split(_COMMENT.sub("", text))[1:]
        blocks = list(_primary_blocks(headers, bodies))
    except (ValueError, OverflowError) as error:
        raise file.refusal(str(error)) from error
    if not blocks:
        raise file.refusal("it holds no chain between human chromosomes")
    # Ensembl lists each chain twice, for `1` and for `chr1`. Those are not two counterparts.
    starts, images, sizes, is_reversed = np.unique(np.concatenate(blocks, axis=1), axis=1)
    return Chain(path, *_builds(path, headers), starts, images, sizes, is_reversed.astype(bool))


def _primary_blocks(headers: list[str], bodies: list[str]) -> Iterator[Indices]:
    """Yield each chain's starts, images, sizes and reversals, as four rows."""
    for line, body in zip(headers, bodies, strict=True):
        if not (header := _FIELDS.match(line)):
            raise ValueError(f"the line '{line}' is not a chain's header")
        name, strand, start, end, to_name, to_size, to_strand, to_start, to_end = header.groups()
        number, to_number = _NUMBERS.get(name.upper()), _NUMBERS.get(to_name.upper())
        if number is None or to_number is None:
            continue
        # Each line has a block's size and the gaps after it, but the last has no gaps.
        cells = np.array([*body.split(), 0, 0], dtype=np.int64)
        sizes, gaps = cells[::3], (cells[1::3], cells[2::3])
        spans = (int(end) - int(start), int(to_end) - int(to_start))
        if strand != "+" or len(cells) % 3 or spans != tuple(sizes.sum() + g.sum() for g in gaps):
            raise ValueError(f"the blocks after '{line}' are cut short or damaged")
        offsets, to_offsets = (np.cumsum(sizes + gap) - sizes - gap for gap in gaps)
        images = int(to_start) + to_offsets
        if to_strand == "-":  # These coordinates count from the chromosome's far end.
            images = int(to_size) - images - sizes
        starts = number * STRIDE + int(start) + offsets
        is_reversed = np.full(len(sizes), to_strand == "-")
        yield np.array([starts, to_number * STRIDE + images, sizes, is_reversed])


def _builds(path: Path, headers: list[str]) -> tuple[str, str]:
    """Tell the two builds by the length of chromosome 1, or failing that by the file's name."""
    named = [standard_build(name) for name in re.findall(_BUILD_NAME, path.name.lower())]
    fallbacks = named if len(named) == 2 else [None, None]
    builds = []
    for column, fallback in zip((2, 7), fallbacks, strict=True):
        fields = map(str.split, headers)
        lengths = (int(f[column + 1]) for f in fields if f[column].removeprefix("chr") == "1")
        builds.append(_LENGTHS_OF_CHROMOSOME_1.get(next(lengths, 0), fallback))
    source, destination = builds
    if source is None or destination is None or source == destination:
        raise InputError(
            f"The chain file {path} does not show which two genome builds it joins. Put them in "
            "its name, as in GRCh37_to_GRCh38.chain or hg19ToHg38.over.chain."
        )
    return source, destination


UNLIFTED: Final = "unlifted"
"""The column that says why a variant has no place in the other build, and is null otherwise."""


@dataclass(frozen=True)
class Liftover:
    """The chains at hand. Each serves both directions."""

    chains: tuple[Chain, ...] = ()

    @classmethod
    def from_files(cls, paths: Iterable[str | os.PathLike[str]] = ()) -> "Liftover":
        """Read these chain files or fetched names; given none, the chains already fetched."""
        return cls(tuple(map(read_chain, chain_files(paths))))

    def routes(self, source: str | None, destination: str | None) -> Iterator[Chain]:
        """Yield one chain for each pair of builds that fits. None stands for any build."""
        # A file made for a direction comes before one that is read backwards.
        chains = [*self.chains, *(chain.inverted() for chain in self.chains)]
        best = {(chain.source, chain.destination): chain for chain in reversed(chains)}
        for (start, end), chain in sorted(best.items()):
            if source in (None, start) and destination in (None, end):
                yield chain

    def chain(self, source: str, destination: str) -> Chain:
        """Return the chain from one build to another, or say how to get one."""
        for chain in self.routes(source, destination):
            return chain
        advice = chain_advice(source, destination)
        raise InputError(f"No chain file leads from {source} to {destination}. {advice}")


def chain_files(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the chain files that an analysis will use."""
    return [resolve(as_path("chain", path), "chain") for path in paths] or fetched_chains()


def chain_advice(*builds: str | None) -> str:
    """Say how to get a chain between two builds."""
    if "NCBI36" in builds:
        return "Give a chain file between the two builds with --chain."
    return "Run `mrwald fetch GRCh37_to_GRCh38` once, or give a chain file with --chain."


def lift(rows: pl.DataFrame, chain: Chain) -> pl.DataFrame:
    """Return the rows with their sites and alleles as the chain's destination has them.

    A variant that cannot be lifted keeps its alleles, has no site, and has the reason in the
    column `UNLIFTED`. Effects and frequencies need no change, since no allele changes its role.
    """
    alleles = [pl.col(name) for name in ALLELES]
    is_sequence = [allele.str.contains("^[ACGTN]+$") for allele in alleles]
    lengths = [
        pl.when(s).then(a.str.len_bytes()) for a, s in zip(alleles, is_sequence, strict=True)
    ]
    position = pl.col("base_pair_location")
    number = pl.col("chromosome").cast(pl.Enum(CHROMOSOMES), strict=False).to_physical()
    variants = rows.select(
        first=pl.when(position.is_between(1, STRIDE))
        .then(number.cast(pl.Int64) * STRIDE + position - 1)
        .fill_null(-1),
        # Either allele may be the genome's, so the longer must fit.
        length=pl.max_horizontal(lengths).fill_null(1).cast(pl.Int64),
        is_indel=(lengths[0] != lengths[1]).fill_null(False)
        | ~pl.all_horizontal(is_sequence).fill_null(True),
        is_unplaced=position.is_null() | pl.col("chromosome").is_null(),
    )
    first, length, is_indel, is_unplaced = (column.to_numpy() for column in variants)
    image, is_reversed, n_blocks, is_whole = chain.lift(first, length)
    build = chain.destination
    obstacles = {
        "it has no position to lift": is_unplaced,
        f"its position has no counterpart in {build}": n_blocks == 0,
        f"its position has several counterparts in {build}": n_blocks > 1,
        f"its alleles span a place where {chain.source} and {build} differ": ~is_whole,
        # An indel is written from the base before it, which is then at its other end.
        f"it is an indel in a segment that {build} reverses": is_indel & is_reversed,
    }
    obstacle = np.select(list(obstacles.values()), range(len(obstacles)), len(obstacles))
    is_lifted = obstacle == len(obstacles)
    turned = pl.Series(is_reversed & is_lifted)
    chromosome = np.where(is_lifted, image // STRIDE, len(CHROMOSOMES))
    return rows.with_columns(
        *(pl.when(turned).then(other_strand(a)).otherwise(a) for a in alleles if turned.any()),
        pl.Series(UNLIFTED, [*obstacles, None]).gather(obstacle),
        chromosome=pl.Series([*CHROMOSOMES, None]).gather(chromosome),
        base_pair_location=pl.when(pl.Series(is_lifted)).then(pl.Series(image % STRIDE + 1)),
    )
