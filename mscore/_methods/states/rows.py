"""The sums over rows behind a pair's likelihood. Nearly all the time is spent here.

Arrays are states × rows in single precision, so that the loops over rows vectorise. Indices are
unsigned for the same reason.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._run.jit import kernel

Singles = NDArray[np.float32]
Floats = NDArray[np.float64]

# Rows handled at once: they stay in cache, and their sums keep their precision.
BLOCK = 256
_ZERO, _HALF, _ONE = map(np.float32, (0, 0.5, 1))
_LOWEST, _SIXTEENTH, _TENTH, _C120 = map(np.float32, (-25, 1 / 16, 1 / 10, 1 / 120))
_LN2, _THIRD, _FIFTH, _SEVENTH = map(np.float32, (math.log(2), 1 / 3, 1 / 5, 1 / 7))
_ROOT_HALF_BITS, _MANTISSA = map(np.int32, (0x3F3504F3, 23))

#: For kernels that only kernels call, and that allocate nothing. They compile much faster so.
inner = kernel(fastmath=True, no_cpython_wrapper=True, _nrt=False)


@kernel(fastmath=True, forceinline=True)
def _exp(x: Any) -> Any:
    """exp x for x ≤ 0, by Padé's approximant and squaring. Unlike libm's, it vectorises."""
    x = max(x, _LOWEST) * _SIXTEENTH
    even, odd = _ONE + x * x * _TENTH, x * (_HALF + x * x * _C120)
    ratio = (even + odd) / (even - odd)
    ratio *= ratio
    ratio *= ratio
    ratio *= ratio
    return ratio * ratio


@kernel(fastmath=True, _nrt=False)
def predict(fields: Singles, shift: Floats, out: Singles, scratch: Singles) -> None:
    """Set ``out`` to each row's probabilities of the states, from their fields plus ``shift``."""
    top, total = scratch[0], scratch[1]
    for start in range(0, fields.shape[1], BLOCK):
        first, count = np.uint64(start), np.uint64(min(BLOCK, fields.shape[1] - start))
        for t in range(count):
            top[t], total[t] = np.float32(-1e30), _ZERO
        for a in range(len(fields)):
            own = np.float32(shift[a])
            for t in range(count):
                top[t] = max(top[t], fields[a, first + t] + own)
        for a in range(len(fields)):
            own = np.float32(shift[a])
            for t in range(count):
                out[a, first + t] = _exp(fields[a, first + t] + own - top[t])
            for t in range(count):
                total[t] += out[a, first + t]
        for t in range(count):
            total[t] = _ONE / total[t]
        for a in range(len(fields)):
            for t in range(count):
                out[a, first + t] *= total[t]


@inner
def state_covariance(x: Singles, weights: Singles, out: Floats, scratch: Singles) -> None:
    """Set the lower triangle of ``out`` to the covariance of the states' counts, plus a ridge."""
    weighted = scratch[0]
    for a in range(len(x)):
        for b in range(a):
            out[a, b] = 0.0
        out[a, a] = 1e-3
    for start in range(0, len(weights), BLOCK):
        first, count = np.uint64(start), np.uint64(min(BLOCK, len(weights) - start))
        for a in range(1, len(x)):
            for t in range(count):
                weighted[t] = weights[first + t] * x[a, first + t]
            for b in range(a):
                total = _ZERO
                for t in range(count):
                    total += weighted[t] * x[b, first + t]
                out[a, b] -= total
                out[a, a] += total
                out[b, b] += total


@inner
def state_totals(x: Singles, weights: Singles, out: Floats) -> float:
    """Set ``out`` to each state's expected count, and return their sum."""
    in_all = 0.0
    for a in range(len(x)):
        out[a] = 0.0
        for start in range(0, len(weights), BLOCK):
            first, count = np.uint64(start), np.uint64(min(BLOCK, len(weights) - start))
            total = _ZERO
            for t in range(count):
                total += weights[first + t] * x[a, first + t]
            out[a] += total
        in_all += out[a]
    return in_all


@inner
def table_moments(
    x: Singles,
    y: Singles,
    weights: Singles,
    factors: Singles,
    expected: Floats,
    variance: Floats,
    scratch: Singles,
) -> float:
    """For P(a, b) = x(a) y(b) factors(a, b) / Z in each row, return Σ w ln Z.

    ``expected`` and ``variance`` are set to those of each cell's count.
    """
    z, share = scratch[0], scratch[1]
    for a in range(len(x)):
        for b in range(len(y)):
            expected[a, b] = variance[a, b] = 0.0
    log_total = 0.0
    for start in range(0, len(weights), BLOCK):
        first, count = np.uint64(start), np.uint64(min(BLOCK, len(weights) - start))
        for t in range(count):
            z[t] = _ZERO
        for a in range(len(x)):
            for b in range(len(y)):
                factor = factors[a, b]
                for t in range(count):
                    z[t] += factor * x[a, first + t] * y[b, first + t]
        log_total += _weighted_logs(weights[start : start + BLOCK], scratch)
        for a in range(len(x)):
            for t in range(count):
                share[t] = x[a, first + t] / z[t]
            for b in range(len(y)):
                factor, mean, spread = factors[a, b], _ZERO, _ZERO
                for t in range(count):
                    p = factor * share[t] * y[b, first + t]
                    mean += weights[first + t] * p
                    spread += weights[first + t] * p * (_ONE - p)
                expected[a, b] += mean
                variance[a, b] += spread
    return log_total


@inner
def _weighted_logs(weights: Singles, scratch: Singles) -> float:
    """Σ w ln z for z in ``scratch[0]``: its exponent, and a series for a mantissa near 1."""
    mantissas, exponents, total = scratch[1], scratch[2], _ZERO
    bits, mantissa_bits = scratch[0].view(np.int32), mantissas.view(np.int32)
    for t in range(len(weights)):
        exponent = np.int32(bits[t] - _ROOT_HALF_BITS) >> _MANTISSA
        mantissa_bits[t] = bits[t] - (exponent << _MANTISSA)
        exponents[t] = np.float32(np.int32(exponent))
    for t in range(len(weights)):
        s = (mantissas[t] - _ONE) / (mantissas[t] + _ONE)
        series = s * (_ONE + s * s * (_THIRD + s * s * (_FIFTH + s * s * _SEVENTH)))
        total += weights[t] * (exponents[t] * _LN2 + series + series)
    return float(total)


@inner
def solve(matrix: Floats, vector: Floats, size: int) -> float:
    """Overwrite ``vector`` with matrix⁻¹ vector, and return ln det. Reads the lower triangle."""
    product = 1.0
    for a in range(size):
        for b in range(a + 1):
            left = matrix[a, b]
            for c in range(b):
                left -= matrix[a, c] * matrix[b, c]
            matrix[a, b] = left / matrix[b, b] if b < a else math.sqrt(max(left, 1e-9))
        for c in range(a):
            vector[a] -= matrix[a, c] * vector[c]
        vector[a] /= matrix[a, a]
        product *= matrix[a, a]
    for a in range(size - 1, -1, -1):
        for c in range(a + 1, size):
            vector[a] -= matrix[c, a] * vector[c]
        vector[a] /= matrix[a, a]
    return 2 * math.log(product)
