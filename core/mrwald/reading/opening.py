"""Open a study, and fetch the rows that a query wants."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Final

import polars as pl

from mrwald.errors import InputError, MRWaldError
from mrwald.model.columns import OTHER_RSIDS, PROBLEM, STUDY_SCHEMA
from mrwald.model.file_names import sidecar_paths
from mrwald.model.notice import Notice
from mrwald.model.source import Source, StudyLike, as_source
from mrwald.model.study import Query, Study
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.checks.row_checks import RowChecks
from mrwald.reading.files import blaming, located, open_one, open_part, parts_of, reader_for
from mrwald.reading.remedies import addressed_notice, scope_of, statements
from mrwald.reading.rows import (
    ROW_SCHEMA,
    as_stated,
    completed,
    standardise,
    under_asked_names,
    wanted,
    with_names_joined,
)
from mrwald.reading.split_studies import joined

# A look-up leaves a few rows of each block, and a batch costs milliseconds however small it is.
_FEWEST_ROWS: Final = 50_000


def stream(
    source: Source,
    study: Study,
    query: Query,
    checks: RowChecks | None = None,
    passed_over: Callable[[pl.DataFrame], object] | None = None,
) -> Generator[pl.DataFrame | Notice]:
    """Yield exactly the wanted rows, standardised, and the reader's notices among them.

    `checks` is shown those rows as the study states them, and any that a wrong p-value hides.
    `passed_over` is given the reader's other rows.
    """
    predicate, has_rows = query.predicate(), False

    def wanted_rows(batch: pl.DataFrame) -> pl.DataFrame:
        stated = as_stated(batch, query.columns)
        rows = completed(stated)
        if not query.wants_all:
            is_wanted = wanted(rows, query, predicate)
            if not is_wanted.all():
                if checks and query.max_p is not None:
                    checks.add_passed_over(stated.filter(~is_wanted))
                if passed_over:
                    passed_over(rows.filter(~is_wanted))
                stated, rows = stated.filter(is_wanted), rows.filter(is_wanted)
        if checks:
            checks.add(stated)
        return under_asked_names(rows, query)

    with blaming(source):
        for item in _joined(study.scan(query), 1 if query.wants_all else _FEWEST_ROWS):
            if isinstance(item, Notice):
                yield addressed_notice(item, source)
            else:
                rows = wanted_rows(item)
                has_rows |= not rows.is_empty()
                yield rows
        # A reader that was written before queries had regions takes them for no criterion at all.
        if query.regions and not (has_rows or query.max_p or query.rsids or query.positions):
            every_row = _joined(study.scan(replace(query, regions=None)), _FEWEST_ROWS)
            yield from (wanted_rows(item) for item in every_row if not isinstance(item, Notice))


def gathered(
    items: Iterable[pl.DataFrame | Notice], query: Query
) -> tuple[pl.DataFrame, list[Notice]]:
    """Return what `stream` yields for a query as one frame, and the notices."""
    frames, notices = [], []
    for item in items:
        if isinstance(item, Notice):
            notices.append(item)
        else:
            frames.append(item)
    if not frames:
        frames.append(standardise(pl.DataFrame(schema=ROW_SCHEMA), query.columns))
    return _stacked(frames), notices


def _stacked(frames: list[pl.DataFrame]) -> pl.DataFrame:
    return (pl.concat(frames) if frames[1:] else frames[0]).rechunk()


def _joined(items: Iterable[pl.DataFrame | Notice], fewest: int) -> Iterator[pl.DataFrame | Notice]:
    """Join successive frames of the same columns until they have so many rows."""
    waiting: list[pl.DataFrame] = []
    for item in items:
        if isinstance(item, Notice):
            yield item
        elif not item.is_empty():
            if waiting and item.schema != waiting[0].schema:
                yield _stacked(waiting)
                waiting = []
            waiting.append(item)
            if sum(map(len, waiting)) >= fewest:
                yield _stacked(waiting)
                waiting = []
    if waiting:
        yield _stacked(waiting)


@dataclass(frozen=True, kw_only=True)
class OpenedStudy(Study):
    """A reader's study, with what the host knows of how it was opened.

    Attributes
    ----------
    files
        As `files_of` returns them.
    with_columns
        Opens the same source with these columns stated, to try a remedy before it is advised.
    """

    files: tuple[Path, ...]
    with_columns: Callable[[Mapping[str, str]], Study]


def read(study: StudyLike, *, plugins: PluginManager | None = None) -> pl.DataFrame:
    """Return every row of a study in the standard columns.

    A last column, `problem`, says why a row cannot be used, and is null otherwise. If any row has
    several rsIDs, `rsid` holds the first and a column `other_rsids` the rest. Assumptions made in
    reading are issued as Python warnings, since a frame has no place for them. The rows are not
    checked against each other; `mrwald.inspect` does that.
    """
    source = as_source(study)
    opened = open_study(source, given_or_installed(plugins))
    rows, notices = gathered(stream(source, opened, Query()), Query())
    for notice in (*opened.warnings, *notices):
        warnings.warn(f"{source}: {notice.message} [{notice.code}]", stacklevel=2)
    further = [OTHER_RSIDS] if rows[OTHER_RSIDS].count() else []
    return rows.select(*STUDY_SCHEMA, *further, PROBLEM)


def open_study(source: Source, plugins: PluginManager) -> Study:
    """Read a source's header, or that of each chromosome's file."""
    with blaming(source):
        if parts := parts_of(source):
            study = joined(
                {name: open_part(part, plugins) for name, part in parts.items()}, source.trait
            )
        else:
            study = open_one(located(source), plugins)

    def with_columns(columns: Mapping[str, str]) -> Study:
        return open_study(replace(source, columns={**source.columns, **columns}), plugins)

    study = replace(study, warnings=tuple(addressed_notice(n, source) for n in study.warnings))
    return OpenedStudy(
        **{field.name: getattr(study, field.name) for field in fields(Study)},
        files=tuple(files_of(source, plugins)),
        with_columns=with_columns,
    )


def traits_of(source: Source, study: Study) -> Iterator[str]:
    """Yield every name that `FILE#NAME` can pick, reading no further than is asked."""
    with blaming(source):
        yield from study.all_traits() if study.all_traits else study.traits


def advice(source: Source, study: Study, restated: Mapping[str, str]) -> str | None:
    """Return the `--set` flags that restate a study's columns, if its reader obeys them.

    `restated` maps each key to the standard column that its file column is now read as.
    """
    if not isinstance(study, OpenedStudy):
        return None
    # A reader describes a column as "BETA", "ln OR" or "BETA, else ln OR".
    columns = {
        key: study.columns.get(standard, "").partition(", else ")[0].removeprefix("ln ")
        for key, standard in restated.items()
    }
    try:
        mended = study.with_columns(columns).columns
    except MRWaldError:
        return None
    is_obeyed = mended != study.columns and {"beta", "standard_error"} <= set(mended)
    return f"`{statements(columns, scope_of(source))}`" if is_obeyed else None


def files_of(source: Source, plugins: PluginManager) -> list[Path]:
    """Return every file on which a study's rows may depend, whether or not it exists.

    A source that cannot be opened gives as many as are known; opening it says what is wrong.
    """
    files: list[Path] = []
    with suppress(MRWaldError), blaming(source):
        for part in parts_of(source).values() or [located(source)]:
            if part.path is not None:
                files += [part.path, *sidecar_paths(part.path)]
            with suppress(MRWaldError), blaming(part):
                declared = reader_for(part, plugins).files
                files += map(Path, declared(part) if declared else ())
    return list(dict.fromkeys(files))


def fetch(source: Source, study: Study, query: Query) -> tuple[pl.DataFrame, list[Notice]]:
    """Return the wanted rows unchecked, with all of a row's names in `rsid`, and the notices."""
    rows, notices = gathered(stream(source, study, query), query)
    return with_names_joined(rows), notices


def read_table(source: Source, plugins: PluginManager) -> pl.DataFrame:
    """Return a table that is not a study, under its own column names."""
    with blaming(source):
        tables = []
        for part in parts_of(source).values() or [located(source)]:
            reader = reader_for(part, plugins)
            if reader.table is None:
                raise InputError(
                    f"a {reader.name} file holds one study, but a table is needed here."
                )
            tables.append(reader.table(part))
        return pl.concat(tables, how="diagonal_relaxed") if tables[1:] else tables[0]
