"""Draw replicates of one setting and fit the chosen estimators to each."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mrwald.errors import EstimationError, describe
from mrwald.estimation.choice import MethodChoice
from mrwald.model.columns import POOLED
from mrwald.model.summary_data import SummaryData
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.method import takes_exposures
from mrwald.simulation.links import Link, as_link
from mrwald.simulation.scenarios import PaperScenario, Scenario

Answer: TypeAlias = tuple[float, float, float] | str
"""An estimate with the limits of its interval, or the reason that there is none."""
Answers: TypeAlias = dict[tuple[str, str], list[Answer]]
"""The answer in each replicate, by exposure and method."""


@dataclass(frozen=True)
class Setting:
    """A named scenario, with its link if it takes one."""

    name: str
    scenario: Scenario
    link: Link | None = None

    @property
    def labels(self) -> dict[str, object]:
        return {"scenario": self.name, "link": self.link.name if self.link else None}

    def draw(self, seed: int, replicate: int) -> tuple[SummaryData, int]:
        """Return one replicate and a seed for fitting it, whichever others are drawn and where."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), replicate])
        fitting_seed = int(rng.integers(2**63))
        if isinstance(self.scenario, PaperScenario):
            return self.scenario.draw(rng, self.link or as_link("identity")), fitting_seed
        return self.scenario.draw(rng), fitting_seed


def fit_replicates(setting: Setting, choice: MethodChoice, replicates: range) -> Answers:
    """Return every method's answers on these replicates. No method's failure stops another."""
    answers: Answers = defaultdict(list)
    for replicate in replicates:
        drawn, seed = setting.draw(choice.seed, replicate)
        for exposure, data in _analyses(drawn):
            for method in choice.estimators:
                if _gets_a_row(method, data, choice, has_pooled=len(drawn.exposures) > 1):
                    answers[exposure, method.name].append(_answer(method, data, choice, seed))
    return dict(answers)


def _analyses(data: SummaryData) -> Iterator[tuple[str, SummaryData]]:
    target, outcome = data.target_exposure, data.outcome
    for label, study in data.exposures.items():
        yield label, SummaryData(exposure={label: study}, target_exposure=target, outcome=outcome)
    if len(data.exposures) > 1:
        yield POOLED, data


def _gets_a_row(
    method: Estimator, data: SummaryData, choice: MethodChoice, *, has_pooled: bool
) -> bool:
    named = method.name in choice.named
    if not takes_exposures(method, len(data.exposures)):
        return named and not has_pooled
    return named or method.max_snps is None or len(data) <= method.max_snps


def _answer(method: Estimator, data: SummaryData, choice: MethodChoice, seed: int) -> Answer:
    try:
        estimate = method(data, seed=seed, **choice.options_of(method))
    except EstimationError as error:
        return describe(error) or "no answer"
    except (Exception, SystemExit) as error:
        return f"failed: {describe(error)}"
    assert estimate.ci_low is not None, "an Estimator completes its interval"
    assert estimate.ci_high is not None, "an Estimator completes its interval"
    return estimate.beta, estimate.ci_low, estimate.ci_high
