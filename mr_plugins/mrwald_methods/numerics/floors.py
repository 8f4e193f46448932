"""What sampling error alone implies, for standard errors that come from the SNPs' scatter."""

from typing import Final

import numpy as np

from mrwald_methods.numerics import Floats

# Few pairs of distinct traits are more closely correlated than this.
PLAUSIBLE_CORRELATION: Final = 0.6


def residual_errors(
    of_outcome: Floats | float, of_line: Floats, correlation: float | None = None
) -> Floats:
    """Return the sampling errors of residuals, from the outcome's and the fitted value's.

    Without their `correlation`, these are the least that a plausible one allows.
    """
    if correlation is None:
        of_line, correlation = np.abs(of_line), PLAUSIBLE_CORRELATION
    unshared = np.sqrt(1 - correlation**2) * of_outcome
    errors: Floats = np.hypot(of_line - correlation * of_outcome, unshared)
    return errors


def uncollapsed(from_scatter: Floats | float, from_sampling: float = 1.0) -> Floats:
    """Return a published method's standard error, unless the SNPs fit too well to be believed.

    Down to a fifth of the sampling error it stays as published. Below that it rises again, without
    a jump, to the whole sampling error at a perfect fit.
    """
    return np.asarray(np.maximum(from_scatter, from_sampling - 4 * from_scatter), np.float64)
