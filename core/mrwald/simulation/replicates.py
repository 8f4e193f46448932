"""Draw replicates of one setting, fit the chosen methods to each, and sum up how they did."""

import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from mrwald.estimation.analysis import Analysis, joint_label
from mrwald.estimation.choice import MethodChoice
from mrwald.estimation.fits import Attempt, attempt_all
from mrwald.model.choices import AnalysisKind
from mrwald.model.columns import POOLED
from mrwald.model.findings import Statistic
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.model.summary_data import Floats, MultivariableData, SummaryData
from mrwald.plugins.figures_and_scenarios import Scenario
from mrwald.plugins.method import Data
from mrwald.simulation.scenarios import AnyScenario, Link, PaperScenario, as_link


class Verdict(NamedTuple):
    """What a diagnostic found in one replicate."""

    statistic: float
    p_value: float | None
    warned: bool


Answer: TypeAlias = tuple[float, float, float] | Verdict | str
"""An estimate with the limits of its interval, a verdict, or the reason that there is neither."""
Answers: TypeAlias = dict[tuple[str, str], list[Answer]]
"""The answer in each replicate, by exposure and method."""


@dataclass(frozen=True)
class Setting:
    """A named scenario, with its link if it takes one."""

    name: str
    scenario: AnyScenario
    link: Link | None = None

    @property
    def labels(self) -> dict[str, object]:
        return {"scenario": self.name, "link": self.link.name if self.link else None}

    @property
    def kind(self) -> AnalysisKind:
        is_region = isinstance(self.scenario, Scenario) and self.scenario.region
        return AnalysisKind(isinstance(self.scenario.effect, Mapping), is_region)

    def truth(self, exposure: str) -> tuple[float, float]:
        """Return an exposure's true effect, and the effect that its errors are percentages of."""
        if not isinstance(effect := self.scenario.effect, Mapping):
            return effect, effect
        return effect.get(exposure, math.nan), max(map(abs, effect.values()))

    def draw(self, seed: int, replicate: int) -> tuple[Data, int]:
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
        analyses = list(_analyses(drawn))
        for analysis, data in analyses:
            fit = attempt_all(
                data, analysis, replace(choice, seed=seed), has_pooled=len(analyses) > 1
            )
            attempts: list[Attempt[Any, Any]] = [*fit.estimates, *fit.diagnostics]
            for attempt in attempts:
                answers[attempt.exposure, attempt.method.name].append(_as_answer(attempt))
    return dict(answers)


def _analyses(data: Data) -> Iterator[tuple[Analysis, Data]]:
    """Yield the analyses of a run: each exposure study with its own SNPs, and then their pool."""

    def analysis(label: str, *exposures: str) -> Analysis:
        others = (StudyKey(role) for role in data.roles if role != "exposure")
        keys = StudyKeys.of([*(StudyKey("exposure", label) for label in exposures), *others])
        return Analysis(exposure=label, outcome="", studies=keys)

    if isinstance(data, MultivariableData):
        traits = {name: name for name in data.traits}
        yield replace(analysis(joint_label(traits)), traits=traits), data
        return
    sampling, is_pooled = data.sampling, len(data.exposures) > 1
    for label, study in data.exposures.items():
        alone = SummaryData(
            exposure={label: study},
            target_exposure=data.target_exposure if "target_exposure" in data.roles else None,
            outcome=data.outcome,
            sampling=sampling,
        )
        if is_pooled and sampling.selected_on == "exposure" and sampling.p_threshold:
            alone = alone.take(study.p <= sampling.p_threshold)
        yield analysis(label, label), alone if is_pooled else data
    if is_pooled:
        yield analysis(POOLED, *data.exposures), data


def _as_answer(attempt: Attempt[Any, Any]) -> Answer:
    if isinstance(found := attempt.finding, Statistic):
        return Verdict(found.statistic, found.p_value, bool(found.warnings))
    return (found.beta, found.ci_low, found.ci_high) if found else attempt.status


MEASURES: Final = ("bias", "rmse", "ci_length", "coverage")
SCHEMA: Final = pl.Schema(
    {
        **dict.fromkeys(("scenario", "link", "exposure", "method"), pl.String()),
        **dict.fromkeys(("replicates", "failures"), pl.Int64()),
        **{f"{name}{part}": pl.Float64() for name in MEASURES for part in ("", "_mc_error")},
        "status": pl.String(),
    }
)
DIAGNOSTIC_MEASURES: Final = ("statistic", "rejected", "warned")
DIAGNOSTIC_SCHEMA: Final = {
    f"{name}{part}": pl.Float64() for name in DIAGNOSTIC_MEASURES for part in ("", "_mc_error")
}
_LEVEL: Final = 0.05


def performance(
    answers: Sequence[Answer], effect: float, unit: float | None = None
) -> dict[str, object]:
    """Return one method's row, over the replicates in which it gave an answer.

    Errors are in percent of `unit`, which is the true effect by default.
    """
    reasons = Counter(answer for answer in answers if isinstance(answer, str))
    row: dict[str, object] = {
        "replicates": len(answers),
        "failures": reasons.total(),
        "status": _status(reasons, len(answers)),
    }
    if verdicts := [answer for answer in answers if isinstance(answer, Verdict)]:
        return row | _rates(verdicts)
    if fits := [answer for answer in answers if not isinstance(answer, str)]:
        with np.errstate(all="ignore"):
            measured = _measure(np.array(fits), effect, unit or effect)
        for name, pair in zip(MEASURES, measured, strict=True):
            row[name], row[f"{name}_mc_error"] = (
                100 * value if math.isfinite(100 * value) else None for value in pair
            )
    return row


def _rates(verdicts: Sequence[Verdict]) -> dict[str, float | None]:
    """Return the mean statistic, and the percentages that reject and that warn."""
    values = (
        [verdict.statistic for verdict in verdicts],
        [100.0 * (v.p_value < _LEVEL) for v in verdicts if v.p_value is not None],
        [100.0 * verdict.warned for verdict in verdicts],
    )
    return {
        column: figure if math.isfinite(figure) else None
        for name, each in zip(DIAGNOSTIC_MEASURES, values, strict=True)
        if each
        for column, figure in zip(
            (name, f"{name}_mc_error"), _mean_and_error(np.array(each)), strict=True
        )
    }


def _measure(fits: Floats, effect: float, unit: float) -> list[tuple[float, float]]:
    beta, low, high = fits.T
    errors = beta / unit - effect / unit
    mean_square, its_error = _mean_and_error(np.square(errors))
    rmse = math.sqrt(mean_square)
    return [
        _mean_and_error(errors),
        (rmse, its_error / (2 * rmse) if rmse else 0.0),
        _mean_and_error((high - low) / abs(unit)),
        _mean_and_error(np.where((low <= effect) & (effect <= high), 1.0, 0.0)),
    ]


def _mean_and_error(values: Floats) -> tuple[float, float]:
    spread = float(values.std(ddof=1)) if values.size > 1 else math.nan
    return float(values.mean()), spread / math.sqrt(values.size)


def _status(reasons: Counter[str], replicates: int) -> str:
    if not reasons:
        return "ok"
    ((commonest, count),) = reasons.most_common(1)
    rest = reasons.total() - count
    others = f"; {rest} more for other reasons" if rest else ""
    return f"no answer in {count} of {replicates} ({commonest}){others}"
