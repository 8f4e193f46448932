"""The figures with a point for each SNP."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Final, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from mrwald.estimation.arrays import R2_COLUMN
from mrwald.model.columns import ROLES, Role
from mrwald.model.summary_data import Effects, Floats
from mrwald.reporting.answers import per_amount
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Choices, Drawing, NothingToDrawError, Panel
from mrwald.reporting.phrases import counted, number, typeset
from mrwald.reporting.views import Row, View, variant_name, views_of

_WIDEST_KEY = 160
"""In points: what one column of a journal leaves beside the axis and the line's sample."""
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
_RINGS = "osD^v"
_MOST_NAMED = 8
_FEW_SNPS = 40
_OVER_LINES = 3
_ON_EXPOSURE = "SNP effect on exposure"
_ON_TARGET = "SNP effect on target exposure"


class Fit(NamedTuple):
    """A method's line, or under any other name a line to compare with."""

    method: str
    slope: float
    intercept: float = 0.0


def scatter(view: View, choices: Choices) -> Drawing:
    """Outcome against exposure, with the lines of the methods that use only those two."""
    return _marked_regression(view, "exposure", _classical(view, choices), choices)


def target_scatter(view: View, choices: Choices) -> Drawing:
    """Outcome against target exposure, the plane in which MR-Wald's estimate is a slope."""
    rows = [
        row
        for row in choices.among(view, on_target=True)
        # An intercept is for the allele that the exposure studies single out, not this axis.
        if not any(key.endswith("intercept") for key in row["details"])
    ]
    return _marked_regression(view, "target_exposure", rows, choices)


def funnel(view: View, choices: Choices) -> Drawing:
    """Each SNP's ratio against its precision."""
    if view.trait:
        raise NothingToDrawError(view, "It shows one trait, and this analysis is multivariable.")
    if view.is_cis:
        raise NothingToDrawError(view, "It needs independent SNPs, and under --cis they are not.")
    x, y = _effects(view, "exposure"), _effects(view, "outcome")
    usable = x.beta != 0
    if not usable.any():
        raise NothingToDrawError(view, "No SNP has an effect on the exposure, so none has a ratio.")
    size = x.beta[usable] / view.per
    ratio, precision = y.beta[usable] / size, np.abs(size / y.se[usable])
    fits = [_fit(view, row) for row in _classical(view, choices)]
    # A SNP with next to no effect on the exposure has a ratio of any size.
    low, middle, high = np.quantile(ratio, [0.1, 0.5, 0.9])
    near = np.abs(ratio - middle) <= 2 * (high - low)
    left, right = style.padded(0, ratio[near], [view.per * fit.slope for fit in fits])
    beyond = np.count_nonzero((ratio < left) | (ratio > right)) + np.count_nonzero(~usable)

    def draw(ax: Axes) -> None:
        top = style.padded(0, precision)[1]
        ax.axvline(0, color=style.FAINT, lw=0.6, zorder=style.MARKS)
        dots = _dots(ax, ratio, precision, ratio.size)
        if ratio.size <= _FEW_SNPS:
            dots.set_zorder(_OVER_LINES)  # The most precise SNPs lie right on the lines.
        style.legend(ax, _lines(ax, view, fits, lambda fit: ([view.per * fit.slope] * 2, [0, top])))
        ax.set(xlim=(left, right), ylim=(0, top))
        style.frame(ax, f"Estimated {style.effect_on(view)}", "Precision (1 / SE)")
        note = f", {beyond:,} beyond the axis" if beyond else ""
        style.heading(ax, view.exposure_title, counted(x.beta.size, "SNP") + note)

    return style.laid_out([draw], choices.width, len(fits))


def _classical(view: View, choices: Choices) -> list[Row]:
    """The two-sample methods: all of them, since their lines take no room, or those named."""
    rows = choices.among(view) if choices.methods else view.answers
    return [row for row in rows if not view.uses_target(row["method"])]


def _fit(view: View, row: Row) -> Fit:
    return Fit(row["method"], row["beta"] / view.per, row["details"].get("intercept", 0.0))


def _marked_regression(view: View, across: Role, rows: Sequence[Row], choices: Choices) -> Drawing:
    """The outcome's regression, with the SNPs that its methods reject."""
    if view.trait:
        # Each method takes other amounts from the outcome, so a panel can show only one.
        rows = [row for row in rows if row is view.conventional()] or rows[:1]
    marks = [
        (f"Outliers of {style.method_name(view, row['method'], 20)}", rejected)
        for row in rows
        if (rejected := view.is_outlier(row["method"])).any()
    ]
    fits = [_fit(view, row) for row in rows]
    panel = regression(view, across, "outcome", fits, marks=marks, is_named=True)
    return style.laid_out([panel], choices.width, len(fits) + len(marks))


