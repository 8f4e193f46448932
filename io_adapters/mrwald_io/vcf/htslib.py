"""What needs htslib, through pysam: BCF, and look-ups in an index. Both give VCF text."""

import struct
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Final

from mrwald import InputError, Query
from mrwald_io.streams.compression import damaged, inflated, require_bgzip_end

_RECORDS_PER_BLOCK: Final = 2_000
# A look-up inflates 64 kB or more, so beyond this many a scan is no slower.
_MOST_LOOKUPS: Final = 5_000
_BGZIP_END_SIZE: Final = 28
_SPELLINGS: Final = {"23": "X", "24": "Y", "26": "MT", "M": "MT"}


def bcf_blocks(path: Path, progress: Callable[[float], None]) -> Generator[bytes]:
    """Yield a BCF file as blocks of whole lines of VCF."""
    with path.open("rb") as raw:
        require_bgzip_end(raw)
    with _htslib() as pysam:
        file = pysam.VariantFile(path)
    size = path.stat().st_size
    try:
        yield str(file.header).encode()
        while True:
            with _htslib():
                block = "".join(map(str, islice(file, _RECORDS_PER_BLOCK)))
            if not block:
                break
            progress(min((file.tell() >> 16) / size, 1.0) if file.compression == "BGZF" else 0.0)
            yield block.encode()
    finally:
        with suppress(OSError):  # Closing repeats a reading error, in worse words.
            file.close()
    progress(1.0)


def indexed_lines(path: Path, query: Query) -> bytes | None:
    """Return the lines that a query wants, or None where an index cannot vouch for them all.

    An index knows positions only: a row with a wanted rsID or p-value could be anywhere.
    """
    if (
        query.max_p is not None
        or query.rsids
        or not 0 < len(query.positions or ()) <= _MOST_LOOKUPS
    ):
        return None
    wanted = defaultdict(list)
    for chromosome, position in sorted(query.positions or ()):
        wanted[chromosome].append(position)
    try:
        index = _current_index(path)
        if index is None:
            return None
        with (
            _htslib() as pysam,
            pysam.TabixFile(str(path), index=str(index), encoding="utf-8") as file,
        ):
            return "".join(
                f"{line}\n"
                for contig in file.contigs
                for position in wanted[_chromosome(contig)]
                for line in file.fetch(contig, max(position - 1, 0), position + 1)
                # A long deletion overlaps later positions, and must not come once for each.
                if int(line.split("\t", 2)[1]) == position
            ).encode()
    except InputError:
        return None  # A scan needs no index, and reports any damage to the file itself.


def _current_index(path: Path) -> Path | None:
    """Find an index that is no older than the file and, as copies fake dates, ends with it."""
    size, modified = path.stat().st_size, path.stat().st_mtime_ns
    endings = [struct.pack("<Q", end << 16) for end in (max(size - _BGZIP_END_SIZE, 0), size)]
    for index in (path.with_name(path.name + suffix) for suffix in (".tbi", ".csi")):
        if index.is_file() and index.stat().st_mtime_ns >= modified:
            with inflated(index) as (stream, _):
                content = stream.read(256 << 20)
            if any(ending in content for ending in endings):
                return index
    return None


def _chromosome(contig: str) -> str:
    bare = contig.strip().upper().removeprefix("CHR").removeprefix("0")
    return _SPELLINGS.get(bare, bare)


@contextmanager
def _htslib() -> Iterator[Any]:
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
