"""Validate what a reader found, once for every format, into a ``Recording``."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.axes import heading_of_leds
from msbio._data.conditions import HEAD_DIRECTION, whole_if_possible
from msbio._data.intervals import ALWAYS, Intervals, duration, intersect, merge, seconds, subtract
from msbio._data.position import Position
from msbio._data.recording import Recording
from msbio._data.tracking import Track, clean_track
from msbio._data.trains import Trains
from msbio._readers import clock
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions
from msbio._readers.spike_times import check_order, from_single_precision, without_padding
from msbio._readers.track_table import read_track_file
from msbio._readers.units import describe_units
from mscore._base.errors import InputError
from mscore._base.notes import has_note, info, warning
from mscore._base.text import counted, name_some

_COARSE_PRECISION = 5e-4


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

    heard = found.observed or [ALWAYS] * len(spikes)
    stated = heard if found.recorded is None else [found.recorded, *heard]
    ticks = _interval_ticks(found, options, np.vstack(stated), spikes, notes)
    observed = tuple(merge(time / ticks) for time in heard)
    valid = _recorded(found, spikes, position, observed, ticks)
    epochs = pd.DataFrame(found.epochs, columns=["name", "start", "stop"])
    invalid = np.empty((0, 2)) if found.invalid is None else found.invalid
    ticks = _interval_ticks(found, options, np.r_[epochs["stop"], invalid[:, 1]], spikes, notes)
    epochs[["start", "stop"]] /= ticks
    if len(invalid):
        sound = subtract(valid, merge(invalid / ticks))
        lost = seconds(duration(valid) - duration(sound))
        notes.append(info("invalid_times", f"Left out {lost} that the source marks as invalid."))
        valid = sound
    if not len(valid):
        tagged = "".join(f" {note}" for note in notes if has_note([note], "tagged_invalid_times"))
        raise InputError(
            "No time is left to analyse: the spikes span none, or all of it is marked as invalid "
            f"or unobserved.{tagged}"
        )
    if position is not None:
        valid = _while_tracked(valid, position, notes)
    conditions: dict[str, pd.DataFrame | pd.Series] = {
        name: (rows[["start", "stop"]] / ticks).assign(label=whole_if_possible(rows["label"]))
        for name, rows in found.conditions.items()
    }
    if (heading := _heading(found, options, spikes, notes)) is not None:
        conditions[HEAD_DIRECTION] = heading
    trials = epochs.loc[epochs["name"] == "trials", ["start", "stop"]].to_numpy(np.float64)
    return Recording(
        spikes,
        units,
        position,
        valid,
        observed,
        epochs,
        (*clock.check_trials(trials, spikes), *notes, *clock.pause_notes(spikes, valid)),
        found.name,
        found.simulated,
        conditions,
        resolution,
        found.binned,
    )


def _interval_ticks(
    found: Found, options: ReadOptions, ends: NDArray, spikes: Trains, notes: list[str]
) -> float:
    """Intervals are in ``time_unit``, unless the tracking or their size shows otherwise."""
    if found.interval_ticks:
        return found.interval_ticks
    in_seconds = (options.position_time_unit or (found.track and found.track.time_unit)) == "s"
    expected = 1.0 if in_seconds else TICKS_PER_SECOND[options.time_unit or "s"]
    spike_ticks = options.ticks or found.spike_ticks or 1.0
    return clock.interval_ticks(ends, expected, spike_ticks, spikes, notes)


def _heading(
    found: Found, options: ReadOptions, spikes: Trains, notes: list[str]
) -> pd.Series | None:
    """The source's head direction, or else that between two LEDs."""
    track, heading = found.track, found.heading or (found.track and found.track.heading)
    if heading is None and track is not None:
        angles = heading_of_leds(track.times, track.values)
        heading = None if angles is None else replace(track, values=angles, scale=1.0, offset=0.0)
    if heading is None:
        return None
    if heading is found.heading and track is not None:
        ends = [np.nanmax(series.times, initial=0) for series in (heading, track)]
        if options.position_file or not ends[1] / 3 <= ends[0] <= 3 * ends[1]:  # another clock
            options = ReadOptions(time_unit=options.time_unit)
    times = clock.track_seconds(heading, options)
    try:
        clock.check_tracking_unit(spikes, heading, times)
    except InputError:
        text = "Head direction was left out, as its times are not in the spikes' unit."
        notes.append(info("skipped_series", text))
        return None
    angles = heading.values.ravel() * heading.scale + heading.offset
    return pd.Series(angles, times, name=HEAD_DIRECTION)


