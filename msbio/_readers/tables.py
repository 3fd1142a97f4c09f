"""Read a folder of tables: spikes, and optionally units, position, epochs and trials."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text
from msbio._data.intervals import duration, merge
from msbio._readers.layouts import BINNED_REMEDY, refuse_activity
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions, add_trials, split_by_unit
from msbio._readers.spike_times import ADD_STARTS, SORT_SPIKES
from msbio._readers.time_columns import (
    COUNT_COLUMNS,
    START_COLUMNS,
    STOP_COLUMNS,
    TIME_COLUMNS,
    open_table,
    stated_unit,
    time_column,
)
from msbio._readers.track_table import read_track_file
from msbio._readers.units import LABEL_COLUMNS, TETRODE_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, is_table_name, name_key, table_stem

_FILES = {
    "spikes": ("spikes", "spiketimes"),
    "units": ("units", "neurons", "clusters"),
    "position": ("position", "positions", "pos", "tracking"),
    "epochs": ("epochs",),
    "trials": ("trials",),
}
_UNIT = (
    *("unit", "unit_id", "cluster", "cluster_id", "neuron", "neuron_id", "cell", "cell_id", "id"),
    *LABEL_COLUMNS,
)
_TRIAL = ("trial", "trial_id", "trial_number", "trial_index", "sweep")


def find_tables(folder: Path, roles: Iterable[str] = tuple(_FILES)) -> dict[str, Path]:
    """The folder's tables by role."""
    found = {}
    files = sorted(path for path in folder.iterdir() if is_table_name(path.name) and path.is_file())
    for role in roles:
        matches = [path for path in files if name_key(table_stem(path.name)) in _FILES[role]]
        if len(matches) > 1:
            raise InputError(
                f"{folder} has more than one {role} table: "
                f"{name_some(path.name for path in matches)}. Keep only one of them there."
            )
        if matches:
            found[role] = matches[0]
    return found


def read_tables(source: Path, files: dict[str, Path], options: ReadOptions) -> Found:
    """Read the tables in ``files``, of which only ``spikes`` must be there."""
    found = spikes_from_table(
        open_table(files["spikes"], options, _UNIT + TIME_COLUMNS + COUNT_COLUMNS), options
    )
    found.name = str(source)
    if "units" in files:
        _add_units(found, open_table(files["units"], options, _UNIT + TETRODE_COLUMNS))
    add_behaviour(found, files, options)
    return found


def add_behaviour(found: Found, files: dict[str, Path], options: ReadOptions) -> None:
    """Add the position, epochs and trials among ``files``."""
    if "position" in files and options.own_position and found.track is None:
        found.track = read_track_file(files["position"], options, found.notes)
    for role in ("epochs", "trials"):
        if role in files:
            _add_intervals(
                found, role, open_table(files[role], options, START_COLUMNS + STOP_COLUMNS)
            )


def spikes_from_table(table: Table, options: ReadOptions) -> Found:
    """Trains from a row per spike. Units are in order of their ids, whatever the rows' order."""
    if table.find(*_UNIT, *TIME_COLUMNS) is None and (found := _from_columns(table)) is not None:
        return found
    remedy = f"A spike table has a row per spike: unit and time_s. {BINNED_REMEDY}"
    unit = table.require(*_UNIT, remedy=remedy)
    column = time_column(table, options.sampling_rate, "sampling_rate= (--sampling-rate)")
    times = table.numbers(column, required=True)
    if not options.sort_spikes:
        _refuse_times_within_trials(table, times)
    ids = table.labels(unit, required=True)
    codes, names = ids.codes, _ids(ids.categories)
    tetrodes = None
    if (tetrode := table.find(*TETRODE_COLUMNS)) is not None:
        codes, names, tetrodes = _within_tetrodes(codes, names, table.labels(tetrode))
    order = pd.Index(sorted(set(names), key=_natural))
    units = pd.DataFrame(index=order)
    if tetrodes is not None:
        units["tetrode"] = pd.Series(dict(zip(names, tetrodes, strict=True)))
    spikes = split_by_unit(times, order.get_indexer(names)[codes], len(order))
    ticks = TICKS_PER_SECOND.get(stated_unit(table, column) or "s")
    # time_s is often copied from an example, so it does not switch off the check for milliseconds.
    return Found("", spikes, units, spike_ticks=None if ticks == 1 else ticks, notes=table.notes)


def _from_columns(table: Table) -> Found | None:
    """A column of rising times for each unit, as NeuroExplorer and spreadsheets have them."""
    named = [at for at, name in enumerate(table.columns) if name]
    with suppress(InputError):
        matrix = np.array([table.numbers(at) for at in named]).T
        filled = [column[column > 0] for column in matrix.T]
        ragged = len(set(map(len, filled))) > 1  # unlike other tables' columns
        if ragged and len(matrix) > 10 and all((np.diff(times) >= 0).all() for times in filled):
            units = pd.DataFrame(index=[table.columns[at] for at in named])
            refuse_activity(list(matrix.T), units.index)
            note = info("transposed", f"{table.name}: each column was taken as one unit's times.")
            return Found("", list(matrix.T), units, notes=[*table.notes, note])
    return None


