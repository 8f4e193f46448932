"""A result as HTML: `report.html`, one self-contained page, and a notebook's table."""

from collections.abc import Sequence
from functools import cache
from typing import Final

import jinja2
import polars as pl

from mrwald.output import wording
from mrwald.output.storage import ResultTables
from mrwald.reporting import accounts, answers, phrases
from mrwald.reporting.answers import across_studies, outcome_name, trait_name
from mrwald.reporting.methods_section import plugins_used, still_to_supply, write_methods
from mrwald.reporting.overview import MOST_RANKED, Overview
from mrwald.reporting.phrases import listing
from mrwald.reporting.scales import limits_of
from mrwald.reporting.views import (
    View,
    by_outcome,
    featured,
    headlines,
    outcome_title,
    sole_analysis,
    with_same_outcomes,
    with_titles,
)

_MOST_IN_HEADING: Final = 3
_MOST_OF_A_KIND: Final = 4
_MOST_IN_NOTEBOOK: Final = 8
_MOST_EXPOSURES, _MOST_OUTCOMES = 20, 6


def render_report(result: ResultTables) -> str:
    """Return the page. Its size is bounded, and the same result gives the same text."""
    # Slow to import, and a notebook's table needs neither.
    from mrwald.reporting.figures import embedding
    from mrwald.reporting.figures.figure_kinds import AT_A_GLANCE, kinds_for, worth_drawing

    overview, kinds = Overview(result), kinds_for(result)
    views, leading = overview.views, headlines(overview.views)
    sole = sole_analysis(leading) if overview.is_whole else None
    drawn = worth_drawing(overview.detailed)
    tabled = featured(overview.detailed or views, MOST_RANKED)
    studies = accounts.study_facts(tabled)
    is_note = pl.col("severity") == "note"
    return fill(
        "report.html",
        record=result.provenance,
        overview=overview,
        grid=overview.has_populations and overview.grid(_MOST_EXPOSURES, _MOST_OUTCOMES),
        heading=_heading(overview, leading),
        views=views,
        outcome_title=lambda label: outcome_title(label, result.provenance),
        name_outcomes=overview.has_several_outcomes,
        answers=leading,
        sole=sole,
        strongest=[q for q in overview.leading if q.view and q.view.primary],
        across=list(across_studies(views, sole)) if overview.is_whole else [],
        kinds={**kinds, **AT_A_GLANCE},
        cautions=_cautions(overview, overview.warnings.filter(~is_note)),
        other_cautions=_cautions(overview, overview.other_warnings.filter(~is_note)),
        notes=_cautions(overview, result.warnings.filter(is_note)),
        at_a_glance=embedding.at_a_glance(overview),
        clumping=accounts.clumped_by_distance(headlines(overview.detailed)),
        drawn=drawn,
        figures={
            y: embedding.of_outcome(kinds, group, with_same_outcomes(group, views))
            for y, group in by_outcome(drawn).items()
        },
        tabled=tabled,
        tabled_by_outcome=by_outcome(tabled),
        tallies=[accounts.tally(view) for view in tabled if not view.record.get("screened")],
        reasons=accounts.reasons(overview.part),
        studies=studies,
        methods=write_methods(overview),
        to_supply=list(still_to_supply(headlines(tabled), studies)),
        plugins=plugins_used(overview),
    )


def render_table(result: ResultTables) -> str:
    """Return the estimates and the warnings as a fragment of HTML."""
    overview = Overview(result)
    return fill(
        "notebook.html",
        overview=overview,
        tabled=featured(overview.views, _MOST_IN_NOTEBOOK),
        cautions=_cautions(overview, result.warnings),
    )


def _cautions(overview: Overview, warnings: pl.DataFrame) -> list[wording.Caution]:
    warnings = with_titles(warnings, overview.result.provenance)
    return wording.cautions(warnings, _MOST_OF_A_KIND, name_outcomes=overview.has_several_outcomes)


def _heading(overview: Overview, views: Sequence[View]) -> str:
    def named(role: str, names: Sequence[str]) -> str:
        labels = overview.summary[role].unique(maintain_order=True)
        if overview.is_whole and not overview.has_populations:
            labels = pl.Series(names, dtype=pl.String).unique(maintain_order=True)
        return listing(labels) if len(labels) <= _MOST_IN_HEADING else f"{len(labels):,} {role}s"

    traits = [trait_name(view) for view in {view.exposure: view for view in views}.values()]
    outcomes = [outcome_name(group[0]) for group in by_outcome(views).values()]
    return f"The effect of {named('exposure', traits)} on {named('outcome', outcomes)}"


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
        "limits_of": limits_of,
    }
    environment.filters |= {
        "number": phrases.number,
        "probability": wording.probability,
        "percent": lambda share: phrases.typeset(f"{share:.0%}"),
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
