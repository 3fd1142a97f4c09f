"""The prior of cavity selection: one more bond should resemble the bonds there already are.

The degrees of its ends, its strength, its sign and whether it closes a triangle are each predicted
from the current graph, mixed with a few pseudo-observations of a broad default.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._methods.cavity.pair import KNOTS, MAX_COUPLING, Floats
from mscore._run.jit import kernel

NO_BOND = -1

# The weight of each default, in variables or bonds.
_DEGREE_WEIGHT, _STRENGTH_WEIGHT, _SIGN_WEIGHT, _TRIANGLE_WEIGHT = 10.0, 5.0, 4.0, 3.0
# A bond vouches for strengths within about this factor (in logarithms) of its own.
_BANDWIDTH = 0.15
# Bonds weaker than this many standard errors look like no bond, so their share cannot be learned.
_WEAKEST = 2.0
_COARSEST_STEP, _FINEST_STEP = 0.1, 0.003


class Slab(NamedTuple):
    """The levels that a bond's coupling can take, in rising order and symmetric about zero."""

    couplings: Floats
    from_knots: Floats  # levels × knots: interpolates a log-likelihood
    resemblance: Floats  # levels × levels: where a bond at one level expects others, either sign


class Graph(NamedTuple):
    """The current graph, and the tallies that the prior learns from, defaults included."""

    levels: NDArray[np.int16]  # n × n, NO_BOND or a level of the slab
    degrees: NDArray[np.int64]
    degree_tally: Floats
    strength_tally: Floats
    sign_tally: Floats  # negative, positive


def make_slab(n_samples: int) -> Slab:
    """Levels about one standard error, cosh J / √N, apart."""
    error = n_samples**-0.5
    step = min(max(error, _FINEST_STEP), _COARSEST_STEP)
    low, high = np.arctan(np.sinh([_WEAKEST * error, MAX_COUPLING]))  # ∫ dJ / cosh J
    positive = np.arcsinh(np.tan(np.linspace(low, high, 1 + round((high - low) / step))))
    couplings = np.concatenate([-positive[::-1], positive])
    sizes = np.abs(couplings)
    resemblance = np.exp(-0.5 * (np.log(sizes[:, None] / sizes) / _BANDWIDTH) ** 2)
    resemblance *= np.cosh(sizes) / sizes  # each level's width in ln |J|
    resemblance *= 2 / resemblance.sum(axis=1, keepdims=True)
    # Williams's correction: a 2 × 2 likelihood ratio with fitted means runs this much too high.
    # It is slight for one pair, but over thousands it would pass for many weak bonds.
    from_knots = _knot_splines()(couplings) / (1 + 1.5 / n_samples)
    return Slab(couplings, from_knots, resemblance)


@cache
def _knot_splines() -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(KNOTS, np.eye(len(KNOTS)), k=5)


def empty_graph(n: int, slab: Slab) -> Graph:
    """No bonds. The default degrees have a heavy tail, so that hubs can grow."""
    degrees = np.arange(n + 1)
    degree_tally = _DEGREE_WEIGHT * 2 / ((degrees + 2) * (degrees + 3))
    degree_tally[0] += n
    strengths = np.cosh(slab.couplings) ** -2  # a density ∝ 1/cosh³ J, nine tenths below 1.1
    return Graph(
        levels=np.full((n, n), NO_BOND, np.int16),
        degrees=np.zeros(n, np.int64),
        degree_tally=degree_tally,
        strength_tally=_STRENGTH_WEIGHT * 2 * strengths / strengths.sum(),
        sign_tally=np.full(2, _SIGN_WEIGHT / 2),
    )


def triangle_factors(graph: Graph) -> Floats:
    """n × n factors on the prior odds, for pairs with and without a common neighbour.

    Each is the number of bonds among such pairs, over the number that the degrees predict.
    """
    from scipy.sparse import csr_array

    bonded = graph.levels != NO_BOND
    near = (csr_array(bonded) @ bonded).astype(bool)
    odds = np.outer(graph.degrees, graph.degrees / (graph.degrees.sum() + 1))
    predicted = odds / (1 + odds)
    np.fill_diagonal(predicted, 0)
    closing, apart = (
        ((bonded & kind).sum() / 2 + _TRIANGLE_WEIGHT)
        / ((predicted * kind).sum() / 2 + _TRIANGLE_WEIGHT)
        for kind in (near, ~near)
    )
    return np.where(near, closing, apart) if closing > 1 else np.ones(near.shape)


@kernel
def count_bond(graph: Graph, slab: Slab, i: int, j: int, level: int, change: int) -> None:
    """Add a bond (``change`` = 1) or remove it (−1)."""
    graph.levels[i, j] = graph.levels[j, i] = level if change > 0 else NO_BOND
    for end in (i, j):
        graph.degree_tally[graph.degrees[end]] -= 1
        graph.degrees[end] += change
        graph.degree_tally[graph.degrees[end]] += 1
    for other in range(len(slab.couplings)):
        graph.strength_tally[other] += change * slab.resemblance[level, other]
    graph.sign_tally[int(slab.couplings[level] > 0)] += change


@kernel(fastmath=True)
def prior_odds(graph: Graph, i: int, j: int, factor: float, out: Floats) -> None:
    """Write the odds of each level against no bond to ``out``, for a pair now without one.

    Graphs with the same degrees are equally likely (the configuration model). With E bonds and
    p the distribution of degrees, the odds of a bond are Π (d + 1) p(d + 1)/p(d) / (2E + 1).
    With 3 for that 1 the first few bonds need more evidence, which keeps pure noise empty.
    """
    n_bonds = graph.sign_tally[0] + graph.sign_tally[1] - _SIGN_WEIGHT
    tally, d_i, d_j = graph.degree_tally, graph.degrees[i], graph.degrees[j]
    odds = factor * (d_i + 1) * tally[d_i + 1] / (tally[d_i] - 1)
    # The second end sees the tally after the first has moved.
    above = tally[d_j + 1] + (d_j == d_i) - (d_j + 1 == d_i)
    level = tally[d_j] + (d_j == d_i + 1) - (d_j == d_i)
    odds *= (d_j + 1) * above / (level - 1)
    odds /= (2 * n_bonds + 3) * (n_bonds + _STRENGTH_WEIGHT) * (n_bonds + _SIGN_WEIGHT)
    for k in range(len(out)):
        out[k] = odds * graph.strength_tally[k] * graph.sign_tally[int(2 * k >= len(out))]
