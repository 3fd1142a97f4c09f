"""Units that come and go, as when a probe drifts, in a source that does not say so."""

from functools import partial

import numpy as np

from msbio._data.binning import Binned, bin_recording
from msbio._data.grid import cells_at, grid_edges
from msbio._data.intervals import merge, runs, span_text, subtract
from msbio._data.recording import Recording
from mscore._base.notes import warning
from mscore._base.text import counted, name_some

_N_BLOCKS, _GRID = 40, 15
# A unit is absent from a run of blocks in which it gives this share of its usual spikes or less,
# if the run is at least so long in blocks, in seconds and in usual spikes.
_QUIET_SHARE, _FEWEST_BLOCKS, _FEWEST_SECONDS, _FEWEST_SPIKES = 0.1, 4, 45, 50
# In the other blocks it must fire steadily. One that only ever fires now and then is not absent.
_STEADY_SHARE = 0.7


def mark_absences(recording: Recording, binned: Binned | None = None) -> Recording:
    """Take a unit as not observed where it falls silent for long. The same object if none does.

    What is usual comes from its rate in each cell of ``binned`` and at each place, so that a place
    cell is not absent while the animal is elsewhere.
    """
    binned = binned or bin_recording(recording)
    n_bins, width = binned.n_bins, binned.bin_ms / 1000
    bounds = np.arange(_N_BLOCKS + 1) * n_bins // _N_BLOCKS
    usual = _usual(binned, binned.cells, bounds)
    if recording.position is not None:
        edges = grid_edges(recording, _GRID, None)
        places = cells_at(recording.position, edges, binned.starts + width / 2)
        usual = np.minimum(usual, _usual(binned, places + 1, bounds))
    observed, names = list(recording.observed), []
    for unit in np.flatnonzero(binned.observed_bins.sum(axis=1) == n_bins):
        rows = binned._spike_rows[unit]
        n_before = np.searchsorted(rows, bounds)
        quiet = np.diff(n_before) <= _QUIET_SHARE * usual[unit]
        gaps = [
            (a, b)
            for a, b in runs(quiet)
            if b - a >= _FEWEST_BLOCKS
            and (bounds[b] - bounds[a]) * width >= _FEWEST_SECONDS
            and usual[unit, a:b].sum() >= _FEWEST_SPIKES
        ]
        n_present = _N_BLOCKS - sum(b - a for a, b in gaps)
        if not gaps or (~quiet).sum() < max(_STEADY_SHARE * n_present, 2):
            continue
        # Each gap runs from the last spike before its blocks to the first spike after them.
        ends = np.r_[0, rows + 1][n_before], np.r_[rows, n_bins][n_before] - 1
        absent = merge(
            [(binned.starts[ends[0][a]], binned.starts[ends[1][b]] + width) for a, b in gaps]
        )
        observed[unit] = subtract(observed[unit], absent)
        names.append(
            f"{recording.labels[unit]} ({name_some((span_text(*gap) for gap in absent), 2)})"
        )
    if not names:
        return recording
    note = warning(
        "come_and_go",
        f"{counted(len(names), 'unit')} fell silent for long, as when units come and go, and "
        f"counted as missing then: {name_some(names, 20)}. As silence, that time would bond them.",
    )
    return recording.with_note(note, observed=tuple(observed))


def _usual(binned: Binned, cells: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Units × blocks: the spikes that each unit's mean rate in each of ``cells`` would give."""
    count = partial(np.bincount, minlength=cells.max() + 1)
    rates = np.array([count(cells[rows]) for rows in binned._spike_rows]) / np.maximum(
        count(cells), 1
    )
    return rates @ np.transpose([count(block) for block in np.split(cells, bounds[1:-1])])
