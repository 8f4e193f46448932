"""An estimator or diagnostic under test: the data that suit it, and whether two answers agree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final, TypeAlias

import numpy as np
from hypothesis import strategies as st

from mrwald.errors import EstimationError
from mrwald.model.findings import Estimate
from mrwald.model.summary_data import Floats, SummaryData
from mrwald.plugins.component import asks_for
from mrwald.plugins.diagnostics import Diagnostic
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.manager import PluginManager
from mrwald.testing.cases import require
from mrwald.testing.strategies import summary_data

Answer: TypeAlias = dict[str, Floats]
"""A result's numbers by name. It is empty where the method refused the data."""

_N_EXPOSURES: Final = {"one": [1], "many": [2, 3], "any": [1, 3]}
_SIZE_RANGE: Final = 30
_ESTIMATE: Final = ("beta", "se", "ci_low", "ci_high", "p_value", "n_snps")
_STATISTIC: Final = ("statistic", "df", "p_value")
# Room for an optimiser's own tolerance, on data whose standard errors are near 0.01.
_RELATIVE, _ABSOLUTE = 1e-5, 1e-7
# Medians of five draws of one normal variable differ by three ranges about once in 100,000 times.
_SEEDS, _RANGES = range(1, 6), 3


@dataclass(frozen=True)
class Trial:
    """A method with the options that it is tested with."""

    method: Estimator | Diagnostic
    options: Mapping[str, Any]

    def data(
        self,
        strategy: Callable[..., st.SearchStrategy[SummaryData]] = summary_data,
        *,
        at_least: int = 0,
        at_most: int | None = None,
        **settings: object,
    ) -> list[st.SearchStrategy[SummaryData]]:
        """Return a strategy for each number of exposures, with only the declared roles."""
        low = max(at_least, self.method.min_snps)
        high = low + _SIZE_RANGE if at_most is None else at_most
        high = min(high, getattr(self.method, "max_snps", None) or high)
        needs_target = "target_exposure" in self.method.roles
        # A diagnostic that refits can only borrow pooled estimators, and those need the target.
        refits = asks_for(self.method, "estimators")
        return [
            strategy(
                min_snps=min(low, high),
                max_snps=high,
                n_exposures=count,
                target_exposure=needs_target or (refits and count > 1),
                **settings,
            )
            for count in _N_EXPOSURES[self.method.exposures]
        ]

    def insist(self, data: SummaryData, seed: int = 1) -> Answer:
        """Return the answer, letting a refusal fail the check."""
        result = self.method(data, seed=seed, **self._services, **self.options)
        names = _ESTIMATE if isinstance(result, Estimate) else _STATISTIC
        values = {name: getattr(result, name) for name in names}
        values |= {f"per-SNP {name}": v for name, v in getattr(result, "per_snp", {}).items()}
        return {name: np.asarray(value, dtype=np.float64) for name, value in values.items()}

    def answer(self, data: SummaryData, seed: int = 1) -> Answer:
        """Return the answer, or an empty one for a refusal."""
        try:
            return self.insist(data, seed)
        except EstimationError:
            return {}

    def require_unchanged(
        self,
        data: SummaryData,
        changed: SummaryData,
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

    @cached_property
    def _services(self) -> dict[str, Any]:
        if asks_for(self.method, "estimators"):
            return {"estimators": PluginManager().estimators}
        return {}


def identical(first: Answer, second: Answer) -> bool:
    """Say whether two answers are the same to the last bit."""
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name], equal_nan=True) for name in first
    )


def _agree(first: Floats, second: Floats, slack: Floats | float = 0) -> bool:
    limit = _ABSOLUTE + np.nan_to_num(slack)
    return bool(np.allclose(first, second, rtol=_RELATIVE, atol=limit, equal_nan=True))


def _agree_by_chance(olds: list[Answer], news: list[Answer], name: str) -> bool:
    old, new = (np.array([answer[name] for answer in answers]) for answers in (olds, news))
    spread = np.maximum(np.ptp(old, axis=0), np.ptp(new, axis=0))
    return _agree(np.median(old, axis=0), np.median(new, axis=0), _RANGES * spread)
