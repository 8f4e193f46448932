"""Cut a file's text into blocks of whole lines, a little ahead of their reader."""

import codecs
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from types import MappingProxyType
from typing import Final, TypeAlias, TypeVar

import polars as pl

import mrwald

T = TypeVar("T")
Progress: TypeAlias = Callable[[float], None]


def ahead(
    stage: Callable[[Progress], Generator[T]], progress: Progress, depth: int
) -> Generator[T]:
    """Yield a stage's items, of which up to `depth` are made in advance.

    Its errors and its progress reach the caller in order, on the caller's own thread. The stage's
    thread ends when this generator does.
    """
    latest: deque[float] = deque(maxlen=1)
    items = stage(latest.append)

    def step() -> tuple[T | None, list[float]]:
        return next(items, None), [latest.pop()] if latest else []

    with closing(items), ThreadPoolExecutor(1, thread_name_prefix="mrwald-reading") as thread:
        coming = deque(thread.submit(step) for _ in range(depth))
        try:
            while True:
                item, fractions = coming.popleft().result()
                coming.append(thread.submit(step))
                for fraction in fractions:
                    progress(fraction)
                if item is None:
                    return
                yield item
        finally:
            thread.shutdown(cancel_futures=True)


BLOCK_SIZE: Final = 1 << 20
_BATCH_SIZE: Final = 8 << 20
# Inflating and sifting take about as long, so with a short queue each would stall the other.
_BLOCKS_AHEAD: Final = 32
_HEAD_STEP: Final = 1 << 16


def text_blocks(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    progress: Progress = lambda fraction: None,
) -> Generator[bytes]:
    """Yield what `mrwald.text_blocks` does, in blocks of about a megabyte.

    A background thread inflates the next blocks meanwhile, and ends when the generator does.
    `progress` is called on the caller's thread with the fraction of the file that has been read.
    """
    _spare_page_faults()

    def blocks(report: Progress) -> Generator[bytes]:
        return mrwald.text_blocks(path, encoding=encoding, progress=report, size=BLOCK_SIZE)

    return ahead(blocks, progress, _BLOCKS_AHEAD)


def batched(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join small pieces into blocks, since each call of a parser has a fixed cost."""
    waiting: list[bytes] = []
    size = 0
    for piece in filter(None, pieces):
        waiting.append(piece)
        if (size := size + len(piece)) >= _BATCH_SIZE:
            yield b"".join(waiting)
            waiting, size = [], 0
    if waiting:
        yield b"".join(waiting)


def head(path: str | os.PathLike[str], size: int = 65536, *, encoding: str | None = None) -> bytes:
    """Return the first `size` bytes of what `text_blocks` yields, or all of a shorter file.

    The last line may be cut short, though never inside a character.
    """
    text = bytearray()
    with closing(mrwald.text_blocks(path, encoding=encoding, size=_HEAD_STEP)) as blocks:
        while len(text) < size and (block := next(blocks, b"")):
            text += block
    return codecs.getincrementaldecoder("utf-8")().decode(text[:size]).encode()


def starts_as_unicode(path: str | os.PathLike[str], size: int) -> bool:
    """Say whether the first `size` bytes of a readable text need no guess at a code page."""
    try:
        head(path, size, encoding="utf-8")
    except mrwald.InputError:
        return False
    return True


@cache
def _spare_page_faults() -> None:
    """Free one large allocation, from whose size glibc learns how much freed memory to keep.

    Otherwise it hands each block's pages back to the system, and a scan takes up to twice as long.
    """
    bytes(24 << 20)


def read_columns(
    lines: bytes,
    separator: str,
    places: Mapping[str, int],
    types: Mapping[str, pl.DataType] = MappingProxyType({}),
) -> pl.DataFrame:
    """Return the cells at these places, from 0: a row for each line, with null where empty.

    A column is text unless it has one of `types`. It must then hold only such numbers, or NA.
    """
    # Polars takes a table's width from its first line, which here may be blank or ragged.
    header = [f"c{place}" for place in range(max(places.values()) + 1)]
    typed = {header[places[name]]: dtype for name, dtype in types.items()}
    cells = pl.scan_csv(
        f"{separator.join(header)}\n".encode() + lines,
        separator=separator,
        quote_char=None,
        schema={name: typed.get(name, pl.String()) for name in header},
        null_values=dict.fromkeys(typed, "NA") or None,
        truncate_ragged_lines=True,
        encoding="utf8-lossy",
    )
    read = cells.select(header[place] for place in sorted(set(places.values()))).collect()
    return pl.DataFrame([read[header[place]].alias(name) for name, place in places.items()])
