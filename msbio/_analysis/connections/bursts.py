"""A unit's own history: a burst counts once, at its first spike.

The later spikes would repeat every peak on both sides of zero, and make the counts noisier.
"""

import numpy as np
from numpy.typing import NDArray

from msbio._analysis.connections.shapes import Shapes

BURST_MS = 8.0
# A unit bursts if, beyond chance, this share of its spikes have another within BURST_MS.
_BURSTING_SHARE = 0.1
_SPIKES_TRIED = 2000


def without_bursts(train: NDArray, shapes: Shapes) -> tuple[NDArray, NDArray]:
    """The spikes that count, and how many others follow each of them at each lag."""
    reach, size = BURST_MS / 1000 + 1e-9, len(shapes.lags)
    tried = train[:: 1 + len(train) // _SPIKES_TRIED]
    within = np.searchsorted(train, tried + reach * np.arange(4)[:, None], side="right")
    soon, _, later = np.diff(within.sum(axis=1))
    if soon <= max(2 * later, later + _BURSTING_SHARE * len(tried)):
        return train, np.zeros(size, np.float32)
    first = np.diff(train, prepend=-np.inf) > reach
    since = (train - train[first][first.cumsum() - 1])[~first]
    bins = size // 2 + np.rint(since * 1000 / shapes.step).astype(int)
    followers = np.bincount(bins[bins < size], minlength=size) / first.sum()
    return train[first], followers.astype(np.float32)
