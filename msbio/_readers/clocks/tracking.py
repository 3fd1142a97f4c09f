"""Put the tracking and head direction on the spikes' clock."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.axes import heading_of_leds
from msbio._data.conditions import HEAD_DIRECTION
from msbio._data.intervals import Intervals, duration, intersect, seconds, span_text
from msbio._data.position import Position
from msbio._data.tracking import IGNORE_POSITION, Track, clean_track
from msbio._data.trains import Trains, spike_span
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions
from mscore._base.errors import InputError
from mscore._base.notes import info, warning

_OFFSET = "position_offset= (--position-offset), in seconds"


def position_of(
    track: Track | None, spikes: Trains, options: ReadOptions, notes: list[str]
) -> Position | None:
    """The cleaned tracking, in seconds."""
    if track is None or options.ignore_position:
        why = "Position was ignored" if options.ignore_position else "No position was found"
        text = (
            f"{why}, so the whole recording is one spatial bin, unless it is divided by labels "
            "(by=, --by). Units that fire in the same places will be bonded in it."
        )
        notes.append(info("no_position", text))
        return None
    times = _in_seconds(track, options)
    if not (options.position_time_unit or options.position_rate):
        _check_unit(spikes, track, times)
    elif not options.position_rate and (remedy := _rate_if_period(track)):
        text = (
            f"The tracking's rate is stored as {track.rate:g}. If that is its period in seconds, "
            f"every position is wrong: use {remedy} alone."
        )
        notes.append(warning("tracking_rate", text))
    position, tracking_notes = clean_track(
        replace(track, times=times), max_gap=options.max_gap, max_still=options.max_still
    )
    notes += tracking_notes
    if position.n_dimensions == 1:
        notes.append(info("position_1d", "Position is 1D, so the grid is 1D."))
    return position


def heading_of(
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
    times = _in_seconds(heading, options)
    try:
        _check_unit(spikes, heading, times)
    except InputError:
        text = "Head direction was left out, as its times are not in the spikes' unit."
        notes.append(info("skipped_series", text))
        return None
    angles = heading.values.ravel() * heading.scale + heading.offset
    return pd.Series(angles, times, name=HEAD_DIRECTION)


def _in_seconds(track: Track, options: ReadOptions) -> NDArray[np.float64]:
    if options.position_rate and track.rate:  # the stored rate is wrong, but not the start
        times = track.times[0] + np.arange(len(track.times)) / options.position_rate
    else:
        unit = options.position_time_unit or track.time_unit or options.time_unit or "s"
        times = track.times / (options.position_rate or TICKS_PER_SECOND[unit])
    return times + options.position_offset


def _rate_if_period(track: Track) -> str | None:
    """The remedy for a stored rate so low that it may be the period."""
    if not track.rate or track.rate >= 1:
        return None
    return f"position_rate={1 / track.rate:.10g} (--position-rate {1 / track.rate:.10g})"


def _check_unit(spikes: Trains, track: Track, times: NDArray[np.float64]) -> None:
    """Refuse tracking far longer or shorter than the spikes, in steps that no camera takes."""
    first, last = spike_span(spikes)
    times = times[np.isfinite(times)]
    if len(times) < 10:
        return
    step, length = np.median(np.diff(np.sort(times))), np.ptp(times)
    if (rate := _rate_if_period(track)) and length > 2 * (last - first):
        looks, remedy = f"the period was stored as the rate ({track.rate:g} Hz)", f"Use {rate}"
    elif step >= 1 and length > 10 * (last - first):
        looks, remedy = _counted_in(np.nanmedian(np.diff(np.sort(track.times))))
    elif step < 1e-3 and length < (last - first) / 100:
        looks, remedy = "seconds already", "Use position_time_unit='s' (--position-time-unit s)"
    else:
        return
    raise InputError(
        f"The tracking times look like {looks}: as read they run from "
        f"{span_text(times.min(), times.max())} in steps of {seconds(step)}, and the spikes from "
        f"{span_text(first, last)}. {remedy}."
    )


def _counted_in(step: float) -> tuple[str, str]:
    """What a camera's times count if they are ``step`` apart, and the remedy."""
    by_rate = "their rate in Hz as position_rate= (--position-rate)"
    if np.isclose(step, 1):
        return "frame numbers", f"Give {by_rate}"
    if 300 <= step <= 2000:
        return "a counter's ticks", f"Give {by_rate}"
    unit, word = ("ms", "milliseconds") if step < 300 else ("us", "microseconds")
    by_unit = f"For {word} use position_time_unit='{unit}' (--position-time-unit {unit})"
    return f"{word}, or a counter's ticks", f"{by_unit}. For ticks give {by_rate}"


def while_tracked(valid: Intervals, position: Position, notes: list[str]) -> Intervals:
    """The part of ``valid`` in which the position is known."""
    notes += _check_overlap(valid, position.times)
    tracked = intersect(valid, position.tracked)
    if not len(tracked):
        raise InputError(f"The tracking is lost whenever spikes were recorded. {' '.join(notes)}")
    if (untracked := duration(valid) - duration(tracked)) >= 1:
        text = (
            f"Position is known for {seconds(duration(tracked))} of the recording. The other "
            f"{seconds(untracked)} were left out."
        )
        notes.append(info("untracked_time", text))
    if (unrecorded := duration(position.tracked) - duration(tracked)) >= 1:
        text = f"Left out {seconds(unrecorded)} of tracking with no valid spike recording."
        notes.append(info("unrecorded_time", text))
    return tracked


def _check_overlap(recorded: Intervals, times: NDArray[np.float64]) -> list[str]:
    """Refuse tracking that misses the spikes, and warn if much of it does."""
    first, last = recorded[0, 0], recorded[-1, 1]
    shared = min(last, times[-1]) - max(first, times[0])
    spans = (
        f"The spikes run from {span_text(first, last)} and the tracking from "
        f"{span_text(times[0], times[-1])}"
    )
    if shared <= 0:
        raise InputError(
            f"{spans}, so they do not overlap. If the clocks differ, shift the tracking with "
            f"{_OFFSET}; if the units differ, use time_unit= (--time-unit) and "
            f"position_time_unit= (--position-time-unit); or use {IGNORE_POSITION}."
        )
    if shared > 0.9 * (times[-1] - times[0]) and shared > 0.05 * (last - first):
        return []
    text = (
        f"{spans}, so they share only {seconds(shared)}. If the clocks differ, every position is "
        f"wrong: shift the tracking with {_OFFSET}, or set position_time_unit= "
        "(--position-time-unit)."
    )
    return [warning("clocks_differ", text)]
