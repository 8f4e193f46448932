"""What every figure shares: its parts, colours and frame."""

import unicodedata
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from statistics import NormalDist
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation
from numpy.typing import ArrayLike

from mrwald.errors import InputError
from mrwald.plugins.method import ON_TARGET_PAIR
from mrwald.reporting.views import Row, View

# Okabe and Ito's palette, which survives the common forms of colour blindness.
PALETTE: Final = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, VERMILION = PALETTE[:2]
INK, GREY, FAINT = "#1f2933", "#616e7c", "#b8c1cc"
FONT_SIZE: Final = 8.5
MARKS: Final = -1
"""The z-order of the marks of single SNPs, which a page may turn into pixels."""

MILLIMETRE: Final = 1 / 25.4
"""In inches, which are matplotlib's unit."""
COLUMN, PAGE = 85 * MILLIMETRE, 170 * MILLIMETRE
"""The widths of one column and of two, which nearly every journal can print unreduced."""
Z_95: Final = NormalDist().inv_cdf(0.975)
_LONGEST_LABEL = 26

Panel: TypeAlias = Callable[[Axes], None]


class Drawing(NamedTuple):
    """A figure yet to be drawn: a function for each panel, and a panel's size in inches."""

    panels: Sequence[Panel]
    size: tuple[float, float] = (COLUMN, COLUMN)
    is_stacked: bool = False


class Choices(NamedTuple):
    """What the user chose to have drawn.

    Attributes
    ----------
    methods
        Estimators by name, '+NAME' for the usual ones and one more, or 'all'.
    most_snps
        The rows of a forest of SNPs, or None for all.
    width
        Of the whole figure, in inches.
    """

    methods: Sequence[str] = ()
    most_snps: int | None = 50
    width: float | None = None

    def among(self, view: View, *, on_target: bool = False) -> list[Row]:
        """Return the answers to draw. `on_target` is for a figure without the exposure study.

        The usual ones are the estimate to report and the conventional one. Where those are the
        same, they are all, since the rest are then its sensitivity analyses.
        """
        rows = [row for row in view.answers if not on_target or view.uses_target(row["method"])]
        conventional = view.conventional(on_target=on_target)
        if "all" in self.methods or (conventional and conventional["primary"] and not self.methods):
            return rows
        names = [name.removeprefix("+") for name in self.methods]
        if not self.methods or any(name.startswith("+") for name in self.methods):
            names = [row["method"] for row in (view.primary, conventional) if row] + names
        by_name = {row["method"]: row for row in rows}
        return [by_name[name] for name in dict.fromkeys(names) if name in by_name]


def laid_out(panels: Sequence[Panel], width: float | None, key_rows: int = 0) -> Drawing:
    """Return panels side by side if there is room for that, and otherwise one above another."""
    width = width or (PAGE if panels[1:] else COLUMN)
    is_stacked = width / len(panels) < 0.9 * COLUMN and len(panels) > 1
    each = width if is_stacked else width / len(panels)
    height = 0.75 * COLUMN if is_stacked and each > 1.5 * COLUMN else max(COLUMN, 0.7 * each)
    return Drawing(panels, (each, height + 0.15 * max(key_rows - 2, 0)), is_stacked)


class NothingToDrawError(InputError):
    """An analysis lacks what a kind of figure shows."""

    def __init__(self, view: View, why: str) -> None:
        why = view.record["failure"] or why
        super().__init__(f"Cannot draw this figure for {view.exposure} and {view.outcome}. {why}")


def short(label: str, most: int = _LONGEST_LABEL) -> str:
    """Cut the middle out of a long label, since its ends tell it from its neighbours."""
    label = label.replace("\n", " ")
    if any(unicodedata.east_asian_width(letter) in "WF" for letter in label):
        most = most * 2 // 3
    return label if len(label) <= most else f"{label[: most // 2]}…{label[1 - most // 2 :]}"


def method_name(view: View, method: str, most: int = 30) -> str:
    """Return a method's title in the few letters that a figure has room for."""
    return short(view.heading(method).replace(ON_TARGET_PAIR, ", target pair"), most)


def width_of(text: str, size: float, bold: bool = False) -> float:
    """Return about how many points a text takes in the default font, which is a wide one."""
    return size * sum(_advance(letter, bold) for letter in text)


@cache
def _advance(letter: str, bold: bool) -> float:
    wanted = font_manager.FontProperties(family="DejaVu Sans", weight="bold" if bold else "normal")
    font = font_manager.get_font(font_manager.findfont(wanted))
    if not font.get_char_index(ord(letter)):
        return 1
    font.set_size(1, 72 * 100)  # In hundredths of the font's size, as 16.16 fixed-point numbers.
    return font.load_char(ord(letter)).linearHoriAdvance / (100 << 16)


def effect_on(view: View) -> str:
    """Return the title of an axis in the outcome's units."""
    unit = view.outcome_unit
    return f"effect on {short(view.outcome_title, 16 if unit else 24)}" + (
        f" ({unit})" if unit else ""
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


def heading(ax: Axes, name: str, note: str, *, above: float = 0) -> None:
    """Name a panel, over a line of small print that is some points `above` its usual place."""
    ax.set_title(
        short(name), loc="left", y=1, pad=17 + above, size=FONT_SIZE + 1.5, weight="bold", c=INK
    )
    ax.annotate(
        note,
        (0, 1),
        (0, 6 + above),
        xycoords="axes fraction",
        textcoords="offset points",
        size=FONT_SIZE - 0.5,
        color=GREY,
    )


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a key under the axes, where it can hide no point."""
    if entries:
        drop = 0.4 + 0.14 * ax.get_xlabel().count("\n")
        below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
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


def name_points(ax: Axes, names: Sequence[str], x: ArrayLike, y: ArrayLike, colour: str) -> None:
    """Write each name beside its point, in order, unless it would cover an earlier one."""
    size, gap, points = FONT_SIZE - 1.5, 6.5, np.column_stack([x, y])
    # The layout is yet to come. It leaves the axes about this much of their part of the figure.
    width, height = np.array([ax.bbox.width, 0.8 * ax.bbox.height]) * 72 / ax.figure.dpi
    taken: list[Bbox] = []
    for name, point in zip(names, points, strict=True):
        across, up = ax.transLimits.transform(point) * [width, height]
        reach = width_of(name, size) + gap
        for side, rise in product((1, -1), (0, size, -size)):
            box = Bbox.from_bounds(
                across - reach * (side < 0), up + rise - size / 2, reach, size - 0.1
            )
            if box.x0 >= 0 and box.x1 <= width and not box.count_overlaps(taken):
                taken.append(box)
                ax.annotate(
                    name,
                    tuple(point),
                    (gap * side, rise),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    size=size,
                    color=colour,
                    in_layout=False,
                )
                break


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
