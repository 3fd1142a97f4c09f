"""The compiled loops: counting lags, predicting indirect peaks, and picking features."""

import numpy as np
from numpy.typing import NDArray

from mscore._run.jit import kernel

MAX_FEATURES = 5
# A feature that those already picked span almost wholly must not be divided by zero.
_RIDGE = 1e-3


@kernel
def count_lags(times: NDArray, units: NDArray, firsts: NDArray, counts: NDArray) -> None:
    """Add to ``counts[source, target, lag]`` the spikes that follow those at ``firsts``.

    ``times`` are those of all units, sorted, in bins. Lag zero is in the middle.
    """
    middle = counts.shape[2] // 2
    for first in firsts:
        following = counts[units[first]]
        for second in range(first + 1, len(times)):
            lag = times[second] - times[first] + 0.5
            if lag >= middle + 1:
                break
            following[units[second], middle + int(lag)] += 1


@kernel(fastmath=True)
def add_relayed(
    counts: NDArray, paths: NDArray, sources: NDArray, effects: NDArray, totals: NDArray
) -> None:
    """Add to ``totals[row]`` a correlogram convolved with an effect, for each path.

    A path is (row, unit, input), and takes ``counts[unit, sources[input]]`` and ``effects[input]``.
    """
    size = totals.shape[1]
    for path in range(len(paths)):
        row, unit, via = paths[path, 0], paths[path, 1], paths[path, 2]
        seen = counts[unit, sources[via]]
        level = np.float32(0)
        for lag in range(size):
            level += seen[lag] / np.float32(size)
        for at in range(size):
            effect, shift = effects[via, at], at - size // 2
            if effect != 0:
                into, taken = totals[row, max(shift, 0) :], seen[max(-shift, 0) :]
                for lag in range(size - abs(shift)):
                    into[lag] += effect * (taken[lag] - level)


@kernel(fastmath=True)
def _best(state: NDArray, costs: NDArray, start: int, stop: int) -> tuple[int, float]:
    """The feature in a range that adds most to the log evidence, and how much."""
    score, precision, gains = state[0, start:stop], state[1, start:stop], state[2, start:stop]
    peak, trough = costs[0, start:stop], costs[1, start:stop]
    for at in range(stop - start):
        fit = np.float32(0.5) * score[at] * score[at] / (precision[at] + np.float32(_RIDGE))
        up, down = peak[at], trough[at]
        gains[at] = fit - (up if score[at] > 0 else down)
    best, most = 0, gains[0]
    for at in range(stop - start):
        if gains[at] > most:
            best, most = at, gains[at]
    return start + best, most


@kernel(fastmath=True)
def _take(state: NDArray, overlaps: NDArray, feature: int, taken: int) -> None:
    """Project a feature out of the others: one step of a Cholesky factorisation."""
    new, scale = state[3 + taken], 1 / np.sqrt(state[1, feature] + np.float32(_RIDGE))
    fitted = state[0, feature] * scale
    for at in range(len(new)):
        new[at] = overlaps[feature, at] * scale
    for earlier in range(3, 3 + taken):
        shared = state[earlier, feature] * scale
        for at in range(len(new)):
            new[at] -= shared * state[earlier, at]
    for at in range(len(new)):
        state[0, at] -= fitted * new[at]
        state[1, at] = max(state[1, at] - new[at] * new[at], np.float32(0))


@kernel
def _restart(state: NDArray, score: NDArray, precision: NDArray) -> None:
    for at in range(len(score)):
        state[0, at] = score[at]
        state[1, at] = precision[at]


@kernel
def _pursue(
    state: NDArray, overlaps: NDArray, costs: NDArray, start: int, taken: int, picked: NDArray
) -> float:
    """Take features from ``start`` on for as long as they pay. Returns the log evidence gained."""
    total = 0.0
    for slot in range(MAX_FEATURES):
        feature, gain = _best(state, costs, start, state.shape[1])
        if gain <= 0:
            break
        picked[slot] = feature
        total += gain
        _take(state, overlaps, feature, taken + slot)
    return total


@kernel
def pick_features(
    scores: NDArray,
    bases: NDArray,
    overlaps: NDArray,
    precisions: NDArray,
    costs: NDArray,
    evidence: NDArray,
    others: NDArray,
    effects: NDArray,
) -> None:
    """Explain each correlogram greedily under each baseline, without a connection and with one.

    ``scores`` is [baseline, row, feature], for the baselines numbered ``bases``; the connection's
    features come first. ``evidence`` [hypothesis, baseline, row] comes in with no feature, and
    goes out as: no connection, the best connection, and the latter's other features alone. The
    other features go to ``others`` [hypothesis, baseline, row, slot], which comes in as -1.
    ``effects`` [2, row, effect] gets each effect's score and precision given them, under the
    best baseline.
    """
    state = np.zeros((MAX_FEATURES + 4, scores.shape[2]), np.float32)
    n_effects = effects.shape[2]
    zero, one = np.int64(0), np.int64(1)  # literals would have each helper compiled twice
    for row in range(scores.shape[1]):
        most = -np.inf
        for base in range(len(scores)):
            score, plain = scores[base, row], evidence[0, base, row]
            overlap, cost = overlaps[bases[base]], costs[bases[base]]
            precision = precisions[bases[base]]
            without, beside = others[0, base, row], others[1, base, row]
            _restart(state, score, precision)
            first, alone = _best(state, cost, zero, n_effects)
            null = rest = _pursue(state, overlap, cost, n_effects, zero, without)
            gain = alone
            if null > 0:
                # The other features may have taken the connection's place, so try it first too.
                gain = _best(state, cost, zero, n_effects)[1]
                _restart(state, score, precision)
                _take(state, overlap, first, zero)
                total = alone + _pursue(state, overlap, cost, zero, one, beside)
                _restart(state, score, precision)
                taken = zero
                for slot in range(MAX_FEATURES):
                    beside[slot] = beside[slot] if total > null + gain else without[slot]
                    if beside[slot] >= n_effects:  # further effects only mend the first's shape
                        _take(state, overlap, np.int64(beside[slot]), taken)
                        taken += 1
                total = max(total, null + gain)
                gain = _best(state, cost, zero, n_effects)[1]
                rest = total - gain
            evidence[0, base, row] = plain + null
            evidence[1, base, row] = plain + rest + gain
            evidence[2, base, row] = plain + rest
            if plain + rest + gain > most:
                most = plain + rest + gain
                for at in range(n_effects):
                    effects[0, row, at] = state[0, at]
                    effects[1, row, at] = state[1, at] + _RIDGE
