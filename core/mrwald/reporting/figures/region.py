"""The regional plot: each study's associations along the chromosome."""

from collections.abc import Mapping
from itertools import cycle
from typing import Final

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from numpy.typing import ArrayLike

from mrwald.estimation.linkage import R2_COLUMN
from mrwald.model.columns import ROLES, Role
from mrwald.reporting.figures import style
from mrwald.reporting.figures.style import NothingToDrawError, Panel
from mrwald.reporting.phrases import counted
from mrwald.reporting.views import View, variant_name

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
