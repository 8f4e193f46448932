"""Find what a source names and the reader for it, and name the file in whatever goes wrong."""

import glob
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from mrwald.downloads.cache import resolve
from mrwald.errors import InputError, MRWaldError, describe, unknown_name
from mrwald.model.file_names import EACH_CHROMOSOME, chromosome_files, is_split
from mrwald.model.notice import Notice
from mrwald.model.source import Source, standard_build
from mrwald.model.study import Query, Study
from mrwald.plugins.component import option_specs
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.readers import Reader
from mrwald.reading.counts import opened_with_counts
from mrwald.reading.remedies import addressed

_MOST_LISTED = 3


def located(source: Source) -> Source:
    """Return the source with a name from `mrwald fetch` replaced by its cached file."""
    if source.path is None or (path := resolve(source.path, "study")) == source.path:
        return source
    return replace(source, data=path)


def parts_of(source: Source) -> dict[str, Source]:
    """Return each chromosome's source for a path with `{chr}`; for any other source, none."""
    if source.path is None or not is_split(source.path):
        return {}
    if not (files := chromosome_files(source.path)):
        first = str(source.path).replace(EACH_CHROMOSOME, "1")
        raise InputError(
            f"no file has this name for any chromosome, such as {first}. Check the path and the "
            "working directory."
        )
    return {chromosome: replace(source, data=path) for chromosome, path in files.items()}


def is_file_or_object(source: Source) -> bool:
    """Say whether every reader may be asked about a source."""
    if source.path is None:
        return not isinstance(source.data, str)
    return is_file(source.path)


def is_file(path: Path) -> bool:
    """Say whether there is a file at a path."""
    return os.path.isfile(path)  # noqa: PTH113 - Path's raises on a name that is too long


def not_a_file(source: Source) -> InputError:
    """Return the error for a source that is no file and that no reader knows, with what to type."""
    path = source.path
    if path is None:
        return InputError(
            "it is an address that no reader plugin accepts, and an analysis never goes online. "
            "Download the file and give its path."
        )
    if os.path.isdir(path):  # noqa: PTH112 - as above
        return InputError(f"it is a folder. {_what_to_type(sorted(path.iterdir()))}")
    if os.path.exists(path):  # noqa: PTH110 - as above
        return InputError("it is a pipe or a device. Give the path of one file on disk.")
    if matches := sorted(glob.glob(os.path.expanduser(path))):  # noqa: PTH111, PTH207
        advice = _what_to_type([Path(match) for match in matches])
        return InputError(f"it is a pattern, which only a batch's plan expands. {advice}")
    return InputError("no such file. Check the path and the working directory.")


def _what_to_type(paths: list[Path]) -> str:
    files = [path for path in paths if path.is_file() and not path.name.startswith(".")]
    if pattern := _chromosome_pattern(files):
        return (
            "To read its files for each chromosome as one study, give "
            f"`{shlex.quote(pattern)}` in its place."
        )
    if not files:
        return "Give the path of one file on disk."
    examples = ", ".join(map(str, files[:_MOST_LISTED]))
    return (
        f"Give the path of one file, such as: {examples}. For several studies, repeat --exposure "
        "or --outcome, or list them in a plan for `mrwald batch`."
    )


def _chromosome_pattern(files: list[Path]) -> str | None:
    """Return the path with `{chr}` that stands for the most of these files, if for several."""
    counts: dict[str, int] = {}
    # The largest file is a study, where the first might be a README, an index or a sidecar.
    name = str(max(files, key=lambda file: file.stat().st_size, default=""))
    for number in re.finditer(r"\d+|X", name):
        pattern = name[: number.start()] + EACH_CHROMOSOME + name[number.end() :]
        with suppress(InputError):
            counts[pattern] = len(set(chromosome_files(pattern).values()) & set(files))
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best and counts[best] > 1 else None


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the file's name on whatever goes wrong in a reader."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or describe(error)
        raise InputError(f"{source}: cannot be read ({cause}). Check the file.") from error
    except MemoryError as error:
        raise InputError(
            f"{source}: the process ran out of memory while reading it. Give the job more."
        ) from error
    except MRWaldError as error:
        cause = addressed(str(error).removeprefix(f"{source}: "), source)
        raise type(error)(f"{source}: {cause}") from error
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{source}: reading failed ({describe(error)}). `mrwald inspect` shows how the file "
            "was understood."
        ) from error


def open_one(source: Source, plugins: PluginManager) -> Study:
    """Open a source that is not split. What the user states overrides what the file does."""
    reader = reader_for(source, plugins)
    open_it = partial(reader, dialects=tuple(plugins.dialects.values()))
    study = opened_with_counts(source, open_it, option_specs(reader))
    return replace(
        study,
        format=study.format or reader.name,
        build=source.build or (standard_build(study.build) if study.build else None),
        effect_scale=source.effect_scale or study.effect_scale,
    )


def open_part(part: Source, plugins: PluginManager) -> Study:
    """Open one chromosome's file so that any fault in it, now or in a scan, names that file."""
    with blaming(part.path):
        study = open_one(part, plugins)

    def scan(query: Query) -> Iterator[pl.DataFrame | Notice]:
        with blaming(part.path):
            yield from study.scan(query)

    return replace(study, scan=scan)


def reader_for(source: Source, plugins: PluginManager) -> Reader:
    """Return the stated reader, or the first that accepts the source."""
    is_ordinary = is_file_or_object(source)
    if is_ordinary and source.path is not None and source.path.stat().st_size == 0:
        raise InputError("the file is empty. Download or export it again.")
    readers = {k: v for k, v in plugins.readers.items() if is_ordinary or v.beyond_files}
    if source.format in readers:
        return readers[str(source.format)]
    if is_ordinary and source.format is not None and source.format not in plugins.dialects:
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
    if not is_ordinary:
        raise InputError(f"{not_a_file(source)}{''.join(failures)}")
    raise InputError(
        f"no reader accepts it (tried: {', '.join(readers) or 'none'}). Give a GWAS file or a "
        f"Polars or pandas frame, or install a reader plugin.{''.join(failures)}"
    )
