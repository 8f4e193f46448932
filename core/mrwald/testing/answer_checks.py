"""Checks that a method answers where it should, and that its answer makes sense."""

from dataclasses import replace
from functools import partial
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from mrwald.model.columns import Role
from mrwald.model.effects import Effects
from mrwald.plugins.method import at_target
from mrwald.testing.cases import require
from mrwald.testing.trial import PLENTY, Answer, Quantity, Trial, at_random, on_each
from mrwald.testing.variations import altered, traits_of, with_studies

_DIRECT_EFFECT_IN_SES: Final = 30
_NARROWEST_WITH_COPIES: Final = 0.85


def ordinary_data(trial: Trial) -> None:
    """It answers for plenty of strong, valid instruments. Refusing would pass most other checks."""
    # Methods for a region may compare the traits' signals, so the outcome must have one.
    effect = 0.5 if trial.method.region else None
    on_each(trial.data(at_least=PLENTY, effect=effect), trial.insist, count=10)


def too_few_snps(trial: Trial) -> None:
    """It can answer with its declared `min_snps`, and does not crash just above that."""
    fewest = trial.method.min_snps
    answers: list[Answer] = []
    for n_traits in (1, 2) if trial.method.multivariable else (1,):
        smallest = trial.data(at_most=fewest, n_traits=n_traits)
        on_each(smallest, lambda data: answers.append(trial.answer(data)), count=6)
    require(any(answers), f"It declares min_snps={fewest}, but never answers with so few.")
    on_each(trial.data(at_most=fewest + 2), trial.answer)


def extreme_values(trial: Trial) -> None:
    """Given zeros, ties and huge ranges, it answers or raises `EstimationError`."""
    on_each(trial.extreme_data(), trial.answer, count=30)


def unknown_values(trial: Trial) -> None:
    """It answers or raises `EstimationError` without what real data can lack.

    That is the SNPs' names and positions, values of the extra columns, the exposure study's LD
    and, where there are several traits, some of an exposure study's effects.
    """

    def holds(data: Any, rng: np.random.Generator) -> None:
        for share in (0.3, 1):
            forget = partial(_forgetting, rng.random(len(data)) < share)
            trial.answer(with_studies(data, forget, variants=None))

    at_random(trial.data(at_least=PLENTY), holds, count=1)


def on_target(trial: Trial) -> None:
    """As `NAME@target` it copes with a small cohort, in which no SNP need be significant."""
    moved = replace(trial, method=at_target(trial.method))

    def holds(data: Any, rng: np.random.Generator) -> None:
        def weaken(study: Effects, role: Role, _trait: str) -> Effects:
            se = np.abs(study.beta) + study.se
            weak = altered(study, beta=rng.normal(study.beta, se), se=se, p=None)
            return weak if role == "target_exposure" else study

        moved.insist(data)
        moved.answer(with_studies(data, weaken))

    at_random(trial.data(at_least=PLENTY, target_exposure=True)[:1], holds, count=1)


def exact_recovery(trial: Trial) -> None:
    """Without noise, it finds the true effect."""
    for first in (0.4, -2.5, 0.0):

        def holds(data: Any, first: float = first) -> None:
            answer = trial.insist(data)
            for trait, true in zip(traits_of(data), trial.true_effects(first), strict=False):
                found = answer[Quantity("beta", trait)]
                require(abs(found - true) < 1e-6, f"The true effect is {true}; it found {found}.")

        on_each(trial.data(at_least=PLENTY, effect=first, noise=False), holds)


def confidence_set(trial: Trial) -> None:
    """If it gives a confidence set, its estimate lies in one of the pieces."""

    def holds(data: Any) -> None:
        answer = trial.insist(data)
        for trait in traits_of(data):
            beta, limits = (answer[Quantity(name, trait)] for name in ("beta", "confidence_set"))
            if limits.ndim:
                inside = (limits[::2] <= beta) & (beta <= limits[1::2])
                pieces = limits.reshape(-1, 2).tolist()
                require(inside.any(), f"Its estimate {beta} is outside its own set, {pieces}.")

    on_each(trial.data(at_least=PLENTY), holds)


def planted_outlier(trial: Trial) -> None:
    """If it flags outliers, it flags a SNP with a huge direct effect on the outcome."""

    def holds(data: Any, rng: np.random.Generator) -> None:
        snp = rng.integers(len(data))
        direct = _DIRECT_EFFECT_IN_SES * data.outcome.se * (np.arange(len(data)) == snp)

        def plant(study: Effects, role: Role, _trait: str) -> Effects:
            return altered(study, beta=study.beta + direct) if role == "outcome" else study

        for quantity, flags in trial.answer(with_studies(data, plant)).items():
            if quantity.flags_outliers:
                fault = f"{data.variants.name[snp]} lies {_DIRECT_EFFECT_IN_SES} standard errors"
                require(flags[snp], f"{fault} off the line, but is not among its outliers.")

    at_random(trial.data(at_least=PLENTY, effect=0.4), holds, count=2)


def duplicate_snps(trial: Trial) -> None:
    """Copies of its SNPs, in perfect LD with them, neither crash it nor narrow its interval."""

    def holds(data: Any) -> None:
        before, after = trial.insist(data), trial.answer(data.take(np.tile(range(len(data)), 4)))
        for se in (quantity for quantity in after if quantity == Quantity("se", quantity.trait)):
            require(
                after[se] > _NARROWEST_WITH_COPIES * before[se],
                f"Copies of the same SNPs narrowed the {se} from {before[se]} to {after[se]}.",
            )

    on_each(trial.data(at_least=PLENTY), holds)


def _forgetting(lost: NDArray[np.bool_], study: Effects, role: Role, trait: str) -> Effects:
    extra = {
        name: np.where(lost, np.nan if values.dtype.kind in "fi" else "", values)
        for name, values in study.extra.items()
    }
    if role != "exposure":
        return altered(study, extra=extra)
    known = np.where(lost & (trait == "trait_2"), np.nan, 1)
    return altered(study, beta=known * study.beta, se=known * study.se, extra=extra, ld=None)
