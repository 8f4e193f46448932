"""The kinds of figure, the host's and the plugins', and which a set of analyses can have."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Final, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mrwald.errors import InputError, PluginError, describe
from mrwald.model.columns import Role
from mrwald.output.storage import ResultTables
from mrwald.plugins.figures_and_scenarios import Figure
from mrwald.plugins.manager import PluginManager
from mrwald.reporting.figures import forests, overviews, scatters
from mrwald.reporting.figures.forest_layout import Forest
from mrwald.reporting.figures.scatters import region
from mrwald.reporting.figures.style import Choices, Drawing, NothingToDrawError, Panel, laid_out
from mrwald.reporting.overview import MOST_IN_FULL, MOST_RANKED, Overview
from mrwald.reporting.views import Row, View, by_evidence, featured, headlines, sole_analysis

_MOST_ANALYSES, _MOST_OUTCOMES = 6, 3


class AnalysisView:
    """One analysis of a result, as a plugin's figure sees it.

    Attributes
    ----------
    snps
        Its rows of `Result.instruments`, and each SNP's `name`.
    estimates, diagnostics
        The row of each method that gave an answer, by name, with its `title` and its `details`.
        Estimates are per unit of the exposure, as the SNPs' values are, whatever `--per` says.
    """

    def __init__(self, view: View, choices: Choices) -> None:
        def by_name(rows: Iterable[Row], key: str) -> dict[str, Row]:
            return {r[key]: {**r, "title": view.title(r[key])} for r in rows if r["status"] == "ok"}

        def per_unit(row: Row) -> Row:
            return {**row, **{n: row[n] / view.per for n in ("beta", "se", "ci_low", "ci_high")}}

        self._view, self._choices = view, choices
        self.snps = view.snps.with_columns(view.snp_names)
        self.estimates = by_name(map(per_unit, view.answers), "method")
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
        if self._view.trait:
            raise InputError("It shows one trait, and this analysis is multivariable.")
        fits = [scatters.Fit(name, *line) for name, line in (lines or {}).items()]
        ringed = [(label, np.asarray(mask, dtype=bool)) for label, mask in (marks or {}).items()]
        return scatters.regression(self._view, across, up, fits, note and f", {note}", ringed)

    def region(self, *, marks: Mapping[str, ArrayLike] | None = None) -> list[Panel]:
        """Return each study's associations along the chromosome, with `marks` ringed."""
        return region(self._view, marks or {})

    def forest(
        self,
        rows: pl.DataFrame,
        *,
        overall: Sequence[str] = (),
        first: str = "first",
        label: str = "",
    ) -> Panel:
        """Return an estimate for each SNP, from the columns `name`, `beta`, `ci_low` and `ci_high`.

        The estimates of the methods in `overall` go below them, and `label` under the axis. Only
        the first rows are drawn unless the user asks for all, and `first` says what those are.
        """
        return forests.of_snps(self._view, self._choices, rows, overall, first, label)


class FigureKind(NamedTuple):
    """A kind of figure.

    Attributes
    ----------
    apart
        The labels that one figure has a single value of.
    heeds
        Those of the user's choices that it follows, besides the width.
    is_usual
        Whether a paper on an analysis needs it, so that it is drawn unasked.
    """

    title: str
    caption: str
    compose: Callable[[Sequence[View], Choices], Drawing]
    apart: tuple[Literal["exposure", "outcome"], ...] = ("exposure", "outcome")
    heeds: tuple[str, ...] = ("methods",)
    is_usual: Callable[[View], bool] = lambda view: True


class Glance(NamedTuple):
    """A kind of figure of a whole result. It is drawn unasked for a result that it `suits`."""

    title: str
    caption: str
    compose: Callable[[Overview, Choices], Drawing]
    suits: Callable[[Overview], bool]


def _is_many(overview: Overview, count: int) -> bool:
    return not overview.has_populations and overview.summary["beta"].count() > count


