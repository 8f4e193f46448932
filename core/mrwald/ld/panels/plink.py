"""Read the few variants that are needed from PLINK 1 or PLINK 2 files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.ld.panels.filesets import damaged, reading, text_of
from mrwald.ld.panels.haplotypes import Bits, bit_planes, copy_bits
from mrwald.ld.panels.index import Index, Wanted, chromosomes_of, tidied
from mrwald.ld.panels.records import MOST_ALLELES, RECORD_SCHEMA, Packed, pack
from mrwald.reading.side_files import position

BED_MAGIC: Final = b"\x6c\x1b\x01"
_BIM: Final = ("panel_chromosome", "id", "centimorgans", "position", "allele_1", "allele_2")
_PVAR: Final = dict(zip(("#CHROM", "ID", "CM", "POS", "ALT", "REF"), _BIM, strict=True))
_FAM: Final = (b"FID", b"IID", b"PAT", b"MAT", b"SEX", b"PHENO1")
_CALLS_PER_BLOCK: Final = 2**22
_BLOCK_BYTES: Final = 2**23
# Indexing costs about as much as three scans, and one analysis seldom needs more than two.
_SCANS_BEFORE_INDEXING: Final = 2
_MOST_INDEXED: Final = 20_000_000  # An index takes about 60 bytes for each variant.


class _Fileset:
    """The samples and the list of variants. Only founders give any copy of a chromosome."""

    def __init__(self, listing: Path, samples: Path) -> None:
        self._listing, self._samples = listing, samples
        self._is_founder, self._is_male = _samples(samples)
        self.n_samples, self.n_founders = self._is_founder.size, int(self._is_founder.sum())
        self._n_scans = self._n_listed = 0
        self._chromosomes: frozenset[str] = frozenset()

    def __getstate__(self) -> dict[str, object]:
        large = ("_index", "_allele_offsets")
        return {k: value for k, value in vars(self).items() if k not in large} | {"_n_scans": 0}

    def variants(self, wanted: Wanted) -> pl.DataFrame:
        if self._n_scans >= _SCANS_BEFORE_INDEXING and self._n_listed <= _MOST_INDEXED:
            return self._index.find(wanted)
        found, chromosomes, n_listed = [], set[str](), 0
        for block in _blocks(self._listing):
            found.append(block.filter(wanted.holds(block)))
            chromosomes |= chromosomes_of(block["panel_chromosome"])
            n_listed += block.height
        self._require_count(n_listed)
        self._n_listed, self._chromosomes = n_listed, frozenset(chromosomes)
        self._n_scans += 1
        return self._tidied(pl.concat(found))

    def chromosomes(self) -> frozenset[str]:
        return self._chromosomes

    @cached_property
    def _index(self) -> Index:
        return Index(map(self._tidied, _blocks(self._listing)))

    def _tidied(self, records: pl.DataFrame) -> pl.DataFrame:
        return tidied(records)

    def _require_count(self, n_listed: int) -> None:
        raise NotImplementedError

    def _copies(self, chromosome: str) -> Packed:
        male, other = {"X": (1, 2), "Y": (1, 0)}.get(chromosome, (2, 2))
        return copy_bits(np.where(self._is_founder, np.where(self._is_male, male, other), 0))


class Bed(_Fileset):
    """A PLINK 1 fileset."""

    def __init__(self, bed: Path, bim: Path, fam: Path) -> None:
        self._bed = bed
        super().__init__(bim, fam)
        self._row_bytes = -(-self.n_samples // 4)
        with reading(bed), bed.open("rb") as file:
            if file.read(len(BED_MAGIC)) != BED_MAGIC:
                raise damaged(bed, "it does not begin as a variant-major .bed file does")
        self._genotype_bytes = bed.stat().st_size - len(BED_MAGIC)
        self._n_variants = self._genotype_bytes // self._row_bytes

    def _require_count(self, n_listed: int) -> None:
        if self._genotype_bytes != n_listed * self._row_bytes:
            raise damaged(
                self._bed,
                f"it holds {self._genotype_bytes:,} bytes of genotypes, but the {n_listed:,} "
                f"variants of {self._listing.name} and {self.n_samples:,} samples of "
                f"{self._samples.name} need {n_listed * self._row_bytes:,}",
            )

    def planes(self, lines: NDArray[np.int64], chromosome: str) -> Bits:
        shape = (self._n_variants, self._row_bytes)
        with reading(self._bed):
            packed = np.asarray(np.memmap(self._bed, np.uint8, "r", len(BED_MAGIC), shape)[lines])
        return bit_planes(packed, self._copies(chromosome))


class Pgen(_Fileset):
    """A PLINK 2 fileset. A line's last byte says which ALT allele of its record is meant."""

    def __init__(self, pgen: Path, pvar: Path, psam: Path) -> None:
        self._pgen = pgen
        super().__init__(pvar, psam)
        try:
            import pgenlib  # noqa: F401
        except ImportError:
            raise InputError(
                f"{pgen} is a PLINK 2 file, which needs an optional library. Install it with "
                "`pip install pgenlib` (the extra mrwald[pgen]), or convert the panel with "
                "`plink2 --make-bed`."
            ) from None

    def _require_count(self, n_listed: int) -> None:
        with self._reader():  # It checks both counts against the genotypes.
            pass

    def _tidied(self, records: pl.DataFrame) -> pl.DataFrame:
        alts = pl.col("allele_1").str.split(",")
        lines = pl.col("line") * MOST_ALLELES + 1
        split = records.with_columns(alts, line=pl.int_ranges(lines, lines + alts.list.len()))
        return tidied(split.explode("line", "allele_1"))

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
        alts = (block["allele_1"] for block in _blocks(self._listing))
        counts = pl.concat(
            (a.str.count_matches(",", literal=True) + 2).cast(pl.UInt8) for a in alts
        )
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


