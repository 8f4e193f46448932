"""The instrument: what the exposure studies predict for each SNP's target exposure effect.

Every effect here is divided by the outcome's standard error. No SNP's instrument depends on its
own target exposure or outcome effect, which is all that validity asks; the rest is precision.
"""

from typing import Final, NamedTuple

import numpy as np

from mrwald import SummaryData
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.medians import median
from mrwald_methods.numerics.scaling import magnitude, sum_of_others

# As a share of a typical squared effect. At zero, a study that looks like pure noise would hand
# nearly all its weight to its most precise SNP.
_LEAST_SIGNAL: Final = 0.1
_MOMENT_STEPS: Final = 2
# Each study is fitted as if it had this many more SNPs that say nothing about the target.
_SCEPTICAL_SNPS: Final = 3


class Instrument(NamedTuple):
    """A value for each SNP, and how it moves with the target cohort's noise.

    Attributes
    ----------
    shared
        Each value's slope on its SNP's sampling error in the target exposure, measured in
        standard errors. It is zero for a value that comes from other people.
    """

    values: Floats
    shared: Floats

    def times(self, other: "Instrument") -> "Instrument":
        """Return the product of the values, with its slope by the product rule."""
        shared = self.shared * other.values + self.values * other.shared
        return Instrument(self.values * other.values, shared)


class _Source(NamedTuple):
    """One exposure study in units of its own typical effect, and zero where it lacks a SNP."""

    effects: Floats
    errors: Floats
    reliability: Floats
    """The share of each effect's variance that is not sampling error."""
    signal: float
    """The mean square of the true effects."""
    shared: Floats
    """As in `Instrument`."""


def per_outcome_error(values: Floats, data: SummaryData) -> tuple[Floats, float]:
    """Return `values` over the outcome's standard errors, at most 2 in size, and their unit."""
    ratios = values / data.outcome.se
    unit = magnitude(ratios)
    return ratios / unit, unit


def instrument(data: SummaryData, *, shrink: bool = True) -> Floats:
    """Return the instrument of one exposure study, or of several pooled, in arbitrary units."""
    return prediction(data, shrink=shrink).values


def prediction(data: SummaryData, *, shrink: bool = True) -> Instrument:
    """Return `instrument`, with the noise that any stated overlap puts into it."""
    sources = [_source(data, label, shrink) for label in data.exposures]
    if len(sources) == 1:
        weights = [sources[0].reliability]
    else:
        weights = _pooled(sources, per_outcome_error(data.target_exposure.beta, data)[0])
    pairs = list(zip(weights, sources, strict=True))
    predicted = np.sum([weight * source.effects for weight, source in pairs], axis=0)
    shared = np.sum([weight * source.shared for weight, source in pairs], axis=0)
    unit = magnitude(predicted)
    return Instrument(predicted / unit, shared / unit)


def studies_without_snps(data: SummaryData) -> list[str]:
    """Return the labels of the pooled studies that have none of the SNPs."""
    return [label for label, study in data.exposures.items() if np.isnan(study.beta).all()]


def separate_instruments(data: SummaryData) -> dict[str, Instrument]:
    """Return each exposure study's own instrument, by label."""
    return {
        label: prediction(
            SummaryData(exposure={label: study}, outcome=data.outcome, sampling=data.sampling)
        )
        for label, study in data.exposures.items()
    }


def _source(data: SummaryData, label: str, shrink: bool) -> _Source:
    study = data.exposures[label]
    present = ~np.isnan(study.beta)
    effects = np.where(present, study.beta / data.outcome.se, 0.0)
    errors = np.where(present, study.se / data.outcome.se, 0.0)
    unit = median(np.hypot(effects, errors)[present]) if present.any() else 1.0
    shared = errors / unit * data.sampling.overlap.get(label, 0.0)
    effects, errors = effects / unit, errors / unit * shrink
    noise, signal = errors * errors, 1.0
    for _ in range(_MOMENT_STEPS):
        # Weighted by reliability, or one rare variant's error would swamp the moment.
        weights = present * signal / (signal + noise)
        excess = np.square(weights * effects).sum() - np.square(weights * errors).sum()
        signal = max(_LEAST_SIGNAL, excess / np.square(weights).sum())
    return _Source(effects, errors, present * signal / (signal + noise), signal, shared)


def _pooled(sources: list[_Source], target: Floats) -> list[Floats]:
    """Return each study's weights in the best linear prediction of `target`, SNP by SNP.

    A study's effect is modelled as its slope times the target's, plus a departure, plus sampling
    error. Slopes and departures are estimated for each SNP from all the others, so a SNP's own
    noise cannot be fitted, however many studies and however few SNPs there are.
    """
    weights, precision = [], np.zeros_like(target)
    for effects, errors, reliability, signal, _ in sources:
        cross = sum_of_others(reliability * effects * target)
        spread = sum_of_others(reliability * target * target)
        slope = np.divide(cross, spread, out=np.zeros_like(cross), where=spread > 0)
        true_squares = reliability * effects * effects - reliability * errors * errors
        unexplained = np.maximum(sum_of_others(true_squares) - slope * cross, 0)
        departure = (unexplained + _SCEPTICAL_SNPS * signal) / (
            sum_of_others(reliability) + _SCEPTICAL_SNPS - 1
        )
        weights.append((reliability > 0) * slope / (departure + errors * errors))
        precision += weights[-1] * slope
    prior_variance = sum_of_others(target * target) / (target.size - 1)
    return [weight * prior_variance / (1 + precision * prior_variance) for weight in weights]
