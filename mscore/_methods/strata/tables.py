"""Stratified samples as bits, and the 2 × 2 table of each pair in each stratum."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mscore._data.bits import Packed, popcount
from mscore._run.jit import kernel


@dataclass(frozen=True)
class PackedStrata:
    """Samples at two bits a value. Every stratum begins on a new 64-bit word.

    ``up`` and ``present`` are variables × words, and stratum s holds the words from
    ``starts[s]`` to ``starts[s + 1]``. ``n_up`` and ``n_present`` are variables × strata.
    """

    up: np.ndarray
    present: np.ndarray
    starts: np.ndarray
    n_rows: np.ndarray
    n_up: np.ndarray
    n_present: np.ndarray

    @property
    def varying(self) -> np.ndarray:
        """Variables × strata: whether the variable takes both values there."""
        return (self.n_up > 0) & (self.n_up < self.n_present)


class Tables(NamedTuple):
    """One entry for each pair and stratum in which both variables vary, in order of pair.

    A table counts each variable's rarer value, so that ``fewer`` ≤ ``more`` ≤ ``n_rows`` / 2
    are its margins and ``overlap`` is its corner. ``orientation`` is −1 where the two rarer
    values are opposite, and a large overlap therefore means a negative coupling.
    """

    pair: np.ndarray
    stratum: np.ndarray
    n_rows: np.ndarray
    more: np.ndarray
    fewer: np.ndarray
    overlap: np.ndarray
    orientation: np.ndarray


def join_strata(strata: Iterable[Packed]) -> PackedStrata:
    """Put one or more strata side by side. They keep their order, even those with no rows."""
    up, present, n_up, n_present, n_rows = zip(*strata, strict=True)
    return PackedStrata(
        up=np.ascontiguousarray(np.vstack(up).T),
        present=np.ascontiguousarray(np.vstack(present).T),
        starts=np.cumsum([0, *map(len, up)]),
        n_rows=np.array(n_rows),
        n_up=np.column_stack(n_up),
        n_present=np.column_stack(n_present),
    )


def rows_by_stratum(codes: np.ndarray, n_strata: int = 0) -> list[np.ndarray]:
    """The row numbers of each code from 0, for at least ``n_strata`` codes."""
    ends = np.cumsum(np.bincount(codes, minlength=n_strata))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def count_tables(
    strata: PackedStrata, first: np.ndarray, second: np.ndarray, among: range
) -> Tables:
    """The informative tables of the pairs (``first``, ``second``) in the strata ``among``."""
    out = np.empty((len(Tables._fields), len(first) * len(among)), np.int64)
    bits = (strata.up, strata.present, strata.starts)
    counts = (strata.n_rows, strata.n_up, strata.n_present)
    pairs = np.column_stack([first, second]).astype(np.int64)
    n_tables = _fill_tables(bits, counts, pairs, among.start, among.stop, out)
    return Tables(*out[:, :n_tables])


@kernel
def _fill_tables(
    bits: tuple, counts: tuple, pairs: np.ndarray, start: int, stop: int, out: np.ndarray
) -> int:
    up, present, starts = bits
    n_rows, n_up, n_present = counts
    filled = 0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        for s in range(start, stop):
            n, k, m, both = n_rows[s], n_up[i, s], n_up[j, s], 0
            if n_present[i, s] < n or n_present[j, s] < n:
                n = k = m = 0
                for word in range(starts[s], starts[s + 1]):
                    n += popcount(present[i, word] & present[j, word])
                    k += popcount(up[i, word] & present[j, word])
                    m += popcount(present[i, word] & up[j, word])
            if not (0 < k < n and 0 < m < n):
                continue
            for word in range(starts[s], starts[s + 1]):
                both += popcount(up[i, word] & up[j, word])
            orientation = 1
            if 2 * k > n:
                k, both, orientation = n - k, m - both, -orientation
            if 2 * m > n:
                m, both, orientation = n - m, k - both, -orientation
            for field, value in enumerate((pair, s, n, max(k, m), min(k, m), both, orientation)):
                out[field, filled] = value
            filled += 1
    return filled
