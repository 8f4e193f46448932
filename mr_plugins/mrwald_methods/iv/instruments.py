"""The instrument: what the exposure studies predict for each SNP's target exposure effect.

Every effect here is divided by the outcome's standard error. No SNP's instrument depends on its
own target exposure or outcome effect, which is all that validity asks; the rest is precision.
"""

from typing import Final, NamedTuple

import numpy as np

from mrwald import Effects, SummaryData
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.medians import median
from mrwald_methods.numerics.scaling import magnitude

# As a share of a typical squared effect. At zero, a study that looks like pure noise would hand
# nearly all its weight to its most precise SNP.
_LEAST_SIGNAL: Final = 0.1
_MOMENT_STEPS: Final = 2
# Each study is fitted as if it had this many more SNPs that say nothing about the target.
_SCEPTICAL_SNPS: Final = 3


class _Source(NamedTuple):
    """One exposure study in units of its own typical effect, and zero where it lacks a SNP."""

    effects: Floats
    errors: Floats
    reliability: Floats
    """The share of each effect's variance that is not sampling error."""
    signal: float
    """The mean square of the true effects."""


def per_outcome_error(values: Floats, data: SummaryData) -> tuple[Floats, float]:
    """Return `values` over the outcome's standard errors, at most 2 in size, and their unit."""
    ratios = values / data.outcome.se
    unit = magnitude(ratios)
    return ratios / unit, unit


def instrument(data: SummaryData, *, shrink: bool = True) -> Floats:
    """Return the instrument of one exposure study, or of several pooled, in arbitrary units."""
    sources = [_source(study, data, shrink) for study in data.exposures.values()]
    if len(sources) == 1:
        predicted = sources[0].effects * sources[0].reliability
    else:
        predicted = _pooled(sources, per_outcome_error(data.target_exposure.beta, data)[0])
    return predicted / magnitude(predicted)


def separate_instruments(data: SummaryData) -> dict[str, Floats]:
    """Return each exposure study's own instrument, by label."""
    return {
        label: instrument(SummaryData(exposure=study, outcome=data.outcome))
        for label, study in data.exposures.items()
    }


def _source(study: Effects, data: SummaryData, shrink: bool) -> _Source:
    present = ~np.isnan(study.beta)
    effects = np.where(present, study.beta / data.outcome.se, 0.0)
    errors = np.where(present, study.se / data.outcome.se, 0.0)
    unit = median(np.hypot(effects, errors)[present]) if present.any() else 1.0
    effects, errors = effects / unit, errors / unit * shrink
    noise, signal = errors * errors, 1.0
    for _ in range(_MOMENT_STEPS):
        # Weighted by reliability, or one rare variant's error would swamp the moment.
        weights = present * signal / (signal + noise)
        excess = np.square(weights * effects).sum() - np.square(weights * errors).sum()
        signal = max(_LEAST_SIGNAL, excess / np.square(weights).sum())
    return _Source(effects, errors, present * signal / (signal + noise), signal)


def _pooled(sources: list[_Source], target: Floats) -> Floats:
    """Return the best linear prediction of `target` from whichever studies have each SNP.

    A study's effect is modelled as its slope times the target's, plus a departure, plus sampling
    error. Slopes and departures are estimated for each SNP from all the others, so a SNP's own
    noise cannot be fitted, however many studies and however few SNPs there are.
    """
    evidence, precision = np.zeros_like(target), np.zeros_like(target)
    for effects, errors, reliability, signal in sources:
        cross = _sum_of_others(reliability * effects * target)
        spread = _sum_of_others(reliability * target * target)
        slope = np.divide(cross, spread, out=np.zeros_like(cross), where=spread > 0)
        true_squares = reliability * effects * effects - reliability * errors * errors
        unexplained = np.maximum(_sum_of_others(true_squares) - slope * cross, 0)
        departure = (unexplained + _SCEPTICAL_SNPS * signal) / (
            _sum_of_others(reliability) + _SCEPTICAL_SNPS - 1
        )
        weights = (reliability > 0) * slope / (departure + errors * errors)
        evidence += weights * effects
        precision += weights * slope
    prior_variance = _sum_of_others(target * target) / (target.size - 1)
    return evidence * prior_variance / (1 + precision * prior_variance)


def _sum_of_others(terms: Floats) -> Floats:
    # Not the total less each term, which leaves only rounding beside one that dwarfs the rest.
    sums = np.zeros_like(terms)
    sums[1:] = np.cumsum(terms[:-1])
    sums[:-1] += np.cumsum(terms[:0:-1])[::-1]
    return sums
