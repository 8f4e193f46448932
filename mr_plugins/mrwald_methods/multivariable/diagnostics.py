"""Whether the SNPs can tell the traits apart, and whether one set of effects fits them all.

Each diagnostic describes the estimate to report: multivariable MR-Wald's if there are target
exposures, and otherwise the two-sample fit.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Final, TypeAlias

import numpy as np

import mrwald
from mrwald import (
    EstimationError,
    MultivariableData,
    Option,
    Statistic,
    WarningKind,
)
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.iv.source_tests import opposite_effects
from mrwald_methods.multivariable.equations import Equations, mv_mr_wald, mv_mr_wald_robust
from mrwald_methods.multivariable.two_sample import (
    Matrices,
    contrast,
    error_correlations,
    exposure_matrices,
    least_squares,
    own_instruments,
    require_independent,
    require_snps,
    sampling_variance,
    target_matrices,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.tails import chi_square_p

Estimators: TypeAlias = Mapping[str, Callable[[Any], Any]]
CorrelationFile: TypeAlias = Annotated[
    Path | None, Option("A table to use in place of that of --trait-correlations")
]

_WALD: Final = (mv_mr_wald_robust.name, mv_mr_wald.name)

WEAK_CONDITIONAL_F = WarningKind(
    "weak_conditional_f",
    severity="warning",
    meaning=f"A trait's conditional F is below {checks.WEAK_F}: given the other traits, the SNPs "
    "say little about it. MR-Wald's estimates are then unstable, and two-sample ones can be biased "
    "in either direction.",
    remedy="Leave out a trait that is closely related to this one, or use larger studies.",
)


@mrwald.diagnostic(
    title="conditional F",
    cheap=True,
    multivariable=True,
    min_snps=2,
    citation=citations.CONDITIONAL_F,
)
def conditional_f(
    data: MultivariableData,
    estimators: Estimators,
    reported: str | None,
    *,
    correlations: CorrelationFile = None,
) -> dict[str, Statistic]:
    """Each trait's instrument strength, given the other traits."""
    traits = sorted(data.traits)
    correlation = _correlation(data, correlations)
    details: list[dict[str, str | float]] = [{"fit": "two-sample"} for _ in traits]
    if describes_wald(data, reported):
        equations = Equations(data)
        equations.correlation, weights = correlation, np.ones(len(data))
        if reported and reported in estimators:
            weights = estimators[reported](data)[traits[0]].per_snp.get("weight", weights)
        strengths = equations.strengths(np.nan_to_num(weights[equations.used]))
        details = [{"fit": "MR-Wald"} for _ in traits]
        with suppress(EstimationError):
            for entry, f in zip(details, _two_sample_strengths(data, correlation), strict=True):
                entry["two_sample_f"] = f
    else:
        strengths = _two_sample_strengths(data, correlation)
    found = {}
    for trait, f, entry in zip(traits, strengths, details, strict=True):
        finding = f"The conditional F of {trait} is {f:.2g}, below {checks.WEAK_F}."
        warnings = [WEAK_CONDITIONAL_F(finding, _remedy(data, trait))] if f < checks.WEAK_F else []
        if "target_exposure" in data.roles:
            warnings += opposite_effects(data.traits[trait])
        check = checks.strength(f"conditional F of {trait}", f)
        found[trait] = Statistic(f, details=entry, warnings=warnings, checks=[check])
    return found


@mrwald.diagnostic(
    title="multivariable Q",
    cheap=True,
    multivariable=True,
    min_snps=3,
    citation=citations.CONDITIONAL_F,
)
def mv_q(
    data: MultivariableData,
    estimators: Estimators,
    reported: str | None,
    *,
    correlations: CorrelationFile = None,
) -> Statistic:
    """Heterogeneity of the SNPs about the multivariable fit, allowing for every study's errors."""
    correlation = _correlation(data, correlations)
    if not describes_wald(data, reported):
        return _two_sample_q(data, correlation)
    name = reported or mv_mr_wald_robust.name
    fitted = estimators.get(name, mv_mr_wald_robust)(data)
    g = target_matrices(data)
    terms = _q_terms(g, np.array([fitted[t].beta for t in g.traits]) * g.units, correlation)
    details: dict[str, str | float | None] = {"fit": "MR-Wald"}
    with suppress(EstimationError):
        other = _two_sample_q(data, correlation)
        details |= {"two_sample_q": other.statistic, "two_sample_p": other.p_value}
    q, df = float(terms.sum()), len(data) - len(g.traits)
    return Statistic(
        q,
        df=df,
        p_value=chi_square_p(q, df),
        per_snp={"mv_q_contribution": terms},
        details=details,
        checks=[checks.scatter(q, df, chi_square_p(q, df))],
    )


def _remedy(data: MultivariableData, trait: str) -> str | None:
    """Return a better remedy than the usual one, if the trait has no instrument of its own."""
    if own_instruments(data.traits[trait]).any():
        return None
    return (
        f"None of these SNPs is an instrument for {trait}. If its own were left out because "
        "another trait's file lacks them, give that trait's full GWAS and not only its hits."
    )


def _correlation(data: MultivariableData, path: Path | None) -> Floats:
    if path is None:
        return error_correlations(data)
    return mrwald.read_correlations(path, sorted(data.traits))


def describes_wald(data: MultivariableData, reported: str | None) -> bool:
    """Say whether the estimate to report is one of multivariable MR-Wald's."""
    return "target_exposure" in data.roles and reported in (None, *_WALD)


def _two_sample_strengths(data: MultivariableData, correlation: Floats) -> list[float]:
    x, _ = exposure_matrices(data)
    require_independent(x.effects, x.traits)
    # As in the MVMR package, the regression of one trait on the others is unweighted.
    unweighted = x.effects * (x.outcome_se / x.outcome_se.max())[:, None]
    contrasts = (contrast(unweighted, trait) for trait in range(len(x.traits)))
    return [
        float(np.mean(np.square(x.effects @ v) / sampling_variance(x.errors, v, correlation)))
        for v in contrasts
    ]


def _q_terms(x: Matrices, slopes: Floats, correlation: Floats) -> Floats:
    terms: Floats = np.square(x.outcome - x.effects @ slopes)
    return terms / (1 + sampling_variance(x.errors, slopes, correlation))


def _two_sample_q(data: MultivariableData, correlation: Floats) -> Statistic:
    x, _ = exposure_matrices(data)
    count, n_traits = x.effects.shape
    require_snps(count, n_traits + 2, n_traits)
    plane = least_squares(x.effects, x.outcome, x.traits)
    terms = _q_terms(x, plane.slopes, correlation)
    # One degree of freedom fewer than the fit leaves, as in the MVMR package.
    q, df, plain = float(terms.sum()), count - n_traits - 1, float(np.square(plane.residuals).sum())
    return Statistic(
        q,
        df=df,
        p_value=chi_square_p(q, df),
        per_snp={"mv_q_contribution": terms} if count == len(data) else {},
        details={"fit": "two-sample", "cochran_q": plain, "cochran_p": chi_square_p(plain, df + 1)},
        checks=[checks.scatter(q, df, chi_square_p(q, df))],
    )
