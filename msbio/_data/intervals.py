"""Sets of time, as arrays of shape (k, 2): sorted, disjoint [start, stop) pairs in seconds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mscore._base.errors import InputError

Intervals = NDArray[np.float64]

ALWAYS: Intervals = np.array([[-np.inf, np.inf]])


def as_intervals(pairs: Any, name: str) -> Intervals:
    """Validate a user's (start, stop) pair, several pairs, or pynapple IntervalSet."""
    try:
        array = np.atleast_2d(np.asarray(plain_seconds(pairs), np.float64))
    except (TypeError, ValueError):
        array = np.full((1, 1), np.nan)
    if array.size and (array.shape[1:] != (2,) or not (array[:, 0] <= array[:, 1]).all()):
        raise InputError(
            f"{name} must be (start, stop) pairs in seconds, each with start before stop."
        )
    return merge(array)


def plain_seconds(times: Any) -> Any:
    """Times without their container, and Neo's quantities in seconds, however they are nested."""
    if hasattr(times, "rescale"):
        return times.astype(float).rescale("s").magnitude
    if isinstance(times, list | tuple):
        return list(map(plain_seconds, times))
    return getattr(times, "values", times)


def merge(pairs: ArrayLike) -> Intervals:
    """The union of (start, stop) pairs, which may overlap, touch or be empty."""
    pairs = np.asarray(pairs, np.float64).reshape(-1, 2)
    pairs = pairs[pairs[:, 1] > pairs[:, 0]]
    if not len(pairs):
        return pairs
    starts, stops = pairs[np.argsort(pairs[:, 0])].T
    reach = np.maximum.accumulate(stops)
    apart = starts[1:] > reach[:-1]
    return np.column_stack([starts[np.r_[True, apart]], reach[np.r_[apart, True]]])


def complement(intervals: Intervals) -> Intervals:
    """All time outside ``intervals``."""
    return merge(np.r_[-np.inf, intervals.ravel(), np.inf])


def intersect(first: Intervals, second: Intervals) -> Intervals:
    """The time that is in both."""
    return complement(merge(np.vstack([complement(first), complement(second)])))


def subtract(first: Intervals, second: Intervals) -> Intervals:
    """The time in ``first`` and not in ``second``."""
    return intersect(first, complement(second))


def duration(intervals: Intervals) -> float:
    """Seconds in all."""
    return float(np.diff(intervals).sum())


def contains(intervals: Intervals, times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which times lie in an interval, counting both of its ends."""
    begun = np.searchsorted(intervals[:, 0], times, side="right")
    return begun > np.searchsorted(intervals[:, 1], times, side="left")


def between_samples(times: NDArray[np.float64], kept: NDArray[np.bool_]) -> Intervals:
    """The union of the kept steps, where step i runs from ``times[i]`` to ``times[i + 1]``."""
    return times[runs(kept)]


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The [start, stop) positions of each stretch of True, shape (k, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def seconds(value: float) -> str:
    """``"1,253 s"``, ``"0.04 s"``."""
    return f"{value:,.0f} s" if abs(value) >= 100 else f"{value:.3g} s"


def span_text(start: float, stop: float) -> str:
    """``"97.7 to 1,188.2 s"``."""
    digits = 1 if stop - start >= 1 else 3
    return f"{start:,.{digits}f} to {stop:,.{digits}f} s"
