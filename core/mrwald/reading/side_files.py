"""The one way in for the files beside the studies: lists, annotations, matrices and the like.

They get a study's compression, encodings and line ends, and their separator and the spelling of
their numbers are found in the same way: from the content.
"""

import csv
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, wraps
from itertools import dropwhile, islice
from pathlib import Path
from typing import Final, TypeAlias, TypeVar

import numpy as np
import polars as pl

from mrwald.errors import InputError, describe
from mrwald.model.effects import Floats
from mrwald.reading.decoding import text_blocks

T = TypeVar("T")
Row: TypeAlias = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""

LINE: Final = "line"
ROUNDING: Final = 0.011
"""How far a correlation may be out, since matrices are often written to two decimals."""

_PADDING: Final = " \t'\"\u00a0\u202f\u200b\ufeff"
_INVISIBLE: Final = "\u200b\ufeff"
# Excel reads a first line such as `sep=;` as the name of the separator.
_NO_DATA: Final = r'^(?:[\s,;|"\u200b\ufeff]*$|[\s"]*(?:#|//|```|sep=))'
_SHEET_ERROR: Final = r'^"?#(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!)'  # It is a cell, not a comment.
_SPACED_CELL: Final = r'"[^"]*"|\S+'
_NUMBER: Final = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?")
_THOUSANDS: Final = re.compile(r"[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*")
_MISSING: Final = frozenset(["", ".", "-", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"])
_LINES_SAMPLED: Final = 50
_CHARACTERS_SAMPLED: Final = 2000
_MOST_ROWS_ABOVE: Final = 10
_ROWS_PER_BLOCK: Final = 256


@dataclass(frozen=True)
class SideFile:
    """A text file or a workbook's first sheet, whose every fault is an `InputError` that names it.

    Attributes
    ----------
    kind
        What messages call it, such as `LD matrix`.
    form
        A sentence on what such a file holds, which is the remedy for one that holds something else.
    """

    path: Path
    kind: str
    form: str

    def refusal(self, fault: str, remedy: str | None = None) -> InputError:
        """Return the error for a fault, which is a clause such as `line 3 has no position`."""
        remedy = self.form if remedy is None else remedy
        return InputError(f"The {self.kind} {self.path} cannot be used: {fault}. {remedy}".strip())

    def blocks(self, size: int = 1 << 20) -> Iterator[bytes]:
        """Yield the text as blocks of whole lines of UTF-8, each ending in LF."""
        try:
            if not self.path.is_file():  # Opening a pipe could wait for ever.
                raise InputError(_why_no_file(self.path))
            yield from _sheet(self.path) or text_blocks(self.path, size=size)
        except OSError as error:
            raise self.refusal(error.strerror or describe(error), "Check the file.") from error
        except InputError as error:
            raise self.refusal(str(error).removesuffix("."), "") from error

    def lines(self, *, comments: bool = False, holding: str = "") -> Iterator[tuple[int, str]]:
        """Yield each line that holds some text, with its number, but no blank one or comment."""
        is_idle, first = re.compile(f"(?!{_SHEET_ERROR}){_NO_DATA}").match, 1
        for block in self.blocks(1 << 16):
            lines = block.decode().split("\n")[:-1]
            wanted = [item for item in enumerate(lines, first) if holding in item[1]]
            yield from (item for item in wanted if comments or not is_idle(item[1]))
            first += len(lines)

    def rows(self) -> Iterator[Row]:
        """Yield the cells of each line that is neither blank nor a comment."""
        return ((at, cells) for at, line in self.lines() if (cells := self.cells(line)))

    def cells(self, line: str) -> list[str]:
        """Split a line into cells without quotes or padding, leaving off empty ones at its end."""
        if self.separator is None:
            cells = re.findall(_SPACED_CELL, line) if '"' in line else line.split()
        elif f'{self.separator}"' in self.separator + line.replace(' "', '"'):
            reader = csv.reader([line], delimiter=self.separator, skipinitialspace=True)
            try:
                cells = next(reader)
            except csv.Error as error:
                raise self.refusal(f"a line cannot be split into cells ({error})") from None
        else:
            cells = line.split(self.separator)
        cells = [cell.strip(_PADDING) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    @cached_property
    def separator(self) -> str | None:
        """The character between cells, or None for any run of spaces and tabs."""
        sample = [line[:_CHARACTERS_SAMPLED] for _, line in islice(self.lines(), _LINES_SAMPLED)]
        return _separator(sample)

    def table(self, names: Sequence[str] | None = None, *, skip: int = 0) -> pl.DataFrame:
        """Return a long file's cells as text, null where empty, with each row's number in `line`.

        The first `skip` lines are passed over. The columns take these `names`, or else those in the
        first row. A row with more cells than there are names is refused.
        """
        if names is None:
            skip, names = next((row for row in self.rows() if row[0] > skip), (0, []))
            if not names or len({*names, LINE}) <= len(names):
                raise self.refusal("its first row does not give each column a name of its own")
        text = pl.col("text")
        lines = pl.concat(pl.read_lines(block, name="text") for block in self._some_blocks())
        has_data = ~text.str.contains(_NO_DATA) | text.str.contains(_SHEET_ERROR)
        lines = lines.with_row_index(LINE, 1).slice(skip).filter(has_data)
        split = text.str.split(self.separator) if self.separator else None
        cells = text.str.extract_all(_SPACED_CELL) if split is None else split
        tidy = pl.element().str.strip_chars(_PADDING).replace("", None)
        rows = lines.select(LINE, cells.list.eval(tidy))
        for line in rows.filter(text.list.slice(len(names)).list.drop_nulls().list.len() > 0)[LINE]:
            raise self.refusal(f"line {line:,} has more than {len(names)} cells")
        columns = {name: text.list.get(at, null_on_oob=True) for at, name in enumerate(names)}
        return rows.select(LINE, **columns)

    def numbers(self, table: pl.DataFrame, name: str) -> pl.Series:
        """Return a column of `table` as numbers, null where missing. Refuse any other word."""
        values = table[name].cast(pl.Float64, strict=False)
        odd = (values.is_null() & table[name].is_not_null()).arg_true()
        respelt = {
            cell: number(cell) for cell in table[name].gather(odd).unique(maintain_order=True)
        }
        for cell in (cell for cell, value in respelt.items() if value is None):
            line = table.filter(pl.col(name) == cell)[LINE][0]
            raise self.refusal(f"line {line:,} has {cell[:40]!r} for {name}, which is no number")
        if respelt:
            mended = table[name].gather(odd).replace_strict(respelt, return_dtype=pl.Float64)
            values = values.scatter(odd, mended)
        return values.fill_nan(None)

    def _some_blocks(self) -> list[bytes]:
        return list(self.blocks(1 << 24)) or [b"\n"]


def read_once(read: Callable[[SideFile], T]) -> Callable[[SideFile], T]:
    """Remember what a function made of its last few files, or why it failed, until they change.

    A plan may ask one annotation, of a gigabyte or more, for thousands of genes.
    """

    @lru_cache(maxsize=4)
    def remembered(file: SideFile, *stamp: object) -> T | InputError:
        try:
            return read(file)
        except InputError as error:
            return error

    @wraps(read)
    def reading(file: SideFile) -> T:
        try:
            stat = file.path.stat()
        except OSError:
            return read(file)
        found = remembered(file, file.path.absolute(), stat.st_ino, stat.st_mtime_ns, stat.st_size)
        if isinstance(found, InputError):
            raise InputError(str(found))
        return found

    return reading


def _why_no_file(path: Path) -> str:
    if path.is_dir():
        return "it is a folder. Give the path of one file."
    if path.exists():
        return "it is a pipe or a device. Give the path of one file on disk."
    return "no such file. Check the path and the working directory."


def _sheet(path: Path) -> list[bytes]:
    """Return the first sheet of an Excel workbook as text, and nothing for any other file."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            import fastexcel

            try:
                sheet = fastexcel.read_excel(path).load_sheet(0, header_row=None, dtypes="string")
            except fastexcel.FastExcelError as error:
                raise InputError("the workbook is damaged. Save it again.") from error
            return [sheet.to_polars().write_csv(include_header=False, separator="\t").encode()]
    return []


def _separator(lines: Sequence[str]) -> str | None:
    """Return the first mark that most lines hold, unless spaces part far more of their numbers."""
    bare = [re.sub(r'"[^"]*"', lambda quoted: re.sub(r"[\s,;|]", "", quoted[0]), s) for s in lines]
    is_spaced = all(len(line.split()) > 1 for line in bare)
    bare = [re.sub(r"(?<=\d)[ \u00a0\u202f](?=\d{3}\b)", "", line) for line in bare]  # Thousands.

    def n_numbers(mark: str | None) -> int:
        cells = (cell.strip(_PADDING) for line in bare for cell in line.split(mark))
        return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)

    has_decimal_commas = is_spaced and not any(re.search(r"(?<!\d),|,(?!\d)", s) for s in bare)
    for mark in "\t;|" if has_decimal_commas else "\t;,|":
        is_usual = 2 * sum(mark in line for line in bare) >= max(len(bare), 1)
        if is_usual and n_numbers(None) <= max(1.5 * n_numbers(mark), len(bare)):
            return mark
    return None


def _plain(cell: str) -> str:
    """Return a cell with ASCII in place of full-width digits, typeset minus signs and spaces."""
    if cell.isascii():
        return cell
    return re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell)).strip(_INVISIBLE)


def number(cell: str) -> float | None:
    """Return a cell's number, NaN if it is marked as missing, and None if it is neither.

    A comma is a decimal mark, and `1.5D-02` is Fortran's way to write `1.5e-02`.
    """
    text = _plain(cell).lower()
    if text in _MISSING:
        return np.nan
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # As accountants write -0.1.
    try:
        value = float(text.removesuffix("%").replace(",", ".").replace("d", "e"))
    except ValueError:
        return None
    return value / 100 if text.endswith("%") else value


def position(cell: str) -> int | None:
    """Return a cell's count of bases, which R may write as `1e+05` and Excel as `100,000`."""
    text = _plain(cell)
    if text.isdecimal():
        return int(text[:30])
    grouped = re.sub(r"[.,]0{1,2}$", "", text)
    if _THOUSANDS.fullmatch(grouped):
        return int(re.sub(r"\D", "", grouped))
    value = number(text)
    return int(value) if value is not None and value >= 0 and value.is_integer() else None


class SquareTable:
    """A file of one number for each pair of names, whose first rows have been read.

    The names may be its header, its first column or both, and one triangle may be left out.

    Attributes
    ----------
    names
        Empty if the file holds only numbers.
    """

    def __init__(self, file: SideFile) -> None:
        self.file = file
        start = list(islice(file.rows(), _MOST_ROWS_ABOVE))
        above = [at for at in range(len(start) - 1) if _is_header(start[at][1], start[at + 1][1])]
        header = start[above[-1]][1] if above else []
        rows = start[above[-1] + 1 :] if above else list(dropwhile(_is_title, start))
        if not rows:
            raise file.refusal("it has no row of numbers")
        self._first_line, (first, *_) = rows[0]
        self._has_row_names = number(first) is None or (bool(first) and first in header)
        # R's write.table leaves out the corner cell, and others fill it with a word.
        is_as_wide = len(header) == max(len(cells) for _, cells in rows)
        has_corner = header[:1] == [""] or (
            self._has_row_names and (is_as_wide or header[1:2] == [first])
        )
        self.names = header[1:] if has_corner else header
        # R and pandas number the rows that have no names.
        self._is_numbered = (
            has_corner and is_as_wide and first in ("0", "1") and first not in header
        )
        if self._has_row_names and not header:
            self.names = [cells[0] for _, cells in self._rows()]
        seen: set[str] = set()
        for name in self.names:
            if name in seen:
                raise file.refusal(f"it names {name[:40]} twice")
            seen.add(name)

    def values(self, names: Sequence[str]) -> Floats:
        """Return the whole matrix, with NaN where a cell is missing. `names` are in its order."""
        size = len(names)
        matrix, seen = np.full((size, size), np.nan), np.zeros(size, dtype=int)
        places = {name.casefold(): at for at, name in enumerate(names)}
        places |= {name: at for at, name in enumerate(names)}
        for count, (line, cells) in enumerate(self._rows()):
            at, cells = count, cells[self._is_numbered :]
            if self._has_row_names:
                name = cells.pop(0)
                if (at := places.get(name, places.get(name.casefold(), -1))) < 0:
                    raise self.file.refusal(
                        f"line {line:,} is for {name[:40]!r}, which has no column"
                    )
            if at >= size or len(cells) > size:
                what = f"{len(cells):,} numbers" if at < size else f"row {at + 1:,}"
                raise self.file.refusal(f"line {line:,} has {what}, but there are {size:,} names")
            matrix[at, : len(cells)] = self._numbers(line, cells)
            seen[at] += 1
        for at in np.flatnonzero(seen != 1).tolist():
            raise self.file.refusal(f"it has {seen[at] or 'no'} rows for {names[at]}")
        for half in (matrix, matrix.T):
            rows = (half[at, at + 1 :] for at in range(size))
            # PLINK's square0, which has no names, fills the upper triangle with zeros.
            if all((np.isnan(row) | (row == 0) & (not self.names)).all() for row in rows):
                for at in range(size):
                    half[at, at + 1 :] = half[at + 1 :, at]
                break
        return matrix

    def _rows(self) -> Iterator[Row]:
        return (row for row in self.file.rows() if row[0] >= self._first_line)

    def _numbers(self, line: int, cells: list[str]) -> Floats:
        with suppress(ValueError):
            return np.array(cells, dtype=float)
        values = [number(cell) for cell in cells]
        if None in values:
            word = cells[values.index(None)][:40]
            raise self.file.refusal(f"line {line:,} has {word!r} where a number should be")
        return np.array(values, dtype=float)


def _is_header(cells: Sequence[str], below: Sequence[str]) -> bool:
    """A header has only names, with numbers below them. UK Biobank's fields have numeric names."""
    are_codes = all(cell.isdecimal() and len(cell) > 2 for cell in cells[1:]) and below[0] in cells
    are_words = all(number(cell) is None for cell in cells[1:] or cells)
    return (
        (are_words or are_codes)
        and not _is_title((0, list(below)))
        and len(cells) + 1 >= len(below)
    )


def _is_title(row: Row) -> bool:
    return all(number(cell) is None for cell in row[1])


def settle_correlations(matrix: Floats, names: Sequence[str], file: SideFile) -> None:
    """Refuse what is not a matrix of correlations, and remove the asymmetry of rounding."""
    for at in np.flatnonzero(~(np.abs(matrix.diagonal() - 1) <= ROUNDING)).tolist():
        raise file.refusal(f"the correlation of {names[at]} with itself is not 1")
    for start in range(0, len(matrix), _ROWS_PER_BLOCK):
        block = slice(start, start + _ROWS_PER_BLOCK)
        rows, columns = matrix[block], matrix[:, block].T
        faults = {
            "is missing": np.isnan(rows),
            "is not between -1 and 1": np.abs(rows) > 1 + ROUNDING,
            "differs above and below the diagonal": np.abs(rows - columns) > ROUNDING,
        }
        for fault, where in faults.items():
            if where.any():
                row, column = np.argwhere(where)[0]
                pair = f"{names[start + row]} with {names[column]}"
                raise file.refusal(f"the correlation of {pair} {fault}")
        mean = np.clip((rows + columns) / 2, -1, 1)
        matrix[block], matrix[:, block] = mean, mean.T
    np.fill_diagonal(matrix, 1)


def read_correlations(path: str | os.PathLike[str], names: Sequence[str]) -> Floats:
    """Return the correlations among these traits, in their order, from a square table.

    The table may name other traits too, in any order and letter case. Covariances are converted to
    the correlations that they imply.

    Raises
    ------
    InputError
        If the file lacks one of the names, or no traits could have these correlations.
    """
    form = "It should be a square table, with the traits' names as its header and first column."
    file = SideFile(Path(path), "matrix of correlations", form)
    table = SquareTable(file)
    places = {name.casefold(): at for at, name in enumerate(table.names)}
    places |= {name: at for at, name in enumerate(table.names)}
    order = [places.get(name, places.get(name.casefold(), -1)) for name in names]
    for name in (name for name, at in zip(names, order, strict=True) if at < 0):
        raise file.refusal(f"it has no row or column for {name!r}")
    matrix = table.values(table.names)[np.ix_(order, order)]
    if ((variances := matrix.diagonal()) > 0).all() and np.isfinite(variances).all():
        matrix = matrix / np.sqrt(np.outer(variances, variances))
    settle_correlations(matrix, names, file)
    if np.linalg.eigvalsh(matrix)[0] <= -ROUNDING:
        raise file.refusal("it is not positive semi-definite", "Check its values and their signs.")
    return matrix
