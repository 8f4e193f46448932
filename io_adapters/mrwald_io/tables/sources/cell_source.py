"""What every source of cells offers, and frames and mappings of arrays as such sources."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Final, NamedTuple, Protocol

import numpy as np
import polars as pl

from mrwald import InputError, Notice
from mrwald_io.sieving.criteria import Criterion, Identity
from mrwald_io.tables.cells import DecimalMark, decimal_mark
from mrwald_io.tables.names import distinct

SAMPLE_ROWS: Final = 1000
FAULT: Final = "\0fault"
"""A column that a batch may have beside the table's own: why a row's cells cannot be trusted."""


@dataclass(frozen=True)
class Screen:
    """A test on a few columns, which spares parsing the rest of the rows that fail it.

    Text can first be sifted by `criteria`, which are coarser and much faster; None if there are
    none for this test. `indexed` gives a file's lines from its index, where that is enough.
    With an `identity`, `passes` should be shown all columns of every repeat of a passing row.
    """

    columns: Sequence[str]
    passes: Callable[[pl.DataFrame], pl.Series]
    criteria: Sequence[Criterion] | None
    indexed: Callable[[Path], bytes | None]
    identity: Identity | None


class Numeric(NamedTuple):
    """A column that may be given as numbers, in a batch where those say all that its text does."""

    dtype: pl.DataType
    is_enough: Callable[[pl.Series], bool]


class Table(Protocol):
    """Named columns, of which the first rows are at hand and the rest can be streamed."""

    @property
    def sample(self) -> pl.DataFrame:
        """The first rows, in every column."""

    @property
    def decimal(self) -> DecimalMark:
        """The decimal mark of numbers that are held as text."""

    @property
    def preamble(self) -> str:
        """Whatever stands above the header."""

    @property
    def is_short(self) -> bool:
        """Whether the first rows are all, so that no shortcut repays its cost."""

    @property
    def path(self) -> Path | None:
        """The file, if it is text."""

    def batches(
        self,
        columns: Sequence[str],
        screen: Screen | None,
        progress: Callable[[float], None],
        numeric: Mapping[str, Numeric] | None = None,
    ) -> Iterator[pl.DataFrame | Notice]:
        """Yield these columns of the rows that pass the screen or have a fault, in order."""


_BATCH_ROWS = 250_000
_BUILDS = {"18": "NCBI36", "19": "GRCh37", "37": "GRCh37", "38": "GRCh38"}


class PolarsTable:
    """A Polars frame, lazy or not, or a Parquet file."""

    preamble, path = "", None

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame) -> None:
        self._frame, first = frame, frame.head(SAMPLE_ROWS)
        self.sample = first.collect() if isinstance(first, pl.LazyFrame) else first
        self.is_short = self.sample.height < SAMPLE_ROWS

    @cached_property
    def decimal(self) -> DecimalMark:
        """The decimal mark of numbers that are held as text."""
        return decimal_mark(self.sample)

    def batches(
        self,
        columns: Sequence[str],
        screen: Screen | None,
        progress: Callable[[float], None],
        numeric: Mapping[str, Numeric] | None = None,
    ) -> Iterator[pl.DataFrame]:
        """Yield these columns of the rows that pass the screen, in order."""
        for batch in [self.sample[list(columns)]] if self.is_short else self._all(columns):
            yield batch.filter(screen.passes(batch)) if screen else batch

    def _all(self, columns: Sequence[str]) -> Iterable[pl.DataFrame]:
        if isinstance(self._frame, pl.DataFrame):
            return self._frame[list(columns)].iter_slices(_BATCH_ROWS)
        wanted = self._frame.select(pl.selectors.by_name(columns))
        return wanted.collect_batches(chunk_size=_BATCH_ROWS)


class PandasTable:
    """A pandas frame, of which only the cells that are needed get converted."""

    preamble, path = "", None

    def __init__(self, frame: Any) -> None:
        # An index may hold the variants' names.
        plain_index = frame.index.names == [None] and frame.index.dtype.kind in "iu"
        self._frame = frame if plain_index else frame.reset_index(allow_duplicates=True)
        names = distinct(map(str, self._frame.columns))
        self._places = {name: place for place, name in enumerate(names)}
        self.sample = self._converted(self._frame.iloc[:SAMPLE_ROWS], names)
        self.is_short = self.sample.height < SAMPLE_ROWS
        self.decimal: DecimalMark = decimal_mark(self.sample)

    def batches(
        self,
        columns: Sequence[str],
        screen: Screen | None,
        progress: Callable[[float], None],
        numeric: Mapping[str, Numeric] | None = None,
    ) -> Iterator[pl.DataFrame]:
        """Yield these columns of the rows that pass the screen, in order."""
        for start in range(0, len(self._frame), _BATCH_ROWS):
            rows = self._frame.iloc[start : start + _BATCH_ROWS]
            if screen:
                passes = screen.passes(self._converted(rows, screen.columns))
                rows = rows.iloc[passes.arg_true().to_numpy()]
            yield self._converted(rows, columns)

    def _converted(self, rows: Any, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame([_series(name, rows.iloc[:, self._places[name]]) for name in columns])


def _series(name: str, column: Any) -> pl.Series:
    # `pl.from_pandas` needs pyarrow for anything but NumPy's own numbers.
    if column.dtype.kind == "f":
        return pl.Series(name, column.to_numpy("float64", na_value=float("nan")), nan_to_null=True)
    cells = column.astype(object).to_numpy(na_value=None).tolist()
    if column.dtype.kind in "iu":
        return pl.Series(name, cells, pl.Int64)
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)


def frame_in(data: object) -> Any:
    """Return the frame that an object is, or holds in `.data` as gwaslab's and genal's do."""
    # Whoever has a pandas frame has imported pandas.
    pandas = sys.modules.get("pandas")
    kinds = (pl.DataFrame, pl.LazyFrame, *([pandas.DataFrame] if pandas else []))
    held = data if isinstance(data, kinds) else getattr(data, "data", None)
    return held if isinstance(held, kinds) else None


def is_columns(data: object) -> bool:
    """Say whether an object is a mapping of names to arrays or lists."""
    return isinstance(data, Mapping) and all(isinstance(name, str) for name in data) and bool(data)


def from_columns(columns: Mapping[str, Any]) -> pl.DataFrame:
    """Return a mapping's arrays as a frame. A single value stands for every row."""
    series = {name: _column(name, cells) for name, cells in columns.items() if _is_array(cells)}
    if len(lengths := {len(column): name for name, column in series.items()}) != 1:
        found = ", ".join(f"{name} has {length:,}" for length, name in lengths.items())
        raise InputError(f"its values must be arrays of one length, but {found or 'none is one'}.")
    (height,) = lengths
    return pl.DataFrame(
        [
            series[k] if k in series else pl.Series(k, [v]).new_from_index(0, height)
            for k, v in columns.items()
        ]
    )


def _is_array(cells: object) -> bool:
    return isinstance(cells, Sized) and not isinstance(cells, str)


def _column(name: str, cells: Any) -> pl.Series:
    if hasattr(cells, "iloc"):
        return _series(name, cells)
    if isinstance(cells, np.ndarray) and cells.dtype == object:
        cells = cells.tolist()
    return pl.Series(name, cells, strict=False)


def build_of(data: object) -> str | None:
    """Return the genome build that a toolkit's object states; gwaslab's 99 means unknown."""
    build = None if frame_in(data) is data else getattr(data, "build", None)
    return _BUILDS.get(str(build)) if isinstance(build, str | int) else None
