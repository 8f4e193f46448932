"""Checks on the assumptions of an analysis."""

import mrwald
from mrwald_methods.diagnostics.direction import steiger
from mrwald_methods.diagnostics.figures import (
    heterogeneity_figure,
    leave_one_out_figure,
    region,
    wald_fits,
)
from mrwald_methods.diagnostics.heterogeneity import (
    cochran_q,
    egger_intercept,
    population_heterogeneity,
)
from mrwald_methods.diagnostics.influence import leave_one_out, snp_ratios
from mrwald_methods.diagnostics.strength import divw_condition, i2_gx, mean_f


@mrwald.hookimpl
def mrwald_diagnostics() -> list[mrwald.Diagnostic]:
    return [
        population_heterogeneity,
        cochran_q,
        egger_intercept,
        i2_gx,
        mean_f,
        divw_condition,
        steiger,
        snp_ratios,
        leave_one_out,
    ]


@mrwald.hookimpl
def mrwald_figures() -> list[mrwald.Figure]:
    return [region, heterogeneity_figure, wald_fits, leave_one_out_figure]
