"""The figures with a row for each estimate and its interval."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Drawing, NothingToDrawError
from mrwald.reporting.phrases import counted, interval, number, title
from mrwald.reporting.views import Row, View, headlines, variant_name

_ROW_INCHES = 0.175
_MOST_LEFT_OUT = 14
_WIDEST = 3
_FAMILIES = {
    True: (style.BLUE, "o", "Uses the target exposure"),
    False: (style.VERMILION, "s", "Assumes the populations alike"),
}


def forest(views: Sequence[View]) -> Drawing:
    """Every method's estimate for one outcome, under the exposure study that it came from."""
    if not any(view.primary for view in views):
        raise NothingToDrawError(views[0], "No method gave an estimate.")
    answered = sorted((v for v in views if v.primary), key=lambda view: not view.record["pools"])
    tops = np.cumsum([0, *(len(view.answers) + 1.4 for view in answered)])
    limits = _limits([row for view in answered for row in view.answers])
    leading = headlines(answered)

    def draw(ax: Axes) -> None:
        ax.axvline(0, color=style.GREY, lw=0.7, zorder=1)
        if len(leading) == 1 and leading[0].primary:
            _band(ax, leading[0].primary)
        families = {}
        for view, top in zip(answered, tops, strict=False):
            style.row_label(ax, top, style.short(view.exposure), weight="bold", size=9.5)
            ax.axhline(top, color=style.FAINT, lw=0.4, zorder=1)
            for place, row in enumerate(view.answers, start=1):
                colour, marker, family = _FAMILIES[view.uses_target(row["method"])]
                _estimate(ax, top + place, row, limits, colour, marker)
                families[family] = Line2D([], [], color=colour, marker=marker, ms=4, lw=1.3)
        ax.set(xlim=limits, ylim=(tops[-1] - 0.6, -0.7))
        style.frame(ax, f"Causal {style.effect_on(views[0])}")
        if len(families) > 1:
            style.legend(ax, [(mark, family) for family, mark in families.items()])

    return Drawing([draw], (5.9, 1 + _ROW_INCHES * tops[-1]))


def _estimate(
    ax: Axes, y: float, row: Row, limits: tuple[float, float], colour: str, marker: str
) -> None:
    ends = np.array([row["ci_low"], row["ci_high"]])
    shown = ends.clip(*limits)
    ax.plot(shown, [y, y], color=colour, lw=1.3, solid_capstyle="butt")
    for end, cut, arrow in zip(shown, ends != shown, (4, 5), strict=True):
        if cut:
            ax.plot(end, y, marker=arrow, color=colour, ms=5, clip_on=False)
    marker, size, weight = ("D", 5.5, "bold") if row["primary"] else (marker, 4, "normal")
    ax.plot(row["beta"], y, marker=marker, color=colour, ms=size, label=row["method"])
    style.row_label(ax, y, style.short(title(row["method"])), weight=weight)
    numbers = f"{number(row['beta'])} ({interval(row['ci_low'], row['ci_high'])})"
    style.row_label(ax, y, numbers, right=True, c=style.INK if row["primary"] else style.GREY)


def _limits(rows: Sequence[Row]) -> tuple[float, float]:
    """Hold every estimate, but let no one vast interval squash the others."""
    beta, low, high = (np.array([r[name] for r in rows]) for name in ("beta", "ci_low", "ci_high"))
    reach = _WIDEST * np.median(high - low)
    return style.padded(0, beta, np.maximum(low, beta - reach), np.minimum(high, beta + reach))


def _band(ax: Axes, row: Row) -> None:
    ax.axvspan(row["ci_low"], row["ci_high"], color=style.BLUE, alpha=0.12, lw=0, zorder=0)


def leave_one_out(view: View) -> Drawing:
    """The estimate without each of the SNPs that move it most."""
    method = view.diagnostics.get("leave_one_out", {}).get("details", {}).get("method")
    if method is None:
        raise NothingToDrawError(view, "It needs a result from the diagnostic leave_one_out.")
    whole = next((row for row in view.answers if row["method"] == method), None)
    refits = view.snps.select(
        name=variant_name().fill_null(pl.format("#{}", pl.int_range(pl.len()) + 1)),
        beta="leave_one_out_beta",
        se="leave_one_out_se",
    ).drop_nulls()
    shift = (pl.col("beta") - (whole["beta"] if whole else pl.col("beta").median())).abs()
    most = refits.sort(-shift, maintain_order=True).head(_MOST_LEFT_OUT)
    names, beta, se = (column.to_numpy() for column in most.sort("beta", maintain_order=True))

    def draw(ax: Axes) -> None:
        rows = np.arange(beta.size)
        ax.plot(
            style.strokes(beta - se, beta + se), style.strokes(rows, rows), c=style.FAINT, lw=1.3
        )
        ax.plot(beta, rows, ls="", marker="o", ms=3.5, color=style.INK)
        for row, name in enumerate(names):
            style.row_label(ax, row, style.short(name, 16), size=style.FONT_SIZE - 1)
        if whole:
            line = ax.axvline(whole["beta"], color=style.BLUE, lw=1.3, zorder=1)
            style.legend(ax, [(line, f"All SNPs: {number(whole['beta'])}")])
        ax.set(xlim=style.padded(beta - se, beta + se, ax.get_xlim()), ylim=(rows.size - 0.4, -0.6))
        style.frame(ax, f"{style.short(title(method))} without the SNP, ± SE")
        share = f"Top {rows.size} of " if rows.size < view.snps.height else ""
        style.heading(ax, view, share + counted(view.snps.height, "SNP"))

    return Drawing([draw])