AT_A_GLANCE: Final[Mapping[str, Glance]] = {
    "populations": Glance(
        "Each population, and their meta-analysis",
        "With 95% intervals. The meta-analysis and the test of a difference allow for the SNPs "
        "that the populations share. A meta-analysis means little where the populations differ.",
        overviews.populations,
        lambda overview: overview.has_populations and overview.summary["beta"].count() > 0,
    ),
    "volcano": Glance(
        "Every estimate against its p-value",
        "Each point is the estimate to report for one exposure and outcome, in that outcome's "
        "units. The strongest hits are named.",
        overviews.volcano,
        lambda overview: _is_many(overview, MOST_RANKED),
    ),
    "summary": Glance(
        "Exposures by outcomes",
        "Each cell is the estimate to report for one exposure and outcome. Its shade is the "
        "estimate over its standard error, which compares across outcomes in different units. An "
        "empty cell has no estimate.",
        overviews.heat_map,
        lambda overview: _is_many(overview, 1) and overview.summary["outcome"].n_unique() > 1,
    ),
}
_OWN: Final[Mapping[str, FigureKind]] = {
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
        lambda views, choices: scatters.target_scatter(views[0], choices),
        is_usual=lambda view: view.is_on_target,
    ),
    "scatter": FigureKind(
        "Outcome against exposure",
        "The classical picture, with each SNP coded by the allele that raises the exposure. The "
        "slope of each line is an estimate by a method that uses only these two studies. Bars are "
        "95% intervals.",
        lambda views, choices: scatters.scatter(views[0], choices),
        is_usual=lambda view: not view.is_on_target,
    ),
    "single_snps": FigureKind(
        "Each SNP alone",
        "Each SNP's effect on the outcome over its effect on the exposure, which is the target "
        "exposure if the estimate to report uses one. The 95% intervals allow for error in the "
        "outcome's effects only.",
        lambda views, choices: forests.single_snps(views[0], choices),
        heeds=("methods", "most_snps"),
    ),
    "funnel": FigureKind(
        "Funnel",
        "The estimate from each SNP alone, against its precision. A lopsided funnel suggests "
        "directional pleiotropy, or a difference between the populations.",
        lambda views, choices: scatters.funnel(views[0], choices),
        is_usual=lambda view: False,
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

    def compose(views: Sequence[View], choices: Choices) -> Drawing:
        found = guarded(figure.function, views[0], AnalysisView(views[0], choices))
        if isinstance(found, Forest):
            return found.drawing(choices.width)
        panels = found if isinstance(found, list) else [found]
        return laid_out([partial(guarded, panel, views[0]) for panel in panels], choices.width)

    return FigureKind(
        figure.title,
        figure.description,
        compose,
        heeds=("most_snps",),
        is_usual=lambda view: figure.default,
    )


def worth_drawing(views: Sequence[View]) -> list[View]:
    """Return as many of the analyses as a reader will look through."""
    leading = headlines(views)
    if len(leading) > MOST_IN_FULL and not sole_analysis(leading):
        # The figures of the whole result say more than any further ones could.
        top = by_evidence(leading)[:_MOST_OUTCOMES]
        kept = {(x, view.outcome) for view in top for x in (view.exposure, *view.record["pools"])}
        views = [view for view in views if (view.exposure, view.outcome) in kept]
    return featured(views, _MOST_ANALYSES, _MOST_OUTCOMES)


def drawings(
    kind: FigureKind, views: Iterable[View], choices: Choices
) -> Iterator[tuple[tuple[str, ...], Drawing]]:
    """Yield every figure of one kind that the analyses allow, with the labels that it is of."""
    groups: dict[tuple[str, ...], list[View]] = {}
    for view in views:
        groups.setdefault(tuple(getattr(view, role) for role in kind.apart), []).append(view)
    for labels, group in groups.items():
        with suppress(NothingToDrawError):
            yield labels, kind.compose(group, choices)
