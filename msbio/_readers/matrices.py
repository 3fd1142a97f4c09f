"""Tell rows of spike times from columns of them, and both from binned activity."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.trains import Trains
from msbio._readers.clocks.order import SORT_SPIKES
from msbio._readers.clocks.storage import without_padding
from mscore._base.errors import InputError

BINNED_REMEDY = (
    "Give counts or deconvolved calcium to Recording.from_binned(activity, rate=...), or read "
    "their file with frame_rate= (--frame-rate). A binary table can also go to mscore.infer."
)

# Chance decides what a row with no more values than this looks like.
_FEW = 10


def units_are_columns(matrix: NDArray) -> bool:
    """Whether times rise down the columns of a matrix, and not along its rows."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "iuf" or matrix.shape[1] < 2:
        return False
    if len(matrix) <= _FEW or not _lines_rise(list(matrix.T)):
        return False
    return len(matrix) > 10 * matrix.shape[1] or not _lines_rise(list(matrix))


def same_times(trains: Trains) -> bool:
    """Whether there are several units and all have the same times, as the rows of frames do."""
    return len(trains) > 1 and all(np.array_equal(train, trains[0]) for train in trains)


def refuse_activity(trains: Trains, labels: pd.Index) -> None:
    """Refuse rows of counts, rates or fluorescence, which would pass for spike times."""
    n_frames = len(trains[0]) if len({len(train) for train in trains}) == 1 else 0
    if len(trains) > n_frames > 1 and not _lines_rise(trains):  # a row for each frame
        refuse_activity(list(np.transpose(trains)), pd.RangeIndex(n_frames))
    unpadded = _unpadded(trains)
    odd = [len(t) > _FEW and not (_in_order(t) or _shuffled(t)) for t in unpadded]
    repeated = [odd[at] and len(np.unique(t)) < len(t) / 2 for at, t in enumerate(unpadded)]
    binary = [len(t) > _FEW and abs(t[-1]) <= 1 and np.isin(t, (-1, 0, 1)).all() for t in trains]
    rows: list[Any]
    if any(repeated):
        rows, why = repeated, "most of its values are repeated"
        instead = " If they are clusters, give one for each time." if len(trains) == 2 else ""
    elif 2 * sum(binary) > len(trains):
        rows, why, instead = binary, "its values are only 0 and 1", ""
    elif 2 * sum(odd) > len(trains) and n_frames >= (100 if len(trains) < 10 else 20):
        rows, why = odd, "its values rise and fall"
        instead = f" Only if they are spike times, use {SORT_SPIKES}."
    else:
        return
    raise InputError(
        f"The spikes of unit {labels[rows][0]} look binned already, and not like times: {why}. "
        f"{BINNED_REMEDY}{instead}"
    )


def _lines_rise(lines: Trains) -> bool:
    """Whether most steps along the lines go up, and there are enough of them to tell."""
    steps = np.concatenate([np.diff(line) for line in _unpadded(lines[:200])])
    return bool((steps > 0).sum() > max(3 * (steps < 0).sum(), len(lines[:200]) / 2))


def _unpadded(trains: Trains) -> Trains:
    """Zeros among the values are activity's, so only those at the ends count as padding."""
    finite = [train[np.isfinite(train)].astype(np.float64, copy=False) for train in trains]
    return [
        bare if np.array_equal(bare, train[: len(bare)]) or _rising(train) == 1 else train
        for train, bare in zip(finite, without_padding(finite, []), strict=True)
    ]


def _rising(values: NDArray) -> float:
    """The share of the steps that go up, among those that go anywhere."""
    steps = np.diff(values)
    return float((steps > 0).sum() / steps.astype(bool).sum()) if steps.any() else 1.0


def _in_order(train: NDArray[np.float64]) -> bool:
    """Sorted either way, put together from sorted pieces, or sorted and then jittered."""
    rising = _rising(train)
    if rising in (0, 1):
        return bool(np.count_nonzero(np.diff(train)) > 3)
    return rising > 0.75 or np.corrcoef(train, np.arange(len(train)))[0, 1] > 0.99


def _shuffled(train: NDArray[np.float64]) -> bool:
    """Random times, as a simulation draws them: in no order, and with no tail of large values."""
    if len(np.unique(train)) <= 20:
        return False
    tail = (train.max() - np.quantile(train, 0.95)) / np.ptp(train)
    return tail < 0.13 and abs(np.corrcoef(train[1:], train[:-1])[0, 1]) < 4 / np.sqrt(len(train))
