"""Regions of the genome to choose instruments in, or to leave out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Final

import polars as pl

from mrwald.errors import InputError
from mrwald.ld.panels.records import CHROMOSOMES
from mrwald.model.source import standard_build
from mrwald.model.variant_names import standard_chromosome

MHC: Final = "mhc"

# As the Genome Reference Consortium bounds it.
_MHC_ON: Final = {"GRCh37": (28_477_797, 33_448_354), "GRCh38": (28_510_120, 33_480_577)}
_NUMBER: Final = r"\d[\d,_]{0,14}"
_FORM: Final = re.compile(
    rf"(?:(?P<build>\w+):)?(?P<chromosome>\w+):(?P<first>{_NUMBER})-(?P<last>{_NUMBER})"
)


@dataclass(frozen=True)
class Region:
    """A stretch of one chromosome. Positions count from 1, and both ends are in it.

    Attributes
    ----------
    name
        `mhc`, or the gene that it surrounds.
    build
        The genome build of its positions, where that is known.
    aliases
        Every name that the annotation gives its gene, with no version after an Ensembl ID.
    """

    chromosome: str
    first: int
    last: int
    name: str | None = None
    build: str | None = None
    aliases: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        span = f"{self.chromosome}:{self.first}-{self.last}"
        return f"{'the MHC' if self.name == MHC else self.name} ({span})" if self.name else span

    @property
    def span(self) -> tuple[str, int, int]:
        return self.chromosome, self.first, self.last

    def on(self, build: str | None) -> "Region":
        """Return the region for a study on this build. Only the MHC is known on more than one."""
        if self.name != MHC or build is None:
            return self
        if build not in _MHC_ON:
            raise InputError(
                f"`mhc` is known on {' and '.join(_MHC_ON)}, but the study is on {build}. Give "
                "the region's positions on that build."
            )
        first, last = _MHC_ON[build]
        return replace(self, first=first, last=last, build=build)


def parse_region(text: str, flag: str) -> Region:
    """Read `CHR:START-END`, perhaps after a build and a colon, or `mhc`."""
    if text.strip().lower() == MHC:
        # Until a build is known, it reaches as far as on either.
        firsts, lasts = zip(*_MHC_ON.values(), strict=True)
        return Region("6", min(firsts), max(lasts), MHC)
    if not (parts := _FORM.fullmatch("".join(text.split()).replace("\N{EN DASH}", "-"))):
        raise InputError(
            f"{flag} {text}: write a region as CHR:START-END, such as 1:55400000-55600000, or as "
            "`mhc`. For a gene's name use --gene, with --annotation."
        )
    chromosome = pl.select(standard_chromosome(pl.lit(parts["chromosome"]))).item()
    if chromosome not in CHROMOSOMES:
        raise InputError(f"{flag} {text}: the chromosome must be 1 to 22, X, Y or MT.")
    first, last = (int(re.sub(r"\D", "", parts[edge])) for edge in ("first", "last"))
    if first > last:
        raise InputError(f"{flag} {text}: the region ends before it starts. Swap the positions.")
    build = standard_build(parts["build"]) if parts["build"] else None
    return Region(chromosome, max(first, 1), last, build=build)


def containing(regions: Iterable[Region]) -> pl.Expr:
    """The first of these regions that each row lies in, as text; null if it lies in none."""
    chromosome, position = pl.col("chromosome"), pl.col("base_pair_location")
    names = [
        pl.when(chromosome == r.chromosome, position.is_between(r.first, r.last)).then(
            pl.lit(str(r))
        )
        for r in regions
    ]
    return pl.coalesce(*names, pl.lit(None, pl.String))
