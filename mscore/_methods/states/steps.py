"""A quadratic model of a pair's likelihood: its evidence at every level, and the next step.

The model takes the cells' counts as independent, which leaves one small system to solve, for the
margins' terms α and β. A cubic term makes it pass through the exact value of no bond.
"""

import math
from typing import NamedTuple

import numpy as np

from mscore._methods.states.rows import BLOCK, Floats, Singles, inner, solve

ORDINAL_VARIANCE = 4.0  # a weak prior that keeps the mode of j finite
# Categories' evidence is found at this many levels, and interpolated between them.
_KNOTS = 12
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


@inner
def add(table: Floats, other: Floats, times: float, q: int, r: int) -> None:
    for a in range(q):
        for b in range(r):
            table[a, b] += times * other[a, b]


@inner
def centre(table: Floats, q: int, r: int, out: Floats) -> float:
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


@inner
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


@inner
def ordinal_step(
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
    pull = score - now / ORDINAL_VARIANCE
    change = pull / (curvature + 1 / ORDINAL_VARIANCE)
    add(step, shape, change, q, r)
    return margins + pull * change / 2


@inner
def categorical_step(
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
            add(step, step, -1.0, q, r)
            add(step, trial, 1.0, q, r)

    for level in range(half, len(levels)):
        place = math.log(levels[level] / levels[half]) / spacing
        below = min(int(place), _KNOTS - 2)
        between = at_knots[below] + (place - below) * (at_knots[below + 1] - at_knots[below])
        pair.evidence[level] = pair.evidence[len(levels) - 1 - level] = between
    return best_knot, best_variance, ahead
