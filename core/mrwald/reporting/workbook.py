"""A result's tables as one Excel workbook, for a paper's supplement."""

import json
import math
import os
import tempfile
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Final, NamedTuple, cast

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from mrwald.errors import InputError
from mrwald.model.arguments import as_path
from mrwald.model.effects import Effects
from mrwald.output import summary_table, wording
from mrwald.output.storage import ResultTables, StoredTable, in_pieces
from mrwald.reporting.accounts import file_name, study_facts
from mrwald.reporting.headings import OF_A_STUDY, Heading, heading_of, of_a_study, titles_of
from mrwald.reporting.methods_section import plugins_used
from mrwald.reporting.overview import Overview
from mrwald.reporting.scales import Limits

# Excel's own limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 1_048_576, 16_384, 32_767
_WIDEST_COLUMN: Final = 72
_NOTE_WIDTHS: Final = (30, 100)
_LINE_HEIGHT: Final = 15
_CONTENTS: Final = {
    "Summary": "The estimate to report for each exposure, outcome and population, beside its "
    "sensitivity analyses and diagnostics.",
    "Estimates": "Every method's estimate in every analysis.",
    "Diagnostics": "Every test of the assumptions.",
    "Instruments": "The SNPs of each analysis, with their harmonised effects in each study.",
    "Exclusions": "Every other candidate SNP, and why it was left out.",
    "Studies": "The GWAS that were used.",
    "Warnings": "What the analysis found to be doubtful, or worth knowing.",
}
_CODES: Final = ("reason", "role", "outcome_scale", "effect_scale")
"""The columns whose values are codes of ours, and read better with spaces."""
_LAST: Final = ("severity", "status", "warnings", "checks", "details", "message")
"""The columns of prose, which would part the numbers."""
_METADATA: Final = ("trait", "ancestry", "cases", "controls", "case_share", "accession")


class _Table(NamedTuple):
    """The rows of a sheet, and the heading of each column that it shows."""

    rows: StoredTable
    headings: dict[str, Heading]
    height: int


def export(result: ResultTables, path: str | os.PathLike[str]) -> None:
    """Write a result's tables as one Excel workbook, with a first sheet that explains them.

    Parameters
    ----------
    path
        A name that ends in `.xlsx`. A file of that name is replaced once the new one is whole. A
        table with more rows than a sheet can hold goes on in further sheets.
    """
    if not isinstance(result, ResultTables):
        raise InputError("Give export a result: what mrwald.run or mrwald.Result.load returns.")
    path = as_path("path", path)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook's name must end in .xlsx.")
    overview = Overview(result)
    tables = _tables(overview)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".mrwald-", dir=path.parent) as stage:
            book = _Book(Path(stage, "workbook.xlsx"))
            book.add_notes("About", _about(overview, tables))
            for name, table in tables.items():
                book.add_table(name, table)
            book.close()
            Path(stage, "workbook.xlsx").replace(path)
    except (OSError, FileCreateError) as error:
        cause = error.args[0] if isinstance(error, FileCreateError) else error
        raise InputError(
            f"{path}: could not be written ({cause.strerror}). Close it, free some space, or "
            "choose another name."
        ) from error


def _tables(overview: Overview) -> dict[str, _Table]:
    titles = titles_of(overview.result.provenance["plugins"])
    stored = {
        name: StoredTable.of(_studies(overview))
        if name == "Studies"
        else in_pieces(overview.result, name.lower())
        for name in _CONTENTS
    }
    stored["Instruments"] = stored["Instruments"].map(_with_strength)
    tables = {}
    for name, table in stored.items():
        rows = table.map(lambda piece: _in_words(piece, titles))
        height, filled = 0, set[str]()
        for piece in rows:
            height += piece.height
            filled |= {column.name for column in piece if column.count()}
        columns = [column for column in rows.empty.columns if column in filled or not height]
        columns.sort(key=lambda column: _LAST.index(column) if column in _LAST else -1)
        found = {c: heading_of(c, titles, per_snp=name == "Instruments") for c in columns}
        headings = {column: heading for column, heading in found.items() if heading}
        if len(headings) > _MOST_COLUMNS:
            raise InputError(
                f"The table of {name.lower()} has {len(headings):,} columns, more than a sheet "
                f"holds. Use the result's {name.lower()}.tsv."
            )
        tables[name] = _Table(rows, headings, height)
    return tables


