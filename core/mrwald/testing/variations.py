"""Copies of an analysis with one thing changed."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

from mrwald.model.columns import Role
from mrwald.model.effects import Effects
from mrwald.model.study_keys import TARGET_PAIR
from mrwald.model.summary_data import MultivariableData, SummaryData

D = TypeVar("D", SummaryData, MultivariableData)
Change: TypeAlias = Callable[[Effects, Role, str], Effects]
"""From a study, its role and its trait ("" unless there are several) to its replacement."""


def altered(study: Effects, **changes: Any) -> Effects:
    """Return a study with some of its attributes replaced."""
    return Effects(**(vars(study) | changes))


def traits_of(data: SummaryData | MultivariableData) -> Mapping[str, SummaryData]:
    """Return each trait's data. The one trait of an ordinary analysis is called ""."""
    return data.traits if isinstance(data, MultivariableData) else {"": data}


def each_trait(data: D, change: Callable[[SummaryData, str], SummaryData]) -> D:
    """Return an analysis with each trait's data replaced."""
    if isinstance(data, SummaryData):
        return change(data, "")
    return MultivariableData({name: change(trait, name) for name, trait in data.traits.items()})


def rebuilt(data: SummaryData, **changes: Any) -> SummaryData:
    """Return one trait's data with some of the constructor's arguments replaced."""
    arguments: dict[str, Any] = {
        "exposure": data.exposures,
        "outcome": data.outcome,
        "target_exposure": data.target_exposure if "target_exposure" in data.roles else None,
        "p_selection": data.p_selection,
        "variants": data.variants,
        "sampling": data.sampling,
        "source_outcomes": data.source_outcomes,
    }
    return SummaryData(**(arguments | changes))


def with_studies(data: D, change: Change, **changes: Any) -> D:
    """Return an analysis with every study changed, and any other `changes` as in `rebuilt`."""

    def change_trait(old: SummaryData, trait: str) -> SummaryData:
        studies: dict[str, Any] = {
            role: change(getattr(old, role), role, trait)
            for role in old.roles
            if role in TARGET_PAIR
        }
        studies["source_outcomes"] = {
            key: change(one, "source_outcome", trait) for key, one in old.source_outcomes.items()
        }
        exposures = {key: change(study, "exposure", trait) for key, study in old.exposures.items()}
        return rebuilt(old, exposure=exposures, **studies, **changes)

    return each_trait(data, change_trait)


def rescaled(data: D, exposure_units: Mapping[str, float], outcome_unit: float) -> D:
    """Return an analysis in other units, given for each trait. A negative one reverses a trait."""

    def scale(study: Effects, role: Role, trait: str) -> Effects:
        unit = outcome_unit if role in ("outcome", "source_outcome") else exposure_units[trait]
        return altered(study, beta=unit * study.beta, se=abs(unit) * study.se)

    return with_studies(data, scale)
