"""Multivariable MR-Wald: the equations sum of H psi(Y - G beta) = 0, one for each trait."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Final, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

import mrwald
from mrwald import Check, Effects, Estimate, EstimationError, MultivariableData, Option, SummaryData
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.preparation import for_every_snp
from mrwald_methods.iv.confidence_sets import Pieces, anderson_rubin, with_set
from mrwald_methods.iv.equation import NO_FIRST_STAGE, ROUNDING, Equation
from mrwald_methods.iv.mr_wald_iv import Shrink, allowing_for_rival
from mrwald_methods.iv.prediction import Instrument, instrument
from mrwald_methods.iv.robust import OUTLYING, SAME_ROOT, solve_robust
from mrwald_methods.multivariable.two_sample import (
    contrast,
    error_correlations,
    require_independent,
    require_snps,
    sampling_variance,
    target_matrices,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.floors import PLAUSIBLE_CORRELATION, residual_errors
from mrwald_methods.numerics.losses import LOSSES, Loss
from mrwald_methods.numerics.medians import robust_scale
from mrwald_methods.numerics.scaling import norm

_MOST_STEPS: Final = 300
_TOLERANCE: Final = 1e-9
_START_TOLERANCE: Final = 1e-6


class Root(NamedTuple):
    """A solution, in the units of its equations."""

    slopes: Floats
    se: Floats
    weights: Floats
    influence: Floats
    """What each SNP adds to each slope."""
    outliers: NDArray[np.bool_] | None = None
    rivals: Floats | None = None
    """The slopes that Tukey's steps reach straight from Huber's fit."""


class Equations:
    """One equation for each trait, over the SNPs that have an instrument for any of them.

    Attributes
    ----------
    used
        Which SNPs those are.
    instruments
        What each trait's exposure studies predict for its target exposure, or 0 if they lack a SNP.
    target
        The target exposures and the outcome.
    correlation
        That of the traits' sampling errors.
    """

    def __init__(self, data: MultivariableData, *, shrink: bool = True) -> None:
        target = target_matrices(data)
        columns = [instrument(data.traits[trait], shrink=shrink) for trait in target.traits]
        instruments = np.column_stack(columns)
        if not np.isfinite(instruments).all():
            raise EstimationError("the effects and standard errors span too many powers of ten")
        self.correlation = error_correlations(data)
        self.used = np.count_nonzero(instruments, axis=1) > 0
        self.instruments, self.target = instruments[self.used], target.take(self.used)
        count, n_traits = self.instruments.shape
        require_snps(count, n_traits + 2, n_traits)
        self.df = count - n_traits
        for effects in (self.instruments, self.target.effects):
            require_independent(effects, target.traits)

    def sensitivities(self, slopes_of_psi: Floats | float = 1.0) -> Floats:
        """Return how far each SNP's residual moves each trait's estimate."""
        h, g = self.instruments, self.target.effects
        steepness = (h.T * slopes_of_psi) @ g
        if (
            np.linalg.svd(steepness, compute_uv=False)[-1]
            <= ROUNDING * (np.abs(h.T) @ np.abs(g)).max()
        ):
            raise EstimationError(NO_FIRST_STAGE)
        return np.linalg.solve(steepness, h.T).T.astype(np.float64)

    def solve_linear(self) -> Root:
        """Return the instrumental-variable estimate."""
        slopes = self.sensitivities().T @ self.target.outcome
        residuals, weights = self._residuals(slopes), np.ones(len(self.instruments))
        influence = self._influence(residuals, 1.0)
        se = np.maximum(_norms(influence), self._floor(slopes, weights, 1.0))
        return Root(slopes, se, weights, influence)

    def solve_robust(self, loss: str) -> Root:
        """Return the root of Huber's or Tukey's score that the bulk of the SNPs point to."""
        linear = self.sensitivities().T @ self.target.outcome
        start, _ = self._reweighted(linear, LOSSES["huber"], _START_TOLERANCE)
        slopes, has_settled = self._reweighted(
            self._own_roots(start, loss), LOSSES[loss], _TOLERANCE
        )
        if not has_settled:
            raise EstimationError(
                "the robust fit does not settle, as happens when a trait's conditional F is low"
            )
        residuals = self._residuals(slopes)
        t = residuals / _scale(residuals)
        weights, own = LOSSES[loss].weight(t), LOSSES[loss].psi_prime(t)
        # As for one trait: each SNP's own derivative, and their mean, can each understate it.
        influence, on_average = (self._influence(weights * residuals, d) for d in (own, own.mean()))
        floor = self._floor(slopes, weights, own.mean())
        se = np.max([_norms(influence), _norms(on_average), floor], axis=0)
        rivals = None
        if loss == "tukey":
            with suppress(EstimationError):
                other, has_settled = self._reweighted(start, LOSSES[loss], _START_TOLERANCE)
                rivals = other if has_settled else None
        return Root(slopes, se, weights, influence, np.abs(t) >= OUTLYING, rivals)

    def strengths(self, weights: Floats) -> list[float]:
        """Return each trait's conditional F, with the SNPs weighted as in a fit.

        It sets the part of a target exposure that the instruments predict, and that the other
        traits do not explain, against sampling error alone.
        """
        basis = np.linalg.qr(self.instruments * weights[:, None]).Q
        predicted = basis @ (basis.T @ self.target.effects)
        strengths = []
        for trait, sensitivity in enumerate(self.sensitivities(weights).T):
            noise = sampling_variance(
                self.target.errors, contrast(predicted, trait), self.correlation
            )
            strengths.append(float(np.power(norm(sensitivity * weights * np.sqrt(noise)), -2)))
        return strengths

    def confidence_set(self, trait: int) -> Pieces:
        """Return Anderson and Rubin's set for one trait, in the units of the data."""
        g, slopes = self.target.effects, self.sensitivities().T @ self.target.outcome
        along = np.linalg.qr(self.instruments).Q.T @ g
        least = 1 - PLAUSIBLE_CORRELATION**2
        shifts = anderson_rubin(along.T @ along, g, self._residuals(slopes), least, self.df, trait)
        slope, unit = slopes[trait], self.target.units[trait]
        return [((slope + low) / unit, (slope + high) / unit) for low, high in shifts]

    def _floor(self, slopes: Floats, weights: Floats, mean_psi_prime: float) -> Floats:
        """Return the larger of the errors that like residuals, and sampling error alone, imply."""
        scatter = norm(weights * self._residuals(slopes)) / np.sqrt(self.df) / abs(mean_psi_prime)
        of_line = np.sqrt(sampling_variance(self.target.errors, slopes, self.correlation))
        errors = weights * residual_errors(1.0, of_line)
        least = _norms(self.sensitivities(weights) * errors[:, None])
        floor: Floats = np.maximum(scatter * _norms(self.sensitivities()), least)
        return floor

    def _residuals(self, slopes: Floats) -> Floats:
        return self.target.outcome - self.target.effects @ slopes

    def _influence(self, scores: Floats, slopes_of_psi: Floats | float) -> Floats:
        """Return the shifts that leaving out each SNP would undo."""
        sensitivities = self.sensitivities(slopes_of_psi)
        kept = 1 - slopes_of_psi * (self.target.effects * sensitivities).sum(axis=1)
        if np.abs(kept).min() <= ROUNDING:
            raise EstimationError("the estimate rests on one SNP, so it has no standard error")
        shifts: Floats = sensitivities * (scores / kept)[:, None]
        return shifts

    def _own_roots(self, start: Floats, loss: str) -> Floats:
        """Move each trait to the root that it would choose alone, with the others held at `start`.

        A bounded score has several roots. This picks among them by the rule for one trait.
        """
        h, g, y = self.instruments, self.target.effects, self.target.outcome
        ones, roots = np.ones_like(y), np.full_like(start, np.nan)
        for trait, own in enumerate((self.sensitivities() * np.diag(h.T @ g)).T):
            rest = y - np.delete(g, trait, axis=1) @ np.delete(start, trait)
            target = Effects(g[:, trait], self.target.errors[:, trait])
            alone = SummaryData(
                exposure=target, target_exposure=target, outcome=Effects(rest, ones)
            )
            with suppress(EstimationError):
                equation = Equation(alone, Instrument(own, np.zeros_like(own)))
                roots[trait] = solve_robust(equation, loss).slope * equation.slope_unit
        if np.isnan(roots).all():
            raise EstimationError(f"the estimating equations have no root: {NO_FIRST_STAGE}")
        return np.where(np.isnan(roots), start, roots)

    def _reweighted(self, slopes: Floats, loss: Loss, tolerance: float) -> tuple[Floats, bool]:
        """Return where reweighting leads, and whether it came to rest there."""
        damping, last = 1.0, np.zeros(len(self.instruments))
        rounding = ROUNDING * np.abs(self.target.outcome).max()
        for _ in range(_MOST_STEPS):
            residuals = self._residuals(slopes)
            scale = _scale(residuals)
            weights = loss.weight(residuals / scale)
            step = self.sensitivities(weights).T @ (weights * residuals)
            shift = self.target.effects @ step
            if np.abs(shift).max() <= tolerance * scale + rounding:
                return slopes, True
            # The equations have no objective to descend, so a full step can swing to and fro.
            damping = damping / 2 if shift @ last < 0 else min(1, 1.5 * damping)
            slopes, last = slopes + damping * step, shift
        return slopes, False


