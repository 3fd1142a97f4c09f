"""Redraw the bonds of some pairs of variables with several states."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._methods.cavity.chain import Pairs
from mscore._methods.cavity.prior import NO_BOND, Graph, Slab, count_bond, prior_odds
from mscore._methods.states.coded import Coded, Indices
from mscore._methods.states.pair import count_table, fit_pair, weigh
from mscore._methods.states.rows import (
    Floats,
    Singles,
    predict,
    solve,
    state_covariance,
    state_totals,
)
from mscore._methods.states.steps import Pair, add
from mscore._run.jit import kernel

_MAX_STEPS, _LONGEST_STEP = 12, 2.0
_SETTLED = 0.01  # nats that one more step on a variable's fields would gain


class State(NamedTuple):
    """What the current graph does to the data, and room to work on a pair."""

    values: NDArray[np.int8]  # the codes; a missing value holds its latest draw
    complete: NDArray[np.bool_]  # per variable
    bonded: NDArray[np.bool_]  # n × n
    fields: Singles  # states × rows: h(a) + Σ θ(a, the neighbour's state)
    ends: Singles  # 2 × states × rows: the probabilities of the pair's two ends
    weights: Singles  # 0 where either end is missing


@kernel(fastmath=True)
def sweep(
    coded: Coded, state: State, graph: Graph, slab: Slab, pair: Pair, pairs: Pairs, visit: Indices,
    thetas: Floats, couplings: Floats, draws: Floats,
) -> None:  # fmt: skip
    """Redraw the pairs to ``visit``, each with its uniform draw, and write P(bond) and the mean j.

    ``thetas`` has a table for each, which is 0 with no bond. ``couplings`` gets J, given a bond.
    """
    chances, starts = np.empty(len(slab.couplings)), coded.starts
    for turn in range(len(visit)):
        at, theta = visit[turn], thetas[turn]
        i, j = pairs.first[at], pairs.second[at]
        q, r = starts[i + 1] - starts[i], starts[j + 1] - starts[j]
        if pairs.levels[at] != NO_BOND:
            count_bond(graph, slab, i, j, pairs.levels[at], np.int64(-1))
            _add_bond(coded, state, i, j, theta, -1.0)
        add(pair.theta, pair.theta, -1.0, q, r)
        add(pair.theta, theta, 1.0, q, r)
        pairs.levels[at], pairs.estimates[0, at], pairs.estimates[1, at] = NO_BOND, 0.0, 0.0
        if not count_table(coded, i, j, pair, _row_weights(coded, state, i, j), state.weights):
            continue

        # Fields that fit only the rows where both ends are present are not kept.
        x, y, keep = state.ends[0, :q], state.ends[1, :r], state.complete[i] and state.complete[j]
        for k, margin, out in ((i, pair.margins[0], x), (j, pair.margins[1], y)):
            fit_fields(
                state.fields[starts[k] : starts[k + 1]], state.weights, margin, pair, out, keep
            )
        prior_odds(graph, i, j, pairs.factors[at], chances)
        u, v = coded.scores[starts[i] : starts[i + 1]], coded.scores[starts[j] : starts[j + 1]]
        mode = fit_pair(pair, x, y, state.weights, u, v, slab.couplings, chances)
        add(couplings[turn], pair.couplings, 1.0, q, r)
        weigh(pair.evidence, chances)

        left = draws[turn]
        for level in range(len(chances)):
            pairs.estimates[0, at] += chances[level]
            pairs.estimates[1, at] += chances[level] * mode
            # Among rare states a weak bond looks like none. Were such bonds drawn at the prior's
            # rate, the prior would learn from its own guesses, and could fill the graph.
            if 0 <= left < chances[level] / (1 + math.exp(min(-pair.evidence[level], 50.0))):
                pairs.levels[at] = level
            left -= chances[level]
        if pairs.levels[at] != NO_BOND:
            count_bond(graph, slab, i, j, pairs.levels[at], np.int64(1))
            add(theta, theta, -1.0, q, r)
            add(theta, pair.theta, 1.0, q, r)
            _add_bond(coded, state, i, j, theta, 1.0)


@kernel(fastmath=True, no_cpython_wrapper=True)
def _row_weights(coded: Coded, state: State, i: int, j: int) -> Singles:
    """A row counts by the share of the pair's common neighbours that it has.

    A drawn value in their place only repeats what the graph holds of this very pair.
    """
    common, weights = 0, state.weights
    for k in range(len(state.complete)):
        common += state.bonded[i, k] & state.bonded[j, k]
    for t in range(len(weights)):
        weights[t] = coded.weights[t]
    for k in range(len(state.complete)):
        if state.bonded[i, k] & state.bonded[j, k] and not state.complete[k]:
            for t in range(len(weights)):
                left = weights[t] - (coded.codes[k, t] < 0) * coded.weights[t] / common
                weights[t] = left if left > 1e-4 * coded.weights[t] else 0
    return weights


@kernel(fastmath=True, no_cpython_wrapper=True)
def _add_bond(coded: Coded, state: State, i: int, j: int, theta: Floats, times: float) -> None:
    state.bonded[i, j] = state.bonded[j, i] = times > 0
    terms = np.empty(len(theta), np.float32)
    for own, other in ((i, j), (j, i)):
        for a in range(coded.starts[own + 1] - coded.starts[own]):
            for b in range(len(terms)):
                terms[b] = times * (theta[a, b] if own == i else theta[b, a])
            field, values = state.fields[coded.starts[own] + a], state.values[other]
            for t in range(len(field)):
                field[t] += terms[np.uint8(values[t])]


@kernel(fastmath=True, _nrt=False)
def fit_fields(
    fields: Singles, weights: Singles, observed: Floats, pair: Pair, x: Singles, keep: bool
) -> None:
    """Set ``x`` to a variable's probabilities, its fields shifted to give the observed counts."""
    shift, step, slope = pair.vectors[0], pair.vectors[1], pair.vectors[2]
    matrix, q, total = pair.tables[0], len(fields), 0.0
    for a in range(q):
        shift[a], total = 0.0 if observed[a] else -1e3, total + observed[a]
    reach, last = _LONGEST_STEP, 1e300
    for _ in range(_MAX_STEPS):
        predict(fields, shift, x, pair.scratch)
        excess = total - state_totals(x, weights, slope)  # from rounding
        state_covariance(x, weights, matrix, pair.scratch)
        for a in range(q):
            step[a] = slope[a] = observed[a] - slope[a] - excess * observed[a] / total
        solve(matrix, step, q)
        ahead = low = high = 0.0
        for a in range(q):
            ahead += step[a] * slope[a] / 2
            low, high = min(low, step[a]), max(high, step[a])
        if ahead < _SETTLED:
            break
        reach, last = reach if ahead < last else reach / 2, ahead
        for a in range(q):
            shift[a] += step[a] * min(1.0, 2 * reach / (high - low))
    for a in range(q if keep and last < 1e300 else 0):
        field, by = fields[a], np.float32(shift[a])
        for t in range(len(field)):
            field[t] += by
