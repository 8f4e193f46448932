"""An estimator or diagnostic under test: the data that suit it, and whether two answers agree."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np
from hypothesis import strategies as st

from mrwald.errors import EstimationError, InputError
from mrwald.model.effects import Floats
from mrwald.model.findings import OUTLIER, Estimate, Statistic
from mrwald.model.summary_data import MultivariableData, SummaryData
from mrwald.plugins.component import asks_for
from mrwald.plugins.estimators import Diagnostic, Estimator
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.method import Data, at_target
from mrwald.testing.cases import for_all, require
from mrwald.testing.strategies import (
    ANY_COLUMN,
    Columns,
    extreme_summary_data,
    generators,
    multivariable_data,
    summary_data,
)
from mrwald.testing.variations import rebuilt

PLENTY: Final = 20
"""A number of SNPs that is enough for any method."""

_N_EXPOSURES: Final = {"one": [1], "many": [2, 3], "any": [1, 3]}
_OTHER_EFFECTS: Final = (-0.2, 0.7)
_SIZE_RANGE: Final = 30
_ESTIMATE: Final = ("beta", "se", "ci_low", "ci_high", "p_value", "n_snps", "confidence_set")
_STATISTIC: Final = ("statistic", "df", "p_value")
# Room for an optimiser's own tolerance, on data whose standard errors are near 0.01.
_RELATIVE, _ABSOLUTE = 1e-5, 1e-7
# Medians of five draws of one normal variable differ by three ranges about once in 100,000 times.
_SEEDS, _RANGES = range(1, 6), 3


class Quantity(NamedTuple):
    """One of the numbers, or per-SNP arrays, that a method returns."""

    name: str
    trait: str = ""
    per_snp: bool = False

    def __str__(self) -> str:
        return ("per-SNP " * self.per_snp) + self.name + (self.trait and f" of {self.trait}")

    @property
    def flags_outliers(self) -> bool:
        return self.per_snp and self.name == OUTLIER


Answer: TypeAlias = dict[Quantity, Floats]
"""A result's numbers. It is empty where the method refused the data."""
Examples: TypeAlias = Sequence[st.SearchStrategy[Any]]


@dataclass(frozen=True)
class Trial:
    """A method with the options, and the values of extra columns, that it is tested with."""

    method: Estimator | Diagnostic
    options: Mapping[str, Any]
    columns: Columns = field(default_factory=dict)

    def data(
        self, *, effect: float | None = None, n_traits: int = 2, noise: bool = True, **shape: Any
    ) -> Examples:
        """Return a strategy for each number of exposures, with only what the method declares."""
        shapes = self._shapes(**shape)
        if not self.method.multivariable:
            return [summary_data(effect=effect, noise=noise, **each) for each in shapes]
        effects = self.true_effects(0.4 if effect is None else effect)[:n_traits]
        return [multivariable_data(effects=effects, noise=noise, **each) for each in shapes]

    def extreme_data(self) -> Examples:
        """Return strategies like those of `data`, for hostile values."""
        if not self.method.multivariable:
            return [extreme_summary_data(**shape) for shape in self._shapes()]
        return [_extreme_traits(shape) for shape in self._shapes()]

    @staticmethod
    def true_effects(first: float) -> tuple[float, ...]:
        """Return each trait's true effect in the data drawn with this `effect`."""
        return first, *_OTHER_EFFECTS

    def _shapes(
        self, at_least: int = 0, at_most: int | None = None, target_exposure: bool = False
    ) -> list[dict[str, Any]]:
        method = self.method
        low = max(at_least, method.min_snps)
        high = low + _SIZE_RANGE if at_most is None else at_most
        high = min(high, getattr(method, "max_snps", None) or high)
        needs_target = target_exposure or "target_exposure" in method.roles
        # A diagnostic that refits can only borrow pooled estimators, and those need the target.
        refits = asks_for(method, "estimators")
        return [
            {
                "min_snps": min(low, high),
                "max_snps": high,
                "n_exposures": count,
                "target_exposure": needs_target or (refits and count > 1),
                "columns": {name: self.columns.get(name, ANY_COLUMN) for name in method.columns},
                "region": method.region,
                **({"source_outcome": True} if "source_outcome" in method.roles else {}),
            }
            for count in _N_EXPOSURES[method.exposures]
        ]

    def insist(self, data: Data, seed: int = 1) -> Answer:
        """Return the answer, letting a refusal fail the check."""
        result = self.method(data, seed=seed, **self._services(data), **self.options)
        by_trait = result if isinstance(result, dict) else {"": result}
        return {
            quantity: np.ravel(value) if np.ndim(value) > 1 else np.asarray(value, dtype=np.float64)
            for trait, finding in by_trait.items()
            for quantity, value in _quantities(finding, trait)
        }

    def answer(self, data: Data, seed: int = 1) -> Answer:
        """Return the answer, or an empty one for a refusal."""
        try:
            return self.insist(data, seed)
        except EstimationError:
            return {}

    def require_unchanged(
        self,
        data: Data,
        changed: Data,
        change: str,
        restore: Callable[[Answer], Answer] = lambda answer: answer,
    ) -> None:
        """Require the answer for `changed`, once restored, to be the answer for `data`."""
        before, after = self.answer(data), self.answer(changed)
        require(bool(before) == bool(after), f"{change} decided whether it gave an answer.")
        after = restore(after) if after else after
        differing = [name for name in after if not _agree(before[name], after[name])]
        if differing and asks_for(self.method, "rng"):
            # The same draws now fall on other SNPs, so only their distribution can be the same.
            olds = [before, *filter(None, (self.answer(data, seed) for seed in _SEEDS[1:]))]
            news = [
                after,
                *map(restore, filter(None, (self.answer(changed, s) for s in _SEEDS[1:]))),
            ]
            differing = [name for name in differing if not _agree_by_chance(olds, news, name)]
        faults = [f"{name} from {before[name]} to {after[name]}" for name in differing]
        require(not faults, f"{change} changed {'; '.join(faults)}.")

    def _services(self, data: Data) -> dict[str, Any]:
        services: dict[str, Any] = {}
        if asks_for(self.method, "estimators"):
            services["estimators"] = self._estimators
        if asks_for(self.method, "reported"):
            services["reported"] = self._reported(data)
        return services

    @cached_property
    def _estimators(self) -> dict[str, Estimator]:
        estimators = dict(PluginManager().estimators)
        for estimator in list(estimators.values()):
            with suppress(InputError):
                on_target = at_target(estimator)
                estimators[on_target.name] = on_target
        return estimators

    def _reported(self, data: Data) -> str | None:
        for estimator in sorted(self._estimators.values(), key=lambda each: -each.priority):
            if estimator.default and estimator.region == self.method.region:
                with suppress(EstimationError):
                    estimator(data)
                    return estimator.name
        return None


