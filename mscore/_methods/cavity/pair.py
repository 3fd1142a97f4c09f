"""The likelihood of one pair's coupling, given the fields that all other spins exert on it.

Alone, two spins with means m and coupling J follow P(s_i) P(s_j) W(s_i, s_j), where

    W = 1 + λ (s_i − m_i)(s_j − m_j)

and λ follows from J and the means. Switching a bond on multiplies the model by W. That keeps both
means where they were (exactly so on a tree), so the fields need no refit for each J that is tried.
In a sample where the other spins would give the two the means x_i and x_j, the likelihood gains

    W(s_i, s_j) / (1 + λ (x_i − m_i)(x_j − m_j)).

The numerator is the pair's own evidence, and the denominator what the rest already explains.
Both are smooth in J, so they are evaluated at a few knots and interpolated between them.
Summing over a missing spin puts its x in place of s in the numerator. A weak coupling K that the
pair has anyway, from hidden causes, adds K (1 − x_i²)(1 − x_j²) to the denominator's product.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._methods.cavity.vector import ONE, fast_log, fast_tanh, helper, lean_kernel

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

MAX_COUPLING = 2.5
# Closest together near zero, where a small error would decide between bond and no bond.
# At zero itself the log-likelihood is 0.
KNOTS = np.delete(0.5 * np.sinh(np.linspace(-1, 1, 17) * np.arcsinh(2 * MAX_COUPLING)), 8)
TANH_AT_KNOTS = np.tanh(2 * KNOTS)
# Sums run in single precision over this many terms.
BLOCK = 512
# Rows are padded to a multiple of this, which the processor takes in one step.
VECTOR = 64


class Spins(NamedTuple):
    """The data, variables × rows, with the fields of the current graph."""

    values: NDArray[np.int8]  # ±1; a missing value holds its latest draw
    absent: Flags
    complete: Flags  # per variable
    means: Floats
    fields: Singles  # H_i(t) = h_i(t) + Σ_k J_ik s_k(t), so that x_i(t) = tanh H_i(t)
    weights: Singles  # per row
    heaviness: Singles  # per row: its weight before equal rows were merged
    starts: NDArray[np.int64]  # each stratum's first row, then the number of rows
    varies: Flags  # variables × strata; where it does not, a variable tells nothing
    stale: Flags  # per variable: whether its bonds have changed since its h was fitted


@helper
def inverse_tilt(tau: Any, m_i: Any, m_j: Any) -> Any:
    """τ/λ, for the λ with which W has the odds ratio exp(4J), where τ = tanh 2J."""
    linear = ONE - tau * m_i * m_j
    return linear + math.sqrt(
        abs(linear * linear - tau * tau * (ONE - m_i * m_i) * (ONE - m_j * m_j))
    )


@helper
def _offset(coupling: float, mean: float, other: float) -> float:
    """A spin's δ in W ∝ exp(J s_i s_j + δ_i s_i + δ_j s_j)."""
    tau = math.tanh(2 * coupling)
    other_up = tau / inverse_tilt(tau, mean, other) * (1 - other)
    return 0.5 * math.log((1 + other_up * (1 - mean)) / (1 - other_up * (1 + mean))) - coupling


@helper
def change_bond(spins: Spins, i: int, j: int, old: float, new: float) -> None:
    """Divide the model by the old coupling's W, and multiply it by the new one's."""
    for _ in range(2):
        field, other, m_i, m_j = spins.fields[i], spins.values[j], spins.means[i], spins.means[j]
        constant = np.float32(_offset(new, m_i, m_j) - _offset(old, m_i, m_j))
        for t in range(len(field)):
            field[t] += constant + np.float32(new - old) * np.float32(other[t])
        i, j = j, i


