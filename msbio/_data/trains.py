"""What all units' spike trains, each sorted, show together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from msbio._data.intervals import Intervals

Trains = Sequence[NDArray[np.float64]]


def spike_span(spikes: Trains) -> tuple[float, float]:
    """The first and the last spike."""
    firing = [train for train in spikes if len(train)]
    return float(min(t[0] for t in firing)), float(max(t[-1] for t in firing))


def silences(spikes: Trains, longer_than: float) -> Intervals:
    """The stretches between spikes in which no unit fires for more than so many seconds."""
    # Reducing each train to its bursts first leaves far less to sort.
    ends = []
    for train in spikes:
        apart = np.diff(train) > longer_than
        if len(train):
            ends.append(np.column_stack([train[np.r_[True, apart]], train[np.r_[apart, True]]]))
    starts, stops = np.vstack(ends)[np.argsort(np.vstack(ends)[:, 0])].T
    quiet = np.column_stack([np.maximum.accumulate(stops)[:-1], starts[1:]])
    return quiet[np.diff(quiet).ravel() > longer_than]
