"""Find and read LD scores as they are published: in one file, or in one for each chromosome."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.downloads.cache import resolve
from mrwald.errors import InputError
from mrwald.ld_scores.score_regression import Regressor
from mrwald.model.file_names import EACH_CHROMOSOME, chromosome_files
from mrwald.model.variant_names import AUTOSOMES, standard_chromosome
from mrwald.reading.files import blaming, is_file
from mrwald.reading.side_files import SideFile, number

_ENDING: Final = r"\.l2\.ldscore(\.gz|\.bz2)?$"
# Pan-UK Biobank has each ancestry's scores twice: with rsIDs, and with positions for names.
_WITH_RSIDS: Final = ".rsid"
_HEADINGS: Final = {
    "rsid": ("snp", "rsid"),
    "chromosome": ("chr", "chromosome"),
    "base_pair_location": ("bp", "base_pair_location"),
    "score": ("l2", "ld_score", "basel2"),
}

# A worker meets the same scores in every study. Each of six ancestries' takes about 15 MB.
_SETS_KEPT: Final = 6
# A well-chosen quarter of the usual 1.2 million SNPs gives an intercept just as precisely.
_ENOUGH: Final = 300_000

SITE_BITS: Final = 32
KEYS: Final = {
    "rs": pl.when(pl.col("rsid").str.starts_with("rs")).then(
        pl.col("rsid").str.slice(2).cast(pl.Int64, strict=False)
    ),
    "site": pl.col("chromosome").replace_strict(
        {name: int(name) << SITE_BITS for name in AUTOSOMES}, default=None, return_dtype=pl.Int64
    )
    + pl.col("base_pair_location"),
}
"""A SNP's rsID, and its place on an autosome, each as one number."""


@dataclass(frozen=True)
class LDScores:
    """One population's LD scores. They travel to workers as paths, and are read again there.

    `stamps` has each file's size and time, which tell a replaced file from the one that was read.
    If there are more SNPs than `most`, they are thinned to about that many.
    """

    name: str
    files: tuple[Path, ...]
    stamps: tuple[tuple[int, int], ...]
    most: int | None

    @classmethod
    def open(cls, given: str | os.PathLike[str], most: int | None = _ENOUGH) -> "LDScores":
        """Take a file, a folder, a prefix, a path with `{chr}`, or a name from `mrwald fetch`."""
        path = resolve(os.path.expanduser(given), "scores")  # noqa: PTH111 - Path's can raise
        with blaming(given):
            files = tuple(file.absolute() for file in _files(path))
            stamps = tuple((stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, files))
        scores = cls(os.fspath(given), files, stamps, most)
        _read(scores)  # A fault in them should not wait for a study to be scanned.
        return scores

    def __reduce__(self) -> tuple[Any, ...]:
        return LDScores, (self.name, self.files, self.stamps, self.most)

    @property
    def table(self) -> pl.DataFrame:
        """The autosomal SNPs in genome order, with `rs`, `site`, `score` and `share`."""
        return _read(self)

    @cached_property
    def rsids(self) -> frozenset[str]:
        return frozenset(rsids_of(self.table["rs"]))

    @cached_property
    def positions(self) -> frozenset[tuple[str, int]]:
        return frozenset(positions_of(self.table["site"]))

    def ordered_by(self, key: str) -> pl.DataFrame:
        """Return `rs` or `site` in rising order, with each SNP's `row` in the table."""
        return _ordered(self, key)

    @property
    def has_rsids(self) -> bool:
        return self.table["rs"].count() > self.table.height / 2

    def common_snps(self) -> float | None:
        """Return how many common SNPs the scores were summed over, if their M_5_50 files say."""
        total = 0.0
        for file in self.files:
            stem = re.sub(_ENDING, "", str(file))
            names = (f"{name}.l2.M_5_50" for name in (stem, stem.removesuffix(_WITH_RSIDS)))
            if not (path := next(filter(is_file, map(Path, names)), None)):
                return None
            counts = SideFile(path, "count of SNPs", "Download it again.")
            count = next((number(cells[0]) for _, cells in counts.rows()), None)
            if not count or not 0 < count < math.inf:
                raise counts.refusal("it does not start with a positive number")
            total += count
        return total


def rsids_of(numbers: pl.Series) -> list[str]:
    """Undo the key `rs`."""
    return ("rs" + numbers.drop_nulls().cast(pl.String)).to_list()


