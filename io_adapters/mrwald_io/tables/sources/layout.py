"""Working out, from the start of a text file, its separator and where its header is."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Final, TypeAlias

import polars as pl

from mrwald import InputError
from mrwald_io.tables.cells import PADDING
from mrwald_io.tables.names import VOCABULARY, distinct, key, listing
from mrwald_io.tables.sources.splitting import HIDDEN, WHITESPACE, delimiter, plain

COMMENT: Final = re.compile(r"#(?!N/?A\b)|//")

_SEPARATORS = ("\t", ",", ";", "|", WHITESPACE, " ")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|rs\d+")
LINES_SEARCHED: Final = 200
_ROWS_COMPARED = 100
CONVINCING: Final = 3  # As many known names as this are not chance.


@dataclass(frozen=True)
class Layout:
    """How a text file's lines make a table.

    Attributes
    ----------
    skip
        The number of lines down to and including the header.
    least_cells
        The cells that a row must have: all but the unnamed ones at the end.
    known
        How many of the names are usual in summary statistics.
    fit
        The share of the first rows that have the header's number of cells.
    """

    separator: str
    names: Sequence[str]
    skip: int
    least_cells: int
    preamble: str
    known: int
    fit: float


def find_layout(head: bytes, separator: str | None = None) -> Layout:
    """Return the likeliest reading of a file's first lines."""
    if not head.strip():
        raise InputError("it holds only blank lines. Download or export it again.")
    best: Layout | None = None
    for layout in _layouts(head, [_stated(separator)] if separator else _SEPARATORS):
        if best is None or _merit(layout) > _merit(best):
            best = layout
        if best.known >= CONVINCING and best.fit == 1:
            break
    if best is None:
        first = head.strip().split(b"\n", 1)[0].decode(errors="replace")
        raise InputError(
            f"no header line was found; it starts with: {listing([first])}. Add a first line that "
            "names the columns, or state the separator with --set LABEL.separator=CHARACTER."
        )
    return best


def _stated(separator: str) -> str:
    separator = _SEPARATOR_NAMES.get(separator, separator)
    if separator != WHITESPACE and (len(separator.encode()) != 1 or separator in '"\n'):
        raise InputError(
            f"the separator {separator!r} cannot be used. Give one character, or tab, space or "
            "whitespace."
        )
    return separator


def _merit(layout: Layout) -> tuple[bool, bool, int, bool, float]:
    plausible, is_split = layout.known > 1 and layout.fit > 0.5, len(layout.names) > 1
    # A manifest's headings are unknown, while the words of a remark in it may well be known.
    is_even = not plausible and is_split and layout.fit == 1
    return plausible, is_even, min(layout.known, CONVINCING), is_split, layout.fit


def _layouts(head: bytes, separators: Sequence[str]) -> Iterator[Layout]:
    """Yield the best header line under each separator that has one."""
    for separator in separators:
        mark = delimiter(separator)
        if separator not in (separators[0], WHITESPACE) and mark.encode() not in head:
            continue
        lines = plain(head, separator).decode(errors="replace").split("\n")
        filled = (
            (place, line)
            for place, line in enumerate(lines)
            if line.strip(PADDING + mark) and not line.startswith("##")
        )
        table = [
            (place, [cell.replace(HIDDEN, mark).strip(PADDING) for cell in line.split(mark)])
            for place, line in islice(filled, LINES_SEARCHED + _ROWS_COMPARED)
        ]
        candidates = []
        for index, (place, cells) in enumerate(table[:LINES_SEARCHED]):
            if _could_be_header(cells):
                below = (row for _, row in table[index + 1 :] if not COMMENT.match(row[0]))
                rows = [row for row in below if row != cells][:_ROWS_COMPARED]
                candidates.append(_layout(separator, cells, rows, lines[:place]))
        if candidates:
            yield max(candidates, key=_merit_as_header)


def _could_be_header(cells: Sequence[str]) -> bool:
    numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numeric == 0 or (numeric < len(cells) / 4 and known_names(cells) >= CONVINCING)


def known_names(cells: Sequence[str]) -> int:
    """Return how many of these cells are usual names in summary statistics."""
    return len({key(cell) for cell in cells} & VOCABULARY)