def _spikes_in_seconds(
    found: Found, options: ReadOptions, labels: pd.Index, notes: list[str]
) -> tuple[tuple[NDArray[np.float64], ...], float | None]:
    """The sorted trains, and the coarsest step that the source states or stores."""
    stated = options.ticks or found.spike_ticks
    trains: Trains = [t[np.isfinite(t)].astype(np.float64, copy=False) for t in found.spikes]
    n_untimed = np.subtract(list(map(len, found.spikes)), list(map(len, trains)))
    if n_untimed.any():
        text = (
            f"Left out {counted(int(n_untimed.sum()), 'spike time')} that are NaN or infinite, "
            f"from {name_some(labels[n_untimed > 0])}."
        )
        notes.append(info("padding", text))
    trains = without_padding(trains, notes)
    if not any(map(len, trains)):
        raise InputError(f"There are no spikes, in {counted(len(trains), 'unit')}.")
    trains, precision = (trains, 0.0) if found.binned else from_single_precision(trains)
    for train in trains:
        train /= stated or 1.0
    if not options.sort_spikes:
        notes[:0] = check_order(trains, labels, from_file=bool(found.name))
    for train in trains:
        train.sort()
    if options.time_unit != "s" and not found.binned:
        clock.refuse_too_fast(trains, stated)
    if stated is None:
        clock.require_seconds(trains, None if found.track is None else _timed(found.track.times))
    if (precision := precision / (stated or 1.0)) > _COARSE_PRECISION:
        text = (
            f"The spike times were stored as float32, so the latest are known only to "
            f"{1000 * precision:.2g} ms. Use much wider bins, or export them again as float64."
        )
        notes.append(warning("single_precision", text))
    # A stated step in a file that is not in seconds is in the file's own unit, or else tiny.
    own = found.resolution and found.resolution / TICKS_PER_SECOND[options.time_unit or "s"]
    steps = (own, precision, options.sampling_rate and 1 / options.sampling_rate)
    return tuple(trains), max(filter(None, steps), default=None)


def _timed(times: NDArray[np.float64]) -> NDArray[np.float64] | None:
    finite = times[np.isfinite(times)]
    return finite if len(finite) else None


def _position(
    track: Track | None, spikes: Trains, options: ReadOptions, notes: list[str]
) -> Position | None:
    if track is None or options.ignore_position:
        why = "Position was ignored" if options.ignore_position else "No position was found"
        notes.append(
            info(
                "no_position",
                f"{why}, so the whole recording is one spatial bin, unless it is divided by labels "
                "(by=, --by). Units that fire in the same places will be bonded in it.",
            )
        )
        return None
    times = clock.track_seconds(track, options)
    if not (options.position_time_unit or options.position_rate):
        clock.check_tracking_unit(spikes, track, times)
    elif track.rate and track.rate < 1 and not options.position_rate:
        rate = f"{1 / track.rate:.10g}"
        text = (
            f"The tracking's rate is stored as {track.rate:g}. If that is its period in seconds, "
            f"every position is wrong: use position_rate={rate} (--position-rate {rate}) alone."
        )
        notes.append(warning("tracking_rate", text))
    position, tracking_notes = clean_track(
        replace(track, times=times),
        max_gap=options.max_gap,
        max_still=options.max_still,
    )
    notes += tracking_notes
    if position.n_dimensions == 1:
        notes.append(info("position_1d", "Position is 1D, so the grid is 1D."))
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
            info(
                "untracked_time",
                f"Position is known for {seconds(duration(tracked))} of the recording. The other "
                f"{seconds(untracked)} were left out.",
            )
        )
    if (unrecorded := duration(position.tracked) - duration(tracked)) >= 1:
        notes.append(
            info(
                "unrecorded_time",
                f"Left out {seconds(unrecorded)} of tracking with no valid spike recording.",
            )
        )
    return tracked
