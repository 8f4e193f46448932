"""Tell from its first bytes what kind of file a study is."""

import gzip
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Final, Literal

from mrwald import InputError

GZIP_ERRORS: Final = (gzip.BadGzipFile, EOFError, zlib.error)


def container(path: str | os.PathLike[str]) -> Literal["text", "parquet", "xlsx", "bcf"]:
    """Say what kind of reader a file needs. Whatever is none of the others counts as text."""
    with Path(path).open("rb") as file:
        magic = file.read(5)
    # The byte after the magic opens a Thrift structure; in a table it would be a letter or a tab.
    if re.match(rb"PAR1[^\t\n\r -~]", magic):
        return "parquet"
    try:
        if magic.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "text"
        if magic.startswith(b"\x1f\x8b"):
            with gzip.open(path) as content:
                magic = content.read(4)
    except (zipfile.BadZipFile, *GZIP_ERRORS):
        return "text"  # Reading it as text reports the damage.
    return "bcf" if magic.startswith(b"BCF\x02") else "text"


def damaged(cause: object) -> InputError:
    """Return the error for a binary file that was cut short or changed on its way here."""
    return InputError(f"the file is truncated or corrupt ({cause}). Download or copy it again.")
