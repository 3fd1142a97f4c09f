"""How often assets are quoted, and one calendar for those that are quoted equally often."""

from collections import Counter

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import name_some

DAY = 86_400.0
# The least spacing of each frequency, in days, with its name and pandas' name for its period.
_FREQUENCIES = (
    (300, "yearly", "Y"),
    (80, "quarterly", "Q"),
    (20, "monthly", "M"),
    (4.5, "weekly", "W-SAT"),
    (0.9, "daily", None),
)


def spacing(dates: np.ndarray) -> float:
    """The seconds between sorted dates, but for weekends, nights and gaps. NaN for one date."""
    steps = np.diff(dates) / np.timedelta64(1, "s")
    return float(np.quantile(steps, 0.1, method="nearest")) if steps.size else np.nan


def spacing_name(seconds: float) -> str:
    names = (name for days, name, _ in _FREQUENCIES if seconds >= days * DAY)
    return next(names, f"{seconds / 60:.0f}-minute" if seconds > 59 else f"{seconds:.0f}-second")


def period_of(seconds: float) -> str | None:
    """The calendar period that a row stands for, if that is longer than a day."""
    return next((unit for days, _, unit in _FREQUENCIES if seconds >= days * DAY), None)


def is_coarser(first: float, second: float) -> bool:
    return first > second and spacing_name(first) != spacing_name(second)


def one_calendar(
    present: np.ndarray, dates: pd.DatetimeIndex, tickers: pd.Index, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Which assets to keep, and the date under which each row of ``present`` belongs.

    A week's return beside a day's would decide the day's mean, so the usual frequency alone stays.
    """
    days = dates.to_numpy()
    by_asset = [days[column] for column in present.T]
    spacings = np.array([spacing(each) for each in by_asset])
    if np.isnan(spacings).all():
        return np.ones(len(tickers), bool), days
    if (single := np.isnan(spacings)).any() and len(days) > 2:
        named = (f"{tickers[n]} ({by_asset[n][0].astype('M8[D]')})" for n in np.flatnonzero(single))
        text = f"Only one day of data, too little for any bond: {name_some(named)}."
        notes.append(warning("one-day-asset", text))
    names = np.array(["" if np.isnan(each) else spacing_name(each) for each in spacings])
    usual = Counter(names[np.argsort(spacings)][: (~single).sum()]).most_common(1)[0][0]
    keep = single | (names == usual)
    if not keep.all():
        named = (f"{tickers[n]} ({names[n]})" for n in np.flatnonzero(~keep))
        text = (
            f"Most assets are {usual}, so these were left out: {name_some(named)}. Returns over "
            f"different spans cannot be compared. Give {usual} data for all."
        )
        notes.append(warning("other-frequency", text))
    if unit := period_of(spacings[names == usual][0]):
        days = _by_period(present[:, keep], dates, tickers[keep], unit, notes)
    return keep, days


def _by_period(
    present: np.ndarray, dates: pd.DatetimeIndex, tickers: pd.Index, unit: str, notes: list[str]
) -> np.ndarray:
    """Join the rows of a week or month that its assets date differently, under its usual date."""
    days = dates.to_numpy().copy()
    for rows in pd.Series(days).groupby(dates.to_period(unit)).indices.values():
        if present[rows].sum(axis=0).max() == 1:
            rows_used = rows[present[rows].any(axis=1)]
            days[rows_used] = days[rows[present[rows].sum(axis=1).argmax()]]
    groups: dict[str, list[str]] = {}
    if unit.startswith("W"):
        weekdays = dates.day_name().to_numpy()
        for ticker, column in zip(tickers, present.T, strict=True):
            groups.setdefault(Counter(weekdays[column]).most_common(1)[0][0], []).append(ticker)
    named = "; ".join(f"{weekday} for {name_some(groups[weekday], 5)}" for weekday in groups)
    if len(groups) > 1 and "Sunday" in groups:
        raise InputError(
            f"The weeks are dated by different weekdays ({named}), and a Sunday may begin a week "
            "or end it. Date all weeks by one weekday, or give daily prices."
        )
    if len(groups) > 1:
        text = (
            f"The weeks are dated by different weekdays ({named}), and were joined by calendar "
            "week. If they cover different days, bonds between the groups are understated."
        )
        notes.append(warning("weekdays-differ", text))
    elif (days != dates.to_numpy()).any():
        text = "Assets date the same period by different days, and were joined by the period."
        notes.append(info("periods-joined", text))
    return days
