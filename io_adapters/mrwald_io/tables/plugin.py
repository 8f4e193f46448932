"""The readers of tables, and the entry point that offers them with the built-in dialects."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import polars as pl

import mrwald
from mrwald import Dialect, InputError, Option, Query, Source, Study, WarningKind
from mrwald_io import streams
from mrwald_io.tables.cells import numbers, respelt, text, unless, without_nan
from mrwald_io.tables.dialects import DIALECTS
from mrwald_io.tables.meaning.column_plan import STANDARD, make_plan
from mrwald_io.tables.meaning.metadata import Metadata, read_sidecar
from mrwald_io.tables.scan import Scan, traits_in
from mrwald_io.tables.sources.arrow import ArrowTable, is_arrow
from mrwald_io.tables.sources.cell_source import (
    FAULT,
    PandasTable,
    PolarsTable,
    Table,
    build_of,
    frame_in,
    from_columns,
    is_columns,
)
from mrwald_io.tables.sources.delimited import open_text
from mrwald_io.tables.sources.layout import HEAD_BYTES
from mrwald_io.tables.sources.spreadsheet import open_sheet


def as_study(
    table: Table,
    source: Source,
    dialects: Sequence[Dialect],
    about: Metadata,
    sample_size: float | None,
) -> Study:
    """Return the study in a table."""
    about = replace(about, sample_size=sample_size or about.sample_size)
    plan = make_plan(table, source, dialects, about)
    is_long = len(plan.groups) < 2 and "trait_column" in plan.fields.columns
    return Study(
        scan=lambda query: Scan(table, plan, query),
        columns={name: plan.rules[name].how for name in STANDARD if name in plan.rules}
        | plan.extras([] if "effect_allele_frequency" in plan.rules else ["maf"]).sources,
        format=plan.dialect.name if plan.dialect else None,
        build=plan.build,
        effect_scale=plan.effect_scale,
        traits=tuple(plan.groups if len(plan.groups) > 1 else plan.row_traits or plan.groups),
        all_traits=partial(traits_in, table, plan) if is_long else None,
        warnings=plan.warnings,
        metadata=plan.metadata,
    )


def raw_cells(table: Table) -> pl.DataFrame:
    """Return every row under the table's own names, with numbers spelt as a program would."""
    batches = table.batches(table.sample.columns, None, Query().progress)
    frames = [batch for batch in batches if isinstance(batch, pl.DataFrame)] or [table.sample]
    cells = pl.concat(frames) if frames[1:] else frames[0]
    if FAULT in cells.columns:
        faults = cells[FAULT]
        if faults.count():
            place = faults.is_not_null().arg_true()[0]
            raise InputError(
                f"in row {place + 1} of the table, {faults[place]}. Mend or remove it."
            )
        cells = cells.drop(FAULT)
    return pl.DataFrame([_tidy(column, table) for column in cells])


# Such a cell is neither padded, nor a number, nor a mark for a missing value.
_PLAIN_NAME = r"^(rs[0-9]+|[ACGT]+)$"


def _tidy(column: pl.Series, table: Table) -> pl.Series:
    if column.dtype != pl.String:
        return without_nan(column) if column.dtype.is_float() else column
    if column.str.contains(_PLAIN_NAME).all():
        return column
    # A leading apostrophe makes a cell text in a spreadsheet: 'NA is a label, not a gap.
    cells = text(column).fill_null(unless(column != "'NA", column))
    # Text, not floats: a label such as 007 and a p-value such as 1e-400 must stay as they are.
    spelt = respelt(cells, table.decimal, grouped=True)
    is_number = spelt.cast(pl.Float64, strict=False).is_not_null()
    if numbers(cells, table.decimal, grouped=True).count() <= cells.count() / 2:
        return cells
    return spelt.zip_with(is_number, cells)


Decimal = Annotated[Literal[".", ","] | None, Option("The decimal mark")]
SampleSize = Annotated[float | None, Option("The sample size where rows give none", minimum=1)]

