"""Validate what a reader found, once for every format, into a ``Recording``."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.conditions import whole_if_possible
from msbio._data.intervals import ALWAYS, Intervals, duration, intersect, merge, seconds, subtract
from msbio._data.position import Position
from msbio._data.recording import Recording
from msbio._data.tracking import Track, clean_track
from msbio._data.trains import Trains
from msbio._readers import clock
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions
from msbio._readers.tables import read_track_file
from msbio._readers.units import describe_units
from mscore._base.errors import InputError
from mscore._base.text import counted, name_some


def assemble(found: Found, options: ReadOptions) -> Recording:
    """Put times in seconds, clean the tracking and work out the valid time."""
    if options.position_file is not None and not options.ignore_position:
        found.track = read_track_file(options.position_file, options, found.notes)
    try:
        return _assemble(found, options)
    except InputError as error:
        if not found.name:
            raise
        raise InputError(f"{found.name}: {error}") from None


def _assemble(found: Found, options: ReadOptions) -> Recording:
    units, unit_notes = describe_units(found.units, options)
    notes = [*found.notes, *unit_notes]
    spikes, resolution = _spikes_in_seconds(found, options, units.index, notes)
    position = _position(found.track, spikes, options, notes)

    ticks = found.interval_ticks or _interval_ticks(found.track, options)
    observed = tuple(merge(time / ticks) for time in found.observed or [ALWAYS] * len(spikes))
    valid = _recorded(found, spikes, position, observed, ticks)
    if found.invalid is not None and len(found.invalid):
        sound = subtract(valid, merge(found.invalid / ticks))
        lost = seconds(duration(valid) - duration(sound))
        notes.append(f"Left out {lost} that the source marks as invalid.")
        valid = sound
    if not len(valid):
        raise InputError(
            "No time is left to analyse: the spikes span none, or all of it is marked as invalid "
            "or unobserved."
        )
    if position is not None:
        valid = _while_tracked(valid, position, notes)
    epochs = [(name, start / ticks, stop / ticks) for name, start, stop in found.epochs]
    return Recording(
        spikes,
        units,
        position,
        valid,
        observed,
        pd.DataFrame(epochs, columns=["name", "start", "stop"]),
        (*notes, *clock.pause_notes(spikes, valid)),
        found.name,
        found.simulated,
        _conditions(found, options, ticks),
        resolution,
    )


def _interval_ticks(track: Track | None, options: ReadOptions) -> float:
    """Intervals are in ``time_unit``, unless the tracking shows that only the spikes are."""
    if (options.position_time_unit or (track and track.time_unit)) == "s":
        return 1.0
    return TICKS_PER_SECOND[options.time_unit or "s"]


def _conditions(
    found: Found, options: ReadOptions, ticks: float
) -> dict[str, pd.DataFrame | pd.Series]:
    conditions: dict[str, pd.DataFrame | pd.Series] = {
        name: rows.assign(
            start=rows["start"] / ticks,
            stop=rows["stop"] / ticks,
            label=whole_if_possible(rows["label"]),
        )
        for name, rows in found.conditions.items()
    }
    if (heading := found.heading) is not None:
        angles = heading.values.ravel() * heading.scale + heading.offset
        series = pd.Series(angles, _track_seconds(heading, options), name="head_direction")
        conditions["head_direction"] = series
    return conditions


def _track_seconds(track: Track, options: ReadOptions) -> NDArray[np.float64]:
    """The tracker's times on the spikes' clock."""
    unit = options.position_time_unit or track.time_unit or options.time_unit or "s"
    return track.times / (options.position_rate or TICKS_PER_SECOND[unit]) + options.position_offset


def _spikes_in_seconds(
    found: Found, options: ReadOptions, labels: pd.Index, notes: list[str]
) -> tuple[tuple[NDArray[np.float64], ...], float | None]:
    """The sorted trains, and the coarsest step that the source states or stores."""
    stated = options.sampling_rate or TICKS_PER_SECOND.get(options.time_unit or "")
    stated = stated or found.spike_ticks
    spikes = []
    n_untimed = {}
    trains, precision = clock.from_single_precision(found.spikes)
    steps = [found.resolution, precision / (stated or 1.0)]
    if options.sampling_rate:
        steps.append(1 / options.sampling_rate)
    for label, train in zip(labels, trains, strict=True):
        timed = train[np.isfinite(train)].astype(np.float64, copy=False)
        timed /= stated or 1.0
        timed.sort()
        spikes.append(timed)
        if len(timed) < len(train):
            n_untimed[label] = len(train) - len(timed)
    if not any(map(len, spikes)):
        raise InputError(f"There are no spikes, in {counted(len(spikes), 'unit')}.")
    if n_untimed:
        notes.append(
            f"Left out {counted(sum(n_untimed.values()), 'spike time')} that are NaN or "
            f"infinite, from {name_some(n_untimed)}."
        )
    if stated is None:
        clock.require_seconds(spikes, None if found.track is None else _timed(found.track.times))
    return tuple(spikes), max(filter(None, steps), default=None)


def _timed(times: NDArray[np.float64]) -> NDArray[np.float64] | None:
    finite = times[np.isfinite(times)]
    return finite if len(finite) else None


def _position(
    track: Track | None, spikes: Trains, options: ReadOptions, notes: list[str]
) -> Position | None:
    if track is None or options.ignore_position:
        why = "Position was ignored" if options.ignore_position else "No position was found"
        notes.append(
            f"{why}, so units that fire in the same places will look coupled. Unless it is "
            "divided by labels (by=, --by), the whole recording is one cell."
        )
        return None
    times = _track_seconds(track, options)
    if not (options.position_time_unit or options.position_rate):
        clock.check_tracking_unit(spikes, times[np.isfinite(times)])
    position, tracking_notes = clean_track(
        replace(track, times=times),
        max_gap=options.max_gap,
        max_still=options.max_still,
    )
    notes += tracking_notes
    if position.n_dimensions == 1:
        notes.append("Position is 1D, so the grid is 1D.")
    return position


def _recorded(
    found: Found,
    spikes: Trains,
    position: Position | None,
    observed: tuple[Intervals, ...],
    ticks: float,
) -> Intervals:
    """When any unit could be heard."""
    heard = merge(np.vstack(observed))
    if found.recorded is not None:
        return intersect(merge(found.recorded / ticks), heard)
    if np.isfinite(heard).all():
        return heard
    return clock.recorded_time(spikes, position.times if position else None)


def _while_tracked(valid: Intervals, position: Position, notes: list[str]) -> Intervals:
    notes += clock.check_overlap(valid, position.times)
    tracked = intersect(valid, position.tracked)
    if not len(tracked):
        raise InputError(f"The tracking is lost whenever spikes were recorded. {' '.join(notes)}")
    if (untracked := duration(valid) - duration(tracked)) >= 1:
        notes.append(
            f"Position is known for {seconds(duration(tracked))} of the recording. The other "
            f"{seconds(untracked)} were left out."
        )
    if (unrecorded := duration(position.tracked) - duration(tracked)) >= 1:
        notes.append(f"Left out {seconds(unrecorded)} of tracking with no valid spike recording.")
    return tracked
