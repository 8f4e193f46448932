"""Splitting blocks of lines into cells.

A block is first made plain: one row a line, one byte between cells, and no quotes. After that,
cells can be counted and rows picked by byte offsets alone.
"""

import re
from collections.abc import Sequence
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

WHITESPACE: Final = "whitespace"
"""The separator that stands for any run of spaces and tabs."""

HIDDEN: Final = "\x1f"
"""What stands in a plain block for a separator that was inside quotes."""

_NEWLINE, _QUOTE, _SPACE = b'\n" '
_MOST_SEPARATORS_IN_WRAPPED_CELL = 2


def delimiter(separator: str) -> str:
    """Return the character between the cells of a plain block."""
    return " " if separator == WHITESPACE else separator


def plain(block: bytes, separator: str) -> bytes:
    """Return a block without quotes or padding, and with its last line ended."""
    if not block.endswith(b"\n"):
        block += b"\n"
    if separator != WHITESPACE:
        return _unquoted(block, separator.encode()) if b'"' in block else block
    block = block.replace(b"\t", b" ")
    if b'"' in block:
        block = _unquoted(block.replace(b'""', HIDDEN.encode()), b" ")
    return _squeezed(block)


def _unquoted(block: bytes, mark: bytes) -> bytes:
    def hide(cell: re.Match[bytes]) -> bytes:
        # Two stray quotes must not swallow the rows between them.
        if b"\n" in cell[0] and cell[0].count(mark) > _MOST_SEPARATORS_IN_WRAPPED_CELL:
            return cell[0]
        return cell[0].replace(b"\n", b" ").replace(mark, HIDDEN.encode())

    data = np.frombuffer(block, np.uint8)
    inside = np.logical_xor.accumulate(data == _QUOTE)
    if (inside & ((data == ord(mark)) | (data == _NEWLINE))).any():
        edge, pad = re.escape(mark), b"" if mark == b" " else b" *+"
        block = re.sub(
            rb'(?<![^%b\n])%b"(?:[^"]|"")*+"%b(?=[%b\n])' % (edge, pad, pad, edge), hide, block
        )
    return block.replace(b'"', b"")


def _squeezed(block: bytes) -> bytes:
    data = np.frombuffer(block, np.uint8)
    space = data == _SPACE
    gap = space | (data == _NEWLINE)
    if not space[0] and not (gap[1:] & gap[:-1]).any():
        return block
    # Keep the last space of each run within a line, and then only if a cell comes before it.
    data = data[~np.append(space[:-1] & gap[1:], False)]
    starts_line = np.insert(data[:-1] == _NEWLINE, 0, True)
    return bytes(data[~(starts_line & (data == _SPACE))].tobytes())


def split(block: bytes, mark: str, names: Sequence[str], wanted: Sequence[str]) -> pl.DataFrame:
    """Return the wanted columns of a plain block as text, one row for each line."""
    # Polars takes a table's width from its first line, which here may be blank or ragged.
    places = {name: str(place) for place, name in enumerate(names)}
    header = f"{mark.join(places.values())}\n".encode()
    cells = pl.scan_csv(
        header + block,
        separator=mark,
        quote_char=None,
        schema=dict.fromkeys(places.values(), pl.String),
        truncate_ragged_lines=True,
        encoding="utf8-lossy",
    ).select(pl.col(places[name]).alias(name) for name in wanted)
    if HIDDEN.encode() in block:
        cells = cells.select(pl.all().str.replace_all(HIDDEN, mark, literal=True))
    return cells.collect()


def line_bounds(block: bytes) -> NDArray[np.intp]:
    """Return the offset at which each line of a plain block starts, and then the block's end."""
    return np.insert(np.flatnonzero(np.frombuffer(block, np.uint8) == _NEWLINE) + 1, 0, 0)


def cell_counts(block: bytes, mark: str, bounds: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the number of cells in each line."""
    marks = np.flatnonzero(np.frombuffer(block, np.uint8) == ord(mark))
    return np.diff(np.searchsorted(marks, bounds)) + 1


def pick_lines(block: bytes, mask: NDArray[np.bool_]) -> bytes:
    """Return the lines for which the mask is true."""
    if not mask.any():
        return b""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    runs = line_bounds(block)[edges].reshape(-1, 2).tolist()
    return b"".join(block[start:end] for start, end in runs)
