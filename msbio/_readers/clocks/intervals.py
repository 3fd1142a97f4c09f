"""Put intervals on the spikes' clock, and tell when the recording ran."""

import numpy as np
from numpy.typing import NDArray

from msbio._data.intervals import Intervals, duration, intersect, merge, seconds, span_text
from msbio._data.trains import Trains, silences, spike_span
from msbio._readers.clocks.order import ADD_STARTS
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions
from mscore._base.notes import info, warning
from mscore._base.text import counted

# A silence is no accident if the units would usually fire this many spikes in it.
_SURPRISING_SPIKES = 200
_SHORTEST_PAUSE = 1.0


def interval_ticks(
    ends: NDArray[np.float64], found: Found, options: ReadOptions, spikes: Trains, notes: list[str]
) -> float:
    """Time units per second of some intervals: ``time_unit``, unless only another fits.

    A file whose spikes are in milliseconds or samples may keep its trials in seconds, or not.
    """
    if found.interval_ticks:
        return found.interval_ticks
    in_seconds = (options.position_time_unit or (found.track and found.track.time_unit)) == "s"
    expected = 1.0 if in_seconds else TICKS_PER_SECOND[options.time_unit or "s"]
    other = 1.0 if expected != 1 else found.ticks(options) or 1.0
    latest, last = ends[np.isfinite(ends)].max(initial=0), spike_span(spikes)[1]
    if last <= 0 or 1 / 300 < latest / expected / last < 30:
        return expected
    if not 1 / 3 < latest / other / last < 3:
        return expected
    unit = "seconds" if other == 1 else "the spikes' own unit"
    text = f"Intervals that end at {latest:,.10g} were read in {unit}, as only that fits."
    notes.append(info("interval_unit", text))
    return other


def check_trials(trials: Intervals, spikes: Trains) -> list[str]:
    """Warn if nearly all trials lie outside the spikes."""
    first, last = spike_span(spikes)
    inside = (trials[:, 1] >= first) & (trials[:, 0] <= last)
    if len(trials) < 5 or inside.sum() > max(1, len(trials) / 10):
        return []
    text = (
        f"Only {inside.sum():,} of {len(trials):,} trials, which run from "
        f"{span_text(trials.min(), trials.max())}, meet the spikes, from {span_text(first, last)}. "
        f"If each trial has its own clock, {ADD_STARTS}. Otherwise put both in one unit."
    )
    return [warning("trials_off_clock", text)]


def recorded_time(spikes: Trains, track_times: NDArray[np.float64] | None) -> Intervals:
    """When the recording ran, for a source that does not say.

    From the first spike to the last, widened to the tracking (or back to time 0) where the
    units could have been silent that long by chance.
    """
    first, last = spike_span(spikes)
    slack = 20 * (last - first) / sum(map(len, spikes))
    start, stop = (0.0, last) if track_times is None else (track_times[0], track_times[-1])
    start = start if 0 < first - start <= slack else first
    stop = stop if 0 < stop - last <= slack else last
    return merge([start, stop])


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
    text = (
        f"No unit fires for {seconds(duration(pauses))} of the {seconds(duration(valid))}, in "
        f"{counted(len(pauses), 'stretch', 'stretches')} of over {seconds(limit)}. If the "
        "recording was paused then, this shared silence makes false bonds: select an epoch, or "
        f"max_silence={limit:.2g} (--max-silence)."
    )
    return [warning("pauses", text)]
