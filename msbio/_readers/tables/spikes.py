"""Read a table of spikes: a row for each spike, or a column for each unit."""

from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import natural_key
from msbio._data.intervals import duration, merge
from msbio._readers.clocks.order import ADD_STARTS, SORT_SPIKES
from msbio._readers.matrices import BINNED_REMEDY, refuse_activity, same_times
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions, split_by_unit
from msbio._readers.tables.columns import (
    TIME_COLUMNS,
    UNIT_COLUMNS,
    as_ids,
    stated_unit,
    time_column,
)
from msbio._readers.tetrodes import TETRODE_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._tables import Table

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
    codes, names = ids.codes, as_ids(ids.categories)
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
        found.one_clock = _trials_share_a_clock(table, times, codes)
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


def _trials_share_a_clock(table: Table, times: NDArray[np.float64], units: NDArray) -> bool:
    """Whether a column of trials shows that they do. Refuse the table if it shows the opposite."""
    if (column := table.find(*_TRIAL)) is None:
        return False
    trials = table.labels(column).codes
    known = pd.DataFrame({"time": times, "unit": units, "trial": trials})[trials >= 0]
    spans = known.groupby("trial")["time"].agg(["min", "max"]).to_numpy()
    if len(spans) < 2:
        return False
    if duration(spans) <= 1.02 * duration(merge(spans)):
        return not (known.groupby(["unit", "trial"])["time"].diff() < 0).any()
    # Numbers that restart in each block, or a code for the time between trials, overlap too. But
    # only trials laid over each other alternate from spike to spike, as they would by chance.
    alternating = np.diff(known.sort_values("time")["trial"]).astype(bool).mean()
    by_chance = 1 - (known["trial"].value_counts(normalize=True) ** 2).sum()
    layers = duration(spans) / duration(merge(spans))
    if alternating > by_chance / 2 and layers > min(2.5, 0.75 * len(spans)):
        raise InputError(
            f"{table.name}: the times of different values of {table.columns[column]!r} overlap, "
            f"as if each trial had its own clock. If so, {ADD_STARTS}. If the times are on one "
            f"clock, use {SORT_SPIKES}."
        )
    return False


def _within_tetrodes(
    codes: NDArray, names: list[str], tetrodes: pd.Categorical
) -> tuple[NDArray, list[str], list[str]]:
    """Codes, names and tetrodes of the units, where cluster numbers may restart per tetrode."""
    groups = ["", *as_ids(tetrodes.categories)]
    codes, pairs = pd.factorize(codes.astype(np.int64) * len(groups) + tetrodes.codes + 1)
    names = [names[pair // len(groups)] for pair in pairs]
    homes = [groups[pair % len(groups)] for pair in pairs]
    if len(set(zip(homes, names, strict=True))) > len(set(names)):
        names = [f"{home}:{name}" for home, name in zip(homes, names, strict=True)]
    return codes, names, homes
