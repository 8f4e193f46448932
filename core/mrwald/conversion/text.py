"""The text layout, as docs/how-to/convert.md specifies it."""

from collections.abc import Mapping
from io import BufferedIOBase
from pathlib import Path
from typing import Any, Final, Self

import polars as pl
import yaml
from isal import igzip

from mrwald.model.columns import PROBLEM
from mrwald.model.file_names import SIDECAR_SUFFIX
from mrwald.output.tsv import to_tsv

_VERSION: Final = 1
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
            {"version": _VERSION, **stamp}, sort_keys=False, allow_unicode=True
        )
        self._path.with_name(self._path.name + SIDECAR_SUFFIX).write_text(sidecar, encoding="utf-8")


def _opened(path: Path) -> BufferedIOBase:
    if path.suffix.lower() == ".gz":
        return igzip.IGzipFile(path, "wb", mtime=0)  # type: ignore[no-untyped-call]
    return path.open("wb")
