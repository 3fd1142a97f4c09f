"""The evidence for one pair's table of couplings, given the fields on its two ends.

In row t the fields alone give the two variables the probabilities x(a) and y(b). A bond makes that

    P(a, b) ∝ x(a) y(b) exp θ(a, b),    θ(a, b) = J(a, b) + α(a) + β(b),

where α and β are free, so that a bond gains nothing from the margins. For categories each J(a, b)
has a Gaussian prior, whose scale is the bond's level. For ordered levels J(a, b) = j u(a) v(b),
with evenly spaced scores u and v, and j is the level. Constant fields, as in MS, are one row.

Newton's method takes the cells' counts as independent, which leaves one small system to solve, for
α and β. The likelihood is exact at the mode, and quadratic with a cubic term elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from mscore._methods.states.coded import Coded
from mscore._methods.states.rows import BLOCK, Floats, Singles, solve, table_moments
from mscore._run.jit import kernel

# Categories' evidence is found at this many levels, and interpolated between them.
_KNOTS = 12
_MAX_PASSES, _FREE_PASSES = 25, 5  # the level at which the table is fitted may change at first
_SETTLED = 0.02  # nats that one more step would gain
_HOPELESS = 1e-3  # posterior odds below which the first, quadratic estimate will do
_LONGEST_STEP, _LARGEST_TERM = 3.0, 30.0
_ORDINAL_VARIANCE = 4.0  # a weak prior that keeps the mode of j finite
_RIDGE = 1e-4  # settles α + c, β − c, and states that no row has


class Pair(NamedTuple):
    """Room for the work on one pair. Tables use the upper left corner."""

    counts: Floats  # in: each cell's weighted count
    margins: Floats  # 2 × states: the sums of its rows, and of its columns
    theta: Floats  # in: where to start; out: the mode
    couplings: Floats  # out: J at the mode, with rows and columns that sum to zero
    evidence: Floats  # out: the log Bayes factor of each level
    tables: Floats
    vectors: Floats
    factors: Singles
    scratch: Singles


def make_pair(n_states: int, n_levels: int) -> Pair:
    """Room for variables of up to ``n_states`` states."""
    square = n_states, n_states
    return Pair(
        np.zeros(square),
        np.zeros((2, n_states)),
        np.zeros(square),
        np.zeros(square),
        np.zeros(n_levels),
        np.zeros((8, *square)),
        np.zeros((5, max(n_states, _KNOTS))),
        np.zeros(square, np.float32),
        np.zeros((3, BLOCK), np.float32),
    )


@kernel(fastmath=True)
def count_table(coded: Coded, i: int, j: int, pair: Pair, weights: Singles) -> float:
    """Set the pair's counts and margins, and each row's weight: 0 where either end is missing.

    Returns their total, or 0 if one end never changes in those rows.
    """
    q, r = coded.starts[i + 1] - coded.starts[i], coded.starts[j + 1] - coded.starts[j]
    counts, margins, first, second = pair.counts, pair.margins, coded.codes[i], coded.codes[j]
    for a in range(q):
        for b in range(r):
            counts[a, b] = margins[0, a] = margins[1, b] = 0.0
    for t in range(len(weights)):
        weights[t] = 0
        if first[t] | second[t] >= 0:
            weights[t] = coded.weights[t]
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
        _add(counts, counts, scale - 1, q, r)
        _add(margins, margins, scale - 1, 2, max(q, r))
        for t in range(len(weights)):
            weights[t] *= scale
        total *= scale
    return total


@kernel(fastmath=True)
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


@kernel(fastmath=True)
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


@kernel(fastmath=True)
def fit_pair(
    pair: Pair, x: Singles, y: Singles, weights: Singles, u: Floats, v: Floats, levels: Floats,
    odds: Floats,
) -> float:  # fmt: skip
    """Find the mode, and the evidence of each of the signed ``levels``, whose prior is ``odds``.

    ``u`` and ``v`` are empty for categories. The fields must already fit the margins.
    Returns j at the mode, which is 0 for categories.
    """
    q, r, theta = len(x), len(y), pair.theta
    slope, information, step = pair.tables[0], pair.tables[1], pair.tables[2]
    total, fresh = 1e-9, True
    for a in range(q):
        for b in range(r):
            total += pair.counts[a, b]
            fresh &= theta[a, b] == 0
    knot, variance, before, before_size = -1, 1.0, -1e300, 0.0
    for n_passes in range(_MAX_PASSES):
        gain = 0.0
        for a in range(q):
            for b in range(r):
                theta[a, b] = min(max(theta[a, b], -_LARGEST_TERM), _LARGEST_TERM)
                pair.factors[a, b] = math.exp(theta[a, b])
                gain += pair.counts[a, b] * theta[a, b]
        gain -= table_moments(x, y, weights, pair.factors, slope, information, pair.scratch)
        size = _centre(theta, q, r, pair.couplings)
        if len(u):
            size = (pair.couplings[0, 0] / (u[0] * v[0])) ** 2
        worse = n_passes > 0 and gain - before < (size - before_size) / (2 * variance) - _SETTLED
        if n_passes == 0 and not fresh and gain < 0:  # the start has gone stale
            _add(theta, theta, -1.0, q, r)
            before = 0.0
            _add(step, step, -1.0, q, r)
            continue
        if worse and n_passes < _MAX_PASSES - 1:
            _add(step, step, -0.6, q, r)
            _add(theta, step, -1.5, q, r)
            continue
        before, before_size = gain, size
        for a in range(q):
            for b in range(r):
                # The Poisson form of the variance: the free α and β take the rest away again.
                information[a, b] = max(information[a, b], 0) / max(1 - slope[a, b] / total, 1e-6)
                slope[a, b] = pair.counts[a, b] - slope[a, b]
        if len(u):
            variance = _ORDINAL_VARIANCE
            ahead = _ordinal_step(pair, q, r, gain, u, v, levels)
        else:
            held = knot if n_passes >= _FREE_PASSES else -1
            knot, variance, ahead = _categorical_step(pair, q, r, gain, size, levels, odds, held)

        shrink, posterior = 1.0, 0.0
        for a in range(q):
            for b in range(r):
                if abs(step[a, b]) * shrink > _LONGEST_STEP and information[a, b] > 0:
                    room = _LONGEST_STEP - min(math.log(information[a, b]), 0.0)
                    shrink = min(shrink, room / abs(step[a, b]))
        _add(step, step, shrink - 1, q, r)
        _add(theta, step, 1.0, q, r)
        for level in range(len(levels) if fresh and n_passes == 0 else 0):
            posterior += odds[level] * math.exp(min(pair.evidence[level], 50.0))
        if ahead < _SETTLED * (1 + max(gain, 0.0) / 20) or 0 < posterior < _HOPELESS:
            break
    _centre(theta, q, r, pair.couplings)
    return pair.couplings[0, 0] / (u[0] * v[0]) if len(u) else 0.0


@kernel(fastmath=True)
def _add(table: Floats, other: Floats, times: float, q: int, r: int) -> None:
    for a in range(q):
        for b in range(r):
            table[a, b] += times * other[a, b]


@kernel(fastmath=True)
def _centre(table: Floats, q: int, r: int, out: Floats) -> float:
    """Set ``out`` to the table less its rows' and columns' means; return its sum of squares."""
    for a in range(q):
        mean = 0.0
        for b in range(r):
            mean += table[a, b] / r
        for b in range(r):
            out[a, b] = table[a, b] - mean
    size = 0.0
    for b in range(r):
        mean = 0.0
        for a in range(q):
            mean += out[a, b] / q
        for a in range(q):
            out[a, b] -= mean
            size += out[a, b] ** 2
    return size


@kernel(fastmath=True)
def _fit_margins(pair: Pair, q: int, r: int, weights: Floats, table: Floats) -> float:
    """Replace ``table``, which is weights × z, with the α(a) + β(b) nearest to z.

    Returns ln det of the normal equations, from which α is eliminated first.
    """
    totals, alpha, beta, matrix = pair.vectors[0], pair.vectors[1], pair.vectors[2], pair.tables[3]
    for b in range(r):
        beta[b] = 0.0
        for c in range(b + 1):
            matrix[b, c] = _RIDGE * (b == c)
    product = 1.0
    for a in range(q):
        totals[a], alpha[a] = _RIDGE, 0.0
        for b in range(r):
            totals[a] += weights[a, b]
            alpha[a] += table[a, b]
        product *= totals[a]
        for b in range(r):
            share = weights[a, b] / totals[a]
            beta[b] += table[a, b] - share * alpha[a]
            matrix[b, b] += weights[a, b]
            for c in range(b + 1):
                matrix[b, c] -= share * weights[a, c]
    log_determinant = math.log(product) + solve(matrix, beta, r)
    for a in range(q):
        for b in range(r):
            alpha[a] -= weights[a, b] * beta[b]
        for b in range(r):
            table[a, b] = alpha[a] / totals[a] + beta[b]
    return log_determinant


@kernel(fastmath=True)
def _ordinal_step(
    pair: Pair, q: int, r: int, gain: float, u: Floats, v: Floats, levels: Floats
) -> float:
    """Set the evidence and the next step, and return what that step should gain."""
    slope, information, step, shape = pair.tables[0], pair.tables[1], pair.tables[2], pair.tables[4]
    for a in range(q):
        for b in range(r):
            step[a, b], shape[a, b] = slope[a, b], information[a, b] * u[a] * v[b]
    _fit_margins(pair, q, r, information, step)
    _fit_margins(pair, q, r, information, shape)
    margins = score = curvature = 0.0
    for a in range(q):
        for b in range(r):
            shape[a, b] = u[a] * v[b] - shape[a, b]
            margins += slope[a, b] * step[a, b] / 2
            score += slope[a, b] * shape[a, b]
            curvature += information[a, b] * shape[a, b] ** 2
    now = pair.couplings[0, 0] / (u[0] * v[0])
    at_zero = gain + margins - score * now - curvature * now**2 / 2
    for level in range(len(levels)):
        away = levels[level] - now
        back = min(max(-away / now, 0.0), 1.0) if now else 1.0
        quadratic = gain + margins + score * away - curvature * away**2 / 2
        pair.evidence[level] = quadratic - at_zero * back**3
    pull = score - now / _ORDINAL_VARIANCE
    change = pull / (curvature + 1 / _ORDINAL_VARIANCE)
    _add(step, shape, change, q, r)
    return margins + pull * change / 2


@kernel(fastmath=True)
def _categorical_step(
    pair: Pair, q: int, r: int, gain: float, size: float, levels: Floats, odds: Floats, held: int
) -> tuple[int, float, float]:
    """Set the evidence, and the next step at the most probable knot or at the one ``held``.

    Returns that knot, its prior variance, and what the step should gain.
    """
    slope, information, step = pair.tables[0], pair.tables[1], pair.tables[2]
    weights, margins, trial = pair.tables[4], pair.tables[5], pair.tables[6]
    at_knots, prior, now = pair.vectors[3], pair.vectors[4], pair.couplings
    half = len(levels) // 2
    spacing = math.log(levels[-1] / levels[half]) / (_KNOTS - 1) + 1e-9
    # At one level, a table of any size is about as easy to detect as two spins of that coupling.
    scale = levels[half] ** 2 * q * r / math.sqrt((q - 1) * (r - 1))
    for knot in range(_KNOTS):
        prior[knot] = 1e-300
    for level in range(half, len(levels)):
        knot = int(math.log(levels[level] / levels[half]) / spacing + 0.5)
        prior[knot] += odds[level] + odds[len(levels) - 1 - level]

    best, best_knot, best_variance, ahead, at_zero, unpenalised = -1e300, 0, 0.0, 0.0, 0.0, 0.0
    for knot in range(-1, _KNOTS):  # first with no bond, as the mark for the others
        variance = scale * math.exp(2 * spacing * knot) if knot >= 0 else 0.0
        occam = 0.0
        for a in range(q):
            product = 1.0
            for b in range(r):
                damping = 1 + variance * information[a, b]
                weights[a, b] = information[a, b] / damping
                trial[a, b] = (information[a, b] * now[a, b] + slope[a, b]) / damping
                margins[a, b] = trial[a, b]
                product *= math.sqrt(damping)
            occam += math.log(product)
        occam += _fit_margins(pair, q, r, weights, margins) / 2
        value, overlap = gain, 0.0
        for a in range(q):
            for b in range(r):
                pull = trial[a, b] - weights[a, b] * margins[a, b]
                overlap += variance * pull * now[a, b]
                trial[a, b] = variance * pull + margins[a, b] - now[a, b]
                value += trial[a, b] * (slope[a, b] - information[a, b] * trial[a, b] / 2)
                value -= variance * pull**2 / 2
        if knot < 0:
            at_zero, unpenalised = value, occam
            continue
        back = min(max(1 - overlap / size, 0.0), 1.0) if size > 0 else 1.0
        at_knots[knot] = value - at_zero * back**3 - (occam - unpenalised)
        merit = at_knots[knot] + math.log(prior[knot])
        if knot == held or (held < 0 and merit > best):
            best, best_knot, best_variance = merit, knot, variance
            ahead = value - gain + size / (2 * variance)
            for a in range(q):
                for b in range(r):
                    step[a, b] = trial[a, b]

    for level in range(half, len(levels)):
        place = math.log(levels[level] / levels[half]) / spacing
        below = min(int(place), _KNOTS - 2)
        between = at_knots[below] + (place - below) * (at_knots[below + 1] - at_knots[below])
        pair.evidence[level] = pair.evidence[len(levels) - 1 - level] = between
    return best_knot, best_variance, ahead
