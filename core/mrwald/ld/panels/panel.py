"""An LD reference panel, whatever its format."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Final

import numpy as np
import polars as pl

from mrwald.ld.panels.files import Fileset, filesets
from mrwald.ld.panels.matching import Matches, match_ids, match_variants
from mrwald.ld.panels.plink import Bed, Pgen
from mrwald.ld.panels.records import (
    RECORD_SCHEMA,
    Genotypes,
    Records,
    Wanted,
    site_chromosome,
    tidy_chromosome,
)
from mrwald.ld.panels.vcf import Vcf
from mrwald.model.variant_names import RSID

_LINES_PER_FILE: Final = 2**48
_SPAN_SCHEMA: Final = {"chromosome": pl.String, "first": pl.Int64, "last": pl.Int64}
_SITE_SCHEMA: Final = {"chromosome": pl.String, "base_pair_location": pl.Int64}


class LDPanel:
    """Genotypes of people from one population, read only for the variants that are asked for.

    `path` is a PLINK 1 or PLINK 2 prefix or one of its files, a VCF or BCF file, or a name from
    `mrwald fetch`. `{chr}` in it stands for each chromosome.

    Attributes
    ----------
    files
        Every file of the panel.

    Raises
    ------
    InputError
        If a file is missing, or cannot be read as its format.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._name, self._filesets = os.fspath(path), filesets(path)
        self.files: tuple[Path, ...] = tuple(f for part in self._filesets for f in part.files)
        self._parts = [_open(part) for part in self._filesets]

    def __repr__(self) -> str:
        return f"LDPanel({self._name!r})"

    def locate(self, variants: pl.DataFrame, *, by_id_alone: bool = False) -> Matches:
        """Find each variant by its rsID and alleles, or else by its position and alleles.

        `variants` has a study's `rsid`, `chromosome`, `base_pair_location`, `effect_allele` and
        `other_allele`. Positions are used only if the panel is seen to share their build.
        """
        sites = variants.select(*_SITE_SCHEMA)
        chromosomes = None if sites.null_count().sum_horizontal().item() else sites["chromosome"]
        records = look_up(self, rsids=variants["rsid"], sites=sites, chromosomes=chromosomes)
        found, shares_build = (match_ids if by_id_alone else match_variants)(variants, records)
        held = {part.chromosome for part in self._filesets}
        absent = [] if None in held else sorted(set(sites["chromosome"].drop_nulls()) - held)
        if absent:
            why = pl.format("the panel has no file for chromosome {}", sites["chromosome"])
            is_absent = pl.col("line").is_null() & sites["chromosome"].is_in(absent)
            found = found.with_columns(detail=pl.when(is_absent).then(why).otherwise("detail"))
        return Matches(found, shares_build, tuple(absent))

    def genotypes(self, variants: pl.DataFrame) -> Genotypes:
        """Read the variants that `locate` found, given their `line` and `panel_chromosome`."""
        part = (pl.col("line") // _LINES_PER_FILE).alias("part")
        groups = variants.with_row_index("place").group_by(part, "panel_chromosome")
        width = max(-(-records.n_samples // 32) for records in self._parts)
        planes = np.zeros((len(variants), 3, width), dtype=np.uint64)
        for (number, chromosome), group in groups:
            lines = group["line"].to_numpy() % _LINES_PER_FILE
            read = self._parts[number].planes(lines, chromosome)
            planes[group["place"].to_numpy(), :, : read.shape[-1]] = read
        return Genotypes(planes)


def look_up(
    panel: LDPanel,
    *,
    rsids: pl.Series | None = None,
    sites: pl.DataFrame | None = None,
    spans: Iterable[tuple[str, int, int]] = (),
    chromosomes: Iterable[str] | None = None,
) -> pl.DataFrame:
    """Return the panel's variants with one of these rsIDs, at one of these sites or in a span.

    `sites` has `chromosome` and `base_pair_location`. The result is in `RECORD_SCHEMA`, and may
    hold more. Without `chromosomes`, on which all the rsIDs lie, every file is searched for them.
    """
    on_x = site_chromosome(pl.col("chromosome"))
    sites = pl.DataFrame(schema=_SITE_SCHEMA) if sites is None else sites
    sites = sites.select(on_x, position="base_pair_location").drop_nulls()
    ranges = pl.DataFrame(list(spans), _SPAN_SCHEMA, orient="row").with_columns(on_x)
    ids = pl.Series(dtype=pl.String) if rsids is None else rsids.drop_nulls()
    searched = None
    if chromosomes is not None or ids.is_empty():
        named = () if chromosomes is None else pl.Series(chromosomes, dtype=pl.String).unique()
        searched = frozenset([*named, *sites["chromosome"].unique(), *ranges["chromosome"]])
    wanted = Wanted(ids, sites, ranges, searched)
    found = [
        records.variants(wanted).with_columns(pl.col("line") + number * _LINES_PER_FILE)
        for number, (part, records) in enumerate(zip(panel._filesets, panel._parts, strict=True))
        if searched is None or part.chromosome in (None, *searched)
    ]
    return (
        pl.concat([RECORD_SCHEMA.to_frame(), *found])
        .filter(wanted.predicate())
        .with_columns(
            tidy_chromosome(),
            pl.col("allele_1", "allele_2").str.to_uppercase(),
            pl.when(pl.col("id") != ".").then("id"),
        )
        .filter(pl.col("position") > 0, pl.col("panel_chromosome").is_not_null())
    )


def as_variants(records: pl.DataFrame) -> pl.DataFrame:
    """Return records under a study's column names. The effect allele is the one that is counted."""
    return records.select(
        "line",
        rsid=pl.when(pl.col("id").str.contains(RSID)).then("id"),
        chromosome=site_chromosome(pl.col("panel_chromosome")),
        base_pair_location="position",
        effect_allele="allele_2",
        other_allele="allele_1",
    )


def panel_name(panel: LDPanel) -> str:
    """Return the path or name that the panel was given by."""
    return panel._name


def panel_format(panel: LDPanel) -> str:
    """Return the name of the panel's format."""
    return panel._filesets[0].format


def n_people(panel: LDPanel) -> int:
    """Return how many people the LD is measured in."""
    return panel._parts[0].n_founders


def _open(part: Fileset) -> Records:
    if part.format in ("VCF", "BCF"):
        return Vcf(part.files[0], is_binary=part.format == "BCF")
    return Bed(*part.files) if part.format == "PLINK 1" else Pgen(*part.files)
