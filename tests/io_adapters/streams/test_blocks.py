import bz2
import gzip
import io
import lzma
import random
import tarfile
import threading
import tracemalloc
import zipfile
from unittest import mock

import polars as pl
import pysam
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from mrwald import InputError
from mrwald_io.streams import blocks, container, head, text_blocks

TEXT = b"rsid\tbeta\n" + b"".join(b"rs%d\t0.%d\n" % (i, i * 7919) for i in range(12_000))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(data):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo("chr1.tsv")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def in_two(compress):
    return lambda data: compress(data[:1001]) + compress(data[1001:])


zstd = zstandard.ZstdCompressor(write_checksum=True).compress
PACKERS = {
    "gzip": gzip.compress,
    "gzip members": in_two(gzip.compress),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "zstd": zstd,
    "zstd frames": in_two(zstd),
    "bzip2 streams": in_two(bz2.compress),
    "xz streams": in_two(lzma.compress),
    "zip": lambda data: zipped({"a/b.tsv": data, "README.txt": "hi", "__MACOSX/._b.tsv": "x"}),
    "gzip in zip": lambda data: zipped({"b.tsv.gz": gzip.compress(data)}),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "study").write_bytes(data)
        return tmp_path / "study"

    return save


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 10_000)


def text_of(path, **options):
    return b"".join(text_blocks(path, **options))


@pytest.mark.parametrize("packer", PACKERS)
def test_text_blocks__undo_compression_by_content(saved, small_blocks, packer):
    path = saved(PACKERS[packer](TEXT))
    found = list(text_blocks(path))
    assert b"".join(found) == TEXT
    assert all(block.endswith(b"\n") and len(block) < 10_100 for block in found)
    assert head(path, 100) == TEXT[:100]
    assert container(path) == "text"


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("keep", [20, 5000, -9, -1])
def test_text_blocks__refuse_a_truncated_archive(saved, packer, keep):
    with pytest.raises(InputError, match="truncated or corrupt"):
        text_of(saved(PACKERS[packer](TEXT)[:keep]))


@pytest.mark.parametrize("packer", PACKERS)
def test_text_blocks__refuse_a_changed_byte(saved, packer):
    data = bytearray(PACKERS[packer](TEXT))
    data[len(data) // 2] ^= 0x55
    with pytest.raises(InputError, match="truncated or corrupt"):
        text_of(saved(data))


@pytest.mark.parametrize("compress", [gzip.compress, zstd, bz2.compress, lzma.compress])
def test_text_blocks__refuse_a_damaged_later_member(saved, compress):
    with pytest.raises(InputError, match="truncated or corrupt"):
        text_of(saved(compress(TEXT) + b"?" + compress(TEXT)[1:]))


def test_text_blocks__refuse_bgzip_cut_between_blocks(saved, tmp_path):
    whole = tmp_path / "whole.gz"
    pysam.tabix_compress(str(saved(TEXT)), str(whole))
    assert text_of(whole) == TEXT
    data = whole.read_bytes()
    first_block = data[: int.from_bytes(data[16:18], "little") + 1]
    assert TEXT.startswith(gzip.decompress(first_block))
    with pytest.raises(InputError, match="end-of-file marker"):
        text_of(saved(first_block))


@given(
    lines=st.lists(st.text("ab\t é肥😀", min_size=1, max_size=9), max_size=20),
    encoding=st.sampled_from(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]),
    mark=st.sampled_from(["", "\ufeff"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    finished=st.booleans(),
    block_size=st.integers(8, 40),
)
def test_text_blocks__give_the_same_lines_however_saved(
    tmp_path_factory, lines, encoding, mark, line_end, finished, block_size
):
    lines = ["rsid", *lines]
    path = tmp_path_factory.mktemp("text") / "study"
    path.write_bytes((mark + line_end.join(lines) + line_end * finished).encode(encoding))
    expected = "".join(f"{line}\n" for line in lines).encode()
    with mock.patch.object(blocks, "BLOCK_SIZE", block_size):
        assert text_of(path) == expected
    assert head(path) == expected
    assert head(path, block_size) == expected[:block_size].decode(errors="ignore").encode()


def test_text_blocks__read_stray_bytes_as_windows_1252(saved):
    path = saved("µ\t".encode() + "Größe €\n".encode("cp1252"))
    assert text_of(path) == head(path) == "µ\tGröße €\n".encode()


def test_text_blocks__use_a_stated_encoding(saved):
    path = saved("肥満\n".encode("shift_jis"))
    assert text_of(path, encoding="shift_jis") == "肥満\n".encode()
    with pytest.raises(InputError, match="not valid utf-8"):
        text_of(path, encoding="utf-8")
    with pytest.raises(InputError, match="unknown encoding 'hex'"):
        text_of(path, encoding="hex")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\n<!DOCTYPE html>\n<title>404</title>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        (tarred(TEXT), "tar archive"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data file"),
        (random.Random(1).randbytes(5000).replace(b"\0", b"a"), "binary data"),
        (TEXT[:9000] + bytes(500), "binary data"),
        (zipped({"a.tsv": TEXT, "b.tsv": TEXT}), "holds 2 files .'a.tsv', 'b.tsv'"),
        ("rsid\n".encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("read", [text_of, head])
def test_text_blocks__name_what_is_not_text(saved, read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(data))


@pytest.mark.parametrize("compress", [gzip.compress, zstd])
def test_text_blocks__refuse_an_endless_line_in_bounded_memory(saved, compress):
    path = saved(compress(b"a" * (4 << 20)) * 250)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 16 MB"):
            text_of(path)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_text_blocks__report_progress_on_the_callers_thread(saved, small_blocks):
    calls = []
    text_of(saved(TEXT), progress=lambda done: calls.append((done, threading.get_ident())))
    fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert fractions[0] < 0.2
    assert fractions[-1] == 1
    assert set(threads) == {threading.get_ident()}


def test_text_blocks__end_their_thread_when_dropped(saved, small_blocks):
    before = set(threading.enumerate())
    reading = text_blocks(saved(gzip.compress(TEXT)))
    next(reading)
    (thread,) = set(threading.enumerate()) - before
    del reading
    assert not thread.is_alive()


def test_container__goes_by_content(saved):
    buffer = io.BytesIO()
    pl.DataFrame({"a": [1]}).write_parquet(buffer)
    assert container(saved(buffer.getvalue())) == "parquet"
    assert container(saved(b"PAR1\tbeta\n")) == "text"
    assert container(saved(zipped({"xl/workbook.xml": "", "xl/styles.xml": ""}))) == "xlsx"
    assert container(saved(gzip.compress(b"BCF\2\2"))) == "bcf"
