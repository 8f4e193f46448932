"""The equation with psi the identity, where everything has a closed form."""

import math

import numpy as np

from mrwald_methods.iv.confidence_sets import CRITICAL, Pieces
from mrwald_methods.iv.equation import Equation, Solution, coefficient
from mrwald_methods.numerics import Floats


def solve_linear(equation: Equation) -> Solution:
    """Return the instrumental-variable estimate."""
    y, offset = equation.y, None
    if equation.constant is not None:
        offset = coefficient(y, equation.constant)
        y = y - offset * equation.constant
    slope = float((equation.h * y).sum()) / equation.first_stage
    residuals = y - slope * equation.g
    return Solution(
        slope,
        equation.standard_error(residuals, 1.0),
        [(slope + low, slope + high) for low, high in _accepted_shifts(equation, residuals)],
        None if offset is None else equation.intercept(slope, offset),
    )


def _accepted_shifts(equation: Equation, residuals: Floats) -> Pieces:
    """Return the distances d from the estimate that the score test accepts: a d² + 2b d <= c."""
    hg, hr = equation.h * equation.g, equation.h * residuals
    a = (equation.first_stage / CRITICAL) ** 2 - float(np.square(hg).sum())
    b, c = float((hg * hr).sum()), float(np.square(hr).sum())
    discriminant = b * b + a * c
    if a == 0 or (a < 0 and discriminant <= 0):
        return [(-math.inf, math.inf)]
    low, high = sorted((-b + sign * math.sqrt(discriminant)) / a for sign in (-1, 1))
    return [(low, high)] if a > 0 else [(-math.inf, low), (high, math.inf)]
