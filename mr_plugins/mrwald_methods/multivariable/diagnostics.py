"""Whether the SNPs can tell the traits apart, and whether one set of effects fits them all.

Each diagnostic describes the estimate to report: multivariable MR-Wald's if there are target
exposures, and otherwise the two-sample fit.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Final, TypeAlias

import numpy as np

import mrwald
from mrwald import (
    Estimate,
    EstimationError,
    InputError,
    MultivariableData,
    Option,
    Statistic,
    WarningKind,
)
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.iv.diagnostics import opposite_effects
from mrwald_methods.iv.equation import ROUNDING
from mrwald_methods.multivariable.equations import Equations, mv_mr_wald, mv_mr_wald_robust
from mrwald_methods.multivariable.two_sample import (
    Matrices,
    exposure_matrices,
    least_squares,
    require_independent,
    require_snps,
    target_matrices,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import norm
from mrwald_methods.numerics.tails import chi_square_p

CorrelationFile: TypeAlias = Annotated[
    Path | None,
    Option("A square table of the correlations between the traits' sampling errors; else 0"),
]

_ROUNDING: Final = 1e-6


def error_correlations(path: Path | None, traits: Sequence[str]) -> Floats:
    """Return the matrix for these traits. The table may name others, and in any letter case."""
    if path is None:
        return np.eye(len(traits))
    cells = _cells(path)
    try:
        matrix = np.array([[float(cells[a.lower()][b.lower()]) for b in traits] for a in traits])
    except KeyError as error:
        raise InputError(
            f"{path}: it has no row or no column for {error}. The traits' names must be its header "
            "and its first column."
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: a correlation is not a number ({error}). Correct it.") from None
    is_correlation = (
        np.allclose(matrix, matrix.T, atol=_ROUNDING)
        and np.allclose(np.diag(matrix), 1, atol=_ROUNDING)
        and np.linalg.eigvalsh(matrix)[0] > -_ROUNDING
    )
    if not is_correlation:
        raise InputError(
            f"{path}: it is not a correlation matrix, which is symmetric and positive "
            "semi-definite with 1 on its diagonal. Check its values."
        )
    return matrix


def _cells(path: Path) -> dict[str, dict[str, str]]:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    separator = "\t" if "\t" in text else "," if "," in text else r"\s+"
    header, *rows = [
        [cell.strip(' "').lower() for cell in re.split(separator, line.strip(" "))]
        for line in text.splitlines()
        if line.strip()
    ] or [[]]
    # From the right, since R writes no name above the row names.
    return {row[0]: dict(zip(header[::-1], row[:0:-1], strict=False)) for row in rows}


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
    title="conditional F", multivariable=True, min_snps=2, citation=citations.CONDITIONAL_F
)
def conditional_f(
    data: MultivariableData, reported: str | None, *, correlations: CorrelationFile = None
) -> dict[str, Statistic]:
    """Each trait's instrument strength, given the other traits."""
    traits = sorted(data.traits)
    correlation = error_correlations(correlations, traits)
    details: list[dict[str, str | float]] = [{"fit": "two-sample"} for _ in traits]
    if _describes_wald(data, reported):
        strengths = _wald_strengths(Equations(data), correlation)
        details = [{"fit": "MR-Wald"} for _ in traits]
        with suppress(EstimationError):
            for entry, f in zip(details, _two_sample_strengths(data, correlation), strict=True):
                entry["two_sample_f"] = f
    else:
        strengths = _two_sample_strengths(data, correlation)
    found = {}
    for trait, f, entry in zip(traits, strengths, details, strict=True):
        finding = f"The conditional F of {trait} is {f:.2g}, below {checks.WEAK_F}."
        warnings = [WEAK_CONDITIONAL_F(finding)] if f < checks.WEAK_F else []
        if "target_exposure" in data.roles:
            warnings += opposite_effects(data.traits[trait])
        check = checks.strength(f"conditional F of {trait}", f)
        found[trait] = Statistic(f, details=entry, warnings=warnings, checks=[check])
    return found


@mrwald.diagnostic(
    title="multivariable Q", multivariable=True, min_snps=3, citation=citations.CONDITIONAL_F
)
def mv_q(
    data: MultivariableData,
    estimators: Mapping[str, Callable[[MultivariableData], Mapping[str, Estimate]]],
    reported: str | None,
    *,
    correlations: CorrelationFile = None,
) -> Statistic:
    """Heterogeneity of the SNPs about the multivariable fit, allowing for every study's errors."""
    correlation = error_correlations(correlations, sorted(data.traits))
    if not _describes_wald(data, reported):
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


def _describes_wald(data: MultivariableData, reported: str | None) -> bool:
    return "target_exposure" in data.roles and reported in (None, *_WALD)


def _contrast(effects: Floats, trait: int) -> Floats:
    """Return the weights that leave of one column what the others cannot predict."""
    slopes = np.linalg.lstsq(np.delete(effects, trait, axis=1), effects[:, trait])[0]
    return np.insert(-slopes, trait, 1).astype(np.float64)


def _noise(errors: Floats, weights: Floats, correlation: Floats) -> Floats:
    """Return each SNP's sampling variance of a weighted sum of the traits' effects."""
    scaled = errors * weights
    variances: Floats = np.maximum((scaled @ correlation * scaled).sum(axis=1), 0)
    return variances


def _two_sample_strengths(data: MultivariableData, correlation: Floats) -> list[float]:
    x, _ = exposure_matrices(data)
    require_independent(x.effects, x.traits)
    # As in the MVMR package, the regression of one trait on the others is unweighted.
    unweighted = x.effects * (x.outcome_se / x.outcome_se.max())[:, None]
    contrasts = (_contrast(unweighted, trait) for trait in range(len(x.traits)))
    return [
        float(np.mean(np.square(x.effects @ v) / _noise(x.errors, v, correlation)))
        for v in contrasts
    ]


def _wald_strengths(equations: Equations, correlation: Floats) -> list[float]:
    target = equations.target
    basis = np.linalg.qr(equations.instruments).Q
    predicted = basis @ (basis.T @ target.effects)
    kept = np.maximum(1 - np.square(basis).sum(axis=1), ROUNDING)
    strengths = []
    for trait, sensitivity in enumerate(equations.sensitivities().T):
        contrast = _contrast(predicted, trait)
        left_out = (target.effects - predicted) @ contrast / kept
        # A few SNPs may happen to fit better than the target's own sampling error allows.
        least = np.sqrt(_noise(target.errors, contrast, correlation))
        strengths.append(float(np.power(max(norm(sensitivity * e) for e in (left_out, least)), -2)))
    return strengths


def _q_terms(x: Matrices, slopes: Floats, correlation: Floats) -> Floats:
    terms: Floats = np.square(x.outcome - x.effects @ slopes)
    return terms / (1 + _noise(x.errors, slopes, correlation))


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
