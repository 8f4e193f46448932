"""One exposure and one outcome, ready to be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from mrwald.ld.sources import LDSource
from mrwald.model.columns import OF_BINARY_TRAITS, UNSIGNED
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.model.summary_data import Sampling


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The instruments of one pair of labels, and how they came to be.

    Attributes
    ----------
    instruments
        A harmonised table. In a pooled analysis each exposure study has its own columns, such as
        `beta_exposure:AFR`, and in a multivariable one each trait has.
    exclusions
        The other candidates, with `step`, `study`, `reason` and `detail`.
    traits
        In a multivariable analysis, the label of each trait's rows in the results, by its name in
        the columns. `exposure` then labels what the traits have in common.
    notices
        Its warnings and its studies'. One that has no scope is about the analysis.
    ld_sources
        The panel or matrix of the outcome and of each exposure.
    selection
        For the record: the regions, the selectors, and each panel or matrix that was used.
    measured
        For the record: what LD-score regression found of the studies' overlap.
    failure
        Why there is nothing to estimate, if so.
    """

    exposure: str
    outcome: str
    instruments: pl.DataFrame = field(default_factory=pl.DataFrame)
    exclusions: pl.DataFrame = field(default_factory=pl.DataFrame)
    studies: StudyKeys = field(default_factory=StudyKeys)
    traits: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, str | None] = field(default_factory=dict)
    sampling: Sampling = field(default_factory=Sampling)
    notices: tuple[Notice, ...] = ()
    strands: tuple[Mapping[str, str], ...] = ()
    ld_sources: Mapping[StudyKey, LDSource] = field(default_factory=dict)
    is_cis: bool = False
    selection: Mapping[str, Any] = field(default_factory=dict)
    trait_correlations: Floats | None = None
    measured: Mapping[str, object] = field(default_factory=dict)
    failure: str | None = None

    @property
    def is_pooled(self) -> bool:
        return len(self.studies.exposures) > 1 and not self.traits

    def constants_of(self, study: StudyKey) -> dict[str, Any]:
        """Return a study's `scale` and, for a binary trait, its `case_share`, where known."""
        table, found = self.instruments, {"scale": self.scales.get(study.role)}
        for name in OF_BINARY_TRAITS:
            if table.height and (column := study.column(name)) in table:
                found[name] = found.get(name) or table[column][0]
        return found

    def is_signed(self, study: StudyKey) -> bool:
        """Say whether a study gave its effects a direction."""
        column = study.column(UNSIGNED)
        return column not in self.instruments or not self.instruments[column].count()

    @property
    def labels(self) -> list[str]:
        """The exposures that its estimates are labelled with."""
        return list(self.traits.values()) or [self.exposure]


def joint_label(traits: Mapping[str, str]) -> str:
    """Return the label of a multivariable analysis as a whole."""
    return "+".join(traits.values())
