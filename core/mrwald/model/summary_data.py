"""The arrays that estimators and diagnostics work on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrwald.errors import EstimationError, InputError
from mrwald.model.choices import SelectedOn
from mrwald.model.columns import ROLES, Role
from mrwald.model.effects import Effects, Floats, Variants, numbers_or_nan

__all__ = ["Effects", "Floats", "MultivariableData", "Sampling", "SummaryData"]


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How the SNPs were chosen, and how far the studies share their participants.

    Attributes
    ----------
    selected_on
        The study whose p-values chose the SNPs: `exposure`, `target_exposure` or an `independent`
        one. It is None where that is unknown.
    p_threshold
        The largest p-value that a SNP could have there, if known.
    overlap
        For each exposure study that shares people with the target cohort, the correlation of its
        sampling errors with the target exposure's. The keys are those of `SummaryData.exposures`.
    outcome_correlation
        The correlation of the target exposure's sampling errors with the outcome's, if known.
    overlap_se, outcome_correlation_se
        The standard errors of those that were measured rather than stated.
    """

    selected_on: SelectedOn | None = None
    p_threshold: float | None = None
    overlap: Mapping[str, float] = field(default_factory=dict)
    outcome_correlation: float | None = None
    overlap_se: Mapping[str, float] = field(default_factory=dict)
    outcome_correlation_se: float = 0.0


class SummaryData:
    """Harmonised effects of the same SNPs in each study of one analysis.

    Pass a mapping of label to effects as `exposure` for a pooled analysis.

    Attributes
    ----------
    exposures
        Every exposure study by label: one, or several in a pooled analysis.
    outcome
        The outcome study.
    source_outcomes
        The outcome's GWAS in the population of each exposure study that has one, under that
        study's label. It is NaN where it lacks a SNP.
    p_selection
        Each SNP's p-value in an independent selection study; NaN where there is none.
    sampling
        How the SNPs were chosen, and any overlap of the samples.
    """

    def __init__(
        self,
        *,
        exposure: Effects | Mapping[str, Effects],
        outcome: Effects,
        target_exposure: Effects | None = None,
        p_selection: ArrayLike | None = None,
        variants: Variants | None = None,
        sampling: Sampling | None = None,
        source_outcomes: Mapping[str, Effects] | None = None,
    ) -> None:
        self.exposures: Mapping[str, Effects] = (
            {"exposure": exposure} if isinstance(exposure, Effects) else dict(exposure)
        )
        self.outcome = outcome
        self.source_outcomes: Mapping[str, Effects] = dict(source_outcomes or {})
        self.p_selection = numbers_or_nan(p_selection, len(self))
        self.sampling = sampling or Sampling()
        self._target_exposure = target_exposure
        self._variants = variants
        if not self.exposures or {study.beta.size for study in self._studies} != {len(self)}:
            raise InputError("Give an exposure, and the same number of SNPs in every study.")
        if not self.source_outcomes.keys() <= self.exposures.keys():
            raise InputError("Give each source outcome under the label of its exposure study.")
        if variants and variants.rsid.size != len(self):
            raise InputError(f"Give one variant for each of the {len(self)} SNPs.")

    def __len__(self) -> int:
        return self.outcome.beta.size

    def __repr__(self) -> str:
        return (
            f"SummaryData(exposure={self.exposures}, outcome={self.outcome}, "
            f"target_exposure={self._target_exposure})"
        )

    @property
    def roles(self) -> tuple[Role, ...]:
        """The roles that these data fill."""
        roles: tuple[Role, ...] = ROLES if self._target_exposure else ("exposure", "outcome")
        return (*roles, "source_outcome") if self.source_outcomes else roles

    @property
    def _studies(self) -> list[Effects]:
        target = [self._target_exposure] if self._target_exposure else []
        return [*self.exposures.values(), *target, self.outcome, *self.source_outcomes.values()]

    @property
    def exposure(self) -> Effects:
        """The exposure study of an analysis that has only one."""
        if len(self.exposures) > 1:
            raise EstimationError("takes one exposure study, but the analysis pools several")
        return next(iter(self.exposures.values()))

    @property
    def target_exposure(self) -> Effects:
        """The exposure's GWAS in the outcome's population."""
        if self._target_exposure is None:
            raise EstimationError("needs a target exposure study")
        return self._target_exposure

    @property
    def variants(self) -> Variants:
        """Each SNP's rsID, position and alleles."""
        return self._variants or Variants(np.full(len(self), ""))

    def take(self, snps: ArrayLike) -> "SummaryData":
        """Return the SNPs that an index array or a mask picks."""
        index = np.asarray(snps, dtype=None if np.size(snps) else np.intp)
        return self._map(lambda part: part._take(index), self.p_selection[index])

    def flip(self, snps: ArrayLike) -> "SummaryData":
        """Return the data with the other allele as effect allele wherever the mask is true."""
        mask = np.broadcast_to(np.asarray(snps, dtype=bool), len(self))
        return self._map(lambda part: part._flip(mask), self.p_selection)

    def target_pair(self) -> "SummaryData":
        """Return two-sample data whose exposure is the target exposure."""
        roles: dict[SelectedOn | None, SelectedOn] = {"target_exposure": "exposure"}
        if not self.sampling.overlap:
            roles |= {"exposure": "independent", "independent": "independent"}
        selected_on, p_selection = roles.get(self.sampling.selected_on), self.p_selection
        if self.sampling.selected_on == "exposure":
            # The exposure studies are then the pair's selection study.
            p_selection = np.fmin.reduce([study.p for study in self.exposures.values()])
        return SummaryData(
            exposure=self.target_exposure,
            outcome=self.outcome,
            p_selection=p_selection,
            variants=self._variants,
            sampling=replace(self.sampling, selected_on=selected_on, overlap={}, overlap_se={}),
        )

    def _with_columns(self, names: Sequence[str]) -> "SummaryData":
        """Return data in which every study has these further columns, empty where they are new."""
        if all(name in study.extra for name in names for study in self._studies):
            return self
        return self._map(
            lambda part: part._with_columns(names) if isinstance(part, Effects) else part,
            self.p_selection,
        )

    def _map(self, change: Callable[[Any], Any], p_selection: Floats) -> "SummaryData":
        return SummaryData(
            exposure={label: change(study) for label, study in self.exposures.items()},
            outcome=change(self.outcome),
            target_exposure=change(self._target_exposure) if self._target_exposure else None,
            p_selection=p_selection,
            variants=change(self._variants) if self._variants else None,
            sampling=self.sampling,
            source_outcomes={label: change(one) for label, one in self.source_outcomes.items()},
        )


