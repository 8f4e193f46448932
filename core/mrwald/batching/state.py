"""Finished work on disk, saved as it arrives, so that a killed batch loses none of it."""

import io
import json
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald.errors import InputError
from mrwald.locks import locked
from mrwald.model.notice import Notice
from mrwald.output.record import upgraded
from mrwald.pipeline.outcomes import PartialResult
from mrwald.reading.inputs import StudyRows

STATE_VERSION: Final = 3
"""Each version holds tables of the result format with its number."""
_ABOUT = "about.json"


@dataclass(frozen=True)
class Entry:
    """Tables as Parquet, and a note on them. A batch passes it on without reading the tables."""

    tables: Mapping[str, bytes]
    about: Mapping[str, Any]

    @classmethod
    def of(cls, tables: Mapping[str, pl.DataFrame], about: Mapping[str, Any]) -> "Entry":
        def parquet(table: pl.DataFrame) -> bytes:
            table.write_parquet(buffer := io.BytesIO(), statistics=False)
            return buffer.getvalue()

        plain = json.loads(json.dumps(about, default=str))
        return cls({name: parquet(table) for name, table in tables.items()}, plain)

    @classmethod
    def of_study(cls, study: StudyRows, shares: Mapping[str, StudyRows] | None = None) -> "Entry":
        """Return a study's rows, or in their place some shares of them, each under its name."""
        tables = {name: one for name, one in vars(study).items() if isinstance(one, pl.DataFrame)}
        about = {name: value for name, value in vars(study).items() if name not in tables}
        if shares:
            del tables["rows"]
            tables |= {name: share.rows for name, share in shares.items()}
        return cls.of(tables, about | {"notices": [astuple(notice) for notice in study.notices]})

    def table(self, name: str) -> pl.DataFrame:
        return pl.read_parquet(self.tables[name])

    def study(self) -> StudyRows:
        """Return the study of an entry that holds its rows, or just one share of them."""
        fields: dict[str, Any] = {name.partition("/")[0]: self.table(name) for name in self.tables}
        fields["notices"] = tuple(Notice(*notice) for notice in self.about["notices"])
        return StudyRows(**{**self.about, **fields})


@dataclass(frozen=True)
class State:
    """A folder with a zip file for each entry, whose checksums show any damage."""

    folder: Path

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other batches out, for as long as this process lives."""
        refusal = "another batch is running here. Wait for it to end, or choose another --out."
        with ExitStack() as stack:
            with self._writing():
                stack.enter_context(locked(self.folder, seconds=0, refusal=refusal))
                for left_by_a_kill in self.folder.glob("*.unfinished"):
                    left_by_a_kill.unlink()
            yield

    def keys(self, prefix: str) -> list[str]:
        return sorted(file.stem for file in self.folder.glob(f"{prefix}*.zip"))

    def save(self, key: str, entry: Entry) -> None:
        unfinished = self.folder / f"{uuid.uuid4().hex}.unfinished"
        note = {"format_version": STATE_VERSION, "tables": list(entry.tables), **entry.about}
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            # Parquet leaves its own description uncompressed, which is most of a small table.
            with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_ABOUT, json.dumps(note))
                for name, table in entry.tables.items():
                    archive.writestr(f"{name}.parquet", table)
            unfinished.replace(self.folder / f"{key}.zip")

    def discard(self, key: str) -> None:
        with self._writing():
            (self.folder / f"{key}.zip").unlink()

    def load(self, key: str, wants: Callable[[str], bool] = lambda _: True) -> Entry | None:
        """Return None for work that is missing or damaged, which is then simply done again."""
        try:
            with zipfile.ZipFile(self.folder / f"{key}.zip") as archive:
                about = json.loads(archive.read(_ABOUT))
                names = [n.removesuffix(".parquet") for n in archive.namelist() if n != _ABOUT]
                tables = {name: archive.read(f"{name}.parquet") for name in filter(wants, names)}
        except MemoryError:
            raise
        except Exception:  # One flipped bit makes zipfile raise any of half a dozen errors.
            return None
        if (version := about.pop("format_version")) > STATE_VERSION:
            raise InputError(
                f"{self.folder}: written in batch state format {version}, but this mrwald reads up "
                f"to {STATE_VERSION}. Upgrade mrwald, or delete the folder to start again."
            )
        # A zip file's checksums do not cover its list of members.
        return Entry(tables, about) if about.pop("tables", names) == names else None

    def require(self, key: str, wants: Callable[[str], bool]) -> Entry:
        """Load work that this run has saved or found whole."""
        if entry := self.load(key, wants):
            return entry
        raise InputError(
            f"{self.folder}: {key}.zip was removed or damaged while the batch ran. Run the batch "
            "again; it will resume."
        )

    def save_rows(self, key: str, study: StudyRows) -> None:
        self.save(key, Entry.of_study(study))

    def load_rows(self, key: str) -> StudyRows | None:
        return entry.study() if (entry := self.load(key)) else None

    def load_part(self, key: str) -> PartialResult | None:
        """Open the analyses that a release saved: in formats 1 and 2, those of one pair."""
        if not (entry := self.load(key)):
            return None
        tables, analyses = {n: entry.table(n) for n in entry.tables}, entry.about["analyses"]
        version = 2 if "severity" in tables["warnings"] else 1
        return PartialResult(upgraded(tables, analyses, version), analyses, entry.about["inputs"])

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder}: the batch's state cannot be written ({error.strerror}). Free some "
                "space and run the batch again; it will resume."
            ) from error
