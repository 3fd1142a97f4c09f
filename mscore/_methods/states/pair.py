"""The evidence for one pair's table of couplings, given the fields on its two ends.

In row t the fields alone give the two variables the probabilities x(a) and y(b). A bond makes that

    P(a, b) ∝ x(a) y(b) exp θ(a, b),    θ(a, b) = J(a, b) + α(a) + β(b),

where α and β are free, so that a bond gains nothing from the margins. For categories each J(a, b)
has a Gaussian prior, whose scale is the bond's level. For ordered levels J(a, b) = j u(a) v(b),
with evenly spaced scores u and v, and j is the level. Constant fields, as in MS, are one row.
"""

import math

import numpy as np

from mscore._methods.states.coded import Coded
from mscore._methods.states.rows import Floats, Singles, inner, table_moments
from mscore._methods.states.steps import (
    ORDINAL_VARIANCE,
    Pair,
    add,
    categorical_step,
    centre,
    ordinal_step,
)
from mscore._run.jit import kernel

_MAX_PASSES, _FREE_PASSES = 25, 5  # the level at which the table is fitted may change at first
_SETTLED = 0.02  # nats that one more step would gain
_HOPELESS = 1e-3  # posterior odds below which the first, quadratic estimate will do
_LONGEST_STEP, _LARGEST_TERM = 3.0, 30.0


@inner
def count_table(
    coded: Coded, i: int, j: int, pair: Pair, given: Singles, weights: Singles
) -> float:
    """Set the pair's counts and margins, and ``weights``: as ``given``, or 0 if an end is missing.

    Returns their total, or 0 if one end never changes in those rows.
    """
    q, r = coded.starts[i + 1] - coded.starts[i], coded.starts[j + 1] - coded.starts[j]
    counts, margins, first, second = pair.counts, pair.margins, coded.codes[i], coded.codes[j]
    for a in range(q):
        for b in range(r):
            counts[a, b] = margins[0, a] = margins[1, b] = 0.0
    for t in range(len(weights)):
        weights[t] = given[t] if first[t] | second[t] >= 0 else 0
        if weights[t]:
            counts[np.uint8(first[t]), np.uint8(second[t])] += weights[t]
    total, seen_i, seen_j = 0.0, 0, 0
    for a in range(q):
        for b in range(r):
            if counts[a, b]:
                seen_i, seen_j = seen_i + (margins[0, a] == 0), seen_j + (margins[1, b] == 0)
                margins[0, a] += counts[a, b]
                margins[1, b] += counts[a, b]
                total += counts[a, b]
    if min(seen_i, seen_j) < 2:
        return 0.0
    if len(coded.squares):
        scale = 1 / _design_effect(coded, i, j, pair)
        add(counts, counts, scale - 1, q, r)
        add(margins, margins, scale - 1, len(margins), max(q, r))
        for t in range(len(weights)):
            weights[t] *= scale
        total *= scale
    return total


@inner
def _design_effect(coded: Coded, i: int, j: int, pair: Pair) -> float:
    """The mean weight of the rows that carry the pair's evidence: those in its rarest cells.

    One heavy row in a rare cell would otherwise pass for many that agree.
    """
    first, second, squares, weights = coded.codes[i], coded.codes[j], 0.0, 0.0
    for t in range(len(first)):
        if first[t] | second[t] >= 0:
            rarity = 1 / (pair.margins[0, first[t]] * pair.margins[1, second[t]])
            squares += rarity * coded.squares[t]
            weights += rarity * coded.weights[t]
    return max(squares / weights, 1.0)


@inner
def weigh(evidence: Floats, chances: Floats) -> float:
    """Turn each level's prior odds, in ``chances``, into its probability. Returns ln odds."""
    best, total = evidence[0], 1e-300
    for level in range(len(chances)):
        best = max(best, evidence[level])
    for level in range(len(chances)):
        chances[level] *= math.exp(max(evidence[level] - best, -100.0))
        total += chances[level]
    log_odds = best + math.log(total)
    scale = 1 / (1 + math.exp(min(-log_odds, 600.0)))
    for level in range(len(chances)):
        chances[level] = chances[level] / total * scale
    return log_odds


