"""The likelihood of ``pair.py`` where rows have weights, or means of their own.

Given strata or covariates, m is each row's mean given those, so λ differs from row to row. A bond
then leaves the means in place in every stratum, and the evidence needs no refit of their levels.
Only the strata in which both spins vary are visited, which is few of them if events are rare.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._methods.cavity.pair import BLOCK, TANH_AT_KNOTS, Floats, Singles, Spins, inverse_tilt
from mscore._methods.cavity.vector import HALF, ONE, fast_log, fast_tanh, helper

# The lines of the scratch space. Spin j's follow spin i's, and the heaviness follows the weight.
_MEAN, _VALUE, _FIELD, _SEEN, _WEIGHT, _EXPECTED = 0, 2, 4, 6, 8, 10
WORK_LINES = 11
_TINY = np.float32(1e-9)


@helper
def take_out(
    spins: Spins, centres: Singles, i: int, j: int, coupling: float, rows: Any, work: Singles
) -> int:
    """Copy the rows that bear on a pair to ``work``, with its bond taken out, and count them."""
    count, varies_i, varies_j, starts = 0, spins.varies[i], spins.varies[j], spins.starts
    for stratum in range(len(varies_i)):
        if varies_i[stratum] & varies_j[stratum]:
            for t in range(starts[stratum], starts[stratum + 1]):
                rows[np.uint64(count)] = t
                count += 1
    for end in range(2):
        own = j if end else i
        means, values, fields = centres[own], spins.values[own], spins.fields[own]
        to_means, to_values, to_fields = work[_MEAN + end], work[_VALUE + end], work[_FIELD + end]
        to_weights, weights = work[_WEIGHT + end], spins.heaviness if end else spins.weights
        for at in range(count):
            t = rows[at]
            to_means[at], to_values[at], to_fields[at] = means[t], values[t], fields[t]
            to_weights[at] = weights[t]
    _shift_fields(work, count, coupling, -ONE)
    return count


@helper
def put_back(spins: Spins, i: int, j: int, coupling: float, rows: Any, work: Singles) -> None:
    """Give the pair that was taken out a new coupling."""
    _shift_fields(work, len(rows), coupling, ONE)
    for end in range(2):
        fields, new = spins.fields[j if end else i], work[_FIELD + end]
        for at in range(len(rows)):
            fields[rows[at]] = new[at]


@helper
def _shift_fields(work: Singles, count: int, coupling: float, times: np.float32) -> None:
    tau = np.float32(np.tanh(2 * coupling))
    for end in range(2 if coupling else 0):
        fields, means = work[_FIELD + end], work[_MEAN + end]
        others, their_means = work[_VALUE + 1 - end], work[_MEAN + 1 - end]
        for t in range(count):
            base, pull = (
                inverse_tilt(tau, means[t], their_means[t]),
                tau * (others[t] - their_means[t]),
            )
            up, down = base + pull * (ONE - means[t]), base - pull * (ONE + means[t])
            fields[t] += times * HALF * fast_log((abs(up) + _TINY) / (abs(down) + _TINY))


@helper
def log_ratios(
    spins: Spins,
    i: int,
    j: int,
    background: float,
    rows: NDArray[np.uint32],
    work: Singles,
    out: Floats,
) -> None:
    """Write each knot's log-likelihood against no bond, for the pair that was taken out."""
    count, shared = len(rows), np.float32(background)
    for end in range(2):
        own, seen, values = j if end else i, work[_SEEN + end], work[_VALUE + end]
        for t in range(count):
            seen[t] = values[t]
        for t in range(0 if spins.complete[own] else count):
            if spins.absent[own, rows[t]]:
                seen[t] = fast_tanh(work[_FIELD + end, t])
    m_i, m_j, h_i, h_j = work[_MEAN], work[_MEAN + 1], work[_FIELD], work[_FIELD + 1]
    seen, seen_j, expected, weights = work[_SEEN], work[_SEEN + 1], work[_EXPECTED], work[_WEIGHT]
    for t in range(count):
        x_i, x_j = fast_tanh(h_i[t]), fast_tanh(h_j[t])
        covariance = shared * (ONE - x_i * x_i) * (ONE - x_j * x_j)
        expected[t] = (x_i - m_i[t]) * (x_j - m_j[t]) + covariance
    # One heavy row in a rare cell of the pair's table would pass for many, so the evidence is
    # divided by the typical weight of the rows that decide it.
    light, heavy, heaviness = _TINY, _TINY, work[_WEIGHT + 1]
    for t in range(count):
        rarity = weights[t] / ((ONE + seen[t] * m_i[t]) * (ONE + seen_j[t] * m_j[t]))
        light, heavy = light + rarity, heavy + rarity * heaviness[t]
    for t in range(count):
        seen[t] = (seen[t] - m_i[t]) * (seen_j[t] - m_j[t])

    for knot in range(len(out)):
        out[knot] = 0
    for start in range(0, count, BLOCK):
        for knot in range(len(out)):
            tau, total = np.float32(TANH_AT_KNOTS[knot]), np.float32(0)
            for t in range(np.uint64(start), np.uint64(min(start + BLOCK, count))):
                base = inverse_tilt(tau, m_i[t], m_j[t])
                up, down = abs(base + tau * seen[t]), abs(base + tau * expected[t])
                total += weights[t] * fast_log((up + _TINY) / (down + _TINY))
            out[knot] += total * min(light / heavy, ONE)
