"""A result's TSV files and `run.json`, written and read a piece at a time."""

import io
import json
import os
import weakref
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any, Final

import polars as pl

from mrwald.errors import InputError
from mrwald.output.folder import from_tsv, record_head, to_tsv
from mrwald.output.storage import StoredRecords, StoredTable
from mrwald.output.tables import SCHEMAS

# A smaller file is read at once, and a larger one in blocks of this size.
BLOCK_BYTES = 4 << 20
_INTEGERS = (f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64))
_PLAIN_TYPES: Final[Mapping[str, pl.DataType]] = {
    name: getattr(pl, name)() for name in ("Null", "Boolean", "Float32", "Float64", *_INTEGERS)
}
_RECORDS: Final = pl.DataFrame(schema={"record": pl.String})
_WARNINGS: Final = pl.DataFrame(schema=SCHEMAS["warnings"])


def tsv_blocks(table: StoredTable) -> Iterator[str]:
    """Yield a table as `to_tsv` writes it."""
    yield to_tsv(table.empty)
    yield from (to_tsv(piece, header=False) for piece in table)


def record_blocks(record: Mapping[str, Any], warnings: StoredTable) -> Iterator[str]:
    """Yield `run.json`. Its two long lists come last, with a line for each entry."""
    head = {key: value for key, value in record.items() if key != "analyses"}
    analyses = record["analyses"]
    lists: dict[str, Iterable[list[str]]] = {
        "warnings": (list(map(json.dumps, piece.to_dicts())) for piece in warnings),
        "analyses": (piece["record"].to_list() for piece in analyses.table)
        if isinstance(analyses, StoredRecords)
        else [list(map(json.dumps, analyses))],
    }
    yield json.dumps(head, indent=2).removesuffix("\n}")
    for name, blocks in lists.items():
        yield f',\n  "{name}": ['
        for number, entries in enumerate(filter(None, blocks)):
            yield ("," if number else "") + "\n    " + ",\n    ".join(entries)
        yield "\n  ]"
    yield "\n}\n"


def column_types(table: pl.DataFrame, name: str) -> dict[str, str]:
    """Return the types of a table's columns that its schema does not give, and text cannot show."""
    return {c.name: str(c.dtype) for c in table if c.name not in SCHEMAS.get(name, ())}


def dtype_named(name: str) -> pl.DataType:
    """Return the type with this name, as `str` gives it. Text serves for any but the plain ones."""
    return _PLAIN_TYPES.get(name, pl.String())


def read_tsv(path: Path, types: Mapping[str, str]) -> pl.DataFrame | StoredTable:
    """Return a saved table, which stays on disk if it is large."""
    schema = {name: dtype_named(dtype) for name, dtype in types.items()}
    schema |= SCHEMAS.get(path.stem, {})
    if not _is_large(path):
        return from_tsv(path, schema)
    file = _OpenFile(path)
    header = io.BytesIO(next(file.blocks(0, file.size, quoted=True))).readline()

    def read(_: object) -> Iterator[pl.DataFrame]:
        for block in file.blocks(len(header), file.size, quoted=True):
            try:
                yield from_tsv(header + block, schema)
            except pl.exceptions.PolarsError as error:
                raise file.damaged() from error

    return StoredTable(from_tsv(header, schema), read)


def read_record(path: Path) -> tuple[dict[str, Any], pl.DataFrame | StoredTable]:
    """Return a saved record and its warnings. Its lists stay on disk if they are long."""
    with path.open("rb") as lines:
        record = record_head(lines)
        if "analyses" in record or not _is_large(path):
            lines.seek(0)
            record = json.load(lines)
            return record, pl.DataFrame(record.pop("warnings", []), schema=_WARNINGS.schema)
        first = lines.tell()
        last = first + sum(map(len, takewhile(lambda line: line.startswith(b"    {"), lines)))
        lines.readline()
        file, start = _OpenFile(path), lines.tell()

    def entries(start: int, stop: int) -> Iterator[pl.Series]:
        for block in file.blocks(start, stop, quoted=False):
            texts = pl.Series("record", block.decode().split("\n")).str.strip_chars(" ,")
            yield texts.filter(texts.str.starts_with("{"))

    def warnings(_: object) -> Iterator[pl.DataFrame]:
        for texts in entries(first, last):
            yield texts.str.json_decode(pl.Struct(_WARNINGS.schema)).struct.unnest()

    analyses = StoredTable(_RECORDS, lambda _: map(pl.Series.to_frame, entries(start, file.size)))
    return record | {"analyses": StoredRecords(analyses)}, StoredTable(_WARNINGS, warnings)


def _is_large(path: Path) -> bool:
    # Windows cannot replace a file that is held open, so there every file is read at once.
    return path.stat().st_size > BLOCK_BYTES and os.name != "nt"


class _OpenFile:
    """A file as it was when it was opened, even once another has taken its name."""

    def __init__(self, path: Path) -> None:
        self._path, self._descriptor = path, os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._descriptor)
        self.size, self._modified = self._stamp()

    def blocks(self, start: int, stop: int, *, quoted: bool) -> Iterator[bytes]:
        """Yield whole lines. In `quoted` text, a line break between quotes ends no line."""
        rest = b""
        for place in range(start, stop, BLOCK_BYTES):
            try:
                rest += os.pread(self._descriptor, min(BLOCK_BYTES, stop - place), place)
                if self._stamp() != (self.size, self._modified):
                    raise self.damaged()
            except OSError as error:
                raise self.damaged() from error
            end = rest.rfind(b"\n")
            while quoted and end > 0 and rest.count(b'"', 0, end) % 2:
                end = rest.rfind(b"\n", 0, end)
            if end >= 0:
                yield rest[: end + 1]
                rest = rest[end + 1 :]
        if rest:
            yield rest

    def damaged(self) -> InputError:
        return InputError(
            f"{self._path}: it is damaged, or was edited after its result was opened. Open the "
            "result again, or make it anew."
        )

    def _stamp(self) -> tuple[int, int]:
        status = os.fstat(self._descriptor)
        return status.st_size, status.st_mtime_ns
