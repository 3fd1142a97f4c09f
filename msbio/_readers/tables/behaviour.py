"""Read what the animal did from tables: tracking, epochs and trials."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.axes import heading_of_leds
from msbio._data.tracking import IGNORE_POSITION, Track
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions
from msbio._readers.tables.columns import (
    COUNT_COLUMNS,
    START_COLUMNS,
    STOP_COLUMNS,
    TIME_COLUMNS,
    open_table,
    stated_unit,
    time_column,
)
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import name_some
from mscore._tables import Table

_HEADING = tuple(
    name + unit
    for name in ("head_direction", "heading", "hd", "head_angle", "head_dir")
    for unit in ("", "_deg", "_rad")
)
_LENGTH_UNITS = ("cm", "mm", "m", "px", "pixels")
_LINEAR = ("position", "pos", "linear_position", "distance")


def read_track_file(path: str | os.PathLike[str], options: ReadOptions, notes: list[str]) -> Track:
    """Tracking from a table of time, x and optionally y."""
    table = open_table(
        Path(path), options, (*TIME_COLUMNS, *COUNT_COLUMNS, *_axis_names("x"), *_axis_names("y"))
    )
    return track_from_table(table, options, notes)


def track_from_table(table: Table, options: ReadOptions, notes: list[str]) -> Track:
    """The columns named by ``position_series``, or else x and y."""
    time = time_column(table, options.position_rate, "position_rate= (--position-rate)")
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
        text = (
            f"Position is columns {used}, not {name_some(unused)}. Choose others with "
            "position_series= (--position-series)."
        )
        notes.append(info("position_columns", text))
    last_word = re.findall(r"[a-z]+", f"x {table.columns[axes[0]].lower()}")[-1]
    length_unit = last_word if last_word in _LENGTH_UNITS else ""
    time_unit = stated_unit(table, time)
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


def _axis_names(axis: str) -> list[str]:
    names = (axis, f"{axis}1", f"pos_{axis}", f"{axis}_pos", f"position_{axis}", f"{axis}_position")
    return [name + unit for unit in ("", *_LENGTH_UNITS) for name in names]


def add_interval_table(found: Found, role: str, table: Table) -> None:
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
        found.add_trials(pd.DataFrame(columns))
    else:
        name = table.find("name", "epoch", "label", "tag", "tags")
        names = range(len(table)) if name is None else table.labels(name, required=True)
        found.epochs += zip(map(str, names), starts, stops, strict=True)
    found.notes += table.notes
