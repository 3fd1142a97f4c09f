"""Divide the bins into cells: by position, by labels such as trial type, or by both."""

import math
from typing import Any

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import POSITION, CellLayout, cross
from msbio._data.binning import Binned, extent_notes, fill_bins, whole_bins
from msbio._data.conditions import HEAD_DIRECTION, labelled_intervals, whole_if_possible
from msbio._data.grid import MAX_CELLS, cells_at, grid_edges, grid_shape
from msbio._data.intervals import as_intervals, seconds
from msbio._data.recording import Recording
from mscore._base.checks import require_integer
from mscore._base.errors import InputError, LimitError
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some

# A sample of a series holds until the next, but for no more than this many typical steps.
_LONGEST_HOLD = 5
_INTERVAL_COLUMNS = ["start", "stop", "label"]
SPEED = "speed"
# The ranges of a quantity that is crossed with position, and of one, two or more covariates.
_CROSSED_RANGES, _COVARIATE_RANGES = 8, (12, 8, 4)


def as_list(recording: Recording, given: Any, option: str) -> list[Any]:
    """``by`` or ``covariates`` as a list. Text may join several names with commas."""
    if isinstance(given, str) and given not in recording.conditions:
        given = [name.strip() for name in given.split(",")]
    if not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    for at, item in enumerate(given):
        known = isinstance(item, str | pd.DataFrame | pd.Series) or callable(item)
        if not (known or hasattr(item, "as_series") or hasattr(item, "as_dataframe")):
            raise InputError(
                f"{option} takes names of labels in the recording, DataFrames of start, stop and "
                "label, Series indexed by time and functions of time, not a list or other object "
                f"of type {type(item).__name__}."
            )
        if isinstance(item, str) and item in [each for each in given[:at] if isinstance(each, str)]:
            raise InputError(f"{option} names {item!r} twice.")
    return list(given)


def bin_into_cells(
    recording: Recording, by: list[Any], *, bin_ms: float, grid: Any, extent: Any
) -> tuple[Binned, CellLayout]:
    """Bin a recording. A bin's cell is the place and the labels at its middle. See ``analyze``."""
    labels = [item for item in by if not (isinstance(item, str) and item == POSITION)]
    spatial = not by or len(labels) < len(by)
    if not spatial and extent is not None:
        raise InputError(
            "extent bounds the spatial grid, which by= replaces. Give only one, or add 'position' "
            "to by."
        )
    if by and spatial and recording.position is None:
        raise InputError("by names position, but the recording has none. Leave that out.")
    edges = grid_edges(recording, grid, extent) if spatial else ()
    numbers = whole_bins(recording, bin_ms, math.prod(grid_shape(edges)))
    middles, kept = (numbers + 0.5) * bin_ms / 1000, np.ones(len(numbers), bool)
    parts, notes = [], []
    if spatial:
        places = cells_at(recording.position, edges, middles)
        kept &= places >= 0
        notes += extent_notes(kept)
        unit = recording.position.unit if recording.position else ""
        layout = (
            CellLayout(POSITION, edges, unit=unit) if edges else CellLayout(None, labels=("all",))
        )
        parts.append((layout, places))
    for item in labels:
        n_ranges = _CROSSED_RANGES if spatial else require_integer("With by=, grid", grid)
        name, values = _labels_at(recording, item, middles)
        codes = np.full(len(numbers), -1)
        codes[values.index], layout = _cells_of(values, name, n_ranges)
        kept &= codes >= 0
        parts.append((layout, codes))
        notes += _label_notes(layout, len(numbers) - len(values), bin_ms)
    if not kept.any():
        raise InputError("No bin has all the labels of by at once. Cross fewer of them.")
    layout, cells = CellLayout.crossed([(layout, codes[kept]) for layout, codes in parts])
    _require_few(layout.name, layout.n_cells)
    edges = (np.arange(layout.n_cells + 1.0),) if labels else edges
    return fill_bins(recording, bin_ms, numbers[kept], cells.astype(np.int32), edges, notes), layout


