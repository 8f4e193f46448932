"""Tail probabilities. SciPy is slow to import, so it loads only when one needs it."""

import math


def normal_p(z: float) -> float:
    """Return the two-sided p-value of a standard normal statistic."""
    return math.erfc(abs(z) / math.sqrt(2))


def student_p(t: float, df: float) -> float:
    """Return the two-sided p-value of a t statistic."""
    from scipy import special

    return float(2 * special.stdtr(df, -abs(t)))


def chi_square_p(statistic: float, df: float) -> float:
    """Return the chance of a chi-square at least this large."""
    from scipy import special

    return float(special.chdtrc(df, statistic))
