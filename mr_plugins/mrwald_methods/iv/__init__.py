"""Estimators that use the exposure studies as an instrument for the target exposure."""

import mrwald
from mrwald_methods.iv.diagnostics import first_stage_f, source_agreement
from mrwald_methods.iv.estimators import mr_wald_iv, mr_wald_iv_robust


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [mr_wald_iv, mr_wald_iv_robust]


@mrwald.hookimpl
def mrwald_diagnostics() -> list[mrwald.Diagnostic]:
    return [first_stage_f, source_agreement]
