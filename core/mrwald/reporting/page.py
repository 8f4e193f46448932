"""Write `report.html`."""

from mrwald.reporting.notebook import render_table
from mrwald.results.result import Result


def render_report(result: Result) -> str:
    """Return the report as one self-contained page."""
    return f'<!doctype html><meta charset="utf-8"><title>mrwald</title>{render_table(result)}\n'
