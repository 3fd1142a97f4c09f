"""The prior of cavity selection: one more bond should resemble the bonds there already are.

The degrees of its ends, its strength, its sign and whether it closes a triangle are each predicted
from the current graph, mixed with a few pseudo-observations of a broad default.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._methods.cavity.pair import KNOTS, MAX_COUPLING, Floats
from mscore._methods.cavity.vector import helper

Indices = NDArray[np.int64]

NO_BOND = -1

# The weight of each default, in variables or bonds. Degrees have two: a Poisson law about the
# graph's own mean, which leaves the density free, and a heavy tail, so that hubs can grow.
_POISSON_WEIGHT, _TAIL_WEIGHT = 15.0, 6.0
_STRENGTH_WEIGHT, _SIGN_WEIGHT, _TRIANGLE_WEIGHT = 8.0, 4.0, 12.0
# By default J has Student's law with two degrees of freedom and this scale, thinned near zero so
# that a large sample's noise does not pass for a few tiny bonds.
_DEFAULT_SCALE, _UNUSUALLY_WEAK = 0.45, 0.12
# A bond vouches for strengths within about this factor (in logarithms) of its own.
_BANDWIDTH = 0.15
# Bonds weaker than the first number of standard errors look like no bond, so their share cannot be
# learned. With many samples the floor rises to the second, or unseen tiny bonds would breed.
_WEAKEST, _WEAKEST_OF_MANY, _MANY = 1.9, 3.4, 3000
# The wider errors of rare events raise the floor too, but not past this.
_HIGHEST_RARE_FLOOR = 0.2
_COARSEST_STEP, _FINEST_STEP = 0.1, 0.003
# Pairs that are taken make the others likelier. In full, that tips the sampler into bonding all.
_CROWDING_POWER = 0.2
# Triangles are not counted in a graph with more paths of two steps than this.
_MOST_PATHS = 2e7


class Slab(NamedTuple):
    """The levels that a bond's coupling can take, in rising order and symmetric about zero."""

    couplings: Floats
    from_knots: Floats  # knots × levels: interpolates a log-likelihood
    resemblance: Floats  # levels × levels: where a bond at one level expects others, either sign


class Graph(NamedTuple):
    """The tallies of the current graph that the prior learns from, defaults included."""

    degrees: Indices
    degree_tally: Floats
    strength_tally: Floats
    sign_tally: Floats  # negative, positive


def make_slab(n_samples: float, variance: float = 1.0) -> Slab:
    """Levels about one standard error, cosh J / √N, apart. ``variance`` is a spin's, 1 − m²."""
    error = max(n_samples, 1) ** -0.5
    n_errors = _WEAKEST + (_WEAKEST_OF_MANY - _WEAKEST) * n_samples / (n_samples + _MANY)
    weakest = max(n_errors * error, min(0.6 * n_errors * error / variance, _HIGHEST_RARE_FLOOR))
    step = min(max(weakest / n_errors, _FINEST_STEP), _COARSEST_STEP)
    low, high = np.arctan(np.sinh([weakest, MAX_COUPLING]))  # ∫ dJ / cosh J
    positive = np.arcsinh(np.tan(np.linspace(low, high, 1 + round((high - low) / step))))
    couplings = np.concatenate([-positive[::-1], positive])
    resemblance = np.exp(-0.5 * (np.log(positive[:, None] / positive) / _BANDWIDTH) ** 2)
    resemblance *= np.cosh(positive) / positive  # each level's width in ln |J|
    resemblance /= resemblance.sum(axis=1, keepdims=True)
    resemblance = np.hstack([resemblance[:, ::-1], resemblance])
    # Williams's correction: a 2 × 2 likelihood ratio with fitted means runs this much too high.
    # It is slight for one pair, but over thousands it would pass for many weak bonds.
    from_knots = _spline_basis(couplings) @ _spline_weights() / (1 + 1.5 / max(n_samples, 1))
    return Slab(couplings, from_knots.T.copy(), np.vstack([resemblance[::-1], resemblance]))


def _spline_basis(at: Floats) -> Floats:
    """Powers and truncated powers, which span the quintic splines through the knots."""
    return np.hstack(
        [at[:, None] ** np.arange(6), np.abs(at[:, None] - np.sort(np.append(KNOTS[3:-3], 0))) ** 5]
    )


@cache
def _spline_weights() -> Floats:
    return np.linalg.inv(_spline_basis(np.append(KNOTS, 0)))[:, :-1].astype(float)


def empty_graph(n: int, slab: Slab) -> Graph:
    """No bonds."""
    squares = slab.couplings**2
    strengths = squares / (squares + _UNUSUALLY_WEAK**2) * (squares + _DEFAULT_SCALE**2) ** -1.5
    strengths *= np.cosh(slab.couplings)  # each level's width
    graph = Graph(
        degrees=np.zeros(n, np.int64),
        degree_tally=np.empty(n + 1),
        strength_tally=_STRENGTH_WEIGHT * 2 * strengths / strengths.sum(),
        sign_tally=np.full(2, _SIGN_WEIGHT / 2),
    )
    follow_density(graph)
    return graph


def follow_density(graph: Graph) -> None:
    """Centre the default degrees on the graph's own mean."""
    n = len(graph.degrees)
    degrees, mean = np.arange(n + 1), (graph.degrees.sum() + 2) / n
    poisson = np.exp(np.append(0, np.log(mean / degrees[1:]).cumsum()) - mean)
    default = _POISSON_WEIGHT * poisson + _TAIL_WEIGHT * 2 / ((degrees + 2) * (degrees + 3))
    graph.degree_tally[:] = np.bincount(graph.degrees, minlength=n + 1) + default


