"""The hooks. Each collects objects, and the objects do the work."""

from collections.abc import Iterable

import pluggy

from mrwald.plugins.estimators import Diagnostic, Estimator
from mrwald.plugins.figures_and_scenarios import Figure, Scenario
from mrwald.plugins.readers import Dialect, Reader
from mrwald.plugins.selectors import Selector

PROJECT = "mrwald"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def mrwald_readers() -> Iterable[Reader | Dialect]:  # type: ignore[empty-body]
    """Return readers of new formats, and dialects for the readers of tables."""


@hookspec
def mrwald_selectors() -> Iterable[Selector]:  # type: ignore[empty-body]
    """Return selectors, which choose instruments among the candidates."""


@hookspec
def mrwald_estimators() -> Iterable[Estimator]:  # type: ignore[empty-body]
    """Return estimators of the causal effect."""


@hookspec
def mrwald_diagnostics() -> Iterable[Diagnostic]:  # type: ignore[empty-body]
    """Return diagnostics, which say how far an analysis can be trusted."""


@hookspec
def mrwald_figures() -> Iterable[Figure]:  # type: ignore[empty-body]
    """Return figures, for the report and `mrwald plot`."""


@hookspec
def mrwald_scenarios() -> Iterable[Scenario]:  # type: ignore[empty-body]
    """Return scenarios, for `mrwald simulate`."""
