"""Take numbers and spikes from Neo, SpikeInterface and pynapple objects, never importing those."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import find_column
from msbio._data.intervals import ALWAYS, Intervals, as_intervals, merge, plain_seconds
from msbio._readers.matrices import BINNED_REMEDY, same_times
from msbio._readers.source import Found, any_failure, found_by_cluster
from mscore._base.errors import InputError
from mscore._base.notes import info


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


def is_pynapple(thing: Any) -> bool:
    """Whether it is one of pynapple's series or groups."""
    return hasattr(thing, "time_support")


def as_frames(series: Any) -> pd.DataFrame | None:
    """A row for each frame, from the containers that say which axis is time."""
    if is_pynapple(series) and hasattr(series, "d") and series.d.ndim <= 2:  # Tsd or TsdFrame
        return pd.DataFrame(np.asarray(series.d), series.t, getattr(series, "columns", None))
    if hasattr(series, "bin_centers"):  # Elephant's BinnedSpikeTrain
        return pd.DataFrame(series.to_array().T, numbers(series.bin_centers, "The bins"))
    if hasattr(series, "sampling_intervals") or hasattr(series, "sampling_period"):  # Neo's signals
        return pd.DataFrame(series.magnitude, numbers(series.times, "The frames' times"))
    with any_failure(lambda error: f"The columns must have one value for each frame ({error})."):
        return pd.DataFrame(series) if isinstance(series, dict | pd.DataFrame) else None


def from_object(spikes: Any) -> Found | None:
    """The content of another library's container; None if it is not one."""
    spikes = getattr(spikes, "sorting", spikes)  # a SortingAnalyzer
    if hasattr(spikes, "get_unit_spike_train"):
        return _from_sorting(spikes)
    if hasattr(spikes, "segments") or hasattr(spikes, "spiketrains"):
        segments = getattr(spikes, "segments", [spikes])
        parts = [_from_segment(segment) for segment in segments if len(segment.spiketrains)]
        return join_segments(parts, "Pass one of them, as block.segments[0]")
    sampled = hasattr(spikes, "bin_centers") or hasattr(spikes, "sampling_period")
    if sampled or (is_pynapple(spikes) and not hasattr(spikes, "items")):
        return _from_series(spikes)
    return None


def from_trains(trains: dict[Any, Any], group: Any = None) -> Found:
    """A train for each label, with what Neo's and pynapple's own, and their group, carry."""
    found = Found(
        "",
        [_times(train, label) for label, train in trains.items()],
        pd.DataFrame(index=pd.Index(list(trains), tupleize_cols=False)),
        observed=[_support(train) for train in trains.values()],
    )
    if trains and all(hasattr(train, "rescale") for train in trains.values()):
        found.spike_ticks = 1.0
    if trains and all(hasattr(train, "annotations") for train in trains.values()):
        rows = [{"name": train.name, **train.annotations} for train in trains.values()]
        plain = [{key: value for key, value in row.items() if np.isscalar(value)} for row in rows]
        found.units = pd.DataFrame(plain, found.units.index)
    if is_pynapple(group):
        found.units = _with_groups(
            pd.DataFrame(group.metadata).drop(columns="rate", errors="ignore")
        )
        found.recorded = as_intervals(group.time_support, "time_support")
    if same_times([train.t for train in trains.values() if hasattr(train, "d")]):  # pynapple's Tsd
        raise InputError(f"Every unit has values at the same times, as frames do. {BINNED_REMEDY}")
    return found


def from_units_table(table: pd.DataFrame) -> Found | None:
    """A row for each unit with its train in one cell, as pynwb's ``units.to_dataframe()``."""
    column = find_column(table, ["spike_times", "times", "spikes"])
    if column is None or table.empty or not np.ndim(table[column].iloc[0]):
        return None
    found = from_trains(dict(enumerate(table[column])))
    found.units = table.loc[:, table.map(np.isscalar).any()]
    if "electrode_group" in table:
        names = [getattr(group, "name", group) for group in table["electrode_group"]]
        found.units = found.units.assign(electrode_group=names)
    if "obs_intervals" in table:
        stated = [as_intervals(own, "obs_intervals") for own in table["obs_intervals"]]
        found.observed = [own if len(own) else ALWAYS for own in stated]
    return found


