"""Declaring and calling a diagnostic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mrwald.errors import PluginError
from mrwald.model.choices import DEFAULT_SEED
from mrwald.model.columns import Role
from mrwald.model.findings import Estimate, Statistic
from mrwald.model.summary_data import SummaryData
from mrwald.plugins.component import declare
from mrwald.plugins.method import TWO_SAMPLE, Exposures, Method


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnostic(Method):
    """A check on an analysis, as `mrwald.diagnostic` makes one."""

    kind = "diagnostic"
    _offered = ("rng", "estimators")

    def __call__(
        self,
        data: SummaryData,
        /,
        *,
        seed: int = DEFAULT_SEED,
        estimators: Mapping[str, Callable[[SummaryData], Estimate]] | None = None,
        **options: object,
    ) -> Statistic:
        """Return a finite statistic, or raise `EstimationError`."""
        raw = self._compute(data, Statistic, seed, options, estimators=lambda: estimators or {})
        per_snp = {name: np.asarray(values, dtype=float) for name, values in raw.per_snp.items()}
        for name, values in per_snp.items():
            if values.shape != (len(data),):
                raise PluginError(f"{self.name} returned a {name} without one value for each SNP")
        return Statistic(
            self._number(raw.statistic, "statistic"),
            df=None if raw.df is None else self._number(raw.df, "degrees of freedom"),
            p_value=None if raw.p_value is None else self._probability(raw.p_value),
            per_snp=per_snp,
            details=self._details(raw.details),
            warnings=self._warnings(raw.warnings),
        )


def diagnostic(
    name: str | None = None,
    *,
    roles: Sequence[Role] = TWO_SAMPLE,
    exposures: Exposures = "one",
    min_snps: int = 1,
    citation: str = "",
    default: bool = True,
    winners_curse: bool = False,
) -> Callable[[Callable[..., Statistic]], Diagnostic]:
    """Declare a function of `SummaryData` as a diagnostic.

    The parameters are those of `mrwald.estimator`. Besides `rng`, the function may take
    `estimators`: every registered estimator by name, as a function of the data alone, with the
    options and the seed of this run.
    """
    return declare(
        Diagnostic,
        name,
        roles=tuple(roles),
        exposures=exposures,
        min_snps=min_snps,
        citation=citation,
        default=default,
        winners_curse=winners_curse,
    )
