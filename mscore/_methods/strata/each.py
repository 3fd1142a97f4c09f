"""Plain MS in each stratum on its own, without leaving compiled code."""

import math
from typing import NamedTuple

import numpy as np

from mscore._data.bits import enlarged, from_words, popcount
from mscore._data.matrices import bond_probability
from mscore._data.network import Bonds
from mscore._methods.ms.pair_scores import WORK_LINES, Table, lay_out, rank_margins, score_rows
from mscore._methods.ms.prior import fixed_odds, self_consistent_odds, self_consistent_state
from mscore._methods.ms.select import describe_bonds
from mscore._methods.options import Options
from mscore._methods.strata.tables import PackedStrata
from mscore._run.jit import inner, kernel

_MOST_TABLE_ENTRIES = 1 << 16


class EachStratum(NamedTuple):
    """The bonds of all the strata, in their order and then as ``infer`` ranks them."""

    bonds: Bonds
    stratum: np.ndarray  # of each bond
    epsilon: np.ndarray
    prior_states: list[str]  # as in ``Prior``


def infer_each(strata: PackedStrata, wanted: np.ndarray, options: Options) -> EachStratum:
    """What MS with no correction finds in each of the strata with these numbers."""
    sizes = strata.n_rows[wanted].tolist()
    fixed = np.array([fixed_odds(options.prior, n, options.expected_ratio) or 0.0 for n in sizes])
    epsilon, n_tested = fixed.copy(), np.zeros(len(wanted), np.int64)
    bits = (strata.up, strata.present, strata.starts, strata.n_rows, strata.varying)
    found = _scan(bits, wanted, options.evidence == "exact", epsilon, n_tested).reshape(-1, 8)
    found = found[np.lexsort([-found[:, 3], found[:, 0]])]
    at, first, second = found[:, :3].T.astype(np.int32)
    factors, counts = found[:, 3], found[:, 4:].astype(np.int64)
    bonds = describe_bonds(counts, first, second, factors, bond_probability(factors, epsilon[at]))
    n_bonds = np.bincount(at, minlength=len(wanted))
    states = [
        "fixed" if odds or not n_pairs else self_consistent_state(n, n_pairs)
        for odds, n, n_pairs in zip(fixed, n_bonds.tolist(), n_tested.tolist(), strict=True)
    ]
    return EachStratum(bonds, wanted[at], epsilon, states)


@kernel
def _scan(
    bits: tuple, wanted: np.ndarray, exact: bool, epsilon: np.ndarray, n_tested: np.ndarray
) -> np.ndarray:
    """For each bond: place in ``wanted``, ends, L and four counts. An ε of 0 is filled in."""
    up, present, starts, n_rows, varying = bits
    size = len(up) * (len(up) - 1) // 2
    factors, positive, found, n_found = np.empty(size), np.empty(size), np.empty(512), 0
    zero = np.int64(0)  # a literal would have score_rows compiled a second time
    work = np.empty((WORK_LINES, len(up)), np.int64)
    for w in range(len(wanted)):
        s = wanted[w]
        members, m = np.empty(len(up), np.int64), zero
        for i in range(len(up)):
            members[m] = i
            m += varying[i, s]
        shape = (starts[s + 1] - starts[s], m)
        own_up, own_present = np.empty(shape, np.uint64), np.empty(shape, np.uint64)
        for word in range(shape[0]):
            for a in range(m):
                own_up[word, a] = up[members[a], starts[s] + word]
                own_present[word, a] = present[members[a], starts[s] + word]
        cut = from_words(own_up, own_present, n_rows[s])
        rank, counts = np.zeros(n_rows[s] + 1, np.int64), np.zeros(n_rows[s] + 1, np.int64)
        n_margins = rank_margins(cut.n_up, rank, counts)
        offsets = np.empty((n_margins, n_margins), np.int64)
        n_entries = lay_out(counts, cut.n_rows, offsets)
        table = Table(rank, offsets, np.zeros(n_entries if n_entries <= _MOST_TABLE_ENTRIES else 0))
        score_rows(cut, zero, m, table, exact, factors, positive[:0], work)

        n_positive = 0
        for at in range(m * (m - 1) // 2):
            positive[n_positive] = factors[at]
            n_positive += factors[at] >= 0
            n_tested[w] += factors[at] > -np.inf
        epsilon[w] = epsilon[w] or self_consistent_odds(positive[:n_positive], n_tested[w])[0]
        threshold, at = -math.log(epsilon[w]), 0
        for a in range(m):
            for b in range(a + 1, m):
                if factors[at] >= threshold:
                    if 8 * n_found == len(found):
                        found = enlarged(found, 2 * len(found))
                    row = found[8 * n_found : 8 * n_found + 8]
                    row[0], row[1], row[2], row[3] = w, members[a], members[b], factors[at]
                    _count(own_up, own_present, a, b, row[4:])
                    n_found += 1
                at += 1
    return found[: 8 * n_found]


@inner
def _count(up: np.ndarray, present: np.ndarray, a: int, b: int, out: np.ndarray) -> None:
    """Set ``out`` to the counts of ++, +−, −+ and −−."""
    out[0] = out[1] = out[2] = out[3] = 0
    for word in range(len(up)):
        x, y, both = up[word, a], up[word, b], present[word, a] & present[word, b]
        out[0] += popcount(x & y)
        out[1] += popcount(x & ~y & both)
        out[2] += popcount(~x & y & both)
        out[3] += popcount(~x & ~y & both)
