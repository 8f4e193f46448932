"""The compiled sieve. An installation has it if a C compiler was at hand; see hatch_build.py."""

import ctypes
import zlib
from collections.abc import Sequence
from ctypes import c_char, c_double, c_int64, c_uint64, c_void_p
from functools import cache
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from mrwald_io.sieving.criteria import Cell, Criterion, Holds, Identity, LargeZ, Outside, Shape

# As in kernel.c.
_OUTSIDE, _OR_MISSING, _LARGE_Z, _LARGE_Z_OF_RATIO, _WHOLE_NUMBER, _ANY_NUMBER, _NOVEL = range(7)
_NAME, _SITE = 7, 8
_SITE_BIT, _UNKNOWN = 1 << 63, (1 << 64) - 1
_SCATTER: Final = np.uint64(0x9E3779B97F4A7C15)
_WINDOW: Final = bytes(64)
_MOST_MARKED: Final = 1 << 22
# Among more numbers, a search costs more than parsing the 1% of lines that their marks let by.
_MOST_SEARCHED: Final = 500_000
_SEEN_SLOTS: Final = 1 << 16
_KEYS_IN_MEMORY: Final = 8 << 20  # In bytes.


class _Cell(ctypes.Structure):
    _fields_ = (("column", c_int64), ("key", c_char * 8), ("place", c_int64))


class _Criterion(ctypes.Structure):
    _fields_ = (
        *(("kind", c_int64), ("cell", _Cell), ("error", _Cell)),
        *(("low", c_double), ("high", c_double)),
        *(("edges", c_void_p), ("firsts", c_void_p), ("shift", c_uint64), ("top", c_uint64)),
        *(("slots", c_void_p), ("mask", c_uint64)),
    )


class _Shape(ctypes.Structure):
    _fields_ = (
        *(("separator", c_char), ("decimal", c_char), ("least_cells", c_int64)),
        *(("most_cells", c_int64), ("least_figures", c_int64), ("format_column", c_int64)),
    )


class _Sifted(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("text", "numbers", "kept_keys", "dropped_keys")),
        *((name, c_int64) for name in ("size", "count", "n_kept_keys", "n_dropped_keys")),
    )


@cache
def library() -> ctypes.CDLL | None:
    """Load the kernel. Its name holds the source's checksum, so a stale build is never used."""
    source = Path(__file__).with_name("kernel.c")
    try:
        built = source.with_name(f"kernel-{zlib.crc32(source.read_bytes()):08x}.so")
        loaded = ctypes.CDLL(str(built))
    except OSError:
        return None
    loaded.sift.restype = ctypes.c_bool
    loaded.sift.argtypes = (c_void_p, c_void_p, c_int64, c_int64, c_void_p, c_int64, c_void_p)
    return loaded


class Ledger(SpooledTemporaryFile[bytes]):
    """The keys of the variants that a sieve kept and, on disk if they are many, of the others."""

    def __init__(self, identity: Identity) -> None:
        super().__init__(_KEYS_IN_MEMORY, buffering=0)
        self.identity, self._is_whole = identity, True
        self._kept = [np.zeros(0, np.uint64)]
        self._written: list[tuple[int, np.dtype[Any]]] = []

    def note(self, kept: NDArray[np.uint64], dropped: NDArray[np.uint64]) -> None:
        self._kept.append(kept.copy())
        keys = dropped if int(dropped.max(initial=0)) >> 32 else dropped.astype(np.uint32)
        self._written += [(keys.nbytes, keys.dtype)] if len(keys) else []
        try:
            self._is_whole = self._is_whole and self.write(keys.data) == keys.nbytes
        except OSError:  # Without room for the keys, the file can still be read again.
            self._is_whole = False

    def proves_no_repeat_dropped(self) -> bool:
        """Say whether no dropped line can be of the same variant as a kept one."""
        kept = np.unique(np.concatenate(self._kept))
        if not (self._is_whole and len(kept)):
            return self._is_whole
        is_marked = np.zeros(1 << min(len(kept).bit_length() + 8, 22), np.bool_)
        mask = len(is_marked) - 1
        is_marked[kept.view(np.int64) & mask] = True
        self.seek(0)
        for size, kind in self._written:
            keys = np.frombuffer(self.read(size), kind).astype(np.uint64, copy=False)
            # A site that could not be read may be any other.
            low, high = sorted((int(keys.max()), int(kept[-1])))
            maybe = keys[is_marked.take(keys.view(np.int64) & mask)]
            is_kept = kept.take(kept.searchsorted(maybe), mode="clip") == maybe
            if is_kept.any() or (low >= _SITE_BIT and high == _UNKNOWN):
                return False
        return True


