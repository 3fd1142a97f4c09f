"""Count every pair's lags, and predict the peaks that need no connection between the two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msbio._analysis.connections.effects import echo_of
from msbio._analysis.connections.kernels import add_relayed, count_lags
from msbio._analysis.connections.shapes import Shapes, bell

_SPIKES_AT_ONCE = 500_000
_OWN_REACH_MS = 25.0
_TYPICAL_WIDTH_MS = 2.0
# Shared spikes spill into the next bin, and then comes their refractory period. A bin there is
# unsure by these shares of them.
_BESIDE_SHARED, _REFRACTORY_MS = (0.3, 0.05), 2.5
_COPY_MS, _DEAD_MS = 0.5, 2.0
_RESPONSE_MS = 1000.0


class Inputs(NamedTuple):
    """The connections accepted so far. ``effects`` [input, lag] are per source spike."""

    sources: NDArray
    targets: NDArray
    effects: NDArray


@dataclass(frozen=True, eq=False)
class Correlograms:
    """``counts`` is [source, target, lag]."""

    shapes: Shapes
    counts: NDArray
    exposure: NDArray  # the source's spikes while the target was observed
    followers: NDArray  # [unit, lag]: the spikes of a burst that were not counted, per spike
    repeats: NDArray  # the same, plus the excess of counted spikes around each one
    noise: NDArray  # each pair's, over that of Poisson counts
    responses: NDArray | None  # [unit, time since a trial's start], over √trials

    @cached_property
    def tested(self) -> NDArray:
        """The pairs of which each unit fired while the other was observed."""
        heard = (self.exposure > 0) & ~np.eye(len(self.exposure), dtype=bool)
        return heard & heard.T

    def predict(
        self, sources: NDArray, targets: NDArray, inputs: Inputs, salience: NDArray
    ) -> tuple[NDArray, NDArray]:
        """What the pairs would show without a connection, and a further doubt about it.

        An input k of the target relays whatever the source's correlogram with k holds, which
        covers chains and common inputs alike. Only inputs more salient than the pair itself take
        part: a relayed peak is fainter than its cause, and two rivals must not cancel each other.
        """
        total = np.zeros((len(sources), len(self.shapes.lags)), np.float32)
        ahead = salience[inputs.sources, inputs.targets] > salience[sources, targets, None]
        row, via = np.nonzero(ahead & (inputs.targets == targets[:, None]))
        used, via = np.unique(via, return_inverse=True)
        relays, effects = inputs.sources[used], inputs.effects[used]
        bursts = self.followers[relays].any(axis=1)
        effects[bursts] += echo_of(effects[bursts], self.followers[relays[bursts]])
        add_relayed(self.counts, np.column_stack([row, sources[row], via]), relays, effects, total)
        # A connection the other way reaches positive lags through its source's earlier spikes.
        back = (inputs.targets == sources[:, None]) & (inputs.sources == targets[:, None])
        row, via = np.nonzero(ahead & back)
        reverse = inputs.effects[via] * self.exposure[targets[row], sources[row], None]
        total[row] += echo_of(reverse, self.repeats[targets[row]])[:, ::-1]
        if self.responses is not None:
            total += self._locked(self.responses[sources], self.responses[targets])
        sorting, doubt = self._from_sorting(sources, targets)
        return total + sorting, doubt

    def _from_sorting(self, sources: NDArray, targets: NDArray) -> tuple[NDArray, NDArray]:
        """What copied and hidden spikes do away from lag zero, and the doubt about it.

        Copies bring along the bursts of whichever unit they came from. A burst whose first spike
        was hidden by the other unit's seems to start just after it.
        """
        counts, apart = self.counts[sources, targets], np.abs(self.shapes.lags)
        centre, around = apart <= _COPY_MS, apart < 10
        at_zero = _beyond_chance(counts, centre, around)
        # The gap is measured where a connection cannot fill it, and scaled to its usual width.
        early = (self.shapes.lags < 0) & (apart <= max(_DEAD_MS, self.shapes.step))
        before = _beyond_chance(counts, early, around)
        hidden = -2.5 * np.minimum(at_zero, before).clip(max=0)
        # Copies stand above both sides, unlike the start of a very fast connection.
        sides = [counts[:, near & ~centre].mean(axis=1) for near in (early, early[::-1])]
        copied = (
            at_zero.clip(min=0) * (counts[:, centre].mean(axis=1) > np.maximum(*sides))[:, None]
        )
        own, other = self.repeats[sources], self.repeats[targets, ::-1]
        left = counts - np.median(counts, axis=1, keepdims=True)
        total = left * centre * (copied > 0)
        for pattern, most in ((own, copied), (other, copied), (self.followers[targets], hidden)):
            height = np.vecdot(left - total, pattern) / (np.vecdot(pattern, pattern) + 1e-12)
            total += height[:, None].clip(0, most) * pattern
        beside = np.select([apart == self.shapes.step, apart <= _REFRACTORY_MS], _BESIDE_SHARED)
        either = np.maximum.reduce([own, other, self.followers[targets]])
        doubt = (copied + hidden) * either + copied * beside
        return total, doubt.astype(np.float32)

    def _locked(self, source: NDArray, target: NDArray) -> NDArray:
        """The shift predictor: the correlogram of two units that only follow the trials."""
        middle, half = source.shape[1] // 2, len(self.shapes.lags) // 2
        return echo_of(target, source[:, ::-1])[:, middle - half : middle + half + 1]


def _beyond_chance(counts: NDArray, inside: NDArray, around: NDArray) -> NDArray:
    """A column of the counts ``inside`` less what those ``around`` give, or 0 if that is noise."""
    level = np.median(counts[:, around], axis=1, keepdims=True)
    expected = np.sum(level * inside, axis=1, keepdims=True)
    excess = np.sum(counts * inside, axis=1, keepdims=True) - expected
    return excess * (np.abs(excess) > 2.5 * np.sqrt(expected + 1))


def correlate(
    trains: Sequence[NDArray],
    followers: NDArray,
    exposure: NDArray,
    onsets: NDArray,
    shapes: Shapes,
) -> Correlograms:
    """The correlograms of sorted trains. Times, and the trials' ``onsets``, are in seconds."""
    lags, counts = shapes.lags, count_all(trains, shapes)
    own = np.diagonal(counts).T / np.maximum(exposure.diagonal(), 1).astype(np.float32)[:, None]
    far = np.abs(lags) > _OWN_REACH_MS
    own = (own - own[:, far].mean(axis=1, keepdims=True)) * ~far
    # Bartlett's formula: spikes that come in clusters add several coincidences at once.
    whole, alike = own + (lags == 0), bell(lags[:, None] - lags, _TYPICAL_WIDTH_MS)
    noise = np.sqrt(np.maximum(whole @ alike @ whole.T, 1), dtype=np.float32)
    responses = _responses(trains, onsets, shapes) if len(onsets) else None
    return Correlograms(shapes, counts, exposure, followers, own + followers, noise, responses)


