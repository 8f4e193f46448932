"""Estimators that use the exposure studies as an instrument for the target exposure."""

import mrwald
from mrwald_methods.iv.mr_wald_iv import mr_wald_efficient, mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.pleiotropy import mode_agreement, residual_q, residual_skew
from mrwald_methods.iv.screened import mr_wald_screened
from mrwald_methods.iv.source_tests import first_stage_f, source_agreement


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [mr_wald_iv, mr_wald_iv_robust, mr_wald_efficient, mr_wald_screened]


@mrwald.hookimpl
def mrwald_diagnostics() -> list[mrwald.Diagnostic]:
    return [first_stage_f, source_agreement, residual_q, residual_skew, mode_agreement]
