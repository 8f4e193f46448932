"""Run every chosen method on one analysis. No method's failure stops another."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import polars as pl

from mrwald.errors import EstimationError, InputError, describe
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.arrays import Linked, as_arrays, in_canonical_order, linked
from mrwald.estimation.choice import MethodChoice, precedence, suits
from mrwald.estimation.design_warnings import affecting, design_warnings, earlier_warnings
from mrwald.estimation.guards import TWO_SAMPLE_REPORTED
from mrwald.model.choices import GENOME_WIDE, ORDINARY
from mrwald.model.columns import ROLES
from mrwald.model.findings import Estimate, Statistic
from mrwald.model.notice import Notice, ScopedNotice, with_scope
from mrwald.model.summary_data import MultivariableData, SummaryData
from mrwald.plugins.component import asks_for
from mrwald.plugins.estimators import Diagnostic, Estimator
from mrwald.plugins.manager import PLUGIN_FAILED
from mrwald.plugins.method import AT_TARGET, Data, Method, has_roles, takes_exposures

M = TypeVar("M", bound=Method)
F = TypeVar("F", Estimate, Statistic)
OK = "ok"
Shared: TypeAlias = dict[Hashable, dict[str, object]]
"""The `@target` fits of one design, which many of its exposure studies have in common."""


@dataclass(frozen=True)
class Attempt(Generic[M, F]):
    """What one method found for the exposure with this label, or else why it found nothing."""

    method: M
    exposure: str
    finding: F | None
    status: str
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Fit:
    """An analysis with its answers. `instruments` is in the order of any per-SNP values.

    `univariable` has each trait of a multivariable analysis fitted alone, to its own SNPs.
    `estimates` are for `per` units of the exposure, and all else is for one. `uncorrected` is the
    estimate to report as it would be if the overlap that it corrects for were ignored.
    """

    analysis: Analysis
    instruments: pl.DataFrame
    estimates: list[Attempt[Estimator, Estimate]]
    diagnostics: list[Attempt[Diagnostic, Statistic]] = field(default_factory=list)
    warnings: list[ScopedNotice] = field(default_factory=list)
    univariable: list[Attempt[Estimator, Estimate]] = field(default_factory=list)
    reported: Estimator | None = None
    per: float = 1.0
    uncorrected: Attempt[Estimator, Estimate] | None = None


def fit_all(analyses: Sequence[Analysis], choice: MethodChoice) -> list[Fit]:
    """Fit the analyses of one design against one outcome."""
    has_pooled = any(analysis.is_pooled for analysis in analyses)
    shared: Shared | None = {} if len(analyses) > 1 else None
    return [fit(analysis, choice, has_pooled=has_pooled, shared=shared) for analysis in analyses]


def fit(
    analysis: Analysis, choice: MethodChoice, *, has_pooled: bool, shared: Shared | None = None
) -> Fit:
    """Estimate and diagnose. `has_pooled` says that many-exposure methods run elsewhere."""
    if failure := analysis.failure:
        estimators = _belonging(choice.estimators, analysis, 0, choice, has_pooled)
        failed = [Attempt(m, label, None, failure) for label in analysis.labels for m in estimators]
        return Fit(
            analysis, analysis.instruments, failed, [], [*earlier_warnings(analysis, None, [])]
        )

    instruments = in_canonical_order(analysis.instruments, analysis.studies)
    columns = {name for method in choice.methods for name in method.columns}
    traits = as_arrays(instruments, analysis, columns)
    data = (
        MultivariableData(traits, correlations=analysis.trait_correlations)
        if analysis.traits
        else traits[""]
    )
    with_ld = linked(instruments, analysis, columns)
    found = attempt_all(data, analysis, choice, with_ld, has_pooled=has_pooled, shared=shared)
    attempts: list[Attempt[Any, Any]] = [*found.estimates, *found.diagnostics]
    answered = list(dict.fromkeys(attempt.method for attempt in attempts if attempt.finding))
    wanted = {*choice.named, *([found.reported.name] if found.reported else [])}
    return replace(
        found,
        estimates=[_per(choice.per, attempt) for attempt in found.estimates],
        per=choice.per,
        uncorrected=_uncorrected(instruments, analysis, found.reported, choice),
        instruments=instruments.with_columns(with_ld.columns) if with_ld else instruments,
        warnings=[
            *earlier_warnings(analysis, with_ld, answered),
            *_about_reported(data, found, choice),
            *design_warnings(traits.values(), with_ld, answered, choice.named),
            *(
                warning
                for attempt in attempts
                for warning in _own_warnings(attempt, answered, wanted)
            ),
        ],
        univariable=list(_univariable(traits, analysis, choice)),
    )


def attempt_all(
    data: Data,
    analysis: Analysis,
    choice: MethodChoice,
    with_ld: Linked | None = None,
    *,
    has_pooled: bool,
    shared: Shared | None = None,
) -> Fit:
    """Run the methods on arrays, which a table or a simulation may have given."""

    def seen_by(method: Method) -> Data:
        return with_ld.data if with_ld and (method.ld or with_ld.is_known.all()) else data

    def attempts_of(method: M, compute: Callable[[Any], Any]) -> list[Attempt[M, Any]]:
        def found() -> Any:
            finding = compute(seen_by(method))
            return with_ld.for_every_snp(finding) if with_ld and method.ld else finding

        return _attempts(method, found, analysis, choice)

    every = {**choice.registered, **{method.name: method for method in choice.estimators}}
    on_pair = {} if shared is None or with_ld else shared.setdefault(_target_pair_key(data), {})
    bound = {
        name: bound_to(method, choice, seen_by(method), on_pair if AT_TARGET in name else None)
        for name, method in every.items()
    }
    estimates: list[Attempt[Estimator, Estimate]] = []
    for estimator in _belonging(choice.estimators, analysis, len(data), choice, has_pooled):
        estimates += attempts_of(estimator, bound[estimator.name])
        if choice.stops_at_an_answer and estimates[-1].finding:
            break
    reported = choice.reported([attempt.method for attempt in estimates if attempt.finding])
    diagnostics: list[Attempt[Diagnostic, Statistic]] = []
    for method in _belonging(choice.diagnostics, analysis, len(data), choice, has_pooled):
        given: dict[str, Any] = {"estimators": bound, **choice.options_of(method)}
        if reported and asks_for(method, "reported"):
            given["reported"] = reported.name
        diagnostics += attempts_of(method, partial(method, seed=choice.seed, **given))
    diagnostics = [_unless_overruled(attempt, diagnostics) for attempt in diagnostics]
    return Fit(analysis, analysis.instruments, estimates, diagnostics, reported=reported)


def unfitted(analysis: Analysis) -> Fit:
    """Return an analysis without answers, for a table that goes to an estimator elsewhere."""
    warnings = with_scope("analysis", analysis.notices)
    # That estimator may take the SNPs to be independent, which nobody expects of a region.
    warnings = [one for one in warnings if one.scope != "correlation" or not analysis.is_cis]
    return Fit(analysis, analysis.instruments, [], warnings=warnings)


def _uncorrected(
    instruments: pl.DataFrame, analysis: Analysis, method: Estimator | None, choice: MethodChoice
) -> Attempt[Estimator, Estimate] | None:
    if not (analysis.sampling.overlap and method and method.corrects_overlap):
        return None
    ignoring = replace(analysis, sampling=replace(analysis.sampling, overlap={}, overlap_se={}))
    (data,) = as_arrays(instruments, ignoring, method.columns).values()
    (attempt,) = _attempts(method, partial(bound_to(method, choice, data), data), ignoring, choice)
    return _per(choice.per, attempt) if attempt.finding else None


def _per(units: float, attempt: Attempt[Estimator, Estimate]) -> Attempt[Estimator, Estimate]:
    if units == 1 or not (found := attempt.finding):
        return attempt
    scaled = {name: units * getattr(found, name) for name in ("beta", "se", "ci_low", "ci_high")}
    pieces = found.confidence_set and [(units * a, units * b) for a, b in found.confidence_set]
    return replace(attempt, finding=replace(found, **scaled, confidence_set=pieces))


def _unless_overruled(
    attempt: Attempt[Diagnostic, Statistic], rivals: Sequence[Attempt[Diagnostic, Statistic]]
) -> Attempt[Diagnostic, Statistic]:
    """Drop the warnings of a diagnostic whose every question another answers with priority."""
    if not attempt.notices or not attempt.finding or not (own := attempt.finding.checks):
        return attempt
    others = [check for rival in rivals if rival.finding for check in rival.finding.checks]
    is_overruled = all(
        any(
            other.question == check.question and other.priority > check.priority for other in others
        )
        for check in own
    )
    return replace(attempt, notices=()) if is_overruled else attempt


def _own_warnings(
    attempt: Attempt[Any, Any], answered: Sequence[Method], wanted: Collection[str]
) -> Iterator[ScopedNotice]:
    """A diagnostic's warning also marks each estimator that uses all the studies it looked at."""
    method = attempt.method
    # A doubt about an estimate that is only shown for comparison changes no conclusion.
    is_aside = attempt.finding and isinstance(method, Estimator) and method.name not in wanted
    for own in attempt.notices:
        notice = replace(own, severity="note") if is_aside and own.severity == "warning" else own
        affected = [method.name] if attempt.finding else []
        # A diagnostic's note is about that diagnostic, and casts no doubt on an estimate.
        if affected and isinstance(method, Diagnostic) and notice.severity != "note":
            estimators = (other for other in answered if isinstance(other, Estimator))
            affected += [other.name for other in estimators if {*method.roles} <= {*other.roles}]
        about = {"method": method.name, "trait": attempt.exposure, "affects": tuple(affected)}
        yield from with_scope("method", [notice], **about)


