"""A result as HTML: `report.html`, one self-contained page, and a notebook's table."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import jinja2

from mrwald.errors import MRWaldError
from mrwald.output import wording
from mrwald.output.storage import ResultTables
from mrwald.reporting import accounts, answers, phrases
from mrwald.reporting.accounts import cautions, study_facts
from mrwald.reporting.answers import across_studies, outcome_name, trait_name
from mrwald.reporting.figures.kinds import FigureKind, drawings, kinds_for, worth_drawing
from mrwald.reporting.figures.rendering import CSS_PIXELS_PER_INCH, render
from mrwald.reporting.figures.style import COLUMN, Choices, Drawing
from mrwald.reporting.methods import plugins_used, still_to_supply, write_methods
from mrwald.reporting.phrases import listing
from mrwald.reporting.views import (
    View,
    by_evidence,
    by_outcome,
    featured,
    headlines,
    sole_analysis,
    views_of,
)

_MOST_CARDS = 4
_MOST_IN_HEADING = 3
_MOST_ROWS = 30
_MOST_VECTOR_SNPS = 250
_DPI = 170
_MOST_SNPS = 14


class _Svg(NamedTuple):
    base64: str
    width: int
    height: int


class _Image(NamedTuple):
    of: str
    wide: _Svg
    narrow: _Svg | None = None


def render_report(result: ResultTables) -> str:
    """Return the page. Its size is bounded, and the same result gives the same text."""
    views = views_of(result)
    answers = headlines(views)
    drawn, tabled = worth_drawing(views), featured(views, _MOST_ROWS)
    studies, kinds = study_facts(tabled), kinds_for(result)
    bearing = accounts.bearing_on_answers(result.warnings, views)
    return fill(
        "report.html",
        record=result.provenance,
        heading=_heading(answers),
        views=views,
        outcomes=list(by_outcome(views)),
        answers=answers,
        sole=sole_analysis(answers),
        in_cards=len(answers) <= _MOST_CARDS,
        strongest=by_evidence(view for view in answers if view.primary)[:_MOST_ROWS],
        across=list(across_studies(views, sole_analysis(answers))),
        kinds=kinds,
        cautions=accounts.cautions(result.warnings.filter(bearing), views),
        other_cautions=accounts.cautions(result.warnings.filter(~bearing), views),
        summary=_images(kinds["summary"], views) if len(by_outcome(views)) > 1 else [],
        drawn=drawn,
        figures={outcome: _figures(kinds, group) for outcome, group in by_outcome(drawn).items()},
        tabled=tabled,
        tabled_by_outcome=by_outcome(tabled),
        tallies=[accounts.tally(view) for view in tabled],
        reasons=accounts.reasons(result),
        studies=studies,
        methods=write_methods(result, views),
        to_supply=list(still_to_supply(headlines(tabled), studies)),
        plugins=plugins_used(result),
    )


def _heading(views: Sequence[View]) -> str:
    def named(names: Sequence[str], plural: str) -> str:
        distinct = dict.fromkeys(names)
        return (
            listing(distinct)
            if len(distinct) <= _MOST_IN_HEADING
            else f"{len(distinct):,} {plural}"
        )

    traits = [trait_name(view) for view in {view.exposure: view for view in views}.values()]
    outcomes = [outcome_name(group[0]) for group in by_outcome(views).values()]
    return f"The effect of {named(traits, 'exposures')} on {named(outcomes, 'outcomes')}"


def _figures(
    kinds: Mapping[str, FigureKind], views: Sequence[View]
) -> dict[str, list[list[_Image]] | str]:
    """Return the figures of one outcome by kind, each as its panels, or why a plugin's failed."""
    found: dict[str, list[list[_Image]] | str] = {}
    for name, kind in ((name, kind) for name, kind in kinds.items() if kind.apart):
        try:
            # If a pool has the figure, its members would only repeat it.
            of_pools = _images(kind, headlines(views)) if "exposure" in kind.apart else []
            found[name] = of_pools or _images(kind, views)
        except MRWaldError as error:
            found[name] = str(error)
    return {name: images for name, images in found.items() if images}


def _images(kind: FigureKind, views: Sequence[View]) -> list[list[_Image]]:
    """Render each panel alone, so that a narrow screen can stack them."""
    crowded = max(view.record["instruments"] for view in views) > _MOST_VECTOR_SNPS
    is_broad = "exposure" not in kind.apart
    choices = Choices(["all"] if is_broad and len(views) == 1 else [], _MOST_SNPS)

    def panels(drawing: Drawing) -> list[_Svg]:
        size = drawing.size if len(drawing.panels) == 1 else (COLUMN, COLUMN)
        width, height = (round(inches * CSS_PIXELS_PER_INCH) for inches in size)
        files = (
            render(Drawing([panel], size), "svg", dpi=_DPI, pixel_marks=crowded)
            for panel in drawing.panels
        )
        return [_Svg(base64.b64encode(file).decode(), width, height) for file in files]

    wide = dict(drawings(kind, views, choices)) if is_broad else {}
    return [
        [_Image(", ".join(labels), *panels(wide[labels]), *panels(narrow))]
        if wide
        else [_Image(", ".join(labels), panel) for panel in panels(narrow)]
        for labels, narrow in drawings(kind, views, choices._replace(width=COLUMN))
    ]


def fill(template: str, **values: object) -> str:
    """Return one of the files in `templates` with these values."""
    return _environment().get_template(template).render(values)


def _people(count: object) -> object:
    """A third party's reader may give a count as text."""
    return f"{count:,.0f}" if isinstance(count, float | int) else count or ""


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mrwald.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {
        "interval": phrases.interval,
        "counted": phrases.counted,
        "typeset": phrases.typeset,
        "answers_in": answers,
    }
    environment.filters |= {
        "number": phrases.number,
        "ratio": wording.ratio,
        "p": phrases.p_value,
        "p_equals": phrases.p_equals,
        "variance_explained": accounts.variance_explained,
        "listing": phrases.listing,
        "spoken": phrases.spoken,
        "thousands": "{:,}".format,
        "people": _people,
        "panels": accounts.panels,
        "regions": accounts.regions,
        "checks_by_question": lambda view: {
            check.question: check for check in answers.assumption_checks(view)
        },
    }
    return environment


_MOST_ANALYSES = 8


def render_table(result: ResultTables) -> str:
    """Return the estimates and the warnings as a fragment of HTML."""
    views = views_of(result)
    return fill(
        "notebook.html",
        views=views,
        tabled=featured(views, _MOST_ANALYSES),
        cautions=cautions(result.warnings, views),
    )
