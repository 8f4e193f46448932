"""Numbers and warnings as people read them, the same in the terminal and in the report."""

import math
from typing import NamedTuple

import polars as pl

from mrwald.model.notice import SEVERITIES

LEVEL = 0.05
_SMALLEST_P = 1e-300
_MOST_NAMED = 6


def number(value: float | None) -> str:
    """Three significant digits, without an exponent at everyday sizes."""
    if value is None:
        return ""
    if not value or not 1e-4 <= abs(value) < 1e6:
        return f"{value:.3g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def ratio(value: float | None) -> str:
    """An odds ratio, with enough digits to show how far it is from 1."""
    if value is None or not 1e-5 < abs(value - 1) < 0.1:
        return number(value)
    return f"{value:.{1 - math.floor(math.log10(abs(value - 1)))}f}"


def interval(low: float | None, high: float | None) -> str:
    """An interval in words, since a dash would be lost among minus signs."""
    return "" if low is None or high is None else f"{number(low)} to {number(high)}"


def p_value(value: float | None) -> str:
    """Two significant digits; underflow is not shown as zero."""
    if value is None:
        return ""
    if value < _SMALLEST_P:
        return f"<{_SMALLEST_P}"
    return f"{value:.1e}" if value < 0.001 else f"{value:.2g}"


def probability(value: float | None) -> str:
    """Two decimals, which never round a posterior probability to a certainty."""
    if value is None:
        return ""
    return "<0.01" if value < 0.005 else ">0.99" if value >= 0.995 else f"{value:.2f}"


def reason_counts(exclusions: pl.DataFrame, *places: str) -> str:
    """Sum up exclusions in one line, commonest first, and apart for each value of `places`."""
    counts = exclusions.group_by("reason", *places).len()
    ranked = counts.sort(-pl.col("len").cast(pl.Int64), "reason", *places)
    return ", ".join(
        " in ".join([f"{count} {reason.replace('_', ' ')}", *filter(None, where)])
        for reason, *where, count in ranked.iter_rows()
    )


class Caution(NamedTuple):
    """The warnings with one code: some as (scope, message), and how many `more` there are."""

    code: str
    severity: str
    shown: list[tuple[str, str]]
    more: int


def cautions(warnings: pl.DataFrame, most: int, *, name_outcomes: bool) -> list[Caution]:
    """Return warnings by code, the gravest first, with each of their first few messages once."""
    found = []
    for (code, severity), rows in warnings.group_by("code", "severity", maintain_order=True):
        messages = rows["message"].unique(maintain_order=True)
        if severity == "note":  # Those that open alike make one point, of other methods.
            messages = messages.filter(messages.str.split(". ").list.first().is_first_distinct())
        shown = [(_scope(rows.filter(message=m), name_outcomes), m) for m in messages[:most]]
        found.append(Caution(str(code), str(severity), shown, len(messages) - len(shown)))
    return sorted(found, key=lambda caution: SEVERITIES.index(caution.severity))


def _scope(rows: pl.DataFrame, name_outcomes: bool) -> str:
    """Name the analyses and the methods that one message concerns."""
    pairs = rows.select("exposure", "outcome").drop_nulls().unique(maintain_order=True)
    names = [f"{x} on {y}" if name_outcomes else x for x, y in pairs.head(_MOST_NAMED).rows()]
    if pairs.height > _MOST_NAMED:
        names.append(f"{pairs.height - _MOST_NAMED:,} more")
    methods = rows["method"].drop_nulls().unique(maintain_order=True)
    return "; ".join(filter(None, [", ".join(names), ", ".join(methods)]))