def _norms(columns: Floats) -> Floats:
    return np.array([norm(column) for column in columns.T])


def _scale(residuals: Floats) -> float:
    # However well most SNPs fit, one within its own standard error is no outlier.
    return max(1.0, float(robust_scale(residuals)))


_member = partial(
    mrwald.estimator,
    roles=("exposure", "target_exposure", "outcome"),
    multivariable=True,
    citation=citations.EXTENSION,
)


@_member(title="multivariable MR-Wald", priority=90, min_snps=3)
def mv_mr_wald(data: MultivariableData, *, shrink: Shrink = True) -> dict[str, Estimate]:
    """Multivariable MR-Wald as an instrumental-variable fit."""
    equations = Equations(data, shrink=shrink)
    return _estimates(equations, equations.solve_linear())


@_member(title="robust multivariable MR-Wald", priority=100, min_snps=5)
def mv_mr_wald_robust(
    data: MultivariableData,
    *,
    loss: Annotated[Literal["tukey", "huber"], Option("Loss of the fit")] = "tukey",
    shrink: Shrink = True,
) -> dict[str, Estimate]:
    """Multivariable MR-Wald as an instrumental-variable fit that resists pleiotropic outliers."""
    equations = Equations(data, shrink=shrink)
    return _estimates(equations, equations.solve_robust(loss))


def _estimates(equations: Equations, root: Root) -> dict[str, Estimate]:
    target, shared, estimates = equations.target, {}, {}
    if root.outliers is not None:
        shared["weight"] = for_every_snp(equations.used, root.weights, np.nan)
        shared["outlier"] = for_every_snp(equations.used, root.outliers)
    for column, f in enumerate(equations.strengths(root.weights)):
        trait, unit = target.traits[column], target.units[column]
        slope, se, details = root.slopes[column], root.se[column], {"conditional_f": f}
        caveats: list[Check] = []
        if root.rivals is not None and abs(root.rivals[column] - slope) >= SAME_ROOT * se:
            se, caveats = allowing_for_rival(slope, root.rivals[column], se, equations.df)
            details["rival_beta"] = root.rivals[column] / unit
        influence = for_every_snp(equations.used, root.influence[:, column] / unit)
        estimate = Estimate(
            slope / unit,
            se / unit,
            df=equations.df,
            n_snps=root.weights.size,
            per_snp={**shared, "influence": influence},
            details=details,
            checks=caveats,
        )
        strength = checks.strength(f"conditional F of {trait}", f)
        estimates[trait] = with_set(estimate, strength, partial(equations.confidence_set, column))
    return estimates