class CompiledSieve:
    """Sifts at about the speed of inflating, and lets other threads run meanwhile."""

    def __init__(
        self,
        shape: Shape,
        criteria: Sequence[Criterion],
        kernel: ctypes.CDLL,
        ledger: Ledger | None = None,
    ) -> None:
        self._sift, self._ledger = kernel.sift, ledger
        self._shape = _Shape(
            shape.separator.encode(),
            shape.decimal.encode(),
            shape.least_cells,
            shape.most_cells,
            shape.least_figures,
            -1 if shape.format_column is None else shape.format_column,
        )
        self._arrays: list[NDArray[Any]] = []  # Kept alive for the kernel's pointers.
        parts = _parts(ledger.identity, shape) if ledger else []
        self._counts = len(criteria), len(parts)
        self._criteria = (_Criterion * sum(self._counts))(*map(self._packed, criteria), *parts)
        self._room: list[NDArray[Any]] = []

    def __call__(self, block: bytes) -> tuple[NDArray[np.uint32], bytes]:
        if not self._room or len(self._room[0]) < len(block):
            # Each line or key takes a byte of the text at least. Untouched pages cost nothing.
            keys = len(block) if self._ledger else 0
            self._room = [np.empty(len(block), kind) for kind in (np.uint8, np.uint32)]
            self._room += [np.empty(keys, np.uint64), np.empty(keys, np.uint64)]
        text, numbers, kept, dropped = self._room
        out = _Sifted(*(array.ctypes.data for array in self._room))
        if not self._sift(
            *(ctypes.byref(self._shape), self._criteria, *self._counts),
            *(block + _WINDOW, len(block), ctypes.byref(out)),
        ):
            raise MemoryError
        if self._ledger:
            self._ledger.note(kept[: out.n_kept_keys], dropped[: out.n_dropped_keys])
        return numbers[: out.count].copy(), text[: out.size].tobytes()

    def _packed(self, criterion: Criterion) -> _Criterion:
        cell = _cell(criterion.cell)
        if isinstance(criterion, Outside):
            kind = _OR_MISSING if criterion.or_missing else _OUTSIDE
            return _Criterion(kind, cell, low=criterion.low, high=criterion.high)
        if isinstance(criterion, LargeZ):
            kind = _LARGE_Z_OF_RATIO if criterion.is_ratio else _LARGE_Z
            return _Criterion(kind, cell, _cell(criterion.error), low=criterion.least)
        if isinstance(criterion, Holds):
            kind = _WHOLE_NUMBER if criterion.whole else _ANY_NUMBER
            edges, slots = criterion.edges, _marked(criterion.edges)
            if len(slots) > 1 and len(edges) > 2 * _MOST_SEARCHED:
                edges = edges[[0, -1]]
        else:
            kind, edges, slots = _NOVEL, np.zeros(0, np.uint64), np.zeros(_SEEN_SLOTS, np.uint64)
        # A search through all the edges would miss the processor's cache at most steps.
        edges, top = np.ascontiguousarray(edges, np.uint64), int(edges.max(initial=0))
        shift = max(top.bit_length() - len(edges).bit_length() + 2, 0)
        firsts = edges.searchsorted(np.arange((top >> shift) + 2, dtype=np.uint64) << shift)
        self._arrays += [edges, firsts, slots]
        packed = _Criterion(kind, cell, shift=shift, top=top, mask=len(slots) - 1)
        packed.edges, packed.firsts, packed.slots = (a.ctypes.data for a in self._arrays[-3:])
        return packed


def _parts(identity: Identity, shape: Shape) -> list[_Criterion]:
    beyond = Cell(shape.most_cells + 1)
    site = _Criterion(_SITE, *map(_cell, identity.site or (beyond, beyond)))
    return [*(_Criterion(_NAME, _cell(cell)) for cell in dict.fromkeys(identity.names)), site]


def _cell(cell: Cell) -> _Cell:
    return _Cell(cell.column, cell.key.encode())


def _marked(edges: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return two bits for each wanted number, in one word, which spares most lines a search."""
    starts, stops = edges.astype(np.int64).reshape(-1, 2).T
    lengths = stops - starts
    if (total := int(lengths.sum())) > _MOST_MARKED:
        return ~np.zeros(1, np.uint64)
    numbers = (np.repeat(stops - lengths.cumsum(), lengths) + np.arange(total)).astype(np.uint64)
    slots = np.zeros(1 << max(total.bit_length() - 2, 10), np.uint64)
    bits = np.uint64(1) << (numbers & 63) | np.uint64(1) << (numbers * _SCATTER >> 58)
    np.bitwise_or.at(slots, numbers >> 6 & len(slots) - 1, bits)
    return slots
