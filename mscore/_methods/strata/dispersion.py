"""How much more a pair's coincidences scatter over time than independent rows would let them.

This is Rao and Scott's design effect, with blocks of time as the clusters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscore._methods.strata.tables import PackedStrata

_ALL_BITS = np.uint64(2**64 - 1)


class Pieces(NamedTuple):
    """Runs of rows that share a word, and so a stratum, and also a block of time."""

    word: np.ndarray
    mask: np.ndarray
    stratum: np.ndarray
    block: np.ndarray


def cut_into_pieces(strata: PackedStrata, blocks: Sequence[np.ndarray]) -> Pieces:
    """``blocks`` gives, for each stratum, the block number of each of its rows."""
    block = np.unique(np.concatenate(blocks), return_inverse=True)[1]
    stratum = np.repeat(np.arange(len(blocks)), strata.n_rows)
    first_row = np.cumsum(strata.n_rows) - strata.n_rows
    word, bit = np.divmod(
        np.arange(len(block)) + (64 * strata.starts[:-1] - first_row)[stratum], 64
    )
    begins = np.flatnonzero((bit == 0) | (np.diff(block, prepend=-1) != 0))
    lengths = np.diff(begins, append=len(block))
    mask = (_ALL_BITS >> (64 - lengths).astype(np.uint64)) << bit[begins].astype(np.uint64)
    return Pieces(word[begins], mask, stratum[begins], block[begins])


def dispersion(
    strata: PackedStrata, pieces: Pieces, groups: np.ndarray, pair: tuple[int, int], coupling: float
) -> float:
    """The variance of blocks' sums over that of rows, for the pair's excess coincidences.

    A row's term is the product of the two variables' departures from their rates in the stratum,
    less what ``coupling`` predicts. Each group's own mean is taken out, so that a difference
    between groups is not mistaken for scatter. The result is never below 1.
    """
    i, j = pair
    present = strata.present[i, pieces.word] & strata.present[j, pieces.word] & pieces.mask
    x, y = strata.up[i, pieces.word] & present, strata.up[j, pieces.word] & present
    n, k, m, a = (np.bitwise_count(bits).astype(float) for bits in (present, x, y, x & y))
    n_in_stratum = np.maximum(np.bincount(pieces.stratum, n), 1)
    p, q = (np.bincount(pieces.stratum, count) / n_in_stratum for count in (k, m))
    covariance = _joint_rate(p, q, np.exp(4 * coupling)) - p * q
    p, q, covariance = p[pieces.stratum], q[pieces.stratum], covariance[pieces.stratum]

    counts = np.stack([a, k - a, m - a, n - k - m + a])
    terms = np.stack([(1 - p) * (1 - q), (p - 1) * q, p * (q - 1), p * q]) - covariance
    sums, weights = (counts * terms).sum(axis=0), n * p * (1 - p) * q * (1 - q)
    group = groups[pieces.stratum]
    means = np.bincount(group, sums) / np.maximum(np.bincount(group, weights), 1e-300)
    by_block = np.bincount(pieces.block, sums - means[group] * weights)
    by_row = (counts * terms**2).sum()
    return max(1.0, float(by_block @ by_block / by_row)) if by_row > 0 else 1.0


def _joint_rate(p: np.ndarray, q: np.ndarray, odds_ratio: float) -> np.ndarray:
    """P(both) for these two rates and this odds ratio: the root of Plackett's quadratic."""
    b = 1 + (p + q) * (odds_ratio - 1)
    root = np.sqrt(np.maximum(b**2 - 4 * odds_ratio * (odds_ratio - 1) * p * q, 0))
    inside = (p > 0) & (p < 1) & (q > 0) & (q < 1) & (b + root > 0)
    joint = np.divide(2 * odds_ratio * p * q, b + root, out=p * q, where=inside)
    return np.clip(joint, p + q - 1, np.minimum(p, q))
