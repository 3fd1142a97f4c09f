"""Tell what plain arrays hold: a train per unit, each spike's time and unit, or binned activity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.trains import Trains
from msbio._readers.spike_times import SORT_SPIKES, without_padding
from mscore._base.errors import InputError
from mscore._tables import name_key

BINNED_REMEDY = (
    "Give counts or deconvolved calcium to Recording.from_binned(activity, rate=...), or read "
    "their file with frame_rate= (--frame-rate). A binary table can also go to mscore.infer."
)

_TIME_FIELDS = ("times", "time", "spiketimes", "samples", "sampleindex", "timestamps")
_UNIT_FIELDS = ("clusters", "cluster", "spikeclusters", "unitindex", "units", "unit", "ids")
# With fewer values than this in a row, chance decides what a few rows look like.
_FEWEST_FRAMES = 100


def numbers(values: Any, what: str) -> NDArray[np.float64]:
    """Floats, with NaN for masked values. Durations and Neo's quantities become seconds."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    try:
        if hasattr(values, "rescale"):
            return np.asarray(getattr(values, "times", values).astype(float).rescale("s"))
        if kind == "m":
            return np.asarray(values / np.timedelta64(1, "s"))
        if kind == "M":
            raise TypeError("they are dates, and not seconds")
        return np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None


def as_pair(spikes: Any) -> tuple[NDArray, NDArray] | None:
    """Each spike's time and unit, if they are two named fields or two arrays in either order."""
    fields = getattr(getattr(spikes, "dtype", None), "names", None)
    if fields or isinstance(spikes, Mapping):
        return _named_pair(spikes, {name_key(str(name)): name for name in fields or spikes})
    if isinstance(spikes, np.ndarray) and spikes.ndim == 2 and spikes.shape[1] == 2:
        spikes = spikes.T
    if not isinstance(spikes, tuple | list | np.ndarray) or len(spikes) != 2:
        return None
    if any(hasattr(part, "rescale") or hasattr(part, "time_support") for part in spikes):
        return None
    try:
        first, second = (np.ravel(part) for part in spikes)
    except ValueError:  # lists of lists
        return None
    for times, units in ((first, second), (second, first)):
        if len(times) == len(units) and times.dtype.kind in "iufm" and _are_ids(units, times):
            return _stored(times), units
    return None


def _named_pair(spikes: Any, names: dict[str, Any]) -> tuple[NDArray, NDArray] | None:
    time, unit = (
        next((names[key] for key in keys if key in names), None)
        for keys in (_TIME_FIELDS, _UNIT_FIELDS)
    )
    if time is None or unit is None:
        return None
    times, units = np.ravel(spikes[time]), np.ravel(spikes[unit])
    if len(times) != len(units):
        raise InputError(
            f"{time!r} has {len(times):,} values and {unit!r} {len(units):,}. Give one of each "
            "for every spike."
        )
    return _stored(times), units


def _stored(times: NDArray) -> NDArray:
    """Whole numbers stay so, since a counter may have overflowed."""
    return times if times.dtype.kind in "iu" else numbers(times, "The spike times")


def _are_ids(units: NDArray, times: NDArray) -> bool:
    """Ids are text or whole numbers, and most come again. Times seldom do."""
    if (
        not len(units)
        or units.dtype.kind == "m"
        or (units.dtype.kind == "f" and (units != units.round()).any())
    ):
        return False
    counts = pd.Series(units).value_counts()
    repeated = units.dtype.kind in "SU" or counts.median() > 1
    return bool(repeated) and len(pd.unique(times)) > max(len(counts), len(times) / 10)


def units_are_columns(matrix: NDArray) -> bool:
    """Whether times rise down the columns of a matrix, and not along its rows."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "iuf" or min(matrix.shape) < 2:
        return False
    if len(matrix) <= 10 or not _lines_rise(list(matrix.T)):
        return False
    return len(matrix) > 10 * matrix.shape[1] or not _lines_rise(list(matrix))


def _lines_rise(lines: Trains) -> bool:
    """Whether most steps along the lines go up, and there are enough of them to tell."""
    steps = np.concatenate([np.diff(line) for line in _unpadded(lines[:200])])
    return bool((steps > 0).sum() > max(3 * (steps < 0).sum(), len(lines[:200]) / 2))


def refuse_activity(trains: Trains, labels: pd.Index) -> None:
    """Refuse rows of counts, rates or fluorescence, which would pass for spike times."""
    is_matrix = len({len(train) for train in trains}) == 1
    if is_matrix and len(trains) > len(trains[0]) > 1 and not _lines_rise(trains):
        refuse_activity(list(np.transpose(trains)), pd.RangeIndex(len(trains[0])))  # rows of frames
    framed = is_matrix and len(trains[0]) >= _FEWEST_FRAMES / (5 if len(trains) >= 10 else 1)
    binary = [len(t) > 10 and abs(t[-1]) <= 1 and np.isin(t, (-1, 0, 1)).all() for t in trains]
    unlike_times = []
    for train, label in zip(_unpadded(trains), labels, strict=True):
        if len(train) <= 10 or _in_order(train):
            continue
        if len(np.unique(train)) < len(train) / 2 and not _shuffled(train):
            as_ids = " If they are clusters, give one for each time." * (len(trains) == 2)
            raise InputError(_binned(label, "most of its values are repeated") + as_ids)
        if framed and not _shuffled(train):
            unlike_times.append(label)
    if 2 * sum(binary) > len(trains):
        raise InputError(_binned(labels[binary][0], "its values are only 0 and 1"))
    if 2 * len(unlike_times) > len(trains):
        problem = _binned(unlike_times[0], "its values rise and fall")
        raise InputError(f"{problem} Only if they are spike times, use {SORT_SPIKES}.")


def _binned(label: object, why: str) -> str:
    return (
        f"The spikes of unit {label} look binned already, and not like times: {why}. "
        f"{BINNED_REMEDY}"
    )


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
