"""`mrwald.inspect`: how a study is understood, and what it holds."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from mrwald.model.arguments import require_progress
from mrwald.model.choices import GENOME_WIDE
from mrwald.model.columns import STUDY_SCHEMA
from mrwald.model.notice import Notice
from mrwald.model.source import Source, StudyLike, as_source
from mrwald.model.study import Query, Study
from mrwald.model.variant_names import RSID
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.checks.row_checks import RepeatCheck, RowChecks, refuse_long_table
from mrwald.reading.inputs import Progress, has_effects
from mrwald.reading.opening import advice, open_study, stream, traits_of
from mrwald.reading.remedies import addressed_notice, gravest_first
from mrwald.reading.rows import ROW_SCHEMA, with_names_joined
from mrwald.reading.screening import is_plain, judge

_FIRST_ROWS = 5
_MOST_REASONS = 30
_COUNTED = {
    "rows": pl.len(),
    "with_rsid": pl.col("rsid").str.contains(RSID).sum(),
    "with_position": pl.all_horizontal(
        pl.col("chromosome", "base_pair_location").is_not_null()
    ).sum(),
    "genome_wide_significant": Query(max_p=GENOME_WIDE).predicate().sum(),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Inspection:
    """What one pass over a study found.

    Attributes
    ----------
    format, columns, build, effect_scale, traits
        As in `Study`.
    counts
        `rows`, `with_rsid`, `with_position`, `genome_wide_significant` and `unusable`. It is empty
        for a file of several traits until one is picked.
    unusable
        The unusable rows by reason, commonest first.
    warnings
        The assumptions made, the values that could not be parsed, and what the checks found.
    first_rows
        Up to five, in the standard columns.
    """

    format: str | None
    columns: Mapping[str, str]
    build: str | None
    effect_scale: str | None
    traits: tuple[str, ...]
    counts: Mapping[str, int]
    unusable: Mapping[str, int]
    warnings: tuple[Notice, ...]
    first_rows: pl.DataFrame


def inspect(
    study: StudyLike, *, plugins: PluginManager | None = None, progress: Progress | None = None
) -> Inspection:
    """Say how a study is understood, and count and check its rows in one pass.

    The result has `format`, `columns`, `build`, `effect_scale`, `traits`, `counts`, `unusable`,
    `warnings` and `first_rows`.
    """
    require_progress(progress)
    source = as_source(study)
    return inspect_opened(source, open_study(source, given_or_installed(plugins)), progress)


def inspect_opened(source: Source, study: Study, progress: Progress | None) -> Inspection:
    """Count and check an opened study, and refuse what an analysis would refuse."""
    if source.trait is None:
        study = replace(study, traits=tuple(traits_of(source, study)))
    if _awaits_trait(source, study):
        return _from_header(study)
    found = survey(source, study, progress)
    refuse_long_table(source, found.warnings)
    return found


def preview(source: Source, study: Study) -> Inspection:
    """Return what the header and the first rows say, without reading on."""
    found = _from_header(study)
    if _awaits_trait(source, study):
        return found
    with closing(stream(source, study, Query())) as items:
        for rows in (item for item in items if isinstance(item, pl.DataFrame)):
            found = _with_first_rows(found, rows)
            if found.first_rows.height == _FIRST_ROWS:
                break
    return found


def survey(
    source: Source,
    study: Study,
    progress: Progress | None,
    visit: Callable[[pl.DataFrame], object] = lambda rows: None,
    columns: frozenset[str] = frozenset(),
) -> Inspection:
    """Count all of a study's rows, and show each batch to `visit`, with the extra `columns`."""
    found = _from_header(study)
    counts, unusable = Counter(dict.fromkeys([*_COUNTED, "unusable"], 0)), Counter[str]()
    warnings = list(found.warnings)
    checks, repeats, needs_effects = RowChecks(study), RepeatCheck(), has_effects(study)
    query = Query(columns=columns)
    if progress:
        query = replace(query, progress=partial(progress, f"Reading {source}"))
    for item in stream(source, study, query, checks):
        if isinstance(item, Notice):
            warnings.append(item)
            continue
        visit(with_names_joined(item))
        found = _with_first_rows(found, item)
        counts.update(item.select(**_COUNTED).row(0, named=True))
        plain = item.select(is_plain(needs_effects=needs_effects)).to_series()
        judged = judge(item.filter(~plain), needs_effects=needs_effects)
        repeats.add(item.filter(plain))
        repeats.add(judged.filter(pl.col("reason").is_null()))
        counts["unusable"] += judged["reason"].count()
        for reason, count in _reasons(judged).value_counts(sort=True).iter_rows():
            is_listed = reason in unusable or len(unusable) < _MOST_REASONS
            unusable[reason if is_listed else "other reasons"] += count
    of_rows = checks.notices(partial(advice, source, study))
    of_rows += repeats.notices(only_conflicts=True)
    warnings += (addressed_notice(notice, source) for notice in of_rows)
    query.progress(1.0)
    return replace(
        found,
        effect_scale=checks.precision.scale,
        counts=dict(counts),
        unusable=dict(sorted(unusable.items(), key=lambda pair: (-pair[1], pair[0]))),
        warnings=tuple(gravest_first(warnings)),
    )


def _awaits_trait(source: Source, study: Study) -> bool:
    return source.trait is None and len(study.traits) > 1


def _with_first_rows(found: Inspection, rows: pl.DataFrame) -> Inspection:
    further = with_names_joined(rows.head(_FIRST_ROWS - found.first_rows.height))
    return replace(found, first_rows=found.first_rows.vstack(further[ROW_SCHEMA.names()]))


def _from_header(study: Study) -> Inspection:
    columns = dict(study.columns)
    if {"beta", "standard_error"} <= set(columns):
        columns.setdefault("neg_log_10_p_value", "from beta / standard_error")
    return Inspection(
        format=study.format,
        columns={name: columns[name] for name in STUDY_SCHEMA if name in columns},
        build=study.build,
        effect_scale=study.effect_scale,
        traits=study.traits,
        counts={},
        unusable={},
        warnings=study.warnings,
        first_rows=pl.DataFrame(schema=ROW_SCHEMA),
    )


def _reasons(judged: pl.DataFrame) -> pl.Series:
    # A reader's own words, without the offending value that may follow a colon.
    own = pl.col("detail").str.replace("(?s): .*", "")
    code = pl.col("reason").str.replace_all("_", " ")
    words = pl.when(reason="unusable_row").then(own).otherwise(code)
    return judged.drop_nulls("reason").select(words).to_series()
