"""Lay out a forest plot as a journal prints one, beside its columns of numbers."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, Final, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from mrwald.model.effects import Floats
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Drawing
from mrwald.reporting.phrases import p_value, typeset
from mrwald.reporting.scales import Limits, Scale

_WIDEST: Final = 3
"""An axis holds intervals of up to this many times the median width."""
_LARGEST_LOG: Final = 230
"""An axis of ratios ends at 1e100, well before its own arithmetic would overflow."""
_LEAST_FOR_COLUMNS: Final = 130 * style.MILLIMETRE
_MOST_NAMED: Final = 500
"""More rows would make a figure over two metres tall, so they are drawn close and unnamed."""
_UNNAMED_ROWS: Final = 30
_PAGE_HEIGHT: Final = 200 * style.MILLIMETRE
_POINT, _GAP = 1 / 72, 9


class Mark(NamedTuple):
    """How an estimate is drawn, and what the key says that this means."""

    colour: str = style.INK
    marker: str = "o"
    meaning: str = ""


class Entry(NamedTuple):
    """One estimate. A main one is in bold, with a diamond."""

    name: str
    beta: float
    limits: Limits
    n_snps: int | None = None
    p_value: float | None = None
    mark: Mark = Mark()
    is_main: bool = False


class Section(NamedTuple):
    """Estimates under a heading, which a `note` may follow."""

    heading: str
    entries: Sequence[Entry]
    note: str = ""


@dataclass(frozen=True)
class Forest:
    """A forest plot beside its columns of numbers. Called with axes, it is a panel.

    Attributes
    ----------
    overall
        The estimate whose interval is shaded.
    title
        A name and a note to go above it.
    is_dense
        Whether its rows are SNPs. On a narrow figure they lose their numbers, and stay close.
    explains_one_mark
        Whether the key is wanted even if every estimate has the same mark.
    """

    sections: Sequence[Section]
    scale: Scale
    label: str
    overall: Entry | None = None
    title: tuple[str, str] | None = None
    is_dense: bool = False
    explains_one_mark: bool = False

    def __call__(self, ax: Axes) -> None:
        _Layout(self, ax.figure.bbox.width / ax.figure.dpi).draw(ax)

    def drawing(self, width: float | None = None) -> Drawing:
        """Return it as a figure of its own, as tall as its rows need."""
        layout = _Layout(self, width or style.PAGE)
        return Drawing([partial(_Layout.draw, layout)], (layout.width, layout.height))


class _Layout:
    """A forest at one width. A stacked row has its name above its interval, and not beside it."""

    def __init__(self, forest: Forest, width: float) -> None:
        self.forest, self.width, is_narrow = forest, width, width < _LEAST_FOR_COLUMNS
        self.entries = [entry for section in forest.sections for entry in section.entries]
        self.is_named = len(self.entries) <= _MOST_NAMED or not forest.is_dense
        self.is_stacked = is_narrow and not forest.is_dense
        self.has_numbers = self.is_named and not (is_narrow and forest.is_dense)
        self.size = style.FONT_SIZE - (1 if is_narrow or forest.is_dense else 0.5)
        # Unnamed SNPs share the height of a few rows.
        self.steps = [
            1 if self.is_named else min(_UNNAMED_ROWS / len(s.entries), 1) for s in forest.sections
        ]
        # Each section takes a row for its heading, and a little space after it.
        heights = (
            len(section.entries) * step + bool(section.heading) + (0.4 if self.is_named else 1)
            for section, step in zip(forest.sections, self.steps, strict=True)
        )
        *self.tops, self.bottom = accumulate(heights, initial=0.0)
        self.key = list(self._key())
        # Rows close up to fit on a page, as far as they can.
        fitting = min(max(_PAGE_HEIGHT / self.bottom, 0.145), 0.15 if forest.is_dense else 0.19)
        rows = (0.31 if self.is_stacked else fitting) * self.bottom
        self.height = 0.85 + 0.3 * bool(forest.title) + rows + 0.15 * len(self.key)

    def _key(self) -> Iterator[tuple[Artist, str]]:
        marks = dict.fromkeys(entry.mark for entry in self.entries)
        for colour, marker, meaning in (
            marks if len(marks) > 1 or self.forest.explains_one_mark else ()
        ):
            if meaning:
                yield Line2D([], [], color=colour, marker=marker, ms=4, lw=1.2), meaning
        if any(entry.limits.is_set for entry in self.entries):
            yield Line2D([], [], ls=""), "† Confidence set, valid if SNPs are weak"

    def draw(self, ax: Axes) -> None:
        forest = self.forest
        places = [
            top + bool(section.heading) + row * step
            for section, top, step in zip(forest.sections, self.tops, self.steps, strict=True)
            for row in range(len(section.entries))
        ]
        ends = _axis_limits(self.entries, forest.scale)
        style.frame(ax, forest.label)
        steps = 3 if self.width < _LEAST_FOR_COLUMNS else 5
        ax.locator_params("x", nbins=steps, min_n_ticks=2)
        if forest.scale.multiplies:
            _logarithmic(ax, self._placed(ends), steps)
        ax.set(xlim=self._placed(ends), ylim=(self.bottom - 0.7, -0.9 if self.is_stacked else -0.6))
        ax.axvline(
            float(self._placed(0)), color=style.GREY, lw=0.7, zorder=1 if self.is_named else 3
        )
        for piece in forest.overall.limits.pieces if forest.overall else ():
            band = self._placed(np.clip(piece, *ends))
            ax.axvspan(*band, color=style.BLUE, alpha=0.12, lw=0, zorder=0)
        self._marks(ax, places, ends)
        self._names(ax, places)
        if self.has_numbers:
            self._numbers(ax, places)
        if forest.title:
            style.heading(ax, *forest.title, above=12 if self.has_numbers else 0)
        style.legend(ax, self.key)

    def _placed(self, effects: ArrayLike) -> Floats:
        scale, values = self.forest.scale, np.asarray(effects, dtype=float)
        return np.exp(values * scale.slope) if scale.multiplies else values

    def _marks(self, ax: Axes, places: Sequence[float], ends: tuple[float, float]) -> None:
        alike: dict[tuple[Mark, bool], list[tuple[float, Entry]]] = {}
        for y, entry in zip(places, self.entries, strict=True):
            alike.setdefault((entry.mark, entry.is_main), []).append((y, entry))
        for ((colour, marker, _), is_main), rows in alike.items():
            size, shade = (3.8, colour) if self.is_named or is_main else (1.5, style.FAINT)
            y, low, high = np.array([(y, *p) for y, e in rows for p in e.limits.pieces]).T
            bars = style.strokes(*self._placed(np.clip([low, high], *ends)))
            ax.plot(bars, style.strokes(y, y), c=shade, lw=1.1, solid_capstyle="butt")
            for end, is_cut, arrow in zip(
                ends, (low < ends[0], high > ends[1]), (4, 5), strict=True
            ):
                if is_cut.any():
                    x = np.full(is_cut.sum(), self._placed(end))
                    ax.plot(x, y[is_cut], ls="", marker=arrow, c=colour, ms=size + 1, clip_on=False)
            y, beta = np.array(
                [(y, e.beta) for y, e in rows if ends[0] <= e.beta <= ends[1]] or np.empty((0, 2))
            ).T
            looks: dict[str, Any] = {
                "marker": "D" if is_main else marker,
                "ms": 5 if is_main else size,
            }
            ax.plot(self._placed(beta), y, ls="", c=colour, **looks)

    def _names(self, ax: Axes, places: Sequence[float]) -> None:
        sections, most = self.forest.sections, 18 if self.is_named and not self.has_numbers else 30
        indent = 7 if any(section.heading for section in sections) and not self.is_stacked else 0
        names = [
            (y, style.short(entry.name, most), entry.is_main and not self.is_stacked)
            for y, entry in zip(places, self.entries, strict=True)
            if self.is_named or entry.is_main
        ]
        widest = max((style.width_of(name, self.size, bold) for _, name, bold in names), default=0)
        left = 0 if self.is_stacked else -widest - indent - _GAP
        for number, (y, name, bold) in enumerate(names):
            self._write(ax, 0, left + indent, y, name, raised=True, bold=bold, in_layout=not number)
        for (heading, *_), top in zip(sections, self.tops, strict=True):
            if heading:
                heading = style.short(heading, 44)
                self._write(ax, 0, left, top, heading, bold=True, in_layout=True)

    def _numbers(self, ax: Axes, places: Sequence[float]) -> None:
        scale = self.forest.scale
        least = min(e.limits.span[1] - e.limits.span[0] for e in self.entries)
        estimates = [
            typeset("{} ({})".format(*scale.aligned(e.beta, e.limits, least))) + e.limits.dagger
            for e in self.entries
        ]
        columns = {
            "SNPs": [f"{e.n_snps:,}" if e.n_snps else "" for e in self.entries],
            f"{scale.initials or scale.name} (95% CI)": estimates,
            # The p-value belongs to the interval that a set replaces.
            "p": ["" if e.limits.is_set else p_value(e.p_value) for e in self.entries],
        }
        widths = {
            name: _GAP
            + max(
                style.width_of(name, self.size, True),
                *(style.width_of(cell, self.size) for cell in cells),
            )
            for name, cells in columns.items()
            if any(cells)
        }
        rights = dict(zip(widths, accumulate(widths.values()), strict=True))
        if self.is_stacked:
            # The estimate is beside its bar, under the SNPs and p.
            edge = widths[list(columns)[1]]
            rights = {name: edge - (widths.get("p", 0) if name == "SNPs" else 0) for name in widths}
        for section, top in zip(self.forest.sections, self.tops, strict=True):
            if section.note:
                edge = max(rights.values())
                self._write(ax, 1, edge, top, section.note, colour=style.GREY, align="right")
        for name, right in rights.items():
            write = partial(self._write, ax, 1, right, align="right")
            is_raised = columns[name] is not estimates
            write(None, name, raised=is_raised, bold=True, in_layout=True)
            for y, cell in zip(places, columns[name], strict=True):
                if cell:
                    write(y, cell, raised=is_raised)

    def _write(
        self,
        ax: Axes,
        side: int,
        points: float,
        y: float | None,
        text: str,
        *,
        raised: bool = False,
        bold: bool = False,
        colour: str = style.INK,
        align: str = "left",
        in_layout: bool = False,
    ) -> None:
        """Write some `points` from one side of the axes, on a row or else above them all.

        Measuring text is most of the cost of a figure, so only the outermost is in the layout.
        """
        is_raised = raised and self.is_stacked
        up = 9.5 * is_raised + (7 if y is None else 0)
        shift = ScaledTranslation(points * _POINT, up * _POINT, ax.figure.dpi_scale_trans)
        ground = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85}
        ax.text(
            side,
            1 if y is None else y,
            text,
            transform=(ax.transAxes if y is None else ax.get_yaxis_transform()) + shift,
            ha=align,
            va="center",
            size=self.size,
            weight="bold" if bold else "normal",
            color=colour,
            bbox=ground if not side and (self.is_stacked or y in self.tops) else None,
            in_layout=in_layout,
        )


def _axis_limits(entries: Sequence[Entry], scale: Scale) -> tuple[float, float]:
    """Hold the estimates, but let no one vast interval squash the others."""
    beta = np.array([entry.beta for entry in entries])
    low, high = np.array([entry.limits.span for entry in entries]).T
    widths = (high - low)[np.isfinite(high - low)]
    reach = _WIDEST * np.median(widths) if widths.size else 2 * np.abs(beta).max()
    # A SNP with next to no effect on the exposure has a ratio of any size.
    is_held = np.abs(beta - np.median(beta)) <= reach + 3 * np.ptp(np.quantile(beta, [0.25, 0.75]))
    is_held |= (high - low <= reach) | np.array(
        [bool(entry.n_snps) or entry.is_main for entry in entries]
    )
    held = np.array([beta, np.maximum(low, beta - reach / 2), np.minimum(high, beta + reach / 2)])
    left, right = style.padded(0, held[:, is_held].ravel())
    most = _LARGEST_LOG / scale.slope if scale.multiplies else math.inf
    return max(left, -most), min(right, most)


def _logarithmic(ax: Axes, ends: Floats, steps: int) -> None:
    """Put ratios on a log axis, with ticks at round numbers."""
    ax.set_xscale("log")
    low, high = ends
    if high / low < 4:
        rises = MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(low - 1, high - 1)
        series = [[1 + rise for rise in rises]]
    else:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        series = [[m * 10.0**p for p in powers for m in some] for some in ((1, 2, 5), (1, 3))]
        series += [[10.0**p for p in powers if not p % n] for n in range(1, len(powers) + 1)]
    within = ([tick for tick in ticks if low <= tick <= high] for ticks in series)
    shown = next(ticks for ticks in within if len(ticks) <= steps + 2)
    ax.set_xticks(shown, [re.sub(r"^1\s.\s", "", typeset(f"{tick:g}")) for tick in shown])
    ax.xaxis.set_minor_locator(NullLocator())
