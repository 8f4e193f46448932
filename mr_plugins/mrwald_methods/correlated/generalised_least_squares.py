"""IVW and MR-Egger by generalised least squares, on the SNPs or on their principal components."""

import math
from typing import Annotated, Final, Literal, NamedTuple, TypeAlias

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Notice, Option, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.correlated import thinning
from mrwald_methods.correlated.thinning import MOST_SNPS, Indices, as_flags, target_ld
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import magnitude
from mrwald_methods.numerics.tails import chi_square_p, normal_p

MaxR2: TypeAlias = Annotated[
    float | None,
    Option(
        "Prune the SNPs to this r²; by default 0.4, or up to 0.8 for SNPs that you chose",
        minimum=0,
        maximum=1,
    ),
]
Model: TypeAlias = Annotated[
    Literal["random", "fixed"], Option("Random effects widen the interval if the SNPs disagree")
]

# Closer SNPs add less information than noise, from the exposure study and from the panel.
_REGION_R2: Final = 0.4
# Two SNPs are proxies for each other beyond this, so nobody means to use both.
_LIST_R2: Final = 0.8
_REDUNDANT: Final = 0.95
_ROUNDING: Final = 1e-10
_GLS: Final = (
    "Burgess S, Dudbridge F, Thompson SG (2016). Combining information on multiple instrumental "
    "variables in Mendelian randomization: comparison of allele score and summarized data methods. "
    "Statistics in Medicine 35:1880-1906. doi:10.1002/sim.6835"
)

SINGULAR_LD: Final = WarningKind(
    "singular_ld",
    severity="note",
    meaning="The LD matrix of the SNPs given cannot be inverted safely, because some of them are "
    "nearly combinations of others. The method used a subset.",
    remedy="The instruments table says which SNPs were used. pc_ivw needs no such pruning.",
)
WEAK_REGION: Final = WarningKind(
    "weak_region",
    severity="warning",
    meaning=f"The SNPs' joint F is under {checks.WEAK_F}. Noise in their effects on the exposure "
    "draws a two-sample estimate towards zero, here by over half a standard error.",
    remedy="Keep fewer SNPs with a smaller --clump-r2, or fewer components of pc_ivw with "
    "`--option pc_ivw.variance=0.9`. With a target exposure, report mr_wald_cis.",
)


class _Fit(NamedTuple):
    coefficients: Floats
    fixed_se: Floats
    q: float
    df: int

    def se(self, model: Model) -> Floats:
        return self.fixed_se * math.sqrt(
            max(1, self.q / self.df) if self.df and model == "random" else 1
        )

    @property
    def heterogeneity(self) -> dict[str, float | None]:
        return {"q": self.q, "q_p": chi_square_p(self.q, self.df) if self.df else None}


@mrwald.estimator(title="correlated IVW", ld=True, priority=55, citation=_GLS)
def ivw_correlated(data: SummaryData, *, r2: MaxR2 = None, model: Model = "random") -> Estimate:
    """IVW that allows for the LD between SNPs, by generalised least squares."""
    snps, warnings = _invertible(data, thinning.significant(data), r2)
    x, y, ld = _standardised(data, snps)
    fit = _least_squares(x[:, None], y, ld)
    z = (data.exposure.beta / data.exposure.se)[snps]
    beta, se, f = fit.coefficients[0], fit.se(model)[0], _joint_f(z, ld)
    return Estimate(
        beta,
        se,
        n_snps=snps.size,
        per_snp={"used": as_flags(snps, len(data))},
        details={**fit.heterogeneity, "f": f},
        warnings=[*warnings, *_about_strength(beta, se, f)],
        checks=[checks.strength("joint F", f, priority=1)],
    )


@mrwald.estimator(title="correlated MR-Egger", ld=True, min_snps=3, priority=42, citation=_GLS)
def egger_correlated(data: SummaryData, *, r2: MaxR2 = None) -> Estimate:
    """MR-Egger that allows for the LD between SNPs, by generalised least squares."""
    candidates = thinning.significant(data)
    snps, warnings = _invertible(data, candidates[data.exposure.beta[candidates] != 0], r2)
    if snps.size < egger_correlated.min_snps:
        raise EstimationError(f"too few significant SNPs after pruning: needs 3, has {snps.size}")
    x, y, ld = _standardised(data, snps)
    # The intercept is a direct effect of each SNP's exposure-raising allele.
    fit = _least_squares(np.column_stack([x, np.sign(x) / data.outcome.se[snps]]), y, ld)
    (slope, intercept), (slope_se, intercept_se) = fit.coefficients, fit.se("random")
    return Estimate(
        slope,
        slope_se,
        n_snps=snps.size,
        per_snp={"used": as_flags(snps, len(data))},
        details={
            "intercept": intercept,
            "intercept_se": intercept_se,
            "intercept_p": normal_p(intercept / intercept_se),
            **fit.heterogeneity,
        },
        warnings=warnings,
    )


