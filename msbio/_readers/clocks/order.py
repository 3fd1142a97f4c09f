"""Catch spike times that run backwards. It is judged before sorting, which hides the evidence."""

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

# A step back by less than this share of a train's span is jitter, or a sorter's batches.
_RESTART_SHARE = 0.05
_FEWEST_TRIALS, _LONGEST_TRIAL = 5, 60.0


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
    pieces = np.column_stack(
        [end.reduceat(train, np.r_[0, rows + 1]) for end in (np.fmin, np.fmax)]
    )
    if duration(pieces) > 1.02 * duration(merge(pieces)):
        return rows
    if len(rows) == 1 and train[rows[0] + 1] < -0.9 * train[rows[0]] < -1000:
        raise InputError(
            f"The spike times of unit {label} jump from {train[rows[0]]:,.0f} to "
            f"{train[rows[0] + 1]:,.0f}, as when a 32-bit count of samples overflows. Add 2**32 "
            "samples to the negative times, or export them again as 64-bit numbers."
        )
    return rows[:0]
