"""Find the pairs whose dependence the graph explains least, by the score test of one more bond.

All pairs are tested by matrix products, a band of variables at a time, so that no n × n array is
ever whole.
"""

import numpy as np

from mscore._methods.cavity.pair import Floats, Singles, Spins
from mscore._methods.cavity.prior import Indices
from mscore._methods.cavity.vector import ONE, fast_tanh, lean_kernel
from mscore._run.jit import run_threads

# Variables in a band, and rows in a product.
_BAND, _BLOCK = 256, 2048
# Two variables that share less information than this were never seen to vary together.
_LEAST_VARIANCE = 1e-3
_LEAST_SKEW = 1e-3
# The variance is smooth, so this many rows estimate it, unless they lie in strata.
_ROWS_FOR_VARIANCE = 4 * _BLOCK


def promising_pairs(
    spins: Spins, centres: Singles | None, loadings: Floats, degrees: Indices, limit: int
) -> tuple[Indices, Indices, Floats]:
    """The ``limit`` best pairs, best first, and their scores, variances and skews as 3 × pairs."""
    n = len(degrees)
    pull, means = np.log1p(degrees).astype(np.float32), spins.means.astype(np.float32)
    numbers, kept, floor = np.zeros(0, np.int64), np.zeros((3, 0), np.float32), -np.inf

    explains = bool(degrees.any() or loadings.size)

    def search(start: int) -> tuple[Indices, Singles]:
        score, variance = _score_band(spins, centres, loadings, start, explains)
        promise = np.empty_like(score)
        _rank(score, variance, means[start:], pull[start:], promise)
        # The floor only ever drops pairs that would be dropped anyway, however late it is read.
        lowest = floor if floor > 0 else _kth_largest(promise.ravel(), limit)
        places = np.flatnonzero(promise >= max(lowest, 0))
        first, second = np.divmod(places, n - start)
        found = np.array([part.ravel()[places] for part in (promise, score, variance)])
        return (first + start) * n + second + start, found

    for more, found in run_threads(search, range(0, n - 1, _BAND)):
        numbers, kept = np.append(numbers, more), np.append(kept, found, axis=1)
        floor = _kth_largest(kept[0], limit)
        numbers, kept = numbers[kept[0] >= floor], kept[:, kept[0] >= floor]
    best = np.argsort(-kept[0], kind="stable")[:limit]
    first, second = np.divmod(numbers[best], n)
    score, variance = kept[1:, best].astype(float)
    skew = 4 * spins.means[first] * spins.means[second]
    skew = np.where(np.abs(skew) < _LEAST_SKEW, _LEAST_SKEW, skew)
    # A count cannot fall below zero.
    score = np.where(skew * score < -variance, -variance / skew, score)
    return first, second, np.array([score, variance, skew])


def _kth_largest(values: Singles, k: int) -> float:
    return np.partition(values, -k)[-k] if len(values) > k else -np.inf


def _score_band(
    spins: Spins, centres: Singles | None, loadings: Floats, start: int, explains: bool
) -> tuple[Singles, Singles]:
    """The score and its variance, for a band of variables against those from its start on."""
    n, n_rows = spins.values.shape
    band, used = np.s_[: min(_BAND, n - start)], 0
    score, variance, noise = np.zeros((3, band.stop, n - start), np.float32)
    every = 1 if centres is not None else 1 + n_rows // _ROWS_FOR_VARIANCE
    for number, row in enumerate(range(0, n_rows, _BLOCK)):
        parts = np.empty((4, n - start, min(_BLOCK, n_rows - row)), np.float32)
        _prepare(spins, centres, start, row, parts)
        seen, expected, moments, squares = parts
        score += seen[band] @ seen.T
        if explains:
            score -= expected[band] @ expected.T
        if number % every == 0:
            variance += moments[band] @ moments.T
            variance -= squares[band] @ squares.T
            used += parts.shape[2]
            if loadings.size:
                moments -= squares
                noise += moments[band] @ moments.T
    if loadings.size:
        score -= loadings[start:][band] @ loadings[start:].T * noise * (n_rows / used)
    if used < n_rows:
        variance *= n_rows / used
    return score, variance


@lean_kernel
def _prepare(spins: Spins, centres: Singles | None, start: int, row: int, parts: Singles) -> None:
    """Fill in s − m, x − m, the expected (s − m)² and (x − m)², times the root of the weight."""
    stop = row + parts.shape[2]
    weights = spins.weights[row:stop]
    for at in range(parts.shape[1]):
        i = start + at
        values, fields = spins.values[i, row:stop], spins.fields[i, row:stop]
        absent, mean = spins.absent[i, row:stop], np.float32(spins.means[i])
        seen, expected, moments, squares = parts[0, at], parts[1, at], parts[2, at], parts[3, at]
        for t in range(len(values)):
            seen[t] = np.sqrt(weights[t]) * np.float32(not absent[t])
        for t in range(len(values)):
            expected[t] = fast_tanh(fields[t])
        if centres is not None:
            own = centres[i, row:stop]
        for t in range(len(values)):
            if centres is not None:
                mean = own[t]
            root, x = seen[t], expected[t]
            seen[t], expected[t] = root * (np.float32(values[t]) - mean), root * (x - mean)
            squares[t] = root * (x - mean) * (x - mean)
            moments[t] = root * (ONE - x * x + (x - mean) * (x - mean))


@lean_kernel
def _rank(score: Singles, variance: Singles, means: Singles, pull: Singles, out: Singles) -> None:
    """About each pair's log odds, less a constant, or −1 if it is not to be tested.

    z²/2 is tempered for skew, or a single coincidence of rare events would outrank true bonds.
    """
    for i in range(out.shape[0]):
        own_skew = np.float32(8 / 3) * means[i]
        for j in range(out.shape[1]):
            tested = (j > i) & (variance[i, j] > np.float32(_LEAST_VARIANCE))
            step = score[i, j] / (variance[i, j] if tested else ONE)
            temper = ONE + own_skew * means[j] * step
            temper = temper if temper > np.float32(1 / 3) else np.float32(1 / 3)
            evidence = np.float32(0.5) * score[i, j] * step / np.sqrt(temper)
            out[i, j] = evidence + pull[i] + pull[j] if tested else -ONE
