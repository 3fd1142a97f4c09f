"""Take a recording from arrays, pandas or pynapple objects. pynapple is never imported."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text
from msbio._data.conditions import interval_table
from msbio._data.intervals import ALWAYS, Intervals, as_intervals, merge
from msbio._data.tracking import Track
from msbio._readers.source import Epoch, Found, ReadOptions
from msbio._readers.tables import spikes_from_table, track_from_table
from mscore._base.errors import InputError
from mscore._base.text import counted
from mscore._tables import table_from_frame


def read_arrays(
    spikes: Any,
    options: ReadOptions,
    *,
    units: Any = None,
    tetrodes: Any = None,
    position: Any = None,
    epochs: Any = None,
    valid: Any = None,
    observed: Any = None,
    trials: Any = None,
    head_direction: Any = None,
) -> Found:
    """See ``Recording.from_arrays``."""
    found = _spikes(spikes, options)
    ids = found.units.index
    if units is not None:
        columns = units if isinstance(units, pd.DataFrame | Mapping) else {"label": units}
        for name, values in columns.items():
            found.units[name] = _per_unit(values, ids, f"units[{name!r}]")
        if isinstance(units, pd.DataFrame) and _names_the_units(units.index, ids):
            found.units.index = units.index
    if tetrodes is not None:
        found.units["tetrode"] = _per_unit(tetrodes, ids, "tetrodes")
    if position is not None and options.own_position:
        found.track = _track(position, options, found.notes)
    if epochs is not None:
        found.epochs = _epochs(epochs)
    if valid is not None:
        found.recorded = as_intervals(valid, "valid")
    if observed is not None:
        found.observed = [_observed(time) for time in _per_unit(observed, ids, "observed")]
    if trials is not None:
        table = interval_table(trials, "The trials")
        found.epochs += [("trials", *ends) for ends in table[["start", "stop"]].to_numpy()]
        for name in table.columns[2:]:
            found.conditions[f"trials.{name}"] = table[["start", "stop"]].assign(label=table[name])
    if head_direction is not None:
        found.heading = _heading(head_direction)
    return found


def _is_pynapple(thing: Any) -> bool:
    return hasattr(thing, "time_support")


def _spikes(spikes: Any, options: ReadOptions) -> Found:
    if isinstance(spikes, pd.DataFrame):
        return spikes_from_table(table_from_frame(spikes, "The spike table"), options)
    if isinstance(spikes, str | bytes) or not hasattr(spikes, "__iter__"):
        raise InputError(
            f"A recording cannot be made from {type(spikes).__name__}. Give read_recording a "
            "path or an NWBFile, or Recording.from_arrays an array of spike times per unit."
        )
    trains = dict(spikes.items() if hasattr(spikes, "items") else enumerate(spikes))
    found = Found(
        "",
        [_train(train, label) for label, train in trains.items()],
        pd.DataFrame(index=pd.Index(list(trains), tupleize_cols=False)),
    )
    found.observed = [_support(train) for train in trains.values()]
    if _is_pynapple(spikes):
        found.units = pd.DataFrame(spikes.metadata).drop(columns="rate", errors="ignore")
        found.recorded = as_intervals(spikes.time_support, "time_support")
    return found


def _support(train: Any) -> Intervals:
    """When a pynapple or Neo train says that it was recorded."""
    if hasattr(train, "t_stop"):
        return merge([_numbers(end, "A train's span") for end in (train.t_start, train.t_stop)])
    if not _is_pynapple(train):
        return ALWAYS
    support = as_intervals(train.time_support, "time_support")
    # Given no support, pynapple takes the first spike to the last, which says nothing.
    unstated = not len(support) or np.array_equal(support.ravel(), np.r_[train.t[:1], train.t[-1:]])
    return ALWAYS if unstated else support


def _train(train: Any, label: Any) -> NDArray[np.float64]:
    times = _numbers(train.t if _is_pynapple(train) else train, f"The spikes of unit {label}")
    if times.ndim == 0 or times.size not in (0, max(times.shape)):
        raise InputError(
            f"The spikes of unit {label} have shape {times.shape}. Give a list with one 1D array "
            "of spike times per unit."
        )
    if times.size > 10 and np.isin(times, (-1, 0, 1)).all():
        raise InputError(
            f"The spikes of unit {label} look binned already. Give spike times in seconds, or "
            "pass the binary table to mscore.infer."
        )
    return times.ravel()


def _numbers(values: Any, what: str) -> NDArray[np.float64]:
    if hasattr(values, "rescale"):  # Neo's arrays carry their unit
        return np.asarray(getattr(values, "times", values).astype(float).rescale("s"))
    if getattr(getattr(values, "dtype", None), "kind", "") == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    try:
        if getattr(getattr(values, "dtype", None), "kind", "") == "M":
            raise TypeError("they are dates, and not seconds")
        return np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None


def _names_the_units(index: pd.Index, ids: pd.Index) -> bool:
    """Whether a table's index gives labels to trains that were only counted."""
    counted_only = list(ids) == list(range(len(ids)))
    return counted_only and len(index) == len(ids) and set(index) != set(ids)


