"""Several traits' effects as matrices, and the two-sample regressions on them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

import mrwald
from mrwald import (
    Estimate,
    EstimationError,
    InputError,
    MultivariableData,
    Notice,
    Option,
    SummaryData,
    WarningKind,
)
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import Bootstrap, for_every_snp
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.resampling import draws
from mrwald_methods.numerics.scaling import magnitude, norm
from mrwald_methods.numerics.tails import normal_p, two_sided_p

# Files round their effects to a few digits, so exact dependence shows only to about this.
_COLLINEAR: Final = 1e-7
GENOME_WIDE: Final = 5e-8

TRAIT_LACKS_SNPS = WarningKind(
    "trait_lacks_snps",
    severity="note",
    meaning="A two-sample multivariable method left out SNPs that some trait's exposure studies "
    "do not have. Multivariable MR-Wald can keep them.",
    remedy="Compare the methods with that in mind.",
)


class Matrices(NamedTuple):
    """Effects and their errors, divided by the outcome's errors and then by each column's unit.

    The traits are in alphabetical order, so that no result depends on the order they came in.
    """

    traits: list[str]
    effects: Floats
    errors: Floats
    units: Floats
    outcome: Floats
    outcome_se: Floats

    def take(self, snps: np.ndarray) -> "Matrices":
        return self._replace(
            effects=self.effects[snps],
            errors=self.errors[snps],
            outcome=self.outcome[snps],
            outcome_se=self.outcome_se[snps],
        )


def exposure_matrices(data: MultivariableData) -> tuple[Matrices, list[Notice]]:
    """Return the exposure studies' effects at the SNPs that every trait has."""
    traits = sorted(data.traits)
    beta, se = np.transpose([meta_analysis(data.traits[trait]) for trait in traits], (1, 2, 0))
    complete = in_every_trait(data)
    lacking = "" if complete.all() else _lacking(dict(zip(traits, np.isnan(beta).T, strict=True)))
    require_snps(int(complete.sum()), len(traits) + 1, len(traits), lacking)
    matrices = _scaled(traits, beta[complete], se[complete], data.take(complete))
    finding = f"Left out {np.sum(~complete)} of {len(data)} SNPs, because {lacking}."
    return matrices, [TRAIT_LACKS_SNPS(finding, "")] if lacking else []


def in_every_trait(data: MultivariableData) -> NDArray[np.bool_]:
    """Return which SNPs every trait has in some exposure study."""
    lacks = [
        np.isnan([s.beta for s in t.exposures.values()]).all(axis=0) for t in data.traits.values()
    ]
    return np.asarray(~np.any(lacks, axis=0))


def own_instruments(trait: SummaryData) -> NDArray[np.bool_]:
    """Return which SNPs pass the threshold for this trait, and were not brought in by another."""
    threshold = trait.sampling.p_threshold or GENOME_WIDE
    p_values = [two_sided_p(study.beta / study.se, None) for study in trait.exposures.values()]
    return np.asarray(np.fmin.reduce(p_values) <= threshold)


def _lacking(absent: Mapping[str, NDArray[np.bool_]]) -> str:
    counts = {trait: np.count_nonzero(snps) for trait, snps in absent.items()}
    return " and ".join(f"the GWAS of {trait} lacks {n} SNPs" for trait, n in counts.items() if n)


def target_matrices(data: MultivariableData) -> Matrices:
    """Return the target exposures' effects."""
    traits = sorted(data.traits)
    studies = [data.traits[trait].target_exposure for trait in traits]
    beta, se = (np.column_stack([getattr(s, name) for s in studies]) for name in ("beta", "se"))
    return _scaled(traits, beta, se, data)


def error_correlations(data: MultivariableData) -> Floats:
    """Return the correlations of the traits' sampling errors, which are 0 unless stated."""
    if data.correlations is None:
        return np.eye(len(data.traits))
    order = [list(data.traits).index(trait) for trait in sorted(data.traits)]
    return data.correlations[np.ix_(order, order)]


def sampling_variance(errors: Floats, weights: Floats, correlation: Floats) -> Floats:
    """Return each SNP's sampling variance of a weighted sum of the traits' effects."""
    scaled = errors * weights
    variances: Floats = np.maximum((scaled @ correlation * scaled).sum(axis=1), 0)
    return variances


def contrast(effects: Floats, trait: int) -> Floats:
    """Return the weights that leave of one column what the others cannot predict."""
    slopes = np.linalg.lstsq(np.delete(effects, trait, axis=1), effects[:, trait])[0]
    return np.insert(-slopes, trait, 1).astype(np.float64)


