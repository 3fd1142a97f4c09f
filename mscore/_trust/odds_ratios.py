"""Does a pair have the same odds ratio in two data sets? Zelen's exact test, for every pair.

Tables are 4 × pairs: the counts of ++, +−, −+ and −−, with pairs in their numbered order.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import pack, pair_counts
from mscore._data.pairs import count_pairs, pair_ends
from mscore._run.jit import kernel

Floats = NDArray[np.float64]
Parts = NDArray[np.float32]
Tables = NDArray[np.int64]

_CELL_SIGNS = np.array([1, -1, -1, 1])[:, None]
_NEGLIGIBLE = 16.0  # nats below the observed table's weight


@lru_cache(maxsize=1)
def pair_indices(n_variables: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The two variables of each pair."""
    return pair_ends(np.arange(count_pairs(n_variables)), n_variables)


def pair_tables(values: NDArray[np.int8]) -> Tables:
    """Each pair's table over the rows where both are present."""
    return np.ascontiguousarray(pair_counts(pack(values), *pair_indices(values.shape[1])).T)


def pair_couplings(tables: Tables) -> Floats:
    """J of two spins taken alone: a quarter of the log odds ratio, with ½ added to each count."""
    return (_CELL_SIGNS * np.log(tables + 0.5)).sum(axis=0) / 4


def log_odds_variance(tables: Tables) -> Floats:
    """Woolf's variance of the log odds ratio, for independent rows."""
    return (1 / (tables + 0.5)).sum(axis=0)


def log_factorials(largest: int) -> Floats:
    """ln k! for k from 0 to ``largest``."""
    from scipy.special import gammaln

    return gammaln(np.arange(largest + 1.0) + 1)


@kernel
def zelen_test(first: Tables, second: Tables, log_factorial: Floats) -> Floats:
    """4 × pairs: the two-sided p-value, z, the variance of the count, and the variance of z².

    With both tables' margins and their sum fixed, one count is free: how many coincidences
    lie in the first set. Its law holds for any rates and any shared odds ratio, and z is that
    count in standard units. Where it can take one value only, the pair cannot be tested: p is
    NaN and the rest 0.
    """
    found = np.zeros((4, first.shape[1]))
    for pair in range(first.shape[1]):
        rising = (first[0, pair], first[3, pair], second[1, pair], second[2, pair])
        falling = (first[1, pair], first[2, pair], second[0, pair], second[3, pair])
        found[0, pair] = np.nan
        if min(rising) + min(falling) > 0:
            _test_pair(rising, falling, log_factorial, found[:, pair])
    return found


@kernel
def _test_pair(
    rising: tuple[int, ...], falling: tuple[int, ...], log_factorial: Floats, out: Floats
) -> None:
    """Sum over shifts k, which add k to the ``rising`` cells and take it from the ``falling``."""
    observed = _log_weight(rising, falling, 0, log_factorial)
    peak, tail = observed, 1.0
    m0, m1, m2, m3, m4 = 1.0, 0.0, 0.0, 0.0, 0.0  # sums of powers of k, in the peak's weight
    for step, last in ((1, min(falling)), (-1, -min(rising))):
        for shift in range(step, last + step, step):
            level = _log_weight(rising, falling, shift, log_factorial)
            if level < observed - _NEGLIGIBLE:  # the law is log-concave: it will not rise again
                break
            if level > peak:
                shrink, peak = math.exp(peak - level), level
                m0, m1, m2, m3, m4 = m0 * shrink, m1 * shrink, m2 * shrink, m3 * shrink, m4 * shrink
            weight, k = math.exp(level - peak), float(shift)
            m0, m1, m2 = m0 + weight, m1 + weight * k, m2 + weight * k * k
            m3, m4 = m3 + weight * k * k * k, m4 + weight * k * k * k * k
            if level <= observed + 1e-7:
                tail += math.exp(level - observed)
    mean = m1 / m0
    variance = max(m2 / m0 - mean * mean, 1e-9)
    fourth = (m4 - mean * (4 * m3 - mean * (6 * m2 - 3 * mean * m1))) / m0
    out[0] = min(1.0, tail * math.exp(observed - peak) / m0)
    out[1], out[2] = -mean / math.sqrt(variance), variance
    out[3] = max(0.0, fourth / (variance * variance) - 1)


@kernel
def _log_weight(
    rising: tuple[int, ...], falling: tuple[int, ...], shift: int, log_factorial: Floats
) -> float:
    level = 0.0
    for cell in range(4):
        level -= log_factorial[rising[cell] + shift] + log_factorial[falling[cell] - shift]
    return level


def pair_parts(values: NDArray[np.int8], tables: Tables, sizes: NDArray[np.intp]) -> Parts:
    """Runs of rows × pairs: each run's part in the error of the log odds ratio.

    The unit is the error that independent rows would give. ``tables`` counts all the rows.
    """
    influence = _CELL_SIGNS / (tables + 0.5)
    influence -= (influence * tables).sum(axis=0) / np.maximum(tables.sum(axis=0), 1)
    influence /= np.sqrt(np.maximum((tables * influence**2).sum(axis=0), 1e-20))
    parts = np.empty((len(sizes), tables.shape[1]), np.float32)
    for part, run in zip(parts, np.split(values, sizes.cumsum()[:-1]), strict=True):
        part[:] = np.einsum("cp,cp->p", influence, pair_tables(run))
    return parts
