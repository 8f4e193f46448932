"""Confidence sets from inverting a score test, and the roots of a score, over the whole line."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Final, TypeAlias

import numpy as np

from mrwald import WarningKind
from mrwald_methods.numerics import Floats

Pieces: TypeAlias = list[tuple[float, float]]
"""Disjoint intervals in increasing order; the outermost limits may be infinite."""

CRITICAL: Final = NormalDist().inv_cdf(0.975)

UNBOUNDED_CONFIDENCE_SET = WarningKind(
    "unbounded_confidence_set",
    severity="warning",
    meaning="The confidence set that allows for weak instruments has no upper or no lower limit: "
    "the data cannot rule out arbitrarily large effects.",
    remedy="The SNPs are too few or too weak to vouch for the ordinary interval: report the set "
    "beside it.",
)


def quadratic_set(a: float, b: float, c: float) -> Pieces:
    """Return the d with a d² + 2 b d <= c, where c is not negative."""
    discriminant = b * b + a * c
    if a == 0 or (a < 0 and discriminant <= 0):
        return [(-math.inf, math.inf)]
    low, high = sorted((-b + sign * math.sqrt(discriminant)) / a for sign in (-1, 1))
    return [(low, high)] if a > 0 else [(-math.inf, low), (high, math.inf)]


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


_STEPS_EACH_WAY: Final = 24
_STEP: Final = math.pi / 2 / _STEPS_EACH_WAY
_ANGLES: Final = _STEP * np.arange(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1, dtype=np.float64)
_FRACTIONS: Final = np.linspace(0, 1, 13)
# Each pass gains a digit, and the closing interpolation doubles them for a smooth function.
_ROOT_PASSES: Final = 7
_EDGE_PASSES: Final = 3


class Scan:
    """A vectorised function at `centre + width tan(angle)`, for angles up to a right angle.

    The grid is finest at the centre and reaches, in effect, infinity. Every rule treats both
    directions alike, so that negating the outcome negates the answers.
    """

    def __init__(self, function: Callable[[Floats], Floats], centre: float, width: float) -> None:
        self._function, self._centre, self._width = function, centre, width
        self._values = self._at(_ANGLES)

    def nearest_root(self) -> float | None:
        """Return the root nearest the centre, or None where the sign never changes."""
        middle = _STEPS_EACH_WAY
        if self._values[middle] == 0:
            return self._centre
        changed = np.flatnonzero(np.sign(self._values) != np.sign(self._values[middle]))
        if not changed.size:
            return None
        steps = np.abs(changed - middle)
        roots = [
            self._crossing(self._at, end - np.sign(end - middle), end, _ROOT_PASSES)
            for end in changed[steps == steps.min()]
        ]
        return min(roots, key=lambda root: abs(root - self._centre))

    def within(self, limit: float) -> Pieces:
        """Return the intervals on which the function is at most `limit` in size."""

        def edge(outside: int, inside: int) -> float:
            if not 0 <= outside < _ANGLES.size:
                return math.copysign(math.inf, outside - inside)
            return self._crossing(
                lambda angles: np.abs(self._at(angles)) - limit, outside, inside, _EDGE_PASSES
            )

        # Where it passes from above the limit to below minus the limit, it was within between.
        side = np.where(np.abs(self._values) <= limit, 0, np.sign(self._values))
        leaps = np.flatnonzero(side[:-1] * side[1:] < 0).tolist()
        changes = np.flatnonzero(np.diff(side == 0, prepend=False, append=False)).tolist()
        runs = [*zip(changes[::2], changes[1::2], strict=True), *((i + 1, i + 1) for i in leaps)]
        return [(edge(start - 1, start), edge(stop, stop - 1)) for start, stop in sorted(runs)]

    def _at(self, angles: Floats) -> Floats:
        return self._function(self._centre + self._width * np.tan(angles))

    def _crossing(
        self, function: Callable[[Floats], Floats], start: int, end: int, passes: int
    ) -> float:
        """Return the first change of sign on the way from one grid point to another."""
        near, far, share = _ANGLES[start], _ANGLES[end], 0.5
        for _ in range(passes):
            angles = near + (far - near) * _FRACTIONS
            values = function(angles)
            after = np.argmax(np.sign(values) != np.sign(values[0]))
            if not after:  # The bracket is down to rounding, or holds a leap too narrow to see.
                break
            near, far = angles[after - 1], angles[after]
            share = values[after - 1] / (values[after - 1] - values[after])
        return self._centre + self._width * math.tan(near + (far - near) * share)
