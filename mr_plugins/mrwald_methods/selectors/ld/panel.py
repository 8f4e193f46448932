"""Read the few variants that clumping needs from a PLINK .bed/.bim/.fam panel."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

import mrwald

_MAGIC: Final = b"\x6c\x1b\x01"
_SUFFIXES: Final = (".bed", ".bim", ".fam")
_BIM: Final = ("panel_chromosome", "id", "centimorgans", "position", "allele_1", "allele_2")
_FAM_FIELDS: Final = 6
_CHROMOSOMES: Final = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
_PSEUDOAUTOSOMAL: Final = {"PAR1": "XY", "PAR2": "XY"}
_REMAKE: Final = "Download the panel again, or remake it with `plink --make-bed`."


class Panel:
    """A panel whose samples have been read, and whose variants are looked up on demand."""

    def __init__(self, prefix: Path) -> None:
        self._bed, self._bim, self._fam = _files(prefix)
        self._is_founder, self._is_male = _samples(self._fam)
        self._row_bytes = -(-self._is_founder.size // 4)
        with _reading(self._bed), self._bed.open("rb") as bed:
            if bed.read(len(_MAGIC)) != _MAGIC:
                raise _damaged(self._bed, "it does not begin as a variant-major .bed file does")
        self._genotype_bytes = self._bed.stat().st_size - len(_MAGIC)
        self._n_variants = self._genotype_bytes // self._row_bytes

    def variants(self, ids: pl.Series, positions: pl.Series) -> pl.DataFrame:
        """Return the placed variants that have one of these ids or positions.

        The columns are `line` (from 0), `id`, `panel_chromosome`, `position` and two alleles.
        """
        line, position = pl.col("line"), pl.col("position")
        wanted = pl.col("id").is_in(ids.implode()) | position.is_in(positions.implode())
        incomplete = position.is_null() | pl.col("allele_2").is_null()
        with _reading(self._bim):
            # One pass in bounded memory. The last line comes too, to be checked against the .bed.
            lines = self._scan_bim().with_row_index("line")
            found = lines.filter(wanted | incomplete | (line >= self._n_variants - 1)).collect()
        if not (broken := found.filter(incomplete)).is_empty():
            number = broken["line"][0] + 1
            raise _damaged(self._bim, f"variant {number:,} lacks its position or alleles")
        if found["line"].max() != self._n_variants - 1 or self._genotype_bytes % self._row_bytes:
            raise self._wrong_size(lines.select(pl.len()).collect().item())
        chromosome = pl.col("panel_chromosome").str.to_uppercase().str.strip_prefix("CHR")
        return found.with_columns(
            chromosome.str.strip_chars_start("0").replace(_CHROMOSOMES | _PSEUDOAUTOSOMAL),
            pl.col("allele_1", "allele_2").str.to_uppercase(),
        ).filter(wanted, position > 0, pl.col("panel_chromosome") != "")

    def genotypes(self, lines: NDArray[np.int64]) -> NDArray[np.uint8]:
        """Return the .bed rows of these variants as stored, four samples to a byte."""
        shape = (self._n_variants, self._row_bytes)
        with _reading(self._bed):
            return np.asarray(np.memmap(self._bed, np.uint8, "r", len(_MAGIC), shape)[lines])

    def ploidy(self, chromosome: str) -> NDArray[np.int64]:
        """Return the copies of a chromosome that each sample gives; only founders give any."""
        male, other = {"X": (1, 2), "Y": (1, 0)}.get(chromosome, (2, 2))
        return np.where(self._is_founder, np.where(self._is_male, male, other), 0)

    def _scan_bim(self) -> pl.LazyFrame:
        with self._bim.open("rb") as bim:
            first = bim.readline(2**20).rstrip(b"\r\n")
        if len(first.split()) != len(_BIM):
            raise _damaged(self._bim, f"its first line does not have {len(_BIM)} fields")
        if first.split(b"\t") == first.split():
            fields = pl.scan_csv(
                self._bim,
                separator="\t",
                has_header=False,
                quote_char=None,
                schema=dict.fromkeys(_BIM, pl.String) | {"position": pl.Int64},
                glob=False,
            )
        else:  # PLINK writes tabs but reads any spacing, which takes longer to split.
            words = pl.col("line").str.extract_all(r"\S+").list
            fields = pl.scan_lines(self._bim, glob=False).select(
                words.get(index, null_on_oob=True).alias(name) for index, name in enumerate(_BIM)
            )
        blank = pl.col("panel_chromosome").is_null() & pl.col("id").is_null()
        return fields.filter(~blank).drop("centimorgans").cast({"position": pl.Int64})

    def _wrong_size(self, n_listed: int) -> mrwald.InputError:
        return _damaged(
            self._bed,
            f"it holds {self._genotype_bytes:,} bytes of genotypes, but the {n_listed:,} variants "
            f"of {self._bim.name} and {self._is_founder.size:,} samples of {self._fam.name} "
            f"need {n_listed * self._row_bytes:,}",
        )


def _files(prefix: Path) -> list[Path]:
    prefix = prefix.expanduser()
    if prefix.suffix in _SUFFIXES and not Path(f"{prefix}.bed").exists():
        prefix = prefix.with_suffix("")
    files = [Path(f"{prefix}{suffix}") for suffix in _SUFFIXES]
    if absent := [str(file) for file in files if not file.is_file()]:
        remedy = (
            "Convert its .pgen files with `plink2 --make-bed`."
            if Path(f"{prefix}.pgen").exists()
            else "Give the path that the panel's .bed, .bim and .fam files share, such as ld/EUR."
        )
        raise mrwald.InputError(f"The LD panel lacks {', '.join(absent)}. {remedy}")
    return files


def _samples(fam: Path) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which samples are founders, and which are male."""
    with _reading(fam):
        samples = [fields for line in fam.read_bytes().splitlines() if (fields := line.split())]
    if not samples or any(len(fields) < _FAM_FIELDS for fields in samples):
        raise _damaged(fam, f"it should list the samples, with {_FAM_FIELDS} fields on each line")
    is_founder = np.array([fields[2] == fields[3] == b"0" for fields in samples])
    if not is_founder.any():
        raise mrwald.InputError(
            f"Every sample of {fam} names a parent, and LD is measured among founders. If they "
            "are unrelated, clear the parents with `plink --make-founders --make-bed`."
        )
    return is_founder, np.array([fields[4] == b"1" for fields in samples])


def _damaged(file: Path, fault: str) -> mrwald.InputError:
    return mrwald.InputError(f"The LD panel's {file} cannot be used: {fault}. {_REMAKE}")


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        raise _damaged(file, str(error).partition("\n")[0]) from error
