"""Read the list of SNPs that a user gives."""

import codecs
import os
import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from mrwald.errors import InputError
from mrwald.model.source import Source
from mrwald.model.study import Query
from mrwald.plugins.manager import PluginManager
from mrwald.reading.opening import gathered, open_study, stream
from mrwald.reading.rows import tidy_rsid

_HEADERS = {"rsid", "rsids", "snp", "snps", "id", "markername", "variant_id", "x"}
_PLAIN_LIST_BYTES = 1 << 27


def read_snp_list(
    snps: str | os.PathLike[str] | Iterable[str], plugins: PluginManager
) -> tuple[str, ...]:
    """Return the distinct rsIDs in a collection, a file with one per line, or a study."""
    if isinstance(snps, str | os.PathLike):
        source = Source(snps)
        names = _plain_list(source.path) if source.path and source.path.is_file() else None
        if names is None:
            rows, _ = gathered(stream(source, open_study(source, plugins), Query()), Query())
            names = rows["rsid"].to_list()
    else:
        names = [str(name) for name in snps]
    rsids = pl.select(tidy_rsid(pl.lit(pl.Series(names, dtype=pl.String)))).to_series()
    if rsids.null_count() == len(rsids):
        where = snps if isinstance(snps, str | os.PathLike) else "snps"
        raise InputError(f"{where}: it lists no SNP. Give one rsID on each line.")
    return tuple(rsids.drop_nulls().unique().sort())


def _plain_list(path: Path) -> list[str] | None:
    """Return the ids of a file that holds nothing else; None for a table or a packed file."""
    if path.stat().st_size > _PLAIN_LIST_BYTES:
        return None
    try:
        content = path.read_bytes()
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except (OSError, UnicodeDecodeError):
        return None
    lines = [re.findall(r"[^\s,;\"']+", line) for line in re.sub("#.*", "", text).splitlines()]
    words = [word for line in lines for word in line]
    if words and words[0].lower() in _HEADERS:
        words = words[1:]
    one_per_line = all(len(line) <= 1 for line in lines)
    return words if one_per_line or all(re.fullmatch(r"(?i)rs\d+", w) for w in words) else None
