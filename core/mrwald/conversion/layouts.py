"""Write the Parquet and the text layout, as docs/how-to/convert.md specifies them."""

import json
import os
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from io import BufferedIOBase
from pathlib import Path
from typing import Any, Final, Self

import polars as pl
import yaml
from isal import igzip, isal_zlib

from mrwald.model.columns import PROBLEM
from mrwald.model.file_names import SIDECAR_SUFFIX
from mrwald.output.folder import to_tsv

RS_NUMBER: Final = "rs_number"

_PARQUET_VERSION: Final = 2
_GROUP_ROWS: Final = 1 << 18
_POSITION: Final = "base_pair_location"
_CHECKSUM_KEY: Final = "mrwald_crc32"
_BLANK_CHECKSUM: Final = "________"
_TAIL_SIZE: Final = 4 << 20


class ParquetCopy:
    """Writes batches of rows, on a thread of its own, and then a stamp and a checksum."""

    def __init__(self, path: Path, no_rows: pl.DataFrame) -> None:
        from pyarrow import parquet  # Polars cannot give numbers a dictionary, or add to a file.

        self._path, self._waiting = path, [no_rows]
        schema = _as_arrow(no_rows).schema
        # A look-up decodes the keys, and then inflates only the pages that hold a wanted row.
        writer = parquet.ParquetWriter(
            path,
            schema,
            compression={name: "none" if name == RS_NUMBER else "zstd" for name in schema.names},
            data_page_size=1 << 15,
            # Most studies are published with a few digits, so their values repeat.
            use_dictionary=[n for n in schema.names if n not in ("rsid", _POSITION, RS_NUMBER)],
            column_encoding={_POSITION: "DELTA_BINARY_PACKED"},
            write_statistics=["chromosome", _POSITION, "neg_log_10_p_value"],
            store_schema=False,
        )
        self._stack = ExitStack()
        self._writer = self._stack.enter_context(writer)
        self._thread = self._stack.enter_context(ThreadPoolExecutor(1, "mrwald-parquet"))
        self._writing: Future[None] = self._thread.submit(lambda: None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def append(self, rows: pl.DataFrame) -> None:
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._write_group()

    def finish(self, stamp: Mapping[str, Any]) -> None:
        if any(map(len, self._waiting)):
            self._write_group()
        self._writing.result()
        stamped = json.dumps({"version": _PARQUET_VERSION, **stamp})
        self._writer.add_key_value_metadata({"mrwald": stamped, _CHECKSUM_KEY: _BLANK_CHECKSUM})
        self._stack.close()
        _fill_in_checksum(self._path)

    def _write_group(self) -> None:
        rows, self._waiting = pl.concat(self._waiting), []
        self._writing.result()
        self._writing = self._thread.submit(lambda: self._writer.write_table(_as_arrow(rows)))


def _as_arrow(rows: pl.DataFrame) -> Any:
    """Add each rsID's number, which decodes many times faster; 0 stands for several."""
    names = rows["rsid"]
    digits = names.str.strip_prefix("rs")
    number = digits.cast(pl.UInt32, strict=False)
    if not names.str.starts_with("rs").all() or number.null_count() > names.null_count():
        several = pl.when(names.str.contains(",", literal=True)).then(pl.lit(0, pl.UInt32))
        number = pl.select(pl.coalesce(several, pl.when(digits != names).then(number))).to_series()
    return rows.with_columns(number.alias(RS_NUMBER)).to_arrow()


def _fill_in_checksum(path: Path) -> None:
    """Write the CRC-32 of all other bytes over the blank in the footer."""
    with path.open("r+b") as file:
        checksum, left = 0, max(file.seek(0, os.SEEK_END) - _TAIL_SIZE, 0)
        file.seek(0)
        while chunk := file.read(min(left, 1 << 20)):
            checksum, left = isal_zlib.crc32(chunk, checksum), left - len(chunk)
        before, _, after = file.read().rpartition(_BLANK_CHECKSUM.encode())
        file.seek(-len(after) - len(_BLANK_CHECKSUM), os.SEEK_END)
        file.write(b"%08x" % isal_zlib.crc32(before + after, checksum))


_TEXT_VERSION: Final = 1
_GWAS_SSF_ORDER: Final = (
    *("chromosome", "base_pair_location", "effect_allele", "other_allele", "beta"),
    *("standard_error", "effect_allele_frequency", "neg_log_10_p_value", "rsid", "n", PROBLEM),
)


class TextCopy:
    """Writes batches of rows in the columns of `no_rows`, and then a stamp in a sidecar."""

    def __init__(self, path: Path, no_rows: pl.DataFrame) -> None:
        standard = [name for name in _GWAS_SSF_ORDER if name in no_rows.columns]
        self._columns = list(dict.fromkeys([*standard, *no_rows.columns]))
        self._path, self._header = path, to_tsv(no_rows[self._columns])
        self._file = _opened(path)
        self._file.write(self._header.encode())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._file.close()

    def append(self, rows: pl.DataFrame) -> None:
        self._file.write(to_tsv(rows[self._columns]).removeprefix(self._header).encode())

    def finish(self, stamp: Mapping[str, Any]) -> None:
        sidecar = yaml.safe_dump(
            {"version": _TEXT_VERSION, **stamp}, sort_keys=False, allow_unicode=True
        )
        self._path.with_name(self._path.name + SIDECAR_SUFFIX).write_text(sidecar, encoding="utf-8")


def _opened(path: Path) -> BufferedIOBase:
    if path.suffix.lower() == ".gz":
        return igzip.IGzipFile(path, "wb", mtime=0)  # type: ignore[no-untyped-call]
    return path.open("wb")