def _belonging(
    methods: Sequence[M], analysis: Analysis, n_snps: int, choice: MethodChoice, has_pooled: bool
) -> list[M]:
    """Return the methods that get a row: those that apply, and those that the user named."""
    count, roles = len(analysis.studies.exposures), analysis.studies.roles

    def belongs(method: Method) -> bool:
        if not analysis.traits and not takes_exposures(method, count):
            return method.name in choice.named and not has_pooled
        max_snps = method.max_snps if isinstance(method, Estimator) else None
        applies = (max_snps is None or 0 < n_snps <= max_snps) and has_roles(method, roles)
        if method.default_on_target == "instead" and "target_exposure" in roles:
            applies &= "all" in choice.named
        return applies or method.name in choice.named

    return list(filter(belongs, methods))


def bound_to(
    method: Estimator, choice: MethodChoice, whole: Data, fits: dict[str, object] | None = None
) -> Callable[[Any], Any]:
    """Return the estimator as a function of data. Its fit of the whole is kept in `fits`."""
    remembered = {} if fits is None else fits

    def estimate(data: Any) -> object:
        if data is whole and method.name in remembered:
            return remembered[method.name]
        found = method(data, seed=choice.seed, **choice.options_of(method))
        if data is whole:
            remembered[method.name] = found
        return found

    return estimate


