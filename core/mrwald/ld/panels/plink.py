"""Read the few variants that are needed from PLINK 1 or PLINK 2 files."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.ld.panels.files import damaged, reading
from mrwald.ld.panels.haplotypes import Bits, bit_planes, copy_bits
from mrwald.ld.panels.records import MOST_ALLELES, RECORD_SCHEMA, Packed, Wanted, pack

BED_MAGIC: Final = b"\x6c\x1b\x01"
_BIM: Final = ("panel_chromosome", "id", "centimorgans", "position", "allele_1", "allele_2")
_PVAR: Final = dict(zip(("#CHROM", "ID", "CM", "POS", "ALT", "REF"), _BIM, strict=True))
_FAM: Final = (b"FID", b"IID", b"PAT", b"MAT", b"SEX", b"PHENO1")
_CALLS_PER_BLOCK: Final = 2**22


class _Pedigree:
    """The samples of a PLINK fileset. Only founders give any copy of a chromosome."""

    def __init__(self, listing: Path) -> None:
        self._is_founder, self._is_male = _samples(listing)
        self.n_samples, self.n_founders = self._is_founder.size, int(self._is_founder.sum())

    def _copies(self, chromosome: str) -> Packed:
        male, other = {"X": (1, 2), "Y": (1, 0)}.get(chromosome, (2, 2))
        return copy_bits(np.where(self._is_founder, np.where(self._is_male, male, other), 0))


class Bed(_Pedigree):
    """A PLINK 1 fileset."""

    def __init__(self, bed: Path, bim: Path, fam: Path) -> None:
        self._bed, self._bim, self._fam = bed, bim, fam
        super().__init__(fam)
        self._row_bytes = -(-self.n_samples // 4)
        with reading(bed), bed.open("rb") as file:
            if file.read(len(BED_MAGIC)) != BED_MAGIC:
                raise damaged(bed, "it does not begin as a variant-major .bed file does")
        self._genotype_bytes = bed.stat().st_size - len(BED_MAGIC)
        self._n_variants = self._genotype_bytes // self._row_bytes

    def variants(self, wanted: Wanted) -> pl.DataFrame:
        found, n_listed = _look_up(self._bim, wanted, self._n_variants)
        if self._genotype_bytes != n_listed * self._row_bytes:
            raise damaged(
                self._bed,
                f"it holds {self._genotype_bytes:,} bytes of genotypes, but the {n_listed:,} "
                f"variants of {self._bim.name} and {self.n_samples:,} samples of "
                f"{self._fam.name} need {n_listed * self._row_bytes:,}",
            )
        return found

    def planes(self, lines: NDArray[np.int64], chromosome: str) -> Bits:
        shape = (self._n_variants, self._row_bytes)
        with reading(self._bed):
            packed = np.asarray(np.memmap(self._bed, np.uint8, "r", len(BED_MAGIC), shape)[lines])
        return bit_planes(packed, self._copies(chromosome))


class Pgen(_Pedigree):
    """A PLINK 2 fileset. A line's last byte says which ALT allele of its record is meant."""

    def __init__(self, pgen: Path, pvar: Path, psam: Path) -> None:
        self._pgen, self._pvar = pgen, pvar
        super().__init__(psam)
        try:
            import pgenlib  # noqa: F401
        except ImportError:
            raise InputError(
                f"{pgen} is a PLINK 2 file, which needs an optional library. Install it with "
                "`pip install pgenlib` (the extra mrwald[pgen]), or convert the panel with "
                "`plink2 --make-bed`."
            ) from None

    def variants(self, wanted: Wanted) -> pl.DataFrame:
        n_stored = self._allele_offsets.size - 1
        with self._reader():  # It checks both counts against the genotypes.
            found, _ = _look_up(self._pvar, wanted, n_stored)
        alts = pl.col("allele_1").str.split(",")
        lines = pl.col("line") * MOST_ALLELES + 1
        split = found.with_columns(alts, line=pl.int_ranges(lines, lines + alts.list.len()))
        return split.explode("line", "allele_1")

    def planes(self, lines: NDArray[np.int64], chromosome: str) -> Bits:
        n_samples = self.n_samples
        packed = np.empty((lines.size, -(-n_samples // 4)), np.uint8)
        records, alts = np.divmod(lines, MOST_ALLELES)
        with self._reader() as reader:
            for alt in np.unique(alts).tolist():
                rows = np.flatnonzero(alts == alt)
                for block in np.array_split(rows, -(-rows.size * n_samples // _CALLS_PER_BLOCK)):
                    counts = np.empty((block.size, n_samples), np.int8)
                    reader.read_list(records[block].astype(np.uint32), counts, allele_idx=alt)
                    packed[block] = pack(counts)
        return bit_planes(packed, self._copies(chromosome))

    @cached_property
    def _allele_offsets(self) -> NDArray[np.uintp]:
        n_alleles = pl.col("allele_1").str.count_matches(",", literal=True).fill_null(0) + 2
        with reading(self._pvar):
            counts = _scan(self._pvar).select(n_alleles.cast(pl.UInt8)).collect().to_series()
        return np.append(0, counts.to_numpy()).cumsum().astype(np.uintp)

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        import pgenlib

        offsets = self._allele_offsets
        sizes = {"raw_sample_ct": self.n_samples, "variant_ct": offsets.size - 1}
        with (
            reading(self._pgen, RuntimeError),
            pgenlib.PgenReader(bytes(self._pgen), allele_idx_offsets=offsets, **sizes) as reader,
        ):
            yield reader


def _look_up(listing: Path, wanted: Wanted, n_stored: int) -> tuple[pl.DataFrame, int]:
    """Return the wanted lines of a .bim or .pvar file, and how many lines it has."""
    line = pl.col("line")
    incomplete = pl.any_horizontal(pl.col("position", "allele_1", "allele_2").is_null())
    with reading(listing):
        # One pass in bounded memory. The last line comes too, which shows how many there are.
        lines = _scan(listing).with_row_index("line")
        found = lines.filter(wanted.predicate() | incomplete | (line >= n_stored - 1)).collect()
        is_whole = found["line"].max() == n_stored - 1
        n_listed = n_stored if is_whole else lines.select(pl.len()).collect().item()
    if not (broken := found.filter(incomplete)).is_empty():
        raise damaged(listing, f"variant {broken['line'][0] + 1:,} lacks its position or alleles")
    return found.select(RECORD_SCHEMA.names()).cast(RECORD_SCHEMA), n_listed


def _scan(listing: Path) -> pl.LazyFrame:
    names: Sequence[str] = _BIM
    with _opened(listing) as file:
        n_skipped = 0
        while (first := file.readline(2**20).rstrip(b"\r\n")).startswith(b"#"):
            n_skipped += 1
            if first.startswith(b"#CHROM"):
                names = [_PVAR.get(name, name) for name in first.decode("latin-1").split()]
    if not set(names) >= RECORD_SCHEMA.keys() - {"line"}:
        raise damaged(listing, "its header does not name CHROM, POS, ID, REF and ALT")
    if len(words := first.split()) != len(names) and len(first.split(b"\t")) != len(names):
        raise damaged(listing, f"its first variant does not have {len(names)} fields")
    if first.split(b"\t") == words or len(words) != len(names):
        fields = pl.scan_csv(
            listing,
            separator="\t",
            has_header=False,
            skip_lines=n_skipped,
            quote_char=None,
            schema=dict.fromkeys(names, pl.String) | {"position": pl.Int64},
            glob=False,
        )
    else:  # PLINK writes tabs but reads any spacing, which takes longer to split.
        split = pl.col("line").str.extract_all(r"\S+").list
        fields = pl.scan_lines(listing, glob=False).slice(n_skipped)
        fields = fields.select(split.get(i, null_on_oob=True).alias(n) for i, n in enumerate(names))
    blank = pl.col("panel_chromosome").is_null() & pl.col("id").is_null()
    return fields.filter(~blank).select(RECORD_SCHEMA.names()[1:]).cast({"position": pl.Int64})


@contextmanager
def _opened(listing: Path) -> Iterator[IO[bytes]]:
    with listing.open("rb") as raw:
        if listing.suffix != ".zst":
            yield raw
            return
        import zstandard

        with reading(listing, zstandard.ZstdError):
            yield io.BufferedReader(zstandard.ZstdDecompressor().stream_reader(raw))


def _samples(listing: Path) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which samples of a .fam or .psam file are founders, and which are male."""
    with reading(listing):
        lines = [fields for line in listing.read_bytes().splitlines() if (fields := line.split())]
    headers = (line for line in lines if line[0] in (b"#FID", b"#IID"))
    names = [name.removeprefix(b"#") for name in next(headers, _FAM)]
    rows = [fields for fields in lines if not fields[0].startswith(b"#")]
    if not rows or any(len(fields) < len(names) for fields in rows):
        raise damaged(listing, f"it should list the samples, with {len(names)} fields on each line")
    samples = [dict(zip(names, fields, strict=False)) for fields in rows]
    is_founder = np.array([s.get(b"PAT", b"0") == s.get(b"MAT", b"0") == b"0" for s in samples])
    if not is_founder.any():
        raise InputError(
            f"Every sample of {listing} names a parent, and LD is measured among founders. If they "
            "are unrelated, clear the parents with `plink --make-founders --make-bed`."
        )
    return is_founder, np.array([s.get(b"SEX") in (b"1", b"M", b"m") for s in samples])
