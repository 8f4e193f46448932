"""Clumping by distance, and what it shares with clumping by LD."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Final, TypeAlias

import polars as pl

import mrwald

Kilobases: TypeAlias = Annotated[
    float, mrwald.Option("How far a lead SNP reaches to each side, in kilobases", minimum=0)
]

STRENGTH: Final = ("neg_log_10_p_value", "understated")
"""The columns that rank candidates, the greatest first."""

_LONGER_THAN_ANY_CHROMOSOME: Final = 2**40
_MOST_NAMED: Final = 5
# Real data nearly always lose a few hits. A quarter as many as are kept cost a tenth of precision.
_NOTABLE_LOSS: Final = 0.25


def reach(kb: float) -> int:
    """Return the greatest distance within a window, which as in PLINK leaves out its edge."""
    return max(round(min(kb * 1000, _LONGER_THAN_ANY_CHROMOSOME)) - 1, 0)


def by_strength(candidates: pl.DataFrame) -> pl.DataFrame:
    """Return the candidates strongest first, each with its original `row` and a `name`.

    No tie is broken by row order, or by which allele is the effect allele.
    """
    alleles = ["effect_allele", "other_allele"]
    first, second = pl.min_horizontal(alleles), pl.max_horizontal(alleles)
    site = ["chromosome", "base_pair_location"]
    name = pl.coalesce("rsid", pl.concat_str(site, separator=":"), pl.lit("an unnamed variant"))
    # A p-value that was capped hides the order. Other ties go by position, as they do in PLINK.
    implied = (pl.col("beta") / pl.col("standard_error")) ** 2 / (2 * math.log(10))
    understated = pl.when(implied > pl.col("neg_log_10_p_value")).then(implied)
    ranked = candidates.with_columns(row=pl.int_range(pl.len()), name=name, understated=understated)
    ranked = ranked.sort(
        -pl.col(STRENGTH),
        pl.col("chromosome").cast(pl.Int64, strict=False),
        *site,
        "rsid",
        first,
        second,
        -pl.col("beta").abs(),
        "standard_error",
        nulls_last=True,
    )
    return ranked.select("row", "name", "rsid", *site, *alleles, *STRENGTH)


def leads_by_distance(ranked: pl.DataFrame, distance: int) -> pl.Series:
    """Return the rank of the strongest lead near each candidate; null for a lead or if unplaced."""
    # Two leads never share a bin this wide, so each candidate has at most three to look at.
    lead_in: dict[tuple[str, int], tuple[int, int]] = {}
    displaced_by: list[int | None] = [None] * len(ranked)
    placed = ranked.select(pl.row_index(), "chromosome", "base_pair_location").drop_nulls()
    for rank, chromosome, position in placed.iter_rows():
        home = position // (distance + 1)
        around = filter(None, (lead_in.get((chromosome, home + step)) for step in (-1, 0, 1)))
        if near := [lead for lead, place in around if abs(place - position) <= distance]:
            displaced_by[rank] = min(near)
        else:
            lead_in[chromosome, home] = rank, position
    return pl.Series(displaced_by, dtype=pl.UInt32)


def in_given_order(verdicts: pl.DataFrame, warnings: Sequence[mrwald.Notice]) -> mrwald.Selection:
    """Return the `reason` and `detail` of ranked candidates in the order that they came in."""
    given = verdicts.sort("row")
    return mrwald.Selection(given["reason"], details=given["detail"], warnings=warnings)


def naming(ranked: pl.DataFrame) -> str:
    """Return the names of the strongest few candidates, for a message."""
    names = ", ".join(ranked["name"].head(_MOST_NAMED))
    rest = len(ranked) - _MOST_NAMED
    return f"{names} and {rest:,} more" if rest > 0 else names


def weighed(notice: mrwald.Notice, lost: pl.DataFrame, verdicts: pl.DataFrame) -> mrwald.Notice:
    """Make a note of a warning about lost candidates, if they are few and not the strongest."""
    is_few = lost.height < _NOTABLE_LOSS * verdicts["reason"].null_count()
    is_slight = is_few and lost["row"][0] != verdicts["row"][0]
    return replace(notice, severity="note") if is_slight else notice


INDEPENDENCE_ASSUMED = mrwald.WarningKind(
    "independence_assumed",
    severity="warning",
    meaning="The SNPs could not be clumped, so some may count the same evidence twice.",
    remedy="If they may be in LD, clump them by rsID with --ld-panel.",
)
NO_POSITION = mrwald.WarningKind(
    "no_position",
    severity="warning",
    meaning="Some candidates have no position to clump them by, and were left out. It is only a "
    "note if they are few, and the strongest of all is not among them.",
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
    return in_given_order(verdicts, _about_unplaced(verdicts))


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


def _about_unplaced(verdicts: pl.DataFrame) -> list[mrwald.Notice]:
    if (unplaced := verdicts.filter(reason="no_position")).is_empty():
        return []
    finding = "Left out for lack of a position, since they may lie beside another instrument"
    return [weighed(NO_POSITION(f"{finding}: {naming(unplaced)}."), unplaced, verdicts)]