def triangle_factors(
    graph: Graph, first: Indices, second: Indices
) -> Callable[[Indices, Indices], Floats]:
    """From the bonds, a function that gives any pairs' factors on their prior odds.

    Pairs with a common neighbour have one factor, and the rest another. Each is the number of
    bonds among such pairs, over the number that the degrees predict.
    """
    degrees, n = graph.degrees, len(graph.degrees)
    near = _near_pairs(first, second, degrees) if degrees @ degrees < _MOST_PATHS else first[:0]

    def is_near(i: Indices, j: Indices) -> NDArray[np.bool_]:
        return among(i * n + j, near)

    def predicted(d_i: Indices, d_j: Indices) -> Floats:
        return d_i * d_j / (d_i * d_j + 2 * len(first) + 1)

    kinds, counts = np.unique(degrees, return_counts=True)
    chances = predicted(kinds[:, None], kinds)
    in_all = (counts @ chances @ counts - counts @ chances.diagonal()) / 2
    in_near, n_closing = (
        predicted(degrees[near // n], degrees[near % n]).sum(),
        is_near(first, second).sum(),
    )
    closing = (n_closing + _TRIANGLE_WEIGHT) / (in_near + _TRIANGLE_WEIGHT)
    apart = (len(first) - n_closing + _TRIANGLE_WEIGHT) / (in_all - in_near + _TRIANGLE_WEIGHT)
    if closing <= 1:
        return lambda i, _: np.ones(len(i))
    return lambda i, j: np.where(is_near(i, j), closing, apart)


def in_triangles(first: Indices, second: Indices, n: int) -> NDArray[np.bool_]:
    """Whether each bond's ends have a common neighbour. All do, if that is too dear to tell."""
    degrees = np.bincount(np.append(first, second), minlength=n)
    if degrees @ degrees >= _MOST_PATHS:
        return np.ones(len(first), bool)
    return among(first * n + second, _near_pairs(first, second, degrees))


def among(numbers: Indices, ordered: Indices) -> NDArray[np.bool_]:
    """Whether each pair's number is one of these sorted numbers."""
    return np.append(ordered, -1)[np.searchsorted(ordered, numbers)] == numbers


def _near_pairs(first: Indices, second: Indices, degrees: Indices) -> Indices:
    """The sorted numbers i·n + j of the pairs i < j that have a common neighbour."""
    n, ends, others = len(degrees), np.append(first, second), np.append(second, first)
    ends, others = np.divmod(np.sort(ends * n + others), n)
    n_later = degrees.cumsum()[ends] - np.arange(1, len(ends) + 1)
    earlier = np.repeat(np.arange(len(ends)), n_later)
    later = earlier + 1 + np.arange(len(earlier)) - (n_later.cumsum() - n_later)[earlier]
    numbers = np.sort(others[earlier] * n + others[later])
    return numbers[np.diff(numbers, prepend=-1) > 0]


@helper
def count_bond(graph: Graph, slab: Slab, i: int, j: int, level: int, change: int) -> None:
    """Add a bond to the tallies (``change`` = 1) or remove it (−1)."""
    for end in (i, j):
        graph.degree_tally[graph.degrees[end]] -= 1
        graph.degrees[end] += change
        graph.degree_tally[graph.degrees[end]] += 1
    for other in range(len(slab.couplings)):
        graph.strength_tally[other] += change * slab.resemblance[level, other]
    graph.sign_tally[int(slab.couplings[level] > 0)] += change


@helper
def bond_odds(graph: Graph, i: int, j: int) -> float:
    """The odds of a bond, from the degrees, for a pair now without one.

    Graphs with the same degrees are equally likely (the configuration model). With E bonds and
    p the distribution of degrees, the odds of a bond are Π (d + 1) p(d + 1)/p(d) / (2E + 1).
    With 3 for that 1 the first few bonds need more evidence, which keeps pure noise empty.
    The last factor allows for the pairs that are already taken.
    """
    n_bonds = graph.sign_tally[0] + graph.sign_tally[1] - _SIGN_WEIGHT
    tally, d_i, d_j = graph.degree_tally, graph.degrees[i], graph.degrees[j]
    odds = (d_i + 1) * tally[d_i + 1] / (tally[d_i] - 1)
    # The second end sees the tally after the first has moved.
    above = tally[d_j + 1] + (d_j == d_i) - (d_j + 1 == d_i)
    level = tally[d_j] + (d_j == d_i + 1) - (d_j == d_i)
    free = 1 - 2 * n_bonds / (len(graph.degrees) * (len(graph.degrees) - 1))
    return odds * (d_j + 1) * above / ((level - 1) * (2 * n_bonds + 3) * free**_CROWDING_POWER)


@helper
def prior_odds(graph: Graph, i: int, j: int, factor: float, out: Floats) -> None:
    """Write the odds of each level against no bond to ``out``, for a pair now without one."""
    n_signs, half = graph.sign_tally[0] + graph.sign_tally[1], len(out) // 2
    odds = factor * bond_odds(graph, i, j) / (n_signs * (n_signs - _SIGN_WEIGHT + _STRENGTH_WEIGHT))
    negative, positive = odds * graph.sign_tally[0], odds * graph.sign_tally[1]
    for k in range(len(out)):
        out[k] = graph.strength_tally[k] * (positive if k >= half else negative)
