"""Get one file from its publisher or a mirror, whole and verified, or say what went wrong."""

import gzip
import hashlib
import os
import time
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from importlib import metadata
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, Final, TypeAlias
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
import urllib3

from mrwald.errors import InputError, describe

_Body: TypeAlias = tuple[Iterator[bytes], int | None]
"""The chunks still to come, and the size of the whole file if it is known."""

MIRROR_VARIABLE: Final = "MRWALD_MIRROR"
PAUSES: tuple[float, ...] = (1, 2, 4)
"""Seconds to wait before each further try. A try that gets further starts them afresh."""

_SILENT_SECONDS = 60
# Told to wait longer than this, a user would rather hear so than watch a still terminal.
_LONGEST_PAUSE = 300
_CHUNK_BYTES = 1 << 20
_BUSY = (408, 429, 500, 502, 503, 504)


class NotFoundError(InputError):
    """The server answered that it has no such file."""


class WrongChecksumError(InputError):
    """The file came whole, but is not the one that was expected."""


class _RefusedError(InputError):
    """The server will not give the file to us."""


class _PassingError(Exception):
    """A fault that another try may not meet, after as many seconds as the server asks for."""

    def __init__(self, fault: str, seconds: float = 0) -> None:
        super().__init__(fault)
        self.seconds = seconds


class _GaveUpError(InputError):
    """Such faults went on."""


def checksum_of(path: Path, algorithm: str = "sha256") -> str:
    """Return a file's checksum as `sha256:HEX` or `md5:HEX`."""
    digest = hashlib.md5(usedforsecurity=False) if algorithm == "md5" else hashlib.sha256()
    with path.open("rb") as file:
        hashlib.file_digest(file, lambda: digest)
    return f"{algorithm}:{digest.hexdigest()}"


@dataclass(frozen=True)
class Server:
    """The publishers' own hosts, or a mirror that holds their files under `HOST/PATH`.

    `parts` is the folder where a download waits until it is whole, from one fetch to the next.
    """

    mirror: str | None
    parts: Path
    progress: Callable[[str, float], None]

    def address(self, url: str) -> str:
        """Return where a published file is looked for: a URL, or a path in a mirror's folder."""
        if not self.mirror:
            return url
        root, parts = self.mirror, urlsplit(self.mirror)
        if parts.scheme == "file":
            root = url2pathname(parts.path)
        return f"{os.path.expanduser(root).rstrip('/')}/{url.partition('://')[2]}"  # noqa: PTH111

    def check_mirror(self) -> None:
        """Refuse a mirror that is mistyped, which would otherwise seem to lack every file."""
        if self.mirror and not _is_url(root := self.address("")) and not Path(root).is_dir():
            raise InputError(
                f"The mirror {self.mirror} is neither a folder nor an http:// or https:// "
                f"address. Correct --mirror or {MIRROR_VARIABLE}."
            )

    def text(self, url: str) -> str | None:
        """Return a small file's text, or None if there is no such file."""
        buffer = BytesIO()
        try:
            self._copy_with_retries(url, buffer)
        except NotFoundError:
            return None
        return buffer.getvalue().decode(errors="replace")

    def has_folder(self, url: str) -> bool:
        """Say whether the server shows a folder. One that hides its listings shows none."""
        if not _is_url(address := self.address(url)):
            return Path(address).is_dir()
        try:
            return self.text(url) is not None
        except _RefusedError:
            return False

    def download(self, url: str, path: Path, checksums: Collection[str] = ()) -> None:
        """Write a file that has one of the checksums, or else a sound gzip file, or leave none."""
        part = self.parts / f"{path.name}.part"
        is_resumed = part.is_file() and part.stat().st_size > 0
        try:
            with part.open("ab") as file:
                self._copy_with_retries(url, file)
                file.flush()
                os.fsync(file.fileno())
            _verify(part, self.address(url), checksums)
            part.replace(path)
        except WrongChecksumError:
            part.unlink()
            if not is_resumed:
                raise
            self.download(url, path, checksums)  # The part may have been of an earlier version.
        except (InputError, KeyboardInterrupt) as error:
            if not (size := part.stat().st_size):
                part.unlink()
            elif isinstance(error, _GaveUpError):
                kept = f"The {size:,} bytes that came are kept, and it will go on from there."
                raise InputError(f"{error} {kept}") from error
            raise
        except OSError:
            part.unlink(missing_ok=True)  # The disk may be full.
            raise

    def _copy_with_retries(self, url: str, file: BinaryIO) -> None:
        furthest, failures = file.tell(), 0
        while True:
            try:
                return self._copy(url, file)
            except _PassingError as error:
                failures = 1 if file.tell() > furthest else failures + 1
                furthest = max(furthest, file.tell())
                if failures > len(PAUSES) or error.seconds > _LONGEST_PAUSE:
                    asked = f"and asks for a wait of {error.seconds / 60:,.0f} minutes"
                    tried = f"on the last of {failures} tries that got no further"
                    raise _GaveUpError(
                        f"{self.address(url)}: {error}, "
                        f"{asked if error.seconds > _LONGEST_PAUSE else tried}. Fetch it again "
                        f"later, or name a mirror with {MIRROR_VARIABLE}."
                    ) from error
                time.sleep(max(PAUSES[failures - 1], error.seconds))

    def _copy(self, url: str, file: BinaryIO) -> None:
        """Add to a file what it still lacks."""
        address, task = self.address(url), f"Downloading {url.rstrip('/').rpartition('/')[2]}"
        body = _from_host(address, file) if _is_url(address) else _from_folder(address, file)
        with body as (chunks, size):
            for chunk in chunks:
                file.write(chunk)
                if size:
                    self.progress(task, file.tell() / size)


