"""Fine-mapping from z-scores and LD, as a sum of single effects (SuSiE).

The model is that of Zou et al. (2022): z is normal with mean R b and covariance R, and b is a sum
of effects that each have one causal SNP. Each is fitted in turn to what the others leave.
"""

import math
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrwald_methods.correlated.instruments import Indices
from mrwald_methods.numerics import Floats

# These three are susieR's defaults, so that the answers can be compared.
_COVERAGE: Final = 0.95
_LEAST_PURITY: Final = 0.5
_SETTLED: Final = 1e-3

# No effect is ten times the largest z-score, unless the fit is running away along wrong LD.
_RUNAWAY: Final = 100
_MOST_STEPS: Final = 200
_NEGLIGIBLE: Final = 1e-9


class Signal(NamedTuple):
    """One causal variant: each SNP's chance of being it, and its 95% credible set.

    `z` is its strength given the other signals, and `purity` the least |r| within the set.
    """

    log_factors: Floats
    chances: Floats
    snps: Indices
    z: float
    purity: float


class _Effect(NamedTuple):
    variance: float
    log_factors: Floats
    chances: Floats
    mean: Floats
    fitted: Floats
    """What it adds to each SNP's z-score."""
    bound: float
    """Its own terms of the lower bound on the evidence."""


def signals_in(
    z: Floats, ld: Floats, usable: NDArray[np.bool_], most_signals: int, most_rounds: int
) -> list[Signal] | None:
    """Return the signals among the `usable` SNPs, strongest first, or None if no fit settles."""
    effects: list[_Effect | None] = [None] * most_signals
    z, bound = np.where(usable, z, 0), -math.inf
    for _ in range(most_rounds):
        _refit(effects, z, ld, usable)
        found = [effect for effect in effects if effect]
        if any(effect.variance > _RUNAWAY * np.square(z).max() for effect in found):
            return None
        mean, fitted = sum(one.mean for one in found), sum(one.fitted for one in found)
        before, bound = bound, np.sum(mean * (z - fitted / 2)) + sum(one.bound for one in found)
        if bound - before < _SETTLED:
            return _with_credible_sets(found, ld)
    return None


def _refit(effects: list[_Effect | None], z: Floats, ld: Floats, usable: NDArray[np.bool_]) -> None:
    residual = z - sum(effect.fitted for effect in effects if effect)
    is_exhausted = False
    for number, effect in enumerate(effects):
        if effect is None and is_exhausted:
            continue  # It would meet the residual in which the last one found nothing.
        residual = residual + effect.fitted if effect else residual
        effects[number] = effect = _single_effect(residual, ld, usable)
        residual = residual - effect.fitted if effect else residual
        is_exhausted = effect is None


def _single_effect(z: Floats, ld: Floats, usable: NDArray[np.bool_]) -> _Effect | None:
    """Return the posterior of one causal SNP, or None if the z-scores are likelier without."""
    variance = _likeliest_variance(np.square(z[usable]))
    shrinkage = variance / (1 + variance)
    log_factors = np.where(usable, (shrinkage * np.square(z) - math.log1p(variance)) / 2, -np.inf)
    weights = np.exp(log_factors - log_factors.max())
    evidence = log_factors.max() + math.log(weights.sum() / usable.sum())
    if evidence <= _NEGLIGIBLE:
        return None
    chances = weights / weights.sum()
    mean = chances * shrinkage * z
    # A clear signal rests on a few SNPs, and reading their rows beats reading the whole matrix.
    few = np.flatnonzero(chances > _NEGLIGIBLE / z.size)
    fitted = mean[few] @ ld[few] if 4 * few.size < z.size else ld @ mean
    return _Effect(variance, log_factors, chances, mean, fitted, evidence + mean @ (fitted / 2 - z))


def _likeliest_variance(squares: Floats) -> float:
    """Return the prior variance of an effect that best explains these squared z-scores.

    At the optimum, one more than it is their posterior mean. Iterating that falls steadily to it.
    """
    top = squares.max()
    gaps, variance = (squares - top) / 2, top - 1
    for _ in range(_MOST_STEPS):
        if variance <= 0:
            return 0.0
        weights = np.exp(gaps * (variance / (1 + variance)))
        before, variance = variance, float(weights @ squares / weights.sum() - 1)
        if before - variance < 1e-6 * (1 + variance):
            break
    return max(variance, 0.0)


def _with_credible_sets(effects: list[_Effect], ld: Floats) -> list[Signal]:
    """Keep the effects that one group of SNPs in LD can explain, each group once."""
    signals: dict[bytes, Signal] = {}
    for effect in effects:
        ranked = np.sort(effect.chances)[::-1]
        least = ranked[np.argmax(ranked.cumsum() >= _COVERAGE)]
        # SNPs in perfect LD tie, and row order must not decide between them.
        snps = np.flatnonzero(effect.chances >= least * (1 - _NEGLIGIBLE))
        if np.abs(ld[snps[0], snps]).min() < _LEAST_PURITY:
            continue
        if (purity := float(np.abs(ld[np.ix_(snps, snps)]).min())) >= _LEAST_PURITY:
            z = math.sqrt(1 + effect.variance)
            signal = Signal(effect.log_factors, effect.chances, snps, z, purity)
            signals.setdefault(snps.tobytes(), signal)
    return sorted(signals.values(), key=lambda signal: -signal.z)
