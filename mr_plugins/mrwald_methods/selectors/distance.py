"""Clumping by distance, for when there is no LD panel."""

from collections.abc import Iterable

import polars as pl

import mrwald
from mrwald_methods.selectors.clumping import Kilobases, by_strength, in_given_order, naming, reach


@mrwald.selector()
def distance_clump(candidates: pl.DataFrame, *, kb: Kilobases = 10000) -> mrwald.Selection:
    """Keep the strongest variant of each region, whatever its LD with the others."""
    ranked = by_strength(candidates)
    sites = ranked.select("chromosome", "base_pair_location")
    unplaced = sites.select(pl.any_horizontal(pl.all().is_null())).to_series()
    if unplaced.all():
        return _one_per_rsid(ranked)
    lead = ranked["name"].gather(_leads(sites.iter_rows(), reach(kb)))
    verdicts = ranked.with_columns(
        reason=pl.when(unplaced)
        .then(pl.lit("no_position"))
        .when(lead.is_not_null())
        .then(pl.lit("clumped")),
        detail=pl.format(f"within {kb:g} kb of {{}}", lead),
    )
    return in_given_order(verdicts, _about_unplaced(ranked.filter(unplaced)))


def _leads(sites: Iterable[tuple[str | None, int | None]], distance: int) -> pl.Series:
    """Return, for sites given strongest first, the rank of the lead that displaces each."""
    # Two leads never share a bin this wide, so each site has at most three leads to look at.
    lead_in: dict[tuple[str, int], tuple[int, int]] = {}
    displaced_by: list[int | None] = []
    for rank, (chromosome, position) in enumerate(sites):
        if chromosome is None or position is None:
            displaced_by.append(None)
            continue
        home = position // (distance + 1)
        around = filter(None, (lead_in.get((chromosome, home + step)) for step in (-1, 0, 1)))
        near = [lead for lead, place in around if abs(place - position) <= distance]
        displaced_by.append(min(near, default=None))
        if not near:
            lead_in[chromosome, home] = rank, position
    return pl.Series(displaced_by, dtype=pl.UInt32)


def _one_per_rsid(ranked: pl.DataFrame) -> mrwald.Selection:
    repeated = pl.col("rsid").is_not_null() & ~pl.col("rsid").is_first_distinct()
    verdicts = ranked.with_columns(
        reason=pl.when(repeated).then(pl.lit("clumped")),
        detail=pl.when(repeated).then(pl.format("another allele of {} leads", "rsid")),
    )
    notice = mrwald.Notice(
        "independence_assumed",
        "The variants have no positions, so they were not clumped and are assumed to be "
        "independent. If they may be in LD, clump them by rsID with --ld-panel.",
    )
    return in_given_order(verdicts, [notice] if verdicts["reason"].null_count() > 1 else [])


def _about_unplaced(unplaced: pl.DataFrame) -> list[mrwald.Notice]:
    if unplaced.is_empty():
        return []
    message = (
        f"Left out for lack of a position, since they may lie beside another instrument: "
        f"{naming(unplaced)}. Use --ld-panel to place them by rsID, or --no-clump if all the "
        "variants are known to be independent."
    )
    return [mrwald.Notice("no_position", message)]
