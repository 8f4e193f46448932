"""The forest plot of a comparison."""

import polars as pl
from matplotlib.axes import Axes

from mrwald.errors import InputError
from mrwald.output import wording
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Drawing

_ROW_INCHES = 0.24
_SCALES = {"log_odds": " (log odds ratio)", "log_hazard": " (log hazard ratio)"}


def forest(
    estimates: pl.DataFrame, differences: pl.DataFrame, meta: pl.DataFrame, p_value: float | None
) -> Drawing:
    """Each population's estimate, each one's difference from the first, and their mean."""
    if p_value is None:
        raise InputError("A plot shows one pair. Choose it with --exposure and --outcome.")
    first = estimates["population"][0]
    against_first = differences.filter(reference=first)
    sections = [
        (
            "Causal effect",
            style.BLUE,
            "o",
            estimates.select("population", "beta", "ci_low", "ci_high"),
        ),
        (
            f"Difference from {style.short(first, 16)}",
            style.VERMILION,
            "D",
            against_first.select("population", "difference", "ci_low", "ci_high"),
        ),
    ]
    if meta.height and (mean := meta.filter(status="ok")).height:
        rows = mean.select(pl.lit("All"), "beta", "ci_low", "ci_high")
        sections.append(("Meta-analysis", style.INK, "s", rows))
    scales = estimates["outcome_scale"].unique()
    scale = _SCALES.get(scales[0], "") if len(scales) == 1 else ""

    def draw(ax: Axes) -> None:
        ax.axvline(0, color=style.GREY, lw=0.7, zorder=1)
        y = 0.0
        for title, colour, marker, rows in sections:
            style.row_label(ax, y, title, weight="bold")
            for label, value, low, high in rows.iter_rows():
                y += 1
                ax.plot([low, high], [y, y], color=colour, lw=1.3, solid_capstyle="butt")
                ax.plot(value, y, marker=marker, color=colour, ms=5)
                style.row_label(ax, y, style.short(label))
                numbers = f"{wording.number(value)} ({wording.interval(low, high)})"
                style.row_label(ax, y, numbers, right=True)
            y += 1.4
        ax.set_ylim(y - 0.8, -0.6)
        style.frame(ax, f"Effect{scale}, with 95% interval")
        title = (
            f"Test of equal effects: p {'' if p_value < 1e-300 else '= '}{wording.p_value(p_value)}"
        )
        ax.set_title(title, loc="left", size=style.FONT_SIZE + 1, color=style.INK)

    return Drawing(
        [draw], (5.9, 1.1 + _ROW_INCHES * (2 * estimates.height + 1.4 + 2.4 * mean.height))
    )
