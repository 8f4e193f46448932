"""The figures with a point for each SNP."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from statistics import NormalDist
from typing import Final, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from mrwald.estimation.arrays import R2_COLUMN
from mrwald.model.columns import ROLES, Role
from mrwald.model.findings import OUTLIER
from mrwald.model.summary_data import Effects, Floats
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import Drawing, NothingToDrawError, Panel
from mrwald.reporting.phrases import counted, number
from mrwald.reporting.views import View, variant_name

_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
_RINGS = "osD^v"
_Z_95 = NormalDist().inv_cdf(0.975)
_FEW_SNPS = 40
_OVER_LINES = 3
_ON_EXPOSURE = "SNP effect on exposure"
_ON_TARGET = "SNP effect on target exposure"


class Fit(NamedTuple):
    """A method's line, or under any other name a line to compare with."""

    method: str
    slope: float
    intercept: float = 0.0


def scatter(view: View) -> Drawing:
    """Outcome against exposure, with the lines of the methods that use only those two."""
    fits = _classical_fits(view)
    return _marked_regression(view, "exposure", fits)


def target_scatter(view: View) -> Drawing:
    """Outcome against target exposure, the plane in which MR-Wald's estimate is a slope."""
    fits = [
        Fit(row["method"], row["beta"])
        for row in view.answers
        if view.uses_target(row["method"])
        # An intercept is for the allele that the exposure studies single out, not this axis.
        and not any(key.endswith("intercept") for key in row["details"])
    ]
    return _marked_regression(view, "target_exposure", fits)


def funnel(view: View) -> Drawing:
    """Each SNP's ratio against its precision."""
    if view.is_cis:
        raise NothingToDrawError(view, "It needs independent SNPs, and under --cis they are not.")
    x, y = _effects(view, "exposure"), _effects(view, "outcome")
    usable = x.beta != 0
    if not usable.any():
        raise NothingToDrawError(view, "No SNP has an effect on the exposure, so none has a ratio.")
    ratio, precision = y.beta[usable] / x.beta[usable], np.abs(x.beta / y.se)[usable]
    fits = _classical_fits(view)
    # A SNP with next to no effect on the exposure has a ratio of any size.
    low, middle, high = np.quantile(ratio, [0.1, 0.5, 0.9])
    near = np.abs(ratio - middle) <= 2 * (high - low)
    left, right = style.padded(0, ratio[near], [fit.slope for fit in fits])
    beyond = np.count_nonzero((ratio < left) | (ratio > right)) + np.count_nonzero(~usable)

    def draw(ax: Axes) -> None:
        top = style.padded(0, precision)[1]
        ax.axvline(0, color=style.FAINT, lw=0.6, zorder=style.MARKS)
        dots = _dots(ax, ratio, precision, ratio.size)
        if ratio.size <= _FEW_SNPS:
            dots.set_zorder(_OVER_LINES)  # The most precise SNPs lie right on the lines.
        style.legend(ax, _lines(ax, view, fits, lambda fit: ([fit.slope] * 2, [0, top])))
        ax.set(xlim=(left, right), ylim=(0, top))
        style.frame(ax, f"Ratio estimate for {style.short(view.outcome, 20)}", "Precision (1 / SE)")
        note = f", {beyond:,} beyond the axis" if beyond else ""
        style.heading(ax, view.exposure, counted(x.beta.size, "SNP") + note)

    return _drawing([draw], len(fits))


def _classical_fits(view: View) -> list[Fit]:
    return [
        Fit(row["method"], row["beta"], row["details"].get("intercept", 0.0))
        for row in view.answers
        if not view.uses_target(row["method"])
    ]


def _drawing(panels: Sequence[Panel], key_rows: int) -> Drawing:
    width, height = style.PANEL
    return Drawing(panels, (width, height + 0.15 * max(key_rows - 2, 0)))


def _marked_regression(view: View, across: Role, fits: Sequence[Fit]) -> Drawing:
    """The outcome's regression, with the SNPs that its methods reject or give little weight."""
    marks = []
    for fit in fits:
        name = style.method_name(view, fit.method, 20)
        weights = np.abs(view.per_snp(f"{fit.method}_weight"))
        if (outliers := view.per_snp(f"{fit.method}_{OUTLIER}") > 0).any():
            marks.append((f"Outliers of {name}", outliers))
        elif not view.is_cis and (slight := weights < np.median(weights) / 2).any():
            marks.append((f"Low weight in {name}", slight))
    panel = regression(view, across, "outcome", fits, marks=marks)
    return _drawing([panel], len(fits) + len(marks))


def regression(
    view: View,
    across: Role,
    up: Role,
    fits: Sequence[Fit],
    note: str = "",
    marks: Sequence[tuple[str, NDArray[np.bool_]]] = (),
) -> Panel:
    # An intercept holds for the allele that raises the exposure.
    sign = np.where(_effects(view, across).beta < 0, -1, 1)
    x, y = (Effects(s.beta * sign, s.se) for s in (_effects(view, across), _effects(view, up)))
    labels = {
        "exposure": _ON_EXPOSURE,
        "target_exposure": _ON_TARGET,
        "outcome": f"SNP {style.effect_on(view)}",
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
        snps = counted(x.beta.size, "correlated SNP" if view.is_cis else "SNP")
        style.heading(ax, view.exposure, snps + note)

    return draw


def _lines(
    ax: Axes, view: View, fits: Sequence[Fit], ends: Callable[[Fit], tuple[ArrayLike, ArrayLike]]
) -> list[tuple[Artist, str]]:
    """Draw each fit, and return their key. Dashes tell them apart where colour cannot."""
    entries: list[tuple[Artist, str]] = []
    for rank, fit in enumerate(fits):
        colour, dashes = style.PALETTE[rank % len(style.PALETTE)], _DASHES[rank % len(_DASHES)]
        (line,) = ax.plot(*ends(fit), color=colour, ls=dashes, lw=1.6, label=fit.method)
        is_method = any(row["method"] == fit.method for row in view.answers)
        title = is_method and f"{style.method_name(view, fit.method)}: {number(fit.slope)}"
        entries.append((line, title or fit.method))
    return entries


def _effects(view: View, role: Role) -> Effects:
    if view.trait:
        raise NothingToDrawError(view, "It shows one trait, and this analysis is multivariable.")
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
    bar = _Z_95 * np.minimum(study.se, np.quantile(study.se, 0.75))
    return np.hstack([study.beta - bar, study.beta + bar])


def _cloud(ax: Axes, x: Effects, y: Effects) -> None:
    count = x.beta.size
    dx, dy = _Z_95 * x.se, _Z_95 * y.se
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
        style.heading(ax, name or view.exposure, note)
        style.legend(ax, key)
        if not r2.any():
            dots.set(array=None, color=style.GREY)
            return
        scale = ax.figure.colorbar(dots, ax=ax, shrink=0.6, aspect=14, pad=0.02)
        scale.set_label(f"r² with {style.short(top, 16)}", size=style.FONT_SIZE - 1, c=style.INK)
        scale.ax.tick_params(labelsize=style.FONT_SIZE - 1.5, colors=style.GREY, length=2)

    return draw
