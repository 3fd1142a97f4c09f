"""The log Bayes factor L of every pair, block by block."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import Packed, overlaps
from mscore._data.pairs import count_pairs, row_starts
from mscore._methods.ms.evidence import log_factor
from mscore._run.jit import inner, kernel, run_threads
from mscore._run.progress import progress

Result = TypeVar("Result")
Counts = NDArray[np.int64]

_PAIRS_PER_BLOCK = 1 << 17  # a megabyte of L, which stays in cache
_WORDS_PER_BLOCK = 1 << 23  # long samples get smaller blocks, so that threads share them
_MIN_LOOKUPS, _MAX_TABLE_ENTRIES = 1000, 1 << 24
_NO_COVARIANCES = np.empty(0)
WORK_LINES = 5


class Table(NamedTuple):
    """L by the two margins and the overlap, for pairs with no missing value.

    The entry of (k_i, k_j, a) is ``values[offsets[rank[k_i], rank[k_j]] + a]``. It is filled when
    first needed, and 0 until then. Threads may race to fill one, but write the same number.
    """

    rank: Counts
    offsets: Counts
    values: NDArray[np.float64]


_NO_TABLE = Table(np.empty(0, np.int64), np.empty((0, 0), np.int64), np.empty(0))


def make_table(margins: Counts, n_rows: int, n_lookups: int) -> Table:
    """An unfilled table over these counts of +1, or none if too few look-ups would repay it."""
    if n_lookups < _MIN_LOOKUPS:
        return _NO_TABLE
    most = min(16 * n_lookups, _MAX_TABLE_ENTRIES)  # pages never touched cost nothing
    if n_rows > most:
        return _NO_TABLE
    rank, counts = np.zeros((2, n_rows + 1), np.int64)
    m = rank_margins(margins, rank, counts)
    if m * m > most:
        return _NO_TABLE
    offsets = np.empty((m, m), np.int64)
    size = lay_out(counts, n_rows, offsets)
    return Table(rank, offsets, np.zeros(size)) if size <= most else _NO_TABLE


@kernel(_nrt=False)
def rank_margins(margins: Counts, rank: Counts, counts: Counts) -> int:
    """Number the margins and their flips in ``rank``, list them in ``counts``, and count them."""
    n_rows, m = len(rank) - 1, 0
    for count in margins:
        rank[count] = rank[n_rows - count] = 1
    for count in range(n_rows + 1):
        if rank[count]:
            rank[count], counts[m], m = m, count, m + 1
    return m


@kernel(_nrt=False)
def lay_out(counts: Counts, n_rows: int, offsets: Counts) -> int:
    """Fill a table's offsets, and give its size. Swapping or flipping both ends leaves L alone."""
    m, size = len(offsets), 0
    for i in range(m):
        for j in range(i, m - i):  # here counts[i] ≤ counts[j] ≤ n_rows − counts[i]
            offsets[i, j] = offsets[j, i] = size
            flipped = size - (n_rows - counts[i] - counts[j])
            offsets[m - 1 - i, m - 1 - j] = offsets[m - 1 - j, m - 1 - i] = flipped
            size += counts[i] + 1
    return size


@inner
def _score(both: int, up_i: int, up_j: int, total: int, exact: bool) -> float:
    if up_i == 0 or up_i == total or up_j == 0 or up_j == total:
        return -np.inf  # a constant variable says nothing about a bond
    return log_factor(both, up_i - both, up_j - both, total - up_i - up_j + both, exact)


@kernel(_nrt=False)
def score_rows(
    packed: Packed,
    start: int,
    stop: int,
    table: Table,
    exact: bool,
    factors: NDArray[np.float64],
    covariances: NDArray[np.float64],
    work: Counts,
) -> None:
    """Fill ``factors`` with L for the pairs (i, j > i) of ``start <= i < stop``, in order.

    ``covariances`` gets their connected correlations, unless it is empty. ``work`` is
    ``WORK_LINES`` × at least n.
    """
    up, present, n_up, n_present, n_rows = packed
    rank, offsets, values = table
    n = len(n_up)
    both, up_i, up_j, total, ranks, complete = work[0], work[1], work[2], work[3], work[4], True
    for i in range(n):
        complete &= n_present[i] == n_rows
        ranks[i] = rank[n_up[i]] if values.size else 0
    # The common case has a loop of its own, with nothing in it but the look-up.
    plain, at = complete and values.size > 0, np.uint64(0)
    for i in range(start, stop):
        after, later = np.uint64(i + 1), np.uint64(n - i - 1)
        overlaps(up, i, up, both)
        if not complete:
            overlaps(up, i, present, up_i)
            overlaps(present, i, up, up_j)
            overlaps(present, i, present, total)
        elif covariances.size or not plain:
            for m in range(later):
                up_i[m], up_j[m], total[m] = n_up[i], n_up[after + m], n_rows
        own = offsets[ranks[i]] if values.size else both
        for m in range(later if plain else np.uint64(0)):
            entry = np.uint64(own[np.uint64(ranks[after + m])] + both[m])
            if values[entry] == 0:
                values[entry] = _score(both[m], n_up[i], n_up[after + m], n_rows, exact)
            factors[at + m] = values[entry]
        for m in range(np.uint64(0) if plain else later):
            whole = values.size > 0 and total[m] == n_rows
            entry = np.uint64(own[np.uint64(ranks[after + m])] + both[m] if whole else 0)
            factor = values[entry] if whole else 0.0
            factors[at + m] = factor or _score(both[m], up_i[m], up_j[m], total[m], exact)
            if whole and not factor:
                values[entry] = factors[at + m]
        for m in range(later if covariances.size else np.uint64(0)):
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
        work = np.empty((WORK_LINES, n), np.int64)
        score_rows(packed, start, stop, table, exact, factors, _NO_COVARIANCES, work)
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
