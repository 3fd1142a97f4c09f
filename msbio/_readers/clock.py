"""Catch times that are not in seconds, and spikes and tracking on different clocks."""

import numpy as np
from numpy.typing import NDArray

from msbio._data.intervals import Intervals, duration, intersect, merge, seconds, span_text
from msbio._data.tracking import IGNORE_POSITION
from msbio._data.trains import Trains, silences, spike_span
from mscore._base.errors import InputError
from mscore._base.text import counted

_OFFSET = "position_offset= (--position-offset), in seconds"
# Read as seconds, milliseconds make every unit slower than this many Hz, with the typical wait
# between two spikes longer than this many seconds. Real neurons, however slow, fire in bursts.
_SLOW_RATE, _LONG_WAIT, _WAITS_NEEDED = 0.25, 3.0, 50
# A silence is no accident if the units would usually fire this many spikes in it.
_SURPRISING_SPIKES = 200
_SHORTEST_PAUSE = 1.0


def from_single_precision(trains: Trains) -> tuple[Trains, float]:
    """Times that were once float32 as their shortest decimals, and their precision; else 0.

    As float32, 0.29 is 0.28999999, which lies in the bin before. The values show it and the type
    does not, since NWB widens float32 on writing.
    """
    with np.errstate(over="ignore"):
        if not all(np.array_equal(t, t.astype(np.float32), equal_nan=True) for t in trains):
            return trains, 0.0
    restored, latest = [], 0.0
    for train in trains:
        exact = train.astype(np.float64)
        shortest = exact
        for decimals in (4, 3, 2, 1):  # no bin is narrower than 0.1 ms
            rounded = exact.round(decimals)
            shortest = np.where(rounded.astype(np.float32) == exact, rounded, shortest)
        restored.append(shortest)
        latest = max(latest, np.abs(exact[np.isfinite(exact)]).max(initial=0))
    return restored, float(np.spacing(np.float32(latest)))


def require_seconds(spikes: Trains, track_times: NDArray[np.float64] | None) -> None:
    """Refuse spike times that look like milliseconds or sample counts."""
    first, last = spike_span(spikes)
    n_busiest = max(map(len, spikes))
    if last - first < 1000 or n_busiest > _SLOW_RATE * (last - first):
        return
    waits = np.concatenate([np.diff(train) for train in spikes])
    if len(waits) < _WAITS_NEEDED or np.median(waits) < _LONG_WAIT:
        return
    remedy = "time_unit='ms' (--time-unit ms)"
    if track_times is not None and np.ptp(track_times) < (last - first) / 30:
        remedy += " with position_time_unit='s' (--position-time-unit s)"
    looks, samples = "milliseconds", ""
    if (waits % 1 == 0).all() or 1000 * n_busiest < _SLOW_RATE * (last - first):
        looks = "milliseconds, microseconds or sample counts"
        samples = " For microseconds use 'us', and for samples sampling_rate= (--sampling-rate)."
    raise InputError(
        f"The spike times look like {looks}: as seconds they would last "
        f"{(last - first) / 3600:,.1f} hours, and the busiest unit would fire at "
        f"{n_busiest / (last - first):.2g} Hz. For milliseconds use {remedy}.{samples} If they "
        "really are seconds, say so with time_unit='s' (--time-unit s)."
    )


def check_tracking_unit(spikes: Trains, times: NDArray[np.float64]) -> None:
    """Refuse tracking far longer or shorter than the spikes, in steps that no camera takes."""
    first, last = spike_span(spikes)
    if len(times) < 10:
        return
    step, length = np.median(np.diff(np.sort(times))), np.ptp(times)
    if step >= 1 and length > 10 * (last - first):
        looks = "milliseconds or frame numbers"
        remedy = "'ms' (--position-time-unit ms), or for frames position_rate= (--position-rate)"
    elif step < 1e-3 and length < (last - first) / 100:
        looks, remedy = "seconds already", "'s' (--position-time-unit s)"
    else:
        return
    raise InputError(
        f"The tracking times look like {looks}: as read they run from "
        f"{span_text(times.min(), times.max())} in steps of {seconds(step)}, and the spikes from "
        f"{span_text(first, last)}. Use position_time_unit={remedy}."
    )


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
        f"{spans}, so they share only {seconds(shared)}. If the clocks differ, every position "
        f"is wrong: shift the tracking with {_OFFSET}, or set position_time_unit= "
        "(--position-time-unit)."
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
    active = last - first - duration(silences(spikes, _SHORTEST_PAUSE))
    limit = max(_SHORTEST_PAUSE, _SURPRISING_SPIKES * active / sum(map(len, spikes)))
    pauses = intersect(silences(spikes, limit), valid)
    if duration(pauses) < 0.02 * duration(valid):
        return []
    return [
        f"No unit fires for {seconds(duration(pauses))} of the {seconds(duration(valid))}, in "
        f"{counted(len(pauses), 'stretch', 'stretches')} of over {seconds(limit)}. If the "
        "recording was paused then, this shared silence makes false bonds: select an epoch, or "
        f"max_silence={limit:.2g} (--max-silence)."
    ]