def covariate_strata(
    recording: Recording, covariates: list[Any], binned: Binned
) -> tuple[np.ndarray, list[str], list[Note]]:
    """Each bin's cell crossed with its covariates, their names, and notes.

    A quantity is cut into ranges of equal time. Bins in which it is unknown form one more.
    """
    divisions, names, notes = [binned.cells], [], []
    for item in covariates:
        if isinstance(item, str) and item == POSITION:
            raise InputError("To hold position fixed beside other labels, add 'position' to by.")
        n_ranges = _COVARIATE_RANGES[min(len(covariates), len(_COVARIATE_RANGES)) - 1]
        name, values = _labels_at(recording, item, binned.starts + binned.bin_ms / 2000)
        if values.dtype.kind == "f" and values.nunique() > n_ranges:
            values = pd.qcut(values, n_ranges, labels=False, duplicates="drop")
        codes = np.full(binned.n_bins, -1)
        codes[values.index] = pd.factorize(values)[0]
        divisions.append(codes)
        names.append(name)
        n_unknown = binned.n_bins - len(values)
        text = f"The pooled graph holds {name} fixed, at {counted(codes.max() + 1, 'level')}."
        if n_unknown:
            text += f" It is unknown in {counted(n_unknown, 'bin')}, which form one more."
        notes.append((warning if 4 * n_unknown > binned.n_bins else info)("covariate", text))
    strata = cross(divisions)
    _require_few(" and ".join(["Crossing the cells", *names]), strata.max() + 1)
    return strata, names, notes


def labelled_tables(recording: Recording, items: list[Any]) -> list[pd.DataFrame]:
    """Those of the user's own labels that are intervals, and so have onsets."""
    sources = (_source(recording, item) for item in items if not isinstance(item, str))
    return [source for source in sources if isinstance(source, pd.DataFrame)]


def _label_notes(layout: CellLayout, n_unlabelled: int, bin_ms: float) -> list[Note]:
    kind = counted(layout.n_cells, "equal range" if layout.edges else "value")
    text = f"The bins are divided by the {kind} of {layout.name}."
    if n_unlabelled:
        text += (
            f" Left out {counted(n_unlabelled, 'bin')} ({seconds(n_unlabelled * bin_ms / 1000)}) "
            f"with no {layout.name}."
        )
    return [info("labels", text)]


def _source(recording: Recording, item: Any) -> Any:
    """A table of intervals, a Series or a function."""
    if hasattr(item, "as_series"):  # a pynapple Tsd
        return item.as_series()
    if hasattr(item, "as_dataframe"):  # a pynapple IntervalSet
        return labelled_intervals(item)
    if not isinstance(item, str):
        return item
    held: dict[str, Any] = dict(recording.conditions)
    if len(recording.epochs):
        held["epoch"] = recording.epochs.rename(columns={"name": "label"})
    if recording.position is not None:
        held.setdefault(SPEED, recording.position.speed)
    if item not in held:
        offer = (
            f"It has {name_some(held, 30)}." if held else "It has no epochs, trials or tracking."
        )
        raise InputError(f"The recording has no labels called {item!r}. {offer}")
    # Some sources give whole degrees, which would each be a label.
    return held[item].astype(float) if item == HEAD_DIRECTION else held[item]


def _labels_at(recording: Recording, item: Any, times: np.ndarray) -> tuple[str, pd.Series]:
    """The name, and the label at each time where it is known, indexed by the time's position."""
    source = _source(recording, item)
    name = item if isinstance(item, str) else getattr(source, "name", None)
    name = name if isinstance(name, str) else "label"
    if isinstance(source, pd.DataFrame):
        values = _from_intervals(source, times)
    elif isinstance(source, pd.Series):
        values = _from_series(source, times)
    elif np.shape(values := source(times)) != times.shape:
        raise InputError(
            f"A function of time must return one label for each of {len(times):,} times, but the "
            f"shape of its answer is {np.shape(values)}."
        )
    else:
        values = pd.Series(values).reset_index(drop=True)
    values = values.replace([np.inf, -np.inf], np.nan) if values.dtype.kind == "f" else values
    if values.dropna().empty:
        raise InputError(
            f"No bin has a {name}. Its times must be in seconds on the recording's clock, which "
            f"is valid from {recording.valid[0, 0]:,.1f} to {recording.valid[-1, 1]:,.1f} s."
        )
    return name, values.dropna()


def _from_intervals(table: pd.DataFrame, times: np.ndarray) -> pd.Series:
    if not set(_INTERVAL_COLUMNS) <= set(table.columns):
        raise InputError(
            "A table of labels needs the columns start, stop and label, but it has "
            f"{name_some(table.columns)}. Rename them."
        )
    table = table[_INTERVAL_COLUMNS].dropna()
    as_intervals(table[["start", "stop"]].to_numpy(), "The labelled intervals")
    codes, labels = pd.factorize(whole_if_possible(table["label"]))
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
    _require_few(name, n_ranges if continuous else n_values)
    if continuous:
        edges = np.linspace(values.min(), values.max(), n_ranges + 1)
        return np.searchsorted(edges[1:-1], values, side="right"), CellLayout(name, (edges,))
    codes, labels = pd.factorize(values, sort=True)
    return codes, CellLayout(name, labels=tuple(labels.tolist()))


def _require_few(name: str | None, n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        raise LimitError(
            f"{name} would make {n_cells:,} cells, and the limit is {MAX_CELLS:,}. Use fewer."
        )
