"""Declaring and calling an estimator or a diagnostic."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist
from typing import Any, TypeAlias, overload

from mrwald.errors import EstimationError, PluginError
from mrwald.model.choices import DEFAULT_SEED
from mrwald.model.columns import Role
from mrwald.model.findings import Estimate, Statistic
from mrwald.model.summary_data import MultivariableData, SummaryData
from mrwald.plugins.component import declare, extra_columns
from mrwald.plugins.method import AT_TARGET, TWO_SAMPLE, Data, Exposures, Method, OnTarget

Pieces: TypeAlias = Sequence[tuple[float, float]]

_UPPER_QUANTILE = 0.975


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator(Method):
    """An estimator of the causal effect, as `mrwald.estimator` makes one."""

    kind = "estimator"
    _offered = ("rng",)

    max_snps: int | None
    priority: int
    corrects_overlap: bool = False

    @overload
    def __call__(self, data: SummaryData, /, *, seed: int = ..., **options: object) -> Estimate: ...
    @overload
    def __call__(
        self, data: MultivariableData, /, *, seed: int = ..., **options: object
    ) -> dict[str, Estimate]: ...
    def __call__(
        self, data: Data, /, *, seed: int = DEFAULT_SEED, **options: object
    ) -> Estimate | dict[str, Estimate]:
        """Return a finite estimate with its interval and p-value, or raise `EstimationError`.

        For `MultivariableData` there is one estimate for each trait.
        """
        if self.max_snps is not None and len(data) > self.max_snps:
            raise EstimationError(f"too many SNPs: takes {self.max_snps}, has {len(data)}")
        raw = self._compute(data, seed, options)
        if isinstance(data, SummaryData):
            return self._completed(self._of_type(raw, Estimate), len(data))
        by_trait = self._by_trait(raw, data, Estimate)
        return {trait: self._completed(found, len(data)) for trait, found in by_trait.items()}

    def _completed(self, raw: Estimate, n_snps: int) -> Estimate:
        beta, se = self._number(raw.beta, "estimate"), self._number(raw.se, "standard error")
        df = None if raw.df is None else self._number(raw.df, "degrees of freedom")
        if se < 0:
            raise PluginError(f"{self.name} returned a negative standard error, {se}")
        if df is not None and df <= 0:
            raise PluginError(f"{self.name} returned {df} degrees of freedom")
        if raw.n_snps is not None and not 0 < raw.n_snps <= n_snps:
            raise PluginError(f"{self.name} claims to have used {raw.n_snps} of {n_snps} SNPs")
        quantile, p_value = _wald_test(beta, se, df)
        pieces = None if raw.confidence_set is None else self._pieces(raw.confidence_set)
        low = self._limit(beta - quantile * se if raw.ci_low is None else raw.ci_low, pieces)
        high = self._limit(beta + quantile * se if raw.ci_high is None else raw.ci_high, pieces)
        if low > high:
            raise PluginError(f"{self.name} returned an interval from {low} down to {high}")
        return Estimate(
            beta,
            se,
            df=df,
            ci_low=low,
            ci_high=high,
            confidence_set=pieces,
            p_value=self._probability(p_value if raw.p_value is None else raw.p_value),
            n_snps=int(raw.n_snps or n_snps),
            per_snp=self._per_snp(raw.per_snp, n_snps),
            details=self._details(raw.details),
            warnings=self._warnings(raw.warnings),
            checks=self._checks(raw.checks),
        )

    def _limit(self, value: float, pieces: Pieces | None) -> float:
        is_open = pieces and math.isinf(value) and value in (pieces[0][0], pieces[-1][1])
        return float(value) if is_open else self._number(value, "interval")

    def _pieces(self, confidence_set: Pieces) -> Pieces:
        try:
            pieces = tuple((float(low), float(high)) for low, high in confidence_set)
        except (TypeError, ValueError):
            pieces = ()
        limits = [limit for piece in pieces for limit in piece]
        if not pieces or not all(lower <= upper for lower, upper in pairwise(limits)):
            raise PluginError(
                f"{self.name} must give its confidence set as (low, high) pieces, in order"
            )
        return pieces


def _wald_test(beta: float, se: float, df: float | None) -> tuple[float, float]:
    """Return the multiplier of a 95% interval, and the two-sided p-value."""
    distance = abs(beta) / se if se else (math.inf if beta else 0.0)
    if df is None:
        return NormalDist().inv_cdf(_UPPER_QUANTILE), math.erfc(distance / math.sqrt(2))
    from scipy import special  # Slow to import, and many runs never need it.

    return float(special.stdtrit(df, _UPPER_QUANTILE)), float(2 * special.stdtr(df, -distance))


def estimator(
    name: str | None = None,
    *,
    title: str = "",
    roles: Sequence[Role] = TWO_SAMPLE,
    exposures: Exposures = "one",
    min_snps: int = 1,
    max_snps: int | None = None,
    citation: str = "",
    default: bool = True,
    priority: int = 0,
    winners_curse: bool | None = None,
    corrects_overlap: bool = False,
    default_on_target: OnTarget = False,
    columns: Sequence[str] = (),
    ld: bool = False,
    region: bool = False,
    multivariable: bool = False,
) -> Callable[[Callable[..., Estimate | Mapping[str, Estimate]]], Estimator]:
    """Declare a function of `SummaryData` as an estimator.

    The function may take `rng`, a seeded NumPy generator, as a second argument. Its keyword-only
    arguments are its options, and the first paragraph of its docstring describes it. It raises
    `EstimationError` where the data allow no answer.

    Parameters
    ----------
    name
        The name for `--method`; the function's by default.
    title
        What a paper calls it, as written in mid-sentence: `weighted median`, `MR-Egger`.
    roles
        The studies that it needs: `exposure`, `target_exposure`, `outcome` or `source_outcome`.
    exposures
        `one` exposure study at a time, `many` at once (the `pooled` analysis), or `any` number.
    min_snps, max_snps
        The numbers of SNPs that it can work with.
    citation
        What a paper that uses it should cite.
    default
        Whether it runs when the user names no method.
    priority
        Of the estimators that give an answer, the highest is the one to report.
    winners_curse
        Whether choosing SNPs on the exposure study biases it. Assumed unless it needs the
        target exposure.
    corrects_overlap
        Whether it allows for the overlap, and the selection in the target cohort, that
        `SummaryData.sampling` states. The rows of those that do not carry a warning.
    default_on_target
        Whether `NAME@target`, its fit to the target exposure and the outcome, runs by default.
        With `instead`, it then takes the place of `NAME`.
    columns
        Further columns of the GWAS files that it reads from `Effects.extra`, such as `info`.
    ld
        Whether it needs `Effects.ld`, the signed LD between the SNPs. That implies `region`.
    region
        Whether it is meant for all the SNPs of one region, however correlated. By default such
        methods run only with `--cis`, and all others only without it.
    multivariable
        Whether it takes `MultivariableData`, and returns a mapping of each trait to its estimate.
    """
    return declare(
        Estimator,
        name,
        title=title,
        roles=tuple(roles),
        exposures=exposures,
        min_snps=min_snps,
        max_snps=max_snps,
        citation=citation,
        default=default,
        priority=priority,
        winners_curse="target_exposure" not in roles if winners_curse is None else winners_curse,
        corrects_overlap=corrects_overlap,
        default_on_target=default_on_target,
        columns=extra_columns(columns, name),
        ld=ld,
        region=region or ld,
        multivariable=multivariable,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnostic(Method):
    """A check on an analysis, as `mrwald.diagnostic` makes one."""

    kind = "diagnostic"
    _offered = ("rng", "estimators", "reported")

    statistic: str | None = None
    cheap: bool = False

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

        For `MultivariableData` there is one statistic, or one for each trait that can have one.
        A diagnostic that takes `reported` is told it by a keyword of that name.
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
    cheap: bool = False,
    needs_signs: bool = True,
    roles: Sequence[Role] = TWO_SAMPLE,
    exposures: Exposures = "one",
    min_snps: int = 1,
    citation: str = "",
    default: bool = True,
    winners_curse: bool = False,
    default_on_target: OnTarget = False,
    columns: Sequence[str] = (),
    ld: bool = False,
    region: bool = False,
    multivariable: bool = False,
) -> Callable[[Callable[..., Statistic | Mapping[str, Statistic]]], Diagnostic]:
    """Declare a function of `SummaryData` as a diagnostic.

    The parameters are those of `mrwald.estimator`, and `statistic`: a short name for its number,
    such as `H4`, or "" if the number says too little alone to have a column in the summary. A
    `cheap` diagnostic costs no more than one fit, and so runs for every pair of a screen. Without
    `needs_signs`, --cis also gives it studies that have only p, a frequency and n.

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
        cheap=cheap,
        needs_signs=needs_signs,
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