def _is_url(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


def _verify(path: Path, address: str, checksums: Collection[str]) -> None:
    found = {checksum_of(path, kind) for kind in {c.partition(":")[0] for c in checksums}}
    if not checksums:
        _verify_gzip(path, address)
    elif found.isdisjoint(checksums):
        raise WrongChecksumError(
            f"{address}: wrong checksum. The {path.stat().st_size:,} bytes that came have "
            f"{min(found)}, but {min(checksums)} was expected, so they were not kept. Fetch it "
            "again, in case it was damaged on the way. If the publisher has replaced the file and "
            "you trust the new one, state its checksum with --checksum."
        )


def _verify_gzip(path: Path, address: str) -> None:
    try:
        with gzip.open(path) as packed:
            if not sum(map(len, iter(partial(packed.read, _CHUNK_BYTES), b""))):
                raise EOFError("it is empty")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise WrongChecksumError(
            f"{address}: what came is cut short or damaged ({describe(error)}), and was not kept. "
            "Fetch it again."
        ) from error


@contextmanager
def _from_folder(address: str, file: BinaryIO) -> Iterator[_Body]:
    if not (path := Path(address)).is_file():
        raise NotFoundError(f"{address}: the mirror has no such file. Copy it there.")
    with path.open("rb") as original:
        original.seek(file.tell())
        yield iter(partial(original.read, _CHUNK_BYTES), b""), path.stat().st_size


@contextmanager
def _from_host(address: str, file: BinaryIO) -> Iterator[_Body]:
    with _request(address, start=file.tell()) as response:
        if response.status_code != HTTPStatus.PARTIAL_CONTENT:
            file.seek(0)
            file.truncate()
        length = response.headers.get("Content-Length", "")
        size = file.tell() + int(length) if length.isdecimal() else None
        try:
            # Undecoded: some servers label a .gz file as encoded, and its checksum is the gzip's.
            yield iter(partial(response.raw.read1, _CHUNK_BYTES, decode_content=False), b""), size
        except urllib3.exceptions.HTTPError as error:
            raise _cut_short(file.tell(), size) from error
        if size and file.tell() < size:
            raise _cut_short(file.tell(), size)


def _request(address: str, start: int) -> requests.Response:
    headers = {"Accept-Encoding": "identity", "User-Agent": f"mrwald/{metadata.version('mrwald')}"}
    if start:
        headers["Range"] = f"bytes={start}-"
    try:
        response = requests.get(address, headers=headers, stream=True, timeout=_SILENT_SECONDS)
    except requests.Timeout as error:
        raise _PassingError(f"the server was silent for {_SILENT_SECONDS} seconds") from error
    except requests.ConnectionError as error:
        raise _PassingError(f"the server cannot be reached ({_first_cause(error)})") from error
    except (requests.RequestException, ValueError) as error:
        raise InputError(f"{address}: cannot be asked for ({error}). Check the mirror.") from error
    if response.ok:
        return response
    response.close()
    if start and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        return _request(address, 0)  # The part is as long as the file that is there now.
    answer = f"HTTP {response.status_code} {response.reason}".strip()
    if response.status_code in _BUSY:
        raise _PassingError(f"the server is busy or down ({answer})", _asked_pause(response))
    if response.status_code in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        raise NotFoundError(
            f"{address}: the server has no such file ({answer}). It may have moved. If you have "
            f"a copy, give its path in place of the name, or name a mirror with {MIRROR_VARIABLE}."
        )
    raise _RefusedError(
        f"{address}: the server refused ({answer}). Check your proxy, or name a mirror with "
        f"{MIRROR_VARIABLE}."
    )


def _asked_pause(response: requests.Response) -> float:
    """Return the seconds of a `Retry-After` header, which may also be a date."""
    with suppress(urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    return 0


def _cut_short(received: int, size: int | None) -> _PassingError:
    whole = f" of {size:,}" if size else ""
    return _PassingError(f"the download was cut short after {received:,}{whole} bytes")


def _first_cause(error: BaseException) -> str:
    """Return `Connection refused` and the like, without the three errors wrapped around it."""
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return getattr(error, "strerror", None) or str(error)
