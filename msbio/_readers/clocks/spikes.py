"""Put spike times in seconds, and catch those that are in another unit."""

from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.intervals import seconds, span_text
from msbio._data.tracking import Track
from msbio._data.trains import Trains, spike_span
from msbio._readers.clocks.order import ADD_STARTS, check_order
from msbio._readers.clocks.storage import from_single_precision, without_padding
from msbio._readers.source import TICKS_PER_SECOND, Found, ReadOptions
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some

_SECONDS = "time_unit='s' (--time-unit s)"
_FEWEST_WAITS = 50
# In Hz and seconds: no neuron keeps up this rate, and few of its waits are shorter than this.
_FASTEST_RATE, _REFRACTORY = 500.0, 1e-3
# Read as seconds, milliseconds make every unit slower than this, with waits longer than this.
_SLOW_RATE, _LONG_WAIT = 0.25, 3.0
_SLOWEST_CAMERA, _DAY = 2.0, 86_400.0
_COARSE_PRECISION = 5e-4


def spikes_in_seconds(
    found: Found, options: ReadOptions, labels: pd.Index, notes: list[str]
) -> tuple[tuple[NDArray[np.float64], ...], float | None]:
    """The sorted trains, and the coarsest step that the source states or stores."""
    ticks = found.ticks(options)
    trains = _timed(found.spikes, labels, notes)
    trains, precision = (trains, 0.0) if found.binned else from_single_precision(trains)
    precision /= ticks or 1.0
    for train in trains:
        train /= ticks or 1.0
    if not (options.sort_spikes or found.one_clock):
        notes[:0] = check_order(trains, labels, from_file=bool(found.name))
    for train in trains:
        train.sort()
    if options.time_unit != "s" and not found.binned:
        notes[:0] = _check_fast(trains, ticks) + _check_slow(trains, ticks, found.track)
    if precision > _COARSE_PRECISION:
        text = (
            f"The spike times were stored as float32, so the latest are known only to "
            f"{1000 * precision:.2g} ms. Use much wider bins, or export them again as float64."
        )
        notes.append(warning("single_precision", text))
    # A stated step in a file that is not in seconds is in the file's own unit, or else tiny.
    own = found.resolution and found.resolution / TICKS_PER_SECOND[options.time_unit or "s"]
    steps = (own, precision, options.sampling_rate and 1 / options.sampling_rate)
    return tuple(trains), max(filter(None, steps), default=None)


def _timed(stored: Trains, labels: pd.Index, notes: list[str]) -> Trains:
    """Copies of the trains, without NaN and padding."""
    trains = [train[np.isfinite(train)].astype(np.float64, copy=False) for train in stored]
    n_untimed = np.subtract(list(map(len, stored)), list(map(len, trains)))
    if n_untimed.any():
        text = (
            f"Left out {counted(int(n_untimed.sum()), 'spike time')} that are NaN or infinite, "
            f"from {name_some(labels[n_untimed > 0])}."
        )
        notes.append(info("padding", text))
    unpadded = without_padding(trains, notes)
    if not any(map(len, unpadded)):
        why = " Their times only repeat a value or two. Export them again, as float64."
        problem = f"There are no spikes, in {counted(len(trains), 'unit')}."
        raise InputError(problem + why if any(map(len, trains)) else problem)
    return unpadded


def too_fast(spikes: Trains, fewest: int = _FEWEST_WAITS) -> bool:
    """Whether the typical unit fires faster than any neuron can."""
    span = np.ptp([end(train) for train in spikes if len(train) for end in (np.min, np.max)])
    typical = np.median([len(train) for train in spikes if len(train)])
    return bool(sum(map(len, spikes)) >= fewest and typical > _FASTEST_RATE * span > 0)


def _check_fast(spikes: Trains, ticks: float | None) -> list[str]:
    """Refuse, or doubt, minutes, seconds that were divided, and trials laid over each other."""
    cause = (
        f"If they are minutes, multiply them by 60. If each trial has its own clock, {ADD_STARTS}. "
        f"If they really are seconds, say so with {_SECONDS}."
    )
    if ticks not in (None, 1):
        cause = (
            f"The times were divided by {ticks:,g}. If they are in seconds already, give "
            f"{_SECONDS} and no other unit or rate."
        )
    span = f"The spikes run from {span_text(*spike_span(spikes))}"
    if too_fast(spikes):
        raise InputError(
            f"{span}, so that most units would fire at over {_FASTEST_RATE:g} Hz. {cause}"
        )
    waits = (np.diff(train[:2000]) for train in spikes if len(train) > _FEWEST_WAITS)
    shares = [np.mean((own > 0) & (own < _REFRACTORY)) for own in waits]
    if not shares or (share := np.median(shares)) < 0.1:
        return []
    text = (
        f"{span}, and {share:.0%} of a typical unit's come within 1 ms of its last, which no "
        f"neuron's do. {cause}"
    )
    return [warning("too_fast", text)]


