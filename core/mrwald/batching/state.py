"""Finished work on disk, one file for each piece, so that a killed batch loses none of it."""

import io
import json
import uuid
import zipfile
from collections.abc import Iterator, Mapping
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
class State:
    """A folder of zip files, each holding Parquet tables and a JSON note, named by a digest."""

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

    def save_part(self, key: str, part: PartialResult) -> None:
        self._write(key, part.tables, {"analyses": part.analyses, "inputs": part.inputs})

    def load_part(self, key: str) -> PartialResult | None:
        if not (stored := self._read(key)):
            return None
        tables, about = stored
        if "scope" not in (warnings := tables["warnings"]):
            tables = upgraded(tables, about["analyses"], 2 if "severity" in warnings else 1)
        return PartialResult(tables, about["analyses"], about["inputs"])

    def save_rows(self, key: str, study: StudyRows) -> None:
        about = {name: value for name, value in vars(study).items() if name != "rows"}
        notices = [astuple(notice) for notice in study.notices]
        self._write(key, {"rows": study.rows}, about | {"notices": notices})

    def load_rows(self, key: str) -> StudyRows | None:
        if not (stored := self._read(key)):
            return None
        tables, about = stored
        notices = tuple(Notice(*notice) for notice in about.pop("notices"))
        return StudyRows(rows=tables["rows"], notices=notices, **about)

    def _write(
        self, key: str, tables: Mapping[str, pl.DataFrame], about: Mapping[str, Any]
    ) -> None:
        unfinished = self.folder / f"{uuid.uuid4().hex}.unfinished"
        note = {"format_version": STATE_VERSION, "tables": list(tables), **about}
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(unfinished, "w") as archive:
                archive.writestr(_ABOUT, json.dumps(note, default=str))
                for name, table in tables.items():
                    table.write_parquet(buffer := io.BytesIO())
                    archive.writestr(f"{name}.parquet", buffer.getvalue())
            unfinished.replace(self.folder / f"{key}.zip")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder}: the batch's state cannot be written ({error.strerror}). Free some "
                "space and run the batch again; it will resume."
            ) from error

    def _read(self, key: str) -> tuple[dict[str, pl.DataFrame], dict[str, Any]] | None:
        """Return None for work that is missing or damaged, which is then simply done again."""
        try:
            with zipfile.ZipFile(self.folder / f"{key}.zip") as archive:
                members = {name: archive.read(name) for name in archive.namelist()}
            about = json.loads(members.pop(_ABOUT))
        except Exception:  # One flipped bit makes zipfile raise any of half a dozen errors.
            return None
        if (version := about.pop("format_version")) > STATE_VERSION:
            raise InputError(
                f"{self.folder}: written in batch state format {version}, but this mrwald reads up "
                f"to {STATE_VERSION}. Upgrade mrwald, or delete the folder to start again."
            )
        tables = {Path(name).stem: pl.read_parquet(data) for name, data in members.items()}
        # A zip file's checksums do not cover its list of members.
        return (tables, about) if about.pop("tables", list(tables)) == list(tables) else None
