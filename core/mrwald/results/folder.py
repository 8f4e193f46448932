"""Put a set of files into a folder, all or none, without harming what was there."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mrwald.errors import InputError

RECORD = "run.json"
"""Written last and removed first, so a folder that has it holds a whole result."""

FILES = ("estimates.tsv", "diagnostics.tsv", "instruments.tsv", "exclusions.tsv", "report.html")
_EARLIER = ".mrwald-earlier"


def require_usable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that a result cannot or must not go into."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: not a folder that can be written to. Choose another --out.")
    record = folder / RECORD
    is_ours = (folder / _EARLIER).exists() or (
        record.is_file() and b'"mrwald"' in record.read_bytes()
    )
    clashes = [name for name in (*FILES, RECORD) if (folder / name).exists()]
    if clashes and not is_ours:
        raise InputError(
            f"{folder}: it holds a {clashes[0]} that is no part of a mrwald result and would be "
            "overwritten. Move that file, or choose another --out."
        )


def publish(folder: Path, files: Mapping[str, str]) -> None:
    """Write the files, replacing an earlier result only once the new one is complete on disk."""
    require_usable(folder)
    try:
        with _staging(folder if folder.exists() else folder.parent) as stage:
            for name, text in files.items():
                _write_durably(stage / name, text)
            if folder.exists():
                _swap(stage, folder)
            else:
                stage.rename(folder)
    except OSError as error:
        raise InputError(
            f"{folder}: the result could not be written ({error.strerror}). Free some space, or "
            "choose another --out."
        ) from error


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    stage = parent / f".mrwald-writing-{uuid.uuid4().hex}"
    stage.mkdir(parents=True)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _write_durably(path: Path, text: str) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(text)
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
    shutil.rmtree(earlier)
