"""Times of day: drop them from daily prices, and put intraday bars on one clock."""

from calendar import FRIDAY, SUNDAY
from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.notes import info, warning
from mscore._base.text import name_some
from msfin._readers.quotes import Quotes

# Midnight east of Greenwich, in hours of UTC. Noon is Auckland's in winter, but Riyadh's close too.
_MIDNIGHTS = (11, *range(13, 24), 18.25, 18.5, 19.5, 20.5)


def to_trading_days(quotes: Quotes, remarks: list[str]) -> Quotes:
    """Drop the times of day, unless assets have several bars a day."""
    days = quotes.dates.astype("datetime64[D]").astype(quotes.dates.dtype)
    clock = quotes.dates - days
    if not clock.any():
        return replace(quotes, offsets=None)
    bars = pd.DataFrame({"asset": quotes.tickers.codes, "day": days, "clock": clock})
    if len(bars.drop_duplicates()) > 1.5 * len(bars[["asset", "day"]].drop_duplicates()):
        text = "there are several bars a day, and each bar counts as one day."
        remarks.append(info("intraday", text))
        return quotes
    if quotes.offsets is not None and not quotes.offsets.any():
        hours = clock / np.timedelta64(1, "h")
        days[_a_day_early(days, hours, quotes.tickers.codes, remarks)] += np.timedelta64(1, "D")
    return replace(quotes, dates=days, offsets=None)


def _a_day_early(
    days: np.ndarray, hours: np.ndarray, assets: np.ndarray, remarks: list[str]
) -> np.ndarray:
    """The rows that are eastern midnights in UTC: Sundays then appear, and Fridays vanish."""

    def ever(rows: np.ndarray) -> np.ndarray:
        """The rows of every asset that has one of these."""
        return np.isin(assets, assets[rows])

    dates, is_late = pd.DatetimeIndex(days), hours >= 11
    is_midnight = np.isin(hours, _MIDNIGHTS) | ((hours == 12) & ever(hours == 11))
    has_sundays, has_fridays = (ever(is_late & (dates.day_of_week == d)) for d in (SUNDAY, FRIDAY))
    in_doubt = is_late & has_sundays & ~has_fridays
    # A market's close may fall on such an hour in one season, but a midnight always does.
    early = in_doubt & ~ever(in_doubt & ~is_midnight)
    # The first of a month is always the last of another.
    early |= is_midnight & ~ever(~dates.is_month_end)
    for rows, verdict in (
        (early, "midnights further east, and moved a day on"),
        (in_doubt & ~early, "a Sunday market's, and kept on their days"),
    ):
        if rows.any():
            text = f"times in UTC were taken as {verdict}. If that is wrong, write plain dates."
            remarks.append(info("utc-days", text))
    return early


def on_one_clock(quotes: list[Quotes], notes: list[str]) -> list[Quotes]:
    """Intraday bars in UTC, if they come from several time zones. One zone keeps its own clock."""
    zoned = [each for each in quotes if each.offsets is not None and each.values.size]
    if not zoned:
        return quotes
    pairs = pd.concat(
        pd.DataFrame({"day": q.dates.astype("M8[D]"), "offset": q.offsets}).drop_duplicates()
        for q in zoned
    )
    if pairs.drop_duplicates()["day"].duplicated().any():
        quotes = [each if each.offsets is None else _in_utc(each, each.offsets) for each in quotes]
        notes.append(info("time-zones", "The bars have several time zones, and were put in UTC."))
    unzoned = dict.fromkeys(
        ticker
        for each in quotes
        if each.offsets is None and (each.dates != each.dates.astype("M8[D]")).any()
        for ticker in each.tickers.categories
    )
    if unzoned:
        text = (
            f"The times of {name_some(unzoned)} have no zone, and the others' have. If their "
            "clocks differ, the wrong bars were joined. Add offsets such as -05:00."
        )
        notes.append(warning("no-time-zone", text))
    return quotes


def _in_utc(quotes: Quotes, offsets: np.ndarray) -> Quotes:
    return replace(quotes, dates=quotes.dates - offsets.astype("timedelta64[s]"))
