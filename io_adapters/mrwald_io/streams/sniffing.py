"""Tell from its first bytes what a file is."""

import os
import re
import zipfile
from pathlib import Path
from typing import Final, Literal

from mrwald import InputError
from mrwald_io.streams.compression import ZIP, inflated

_EXPORT: Final = "Export the table as tab-separated text."
_UNPACK: Final = "Unpack it and give the file that you want."
_IMPOSTORS: Final = {
    rb"(\xef\xbb\xbf)?\s*(?i:<!doctype html|<html|<head|<body|<\?xml)": (
        "a web page or XML, which a failed download often leaves. Open it in a browser, then "
        "download the data again."
    ),
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`.",
    rb"(\.\./)*(\.git)?/annex/objects/": "a git-annex pointer, not the data. Run `git annex get`.",
    rb".{257}ustar(\x00|  \x00)": f"a tar archive. {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive. {_UNPACK}",
    rb"PAR1.{0,64}\x00": "a Parquet file that is compressed or read as text. Give it unpacked.",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV.",
    rb"RD[ABX][23]\n|X\n\x00\x00": f"an R data file. {_EXPORT}",
    rb"%PDF-": "a PDF document. Give the summary statistics themselves.",
    rb"(TBI|CSI)\x01": "an index. Give the file that it belongs to.",
    rb"\x6c\x1b\x01": "a PLINK .bed file of genotypes. Give a file of summary statistics.",
}


def container(path: str | os.PathLike[str]) -> Literal["text", "parquet", "xlsx", "bcf"]:
    """Say what kind of reader a file needs. Whatever is none of the others counts as text."""
    with Path(path).open("rb") as file:
        magic = file.read(5)
    # The byte after the magic opens a Thrift structure; in a table it would be a letter or a tab.
    if re.match(rb"PAR1[^\t\n\r -~]", magic):
        return "parquet"
    try:
        if ZIP.match(magic):
            with zipfile.ZipFile(path) as archive:
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "text"
        with inflated(Path(path)) as (stream, _):
            return "bcf" if stream.read(4) == b"BCF\x02" else "text"
    except (InputError, zipfile.BadZipFile):
        return "text"  # Reading it as text reports the damage.


def refuse_impostor(start: bytes) -> None:
    """Name what a file is, if it starts like something that is often mistaken for data."""
    for pattern, verdict in _IMPOSTORS.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"it is {verdict}")


def not_text() -> InputError:
    """Return the error for bytes that no text holds."""
    return InputError(
        "it holds binary data where text should be, so it is damaged or in a format that mrwald "
        "does not read. Download it again, or export the table as tab-separated text."
    )
