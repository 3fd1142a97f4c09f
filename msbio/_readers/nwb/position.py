"""Find the animal's position in an NWB file, by type, wherever it is kept."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from pynwb import TimeSeries
from pynwb.behavior import CompassDirection, EyeTracking, Position, SpatialSeries

from msbio._data.columns import as_text
from msbio._data.tracking import IGNORE_POSITION, Track
from msbio._readers.nwb.datasets import address, called, load, shape_of
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import name_some

_CHOOSE = "position_series= (--position-series)"
_OTHER_UNIT = re.compile(r"rad|deg|.*(/ ?s|per s)", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ANGLE = re.compile(r"(head)?(direction|angle|orientation)s?|heading|hd|yaw|ry|azimuth")
_EYE = re.compile(r"(eye|pupil|gaze)s?(pos|position|tracking)?")
_MOTION = re.compile(r"speed|velocity|acceleration")
_FILLERS = ("spatial", "series", "position", "pos", "tracking", "data", "xy", "raw", "smoothed")


def read_position(contents: list[Any], wanted: str | None, notes: list[str]) -> Track | None:
    """The series named in ``wanted``, separated by commas, or else the likeliest one."""
    if wanted is not None:
        return _joined([_named(contents, name.strip()) for name in wanted.split(",")])
    spatial = [item for item in contents if isinstance(item, SpatialSeries)]
    places = sorted(filter(_is_a_place, spatial), key=_preference)
    if not places:
        if others := _other_series(contents):
            text = (
                f"Not taken as the animal's position: {name_some(map(address, others))}. If "
                f"one of them is, choose it with {_CHOOSE}."
            )
            notes.append(info("position_series", text))
        return None
    chosen = _with_other_axis(places[0], places)
    track = _joined(chosen)
    if others := [series for series in places if not any(series is used for used in chosen)]:
        text = (
            f"Position is {track.name}, not {name_some(map(address, others))}. Choose another "
            f"with {_CHOOSE}; several, separated by commas, are joined."
        )
        notes.append(info("position_series", text))
    return track


def read_heading(contents: list[Any], notes: list[str]) -> Track | None:
    """The series with one angle for each of its times: a compass's, and the head's first."""
    angles = [
        item
        for item in contents
        if isinstance(item, TimeSeries)
        and (isinstance(item.parent, CompassDirection) or _is_heading(item.name))
        and _n_columns(item) == 1
        and (item.timestamps is not None or (item.rate or 0) > 0)
    ]
    # Of rx, ry and rz, the yaw is ry.
    angles.sort(key=lambda item: not (_is_heading(item.name) or item.name.lower() == "ry"))
    for series in angles:
        if len((track := _track(series)).times) == len(track.values):
            if len(angles) > 1:
                notes.append(info("heading_series", f"Head direction is {track.name}."))
            return track
    return None


def _words(name: str) -> list[str]:
    return [word for word in map(str.lower, _WORD.findall(name)) if word not in _FILLERS]


def _is_heading(name: str) -> bool:
    return bool(re.fullmatch(r"head(direction|angle|ing)|hd|yaw", "".join(_words(name))))


def _is_a_place(series: Any) -> bool:
    """By its container and unit. Writers put other things in Position, and whole words tell."""
    if isinstance(series.parent, CompassDirection | EyeTracking) or shape_of(series.data)[0] < 2:
        return False
    words = _words(series.name)
    # A name's last word says what the thing is: wide_angle_camera is no angle.
    telling = words[-1:] if _n_columns(series) > 1 else words
    return not (
        _OTHER_UNIT.match(as_text(series.unit))
        or any(_ANGLE.fullmatch(word) or _MOTION.fullmatch(word) for word in telling)
        or any(map(_EYE.fullmatch, [*words[:1], *telling]))
    )


def _preference(series: Any) -> tuple[bool, ...]:
    """In a Position container, then 2D, then processed and not raw; ties go by name."""
    in_module = address(series).count("/") > isinstance(series.parent, Position)
    return not isinstance(series.parent, Position), _n_columns(series) < 2, not in_module


def _n_columns(series: Any) -> int:
    return int(np.prod(shape_of(series.data)[1:]))


def _other_series(contents: list[Any]) -> list[Any]:
    return [
        item
        for item in contents
        if isinstance(item, SpatialSeries)
        or (type(item) is TimeSeries and "pos" in item.name.lower())
    ]


def _with_other_axis(best: Any, places: list[Any]) -> list[Any]:
    """Some writers keep x and y as two series of one column."""
    if _n_columns(best) > 1:
        return [best]
    siblings = {item.name.lower(): item for item in places if item.parent is best.parent}
    for name, x in siblings.items():
        for partner in (re.sub(r"^x", "y", name), re.sub(r"x$", "y", name)):
            if partner != name and partner in siblings:
                return [x, siblings[partner]]
    return [best]


def _named(contents: list[Any], name: str) -> Any:
    matches = called(name, [item for item in contents if isinstance(item, TimeSeries)])
    if len(matches) != 1:
        known = name_some(map(address, matches or _other_series(contents)))
        choices = f"Name one of {known}" if known else "The file has no spatial series"
        raise InputError(f"No single series is called {name!r}. {choices}.")
    if _n_columns(matches[0]) > 4 or hasattr(matches[0], "electrodes"):
        raise InputError(f"{name!r} is not a position, which has one to four columns of places.")
    return matches[0]


def _track(series: Any) -> Track:
    values, rate = load(series.data).astype(np.float64), None
    if values.ndim == 2 and len(values) <= 4 < values.shape[1]:  # MATLAB's order
        values = values.T
    if series.timestamps is not None:
        times = load(series.timestamps).astype(np.float64)
    elif series.rate and series.rate > 0:
        rate = float(str(series.rate))  # the shortest decimal, as rates are often float32
        times = float(series.starting_time or 0) + np.arange(len(values)) / rate
    else:
        raise InputError(
            f"{address(series)} has neither timestamps nor a rate. Choose another series with "
            f"{_CHOOSE}, or use {IGNORE_POSITION}."
        )
    scale, offset = float(series.conversion), float(series.offset)
    if not (np.isfinite([scale, offset]).all() and scale):  # NaN is a common "unknown"
        return Track(times, values, address(series), rate=rate)
    return Track(times, values, address(series), as_text(series.unit), None, scale, offset, rate)


def _joined(series: list[Any]) -> Track:
    """Series at the same times are columns; series one after another are one path."""
    tracks = sorted(map(_track, series), key=lambda track: track.times[0])
    first, name = tracks[0], " and ".join(track.name for track in tracks)
    if len(tracks) == 1:
        return first
    if len({(track.scale, track.offset) for track in tracks}) > 1:
        tracks = [replace(t, values=t.values * t.scale + t.offset) for t in tracks]
        first = replace(first, scale=1.0, offset=0.0)
    if all(np.array_equal(track.times, first.times) for track in tracks):
        return replace(first, name=name, values=np.column_stack([t.values for t in tracks]))
    overlap = any(a.times[-1] > b.times[0] for a, b in pairwise(tracks))
    if overlap or len({track.values.shape[1:] for track in tracks}) > 1:
        raise InputError(
            f"{name} cannot be joined: they must have the same times, or follow one another "
            f"with the same columns. Choose one with {_CHOOSE}."
        )
    times = np.concatenate([track.times for track in tracks])
    values = np.concatenate([track.values for track in tracks])
    return replace(first, name=name, times=times, values=values, rate=None)
