"""Split a connection's correlogram into its baseline and its effect, in spikes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from msbio._analysis.connections.evidence import Scores
from msbio._analysis.connections.shapes import Shapes

# How far a real effect may depart from an alpha function, as a share of its height.
_SHAPE_ERROR = 0.35
_RISE_MS, _TAIL_MS = 0.2, 1.0


class Split(NamedTuple):
    """Counts [row, lag]. The baseline includes the effects of the source's neighbouring spikes."""

    baseline: NDArray
    effect: NDArray


def split(
    counts: NDArray, indirect: NDArray, repeats: NDArray, scores: Scores, shapes: Shapes
) -> Split:
    """Fit the counts with the baseline, features and shape that the evidence chose.

    The fit is linear in the counts, so the effect has none of the bias of their square roots.
    ``repeats`` is each source's excess of own spikes around a spike.
    """
    rows = np.arange(len(counts))
    posterior = scores.effects[rows, scores.effects.sum(axis=2).argmax(axis=1)]
    shape = posterior @ shapes.effects
    shape /= shape.max(axis=1, keepdims=True) + 1e-30
    shape[shape < 0.02] = 0
    direct = counts - indirect
    level = direct @ shapes.smoother
    height = np.abs(_fitted(shape, direct - level)).max(axis=1, keepdims=True)
    free = (_SHAPE_ERROR * height * _envelope(shape, shapes)) ** 2
    noise = np.maximum(counts @ shapes.smoother, 1)
    column = shape + echo_of(shape, repeats)
    others = shapes.features[scores.others] * (scores.others >= shapes.n_effects)[..., None]
    features = np.concatenate([column[:, None], others], axis=1, dtype=float)
    weights, mean = noise / (noise + free), direct.mean(axis=1, keepdims=True)
    baseline = mean + indirect
    for base in np.unique(scores.baseline):
        mine = scores.baseline == base
        baseline[mine] += _all_but_first(
            (direct - mean)[mine], weights[mine], features[mine], shapes.bases[base]
        )
    effect = _fitted(shape, counts - baseline, column)
    baseline = np.maximum(baseline + echo_of(effect, repeats), 0)
    effect += (counts - baseline - effect) * free / (free + np.maximum(baseline + effect, 1))
    return Split(baseline, effect)


def _all_but_first(values: NDArray, weights: NDArray, features: NDArray, basis: NDArray) -> NDArray:
    """Fit each row with its features and the baseline, and sum all but the first feature."""
    design = np.concatenate([features, np.tile(basis, (len(values), 1, 1))], axis=1)
    # The features' heights are free. The basis is scaled so that 1 − |b|² is each one's penalty.
    penalties = np.r_[np.full(features.shape[1], 1e-4), 1 - np.vecdot(basis, basis, dtype=float)]
    weighted = design * weights[:, None]
    normal = weighted @ design.mT + np.diag(np.maximum(penalties, 1e-6))
    heights = np.linalg.solve(normal, weighted @ values[..., None])
    return (heights.mT[..., 1:] @ design[:, 1:])[:, 0]


def _envelope(shape: NDArray, shapes: Shapes) -> NDArray:
    """Where the real effect may lie: a little before the fitted shape, and in a longer tail."""
    spread = np.exp(-np.abs(shapes.lags) / np.where(shapes.lags < 0, _RISE_MS, _TAIL_MS))
    wider = echo_of(shape, spread[None])
    wider /= wider.max(axis=1, keepdims=True)
    return np.maximum(shape, wider * (wider > 0.01) * (shapes.lags > shapes.step / 2))


def _fitted(shape: NDArray, counts: NDArray, seen_as: NDArray | None = None) -> NDArray:
    """Each row's shape, at the height at which it best fits the counts."""
    seen_as = shape if seen_as is None else seen_as
    return shape * (np.vecdot(shape, counts) / (np.vecdot(shape, seen_as) + 1e-30))[:, None]


def echo_of(effect: NDArray, repeats: NDArray) -> NDArray:
    """Convolve rows of lags: what a unit's neighbouring spikes add, if each has this effect."""
    size = effect.shape[1]
    padded = fft.next_fast_len(2 * size, real=True)
    whole = fft.irfft(fft.rfft(effect, padded) * fft.rfft(repeats, padded), padded)
    return whole[:, size // 2 : size // 2 + size]
