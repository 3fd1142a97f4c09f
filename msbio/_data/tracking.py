"""Tell lost tracking from honest data.

Every rule but the plain ones (NaN, gaps) rests on one fact: an animal moves continuously. A
sample at (0, 0) that the path walks into is a place, and one that it jumps to is a marker. A
standstill that the path walks out of was rest, and one that it jumps out of was a stuck tracker.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msbio._data.axes import plane
from msbio._data.intervals import (
    between_samples,
    contains,
    duration,
    merge,
    runs,
    seconds,
    span_text,
)
from msbio._data.position import Position
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

IGNORE_POSITION = "ignore_position=True (--ignore-position)"

# A jump is a step this many times longer than the animal's fastest.
_JUMP_FACTOR = 3.0
# A reflection holds the tracker for fewer than this many moves.
_STRAY_MOVES = 25
# Dropped frames are bridged up to this many seconds, or this many frames if that is longer.
_GAP_SECONDS, _GAP_FRAMES = 0.5, 3.5
# Seconds without any change that mean a stuck tracker: always; at the end of the tracking; and
# before a jump, by dimension, since 1D virtual tracks pause and then teleport by design.
_STUCK_ALWAYS, _STUCK_AT_END, _STUCK_BEFORE_JUMP = 300.0, 60.0, {1: 10.0, 2: 1.0}
_REST_WORTH_A_NOTE = 30.0
_GLIDE_SECONDS = 2.0
_FARTHEST = 1e15  # some trackers write the largest float for none


@dataclass(frozen=True, eq=False)
class Track:
    """Tracking as stored: ``values`` is T × 1 to 4, and a place is value × scale + offset."""

    times: Floats
    values: Floats
    name: str = ""
    unit: str = ""
    time_unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    rate: float | None = None  # if the source stores a start and a rate in place of the times
    heading: "Track | None" = None


def clean_track(
    track: Track, *, max_gap: float | None = None, max_still: float | None = None
) -> tuple[Position, list[str]]:
    """The usable tracking, and notes that count what is not. ``track.times`` is in seconds."""
    notes: list[str] = []
    times, places = _in_time_order(track.times, _plane(track, notes), notes)

    def lose(lost: Any, reason: str) -> None:
        if lost.any():
            places[lost] = np.nan
            notes.append(
                info(
                    "lost_tracking",
                    f"Lost tracking was left out: {lost.sum():,} of {len(times):,} samples "
                    f"{reason}",
                )
            )

    lose(~(np.abs(places) < _FARTHEST).all(axis=1), "with no position (NaN).")
    jump = _jump_length(places)
    at_minus_one = _markers(places, (places == -1).any(axis=1), jump)
    if not (places[places != -1] < 0).any():  # in an arena with no negative places
        at_minus_one |= (places == -1).all(axis=1)
    lose(at_minus_one, "at −1, a tracker's mark for none.")
    lose(_markers(places, (places == 0).all(axis=1), jump), "at 0, a tracker's mark for none.")
    lose(_strays(places, jump), "that jump out of the arena and back.")
    stuck, rests = _stuck(times, places, jump, max_still)
    stuck |= _glides(times, places, stuck)
    lose(
        stuck,
        f"where the tracker was stuck ({_spans(times, stuck)}). If the animal was at rest, set "
        "max_still= (--max-still) to the longest rest in seconds.",
    )
    if rests.any():
        notes.append(
            info(
                "long_rest",
                f"The position does not change at all from {_spans(times, rests)}, which was kept "
                "as rest. If the tracker was stuck, set max_still= (--max-still) in seconds.",
            )
        )
    tracked = between_samples(times, _bridged_steps(times, places, max_gap, notes))
    if not len(tracked):
        raise InputError(
            f"None of the tracking can be used. {' '.join(notes)} To go on without position, use "
            f"{IGNORE_POSITION}."
        )
    places = places * track.scale + track.offset
    return Position(times, places, merge(tracked), track.name, track.unit), notes


def _plane(track: Track, notes: list[str]) -> Floats:
    """One or two columns: x, or x and y."""
    values = track.values[:, None] if track.values.ndim == 1 else track.values
    if values.ndim != 2 or len(values) != len(track.times) or not 1 <= values.shape[1] <= 5:
        raise InputError(
            f"The position has shape {track.values.shape} and {counted(len(track.times), 'time')}."
            " It needs one row per time, and one to four columns of places. Or use "
            f"{IGNORE_POSITION}."
        )
    return plane(track.times, values, notes)


def _in_time_order(times: Floats, places: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    timed = np.isfinite(times)
    ordered, first = np.unique(times[timed], return_index=True)
    if len(ordered) < 2:
        raise InputError(
            f"The tracking has {counted(len(ordered), 'distinct time')}, too few to follow the "
            f"animal. To go on without position, use {IGNORE_POSITION}."
        )
    backward = np.flatnonzero(np.diff(times) < 0)
    # A few long steps back are a clock that restarted; sorting would interleave two sessions.
    restarts = backward[times[backward] - times[backward + 1] > 100 * np.median(np.diff(ordered))]
    if len(restarts) and len(backward) < len(times) / 100 and _overlap(times, restarts):
        row = restarts[0]
        raise InputError(
            f"The tracking's clock goes back from {times[row]:g} to {times[row + 1]:g} s at "
            f"sample {row + 2:,}, as if sessions were joined. Put them on one clock, or use "
            f"{IGNORE_POSITION}."
        )
    if len(backward):
        notes.append(
            info("tracking_order", "The tracking was not in order of time, and was sorted.")
        )
    if n_dropped := len(times) - len(ordered):
        notes.append(
            info(
                "tracking_order",
                f"Left out {counted(n_dropped, 'tracking sample')} with a missing or repeated "
                "time.",
            )
        )
    return ordered, places[timed][first]


def _overlap(times: Floats, breaks: NDArray[np.intp]) -> bool:
    """Whether the pieces between the breaks cover the same time."""
    spans = np.array([np.nanpercentile(piece, [5, 95]) for piece in np.split(times, breaks + 1)])
    return duration(merge(spans)) < 0.99 * duration(spans)


def _steps(places: Floats) -> Floats:
    return np.linalg.norm(np.diff(places, axis=0), axis=1)


def _jump_length(places: Floats) -> float:
    """The shortest step that is no movement of the animal's.

    The animal's pace is read from two steps in a row that go the same way. A dropout goes out
    and back, so it never counts, however often it happens.
    """
    moves = np.diff(places, axis=0)
    moves = moves[_steps(places) > 0]
    lengths = np.linalg.norm(moves, axis=1)
    onward = (moves[1:] * moves[:-1]).sum(axis=1) > 0
    paces = np.minimum(lengths[1:], lengths[:-1])[onward]
    return _JUMP_FACTOR * float(np.percentile(paces, 99.9)) if len(paces) else np.inf


def _jumped_sides(places: Floats, spans: NDArray[np.intp], jump: float) -> tuple[Mask, Mask]:
    """For each span of rows, whether the path jumps on every side it has, and on any side."""
    steps = np.r_[np.nan, _steps(places), np.nan][spans]
    return ~(steps <= jump).any(axis=1), (steps > jump).any(axis=1)


def _outside(places: Floats, others: Floats, margin: float = 0.0) -> Mask:
    low, high = others.min(axis=0) - margin, others.max(axis=0) + margin
    return ((places < low) | (places > high)).any(axis=1)


def _markers(places: Floats, suspect: Mask, jump: float) -> Mask:
    """Which of the suspect samples the path does not walk through."""
    found = ~np.isnan(places[:, 0])
    places, suspect = places[found], suspect[found]
    lost = np.zeros(len(found), bool)
    if not suspect.any() or suspect.all():
        return lost
    spans = runs(suspect)
    isolated, jumped = _jumped_sides(places, spans, jump)
    verdict = isolated
    if isolated.mean() >= 0.5:  # this tracker does use the marker, so doubt goes against it
        verdict = jumped | _outside(places[spans[:, 0]], places[~suspect])
    lost[np.flatnonzero(found)[suspect]] = np.repeat(verdict, np.diff(spans).ravel())
    return lost


def _pieces(cuts: Mask) -> NDArray[np.intp]:
    """The [start, stop) rows of the pieces left by cutting the path at the marked steps."""
    bounds = np.flatnonzero(np.r_[True, cuts, True])
    return np.column_stack([bounds[:-1], bounds[1:]])


def _strays(places: Floats, jump: float) -> Mask:
    """Other markers (−999, 1023) and reflections: brief or frozen stays beyond the path."""
    found = ~np.isnan(places[:, 0])
    steps = _steps(places[found])
    first, stop = _pieces(steps > jump).T
    lost = np.zeros(len(found), bool)
    if len(first) < 2:
        return lost
    moved = np.r_[0, np.cumsum(steps > 0)]
    n_moves = moved[stop - 1] - moved[first]
    brief = n_moves < _STRAY_MOVES
    # Where tracking is patchy throughout, the few long pieces do not outline the arena.
    if n_moves[~brief].sum() <= 4 * n_moves[brief].sum():
        brief = n_moves == 0
    if not brief.all():
        doubtful = np.repeat(brief, stop - first)
        lost[found] = doubtful & _outside(places[found], places[found][~doubtful], jump)
    return lost


def _stuck(
    times: Floats, places: Floats, jump: float, max_still: float | None
) -> tuple[Mask, Mask]:
    """Which samples are a stuck tracker's, and which are long rests that were kept."""
    spans = _pieces(_steps(places) != 0)
    lengths = np.diff(spans).ravel()
    still = times[spans[:, 1] - 1] - times[spans[:, 0]]
    if max_still is not None:
        return np.repeat(still > max_still, lengths), np.zeros(len(times), bool)
    frames = np.maximum(np.diff(times) / np.median(np.diff(times)), 1)
    exit_step = np.r_[_steps(places) / frames, np.nan][spans[:, 1] - 1]
    suspect = still >= _STUCK_BEFORE_JUMP[places.shape[1]]
    stuck = (still >= _STUCK_ALWAYS) | (suspect & (exit_step > jump))
    stuck |= np.isnan(exit_step) & (still >= _STUCK_AT_END)
    stuck[:-1] |= suspect[:-1] & stuck[1:]  # it moved once, only to stick again
    return np.repeat(stuck, lengths), np.repeat(~stuck & (still >= _REST_WORTH_A_NOTE), lengths)