def _less_other_traits(view: View, across: Role, fits: Sequence[Fit]) -> Effects:
    """Return the SNPs' effects on the outcome, less what goes through the other traits."""
    if not fits:
        raise NothingToDrawError(view, "No method gave an estimate from those studies.")
    outcome = _effects(view, "outcome")
    beta = outcome.beta
    for other in views_of(view.result):
        is_joint = (other.record.get("joint"), other.outcome) == (
            view.record["joint"],
            view.outcome,
        )
        if is_joint and other.trait != view.trait:
            direct = next((r["beta"] for r in other.answers if r["method"] == fits[0].method), 0)
            beta = beta - direct / other.per * _effects(other, across).beta
    return Effects(beta, outcome.se)


def regression(
    view: View,
    across: Role,
    up: Role,
    fits: Sequence[Fit],
    note: str = "",
    marks: Sequence[tuple[str, NDArray[np.bool_]]] = (),
    *,
    is_named: bool = False,
) -> Panel:
    """Return one study's effects against another's. With `is_named`, the first marks are named."""
    is_partial = bool(view.trait) and up == "outcome"
    x = _effects(view, across)
    y = _less_other_traits(view, across, fits) if is_partial else _effects(view, up)
    # An intercept holds for the allele that raises the exposure.
    sign = np.where(x.beta < 0, -1, 1)
    x, y = (Effects(study.beta * sign, study.se) for study in (x, y))
    labels = {
        "exposure": _ON_EXPOSURE,
        "target_exposure": _ON_TARGET,
        "outcome": f"SNP {style.effect_on(view)}"
        + ",\nless that through the other traits" * is_partial,
    }
    # A plugin may put anything in its details.
    fits = [fit for fit in fits if all(isinstance(value, float | int) for value in fit[1:])]

    def draw(ax: Axes) -> None:
        left, right = style.padded(0, _reach(x))
        ends = np.array([0, right])
        _cloud(ax, x, y)
        key = _lines(ax, view, fits, lambda fit: (ends, fit.intercept + fit.slope * ends))
        for (label, chosen), shape in zip(marks, cycle(_RINGS)):
            ring = style.rings(ax, x.beta[chosen], y.beta[chosen], shape, style.VERMILION)
            key.append((ring, f"{label}: {chosen.sum():,}"))
        style.legend(ax, key)
        ax.set(xlim=(left, right), ylim=style.padded(0, _reach(y)))
        style.frame(ax, labels[across], labels[up])
        for _, chosen in marks[:1] if is_named else ():
            rejected = np.flatnonzero(chosen)
            far = rejected[np.argsort(-np.abs(y.beta[rejected]), stable=True)][:_MOST_NAMED]
            names = [style.short(name, 16) for name in view.snp_names.gather(far)]
            style.name_points(ax, names, x.beta[far], y.beta[far], style.VERMILION)
        snps = counted(x.beta.size, "correlated SNP" if view.is_cis else "SNP")
        style.heading(ax, view.exposure_title, snps + note)

    return draw


def _lines(
    ax: Axes, view: View, fits: Sequence[Fit], ends: Callable[[Fit], tuple[ArrayLike, ArrayLike]]
) -> list[tuple[Artist, str]]:
    """Draw each fit, and return their key. Dashes tell them apart where colour cannot."""
    entries: list[tuple[Artist, str]] = []
    for rank, fit in enumerate(fits):
        colour, dashes = style.PALETTE[rank % len(style.PALETTE)], _DASHES[rank % len(_DASHES)]
        (line,) = ax.plot(*ends(fit), color=colour, ls=dashes, lw=1.6, label=fit.method)
        entries.append((line, _key(view, fit)))
    return entries


def _key(view: View, fit: Fit) -> str:
    """A slope that is a method's estimate is given as the headline gives it."""
    row = next((row for row in view.answers if row["method"] == fit.method), None)
    if row is None:
        return fit.method
    value = number(fit.slope)
    if math.isclose(fit.slope * view.per, row["beta"]):
        value = f"{view.scale.initials} {typeset(view.scale.text(row['beta']))}".strip()
        value += f" {per_amount(view)}" if view.per != 1 else ""
    name = style.method_name(view, fit.method)
    fits = style.width_of(f"{name}: {value}", style.FONT_SIZE) < _WIDEST_KEY
    return (" " if fits else "\n").join([f"{name}:", value])


def _effects(view: View, role: Role) -> Effects:
    study = view.effects(role)
    if not study.beta.size or np.isnan(study.beta).any():
        raise NothingToDrawError(
            view,
            "It needs a target exposure study (--target-exposure)."
            if role == "target_exposure"
            else "It shows one exposure study at a time: choose one that is not pooled.",
        )
    return study


