"""One session of sorted spikes, whatever format it came in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from msbio._data.conditions import HEAD_DIRECTION, radians_at
from msbio._data.intervals import Intervals, contains, duration, intersect, seconds
from msbio._data.position import Position
from mscore._base.checks import require_number
from mscore._base.text import counted

# Marks an NWB file as simulated.
SIMULATED_KEYWORD = "simulated"


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Spike trains with their units' descriptions, the animal's path and the time to analyse.

    Make one with ``msbio.read_recording`` or ``Recording.from_arrays``.

    Attributes
    ----------
    spikes : tuple of ndarray
        Each unit's spike times in seconds, sorted.
    units : DataFrame
        A row per unit, indexed by its label (text). It has ``tetrode`` and ``cell_type`` where
        the source gives them, and the source's other columns.
    position : Position or None
        ``times``, ``coordinates`` (NaN where lost) and the ``tracked`` intervals.
    valid : ndarray, shape (k, 2)
        Start and stop, in seconds, of the time that was recorded, tracked and selected.
    observed : tuple of ndarray
        For each unit, the intervals in which it could be heard. Outside them it is missing.
    epochs : DataFrame
        ``name``, ``start`` and ``stop`` of each named stretch of time.
    notes : tuple of str
        What was assumed or left out, in plain sentences.
    source : str
        The file or folder that was read.
    simulated : bool
        Whether it was made by ``msbio.simulate_recording``.
    conditions : dict
        Labels over time, for ``analyze(by=name)``: for each column of the trials a table of
        ``start``, ``stop`` and ``label``, and ``head_direction`` as a Series indexed by seconds.
    resolution : float or None
        The step of the spike times in seconds, where the source states it or stores no finer.
    binned : bool
        Whether it was made by ``from_binned``, so that its spikes stand for active frames.
    """

    spikes: tuple[NDArray[np.float64], ...]
    units: pd.DataFrame
    position: Position | None
    valid: Intervals
    observed: tuple[Intervals, ...]
    epochs: pd.DataFrame
    notes: tuple[str, ...] = ()
    source: str = ""
    simulated: bool = False
    conditions: Mapping[str, pd.DataFrame | pd.Series] = field(default_factory=dict)
    resolution: float | None = None
    binned: bool = False

    @classmethod
    def from_arrays(
        cls,
        spikes: Any,
        *,
        units: Any = None,
        tetrodes: Any = None,
        position: Any = None,
        epochs: Any = None,
        valid: Any = None,
        observed: Any = None,
        trials: Any = None,
        head_direction: Any = None,
        **options: Any,
    ) -> "Recording":
        """A recording from arrays, or from pandas, pynapple, Neo or SpikeInterface objects.

        Parameters
        ----------
        spikes : list or dict of arrays, (times, clusters), DataFrame, or a library's object
            Each unit's spike times in seconds. A dict's keys are the labels. A DataFrame has a
            row per spike, with columns ``unit`` and ``time``, or per unit, with ``spike_times``.
            Also a padded matrix, a TsGroup, Neo trains, a Neo Segment or Block, or a SpikeInterface
            sorting.
        units : DataFrame or dict of columns, optional
            A row per unit, such as ``cell_type``. Matched by label if its index holds the
            labels, and otherwise by order.
        tetrodes : sequence or dict, optional
            Each unit's tetrode.
        position : (times, coordinates), DataFrame, Tsd, TsdFrame or Neo signal, optional
            Coordinates have shape (T,) or (T, 1 to 4).
        epochs : dict, optional
            For each name a (start, stop) pair, several pairs, or a pynapple.IntervalSet.
        valid : (start, stop) pairs, optional
            When the recording ran. By default, from about the first spike to the last.
        observed : list or dict of (start, stop) pairs, optional
            When each unit could be heard, if not throughout.
        trials : (start, stop) pairs, DataFrame or pynapple.IntervalSet, optional
            Each further column becomes a condition, as ``trials.outcome``.
        head_direction : (times, angles), Series or pynapple.Tsd, optional
        **options
            Those of ``msbio.read_recording``, such as ``time_unit``.

        Examples
        --------
        >>> import msbio
        >>> msbio.Recording.from_arrays({"a": [0.1, 0.5], "b": [0.2]}, valid=(0, 1)).duration
        1.0
        """
        from msbio._readers.arrays import read_arrays
        from msbio._readers.assemble import assemble
        from msbio._readers.source import ReadOptions

        settings = ReadOptions(**options)
        found = read_arrays(
            spikes,
            settings,
            units=units,
            tetrodes=tetrodes,
            position=position,
            epochs=epochs,
            valid=valid,
            observed=observed,
            trials=trials,
            head_direction=head_direction,
        )
        return assemble(found, settings)

    @classmethod
    def from_binned(
        cls, activity: Any, *, rate: float | None = None, times: Any = None, **options: Any
    ) -> "Recording":
        """A recording from spike counts or deconvolved calcium. Bins hold whole frames.

        Parameters
        ----------
        activity : array (units × frames), or DataFrame or pynapple.TsdFrame (frames × units)
            A unit is active in a frame if its value is above ``activity_threshold``, by default
            0. NaN means that it was not observed.
        rate : float, optional
            Frames a second. The first frame starts at 0.
        times : array, optional
            Each frame's time in seconds, in place of ``rate``. Gaps are left out. By default,
            those that the DataFrame or TsdFrame holds.
        **options
            ``activity_threshold``, and the keywords of ``from_arrays``, such as ``position``.

        Examples
        --------
        >>> import msbio
        >>> recording = msbio.Recording.from_binned([[0, 2, 0, 1], [1, 0, 0, 0]], rate=10)
        >>> recording.resolution, recording.unit_table()["n_spikes"].tolist()
        (0.1, [2, 1])
        """
        from msbio._readers.arrays import read_arrays
        from msbio._readers.assemble import assemble
        from msbio._readers.source import ReadOptions

        reading = {name: options.pop(name) for name in vars(ReadOptions()) if name in options}
        if rate is not None:
            reading["frame_rate"] = require_number("rate", rate, above=0)
        settings = ReadOptions(**reading)
        found = read_arrays(activity, settings, binned=True, times=times, **options)
        return assemble(found, settings)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.units.index)

    @property
    def n_units(self) -> int:
        return len(self.spikes)

    @property
    def duration(self) -> float:
        """Seconds of valid time."""
        return duration(self.valid)

    @property
    def trials(self) -> pd.DataFrame:
        """``start`` and ``stop`` of each trial, in order. Their columns are in ``conditions``."""
        trials = self.epochs.loc[self.epochs["name"] == "trials", ["start", "stop"]]
        return trials.astype(float).sort_values("start", ignore_index=True)

    def heading(self, times: ArrayLike) -> NDArray[np.float64] | None:
        """Head direction in radians at ``times``, NaN where unknown; None if there is none."""
        angles = self.conditions.get(HEAD_DIRECTION)
        return None if angles is None else radians_at(angles, np.asarray(times, np.float64))

    def unit_table(self) -> pd.DataFrame:
        """``units``, led by each unit's ``n_spikes`` and ``rate_hz`` in its valid time."""
        heard = [intersect(self.valid, intervals) for intervals in self.observed]
        counts = [int(contains(*pair).sum()) for pair in zip(heard, self.spikes, strict=True)]
        table = pd.DataFrame({"n_spikes": counts}, index=self.units.index)
        table["rate_hz"] = table["n_spikes"] / np.array([duration(time) for time in heard])
        return table.join(self.units.drop(columns=table.columns, errors="ignore"))

    def select(
        self,
        *,
        epoch: str | Iterable[str] | None = None,
        start: float | None = None,
        stop: float | None = None,
        intervals: ArrayLike | None = None,
        min_speed: float | None = None,
        max_speed: float | None = None,
        max_silence: float | None = None,
        units: Iterable[Any] | None = None,
        where: str | Iterable[str] | Mapping[str, Any] | None = None,
    ) -> "Recording":
        """The part that meets every condition given. Notes count what each left out.

        Parameters
        ----------
        epoch : str or list of str
            Names in ``epochs``.
        start, stop : float
            Seconds, on the recording's clock.
        intervals : (start, stop) pairs
            Any other stretches of time to keep.
        min_speed, max_speed : float
            In the position's unit of length per second.
        max_silence : float
            Leave out stretches longer than this many seconds in which no unit fires.
        units : list
            The labels to keep.
        where : str, list of str or dict
            Conditions on the columns of ``unit_table()``: ``"quality=good"``, ``"rate_hz>0.5"``,
            ``"tetrode!=3,4"``, or ``{"cell_type": ["grid", "interneuron"]}``.

        Examples
        --------
        >>> import msbio
        >>> recording = msbio.Recording.from_arrays([[0.1, 9.0], [4.0]], tetrodes=[1, 2])
        >>> chosen = recording.select(start=2, stop=5, where="tetrode=2")
        >>> chosen.labels, chosen.duration
        (('1',), 3.0)
        """
        from msbio._data import selection

        chosen = selection.by_time(self, epoch, start, stop, intervals)
        chosen = selection.by_speed(chosen, min_speed, max_speed)
        chosen = selection.by_silence(chosen, max_silence)
        return selection.by_unit(chosen, units, where)

    def with_note(self, note: str, **changes: Any) -> "Recording":
        """A copy with the fields in ``changes`` replaced, and a note that says so."""
        return replace(self, notes=(*self.notes, note), **changes)

    def _headline(self) -> str:
        parts = [counted(self.n_units, "unit")]
        if "tetrode" in self.units:
            parts[0] += f" on {counted(self.units['tetrode'].nunique(), 'tetrode')}"
        parts.append(counted(sum(map(len, self.spikes)), "spike"))
        parts.append(f"{seconds(self.duration)} valid")
        parts.append(f"{self.position.n_dimensions}D position" if self.position else "no position")
        return f"{'Simulated recording' if self.simulated else 'Recording'}: {', '.join(parts)}"

    def __repr__(self) -> str:
        return f"<{self._headline()}; {counted(len(self.notes), 'note')}>"

    def _repr_html_(self) -> str:
        from mscore._display.page import notebook_html

        return notebook_html(self._headline(), self.notes, self.unit_table())
