"""Open a source with the right reader, and fetch the rows that a query wants."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import polars as pl

from mrwald.errors import InputError, MRWaldError, describe, unknown_name
from mrwald.model.notice import Notice
from mrwald.model.source import Source, as_source, standard_build
from mrwald.model.study import Query, Study
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.readers import Reader
from mrwald.reading.standardise import ROW_SCHEMA, standardise


def read(study: object, *, plugins: PluginManager | None = None) -> pl.DataFrame:
    """Return every row of a study in the standard columns.

    A last column, `problem`, says why a row cannot be used, and is null otherwise. Assumptions
    made in reading are issued as Python warnings, since a frame has no place for them.
    """
    import warnings

    source = as_source(study)
    opened = open_study(source, plugins or PluginManager())
    rows, notices = fetch(source, opened, Query())
    for notice in (*opened.warnings, *notices):
        warnings.warn(f"{source}: {notice.message} [{notice.code}]", stacklevel=2)
    return rows


def open_study(source: Source, plugins: PluginManager) -> Study:
    """Read a source's header. What the user states overrides what the file does."""
    with _blaming(source):
        reader = _reader_for(source, plugins)
        study = reader(source, dialects=tuple(plugins.dialects.values()))
        return replace(
            study,
            format=study.format or reader.name,
            build=source.build or (standard_build(study.build) if study.build else None),
            effect_scale=source.effect_scale or study.effect_scale,
        )


def stream(source: Source, study: Study, query: Query) -> Iterator[pl.DataFrame | Notice]:
    """Yield exactly the wanted rows, standardised, and the reader's notices among them."""
    wanted = query.predicate()
    with _blaming(source):
        for item in study.scan(query):
            if isinstance(item, Notice):
                yield item
            elif not item.is_empty():
                yield standardise(item).filter(wanted)


def fetch(source: Source, study: Study, query: Query) -> tuple[pl.DataFrame, list[Notice]]:
    """Return the wanted rows as one frame, and the reader's notices."""
    items = list(stream(source, study, query))
    frames = [item for item in items if isinstance(item, pl.DataFrame)]
    rows = pl.concat([pl.DataFrame(schema=ROW_SCHEMA), *frames], rechunk=True)
    return rows, [item for item in items if isinstance(item, Notice)]


def read_table(source: Source, plugins: PluginManager) -> pl.DataFrame:
    """Return a table that is not a study, under its own column names."""
    with _blaming(source):
        reader = _reader_for(source, plugins)
        if reader.table is None:
            raise InputError(f"a {reader.name} file holds one study, but a table is needed here.")
        return reader.table(source)


def _reader_for(source: Source, plugins: PluginManager) -> Reader:
    if source.path is not None:
        _require_content(source)
    readers = plugins.readers
    if source.format in readers:
        return readers[str(source.format)]
    if source.format is not None and source.format not in plugins.dialects:
        raise unknown_name("format", source.format, [*readers, *plugins.dialects])
    failures = []
    for reader in readers.values():
        try:
            if reader.accepts(source):
                return reader
        except (MRWaldError, OSError):
            raise
        except Exception as error:  # One faulty plugin must not hide the other readers.
            failures.append(f" The reader {reader.name} failed ({describe(error)}).")
    raise InputError(
        f"no reader accepts it (tried: {', '.join(readers) or 'none'}). Give a GWAS file or a "
        f"Polars or pandas frame, or install a reader plugin.{''.join(failures)}"
    )


def _require_content(source: Source) -> None:
    path = source.path
    assert path is not None
    if not path.exists():
        raise InputError("no such file. Check the path and the working directory.")
    if not path.is_file():
        raise InputError("it is a folder or a pipe. Give the path of one file on disk.")
    if path.stat().st_size == 0:
        raise InputError("the file is empty. Download or export it again.")


@contextmanager
def _blaming(source: Source) -> Iterator[None]:
    """Put the file's name on whatever goes wrong in a reader."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or describe(error)
        raise InputError(f"{source}: cannot be read ({cause}). Check the file.") from error
    except MRWaldError as error:
        raise type(error)(f"{source}: {error}") from error
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{source}: reading failed ({describe(error)}). `mrwald inspect` shows how the file "
            "was understood."
        ) from error
