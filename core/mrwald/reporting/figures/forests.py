"""The figures with a row for each estimate and its interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mrwald.reporting.answers import Limits, limits_of
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Drawing, NothingToDrawError, Panel
from mrwald.reporting.phrases import number, typeset
from mrwald.reporting.views import Row, View, headlines

_WIDEST = 3
_FAMILIES = {
    True: (style.BLUE, "o", "Uses the target exposure"),
    False: (style.VERMILION, "s", "Assumes the populations alike"),
}


class _Layout(NamedTuple):
    """A stacked row has its words above its interval, and not on either side of it."""

    width: float
    row_inches: float
    is_stacked: bool


_WIDE, _NARROW = _Layout(6.4, 0.175, is_stacked=False), _Layout(3.4, 0.3, is_stacked=True)


def forest(views: Sequence[View]) -> Drawing:
    """Every method's estimate for one outcome, under the exposure study that it came from."""
    if not any(view.primary for view in views):
        raise NothingToDrawError(views[0], "No method gave an estimate.")
    answered = sorted((v for v in views if v.primary), key=lambda view: not view.record["pools"])
    return _forest(answered, _WIDE)._replace(narrow=_forest(answered, _NARROW))


def _forest(views: Sequence[View], layout: _Layout) -> Drawing:
    tops = np.cumsum([0, *(len(view.answers) + 1.4 for view in views)])
    rows = [row for view in views for row in view.answers]
    axis, leading = _axis_limits(rows), headlines(views)
    overall = leading[0].primary if len(leading) == 1 else None

    def draw(ax: Axes) -> None:
        ax.axvline(0, color=style.GREY, lw=0.7, zorder=1)
        for piece in limits_of(overall).pieces if overall else ():
            ax.axvspan(*np.clip(piece, *axis), color=style.BLUE, alpha=0.12, lw=0, zorder=0)
        families = {}
        for view, top in zip(views, tops, strict=False):
            _words(ax, top, style.short(view.exposure), layout, weight="bold", size=9.5)
            ax.axhline(top, color=style.FAINT, lw=0.4, zorder=1)
            for y, row in enumerate(view.answers, start=1):
                colour, marker, family = _FAMILIES[view.uses_target(row["method"])]
                _interval(ax, top + y, limits_of(row), axis, colour)
                _estimate(ax, top + y, view, row, layout, colour, marker)
                families[family] = Line2D([], [], color=colour, marker=marker, ms=4, lw=1.3)
        ax.set(xlim=axis, ylim=(tops[-1] - 0.6, -0.9))
        kind = "Direct" if all(view.trait for view in views) else "Causal"
        style.frame(ax, f"{kind} {style.effect_on(views[0])}")
        key = [(mark, family) for family, mark in families.items() if len(families) > 1]
        if any(limits_of(row).is_set for row in rows):
            key.append((Line2D([], [], ls=""), "† Confidence set, valid if SNPs are weak"))
        style.legend(ax, key)

    return Drawing([draw], (layout.width, 1.1 + layout.row_inches * tops[-1]))


def _interval(ax: Axes, y: float, limits: Limits, axis: tuple[float, float], colour: str) -> None:
    for low, high in limits.pieces:
        shown = np.clip([low, high], *axis)
        ax.plot(shown, [y, y], color=colour, lw=1.3, solid_capstyle="butt")
        for end, is_cut, arrow in zip(shown, (low < axis[0], high > axis[1]), (4, 5), strict=True):
            if is_cut:
                ax.plot(end, y, marker=arrow, color=colour, ms=5, clip_on=False)


def _estimate(
    ax: Axes, y: float, view: View, row: Row, layout: _Layout, colour: str, marker: str
) -> None:
    marker, size, weight = ("D", 5.5, "bold") if row["primary"] else (marker, 4, "normal")
    ax.plot(row["beta"], y, marker=marker, color=colour, ms=size, label=row["method"])
    limits = limits_of(row)
    shown = limits.in_words() if len(limits.pieces) == 1 else f"{len(limits.pieces)} intervals"
    numbers = typeset(f"{number(row['beta'])} ({shown}){' †' if limits.is_set else ''}")
    name = style.method_name(view, row["method"])
    if layout.is_stacked:
        # A long name and long numbers must not meet in the middle.
        name, weight = style.short(name, max(55 - len(numbers), 12)), "normal"
    _words(ax, y, name, layout, weight=weight)
    _words(ax, y, numbers, layout, right=True, c=style.INK if row["primary"] else style.GREY)


def _words(
    ax: Axes, y: float, text: str, layout: _Layout, *, right: bool = False, **looks: object
) -> None:
    if layout.is_stacked:
        ground = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.7}
        above = {"position": (0, 8.5), "ha": "right" if right else "left", "bbox": ground}
        looks = {"size": style.FONT_SIZE - 0.7, **above, **looks}
    style.row_label(ax, y, text, right=right, **looks)


def _axis_limits(rows: Sequence[Row]) -> tuple[float, float]:
    """Hold every estimate, but let no one vast interval squash the others."""
    beta = np.array([row["beta"] for row in rows])
    low, high = np.array([limits_of(row).span for row in rows]).T
    widths = (high - low)[np.isfinite(high - low)]
    reach = _WIDEST * np.median(widths if widths.size else [4 * row["se"] for row in rows])
    return style.padded(0, beta, np.maximum(low, beta - reach), np.minimum(high, beta + reach))


def of_rows(
    view: View, rows: pl.DataFrame, label: str, note: str, reference: float | None
) -> Panel:
    """A plain forest of `name`, `beta`, `ci_low` and `ci_high`."""
    names, beta, low, high = (rows[n].to_numpy() for n in ("name", "beta", "ci_low", "ci_high"))

    def draw(ax: Axes) -> None:
        places = np.arange(beta.size)
        ax.plot(style.strokes(low, high), style.strokes(places, places), c=style.FAINT, lw=1.3)
        ax.plot(beta, places, ls="", marker="o", ms=3.5, color=style.INK)
        for place, name in enumerate(names):
            style.row_label(ax, place, style.short(name, 16), size=style.FONT_SIZE - 1)
        if reference is not None:
            line = ax.axvline(reference, color=style.BLUE, lw=1.3, zorder=1)
            style.legend(ax, [(line, f"All SNPs: {number(reference)}")])
        ax.set(xlim=style.padded(low, high, ax.get_xlim()), ylim=(places.size - 0.4, -0.6))
        style.frame(ax, label)
        style.heading(ax, view.exposure, note)

    return draw