@helper
def log_ratios(
    spins: Spins, i: int, j: int, coupling: float, background: float, work: Singles, out: Floats
) -> None:
    """Write each knot's log-likelihood against no bond, for a pair that now has ``coupling``."""
    s_i, s_j, h_i, h_j = spins.values[i], spins.values[j], spins.fields[i], spins.fields[j]
    m_i, m_j, n_rows = spins.means[i], spins.means[j], len(s_i)
    delta_i = np.float32(_offset(coupling, m_i, m_j) if coupling else 0.0)
    delta_j = np.float32(_offset(coupling, m_j, m_i) if coupling else 0.0)
    c_i, c_j, own, shared = (
        np.float32(m_i),
        np.float32(m_j),
        np.float32(coupling),
        np.float32(background),
    )
    expected, seen = work[0], work[1]
    for t in range(n_rows):
        x_i = fast_tanh(h_i[t] - delta_i - own * np.float32(s_j[t]))
        x_j = fast_tanh(h_j[t] - delta_j - own * np.float32(s_i[t]))
        expected[t] = (x_i - c_i) * (x_j - c_j) + shared * (ONE - x_i * x_i) * (ONE - x_j * x_j)
    complete, agreement = spins.complete[i] & spins.complete[j], 0
    if complete:
        for t in range(n_rows):
            agreement += s_i[t] * s_j[t]
    else:
        absent_i, absent_j = spins.absent[i], spins.absent[j]
        for t in range(n_rows):
            a, b = np.float32(s_i[t]), np.float32(s_j[t])
            x_i, x_j = fast_tanh(h_i[t] - delta_i - own * b), fast_tanh(h_j[t] - delta_j - own * a)
            seen[t] = ((x_i if absent_i[t] else a) - c_i) * ((x_j if absent_j[t] else b) - c_j)

    tilts, logs = work[2], work[3]
    for knot in range(len(out)):
        tilts[knot] = TANH_AT_KNOTS[knot] / inverse_tilt(TANH_AT_KNOTS[knot], m_i, m_j)
    for knot in range(len(out)):
        out[knot] = -_log_product(expected, tilts[knot])
        if not complete:
            out[knot] += _log_product(seen, tilts[knot])
    for kind in range(4 if complete else 0):
        s, r = 1 - (kind & 2), 1 - 2 * (kind & 1)
        count = (n_rows * (1 + s * m_i + r * m_j) + s * r * agreement) / 4
        product = np.float32((s - m_i) * (r - m_j))
        for knot in range(len(out)):
            logs[knot] = fast_log(ONE + tilts[knot] * product)
        for knot in range(len(out)):
            out[knot] += count * logs[knot]


@helper
def _log_product(products: Singles, tilt: np.float32) -> float:
    """Σ ln(1 + λ · product), with one logarithm for eight factors. The padding is 0."""
    total, step = 0.0, np.uint64(len(products) // 8)
    for start in range(0, len(products) // 8, BLOCK):
        part = np.float32(0)
        # Unsigned indices spare the check for negative ones, which would stop vectorisation.
        for t in range(np.uint64(start), min(np.uint64(start + BLOCK), step)):
            factors = ONE
            for line in range(8):
                factors *= ONE + tilt * products[t + np.uint64(line) * step]
            part += fast_log(factors)
        total += float(part)
    return total


@lean_kernel
def refit_fields(spins: Spins, work: Singles) -> None:
    """One damped Newton step on each stale h, for what loops and chance add to the means."""
    slopes, curvatures, weights = work[0], work[1], spins.weights
    for i in range(len(spins.means)):
        if not spins.stale[i]:
            continue
        field, values, absent, largest = spins.fields[i], spins.values[i], spins.absent[i], 0.0
        for t in range(len(field)):
            x, weight = fast_tanh(field[t]), weights[t] * np.float32(not absent[t])
            slopes[t], curvatures[t] = weight * (np.float32(values[t]) - x), weight * (ONE - x * x)
        for stratum in range(len(spins.starts) - 1):
            if spins.varies[i, stratum]:
                start, stop = np.uint64(spins.starts[stratum]), np.uint64(spins.starts[stratum + 1])
                slope, curvature = 0.0, 0.25
                for t in range(start, stop):
                    slope, curvature = slope + slopes[t], curvature + curvatures[t]
                step = min(max(slope / curvature, -0.5), 0.5)
                for t in range(start, stop):
                    field[t] += np.float32(step)
                largest = max(largest, abs(step))
        spins.stale[i] = largest > 0.05
