"""Whether instruments that are analysed as independent really are."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.harmonisation.sites import NOWHERE, site_keys
from mrwald.ld.panels.panel import LDPanel, n_people, panel_name
from mrwald.ld.panels.records import standardised
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind

_REMEDY: Final = (
    "Clump them with a panel of the outcome's population at the default --clump-r2 and --clump-kb, "
    "or analyse one region with --cis, whose methods allow for LD."
)
CORRELATED_INSTRUMENTS: Final = WarningKind(
    "correlated_instruments",
    severity="serious",
    meaning="A method that assumes independent SNPs ran on SNPs that are in LD. It counts the same "
    "evidence more than once, so its interval is too narrow and its p-value too small.",
    remedy=_REMEDY,
)
LOOSE_CLUMPING: Final = WarningKind(
    "loose_clumping",
    severity="warning",
    meaning="Some instruments may be in LD with each other. Even an r² of 0.1 between them can cut "
    "the coverage of a 95% interval to 85%.",
    remedy=_REMEDY,
)
UNDER_CIS: Final = CORRELATED_INSTRUMENTS(
    "This method assumes independent SNPs, but --cis keeps all the correlated SNPs of the region.",
    "Rely on the methods that allow for LD, or leave out --cis to clump the region.",
)

STRICT_R2: Final = 0.01
NEAR: Final = 1_000_000
"""Instruments further apart than this many bases are taken to be independent."""

_CLOSE: Final = 250_000
_MOST_NEIGHBOURS: Final = 100
_FALSE_ALARM_RATE: Final = 0.01
# By how much a standard error is understated, and what share of SNPs has a close neighbour.
_SERIOUS_FACTOR, _NOTABLE_FACTOR = 1.1, 1.02
_SERIOUS_SHARE, _NOTABLE_SHARE = 0.5, 0.2


def about_independence(
    instruments: pl.DataFrame, weights: pl.Expr, panel: LDPanel | None, clump_r2: float | None
) -> list[Notice]:
    """Warn if instruments are in LD in a panel, or without one, if they lie close together.

    `weights` say how much each counts in an IVW estimate, and `clump_r2` what LD was allowed.
    """
    gaps = _gaps(instruments)
    if instruments.height < 2 or (gaps > NEAR).all():
        return []
    if panel:
        return _by_ld(
            instruments, instruments.select(weights.abs()).to_series().to_numpy(), panel, clump_r2
        )
    n_close = int((gaps < _CLOSE).sum())
    if n_close < _NOTABLE_SHARE * instruments.height:
        return []
    finding = (
        f"{n_close:,} of the {instruments.height:,} instruments lie within {_CLOSE // 1000} kb of "
        "another, and there is no LD panel to show that they are independent."
    )
    is_serious = n_close > max(_SERIOUS_SHARE * instruments.height, 2)
    return [(CORRELATED_INSTRUMENTS if is_serious else LOOSE_CLUMPING)(finding)]


def _gaps(instruments: pl.DataFrame) -> Floats:
    """Return each SNP's distance from the nearest other one, or NaN if it has no position."""
    keys = np.sort(site_keys(instruments))
    placed = keys[keys != NOWHERE]
    steps = np.concatenate([[np.inf], np.diff(placed), [np.inf]])
    nearest = np.minimum(steps[:-1], steps[1:])[: placed.size]
    return np.append(nearest, np.full(keys.size - placed.size, np.nan))


def _by_ld(
    instruments: pl.DataFrame, weights: Floats, panel: LDPanel, clump_r2: float | None
) -> list[Notice]:
    located = panel.locate(instruments).variants.with_columns(weight=weights)
    found = located.filter(pl.col("reason").is_null()).sort("position", "line")
    pairs = [
        pair for snps in found.partition_by("panel_chromosome") for pair in _pairs(snps, panel)
    ]
    if not pairs:
        return []
    r, products = map(np.concatenate, zip(*pairs, strict=True))
    # Among n people, n times r² is chi-square for SNPs that are independent.
    is_real = n_people(panel) * r**2 > 2 * math.log(r.size / _FALSE_ALARM_RATE)
    # Effects that are shared through LD agree in sign with it, so each pair adds to the variance.
    factor = math.sqrt(1 + 2 * np.abs(r * products)[is_real].sum() / (weights @ weights or 1))
    measured = f"In {panel_name(panel)}, the r² between instruments reaches {np.max(r**2):.2g}."
    if factor >= _NOTABLE_FACTOR:
        kind = CORRELATED_INSTRUMENTS if factor >= _SERIOUS_FACTOR else LOOSE_CLUMPING
        size = f"The true standard error of an IVW estimate is up to {factor:.2f} times its own."
        return [kind(f"{measured} {size}")]
    if clump_r2 is not None and min(clump_r2, np.max(r**2)) > STRICT_R2:
        return [LOOSE_CLUMPING(f"Clumping allowed an r² of {clump_r2:g}. {measured}")]
    return []


def _pairs(snps: pl.DataFrame, panel: LDPanel) -> Iterator[tuple[Floats, Floats]]:
    """Yield the r of near pairs on one chromosome, and the products of their weights."""
    scaled = standardised(panel.genotypes(snps))
    positions: NDArray[np.int64] = snps["position"].to_numpy()
    weights = snps["weight"].to_numpy()
    for step in range(1, _MOST_NEIGHBOURS + 1):
        is_near = positions[step:] - positions[:-step] <= NEAR
        if not is_near.any():
            return
        r = np.einsum("ij,ij->i", scaled[step:], scaled[:-step])
        yield r[is_near], (weights[step:] * weights[:-step])[is_near]
