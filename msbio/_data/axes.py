"""Find x and y among the columns that a tracker stores, and a heading between its two LEDs."""

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import info

Floats = NDArray[np.float64]


def plane(times: Floats, values: Floats, notes: list[str]) -> Floats:
    """One or two of the columns: x, or x and y."""
    columns = _place_columns(times, values)
    if len(columns) == 4:  # the second LED is used only if it is seen far more often
        first, second = (_seen(values[:, pair]).sum() for pair in (columns[:2], columns[2:]))
        columns = columns[2:] if second > 2 * first else columns[:2]
    live = [column for column in columns if _varies(values[:, column])] or columns[:2]
    if len(live) == 3:  # game engines and some motion capture put the height second
        x, middle, z = np.diff(np.nanpercentile(values[:, live], [5, 95], axis=0), axis=0)[0]
        live = live[::2] if middle < 0.2 * min(x, z) else live
    live = live[:2]
    if values.shape[1] > 2 or len(columns) < values.shape[1]:
        text = (
            f"Position is column {' and '.join(str(column + 1) for column in live)} of the "
            f"{values.shape[1]} in the tracking. The others were taken for time, height, a second "
            "LED or a dead one."
        )
        notes.append(info("position_columns", text))
    elif len(live) < len(columns):
        text = f"The {'yx'[live[0]]} coordinate is missing or never changes, so position is 1D."
        notes.append(info("position_columns", text))
    return np.array(values[:, live], np.float64)


def heading_of_leds(times: Floats, values: Floats) -> Floats | None:
    """The angle from the second LED to the first, if the columns are those of two live ones."""
    if values.ndim != 2 or len(values) != len(times):
        return None
    if len(columns := _place_columns(times, values)) != 4:
        return None
    first, second = values[:, columns[:2]], values[:, columns[2:]]
    seen = _seen(first) & _seen(second) & (first != second).any(axis=1)
    if seen.mean() < 0.1:
        return None
    apart = first[seen] - second[seen]
    # Two LEDs on one head stay close together. Velocities, or a second animal, do not.
    if np.median(np.hypot(*apart.T)) > 0.15 * np.ptp(first[seen], axis=0).max():
        return None
    angles = np.full(len(times), np.nan)
    angles[seen] = np.arctan2(apart[:, 1], apart[:, 0])
    return angles


def _place_columns(times: Floats, values: Floats) -> list[int]:
    """All columns but one that only counts time or frames."""
    columns = list(range(values.shape[1]))
    clocks = [column for column in columns if _is_clock(values[:, column], times)]
    if len(clocks) == 1 and (len(columns) > 2 or np.allclose(values[:, clocks[0]], times)):
        return [column for column in columns if column != clocks[0]] or columns
    return columns


def _is_clock(column: Floats, times: Floats) -> bool:
    if len(column) < 10 or not (np.abs(np.r_[column, times]) < 1e20).all() or not np.ptp(times):
        return False
    return (np.diff(column) > 0).mean() > 0.99 and np.corrcoef(column, times)[0, 1] > 0.9999


def _varies(column: Floats) -> bool:
    known = column[np.isfinite(column)]
    return len(known) > 0 and known.min() < known.max()


def _seen(places: Floats) -> NDArray[np.bool_]:
    """The samples in which an LED has a place, and not a tracker's mark for none."""
    marked = (places == -1).all(axis=1) | (places == 0).all(axis=1)
    return (np.abs(places) < 1e15).all(axis=1) & ~marked & any(map(_varies, places.T))
