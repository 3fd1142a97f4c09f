"""Take binned activity, such as counts or deconvolved calcium, as one event per active frame."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text, find_column
from msbio._data.intervals import merge, runs, seconds
from msbio._readers.files import load_array
from msbio._readers.objects import as_frames, numbers
from msbio._readers.source import Found, ReadOptions
from msbio._readers.tables.columns import TIME_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._tables import Table, is_value, read_table

_THRESHOLD = "activity_threshold= (--activity-threshold)"
_LONGEST_FRAME = 10.0


def suite2p_files(folder: Path) -> list[Path]:
    """The spks.npy of each plane, in or under the folder."""
    searches = (sorted(folder.glob(f"{place}spks.npy")) for place in ("", "*/", "suite2p/*/"))
    return next(filter(None, searches), [])


def read_binned(path: Path, options: ReadOptions) -> Found:
    """Suite2p's folder or spks.npy, another .npy matrix, or a table with a row for each frame."""
    if len(files := suite2p_files(path) if path.is_dir() else [path]) != 1:
        raise InputError(
            f"With frame_rate= (--frame-rate), name one file of binned activity. {path} has "
            f"{name_some(file.relative_to(path) for file in files) or 'no spks.npy'}."
        )
    if (path := files[0]).name == "spks.npy":
        found = _suite2p(path, options)
    elif path.suffix.lower() == ".npy":
        found = from_activity(load_array(path), None, options)
    else:
        table = read_table(path, encoding=options.encoding, decimal=options.decimal, header=None)
        found = _from_table(table, options)
    return replace(found, name=str(path))


def _from_table(table: Table, options: ReadOptions) -> Found:
    names = [name or str(at) for at, name in enumerate(table.columns)]
    words = [at for at in range(len(names)) if not any(map(is_value, table.sample(at) or ["0"]))]
    used = [at for at in range(len(names)) if at not in words]
    values = np.array([table.numbers(at) for at in used]).reshape(len(used), len(table)).T
    activity = pd.DataFrame(values, columns=[names[at] for at in used])
    numbered = values[0][np.isfinite(values[0])]
    if not any(table.columns) and len(numbered) > 2 and (np.diff(numbered) == 1).all():
        activity = activity[1:].set_axis(list(map(as_text, values[0].tolist())), axis=1)
    found = from_activity(activity, None, options)
    if words:
        text = f"Left out the text in {name_some(names[at] for at in words)}."
        found.notes.append(info("skipped_columns", text))
    found.notes += table.notes
    return found


def _suite2p(path: Path, options: ReadOptions) -> Found:
    activity, verdicts = np.atleast_2d(load_array(path)), path.with_name("iscell.npy")
    cells = np.ones(len(activity), bool)
    if verdicts.exists():
        if (table := load_array(verdicts)).shape != (len(activity), 2):
            raise InputError(f"{verdicts} does not fit {path.name}. Copy Suite2p's whole output.")
        cells = table[:, 0] > 0
    frames = pd.DataFrame(activity[cells].T, columns=np.flatnonzero(cells))
    found = from_activity(frames, None, options)
    if not cells.all():
        text = f"Left out {counted(int((~cells).sum()), 'region')} that {verdicts.name} rejects."
        found.notes.append(info("noise_clusters", text))
    return found


def from_activity(activity: Any, times: Any, options: ReadOptions) -> Found:
    """See ``Recording.from_binned``."""
    if options.ticks not in (None, 1):
        raise InputError("Frames are timed by their rate, or by times in seconds, and no unit.")
    notes: list[str] = []
    matrix, labels, times = _units_by_frames(activity, times, notes)
    if np.isnan(matrix).all():
        raise InputError(f"The activity, of shape {matrix.shape}, holds no numbers.")
    frames, period = _frame_numbers(times, matrix.shape[1], options.frame_rate)
    active = _active(matrix, options.activity_threshold)
    found = Found("", [(frames[row] + 0.5) * period for row in active], pd.DataFrame(index=labels))
    found.spike_ticks = found.interval_ticks = 1.0
    found.resolution, found.binned = period, True
    ends = np.column_stack([frames, frames + 1]) * period
    found.observed = [merge(ends[known]) for known in ~np.isnan(matrix)]
    text = (
        f"The source is binned activity, in frames of {1000 * period:.4g} ms. A unit's spikes are "
        f"its frames above {options.activity_threshold or 0:g} ({_THRESHOLD}), which are "
        f"{active.mean():.1%} of all."
    )
    found.notes = [*notes, info("binned_activity", text)]
    if period >= _LONGEST_FRAME:
        text = (
            f"Each frame lasts {seconds(period)}. The rate is in Hz, and is not a frame's length."
        )
        found.notes.append(warning("long_frames", text))
    return found


