"""Set aside the quotes that are not real, so that none of them enters a day's mean."""

from collections import defaultdict

import numpy as np
import pandas as pd

from msfin._data.bad_quotes import bad_bars, bad_closes, bad_returns
from msfin._data.problems import (
    BAD_QUOTE,
    COPIED_OPEN,
    FILLED,
    OFF_SCALE,
    PADDING,
    STALE_DAYS,
    STALE_OPEN,
    findings,
)
from msfin._data.repeats import unlikely_days, unlikely_runs
from msfin._data.returns import ROUNDING

# Shorter runs of equal closes within a history may be real, and are only reported as stale.
_SUSPENSION_DAYS = 10
# The fields that show whether an asset moved, the most telling first.
_MOVING = ("close", "adjusted_close", "returns")

# Dates × tickers by name: the numbers of each field, or the cells that have some property.
Grids = dict[str, np.ndarray]


def screened(
    frames: dict[str, pd.DataFrame], no_trade: np.ndarray | None
) -> tuple[dict[str, pd.DataFrame], list[pd.DataFrame]]:
    """The frames of ``Prices`` without suspect quotes, and the findings that name these.

    ``no_trade`` marks the cells whose volume is zero, if the files give volumes.
    """
    index, columns = next(iter(frames.values())).axes
    values = {field: np.array(frame, order="F") for field, frame in frames.items()}
    marks: Grids = defaultdict(lambda: np.zeros((len(index), len(columns)), bool, order="F"))
    for column in range(len(columns)):
        asset = {field: grid[:, column] for field, grid in values.items()}
        _blank_bad_quotes(asset, marks, column)
        _mark_repeats(asset, marks, column, no_trade)

    known = marks["known"] & ~marks[PADDING] & ~marks[FILLED]
    idle = marks["idle"] & known
    marks[FILLED] |= idle & unlikely_days(idle, idle, known)[:, None]
    gone = marks[PADDING] | marks[FILLED]
    for grid in values.values():
        grid[gone] = np.nan
    if "open" in values:
        known = marks["has open"] & ~gone
        for problem in (COPIED_OPEN, STALE_OPEN):
            in_runs = marks[problem].copy()
            alike = marks[f"like {problem}"] & known
            marks[problem] |= (
                alike & unlikely_days(alike, marks["unchanged"] & known, known)[:, None]
            )
            marks[problem] &= ~gone & ~np.isnan(values["open"])
            # A day of nothing but copies has no signs in any case, so its opens can stay.
            is_tie = ~in_runs & (alike == known).all(axis=1)[:, None] & (problem == COPIED_OPEN)
            values["open"][marks[problem] & ~is_tie] = np.nan
    found = [
        findings(problem, pd.DataFrame(marks[problem], index, columns, copy=False))
        for problem in (BAD_QUOTE, OFF_SCALE, PADDING, FILLED, COPIED_OPEN, STALE_OPEN)
        if marks[problem].any()
    ]
    return {f: pd.DataFrame(grid, index, columns, copy=False) for f, grid in values.items()}, found


def _blank_bad_quotes(asset: Grids, marks: Grids, column: int) -> None:
    for field in filter(asset.__contains__, _MOVING):
        rows, numbers = _series(asset, field)
        if field == "close" and "open" in asset:
            bad_open, bad, off_scale = bad_bars(np.log(asset["open"][rows]), numbers)
            asset["open"][rows[bad_open]] = np.nan
            marks[BAD_QUOTE][rows[bad_open], column] = True
            marks[OFF_SCALE][rows[off_scale], column] = True
        else:
            bad = (bad_returns if field == "returns" else bad_closes)(numbers)
        lost = rows[bad][~marks[OFF_SCALE][rows[bad], column]]
        marks[BAD_QUOTE][lost, column], asset[field][lost] = True, np.nan


def _series(asset: Grids, field: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows on which an asset has a field, and its returns or log prices there."""
    rows = np.flatnonzero(~np.isnan(asset[field]))
    return rows, asset[field][rows] if field == "returns" else np.log(asset[field][rows])


def _mark_repeats(asset: Grids, marks: Grids, column: int, no_trade: np.ndarray | None) -> None:
    """Mark one asset's repeated numbers, and what whole days are then judged by."""
    field = next((f for f in _MOVING if f in asset and not np.isnan(asset[f]).all()), None)
    if field is None:
        return
    rows, numbers = _series(asset, field)
    is_price = field != "returns"
    moves = np.diff(numbers, prepend=np.nan) if is_price else numbers
    idle = unchanged = np.abs(moves) < ROUNDING
    n_cells = marks["known"].size

    if field == "close" and "open" in asset:
        opens = np.log(asset["open"][rows])
        copied = np.abs(opens - numbers) < ROUNDING
        stale = np.abs(np.diff(opens, prepend=np.nan)) < ROUNDING
        stale[1:] &= ~copied[:-1]  # it is the last close too, where many markets do open
        idle = unchanged & (copied | stale | np.isnan(opens))
        marks["has open"][:, column][rows] = ~np.isnan(opens)
        marks["unchanged"][:, column][rows] = unchanged
        for problem, alike in ((COPIED_OPEN, copied), (STALE_OPEN, stale)):
            marks[f"like {problem}"][:, column][rows] = alike
            for start, stop in unlikely_runs(alike, unchanged, n_cells):
                marks[problem][rows[start:stop], column] = True

    marks["known"][:, column][rows[is_price:]] = True
    marks["idle"][:, column][rows] = idle
    # Indices and currencies have no volume on any day.
    if no_trade is not None and 10 * (no_trade[rows, column] & ~unchanged).sum() < len(rows):
        marks[FILLED][rows, column] = unchanged & no_trade[rows, column]
    for start, stop in unlikely_runs(idle, idle, n_cells, shortest=_SUSPENSION_DAYS):
        marks[FILLED][rows[start:stop], column] = start > is_price  # or else it is padding
    padding = rows[_padding(idle, is_price, 2 * marks["known"].shape[1])]
    marks[PADDING][padding, column], marks[FILLED][padding, column] = True, False


def _padding(idle: np.ndarray, is_price: bool, n_ends: int) -> np.ndarray:
    """The days before a listing and after its end, if they were filled in."""
    padding = np.zeros(len(idle), bool)
    if idle[is_price:].all():
        return padding | (len(idle) >= STALE_DAYS)
    if idle[int(is_price)] or idle[-1]:
        for start, stop in unlikely_runs(idle, idle, n_ends):
            if start == is_price:  # of prices filled backwards, the last is the real one
                padding[: stop - is_price] = True
            elif stop == len(idle):
                padding[start:] = True
    return padding
