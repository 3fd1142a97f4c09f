"""Triangles of bonds, and the correction that tests a bond given each common neighbour."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import Ends, Packed, Words, popcount
from mscore._methods.ms import CORRECTIONS
from mscore._methods.ms.evidence import log_factor
from mscore._methods.options import Options
from mscore._run.jit import inner, kernel, run_threads
from mscore._run.progress import progress

_AVG, _MIN = CORRECTIONS.index("avg"), CORRECTIONS.index("min")
_BONDS_PER_TASK = 1024

# Variable i's neighbours are neighbours[starts[i]:starts[i + 1]], joined by the bonds beside them.
Neighbours = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]


def _list_neighbours(first: Ends, second: Ends, n: int) -> Neighbours:
    starts = np.zeros(n + 2, np.int64)
    starts[2:] = (np.bincount(first, minlength=n) + np.bincount(second, minlength=n)).cumsum()
    neighbours, bonds = np.empty((2, 2 * first.size), np.int64)
    _fill_neighbours(first, second, starts, neighbours, bonds)
    return starts, neighbours, bonds


@kernel(_nrt=False)
def _fill_neighbours(first: Ends, second: Ends, starts: Any, neighbours: Any, bonds: Any) -> None:
    for bond in range(first.size):
        i, j = first[bond], second[bond]
        for _ in range(2):
            neighbours[starts[i + 1]], bonds[starts[i + 1]] = j, bond
            starts[i + 1] += 1
            i, j = j, i


def count_bonds_in_triangles(first: Ends, second: Ends, n: int) -> int:
    """How many bonds have ends with a common neighbour."""
    return _count_closed(*_list_neighbours(first, second, n)[:2], np.full(n, -1))


@kernel(_nrt=False)
def _count_closed(starts: Any, neighbours: Any, next_to: Any) -> int:
    count = 0
    for i in range(len(next_to)):
        for at in range(starts[i], starts[i + 1]):
            next_to[neighbours[at]] = i
        for at in range(starts[i], starts[i + 1]):
            j = neighbours[at]
            for other in range(starts[j], starts[j + 1] if j > i else 0):
                if next_to[neighbours[other]] == i:
                    count += 1
                    break
    return count


def condition(
    packed: Packed,
    pairs: tuple[Ends, Ends],
    bonds: tuple[Ends, Ends],
    probability: NDArray[np.float64],
    epsilon: float,
    options: Options,
) -> NDArray[np.float64]:
    """Each pair's probability of a bond given its common neighbours; NaN if it has none.

    Neighbours are those in the graph of ``bonds``, which have that ``probability``. The result
    is (1 + η̃)/2, so the paper's three rules are its minimum, product and weighted mean.
    """
    graph = _list_neighbours(*bonds, len(packed.n_up))
    up, down = np.ascontiguousarray(packed.up.T), (packed.present ^ packed.up).T.copy()
    rule, exact = CORRECTIONS.index(options.correction), options.evidence == "exact"

    def correct(start: int) -> NDArray[np.float64]:
        first, second = (ends[start : start + _BONDS_PER_TASK] for ends in pairs)
        return _correct(up, down, graph, first, second, probability, epsilon, rule, exact)

    tasks = range(0, len(pairs[0]), _BONDS_PER_TASK)
    parts = run_threads(correct, tasks)
    if len(tasks) > 1:
        parts = progress(parts, total=len(tasks), description="Conditioning")
    return np.concatenate([np.empty(0), *parts])


@kernel
def _correct(
    up: Words,
    down: Words,
    graph: Neighbours,
    first: Ends,
    second: Ends,
    probability: NDArray[np.float64],
    epsilon: float,
    rule: int,
    exact: bool,
) -> NDArray[np.float64]:
    starts, neighbours, bonds = graph
    corrected = np.empty(first.size)
    next_to, bond_to = np.full(len(up), -1), np.full(len(up), -1)
    for pair in range(first.size):
        i, j = first[pair], second[pair]
        if pair == 0 or i != first[pair - 1]:
            for at in range(starts[i], starts[i + 1]):
                next_to[neighbours[at]], bond_to[neighbours[at]] = i, bonds[at]
        lowest, product, weighted, weights = 1.0, 1.0, 0.0, 0.0
        for at in range(starts[j], starts[j + 1]):
            k = neighbours[at]
            if next_to[k] != i:
                continue
            p_up, n_up = _probability_within(up, down, i, j, up, k, epsilon, exact)
            p_down, n_down = _probability_within(up, down, i, j, down, k, epsilon, exact)
            if n_up + n_down:
                given = (p_up * n_up + p_down * n_down) / (n_up + n_down)
                weight = probability[bond_to[k]] * probability[bonds[at]]
                lowest, product = min(lowest, given), product * given
                weighted, weights = weighted + weight * given, weights + weight
        combined = weighted / weights if rule == _AVG else lowest if rule == _MIN else product
        corrected[pair] = combined if weights else np.nan
    return corrected


@inner
def _probability_within(
    up: Words, down: Words, i: int, j: int, side: Words, k: int, epsilon: float, exact: bool
) -> tuple[float, int]:
    """P(bond between i and j) in the rows that ``side[k]`` marks, and the number of those rows."""
    a = b = c = d = 0
    for word in range(up.shape[1]):
        up_i, down_i = up[i, word] & side[k, word], down[i, word] & side[k, word]
        a += popcount(up_i & up[j, word])
        b += popcount(up_i & down[j, word])
        c += popcount(down_i & up[j, word])
        d += popcount(down_i & down[j, word])
    return epsilon / (epsilon + math.exp(-log_factor(a, b, c, d, exact))), a + b + c + d
