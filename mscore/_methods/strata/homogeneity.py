"""An exact test of whether a pair's coupling is the same in all groups of strata.

The null is one coupling, of any size, with free rates in each stratum. Given every stratum's
margins and the pair's total number of coincidences, the way that total is divided among the
groups has a law with no unknown parameter, however sparse the counts. This is Zelen's test of
equal odds ratios with strata summed into groups: a division is extreme when it is improbable.
"""

import math
from typing import NamedTuple

import numpy as np

from mscore._methods.strata.tables import PackedStrata, Tables, count_tables
from mscore._run.jit import kernel

_ENOUGH_EXTREME = 25  # Besag and Clifford's rule: stop drawing at this many, for an error of 20%
_TINY = 1e-20  # probabilities below this share of the largest are dropped


class Homogeneity(NamedTuple):
    """One pair's test. ``p_value`` is NaN where the total can be divided in only one way.

    ``excess`` is, for each group, the coincidences beyond those expected of one coupling, in
    standard deviations. It is NaN for a group that says nothing of the pair.
    """

    p_value: float
    excess: np.ndarray


class _Laws(NamedTuple):
    """The laws of the groups' coincidences, end to end, each scaled to a largest weight of 1.

    Group g runs from ``starts[g]`` to ``starts[g + 1]``, and ``observed[g]`` counts from there.
    """

    weights: np.ndarray
    starts: np.ndarray
    observed: np.ndarray

    def excess(self) -> np.ndarray:
        counts = np.arange(len(self.weights)) - np.repeat(self.starts[:-1], np.diff(self.starts))
        mass, first, second = (
            np.add.reduceat(self.weights * counts**power, self.starts[:-1]) for power in range(3)
        )
        variance = np.maximum(second / mass - (first / mass) ** 2, _TINY)
        return (self.observed - first / mass) / np.sqrt(variance)

    def surprise(self) -> float:
        """−ln of the observed counts' weights. One in a dropped tail is given the least weight."""
        inside = (self.observed >= 0) & (self.observed < np.diff(self.starts))
        weights = self.weights.take(self.starts[:-1] + self.observed, mode="clip")
        return -np.log(np.where(inside, weights, _TINY)).sum()


def homogeneity(
    strata: PackedStrata,
    groups: np.ndarray,
    pair: tuple[int, int],
    *,
    coupling: float,
    dispersion: float = 1.0,
    max_draws: int,
    rng: np.random.Generator,
) -> Homogeneity:
    """Test one pair. ``groups`` gives each stratum a code from 0.

    ``coupling`` is the pair's pooled J. The test is exact for any value, and quick for that one.
    The observed surprise is divided by ``dispersion``, to allow for rows that are not independent.
    No p-value is below 1 / (``max_draws`` + 1).
    """
    tables = count_tables(strata, np.array(pair[:1]), np.array(pair[1:]), range(len(groups)))
    excess = np.full(groups.max() + 1, np.nan)
    if not len(tables.stratum):
        return Homogeneity(math.nan, excess)
    informed, laws = _group_laws(tables, groups[tables.stratum], 4 * coupling)
    excess[informed] = laws.excess()

    # With the fewest or the most coincidences that the margins allow, every count is forced.
    above_least = np.where(tables.orientation > 0, tables.overlap, tables.fewer - tables.overlap)
    if len(informed) < 2 or above_least.sum() in (0, tables.fewer.sum()):
        return Homogeneity(math.nan, excess)
    threshold = laws.surprise() / dispersion - 1e-9  # ties count as extreme
    n_extreme, n_drawn = _count_extreme(*laws, threshold, (_ENOUGH_EXTREME, max_draws), rng)
    stopped_early = n_extreme == _ENOUGH_EXTREME
    return Homogeneity(
        n_extreme / n_drawn if stopped_early else (n_extreme + 1) / (n_drawn + 1), excess
    )