ENCODING_ASSUMED = WarningKind(
    "encoding_assumed",
    severity="note",
    meaning="A text file is not UTF-8, so it is read as Windows-1252.",
    remedy="Numbers and alleles are unaffected; if names look wrong, add `--set "
    "LABEL.encoding=NAME`.",
)


def _is(source: Source, container: str) -> bool:
    return source.path is not None and streams.container(source.path) == container


def _path(source: Source) -> Path:
    if source.path is None:
        raise InputError(f"the format {source.format} is for files. Leave the format out.")
    return source.path


def _stated(source: Source, *names: str) -> dict[str, Any]:
    return {name: source.options.get(name) for name in names}


@mrwald.reader(
    accepts=lambda source: _is(source, "text"),
    priority=-30,
    table=lambda source: raw_cells(
        open_text(_path(source), **_stated(source, "encoding", "separator", "decimal"))
    ),
)
def delimited(
    source: Source,
    dialects: Sequence[Dialect],
    *,
    encoding: Annotated[str | None, Option("The text encoding, such as cp1252")] = None,
    separator: Annotated[str | None, Option("One character, tab, space or whitespace")] = None,
    decimal: Decimal = None,
    sample_size: SampleSize = None,
) -> Study:
    """Delimited text in any dialect, GWAS-SSF included; plain, gzip, bgzip, zip or zstd."""
    path = _path(source)
    table = open_text(path, encoding=encoding, separator=separator, decimal=decimal)
    study = as_study(table, source, dialects, read_sidecar(path), sample_size)
    if encoding or streams.starts_as_unicode(path, HEAD_BYTES):
        return study
    notice = ENCODING_ASSUMED("It is not UTF-8, so it is read as Windows-1252.")
    return replace(study, warnings=(*study.warnings, notice))


@mrwald.reader(
    accepts=lambda source: _is(source, "xlsx"),
    priority=-20,
    table=lambda source: raw_cells(
        open_sheet(_path(source), **_stated(source, "sheet", "decimal"))
    ),
)
def spreadsheet(
    source: Source,
    dialects: Sequence[Dialect],
    *,
    sheet: Annotated[str | None, Option("The sheet, where several hold tables")] = None,
    decimal: Decimal = None,
    sample_size: SampleSize = None,
) -> Study:
    """One sheet of an Excel workbook, in any dialect."""
    path = _path(source)
    table = open_sheet(path, sheet=sheet, decimal=decimal)
    return as_study(table, source, dialects, read_sidecar(path), sample_size)


def _open_parquet(source: Source) -> PolarsTable:
    return PolarsTable(pl.scan_parquet(_path(source), glob=False, hive_partitioning=False))


@mrwald.reader(
    accepts=lambda source: _is(source, "parquet"),
    priority=-20,
    table=lambda source: raw_cells(_open_parquet(source)),
)
def parquet_table(
    source: Source, dialects: Sequence[Dialect], *, sample_size: SampleSize = None
) -> Study:
    """Any Parquet file, in any dialect."""
    about = read_sidecar(_path(source))
    return as_study(_open_parquet(source), source, dialects, about, sample_size)


def _is_in_memory(source: Source) -> bool:
    return frame_in(source.data) is not None or is_columns(source.data) or is_arrow(source.data)


def _open_object(data: Any) -> Table:
    if (held := frame_in(data)) is not None:
        return PandasTable(held) if hasattr(held, "iloc") else PolarsTable(held)
    return PolarsTable(from_columns(data)) if is_columns(data) else ArrowTable(data)


@mrwald.reader(
    accepts=_is_in_memory, priority=-20, table=lambda source: raw_cells(_open_object(source.data))
)
def frame(source: Source, dialects: Sequence[Dialect], *, sample_size: SampleSize = None) -> Study:
    """A Polars, pandas, Arrow or DuckDB table, a dict of arrays, or gwaslab's or genal's study."""
    about = Metadata(build=build_of(source.data))
    return as_study(_open_object(source.data), source, dialects, about, sample_size)


@mrwald.hookimpl
def mrwald_readers() -> Iterable[mrwald.Reader | Dialect]:
    """Offer the readers of tables and the built-in dialects."""
    return delimited, spreadsheet, parquet_table, frame, *DIALECTS
