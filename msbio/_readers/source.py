"""What every reader is given, and what it hands on to be validated."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text
from msbio._data.intervals import Intervals
from msbio._data.tracking import Track
from msbio._readers.clocks.storage import unwrap_counter
from mscore._base.checks import require_choice, require_number
from mscore._base.errors import InputError, IsingSelectError
from mscore._base.notes import info
from mscore._base.text import counted

FORMATS = (
    "an NWB file, a folder with a spikes table (spikes.csv), a Phy or Kilosort folder "
    "(spike_times.npy), a Neuroscope folder (.res and .clu files), an ALF folder "
    "(spikes.times.npy), a CellExplorer .mat file, or a .nex, .plx or .nev file"
)
TICKS_PER_SECOND = {"min": 1 / 60, "s": 1.0, "ms": 1e3, "us": 1e6}

Epoch = tuple[str, float, float]


@contextmanager
def any_failure(message: Callable[[Exception], str]) -> Iterator[None]:
    """pynwb, Neo and SciPy raise whatever a damaged file leads to. Make that an ``InputError``."""
    try:
        yield
    except (IsingSelectError, MemoryError):
        raise
    except Exception as error:
        raise InputError(message(error)) from error


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the source's name, if it has one, in front of an ``InputError``."""
    try:
        yield
    except InputError as error:
        if not source:
            raise
        raise InputError(f"{source}: {error}") from None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of ``read_recording``, which documents them."""

    time_unit: str | None = None
    sampling_rate: float | None = None
    tetrode_column: str | None = None
    label_column: str | None = None
    units_table: str | None = None
    position_series: str | None = None
    position_file: str | os.PathLike[str] | None = None
    position_time_unit: str | None = None
    position_rate: float | None = None
    position_offset: float = 0.0
    ignore_position: bool = False
    max_gap: float | None = None
    max_still: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    sort_spikes: bool = False
    keep_invalid: str | None = None
    frame_rate: float | None = None
    activity_threshold: float | None = None

    def __post_init__(self) -> None:
        for name in ("time_unit", "position_time_unit"):
            require_choice(name, getattr(self, name), (None, "s", "ms", "us"))
        for name in ("sampling_rate", "position_rate", "frame_rate"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), above=0)
        for name in ("max_gap", "max_still"):
            if getattr(self, name) not in (None, math.inf):
                require_number(name, getattr(self, name), above=0)
        require_number("position_offset", self.position_offset)
        if self.activity_threshold is not None:
            require_number("activity_threshold", self.activity_threshold)
        if self.time_unit and self.sampling_rate:
            raise InputError(
                "Give time_unit (--time-unit) or sampling_rate (--sampling-rate), not both. The "
                "tracking has its own position_time_unit (--position-time-unit)."
            )

    @property
    def ticks(self) -> float | None:
        """Time units per second of the spikes, if the user stated them."""
        return self.sampling_rate or TICKS_PER_SECOND.get(self.time_unit or "")

    @property
    def own_position(self) -> bool:
        """Whether the reader should look for tracking in the source itself."""
        return not self.ignore_position and self.position_file is None


@dataclass(eq=False)
class Found:
    """A source's content as stored: unchecked, and on its own clock.

    Attributes
    ----------
    units : DataFrame
        A row per spike train, indexed by the source's ids, which may repeat.
    spike_ticks, interval_ticks : float, optional
        Time units per second of the spikes and of all intervals, if the source states them.
    resolution : float, optional
        The step of the spike times that the source states, in seconds.
    recorded, invalid : ndarray, shape (k, 2), optional
        When the recording ran, and the stretches marked as bad.
    one_clock : bool
        Whether the source shows that its clock never restarts, whatever the spikes' order.
    """

    name: str
    spikes: list[NDArray[np.float64]]
    units: pd.DataFrame
    spike_ticks: float | None = None
    track: Track | None = None
    recorded: Intervals | None = None
    invalid: Intervals | None = None
    observed: list[Intervals] | None = None
    epochs: list[Epoch] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    interval_ticks: float | None = None
    conditions: dict[str, pd.DataFrame] = field(default_factory=dict)
    heading: Track | None = None
    resolution: float | None = None
    binned: bool = False
    one_clock: bool = False

    def ticks(self, options: ReadOptions) -> float | None:
        """Time units per second of the spikes. The options win, unless the source is in seconds."""
        return 1.0 if self.spike_ticks == 1 else options.ticks or self.spike_ticks

    def add_trials(self, table: pd.DataFrame) -> None:
        """Trials, as start, stop and other columns, are one epoch and a condition per column."""
        ends = table[["start", "stop"]]
        self.epochs += [("trials", start, stop) for start, stop in ends.to_numpy()]
        for name in table.columns[2:]:
            self.conditions[f"trials.{name}"] = ends.assign(label=table[name])


def found_by_cluster(times: NDArray, clusters: NDArray) -> Found:
    """A unit for each cluster number or name. Spikes of cluster −1 or NaN belong to none."""
    notes: list[str] = []
    assigned = clusters >= 0 if clusters.dtype.kind in "if" else pd.notna(clusters)
    if not assigned.all():
        text = f"Left out {counted(int((~assigned).sum()), 'spike')} with no cluster."
        notes.append(info("noise_clusters", text))
    codes, ids = pd.factorize(clusters[assigned], sort=True)
    spikes = split_by_unit(unwrap_counter(times, notes)[assigned], codes, len(ids))
    return Found("", spikes, pd.DataFrame(index=pd.Index(map(as_text, ids.tolist()))), notes=notes)


def split_by_unit(times: NDArray, codes: NDArray, n_units: int) -> list[NDArray[np.float64]]:
    """One train for each code from 0 to ``n_units`` − 1."""
    narrow = codes.astype(np.min_scalar_type(n_units))  # up to 16 bits, NumPy sorts by radix
    ordered = times[np.argsort(narrow, kind="stable")].astype(np.float64, copy=False)
    return np.split(ordered, np.cumsum(np.bincount(narrow, minlength=n_units)))[:-1]
