"""The likelihood of one pair's coupling, given the fields that all other spins exert on it.

Alone, two spins with means m and coupling J follow P(s_i) P(s_j) W(s_i, s_j), where

    W = 1 + λ (s_i − m_i)(s_j − m_j)

and λ follows from J and the means. Switching a bond on multiplies the model by W. That keeps both
means where they were (exactly so on a tree), so the fields need no refit for each J that is tried.
In a sample where the other spins would give the two the means x_i and x_j, the likelihood gains

    W(s_i, s_j) / (1 + λ (x_i − m_i)(x_j − m_j)).

The numerator is the pair's own evidence, and the denominator what the rest already explains.
Both are smooth in J, so they are evaluated at a few knots and interpolated between them.
Summing over a missing spin puts its x in place of s in the numerator.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._run.jit import kernel

Floats = NDArray[np.float64]

MAX_COUPLING = 2.5
# Closest together near zero, where a small error would decide between bond and no bond.
KNOTS = 0.5 * np.sinh(np.linspace(-1, 1, 15) * np.arcsinh(2 * MAX_COUPLING))
_FACTORS_PER_CHECK = 128
# Products are padded to a multiple of this, which the processor takes in one step.
VECTOR = 16


class Spins(NamedTuple):
    """The data, variables × samples, with the fields of the current graph."""

    values: NDArray[np.int8]  # ±1; a missing value holds its latest draw
    present: NDArray[np.int8]  # 1 where observed
    complete: NDArray[np.bool_]  # per variable
    means: Floats
    fields: Floats  # H_i(t) = h_i + Σ_k J_ik s_k(t)
    predicted: Floats  # x_i(t) = tanh H_i(t)


def free_spins(values: NDArray[np.int8]) -> Spins:
    """The state with no bonds, from variables × samples of ±1, with 0 for missing."""
    values = np.ascontiguousarray(values)
    present = np.abs(values)
    means = values.sum(axis=1) / present.sum(axis=1)
    fields = np.repeat(np.arctanh(means)[:, None], values.shape[1], axis=1)
    filled = values + present - np.int8(1)  # −1 until the first draw
    return Spins(filled, present, present.min(axis=1) > 0, means, fields, np.tanh(fields))


def _tilt(coupling: Any, m_i: Any, m_j: Any) -> Any:
    """The λ for which W has the odds ratio exp(4J). With no means it is tanh J."""
    tau = np.tanh(2 * coupling)
    linear = 1 - tau * m_i * m_j
    return tau / (linear + np.sqrt(linear * linear - tau * tau * (1 - m_i * m_i) * (1 - m_j * m_j)))


_one_tilt = kernel(_tilt)


def own_evidence(counts: NDArray[np.int64], m_i: Floats, m_j: Floats) -> tuple[Floats, Floats]:
    """λ and Σ ln W, each pairs × knots, from pairs × 4 counts of ++, +−, −+ and −−."""
    m_i, m_j = m_i[:, None], m_j[:, None]
    tilts = _tilt(KNOTS, m_i, m_j)
    evidence = np.zeros_like(tilts)
    for count, (a, b) in zip(counts.T, ((1, 1), (1, -1), (-1, 1), (-1, -1)), strict=True):
        evidence += count[:, None] * np.log(1 + tilts * ((a - m_i) * (b - m_j)))
    return tilts, evidence


@kernel(fastmath=True, forceinline=True)
def exp_fraction(x: float) -> tuple[float, float]:
    """exp x as a numerator and denominator, for x clipped to ±20. Unlike libm's, it vectorises."""
    x = min(max(x, -20.0), 20.0) / 32
    even, odd = 1 + x * x / 10, x * (0.5 + x * x / 120)  # Padé's approximant, then squared
    up, down = even + odd, even - odd
    for _ in range(5):
        up, down = up * up, down * down
    return up, down