def _blocks(listing: Path) -> Iterator[pl.DataFrame]:
    """Yield the lines of a .bim or .pvar file in `RECORD_SCHEMA`, spelt as they are there."""
    file, (n_skipped, names), n_read = text_of(listing), _layout(listing), 0
    places = {name: names.index(name) for name in RECORD_SCHEMA.names()[1:]}
    for text in file.blocks(_BLOCK_BYTES):
        *header, text = text.split(b"\n", n_skipped)
        n_skipped -= len(header)
        with reading(listing):
            block = _by_tabs(text, names, places)
        if block is None:
            block = _by_any_spacing(text, places, len(names))
        block = block.with_row_index("line", n_read).cast(RECORD_SCHEMA)
        if any(block[name].has_nulls() for name in ("position", "allele_1", "allele_2")):
            line = block.filter(pl.any_horizontal(pl.all().is_null()))["line"][0]
            raise damaged(
                listing, f"variant {line + 1:,} lacks its position or alleles in their columns"
            )
        n_read += block.height
        yield block


def _layout(listing: Path) -> tuple[int, list[str]]:
    """Return how many lines come before the first variant, and the names of its fields."""
    file = text_of(listing)
    number, first = next(file.lines(), (1, ""))
    above = takewhile(lambda item: item[0] < number, file.lines(comments=True))
    if header := next((line for _, line in above if line.startswith("#CHROM")), None):
        names = [_PVAR.get(name, name) for name in header.split()]
        if not set(names) >= RECORD_SCHEMA.keys() - {"line"}:
            raise damaged(listing, "its header does not name CHROM, POS, ID, REF and ALT")
        return number - 1, names
    # PLINK lets the centimorgans be left out.
    if len(first.split()) == len(_BIM) - 1 and "\t\t" not in first:
        return number - 1, [name for name in _BIM if name != "centimorgans"]
    if len(first.split()) != len(_BIM):
        raise damaged(
            listing, "its first variant does not have 5 or 6 fields, parted by tabs or spaces"
        )
    return number - 1, list(_BIM)


def _by_tabs(text: bytes, names: list[str], places: dict[str, int]) -> pl.DataFrame | None:
    """Split lines quickly if they are just as PLINK writes them."""
    if b" " in text or b'"' in text or not text.strip():
        return None
    schema = dict.fromkeys(names, pl.String) | {"position": pl.Int64}
    try:
        lines = pl.scan_csv(text, separator="\t", has_header=False, quote_char=None, schema=schema)
        block = lines.select(*places).collect()
    except pl.exceptions.PolarsError:
        return None
    return None if any(column.has_nulls() for column in block) else block


def _by_any_spacing(text: bytes, places: dict[str, int], width: int) -> pl.DataFrame:
    lines = pl.read_lines(text + b"\n").filter(~pl.col("line").str.contains(r"^\s*(#|$)"))
    cells = lines.select(pl.col("line").str.extract_all(r'[^\s"]+'))
    # A field too many would shift the alleles, unless it follows them as a .pvar's INFO does.
    is_sound = (pl.col("line").list.len() <= width) | (width > max(places.values()) + 1)
    cells = cells.select(pl.when(is_sound).then("line"))
    block = cells.select(
        pl.col("line").list.get(at, null_on_oob=True).alias(name) for name, at in places.items()
    )
    written = block["position"]
    plain = written.cast(pl.Int64, strict=False)
    odd = (plain.is_null() & written.is_not_null()).arg_true()
    return block.with_columns(
        plain.scatter(odd, pl.Series(map(position, written.gather(odd)), dtype=pl.Int64))
    )


def _samples(listing: Path) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which samples of a .fam or .psam file are founders, and which are male."""
    text = b"".join(text_of(listing).blocks()).replace(b'"', b"")
    lines = [fields for line in text.splitlines() if (fields := line.split())]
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
