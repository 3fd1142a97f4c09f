"""Find the dates of a price table, and reduce their times of day to trading days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import name_some
from mscore._tables import Table, looks_like_date
from msfin._readers.names import DATE_NAMES, is_one_of
from msfin._readers.quotes import NoPricesError, Quotes, ReadOptions

_NOON = np.timedelta64(12, "h")
_FRIDAY, _SUNDAY = 4, 6


def find_date_columns(table: Table, options: ReadOptions) -> list[int]:
    """The table's date column first, then any others that hold dates."""
    samples = [table.sample(column, 3) for column in range(len(table.columns))]
    # Bare digits may be volumes or identifiers, so they count only by name or in front.
    dated = [
        column
        for column, sample in enumerate(samples)
        if 2 * sum(map(looks_like_date, sample)) > len(sample)
        and (column == 0 or not re.fullmatch(r"[\d.]{6}|\d+(\.0+)?", sample[0]))
    ]
    if options.date_column is not None:
        return [table.require(options.date_column, remedy="Name one as the date column.")]
    if any(row[0].lower() in ("date", "datetime") for row in table.below):  # yfinance's header
        return [0]
    named = [c for c, name in enumerate(table.columns) if is_one_of(name, DATE_NAMES)]
    ranked = sorted(named, key=lambda c: [is_one_of(table.columns[c], (n,)) for n in DATE_NAMES])
    for column in reversed(ranked):
        # DAY, TIME and DATA are tickers too; and a column of years may lie beside real dates.
        if column in dated or not dated or is_one_of(table.columns[column], ("date",)):
            same = [c for c in named if table.columns[c] == table.columns[column]]
            return list(dict.fromkeys([*same, *dated]))
    if not dated:
        raise NoPricesError(
            f"{table.name} has no dates in any of its columns ({name_some(table.columns)}). Give "
            "it a column of dates like 2024-01-31, or name one with date_column= (--date-column)."
        )
    if looks_like_date(table.columns[dated[0]]):
        raise InputError(
            f"{table.name} has no header. Add a first line that names the columns, such as "
            "date,ticker,open,close, or date and a ticker for each column."
        )
    return dated


def dates_in_header(table: Table) -> list[int]:
    """The columns headed by a date, if most are: the table then has a row per asset."""
    dated = [c for c, name in enumerate(table.columns) if looks_like_date(name) and len(name) > 6]
    return dated if len(dated) > max(1, len(table.columns) / 2) else []


def read_dates(table: Table, column: int, filled: np.ndarray, options: ReadOptions) -> np.ndarray:
    """The dates of the rows. Every ``filled`` row must have one."""
    dates = table.dates(column, dayfirst=options.dayfirst)
    if (undated := filled & np.isnat(dates)).any():
        raise InputError(
            f"{table.place(int(undated.argmax()), column)}: the row has numbers but no date. "
            "Fill it in or remove the row."
        )
    return dates


def is_in_utc(table: Table) -> bool:
    """Whether the table's times were converted to UTC, which can move them to another day."""
    first_row = (cell for c in range(min(len(table.columns), 20)) for cell in table.sample(c, 1))
    return any("in UTC" in remark for remark in table.remarks) or any(
        re.search(r":\d\d(\.\d+)? ?(Z|UTC|\+00(:?00)?)$", cell) for cell in first_row
    )


def to_trading_days(quotes: Quotes, in_utc: bool, remarks: list[str]) -> Quotes:
    """Drop the times of day, unless assets have several bars a day."""
    days = quotes.dates.astype("datetime64[D]").astype(quotes.dates.dtype)
    clock = quotes.dates - days
    if not clock.any():
        return quotes
    bars = pd.DataFrame({"asset": quotes.tickers.codes, "day": days, "clock": clock})
    if len(bars.drop_duplicates()) > 1.5 * len(bars[["asset", "day"]].drop_duplicates()):
        remarks.append(
            info("intraday", "there are several bars a day, and each bar counts as one day.")
        )
        return quotes
    if in_utc:
        # Midnight east of Greenwich is the evening before in UTC: Sundays appear, Fridays vanish.
        late, weekday = clock >= _NOON, pd.DatetimeIndex(days).day_of_week
        sundays, fridays = (bars["asset"][late & (weekday == day)] for day in (_SUNDAY, _FRIDAY))
        early = late & np.isin(bars["asset"], np.setdiff1d(sundays, fridays))
        if early.any():
            days[early] += np.timedelta64(1, "D")
            remarks.append(
                info(
                    "utc-midnights",
                    "times in UTC fell on the evening before, and were moved a day on.",
                )
            )
    return replace(quotes, dates=days)
