"""What every figure shares: its parts, colours and frame."""

import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from mrwald.errors import InputError
from mrwald.plugins.method import ON_TARGET_PAIR
from mrwald.reporting.views import View

# Okabe and Ito's palette, which survives the common forms of colour blindness.
PALETTE: Final = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, VERMILION = PALETTE[:2]
INK, GREY, FAINT = "#1f2933", "#616e7c", "#b8c1cc"
FONT_SIZE: Final = 8.5
MARKS: Final = -1
"""The z-order of the marks of single SNPs, which a page may turn into pixels."""

PANEL: Final = (3.3, 3.3)
_LONGEST_LABEL = 26

Panel: TypeAlias = Callable[[Axes], None]


class Drawing(NamedTuple):
    """A figure yet to be drawn: a function for each panel, and a panel's size in inches.

    `narrow` is the same figure laid out for a phone, if this one is too wide to read there.
    """

    panels: Sequence[Panel]
    size: tuple[float, float] = PANEL
    narrow: "Drawing | None" = None


class NothingToDrawError(InputError):
    """An analysis lacks what a kind of figure shows."""

    def __init__(self, view: View, why: str) -> None:
        why = view.record["failure"] or why
        super().__init__(f"Cannot draw this figure for {view.exposure} and {view.outcome}. {why}")


def short(label: str, most: int = _LONGEST_LABEL) -> str:
    """Cut the middle out of a long label, since its ends tell it from its neighbours."""
    if any(unicodedata.east_asian_width(letter) in "WF" for letter in label):
        most = most * 2 // 3
    return label if len(label) <= most else f"{label[: most // 2]}…{label[1 - most // 2 :]}"


def method_name(view: View, method: str, most: int = 30) -> str:
    """Return a method's title in the few letters that a figure has room for."""
    return short(view.heading(method).replace(ON_TARGET_PAIR, ", target pair"), most)


def effect_on(view: View) -> str:
    """Return the title of an axis in the outcome's units."""
    return f"effect on {short(view.outcome, 16 if view.scale else 24)}" + (
        f" ({view.scale})" if view.scale else ""
    )


def frame(ax: Axes, x_label: str, y_label: str | None = None) -> None:
    """Label the axes. Without a `y_label` the vertical one is for rows, and has no scale."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(color=GREY, linewidth=0.6)
    ax.tick_params(labelsize=FONT_SIZE - 0.5, colors=GREY, length=2.5, width=0.6)
    ax.ticklabel_format(scilimits=(-4, 4))
    for axis, label in ((ax.xaxis, x_label), (ax.yaxis, y_label)):
        axis.set_label_text(label or "", fontsize=FONT_SIZE, color=INK)
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.get_offset_text().set_fontsize(FONT_SIZE - 0.5)
    if y_label is None:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)


def heading(ax: Axes, name: str, note: str) -> None:
    """Name a panel, over a line of small print."""
    ax.set_title(short(name), loc="left", y=1, pad=17, size=FONT_SIZE + 1.5, weight="bold", c=INK)
    ax.annotate(
        note,
        (0, 1),
        (0, 6),
        xycoords="axes fraction",
        textcoords="offset points",
        size=FONT_SIZE - 0.5,
        color=GREY,
    )


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a key under the axes, where it can hide no point."""
    if entries:
        below = ax.transAxes + ScaledTranslation(0, -0.4, ax.figure.dpi_scale_trans)
        ax.legend(
            *zip(*entries, strict=True),
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=below,
            frameon=False,
            fontsize=FONT_SIZE - 0.5,
            labelcolor=INK,
            borderpad=0,
            labelspacing=0.3,
        )


def row_label(ax: Axes, row: float, text: str, *, right: bool = False, **style: Any) -> None:
    """Write beside a row of a forest plot."""
    ax.annotate(
        text,
        (int(right), row),
        (6 if right else -6, 0),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        ha="left" if right else "right",
        va="center",
        size=FONT_SIZE,
        color=INK,
    ).set(**style)


def rings(ax: Axes, x: ArrayLike, y: ArrayLike, marker: str, colour: str) -> Artist:
    """Single some points out with an open mark around each."""
    return ax.plot(x, y, ls="", marker=marker, ms=7, mfc="none", mec=colour, mew=1, zorder=2.5)[0]


def strokes(starts: ArrayLike, ends: ArrayLike) -> ArrayLike:
    """Return one coordinate of many segments as a single broken line, which is quick to draw."""
    return np.column_stack(np.broadcast_arrays(starts, ends, np.nan)).ravel()


def padded(*values: ArrayLike) -> tuple[float, float]:
    """Return the limits of an axis that holds these values."""
    every = np.hstack(values)
    low, high = float(every.min()), float(every.max())
    margin = (high - low) / 20 or abs(high) / 20 or 1
    return low - margin, high + margin
