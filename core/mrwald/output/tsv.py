"""Tab-separated tables that are safe to open in a spreadsheet, and read back unchanged."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

_MISSING = "NA"
# A spreadsheet runs a cell that starts with one of these. A lone '-' is an allele, and harmless.
_FORMULA = r"'*\s*(?:[=+@]|-[\s\S])"


def to_tsv(table: pl.DataFrame) -> str:
    """Return a table as text. An apostrophe goes before any cell that could run as a formula."""
    guarded = table.with_columns(
        pl.selectors.string().str.replace(rf"^({_FORMULA}|'*{_MISSING}$)", "'${1}")
    )
    return guarded.write_csv(separator="\t", null_value=_MISSING)


def from_tsv(path: Path, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Read what `to_tsv` wrote. Columns that the schema does not name are numbers, or
    else truth values, or else text.
    """
    cells = pl.read_csv(path.read_bytes(), separator="\t", infer_schema=False, null_values=_MISSING)
    return pl.DataFrame(
        _typed(column, schema.get(column.name) or _type_of(column)) for column in cells
    )


def unguarded(text: pl.Series) -> pl.Series:
    """Remove the apostrophes that `to_tsv` adds."""
    return text.str.replace(rf"^'({_FORMULA}|'*{_MISSING}$)", "${1}")


def _type_of(column: pl.Series) -> pl.DataType:
    if column.cast(pl.Float64, strict=False).null_count() == column.null_count():
        return pl.Float64()
    return pl.Boolean() if column.drop_nulls().is_in(["true", "false"]).all() else pl.String()


def _typed(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    if dtype == pl.String:
        return unguarded(column)
    return column == "true" if dtype == pl.Boolean else column.cast(dtype)
