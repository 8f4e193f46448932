"""Many analyses at a glance, drawn from a result's summary."""

import math
from typing import Final

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mrwald.errors import InputError
from mrwald.output.summary_table import DESIGNS
from mrwald.output.wording import LEVEL
from mrwald.reporting.answers import per_amount
from mrwald.reporting.figures import style
from mrwald.reporting.figures.forest_layout import Entry, Forest, Mark, Section
from mrwald.reporting.figures.style import Choices, Drawing
from mrwald.reporting.overview import Overview, Question, strongest
from mrwald.reporting.phrases import counted, p_equals, typeset
from mrwald.reporting.scales import Scale
from mrwald.reporting.views import z_score

_MOST_OUTCOMES, _MOST_EXPOSURES = 25, 8
_DARKEST_Z: Final = 8
_MOST_NAMED: Final = 10
_CELLS: Final = 150
"""A volcano plot draws one of the points in each cell of a grid this fine, which looks the same."""
_MARKS: Final = {
    key: Mark(colour, marker, name.capitalize())
    for (key, name), colour, marker in zip(
        DESIGNS.items(), ("#0072b2", "#56b4e9", "#009e73", style.VERMILION), "ov^s", strict=True
    )
}


def _require_estimates(count: int) -> None:
    if not count:
        raise InputError("Cannot draw this figure. These rows of the summary hold no estimate.")


def heat_map(overview: Overview, choices: Choices) -> Drawing:
    """The estimate to report of each exposure and outcome, shaded by its z-score."""
    fitting = int(((choices.width or style.PAGE) - 2.2) / 0.55)
    grid = overview.grid(min(max(fitting, 2), _MOST_EXPOSURES), _MOST_OUTCOMES)
    exposures, outcomes = grid.exposures, grid.outcomes
    cells = {labels: cell for labels, cell in grid.cells.items() if cell.row["beta"] is not None}
    _require_estimates(len(cells))

    def draw(ax: Axes) -> None:
        z = np.full((len(outcomes), len(exposures)), np.nan)
        for (exposure, outcome), cell in cells.items():
            y, x = outcomes.index(outcome), exposures.index(exposure)
            z[y, x] = np.clip(z_score(cell.row), -_DARKEST_Z, _DARKEST_Z)
            ax.text(
                x,
                y,
                typeset(cell.numbers[0]) + cell.marks,
                ha="center",
                va="center",
                size=style.FONT_SIZE - 1.5,
                color="white" if abs(z[y, x]) > 0.55 * _DARKEST_Z else style.INK,
                in_layout=False,
            )
        edges = (np.arange(count + 1) - 0.5 for count in reversed(z.shape))
        mesh = ax.pcolormesh(*edges, z, cmap="RdBu_r", clim=(-_DARKEST_Z, _DARKEST_Z), ec="white")
        initials = {y: cell.scale.initials for (_, y), cell in cells.items()}
        for y, outcome in enumerate(outcomes):
            style.row_label(
                ax,
                y,
                style.short(outcome, 20)
                + (f" ({initials[outcome]})" if initials.get(outcome) else ""),
            )
        slant = 30 if max(map(len, exposures)) > 7 else 0
        for x, exposure in enumerate(exposures):
            ax.text(
                x,
                -0.75,
                style.short(exposure, 20),
                size=style.FONT_SIZE,
                color=style.INK,
                rotation=slant,
                rotation_mode="anchor",
                ha="left" if slant else "center",
            )
        ax.set(xticks=[], yticks=[], ylim=(len(outcomes) - 0.5, -0.5), frame_on=False)
        ax.set_xlabel("\n".join(grid.key), size=style.FONT_SIZE - 0.5, color=style.GREY)
        key = ax.figure.colorbar(
            mesh, ax=ax, extend="both", shrink=min(1, 8 / len(outcomes)), aspect=12
        )
        key.set_label("Estimate / SE", size=style.FONT_SIZE, color=style.INK)
        key.ax.tick_params(labelsize=style.FONT_SIZE - 0.5, colors=style.GREY, length=2.5)

    width = choices.width or min(2.2 + 0.75 * max(len(exposures), 3), style.PAGE)
    return Drawing([draw], (width, 0.9 + 0.15 * len(grid.key) + 0.22 * max(len(outcomes), 5)))


