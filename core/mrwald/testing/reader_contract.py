"""The contract of readers. Each check is named for the property it tests."""

import copy
import glob
import pickle
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

import polars as pl
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mrwald.errors import MRWaldError
from mrwald.model.columns import PROBLEM, STUDY_SCHEMA
from mrwald.model.notice import Notice
from mrwald.model.source import Source, as_source
from mrwald.model.study import Query, Study
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.readers import Reader
from mrwald.reading.files import is_file, is_file_or_object
from mrwald.reading.opening import fetch, files_of, open_study
from mrwald.reading.rows import rsids_of, standardise, under_asked_names, wanted, with_names_joined
from mrwald.testing.cases import as_cases, for_all, leaving_no_trace, require, through_pickle


@dataclass(frozen=True)
class ReaderTrial:
    """A reader with its example, read as the host would read it."""

    reader: Reader
    source: Source
    expected: pl.DataFrame | None

    def open(self, source: Source | None = None) -> Study:
        return open_study(source or self.source, self.plugins)

    def read(self, source: Source | None = None) -> tuple[pl.DataFrame, list[Notice]]:
        study = self.open(source)
        rows, notices = fetch(source or self.source, study, Query())
        return rows, [*study.warnings, *notices]

    @cached_property
    def rows(self) -> pl.DataFrame:
        return self.read()[0]

    @cached_property
    def plugins(self) -> PluginManager:
        plugins = PluginManager(discover=False)
        for offering in (self.reader, *PluginManager().dialects.values()):
            plugins.register(offering)
        return plugins

    @property
    def path_on_disk(self) -> Path | None:
        """The example's file or folder; None for an object, an accession or an address."""
        path = self.source.path
        return path if path is not None and path.exists() else None

    @contextmanager
    def copy(self, *, only_declared: bool = False) -> Iterator[tuple[Source, Path]]:
        """Copy the example to a scratch folder, with the files declared or named after it."""
        original = self.path_on_disk
        assert original is not None
        files = files_of(self.source, self.plugins)
        if not only_declared:
            stem = glob.escape(original.name.partition(".")[0])
            files += [*original.parent.glob(f"{stem}*"), *original.rglob("*")]
        with TemporaryDirectory() as folder:
            path = Path(folder, original.name)
            if original.is_dir():
                path.mkdir()
            _copy_files(files, original.parent, Path(folder))
            yield replace(self.source, data=path), path


def _copy_files(files: Iterable[Path], origin: Path, folder: Path) -> None:
    for file in files:
        if file.is_file() and file.is_relative_to(origin):
            copy = folder / file.relative_to(origin)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


_FOREIGN_FILES: Final = {
    "notes": b"Nothing to do with genetics.\n",
    "noise": bytes(range(256))[::-1],
}
_CUTS: Final = (0.3, 0.6, 0.9, 0.99)
_SMALLEST_LOG_P: Final = 300


