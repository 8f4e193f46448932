"""What htslib reads: BCF, and look-ups by position in a bgzipped file that has a tabix index."""

import gzip
import struct
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald import InputError, Query
from mrwald_io.streams.containers import GZIP_ERRORS, damaged


@contextmanager
def htslib() -> Iterator[Any]:
    """Give pysam with htslib silenced, and turn its errors into ours."""
    try:
        import pysam
    except ImportError:
        raise InputError(
            "BCF needs pysam, which is not installed. Convert the file: `bcftools view -Oz`."
        ) from None
    verbosity = pysam.set_verbosity(0)
    try:
        yield pysam
    except (OSError, ValueError, NotImplementedError) as error:
        raise damaged(error) from error
    finally:
        pysam.set_verbosity(verbosity)


# A look-up inflates 64 kB or more, and gives its lines one by one. Past these, a scan is no slower.
_MOST_LOOKUPS: Final = 5_000
_MOST_BASES: Final = 50_000_000
_BGZIP_END_SIZE: Final = 28
# Where each kind of index says which columns hold the chromosome and the position, from 1.
_COLUMNS_AT: Final = {b"TBI\1": 12, b"CSI\1": 20}


def index_paths(path: Path) -> list[Path]:
    """Return the places where a file's index may be."""
    return [path.with_name(path.name + suffix) for suffix in (".tbi", ".csi")]


def indexed_lines(
    path: Path,
    query: Query,
    columns: tuple[int, int],
    chromosomes: Callable[[pl.Series], pl.Series],
) -> bytes | None:
    """Return the lines that a query wants, or None where no index can vouch for them all.

    An index knows positions only: a row with a wanted rsID or p-value could be anywhere. It must be
    of these two `columns`, counted from 0. `chromosomes` gives the standard names of its contigs.
    """
    if query.max_p is not None or query.rsids:
        return None
    spans = [(name, first, last) for name, first, last in query.regions or () if first <= last]
    spans += [(name, at, at) for name, at in query.positions or ()]
    if not 0 < len(spans) <= _MOST_LOOKUPS or sum(b - a for _, a, b in spans) > _MOST_BASES:
        return None
    wanted = _merged(spans)
    try:
        if (index := _current_index(path, columns)) is None:
            return None
        with (
            htslib() as pysam,
            pysam.TabixFile(str(path), index=str(index), encoding="utf-8") as file,
        ):
            names = chromosomes(pl.Series(file.contigs, dtype=pl.String))
            return "".join(
                f"{line}\n"
                for contig, name in zip(file.contigs, names, strict=True)
                for first, last in wanted[name]
                for line in file.fetch(contig, max(first - 1, 0), last + 1)
                # A long deletion overlaps later spans, and must not come once for each.
                if first <= int(line.split("\t", columns[1] + 1)[columns[1]]) <= last
            ).encode()
    except (InputError, *GZIP_ERRORS):
        return None  # A scan needs no index, and reports any damage to the file itself.


def _merged(spans: Iterable[tuple[str, int, int]]) -> dict[str, list[list[int]]]:
    """Return each chromosome's disjoint spans, a base early in case the file counts from 0."""
    merged: dict[str, list[list[int]]] = defaultdict(list)
    for name, first, last in sorted(spans):
        if (own := merged[name]) and first - 1 <= own[-1][1]:
            own[-1][1] = max(own[-1][1], last)
        else:
            own.append([first - 1, last])
    return merged


def _current_index(path: Path, columns: tuple[int, int]) -> Path | None:
    """Find an index that is no older than the file and, as copies fake dates, ends with it."""
    size, modified = path.stat().st_size, path.stat().st_mtime_ns
    endings = [struct.pack("<Q", end << 16) for end in (max(size - _BGZIP_END_SIZE, 0), size)]
    keys = struct.pack("<2i", columns[0] + 1, columns[1] + 1)
    for index in index_paths(path):
        if index.is_file() and index.stat().st_mtime_ns >= modified:
            with gzip.open(index) as stream:
                content = stream.read(256 << 20)
            is_of_columns = content.startswith(keys, _COLUMNS_AT.get(content[:4], len(content)))
            if is_of_columns and any(ending in content for ending in endings):
                return index
    return None


_RECORDS_PER_BLOCK: Final = 2_000


def bcf_blocks(path: Path, progress: Callable[[float], None]) -> Generator[bytes]:
    """Yield a BCF file as blocks of whole lines of VCF."""
    with htslib() as pysam:
        file = pysam.VariantFile(path)
    size = path.stat().st_size
    try:
        yield str(file.header).encode()
        while True:
            with htslib():
                block = "".join(map(str, islice(file, _RECORDS_PER_BLOCK)))
            if not block:
                break
            progress(min((file.tell() >> 16) / size, 1.0) if file.compression == "BGZF" else 0.0)
            yield block.encode()
    finally:
        with suppress(OSError):  # Closing repeats a reading error, in worse words.
            file.close()
    progress(1.0)
