"""An LD reference panel, whatever its format."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final

import numpy as np
import polars as pl

from mrwald.ld.panels.correlations import RecentRegions
from mrwald.ld.panels.filesets import Fileset, filesets
from mrwald.ld.panels.index import PLACE_BITS, Records, Wanted, names_in, under_asked_names
from mrwald.ld.panels.matching import PanelMatches, match_ids, match_variants
from mrwald.ld.panels.plink import Bed, Pgen
from mrwald.ld.panels.records import RECORD_SCHEMA, Genotypes, site_chromosome
from mrwald.ld.panels.vcf import ALLELE_BITS, Vcf
from mrwald.model.variant_names import RSID

_LINES_PER_FILE: Final = 2 ** (PLACE_BITS + ALLELE_BITS)
_SITE: Final = ("chromosome", "base_pair_location")


class LDPanel:
    """Genotypes of people from one population, read only for the variants that are asked for.

    `path` is a PLINK 1 or PLINK 2 prefix or one of its files, a VCF or BCF file, or a name from
    `mrwald fetch`. `{chr}` in it stands for each chromosome. A PLINK panel that is asked often
    indexes itself, so keep the object rather than open it again. Its pickle leaves the index out.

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
        self._regions = RecentRegions()

    def __repr__(self) -> str:
        return f"LDPanel({self._name!r})"

    def locate(self, variants: pl.DataFrame, *, by_id_alone: bool = False) -> PanelMatches:
        """Find each variant by its rsID and alleles, or else by its position and alleles.

        `variants` has a study's `rsid`, `chromosome`, `base_pair_location`, `effect_allele` and
        `other_allele`. Positions are used only if the panel is seen to share their build.
        """
        sites = variants[list(_SITE)]
        chromosomes = None if any(column.has_nulls() for column in sites) else sites["chromosome"]
        records = look_up(self, rsids=variants["rsid"], sites=sites, chromosomes=chromosomes)
        unseen = {*sites["chromosome"].unique().drop_nulls()} - {
            *records["panel_chromosome"].unique()
        }
        absent = sorted(name for name in unseen if not any(_holds(self, name)))
        is_absent = sites["chromosome"].is_in(absent).fill_null(False)
        if absent:  # That these are not at their positions says nothing of the panel's build.
            variants = variants.with_columns(pl.when(~is_absent).then("base_pair_location"))
        found, shares_build = (match_ids if by_id_alone else match_variants)(variants, records)
        if absent:
            why = pl.format("the panel has no variant on chromosome {}", sites["chromosome"])
            is_lost = pl.col("line").is_null() & is_absent
            found = found.with_columns(detail=pl.when(is_lost).then(why).otherwise("detail"))
        return PanelMatches(found, shares_build, tuple(absent))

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
    every_name: bool = False,
) -> pl.DataFrame:
    """Return the panel's variants with one of these rsIDs, at one of these sites or in a span.

    `sites` has `chromosome` and `base_pair_location`. The result is in `RECORD_SCHEMA`. Without
    `chromosomes`, on which all the rsIDs lie, every file is searched for them. A variant comes
    under each of its names that was asked for, and otherwise under its first rsID or `every_name`.
    """
    wanted = Wanted.of(rsids, sites, spans, chromosomes)
    found = []
    for number, (part, records) in enumerate(zip(panel._filesets, panel._parts, strict=True)):
        if wanted.chromosomes is None or part.chromosome in (None, *wanted.chromosomes):
            rows = records.variants(wanted)
            found.append(
                rows.with_columns(rows["line"] + number * _LINES_PER_FILE) if number else rows
            )
    rows = pl.concat(found) if found else RECORD_SCHEMA.to_frame()
    return under_asked_names(rows, names_in(rows["id"])["id"] if every_name else wanted.ids)


def _holds(panel: LDPanel, chromosome: str) -> Iterator[bool]:
    for part, records in zip(panel._filesets, panel._parts, strict=True):
        yield (
            part.chromosome == chromosome
            if part.chromosome
            else chromosome in records.chromosomes()
        )


def share_index(panel: LDPanel, twin: LDPanel) -> None:
    """Let a panel read through another object for the same files, and so use its index."""
    panel._parts, panel._regions = twin._parts, twin._regions


def recent_regions(panel: LDPanel) -> RecentRegions:
    """Return what a panel keeps of the regions that were last read from it."""
    return panel._regions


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