def _target_pair_key(data: Data) -> Hashable:
    """Return what is equal for two analyses of a design where their `@target` fits are."""
    if isinstance(data, MultivariableData) or "target_exposure" not in data.roles:
        return object()
    pair = data.target_pair()
    arrays = (pair.exposure.beta, pair.outcome.beta, pair.p_selection, pair.variants.position)
    return *(values.tobytes() for values in arrays), *pair.variants.rsid, repr(pair.sampling)


def _about_reported(data: Data, found: Fit, choice: MethodChoice) -> Iterator[ScopedNotice]:
    """Warn if the estimate to report is not the one that a user would expect."""
    if not (reported := found.reported):
        return
    ran = [attempt.method for attempt in found.estimates if attempt.finding]
    yield from affecting([reported.name], *choice.about_reported(ran))
    is_chosen = "target_exposure" in reported.roles or reported.name == choice.primary
    failed = (attempt.method for attempt in found.estimates if not attempt.finding)
    if (
        not is_chosen
        and "target_exposure" in data.roles
        and any({*m.roles} == {*ROLES} for m in failed)
    ):
        finding = (
            f"MR-Wald gave no answer, so {reported.name} is reported. It ignores the target "
            "exposure, and assumes that the SNPs' effects are the same in both populations."
        )
        yield from affecting([reported.name], TWO_SAMPLE_REPORTED(finding))


def _attempts(
    method: M, compute: Callable[[], Any], analysis: Analysis, choice: MethodChoice
) -> list[Attempt[M, Any]]:
    """Return one attempt, or one for each trait."""
    try:
        found = compute()
    except EstimationError as error:
        status, notices = describe(error) or "no answer", list[Notice]()
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and choice.options_of(method):
            raise  # The user's option is at fault, and not the plugin.
        finding = f"The {method.kind} {method.name} failed ({describe(error)}) and has no result."
        remedy = "Give the job more memory." if isinstance(error, MemoryError) else None
        status, notices = f"failed: {describe(error)}", [PLUGIN_FAILED(finding, remedy)]
    else:
        is_by_trait = isinstance(found, Mapping)
        by_label = {analysis.traits[trait]: found[trait] for trait in found} if is_by_trait else {}
        findings = by_label or {analysis.exposure: found}
        return [Attempt(method, k, one, OK, tuple(one.warnings)) for k, one in findings.items()]
    return [Attempt(method, label, None, status, tuple(notices)) for label in analysis.labels]


def _univariable(
    traits: Mapping[str, SummaryData], analysis: Analysis, choice: MethodChoice
) -> Iterator[Attempt[Estimator, Estimate]]:
    """Fit each trait with the estimator that an analysis of it alone would report."""
    for name, label in analysis.traits.items():
        defaults = (m for m in choice.registered.values() if m.default and suits(m, ORDINARY))
        alone = Analysis(exposure=label, outcome=analysis.outcome)
        own = _own_instruments(traits[name])
        for method in sorted(defaults, key=precedence):
            (attempt,) = _attempts(
                method, partial(bound_to(method, choice, own), own), alone, choice
            )
            if attempt.finding:
                yield attempt
                break


def _own_instruments(trait: SummaryData) -> SummaryData:
    """Leave out the SNPs that only the other traits brought in."""
    from scipy import special

    critical = -special.ndtri((trait.sampling.p_threshold or GENOME_WIDE) / 2)
    passes = [np.abs(study.beta / study.se) >= critical for study in trait.exposures.values()]
    return trait.take(np.any(passes, axis=0))