def positions_of(numbers: pl.Series) -> Iterator[tuple[str, int]]:
    """Undo the key `site`."""
    chromosomes, positions = np.divmod(numbers.to_numpy(), 1 << SITE_BITS)
    return zip(np.array(AUTOSOMES, object)[chromosomes - 1], positions.tolist(), strict=True)


def _files(path: Path) -> list[Path]:
    if is_file(path):
        return [path]
    if by_chromosome := chromosome_files(path):
        return list(by_chromosome.values())
    folder, prefix = (path, "") if path.is_dir() else (path.parent, path.name)
    # ldsc writes a chromosome's place in a prefix as @.
    start = ".*".join(map(re.escape, re.split(f"@|{re.escape(EACH_CHROMOSOME)}", prefix)))
    sets: dict[str, dict[str, Path]] = {}
    for file in sorted(folder.iterdir()) if folder.is_dir() else ():
        stem, is_scores = re.subn(_ENDING, "", file.name)
        # The standard European folder holds a superseded 6_old beside chromosome 6.
        if is_scores and re.match(start, stem) and not stem.endswith("_old"):
            sets.setdefault(re.sub(r"(?<!\d)\d\d?$|(?<![A-Z])X$", "", stem), {})[stem] = file
    for name in (prefix + _WITH_RSIDS, prefix):
        if own := next((files[name] for files in sets.values() if name in files), None):
            return [own]
    if len(sets) == 1 or (prefix and prefix in sets):
        return list((sets.get(prefix) or sets.popitem()[1]).values())
    if sets:
        prefixes = ", ".join(str(folder / name) for name in sets)
        raise InputError(f"it stands for several sets of LD scores. Give one of: {prefixes}.")
    raise InputError(
        "no LD scores are there. Give a .l2.ldscore.gz file, or the folder or prefix of one for "
        "each chromosome. `mrwald fetch` lists the scores that it can download."
    )


@lru_cache(_SETS_KEPT)
def _ordered(scores: LDScores, key: str) -> pl.DataFrame:
    return scores.table.select(key).with_row_index("row").drop_nulls().sort(key)


@lru_cache(_SETS_KEPT)
def _read(scores: LDScores) -> pl.DataFrame:
    table = pl.concat(map(_read_file, scores.files)).drop_nulls(["site", "score"])
    table = table.filter(pl.col("score").is_finite())
    if not (table["site"].diff() > 0).all():
        table = table.sort("site", "rs", "score")
    if table["score"].n_unique() < 2:
        raise InputError(
            f"{scores.name}: it has no differing LD scores on chromosomes 1 to 22, so nothing can "
            "be regressed on them. Check the file."
        )
    table = table.filter(pl.coalesce("rs", -pl.col("site")).is_first_distinct())
    ld = Regressor.of(table["score"].to_numpy())
    if scores.most and table.height > scores.most:
        kept, ld = ld.thinned(scores.most)
        table = table.filter(kept)
    return table.with_columns(share=ld.shares).rechunk()


def _read_file(path: Path) -> pl.DataFrame:
    file = SideFile(path, "LD score file", "It should have the columns CHR, SNP, BP and L2.")
    _, header = next(file.rows(), (0, list[str]()))
    given = {heading.lower(): heading for heading in header}
    found = {}
    for name, headings in _HEADINGS.items():
        if not (heading := next((given[one] for one in headings if one in given), None)):
            raise file.refusal(f"it has no {headings[0].upper()} column")
        found[name] = heading
    cells = _plain_cells(file, header, found) if file.separator == "\t" else None
    if cells is None:
        table = file.table()
        numbers = (file.numbers(table, found[name]) for name in ("base_pair_location", "score"))
        cells = table.with_columns(numbers)
    names = cells[found["chromosome"]].unique()
    standard = pl.select(standard_chromosome(pl.lit(names))).to_series()
    return (
        cells.select(**{name: cells[heading] for name, heading in found.items()})
        .with_columns(
            pl.col("chromosome").replace(names, standard),
            pl.col("base_pair_location").cast(pl.Int64, strict=False),
        )
        .select("score", **KEYS)
    )


def _plain_cells(file: SideFile, header: list[str], found: dict[str, str]) -> pl.DataFrame | None:
    """Read a file that is just as published, which is many times quicker; else return None."""
    schema = dict.fromkeys(header, pl.String) | {
        found[name]: pl.Float64 for name in ("base_pair_location", "score")
    }
    try:
        text = b"".join(file.blocks())
        return pl.read_csv(text, separator="\t", schema=schema, columns=list(found.values()))
    except pl.exceptions.PolarsError:
        return None
