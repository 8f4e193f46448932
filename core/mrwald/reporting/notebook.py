"""A result as a notebook shows it: tables only, so nothing is drawn."""

from mrwald.output.result_tables import ResultTables
from mrwald.reporting.accounts import cautions
from mrwald.reporting.templating import fill
from mrwald.reporting.views import featured, views_of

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
