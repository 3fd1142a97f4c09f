"""Catch times that are not in seconds, and spikes and tracking on different clocks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msbio._data.intervals import Intervals, duration, intersect, merge, seconds, span_text
from msbio._data.tracking import IGNORE_POSITION, Track
from msbio._data.trains import Trains, silences, spike_span
from msbio._readers.source import TICKS_PER_SECOND, ReadOptions
from msbio._readers.spike_times import ADD_STARTS
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted

_OFFSET = "position_offset= (--position-offset), in seconds"
# Read as seconds, milliseconds make every unit slower than this many Hz, with the typical wait
# between two spikes longer than this many seconds. Real neurons, however slow, fire in bursts.
_SLOW_RATE, _LONG_WAIT, _WAITS_NEEDED = 0.25, 3.0, 50
_HOURS = 20_000
_FASTEST_RATE = 500.0
# A silence is no accident if the units would usually fire this many spikes in it.
_SURPRISING_SPIKES = 200
_SHORTEST_PAUSE = 1.0


def too_fast(spikes: Trains, fewest: int = _WAITS_NEEDED) -> bool:
    """Whether the typical unit fires faster than any neuron can."""
    span = np.ptp([end(train) for train in spikes if len(train) for end in (np.min, np.max)])
    typical = np.median([len(train) for train in spikes if len(train)])
    return bool(sum(map(len, spikes)) >= fewest and typical > _FASTEST_RATE * span > 0)


def refuse_too_fast(spikes: Trains, ticks: float | None) -> None:
    """Refuse times that were divided though already in seconds, or that lie over each other."""
    if not too_fast(spikes):
        return
    cause = (
        f"If they are minutes, convert them. If each trial has its own clock, {ADD_STARTS}. If "
        "they really are seconds"
    )
    if ticks not in (None, 1):
        cause = f"The times were divided by {ticks:,g}. If they are in seconds already"
    raise InputError(
        f"The spikes run from {span_text(*spike_span(spikes))}, so that most units would fire at "
        f"over {_FASTEST_RATE:g} Hz. {cause}, give time_unit='s' (--time-unit s) and no other "
        "unit or rate."
    )


def require_seconds(spikes: Trains, track_times: NDArray[np.float64] | None) -> None:
    """Refuse spike times that look like milliseconds or sample counts."""
    first, last = spike_span(spikes)
    n_busiest = max(map(len, spikes))
    # One fast unit does not vouch for the rest, unless it is faster than milliseconds allow.
    one_fast = last - first > _HOURS and n_busiest < last - first
    if last - first < 1000 or (n_busiest > _SLOW_RATE * (last - first) and not one_fast):
        return
    each = [np.diff(train) for train in spikes if len(train) > 1]
    waits = np.concatenate([*each, []])
    if len(waits) < _WAITS_NEEDED:
        return
    usual = [np.median(own) for own in each if len(own) >= _WAITS_NEEDED and one_fast]
    if max(np.median(waits), np.median(usual) if usual else 0) < _LONG_WAIT:
        return
    looks, remedies = zip(*_other_units(last - first, waits, track_times), strict=True)
    raise InputError(
        f"The spike times look like {' or '.join(looks)}: as seconds they would last "
        f"{(last - first) / 3600:,.1f} hours, and the busiest unit would fire at "
        f"{n_busiest / (last - first):.2g} Hz. {' '.join(remedies)} If they really are seconds, "
        "say so with time_unit='s' (--time-unit s)."
    )


def _other_units(
    span: float, waits: NDArray[np.float64], track_times: NDArray[np.float64] | None
) -> Iterator[tuple[str, str]]:
    """The units that fit the waits between spikes and the tracking, each with its remedy."""
    wait, whole = np.median(waits), (waits % 1 == 0).all()
    tracked = 0 if track_times is None else np.ptp(track_times)
    in_seconds = 0 < tracked < span / 30
    # Counted in samples, even a burst's waits are dozens.
    in_samples = whole and wait > 100 and (wait > 2000 or np.quantile(waits, 0.01) > 30)
    fitting = {"ms": wait < 20_000 and not in_samples, "us": wait > 10_000}
    matching = {u: in_seconds and 0.8 < span / TICKS_PER_SECOND[u] / tracked < 3 for u in fitting}
    for unit, word in (("ms", "milliseconds"), ("us", "microseconds")):
        if (matching if any(matching.values()) else fitting)[unit]:
            also = " with position_time_unit='s' (--position-time-unit s)" if in_seconds else ""
            length = seconds(span / TICKS_PER_SECOND[unit])
            remedy = f"use time_unit='{unit}' (--time-unit {unit}){also}"
            yield word, f"If they are {word}, and last {length}, {remedy}."
    if (whole and wait > 100) or wait > 2000:
        yield "sample counts", "For samples, give their sampling_rate= (--sampling-rate) in Hz."


def track_seconds(track: Track, options: ReadOptions) -> NDArray[np.float64]:
    """The tracker's times on the spikes' clock."""
    if options.position_rate and track.rate:  # the stored rate is wrong, but not the start
        times = track.times[0] + np.arange(len(track.times)) / options.position_rate
    else:
        unit = options.position_time_unit or track.time_unit or options.time_unit or "s"
        times = track.times / (options.position_rate or TICKS_PER_SECOND[unit])
    return times + options.position_offset


def check_tracking_unit(spikes: Trains, track: Track, times: NDArray[np.float64]) -> None:
    """Refuse tracking far longer or shorter than the spikes, in steps that no camera takes."""
    first, last = spike_span(spikes)
    times = times[np.isfinite(times)]
    if len(times) < 10:
        return
    step, length = np.median(np.diff(np.sort(times))), np.ptp(times)
    stored_step = np.nanmedian(np.diff(np.sort(track.times)))
    by_rate = "their rate in Hz as position_rate= (--position-rate)"
    if track.rate and track.rate < 1 and length > 2 * (last - first):
        looks = f"the period was stored as the rate ({track.rate:g} Hz)"
        rate = f"{1 / track.rate:.10g}"
        remedy = f"Use position_rate={rate} (--position-rate {rate})"
    elif step >= 1 and length > 10 * (last - first):
        looks, remedy = "frame numbers", f"Give {by_rate}"
        if not np.isclose(stored_step, 1):
            unit, word = ("ms", "milliseconds") if stored_step < 300 else ("us", "microseconds")
            looks = f"{word}, or a counter's ticks"
            remedy = f"For ticks give {by_rate}"
            if stored_step < 300 or stored_step > 2000:
                remedy = (
                    f"For {word} use position_time_unit='{unit}' (--position-time-unit {unit}). "
                    f"{remedy}"
                )
    elif step < 1e-3 and length < (last - first) / 100:
        looks, remedy = "seconds already", "Use position_time_unit='s' (--position-time-unit s)"
    else:
        return
    raise InputError(
        f"The tracking times look like {looks}: as read they run from "
        f"{span_text(times.min(), times.max())} in steps of {seconds(step)}, and the spikes from "
        f"{span_text(first, last)}. {remedy}."
    )


def interval_ticks(
    ends: ArrayLike, expected: float, spike_ticks: float, spikes: Trains, notes: list[str]
) -> float:
    """Time units per second of some intervals: as expected, unless only the other unit fits.

    A file whose spikes are in milliseconds or samples may keep its trials in seconds, or not.
    """
    ends = np.asarray(ends, np.float64)
    other, last = 1.0 if expected != 1 else spike_ticks, spike_span(spikes)[1]
    latest = ends[np.isfinite(ends)].max(initial=0)
    if other == expected or last <= 0 or 1 / 300 < latest / expected / last < 30:
        return expected
    if not 1 / 3 < latest / other / last < 3:
        return expected
    unit = "seconds" if other == 1 else "the spikes' own unit"
    text = (
        f"Intervals that end at {latest:,.10g} were read in {unit}, as only that fits the spikes."
    )
    notes.append(info("interval_unit", text))
    return other


def check_trials(trials: Intervals, spikes: Trains) -> list[str]:
    """Warn if nearly all trials lie outside the spikes."""
    first, last = spike_span(spikes)
    inside = (trials[:, 1] >= first) & (trials[:, 0] <= last)
    if len(trials) < 10 or inside.mean() > 0.1:
        return []
    text = (
        f"Only {inside.sum():,} of {len(trials):,} trials, which run from "
        f"{span_text(trials.min(), trials.max())}, meet the spikes, from {span_text(first, last)}. "
        f"If each trial has its own clock, {ADD_STARTS}. Otherwise put both in one unit."
    )
    return [warning("trials_off_clock", text)]


def check_overlap(recorded: Intervals, times: NDArray[np.float64]) -> list[str]:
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
    return [
        warning(
            "clocks_differ",
            f"{spans}, so they share only {seconds(shared)}. If the clocks differ, every position "
            f"is wrong: shift the tracking with {_OFFSET}, or set position_time_unit= "
            "(--position-time-unit).",
        )
    ]


def recorded_time(spikes: Trains, track_times: NDArray[np.float64] | None) -> Intervals:
    """When the recording ran, for a source that does not say.

    From the first spike to the last, widened to the tracking (or back to time 0) where the
    units could have been silent that long by chance.
    """
    first, last = spike_span(spikes)
    slack = 20 * (last - first) / sum(map(len, spikes))
    start, stop = (0.0, last) if track_times is None else (track_times[0], track_times[-1])
    return merge(
        [
            start if 0 < first - start <= slack else first,
            stop if 0 < stop - last <= slack else last,
        ]
    )


def pause_notes(spikes: Trains, valid: Intervals) -> list[str]:
    """Warn of long silences of all units, which look like a coupling of every pair."""
    first, last = spike_span(spikes)
    n_spikes = sum(map(len, spikes))
    unlikely = max(_SHORTEST_PAUSE, 10 * (last - first) / n_spikes)
    active = last - first - duration(silences(spikes, unlikely))
    limit = max(_SHORTEST_PAUSE, _SURPRISING_SPIKES * active / n_spikes)
    pauses = intersect(silences(spikes, limit), valid)
    if duration(pauses) < 0.02 * duration(valid):
        return []
    return [
        warning(
            "pauses",
            f"No unit fires for {seconds(duration(pauses))} of the {seconds(duration(valid))}, in "
            f"{counted(len(pauses), 'stretch', 'stretches')} of over {seconds(limit)}. If the "
            "recording was paused then, this shared silence makes false bonds: select an epoch, or "
            f"max_silence={limit:.2g} (--max-silence).",
        )
    ]
