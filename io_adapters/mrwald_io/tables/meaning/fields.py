"""Parsing a table's cells into typed fields, and noticing those that make no sense."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple

import polars as pl

from mrwald_io.tables.cells import DecimalMark, is_filled, neg_log_10, numbers, text, unless

_HUGE = sys.float_info.max
_SIGNED, _POSITIVE = (-_HUGE, _HUGE), (math.ulp(0.0), _HUGE)
_COUNTS = ("base_pair_location", "n", "n_cases", "n_controls")
_RANGES: Final = {
    **dict.fromkeys(("beta", "standard_error", "z", "ci_lower", "ci_upper"), _SIGNED),
    **dict.fromkeys(("odds_ratio", "hazard_ratio"), _POSITIVE),
    **dict.fromkeys(("p_value", "neg_log_10_p_value"), (0, math.inf)),
    **dict.fromkeys((f"{a}_allele_frequency" for a in ("effect", "other", "minor")), (0, 1)),
    **dict.fromkeys(_COUNTS, (0, 1e12)),
    "log_10_p_value": (-math.inf, math.inf),
    "ln_p_value": (-math.inf, 1),
}
ESSENTIAL: Final = ("beta", "odds_ratio", "hazard_ratio", "standard_error")
"""The fields without which a row's effect is lost."""

# A spreadsheet that shows 1.23457E+08 saves it so, and the last digits are gone.
_ROUNDED_POSITION = r"^\d[.,]\d{1,5}E\+0?[6-9]$"


class Rule(NamedTuple):
    """How one standard column follows from the fields, in words and as an expression."""

    how: str
    value: pl.Expr


@dataclass(frozen=True)
class Fields:
    """A parser of one table's fields. `p_value` comes out as -log10 p, to keep the tiniest."""

    columns: Mapping[str, str]
    decimal: DecimalMark

    def parse(self, cells: pl.DataFrame, fields: Iterable[str]) -> pl.DataFrame:
        """Return the fields, with null for whatever is missing or invalid."""
        return pl.DataFrame(
            {field: self._one(cells[self.columns[field]], field) for field in fields}
        )

    def invalid(self, cells: pl.DataFrame, parsed: pl.DataFrame) -> dict[str, pl.Series]:
        """Return each field that has invalid cells, with their text in their rows."""
        found = {}
        for values in parsed:
            if values.name in _RANGES and values.has_nulls():
                unread = unless(values.is_not_null(), cells[self.columns[values.name]])
                if (filled := is_filled(unread)).any():
                    found[values.name] = unless(~filled, text(unread))
        return found

    def _one(self, cells: pl.Series, field: str) -> pl.Series:
        if field not in _RANGES:
            return text(cells)
        if field == "p_value":
            values = neg_log_10(cells, self.decimal)
        else:
            values = numbers(cells, self.decimal, grouped=field in _COUNTS)
        invalid = ~values.is_between(*_RANGES[field])
        if field == "base_pair_location":
            invalid |= values != values.floor()
            if cells.dtype == pl.String and cells.str.contains("E", literal=True).any():
                invalid |= cells.str.contains(_ROUNDED_POSITION)
        return unless(invalid, values)
