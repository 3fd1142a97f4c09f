"""Validate what a reader found, once for every format, into a ``Recording``."""

import numpy as np
import pandas as pd

from msbio._data.conditions import HEAD_DIRECTION, whole_if_possible
from msbio._data.intervals import ALWAYS, Intervals, duration, intersect, merge, seconds, subtract
from msbio._data.position import Position
from msbio._data.recording import Recording
from msbio._data.trains import Trains
from msbio._readers.clocks.intervals import check_trials, interval_ticks, pause_notes, recorded_time
from msbio._readers.clocks.spikes import spikes_in_seconds
from msbio._readers.clocks.tracking import heading_of, position_of, while_tracked
from msbio._readers.source import Found, ReadOptions, naming
from msbio._readers.tables.behaviour import read_track_file
from msbio._readers.units import describe_units
from mscore._base.errors import InputError
from mscore._base.notes import has_note, info


def assemble(found: Found, options: ReadOptions) -> Recording:
    """Put times in seconds, clean the tracking and work out the valid time."""
    if options.position_file is not None and not options.ignore_position:
        found.track = read_track_file(options.position_file, options, found.notes)
    with naming(found.name):
        return _assemble(found, options)


def _assemble(found: Found, options: ReadOptions) -> Recording:
    units, unit_notes = describe_units(found.units, options)
    notes = [*found.notes, *unit_notes]
    spikes, resolution = spikes_in_seconds(found, options, units.index, notes)
    position = position_of(found.track, spikes, options, notes)
    valid, observed = _recorded(found, options, spikes, position, notes)

    epochs = pd.DataFrame(found.epochs, columns=["name", "start", "stop"])
    invalid = np.empty((0, 2)) if found.invalid is None else found.invalid
    stops = np.r_[epochs["stop"].astype(float), invalid[:, 1]]
    ticks = interval_ticks(stops, found, options, spikes, notes)
    epochs[["start", "stop"]] /= ticks
    valid = _without(valid, merge(invalid / ticks), notes)
    if position is not None:
        valid = while_tracked(valid, position, notes)
    conditions: dict[str, pd.DataFrame | pd.Series] = {
        name: (rows[["start", "stop"]] / ticks).assign(label=whole_if_possible(rows["label"]))
        for name, rows in found.conditions.items()
    }
    if (heading := heading_of(found, options, spikes, notes)) is not None:
        conditions[HEAD_DIRECTION] = heading
    trials = epochs.loc[epochs["name"] == "trials", ["start", "stop"]].to_numpy(np.float64)
    return Recording(
        spikes,
        units,
        position,
        valid,
        observed,
        epochs,
        (*check_trials(trials, spikes), *notes, *pause_notes(spikes, valid)),
        found.name,
        found.simulated,
        conditions,
        resolution,
        found.binned,
    )


def _recorded(
    found: Found, options: ReadOptions, spikes: Trains, position: Position | None, notes: list[str]
) -> tuple[Intervals, tuple[Intervals, ...]]:
    """When any unit could be heard, and when each could."""
    stored = found.observed or [ALWAYS] * len(spikes)
    stated = stored if found.recorded is None else [found.recorded, *stored]
    ticks = interval_ticks(np.vstack(stated), found, options, spikes, notes)
    observed = tuple(merge(time / ticks) for time in stored)
    heard = merge(np.vstack(observed))
    if found.recorded is not None:
        heard = intersect(merge(found.recorded / ticks), heard)
    elif not np.isfinite(heard).all():
        heard = recorded_time(spikes, position.times if position else None)
    return heard, observed


def _without(recorded: Intervals, invalid: Intervals, notes: list[str]) -> Intervals:
    valid = subtract(recorded, invalid)
    if not len(valid):
        tagged = "".join(f" {note}" for note in notes if has_note([note], "tagged_invalid_times"))
        raise InputError(
            "No time is left to analyse: the spikes span none, or all of it is marked as invalid "
            f"or unobserved.{tagged}"
        )
    if len(invalid):
        lost = seconds(duration(recorded) - duration(valid))
        notes.append(info("invalid_times", f"Left out {lost} that the source marks as invalid."))
    return valid
