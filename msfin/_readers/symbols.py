"""Find the assets that go by several names: in several files, spellings or eras."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.notes import info
from mscore._base.text import name_some
from msfin._readers.quotes import Quotes, Reading, renamed

_MOST_SYMBOL_CHANGES = 10
_PERIOD_IN_NAME = re.compile(r"(?i)(?:[-_ ]+(?:to[-_ ])?(?:19|20)\d\d(?:[-_]?(?:\d\d|q\d)){0,2})+$")


def under_one_name(readings: list[Reading], notes: list[str]) -> list[Quotes]:
    """The quotes of all the readings, with one label for each asset."""
    if len(readings) > 1:
        readings = _follow_symbol_changes(readings, notes)
    quotes = [each for reading in readings for each in reading.quotes]
    titles = {reading.title for reading in readings}
    quotes = _joined(quotes, _folded, notes)
    # A file for each year or month: AAA_2023.csv and AAA_2024.csv.
    return _joined(quotes, lambda name: _without_period(name) if name in titles else name, notes)


def _without_period(title: str) -> str:
    return _PERIOD_IN_NAME.sub("", title) or title


def _follow_symbol_changes(readings: list[Reading], notes: list[str]) -> list[Reading]:
    """A file whose symbols follow one another in time holds one asset, under its latest symbol."""
    result = []
    spans: dict[str, tuple] = {}
    for reading in readings:
        symbols = _successive_symbols(reading)
        if len(symbols) > 1:
            name = reading.title if reading.title in symbols else list(symbols)[-1]
            spans |= {old: (name, *symbols[old]) for old in symbols if old != name}
            text = f"{reading.name} is one asset, {name}, with symbols {name_some(symbols)}."
            notes.append(info("symbol-change", text))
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


def _joined(quotes: list[Quotes], key: Callable[[str], str], notes: list[str]) -> list[Quotes]:
    """Join the tickers that have the same ``key``, unless they trade on the same days."""
    groups: dict[str, dict[str, list[Quotes]]] = {}
    for each in quotes:
        for ticker in each.tickers.categories:
            groups.setdefault(key(ticker), {}).setdefault(ticker, []).append(each)
    names: dict[str, str] = {}
    for stem, group in groups.items():
        if len(group) == 1:
            continue
        days = {
            ticker: np.unique(np.concatenate([q.dates[q.tickers == ticker] for q in parts]))
            for ticker, parts in group.items()
        }
        n_shared = sum(map(len, days.values())) - len(np.unique(np.concatenate([*days.values()])))
        is_spelling = key is _folded
        # Files of successive periods may share the day on which they meet.
        if n_shared < (1 if is_spelling else len(group)):
            usual = max(days, key=lambda ticker: len(days[ticker])) if is_spelling else stem
            names |= dict.fromkeys(group, usual)
    if names:
        joined = (f"{name} as {usual}" for name, usual in names.items() if name != usual)
        notes.append(info("names-joined", f"These were taken as one asset: {name_some(joined)}."))
    return [replace(each, tickers=renamed(each.tickers, names)) for each in quotes]


def _folded(ticker: str) -> str:
    return unicodedata.normalize("NFKC", ticker).casefold().rstrip(".")