def _per_unit(values: Any, ids: pd.Index, name: str) -> list[Any]:
    """One value per unit: by label where the keys are labels, and otherwise by order."""
    if isinstance(values, Mapping | pd.Series):
        by_label = {as_text(key): value for key, value in values.items()}
        labels = [as_text(unit) for unit in ids]
        known = by_label.keys() & labels
        # A Series that is merely numbered from 0 is in order, though some numbers match ids.
        numbered = isinstance(values, pd.Series) and (
            list(values.index) == list(range(len(values))) or _names_the_units(values.index, ids)
        )
        if len(known) == len(labels) or (known and not numbered):
            return [by_label.get(label) for label in labels]
        if not numbered:
            raise InputError(f"No key of {name} is the label of a unit, such as {labels[:3]}.")
    listed = list(values) if isinstance(values, Iterable) else [values]
    if len(listed) != len(ids):
        raise InputError(
            f"{name} has {counted(len(listed), 'value')} for {counted(len(ids), 'unit')}. "
            "Give one per unit."
        )
    return listed


def _observed(time: Any) -> Intervals:
    return ALWAYS if time is None else as_intervals(time, "observed")


def _track(position: Any, options: ReadOptions, notes: list[str]) -> Track:
    if _is_pynapple(position):
        return _pynapple_track(position, options, notes)
    if isinstance(position, pd.DataFrame):
        if position.index.name is None and position.index.dtype.kind == "f":
            position = position.rename_axis("time")
        return track_from_table(table_from_frame(position, "The position table"), options, notes)
    if not (isinstance(position, tuple | list) and len(position) == 2):
        raise InputError(
            "position must be a pair (times, coordinates), a DataFrame with time, x and y, or a "
            "pynapple Tsd or TsdFrame."
        )
    times, values = position
    return Track(_numbers(times, "The tracking times").ravel(), _numbers(values, "The position"))


def _pynapple_track(position: Any, options: ReadOptions, notes: list[str]) -> Track:
    """Columns x and y if there are such, with no position outside the time support."""
    values = np.array(position.values, np.float64)
    columns = [str(name).lower() for name in getattr(position, "columns", ())]
    if options.position_series or {"x", "y"} <= set(columns):
        frame = position.as_dataframe().rename_axis("time")
        values = track_from_table(table_from_frame(frame, "The position"), options, notes).values
    times = np.asarray(position.t)
    # A NaN sample in each hole of the time support keeps even a short one from being bridged.
    support = as_intervals(position.time_support, "time_support")
    holes = (support[1:, 0] + support[:-1, 1]) / 2
    rows = np.searchsorted(times, holes)
    return Track(np.insert(times, rows, holes), np.insert(values, rows, np.nan, axis=0))


def _heading(angles: Any) -> Track:
    angles = angles.as_series() if hasattr(angles, "as_series") else angles
    pair = (angles.index, angles) if isinstance(angles, pd.Series) else angles
    if isinstance(pair, tuple | list) and len(pair) == 2:
        times, values = (_numbers(part, "head_direction").ravel() for part in pair)
        if len(times) == len(values):
            return Track(times, values)
    raise InputError(
        "head_direction must be a pair (times, angles) of one length, a Series indexed by time, "
        "or a pynapple Tsd."
    )


def _epochs(epochs: Any) -> list[Epoch]:
    if isinstance(epochs, pd.DataFrame) and {"name", "start", "stop"} <= set(epochs):
        epochs = {name: rows[["start", "stop"]] for name, rows in epochs.groupby("name")}
    elif not isinstance(epochs, Mapping):
        raise InputError("epochs must be a dict from each name to its (start, stop) pairs.")
    return [
        (as_text(name), start, stop)
        for name, pairs in epochs.items()
        for start, stop in as_intervals(pairs, f"Epoch {name!r}")
    ]
