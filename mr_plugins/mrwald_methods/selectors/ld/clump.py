"""The `ld_clump` selector."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import polars as pl

import mrwald
from mrwald_methods.selectors import clumping
from mrwald_methods.selectors.ld.greedy import find_leads
from mrwald_methods.selectors.ld.haplotypes import Bits, bit_planes, is_polymorphic
from mrwald_methods.selectors.ld.matching import match_ids, match_variants
from mrwald_methods.selectors.ld.panel import Panel


@mrwald.selector(citation="Chang CC et al. (2015). GigaScience 4:7.")
def ld_clump(
    candidates: pl.DataFrame,
    *,
    panel: Annotated[Path, mrwald.Option("The prefix of PLINK .bed, .bim and .fam files")],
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
) -> mrwald.Selection:
    """Keep the strongest variant of each group in LD, by haplotype r² in a reference panel."""
    reference = Panel(panel)
    matching = match_ids if match == "id" else match_variants
    matches = matching(clumping.by_strength(candidates), reference)
    verdicts = matches.candidates
    reach = clumping.reach(kb)
    if not (found := verdicts.filter(pl.col("reason").is_null())).is_empty():
        clumped = _clump(found, reference, reach, r2, keep_monomorphic=keep_monomorphic)
        verdicts = verdicts.update(clumped, on="row")
    warnings = _about_lost_hits(verdicts, reach, other_build=matches.other_build)
    return clumping.in_given_order(verdicts, warnings)


def _clump(
    found: pl.DataFrame, panel: Panel, reach: int, max_r2: float, *, keep_monomorphic: bool
) -> pl.DataFrame:
    """Return the `row`, `reason` and `detail` of the candidates that are in the panel."""
    # Ties and windows go by the panel's positions, since the candidates may be on another build.
    found = found.sort(
        -pl.col("neg_log_10_p_value"), "position", "line", nulls_last=True, maintain_order=True
    ).with_row_index("rank")
    variants = found.unique("line", keep="first").sort("panel_chromosome", "position", "line")
    planes = _planes(variants, panel)
    if not keep_monomorphic:
        varies = is_polymorphic(planes)
        variants, planes = variants.filter(varies), planes[varies]
    stride = found["position"].to_numpy().max() + reach + 1
    places = variants.select(
        pl.col("panel_chromosome").rle_id().cast(pl.Int64) * stride + pl.col("position")
    )
    ranks = variants["rank"].cast(pl.Int64).to_numpy()
    lead_of, r2 = find_leads(planes, places.to_series().to_numpy(), ranks, reach, max_r2)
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


def _planes(variants: pl.DataFrame, panel: Panel) -> Bits:
    chromosomes = variants.group_by("panel_chromosome", maintain_order=True).agg("line")
    return np.concatenate(
        [
            bit_planes(panel.genotypes(np.array(lines)), panel.ploidy(chromosome))
            for chromosome, lines in chromosomes.iter_rows()
        ]
    )


def _about_lost_hits(
    verdicts: pl.DataFrame, reach: int, *, other_build: bool
) -> list[mrwald.Notice]:
    """Name the candidates that top their region, yet that the panel could not judge."""
    unjudged = (verdicts["reason"] != "clumped").fill_null(False)
    if not unjudged.any():
        return []
    lost = verdicts.filter(unjudged & clumping.leads_by_distance(verdicts, reach).is_null())
    if lost.is_empty():
        return []
    remedy = (
        "Positions were not used to find them, because nothing shows that the panel is on the "
        "study's genome build. Use a panel on that build."
        if other_build
        else "A denser panel, of the study's ancestry, may have them."
    )
    message = (
        f"The LD panel cannot give the LD of {unjudged.sum():,} of {len(verdicts):,} candidates, "
        f"so they were left out. Top hits among them: {clumping.naming(lost)}. {remedy}"
    )
    return [mrwald.Notice("top_hit_not_in_ld_panel", message)]
