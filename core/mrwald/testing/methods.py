"""The contract of estimators and diagnostics. Each check is named for the property it tests."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Final

import numpy as np
from hypothesis import strategies as st

from mrwald.model.summary_data import Effects, SummaryData
from mrwald.plugins.diagnostics import Diagnostic
from mrwald.plugins.estimators import Estimator
from mrwald.testing.cases import as_cases, for_all, leaving_no_trace, require, through_pickle
from mrwald.testing.strategies import extreme_summary_data, generators
from mrwald.testing.trial import Answer, Trial, identical

_PLENTY: Final = 20
_FEW_EXAMPLES: Final = 3
# Of the exposure and of the outcome: the effect grows, shrinks, and stays while the errors shrink.
_UNITS: Final = ((1.0, 1000.0), (38.67, 0.001), (0.001, 0.001))


def estimator_checks(
    estimator: Estimator,
    *,
    options: Mapping[str, object] | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> list[Any]:
    """Return the checks of an estimator, as parameters for `pytest.mark.parametrize`.

    The data follow its declaration: its roles, its numbers of SNPs and of exposure studies. An
    estimator that takes `rng` may vary as much as it does between seeds.

    Parameters
    ----------
    options
        The estimator's options for every check.
    expected_failures
        The name of each check that it is known to fail, with the reason. Passing one is a failure.
    """
    own = [change_of_units, direction_of_effect, exact_recovery]
    return _cases(Trial(estimator, options or {}), own, expected_failures)


def diagnostic_checks(
    diagnostic: Diagnostic,
    *,
    options: Mapping[str, object] | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> list[Any]:
    """Return the checks of a diagnostic. The parameters are those of `estimator_checks`."""
    return _cases(Trial(diagnostic, options or {}), [], expected_failures)


def _cases(
    trial: Trial, own: Sequence[Callable[[Trial], None]], failures: Mapping[str, str] | None
) -> list[Any]:
    checks = [ordinary_data, too_few_snps, extreme_values, snp_order, allele_recoding, *own]
    if trial.method.exposures != "one":
        checks.append(exposure_order)
    checks += [same_seed, input_unmodified, no_side_effects, pickling]
    return as_cases(trial.method.name, trial, checks, failures)


def _on_each(
    strategies: Sequence[st.SearchStrategy[SummaryData]],
    holds: Callable[[SummaryData], object],
    count: int = _FEW_EXAMPLES,
) -> None:
    for strategy in strategies:
        for_all(strategy, holds, count)


def ordinary_data(trial: Trial) -> None:
    """It answers for plenty of strong, valid instruments. Refusing would pass most other checks."""
    _on_each(trial.data(at_least=_PLENTY), trial.insist, count=10)


def too_few_snps(trial: Trial) -> None:
    """It can answer with its declared `min_snps`, and does not crash just above that."""
    fewest = trial.method.min_snps
    answers: list[Answer] = []
    _on_each(trial.data(at_most=fewest), lambda data: answers.append(trial.answer(data)), count=6)
    require(any(answers), f"It declares min_snps={fewest}, but never answers with so few.")
    _on_each(trial.data(at_most=fewest + 2), trial.answer)


def extreme_values(trial: Trial) -> None:
    """Given zeros, ties and huge ranges, it answers or raises `EstimationError`."""
    _on_each(trial.data(extreme_summary_data), trial.answer, count=30)


def snp_order(trial: Trial) -> None:
    """Shuffling the SNPs changes nothing."""

    def holds(data: SummaryData, rng: np.random.Generator) -> None:
        order = rng.permutation(len(data))

        def unshuffle(answer: Answer) -> Answer:
            return {name: v[np.argsort(order)] if v.ndim else v for name, v in answer.items()}

        trial.require_unchanged(data, data.take(order), "Shuffling the SNPs", unshuffle)

    _at_random(trial, holds)


def allele_recoding(trial: Trial) -> None:
    """Counting the other allele of some SNPs, in every study, changes nothing."""

    def holds(data: SummaryData, rng: np.random.Generator) -> None:
        def overall(answer: Answer) -> Answer:
            # A per-SNP value, such as a residual, may rightly follow the effect allele.
            return {name: value for name, value in answer.items() if not value.ndim}

        flipped = data.flip(rng.random(len(data)) < 0.5)
        trial.require_unchanged(data, flipped, "Swapping the alleles of some SNPs", overall)

    _at_random(trial, holds)


def change_of_units(trial: Trial) -> None:
    """Measuring the exposure or the outcome in other units only rescales the estimate."""

    def holds(data: SummaryData) -> None:
        change = "Scaling the exposure by {:g} and the outcome by {:g}, and converting back,"
        for units in _UNITS:
            _require_rescaled(trial, data, *units, change.format(*units))

    for effect in (0.4, -0.4):
        _on_each(trial.data(effect=effect), holds, count=2)


def direction_of_effect(trial: Trial) -> None:
    """Negating the exposure or the outcome negates the estimate."""

    def holds(data: SummaryData) -> None:
        for signs in ((1, -1), (-1, 1)):
            _require_rescaled(trial, data, *signs, "Negating one trait, and then the estimate,")

    _on_each(trial.data(), holds)


def exact_recovery(trial: Trial) -> None:
    """Without noise, it finds the true effect."""
    for effect in (0.4, -2.5, 0.0):

        def holds(data: SummaryData, effect: float = effect) -> None:
            found = trial.insist(data)["beta"]
            require(abs(found - effect) < 1e-6, f"The true effect is {effect}; it found {found}.")

        _on_each(trial.data(at_least=_PLENTY, effect=effect, noise=False), holds)


def exposure_order(trial: Trial) -> None:
    """The order of the exposure studies changes nothing."""

    def holds(data: SummaryData) -> None:
        reordered = _rebuilt(data, dict(reversed(list(data.exposures.items()))))
        trial.require_unchanged(data, reordered, "Reversing the order of the exposure studies")

    _on_each(trial.data()[-1:], holds, count=10)


def same_seed(trial: Trial) -> None:
    """The same data and seed give the same answer, whatever ran in between."""

    def holds(data: SummaryData) -> None:
        first = trial.answer(data)
        trial.answer(data.flip(np.arange(len(data)) == 0), seed=2)
        second = trial.answer(data)
        require(identical(first, second), f"It gave {first}, then {second}. Draw only from `rng`.")

    _on_each(trial.data(at_least=_PLENTY), holds)


def input_unmodified(trial: Trial) -> None:
    """It leaves the data as they were, for the next method."""

    def holds(data: SummaryData) -> None:
        before = pickle.dumps(data)
        trial.answer(data)
        require(pickle.dumps(data) == before, "It changed its input. Work on a copy.")

    _on_each(trial.data(at_least=_PLENTY), holds)


def no_side_effects(trial: Trial) -> None:
    """It prints nothing and leaves the global random generators alone."""

    def holds(data: SummaryData) -> None:
        with leaving_no_trace():
            trial.answer(data)

    _on_each(trial.data(at_least=_PLENTY), holds)


def pickling(trial: Trial) -> None:
    """It can be sent to a worker, and answers the same there."""
    sent = replace(trial, method=through_pickle(trial.method))

    def holds(data: SummaryData) -> None:
        require(identical(trial.answer(data), sent.answer(data)), "Pickling changed its answer.")

    _on_each(trial.data(at_least=_PLENTY), holds, count=1)


def _at_random(trial: Trial, holds: Callable[[SummaryData, np.random.Generator], None]) -> None:
    for strategy in trial.data():
        for_all(st.tuples(strategy, generators), lambda pair: holds(*pair), count=6)


def _require_rescaled(
    trial: Trial, data: SummaryData, exposure_unit: float, outcome_unit: float, change: str
) -> None:
    def restore(answer: Answer) -> Answer:
        back = exposure_unit / outcome_unit
        low, high = sorted([back * answer["ci_low"], back * answer["ci_high"]])
        beta, se = back * answer["beta"], abs(back) * answer["se"]
        return answer | {"beta": beta, "se": se, "ci_low": low, "ci_high": high}

    changed = _rebuilt(data, data.exposures, exposure_unit, outcome_unit)
    trial.require_unchanged(data, changed, change, restore)


def _rebuilt(
    data: SummaryData,
    exposures: Mapping[str, Effects],
    exposure_unit: float = 1,
    outcome_unit: float = 1,
) -> SummaryData:
    def scaled(old: Effects, unit: float) -> Effects:
        return Effects(unit * old.beta, abs(unit) * old.se, p=old.p, eaf=old.eaf, n=old.n)

    has_target = "target_exposure" in data.roles
    return SummaryData(
        exposure={label: scaled(study, exposure_unit) for label, study in exposures.items()},
        target_exposure=scaled(data.target_exposure, exposure_unit) if has_target else None,
        outcome=scaled(data.outcome, outcome_unit),
    )