def _refuse_times_within_trials(table: Table, times: NDArray[np.float64]) -> None:
    if (column := table.find(*_TRIAL)) is None:
        return
    trials = table.labels(column)
    spans = pd.Series(times).groupby(trials, observed=True).agg(["min", "max"]).to_numpy()
    # Between the trials a table may have one code, whose spikes span them all.
    if len(spans) > 2 and duration(spans) > 2.5 * duration(merge(spans)):
        raise InputError(
            f"{table.name}: the times of different values of {table.columns[column]!r} overlap, "
            f"as if each trial had its own clock. If so, {ADD_STARTS}. If the times are on one "
            f"clock, use {SORT_SPIKES}."
        )


def _ids(written: pd.Index) -> list[str]:
    """Ids as text, where 7, 7.0 and 7.000e+00 are one unit."""
    spelled = re.compile(r"-?\d+([.,]0+|\.\d+e\+\d+)", re.IGNORECASE)
    return [
        as_text(float(name.replace(",", "."))) if spelled.fullmatch(name) else name
        for name in written
    ]


def _natural(name: str) -> list[tuple[int, str]]:
    """A sort key that puts T2 before T10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [(int(part) if index % 2 else 0, part) for index, part in enumerate(parts)]


def _within_tetrodes(
    codes: NDArray, names: list[str], tetrodes: pd.Categorical
) -> tuple[NDArray, list[str], list[str]]:
    """Codes, names and tetrodes of the units, where cluster numbers may restart per tetrode."""
    groups = ["", *_ids(tetrodes.categories)]
    codes, pairs = pd.factorize(codes.astype(np.int64) * len(groups) + tetrodes.codes + 1)
    names = [names[pair // len(groups)] for pair in pairs]
    homes = [groups[pair % len(groups)] for pair in pairs]
    if len(set(zip(homes, names, strict=True))) > len(set(names)):
        names = [f"{home}:{name}" for home, name in zip(homes, names, strict=True)]
    return codes, names, homes


def _add_units(found: Found, table: Table) -> None:
    """Order the trains as the units table does. A unit with no spikes stays, as silent."""
    key = _unit_key(table, set(found.units.index))
    written = table.labels(key, required=True)
    ids = pd.Index(_ids(written.categories))[written.codes]
    if (tetrode := table.find(*TETRODE_COLUMNS)) is not None:
        homes = [as_text(home) for home in table.values(tetrode).tolist()]
        within = pd.Index([f"{home}:{unit}" for home, unit in zip(homes, ids, strict=True)])
        ids = within if within.isin(found.units.index).any() else ids
    if ids.has_duplicates:
        row = int(ids.duplicated().argmax())
        raise InputError(
            f"{table.place(row, key)}: unit {ids[row]} is listed twice, so its spikes cannot be "
            "assigned. Give every unit its own id."
        )
    unlisted = found.units.index.difference(ids, sort=False)
    if len(unlisted) == len(found.units):
        raise InputError(
            f"{table.name} lists units {name_some(ids, 4)}, but the spikes are from "
            f"{name_some(unlisted, 4)}. Use the same ids in both tables."
        )
    if len(unlisted):
        found.notes.append(
            info(
                "unlisted_units",
                f"Kept {counted(len(unlisted), 'unit')} with spikes but no row in {table.name}: "
                f"{name_some(unlisted)}.",
            )
        )
    columns = {
        name: _unit_column(table, column)
        for column, name in enumerate(table.columns)
        if name and column != key
    }
    units = pd.DataFrame(columns, index=ids).reindex(ids.append(unlisted))
    if "tetrode" in found.units and table.find(*TETRODE_COLUMNS) is None:
        units["tetrode"] = found.units["tetrode"]
    trains = dict(zip(found.units.index, found.spikes, strict=True))
    found.spikes = [trains.get(unit, np.empty(0)) for unit in units.index]
    found.units = units
    found.notes += table.notes


def _unit_key(table: Table, ids: set[str]) -> int:
    """The id column that names most of the units that have spikes."""
    table.require(*_UNIT, remedy="A units table has a row per unit: unit, tetrode and so on.")
    columns = [column for alias in _UNIT if (column := table.find(alias)) is not None]
    return max(columns, key=lambda at: len(ids.intersection(_ids(table.labels(at).categories))))


def _unit_column(table: Table, column: int) -> NDArray:
    """Names stay as written (007, 1.10); other columns are numbers if they can be."""
    if name_key(table.columns[column]) in map(name_key, LABEL_COLUMNS):
        return np.asarray(table.labels(column), object)
    return table.values(column)


def _add_intervals(found: Found, role: str, table: Table) -> None:
    """Epochs go by their names. Trials are one epoch, and each of their columns a condition."""
    start, stop = table.require(*START_COLUMNS), table.require(*STOP_COLUMNS)
    starts, stops = (table.numbers(column, required=True) for column in (start, stop))
    if (stops < starts).any():
        place = table.place(int((stops < starts).argmax()), stop)
        raise InputError(f"{place}: the row stops before it starts. Correct it.")
    ticks = TICKS_PER_SECOND.get(stated_unit(table, start) or "")
    if found.epochs and (ticks or 1) != (found.interval_ticks or 1):
        raise InputError(f"{table.name} and the epochs must give start and stop in the same unit.")
    found.interval_ticks = ticks
    if role == "trials":
        columns = {"start": starts, "stop": stops}
        for at, title in enumerate(table.columns):
            if title and at not in (start, stop):
                columns.setdefault(title, table.values(at))
        add_trials(found, pd.DataFrame(columns))
    else:
        name = table.find("name", "epoch", "label", "tag", "tags")
        names = range(len(table)) if name is None else table.labels(name, required=True)
        found.epochs += zip(map(str, names), starts, stops, strict=True)
    found.notes += table.notes