def count_all(trains: Sequence[NDArray], shapes: Shapes) -> NDArray:
    """Counts [source, target, lag] of all pairs of spikes."""
    n, half = len(trains), len(shapes.lags) // 2
    counts = np.zeros((n, n, len(shapes.lags)), np.float32)
    # One stretch of time is merged at once, so that memory does not grow with the recording.
    marks = np.sort(np.concatenate([train[::100] for train in trains]))
    every, reach = _SPIKES_AT_ONCE // 100, (half + 1) * shapes.step / 1000
    for start, stop in pairwise([-np.inf, *marks[every::every], np.inf]):
        parts = [train[slice(*np.searchsorted(train, [start, stop + reach]))] for train in trains]
        times = np.concatenate(parts)
        order = np.argsort(times, kind="stable")
        units = np.repeat(np.arange(n, dtype=np.int32), list(map(len, parts)))
        places = np.empty_like(order)  # unit by unit, so that a source's counts stay in the cache
        places[order] = np.arange(len(order))
        count_lags(times[order] * (1000 / shapes.step), units[order], places[times < stop], counts)
    counts[:, :, half] = counts[:, :, half] + counts[:, :, half].T
    for unit in range(n):
        counts[unit, :, :half] = counts[:, unit, :half:-1]
    return counts


def _responses(trains: Sequence[NDArray], onsets: NDArray, shapes: Shapes) -> NDArray:
    """Each unit's histogram around the trials' starts, less its mean."""
    half = len(shapes.lags) // 2
    span = min(_RESPONSE_MS, 1000 * np.median(np.diff(onsets)))
    n_bins = 2 * max(half, int(span / shapes.step / 2) - 1) + 1
    starts = onsets - min(span / 10, 20) / 1000
    histograms = np.zeros((len(trains), n_bins), np.float32)
    for histogram, train in zip(histograms, trains, strict=True):
        later = train[train >= starts[0]]
        since = later - starts[np.searchsorted(starts, later, side="right") - 1]
        # The tolerance keeps times on a coarse clock from straddling the bins' edges.
        bins = (since * 1000 / shapes.step + 1e-3).astype(int)
        histogram += np.bincount(bins[bins < n_bins], minlength=n_bins)
    return (histograms - histograms.mean(axis=1, keepdims=True)) / len(onsets) ** 0.5
