"""The evidence for one coupling that a pair shares across strata.

Given the margins of a stratum's 2 × 2 table, the overlap ``a`` follows Fisher's noncentral
hypergeometric law with log odds ratio θ = 4J. Its log likelihood over that at θ = 0 is
θ·a − ln E[exp(θ·a)]. The second term depends on the margins alone, so pairs share it. Each pair's
sum over strata is kept at a fixed set of nodes. It is smooth between them however many rows
there are, so the integral over J can then choose its own step on the interpolant.
"""

import math

import numpy as np

from mscore._run.jit import kernel

# Values of θ. They are close near 0, where a narrow posterior can decide a bond, and reach past
# ln(N²/4) for N = 10⁷, beyond which every log likelihood is a straight line.
_STEPS = np.arange(-37, 38)
NODES = 0.2 * _STEPS + 0.02 * _STEPS * np.abs(_STEPS)
N_NODES = len(NODES)

_ORDER = 8  # nodes per interpolating polynomial
_RESCALE_EVERY = 16  # exp(16 · max θ) is still a finite float
_WIDEST_STEP = 0.8  # in θ; the trapezoid rule errs by about exp(−π² / step)
_NEGLIGIBLE = 13.0  # nats below the peak at which the integral stops


def _lagrange_weights() -> np.ndarray:
    """1 / ∏(x_i − x_j) for each run of ``_ORDER`` consecutive nodes."""
    runs = np.lib.stride_tricks.sliding_window_view(NODES, _ORDER)
    return 1 / np.prod(runs[:, :, None] - runs[:, None, :] + np.eye(_ORDER), axis=2)


_WEIGHTS = _lagrange_weights()


@kernel
def fill_log_normalisers(margins: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """Set ``out[t]`` to ln E[exp(θ·a)] at every node, for ``margins[t]`` = (N, k, m).

    Needs m ≤ k ≤ N/2, and ``order`` to sort the margins. With ψ = exp θ, the expectation obeys
    (N − m)·M(m+1) = ((k − m)·ψ + N − k − m)·M(m) + m·ψ·M(m−1). No term is negative, so it is
    stable, and one pass over m serves every table with the same N and k.
    """
    odds = np.exp(NODES)
    before, current, log_scale = np.empty(N_NODES), np.empty(N_NODES), np.empty(N_NODES)
    n = k = m = -1
    for table in order:
        if margins[table, 0] != n or margins[table, 1] != k:
            n, k, m = margins[table, 0], margins[table, 1], 0
            for g in range(N_NODES):
                before[g], current[g], log_scale[g] = 0.0, 1.0, 0.0
        while m < margins[table, 2]:
            hit, miss, repeat = (k - m) / (n - m), (n - k - m) / (n - m), m / (n - m)
            for g in range(N_NODES):
                following = (hit * odds[g] + miss) * current[g] + repeat * odds[g] * before[g]
                before[g] = current[g]
                current[g] = following
            m += 1
            if m % _RESCALE_EVERY == 0:
                for g in range(N_NODES):
                    log_scale[g] += math.log(current[g])
                    before[g] /= current[g]
                    current[g] = 1.0
        for g in range(N_NODES):
            out[table, g] = log_scale[g] + math.log(current[g])


@kernel
def _interpolate(curve: np.ndarray, theta: float) -> float:
    """The curve at ``theta``: a local polynomial among the nodes, a straight line beyond them."""
    if abs(theta) >= NODES[-1]:
        end, inner = (N_NODES - 1, N_NODES - 2) if theta > 0 else (0, 1)
        slope = (curve[end] - curve[inner]) / (NODES[end] - NODES[inner])
        return curve[end] + slope * (theta - NODES[end])
    start = min(max(int(np.searchsorted(NODES, theta)) - _ORDER // 2, 0), N_NODES - _ORDER)
    value, product = 0.0, 1.0
    for i in range(_ORDER):  # Lagrange's formula, nested so that it needs no division
        gap = theta - NODES[start + i]
        value = value * gap + product * _WEIGHTS[start, i] * curve[start + i]
        product *= gap
    return value


@kernel
def _log_posterior(curve: np.ndarray, theta: float) -> float:
    """Log likelihood ratio plus the log of Jeffreys' prior, 1 / (π cosh J), per unit of θ."""
    return _interpolate(curve, theta) - math.log(4 * math.pi * math.cosh(theta / 4))


@kernel
def _find_peak(curve: np.ndarray) -> tuple[float, float, float]:
    """Where the concave log posterior peaks, its height, and a step no wider than the peak."""
    theta, step = 0.0, _WIDEST_STEP
    height = _log_posterior(curve, theta)
    while True:
        left, right = _log_posterior(curve, theta - step), _log_posterior(curve, theta + step)
        if max(left, right) > height:
            theta += step if right > left else -step
            height = max(left, right)
        elif 2 * height - left - right > 1:  # for a Gaussian, this is (step / σ)²
            step /= 2
        else:
            return theta, height, step


@kernel
def integrate_couplings(curves: np.ndarray, out: np.ndarray) -> None:
    """Average each likelihood ratio over J. ``curves`` holds their logs, pairs × nodes.

    ``out``, 3 × pairs, receives the log Bayes factor and the posterior mean and deviation of J.
    """
    for pair in range(len(curves)):
        curve = curves[pair]
        peak, height, step = _find_peak(curve)
        mass, first_moment, second_moment = 1.0, 0.0, 0.0
        for stride in (-step, step):
            offset, fall = 0.0, 0.0
            while fall < _NEGLIGIBLE:
                offset += stride
                fall = height - _log_posterior(curve, peak + offset)
                weight = math.exp(-fall)
                mass += weight
                first_moment += weight * offset
                second_moment += weight * offset**2
        shift = first_moment / mass
        out[0, pair] = height + math.log(mass * step)
        out[1, pair] = (peak + shift) / 4
        out[2, pair] = math.sqrt(second_moment / mass - shift**2) / 4
