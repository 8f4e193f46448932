"""Many analyses at a glance."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mrwald.output.wording import LEVEL
from mrwald.reporting.answers import is_in_doubt
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Drawing, NothingToDrawError
from mrwald.reporting.phrases import number
from mrwald.reporting.views import View, by_evidence, by_outcome, headlines, z_score

_MOST_OUTCOMES, _MOST_EXPOSURES = 25, 10
_DARKEST_Z = 8


def summary(views: Sequence[View], choices: style.Choices) -> Drawing:
    """The estimate to report of each exposure and outcome, shaded by its z-score."""
    answered = [view for view in views if view.primary]
    if not answered:
        raise NothingToDrawError(views[0], "No method gave an estimate.")
    ranked = [*by_evidence(headlines(answered)), *by_evidence(answered)]
    outcomes = list(by_outcome(ranked))[:_MOST_OUTCOMES]
    leading = list(dict.fromkeys(view.exposure for view in ranked))[:_MOST_EXPOSURES]
    every_exposure = dict.fromkeys(view.exposure for view in answered)
    exposures = [label for label in every_exposure if label in leading]
    cells = {
        (outcomes.index(view.outcome), exposures.index(view.exposure)): (
            view.primary,
            is_in_doubt(view),
        )
        for view in views
        if view.primary and view.outcome in outcomes and view.exposure in exposures
    }
    adjusted = "p_fdr" in views[0].result.estimates
    notes = [f"Bold: {'FDR-adjusted' if adjusted else 'unadjusted'} p < {LEVEL}."]
    notes += ["?: in doubt."] if any(is_doubted for _, is_doubted in cells.values()) else []
    for shown, total, what in (
        (outcomes, len(by_outcome(answered)), "outcomes"),
        (exposures, len(every_exposure), "exposures"),
    ):
        notes += [f"Top {len(shown)} of {total:,} {what}."] if len(shown) < total else []

    def draw(ax: Axes) -> None:
        z = np.full((len(outcomes), len(exposures)), np.nan)
        for (y, x), (row, is_doubted) in cells.items():
            z[y, x] = np.clip(z_score(row), -_DARKEST_Z, _DARKEST_Z)
            ax.text(
                x,
                y,
                number(row["beta"]) + (" ?" if is_doubted else ""),
                ha="center",
                va="center",
                size=style.FONT_SIZE - 1.5,
                color="white" if abs(z[y, x]) > 0.55 * _DARKEST_Z else style.INK,
                weight="bold" if row["p_fdr" if adjusted else "p_value"] < LEVEL else "normal",
                in_layout=False,
            )
        edges = (np.arange(count + 1) - 0.5 for count in reversed(z.shape))
        mesh = ax.pcolormesh(*edges, z, cmap="RdBu_r", clim=(-_DARKEST_Z, _DARKEST_Z), ec="white")
        for y, outcome in enumerate(outcomes):
            style.row_label(ax, y, style.short(outcome))
        slant = 30 if max(map(len, exposures)) > 10 else 0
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
        ax.set_xlabel(" ".join(notes), size=style.FONT_SIZE - 0.5, color=style.GREY)
        key = ax.figure.colorbar(
            mesh, ax=ax, extend="both", shrink=min(1, 8 / len(outcomes)), aspect=12
        )
        key.set_label("Estimate / SE", size=style.FONT_SIZE, color=style.INK)
        key.ax.tick_params(labelsize=style.FONT_SIZE - 0.5, colors=style.GREY, length=2.5)

    size = (2.2 + 0.75 * max(len(exposures), 3), 1 + 0.22 * max(len(outcomes), 5))
    return Drawing([draw], size)
