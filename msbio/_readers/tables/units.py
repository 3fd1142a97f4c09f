"""Read the table that describes the units of a table of spikes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text
from msbio._readers.source import Found
from msbio._readers.tables.columns import UNIT_COLUMNS, as_ids
from msbio._readers.tetrodes import TETRODE_COLUMNS
from msbio._readers.units import LABEL_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, name_key


def add_units(found: Found, table: Table) -> None:
    """Order the trains as the units table does. A unit with no spikes stays, as silent."""
    key = _unit_key(table, set(found.units.index))
    written = table.labels(key, required=True)
    ids = pd.Index(as_ids(written.categories))[written.codes]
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
    return max(columns, key=lambda at: len(ids.intersection(as_ids(table.labels(at).categories))))


def _unit_column(table: Table, column: int) -> NDArray:
    """Names stay as written (007, 1.10); other columns are numbers if they can be."""
    if name_key(table.columns[column]) in map(name_key, LABEL_COLUMNS):
        return np.asarray(table.labels(column), object)
    return table.values(column)
