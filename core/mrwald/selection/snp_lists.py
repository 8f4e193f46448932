"""Read a list of SNPs that a user gives, to take or to leave out."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Final

import polars as pl

from mrwald.errors import InputError
from mrwald.harmonisation.alleles import ALLELES
from mrwald.harmonisation.sites import SITE
from mrwald.model.columns import VARIANT
from mrwald.model.source import Source
from mrwald.model.study import Query
from mrwald.model.variant_names import parse_variant_names
from mrwald.plugins.manager import PluginManager
from mrwald.reading.files import is_file
from mrwald.reading.opening import gathered, open_study, stream
from mrwald.reading.side_files import SideFile, number, read_once

_FORM: Final = "Give one rsID on each line."
_LINES_SAMPLED: Final = 100
_ROWS_COMPARED: Final = 20
_WORD: Final = re.compile(r"[^\s,;|\"'\u200b\ufeff]+")


def read_snp_list(
    snps: str | os.PathLike[str] | Iterable[str], plugins: PluginManager
) -> tuple[str, ...]:
    """Return the distinct names in a collection, a list, a table's column, or a study.

    A name that holds an rsID, such as `rs1:123:A:G`, becomes that, and one by position becomes
    `1:123` or `1:123:A:G`. Any other is kept as it is, so that it is reported if it is not found.
    """
    is_path = isinstance(snps, str | os.PathLike)
    given = _in_file(Source(snps), plugins) if is_path else [str(name) for name in snps]  # type: ignore[union-attr]
    names = pl.Series("name", given, pl.String).str.strip_chars().replace("", None).drop_nulls()
    if names.is_empty():
        raise InputError(f"{snps if is_path else 'snps'}: it lists no SNP. {_FORM}")
    site = pl.concat_str(SITE, separator=":")
    spelt = pl.concat_str(site, "first_allele", "second_allele", separator=":")
    standard = parse_variant_names(names).select(pl.coalesce("rsid", spelt, site, names))
    return tuple(standard.to_series().str.split(",").explode().unique().sort())


def listed_variants(names: Iterable[str]) -> pl.DataFrame:
    """Return a list's `name` column under a study's columns too. A position has no `rsid`."""
    listed = pl.Series("name", sorted(names), pl.String)
    return parse_variant_names(listed).select(
        listed,
        pl.when(pl.col("chromosome").is_null()).then(listed).alias("rsid"),
        *SITE,
        effect_allele=pl.when(pl.col("chromosome").is_not_null()).then("second_allele"),
        other_allele=pl.when(pl.col("chromosome").is_not_null()).then("first_allele"),
    )


def rows_named(table: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Return each `row` with the `name` that means it: its ID, or its position and any alleles."""
    listed, ours = listed_variants(names), table.select(VARIANT).with_row_index("row")
    fits = (
        pl.any_horizontal(pl.col(ALLELES) == pl.col(f"{allele}_right")).fill_null(True)
        for allele in ALLELES
    )
    by_id = ours.join(listed, left_on="rsid", right_on="name", coalesce=False)
    by_site = ours.join(listed, SITE).filter(*fits)
    return pl.concat(pairs["row", "name"] for pairs in (by_id, by_site))


def _in_file(source: Source, plugins: PluginManager) -> Sequence[str]:
    if not source.path or source.trait or not is_file(source.path):
        return _in_study(source, plugins)
    file = SideFile(source.path, "SNP list", _FORM)
    try:
        is_vcf = next(file.blocks(), b"").startswith(b"##fileformat")
        start = [cells for _, cells in islice(file.rows(), _ROWS_COMPARED)]
    except InputError:  # It is not text, but a reader may know it.
        return _in_study(source, plugins)
    has_variant = [bool(_are_variants(cells).any()) for cells in start]
    # Only a study's reader can tell from a header which of several columns of names is meant.
    if is_vcf or (start and len(start[0]) > 1 and not has_variant[0]):
        with suppress(InputError):
            names = _in_study(source, plugins)
            if _are_variants(names).any() and len(names) >= sum(has_variant):
                return names
    return _listed(file)


def _in_study(source: Source, plugins: PluginManager) -> list[str]:
    rows, _ = gathered(stream(source, open_study(source, plugins), Query()), Query())
    site = pl.format("{}:{}", "chromosome", "base_pair_location")
    return rows.select(pl.coalesce("rsid", site)).to_series().drop_nulls().to_list()


@read_once
def _listed(file: SideFile) -> list[str]:
    """Return every word if all are variants, and else the column that names most of them."""
    lines = [(place, re.sub(r"(^|\s)#.*", "", line)) for place, line in file.lines()]
    rows = [(place, cells) for place, line in lines if (cells := file.cells(line))]
    width = max((len(cells) for _, cells in rows[:_LINES_SAMPLED]), default=0)
    columns = (
        [cells[at] for _, cells in rows[:_LINES_SAMPLED] if at < len(cells)] for at in range(width)
    )
    merits = [(p["rsid"].count(), p["chromosome"].count()) for p in map(_parsed, columns)]
    at = merits.index(max(merits)) if merits else 0
    while rows and _is_heading(rows[0][1], at, width):
        del rows[0]
    words = [word for _, cells in rows for cell in cells for word in _WORD.findall(cell)]
    if _parsed(words)["rsid"].null_count() == 0:
        return words
    if width > 1 and not any(max(merits)):
        raise file.refusal("none of its columns holds rsIDs")
    for place, cells in rows:
        if not any(cells[at : at + 1]):
            raise file.refusal(
                f"line {place:,} has no name in column {at + 1}", "Fill it in, or remove the line."
            )
    return [cells[at] for _, cells in rows]


def _is_heading(cells: list[str], at: int, width: int) -> bool:
    """A title or header has no digit in its first word where the names are, and no value beside."""
    has_values = len(cells) == width > 2 and any(number(cell) is not None for cell in cells if cell)
    return not has_values and not re.search(r"\d", "".join(cells[at : at + 1]).partition(" ")[0])


def _parsed(names: Sequence[str]) -> pl.DataFrame:
    return parse_variant_names(pl.Series(names, dtype=pl.String))


def _are_variants(names: Sequence[str]) -> pl.Series:
    parts = _parsed(names)
    return parts["rsid"].is_not_null() | parts["chromosome"].is_not_null()