@mrwald.estimator(
    title="principal-components IVW",
    ld=True,
    priority=52,
    citation="Burgess S, Zuber V, Valdes-Marquez E, Sun BB, Hopewell JC (2017). Mendelian "
    "randomization with fine-mapped genetic data: choosing from large numbers of correlated "
    "instrumental variables. Genetic Epidemiology 41:714-725. doi:10.1002/gepi.22077",
)
def pc_ivw(
    data: SummaryData,
    *,
    variance: Annotated[
        float, Option("The share of variance that the components keep", minimum=0, maximum=1)
    ] = 0.99,
    model: Model = "fixed",
) -> Estimate:
    """IVW on the leading principal components of the SNPs, which needs no pruning."""
    snps = thinning.significant(data)
    if snps.size > MOST_SNPS:
        snps = thinning.pruned(target_ld(data), snps, _REDUNDANT)
    x, y, ld = _standardised(data, snps)
    # Sizes, and no centring: the usual recipe changes its answer when an allele is recoded.
    unit = magnitude(x)
    sizes = np.abs(x) / unit
    values, vectors = np.linalg.eigh(sizes * ld * sizes[:, None])
    values, vectors = values[::-1], vectors[:, ::-1]
    values = values[values > _ROUNDING * values[0]]
    if not values.size:
        raise EstimationError("every SNP's effect on the exposure is zero")
    # The trace, to which errors in the LD add nothing, as they do to the positive eigenvalues.
    total = np.square(sizes).sum()
    count = min(values.size, 1 + int(np.sum(values.cumsum() <= variance * total)))
    se = data.outcome.se[snps]
    loadings = vectors[:, :count].T * se / magnitude(se)
    fit = _least_squares(loadings @ x[:, None], loadings @ y, loadings @ ld @ loadings.T)
    noise = loadings * (data.exposure.se[snps] / se) / unit
    f = _joint_f(loadings @ x / unit, noise @ ld @ noise.T)
    beta, beta_se = fit.coefficients[0], fit.se(model)[0]
    return Estimate(
        beta,
        beta_se,
        n_snps=snps.size,
        per_snp={"used": as_flags(snps, len(data))},
        details={"components": count, **fit.heterogeneity, "f": f},
        warnings=_about_strength(beta, beta_se, f),
        checks=[checks.strength("joint F", f, priority=1)],
    )


def _invertible(data: SummaryData, snps: Indices, r2: float | None) -> tuple[Indices, list[Notice]]:
    """Return the SNPs pruned to an r², and without those that stronger ones together explain.

    Each SNP is judged by itself. A test of the whole matrix, such as its least eigenvalue, would
    let a slight error in the LD switch all pruning off.
    """
    ld, is_region = target_ld(data), data.sampling.p_threshold is not None
    if not snps.size:
        raise EstimationError("every SNP's effect on the exposure is zero")
    limit = r2 if r2 is not None else _REGION_R2 if is_region else _limit_for_list(ld, snps)
    thinned = thinning.pruned(ld, snps, limit)
    kept = thinning.without_redundant(ld, thinned, _REDUNDANT)
    # A whole region always needs pruning, so only SNPs that the user chose are worth a word.
    asked = snps if r2 is None else thinned
    if kept.size == asked.size or (r2 is None and is_region):
        return kept, []
    finding = (
        f"The LD of the {asked.size} SNPs is singular or nearly so. The method kept {kept.size} of "
        f"them, with r² at most {limit:.2g} and none nearly a combination of the others."
    )
    return kept, [SINGULAR_LD(finding)]


def _limit_for_list(ld: Floats, snps: Indices) -> float:
    """Leave a pruned list alone, and treat one as a region once half its SNPs repeat others."""
    repeats = 1 - thinning.pruned(ld, snps, _LIST_R2).size / snps.size
    return float(np.interp(repeats, [0, 0.5], [_LIST_R2, _REGION_R2]))


def _joint_f(effects: Floats, covariance: Floats) -> float:
    return float(effects @ np.linalg.solve(covariance, effects)) / effects.size


def _about_strength(beta: float, se: float, f: float) -> list[Notice]:
    # One part in F of the exposure effects' sum of squares is noise.
    if f >= checks.WEAK_F or abs(beta) <= (f - 1) * se / 2:
        return []
    share = min(1 / f, 1)
    return [
        WEAK_REGION(
            f"The SNPs' joint F is {f:.1f}, which shrinks the estimate by about {share:.0%}."
        )
    ]


def _standardised(data: SummaryData, snps: Indices) -> tuple[Floats, Floats, Floats]:
    """Return both studies' effects over the outcome's errors, whose covariance is then the LD."""
    x, y = ((study.beta / data.outcome.se)[snps] for study in (data.exposure, data.outcome))
    return x, y, target_ld(data)[np.ix_(snps, snps)]


def _least_squares(design: Floats, response: Floats, covariance: Floats) -> _Fit:
    units = np.array([magnitude(column) for column in design.T])
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise EstimationError(
            "the LD is not a valid correlation matrix: compute it from one panel, without rounding"
        ) from None
    whitened = np.linalg.solve(root, np.column_stack([design / units, response]))
    left, singular, right = np.linalg.svd(whitened[:, :-1], full_matrices=False)
    if not singular[-1] > _ROUNDING * singular[0]:
        raise EstimationError("the exposure effects are zero, or too alike to fit an intercept")
    inverse = right.T / singular
    coefficients = inverse @ (left.T @ whitened[:, -1])
    q = float(np.square(whitened[:, -1] - whitened[:, :-1] @ coefficients).sum())
    se = np.linalg.norm(inverse, axis=1)
    return _Fit(coefficients / units, se / units, q, response.size - units.size)
