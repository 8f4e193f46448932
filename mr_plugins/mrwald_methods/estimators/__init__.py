"""The MR-Wald family, and the established estimators to compare it with."""

import mrwald
from mrwald_methods.estimators.consensus import (
    simple_median,
    simple_mode,
    weighted_median,
    weighted_mode,
)
from mrwald_methods.estimators.least_squares import divw, egger, ivw, wald_ratio
from mrwald_methods.estimators.profile_score import raps
from mrwald_methods.estimators.wald_family import mr_wald, mr_wald_d, mr_wald_r


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [
        mr_wald,
        mr_wald_r,
        mr_wald_d,
        ivw,
        wald_ratio,
        egger,
        weighted_median,
        simple_median,
        weighted_mode,
        simple_mode,
        divw,
        raps,
    ]
