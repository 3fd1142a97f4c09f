"""Get numbers out of whatever holds them, and recognise a pair of times and clusters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.intervals import plain_seconds
from mscore._base.errors import InputError
from mscore._tables import name_key

_TIME_FIELDS = ("times", "time", "spiketimes", "samples", "sampleindex", "timestamps")
_UNIT_FIELDS = ("clusters", "cluster", "spikeclusters", "unitindex", "units", "unit", "ids")


def numbers(values: Any, what: str) -> NDArray[np.float64]:
    """Floats, with NaN for masked values. Durations and Neo's quantities become seconds."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    try:
        if hasattr(values, "rescale"):
            return plain_seconds(getattr(values, "times", values))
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
    if any(hasattr(part, "time_support") for part in spikes):
        return None
    try:
        first, second = (np.ravel(part) for part in spikes)
    except ValueError:  # lists of lists
        return None
    for times, units in ((first, second), (second, first)):
        if len(times) == len(units) and times.dtype.kind in "iufm" and _are_ids(units, times):
            return times, units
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
    return times, units


def _are_ids(units: NDArray, times: NDArray) -> bool:
    """Ids are text or whole numbers, and most come again. Times seldom do."""
    if not len(units) or units.dtype.kind == "m" or hasattr(units, "rescale"):
        return False
    if units.dtype.kind == "f" and (units != units.round()).any():
        return False
    counts = pd.Series(units).value_counts()
    repeated = units.dtype.kind in "SU" or counts.median() > 1
    return bool(repeated) and len(pd.unique(np.asarray(times))) > max(len(counts), len(times) / 10)
