"""The four hooks. Each collects objects, and the objects do the work."""

from collections.abc import Iterable

import pluggy

from mrwald.plugins.diagnostics import Diagnostic
from mrwald.plugins.dialect import Dialect
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.readers import Reader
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
