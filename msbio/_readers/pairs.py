"""Recognise a pair of arrays that hold each spike's time and its cluster."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._readers.objects import is_pynapple, numbers
from msbio._readers.source import Found, found_by_cluster
from mscore._base.errors import InputError
from mscore._tables import name_key

_TIME_FIELDS = ("times", "time", "spiketimes", "samples", "sampleindex", "timestamps")
_UNIT_FIELDS = ("clusters", "cluster", "spikeclusters", "unitindex", "units", "unit", "ids")


def from_pair(spikes: Any) -> Found | None:
    """The units in two named fields, or two arrays in either order; None if it is no such pair."""
    if is_pynapple(spikes) or (pair := _as_pair(spikes)) is None:
        return None
    times, clusters = pair
    has_unit = hasattr(times, "rescale")
    if has_unit or times.dtype.kind not in "iu":  # counts stay whole, as they may have overflowed
        times = numbers(times, "The spike times")
    return replace(found_by_cluster(times, clusters), spike_ticks=1.0 if has_unit else None)


def _as_pair(spikes: Any) -> tuple[NDArray, NDArray] | None:
    fields = getattr(getattr(spikes, "dtype", None), "names", None)
    if fields or isinstance(spikes, Mapping):
        return _named_pair(spikes, {name_key(str(name)): name for name in fields or spikes})
    if isinstance(spikes, np.ndarray) and spikes.ndim == 2 and spikes.shape[1] == 2:
        spikes = spikes.T
    if not isinstance(spikes, tuple | list | np.ndarray) or len(spikes) != 2:
        return None
    if any(map(is_pynapple, spikes)):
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
