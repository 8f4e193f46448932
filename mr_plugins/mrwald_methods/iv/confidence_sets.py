"""Confidence sets, which stay valid when the instruments are weak, and need not be bounded."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Final, TypeAlias

import numpy as np

from mrwald import Check, Estimate, WarningKind
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.tails import student_critical

Pieces: TypeAlias = list[tuple[float, float]]
"""Disjoint intervals in increasing order; the outermost limits may be infinite."""

CRITICAL: Final = NormalDist().inv_cdf(0.975)

UNBOUNDED_CONFIDENCE_SET = WarningKind(
    "unbounded_confidence_set",
    severity="warning",
    meaning="The confidence set that allows for weak instruments has no upper or no lower limit: "
    "the data cannot rule out arbitrarily large effects.",
    remedy="Report the set, and not the estimate alone. More SNPs or a larger target exposure "
    "study would narrow it.",
)


def quadratic_set(a: float, b: float, c: float) -> Pieces:
    """Return the d with a d² + 2 b d <= c, where c is not negative."""
    discriminant = b * b + a * c
    if a == 0 or (a < 0 and discriminant <= 0):
        return [(-math.inf, math.inf)]
    low, high = sorted((-b + sign * math.sqrt(discriminant)) / a for sign in (-1, 1))
    return [(low, high)] if a > 0 else [(-math.inf, low), (high, math.inf)]


def anderson_rubin(
    explained: Floats, g: Floats, residuals: Floats, least_variance: float, df: int, trait: int = 0
) -> Pieces:
    """Return the distances from a trait's linear estimate that Anderson and Rubin's test accepts.

    The test sets the part of the residuals that the instruments explain against the rest. Any other
    traits take the effects that fit best, as in Guggenberger and others (2012).

    Parameters
    ----------
    explained, g
        The sums of squares and products that the instruments explain of the target exposures'
        effects, and those effects, with a column for each trait.
    residuals, least_variance
        The linear fit's residuals, and the least that sampling error can make their variance.
    """
    limit = student_critical(df) ** 2 / df
    a = (1 + limit) * explained - limit * np.einsum("ji,jk->ik", g, g)
    b = limit * np.einsum("ji,j->i", g, residuals)
    c = limit * max(float(np.square(residuals).sum()), df * least_variance)
    others = np.arange(b.size) != trait
    among_others, across = a[others][:, others], a[trait, others]
    if not np.isfinite(a).all() or (np.linalg.eigvalsh(among_others) <= 0).any():
        return [(-math.inf, math.inf)]
    on_across, on_b = np.linalg.solve(among_others, np.column_stack([across, b[others]])).T
    return quadratic_set(
        float(a[trait, trait] - across @ on_across),
        float(b[trait] - across @ on_b),
        float(c + b[others] @ on_b),
    )


def with_set(estimate: Estimate, strength: Check, weak_set: Callable[[], Pieces]) -> Estimate:
    """Add the limits to report: the interval itself, unless the check of strength fails."""
    reach = student_critical(estimate.df) * estimate.se
    pieces = interval = [(estimate.beta - reach, estimate.beta + reach)]
    checks, warnings = [*estimate.checks], [*estimate.warnings]
    if strength.status == "fail":
        checks.append(strength)
        pieces = weak_set()
        # The set surrounds the linear fit, which an outlier can draw away from a robust one.
        if not any(low <= estimate.beta <= high for low, high in pieces):
            pieces = union([*pieces, *interval])
    bounded, shape = is_bounded(pieces), in_words(pieces)
    if not bounded:
        finding = f"The 95% confidence set that allows for weak instruments is, per unit, {shape}."
        warnings.append(UNBOUNDED_CONFIDENCE_SET(finding))
    details = {
        "confidence_set": shape,
        "confidence_set_low": pieces[0][0] if bounded else None,
        "confidence_set_high": pieces[-1][1] if bounded else None,
        **estimate.details,
    }
    return replace(
        estimate, confidence_set=pieces, details=details, warnings=warnings, checks=checks
    )


def union(intervals: Iterable[Sequence[float]]) -> Pieces:
    """Return the values that lie in any of the intervals."""
    pieces: Pieces = []
    for low, high in sorted(map(tuple, intervals)):
        if pieces and low <= pieces[-1][1]:
            pieces[-1] = pieces[-1][0], max(high, pieces[-1][1])
        else:
            pieces.append((low, high))
    return pieces


def is_bounded(pieces: Pieces) -> bool:
    """Say whether the set leaves out all large enough effects."""
    return math.isfinite(pieces[0][0]) and math.isfinite(pieces[-1][1])


def in_words(pieces: Pieces) -> str:
    """Return the shape of a set, and its limits unless it is one ordinary interval."""
    if is_bounded(pieces) and len(pieces) == 1:
        return "one interval"
    shape = f"{len(pieces)} intervals" if is_bounded(pieces) else "unbounded"
    return f"{shape}: {', or '.join(_piece_in_words(*piece) for piece in pieces)}"


def _piece_in_words(low: float, high: float) -> str:
    if math.isinf(low):
        return "any value" if math.isinf(high) else f"below {high:.4g}"
    return f"above {low:.4g}" if math.isinf(high) else f"{low:.4g} to {high:.4g}"
