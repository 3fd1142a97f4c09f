"""Read an NWB table of units: spike times, observed time, columns and tetrodes."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from hdmf.common import DynamicTable, DynamicTableRegion
from numpy.typing import NDArray
from pynwb import NWBFile

from msbio._data.columns import find_column
from msbio._data.intervals import ALWAYS, Intervals
from msbio._readers.nwb.datasets import address, called, load, rows_of, scalar_column
from msbio._readers.source import Found, ReadOptions
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some

_PEAK_COLUMNS = (
    *("peak_channel_id", "peak_channel", "peak_electrode"),
    *("max_electrode", "max_channel", "main_channel", "best_channel"),
)
_SLOWEST_RATE = 100
_NOT_DESCRIPTIONS = ("spike_times", "obs_intervals", "electrodes", "waveforms")


def read_units(nwb: NWBFile, contents: list[Any], options: ReadOptions) -> Found:
    """The chosen table of units, or else the file's main one."""
    notes: list[str] = []
    table = _choose(nwb, contents, options.units_table, notes)
    spikes = [np.ravel(train) for train in rows_of(table["spike_times"])]
    units = _columns(table)
    _add_electrode_columns(units, table, nwb.electrodes, options.tetrode_column)
    units.index = pd.Index(load(table.id.data))
    found = Found("", spikes, units, notes=notes)
    if 0 < (resolution := getattr(table, "resolution", None) or 0) < np.inf:
        # A resolution of 30,000 is the sampling rate, written in its place.
        found.resolution = float(resolution if resolution < _SLOWEST_RATE else 1 / resolution)
    if "obs_intervals" in table.colnames:
        found.observed = _observed(table, spikes, notes)
    return found


def _choose(nwb: NWBFile, contents: list[Any], wanted: str | None, notes: list[str]) -> Any:
    tables = [
        item
        for item in contents
        if isinstance(item, DynamicTable) and "spike_times" in item.colnames and len(item)
    ]
    tables.sort(key=lambda table: table is not nwb.units)
    if not tables:
        raise InputError(
            "There is no table of units with spike_times. Sort the spikes first, or look for the "
            "session's processed file: raw voltage is not read. Give imaging's deconvolved "
            "activity to Recording.from_binned."
        )
    names = name_some(map(address, tables))
    if wanted is not None:
        if len(matches := called(wanted, tables)) != 1:
            raise InputError(f"No single table of units is called {wanted!r}. Name one of {names}.")
        return matches[0]
    if len(tables) > 1:
        text = (
            f"The file has several tables of units ({names}), and {address(tables[0])} was "
            "read. Choose another with units_table= (--units-table)."
        )
        notes.append(info("units_table", text))
    return tables[0]


def _columns(table: Any) -> pd.DataFrame:
    """The columns that describe a unit. Waveforms and per-spike values are never read."""
    columns = {}
    for name in table.colnames:
        if name not in _NOT_DESCRIPTIONS and (values := scalar_column(table, name)) is not None:
            columns[name] = values
    return pd.DataFrame(columns, index=range(len(table)))


def _add_electrode_columns(
    units: pd.DataFrame, table: Any, electrodes: Any, wanted: str | None
) -> None:
    """Give units the group, location and wanted column of their electrodes, if they lack them."""
    if electrodes is None:
        return
    routes = _electrode_rows(units, table, electrodes)
    sources = {"electrode_group": "group", "location": "location"}
    if wanted is not None and find_column(units, [wanted]) is None:
        sources[wanted] = wanted
    for name, source in sources.items():
        if name in units or source not in electrodes.colnames:
            continue
        if (values := scalar_column(electrodes, source)) is None:
            continue
        for rows in routes:
            shared = [_majority([values[row] for row in own]) for own in rows]
            if any(value is not None for value in shared):
                units[name] = shared
                break


def _electrode_rows(units: pd.DataFrame, table: Any, electrodes: Any) -> list[list[NDArray]]:
    """Each unit's rows in the table of electrodes, by each column that points there."""
    routes = []
    if "electrodes" in table.colnames:
        routes.append(rows_of(table["electrodes"]))
    if (peak := find_column(units, _PEAK_COLUMNS)) is not None:
        channels = pd.to_numeric(units[peak], errors="coerce").fillna(-1).to_numpy(np.int64)
        ids = pd.Index(load(electrodes.id.data))
        is_region = isinstance(getattr(table[peak], "target", table[peak]), DynamicTableRegion)
        if not is_region and ids.is_unique:
            by_id = ids.get_indexer(channels)
            if peak.endswith("id") or (by_id[channels >= 0] >= 0).all():
                channels = by_id
        routes.append(list(channels[:, None]))
    return [
        [own[(own >= 0) & (own < len(electrodes))].astype(np.intp) for own in rows]
        for rows in routes
    ]


def _majority(values: list[Any]) -> Any:
    """The value that more than half have, or None."""
    return next((value for value, n in Counter(values).items() if 2 * n > len(values)), None)


def _observed(table: Any, spikes: list[NDArray], notes: list[str]) -> list[Intervals]:
    observed = [own.astype(np.float64).reshape(-1, 2) for own in rows_of(table["obs_intervals"])]
    observed = [own[own[:, 0] < own[:, 1]] for own in observed]
    unstated = [unit for unit, own in enumerate(observed) if not len(own) and len(spikes[unit])]
    for unit in unstated:
        observed[unit] = ALWAYS
    if unstated:
        text = (
            f"Taken as observed throughout: {counted(len(unstated), 'unit')} with spikes but "
            "no obs_intervals."
        )
        notes.append(info("unstated_support", text))
    return observed
