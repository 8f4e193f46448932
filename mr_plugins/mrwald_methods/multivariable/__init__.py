"""Methods for the direct effects of several traits."""

import mrwald
from mrwald_methods.multivariable.diagnostics import conditional_f, mv_q
from mrwald_methods.multivariable.equations import mv_mr_wald, mv_mr_wald_robust
from mrwald_methods.multivariable.mediation import mediation
from mrwald_methods.multivariable.two_sample import mv_egger, mv_ivw, mv_median


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [mv_mr_wald_robust, mv_mr_wald, mv_ivw, mv_egger, mv_median]


@mrwald.hookimpl
def mrwald_diagnostics() -> list[mrwald.Diagnostic]:
    return [conditional_f, mv_q, mediation]
