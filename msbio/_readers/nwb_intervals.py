"""Read an NWB file's stretches of time: invalid times, epochs, and trials with their columns."""

from typing import Any

import numpy as np
import pandas as pd
from pynwb import NWBFile
from pynwb.epoch import TimeIntervals

from msbio._data.columns import as_text
from msbio._data.intervals import Intervals
from msbio._readers.nwb_tables import load, rows_of, scalar_column
from msbio._readers.source import Epoch, Found

_ENDS = ("start_time", "stop_time")
_NAME_COLUMNS = ("tags", "label", "epoch_name", "epoch_type", "state")


def add_intervals(found: Found, nwb: NWBFile, contents: list[Any]) -> None:
    """Add every table of intervals. Each of its columns is a condition, as ``trials.outcome``."""
    for table in contents:
        if not isinstance(table, TimeIntervals) or not len(table):
            continue
        times = np.column_stack([load(table[end].data) for end in _ENDS]).astype(np.float64)
        if table is nwb.invalid_times:
            # With no known end, everything after the start is in doubt.
            found.invalid = np.where(np.isnan(times), [-np.inf, np.inf], times)
            continue
        found.epochs += _epochs(table, times, own_names=table is nwb.epochs)
        for name in table.colnames:
            if name not in _ENDS and (labels := scalar_column(table, name)) is not None:
                rows = pd.DataFrame(times, columns=["start", "stop"]).assign(label=labels)
                found.conditions[f"{table.name}.{name}"] = rows[times[:, 0] <= times[:, 1]]


def _epochs(table: TimeIntervals, times: Intervals, *, own_names: bool) -> list[Epoch]:
    """Epochs go by their tags or else their ids; other tables by their name, and name:tag."""
    column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
    tags: Any = rows_of(table[column]) if column else [()] * len(table)
    epochs = []
    for row, own, (start, stop) in zip(load(table.id.data), tags, times, strict=True):
        names = [text for text in map(as_text, own) if text]
        if own_names:
            names = names or [str(row)]
        else:
            names = [table.name, *(f"{table.name}:{name}" for name in names)]
        if start <= stop:  # an unfinished trial has a stop of NaN
            epochs += [(name, start, stop) for name in names]
    return epochs
