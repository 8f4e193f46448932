"""Find the candidates of a selection in the study whose alleles the others will follow."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mrwald.harmonisation.alignment import unmatched_rules
from mrwald.harmonisation.alleles import THEIRS
from mrwald.harmonisation.builds import SITE, has_positions
from mrwald.harmonisation.matching import ROW, best_pairs
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.reading.inputs import StudyRows
from mrwald.reading.screening import variant_key, verdict

STRENGTH = "neg_log_10_p_selection"
"""The evidence that a candidate was chosen on; null for a SNP taken from a list."""


def locate(
    selections: Sequence[StudyRows], anchor: StudyRows
) -> tuple[StudyRows, pl.DataFrame, list[Notice]]:
    """Return the anchor's rows that are candidates, and the candidates that it lacks.

    Both have a `study` column that says where a `reason` arose. Only identity is settled here:
    a palindromic candidate is the same variant on either strand.
    """
    searches = [_search(selection, anchor) for selection in selections]
    claims = pl.concat(claim for claim, _ in searches).sort(
        pl.col("reason").is_not_null(), -pl.col(STRENGTH), *VARIANT, "study", nulls_last=True
    )
    is_found = pl.col("doubt").is_not_null()
    found = claims.filter(is_found).unique(ROW + THEIRS, keep="first", maintain_order=True)
    absent = claims.filter(~is_found).filter(
        variant_key().is_first_distinct().fill_null(True) | variant_key().is_null()
    )

    rows = anchor.rows[found[ROW + THEIRS]]
    selection_is_sound = found["reason"].is_null()
    rows = rows.with_columns(
        found[STRENGTH],
        rsid=pl.coalesce("rsid", found["rsid"]),
        reason=pl.coalesce(found["reason"], "reason"),
        detail=pl.coalesce(found["detail"], "detail"),
        study=pl.when(selection_is_sound).then(pl.lit(anchor.label)).otherwise(found["study"]),
    )
    located = replace(anchor, rows=rows)
    # Several selections may be on several builds, so only a single one lends its positions.
    if len(selections) == 1 and not has_positions(rows):
        located = replace(anchor, rows=rows.with_columns(found[SITE]), build=selections[0].build)
    return located, absent, [notice for _, notices in searches for notice in notices]


def _search(selection: StudyRows, anchor: StudyRows) -> tuple[pl.DataFrame, list[Notice]]:
    pairs, notices = best_pairs(selection, anchor)
    own_reason = pl.col("reason")
    rules = [(own_reason.is_not_null(), own_reason, pl.col("detail")), *unmatched_rules()]
    claims = (
        selection.rows.with_row_index(ROW)
        .join(pairs.select(ROW, "doubt", pl.selectors.ends_with(THEIRS)), on=ROW, how="left")
        .select(
            *VARIANT,
            "doubt",
            ROW + THEIRS,
            pl.col("neg_log_10_p_value").alias(STRENGTH),
            *verdict(rules),
            study=pl.when(own_reason.is_null())
            .then(pl.lit(anchor.label))
            .otherwise(pl.lit(selection.label)),
        )
    )
    return claims, notices
