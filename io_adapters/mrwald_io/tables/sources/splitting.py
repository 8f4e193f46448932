"""Splitting blocks of lines into cells.

A block is first made plain: one row a line, one byte between cells, and no quotes. After that,
cells can be counted and rows picked by byte offsets alone.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Final

import numpy as np
import polars as pl

from mrwald_io.streams.blocks import read_columns
from mrwald_io.tables.sources.cell_source import Numeric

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


def split(
    block: bytes,
    mark: str,
    names: Sequence[str],
    wanted: Sequence[str],
    numeric: Mapping[str, Numeric],
) -> pl.DataFrame:
    """Return the wanted columns of a plain block, one row for each line.

    They are text, but for those of the `numeric` ones that lose nothing as numbers.
    """
    every_place = {name: place for place, name in enumerate(names)}
    places = {name: every_place[name] for name in wanted}
    try:
        cells = read_columns(block, mark, places, {name: n.dtype for name, n in numeric.items()})
    except pl.exceptions.ComputeError:
        cells = read_columns(block, mark, places)
    else:
        if lossy := {
            k: places[k] for k, column in numeric.items() if not column.is_enough(cells[k])
        }:
            cells = cells.with_columns(read_columns(block, mark, lossy))
    if HIDDEN.encode() not in block:
        return cells
    texts = (column for column in cells if column.dtype == pl.String)
    return cells.with_columns(text.str.replace_all(HIDDEN, mark, literal=True) for text in texts)
