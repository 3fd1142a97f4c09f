"""The log Bayes factor L of every pair, block by block."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import Packed, overlaps
from mscore._data.pairs import count_pairs, row_starts
from mscore._methods.ms.evidence import log_factor
from mscore._run.jit import kernel, run_threads
from mscore._run.progress import progress

Result = TypeVar("Result")

_PAIRS_PER_BLOCK = 1 << 17  # a megabyte of L, which stays in cache
_WORDS_PER_BLOCK = 1 << 23  # long samples get smaller blocks, so that threads share them
_MIN_LOOKUPS, _MAX_TABLE_ENTRIES = 1000, 1 << 24
_NO_COVARIANCES = np.empty(0)


class Table(NamedTuple):
    """L by the two margins and the overlap, for pairs with no missing value.

    The entry of (k_i, k_j, a) is ``values[offsets[rank[k_i], rank[k_j]] + a]``. It is filled when
    first needed, and 0 until then. Threads may race to fill one, but write the same number.
    """

    rank: NDArray[np.int64]
    offsets: NDArray[np.int64]
    values: NDArray[np.float64]


_NO_TABLE = Table(np.empty(0, np.int64), np.empty((0, 0), np.int64), np.empty(0))


def make_table(margins: NDArray[np.int64], n_rows: int, n_lookups: int) -> Table:
    """An unfilled table over these counts of +1, or none if too few look-ups would repay it."""
    if n_lookups < _MIN_LOOKUPS:
        return _NO_TABLE
    margins = np.unique(margins)
    most = min(16 * n_lookups, _MAX_TABLE_ENTRIES)  # pages never touched cost nothing
    if max(len(margins) ** 2, n_rows) > most:
        return _NO_TABLE
    lowest = np.maximum(np.add.outer(margins, margins) - n_rows, 0)
    sizes = np.minimum.outer(margins, margins) - lowest + 1
    if sizes.sum() > most:
        return _NO_TABLE
    rank = np.zeros(n_rows + 1, np.int64)
    rank[margins] = np.arange(len(margins))
    return Table(rank, sizes.cumsum().reshape(sizes.shape) - sizes - lowest, np.zeros(sizes.sum()))


@kernel
def _score(both: int, up_i: int, up_j: int, total: int, exact: bool) -> float:
    if up_i == 0 or up_i == total or up_j == 0 or up_j == total:
        return -np.inf  # a constant variable says nothing about a bond
    return log_factor(both, up_i - both, up_j - both, total - up_i - up_j + both, exact)


@kernel
def score_rows(
    packed: Packed,
    start: int,
    stop: int,
    table: Table,
    exact: bool,
    factors: NDArray[np.float64],
    covariances: NDArray[np.float64],
) -> None:
    """Fill ``factors`` with L for the pairs (i, j > i) of ``start <= i < stop``, in order.

    ``covariances`` gets their connected correlations, unless it is empty.
    """
    up, present, n_up, n_present, n_rows = packed
    rank, offsets, values = table
    n = len(n_up)
    both, up_i, up_j, total = (
        np.empty(n, np.int64),
        np.empty(n, np.int64),
        np.empty(n, np.int64),
        np.empty(n, np.int64),
    )
    complete = True
    for i in range(n):
        complete &= n_present[i] == n_rows
    at = np.uint64(0)
    for i in range(start, stop):
        after, later = np.uint64(i + 1), np.uint64(n - i - 1)
        overlaps(up, i, up, both)
        if complete:
            for m in range(later):
                up_i[m], up_j[m], total[m] = n_up[i], n_up[after + m], n_rows
        else:
            overlaps(up, i, present, up_i)
            overlaps(present, i, up, up_j)
            overlaps(present, i, present, total)
        own_rank = np.uint64(rank[n_up[i]] if values.size else 0)
        for m in range(later):
            if values.size and total[m] == n_rows:
                entry = np.uint64(offsets[own_rank, np.uint64(rank[np.uint64(up_j[m])])] + both[m])
                if values[entry] == 0:
                    values[entry] = _score(both[m], up_i[m], up_j[m], total[m], exact)
                factors[at + m] = values[entry]
            else:
                factors[at + m] = _score(both[m], up_i[m], up_j[m], total[m], exact)
        if covariances.size:
            for m in range(later):
                excess = both[m] * total[m] - up_i[m] * up_j[m]
                covariances[at + m] = 4 * excess / max(total[m], 1) ** 2
        at += later


def map_blocks(
    packed: Packed, exact: bool, reduce: Callable[[int, NDArray[np.float64]], Result]
) -> Iterator[Result]:
    """Yield ``reduce(number of the block's first pair, L of its pairs)`` for each block in turn."""
    n_words, n = packed.up.shape
    table = make_table(packed.n_up, packed.n_rows, count_pairs(n))
    starts = row_starts(n)
    size = max(min(_PAIRS_PER_BLOCK, _WORDS_PER_BLOCK // max(n_words, 1)), 1)

    def score_block(rows: tuple[int, int]) -> Result:
        start, stop = rows
        factors = np.empty(starts[stop] - starts[start])
        score_rows(packed, start, stop, table, exact, factors, _NO_COVARIANCES)
        return reduce(int(starts[start]), factors)

    if count_pairs(n) <= size:
        return iter([score_block((0, max(n - 1, 0)))])
    cuts = {*np.searchsorted(starts, np.arange(0, starts[-1], size)).tolist(), n - 1}
    blocks = list(pairwise(sorted(cuts)))
    return progress(run_threads(score_block, blocks), total=len(blocks), description="Pairs")


def all_log_factors(packed: Packed, exact: bool) -> NDArray[np.float64]:
    """L as an n × n array, with −inf on the diagonal and for pairs that cannot be tested."""
    n = len(packed.n_up)
    factors = np.concatenate(list(map_blocks(packed, exact, lambda _, block: block)))
    matrix = np.full((n, n), -np.inf)
    upper = ~np.tri(n, dtype=bool)
    matrix[upper] = factors
    matrix.T[upper] = factors
    return matrix