def volcano(overview: Overview, choices: Choices) -> Drawing:
    """Each estimate to report against its p-value, with the strongest named."""
    _require_estimates(overview.summary["beta"].count())
    height = -pl.col("p_value").clip(lower_bound=1e-300).log10()
    every = overview.pairs.drop_nulls(["beta", "p_value"]).select(
        "exposure", "outcome", "beta", "se", "p_value", y=height, is_hit=pl.col("p_fdr") < LEVEL
    )
    hits = every.filter("is_hit")
    # Among many null estimates some are vast, and would squash the rest.
    bulk = np.quantile(every["beta"].to_numpy(), [0.005, 0.995], method="nearest")
    left, right = style.padded(0, bulk, hits["beta"].to_numpy())
    top = style.padded(0, every["y"].to_numpy())[1]
    inside = every.filter(pl.col("beta").is_between(left, right))
    cell = (
        pl.col(name).mul(_CELLS / span).floor()
        for name, span in (("beta", right - left), ("y", top))
    )
    points = inside.filter(pl.struct(*cell, "is_hit").is_first_distinct())
    named = strongest(hits, _MOST_NAMED)
    varying = [role for role in ("exposure", "outcome") if every[role].n_unique() > 1]
    names = [" on ".join(style.short(row[r], 14) for r in varying) for row in named.to_dicts()]
    scales = overview.pairs.drop_nulls("beta")["outcome_scale"].unique()
    scale = Scale.of({"outcome_scale": scales[0] if len(scales) == 1 else None})
    beyond = every.height - inside.height

    def draw(ax: Axes) -> None:
        ax.axvline(0, color=style.FAINT, lw=0.6, zorder=style.MARKS)
        key: list[tuple[Artist, str]] = []
        for is_hit, colour, size in ((False, style.FAINT, 3), (True, style.BLUE, 4)):
            x, y = points.filter(is_hit=is_hit).select("beta", "y").to_numpy().T
            key += [
                (line, f"FDR-adjusted p < {LEVEL}: {hits.height:,}")
                for line in ax.plot(
                    x, y, ls="", marker="o", ms=size, mew=0, c=colour, zorder=style.MARKS
                )
                if is_hit
            ]
        ax.set(xlim=(left, right), ylim=(0, top))
        unit = f" (log {scale.multiplies})" if scale.multiplies else ""
        style.frame(ax, f"Estimate{unit}", "\N{MINUS SIGN}log₁₀ p")
        style.name_points(ax, names, named["beta"].to_numpy(), named["y"].to_numpy(), style.INK)
        style.legend(ax, key)
        style.heading(
            ax, counted(every.height, "estimate"), f"{beyond:,} beyond the axis" * bool(beyond)
        )

    width = choices.width or style.PAGE
    return Drawing([draw], (width, max(style.COLUMN, 0.6 * width)))


def populations(overview: Overview, choices: Choices) -> Drawing:
    """Each population's estimate and their meta-analysis, for the leading pairs."""
    if not overview.has_populations:
        raise InputError(
            "Cannot draw this figure. It needs a batch whose studies state their population."
        )
    _require_estimates(overview.summary["beta"].count())
    answered = [question for question in overview.leading if question.row["beta"] is not None]
    scales = {question.scale for question in answered}
    scale = scales.pop() if len(scales) == 1 else Scale()
    sections = []
    for (exposure, outcome), questions in overview.by_pair().items():
        entries = [_entry(question) for question in questions if question in answered]
        meta = next((question.row for question in questions if question.is_meta), {})
        difference = meta.get("p_difference")
        note = (
            ""
            if difference is None or math.isnan(difference)
            else f"Difference: {p_equals(difference)}"
        )
        note = note or ("Not combined" if meta and meta["beta"] is None else "")
        unit = (
            ""
            if scale.multiplies or not (own := questions[0].scale.multiplies)
            else f" (log {own})"
        )
        heading = f"{style.short(exposure, 14)} on {style.short(outcome, 14)}{unit}"
        sections += [Section(heading, entries, note)] if entries else []
    amounts = {per_amount(question.view) for question in answered if question.view}
    label = " ".join([scale.name, *(amounts if len(amounts) == 1 else ())])
    if len(sections) < (total := overview.pairs.height):
        label += f"\nShown: {len(sections)} of {total:,} pairs"
    return Forest(sections, scale, label, explains_one_mark=True).drawing(choices.width)


def _entry(question: Question) -> Entry:
    row = question.row
    return Entry(
        ("Meta-analysis" if question.is_meta else row["population"]) + " ?" * question.is_in_doubt,
        row["beta"],
        question.limits,
        row["n_snps"],
        row["p_value"],
        _MARKS.get(row["design"], Mark()),
        question.is_meta,
    )
