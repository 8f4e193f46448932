"""One sheet of an Excel workbook as a table."""

import re
import zipfile
import zlib
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Final

import polars as pl

from mrwald import InputError
from mrwald_io.tables.cells import DecimalMark
from mrwald_io.tables.names import listing
from mrwald_io.tables.sources.delimited import DelimitedTable

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_MOST_BYTES: Final = 1 << 30
_MOST_CELLS: Final = 50_000_000
_CORNER: Final = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')


def open_sheet(
    path: Path, *, sheet: str | None = None, decimal: DecimalMark | None = None
) -> DelimitedTable:
    """Return the named sheet, or else the only one that looks like summary statistics."""
    import fastexcel

    _require_modest_size(path)
    try:
        # As bytes, because a path would be judged by its suffix.
        workbook = fastexcel.read_excel(path.read_bytes())
        names = workbook.sheet_names
        if sheet is not None and sheet not in names:
            raise InputError(f"it has no sheet {sheet!r}. Choose from: {listing(names)}.")
        texts = {name: _as_text(workbook, name) for name in ([sheet] if sheet else names)}
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"the workbook is damaged ({cause}). Save it again.") from error
    tables, faults = {}, []
    for name, text in texts.items():
        try:
            tables[name] = _table(text, decimal)
        except InputError as error:
            faults.append(f"sheet {name!r}: {error}")
    if not tables:
        raise InputError(" ".join(faults))
    likely = [name for name, table in tables.items() if table.layout.known > 1] or list(tables)
    if len(likely) > 1:
        raise InputError(
            f"several sheets hold tables: {listing(likely)}. Add --set LABEL.sheet=NAME."
        )
    return tables[likely[0]]


def _table(text: bytes, decimal: DecimalMark | None) -> DelimitedTable:
    return DelimitedTable(
        lambda size: text[:size], lambda progress: [text], separator="\t", decimal=decimal
    )


def _require_modest_size(path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can exhaust the memory."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
            sheets = [part for part in parts if "/worksheets/" in part.filename]
            corners = [_CORNER.search(archive.open(sheet).read(4096)) for sheet in sheets]
    except (zipfile.BadZipFile, zlib.error, EOFError):
        return  # Loading it says what is wrong.
    if sum(part.file_size for part in parts) > _MOST_BYTES:
        raise InputError(
            f"unpacked, the workbook is larger than the limit of {_MOST_BYTES >> 30} GB. Export "
            "the table as tab-separated text."
        )
    for letters, row in (corner.groups() for corner in corners if corner):
        width = reduce(lambda total, letter: 26 * total + letter - ord("@"), letters, 0)
        if width * int(row) > _MOST_CELLS:
            raise InputError(
                f"a sheet reaches to the cell {letters.decode()}{int(row)}, past the limit of "
                f"{_MOST_CELLS:,} cells. Copy the table to a new workbook, or export it as text."
            )


def _as_text(workbook: "ExcelReader", name: str) -> bytes:
    """Return a sheet as tab-separated text, so that titles and blanks are treated as in any."""
    words = workbook.load_sheet(name, header_row=None, dtypes="string")
    if not words.width or not words.height:
        return b""
    # Read as text, a number is rounded to nine decimals; read as a number, '1e-400' is 0.
    figures = workbook.load_sheet(name, header_row=None, dtypes="float").to_polars()
    cells = []
    for word, figure in zip(words.to_polars(), figures, strict=True):
        exact = figure.cast(pl.String).str.strip_suffix(".0")
        is_number = word.str.contains(r"^-?\d+(\.\d+)?$") & figure.is_not_null()
        cell = pl.when(is_number).then(exact).otherwise(word.str.replace_all(r'[\t\r\n"]+', " "))
        cells.append(cell.alias(word.name))
    text = pl.select(cells).write_csv(separator="\t", include_header=False, quote_style="never")
    return text.encode()
