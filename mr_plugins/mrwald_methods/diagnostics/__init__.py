"""Checks on the assumptions of an analysis."""

import mrwald
from mrwald_methods.diagnostics.heterogeneity import population_heterogeneity


@mrwald.hookimpl
def mrwald_diagnostics() -> list[mrwald.Diagnostic]:
    return [population_heterogeneity]
