"""Fine-mapping from z-scores and LD, as a sum of single effects (SuSiE).

The model is that of Zou et al. (2022): z is normal with mean R b and covariance R, and b is a sum
of effects that each have one causal SNP. Each is fitted in turn to what the others leave.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrwald_methods.correlated.thinning import Indices
from mrwald_methods.numerics import Floats

# These three are susieR's defaults, so that the answers can be compared.
_COVERAGE: Final = 0.95
_LEAST_PURITY: Final = 0.5
_SETTLED: Final = 1e-3

# No effect is ten times the largest z-score, unless the fit is running away along wrong LD.
_RUNAWAY: Final = 100
# An echo is a false signal that errors in the LD make of a strong one. With a panel of 500, echoes
# had up to this share of the strongest signal's z-score.
_MOST_ECHO: Final = 0.35
_LEAST_ECHO_Z: Final = 4.0
# With a study's own LD the scatter was at most 1.3, and beside false signals nearly always more.
_MOST_SCATTER: Final = 1.35
_SNPS_FOR_SCATTER: Final = 400
# The difference of two closer SNPs is mostly rounding.
_DISTINGUISHABLE_R: Final = 0.95
_ROUNDS_BETWEEN_LOOKS: Final = 10
_REDUNDANT_START: Final = 0.05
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


class FineMap(NamedTuple):
    """A trait's signals, strongest first, found once its z-scores were divided by `noise`.

    `evidence` is a lower bound on the log Bayes factor of the whole fit.
    """

    signals: list[Signal]
    evidence: float
    noise: float


@dataclass(frozen=True)
class Trait:
    """A study's z-scores and LD, the SNPs that may be causal, and the limits of a fit."""

    z: Floats
    ld: Floats
    usable: NDArray[np.bool_]
    most_signals: int
    most_rounds: int


class _Effect(NamedTuple):
    variance: float
    log_factors: Floats
    chances: Floats
    mean: Floats
    fitted: Floats
    """What it adds to each SNP's z-score."""
    bound: float
    """Its own terms of the lower bound on the evidence."""


def fine_map(trait: Trait, noise: float = 1, start: Sequence[int] = ()) -> FineMap | None:
    """Return a trait's signals, or None if the fit does not converge.

    The fit is greedy, so it can end elsewhere if it begins with effects at the SNPs of `start`.
    """
    z, ld, usable = np.where(trait.usable, trait.z / noise, 0), trait.ld, trait.usable
    effects: list[_Effect | None] = [None] * (trait.most_signals - len(start))
    effects += _placed_at(list(start), z, ld)
    bound = -math.inf
    for number in range(1, trait.most_rounds + 1):
        _refit(effects, z, ld, usable)
        found = sorted(filter(None, effects), key=lambda effect: -effect.variance)
        mean, fitted = sum(one.mean for one in found), sum(one.fitted for one in found)
        before, bound = bound, np.sum(mean * (z - fitted / 2)) + sum(one.bound for one in found)
        is_settled = bound - before < _SETTLED
        is_suspect = (is_settled or number % _ROUNDS_BETWEEN_LOOKS == 0) and _has_echo(found)
        if is_suspect and (scatter := _scatter(z - fitted, trait)) > _MOST_SCATTER:
            return fine_map(trait, noise * scatter, start)
        if found and found[0].variance > _RUNAWAY * np.square(z).max():
            break
        if is_settled:
            return FineMap(_with_credible_sets(found, ld), float(bound), noise)
    return None


def _placed_at(snps: list[int], z: Floats, ld: Floats) -> list[_Effect]:
    """Return effects that hold these SNPs' joint share of the z-scores until they are refitted."""
    if not snps:
        return []
    sizes, *_ = np.linalg.lstsq(ld[np.ix_(snps, snps)], z[snps], rcond=_REDUNDANT_START)
    unset = np.zeros(z.size)
    return [_Effect(0, unset, unset, unset, fitted, 0) for fitted in sizes[:, None] * ld[snps]]


def _has_echo(effects: Sequence[_Effect]) -> bool:
    """Say whether an effect is so much weaker than the first that it may be an error in the LD.

    A panel's error in r, times a strong signal's z-score, is left over at every SNP as noise.
    """
    z = [math.sqrt(1 + effect.variance) for effect in effects]
    return any(_LEAST_ECHO_Z < weaker < _MOST_ECHO * z[0] for weaker in z[1:])


def _scatter(residual: Floats, trait: Trait) -> float:
    """Return the size of what a fit leaves, over that of sampling error.

    Each SNP is set against its closest neighbour, which cancels any true signal that is left.
    """
    order = np.argsort(-np.abs(trait.z), kind="stable")
    snps = order[trait.usable[order]][:_SNPS_FOR_SCATTER]
    ld = trait.ld[np.ix_(snps, snps)]
    ld[np.abs(ld) > _DISTINGUISHABLE_R] = 0
    nearest = np.abs(ld).round(9).argmax(axis=1)
    r, left = ld[np.arange(snps.size), nearest], residual[snps]
    return math.sqrt(np.mean(np.square(left - r * left[nearest]) / (1 - r * r)))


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


def _with_credible_sets(effects: Sequence[_Effect], ld: Floats) -> list[Signal]:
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
            signal = Signal(
                effect.log_factors, effect.chances, snps, math.sqrt(1 + effect.variance), purity
            )
            signals.setdefault(snps.tobytes(), signal)
    return list(signals.values())
