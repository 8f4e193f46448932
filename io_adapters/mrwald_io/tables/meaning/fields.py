"""Parsing a table's cells into typed fields, and judging what a column could hold."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist, median
from typing import Final, NamedTuple

import polars as pl

from mrwald_io.tables.cells import (
    DecimalMark,
    all_text,
    are_within,
    has_values,
    is_filled,
    neg_log_10,
    numbers,
    repeated,
    text,
    unless,
)

ALLELES: Final = ("effect_allele", "other_allele")
FREQUENCIES: Final = ("effect_allele_frequency", "other_allele_frequency")
EFFECTS: Final = ("beta", "odds_ratio", "hazard_ratio")
P_VALUES: Final = ("p_value", "neg_log_10_p_value", "log_10_p_value", "ln_p_value")

_HUGE = sys.float_info.max
_SIGNED, _POSITIVE = (-_HUGE, _HUGE), (math.ulp(0.0), _HUGE)
_COUNTS = ("base_pair_location", "n", "n_cases", "n_controls", "alt_count", "allele_count")
_RANGES: Final = {
    **dict.fromkeys(("beta", "standard_error", "z", "ci_lower", "ci_upper"), _SIGNED),
    **dict.fromkeys(("odds_ratio", "hazard_ratio"), _POSITIVE),
    **dict.fromkeys(("p_value", "neg_log_10_p_value"), (0, math.inf)),
    **dict.fromkeys((f"{a}_allele_frequency" for a in ("effect", "other", "minor")), (0, 1)),
    **dict.fromkeys(_COUNTS, (0, 1e12)),
    "log_10_p_value": (-math.inf, math.inf),
    "ln_p_value": (-math.inf, 1),
}
ESSENTIAL: Final = (*EFFECTS, "standard_error")
"""The fields without which a row's effect is lost."""

# A spreadsheet that shows 1.23457E+08 saves it so, and the last digits are gone.
_ROUNDED_POSITION = r"^\d[.,]\d{1,5}E\+0?[6-9]$"

# What may stand around a number: p < x, -log10 p > x, a standard error in brackets as papers print
# it, and the alleles after a position.
_AT_MOST = r"^\s*(?:<=?|\u2264)\s*"
_TRIMMINGS: Final = {
    "p_value": _AT_MOST,
    "neg_log_10_p_value": r"^\s*(?:>=?|\u2265)\s*",
    "standard_error": r"^\s*[(\u00b1]|\)\s*$",
    "base_pair_location": r"[|:_][ACGTDI][ACGTDI|:_/]*\s*$",
}
_IN_BRACKET = ("ci", "standard_error")
# 0.0 is how some programs write any zero.
_ROUNDED_ZERO = r"^\s*0?[.,](00+)\s*$"

WITH_BRACKET: Final = r"^\s*([^\s(\[]+)\s*[(\[](.+)[)\]]\s*$"
"""An effect, and in brackets its interval or standard error."""

P_IS_BOUND: Final = "p_is_bound"
"""A field that is read from the p-value's column: whether p is only known to be at most that."""


class Rule(NamedTuple):
    """How one standard column follows from the fields, in words and as an expression."""

    how: str
    value: pl.Expr


@dataclass(frozen=True)
class Fields:
    """A parser of one table's fields. `p_value` comes out as -log10 p, to keep the tiniest.

    With `bounds_zero`, a p-value of 0.0000 is read as at most 0.00005. That is for a table which
    has nothing more exact to go by.
    """

    columns: Mapping[str, str]
    decimal: DecimalMark
    bounds_zero: bool = False

    def parse(self, cells: pl.DataFrame, fields: Iterable[str]) -> pl.DataFrame:
        """Return the fields, with null for whatever is missing or invalid."""
        return pl.DataFrame([self._one(cells[self.columns[f]], f).alias(f) for f in fields])

    def invalid(self, cells: pl.DataFrame, parsed: pl.DataFrame) -> dict[str, pl.Series]:
        """Return each field that has invalid cells, with their text in their rows."""
        found = {}
        for values in parsed:
            if values.name in _RANGES and values.count() < cells[self.columns[values.name]].count():
                unread = unless(values.is_not_null(), cells[self.columns[values.name]])
                if (filled := is_filled(unread)).any():
                    found[values.name] = unless(~filled, text(unread))
        return found

    def _one(self, cells: pl.Series, field: str) -> pl.Series:
        if field == P_IS_BOUND:
            pattern = f"{_AT_MOST}|{_ROUNDED_ZERO}" if self.bounds_zero else _AT_MOST
            if cells.dtype.is_numeric():
                return repeated(field, False, pl.Boolean, len(cells))
            return cells.cast(pl.String).str.contains(pattern).fill_null(False)
        if self._is_shared(field):
            cells = cells.cast(pl.String)
            part = cells.str.extract(WITH_BRACKET, 2 if field in _IN_BRACKET else 1)
            cells = part.fill_null(cells) if field not in _IN_BRACKET else part
        if field not in _RANGES:
            return text(cells)
        is_position = field == "base_pair_location"
        if is_position and cells.dtype == pl.String:
            whole = cells.cast(pl.Int64, strict=False)
            cells = whole if whole.count() == cells.count() else cells
        values = self._numbers(cells, field)
        if are_within(values, *_RANGES[field]) and (not is_position or cells.dtype.is_integer()):
            return values
        invalid = ~values.is_between(*_RANGES[field])
        if is_position:
            invalid |= values != values.floor()
            if cells.dtype == pl.String and cells.str.contains("E", literal=True).any():
                invalid |= cells.str.contains(_ROUNDED_POSITION)
        return unless(invalid, values)

    def _is_shared(self, field: str) -> bool:
        """Say whether a field is one of an effect and its precision that share a column."""
        sharing = {f for f in (*ESSENTIAL, "ci") if self.columns.get(f) == self.columns[field]}
        return field in sharing and len(sharing) > 1

    def _numbers(self, cells: pl.Series, field: str) -> pl.Series:
        def read(written: pl.Series) -> pl.Series:
            if field == "p_value":
                return neg_log_10(written, self.decimal)
            return numbers(written, self.decimal, grouped=field in _COUNTS)

        values = read(cells)
        if cells.dtype.is_numeric():
            return values
        cells = cells.cast(pl.String)
        is_plain = values.count() == cells.count() and are_within(values, 0, math.inf)
        if field in _TRIMMINGS and not is_plain:
            odd = (values.is_null() | (values < 0)).fill_null(True) & cells.is_not_null()
            if len(places := odd.arg_true()):
                trimmed = cells.gather(places).str.replace_all(_TRIMMINGS[field], "")
                values = values.clone().scatter(places, read(trimmed))
        if field == "p_value" and self.bounds_zero and values.is_infinite().any():
            decimals = cells.str.extract(_ROUNDED_ZERO).str.len_bytes()
            values = (decimals.cast(pl.Float64) + math.log10(2)).fill_null(values)
        return values


