"""What the host asks of a reader, and what it gets back."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter

import polars as pl

from mrwald.model.notice import Notice

# -log10 of a p-value that sits on the threshold may round to either side of it.
_ROUNDING = 1e-12
# So many are tested one by one, which lets a Parquet file skip row groups. More are looked up.
_FEW_REGIONS = 16
_POSITION_BITS = 40


def _ignore_progress(fraction: float) -> None:
    """Stand in where nobody watches."""


@dataclass(frozen=True, kw_only=True)
class Query:
    """The rows that the pipeline needs from one study.

    A row is wanted when it meets any one criterion; without criteria, every row is. A reader may
    return more than was asked for, never less: the host filters again.

    Attributes
    ----------
    max_p
        Rows whose p-value is at most this.
    min_z
        With `max_p`, a reader that can do so cheaply also gives the rows whose |beta / SE| is at
        least this. They are not wanted as such: the host warns if their p-values hide them.
    rsids
        Rows with one of these rsIDs, in lower case. A row with several needs only one of them.
    positions
        Rows at one of these (chromosome, 1-based position) pairs; chromosomes are 1-22, X, Y, MT.
    regions
        Rows within one of these (chromosome, first position, last position) spans.
    columns
        Further columns to give beside the standard ones, such as `info`, under these names. A
        study that has no such column leaves it out. The host completes `maf`, the minor allele's
        frequency, from the effect allele's.
    progress
        For a slow reader to call now and then with the fraction of its input that it has read.
    vouch
        If given, a reader may call it to say that it also yields every repeat of the wanted rows:
        each row with the rsID of one or, where it has none, the position. The host then need not
        scan again for repeats that `max_p` hid.
    """

    max_p: float | None = None
    min_z: float | None = None
    rsids: frozenset[str] | None = None
    positions: frozenset[tuple[str, int]] | None = None
    regions: frozenset[tuple[str, int, int]] | None = None
    columns: frozenset[str] = frozenset()
    progress: Callable[[float], None] = field(default=_ignore_progress, compare=False)
    vouch: Callable[[], None] | None = field(default=None, compare=False)

    @property
    def wants_all(self) -> bool:
        """Whether no row can be skipped."""
        if self.max_p is not None:
            return self.max_p >= 1
        return self.rsids is None and self.positions is None and self.regions is None

    def predicate(self) -> pl.Expr:
        """Return the query as a filter on the standard columns."""
        if self.wants_all:
            return pl.lit(True)
        wanted = pl.lit(False)
        if self.max_p is not None:
            wanted |= pl.col("neg_log_10_p_value") >= -math.log10(self.max_p) - _ROUNDING
        if self.rsids:
            wanted |= pl.col("rsid").is_in(pl.Series(list(self.rsids), dtype=pl.String).implode())
        if self.positions:
            # Each site becomes one number, which is far leaner than its text.
            pairs = list(self.positions)
            names = pl.Series(list(map(itemgetter(0), pairs))).cast(pl.String)
            places = pl.Series(list(map(itemgetter(1), pairs)), dtype=pl.Int64)
            known = pl.Enum(names.unique())
            count = len(known.categories)
            code = pl.col("chromosome").cast(pl.String).cast(known, strict=False).to_physical()
            site = pl.col("base_pair_location").cast(pl.Int64) * count + code
            wanted |= site.is_in((places * count + names.cast(known).to_physical()).implode())
        if self.regions and len(self.regions) > _FEW_REGIONS:
            return wanted | _within_any(self.regions)
        for name, first, last in sorted(self.regions or ()):
            is_within = pl.col("base_pair_location").is_between(first, last)
            wanted |= (pl.col("chromosome") == name) & is_within
        return wanted


def _within_any(regions: Iterable[tuple[str, int, int]]) -> pl.Expr:
    """A site is in some region if more of them have started by it than have ended before it."""
    spans = [span for span in regions if span[1] <= span[2]]
    offsets = {name: n << _POSITION_BITS for n, name in enumerate(sorted({s[0] for s in spans}))}
    largest = (1 << _POSITION_BITS) - 1
    ends = [[offsets[name] + min(end, largest) for end in span] for name, *span in spans]
    firsts, lasts = (pl.lit(pl.Series(sorted(e[i] for e in ends), dtype=pl.Int64)) for i in (0, 1))
    chromosome = pl.col("chromosome").cast(pl.String)
    offset = chromosome.replace_strict(offsets, default=None, return_dtype=pl.Int64)
    site = offset + pl.col("base_pair_location").cast(pl.Int64).clip(0, largest)
    return site.is_not_null() & (
        firsts.search_sorted(site, "right") > lasts.search_sorted(site, "left")
    )


@dataclass(frozen=True, kw_only=True)
class Study:
    """An opened study: its header has been read, its rows have not.

    Attributes
    ----------
    scan
        Yields the rows for a query as frames of standard columns, and a `Notice` for anything
        skipped or doubtful. It may be called more than once. A frame may omit columns, give
        `p_value` for `neg_log_10_p_value`, and say in a `problem` column why a row is unusable.
    columns
        Each standard column that the study supplies, and how: "BETA", "ln OR". It may also
        list `maf`, which a converted copy then keeps.
    format
        What was recognised, where the reader's name says too little.
    build
        The genome build, if the file states it.
    effect_scale
        `log_odds`, `log_hazard` or `linear`, if the file states it.
    traits
        The names that `FILE#NAME` can pick, as far as opening shows them.
    all_traits
        Where only a pass over the rows can find them all, yields each of those names once.
    warnings
        Assumptions made in reading the header.
    metadata
        What the file says of its study: any of `trait`, `unit`, `sample_size`, `cases`,
        `controls`, `ancestry` and `accession`. Cases and controls show that the trait is binary.
    """

    scan: Callable[[Query], Iterable[pl.DataFrame | Notice]]
    columns: Mapping[str, str]
    format: str | None = None
    build: str | None = None
    effect_scale: str | None = None
    traits: tuple[str, ...] = ()
    all_traits: Callable[[], Iterable[str]] | None = None
    warnings: tuple[Notice, ...] = ()
    metadata: Mapping[str, str | float] = field(default_factory=dict)