def _units_by_frames(
    activity: Any, times: Any, notes: list[str]
) -> tuple[NDArray[np.float64], pd.Index, Any]:
    if (frames := as_frames(activity)) is not None:
        clock = frames.index if frames.index.dtype.kind in "fm" else None
        if (column := find_column(frames, TIME_COLUMNS)) is not None:
            clock, frames = frames[column], frames.drop(columns=column)
        matrix = numbers(frames.to_numpy(), "The activity").T
        counters = (np.diff(matrix) > 0).all(axis=1) & (len(frames) > 10)  # row or frame numbers
        return matrix[~counters], frames.columns[~counters], clock if times is None else times
    matrix = numbers(activity.toarray() if hasattr(activity, "toarray") else activity, "Activity")
    if matrix.ndim != 2:
        raise InputError(f"The activity has shape {matrix.shape}. Give a matrix, units × frames.")
    n_rows, n_columns = matrix.shape
    if n_rows > n_columns if times is None else n_rows == np.size(times) != n_columns:
        matrix = matrix.T
        text = (
            f"The activity's {n_rows:,} rows were taken as frames, and its {n_columns:,} columns "
            "as units. If it is the other way round, give from_binned the frames' times=."
        )
        if times is None:
            notes.append((info if n_rows > 10 * n_columns else warning)("transposed", text))
    return matrix, pd.RangeIndex(len(matrix)), times


def _frame_numbers(times: Any, n_frames: int, rate: float | None) -> tuple[NDArray, float]:
    """Each frame's own bin, and the bins' width. Jitter must not leave a bin with none or two."""
    if times is None:
        if rate is None:
            raise InputError("Give the frames' rate= in Hz, or their times= in seconds.")
        return np.arange(n_frames), 1 / rate
    times = numbers(times, "The frames' times").ravel()
    steps = np.diff(times)
    remedy = "Give each frame one time, later than the last, or give their rate= alone."
    if len(times) != n_frames or n_frames < 2:
        sizes = f"{counted(n_frames, 'frame')} and {counted(len(times), 'time')}"
        raise InputError(f"The activity has {sizes}. {remedy}")
    if not (rising := steps > 0).all():
        at = rising.argmin()
        raise InputError(f"Frame {at + 2:,} is at {times[at + 1]:g}, after {times[at]:g}. {remedy}")
    unbroken = steps < 1.5 * np.median(steps)
    period = float(f"{steps[unbroken].mean():.12g}")
    if rate and abs(period * rate - 1000) < 10:  # the rate shows that they are milliseconds
        times, period = times / 1000, period / 1000
    if period >= _LONGEST_FRAME or (rate and abs(period * rate - 1) > 0.01):
        raise InputError(
            f"The frames' times are {seconds(period)} apart{f', at {rate:g} Hz' if rate else ''}. "
            "Give them in seconds and at that rate, or leave them out and give the rate alone."
        )
    # Each unbroken run starts in the bin of its first frame, and takes one bin a frame.
    shifts = np.floor(times / period + 0.25).astype(np.int64) - np.arange(n_frames)
    for first, last in runs(unbroken):
        shifts[first : last + 1] = shifts[first]
    return np.arange(n_frames) + np.maximum.accumulate(shifts), period


def _active(matrix: NDArray[np.float64], threshold: float | None) -> NDArray[np.bool_]:
    active = matrix > (threshold or 0)
    if threshold is None:
        known = matrix[np.isfinite(matrix)]
        is_dense = (known != 0).mean() > 0.9 if (known % 1).any() else (known > 0).all()
        if is_dense:
            raise InputError(
                "The activity is hardly ever 0, as in fluorescence or smoothed rates, so it does "
                "not say when a unit is active. Give counts or deconvolved activity, or the level "
                f"above which a frame is active as {_THRESHOLD}."
            )
    return active
