"""Declaring and calling a diagnostic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from mrwald.model.choices import DEFAULT_SEED
from mrwald.model.columns import Role
from mrwald.model.findings import Statistic
from mrwald.model.summary_data import MultivariableData, SummaryData
from mrwald.plugins.component import declare, extra_columns
from mrwald.plugins.method import AT_TARGET, TWO_SAMPLE, Data, Exposures, Method


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnostic(Method):
    """A check on an analysis, as `mrwald.diagnostic` makes one."""

    kind = "diagnostic"
    _offered = ("rng", "estimators", "reported")

    statistic: str | None = None

    @overload
    def __call__(self, data: SummaryData, /, **options: Any) -> Statistic: ...
    @overload
    def __call__(
        self, data: MultivariableData, /, **options: Any
    ) -> Statistic | dict[str, Statistic]: ...
    def __call__(
        self,
        data: Data,
        /,
        *,
        seed: int = DEFAULT_SEED,
        estimators: Mapping[str, Callable[[Any], Any]] | None = None,
        **options: Any,
    ) -> Statistic | dict[str, Statistic]:
        """Return a finite statistic, or raise `EstimationError`.

        For `MultivariableData` there is one statistic, or one for each trait. A diagnostic that
        takes `reported` is told it by a keyword of that name.
        """
        # A released diagnostic may have an option of this name, and then cannot take the service.
        reported = None if "reported" in self._options else options.pop("reported", None)
        if self._two_sample_form and reported:
            # It sees only the target pair, which no estimator that needs three studies can fit.
            name = reported.removesuffix(AT_TARGET)
            reported = name if name + AT_TARGET in (estimators or {}) else None
        raw = self._compute(
            data, seed, options, estimators=lambda: estimators or {}, reported=lambda: reported
        )
        if isinstance(data, SummaryData) or isinstance(raw, Statistic):
            return self._checked(self._of_type(raw, Statistic), len(data))
        by_trait = self._by_trait(raw, data, Statistic)
        return {trait: self._checked(found, len(data)) for trait, found in by_trait.items()}

    def _checked(self, raw: Statistic, n_snps: int) -> Statistic:
        return Statistic(
            self._number(raw.statistic, "statistic"),
            df=None if raw.df is None else self._number(raw.df, "degrees of freedom"),
            p_value=None if raw.p_value is None else self._probability(raw.p_value),
            per_snp=self._per_snp(raw.per_snp, n_snps),
            details=self._details(raw.details),
            warnings=self._warnings(raw.warnings),
            checks=self._checks(raw.checks),
        )


def diagnostic(
    name: str | None = None,
    *,
    title: str = "",
    statistic: str | None = None,
    roles: Sequence[Role] = TWO_SAMPLE,
    exposures: Exposures = "one",
    min_snps: int = 1,
    citation: str = "",
    default: bool = True,
    winners_curse: bool = False,
    default_on_target: bool = False,
    columns: Sequence[str] = (),
    ld: bool = False,
    region: bool = False,
    multivariable: bool = False,
) -> Callable[[Callable[..., Statistic | Mapping[str, Statistic]]], Diagnostic]:
    """Declare a function of `SummaryData` as a diagnostic.

    The parameters are those of `mrwald.estimator`, and `statistic`: a short name for its number,
    such as `H4`, or "" if the number says too little alone to have a column in the summary.

    Besides `rng`, the function may take two arguments. `estimators` has every registered estimator
    by name, and as `NAME@target`, as a function of the data alone, with the options and the seed
    of this run. `reported` is the name of the estimate to report, or None if no estimator has an
    answer. As `NAME@target`, a diagnostic is told only of a two-sample estimator.
    """
    return declare(
        Diagnostic,
        name,
        title=title,
        statistic=statistic,
        roles=tuple(roles),
        exposures=exposures,
        min_snps=min_snps,
        citation=citation,
        default=default,
        winners_curse=winners_curse,
        default_on_target=default_on_target,
        columns=extra_columns(columns, name),
        ld=ld,
        region=region or ld,
        multivariable=multivariable,
    )
