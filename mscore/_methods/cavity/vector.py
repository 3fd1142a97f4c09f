"""Functions for the kernels' inner loops. Unlike libm's, they vectorise."""

from typing import Any

import numpy as np

from mscore._run.jit import inner, kernel

# These kernels allocate nothing. Counting references to their many arrays would cost more than a
# visit to a short table.
lean_kernel: Any = kernel(fastmath=True, _nrt=False)
helper: Any = inner(fastmath=True, forceinline=True)

# Numba widens single precision wherever it meets a plain number, which halves a vector.
ONE, HALF = np.float32(1), np.float32(0.5)
_LIMIT, _STEP = np.float32(20), np.float32(1 / 32)
_TENTH, _CUBIC = np.float32(1 / 10), np.float32(1 / 120)
_ROOT_HALF_BITS, _LN_2 = np.float32(0.5**0.5).view(np.int32), np.float32(np.log(2))
_SERIES = tuple(np.float32(2 / power) for power in (1, 3, 5, 7))


@helper
def exp_fraction(x: Any) -> tuple[Any, Any]:
    """exp x as a numerator and denominator, for x clipped to ±20, in the precision of x."""
    x = x if x < _LIMIT else _LIMIT
    x = (x if x > -_LIMIT else -_LIMIT) * _STEP
    even, odd = ONE + x * x * _TENTH, x * (HALF + x * x * _CUBIC)  # Padé's, then squared
    up, down = even + odd, even - odd
    for _ in range(5):
        up, down = up * up, down * down
    return up, down


@helper
def fast_tanh(x: Any) -> Any:
    """tanh x, to about 1e-6 in single precision."""
    up, down = exp_fraction(x + x)
    return (up - down) / (up + down)


@helper
def fast_log(x: np.float32) -> np.float32:
    """ln |x| in single precision, which stops at ±88."""
    bits = np.int32(np.float32(x).view(np.int32) & 0x7FFFFFFF)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    near_one = np.int32(bits - (exponent << 23)).view(np.float32)
    y = (near_one - ONE) / (near_one + ONE)
    series = _SERIES[0] + y * y * (_SERIES[1] + y * y * (_SERIES[2] + y * y * _SERIES[3]))
    return y * series + np.float32(np.int32(exponent)) * _LN_2


@helper
def scramble(number: Any) -> Any:
    """64 bits that look unrelated to those of any other number: SplitMix64's output function."""
    x = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper
def uniform(seed: Any, key: Any) -> Any:
    """A random number in [0, 1) that belongs to this seed and key.

    With one stream for all, a draw that another processor's rounding skipped would shift the rest.
    """
    return (scramble(np.int64(scramble(seed)) + key) >> np.uint64(11)) * 2.0**-53