class MultivariableData:
    """The same SNPs in the studies of several traits, and in one outcome.

    Attributes
    ----------
    traits
        Each trait's own `SummaryData`, by its name. All have the same outcome and variants, and
        either all or none have a target exposure.
    outcome
        The outcome study.
    correlations
        Those of the traits' sampling errors, in the order of `traits`, if they were stated.
    """

    def __init__(
        self, traits: Mapping[str, SummaryData], *, correlations: ArrayLike | None = None
    ) -> None:
        self.traits: Mapping[str, SummaryData] = dict(traits)
        if not self.traits:
            raise InputError("Give the data of at least one trait.")
        self._first = next(iter(self.traits.values()))
        self.outcome = self._first.outcome
        for name, trait in self.traits.items():
            if trait.roles != self.roles or not np.array_equal(
                trait.outcome.beta, self.outcome.beta
            ):
                raise InputError(f"The trait {name} must have the outcome and roles of the others.")
        self.correlations: Floats | None = None
        if correlations is not None:
            self.correlations = np.array(correlations, dtype=np.float64)
            self.correlations.flags.writeable = False
            if self.correlations.shape != (len(self.traits),) * 2:
                raise InputError("Give the correlations one row and one column for each trait.")

    def __len__(self) -> int:
        return len(self._first)

    def __repr__(self) -> str:
        return f"MultivariableData({self.traits})"

    @property
    def roles(self) -> tuple[Role, ...]:
        """The roles that these data fill."""
        return self._first.roles

    @property
    def variants(self) -> Variants:
        """Each SNP's rsID, position and alleles."""
        return self._first.variants

    def take(self, snps: ArrayLike) -> "MultivariableData":
        """Return the SNPs that an index array or a mask picks."""
        return self._map(lambda trait: trait.take(snps))

    def flip(self, snps: ArrayLike) -> "MultivariableData":
        """Return the data with the other allele as effect allele wherever the mask is true."""
        return self._map(lambda trait: trait.flip(snps))

    def target_pair(self) -> "MultivariableData":
        """Return two-sample data whose exposures are the target exposures."""
        return self._map(SummaryData.target_pair)

    def _with_columns(self, names: Sequence[str]) -> "MultivariableData":
        return self._map(lambda trait: trait._with_columns(names))

    def _map(self, change: Callable[[SummaryData], SummaryData]) -> "MultivariableData":
        traits = {name: change(trait) for name, trait in self.traits.items()}
        return MultivariableData(traits, correlations=self.correlations)
