"""A result's files: tables that are safe in a spreadsheet, written all or none."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from mrwald.errors import InputError
from mrwald.locks import locked
from mrwald.model.arguments import as_path

RECORD = "run.json"
"""Written last and removed first, so a folder that has it holds a whole result."""

TABLES = ("summary", "estimates", "diagnostics", "instruments", "exclusions")
FILES = (*(f"{name}.tsv" for name in TABLES), "report.html")
FIRST_WITH_SUMMARY = 3
"""The first format of a result that has a `summary.tsv`."""
_EARLIER, _STAGE = ".mrwald-earlier", ".mrwald-writing"
_IN_EVERY_RECORD = {"format_version", "command", "versions", "plugins", "inputs"}
_WAIT_SECONDS = 120


def require_usable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that a result cannot or must not go into."""
    folder = as_path("folder", folder)
    _require_writable(folder)
    if _clash(folder):
        with _held(folder):  # What was seen may have been another run, halfway through saving.
            _require_no_clash(folder)


def publish(folder: str | os.PathLike[str], files: Mapping[str, str | Iterable[str]]) -> None:
    """Write the files, replacing an earlier result only once the new one is complete on disk."""
    folder = as_path("folder", folder)
    _require_writable(folder)
    with _held(folder):
        _require_no_clash(folder)
        stage = folder / _STAGE
        shutil.rmtree(stage, ignore_errors=True)  # What a killed run left.
        try:
            stage.mkdir()
            for name, text in files.items():
                _write_durably(stage / name, text)
            _swap(stage, folder)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def holds_result(folder: Path) -> bool:
    """Say whether a folder's `run.json` is a result's record, and not a file of the user's."""
    return _format_of(folder) is not None


def record_head(file: BinaryIO) -> dict[str, Any]:
    """Read a record up to its long lists, or all of it if it is not laid out as we write it."""
    lines: list[bytes] = []
    for line in file:
        if line == b'  "warnings": [\n':
            start = file.tell()
            is_ours = file.readline().startswith((b'    {"', b"  ],"))
            file.seek(start)
            if is_ours:
                lines += [b'"warnings": []}']
                break
        lines.append(line)
    record: dict[str, Any] = json.loads(b"".join(lines))
    return record


def _format_of(folder: Path) -> int | None:
    try:
        with (folder / RECORD).open("rb") as file:
            record = record_head(file)
        is_ours = record.keys() >= _IN_EVERY_RECORD and record["versions"].get("mrwald")
        return int(record["format_version"]) if is_ours else None
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        return None


def _require_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: not a folder that can be written to. Choose another --out.")


def _clash(folder: Path) -> str | None:
    """Return the name of a user's file that a result would overwrite."""
    present = [name for name in (RECORD, *FILES) if os.path.lexists(folder / name)]
    if RECORD not in present:
        # A run that was killed while saving leaves files with no record, and this folder.
        return present[0] if present and not (folder / _EARLIER).exists() else None
    if (version := _format_of(folder)) is None:
        return RECORD
    return FILES[0] if FILES[0] in present and version < FIRST_WITH_SUMMARY else None


def _require_no_clash(folder: Path) -> None:
    if name := _clash(folder):
        raise InputError(
            f"{folder}: it holds a {name} that is no part of a mrwald result and would be "
            "overwritten. Move that file, or choose another --out."
        )


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    refusal = "another run is still saving its result here. Stop it, or choose another --out."
    try:
        with locked(folder, seconds=_WAIT_SECONDS, refusal=refusal):
            yield
    except OSError as error:
        raise InputError(
            f"{folder}: the result could not be written ({error.strerror}). Free some space, or "
            "choose another --out."
        ) from error


def _write_durably(path: Path, text: str | Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.writelines([text] if isinstance(text, str) else text)
        file.flush()
        os.fsync(file.fileno())


def _swap(stage: Path, folder: Path) -> None:
    """Exchange file by file, since the folder may hold the user's own files too."""
    earlier = folder / _EARLIER
    earlier.mkdir(exist_ok=True)
    moves = [
        (folder / name, earlier / name) for name in (RECORD, *FILES) if (folder / name).exists()
    ]
    moves += [(stage / name, folder / name) for name in (*FILES, RECORD)]
    begun = []
    try:
        for origin, destination in moves:
            begun.append((origin, destination))
            origin.replace(destination)
    except BaseException:
        for origin, destination in reversed(begun):
            if not origin.exists():
                destination.replace(origin)
        if not any(earlier.iterdir()):
            earlier.rmdir()
        raise
    shutil.rmtree(earlier, ignore_errors=True)  # NFS keeps a file that a result still holds open.


_MISSING = "NA"
# A spreadsheet runs a cell that starts with one of these. A lone '-' is an allele, and harmless.
_FORMULA = r"'*\s*(?:[=+@]|-[\s\S])"


def to_tsv(table: pl.DataFrame, *, header: bool = True) -> str:
    """Return a table as text. An apostrophe goes before any cell that could run as a formula."""
    guarded = table.with_columns(
        pl.selectors.string().str.replace(rf"^({_FORMULA}|'*{_MISSING}$)", "'${1}")
    )
    return guarded.write_csv(separator="\t", null_value=_MISSING, include_header=header)


def from_tsv(file: Path | bytes, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Read what `to_tsv` wrote. Columns that the schema does not name are numbers, or
    else truth values, or else text.
    """
    text = file if isinstance(file, bytes) else file.read_bytes()
    cells = pl.read_csv(text, separator="\t", infer_schema=False, null_values=_MISSING)
    return pl.DataFrame(
        _typed(column, schema.get(column.name) or _type_of(column)) for column in cells
    )


def unguarded(text: pl.Series) -> pl.Series:
    """Remove the apostrophes that `to_tsv` adds."""
    return text.str.replace(rf"^'({_FORMULA}|'*{_MISSING}$)", "${1}")


def _type_of(column: pl.Series) -> pl.DataType:
    if column.cast(pl.Float64, strict=False).null_count() == column.null_count():
        return pl.Float64()
    return pl.Boolean() if column.drop_nulls().is_in(["true", "false"]).all() else pl.String()


def _typed(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    if dtype == pl.String:
        return unguarded(column)
    return column == "true" if dtype == pl.Boolean else column.cast(dtype)