@kernel(fastmath=True, forceinline=True)
def fast_tanh(x: float) -> float:
    """tanh x to about 1e-8."""
    up, down = exp_fraction(2 * x)
    return (up - down) / (up + down)


@kernel(fastmath=True)
def _shift_field(spins: Spins, i: int, constant: float, slope: float, source: Any) -> None:
    """Add ``constant + slope * source`` to a spin's field, and predict the spin anew."""
    field, predicted = spins.fields[i], spins.predicted[i]
    for t in range(len(field)):
        field[t] += constant + slope * source[t]
        predicted[t] = fast_tanh(field[t])


@kernel
def add_bond(spins: Spins, i: int, j: int, coupling: float, times: int) -> None:
    """Multiply the model by W ∝ exp(J s_i s_j + δ_i s_i + δ_j s_j). ``times`` = −1 divides."""
    tilt = _one_tilt(coupling, spins.means[i], spins.means[j])
    for own, other in ((i, j), (j, i)):
        mean, other_up = spins.means[own], tilt * (1 - spins.means[other])
        delta = 0.5 * math.log((1 + other_up * (1 - mean)) / (1 - other_up * (1 + mean))) - coupling
        _shift_field(spins, own, times * delta, times * coupling, spins.values[other])


@kernel(fastmath=True)
def cavity_log_ratios(
    spins: Spins, i: int, j: int, tilts: Floats, products: Floats, out: Floats
) -> None:
    """Add all but the pair's own evidence to ``out``, per knot. ``products`` is scratch space."""
    x_i, x_j, m_i, m_j = spins.predicted[i], spins.predicted[j], spins.means[i], spins.means[j]
    for t in range(len(x_i)):
        products[t] = (x_i[t] - m_i) * (x_j[t] - m_j)
    _add_log_products(products, len(x_i), tilts, -1.0, out)
    if spins.complete[i] and spins.complete[j]:
        return
    count = 0
    for t in range(len(x_i)):
        if not spins.present[i, t] & spins.present[j, t]:
            a = spins.values[i, t] if spins.present[i, t] else x_i[t]
            b = spins.values[j, t] if spins.present[j, t] else x_j[t]
            products[count] = (a - m_i) * (b - m_j)
            count += 1
    _add_log_products(products, count, tilts, 1.0, out)


@kernel(fastmath={"reassoc", "contract"})
def _add_log_products(
    products: Floats, count: int, tilts: Floats, sign: float, out: Floats
) -> None:
    """Add ± Σ ln(1 + λ · product) for each λ, multiplying while the result stays in range."""
    padded = (count + VECTOR - 1) // VECTOR * VECTOR
    for t in range(count, padded):
        products[t] = 0
    for knot in range(len(tilts)):
        tilt, total, running = tilts[knot], 0.0, 1.0
        for start in range(0, padded, _FACTORS_PER_CHECK):
            stop, block = min(start + _FACTORS_PER_CHECK, padded), 1.0
            for t in range(np.uint64(start), np.uint64(stop)):  # unsigned, so that it vectorises
                block *= 1 + tilt * products[t]
            if not 1e-250 < block < 1e250:
                for t in range(start, stop):
                    total += math.log(1 + tilt * products[t])
            elif 1e-50 < running < 1e50:
                running *= block
            else:
                total, running = total + math.log(running), block
        out[knot] += sign * (total + math.log(running))


@kernel(fastmath=True)
def refit_fields(spins: Spins) -> None:
    """One damped Newton step on each h_i, for what loops and chance add to the means."""
    for i in range(len(spins.means)):
        predicted, values, present = spins.predicted[i], spins.values[i], spins.present[i]
        slope, curvature = 0.0, 1.0
        for t in range(len(values)):
            slope += present[t] * (values[t] - predicted[t])
            curvature += present[t] * (1 - predicted[t] * predicted[t])
        _shift_field(spins, i, min(max(slope / curvature, -0.5), 0.5), 0.0, values)
