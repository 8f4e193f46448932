"""Arrow datasets, DuckDB relations and Arrow streams as tables, none of them loaded whole."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, Final

import polars as pl

from mrwald import InputError
from mrwald_io.tables.cells import DecimalMark, decimal_mark
from mrwald_io.tables.sources.cell_source import SAMPLE_ROWS, Numeric, Screen

_BATCH_ROWS: Final = 1 << 17
# A second query on a DuckDB connection ends the first one's stream, and studies may share one.
_ONE_QUERY_AT_A_TIME: Final = Lock()
# A stream can be read only once, but its study is opened and scanned several times.
_SPOOLED: Final[weakref.WeakKeyDictionary[Any, "_Spool"]] = weakref.WeakKeyDictionary()


def is_arrow(data: object) -> bool:
    """Say whether an object is an Arrow dataset or has the Arrow stream interface."""
    return hasattr(data, "__arrow_c_stream__") or _is_dataset(data)


def _is_dataset(data: object) -> bool:
    return hasattr(data, "scanner") and hasattr(data, "to_batches")


class ArrowTable:
    """Record batches, of which only the needed columns are fetched."""

    preamble, path = "", None

    def __init__(self, data: Any) -> None:
        self._fetch = _fetcher(data)
        first: list[pl.DataFrame] = []
        with closing(self._fetch(None)) as batches:
            while sum(map(len, first)) < SAMPLE_ROWS and (batch := next(batches, None)) is not None:
                first.append(pl.DataFrame(batch.slice(0, SAMPLE_ROWS)))
        if not sum(map(len, first)):
            raise InputError("it has no rows. If it is a stream that has been read, make it again.")
        self.sample = pl.concat(first, rechunk=True).head(SAMPLE_ROWS)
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
        with closing(self._fetch(list(columns))) as batches:
            for batch in _joined(map(pl.DataFrame, batches)):
                yield batch.filter(screen.passes(batch)) if screen else batch


def _joined(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Join small batches, since each has a fixed cost."""
    waiting: list[pl.DataFrame] = []
    for frame in frames:
        waiting.append(frame)
        if sum(map(len, waiting)) >= _BATCH_ROWS:
            yield pl.concat(waiting, rechunk=True)
            waiting = []
    if waiting:
        yield pl.concat(waiting, rechunk=True)


def _fetcher(data: Any) -> Callable[[list[str] | None], Generator[Any]]:
    if _is_dataset(data):
        return partial(_of_dataset, data)
    if type(data).__name__ == "DuckDBPyRelation":
        return partial(_of_relation, data)
    if hasattr(data, "__len__"):  # What knows its length is in memory, and streams afresh.
        return partial(_of_stream, data)
    try:
        spool = _SPOOLED.get(data)
    except TypeError:  # Not every object can be referred to weakly.
        return _Spool(data).batches
    return (spool or _SPOOLED.setdefault(data, _Spool(data))).batches


def _of_dataset(dataset: Any, columns: list[str] | None) -> Generator[Any]:
    yield from dataset.to_batches(
        columns=columns, batch_size=_BATCH_ROWS, batch_readahead=2, fragment_readahead=1
    )


def _of_relation(relation: Any, columns: list[str] | None) -> Generator[Any]:
    quoted = ('"{}"'.format(name.replace('"', '""')) for name in columns or ())
    with _ONE_QUERY_AT_A_TIME:
        wanted = relation.project(", ".join(quoted)) if columns else relation.limit(SAMPLE_ROWS)
        yield from _of_stream(wanted, None)


def _of_stream(stream: Any, columns: list[str] | None) -> Generator[Any]:
    import pyarrow as pa

    with pa.RecordBatchReader.from_stream(stream) as reader:
        for batch in reader:
            wanted = batch.select(columns) if columns else batch
            yield from (wanted.slice(at, _BATCH_ROWS) for at in range(0, len(batch), _BATCH_ROWS))


class _Spool:
    """A stream's batches in a temporary file, which goes when this object does."""

    def __init__(self, stream: Any) -> None:
        import pyarrow as pa

        folder = tempfile.mkdtemp(prefix="mrwald-stream-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._path = str(Path(folder, "batches.arrows"))
        reader = pa.RecordBatchReader.from_stream(stream)
        with pa.ipc.new_stream(self._path, reader.schema) as writer:
            for batch in reader:
                writer.write_batch(batch)

    def batches(self, columns: list[str] | None) -> Generator[Any]:
        import pyarrow as pa

        with pa.OSFile(self._path) as file:
            yield from _of_stream(pa.ipc.open_stream(file), columns)