def _merit_as_header(layout: Layout) -> tuple[bool, int, bool, bool, bool]:
    # One known word proves nothing: the rows of a table of text may hold "t" or "trait".
    known = layout.known if layout.known >= CONVINCING else 0
    fits, is_comment = layout.fit > 0.5, bool(COMMENT.match(layout.names[0]))
    return known > 0 and fits, known, fits, layout.least_cells > 1, not is_comment


def _layout(separator: str, header: list[str], rows: list[list[str]], above: list[str]) -> Layout:
    longer = [row for row in rows if len(row) > len(header) and row[len(header)]]
    if len(longer) > len(rows) / 2 and len({row[0] for row in rows}) == len(rows):
        header = ["", *header]  # R writes row names, and no heading for them.
    least = _filled_width(header)
    fitting = sum(least <= len(row) and _filled_width(row) <= len(header) for row in rows)
    return Layout(
        separator=separator,
        names=distinct(header),
        skip=len(above) + 1,
        least_cells=least,
        preamble="\n".join(above),
        known=known_names(header),
        fit=fitting / len(rows) if rows else 0.0,
    )


def _filled_width(cells: Sequence[str]) -> int:
    return next((place for place in range(len(cells), 0, -1) if cells[place - 1]), 0)


Start: TypeAlias = Callable[[int], bytes]
"""Gives so many of a text's first bytes, or all of a shorter one."""

HEAD_BYTES: Final = 1 << 18
_WIDE_HEAD_BYTES: Final = 8 * HEAD_BYTES
_FEW_ROWS: Final = 20
_MOST_LINES_TRIED: Final = 2000
# A cut may fall inside a character, which is then left out.
_LONGEST_CHARACTER: Final = 4


def layout_and_head(start: Start, separator: str | None) -> tuple[Layout, bytes, bool]:
    """Return how a text's lines make a table, its first whole lines, and whether more follow."""
    head, is_cut = _whole_lines(start, HEAD_BYTES)
    if is_cut and not re.search(rb"^(?!##|\s*$)", head, re.MULTILINE):
        raise _out_of_reach(start)
    try:
        layout = find_layout(head, separator)
    except InputError:
        if is_cut and not re.search(rb"^(?!#|\s*$)", head, re.MULTILINE):
            raise _out_of_reach(start) from None
        _refuse_late_header(start, head)
        raise
    if layout.known < CONVINCING:
        _refuse_late_header(start, head)
    if is_cut and head.count(b"\n") < layout.skip + _FEW_ROWS:
        # The table is so wide, or starts so late, that its first rows lie further on.
        head, is_cut = _whole_lines(start, _WIDE_HEAD_BYTES)
        if is_cut and head.count(b"\n") <= layout.skip:
            raise _out_of_reach(start)
        layout = find_layout(head, separator or layout.separator)
    return layout, head, is_cut


def _whole_lines(start: Start, size: int) -> tuple[bytes, bool]:
    head = start(size + _LONGEST_CHARACTER)
    if len(head) <= size:
        return head, False
    return head[: head.rfind(b"\n", 0, size) + 1], True


def _refuse_late_header(start: Start, head: bytes) -> None:
    """Look for a plain header below the lines that were searched, to give the true cause."""
    searched = re.match(rb"(?:(?:(?:##.*|[ \t]*)\n)*+.*\n){0,%d}" % LINES_SEARCHED, head)
    later = _whole_lines(start, _WIDE_HEAD_BYTES)[0][searched.end() if searched else 0 :]
    if not later:
        return
    line = pl.col("line")
    wordy = pl.read_lines(later).filter(~line.str.contains(r"^##|(^|[\s,;|])-?[0-9]"))
    for text in wordy["line"].unique(maintain_order=True).tail(_MOST_LINES_TRIED):
        cells = re.split(r"[\s,;|]+", text)
        if known_names(cells) >= max(CONVINCING, len(cells) / 2):
            raise _out_of_reach(start)


def _out_of_reach(start: Start) -> InputError:
    start(_WIDE_HEAD_BYTES)  # This refuses a line that is too long, which is the truer cause.
    return InputError(
        f"its header or first row lies past a limit. The header must end within {HEAD_BYTES >> 10} "
        f"kB and {LINES_SEARCHED} lines (not counting ## lines), and the first row within "
        f"{_WIDE_HEAD_BYTES >> 20} MB. Remove the lines above the header, or the columns that you "
        "do not need."
    )
