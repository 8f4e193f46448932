"""Clumping by distance, for when there is no LD panel."""

import polars as pl

import mrwald
from mrwald_methods.selectors.clumping import (
    Kilobases,
    by_strength,
    in_given_order,
    leads_by_distance,
    naming,
    reach,
)

INDEPENDENCE_ASSUMED = mrwald.WarningKind(
    "independence_assumed",
    severity="warning",
    meaning="The SNPs could not be clumped, so some may count the same evidence twice.",
    remedy="If they may be in LD, clump them by rsID with --ld-panel.",
)
NO_POSITION = mrwald.WarningKind(
    "no_position",
    severity="warning",
    meaning="Some candidates have no position to clump them by, and were left out.",
    remedy="Use --ld-panel to place them by rsID, or --no-clump if all the variants are known to "
    "be independent.",
)


@mrwald.selector(title="clumping by distance")
def distance_clump(candidates: pl.DataFrame, *, kb: Kilobases = 10000) -> mrwald.Selection:
    """Keep the strongest variant of each region, whatever its LD with the others."""
    ranked = by_strength(candidates)
    unplaced = ranked["chromosome"].is_null() | ranked["base_pair_location"].is_null()
    if unplaced.all():
        return _one_per_rsid(ranked)
    lead = ranked["name"].gather(leads_by_distance(ranked, reach(kb)))
    verdicts = ranked.with_columns(
        reason=pl.when(unplaced)
        .then(pl.lit("no_position"))
        .when(lead.is_not_null())
        .then(pl.lit("clumped")),
        detail=pl.format(f"within {kb:g} kb of {{}}", lead),
    )
    return in_given_order(verdicts, _about_unplaced(ranked.filter(unplaced)))


def _one_per_rsid(ranked: pl.DataFrame) -> mrwald.Selection:
    repeated = pl.col("rsid").is_not_null() & ~pl.col("rsid").is_first_distinct()
    verdicts = ranked.with_columns(
        reason=pl.when(repeated).then(pl.lit("clumped")),
        detail=pl.when(repeated).then(pl.format("another allele of {} leads", "rsid")),
    )
    notice = INDEPENDENCE_ASSUMED(
        "The variants have no positions, so they were not clumped and are assumed to be "
        "independent."
    )
    return in_given_order(verdicts, [notice] if verdicts["reason"].null_count() > 1 else [])


def _about_unplaced(unplaced: pl.DataFrame) -> list[mrwald.Notice]:
    if unplaced.is_empty():
        return []
    finding = "Left out for lack of a position, since they may lie beside another instrument"
    return [NO_POSITION(f"{finding}: {naming(unplaced)}.")]
