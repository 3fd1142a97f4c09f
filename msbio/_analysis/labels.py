"""Cells from the user's own labels, such as trial type or head direction, in place of the grid."""

from typing import Any

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import CellLayout
from msbio._data.binning import Binned, fill_bins, whole_bins
from msbio._data.grid import MAX_CELLS
from msbio._data.intervals import as_intervals, seconds
from msbio._data.recording import Recording
from mscore._base.checks import require_integer
from mscore._base.errors import InputError, LimitError
from mscore._base.text import counted, name_some

# A sample of a series holds until the next, but for no more than this many typical steps.
_LONGEST_HOLD = 5
_INTERVAL_COLUMNS = ["start", "stop", "label"]


def bin_by_label(
    recording: Recording, by: Any, *, bin_ms: float, n_ranges: Any
) -> tuple[Binned, CellLayout]:
    """Bin a recording, with the label at the middle of each bin as its cell. See ``analyze``."""
    n_ranges = require_integer("With by=, grid", n_ranges)
    numbers = whole_bins(recording, bin_ms)
    source = _condition(recording, by) if isinstance(by, str) else by
    if hasattr(source, "as_series"):  # a pynapple Tsd
        source = source.as_series()
    name = by if isinstance(by, str) else getattr(source, "name", None)
    name = name if isinstance(name, str) else "label"

    values = _values_at(source, (numbers + 0.5) * bin_ms / 1000)
    values = values.replace([np.inf, -np.inf], np.nan) if values.dtype.kind == "f" else values
    values = values.dropna()
    if values.empty:
        raise InputError(
            f"No bin has a {name}. Its times must be in seconds on the recording's clock, which "
            f"is valid from {recording.valid[0, 0]:,.1f} to {recording.valid[-1, 1]:,.1f} s."
        )
    cells, layout = _cells_of(values, name, n_ranges)
    kind = counted(layout.n_cells, "equal range" if layout.edges else "value")
    notes = [f"The cells are the {kind} of {name}, in place of the spatial grid."]
    if n_unlabelled := len(numbers) - len(values):
        notes.append(
            f"Left out {counted(n_unlabelled, 'bin')} ({seconds(n_unlabelled * bin_ms / 1000)}) "
            f"with no {name}."
        )
    edges = (np.arange(layout.n_cells + 1.0),)
    kept = numbers[values.index]
    return fill_bins(recording, bin_ms, kept, cells.astype(np.int32), edges, notes), layout


def _condition(recording: Recording, name: str) -> Any:
    held = dict(recording.conditions)
    if len(recording.epochs):
        held["epoch"] = recording.epochs.rename(columns={"name": "label"})
    if name not in held:
        offer = f"It has {name_some(held, 30)}." if held else "It has no epochs, trials or heading."
        raise InputError(f"The recording has no labels called {name!r}. {offer}")
    return held[name]


def _values_at(source: Any, times: np.ndarray) -> pd.Series:
    """The label at each time, indexed by the time's position. It is absent or NaN if unknown."""
    if isinstance(source, pd.DataFrame):
        return _from_intervals(source, times)
    if isinstance(source, pd.Series):
        return _from_series(source, times)
    if not callable(source):
        raise InputError(
            "by must be the name of labels in the recording, a DataFrame of start, stop and label, "
            f"a Series indexed by time, or a function of time, not a {type(source).__name__}."
        )
    values = source(times)
    if np.shape(values) != times.shape:
        raise InputError(
            f"The function given as by= must return one label for each of {len(times):,} times, "
            f"but the shape of its answer is {np.shape(values)}."
        )
    return pd.Series(values).reset_index(drop=True)


def _from_intervals(table: pd.DataFrame, times: np.ndarray) -> pd.Series:
    if not set(_INTERVAL_COLUMNS) <= set(table.columns):
        raise InputError(
            "A table of labels needs the columns start, stop and label, but it has "
            f"{name_some(table.columns)}. Rename them."
        )
    table = table[_INTERVAL_COLUMNS].dropna()
    as_intervals(table[["start", "stop"]].to_numpy(), "The labelled intervals")
    codes, labels = pd.factorize(table["label"])
    bounds = np.searchsorted(times, table[["start", "stop"]].to_numpy(float))
    found = np.full(len(times), -1)
    for code, (start, stop) in zip(codes, bounds, strict=True):
        clashes = start + np.flatnonzero((found[start:stop] >= 0) & (found[start:stop] != code))
        if len(clashes):
            raise InputError(
                f"At {times[clashes[0]]:,.2f} s two labels apply, {labels[found[clashes[0]]]} and "
                f"{labels[code]}. A bin can be in only one cell, so remove the overlap."
            )
        found[start:stop] = code
    known = np.flatnonzero(found >= 0)
    return pd.Series(labels.take(found[known]), index=known)


def _from_series(series: pd.Series, times: np.ndarray) -> pd.Series:
    untimed = isinstance(series.index, pd.RangeIndex) or series.index.dtype.kind not in "iuf"
    if untimed or series.index.hasnans or series.index.nunique() < 2:
        raise InputError(
            "A Series of labels must be indexed by two or more times in seconds, as in "
            "pandas.Series(labels, index=times)."
        )
    series = series.sort_index(kind="stable")
    sampled = series.index.to_numpy(float)
    step = np.median(np.diff(np.unique(sampled)))
    ends = np.minimum(np.r_[sampled[1:], sampled[-1] + step], sampled + _LONGEST_HOLD * step)
    latest = np.searchsorted(sampled, times, side="right") - 1
    known = np.flatnonzero((latest >= 0) & (times < ends[latest]))
    return series.iloc[latest[known]].set_axis(known)


def _cells_of(values: pd.Series, name: str, n_ranges: int) -> tuple[np.ndarray, CellLayout]:
    """Cut a continuous quantity into ranges, and give any other value a cell of its own."""
    n_values = values.nunique()
    continuous = values.dtype.kind == "f" and n_values > n_ranges
    n_cells = n_ranges if continuous else n_values
    if n_cells > MAX_CELLS:
        raise LimitError(
            f"{name} would make {n_cells:,} cells, and the limit is {MAX_CELLS:,}. Use fewer."
        )
    if continuous:
        edges = np.linspace(values.min(), values.max(), n_ranges + 1)
        return np.searchsorted(edges[1:-1], values, side="right"), CellLayout(name, (edges,))
    codes, labels = pd.factorize(values, sort=True)
    return codes, CellLayout(name, labels=tuple(labels.tolist()))
