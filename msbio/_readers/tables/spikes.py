"""Read a table of spikes, and the table that describes its units."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text, natural_key
from msbio._data.intervals import duration, merge
from msbio._readers.clocks.order import ADD_STARTS, SORT_SPIKES
from msbio._readers.matrices import BINNED_REMEDY, refuse_activity, same_times
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions, split_by_unit
from msbio._readers.tables.columns import TIME_COLUMNS, stated_unit, time_column
from msbio._readers.tetrodes import TETRODE_COLUMNS
from msbio._readers.units import LABEL_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, name_key

UNIT_COLUMNS = (
    *("unit", "unit_id", "cluster", "cluster_id", "neuron", "neuron_id", "cell", "cell_id", "id"),
    *LABEL_COLUMNS,
)
_TRIAL = ("trial", "trial_id", "trial_number", "trial_index", "sweep")


def spikes_from_table(table: Table, options: ReadOptions) -> Found:
    """Trains from a row per spike. Units are in order of their ids, whatever the rows' order."""
    if (
        table.find(*UNIT_COLUMNS, *TIME_COLUMNS) is None
        and (found := _from_columns(table)) is not None
    ):
        return found
    remedy = f"A spike table has a row per spike: unit and time_s. {BINNED_REMEDY}"
    unit = table.require(*UNIT_COLUMNS, remedy=remedy)
    column = time_column(table, options.sampling_rate, "sampling_rate= (--sampling-rate)")
    times = table.numbers(column, required=True)
    ids = table.labels(unit, required=True)
    codes, names = ids.codes, _ids(ids.categories)
    tetrodes = None
    if (tetrode := table.find(*TETRODE_COLUMNS)) is not None:
        codes, names, tetrodes = _within_tetrodes(codes, names, table.labels(tetrode))
    order = pd.Index(sorted(set(names), key=natural_key))
    units = pd.DataFrame(index=order)
    if tetrodes is not None:
        units["tetrode"] = pd.Series(dict(zip(names, tetrodes, strict=True)))
    spikes = split_by_unit(times, order.get_indexer(names)[codes], len(order))
    found = Found("", spikes, units, notes=table.notes)
    if not options.sort_spikes:
        found.one_clock = _trials_share_a_clock(table, times)
        has_values = sum(map(bool, table.columns)) > 2 + (tetrode is not None)
        if has_values and same_times(spikes) and len(spikes[0]) > 10:
            raise InputError(
                f"{table.name} has a row for every unit at the same times, as binned activity "
                f"does. Pivot it to a column for each unit. {BINNED_REMEDY}"
            )
    # time_s is often copied from an example, so it does not switch off the check for milliseconds.
    if (stated := stated_unit(table, column) or "s") != "s":
        found.spike_ticks = TICKS_PER_SECOND[stated]
    return found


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


def _trials_share_a_clock(table: Table, times: NDArray[np.float64]) -> bool:
    """Whether a column of trials shows that they do. Refuse the table if it shows the opposite."""
    if (column := table.find(*_TRIAL)) is None:
        return False
    trials = table.labels(column)
    spans = pd.Series(times).groupby(trials, observed=True).agg(["min", "max"]).to_numpy()
    # Between the trials a table may have one code, whose spikes span them all.
    if len(spans) > 2 and duration(spans) > 2.5 * duration(merge(spans)):
        raise InputError(
            f"{table.name}: the times of different values of {table.columns[column]!r} overlap, "
            f"as if each trial had its own clock. If so, {ADD_STARTS}. If the times are on one "
            f"clock, use {SORT_SPIKES}."
        )
    return len(spans) > 2 and duration(spans) < 1.02 * duration(merge(spans))


def _ids(written: pd.Index) -> list[str]:
    """Ids as text, where 7, 7.0 and 7.000e+00 are one unit."""
    spelled = re.compile(r"-?\d+([.,]0+|\.\d+e\+\d+)", re.IGNORECASE)
    return [
        as_text(float(name.replace(",", "."))) if spelled.fullmatch(name) else name
        for name in written
    ]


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


def add_units(found: Found, table: Table) -> None:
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
        text = (
            f"Kept {counted(len(unlisted), 'unit')} with spikes but no row in {table.name}: "
            f"{name_some(unlisted)}."
        )
        found.notes.append(info("unlisted_units", text))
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
    table.require(
        *UNIT_COLUMNS, remedy="A units table has a row per unit: unit, tetrode and so on."
    )
    columns = [column for alias in UNIT_COLUMNS if (column := table.find(alias)) is not None]
    return max(columns, key=lambda at: len(ids.intersection(_ids(table.labels(at).categories))))


def _unit_column(table: Table, column: int) -> NDArray:
    """Names stay as written (007, 1.10); other columns are numbers if they can be."""
    if name_key(table.columns[column]) in map(name_key, LABEL_COLUMNS):
        return np.asarray(table.labels(column), object)
    return table.values(column)