def _with_strength(instruments: pl.DataFrame) -> pl.DataFrame:
    """Add each SNP's F and variance explained, after its other values in each exposure study."""
    measured = {column: of_a_study(column) for column in instruments.columns}
    studies = dict.fromkeys(found[1] for found in measured.values() if found)
    for study in (study for study in studies if study.role.endswith("exposure")):
        beta, se, n = (
            instruments.get_column(
                study.column(m), default=pl.Series([None] * instruments.height)
            ).cast(pl.Float64)
            for m in ("beta", "se", "n")
        )
        share = pl.Series(Effects(beta, se, n=n).variance_explained, nan_to_null=True)
        instruments = instruments.with_columns(
            ((beta / se) ** 2).alias(study.column("f")), share.alias(study.column("r2"))
        )
    # Only a pool's rows have its labelled studies, so they come last.
    by_study = sorted(studies, key=lambda key: (not key.is_alone, key.role == "outcome"))
    values = [c for study in by_study for m in OF_A_STUDY if (c := study.column(m)) in instruments]
    others = [column for column in instruments.columns if column not in values]
    variant = others.index("other_allele") + 1
    return instruments.select(*others[:variant], *values, *others[variant:])


def _in_words(piece: pl.DataFrame, titles: Mapping[str, str]) -> pl.DataFrame:
    """Replace what is written for programs, such as JSON and the names of methods."""

    def parsed(name: str, spell: Callable[[Any], str]) -> pl.Expr:
        return pl.col(name).map_elements(lambda text: spell(json.loads(text)) or None, pl.String)

    changes = {
        **{
            name: pl.col(name).replace({**titles, "meta_analysis": "Meta-analysis"})
            for name in ("method", "name")
        },
        **{name: pl.col(name).str.replace_all("_", " ") for name in _CODES},
        **{name: pl.col(name).str.replace_all(",", ", ") for name in ("warnings", "outliers")},
        "design": pl.col("design").replace(summary_table.DESIGNS),
        "status": pl.col("status").replace("ok", None),
        "confidence_set": pl.struct("confidence_set", "ci_low", "ci_high").map_elements(
            _set_in_words, pl.String
        ),
        "details": parsed("details", _details_in_words),
        "checks": parsed("checks", _checks_in_words),
    }
    return piece.with_columns(
        change for name, change in changes.items() if piece.schema.get(name) == pl.String
    )


def _set_in_words(row: Mapping[str, Any]) -> str | None:
    pieces = [(float(low), float(high)) for low, high in json.loads(row["confidence_set"] or "[]")]
    is_interval = pieces in ([], [(row["ci_low"], row["ci_high"])])
    return None if is_interval else Limits(pieces).in_words()


def _details_in_words(details: Mapping[str, object]) -> str:
    return "; ".join(
        f"{key.replace('_', ' ')} {wording.number(value) if isinstance(value, float) else value}"
        for key, value in details.items()
        if value is not None
    )


def _checks_in_words(checks: Sequence[Mapping[str, str]]) -> str:
    return " ".join(f"{c['question']} {c['verdict']} {c['evidence']}".strip() for c in checks)


def _studies(overview: Overview) -> pl.DataFrame:
    """Return every study. Only those of the featured analyses can take a size from their SNPs."""
    facts = study_facts(overview.views)
    sizes = {(f.role, f.label, f.described["source"]): f.size for f in facts}
    studies = [s for s in overview.result.provenance["inputs"] if s["role"] != "table"]
    studies += [{**f.described, "role": f.role} for f in facts if f.described["role"] == "table"]
    studies.sort(key=lambda study: study["role"] == "outcome")
    rows = [
        {
            "study": study["label"],
            "role": study["role"],
            "population": study.get("population"),
            "sample_size": about.get("sample_size")
            or sizes.get((study["role"], study["label"], study["source"])),
            **{key: about.get(key) for key in _METADATA},
            **{key: study.get(key) for key in ("effect_scale", "build")},
            "file": file_name(study["source"]),
            "sha256": study.get("sha256"),
        }
        for study in studies
        for about in [study.get("metadata") or {}]
    ]
    return pl.DataFrame(rows, infer_schema_length=None, strict=False)


def _about(overview: Overview, tables: Mapping[str, _Table]) -> Iterator[Sequence[str]]:
    """Yield the rows of the first sheet. One with a single cell is a heading."""
    record = overview.result.provenance
    yield ["Mendelian randomization: supplementary tables"]
    yield ["Software", f"mrwald {record['versions']['mrwald']}"]
    unscaled = " The SNPs' own values, the diagnostics and the details are per one unit."
    if units := overview.units:
        yield ["Units", units + unscaled * overview.is_rescaled]
    yield ["Sheets"]
    for name, table in tables.items():
        sheets = math.ceil(table.height / (_MOST_ROWS - 1))
        split = f" Its {table.height:,} rows go on to {name} {sheets}." if sheets > 1 else ""
        yield [name, _CONTENTS[name] + split]
    if record.get("screen"):
        yield ["Screen", "Only the hits had the full analysis, and only their SNPs are listed."]
    yield ["Columns"]
    headings = (heading for table in tables.values() for heading in table.headings.values())
    # A study's columns are explained once, and not for each study.
    yield from dict.fromkeys((h.text.rpartition(": ")[2], h.meaning) for h in headings if h.meaning)
    yield ["Methods"]
    titles = titles_of(record["plugins"])
    for plugin in plugins_used(overview):
        yield [titles[plugin["name"]], f"{plugin['description']} {plugin['citation']}".strip()]


