"""What the checks share: each row's two z-scores, and a tally of the rows that fail."""

import math
from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.model.columns import PROBLEM
from mrwald.reading.rows import P_IS_BOUND

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

SIGNIFICANT_Z: Final = 5.45
"""The |z| of p = 5e-8. A single row is only reported if one of its two z-scores passes this."""

MOST_DECIMALS: Final = 6
"""Rounding to more decimals than this matters for no GWAS."""

# The floors of p in R's printing, in single precision, and in double precision.
_FLOORS: Final = -np.log10([2e-16, 2.2e-16, 2.22e-16, 1.175e-38, 1.2e-38, 1.4e-45])
_DOUBLES_END: Final = 300
_MILDEST_CAP: Final = 8
_ROUNDS_TO_ZERO: Final = 2.5  # Below this z, p is 0.01 or more.

_SE: Final = pl.col("standard_error")
# A negative standard error is evidence of a mistaken column, unless it is a code such as -9.
_HAS_EFFECT: Final = (
    pl.col(PROBLEM).is_null()
    & pl.all_horizontal(pl.col("beta", "standard_error").is_finite())
    & ((_SE > 0) | (_SE.round() != _SE))
)


@dataclass(frozen=True)
class ZScores:
    """Rows that have an effect and a standard error, as arrays.

    Attributes
    ----------
    se
        The standard error without its sign.
    of_effect
        |beta / SE|.
    of_p
        The |z| that has the row's two-sided p-value. It is NaN where p is missing, and where p is
        a zero, a bound or a cap that the effect's z could give.
    agree
        Whether the two are the same to within a tenth. Most rows need no more thought.
    """

    rows: pl.DataFrame
    beta: Floats
    se: Floats
    of_effect: Floats
    of_p: Floats
    agree: Flags

    @classmethod
    def of(cls, stated: pl.DataFrame) -> "ZScores":
        is_plain = (stated["standard_error"].to_numpy() > 0).all() and not stated[PROBLEM].count()
        is_plain &= np.isfinite(stated["beta"].to_numpy().sum() + stated["standard_error"].sum())
        rows = stated if is_plain else stated.filter(_HAS_EFFECT)
        beta, se, log_p = (
            rows[name].to_numpy() for name in ("beta", "standard_error", "neg_log_10_p_value")
        )
        se = np.abs(se)
        of_effect, of_p = np.abs(beta) / se, z_of_p(log_p)
        of_p[np.isinf(log_p) & (of_effect < _ROUNDS_TO_ZERO)] = SIGNIFICANT_Z
        agree = are_close(of_effect, of_p)
        if len(stronger := np.flatnonzero(~agree & (of_effect > of_p))):
            is_bound = rows[P_IS_BOUND].gather(stronger).fill_null(False).to_numpy()
            of_p[stronger[is_bound | _is_cap(log_p[stronger])]] = np.nan
        return cls(rows, beta, se, of_effect, of_p, agree)

    def where(self, kept: Flags) -> "ZScores":
        beta, se, of_effect, of_p = (
            a[kept] for a in (self.beta, self.se, self.of_effect, self.of_p)
        )
        return ZScores(self.rows.filter(kept), beta, se, of_effect, of_p, self.agree[kept])


def z_of_p(neg_log_10_p: Floats) -> Floats:
    """Return the |z| of two-sided p-values to within 0.0005, by Abramowitz and Stegun's 26.2.23.

    The exact inverse is ten times slower, which would show on ten million rows.
    """
    t = np.sqrt(2 * math.log(10) * neg_log_10_p + 2 * math.log(2))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    below = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    z: Floats = np.maximum(t - above / below, 0)
    return z


def are_close(z: Floats, other: Floats, slack: Floats | float = 0.0) -> Flags:
    """Say which pairs of z-scores differ by no more than a few lost digits would explain."""
    return np.abs(z - other) <= 0.1 + 0.1 * other + slack


def is_rounded(values: Floats, decimals: int) -> Flags:
    """Say which values have no more than so many decimals."""
    scaled = values * 10.0**decimals
    # Single precision, as in a VCF, is off by up to 6e-8 of the value.
    rounded: Flags = np.abs(scaled - np.rint(scaled)) <= 1e-9 + 1e-7 * np.abs(scaled)
    return rounded


def rounding_error(values: Floats) -> Floats:
    """Return the most that each value can be off by, judged by its last digit.

    A value of 0.1 may have been written as 0.1000, so two decimals are always assumed.
    """
    error = np.zeros(len(values))
    for decimals in range(MOST_DECIMALS - 1, 1, -1):
        error[is_rounded(values, decimals)] = 0.5 / 10**decimals
    return error


def effect_rounding_error(beta: Floats) -> Floats:
    """Return the same for effects, which may have been written as ratios."""
    ratio = np.exp(np.clip(beta, -10, 10))
    return np.maximum(rounding_error(beta), rounding_error(ratio) / ratio * (np.abs(beta) < 5))


def _is_cap(log_p: Floats) -> Flags:
    """Say which p-values look like the smallest that a program will write, such as 1e-200."""
    is_round = (np.abs(log_p - np.rint(log_p)) < 1e-4) & (log_p >= _MILDEST_CAP)
    is_floor = (np.abs(log_p[:, None] - _FLOORS) < 2e-3).any(axis=1)
    capped: Flags = is_round | is_floor | (log_p >= _DOUBLES_END)
    return capped


_MOST_NAMED: Final = 5
_NAME: Final = pl.coalesce(
    "rsid", pl.format("{}:{}", "chromosome", "base_pair_location"), pl.lit("an unnamed variant")
)


class Suspects:
    """How many rows fail a check, and the worst few, whatever order the rows come in."""

    def __init__(self) -> None:
        self.count = 0
        self._worst: list[tuple[float, str]] = []

    def add(self, rows: pl.DataFrame, badness: pl.Expr, evidence: pl.Expr) -> None:
        """Count these rows. `evidence` is the text that follows a row's name in brackets."""
        if rows.is_empty():
            return
        self.count += rows.height
        worst = rows.filter(badness >= badness.top_k(_MOST_NAMED).min())
        described = worst.select(rank=-badness, text=pl.format("{} ({})", _NAME, evidence))
        first = described.sort("rank", "text").head(_MOST_NAMED)
        self._worst = sorted([*self._worst, *first.rows()])[:_MOST_NAMED]

    def __str__(self) -> str:
        named = ", ".join(text for _, text in self._worst)
        rest = self.count - len(self._worst)
        return f"{named} and {rest:,} more" if rest else named


def rows_of(count: int) -> str:
    """Return '1 row' or '1,234 rows'."""
    return "1 row" if count == 1 else f"{count:,} rows"


def shown(value: pl.Expr) -> pl.Expr:
    """Return a number with three significant digits, as text."""
    return value.round_sig_figs(3).cast(pl.String).str.strip_suffix(".0")
