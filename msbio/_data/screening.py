"""Leave out time that would bond every pair: gaps with no spikes kept, and common artefacts."""

import numpy as np
from numpy.typing import NDArray

from msbio._data import intervals
from msbio._data.frames import clock_step
from msbio._data.intervals import Intervals, contains, duration, seconds
from msbio._data.recording import Recording
from msbio._data.trains import Trains
from mscore._base.notes import warning
from mscore._base.text import counted

# Time between trials was not observed if it lacks this many spikes, and has at most this share.
_MISSING_SPIKES, _STRAY_SHARE = 50, 0.005
# An instant lasts this many seconds. It is crowded if most units fire in it, within these bounds.
_INSTANT, _FEWEST_UNITS, _ENOUGH_UNITS = 0.002, 5, 20
# Smaller crowds count too, if chance gives this share of them, and they are not far commoner.
_CHANCE_SHARE, _MOST_GROWTH = 0.05, 4


def screen(recording: Recording) -> Recording:
    """The recording without the time that was not observed or is spoilt, with notes on it."""
    return _without_artefacts(_without_trial_gaps(recording))


def valid_spikes(recording: Recording) -> list[NDArray[np.float64]]:
    """Each unit's distinct spike times in the valid time."""
    trains = (train[np.diff(train, prepend=-np.inf) > 0] for train in recording.spikes)
    return [train[contains(recording.valid, train)] for train in trains]


def merged_spikes(trains: Trains) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """The times of all spikes in order, and their units."""
    times = np.concatenate(trains)
    order = np.argsort(times, kind="stable")
    units = np.repeat(np.arange(len(trains), dtype=np.int32), [len(train) for train in trains])
    return times[order], units[order]


def _without_trial_gaps(recording: Recording) -> Recording:
    trials = intervals.merge(recording.trials)
    if len(trials) < 2:
        return recording
    times = np.concatenate(valid_spikes(recording))
    # Spikes are often kept for a margin on each side of a trial. The spikes show how wide.
    outside = times[~contains(trials, times)]
    following = np.searchsorted(trials[:, 0], outside)
    early = np.r_[trials[:, 0], np.inf][following] - outside
    late = outside - np.r_[-np.inf, trials[:, 1]][following]
    margins = [
        float(np.quantile(reach, 1 - _STRAY_SHARE)) if len(reach) > _STRAY_SHARE * len(times) else 0
        for reach in (early[early < late], late[late <= early])
    ]
    kept = intervals.intersect(
        recording.valid, intervals.merge(trials + np.multiply(margins, [-1, 1]))
    )
    n_kept, lost = int(contains(kept, times).sum()), recording.duration - duration(kept)
    expected = n_kept * lost / duration(kept) if n_kept else 0
    if expected < _MISSING_SPIKES or len(times) - n_kept > 4 * _STRAY_SHARE * expected:
        return recording
    note = warning(
        "trial_gaps",
        f"The {seconds(lost)} between trials hold {counted(len(times) - n_kept, 'spike')} where "
        f"about {expected:,.0f} would be usual, so that time was taken as not observed and left "
        "out. As shared silence it would bond every pair.",
    )
    return recording.with_note(note, valid=kept)


def _without_artefacts(recording: Recording) -> Recording:
    trains = valid_spikes(recording)
    n_firing = sum(len(train) > 0 for train in trains)
    crowd = max(_FEWEST_UNITS, min(n_firing // 2 + 1, _ENOUGH_UNITS))
    instants = _crowded_instants(trains, crowd)
    if not len(instants) or recording.binned or clock_step(recording) > _INSTANT:
        return recording
    # Moving the units a few milliseconds apart keeps their rates, and shows what chance gives.
    moved = [train + _INSTANT * (unit % 11) for unit, train in enumerate(trains)]
    if len(instants) < 3 * (len(_crowded_instants(moved, crowd)) + 1):
        return recording
    # There is an artefact. It will sometimes reach fewer units, so go as low as chance allows.
    for fewer in range(max(_FEWEST_UNITS, crowd // 2), crowd):
        if len(_crowded_instants(moved, fewer)) > _CHANCE_SHARE * len(instants):
            continue
        if len(more := _crowded_instants(trains, fewer)) <= _MOST_GROWTH * len(instants):
            crowd, instants = fewer, more
            break
    note = warning(
        "common_artefacts",
        f"Left out {counted(len(instants), 'instant')} at which {crowd} or more of the "
        f"{n_firing:,} units fire within {1000 * _INSTANT:g} ms, the first at "
        f"{instants[0, 0]:,.3f} s. Chewing, a knock or a stimulator does that, and it would bond "
        "every pair.",
    )
    return recording.with_note(note, valid=intervals.subtract(recording.valid, instants))


def _crowded_instants(trains: Trains, crowd: int) -> Intervals:
    """The instants with ``crowd`` units or more, and over twice the spikes of the time around."""
    times, units = merged_spikes(trains)
    first = np.flatnonzero(times[crowd - 1 :] - times[: max(len(times) - crowd + 1, 0)] <= _INSTANT)
    before, stop, after = (
        np.searchsorted(times, times[first] + steps * _INSTANT, "right") for steps in (-1, 1, 2)
    )
    sharp = stop - first > 2 * (first - before + after - stop)
    spans = [
        (times[a] - _INSTANT / 2, times[b - 1] + _INSTANT / 2)
        for a, b in zip(first[sharp], stop[sharp], strict=True)
        if len(set(units[a:b])) >= crowd
    ]
    return intervals.merge(spans)
