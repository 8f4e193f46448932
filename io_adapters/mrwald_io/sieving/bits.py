"""Short runs of bytes as 64-bit words, so that one NumPy operation looks at a whole cell."""

from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Offsets: TypeAlias = NDArray[np.intp]
Words: TypeAlias = NDArray[np.uint64]

WORD: Final = 8
ONE: Final = np.uint64(1)
FIRST_BYTES: Final = np.array([(1 << 8 * size) - 1 for size in range(WORD + 1)], np.uint64)
"""The mask that keeps a word's first bytes, by their number."""


def as_word(text: bytes) -> np.uint64:
    """Return the first eight bytes as a word."""
    return np.uint64(int.from_bytes(text[:WORD], "little"))


def is_not_digit(text: Bytes) -> Flags:
    return text - ord("0") > 9


def marks(flags: Flags) -> Words:
    """Pack each row of 8, 16, 32 or 64 flags into a number, the first flag lowest."""
    packed = np.packbits(flags, bitorder="little")
    return packed.view(f"<u{flags.shape[1] // 8}").astype(np.uint64, copy=False)


def first(marks: Words) -> Offsets:
    """Return the place of the lowest set bit, or 64."""
    return np.bitwise_count(~marks & (marks - ONE)).astype(np.intp)


def leading_digits(words: Words) -> Words:
    """Return each word up to its first byte that is no digit, and zero from there on."""
    others = is_not_digit(words.view(np.uint8)).view("<u8")
    digits: Words = words & ~others & (others - ONE)
    return digits


def places(flags: Flags) -> Offsets:
    """Return `np.flatnonzero(flags)`, in half the time where set flags are 8 or more apart."""
    packed = np.packbits(flags, bitorder="little")
    found = np.flatnonzero(packed != 0)
    bits = packed[found]
    lower = bits - 1
    if (bits & lower).any():
        return np.flatnonzero(flags)
    return 8 * found + np.bitwise_count(lower)
