"""Run every chosen method on one analysis. No method's failure stops another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import polars as pl

from mrwald.errors import EstimationError, describe
from mrwald.estimation import guards
from mrwald.estimation.analysis import Analysis, in_canonical_order, summary_data
from mrwald.estimation.choice import MethodChoice
from mrwald.model.findings import Estimate, Statistic
from mrwald.model.notice import Notice
from mrwald.model.summary_data import SummaryData
from mrwald.plugins.diagnostics import Diagnostic
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.method import Method, has_roles, takes_exposures

M = TypeVar("M", bound=Method)
F = TypeVar("F", Estimate, Statistic)
OK = "ok"


@dataclass(frozen=True)
class Attempt(Generic[M, F]):
    """What one method found, or else why it found nothing."""

    method: M
    finding: F | None
    status: str
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Fit:
    """An analysis with its answers. `instruments` is in the order of any per-SNP values."""

    analysis: Analysis
    instruments: pl.DataFrame
    estimates: list[Attempt[Estimator, Estimate]]
    diagnostics: list[Attempt[Diagnostic, Statistic]]
    guards: list[tuple[Notice, Sequence[str]]]
    """Warnings about the design, each with the names of the methods that it affects."""


def fit(analysis: Analysis, choice: MethodChoice, *, has_pooled: bool) -> Fit:
    """Estimate and diagnose. `has_pooled` says that many-exposure methods run elsewhere."""
    estimators = [m for m in choice.estimators if _belongs(m, analysis, choice, has_pooled)]
    if analysis.failure:
        unfitted = [Attempt[Estimator, Estimate](m, None, analysis.failure) for m in estimators]
        return Fit(analysis, analysis.instruments, unfitted, [], [])

    instruments = in_canonical_order(analysis.instruments)
    data = summary_data(instruments)
    bound = {
        name: partial(method, seed=choice.seed, **choice.options_of(method))
        for name, method in choice.registered.items()
    }
    estimates = [_attempt(method, bound[method.name], data) for method in estimators]
    diagnostics = [
        _attempt(m, partial(m, seed=choice.seed, estimators=bound, **choice.options_of(m)), data)
        for m in choice.diagnostics
        if _belongs(m, analysis, choice, has_pooled)
    ]
    answered: list[Method] = [a.method for a in estimates if a.finding]
    answered += [a.method for a in diagnostics if a.finding]
    return Fit(analysis, instruments, estimates, diagnostics, _guards(analysis, data, answered))


def _belongs(method: Method, analysis: Analysis, choice: MethodChoice, has_pooled: bool) -> bool:
    if not takes_exposures(method, analysis.n_exposures):
        return method.name in choice.named and not has_pooled
    if method.name in choice.named:
        return True
    max_snps = method.max_snps if isinstance(method, Estimator) else None
    fits = max_snps is None or 0 < analysis.instruments.height <= max_snps
    return fits and has_roles(method, analysis.roles)


def _attempt(method: M, compute: Callable[[SummaryData], F], data: SummaryData) -> Attempt[M, F]:
    try:
        finding = compute(data)
    except EstimationError as error:
        return Attempt(method, None, describe(error) or "no answer")
    except (Exception, SystemExit) as error:
        message = f"The {method.kind} {method.name} failed ({describe(error)}) and has no result."
        notice = Notice("plugin_failed", message)
        return Attempt(method, None, f"failed: {describe(error)}", (notice,))
    return Attempt(method, finding, OK, tuple(finding.warnings))


def _guards(
    analysis: Analysis, data: SummaryData, answered: Sequence[Method]
) -> list[tuple[Notice, Sequence[str]]]:
    everyone = [method.name for method in answered]
    found: list[tuple[Notice, Sequence[str]]] = [(n, everyone) for n in guards.design_faults(data)]
    cursed = [method.name for method in answered if method.winners_curse]
    on_exposure = any(guards.was_selected_on(study, data) for study in data.exposures.values())
    if cursed and (analysis.selected_on_exposure or on_exposure):
        found.append((guards.winners_curse(cursed), cursed))
    return found