def _reach(study: Effects) -> Floats:
    """Return what an axis must hold: every point, and all but the longest error bars."""
    bar = style.Z_95 * np.minimum(study.se, np.quantile(study.se, 0.75))
    return np.hstack([study.beta - bar, study.beta + bar])


def _cloud(ax: Axes, x: Effects, y: Effects) -> None:
    count = x.beta.size
    dx, dy = style.Z_95 * x.se, style.Z_95 * y.se
    ax.plot(
        np.hstack([style.strokes(x.beta - dx, x.beta + dx), style.strokes(x.beta, x.beta)]),
        np.hstack([style.strokes(y.beta, y.beta), style.strokes(y.beta - dy, y.beta + dy)]),
        color=style.FAINT,
        lw=0.9 * _thinning(count),
        alpha=0.3 + 0.7 * _thinning(count),
        zorder=style.MARKS,
    )
    ax.axhline(0, color=style.FAINT, lw=0.6, zorder=0)
    ax.axvline(0, color=style.FAINT, lw=0.6, zorder=0)
    _dots(ax, x.beta, y.beta, count)


def _dots(ax: Axes, x: Floats, y: Floats, among: int) -> Line2D:
    (dots,) = ax.plot(
        x,
        y,
        ls="",
        marker="o",
        ms=1 + 3.5 * _thinning(among),
        mew=0,
        color=style.INK,
        alpha=0.3 + 0.6 * _thinning(among),
        zorder=style.MARKS,
    )
    return dots


def _thinning(count: int) -> float:
    """Return 1 for a few SNPs, falling to a quarter at 2,000, so that a crowd stays legible."""
    return float(min(1, (_FEW_SNPS / count) ** 0.35))


# From no LD to complete LD, in fifths. Lightness alone tells them apart.
_SHADES: Final = ListedColormap(["#c6ccd4", "#9ecae1", "#4a98c9", "#1764ab", "#08204a"])
_FIFTHS: Final = BoundaryNorm(np.linspace(0, 1, 6), 5, clip=True)


def region(view: View, marks: Mapping[str, ArrayLike]) -> list[Panel]:
    """A panel for each study, in which the SNPs are shaded by their LD with the strongest."""
    if not view.is_cis or view.snps.is_empty():
        raise NothingToDrawError(view, "It needs an analysis of one region (--cis).")
    if view.snps["base_pair_location"].has_nulls():
        raise NothingToDrawError(view, "It needs the position of every SNP.")
    roles = [role for role in ROLES if not np.isnan(view.effects(role).beta).any()]
    return [_panel(view, role, marks) for role in roles]


def _panel(view: View, role: Role, marks: Mapping[str, ArrayLike]) -> Panel:
    from scipy import special

    z = np.abs(view.effects(role).beta / view.effects(role).se)
    height = -(special.log_ndtr(-z) + np.log(2)) / np.log(10)
    place, r2 = view.per_snp("base_pair_location") / 1e6, view.per_snp(R2_COLUMN)
    order = np.argsort(r2, stable=True)
    top = view.snps.select(variant_name()).item(int(order[-1]), 0)
    rings = [(label, np.asarray(mask, dtype=bool)) for label, mask in marks.items()]
    studies = view.studies(role)
    name = studies[0]["label"] if len(studies) == 1 else getattr(view, role, "")

    def draw(ax: Axes) -> None:
        dots = ax.scatter(
            place[order],
            height[order],
            s=12,
            c=r2[order],
            cmap=_SHADES,
            norm=_FIFTHS,
            lw=0,
            zorder=style.MARKS,
        )
        key: list[tuple[Artist, str]] = [
            (style.rings(ax, place[chosen], height[chosen], marker, colour), label)
            for (label, chosen), marker, colour in zip(
                rings, cycle("osD^v"), cycle(style.PALETTE[1:])
            )
            if chosen.any()
        ]
        ax.set(xlim=style.padded(place), ylim=(0, style.padded(0, height)[1]))
        chromosome = view.snps["chromosome"][0]
        style.frame(ax, f"Position on chromosome {chromosome} (Mb)", "\N{MINUS SIGN}log₁₀ p")
        ax.ticklabel_format(axis="x", useOffset=False)
        note = f"{role.replace('_', ' ').capitalize()}, {counted(z.size, 'SNP')}"
        style.heading(ax, name or view.exposure_title, note)
        style.legend(ax, key)
        if not r2.any():
            dots.set(array=None, color=style.GREY)
            return
        scale = ax.figure.colorbar(dots, cax=ax.inset_axes((1.02, 0.1, 0.025, 0.8)))
        scale.set_label(f"r² with {style.short(top, 16)}", size=style.FONT_SIZE - 1, c=style.INK)
        scale.ax.tick_params(labelsize=style.FONT_SIZE - 1.5, colors=style.GREY, length=2)

    return draw