def on_each(examples: Examples, holds: Callable[[Any], object], count: int = 3) -> None:
    """Run a check on some examples of each strategy."""
    for strategy in examples:
        for_all(strategy, holds, count)


def at_random(
    examples: Examples, holds: Callable[[Any, np.random.Generator], object], count: int = 6
) -> None:
    """Run a check that also takes a random generator."""
    on_each([st.tuples(each, generators) for each in examples], lambda pair: holds(*pair), count)


def identical(first: Answer, second: Answer) -> bool:
    """Say whether two answers are the same to the last bit."""
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name], equal_nan=True) for name in first
    )


@st.composite
def _extreme_traits(draw: st.DrawFn, shape: dict[str, Any]) -> MultivariableData:
    first: SummaryData = draw(extreme_summary_data(**shape))
    same_size: dict[str, Any] = shape | {"min_snps": len(first), "max_snps": len(first)}
    second = draw(st.just(first) | extreme_summary_data(**same_size))
    shared = rebuilt(second, outcome=first.outcome, variants=first.variants)
    return MultivariableData({"trait_1": first, "trait_2": shared})


def _quantities(finding: Estimate | Statistic, trait: str) -> Iterable[tuple[Quantity, Any]]:
    for name in _ESTIMATE if isinstance(finding, Estimate) else _STATISTIC:
        yield Quantity(name, trait), getattr(finding, name)
    for name, values in finding.per_snp.items():
        yield Quantity(name, trait, per_snp=True), values


def _agree(first: Floats, second: Floats, slack: Floats | float = 0) -> bool:
    limit = _ABSOLUTE + np.nan_to_num(slack)
    return first.shape == second.shape and bool(
        np.allclose(first, second, rtol=_RELATIVE, atol=limit, equal_nan=True)
    )


def _agree_by_chance(olds: list[Answer], news: list[Answer], name: Quantity) -> bool:
    if len({answer[name].shape for answer in (*olds, *news)}) > 1:
        # A confidence set whose number of pieces depends on the seed cannot be compared.
        return len({answer[name].shape for answer in olds}) > 1
    old, new = (np.array([answer[name] for answer in answers]) for answers in (olds, news))
    with np.errstate(invalid="ignore"):  # An unbounded set has no spread.
        spread = np.maximum(np.ptp(old, axis=0), np.ptp(new, axis=0))
        return _agree(np.median(old, axis=0), np.median(new, axis=0), _RANGES * spread)
