"""Does a pair have the same odds ratio in two data sets? Zelen's exact test, for every pair.

Tables are 4 × pairs: the counts of ++, +−, −+ and −−, with pairs in their numbered order.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import pack, pair_counts
from mscore._data.pairs import count_pairs, pair_ends
from mscore._run.jit import kernel

Floats = NDArray[np.float64]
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
def zelen_test(first: Tables, second: Tables, log_factorial: Floats) -> tuple[Floats, Floats]:
    """Each pair's two-sided p-value, and its surprise: −ln P(tables) less the mean of that.

    With both tables' margins and their sum fixed, one number is free: how many coincidences
    lie in the first set. Its law holds for any rates and any shared odds ratio. Where it can
    take one value only, the pair cannot be tested: p is NaN and the surprise 0.
    """
    p_values = np.full(first.shape[1], np.nan)
    surprises = np.zeros(first.shape[1])
    for pair in range(first.shape[1]):
        rising = (first[0, pair], first[3, pair], second[1, pair], second[2, pair])
        falling = (first[1, pair], first[2, pair], second[0, pair], second[3, pair])
        if min(rising) + min(falling) > 0:
            p_values[pair], surprises[pair] = _test_pair(rising, falling, log_factorial)
    return p_values, surprises


@kernel
def _test_pair(
    rising: tuple[int, ...], falling: tuple[int, ...], log_factorial: Floats
) -> tuple[float, float]:
    """Sum over shifts k, which add k to the ``rising`` cells and take it from the ``falling``."""
    observed = _log_weight(rising, falling, 0, log_factorial)
    peak = observed
    total, tail, mean_log = 1.0, 1.0, 0.0  # the first and last in units of the peak's weight
    for step, last in ((1, min(falling)), (-1, -min(rising))):
        for shift in range(step, last + step, step):
            level = _log_weight(rising, falling, shift, log_factorial)
            if level < observed - _NEGLIGIBLE:  # the law is log-concave: it will not rise again
                break
            if level > peak:
                shrink = math.exp(peak - level)
                total, mean_log, peak = total * shrink, mean_log * shrink, level
            weight = math.exp(level - peak)
            total += weight
            mean_log += weight * (level - observed)
            if level <= observed + 1e-7:
                tail += math.exp(level - observed)
    return min(1.0, tail * math.exp(observed - peak) / total), mean_log / total


@kernel
def _log_weight(
    rising: tuple[int, ...], falling: tuple[int, ...], shift: int, log_factorial: Floats
) -> float:
    level = 0.0
    for cell in range(4):
        level -= log_factorial[rising[cell] + shift] + log_factorial[falling[cell] - shift]
    return level


@dataclass(frozen=True)
class Inflation:
    """How many times more a log odds ratio varies than it would with independent rows."""

    within: Floats  # per pair, from the dependence inside blocks
    mean: float  # of that, over the pairs that vary
    carry_over: float  # the further factor from dependence between neighbouring blocks
    n_blocks: int

    @property
    def per_pair(self) -> Floats:
        """Never below the mean: a pair with few coincidences hides the bursts it could have had."""
        return np.maximum(self.within, self.mean) * max(1.0, self.carry_over)


def measure_inflation(blocks: list[NDArray[np.int8]], tables: Tables) -> Inflation:
    """Compare the scatter of the blocks' contributions to each log odds ratio with that of rows.

    This is Rao and Scott's design effect. ``tables`` counts the rows of all the blocks.
    """
    influence = _CELL_SIGNS / (tables + 0.5)
    influence -= (influence * tables).sum(axis=0) / np.maximum(tables.sum(axis=0), 1)
    independent = (tables * influence**2).sum(axis=0)
    squares, products, previous = np.zeros((3, tables.shape[1]))
    for block in blocks:
        contribution = (influence * pair_tables(block)).sum(axis=0)
        squares += contribution**2
        products += contribution * previous
        previous = contribution

    count = len(blocks)
    varies = independent > 1e-20
    within = np.ones_like(independent)
    within[varies] = squares[varies] / independent[varies] * count / (count - 1)
    lagged = (products[varies] / independent[varies]).sum()
    total = (squares[varies] / independent[varies]).sum()
    # Contributions sum to zero, which alone gives neighbours a correlation of −1/count.
    carry_over = (1 + 2 * lagged / total) / (1 - 2 / count) if total else 1.0
    mean = within[varies].mean() if varies.any() else 1.0
    return Inflation(within, float(mean), float(carry_over), count)
