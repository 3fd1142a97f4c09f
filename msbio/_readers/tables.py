"""Read a folder of tables: spikes, and optionally units, position, epochs and trials."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.axes import heading_of_leds
from msbio._data.columns import as_text
from msbio._data.conditions import START_NAMES, STOP_NAMES
from msbio._data.intervals import duration, merge
from msbio._data.tracking import IGNORE_POSITION, Track
from msbio._readers.layouts import BINNED_REMEDY
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions, add_trials, split_by_unit
from msbio._readers.spike_times import ADD_STARTS, SORT_SPIKES
from msbio._readers.units import LABEL_COLUMNS, TETRODE_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, is_table_name, name_key, read_table, table_stem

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
_TIME_WORDS = ("time", "spike_time", "spike_times", "times", "timestamp", "timestamps", "t")
_UNIT_WORDS = {
    "s": ("s", "sec", "secs", "seconds"),
    "ms": ("ms", "msec", "milliseconds"),
    "us": ("us", "µs", "usec", "microseconds"),
}
_TIME_UNITS = {
    name_key(word + suffix): unit
    for word in ("", *_TIME_WORDS, *START_NAMES)
    for unit, suffixes in _UNIT_WORDS.items()
    for suffix in suffixes
}
_ENDINGS = ("", *(f"_{suffix}" for suffixes in _UNIT_WORDS.values() for suffix in suffixes))
TIME_COLUMNS, _START, _STOP = (
    tuple(word + ending for ending in _ENDINGS for word in words)
    for words in (_TIME_WORDS, START_NAMES, STOP_NAMES)
)
TIME_COLUMNS += ("seconds", "milliseconds", "ms")
_COUNTS = ("sample", "samples", "sample_index", "frame", "frames")
_TRIAL = ("trial", "trial_id", "trial_number", "trial_index", "sweep")
_HEADING = tuple(
    name + unit
    for name in ("head_direction", "heading", "hd", "head_angle", "head_dir")
    for unit in ("", "_deg", "_rad")
)
_LENGTH_UNITS = ("cm", "mm", "m", "px", "pixels")
_LINEAR = ("position", "pos", "linear_position", "distance")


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
        _open(files["spikes"], options, _UNIT + TIME_COLUMNS + _COUNTS), options
    )
    found.name = str(source)
    if "units" in files:
        _add_units(found, _open(files["units"], options, _UNIT + TETRODE_COLUMNS))
    add_behaviour(found, files, options)
    return found


def add_behaviour(found: Found, files: dict[str, Path], options: ReadOptions) -> None:
    """Add the position, epochs and trials among ``files``."""
    if "position" in files and options.own_position and found.track is None:
        found.track = read_track_file(files["position"], options, found.notes)
    for role in ("epochs", "trials"):
        if role in files:
            _add_intervals(found, role, _open(files[role], options, _START + _STOP))


def spikes_from_table(table: Table, options: ReadOptions) -> Found:
    """Trains from a row per spike. Units are in order of their ids, whatever the rows' order."""
    remedy = f"A spike table has a row per spike: unit and time_s. {BINNED_REMEDY}"
    unit = table.require(*_UNIT, remedy=remedy)
    column = _time_column(table, options.sampling_rate, "sampling_rate= (--sampling-rate)")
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
    ticks = TICKS_PER_SECOND.get(_time_unit(table, column) or "s")
    # time_s is often copied from an example, so it does not switch off the check for milliseconds.
    return Found("", spikes, units, spike_ticks=None if ticks == 1 else ticks, notes=table.notes)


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


def read_track_file(path: str | os.PathLike[str], options: ReadOptions, notes: list[str]) -> Track:
    """Tracking from a table of time, x and optionally y."""
    table = _open(
        Path(path), options, (*TIME_COLUMNS, *_COUNTS, *_axis_names("x"), *_axis_names("y"))
    )
    return track_from_table(table, options, notes)


def track_from_table(table: Table, options: ReadOptions, notes: list[str]) -> Track:
    """The columns named by ``position_series``, or else x and y."""
    time = _time_column(table, options.position_rate, "position_rate= (--position-rate)")
    remedy = (
        "Name the position columns with position_series='a,b' (--position-series), or use "
        f"{IGNORE_POSITION}."
    )
    if options.position_series:
        axes = [table.require(name.strip()) for name in options.position_series.split(",")]
    else:
        axes = [table.require(*_axis_names("x"), *_LINEAR, remedy=remedy)]
        if (y := table.find(*_axis_names("y"))) is not None:
            axes.append(y)
    values = np.column_stack([table.numbers(axis) for axis in axes])
    times = table.numbers(time)
    used = name_some(table.columns[axis] for axis in axes)
    unused = [name for at, name in enumerate(table.columns) if name and at not in (time, *axes)]
    notes += table.notes
    if unused and not options.position_series:
        notes.append(
            info(
                "position_columns",
                f"Position is columns {used}, not {name_some(unused)}. Choose others with "
                "position_series= (--position-series).",
            )
        )
    last_word = re.findall(r"[a-z]+", f"x {table.columns[axes[0]].lower()}")[-1]
    length_unit = last_word if last_word in _LENGTH_UNITS else ""
    time_unit = _time_unit(table, time)
    angles = _angles(table, times)
    heading = None if angles is None else Track(times, angles, time_unit=time_unit)
    return Track(times, values, used, length_unit, time_unit, heading=heading)


def _angles(table: Table, times: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Head direction, from a column of its own or from two LEDs."""
    with suppress(InputError):  # it is not needed, so a column of words stops nothing
        if (column := table.find(*_HEADING)) is not None:
            return table.numbers(column)
        leds = [table.require(*_axis_names(axis)) for axis in ("x", "y", "x2", "y2")]
        return heading_of_leds(times, np.column_stack([table.numbers(at) for at in leds]))
    return None


def _open(path: Path, options: ReadOptions, expect: tuple[str, ...]) -> Table:
    return read_table(path, encoding=options.encoding, decimal=options.decimal, expect=expect)


def _axis_names(axis: str) -> list[str]:
    names = (axis, f"{axis}1", f"pos_{axis}", f"{axis}_pos", f"position_{axis}", f"{axis}_position")
    return [name + unit for unit in ("", *_LENGTH_UNITS) for name in names]


def _time_column(table: Table, rate: float | None, rate_option: str) -> int:
    counts = table.find(*_COUNTS)
    if counts is not None and rate is not None:
        return counts
    remedy = "Name the column of times time_s, or time_ms."
    if counts is not None:
        remedy = f"To use {table.columns[counts]!r}, give its rate in Hz with {rate_option}."
    return table.require("time_s", *TIME_COLUMNS, remedy=remedy)


def _time_unit(table: Table, column: int) -> str | None:
    """The unit in the header (time_ms, "Time (ms)"), or in a row of units under it."""
    cells = (table.columns[column], *(row[column] for row in table.below))
    return next((_TIME_UNITS[key] for key in map(name_key, cells) if key in _TIME_UNITS), None)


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
    start, stop = table.require(*_START), table.require(*_STOP)
    starts, stops = (table.numbers(column, required=True) for column in (start, stop))
    if (stops < starts).any():
        place = table.place(int((stops < starts).argmax()), stop)
        raise InputError(f"{place}: the row stops before it starts. Correct it.")
    ticks = TICKS_PER_SECOND.get(_time_unit(table, start) or "")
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
