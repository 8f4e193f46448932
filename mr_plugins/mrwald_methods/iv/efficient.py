"""An instrument that also uses what the target exposure itself says about each SNP's strength."""

import numpy as np

from mrwald import EstimationError, SummaryData
from mrwald_methods.iv.equation import NO_FIRST_STAGE, ROUNDING, coefficient
from mrwald_methods.iv.overlap import fade
from mrwald_methods.iv.prediction import Instrument, per_outcome_error, prediction


def efficient_instrument(data: SummaryData, *, shrink: bool) -> Instrument:
    """Return each target exposure effect, shrunk towards what the exposure studies predict.

    The larger the target cohort, the less it is shrunk, and the nearer the fit comes to debiased
    IVW on the target pair.
    """
    h, shared = prediction(data, shrink=shrink)
    if np.count_nonzero(h) < 2:
        raise EstimationError(NO_FIRST_STAGE)
    g, unit = per_outcome_error(data.target_exposure.beta, data)
    error = data.target_exposure.se / data.outcome.se / unit
    slope, total = coefficient(g, h), np.square(h).sum()
    # Each SNP's departure from a line fitted to the others, which its own noise cannot bend.
    departure = (g - slope * h) / np.maximum(1 - h * h / total, ROUNDING)
    others_slope = slope - h * departure / total
    true_variance = max(float(np.mean(departure * departure - error * error)), 0)
    trust = true_variance / (true_variance + error * error)
    blend = Instrument(
        (1 - trust) * others_slope * h + trust * g,
        (1 - trust) * others_slope * shared + trust * error,
    )
    return blend.times(fade(data))