def _glides(times: Floats, places: Floats, stuck: Mask) -> Mask:
    """A smoothing tracker glides to and from where it sticks, which may be outside the arena."""
    first, stop = runs(stuck).T
    around = np.column_stack([times[first] - _GLIDE_SECONDS, times[stop - 1] + _GLIDE_SECONDS])
    near = contains(merge(around), times)
    sound = places[~near & ~np.isnan(places[:, 0])]
    return near & _outside(places, sound) if len(sound) else stuck


def _bridged_steps(times: Floats, places: Floats, max_gap: float | None, notes: list[str]) -> Mask:
    """Which steps between samples may be interpolated."""
    waits = np.diff(times)
    if max_gap is None:
        max_gap = max(_GAP_SECONDS, _GAP_FRAMES * float(np.median(waits)))
    if (gaps := waits > max_gap).any():
        notes.append(
            info(
                "lost_tracking",
                f"Lost tracking was left out: {counted(int(gaps.sum()), 'gap')} longer than "
                f"{seconds(max_gap)} (max_gap=, --max-gap), {seconds(waits[gaps].sum())} in all.",
            )
        )
    return ~gaps & ~np.isnan(_steps(places))


def _spans(times: Floats, mask: Mask) -> str:
    return name_some((span_text(times[a], times[b - 1]) for a, b in runs(mask)), limit=4)
