"""Put the quotes of all files on one calendar, setting aside what cannot be true."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import warning
from mscore._base.text import counted, name_some
from msfin._data.calendars import one_calendar
from msfin._data.prices import FIELDS, Prices
from msfin._data.problems import CONFLICT, NOT_POSITIVE, ZERO_SIGN, findings
from msfin._data.screening import screened
from msfin._readers.clocks import on_one_clock
from msfin._readers.quotes import Quotes, Reading
from msfin._readers.symbols import under_one_name

# Duplicates agree if they differ by no more than single precision does.
_SAME = 1e-6


def merge(readings: list[Reading], notes: list[str], *, keep_suspect: bool) -> Prices:
    """One ``Prices`` over every date and asset that has a number."""
    quotes = on_one_clock(under_one_name(readings, notes), notes)
    volumes = [each for each in quotes if each.field == "volume"]
    quotes = [each for each in quotes if each.field != "volume"]
    dates, tickers = _axes(quotes)
    named = dict.fromkeys(ticker for each in quotes for ticker in each.tickers.categories)
    if absent := [ticker for ticker in named if ticker not in tickers]:
        text = f"Named but without any price, so left out: {name_some(absent)}."
        notes.append(warning("assets-left-out", text))
    if tickers.empty:
        return Prices(close=pd.DataFrame(index=dates, columns=tickers), notes=tuple(notes))
    grids = _grids(quotes, dates, tickers)
    present = np.any([frame.notna() for frame, _ in grids.values()], axis=0)
    keep, days = one_calendar(present, dates, tickers, notes)
    if not keep.all() or (days != dates).any():
        quotes = [each.where(each.tickers.isin(tickers[keep])) for each in quotes]
        quotes = [replace(each, dates=days[dates.get_indexer(each.dates)]) for each in quotes]
        dates, tickers = _axes(quotes)
        grids = _grids(quotes, dates, tickers)

    frames, aside = {}, []
    for field in list(grids):
        frame, conflicts = grids.pop(field)
        _refuse_many_conflicts(frame, conflicts, readings)
        problem = ZERO_SIGN if field == "signs" else NOT_POSITIVE
        impossible = frame == 0 if field == "signs" else (frame <= 0) & (field != "returns")
        frames[field] = frame.mask(conflicts | impossible)
        aside += [findings(CONFLICT, conflicts), findings(problem, impossible & ~conflicts)]
    if not keep_suspect and "signs" not in frames:
        no_trade = _pivot(volumes, dates, tickers)[0].to_numpy() == 0 if volumes else None
        frames, found = screened(frames, no_trade)
        aside += found
    set_aside = pd.concat(aside).drop_duplicates(ignore_index=True)
    return Prices(notes=tuple(notes), set_aside=set_aside, **frames)


def _grids(
    quotes: list[Quotes], dates: pd.DatetimeIndex, tickers: pd.Index
) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """``_pivot`` for each field that has a number."""
    fields = [field for field in FIELDS if any(q.field == field and q.values.size for q in quotes)]
    if "signs" in fields and len(fields) > 1:
        raise InputError("Some files hold signs, and others prices or returns. Give one kind.")
    require_memory(
        8.0 * len(dates) * len(tickers) * (2 * len(fields) + 4),
        f"A table of {counted(len(dates), 'date')} and {counted(len(tickers), 'asset')}",
        "Check that the date and ticker columns are the right ones.",
    )
    return {f: _pivot([q for q in quotes if q.field == f], dates, tickers) for f in fields}


def _axes(quotes: list[Quotes]) -> tuple[pd.DatetimeIndex, pd.Index]:
    """The dates in order, and the tickers that have a number, in the order they were named."""
    named: dict[str, bool] = {}
    for each in quotes:
        counts = np.bincount(each.tickers.codes, minlength=len(each.tickers.categories))
        for ticker, count in zip(each.tickers.categories, counts, strict=True):
            named[ticker] = named.get(ticker, False) or count > 0
    days = np.unique(np.concatenate([pd.unique(each.dates) for each in quotes]))
    tickers = pd.Index([ticker for ticker in named if named[ticker]], name="ticker")
    return pd.DatetimeIndex(days, name="date"), tickers


def _pivot(
    quotes: list[Quotes], dates: pd.DatetimeIndex, tickers: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One field as dates × tickers, and the cells that were given two different values."""
    grid = np.full(len(dates) * len(tickers), np.nan)
    conflicts = np.zeros(len(grid), bool)
    for each in quotes:
        columns = tickers.get_indexer(each.tickers.categories)[each.tickers.codes]
        rows = dates.get_indexer(each.dates)
        cells, values = columns * len(dates) + rows, each.values
        if not (inside := (rows >= 0) & (columns >= 0)).all():  # a volume without a price
            cells, values = cells[inside], values[inside]
        known = grid[cells]
        grid[cells] = np.where(np.isnan(known), values, known)
        other = np.flatnonzero(grid[cells] != values)
        agree = np.isclose(grid[cells[other]], values[other], rtol=_SAME, atol=0)
        conflicts[cells[other[~agree]]] = True
    shape = len(tickers), len(dates)
    return (
        pd.DataFrame(grid.reshape(shape).T, dates, tickers, copy=False),
        pd.DataFrame(conflicts.reshape(shape).T, dates, tickers, copy=False),
    )


def _refuse_many_conflicts(
    frame: pd.DataFrame, conflicts: pd.DataFrame, readings: list[Reading]
) -> None:
    """A few conflicts are bad rows. Conflicts on most days mean the table was misunderstood."""
    if 2 * conflicts.to_numpy().sum() <= frame.count().sum():
        return
    first = findings(CONFLICT, conflicts).iloc[0]
    files = [
        r.name for r in readings if any(first.ticker in q.tickers.categories for q in r.quotes)
    ]
    raise InputError(
        f"{name_some(files, 3)}: most days have several different numbers for one asset, such as "
        f"{first.ticker} on {first.date:%Y-%m-%d}. Keep one row per asset and day, or name the "
        "columns with ticker_column= (--ticker-column) and date_column= (--date-column)."
    )
