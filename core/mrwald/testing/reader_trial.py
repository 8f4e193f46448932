"""What the checks of a reader share: its example, and scratch copies of it."""

import glob
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from mrwald.model.notice import Notice
from mrwald.model.source import Source
from mrwald.model.study import Query, Study
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.readers import Reader
from mrwald.reading.opening import fetch, files_of, open_study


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
