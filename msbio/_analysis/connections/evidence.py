"""The odds of a connection in each of a batch of correlograms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import expit

from msbio._analysis.connections.kernels import MAX_FEATURES, pick_features
from msbio._analysis.connections.prior import SIGNS, SIZES, Prior
from msbio._analysis.connections.shapes import PLAIN, Shapes

# Smaller effects are modelled but are no connection: weak indirect paths join nearly all pairs.
_SMALLEST = 0.2
# How far a predicted indirect peak may be off in each bin, as a share of its height.
_PREDICTION_ERROR = 0.7
# While features are picked, their heights have a flat prior this wide, in units of the noise.
_HEIGHT_RANGE = 3.0
# A pair teaches the prior only as far as its log odds exceed this. Otherwise the prior drifts
# towards whatever the baselines fit worst, and then finds it everywhere.
_SURE = 1.5
# Below these log odds, the best single effect stands in for the sum over all of them.
_HOPELESS = -7.0


class Batch(NamedTuple):
    """Correlograms [row, lag], and what is known of them beforehand."""

    counts: NDArray
    indirect: NDArray  # what is predicted without a connection
    doubt: NDArray  # a further error of that prediction
    noise: NDArray  # each row's noise, over that of Poisson counts
    leanings: NDArray  # [row, sign]


class Scores(NamedTuple):
    """For each row: its odds, and what it looks like if it is a connection."""

    log_odds: NDArray
    salience: NDArray  # the excess χ² where the effect lies, under one baseline for all rows
    effects: NDArray  # [row, sign, effect], summing to 1
    baseline: NDArray
    others: NDArray  # [row, slot]: the other features, or −1


def sure(log_odds: NDArray) -> NDArray:
    """The weight with which a pair teaches the prior."""
    return expit(log_odds - _SURE)


def score(batch: Batch, shapes: Shapes, prior: Prior) -> tuple[Scores, Prior]:
    """Score each row, and count the features seen in all of them."""
    values, level = _stabilise(batch, shapes)
    bases = np.flatnonzero(prior.baselines)
    evidence, others, effects = _pick(values, bases, shapes, prior)
    rows = np.arange(len(values))
    best = evidence[1].argmax(axis=0)
    without, beside = np.logaddexp.reduce(evidence[:2], axis=1)
    log_odds, near = beside - without, beside - without > _HOPELESS
    # Every effect and size is summed under the best baseline. The others add in proportion.
    offset = log_odds + (evidence[2] - evidence[1])[best, rows] - np.log1p(-prior.effects.sum())
    joint = _log_joint(effects[:, near], level[near], batch.leanings[near], shapes, prior)
    log_odds[near] = _log_odds(joint, offset[near], shapes)
    by_sign = np.zeros((len(rows), 2, shapes.n_effects), np.float32)
    by_sign[near] = np.eye(2, dtype=np.float32)[:, SIGNS] @ joint
    profile, basis = by_sign.sum(axis=1) @ shapes.effects, shapes.bases[PLAIN]
    fast = values - values @ basis.T @ basis
    salience = np.vecdot(fast**2 - 1, profile > 0.05 * profile.max(axis=1, keepdims=True))
    scores = Scores(log_odds, salience, by_sign, bases[best], others[1, best, rows])

    chance, weight = expit(log_odds), sure(log_odds)
    baselines = np.zeros(len(prior.baselines))
    baselines[bases] = np.exp(evidence[0] - without) @ (1 - chance)
    baselines[bases] += np.exp(evidence[1] - beside) @ chance
    picked = np.where(chance[:, None] > 0.5, scores.others, others[0, evidence[0].argmax(0), rows])
    row, slot = np.nonzero(picked >= 2 * shapes.n_effects)
    bump = picked[row, slot] - 2 * shapes.n_effects
    dips = (bump < shapes.n_gaps) & (values[row, len(shapes.lags) // 2] < 0)
    bumps = np.zeros(prior.bumps.shape)
    np.add.at(bumps, (dips.astype(int), bump), 1)
    sizes = weight[near] @ joint.sum(axis=2)
    return scores, Prior(np.tensordot(weight, by_sign, 1), sizes, bumps, baselines)


def _log_odds(joint: NDArray, offset: NDArray, shapes: Shapes) -> NDArray:
    """The effects that count, against none or a small or late one. ``joint`` becomes shares."""
    small = np.abs(SIZES) < _SMALLEST
    negligible = np.logaddexp(
        _normalise(joint[:, small]), _normalise(joint[:, :, shapes.late][:, ~small])
    )
    joint[:, small] = joint[:, :, shapes.late] = -np.inf
    return _normalise(joint) + offset - np.logaddexp(0, negligible + offset)


def _stabilise(batch: Batch, shapes: Shapes) -> tuple[NDArray, NDArray]:
    """The counts less their prediction, and their smooth level, scaled so that the noise is 1.

    The signed root of the Poisson deviance is close to 2√count less a constant, but keeps more
    of the evidence when a few spikes coincide over an almost empty baseline.
    """
    counts, noise = batch.counts, batch.noise[:, None]
    slow = (counts - batch.indirect) @ shapes.smoother
    level = np.maximum(slow, 0.3 * counts.mean(axis=1, keepdims=True)) + 1 / counts.shape[1]
    expected = np.maximum(level + batch.indirect, 0.2 * level)
    deviance = counts * np.log(np.maximum(counts, 0.5) / expected) - counts + expected
    values = np.copysign(np.sqrt(2 * np.abs(deviance)), counts - expected) + 2 * np.sqrt(level)
    values = (values - values.mean(axis=1, keepdims=True)) / noise
    if batch.indirect.any():
        # Where the prediction is tall it is also unsure, so its misses count for less.
        roots = np.sqrt(expected) - np.sqrt(level)
        predicted = 2 * np.abs(roots - roots @ shapes.smoother) / noise
        doubt = _PREDICTION_ERROR * uniform_filter1d(predicted, 3, axis=1)
        doubt += batch.doubt / np.sqrt(level + batch.doubt) / noise
        some = doubt.max(axis=1) > 0.3
        typical = median_filter(values[some], (1, 25))
        values[some] = typical + (values[some] - typical) / np.sqrt(1 + doubt[some] ** 2)
    return values, level / noise**2


def _pick(
    values: NDArray, bases: NDArray, shapes: Shapes, prior: Prior
) -> tuple[NDArray, NDArray, NDArray]:
    """Integrate out each baseline, and pick features under it."""
    size = len(bases), len(values)
    scores = np.empty((*size, len(shapes.features)), np.float32)
    evidence = np.empty((3, *size))
    plain = values @ shapes.features.T
    for at, base in enumerate(bases):
        basis, loadings = shapes.bases[base], shapes.loadings[base]
        smooth = values @ basis.T
        np.subtract(plain, smooth @ loadings, out=scores[at])
        evidence[0, at] = np.vecdot(smooth, smooth) / 2
    evidence[0] += (np.log(prior.baselines[bases]) - shapes.log_determinants[bases] / 2)[:, None]
    chances = np.hstack([prior.effects, prior.effects, prior.bumps])
    costs = np.log1p(_HEIGHT_RANGE**2 * shapes.precisions[:, None]) / 2 - np.log(chances)
    costs[:, 1, 2 * shapes.n_effects + shapes.n_gaps :] = 1e30
    others = np.full((2, *size, MAX_FEATURES), -1, np.int16)
    effects = np.empty((2, len(values), shapes.n_effects), np.float32)
    pick_features(
        scores, bases, shapes.overlaps, shapes.precisions, costs.astype(np.float32),
        evidence, others, effects,
    )  # fmt: skip
    return evidence, others, effects


def _log_joint(
    effects: NDArray, level: NDArray, leanings: NDArray, shapes: Shapes, prior: Prior
) -> NDArray:
    """The log of prior times likelihood ratio, [row, size, effect].

    Each size stands for a Gaussian a third as wide, so that no tall peak falls between two.
    """
    scores, precisions = effects
    z = (scores / np.sqrt(precisions))[:, None]
    unit = np.sqrt(precisions * (level @ shapes.effects.T**2)) / shapes.effects.max(axis=1)
    logs = unit[:, None] * SIZES[:, None]
    variances = 1 + logs**2 / 9
    logs -= z
    logs *= logs
    logs /= variances
    logs += np.log(variances, out=variances)
    logs -= z**2
    logs *= -0.5
    logs += np.log(prior.effects, dtype=np.float32)[SIGNS]
    logs += np.log(prior.sizes * leanings[:, SIGNS], dtype=np.float32)[..., None]
    return logs


def _normalise(logs: NDArray) -> NDArray:
    """Turn each row's logs into shares, in place. Returns the log of what they summed to."""
    top = logs.max(axis=(1, 2), keepdims=True)
    logs -= top
    np.exp(np.maximum(logs, -50, out=logs), out=logs)  # subnormal numbers are slow
    total = logs.sum(axis=(1, 2), keepdims=True)
    logs /= total
    return (top + np.log(total)).ravel()