def reader_checks(
    reader: Reader,
    example: object,
    *,
    expected: pl.DataFrame | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> list[Any]:
    """Return the checks of a reader, as parameters for `pytest.mark.parametrize`.

    Parameters
    ----------
    example
        A small, sound study in the reader's format: a path, an address, an object, or a
        `Source` with options.
    expected
        Any of the standard columns, as the example should be read. Only this can show a wrong sign.
    expected_failures
        As in `estimator_checks`.
    """
    trial = ReaderTrial(reader, as_source(example), expected)
    checks = [recognises_its_format, standard_columns, queries_lose_no_row, repeatable_scans]
    if expected is not None:
        checks.append(expected_values)
    if trial.source.path is not None and is_file(trial.source.path):
        checks.append(truncated_input)
    if trial.path_on_disk and (reader.files or reader.beyond_files):
        checks.append(declares_its_files)
    checks += [input_unmodified, no_side_effects, pickling]
    return as_cases(reader.name, trial, checks, expected_failures)


def recognises_its_format(trial: ReaderTrial) -> None:
    """It accepts the example, and leaves what is not its own to other readers."""
    accepts = trial.reader.accepts
    require(accepts(trial.source), "It does not accept the example.")
    require(
        trial.reader.beyond_files or is_file_or_object(trial.source),
        "The example is not a file, so the reader is never asked. Declare `beyond_files=True`.",
    )
    require(not accepts(Source(object())), "It accepts any Python object.")
    with TemporaryDirectory() as folder:
        for name, content in _FOREIGN_FILES.items():
            (path := Path(folder, name)).write_bytes(content)
            # Only a fallback, which is asked after the others, may claim every file.
            allowed = not accepts(Source(path)) or trial.reader.priority < 0
            require(allowed, f"It accepts a file of {name}.")
        if trial.reader.beyond_files:
            # Claiming these would take the host's own message from whoever mistypes a path.
            strangers = {
                "any folder": folder,
                "a path where there is nothing": Path(folder, "absent"),
                "any address": "unheard-of://study",
            }
            for words, data in strangers.items():
                require(not accepts(Source(data)), f"It accepts {words}.")


def standard_columns(trial: ReaderTrial) -> None:
    """It gives rows that can be matched and ranked, and declares each column that it fills."""
    located = pl.col("chromosome").is_not_null() & pl.col("base_pair_location").is_not_null()
    usable = trial.rows.filter(
        pl.col("rsid").is_not_null() | located,
        pl.col("neg_log_10_p_value").is_not_null(),
        pl.col(PROBLEM).is_null(),
    )
    require(
        len(usable),
        "No row has both an rsid or position, and a p-value or a beta with its standard_error. "
        f"The standard columns are: {', '.join(STUDY_SCHEMA)}.",
    )
    filled = {name for name in STUDY_SCHEMA if trial.rows[name].is_not_null().any()}
    undeclared = filled - {"neg_log_10_p_value"} - set(trial.open().columns)
    require(not undeclared, f"It fills {sorted(undeclared)}, which `Study.columns` leaves out.")


def expected_values(trial: ReaderTrial) -> None:
    """It reads the values that its author expects, in any order of rows."""
    assert trial.expected is not None
    found = trial.rows.select(trial.expected.columns)
    assert_frame_equal(found, trial.expected.cast(found.schema), check_row_order=False)


def queries_lose_no_row(trial: ReaderTrial) -> None:
    """A query returns every row that a full scan would have matched."""
    study = trial.open()

    every_row = standardise(trial.rows)

    def holds(query: Query) -> None:
        found = Counter(fetch(trial.source, study, query)[0].rows())
        matches = under_asked_names(every_row.filter(wanted(every_row, query)), query)
        due = Counter(with_names_joined(matches).rows())
        require(found == due, f"It lost {list(due - found)} and added {list(found - due)}.")

    names = sorted(rsids_of(every_row))
    log_p = trial.rows["neg_log_10_p_value"].drop_nulls().clip(0, _SMALLEST_LOG_P)
    sites = trial.rows.select("chromosome", "base_pair_location").drop_nulls().rows()
    criteria: dict[str, st.SearchStrategy[Any]] = {
        "max_p": st.sampled_from([*(10**-log_p), 5e-8]),
        "rsids": st.frozensets(st.sampled_from([*names, "rs0"])),
        "positions": st.frozensets(st.sampled_from([*sites, ("22", 1)])),
    }
    holds(Query(rsids=frozenset(names)))
    holds(Query(rsids=frozenset(names) - set(every_row["rsid"])))
    holds(Query(positions=frozenset(sites)))
    holds(Query(regions=frozenset((name, at, at + 1000) for name, at in sites[:2])))
    for_all(st.builds(Query, max_p=criteria["max_p"]), holds, count=8)
    for_all(st.builds(Query, **{key: st.none() | draw for key, draw in criteria.items()}), holds)


def repeatable_scans(trial: ReaderTrial) -> None:
    """An opened study can be scanned again, even after a scan that was abandoned."""
    study = trial.open()
    next(iter(study.scan(Query())), None)
    for _ in range(2):
        again = fetch(trial.source, study, Query())[0]
        require(again.equals(trial.rows), "A later scan gave other rows. Start each scan afresh.")


def truncated_input(trial: ReaderTrial) -> None:
    """A binary or compressed file cut short is an error; text cut in mid-line is at least noted."""
    known_notices = {notice.code for notice in trial.read()[1]}
    with trial.copy() as (source, path):
        content = path.read_bytes()
        is_text = b"\0" not in content
        if is_text:
            text = content.rstrip()
            lengths = [(text.rfind(b"\n") + 1 + len(text)) // 2]
        else:
            lengths = [int(share * len(content)) for share in _CUTS]
        for length in lengths:
            path.write_bytes(content[:length])
            with suppress(MRWaldError):
                rows, notices = trial.read(source)
                noted = {notice.code for notice in notices} - known_notices or (
                    rows[PROBLEM].count() > trial.rows[PROBLEM].count()
                )
                require(
                    rows.equals(trial.rows) or (is_text and noted),
                    f"Cut to {length} of {len(content)} bytes, the file was read as another study.",
                )


def declares_its_files(trial: ReaderTrial) -> None:
    """The files that it declares are all that it needs, so a batch notices when a study changes."""
    # A fault that shows with every file in place is raised as it is, and is not one of `files`.
    rows = trial.rows
    with trial.copy(only_declared=True) as (source, _):
        try:
            is_same, cause = trial.read(source)[0].equals(rows), ""
        except MRWaldError as error:
            is_same, cause = False, f" Without it: {error}"
    require(is_same, f"It reads a file that its `files` leaves out.{cause}")


def input_unmodified(trial: ReaderTrial) -> None:
    """It does not change the user's object or file, nor write beside the file."""
    if trial.path_on_disk is None:
        source = replace(trial.source, data=copy.deepcopy(trial.source.data))
        before = pickle.dumps(source.data)
        trial.read(source)
        require(pickle.dumps(source.data) == before, "It changed the object. Work on a copy.")
        return
    with trial.copy() as (source, path):
        files = _contents(path.parent)
        trial.read(source)
        require(_contents(path.parent) == files, "It wrote in the file's folder.")


def no_side_effects(trial: ReaderTrial) -> None:
    """It prints nothing and leaves the global random generators alone."""
    with leaving_no_trace():
        trial.read()


def pickling(trial: ReaderTrial) -> None:
    """It can be sent to a worker, and reads the same there."""
    sent = replace(trial, reader=through_pickle(trial.reader))
    require(sent.rows.equals(trial.rows), "Pickling changed what it reads.")


def _contents(folder: Path) -> dict[Path, bytes]:
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