class _Book:
    """A workbook that is written a row at a time, so that a long table takes no memory."""

    def __init__(self, path: Path) -> None:
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": str(path.parent)}
        self._book = xlsxwriter.Workbook(path, options)
        add, wrapped = self._book.add_format, {"text_wrap": True, "valign": "top"}
        heading = {**wrapped, "bold": True, "bottom": 1, "bg_color": "#eef5fa"}
        self._over_text = add({**heading, "align": "left", "indent": 1})
        self._over_numbers = add({**heading, "align": "right"})
        self._title, self._prose = add({"bold": True, "font_size": 12}), add(wrapped)
        self._text = add({"num_format": "@", "indent": 1, "align": "left"})
        codes = ("0", "0.0", "0.000", "0.0000", "0.00E+00")
        self._numbers = {code: add({"num_format": code}) for code in codes}

    def add_notes(self, name: str, rows: Iterator[Sequence[str]]) -> None:
        sheet, place = self._book.add_worksheet(name), -2
        for column, width in enumerate(_NOTE_WIDTHS):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        for cells in rows:
            place += 1 if cells[1:] else 2
            if cells[1:]:  # LibreOffice does not fit a row to its wrapped text.
                lines = (len(textwrap.wrap(t, w)) for t, w in zip(cells, _NOTE_WIDTHS, strict=True))
                sheet.set_row(place, _LINE_HEIGHT * max(1, *lines))
            for column, text in enumerate(cells):
                self._write_text(
                    sheet,
                    place,
                    column,
                    text.replace("`", "'"),
                    self._prose if cells[1:] else self._title,
                )

    def add_table(self, name: str, table: _Table) -> None:
        pieces = (piece.select(list(table.headings)) for piece in table.rows)
        first = next(pieces, table.rows.empty.select(list(table.headings)))
        sheet, count = self._start(name, table, first, table.height), 0
        for piece in chain([first], pieces):
            for values in piece.iter_rows():
                number, place = divmod(count, _MOST_ROWS - 1)
                if number and not place:
                    sheet = self._start(f"{name} {number + 1}", table, first, table.height - count)
                for column, value in enumerate(values):
                    self._write(sheet, place + 1, column, value)
                count += 1

    def close(self) -> None:
        self._book.close()

    def _start(self, name: str, table: _Table, sample: pl.DataFrame, rows: int) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_row(0, 48)
        for place, (column, (text, _)) in enumerate(table.headings.items()):
            is_text = not sample[column].dtype.is_numeric()
            longest = sample[column].cast(pl.String).str.len_chars().max() if is_text else 8
            width = max(cast("int", longest or 0), *map(len, text.split()), len(text) // 3 + 3)
            sheet.set_column(place, place, min(width + 4, _WIDEST_COLUMN))
            self._write_text(
                sheet, 0, place, text, self._over_text if is_text else self._over_numbers
            )
        sheet.freeze_panes(1, 2)
        sheet.autofilter(0, 0, min(rows, _MOST_ROWS - 1), max(len(table.headings) - 1, 0))
        sheet.set_landscape()
        sheet.repeat_rows(0)
        return sheet

    def _write(self, sheet: Any, row: int, column: int, value: str | float | None) -> None:
        if value is None:
            return
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if isinstance(value, str) or not math.isfinite(value):
            self._write_text(sheet, row, column, str(value), self._text)
        else:
            sheet.write_number(row, column, value, self._numbers[_number_format(value)])

    def _write_text(self, sheet: Any, row: int, column: int, text: str, looks: Any) -> None:
        """Write text as text, even if it reads as a formula, a number, a date or a link."""
        if len(text) > _LONGEST_CELL - 100:
            text = f"{text[: _LONGEST_CELL - 200]}… (cut: the result's TSV files have it whole)"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, unless it is written as markup.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], looks)
        else:
            sheet.write_string(row, column, text, looks)


def _number_format(value: float) -> str:
    """Show three digits or so. The cell keeps them all."""
    size = abs(value)
    if size >= 1e15 or 0 < size < 0.001:
        return "0.00E+00"
    if size >= 1000 or size == int(size):
        return "0"
    return "0.0" if size >= 10 else "0.000" if size >= 0.1 else "0.0000"