def require_snps(count: int, fewest: int, n_traits: int, lacking: str = "") -> None:
    """Refuse too few SNPs. `lacking` says which traits' studies are the cause."""
    if count < fewest:
        cause = lacking and f", because {lacking}; every trait needs its full GWAS, not its hits"
        raise EstimationError(
            f"too few SNPs for {n_traits} traits: needs {fewest}, has {count}{cause}"
        )


def require_independent(columns: Floats, names: Sequence[str]) -> None:
    """Refuse columns of which one is a combination of the others, and name them."""
    lengths = np.array([norm(column) for column in columns.T])
    if not lengths.all():
        raise EstimationError(f"every SNP's effect on {names[int(lengths.argmin())]} is zero")
    _, sizes, directions = np.linalg.svd(columns / lengths, full_matrices=False)
    if sizes[-1] <= _COLLINEAR * sizes[0]:
        shares = zip(names, np.abs(directions[-1]), strict=True)
        *others, last = (name for name, share in shares if share > np.sqrt(_COLLINEAR))
        raise EstimationError(
            f"the SNPs' effects on {', '.join(others)} and {last} are collinear, so their direct "
            "effects cannot be told apart; leave one of them out"
        )


def meta_analysis(trait: SummaryData) -> tuple[Floats, Floats]:
    """Combine a trait's studies by inverse variance. A SNP that none has stays NaN."""
    studies = [trait.exposures[label] for label in sorted(trait.exposures)]
    beta, se = (np.array([getattr(study, name) for study in studies]) for name in ("beta", "se"))
    least = np.fmin.reduce(se)
    weights = np.nan_to_num(np.square(least / se))
    total = weights.sum(axis=0)
    return (weights * np.nan_to_num(beta)).sum(axis=0) / total, least / np.sqrt(total)


def _scaled(traits: list[str], beta: Floats, se: Floats, data: MultivariableData) -> Matrices:
    outcome_se = data.outcome.se
    effects, errors = beta / outcome_se[:, None], se / outcome_se[:, None]
    outcome = data.outcome.beta / outcome_se
    if not (np.isfinite(effects + errors).all() and np.isfinite(outcome).all()):
        raise EstimationError("the effects and standard errors span too many powers of ten")
    units = np.array([magnitude(column) for column in effects.T])
    return Matrices(traits, effects / units, errors / units, units, outcome, outcome_se)


_REWEIGHTINGS: Final = 30
_LEAST_RESIDUAL: Final = 1e-3
_CELLS_PER_BLOCK: Final = 2**17


class Plane(NamedTuple):
    """A least-squares fit, with multiplicative random effects."""

    slopes: Floats
    se: Floats
    residuals: Floats
    influence: Floats
    """What each SNP adds to each slope."""


def least_squares(design: Floats, response: Floats, names: list[str]) -> Plane:
    """Return the fit of a response whose errors are 1. Its errors never fall below those."""
    require_independent(design, names)
    inverse = np.linalg.pinv(design, rcond=0)
    slopes = inverse @ response
    residuals = response - design @ slopes
    inflation = max(1, norm(residuals) / np.sqrt(len(design) - len(names)))
    se = inflation * np.array([norm(row) for row in inverse])
    kept = 1 - np.einsum("ij,ji->i", design, inverse)
    return Plane(slopes, se, residuals, (inverse * residuals / kept).T)


@mrwald.estimator(
    title="multivariable IVW",
    multivariable=True,
    min_snps=2,
    priority=50,
    citation=citations.MV_IVW,
)
def mv_ivw(data: MultivariableData) -> dict[str, Estimate]:
    """Multivariable inverse-variance weighted regression, with multiplicative random effects."""
    x, left_out = exposure_matrices(data)
    plane, used = least_squares(x.effects, x.outcome, x.traits), in_every_trait(data)
    return {
        trait: Estimate(
            plane.slopes[column] / unit,
            plane.se[column] / unit,
            n_snps=x.outcome.size,
            per_snp={"influence": for_every_snp(used, plane.influence[:, column] / unit)},
            warnings=left_out,
        )
        for column, (trait, unit) in enumerate(zip(x.traits, x.units, strict=True))
    }


