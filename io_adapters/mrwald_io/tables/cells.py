"""Turning one column's cells, as people write them, into text or numbers.

A Polars expression costs some tenths of a millisecond however few rows it has, and a screen reads
thousands of short tables. Counts, sums, extremes and casts cost a hundredth of that, so they are
asked first whether there is anything to do.
"""

import math
from typing import Any, Final, Literal, TypeAlias

import polars as pl

from mrwald import WarningKind

UNPARSEABLE_VALUES: Final = WarningKind(
    "unparseable_values",
    severity="warning",
    meaning="Some cells of a numeric column hold no valid number for it, and count as missing.",
    remedy="Check how the file was written.",
)


DecimalMark: TypeAlias = Literal[".", ","]

PADDING: Final = " \t\r'\u00a0\u202f\u200b\ufeff"
MISSING: Final = (
    *("", ".", "NA", "na", "Na", "#NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "-nan", "NAN"),
    *("NULL", "null", "None", "none", "\\N"),
)
_DASHES = ["-", "--", "\u2013", "\u2014"]  # No number; but as an allele, a deletion.
_OPAQUE = (pl.Binary, pl.Object)
_SMALLEST_EXACT = 1e-300
_TIMES = "x\u00d7*\u00b7"
_AS_ASCII = {
    **dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\u2212\u2013", "0123456789---", strict=True)),
    **{chr(ord(letter) + 0xFEE0): letter for letter in "0123456789+-.,Ee"},  # Full-width forms.
}
_FEW = 500  # Up to this many cells, Python is the quicker.
_MISSING = frozenset(MISSING)
_BARE = pl.first().cast(pl.String).str.strip_chars(PADDING)
_TEXT = pl.when(~_BARE.is_in(MISSING)).then(_BARE)


def text(cells: pl.Series) -> pl.Series:
    """Return cells without padding, and null where they are marked as missing."""
    if cells.dtype == pl.String and len(cells) <= _FEW:
        bare = (cell and cell.strip(PADDING) for cell in cells.to_list())
        return pl.Series(cells.name, [None if c in _MISSING else c for c in bare], pl.String)
    return cells.to_frame("cell").select(_TEXT).to_series().alias(cells.name)


def repeated(name: str, value: object, dtype: type[pl.DataType], height: int) -> pl.Series:
    """Return a column of one value."""
    return pl.Series(name, [value], dtype).new_from_index(0, height)


def are_within(values: pl.Series, low: float, high: float) -> bool:
    """Say whether no number is NaN or out of a range."""
    ends: tuple[Any, Any] = values.min(), values.max()
    return ends[0] is None or (low <= ends[0] and ends[1] <= high and not math.isnan(values.sum()))


def without_nan(values: pl.Series) -> pl.Series:
    """Return floats with null for NaN."""
    return values.fill_nan(None) if math.isnan(values.sum()) else values


def all_text(cells: pl.DataFrame) -> pl.DataFrame:
    """Return `text` of every column. A nested one, such as a list, counts as missing."""
    if not cells.width:
        return cells
    # As one column, since each expression has a cost and a table can have tens of thousands.
    missing = repeated("", None, pl.String, height := cells.height)
    columns = (
        missing if column.dtype.is_nested() or column.dtype in _OPAQUE else column.cast(pl.String)
        for column in cells
    )
    stacked = text(pl.concat(columns, rechunk=True))
    places = enumerate(cells.columns)
    return pl.DataFrame([stacked.slice(at * height, height).alias(name) for at, name in places])


def has_values(texts: pl.Series) -> bool:
    """Say whether a column of `all_text` has any value."""
    if texts.count() and texts[0] not in (None, *_DASHES):
        return True
    return any(cell is not None and cell not in _DASHES for cell in texts)


def unless(mask: pl.Series, values: pl.Series) -> pl.Series:
    """Return the values, with null wherever the mask is true."""
    if not mask.any():
        return values
    return pl.select(pl.when(~mask.fill_null(False)).then(values).alias(values.name)).to_series()


def is_filled(cells: pl.Series) -> pl.Series:
    """Say which cells of a numeric column hold anything but a mark for missing."""
    return (~text(cells).is_in(_DASHES)).fill_null(False)


def numbers(cells: pl.Series, decimal: DecimalMark, *, grouped: bool = False) -> pl.Series:
    """Return cells as floats, and null for the rest. Only `grouped` ones may read 1,234 as 1234."""
    if cells.dtype.is_numeric():
        return without_nan(cells.cast(pl.Float64))
    cells = cells.cast(pl.String)
    if decimal == ".":
        plain = cells.cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count():
            return without_nan(plain)
        odd = text(unless(plain.is_not_null(), cells))
    else:
        plain, odd = pl.Series(cells.name, [None], pl.Float64), text(cells)
    tidy = respelt(odd, decimal, grouped=grouped)
    value = tidy.str.strip_suffix("%").cast(pl.Float64, strict=False)
    share = pl.when(tidy.str.ends_with("%")).then(value / 100).otherwise(value)
    return pl.select(pl.coalesce(plain, share).fill_nan(None)).to_series()


def respelt(cells: pl.Series, decimal: DecimalMark, *, grouped: bool = False) -> pl.Series:
    """Return numbers as a program writes them: a point, an ASCII minus, an `e`, no grouping."""
    value = pl.col("value")
    marks = "[, '\u00a0\u202f]" if decimal == "." else "[. '\u00a0\u202f]"
    in_thousands = value.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({marks}\d{{3}})+([{decimal}]\d+)?$")
    # Where thousands are not expected, 1,234 alone could be either number, and stays unread.
    sure = pl.lit(grouped) | value.str.contains(decimal, literal=True)
    frame = cells.to_frame("value").select(
        # A raised digit that is no power of ten marks a footnote, and must not join the number.
        pl.when(~value.str.contains(f"^[^{_TIMES}]*[⁰¹²³⁴-⁹]"))
        .then(value.str.replace_many(_AS_ASCII))
        .str.replace(rf"\s*[{_TIMES}]\s*10\s*\^?\s*([-+]?\d+)$", "e${1}")
        .str.replace(r"(\d)[dD]([-+]\d+)$", "${1}e${2}")
        # Accountants write a negative number as (0.1) or 0.1-.
        .str.replace(r"^\(\s*([\d.,][^()]*?)\s*\)$|^([\d.,]+)-$", "-${1}${2}")
        .str.replace(r"^-\s+", "-")
    )
    frame = frame.select(
        pl.when(~in_thousands).then(value).when(sure).then(value.str.replace_all(marks, ""))
    )
    return frame.to_series().str.replace(decimal, ".", literal=True).alias(cells.name)


def neg_log_10(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    """Return -log10 of p-values, exactly even where they are too small for a float."""
    value = numbers(cells, decimal)
    result = 0.0 - value.log10()
    if cells.dtype.is_numeric() or are_within(value, 2 * _SMALLEST_EXACT, math.inf):
        return result
    if not len(places := value.is_between(0, _SMALLEST_EXACT).arg_true()):
        return result
    written = respelt(text(cells.gather(places)), decimal)
    return result.scatter(places, [_written_neg_log_10(cell) for cell in written])


def _written_neg_log_10(cell: str) -> float:
    digits, _, exponent = cell.lower().removesuffix("%").partition("e")
    if digits.startswith("-") and float(digits):
        return math.nan
    return -math.log10(float(digits)) - float(exponent or 0) if float(digits) else math.inf


def decimal_mark(sample: pl.DataFrame) -> DecimalMark:
    """Return the mark that more cells use, leaving aside those that could be thousands."""
    if not (columns := [column for column in sample if column.dtype == pl.String]):
        return "."
    # As one column: a pattern is compiled for each, and a table can have tens of thousands.
    cell = pl.concat(columns, rechunk=True).str.strip_chars(PADDING)

    def votes(mark: str) -> int:
        fraction = cell.str.contains(rf"^[-+\u2212(]?\d*[{mark}]\d+([eE][-+]?\d+|\s?%)?\)?$")
        thousands = cell.str.contains(rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")
        return int((fraction & ~thousands).sum())

    commas = votes(",")
    return "," if commas and commas > votes(".") else "."
