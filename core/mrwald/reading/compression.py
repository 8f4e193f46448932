"""Undo a file's compression, recognised by content. A damaged archive is always an error."""

import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, Final, TypeAlias

from isal import igzip, isal_zlib

from mrwald.errors import InputError

Stream: TypeAlias = "io.BufferedReader[Any]"

_ZIP: Final = re.compile(rb"PK(\x03\x04|\x05\x06)")
_GZIP: Final = re.compile(rb"\x1f\x8b")
_BGZIP: Final = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZIP_END: Final = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_ZSTD: Final = re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")
_BZIP2: Final = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)")
_XZ: Final = re.compile(rb"\xfd7zXZ\x00")

_MAGIC_SIZE: Final = 16
# A browser may gzip a gzip, and a zip may hold one; deeper nesting is no accident.
_MOST_LAYERS: Final = 3
_ZSTD_WINDOW: Final = 1 << 31  # As from `zstd --long=31`. The library allows 128 MB unless told.
_COMPANIONS: Final = re.compile(r"^\.|readme|licen[cs]e|\.(md5|tbi|csi|pdf|ya?ml)$", re.IGNORECASE)
_DAMAGE: Final[tuple[type[Exception], ...]] = (
    EOFError,
    isal_zlib.error,  # type: ignore[assignment]  # Its stub declares an instance.
    igzip.BadGzipFile,
    zipfile.BadZipFile,
    zlib.error,
)


def damaged(cause: object) -> InputError:
    """Return the error for a file that was cut short or changed on its way here."""
    return InputError(f"the file is truncated or corrupt ({cause}). Download or copy it again.")


@contextmanager
def inflated(path: Path) -> Iterator[tuple[Stream, Callable[[], float]]]:
    """Open a file's content, and give a function for the fraction of the file read so far."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        size = max(os.fstat(file.fileno()).st_size, 1)
        require_bgzip_end(file)
        try:
            yield _unwrapped(file, stack), lambda: min(file.tell() / size, 1.0)
        except _DAMAGE as error:
            raise damaged(error) from error


def require_bgzip_end(file: IO[bytes]) -> None:
    """Refuse bgzip without its end marker: cut between two blocks, it is still valid gzip."""
    if _BGZIP.match(file.read(_MAGIC_SIZE)):
        file.seek(max(file.seek(0, os.SEEK_END) - len(_BGZIP_END), 0))
        if file.read() != _BGZIP_END:
            raise damaged("bgzip's end-of-file marker is missing")
    file.seek(0)


def _unwrapped(stream: Stream, stack: ExitStack) -> Stream:
    for _ in range(_MOST_LAYERS + 1):
        inner = _inner_layer(stream, stack)
        if inner is None:
            return stream
        stream = stack.enter_context(io.BufferedReader(inner))
    raise InputError(
        f"it is compressed more than {_MOST_LAYERS} times over, the limit. Unpack it first."
    )


def _inner_layer(stream: Stream, stack: ExitStack) -> Any:
    magic = stream.peek(_MAGIC_SIZE)
    if _GZIP.match(magic):
        return igzip.IGzipFile(fileobj=stream, mode="rb")  # type: ignore[no-untyped-call]
    if _ZIP.match(magic):
        return _zip_member(stack.enter_context(zipfile.ZipFile(stream)))
    if _ZSTD.match(magic):
        return _Pieces(_zstd_frames(stream))
    if _BZIP2.match(magic):
        import bz2

        return _Pieces(_streams(stream, bz2.BZ2Decompressor))
    if _XZ.match(magic):
        return _Pieces(_streams(stream, lzma.LZMADecompressor))
    return None


def _zip_member(archive: zipfile.ZipFile) -> IO[bytes]:
    files = [member for member in archive.infolist() if not member.is_dir()]
    data = [file for file in files if not _COMPANIONS.search(PurePosixPath(file.filename).name)]
    data = data or files
    if len(data) != 1:
        names = ", ".join(repr(file.filename) for file in data[:5]) or "none"
        raise InputError(
            f"the zip archive holds {len(data)} files ({names}), and one is needed. Unpack it "
            "and give the file that you want."
        )
    try:
        return archive.open(data[0].filename)
    except RuntimeError as error:  # A password, or a method such as Deflate64.
        raise InputError(f"the zip archive cannot be opened ({error}). Unpack it first.") from error


def _zstd_frames(stream: Stream) -> Iterator[bytes]:
    # zstandard's own file reader takes a truncated frame for the end of the data.
    import zstandard

    context = zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW)
    frame = context.decompressobj()
    # It cannot cap its output either, so small inputs do: 2 kB inflates to 64 MB at most.
    while data := stream.read(2048):
        while data:
            if frame.eof:
                frame = context.decompressobj()
            try:
                yield frame.decompress(data)
            except zstandard.ZstdError as error:
                raise (
                    _too_large_a_window() if "memory" in str(error) else damaged(error)
                ) from error
            data = frame.unused_data
    if not frame.eof:
        raise damaged("the last zstd frame is incomplete")


def _too_large_a_window() -> InputError:
    return InputError(
        f"unpacking it takes more memory than is free, or than the limit of {_ZSTD_WINDOW >> 30} "
        "GB for a zstd window. Compress it again without --long, or with gzip."
    )


def _streams(stream: Stream, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    # The standard library's file readers take a damaged later stream for the end of the data.
    size = 1 << 18
    data = stream.read(size)
    while data:
        decompressor = new_decompressor()
        while not decompressor.eof:
            if decompressor.needs_input and not (data := data or stream.read(size)):
                raise damaged("the compressed data end early")
            try:
                yield decompressor.decompress(data, size)
            except (OSError, lzma.LZMAError) as error:
                raise damaged(error) from error
            data = b""
        data = (decompressor.unused_data + stream.read(size)).lstrip(b"\0")


class _Pieces(io.RawIOBase):
    """Pieces of bytes as a file, so that one layer can be read by the next."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