@mrwald.estimator(
    title="multivariable MR-Egger",
    multivariable=True,
    min_snps=3,
    priority=40,
    citation=citations.MV_EGGER,
)
def mv_egger(
    data: MultivariableData,
    *,
    orient: Annotated[
        str | None,
        Option("Code every SNP by the allele that raises this trait; by default, each row's own"),
    ] = None,
) -> dict[str, Estimate]:
    """Multivariable MR-Egger, whose intercept absorbs directional pleiotropy."""
    if orient is not None and orient not in data.traits:
        raise InputError(
            f"mv_egger.orient must be one of {', '.join(data.traits)}; got {orient!r}."
        )
    x, left_out = exposure_matrices(data)
    estimates = {}
    for column, trait in enumerate(x.traits):
        signs = np.sign(x.effects[:, x.traits.index(orient or trait)])
        # An effect of exactly zero has no raising allele.
        used, signs = x.take(signs != 0), signs[signs != 0]
        require_snps(signs.size, len(x.traits) + 2, len(x.traits))
        least = used.outcome_se.min()
        design = np.column_stack([used.effects, signs * least / used.outcome_se])
        slopes, se, *_ = least_squares(design, used.outcome, [*x.traits, "the intercept"])
        estimates[trait] = Estimate(
            slopes[column] / x.units[column],
            se[column] / x.units[column],
            n_snps=signs.size,
            details={
                "oriented_by": orient or trait,
                "intercept": slopes[-1] * least,
                "intercept_se": se[-1] * least,
                "intercept_p": normal_p(slopes[-1] / se[-1]),
            },
            warnings=left_out,
        )
    return estimates


@mrwald.estimator(
    title="multivariable median",
    multivariable=True,
    min_snps=2,
    priority=35,
    citation=citations.MV_MEDIAN,
)
def mv_median(
    data: MultivariableData, rng: np.random.Generator, *, bootstrap: Bootstrap = None
) -> dict[str, Estimate]:
    """Multivariable median regression, weighted by the outcome's inverse variances."""
    x, left_out = exposure_matrices(data)
    require_independent(x.effects, x.traits)
    x = _in_standard_form(x)
    # The rows are already divided by one standard error; this is the second.
    weights = x.outcome_se.min() / x.outcome_se
    slopes = _least_absolute(x.effects, x.outcome, weights)
    rows = max(1, _CELLS_PER_BLOCK // x.effects.size)
    count = draws(bootstrap, weights.size)
    redrawn = np.concatenate(
        [
            _redrawn_slopes(x, weights, rng, min(rows, count - done))
            for done in range(0, count, rows)
        ]
    )
    spreads = redrawn.std(axis=0, ddof=1)
    return {
        trait: Estimate(slope / unit, se / unit, n_snps=weights.size, warnings=left_out)
        for trait, slope, se, unit in zip(x.traits, slopes, spreads, x.units, strict=True)
    }


def _in_standard_form(x: Matrices) -> Matrices:
    """Recode and sort the SNPs by their values, so that neither can change a bootstrap."""
    values = np.column_stack([x.effects, x.outcome])
    signs = np.sign(values[np.arange(len(values)), (values != 0).argmax(axis=1)])
    x = x._replace(effects=x.effects * signs[:, None], outcome=x.outcome * signs)
    # Rounded z-scores, so that neither the last bit nor a change of units reorders them.
    z_scores = np.column_stack([x.effects / x.errors, x.outcome]).astype(np.float32)
    return x.take(np.lexsort([x.outcome_se, *z_scores.T]))


def _least_absolute(design: Floats, response: Floats, weights: Floats) -> Floats:
    """Minimise the weighted absolute residuals exactly, through the dual linear programme."""
    from scipy.optimize import linprog

    unit = magnitude(response)
    dual = linprog(
        -response / unit,
        A_eq=design.T,
        b_eq=np.zeros(design.shape[1]),
        bounds=[(-weight, weight) for weight in weights],
        method="highs-ds",
    )
    if not dual.success:
        raise EstimationError("the median regression has no solution for these data")
    slopes: Floats = -unit * np.asarray(dual.eqlin.marginals)
    return slopes


def _redrawn_slopes(x: Matrices, weights: Floats, rng: np.random.Generator, count: int) -> Floats:
    """Refit to redrawn effects. Reweighting is exact enough for a spread, and fits all at once."""
    design = x.effects + x.errors * rng.standard_normal((count, *x.effects.shape))
    response = (x.outcome + rng.standard_normal((count, weights.size)))[..., None]
    distances = np.ones_like(response)
    for _ in range(_REWEIGHTINGS):
        weighted = (design * (weights[:, None] / distances)).mT
        try:
            slopes = np.linalg.solve(weighted @ design, weighted @ response)
        except np.linalg.LinAlgError:
            raise EstimationError("a few SNPs outweigh the rest, so no refit is possible") from None
        distances = np.maximum(np.abs(response - design @ slopes), _LEAST_RESIDUAL)
    return np.asarray(slopes[..., 0], np.float64)
