"""IVW without poorly imputed SNPs and outliers, as an mrwald plugin."""

from statistics import NormalDist
from typing import Annotated

import numpy as np

import mrwald

NO_INFO = mrwald.WarningKind(
    "no_imputation_score",
    severity="note",
    meaning="The exposure study has no `info` column, so trimmed_ivw took every SNP to be well "
    "imputed.",
    remedy="Use a release of the study that reports imputation quality, if there is one.",
)


@mrwald.estimator(title="trimmed IVW", min_snps=3, columns=["info"], default=False)
def trimmed_ivw(
    data: mrwald.SummaryData,
    *,
    min_info: Annotated[
        float, mrwald.Option("The lowest imputation score kept", minimum=0, maximum=1)
    ] = 0.8,
) -> mrwald.Estimate:
    """IVW without the SNPs that are poorly imputed, or that lie far from the line."""
    info = data.exposure.extra["info"]
    if info.dtype.kind != "f":
        raise mrwald.EstimationError("the exposure study's info column does not hold numbers")
    well_imputed = ~(info < min_info)  # A missing score is NaN, and its SNP stays.
    exposure, outcome = data.exposure, data.outcome
    x, sx, y = exposure.beta / outcome.se, exposure.se / outcome.se, outcome.beta / outcome.se
    limit = NormalDist().inv_cdf(1 - 0.025 / len(data))

    # One SNP at a time, because a gross outlier drags the line away from the sound ones.
    used = well_imputed.copy()
    while True:
        if used.sum() < 3 or 2 * used.sum() <= well_imputed.sum():
            raise mrwald.EstimationError("too few SNPs are well imputed and agree with each other")
        precision = np.sum(x[used] ** 2)
        beta = np.sum(x[used] * y[used]) / precision
        distance = np.where(used, np.abs(y - beta * x) / np.hypot(1, beta * sx), 0)
        if not distance.max() > limit:
            break
        used[distance.argmax()] = False

    dispersion = np.sum((y - beta * x)[used] ** 2) / (used.sum() - 1)
    n_outliers = np.sum(well_imputed & ~used)
    check = mrwald.Check(
        assumption="exclusion",
        question="Do any SNPs lie far from the line?",
        verdict="Yes." if n_outliers else "No.",
        evidence=f"Trimming at |z| > {limit:.1f} left out {n_outliers} of {well_imputed.sum()}.",
    )
    return mrwald.Estimate(
        beta,
        np.sqrt(max(1, dispersion) / precision),
        n_snps=used.sum(),
        per_snp={"outlier": well_imputed & ~used},
        details={"poorly_imputed": np.sum(~well_imputed)},
        warnings=[NO_INFO("No SNP has an imputation score.")] if np.isnan(info).all() else [],
        checks=[check],
    )


@mrwald.figure(title="The SNPs that were trimmed")
def trimmed(view):
    """The line of trimmed IVW, with a ring around each outlier."""
    if "trimmed_ivw" not in view.estimates:
        raise mrwald.InputError("It needs an estimate by trimmed_ivw.")
    line = view.estimates["trimmed_ivw"]["beta"], 0
    return view.scatter(
        lines={"trimmed_ivw": line}, marks={"Trimmed": view.snps["trimmed_ivw_outlier"]}
    )


@mrwald.hookimpl
def mrwald_estimators() -> list[mrwald.Estimator]:
    return [trimmed_ivw]


@mrwald.hookimpl
def mrwald_figures() -> list[mrwald.Figure]:
    return [trimmed]
