"""Figures as images inside a page."""

import base64
from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from mrwald.errors import MRWaldError
from mrwald.reporting.figures.figure_kinds import AT_A_GLANCE, FigureKind, drawings
from mrwald.reporting.figures.rendering import CSS_PIXELS_PER_INCH, render
from mrwald.reporting.figures.style import COLUMN, Choices, Drawing
from mrwald.reporting.overview import Overview
from mrwald.reporting.views import View, headlines

_MOST_VECTOR_POINTS: Final = 250
_MOST_SNP_ROWS: Final = 14
_DPI: Final = 170


class Svg(NamedTuple):
    """A file, and its size in CSS pixels."""

    base64: str
    width: int
    height: int


class Image(NamedTuple):
    """One panel. `narrow` is it laid out for a phone, if it is too wide to read there."""

    of: str
    wide: Svg
    narrow: Svg | None = None


def at_a_glance(overview: Overview) -> dict[str, list[list[Image]]]:
    """Return the figures of a whole result that suit it."""
    crowded = overview.summary.height > _MOST_VECTOR_POINTS
    return {
        name: [
            [
                Image(
                    "",
                    *(
                        _svgs(
                            kind.compose(overview, Choices(width=w)), crowded and name == "volcano"
                        )[0]
                        for w in (None, COLUMN)
                    ),
                )
            ]
        ]
        for name, kind in AT_A_GLANCE.items()
        if kind.suits(overview)
    }


def of_outcome(
    kinds: Mapping[str, FigureKind], views: Sequence[View], every: Sequence[View]
) -> dict[str, list[list[Image]] | str]:
    """Return the figures of one outcome by kind, each as its panels, or why a plugin's failed.

    `every` analysis of the outcome goes into a figure that holds several exposures.
    """
    found: dict[str, list[list[Image]] | str] = {}
    leading = headlines(views)
    for name, kind in kinds.items():
        try:
            found[name] = _images(kind, leading if "exposure" in kind.apart else every)
            # If a pool has the figure, its members would only repeat it.
            if not found[name] and len(leading) < len(views):
                found[name] = _images(kind, views)
        except MRWaldError as error:
            found[name] = str(error)
    return {name: images for name, images in found.items() if images}


def _images(kind: FigureKind, views: Sequence[View]) -> list[list[Image]]:
    crowded = max(view.record["instruments"] for view in views) > _MOST_VECTOR_POINTS
    is_broad = "exposure" not in kind.apart
    choices = Choices(["all"] if is_broad and len(views) == 1 else [], _MOST_SNP_ROWS)
    wide = dict(drawings(kind, views, choices)) if is_broad else {}
    return [
        [Image(", ".join(labels), *_svgs(wide[labels]), *_svgs(narrow))]
        if wide
        else [Image(", ".join(labels), panel) for panel in _svgs(narrow, crowded)]
        for labels, narrow in drawings(kind, views, choices._replace(width=COLUMN))
        # Several panels for each study of a pool would double the cost of the page.
        if len(narrow.panels) == 1 or len(headlines(views)) == len(views)
    ]


def _svgs(drawing: Drawing, crowded: bool = False) -> list[Svg]:
    """Render each panel alone, so that a narrow screen can stack them."""
    width, height = (round(inches * CSS_PIXELS_PER_INCH) for inches in drawing.size)
    files = (
        render(Drawing([panel], drawing.size), "svg", dpi=_DPI, pixel_marks=crowded)
        for panel in drawing.panels
    )
    return [Svg(base64.b64encode(file).decode(), width, height) for file in files]
