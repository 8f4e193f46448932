"""Checks that a method's answer does not depend on how the same data are written down."""

from collections.abc import Mapping
from typing import Any, Final

import numpy as np

from mrwald.model.summary_data import MultivariableData
from mrwald.testing.trial import PLENTY, Answer, Quantity, Trial, at_random, on_each
from mrwald.testing.variations import each_trait, rebuilt, rescaled, traits_of

# Of the exposure and of the outcome: the effect grows, shrinks, and stays while the errors shrink.
_UNITS: Final = ((1.0, 1000.0), (38.67, 0.001), (0.001, 0.001))
_OTHER_TRAITS_UNIT: Final = 7.3


def snp_order(trial: Trial) -> None:
    """Shuffling the SNPs changes nothing, and per-SNP values follow their SNPs."""

    def holds(data: Any, rng: np.random.Generator) -> None:
        order = rng.permutation(len(data))

        def unshuffle(answer: Answer) -> Answer:
            return {key: v[np.argsort(order)] if key.per_snp else v for key, v in answer.items()}

        trial.require_unchanged(data, data.take(order), "Shuffling the SNPs", unshuffle)

    at_random(trial.data(), holds)


def allele_recoding(trial: Trial) -> None:
    """Counting the other allele of some SNPs, in every study and in the LD, changes nothing."""

    def holds(data: Any, rng: np.random.Generator) -> None:
        flipped = data.flip(rng.random(len(data)) < 0.5)
        trial.require_unchanged(data, flipped, "Swapping the alleles of some SNPs", _comparable)

    at_random(trial.data(), holds)


def change_of_units(trial: Trial) -> None:
    """Measuring an exposure or the outcome in other units only rescales the estimate."""

    def holds(data: Any) -> None:
        change = "Scaling the exposure by {:g} and the outcome by {:g}, and converting back,"
        for first, outcome in _UNITS:
            units = _units(data, first, _OTHER_TRAITS_UNIT)
            _require_rescaled(trial, data, units, outcome, change.format(first, outcome))

    for effect in (0.4, -0.4):
        on_each(trial.data(effect=effect), holds, count=2)


def direction_of_effect(trial: Trial) -> None:
    """Negating an exposure or the outcome negates the estimate."""

    def holds(data: Any) -> None:
        change = "Negating one trait, and then the estimate,"
        for first, outcome in ((1, -1), (-1, 1)):
            _require_rescaled(trial, data, _units(data, first, 1), outcome, change)

    on_each(trial.data(), holds)


def exposure_order(trial: Trial) -> None:
    """The order of the exposure studies changes nothing."""

    def holds(data: Any) -> None:
        reordered = each_trait(data, lambda old, _: rebuilt(old, exposure=_reversed(old.exposures)))
        trial.require_unchanged(data, reordered, "Reversing the order of the exposure studies")

    on_each(trial.data()[-1:], holds, count=10)


def trait_order(trial: Trial) -> None:
    """The order of the traits changes nothing."""

    def holds(data: MultivariableData) -> None:
        reordered = MultivariableData(_reversed(data.traits))
        trial.require_unchanged(data, reordered, "Reversing the order of the traits", _comparable)

    on_each(trial.data(at_least=PLENTY, n_traits=3), holds)


def _reversed(mapping: Mapping[str, Any]) -> dict[str, Any]:
    return dict(reversed(list(mapping.items())))


def _comparable(answer: Answer) -> Answer:
    # Any other per-SNP value, such as a residual, may rightly follow the allele or the units.
    return {key: value for key, value in answer.items() if not key.per_snp or key.flags_outliers}


def _units(data: Any, first: float, others: float) -> dict[str, float]:
    return {trait: others if index else first for index, trait in enumerate(traits_of(data))}


def _require_rescaled(
    trial: Trial, data: Any, units: Mapping[str, float], outcome_unit: float, change: str
) -> None:
    def restore(answer: Answer) -> Answer:
        restored = _comparable(answer)
        for trait, unit in units.items():
            back = unit / outcome_unit
            beta, se, low, high, pieces = (
                Quantity(name, trait)
                for name in ("beta", "se", "ci_low", "ci_high", "confidence_set")
            )
            restored[beta], restored[se] = back * answer[beta], abs(back) * answer[se]
            restored[low], restored[high] = sorted([back * answer[low], back * answer[high]])
            if answer[pieces].ndim:
                restored[pieces] = np.sort(back * answer[pieces])
        return restored

    trial.require_unchanged(data, rescaled(data, units, outcome_unit), change, restore)