def _times(train: Any, label: Any) -> np.ndarray:
    times = numbers(train.t if is_pynapple(train) else train, f"The spikes of unit {label}")
    if times.ndim == 0 or times.size not in (0, max(times.shape)):
        raise InputError(
            f"The spikes of unit {label} have shape {times.shape}. Give a list with one 1D array "
            "of spike times per unit, or a pair (times, clusters)."
        )
    return times.ravel()


def _support(train: Any) -> Intervals:
    """When a pynapple or Neo train says that it was recorded."""
    if hasattr(train, "t_stop"):
        return merge([numbers(end, "A train's span") for end in (train.t_start, train.t_stop)])
    if not is_pynapple(train):
        return ALWAYS
    support = as_intervals(train.time_support, "time_support")
    # Given no support, pynapple takes the first spike to the last, which says nothing.
    unstated = not len(support) or np.array_equal(support.ravel(), np.r_[train.t[:1], train.t[-1:]])
    return ALWAYS if unstated else support


def _with_groups(units: pd.DataFrame) -> pd.DataFrame:
    """pynapple and SpikeInterface number tetrodes and shanks in a column called group."""
    numbered = "group" in units and units["group"].dtype.kind in "iu"
    return units.assign(channel_group=units["group"]) if numbered else units


def _from_series(series: Any) -> Found:
    """A Tsd whose values are units, as ``TsGroup.to_tsd`` gives. Other series are sampled."""
    values = np.asarray(getattr(series, "d", ()))
    if is_pynapple(series) and values.ndim == 1 and len(values) > 2 and not (values % 1).any():
        steps = np.diff(series.t)
        if np.mean(np.abs(steps - np.median(steps)) <= 0.1 * np.median(steps)) < 0.9:
            found = found_by_cluster(np.asarray(series.t), values)
            found.recorded = as_intervals(series.time_support, "time_support")
            return found
    raise InputError(
        f"A {type(series).__name__} does not hold several units' spike times, as a TsGroup or a "
        f"list of trains does. {BINNED_REMEDY}"
    )


def _from_sorting(sorting: Any) -> Found:
    properties = {name: sorting.get_property(name) for name in sorting.get_property_keys()}
    columns = {name: values for name, values in properties.items() if np.ndim(values) == 1}
    units = _with_groups(pd.DataFrame(columns, pd.Index(sorting.unit_ids)))
    parts = []
    for segment in range(sorting.get_num_segments()):
        trains = [
            sorting.get_unit_spike_train(unit, segment_index=segment, return_times=True)
            for unit in sorting.unit_ids
        ]
        parts.append(Found("", trains, units, 1.0, resolution=1 / sorting.sampling_frequency))
    return join_segments(
        parts, "Pass one of them, as spikeinterface.select_segment_sorting(sorting, 0)"
    )


def _from_segment(segment: Any) -> Found:
    found = from_trains(dict(enumerate(segment.spiketrains)))
    for epoch in getattr(segment, "epochs", ()):
        starts, lengths = (numbers(part, "An epoch") for part in (epoch.times, epoch.durations))
        names = [epoch.name] * len(starts) if epoch.name or not len(epoch.labels) else epoch.labels
        names = [str(name or "epoch") for name in names]
        found.epochs += zip(names, starts, starts + lengths, strict=True)
    return found


def join_segments(parts: list[Found], remedy: str) -> Found:
    """Join segments that hold the same units on one clock. The time between them is unobserved."""
    parts = [part for part in parts if any(map(len, part.spikes))] or parts[:1]
    if len(parts) < 2:
        return parts[0] if parts else from_trains({})
    spans = np.array([[(t := np.concatenate(part.spikes)).min(), t.max()] for part in parts])
    names = {tuple(map(str, part.units.get("name", part.units.index))) for part in parts}
    if len(names) > 1 or any(a[1] > b[0] for a, b in pairwise(spans)):
        why = "hold different units" if len(names) > 1 else "each start their clock again"
        raise InputError(f"The {len(parts):,} segments {why}, so they cannot be joined. {remedy}.")
    found = parts[0]
    heard = [p.observed or [merge(s)] * len(p.spikes) for p, s in zip(parts, spans, strict=True)]
    found.observed = [np.vstack(own) for own in zip(*heard, strict=True)]
    found.spikes = [np.concatenate(own) for own in zip(*(p.spikes for p in parts), strict=True)]
    found.epochs = [epoch for part in parts for epoch in part.epochs]
    found.notes.append(info("joined_segments", f"Joined {len(parts):,} segments on one clock."))
    return found