MOST_EXAMINED = 200
"""How many unread columns are judged by their values. Each costs milliseconds."""

_MOSTLY = 0.9
_ALLELE = r"(?i)^([ACGT]+|[DI])$"
_ROWS_COMPARED = 200
# Wide enough for rounding and genomic control; a wrong column is out by far more.
_TOLERANCE = math.log(1.25)
_TELLING_P = (0.3, 300)  # As -log10 p. Below, z is mostly rounding; above, p is often capped.


class Evidence:
    """The first rows of a table, and the tests that a column must pass to hold a field."""

    def __init__(self, cells: pl.DataFrame, decimal: DecimalMark) -> None:
        self.cells, self.decimal = cells, decimal
        self.text = all_text(cells)

    def is_filled(self, name: str) -> bool:
        """Say whether a column has any value."""
        return has_values(self.text[name])

    def mostly(self, name: str, pattern: str) -> bool:
        """Say whether nearly all of a column's values match a regular expression."""
        return _mostly(self.text[name].str.contains(pattern))

    def ever(self, name: str, pattern: str) -> bool:
        """Say whether any of a column's values matches a regular expression."""
        return self.text[name].str.contains(pattern).any()

    def numbers(self, name: str) -> pl.Series:
        """Return those of a column's values that are numbers."""
        return numbers(self.cells[name], self.decimal).drop_nulls()

    def could_hold(self, name: str, field: str) -> bool:
        """Say whether a column has values, and they are of a field's kind and in its range."""
        if field.endswith("_allele"):
            return self.mostly(name, _ALLELE)
        values = self._parsed({field: name})[field]
        if values.has_nulls():
            values = values.filter(is_filled(self.cells[name]))
        if field == "standard_error" and not _mostly(values > 0):
            return False
        # One spoilt cell must not cost a short table its column.
        return _mostly(values.is_not_null()) or values.null_count() == 1 < values.count()

    def agrees(self, columns: Mapping[str, str]) -> bool | None:
        """Say whether effect, error and p-value or z tell one story. None if some are lacking."""
        effect = next((f for f in EFFECTS if f in columns), None)
        test = next((f for f in ("p_value", "neg_log_10_p_value", "z") if f in columns), None)
        if not (effect and test and "standard_error" in columns):
            return None
        rows = self._parsed({field: columns[field] for field in (effect, "standard_error", test)})
        gaps = []
        for value, error, stated in rows.drop_nulls().head(_ROWS_COMPARED).iter_rows():
            beta = value if effect == "beta" else math.log(value)
            z = abs(stated) if test == "z" else _z_of(stated)
            if z and beta and error > 0:
                gaps.append(abs(math.log(abs(beta)) - math.log(error) - math.log(z)))
        return median(gaps) < _TOLERANCE if gaps else None

    def contradicts(self, columns: Mapping[str, str]) -> bool:
        """Say whether an effect is at odds with the other statistics, in size or in sign."""
        if "beta" in columns and "z" in columns:
            rows = self._parsed({field: columns[field] for field in ("beta", "z")})
            product = rows["beta"] * rows["z"]
            if product.count() and not _mostly(product >= 0):
                return True
        return self.agrees(columns) is False

    def _parsed(self, columns: Mapping[str, str]) -> pl.DataFrame:
        return Fields(columns, self.decimal).parse(self.cells, columns)


def _mostly(passes: pl.Series) -> bool:
    return passes.count() > 0 and passes.sum() >= _MOSTLY * passes.count()


def _z_of(neg_log_10_p: float) -> float | None:
    least, most = _TELLING_P
    return -NormalDist().inv_cdf(10**-neg_log_10_p / 2) if least < neg_log_10_p < most else None
