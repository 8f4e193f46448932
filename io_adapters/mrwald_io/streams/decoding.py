"""Tell from its first bytes what a file is, and bring any text to UTF-8 with LF line ends."""

import codecs
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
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


# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS: Final = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: None,
}
_UNMARKED: Final = {
    rb"([\t-~]\0\0\0){2}": "utf-32-le",
    rb"(\0\0\0[\t-~]){2}": "utf-32-be",
    rb"([\t-~]\0){3}": "utf-16-le",
    rb"(\0[\t-~]){3}": "utf-16-be",
}
_SAMPLE_SIZE: Final = 4096
_CONTROL: Final = re.compile(rb"[\x01-\x08\x0e-\x19]")
# Random bytes are 8% control characters; a stray one in a title is no reason to refuse a file.
_MOST_CONTROL: Final = 0.02


def decoded(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Yield the chunks without a byte-order mark, and with LF line ends.

    Text in a marked, wide or stated encoding becomes UTF-8. Other text passes as it is, for
    `valid_utf8` to mend once it is cut at whole lines.
    """
    first = next(chunks, b"")
    refuse_impostor(first[:_SAMPLE_SIZE])
    mark, codec = _encoding_of(first, encoding)
    if codec is None and len(_CONTROL.findall(sample := first[:_SAMPLE_SIZE])) > max(
        _MOST_CONTROL * len(sample), 1
    ):
        raise not_text()
    chunks = chain([first[len(mark) :]], chunks)
    after_return = False
    for chunk in filter(None, _transcoded(chunks, codec) if codec else chunks):
        if b"\0" in chunk:
            raise not_text()
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def valid_utf8(text: bytes) -> bytes:
    """Return the text with each byte that is not UTF-8 read as Windows-1252."""
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeDecodeError:
        escaped = text.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]+", _as_windows_1252, escaped).encode()
    return text


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _encoding_of(start: bytes, stated: str | None) -> tuple[bytes, str | None]:
    """Return the byte-order mark, and the codec where the text needs one."""
    try:
        if stated is not None:
            "a".encode(stated)  # Unlike a look-up, this also refuses codecs such as 'hex'.
    except LookupError:
        raise InputError(
            f"unknown encoding {stated!r}. Give a name such as utf-8, cp1252, shift_jis or gbk."
        ) from None
    for mark, codec in _MARKS.items():
        if start.startswith(mark):
            return mark, codec
    wide = (codec for pattern, codec in _UNMARKED.items() if re.match(pattern, start))
    return b"", next(wide, stated)


def _transcoded(chunks: Iterable[bytes], codec: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, codec):
            yield text.encode()
    except UnicodeError as error:
        raise InputError(
            f"it is not valid {codec} text ({getattr(error, 'reason', error)}). Check that the "
            "file is whole, and state its true encoding or save it as UTF-8."
        ) from error
