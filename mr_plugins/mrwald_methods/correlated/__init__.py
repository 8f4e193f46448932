"""Methods for the correlated SNPs of one region."""

import mrwald
from mrwald_methods.correlated.cis_wald import mr_wald_cis
from mrwald_methods.correlated.colocalisation import coloc
from mrwald_methods.correlated.consistency import ld_consistency
from mrwald_methods.correlated.generalised_least_squares import (
    egger_correlated,
    ivw_correlated,
    pc_ivw,
)
from mrwald_methods.correlated.scenario import cis
from mrwald_methods.correlated.several_signals import coloc_susie, credible_sets


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [mr_wald_cis, ivw_correlated, pc_ivw, egger_correlated]


@mrwald.hookimpl
def mrwald_diagnostics() -> list[mrwald.Diagnostic]:
    return [coloc_susie, coloc, ld_consistency]


@mrwald.hookimpl
def mrwald_figures() -> list[mrwald.Figure]:
    return [credible_sets]


@mrwald.hookimpl
def mrwald_scenarios() -> list[mrwald.Scenario]:
    return [cis]
