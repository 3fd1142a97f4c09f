"""Samples packed 64 to a word, and the counts of pairs by popcount."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from mscore._run.jit import inner, kernel

Words = NDArray[np.uint64]
Ends = NDArray[np.int32]


class Packed(NamedTuple):
    """Bits as words × variables, so that one variable meets all the others in a vector loop."""

    up: Words  # set where the value is +1
    present: Words  # set where the value is not missing
    n_up: NDArray[np.int64]
    n_present: NDArray[np.int64]
    n_rows: int


def _count_bits(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


#: The number of set bits in a uint64. For use inside kernels.
popcount: Any = intrinsic(_count_bits)


def pack(values: NDArray[np.int8]) -> Packed:
    """Pack samples × variables of +1, −1 and 0 (missing)."""
    n_rows, n = values.shape
    words, counts = np.zeros((2, (n_rows + 63) // 64, n), np.uint64), np.zeros((2, n), np.int64)
    _pack_words(np.ascontiguousarray(values, np.int8), words, counts, np.zeros((2, n), np.int8))
    return Packed(words[0], words[1], counts[0], counts[1], n_rows)


@kernel(_nrt=False)
def _pack_words(values: NDArray[np.int8], words: Words, counts: Any, bytes_: Any) -> None:
    n_rows, n = values.shape
    # Eight rows meet in a byte first, because a vector holds eight times as many bytes as words.
    up_byte, present_byte = bytes_[0], bytes_[1]
    for row in range(n_rows):
        bit = np.int8(1 << (row & 7))
        for i in range(n):
            up_byte[i] |= bit if values[row, i] > 0 else np.int8(0)
            present_byte[i] |= bit if values[row, i] != 0 else np.int8(0)
        if row & 7 == 7 or row == n_rows - 1:
            word, shift = row >> 6, np.uint64(row & 56)
            for kind in range(2):
                into, totals, own = words[kind, word], counts[kind], bytes_[kind]
                for i in range(n):
                    bits = np.uint64(np.uint8(own[i]))
                    into[i] |= bits << shift
                    own[i] = 0
                if row & 63 == 63 or row == n_rows - 1:
                    for i in range(n):
                        totals[i] += popcount(into[i])


@kernel
def from_words(up: Words, present: Words, n_rows: int) -> Packed:
    """Count each variable's bits, to complete a ``Packed``."""
    n_up = np.zeros(up.shape[1], np.int64)
    n_present = np.zeros(up.shape[1], np.int64)
    for word in range(up.shape[0]):
        for i in range(up.shape[1]):
            n_up[i] += popcount(up[word, i])
            n_present[i] += popcount(present[word, i])
    return Packed(up, present, n_up, n_present, n_rows)


@kernel
def enlarged(values: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy with room for ``size`` values. It compiles far faster than ``np.concatenate``."""
    larger = np.empty(size, values.dtype)
    for at in range(len(values)):
        larger[at] = values[at]
    return larger


@inner
def overlaps(own: Words, i: int, others: Words, out: NDArray[np.int64]) -> None:
    """Set ``out[m]`` to the bits that ``own[:, i]`` shares with ``others[:, i + 1 + m]``."""
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    start, later = np.uint64(i + 1), np.uint64(own.shape[1] - i - 1)
    for m in range(later):
        out[m] = 0
    for word in range(own.shape[0]):
        bits = own[word, i]
        if bits:
            for m in range(later):
                out[m] += popcount(bits & others[word, start + m])


def pair_counts(packed: Packed, first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.int64]:
    """Counts of ++, +−, −+ and −− for the listed pairs, as pairs × 4."""
    up, present, n_up, n_present, n_rows = packed
    first, second = np.asarray(first, np.int32), np.asarray(second, np.int32)
    both = _shared_bits(up, first, up, second)
    total: Any
    if (n_present == n_rows).all():
        up_i, up_j, total = n_up[first], n_up[second], n_rows
    else:
        up_i, up_j = (
            _shared_bits(up, first, present, second),
            _shared_bits(present, first, up, second),
        )
        total = _shared_bits(present, first, present, second)
    return np.array([both, up_i - both, up_j - both, total - up_i - up_j + both]).T


def _shared_bits(own: Words, first: Ends, others: Words, second: Ends) -> NDArray[np.int64]:
    counts = np.zeros(first.size, np.int64)
    _add_shared_bits(own, first, others, second, counts)
    return counts


@kernel(_nrt=False)
def _add_shared_bits(own: Words, first: Ends, others: Words, second: Ends, counts: Any) -> None:
    for word in range(own.shape[0]):
        for pair in range(first.size):
            i, j = np.uint64(first[pair]), np.uint64(second[pair])
            counts[pair] += popcount(own[word, i] & others[word, j])
