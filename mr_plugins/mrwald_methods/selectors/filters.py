"""Selectors that judge each candidate by itself."""

from collections.abc import Sequence
from typing import Annotated

import polars as pl

import mrwald


@mrwald.selector(title="p-value threshold")
def p_value(
    candidates: pl.DataFrame,
    *,
    threshold: Annotated[
        float, mrwald.Option("The largest p-value kept; 1 keeps everything", minimum=0, maximum=1)
    ] = 5e-8,
) -> mrwald.Selection:
    """Keep the variants whose p-value is at most a threshold."""
    if threshold == 0:
        raise mrwald.InputError("The p-value threshold must be above 0, such as 5e-8.")
    reason = (
        pl.when(mrwald.Query(max_p=threshold).predicate())
        .then(None)
        .when(pl.col("neg_log_10_p_value").is_null())
        .then(pl.lit("no_p_value"))
        .otherwise(pl.lit("above_p_threshold"))
    )
    return mrwald.Selection(candidates.with_columns(reason=reason)["reason"])


@mrwald.selector(title="list of SNPs")
def snp_list(
    candidates: pl.DataFrame,
    *,
    rsids: Annotated[Sequence[str], mrwald.Option("The variants to keep, as rs1 or 1:123:A:G")],
) -> mrwald.Selection:
    """Keep the variants on a list."""
    wanted = pl.Series([rsid.strip().lower() for rsid in rsids], dtype=pl.String)
    site, alleles = ["chromosome", "base_pair_location"], ["effect_allele", "other_allele"]
    spellings = (["rsid"], site, site + alleles, site + alleles[::-1])
    names = (pl.concat_str(parts, separator=":").str.to_lowercase() for parts in spellings)
    listed = pl.any_horizontal(name.is_in(wanted.implode()) for name in names)
    reason = pl.when(listed).then(None).otherwise(pl.lit("not_in_snp_list"))
    return mrwald.Selection(candidates.with_columns(reason=reason)["reason"])
