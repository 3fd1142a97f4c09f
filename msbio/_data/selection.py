"""The steps of ``Recording.select``."""

import operator
import re
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from msbio._data.columns import as_text, require_column
from msbio._data.intervals import (
    Intervals,
    as_intervals,
    between_samples,
    complement,
    duration,
    intersect,
    merge,
    seconds,
    span_text,
)
from msbio._data.recording import Recording
from msbio._data.trains import silences
from mscore._base.checks import require_number
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some

_CONDITION = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def by_time(
    recording: Recording, epoch: Any, start: float | None, stop: float | None, intervals: Any
) -> Recording:
    """Keep the named epochs, the time range and the intervals."""
    if epoch is not None:
        names = [as_text(name) for name in _listed(epoch)]
        recording = _keep(recording, _epoch_time(recording, names), f"epoch {name_some(names)}")
    if start is not None or stop is not None:
        low = -np.inf if start is None else require_number("start", start)
        high = np.inf if stop is None else require_number("stop", stop, above=low)
        bounds = [f"{word} {at:,.10g} s" for word, at in (("from", low), ("to", high))]
        wanted = " ".join(compress(bounds, np.isfinite([low, high])))
        recording = _keep(recording, merge([low, high]), f"the time {wanted}")
    if intervals is not None:
        recording = _keep(recording, as_intervals(intervals, "intervals"), "the given intervals")
    return recording


def by_speed(recording: Recording, low: float | None, high: float | None) -> Recording:
    """Keep the time in which the animal's speed is within the bounds."""
    if low is None and high is None:
        return recording
    position = recording.position
    if position is None:
        raise InputError("Selecting by speed needs position, and this recording has none.")
    speed = position.speed((position.times[1:] + position.times[:-1]) / 2)
    unit = f"{position.unit or 'position units'} per second"
    kept, bounds = ~np.isnan(speed), []
    usual = f" The median speed is {np.median(speed[kept]):.3g}, the top {speed[kept].max():.3g}."
    if low is not None:
        kept &= speed >= require_number("min_speed", low)
        bounds.append(f"at least {low:g}")
    if high is not None:
        kept &= speed <= require_number("max_speed", high)
        bounds.append(f"at most {high:g}")
    wanted = f"speeds of {' and '.join(bounds)} {unit}"
    return _keep(recording, between_samples(position.times, kept), wanted, usual)


def by_silence(recording: Recording, max_silence: float | None) -> Recording:
    """Leave out the long stretches in which no unit fires."""
    if max_silence is None:
        return recording
    quiet = silences(recording.spikes, require_number("max_silence", max_silence, above=0))
    return _keep(recording, complement(quiet), f"time with no silence over {max_silence:g} s")


def by_unit(recording: Recording, units: Any, where: Any) -> Recording:
    """Keep the listed units that meet every condition."""
    if units is None and where is None:
        return recording
    labels = recording.units.index
    kept = np.ones(len(labels), bool)
    if units is not None:
        wanted = [as_text(unit) for unit in _listed(units)]
        if unknown := [unit for unit in wanted if unit not in labels]:
            raise InputError(
                f"No unit is labelled {name_some(unknown)}. The labels are {name_some(labels)}."
            )
        kept &= labels.isin(wanted)
    table = recording.unit_table()
    for column, relation, values in _conditions(where):
        kept &= _meets(table[require_column(table, column)], relation, values)
    if not kept.any():
        raise InputError("No unit meets all the conditions at once. Loosen one of them.")
    if kept.all():
        return recording
    return recording.with_note(
        info(
            "selection",
            f"Selected {kept.sum():,} of {counted(len(kept), 'unit')}, leaving out "
            f"{name_some(labels[~kept])}.",
        ),
        spikes=tuple(compress(recording.spikes, kept)),
        observed=tuple(compress(recording.observed, kept)),
        units=recording.units[kept],
    )


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _keep(recording: Recording, time: Intervals, what: str, hint: str = "") -> Recording:
    valid = intersect(recording.valid, time)
    if not len(valid):
        span = span_text(recording.valid[0, 0], recording.valid[-1, 1])
        raise InputError(
            f"Selecting {what} leaves nothing of the valid time, which lies from {span}.{hint}"
        )
    return recording.with_note(
        info(
            "selection",
            f"Selected {what}: {seconds(duration(valid))} kept, "
            f"{seconds(recording.duration - duration(valid))} left out.",
        ),
        valid=valid,
    )


def _epoch_time(recording: Recording, names: list[str]) -> Intervals:
    epochs = recording.epochs
    known = list(epochs["name"].unique())
    if unknown := [name for name in names if name not in known]:
        present = f"The epochs are {name_some(known, 30)}" if known else "The recording has none"
        raise InputError(
            f"There is no epoch {name_some(map(repr, unknown))}. {present}. A time range can be "
            "selected with start= and stop= (--start, --stop)."
        )
    return merge(epochs.loc[epochs["name"].isin(names), ["start", "stop"]])


def _conditions(where: Any) -> list[tuple[str, str, list[Any]]]:
    """(column, relation, values) for each condition. Nothing is evaluated as code."""
    if where is None:
        return []
    if isinstance(where, Mapping):
        return [(str(column), "=", _listed(values)) for column, values in where.items()]
    conditions = []
    for text in _listed(where):
        if not (match := _CONDITION.fullmatch(str(text))):
            raise InputError(
                f"The condition {text!r} is not understood. Write a column, a relation and a "
                "value, as in 'quality=good', 'tetrode!=3,4' or 'rate_hz>0.5'."
            )
        column, relation, value = match.groups()
        conditions.append((column, relation, [v.strip(" '\"") for v in value.split(",")]))
    return conditions


def _meets(column: pd.Series, relation: str, values: list[Any]) -> np.ndarray:
    text = column.map(as_text).str.casefold()
    numbers = pd.to_numeric(text, errors="coerce")
    words = [as_text(value).casefold() for value in values]
    wanted = pd.to_numeric(pd.Series(words), errors="coerce").dropna()
    condition = f"{column.name}{relation}{','.join(map(as_text, values))}"
    if relation in _ORDERINGS:
        if not len(wanted) == len(values) == 1:
            raise InputError(f"The condition {condition!r} needs one number after {relation}.")
        met = _ORDERINGS[relation](numbers, wanted.iloc[0])
    else:
        met = text.isin([*words, ",".join(words)]) | numbers.isin(wanted)
        met = ~met if relation == "!=" else met
    if not met.any():
        raise InputError(
            f"No unit has {condition}. The values of {column.name!r} are "
            f"{name_some(map(as_text, column.dropna().unique())) or 'all missing'}."
        )
    return met.to_numpy(bool)