def _check_slow(spikes: Trains, ticks: float | None, track: Track | None) -> list[str]:
    """Refuse, or doubt, times that look like milliseconds or sample counts."""
    span = float(np.ptp(spike_span(spikes)))
    # A stated rate is believed, unless no amplifier is so slow and the spikes would last for days.
    believed = ticks is not None and (ticks == 1 or ticks > 1000 or span < _DAY)
    if believed or not _too_slow(spikes, span):
        return []
    frames = np.empty(0) if track is None else track.times[np.isfinite(track.times)]
    tracked = np.ptp(frames) if len(frames) else 0
    if tracked > span / 2 and len(frames) > _SLOWEST_CAMERA * tracked:  # so the clock is in seconds
        return []
    lasting = (
        f"they would last {span / 3600:,.1f} hours, and the busiest unit would fire at "
        f"{max(map(len, spikes)) / span:.2g} Hz"
    )
    if ticks is not None:
        text = (
            f"The spike times were divided by {ticks:,g}, so {lasting}. If that is a period or in "
            "kHz, or not their unit, give the sampling_rate= (--sampling-rate) in Hz."
        )
        return [warning("too_slow", text)]
    waits = np.concatenate([np.diff(train) for train in spikes])
    looks, remedies = zip(*_other_units(span, waits, tracked), strict=True)
    text = (
        f"The spike times look like {' or '.join(looks)}: as seconds {lasting}. "
        f"{' '.join(remedies)} If they really are seconds, say so with {_SECONDS}."
    )
    if span < 10_000 and (waits % 1).any():  # rare events are likelier than so few milliseconds
        return [warning("too_slow", text)]
    raise InputError(text)


def _too_slow(spikes: Trains, span: float) -> bool:
    """Whether the units are slow and, unlike real neurons, never fire in bursts."""
    busiest = max(map(len, spikes))
    if span < 1000 or busiest >= span:
        return False
    waits = [np.diff(train) for train in spikes if len(train) > 1]
    if sum(map(len, waits)) < _FEWEST_WAITS:
        return False
    if busiest <= _SLOW_RATE * span and np.median(np.concatenate(waits)) >= _LONG_WAIT:
        return True
    # One fast unit does not vouch for the others, if they are slower still over many hours.
    return bool(span > 20_000 and np.median([np.median(own) for own in waits]) >= 5 * _LONG_WAIT)


def _other_units(span: float, waits: NDArray[np.float64], tracked: float) -> list[tuple[str, str]]:
    """The units that fit the tracking's length, or else the waits, each with its remedy."""
    wait, whole = np.median(waits), (waits % 1 == 0).all()
    ticks = span / tracked if 0 < tracked < span / 30 else 0  # by tracking that is in seconds
    # Counted in samples, even a burst's waits are dozens.
    in_samples = whole and wait > 100 and (wait > 2000 or np.quantile(waits, 0.01) > 30)
    by_waits = wait < 20_000 and not in_samples, 1e4 < wait < 2e7, wait > (100 if whole else 2000)
    by_tracking = 800 < ticks < 3000, 8e5 < ticks < 3e6, 15_000 < ticks < 50_000 and by_waits[2]
    also = " with position_time_unit='s' (--position-time-unit s)" if ticks else ""
    offers = []
    for unit, word in (("ms", "milliseconds"), ("us", "microseconds")):
        length = seconds(span / TICKS_PER_SECOND[unit])
        remedy = f"use time_unit='{unit}' (--time-unit {unit}){also}"
        offers.append((word, f"If they are {word}, and last {length}, {remedy}."))
    offers.append(
        ("sample counts", "For samples, give their sampling_rate= (--sampling-rate) in Hz.")
    )
    return list(compress(offers, by_tracking if any(by_tracking) else by_waits))
