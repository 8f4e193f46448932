"""Tail probabilities. SciPy is slow to import, so it loads only when one needs it."""

import math

import numpy as np

from mrwald_methods.numerics import Floats


def normal_p(z: float) -> float:
    """Return the two-sided p-value of a standard normal statistic."""
    return math.erfc(abs(z) / math.sqrt(2))


def student_p(t: float, df: float) -> float:
    """Return the two-sided p-value of a t statistic."""
    from scipy import special

    return float(2 * special.stdtr(df, -abs(t)))


def student_critical(df: float | None) -> float:
    """Return the standard errors that a 95% interval reaches: by t, or by the normal if no `df`."""
    from scipy import special

    return float(special.ndtri(0.975) if df is None else special.stdtrit(df, 0.975))


def two_sided_p(statistics: Floats, df: float | None) -> Floats:
    """Return the p-values of many t statistics, or of normal ones if there is no `df`."""
    from scipy import special

    sizes = np.abs(statistics)
    tails = special.ndtr(-sizes) if df is None else special.stdtr(df, -sizes)
    return 2 * np.asarray(tails, np.float64)


def chi_square_p(statistic: float, df: float) -> float:
    """Return the chance of a chi-square at least this large."""
    from scipy import special

    return float(special.chdtrc(df, statistic))
