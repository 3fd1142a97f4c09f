"""Plain MS in many windows of the same rows, without leaving compiled code."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import Packed, enlarged, from_words, popcount
from mscore._methods.ms.pair_scores import WORK_LINES, Table, score_rows
from mscore._methods.ms.prior import self_consistent_odds
from mscore._run.jit import kernel


class PerWindow(NamedTuple):
    """One entry for each window."""

    n_variables: NDArray[np.int64]  # with enough rows to enter the window
    n_pairs: NDArray[np.int64]  # among those, the pairs that could be tested
    n_bonds: NDArray[np.int64]
    epsilon: NDArray[np.float64]  # NaN if the method has none
    rms_covariance: NDArray[np.float64]  # C_off, over the tested pairs; NaN if there are none


class PerPair(NamedTuple):
    """Sums over the windows in which a pair could be tested, by pair number."""

    n_windows: NDArray[np.int32]
    score: NDArray[np.float64]
    covariance: NDArray[np.float64]

    def plus(self, other: "PerPair") -> "PerPair":
        """The sums over both sets of windows."""
        return PerPair(
            self.n_windows + other.n_windows,
            self.score + other.score,
            self.covariance + other.covariance,
        )


@kernel
def _cut_window(
    packed: Packed, end: int, window: int, min_rows: int
) -> tuple[Packed, NDArray[np.int64]]:
    """The bits of rows ``end - window`` to ``end``, and the variables with enough of them.

    Counts do not care where a row's bit lies, so the words are masked and never shifted.
    """
    start, n = end - window, len(packed.n_up)
    base = start >> 6
    masks = np.empty(((end - 1) >> 6) - base + 1, np.uint64)
    for word in range(len(masks)):
        masks[word] = ~np.uint64(0)
    masks[0] <<= np.uint64(start & 63)
    masks[-1] &= ~np.uint64(0) >> np.uint64(-end & 63)

    members, m = np.empty(n, np.int64), 0
    for i in range(n):
        n_present = 0
        for word in range(len(masks)):
            n_present += popcount(packed.present[base + word, i] & masks[word])
        members[m] = i
        m += n_present >= min_rows
    up, present = np.empty((len(masks), m), np.uint64), np.empty((len(masks), m), np.uint64)
    for word in range(len(masks)):
        for at in range(m):
            up[word, at] = packed.up[base + word, members[at]] & masks[word]
            present[word, at] = packed.present[base + word, members[at]] & masks[word]
    return from_words(up, present, window), members[:m]


@kernel
def scan_ms(
    packed: Packed,
    ends: NDArray[np.int64],
    window: int,
    min_rows: int,
    table: Table,
    exact: bool,
    fixed_odds: float,
    windows: PerWindow,
    pairs: PerPair,
) -> tuple[NDArray[np.int32], NDArray[np.int8]]:
    """Fill ``windows``, add to ``pairs``, and return each window's bonds: pair numbers and signs.

    ``fixed_odds`` is ε, or 0 for the self-consistent prior. The score is the confidence η.
    """
    n, size = len(packed.n_up), len(pairs.score)
    factors, covariances, positive = np.empty(size), np.empty(size), np.empty(size)
    zero = np.int64(0)  # a literal would have the kernels that take it compiled a second time
    bonds, signs, n_bonds = np.empty(0, np.int32), np.empty(0, np.int8), zero
    work = np.empty((WORK_LINES, n), np.int64)
    for w in range(len(ends)):
        cut, members = _cut_window(packed, ends[w], window, min_rows)
        m = len(members)
        score_rows(cut, zero, m, table, exact, factors, covariances, work)

        n_tested, n_positive, squares = zero, 0, 0.0
        for at in range(m * (m - 1) // 2):
            positive[n_positive] = factors[at]
            n_positive += factors[at] >= 0
            n_tested += factors[at] > -np.inf
            squares += covariances[at] ** 2  # 0 for an untestable pair
        epsilon = fixed_odds or self_consistent_odds(positive[:n_positive], n_tested)[0]
        threshold = -math.log(epsilon)

        if n_bonds + n_tested > len(bonds):
            bonds = enlarged(bonds, 2 * n_bonds + n_tested)
            signs = enlarged(signs, len(bonds))
        before, at = n_bonds, 0
        for a in range(m):
            row = members[a] * (2 * n - members[a] - 3) // 2 - 1
            for b in range(a + 1, m):
                if factors[at] > -np.inf:
                    pair = np.uint64(row + members[b])
                    pairs.n_windows[pair] += 1
                    pairs.score[pair] += 1 - 2 / (1 + math.exp(factors[at]))  # tanh(L/2)
                    pairs.covariance[pair] += covariances[at]
                    if factors[at] >= threshold:
                        bonds[n_bonds], signs[n_bonds] = pair, -1 if covariances[at] < 0 else 1
                        n_bonds += 1
                at += 1

        windows.n_variables[w], windows.n_pairs[w] = m, n_tested
        windows.n_bonds[w] = n_bonds - before
        windows.epsilon[w] = epsilon if n_tested else np.nan
        windows.rms_covariance[w] = math.sqrt(squares / n_tested)
    return enlarged(bonds[:n_bonds], n_bonds), enlarged(signs[:n_bonds], n_bonds)
