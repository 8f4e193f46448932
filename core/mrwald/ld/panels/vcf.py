"""Read the few variants that are needed from a VCF or BCF file of genotypes."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.ld.panels.files import damaged, reading, unzipped
from mrwald.ld.panels.haplotypes import Bits, bit_planes, copy_bits
from mrwald.ld.panels.records import (
    RECORD_SCHEMA,
    Packed,
    Wanted,
    pack,
    site_chromosome,
    tidy_chromosome,
)

_FIXED_FIELDS: Final = 9
_CALLS_PER_BLOCK: Final = 2**22
# One look-up in an index inflates 64 kB or more, so sites nearer than this share one.
_SHARED_LOOK_UP: Final = 5_000
_ONE_BUILD_SHARE: Final = 0.5
_BGZIP: Final = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZIP_END: Final = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class Vcf:
    """A VCF or BCF file. Everyone in it counts as a founder.

    Each look-up keeps the genotypes of what it finds, since there is no quick way back to them.
    """

    def __init__(self, path: Path, *, is_binary: bool) -> None:
        self._path, self._is_binary = path, is_binary
        self._lines: dict[tuple[object, ...], int] = {}
        self._genotypes: list[tuple[Packed, Packed]] = []
        with self._text() as text:
            header = next((line for line in text if not line.startswith(b"##")), b"")
        if not header.startswith(b"#CHROM"):
            raise damaged(path, "it has no #CHROM line")
        self.n_samples = self.n_founders = len(header.split(b"\t")) - _FIXED_FIELDS
        if self.n_samples < 2:
            raise InputError(
                f"{path} does not hold the genotypes of several people, so it cannot be an LD "
                "panel. Give a VCF with a column for each person, not one of summary statistics."
            )

    def variants(self, wanted: Wanted) -> pl.DataFrame:
        if wanted.chromosomes is not None and (index := self._index()):
            found = self._keep(self._indexed(index, wanted), wanted)
            # An index knows positions only. If few ids are at them, the builds must differ.
            ids = wanted.ids.unique()
            if ids.is_in(found["id"].implode()).sum() >= _ONE_BUILD_SHARE * len(ids):
                return found
        with self._text() as text:
            return self._keep((line for line in text if line[:1] not in b"#\r\n"), wanted)

    def planes(self, lines: NDArray[np.int64], chromosome: str) -> Bits:
        stored = np.array([self._genotypes[line] for line in lines.tolist()])
        return bit_planes(stored[:, 0], stored[:, 1])

    def _keep(self, lines: Iterator[bytes], wanted: Wanted) -> pl.DataFrame:
        kept: list[tuple[object, ...]] = []
        is_wanted = wanted.predicate()
        while block := list(islice(lines, max(_CALLS_PER_BLOCK // self.n_samples, 1))):
            for row in self._sites(block).filter(is_wanted).iter_rows():
                kept += self._split(row[1:], block[row[0]])
        return pl.DataFrame(kept, RECORD_SCHEMA, orient="row").unique("line", maintain_order=True)

    def _sites(self, block: list[bytes]) -> pl.DataFrame:
        if any(line.count(b"\t") != self.n_samples + _FIXED_FIELDS - 1 for line in block):
            raise damaged(self._path, f"a variant does not have {self.n_samples:,} genotypes")
        names = ["panel_chromosome", "position", "id", "allele_2", "allele_1"]
        fields = zip(*(line.split(b"\t", 5)[:5] for line in block), strict=True)
        with reading(self._path):
            sites = pl.DataFrame(dict(zip(names, fields, strict=True))).cast(pl.String)
            return sites.with_row_index("line").select(RECORD_SCHEMA.names()).cast(RECORD_SCHEMA)

    def _split(self, site: tuple[Any, ...], line: bytes) -> Iterator[tuple[object, ...]]:
        """Store the genotypes of each ALT allele against all others, and yield its record."""
        name, chromosome, position, alts, ref = site
        *_, keys, samples = line.rstrip(b"\r\n").split(b"\t", _FIXED_FIELDS)
        if keys.partition(b":")[0] != b"GT":
            raise damaged(self._path, f"the variant at {chromosome}:{position} has no GT field")
        with reading(self._path, ValueError):
            calls, ploidy = _calls(samples, self.n_samples)
        for number, alt in enumerate(alts.split(","), start=1):
            if (record := (name, chromosome, position, alt, ref)) not in self._lines:
                counts = (calls == number).sum(axis=1, dtype=np.int8)
                counts[(calls < 0).any(axis=1)] = -1
                self._lines[record] = len(self._genotypes)
                self._genotypes.append((pack(counts[None])[0], copy_bits(ploidy)))
            yield self._lines[record], *record

    def _index(self) -> Path | None:
        indexes = (Path(f"{self._path}{ending}") for ending in (".csi", ".tbi"))
        age = self._path.stat().st_mtime
        return next((i for i in indexes if i.is_file() and i.stat().st_mtime >= age), None)

    def _indexed(self, index: Path, wanted: Wanted) -> Iterator[bytes]:
        sites = wanted.sites.select("chromosome", first="position", last="position")
        spans = pl.concat([wanted.spans, sites]).sort("first")
        with self._htslib(index) as file:
            contigs = pl.DataFrame(
                {"panel_chromosome": list(file.index)}, {"panel_chromosome": str}
            )
            spelt = contigs.with_columns(chromosome=site_chromosome(tidy_chromosome()))
            for contig, chromosome in spelt.iter_rows():
                here = spans.filter(pl.col("chromosome") == chromosome).drop("chromosome")
                for first, last in _merged(here.iter_rows()):
                    yield from _as_text(file.fetch(contig, max(first - 1, 0), last))

    @contextmanager
    def _text(self) -> Iterator[Iterator[bytes]]:
        with reading(self._path), self._path.open("rb") as raw:
            start = raw.read(len(_BGZIP_END))
            raw.seek(-len(start), 2)
            if _BGZIP.match(start) and raw.read() != _BGZIP_END:
                raise damaged(self._path, "it ends before its last block")
            raw.seek(0)
            if self._is_binary:
                with self._htslib() as file:
                    yield (
                        line
                        for lines in (str(file.header).encode().splitlines(), _as_text(file))
                        for line in lines
                    )
            else:
                yield iter(unzipped(raw))

    @contextmanager
    def _htslib(self, index: Path | None = None) -> Iterator[Any]:
        try:
            import pysam
        except ImportError:
            raise InputError(
                f"Reading {index or self._path} needs pysam. Install it with `pip install pysam`, "
                "or convert the panel with `plink2 --make-bed`."
            ) from None
        verbosity = pysam.set_verbosity(0)  # htslib prints its own warnings otherwise.
        try:
            with reading(self._path, ValueError, NotImplementedError):
                file = pysam.VariantFile(
                    str(self._path), index_filename=str(index) if index else None
                )
                try:
                    yield file
                finally:
                    with suppress(OSError):  # Closing repeats a reading error, in worse words.
                        file.close()
        finally:
            pysam.set_verbosity(verbosity)


def _as_text(records: Iterable[object]) -> Iterator[bytes]:
    return (str(record).encode() for record in records)


def _merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in spans:
        if merged and first - merged[-1][1] <= _SHARED_LOOK_UP:
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged


def _calls(samples: bytes, n_samples: int) -> tuple[NDArray[np.int16], NDArray[np.int64]]:
    """Return each sample's two alleles, negative if missing, and its ploidy."""
    if len(samples) == 4 * n_samples - 1:
        cells = np.frombuffer(samples + b"\t", np.uint8).reshape(-1, 4)
        if ((cells[:, 1] == ord("|")) | (cells[:, 1] == ord("/"))).all():
            return cells[:, ::2].astype(np.int16) - ord("0"), np.full(n_samples, 2)
    texts = [cell.partition(b":")[0] for cell in samples.split(b"\t")]
    split = {text: re.split(rb"[/|]", text.replace(b".", b"-1")) for text in set(texts)}
    known = {text: (int(a[0]), int(a[-1]), len(a)) for text, a in split.items()}
    calls = np.array([known[text] for text in texts], dtype=np.int16)
    return calls[:, :2], calls[:, 2].astype(np.int64)
