"""The kinds of figure, the host's and the plugins', and which a set of analyses can have."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Final, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mrwald.errors import InputError, PluginError, describe, unknown_name
from mrwald.model.columns import Role
from mrwald.output.tables import ResultTables
from mrwald.plugins.figures_and_scenarios import Figure
from mrwald.plugins.manager import PluginManager
from mrwald.reporting.figures import forests, scatters
from mrwald.reporting.figures.scatters import region
from mrwald.reporting.figures.style import Drawing, NothingToDrawError, Panel
from mrwald.reporting.figures.summary import summary
from mrwald.reporting.views import Row, View, featured, variant_name

_MOST_ANALYSES, _MOST_OUTCOMES = 6, 3


class AnalysisView:
    """One analysis of a result, as a plugin's figure sees it.

    Attributes
    ----------
    snps
        Its rows of `Result.instruments`, and each SNP's `name`.
    estimates, diagnostics
        The row of each method that gave an answer, by name, with its `title` and its `details`.
    """

    def __init__(self, view: View) -> None:
        def by_name(rows: Iterable[Row], key: str) -> dict[str, Row]:
            return {r[key]: {**r, "title": view.title(r[key])} for r in rows if r["status"] == "ok"}

        self._view, numbered = view, pl.format("#{}", pl.int_range(pl.len()) + 1)
        self.snps = view.snps.with_columns(name=variant_name().fill_null(numbered))
        self.estimates = by_name(view.estimates, "method")
        self.diagnostics = by_name(view.diagnostics.values(), "name")

    def scatter(
        self,
        across: Role = "exposure",
        up: Role = "outcome",
        *,
        lines: Mapping[str, tuple[float, float]] | None = None,
        marks: Mapping[str, ArrayLike] | None = None,
        note: str = "",
    ) -> Panel:
        """Return two studies' effects, with lines as (slope, intercept) and `marks` ringed."""
        fits = [scatters.Fit(name, *line) for name, line in (lines or {}).items()]
        ringed = [(label, np.asarray(mask, dtype=bool)) for label, mask in (marks or {}).items()]
        return scatters.regression(self._view, across, up, fits, note and f", {note}", ringed)

    def region(self, *, marks: Mapping[str, ArrayLike] | None = None) -> list[Panel]:
        """Return each study's associations along the chromosome, with `marks` ringed."""
        return region(self._view, marks or {})

    def forest(
        self, rows: pl.DataFrame, *, label: str, note: str = "", reference: float | None = None
    ) -> Panel:
        """Return a panel of effects, from the columns `name`, `beta`, `ci_low` and `ci_high`."""
        return forests.of_rows(self._view, rows, label, note, reference)


class FigureKind(NamedTuple):
    """`apart` names the labels that one figure has a single value of."""

    title: str
    caption: str
    compose: Callable[[Sequence[View]], Drawing]
    apart: tuple[Literal["exposure", "outcome"], ...] = ("exposure", "outcome")


_OWN: Final[Mapping[str, FigureKind]] = {
    "summary": FigureKind(
        "All analyses at a glance",
        "Each cell is the estimate to report for one exposure and outcome. Its shade is the "
        "estimate over its standard error, which compares across outcomes in different units. An "
        "empty cell has no estimate.",
        summary,
        (),
    ),
    "forest": FigureKind(
        "Estimates by method",
        "With 95% intervals. A diamond marks each estimate to report. If there is one overall "
        "answer, a band shows its interval.",
        forests.forest,
        ("outcome",),
    ),
    "target_scatter": FigureKind(
        "Outcome against target exposure",
        "Both axes come from the outcome's population. Each line's slope is the estimate of a "
        "method that uses the target exposure and fits no intercept. Bars are 95% intervals.",
        lambda views: scatters.target_scatter(views[0]),
    ),
    "scatter": FigureKind(
        "Outcome against exposure",
        "The classical picture, with each SNP coded by the allele that raises the exposure. The "
        "slope of each line is an estimate by a method that uses only these two studies. Bars are "
        "95% intervals.",
        lambda views: scatters.scatter(views[0]),
    ),
    "funnel": FigureKind(
        "Funnel",
        "The estimate from each SNP alone, against its precision. A lopsided funnel suggests "
        "directional pleiotropy, or a difference between the populations.",
        lambda views: scatters.funnel(views[0]),
    ),
}


def kinds_for(result: ResultTables) -> dict[str, FigureKind]:
    """Return the host's kinds of figure, and then those of the plugins."""
    figures = {**PluginManager().figures, **(result._plugins.figures if result._plugins else {})}
    return {**_OWN, **{name: _of_plugin(figure) for name, figure in figures.items()}}


def _of_plugin(figure: Figure) -> FigureKind:
    def guarded(function: Callable[[Any], Any], view: View, argument: object) -> Any:
        try:
            return function(argument)
        except NothingToDrawError:
            raise
        except InputError as error:
            raise NothingToDrawError(view, str(error)) from None
        except Exception as error:
            raise PluginError(f"The figure {figure.name} failed ({describe(error)}).") from error

    def compose(views: Sequence[View]) -> Drawing:
        found = guarded(figure.function, views[0], AnalysisView(views[0]))
        panels = found if isinstance(found, list) else [found]
        return Drawing([partial(guarded, panel, views[0]) for panel in panels])

    return FigureKind(figure.title, figure.description, compose)


def kind_named(name: str, kinds: Mapping[str, FigureKind]) -> FigureKind:
    """Return a kind, or say which there are."""
    if name not in kinds:
        raise unknown_name("kind of figure", name, kinds)
    return kinds[name]


def worth_drawing(views: Sequence[View]) -> list[View]:
    """Return as many of the analyses as a reader will look through."""
    return featured(views, _MOST_ANALYSES, _MOST_OUTCOMES)


def drawings(kind: FigureKind, views: Iterable[View]) -> Iterator[tuple[tuple[str, ...], Drawing]]:
    """Yield every figure of one kind that the analyses allow, with the labels that it is of."""
    groups: dict[tuple[str, ...], list[View]] = {}
    for view in views:
        groups.setdefault(tuple(getattr(view, role) for role in kind.apart), []).append(view)
    for labels, group in groups.items():
        with suppress(NothingToDrawError):
            yield labels, kind.compose(group)
