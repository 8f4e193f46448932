"""From a file on disk to whole lines of UTF-8, for studies and for every other text."""

import codecs
import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Final

from mrwald.errors import InputError
from mrwald.reading.compression import inflated

_LINE_LIMIT: Final = 16 << 20  # A GWAS-VCF row of 10,000 traits is about 0.5 MB.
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
    rb"%PDF-": "a PDF document. Give the data themselves.",
    rb"(TBI|CSI)\x01": "an index. Give the file that it belongs to.",
    rb"\x6c\x1b\x01": "a PLINK .bed file of genotypes, which only --ld-panel takes.",
}


def text_blocks(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    size: int = 1 << 20,
) -> Generator[bytes]:
    """Yield a file's text as blocks of about `size` bytes: whole lines of UTF-8, each ending in LF.

    Compression (gzip, zstd, bzip2, xz or zip), wide encodings and line ends are recognised by
    content. Without an `encoding`, a byte that is not UTF-8 is read as Windows-1252. `progress` is
    called with the fraction of the file that has been read.

    Raises
    ------
    InputError
        If the file is damaged, or is not text. The message leaves it to the caller to name it.
    """
    with inflated(Path(path)) as (stream, fraction):
        for block in _whole_lines(_decoded(iter(partial(stream.read, size), b""), encoding)):
            progress(fraction())
            yield _valid_utf8(block)
    progress(1.0)


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    unfinished = bytearray()
    for chunk in chunks:
        end = chunk.rfind(b"\n") + 1
        if len(unfinished) + (chunk.find(b"\n") if end else len(chunk)) > _LINE_LIMIT:
            raise InputError(
                f"a line is longer than the limit of {_LINE_LIMIT >> 20} MB, so this is not a "
                "table with one variant on each line. Check the file and how it was exported."
            )
        if end:
            yield b"".join((unfinished, memoryview(chunk)[:end]))
            unfinished.clear()
        unfinished += chunk[end:]
    # DOS programs end a file with Ctrl-Z.
    if last := bytes(unfinished).removesuffix(b"\x1a"):
        yield last + b"\n"


def _refuse_impostor(start: bytes) -> None:
    """Name what a file is, if it starts like something that is often mistaken for data."""
    for pattern, verdict in _IMPOSTORS.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"it is {verdict}")


def _not_text() -> InputError:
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


def _decoded(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Yield the chunks without a byte-order mark, and with LF line ends.

    Text in a marked, wide or stated encoding becomes UTF-8. Other text passes as it is, for
    `_valid_utf8` to mend once it is cut at whole lines.
    """
    first = next(chunks, b"")
    _refuse_impostor(first[:_SAMPLE_SIZE])
    mark, codec = _encoding_of(first, encoding)
    if codec is None and len(_CONTROL.findall(sample := first[:_SAMPLE_SIZE])) > max(
        _MOST_CONTROL * len(sample), 1
    ):
        raise _not_text()
    chunks = chain([first[len(mark) :]], chunks)
    after_return = False
    for chunk in filter(None, _transcoded(chunks, codec) if codec else chunks):
        if b"\0" in chunk:
            raise _not_text()
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _valid_utf8(text: bytes) -> bytes:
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
