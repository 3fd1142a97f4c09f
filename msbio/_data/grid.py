"""The grid of spatial cells."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msbio._data.intervals import seconds
from msbio._data.position import Position
from msbio._data.recording import Recording
from mscore._base.checks import require_integer
from mscore._base.errors import InputError, LimitError
from mscore._base.text import counted

MAX_CELLS = 100_000


def grid_shape(edges: Sequence[NDArray[np.float64]]) -> tuple[int, ...]:
    """Cells along each axis; (1,) if there are no axes."""
    return tuple(len(axis) - 1 for axis in edges) or (1,)


def grid_edges(recording: Recording, grid: Any, extent: Any) -> tuple[NDArray[np.float64], ...]:
    """The edges along each axis of position. See ``bin_recording`` for the options."""
    per_axis = isinstance(grid, tuple | list | np.ndarray)
    sizes = [require_integer("grid", size) for size in (grid if per_axis else [grid])]
    position = recording.position
    if position is None:
        return ()
    if not per_axis:
        sizes *= position.n_dimensions
    if len(sizes) != position.n_dimensions:
        raise InputError(f"grid is {grid}, but position is {position.n_dimensions}D.")
    if (n_cells := math.prod(sizes)) > MAX_CELLS:
        raise LimitError(
            f"A grid of {' × '.join(f'{size:,}' for size in sizes)} has {n_cells:,} cells, with "
            f"{seconds(recording.duration / n_cells)} of data each on average. The limit is "
            f"{MAX_CELLS:,} cells. Use a coarser grid (grid=, --grid; 20 is usual)."
        )
    bounds = position.bounds(recording.valid) if extent is None else _extent(extent, sizes)
    return tuple(
        np.linspace(low, high, size + 1) for (low, high), size in zip(bounds, sizes, strict=True)
    )


def _extent(extent: Any, sizes: list[int]) -> NDArray[np.float64]:
    try:
        bounds = np.asarray(extent, np.float64).reshape(len(sizes), 2)
    except (TypeError, ValueError):
        bounds = np.full((1, 2), np.nan)
    if not (np.isfinite(bounds).all() and (bounds[:, 0] < bounds[:, 1]).all()):
        raise InputError(
            f"extent must be {counted(len(sizes), '(low, high) pair')}, one per axis, not {extent}."
        )
    return bounds


def cells_at(
    position: Position | None, edges: Sequence[NDArray[np.float64]], times: NDArray[np.float64]
) -> NDArray[np.int32]:
    """The cell at each time, or −1 outside the grid."""
    cells = np.zeros(len(times), np.int32)
    if position is None:
        return cells
    inside = np.ones(len(times), bool)
    for axis, places in zip(edges, position.at(times).T, strict=True):
        cells *= len(axis) - 1
        cells += np.searchsorted(axis[1:-1], places, side="right")
        rounding = 1e-9 * (axis[-1] - axis[0])
        inside &= (axis[0] - rounding <= places) & (places <= axis[-1] + rounding)
    cells[~inside] = -1
    return cells
