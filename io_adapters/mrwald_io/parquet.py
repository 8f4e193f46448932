"""Read what `mrwald convert` writes, Parquet and its text twin. See docs/how-to/convert.md."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Final

import polars as pl
from isal import isal_zlib

import mrwald
from mrwald import Dialect, InputError, Notice, Query, Source, Study
from mrwald_io.streams import container
from mrwald_io.streams.containers import damaged


def require_known_version(stamp: Mapping[str, Any], latest: int = 1) -> None:
    """Refuse a layout that this release might misread."""
    if stamp.get("version") not in range(1, latest + 1):
        raise InputError(
            f"its layout has version {stamp.get('version')}, and this mrwald reads up to version "
            f"{latest}. Upgrade mrwald, or convert the original file again."
        )


def carried_warnings(stamp: Mapping[str, Any]) -> tuple[Notice, ...]:
    """Return the warnings that reading the original gave."""
    return tuple(
        Notice(notice["code"], notice["message"], notice.get("severity", "warning"))
        for notice in stamp.get("warnings", ())
    )


_LATEST_VERSION: Final = 2
_RS_NUMBER, _POSITION = "rs_number", "base_pair_location"
_SEVERAL_RSIDS: Final = 0
_BATCH_ROWS: Final = 250_000
# Two keys of the footer, as Thrift writes them. A damaged footer is not safe to parse.
_STAMP: Final = b"\x06mrwald\x18"
_CHECKSUM: Final = re.compile(rb"\x0cmrwald_crc32\x18\x08(.{8})", re.DOTALL)
_TAIL_SIZE: Final = 4 << 20
# Taken for GWAS-SSF, it would have that standard's chromosome codes applied to it.
_TEXT: Final = Dialect(
    name="mrwald_tsv",
    description="A study that `mrwald convert` wrote as text.",
    header="chromosome base_pair_location effect_allele_frequency neg_log_10_p_value rsid n "
    "problem ...",
)


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_SIZE, 0))
        return file.read()


def _is_converted(source: Source) -> bool:
    if source.format is not None or source.path is None or container(source.path) != "parquet":
        return False
    if not (tail := _tail(source.path)).endswith(b"PAR1"):
        raise damaged("its Parquet footer is missing")
    return _STAMP in tail or bool(_CHECKSUM.search(tail))


def _has_checksum(path: Path) -> bool:
    """Refuse a file whose checksum is not the CRC-32 of all its other bytes."""
    tail = _tail(path)
    if not (found := _CHECKSUM.search(tail)):
        return False
    checksum, left, buffer = 0, path.stat().st_size - len(tail), memoryview(bytearray(1 << 18))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(buffer[:left]):
            checksum, left = isal_zlib.crc32(buffer[:size], checksum), left - size
    checksum = isal_zlib.crc32(
        tail[found.end(1) :], isal_zlib.crc32(tail[: found.start(1)], checksum)
    )
    if found[1] != b"%08x" % checksum:
        raise InputError(
            "the file is corrupt, or was rewritten since `mrwald convert` made it: its checksum "
            "does not match. Convert the original again."
        )
    return True


def _stamp(path: Path | None) -> dict[str, Any] | None:
    if path is None or container(path) != "parquet":
        return None
    is_checked = _has_checksum(path)
    try:
        with path.open("rb") as file:
            text = pl.read_parquet_metadata(file).get("mrwald")
        stamp = None if text is None else dict(json.loads(text))
    except (pl.exceptions.PolarsError, ValueError, TypeError) as error:
        raise damaged(error) from error
    if stamp is not None:
        require_known_version(stamp, _LATEST_VERSION)
        if stamp["version"] > 1 and not is_checked:
            raise damaged("its checksum is missing")
    return stamp


@mrwald.reader(accepts=_is_converted, priority=-10)
def mrwald_parquet(source: Source) -> Study:
    """A study that `mrwald convert` wrote as Parquet."""
    stamp = _stamp(source.path)
    if source.path is None or stamp is None:
        raise InputError("`mrwald convert` did not write it. Leave the format out.")
    if source.columns or source.trait:
        stated = ", ".join(source.columns) or "a trait"
        raise InputError(
            f"it holds one study whose columns were settled by `mrwald convert`, so {stated} "
            "cannot be stated. Remove that setting, or state it when converting the original."
        )
    rows = pl.scan_parquet(source.path, glob=False, hive_partitioning=False)
    if not {*stamp["columns"], _RS_NUMBER} <= set(rows.collect_schema()):
        raise InputError(
            "its columns were changed after `mrwald convert` wrote it. Convert the original again, "
            "or read it as any table: `--set LABEL.format=parquet_table`."
        )
    return Study(
        scan=partial(_scan, rows, stamp.get("further_columns", [])),
        columns=stamp["columns"],
        build=stamp["genome_assembly"],
        effect_scale=stamp["effect_scale"],
        warnings=carried_warnings(stamp),
        metadata=dict(stamp.get("study") or {}),
    )


def _scan(rows: pl.LazyFrame, further: list[str], query: Query) -> Iterator[pl.DataFrame]:
    total, done = rows.select(pl.len()).collect().item(), 0
    unasked = [name for name in further if name not in query.columns]
    wanted = rows.filter(_may_be_wanted(query)).drop(pl.selectors.by_name(_RS_NUMBER, *unasked))
    for batch in wanted.collect_batches(chunk_size=_BATCH_ROWS):
        done += batch.height
        query.progress(done / max(total, 1))
        yield batch


def _may_be_wanted(query: Query) -> pl.Expr:
    """Test numbers wherever possible: they decode many times faster than text.

    Each group of rows states its range of chromosomes and positions, so a region skips the others.
    """
    if query.wants_all:
        return pl.lit(True)
    names = pl.Series(list(query.rsids or ()), dtype=pl.String)
    numbers = names.str.extract("^rs([0-9]+)$").cast(pl.UInt32, strict=False)
    several = pl.Series([_SEVERAL_RSIDS] if query.rsids else [], dtype=pl.UInt32)
    keys = {
        _RS_NUMBER: pl.concat([numbers.drop_nulls(), several]),
        "rsid": names.filter(numbers.is_null()),
        _POSITION: pl.Series([at for _, at in query.positions or ()], dtype=pl.Int64),
    }
    tests = [pl.col(name).is_in(values.implode()) for name, values in keys.items() if len(values)]
    if query.max_p is not None or query.regions:
        tests.append(Query(max_p=query.max_p, regions=query.regions).predicate())
    if query.max_p is not None and query.min_z is not None:
        tests.append(pl.col("beta").abs() >= query.min_z * pl.col("standard_error"))
    return pl.any_horizontal(tests or [False])


@mrwald.hookimpl
def mrwald_readers() -> list[mrwald.Reader | Dialect]:
    """Offer both layouts."""
    return [mrwald_parquet, _TEXT]
