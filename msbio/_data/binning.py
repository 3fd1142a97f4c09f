"""Cut a recording into time bins, and sort the bins into spatial cells."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msbio._data.grid import cells_at, grid_edges, grid_shape
from msbio._data.intervals import Intervals, contains, intersect, merge, seconds
from msbio._data.recording import Recording
from mscore._base.checks import require_number
from mscore._base.errors import InputError, LimitError
from mscore._base.limits import require_memory
from mscore._base.notes import Note, info
from mscore._base.text import counted, name_some
from mscore._data.samples import Samples

MIN_BIN_MS = 0.1
MAX_BINS = 100_000_000

# Times this close to an edge are on it: far below any sampling period, far above rounding.
_EDGE_TOLERANCE = 1e-9
_WORKING_BYTES_PER_BIN = 80


@dataclass(frozen=True, eq=False, repr=False)
class Binned:
    """Which units fired in each time bin, and where the animal was. Only valid bins are held.

    Attributes
    ----------
    labels : tuple of str
    bin_ms : float
    starts : ndarray, shape (n_bins,)
        Each bin's start in seconds, a multiple of the bin width. A bin is [start, start + width).
    cells : ndarray, shape (n_bins,)
        Each bin's spatial cell, ``numpy.ravel_multi_index((ix, iy), shape)``.
    edges : tuple of ndarray
        The grid's edges along x and y: one array for 1D position, and none without position.
    spike_counts, observed_bins : ndarray, shape (n_units, n_cells)
        Spikes of each unit in each cell, and the bins in which it was observed there.
    n_spikes_left_out : int
        Spikes outside the bins that were kept, or in which their unit was not observed.
    notes : tuple of str
        What binning left out, and the silent units. The recording's own notes are not repeated.
    """

    labels: tuple[str, ...]
    bin_ms: float
    starts: NDArray[np.float64]
    cells: NDArray[np.int32]
    edges: tuple[NDArray[np.float64], ...]
    spike_counts: NDArray[np.int64]
    observed_bins: NDArray[np.int64]
    n_spikes_left_out: int
    notes: tuple[str, ...]
    _spike_rows: tuple[NDArray[np.int32], ...]  # for each unit, the bin of each spike
    # One bit per bin and unit, in rows of bytes. Nothing is held if no unit is ever unobserved.
    _unobserved: NDArray[np.uint8] | None

    def __repr__(self) -> str:
        return (
            f"<Binned: {counted(self.n_units, 'unit')}, {counted(self.n_bins, 'bin')} of "
            f"{self.bin_ms:g} ms, {counted(self.n_cells, 'cell')}>"
        )

    @property
    def n_units(self) -> int:
        return len(self.labels)

    @property
    def n_bins(self) -> int:
        return len(self.starts)

    @property
    def shape(self) -> tuple[int, ...]:
        """Cells along x and y: (nx, ny), (nx,), or (1,) without position."""
        return grid_shape(self.edges)

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def occupancy(self) -> NDArray[np.intp]:
        """Bins in each cell, shape (n_cells,)."""
        return np.bincount(self.cells, minlength=self.n_cells)

    def samples(self, rows: Any = slice(None), *, counts: bool = False) -> Samples:
        """The bins picked by a slice, mask or row numbers: +1 fired, −1 silent, 0 unobserved.

        With ``counts``, the values 1, 2 and 3 stand for no spike, one, and two or more.
        """
        fired = self._fired[rows]
        require_memory(
            len(fired) * self.n_units,
            f"{counted(len(fired), 'bin')} of {counted(self.n_units, 'unit')}",
            "Use wider bins, fewer units or a shorter time.",
        )
        values = self._unpacked(fired)
        values += self._unpacked(self._fired_twice[rows]) + 1 if counts else values - 1
        if self._unobserved is not None:
            values *= 1 - self._unpacked(self._unobserved[rows])
        return Samples(values, self.labels, states=((0, 1, 2),) * self.n_units if counts else None)

    @cached_property
    def _fired(self) -> NDArray[np.uint8]:
        return self._bits(self._spike_rows)

    @cached_property
    def _fired_twice(self) -> NDArray[np.uint8]:
        return self._bits(rows[1:][rows[1:] == rows[:-1]] for rows in self._spike_rows)

    def _bits(self, rows_of_units: Iterable[NDArray[np.int32]]) -> NDArray[np.uint8]:
        bits = np.zeros((math.ceil(self.n_units / 8), self.n_bins), np.uint8)
        for unit, rows in enumerate(rows_of_units):
            bits[unit // 8, rows] |= np.uint8(1 << unit % 8)
        return np.ascontiguousarray(bits.T)

    def _observed(self, unit: int) -> NDArray[np.bool_] | None:
        """The bins in which a unit was observed, or None if that is all of them."""
        if self._unobserved is None or self.observed_bins[unit].sum() == self.n_bins:
            return None
        return self._unobserved[:, unit // 8] & (1 << unit % 8) == 0

    def _unpacked(self, bits: NDArray[np.uint8]) -> NDArray[np.int8]:
        return np.unpackbits(bits, axis=1, count=self.n_units, bitorder="little").view(np.int8)


def bin_recording(
    recording: Recording,
    *,
    bin_ms: float = 10,
    grid: int | Sequence[int] = 20,
    extent: Sequence[tuple[float, float]] | None = None,
) -> Binned:
    """Bin a recording in time and space.

    Parameters
    ----------
    recording : Recording
    bin_ms : float
        The width of a bin in milliseconds. Bins partly outside the valid time are left out.
    grid : int or (int, int)
        Cells along each axis. A bin's cell is where the animal was at the middle of the bin.
    extent : (low, high) for each axis, optional
        The grid's bounds, by default those of the path in the valid time. Time spent outside
        is left out. Give the same extent to compare epochs cell by cell.

    Raises
    ------
    LimitError
        Before allocating, if the bins or the cells would be too many.

    Examples
    --------
    >>> import msbio
    >>> recording = msbio.Recording.from_arrays([[0.005], [0.012, 0.027]], valid=(0, 0.03))
    >>> msbio.bin_recording(recording).samples().values.tolist()
    [[1, -1], [-1, 1], [-1, 1]]
    """
    edges = grid_edges(recording, grid, extent)
    numbers = whole_bins(recording, bin_ms, math.prod(grid_shape(edges)))
    cells = cells_at(recording.position, edges, (numbers + 0.5) * bin_ms / 1000)
    inside = cells >= 0
    return fill_bins(recording, bin_ms, numbers[inside], cells[inside], edges, extent_notes(inside))


def extent_notes(inside: NDArray[np.bool_]) -> list[Note]:
    """Count the bins outside the grid, or refuse if that is all of them."""
    if not inside.any():
        raise InputError("The animal is never inside the extent. Widen it, or omit it.")
    text = f"Left out {(~inside).sum():,} bins outside the extent."
    return [] if inside.all() else [info("outside_extent", text)]


def whole_bins(recording: Recording, bin_ms: float, n_cells: int = 1) -> NDArray[np.int64]:
    """The numbers of the bins that lie wholly in valid time; bin k starts at k × width."""
    _refuse_too_large(recording, require_number("bin_ms", bin_ms, above=0), n_cells)
    numbers = _expand(_bin_ranges(recording.valid, bin_ms))
    if not len(numbers):
        raise InputError(
            f"No bin of {bin_ms:g} ms fits in the valid time, whose longest stretch is "
            f"{seconds(np.diff(recording.valid).max())}. Use narrower bins (bin_ms=, --bin-ms)."
        )
    return numbers


def bin_numbers(times: NDArray[np.float64], bin_ms: float) -> NDArray[np.int64]:
    """floor(time / width), right also for times that lie on an edge.

    0.29 / 0.01 is 28.999… in floating point, so each time is compared with its nearest edge.
    """
    nearest = np.rint(times * (1000 / bin_ms))
    tolerance = _EDGE_TOLERANCE + np.spacing(np.abs(times))
    return nearest.astype(np.int64) - (nearest * bin_ms / 1000 - times > tolerance)


def _bin_ranges(intervals: Intervals, bin_ms: float) -> NDArray[np.int64]:
    """[first, stop) bin numbers of the bins that lie wholly in each interval."""
    first = -bin_numbers(-intervals[:, 0], bin_ms)
    return np.column_stack([first, np.maximum(first, bin_numbers(intervals[:, 1], bin_ms))])


def _expand(ranges: NDArray[np.int64]) -> NDArray[np.int64]:
    """Every integer of the [first, stop) ranges, in order."""
    lengths = ranges[:, 1] - ranges[:, 0]
    return np.arange(lengths.sum()) + np.repeat(ranges[:, 1] - lengths.cumsum(), lengths)


def _refuse_too_large(recording: Recording, bin_ms: float, n_cells: int) -> None:
    n_bins = recording.duration * 1000 / bin_ms
    n_bytes = n_bins * (_WORKING_BYTES_PER_BIN + recording.n_units / 4)
    what = f"{n_bins:,.0f} bins of {bin_ms:g} ms over {seconds(recording.duration)}"
    remedy = "Use wider bins (bin_ms=, --bin-ms; 5 to 20 ms is usual), or select a shorter time."
    if bin_ms < MIN_BIN_MS or n_bins > MAX_BINS:
        raise LimitError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB. The limits are {MAX_BINS:,} bins, "
            f"each at least {MIN_BIN_MS} ms wide. {remedy}"
        )
    require_memory(n_bytes + 16 * n_cells * recording.n_units, what, remedy)
    if np.spacing(np.abs(recording.valid).max()) > bin_ms / 1000 / 100:
        raise InputError(
            f"Times as large as {np.abs(recording.valid).max():.3g} s are too coarse for bins of "
            f"{bin_ms:g} ms. Check their unit (time_unit=, --time-unit)."
        )


def fill_bins(
    recording: Recording,
    bin_ms: float,
    numbers: NDArray[np.int64],
    cells: NDArray[np.int32],
    edges: tuple[NDArray[np.float64], ...],
    notes: list[Note],
) -> Binned:
    """Put each unit's spikes in the bins with these numbers."""
    n_cells = math.prod(grid_shape(edges))
    spike_rows = []
    unobserved = np.zeros((math.ceil(recording.n_units / 8), len(numbers)), np.uint8)
    spike_counts = np.zeros((recording.n_units, n_cells), np.int64)
    observed_bins = np.tile(np.bincount(cells, minlength=n_cells), (recording.n_units, 1))
    span = merge([recording.valid[0, 0], recording.valid[-1, 1]])
    for unit, train in enumerate(recording.spikes):
        rows = _rows(train[contains(span + np.array([-1, 1]), train)], bin_ms, numbers)
        heard = _bin_ranges(intersect(recording.observed[unit], span), bin_ms)
        heard_rows = np.searchsorted(numbers, heard)
        if np.diff(heard_rows).sum() < len(numbers):
            missing = np.ones(len(numbers), bool)
            missing[_expand(heard_rows)] = False
            unobserved[unit // 8, missing] |= np.uint8(1 << unit % 8)
            observed_bins[unit] -= np.bincount(cells[missing], minlength=n_cells)
            rows = rows[~missing[rows]]
        spike_rows.append(rows.astype(np.int32))
        spike_counts[unit] = np.bincount(cells[rows], minlength=n_cells)
    n_left_out = sum(map(len, recording.spikes)) - int(spike_counts.sum())
    notes += _notes(recording, bin_ms, len(numbers), spike_counts, observed_bins, n_left_out)
    return Binned(
        recording.labels,
        float(bin_ms),
        numbers * bin_ms / 1000,
        cells,
        edges,
        spike_counts,
        observed_bins,
        n_left_out,
        tuple(notes),
        tuple(spike_rows),
        np.ascontiguousarray(unobserved.T) if unobserved.any() else None,
    )


def _rows(times: NDArray[np.float64], bin_ms: float, numbers: NDArray[np.int64]) -> NDArray:
    """The row of each time that falls in one of the numbered bins."""
    wanted = bin_numbers(times, bin_ms)
    rows = np.minimum(np.searchsorted(numbers, wanted), len(numbers) - 1)
    return rows[numbers[rows] == wanted]


def _notes(
    recording: Recording,
    bin_ms: float,
    n_bins: int,
    spike_counts: NDArray[np.int64],
    observed_bins: NDArray[np.int64],
    n_left_out: int,
) -> list[Note]:
    labels, notes = recording.units.index, []
    if n_left_out:
        notes.append(
            info(
                "spikes_left_out",
                f"Left out {n_left_out:,} of {counted(n_left_out + spike_counts.sum(), 'spike')}, "
                f"outside the {counted(n_bins, 'bin')} ({seconds(n_bins * bin_ms / 1000)}) that "
                "lie wholly in valid, observed time.",
            )
        )
    if len(partial := labels[observed_bins.sum(axis=1) < n_bins]):
        notes.append(
            info(
                "partly_observed",
                f"Observed for only part of the time, and missing (not silent) for the rest: "
                f"{counted(len(partial), 'unit')}, {name_some(partial)}.",
            )
        )
    if len(silent := labels[spike_counts.sum(axis=1) == 0]):
        notes.append(
            info(
                "silent_units",
                f"Kept {counted(len(silent), 'silent unit')}, with no spike in the bins and so no "
                f"bonds: {name_some(silent)}.",
            )
        )
    return notes
