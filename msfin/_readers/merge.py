"""Put the quotes of all files on one calendar, setting aside what cannot be true."""

import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from msfin._data.prices import FIELDS, Prices
from msfin._data.problems import CONFLICT, NOT_POSITIVE, ZERO_SIGN, findings
from msfin._readers.quotes import Quotes, renamed

# Duplicates agree if they differ by no more than single precision does.
_SAME = 1e-6
_MOST_SYMBOL_CHANGES = 10


@dataclass(frozen=True)
class Reading:
    """The quotes of one table."""

    name: str
    title: str
    quotes: list[Quotes]


def merge(readings: list[Reading], notes: list[str]) -> Prices:
    """One ``Prices`` over every date and asset that has a number."""
    if len(readings) > 1:
        readings = _follow_symbol_changes(readings, notes)
    quotes = [each for reading in readings for each in reading.quotes]
    quotes = _one_spelling(quotes, notes)
    named = dict.fromkeys(ticker for each in quotes for ticker in each.tickers.categories)
    present = {
        ticker
        for each in quotes
        for ticker in each.tickers.categories[pd.unique(each.tickers.codes)]
    }
    if absent := [ticker for ticker in named if ticker not in present]:
        notes.append(
            warning(
                "assets-left-out", f"Named but without any price, so left out: {name_some(absent)}."
            )
        )
    tickers = pd.Index([ticker for ticker in named if ticker in present], name="ticker")
    days = np.unique(np.concatenate([pd.unique(each.dates) for each in quotes]))
    dates = pd.DatetimeIndex(days, name="date")
    fields = [field for field in FIELDS if any(q.field == field and q.values.size for q in quotes)]
    if not fields:
        return Prices(close=pd.DataFrame(index=dates, columns=tickers), notes=tuple(notes))
    if "signs" in fields and len(fields) > 1:
        raise InputError("Some files hold signs, and others prices or returns. Give one kind.")
    require_memory(
        8.0 * len(dates) * len(tickers) * (len(fields) + 4),
        f"A table of {counted(len(dates), 'date')} and {counted(len(tickers), 'asset')}",
        "Check that the date and ticker columns are the right ones.",
    )
    frames, aside = {}, []
    for field in fields:
        frame, conflicts = _pivot([q for q in quotes if q.field == field], dates, tickers)
        _refuse_many_conflicts(frame, conflicts, readings)
        problem = ZERO_SIGN if field == "signs" else NOT_POSITIVE
        impossible = frame == 0 if field == "signs" else (frame <= 0) & (field != "returns")
        frames[field] = frame.mask(conflicts | impossible)
        aside += [findings(CONFLICT, conflicts), findings(problem, impossible & ~conflicts)]
    set_aside = pd.concat(aside).drop_duplicates(ignore_index=True)
    return Prices(notes=tuple(notes), set_aside=set_aside, **frames)


def _pivot(
    quotes: list[Quotes], dates: pd.DatetimeIndex, tickers: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One field as dates × tickers, and the cells that were given two different values."""
    grid = np.full(len(dates) * len(tickers), np.nan)
    conflicts = np.zeros(len(grid), bool)
    for each in quotes:
        columns = tickers.get_indexer(each.tickers.categories)[each.tickers.codes]
        cells = np.searchsorted(dates.to_numpy(), each.dates) * len(tickers) + columns
        new = np.isnan(grid[cells])
        grid[cells[new]] = each.values[new]
        conflicts[cells[~np.isclose(grid[cells], each.values, rtol=_SAME, atol=0)]] = True
    shape = len(dates), len(tickers)
    return (
        pd.DataFrame(grid.reshape(shape), dates, tickers, copy=False),
        pd.DataFrame(conflicts.reshape(shape), dates, tickers, copy=False),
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


def _follow_symbol_changes(readings: list[Reading], notes: list[str]) -> list[Reading]:
    """A file whose symbols follow one another in time holds one asset, under its latest symbol."""
    result = []
    spans: dict[str, tuple] = {}
    for reading in readings:
        symbols = _successive_symbols(reading)
        if len(symbols) > 1:
            name = reading.title if reading.title in symbols else list(symbols)[-1]
            spans |= {old: (name, *symbols[old]) for old in symbols if old != name}
            notes.append(
                info(
                    "symbol-change",
                    f"{reading.name} is one asset, {name}, with symbols {name_some(symbols)}.",
                )
            )
            names = dict.fromkeys(symbols, name)
            quotes = [replace(q, tickers=renamed(q.tickers, names)) for q in reading.quotes]
            reading = replace(reading, quotes=quotes)
        result.append(reading)
    return [replace(r, quotes=[_under_new_symbols(q, spans) for q in r.quotes]) for r in result]


def _successive_symbols(reading: Reading) -> dict[str, tuple[np.datetime64, np.datetime64]]:
    """Each symbol's first and last date, by last date, if no two symbols share a day."""
    quotes = max(reading.quotes, key=lambda each: len(each.values))
    if not 1 < len(quotes.tickers.categories) <= _MOST_SYMBOL_CHANGES:
        return {}
    rows = pd.DataFrame({"date": quotes.dates, "symbol": quotes.tickers}).drop_duplicates()
    if not rows["date"].is_unique:
        return {}
    spans = rows.groupby("symbol", observed=True)["date"].agg(["min", "max"]).sort_values("max")
    return {symbol: (first, last) for symbol, first, last in spans.itertuples()}


def _under_new_symbols(quotes: Quotes, spans: dict[str, tuple]) -> Quotes:
    """A file of all assets, beside their own files, must not bring the old symbols back."""
    names = {}
    for old in quotes.tickers.categories.intersection(list(spans)):
        name, first, last = spans[old]
        dates = quotes.dates[quotes.tickers == old]
        if dates.size and first <= dates.min() and dates.max() <= last:
            names[old] = name
    is_shared = len(quotes.tickers.categories) > 1
    return replace(quotes, tickers=renamed(quotes.tickers, names)) if is_shared else quotes


def _one_spelling(quotes: list[Quotes], notes: list[str]) -> list[Quotes]:
    """Join tickers that differ only in case or width, unless both trade on the same day."""
    spellings: dict[str, dict[str, None]] = {}
    for each in quotes:
        for ticker in each.tickers.categories:
            spellings.setdefault(_folded(ticker), {})[ticker] = None
    names: dict[str, str] = {}
    for group in (list(group) for group in spellings.values() if len(group) > 1):
        days = [
            np.unique(np.concatenate([q.dates[q.tickers.isin([ticker])] for q in quotes]))
            for ticker in group
        ]
        if len(np.unique(np.concatenate(days))) == sum(map(len, days)):
            usual = group[int(np.argmax([len(each) for each in days]))]
            names |= dict.fromkeys(group, usual)
            notes.append(
                info(
                    "spellings",
                    f"The spellings {name_some(group)} were taken as one asset, {usual}.",
                )
            )
    return [replace(each, tickers=renamed(each.tickers, names)) for each in quotes]


def _folded(ticker: str) -> str:
    return unicodedata.normalize("NFKC", ticker).casefold().rstrip(".")
