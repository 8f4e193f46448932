"""The figures with a row for each estimate and its interval."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, Final, NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from mrwald.model.effects import Floats
from mrwald.reporting.answers import per_amount, trait_name
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Choices, Drawing, NothingToDrawError
from mrwald.reporting.phrases import counted, p_value, typeset
from mrwald.reporting.scales import Limits, Scale, limits_of
from mrwald.reporting.views import Row, View, by_evidence, headlines

_WIDEST: Final = 3
"""An axis holds intervals of up to this many times the median width."""
_LARGEST_LOG: Final = 230
"""An axis of ratios ends at 1e100, well before its own arithmetic would overflow."""
_LEAST_FOR_COLUMNS: Final = 130 * style.MILLIMETRE
_MOST_NAMED: Final = 500
"""More rows would make a figure over two metres tall, so they are drawn close and unnamed."""
_UNNAMED_ROWS, _MOST_EXPOSURES = 30, 60
_PAGE_HEIGHT: Final = 200 * style.MILLIMETRE
_POINT, _GAP = 1 / 72, 9


class Mark(NamedTuple):
    """How an estimate is drawn, and what the key says that this means."""

    colour: str = style.INK
    marker: str = "o"
    meaning: str = ""


ON_TARGET: Final = Mark(style.BLUE, "o", "Uses the target exposure")
TWO_SAMPLE: Final = Mark(style.VERMILION, "s", "Assumes the populations alike")
_OUTLIER: Final = Mark(style.VERMILION, "o", "Outlier")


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
        for (heading, _, note), top in zip(sections, self.tops, strict=True):
            if heading:
                heading = style.short(heading, 44)
                self._write(ax, 0, left, top, heading, bold=True, in_layout=True)
            if note:
                self._write(ax, 1, _GAP, top, note, colour=style.GREY)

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
        ticks = [1 + rise for rise in rises]
    else:
        step = (high / low) ** (1 / steps)
        subs = (1, 2, 5) if step < 2.5 else (1, 3) if step < 3.5 else (1,)
        locator = LogLocator(subs=subs, numticks=steps + 1)
        ticks = list(locator.tick_values(low, high))
    shown = [tick for tick in ticks if low <= tick <= high]
    ax.set_xticks(shown, [re.sub(r"^1\s.\s", "", typeset(f"{tick:g}")) for tick in shown])
    ax.xaxis.set_minor_locator(NullLocator())


def _label(views: Sequence[View]) -> str:
    """Return 'Odds ratio for CHD per SD of BMI', on two lines if it is long."""
    scale, outcome = views[0].scale, style.short(views[0].outcome, 20)
    what = f"{scale.name} for {outcome}" if scale.multiplies else f"Effect on {outcome}"
    amounts, traits = ({name(view) for view in views} for name in (per_amount, trait_name))
    if len(amounts) > 1:
        return what
    per = amounts.pop()
    if len(traits) == 1 and not (trait := traits.pop()).startswith("the exposure"):
        per += f" of {style.short(trait, 16)}"
    return ("\n" if len(what + per) > 34 else " ").join([what, per])


def _entry(view: View, row: Row) -> Entry:
    return Entry(
        style.method_name(view, row["method"]),
        row["beta"],
        limits_of(row),
        row["n_snps"],
        row["p_value"],
        ON_TARGET if view.uses_target(row["method"]) else TWO_SAMPLE,
        row["primary"],
    )


def forest(views: Sequence[View], choices: Choices) -> Drawing:
    """The methods' estimates for one outcome, under the exposure study that they came from."""
    answered = [view for view in views if view.primary]
    if not answered:
        raise NothingToDrawError(views[0], "No method gave an estimate.")
    label, total = _label(answered), len(answered)
    label += "\nwith the other traits held fixed" if views[0].trait else ""
    if total > _MOST_EXPOSURES:
        answered = by_evidence(answered)[:_MOST_EXPOSURES]
        label += f"\nShown: the {_MOST_EXPOSURES} strongest of {total:,}"
    leading, rows = headlines(answered), {view: choices.among(view) for view in answered}
    sections = [
        Section(view.exposure, [_entry(view, row) for row in rows[view]])
        for view in answered
        if rows[view]
    ]
    if not sections:
        raise NothingToDrawError(views[0], "None of the chosen methods gave an estimate.")
    sole = leading[0] if len(leading) == 1 else None
    overall = (
        _entry(sole, sole.primary) if sole and sole.primary in rows[sole] and sole.primary else None
    )
    return Forest(sections, views[0].scale, label, overall).drawing(choices.width)


def single_snps(view: View, choices: Choices) -> Drawing:
    """Each SNP's own ratio, on the study that sets the unit of the estimate to report."""
    if view.trait or view.is_cis or not view.primary:
        raise NothingToDrawError(view, "It needs an estimate for one trait, on independent SNPs.")
    on_target = view.is_on_target
    x, y = view.effects("target_exposure" if on_target else "exposure"), view.effects("outcome")
    with np.errstate(all="ignore"):
        ratio, se = y.beta / x.beta, y.se / np.abs(x.beta)
    rows = pl.DataFrame({"name": view.snp_names, "beta": ratio, "se": se})
    rows = rows.filter(pl.col("beta", "se").is_finite().pipe(pl.all_horizontal)).sort("se", "name")
    if rows.is_empty():
        raise NothingToDrawError(view, "No SNP has an effect on the exposure, so none has a ratio.")
    reach = style.Z_95 * pl.col("se")
    rows = rows.with_columns(ci_low=pl.col("beta") - reach, ci_high=pl.col("beta") + reach)
    overall = [row["method"] for row in choices.among(view, on_target=on_target)]
    return of_snps(view, choices, rows, overall, "most precise").drawing(choices.width)


def of_snps(
    view: View,
    choices: Choices,
    rows: pl.DataFrame,
    overall: Sequence[str],
    first: str,
    label: str = "",
) -> Forest:
    """The `first` SNPs, given per unit of the exposure, over the estimates of some methods."""
    shown = rows.head(choices.most_snps or rows.height).sort("beta", maintain_order=True)
    outliers = {
        name for row in view.answers if row["method"] in overall[:1] for name in view.outliers(row)
    }
    k = view.per
    snps = [
        Entry(
            name,
            k * beta,
            Limits([(k * low, k * high)]),
            mark=_OUTLIER if name in outliers else Mark(),
        )
        for name, beta, low, high in shown.select("name", "beta", "ci_low", "ci_high").iter_rows()
    ]
    by_method = {row["method"]: row for row in view.answers}
    totals = [
        _entry(view, by_method[name])._replace(
            mark=Mark(style.BLUE), is_main=True, n_snps=None, p_value=None
        )
        for name in overall
        if name in by_method
    ]
    if not snps:
        raise NothingToDrawError(view, "It has no rows.")
    count = counted(view.snps.height, "SNP")
    note = f"The {shown.height:,} {first} of {count}" if shown.height < view.snps.height else count
    return Forest(
        [Section("", snps), *([Section("", totals)] if totals else [])],
        view.scale,
        "\n".join(filter(None, [_label([view]), label])),
        totals[0] if totals else None,
        (view.exposure, note),
        is_dense=True,
    )
