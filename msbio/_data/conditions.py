"""Labels over time: tables of intervals with their columns, and head direction."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import find_column
from msbio._data.intervals import as_intervals, plain_seconds
from mscore._base.errors import InputError
from mscore._base.text import name_some

HEAD_DIRECTION = "head_direction"
START_NAMES, STOP_NAMES = ("start", "start_time"), ("stop", "stop_time", "end", "end_time")

# An angle is unknown farther than this many typical steps from any sample.
_LONGEST_REACH = 2.5


def interval_table(intervals: Any, name: str = "The intervals") -> pd.DataFrame:
    """(start, stop) pairs, a DataFrame or a pynapple IntervalSet as start, stop and the rest."""
    if hasattr(intervals, "as_dataframe"):
        intervals = intervals.as_dataframe()
    if not isinstance(intervals, pd.DataFrame):
        as_intervals(intervals, name)
        pairs = np.reshape(plain_seconds(intervals), (-1, 2))
        return pd.DataFrame(pairs, columns=["start", "stop"], dtype=float)
    table = intervals.rename(columns=str).reset_index(drop=True)
    ends = [find_column(table, names) for names in (START_NAMES, STOP_NAMES)]
    if None in ends:
        raise InputError(
            f"{name} need the columns start and stop, but have {name_some(table.columns)}. "
            "Rename them."
        )
    table = table.dropna(subset=ends)  # an unfinished trial
    return interval_table(table[ends].to_numpy(), name).join(
        table.drop(columns=ends).reset_index(drop=True)
    )


def labelled_intervals(intervals: Any) -> pd.DataFrame:
    """start, stop and label: the column of that name, the only other one, or the row's number."""
    table = interval_table(intervals, "The labelled intervals")
    others = list(table.columns[2:])
    column = find_column(table, ["label"]) or (others[0] if len(others) == 1 else None)
    if column is None and others:
        raise InputError(
            f"The intervals have the columns {name_some(others)}. Call the one to use 'label'."
        )
    labels = table.index if column is None else whole_if_possible(table[column])
    return table[["start", "stop"]].assign(label=labels)


def whole_if_possible(values: pd.Series) -> pd.Series:
    """Image 3.0 is image 3: MATLAB, and any column with a gap, store whole numbers as floats."""
    known = values.dropna()
    if values.dtype.kind != "f" or not ((known == known.round()) & (known.abs() < 2**53)).all():
        return values
    return values.astype("Int64" if values.hasnans else np.int64)


def radians_at(angles: pd.Series, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The nearest sample of a series of angles, in [0, 2π); NaN far from any.

    Degrees are told from radians by their size, since files often state the wrong unit.
    """
    angles = angles[np.isfinite(angles) & np.isfinite(angles.index)].sort_index()
    angles = angles[~angles.index.duplicated()]
    if len(angles) < 2:
        return np.full(len(times), np.nan)
    if angles.abs().quantile(0.99) > 2 * np.pi + 1:
        angles = np.radians(angles)
    reach = _LONGEST_REACH * np.median(np.diff(angles.index))
    return angles.reindex(times, method="nearest", tolerance=reach).to_numpy() % (2 * np.pi)
