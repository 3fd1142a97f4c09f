"""Faults in how spike times were stored: padding, overflow, single precision, restarts.

All of it is judged before the trains are sorted, since sorting hides the evidence.
"""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.intervals import duration, merge
from msbio._data.trains import Trains
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some

SORT_SPIKES = "sort_spikes=True (--sort-spikes)"
ADD_STARTS = "add each part's or trial's start to its times"

_COUNTER = 2**32
# A step back by less than this share of a train's span is jitter, or a sorter's batches.
_RESTART_SHARE = 0.05
_FEWEST_TRIALS, _LONGEST_TRIAL = 5, 60.0


def unwrap_counter(samples: NDArray, notes: list[str]) -> NDArray:
    """All units' sample counts, as one array, carried on where a 32-bit counter overflowed."""
    if samples.dtype == np.uint64:  # a negative count that was cast
        samples = samples.view(np.int64)
    if not len(samples) or not float(samples.max()) - float(samples.min()) > _COUNTER / 2:
        return samples
    if not -_COUNTER / 2 <= samples.min() < samples.max() < _COUNTER or (samples % 1).any():
        return samples
    counts = samples.astype(np.int64)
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
    for value in (value for value, n_trains in fillers.items() if value <= 0 or n_trains > 1):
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
    ends = []
    for inward in (train, train[::-1]):
        n_needed = 3 if len(train) and inward[0] <= 0 else 10  # a frame may hold a few spikes
        if len(train) >= n_needed and (inward[:n_needed] == inward[0]).all():
            ends.append(inward[0])
    fell = len(train) > 1 and train[-1] in (0, -1) and (train[:-1] > train[-1]).any()
    if fell and (np.diff(train[train != train[-1]]) >= 0).all():
        ends.append(train[-1])
    return set(map(float, ends))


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


def check_order(trains: Trains, labels: pd.Index, *, from_file: bool) -> list[str]:
    """Refuse trains, in seconds, whose clock starts again; or say why they were only sorted.

    Arrays are often put together from overlapping pieces on purpose, so they are refused only
    if the pieces look like trials.
    """
    restarts = [_restarts(train, label) for train, label in zip(trains, labels, strict=True)]
    n_restarts = np.array([len(rows) for rows in restarts])
    broken = n_restarts > 0
    spans = np.array([np.ptp(train) if len(train) else 0 for train in trains])
    if not broken.any():
        # With a spike or two in each trial, times within trials look like a shuffle.
        shuffled = [len(t) > 50 and 0.3 < (np.diff(t) < 0).mean() < 0.7 for t in trains]
        if not (from_file and any(shuffled) and spans.max() < _LONGEST_TRIAL / 3):
            return []
        text = (
            f"The spike times of {name_some(labels[shuffled])} are in no order, and were sorted. "
            f"If each trial had its own clock, that makes false bonds: {ADD_STARTS}."
        )
        return [warning("times_run_backwards", text)]
    unit = int(broken.argmax())
    row = restarts[unit][0]
    problem = (
        f"Spike times run backwards in {counted(int(broken.sum()), 'unit')} "
        f"({name_some(labels[broken])}): those of {labels[unit]} go from {trains[unit][row]:g} to "
        f"{trains[unit][row + 1]:g} s at spike {row + 2:,}"
    )
    if np.median(n_restarts[broken]) >= _FEWEST_TRIALS and spans.max() < _LONGEST_TRIAL:
        raise InputError(f"{problem}, as if each trial had its own clock. First {ADD_STARTS}.")
    others = spans[~broken & (spans > 0)]
    if len(others) >= broken.sum() and spans[broken].min() >= 0.95 * np.median(others):
        text = f"{problem}. They last as long as the others, so they were sorted as merged units."
        return [info("merged_units", text)]
    if from_file:
        raise InputError(
            f"{problem}, as if the clock restarted. Sorting would lay the parts over each other, "
            f"so {ADD_STARTS}. Only if each is a merge of clusters on one clock, use {SORT_SPIKES}."
        )
    text = f"{problem}. If the clock restarted, sorting them made false bonds: {ADD_STARTS}."
    return [warning("times_run_backwards", text)]


def _restarts(train: NDArray[np.float64], label: str) -> NDArray[np.intp]:
    """The rows after which a train goes back over time that it has covered. A shuffle has none."""
    steps = np.diff(train)
    n_back, n_on = int((steps < 0).sum()), int((steps > 0).sum())
    # In a shuffle half of the steps go back, with a variance of a twelfth of their number.
    if not n_back or n_on - n_back < 10 * np.sqrt((n_on + n_back) / 12):
        return np.empty(0, np.intp)
    rows = np.flatnonzero(steps < -_RESTART_SHARE * np.ptp(train))
    if overlapping(train, rows + 1):
        return rows
    if len(rows) == 1 and train[rows[0] + 1] < -0.9 * train[rows[0]] < -1000:
        raise InputError(
            f"The spike times of unit {label} jump from {train[rows[0]]:,.0f} to "
            f"{train[rows[0] + 1]:,.0f}, as when a 32-bit count of samples overflows. Add 2**32 "
            "samples to the negative times, or export them again as 64-bit numbers."
        )
    return rows[:0]


def overlapping(times: NDArray[np.float64], cuts: NDArray[np.intp]) -> bool:
    """Whether the pieces that begin at row 0 and at the cuts cover the same time."""
    starts = np.r_[0, cuts]
    spans = np.column_stack([end.reduceat(times, starts) for end in (np.minimum, np.maximum)])
    return duration(spans) > 1.02 * duration(merge(spans))
