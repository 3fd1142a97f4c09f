"""Take a recording from the arguments of ``Recording.from_arrays``."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from msbio._data.columns import as_text
from msbio._data.conditions import interval_table, labelled_intervals
from msbio._data.intervals import ALWAYS, as_intervals, intersect
from msbio._data.tracking import Track
from msbio._readers.binned import from_activity
from msbio._readers.matrices import BINNED_REMEDY, refuse_activity, units_are_columns
from msbio._readers.objects import (
    as_frames,
    from_object,
    from_trains,
    from_units_table,
    is_pynapple,
    numbers,
)
from msbio._readers.pairs import from_pair
from msbio._readers.source import Epoch, Found, ReadOptions
from msbio._readers.tables.behaviour import track_from_table
from msbio._readers.tables.spikes import spikes_from_table
from mscore._base.errors import InputError
from mscore._base.notes import info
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
    binned: bool = False,
    times: Any = None,
) -> Found:
    """See ``Recording.from_arrays``."""
    binned = binned or options.frame_rate is not None
    found = from_activity(spikes, times, options) if binned else _spikes(spikes, options)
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
        each = _per_unit(observed, ids, "observed")
        given = [ALWAYS if time is None else as_intervals(time, "observed") for time in each]
        found.observed = list(map(intersect, given, found.observed)) if found.observed else given
    if trials is not None:
        found.add_trials(interval_table(trials, "The trials"))
    if head_direction is not None:
        found.heading = _heading(head_direction)
    return found


def _spikes(spikes: Any, options: ReadOptions) -> Found:
    if isinstance(spikes, pd.DataFrame):
        found = from_units_table(spikes)
        return found or spikes_from_table(table_from_frame(spikes, "The spike table"), options)
    if (found := from_object(spikes)) is not None:
        return found
    if isinstance(spikes, str | bytes) or not np.iterable(spikes):
        raise InputError(
            f"A recording cannot be made from {type(spikes).__name__}. Give read_recording a "
            "path or an NWBFile, or Recording.from_arrays an array of spike times per unit."
        )
    if hasattr(spikes, "toarray"):
        raise InputError(f"A sparse matrix holds binned activity, not times. {BINNED_REMEDY}")
    if isinstance(spikes, np.ndarray) and spikes.dtype == object and 1 in spikes.shape[:2]:
        spikes = spikes if any(map(np.isscalar, spikes.flat)) else spikes.ravel()  # MATLAB's cells
    if (found := from_pair(spikes)) is not None:
        return found
    turned = isinstance(spikes, np.ndarray) and units_are_columns(spikes)
    spikes = np.asanyarray(spikes).T if turned else spikes
    trains = dict(spikes.items() if hasattr(spikes, "items") else enumerate(spikes))
    found = from_trains(trains, spikes)
    if not options.sort_spikes:
        refuse_activity(found.spikes, found.units.index)
    if turned:
        found.notes.append(info("transposed", "The array's columns were taken as the units."))
    return found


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


def _track(position: Any, options: ReadOptions, notes: list[str]) -> Track:
    if isinstance(position, tuple | list) and len(position) == 2:
        times, values = position
        return Track(numbers(times, "The tracking times").ravel(), numbers(values, "The position"))
    frames = as_frames(position)
    if frames is None:
        raise InputError(
            "position must be a pair (times, coordinates), a DataFrame with time, x and y, a "
            "pynapple Tsd or TsdFrame, or a Neo signal."
        )
    if frames.index.name is None and frames.index.dtype.kind == "f":
        frames = frames.rename_axis("time")
    named = options.position_series or {"x", "y"} <= {str(name).lower() for name in frames}
    if named or isinstance(position, pd.DataFrame | dict):
        track = track_from_table(table_from_frame(frames, "The position table"), options, notes)
    else:
        track = Track(frames.index.to_numpy(), frames.to_numpy(np.float64))
    if not is_pynapple(position):
        return track
    # A NaN sample in each hole of the time support keeps even a short one from being bridged.
    support = as_intervals(position.time_support, "time_support")
    holes = (support[1:, 0] + support[:-1, 1]) / 2
    rows = np.searchsorted(position.t, holes)
    return Track(np.insert(position.t, rows, holes), np.insert(track.values, rows, np.nan, axis=0))


def _heading(angles: Any) -> Track:
    series = angles if isinstance(angles, pd.Series) else as_frames(angles)
    pair = angles if series is None else (series.index, series)
    if isinstance(pair, tuple | list) and len(pair) == 2:
        times, values = (numbers(part, "head_direction").ravel() for part in pair)
        if len(times) == len(values):
            return Track(times, values)
    raise InputError(
        "head_direction must be a pair (times, angles) of one length, a Series indexed by time, "
        "or a pynapple Tsd."
    )


def _epochs(epochs: Any) -> list[Epoch]:
    if isinstance(epochs, pd.DataFrame) and {"name", "start", "stop"} <= set(epochs):
        epochs = {name: rows[["start", "stop"]] for name, rows in epochs.groupby("name")}
    elif hasattr(epochs, "as_dataframe"):
        rows = labelled_intervals(epochs).groupby("label")
        epochs = {name: own[["start", "stop"]] for name, own in rows}
    elif not isinstance(epochs, Mapping):
        raise InputError("epochs must be a dict from each name to its (start, stop) pairs.")
    return [
        (as_text(name), start, stop)
        for name, pairs in epochs.items()
        for start, stop in as_intervals(pairs, f"Epoch {name!r}")
    ]
