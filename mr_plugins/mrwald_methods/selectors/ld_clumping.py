"""Clumping by linkage disequilibrium in a reference panel."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

import mrwald
from mrwald_methods.selectors import clumping

_KEEP_THEM = "To keep them, and clump them by distance, add `--option ld_clump.keep_missing=true`."
TOP_HIT_NOT_IN_LD_PANEL = mrwald.WarningKind(
    "top_hit_not_in_ld_panel",
    severity="warning",
    meaning="The strongest SNP of a locus was left out, because the LD panel cannot give its LD. "
    "It is only a note if such loci are few, and the strongest of all is not among them.",
    remedy=f"A denser panel, of the study's ancestry, may have them. {_KEEP_THEM}",
)
_UNJUDGED = (pl.col("reason") != "clumped").fill_null(False)


@mrwald.selector(
    title="LD clumping",
    citation="Chang CC et al. (2015). Second-generation PLINK: rising to the challenge of larger "
    "and richer datasets. GigaScience 4:7. doi:10.1186/s13742-015-0047-8",
    files=lambda options: mrwald.LDPanel(options["panel"]).files,
)
def ld_clump(
    candidates: pl.DataFrame,
    ld_panel: mrwald.LDPanel | None = None,
    *,
    panel: Annotated[Path, mrwald.Option("An LD panel in PLINK 1, PLINK 2, VCF or BCF files")],
    r2: Annotated[
        float, mrwald.Option("The most LD allowed with a stronger SNP", minimum=0, maximum=1)
    ] = 0.001,
    kb: clumping.Kilobases = 10000,
    match: Annotated[
        Literal["variant", "id"],
        mrwald.Option("Find SNPs in the panel by id, alleles and position, or by id as PLINK does"),
    ] = "variant",
    keep_monomorphic: Annotated[
        bool, mrwald.Option("Keep SNPs that do not vary in the panel, as PLINK does")
    ] = False,
    keep_missing: Annotated[
        bool, mrwald.Option("Keep SNPs whose LD the panel cannot give, and clump them by distance")
    ] = False,
) -> mrwald.Selection:
    """Keep the strongest variant of each group in LD, by haplotype r² in a reference panel."""
    reference, ranked = ld_panel or mrwald.LDPanel(panel), clumping.by_strength(candidates)
    matches = reference.locate(ranked, by_id_alone=match == "id")
    verdicts = ranked.hstack(matches.variants)
    reach = clumping.reach(kb)
    if not (found := verdicts.filter(pl.col("reason").is_null())).is_empty():
        clumped = _clump(found, reference, reach, r2, keep_monomorphic=keep_monomorphic)
        verdicts = verdicts.update(clumped, on="row")
    if keep_missing:
        verdicts = _with_missing_kept(verdicts, kb)
    remedy = None
    if matches.shares_build is False:
        remedy = (
            "Positions were not used to find them, because nothing shows that the panel is on the "
            "study's genome build. Use a panel on that build, or for a study without rsIDs, give "
            "a liftover chain with --chain."
        )
    return clumping.in_given_order(
        verdicts, _about_lost_hits(verdicts, reach, matches.absent_chromosomes, remedy)
    )


def _clump(
    found: pl.DataFrame, panel: mrwald.LDPanel, reach: int, max_r2: float, *, keep_monomorphic: bool
) -> pl.DataFrame:
    """Return the `row`, `reason` and `detail` of the candidates that are in the panel."""
    # Ties and windows go by the panel's positions, since the candidates may be on another build.
    found = found.sort(
        -pl.col(clumping.STRENGTH), "position", "line", nulls_last=True, maintain_order=True
    ).with_row_index("rank")
    variants = found.unique("line", keep="first").sort("panel_chromosome", "position", "line")
    genotypes = panel.genotypes(variants)
    if not keep_monomorphic:
        varies = genotypes.varies
        variants, genotypes = variants.filter(varies), genotypes[varies]
    stride = found["position"].to_numpy().max() + reach + 1
    places = variants.select(
        pl.col("panel_chromosome").rle_id().cast(pl.Int64) * stride + pl.col("position")
    ).to_series()
    ranks = variants["rank"].cast(pl.Int64).to_numpy()
    lead_of, r2 = find_leads(genotypes.haplotype_r2, places.to_numpy(), ranks, reach, max_r2)
    claims = variants.select(
        "line",
        lead_row=pl.col("row").gather(lead_of),
        lead=pl.col("name").gather(lead_of),
        r2=pl.Series(r2).round_sig_figs(3),
    )
    displaced = pl.col("lead_row") != pl.col("row")
    return found.join(claims, on="line", how="left").select(
        "row",
        reason=pl.when(pl.col("lead").is_null())
        .then(pl.lit("monomorphic_in_ld_panel"))
        .when(displaced)
        .then(pl.lit("clumped")),
        detail=pl.when(displaced).then(pl.format("r2 = {} with {}", "r2", "lead")),
    )


def _with_missing_kept(verdicts: pl.DataFrame, kb: float) -> pl.DataFrame:
    """Let the unjudged compete with the leads, as if in full LD with everything in their window.

    One without a position cannot be told from its neighbours, so it stays out.
    """
    rivals = verdicts.filter(_UNJUDGED | pl.col("reason").is_null())
    rivals = rivals.select("row", "name", "chromosome", "base_pair_location", unjudged=_UNJUDGED)
    reach = clumping.reach(kb)
    leads: dict[tuple[str, bool], list[tuple[int, str]]] = defaultdict(list)
    leaders = {}
    for row, name, chromosome, position, unjudged in rivals.drop_nulls().iter_rows():
        kinds = (True, False) if unjudged else (True,)
        near = [lead for kind in kinds for lead in _near(leads[chromosome, kind], position, reach)]
        leaders[row] = near[0] if near else None
        if not near:
            insort(leads[chromosome, unjudged], (position, name))
    lead = pl.col("lead")
    rejudged = pl.DataFrame(
        [list(leaders), list(leaders.values())], {"row": pl.Int64, "lead": pl.String}, orient="col"
    ).select(
        "row",
        reason=pl.when(lead.is_not_null()).then(pl.lit("clumped")),
        detail=pl.format(f"within {kb:g} kb of {{}}, and the panel cannot give their LD", lead),
    )
    return verdicts.update(rejudged, on="row", include_nulls=True)


def _near(leads: list[tuple[int, str]], position: int, reach: int) -> list[str]:
    start, stop = (bisect_left(leads, (position + step, "")) for step in (-reach, reach + 1))
    return [name for _, name in leads[start:stop]]


def _about_lost_hits(
    verdicts: pl.DataFrame, reach: int, absent: Sequence[str], remedy: str | None
) -> list[mrwald.Notice]:
    """Name the candidates that top their region, yet that the panel could not judge."""
    unjudged = verdicts.select(_UNJUDGED).to_series()
    if not unjudged.any():
        return []
    lost = verdicts.filter(unjudged & clumping.leads_by_distance(verdicts, reach).is_null())
    if lost.is_empty():
        return []
    finding = (
        f"The LD panel cannot give the LD of {unjudged.sum():,} of {len(verdicts):,} candidates, "
        f"so they were left out. Top hits among them: {clumping.naming(lost)}."
    )
    if (is_off_panel := lost["chromosome"].is_in(absent).fill_null(False)).any():
        finding += f" The panel has no variant on chromosome {', '.join(absent)}."
    if is_off_panel.all():
        remedy = f"Use a panel that covers them. {_KEEP_THEM}"
    return [clumping.weighed(TOP_HIT_NOT_IN_LD_PANEL(finding, remedy), lost, verdicts)]


Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]


def find_leads(
    r2_of: Callable[[Integers, Integers], Floats],
    places: Integers,
    ranks: Integers,
    reach: int,
    max_r2: float,
) -> tuple[Integers, Floats]:
    """Return the lead that claims each variant (a lead claims itself), and their r².

    The variants come sorted by `places`, which keep chromosomes further apart than `reach`. In
    order of rank, each unclaimed variant leads, and claims those in reach with r² over the limit.
    """
    lead_of = np.full(places.size, -1)
    r2_with_lead = np.ones(places.size)
    starts = np.searchsorted(places, places - reach, side="left")
    stops = np.searchsorted(places, places + reach, side="right")

    def unclaimed(start: int, stop: int) -> Iterator[int]:
        for index in (start + np.argsort(ranks[start:stop])).tolist():
            if lead_of[index] < 0:
                yield index

    # Stretches out of each other's reach advance in step, so that one call solves for them all.
    edges = [0, *(np.flatnonzero(np.diff(places) > reach) + 1).tolist(), places.size]
    stretches = [unclaimed(start, stop) for start, stop in pairwise(edges)]
    while turn := {stretch: lead for stretch in stretches if (lead := next(stretch, -1)) >= 0}:
        stretches, leads = list(turn), np.array(list(turn.values()))
        lead_of[leads] = leads
        # Every lead's window, laid end to end.
        sizes = stops[leads] - starts[leads]
        near = np.arange(sizes.sum()) + np.repeat(stops[leads] - sizes.cumsum(), sizes)
        is_free = lead_of[near] < 0
        claimants, near = np.repeat(leads, sizes)[is_free], near[is_free]
        r2 = r2_of(claimants, near)
        linked = r2 > max_r2
        lead_of[near[linked]] = claimants[linked]
        r2_with_lead[near[linked]] = r2[linked]
    return lead_of, r2_with_lead