def _group_laws(tables: Tables, groups: np.ndarray, theta: float) -> tuple[np.ndarray, _Laws]:
    """The groups that have a table, and their laws. The widest comes first."""
    columns = np.column_stack(
        [tables.n_rows, tables.more, tables.fewer, tables.overlap, tables.orientation]
    )
    laws = {group: _law_of_sum(columns[groups == group], theta) for group in set(groups.tolist())}
    order = sorted(laws, key=lambda group: (-len(laws[group][0]), group))
    weights, observed = zip(*(laws[group] for group in order), strict=True)
    starts = np.cumsum([0, *map(len, weights)])
    return np.array(order), _Laws(np.concatenate(weights), starts, np.array(observed))


@kernel
def _count_extreme(
    weights: np.ndarray,
    starts: np.ndarray,
    observed: np.ndarray,
    threshold: float,
    limits: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Divide the total at random until the extreme divisions, or all of them, reach ``limits``.

    All groups but the first draw freely. The first takes what is left, and accepts it with a
    chance equal to its weight.
    """
    cumulative, surprises, running = np.empty(len(weights)), np.empty(len(weights)), 0.0
    for at in range(len(weights)):
        running += weights[at]
        cumulative[at], surprises[at] = running, -math.log(weights[at])
    n_extreme = n_drawn = 0
    while n_extreme < limits[0] and n_drawn < limits[1]:
        left, surprise = observed[0], 0.0
        for group in range(1, len(observed)):
            at, size = starts[group], starts[group + 1] - starts[group]
            low, high = cumulative[at - 1], cumulative[at + size - 1]
            level = low + rng.random() * (high - low)
            while size > 1:  # bisection
                half = size // 2
                at += half * (cumulative[at + half - 1] < level)
                size -= half
            left += observed[group] - (at - starts[group])
            surprise += surprises[at]
        if 0 <= left < starts[1] and rng.random() < weights[left]:
            n_drawn += 1
            n_extreme += surprise + surprises[left] >= threshold
    return n_extreme, n_drawn


@kernel
def _law_of_sum(tables: np.ndarray, theta: float) -> tuple[np.ndarray, int]:
    """Convolve the tables' noncentral hypergeometric laws, unnormalised and without their tails.

    Also returns the index of the observed sum, which may lie in a dropped tail.
    """
    law, observed = np.ones(1), 0
    for t in range(len(tables)):
        n, k, m, overlap, sign = (
            tables[t, 0],
            tables[t, 1],
            tables[t, 2],
            tables[t, 3],
            tables[t, 4],
        )
        weights, skipped = _trimmed(_hypergeometric_weights(n, k, m, theta, sign))
        product = np.zeros(len(law) + len(weights) - 1)
        for b in range(len(weights)):
            for a in range(len(law)):
                product[a + b] += law[a] * weights[b]
        law, dropped = _trimmed(product)
        observed += (overlap if sign > 0 else m - overlap) - skipped - dropped
    return law, observed


@kernel
def _hypergeometric_weights(n: int, k: int, m: int, theta: float, sign: int) -> np.ndarray:
    """Weights of 0…m coincidences above the least possible, the largest being 1."""
    logs = np.zeros(m + 1)
    largest = 0.0
    for a in range(m):
        ratio = (k - a) * (m - a) / ((a + 1) * (n - k - m + a + 1))
        logs[a + 1] = logs[a] + math.log(ratio) + sign * theta
        largest = max(largest, logs[a + 1])
    weights = np.empty(m + 1)
    for a in range(m + 1):
        weights[a if sign > 0 else m - a] = math.exp(logs[a] - largest)
    return weights


@kernel
def _trimmed(weights: np.ndarray) -> tuple[np.ndarray, int]:
    """The weights that matter, scaled to a largest of 1, and how many went from the front."""
    largest = 0.0
    for weight in weights:
        largest = max(largest, weight)
    start, stop = 0, len(weights)
    while weights[start] < _TINY * largest:
        start += 1
    while weights[stop - 1] < _TINY * largest:
        stop -= 1
    kept = np.empty(stop - start)
    for a in range(len(kept)):
        kept[a] = weights[start + a] / largest
    return kept, start
