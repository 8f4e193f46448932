"""Read the few variants that are needed from a VCF or BCF file of genotypes."""

import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.ld.panels.filesets import damaged, reading, text_of
from mrwald.ld.panels.haplotypes import Bits, bit_planes, copy_bits
from mrwald.ld.panels.index import Wanted, chromosomes_of, names_in, places_of, tidied
from mrwald.ld.panels.records import RECORD_SCHEMA, Packed, pack
from mrwald.model.variant_names import RSID

ALLELE_BITS: Final = 22
_FIXED_FIELDS: Final = 9
_CALLS_PER_BLOCK: Final = 2**22
# One look-up in an index inflates 64 kB or more, so sites nearer than this share one.
_SHARED_LOOK_UP: Final = 5_000
_ONE_BUILD_SHARE: Final = 0.5
_IDS_SAMPLED: Final = 1000
_MOST_BYTES_KEPT: Final = 2**27


class Vcf:
    """A VCF or BCF file. Everyone in it counts as a founder.

    A look-up keeps the genotypes of what it finds, since the way back to them is slow. A variant's
    `line` is its place and a checksum of its names, so it is the same in any process and order.
    """

    def __init__(self, path: Path, *, is_binary: bool) -> None:
        self._path, self._is_binary = path, is_binary
        self._genotypes: dict[int, tuple[Packed, Packed]] = {}
        self._chromosomes: frozenset[str] = frozenset()
        with closing(self._lines()) as text:
            header = next(
                (line for line in text if line.strip() and not line.startswith(b"##")), b""
            )
        if not header.startswith(b"#CHROM"):
            raise damaged(path, "it has no #CHROM line")
        self.n_samples = self.n_founders = len(header.rstrip().split(b"\t")) - _FIXED_FIELDS
        if self.n_samples < 2:
            raise InputError(
                f"{path} does not hold the genotypes of several people, so it cannot be an LD "
                "panel. Give a VCF with a column for each person, not one of summary statistics."
            )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_genotypes": {}}

    def variants(self, wanted: Wanted) -> pl.DataFrame:
        # Half a byte for each call, and about 400 for Python's own keeping.
        if len(self._genotypes) * (self.n_samples // 2 + 400) > _MOST_BYTES_KEPT:
            self._genotypes = {}
        return self._find(wanted)

    def chromosomes(self) -> frozenset[str]:
        return self._chromosomes

    def planes(self, lines: NDArray[np.int64], chromosome: str) -> Bits:
        if lacking := [line for line in lines.tolist() if line not in self._genotypes]:
            self._find(Wanted.at(np.array(lacking) >> ALLELE_BITS))
        stored = np.array([self._genotypes[line] for line in lines.tolist()])
        return bit_planes(stored[:, 0], stored[:, 1])

    def _find(self, wanted: Wanted) -> pl.DataFrame:
        if index := self._index():
            # An index knows positions only, so it serves if the names can be found nowhere else.
            ids = wanted.ids.unique()
            is_enough = ids.is_empty() or (ids.str.contains(RSID).all() and not self._has_rsids)
            if is_enough or wanted.chromosomes is not None:
                found = self._keep(self._indexed(index, wanted), wanted)
                n_named = ids.is_in(names_in(found["id"])["id"].implode()).sum()
                if is_enough or n_named >= _ONE_BUILD_SHARE * len(ids):
                    return found
        return self._keep(self._records(), wanted)

    @cached_property
    def _has_rsids(self) -> bool:
        ids = (
            b" ".join(line.split(b"\t", 3)[2:3]) for line in islice(self._records(), _IDS_SAMPLED)
        )
        return any(re.search(rb"(?i)rs\d", name) for name in ids)

    def _keep(self, lines: Iterator[bytes], wanted: Wanted) -> pl.DataFrame:
        kept: list[tuple[object, ...]] = []
        while block := list(islice(lines, max(_CALLS_PER_BLOCK // self.n_samples, 1))):
            sites = self._sites(block)
            self._chromosomes |= chromosomes_of(sites["panel_chromosome"])
            sites = sites.filter(wanted.holds(sites))
            for row, place in zip(sites.iter_rows(), places_of(sites).tolist(), strict=True):
                kept += self._split(row[1:], place, block[row[0]])
        found = pl.DataFrame(kept, RECORD_SCHEMA, orient="row")
        return tidied(found.unique("line", maintain_order=True))

    def _sites(self, block: list[bytes]) -> pl.DataFrame:
        if any(line.count(b"\t") != self.n_samples + _FIXED_FIELDS - 1 for line in block):
            raise damaged(self._path, f"a variant does not have {self.n_samples:,} genotypes")
        names = ["panel_chromosome", "position", "id", "allele_2", "allele_1"]
        fields = zip(*(line.split(b"\t", 5)[:5] for line in block), strict=True)
        with reading(self._path):
            sites = pl.DataFrame(dict(zip(names, fields, strict=True))).cast(pl.String)
            return sites.with_row_index("line").select(RECORD_SCHEMA.names()).cast(RECORD_SCHEMA)

    def _split(
        self, site: tuple[Any, ...], place: int, line: bytes
    ) -> Iterator[tuple[object, ...]]:
        """Store the genotypes of each ALT allele against all others, and yield its record."""
        name, chromosome, position, alts, ref = site
        *_, keys, samples = line.split(b"\t", _FIXED_FIELDS)
        if keys.partition(b":")[0] != b"GT":
            raise damaged(self._path, f"the variant at {chromosome}:{position} has no GT field")
        with reading(self._path, ValueError):
            calls, ploidy = _calls(samples, self.n_samples)
        for number, alt in enumerate(alts.split(","), start=1):
            record = (name, chromosome, position, alt, ref)
            key = place << ALLELE_BITS | zlib.crc32(repr(record).encode()) % 2**ALLELE_BITS
            counts = (calls == number).sum(axis=1, dtype=np.int8)
            counts[(calls < 0).any(axis=1)] = -1
            self._genotypes[key] = pack(counts[None])[0], copy_bits(ploidy)
            yield key, *record

    def _index(self) -> Path | None:
        try:
            import pysam  # noqa: F401
        except ImportError:  # As on Windows. A scan finds the same variants.
            return None
        indexes = (Path(f"{self._path}{ending}") for ending in (".csi", ".tbi"))
        age = self._path.stat().st_mtime
        return next((i for i in indexes if i.is_file() and i.stat().st_mtime >= age), None)

    def _indexed(self, index: Path, wanted: Wanted) -> Iterator[bytes]:
        with self._htslib(index) as file:
            contigs = pl.Series("panel_chromosome", list(file.index), pl.String)
            self._chromosomes |= chromosomes_of(contigs)
            starts = places_of(contigs.to_frame().with_columns(position=0))
            for contig, start in zip(contigs, starts.tolist(), strict=True):
                for first, last in _merged(wanted.spans_from(start)):
                    yield from _as_text(file.fetch(contig, max(first - 1, 0), last))

    def _records(self) -> Iterator[bytes]:
        return (text for line in self._lines() if (text := line.rstrip())[:1] not in b"#")

    def _lines(self) -> Generator[bytes]:
        if self._is_binary:
            with self._htslib() as file:
                yield from str(file.header).encode().splitlines()
                yield from _as_text(file)
        else:
            for block in text_of(self._path).blocks():
                yield from block.splitlines()

    @contextmanager
    def _htslib(self, index: Path | None = None) -> Iterator[Any]:
        try:
            import pysam
        except ImportError:
            raise InputError(
                f"Reading {self._path} needs pysam. Install it with `pip install pysam`, "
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
    return (str(record).encode().rstrip() for record in records)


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