@kernel(fastmath=True, _nrt=False)
def fit_pair(
    pair: Pair, x: Singles, y: Singles, weights: Singles, u: Floats, v: Floats, levels: Floats,
    odds: Floats,
) -> float:  # fmt: skip
    """Find the mode, and the evidence of each of the signed ``levels``, whose prior is ``odds``.

    ``u`` and ``v`` are empty for categories. The fields must already fit the margins.
    Returns j at the mode, which is 0 for categories.
    """
    q, r, theta, step = len(x), len(y), pair.theta, pair.tables[2]
    knot, variance, before, before_size = np.int64(-1), ORDINAL_VARIANCE, -1e300, 0.0
    fresh = centre(theta, q, r, pair.couplings) == 0
    for n_passes in range(_MAX_PASSES):
        gain, size = _evaluate(pair, x, y, weights), centre(theta, q, r, pair.couplings)
        if len(u):
            size = (pair.couplings[0, 0] / (u[0] * v[0])) ** 2
        if n_passes == 0 and not fresh and gain < 0:  # the start has gone stale
            add(theta, theta, -1.0, q, r)
            continue
        worse = gain - before < (size - before_size) / (2 * variance) - _SETTLED
        if worse and n_passes < _MAX_PASSES - 1:  # take back most of the last step
            add(theta, step, -0.6, q, r)
            add(step, step, -0.6, q, r)
            continue
        before, before_size = gain, size
        if len(u):
            ahead = ordinal_step(pair, q, r, gain, u, v, levels)
        else:
            held = knot if n_passes >= _FREE_PASSES else np.int64(-1)
            knot, variance, ahead = categorical_step(pair, q, r, gain, size, levels, odds, held)
        add(step, step, _safe_share(pair, q, r) - 1, q, r)
        add(theta, step, 1.0, q, r)
        posterior = 0.0
        for level in range(len(levels) if fresh and n_passes == 0 else 0):
            posterior += odds[level] * math.exp(min(pair.evidence[level], 50.0))
        if ahead < _SETTLED * (1 + max(gain, 0.0) / 20) or 0 < posterior < _HOPELESS:
            break
    centre(theta, q, r, pair.couplings)
    return pair.couplings[0, 0] / (u[0] * v[0]) if len(u) else 0.0


@inner
def _evaluate(pair: Pair, x: Singles, y: Singles, weights: Singles) -> float:
    """The log-likelihood that θ gains. Sets each cell's slope and information."""
    theta, slope, information, gain, total = pair.theta, pair.tables[0], pair.tables[1], 0.0, 1e-9
    for a in range(len(x)):
        for b in range(len(y)):
            term = min(max(theta[a, b], -_LARGEST_TERM), _LARGEST_TERM)
            pair.factors[a, b] = math.exp(term)
            gain, total = gain + pair.counts[a, b] * term, total + pair.counts[a, b]
    gain -= table_moments(x, y, weights, pair.factors, slope, information, pair.scratch)
    for a in range(len(x)):
        for b in range(len(y)):
            # The Poisson form of the variance: the free α and β take the excess away again.
            information[a, b] = max(information[a, b], 0.0) / max(1 - slope[a, b] / total, 1e-6)
            slope[a, b] = pair.counts[a, b] - slope[a, b]
    return gain


@inner
def _safe_share(pair: Pair, q: int, r: int) -> float:
    """How much of the step to take. A cell that is all but empty may move further."""
    information, step, share = pair.tables[1], pair.tables[2], 1.0
    for a in range(q):
        for b in range(r):
            if abs(step[a, b]) * share > _LONGEST_STEP and information[a, b] > 0:
                room = _LONGEST_STEP - min(math.log(information[a, b]), 0.0)
                share = min(share, room / abs(step[a, b]))
    return share
