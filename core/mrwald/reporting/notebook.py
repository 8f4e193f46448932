"""A result as a notebook shows it."""

from html import escape

from mrwald.results import wording
from mrwald.results.result import Result


def render_table(result: Result) -> str:
    """Return the estimates as an HTML table."""
    shown = result.estimates.select("exposure", "outcome", "method", "beta", "se").rows()
    rows = ([x, y, method, *map(wording.number, numbers)] for x, y, method, *numbers in shown)
    cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
