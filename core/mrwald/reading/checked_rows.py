"""The rows that an analysis wants from one study, once they have been through every check."""

from dataclasses import replace
from functools import partial

import polars as pl

from mrwald.model.notice import Notice
from mrwald.model.source import Source
from mrwald.model.study import Query, Study
from mrwald.reading.batches import gathered, stream
from mrwald.reading.checks.repeats import RepeatCheck, refuse_long_table
from mrwald.reading.checks.stage import RowChecks
from mrwald.reading.checks.z_scores import SIGNIFICANT_Z
from mrwald.reading.opening import advice
from mrwald.reading.queries import for_repeats, wanted
from mrwald.reading.screening import judge, screen, variant_key


def checked_rows(
    source: Source, study: Study, query: Query, *, needs_effects: bool, find_repeats: bool
) -> tuple[pl.DataFrame, list[Notice]]:
    """Return one screened row for each wanted variant, and the warnings of reader and checks."""
    checks, repeats = RowChecks(), RepeatCheck()
    has_threshold = query.max_p is not None and not query.wants_all
    asked = replace(query, min_z=SIGNIFICANT_Z) if has_threshold else query
    rows, notices = gathered(stream(source, study, asked, checks), query)
    if find_repeats and has_threshold and rows.height:
        rows = pl.concat([rows, _weaker_repeats(source, study, query, rows)])
    repeats.add(judge(rows, needs_effects=needs_effects).filter(pl.col("reason").is_null()))
    notices += [*checks.notices(partial(advice, study)), *repeats.notices()]
    refuse_long_table(source, notices)
    if checks.ranges.doubts_all_frequencies:
        rows = rows.with_columns(effect_allele_frequency=pl.lit(None, pl.Float64))
    screened = screen(rows, needs_effects=needs_effects)
    return screened.filter(wanted(screened, query)) if has_threshold else screened, notices


def _weaker_repeats(
    source: Source, study: Study, query: Query, found: pl.DataFrame
) -> pl.DataFrame:
    """Return the other rows of the variants that passed a p-value threshold."""
    look_up = for_repeats(found, query)
    rows, _ = gathered(stream(source, study, look_up), look_up)
    missed = rows.filter(~wanted(rows, query))
    return missed.filter(variant_key().is_in(found.select(variant_key()).to_series().implode()))
