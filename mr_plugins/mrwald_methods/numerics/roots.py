"""The roots of a function that need not be monotone, over the whole line."""

import math
from collections.abc import Callable
from typing import Final

import numpy as np

from mrwald_methods.numerics import Floats

_MIDDLE: Final = 24
_ANGLES: Final = math.pi / 2 / _MIDDLE * np.arange(-_MIDDLE, _MIDDLE + 1, dtype=np.float64)
_FRACTIONS: Final = np.linspace(0, 1, 13)
_MOST_PASSES: Final = 7
# Each pass gains a digit. Where the function is straight, interpolating gains the rest at once.
_TOLERANCE: Final = 1e-11


class Scan:
    """A vectorised function at `centre + width tan(angle)`, for angles up to a right angle.

    The grid is finest at the centre and reaches, in effect, infinity. Every rule treats both
    directions alike, so that negating the outcome negates the answers.
    """

    def __init__(self, function: Callable[[Floats], Floats], centre: float, width: float) -> None:
        self._function, self._centre, self._width = function, centre, width
        self._signs = np.sign(self._at(_ANGLES))

    @property
    def has_several_roots(self) -> bool:
        return bool(np.count_nonzero(self._signs[:-1] * self._signs[1:] < 0) > 1)

    def nearest_root(self, falling: float = 0) -> float | None:
        """Return the root nearest the centre, or None where the sign never changes.

        If `falling` is positive, it must be a root at which the function falls, and if negative
        one at which it rises. That is where an iteration from the centre would come to rest.
        """
        if not (sign := self._signs[_MIDDLE]):
            return self._centre
        steps = np.flatnonzero(self._signs != sign) - _MIDDLE
        steps = steps[steps * sign * falling >= 0]
        if not steps.size:
            return None
        nearest = steps[np.abs(steps) == np.abs(steps).min()]
        roots = [self._crossing(_MIDDLE + step - np.sign(step), _MIDDLE + step) for step in nearest]
        return min(roots, key=lambda root: abs(root - self._centre))

    def _at(self, angles: Floats) -> Floats:
        return self._function(self._centre + self._width * np.tan(angles))

    def _crossing(self, start: int, end: int) -> float:
        """Return the first change of sign on the way from one grid point to another."""
        near, far, share = _ANGLES[start], _ANGLES[end], 0.5
        for _ in range(_MOST_PASSES):
            angles = near + (far - near) * _FRACTIONS
            values = self._at(angles)
            after = np.argmax(np.sign(values) != np.sign(values[0]))
            if not after:  # The bracket is down to rounding, or holds a leap too narrow to see.
                break
            near, far = angles[after - 1], angles[after]
            share = values[after - 1] / (values[after - 1] - values[after])
            bend = values[0] - 2 * values[values.size // 2] + values[-1]
            if abs(bend * (far - near)) < _TOLERANCE * abs(values[-1] - values[0]):
                break
        return self._centre + self._width * math.tan(near + (far - near) * share)
