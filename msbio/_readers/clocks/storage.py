"""Faults in how spike times were stored: an overflowed counter, padding, single precision."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from msbio._data.trains import Trains
from mscore._base.notes import info, warning
from mscore._base.text import counted

_COUNTER = 2**32


def unwrap_counter(samples: NDArray, notes: list[str]) -> NDArray:
    """All units' sample counts, as one array, carried on where a 32-bit counter overflowed."""
    if samples.dtype == np.uint64:  # a negative count that was cast
        samples = samples.view(np.int64)
    if not len(samples) or not float(samples.max()) - float(samples.min()) > _COUNTER / 2:
        return samples
    if not -_COUNTER / 2 <= samples.min() < samples.max() < _COUNTER or (samples % 1).any():
        return samples
    counts = samples.astype(np.int64)
    if min(-counts.min(), counts.max()) > 0.49 * _COUNTER:  # from the top it went to the bottom
        counts[counts < -_COUNTER / 4] += _COUNTER
    unwrapped = np.unwrap(counts, period=_COUNTER, discont=0.99 * _COUNTER)
    if np.diff(unwrapped).min() > -_COUNTER / 100:  # so the spikes are in order of time
        counts = unwrapped.astype(np.int64)
    if n_moved := int((counts != samples).sum()):
        text = (
            f"The sample counts overflow a 32-bit counter. It was carried on, which moved "
            f"{counted(n_moved, 'spike')} to the end of the recording."
        )
        notes.append(info("counter_overflow", text))
    return counts


def without_padding(trains: Trains, notes: list[str]) -> Trains:
    """The trains without the value, such as 0 or −1, that fills them up to one length."""
    fillers = Counter(value for train in trains for value in _end_fillers(train))
    for value in [value for value, n_trains in fillers.items() if value <= 0 or n_trains > 1]:
        kept = [train[train != value] for train in trains]
        n_dropped = sum(map(len, trains)) - sum(map(len, kept))
        text = f"Left out {counted(n_dropped, 'spike time')} of exactly {value:.10g}, as padding."
        if value > 0:
            text += " If a counter was full at that value, the rest of the recording is lost."
        notes.append((warning if value > 0 else info)("padding", text))
        trains = kept
    return trains


def _end_fillers(train: NDArray) -> set[float]:
    """The values at a train's ends that are repeated, or out of order, as no spike's would be."""
    ends = set()
    for inward in (train, train[::-1]) if len(train) else ():
        value, n_needed = inward[0], 3 if inward[0] <= 0 else 10
        if np.count_nonzero(inward[:n_needed] == value) == n_needed:
            # On a coarse clock every tick may hold many spikes.
            others = np.unique(train[train != value], return_counts=True)[1].max(initial=1)
            if others == 1 or (train == value).sum() > 3 * others:
                ends.add(float(value))
    fell = len(train) > 1 and train[-1] in (0, -1) and (train[:-1] > train[-1]).any()
    if fell and (np.diff(train[train != train[-1]]) >= 0).all():
        ends.add(float(train[-1]))
    return ends


def from_single_precision(trains: Trains) -> tuple[Trains, float]:
    """Times that were once float32 as their shortest decimals, and their precision; else 0.

    As float32, 0.29 is 0.28999999, which lies in the bin before. The values show it and the type
    does not, since NWB widens float32 on writing.
    """
    with np.errstate(over="ignore"):
        if not all(np.array_equal(train, train.astype(np.float32)) for train in trains):
            return trains, 0.0
    latest = max(np.abs(train).max(initial=0) for train in trains)
    precision = float(np.spacing(np.float32(latest)))
    if not any((train % (8 * precision)).any() for train in trains):  # exact, as at 16 Hz
        return trains, 0.0
    if not any((train % 1).any() for train in trains):
        return trains, precision if precision > 1 else 0.0
    restored = []
    for train in trains:
        shortest = train
        for decimals in (4, 3, 2, 1):  # no bin is narrower than 0.1 ms
            rounded = train.round(decimals)
            shortest = np.where(rounded.astype(np.float32) == train, rounded, shortest)
        restored.append(shortest)
    return restored, precision
