"""Daily prices from Yahoo Finance, with retries and a local cache."""

import os
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from mscore._base.checks import require_integer
from mscore._base.errors import InputError, OutputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._files.output import write_file
from msfin._data.prices import Day, Prices, period
from msfin._readers.read import read_prices
from msfin._readers.yahoo import (
    COLUMNS,
    OutageError,
    RateLimitError,
    TickerError,
    fetch_bars,
    last_finished_day,
)

#: The 41 stocks of Bulso, Marsili and Roudi (2016), under the symbols they had then.
PAPER_TICKERS = (
    *("AA", "AEP", "AMR", "AXP", "BA", "BNI", "C", "CAT", "CNP", "CNW", "CVX", "DD", "DIS", "DOW"),
    *("ED", "EIX", "EK", "EXC", "FDX", "FO", "GE", "GM", "GT", "HON", "HPQ", "IBM", "IP", "JNJ"),
    *("KO", "LUV", "MCD", "MMM", "MO", "MRK", "NAVZ", "PCG", "PEG", "PG", "UTX", "WMT", "XOM"),
)
PAPER_START, PAPER_END = "1980-01-01", "2007-06-25"

_EARLIEST = date(1900, 1, 1)  # before anything that Yahoo has
_FIRST_WAIT = 2.0
# After this many failures of the service in a row, the other tickers would only fail too.
_OUTAGE = 3
# Longer than a market's holidays, as a rule, and than Yahoo takes to add a day.
_WEEK = timedelta(days=7)


def download(
    tickers: str | Iterable[str],
    *,
    start: Day | None = None,
    end: Day | None = None,
    cache: str | os.PathLike[str] | bool = True,
    refresh: bool = False,
    retries: int = 3,
    keep_suspect: bool = False,
) -> Prices:
    """Download daily opens, closes and adjusted closes from Yahoo Finance.

    Parameters
    ----------
    tickers : str or iterable of str
        Yahoo's symbols, such as ``["XOM", "CVX"]``, ``"XOM CVX"`` or ``PAPER_TICKERS``.
    start, end : str or date, optional
        The first and last day, both included. By default all history, up to yesterday: a day
        that has not ended at the exchange is never taken.
    cache : path or bool
        The folder that keeps each ticker's prices. True is ``isingselect`` in the user's cache
        folder, and False keeps nothing. A failure or an unfinished day is asked for again.
    refresh : bool
        Download again even if the cache has the prices.
    retries : int
        Further attempts at the tickers that failed, after 2, 4, 8, ... seconds. An attempt
        stops at a rate limit or an outage.
    keep_suspect : bool
        See ``read_prices``.

    Returns
    -------
    Prices
        Its notes name each ticker that failed and why, and the days that are missing.

    Raises
    ------
    InputError
        If every ticker failed.

    Examples
    --------
    >>> import msfin
    >>> prices = msfin.download(["XOM", "CVX"], start="2015", end="2024")  # doctest: +SKIP
    """
    symbols = _symbols(tickers)
    retries = require_integer("retries", retries, minimum=0)
    first, last = _span(start, end)
    folder = _cache_folder(cache)
    found = {} if refresh or not folder else {s: _cached(folder, s, first, last) for s in symbols}
    frames = {symbol: bars for symbol, bars in found.items() if bars is not None}
    notes: list[str] = []
    errors: dict[str, Exception] = {}
    for attempt in range(retries + 1):
        if not (pending := [symbol for symbol in symbols if symbol not in frames]):
            break
        # Tickers that Yahoo always fails on must not keep the others waiting.
        turn = attempt * _OUTAGE % len(pending)
        if attempt:
            time.sleep(_FIRST_WAIT * 2 ** (attempt - 1))
        for symbol, bars in _attempt(pending[turn:] + pending[:turn], first, last, errors):
            frames[symbol] = bars
            notes += _store(folder, symbol, bars, first, last) if folder else []
    if failed := {symbol: errors[symbol] for symbol in symbols if symbol not in frames}:
        notes.insert(0, _failure(failed, retries + 1))
        if not frames:
            raise InputError(notes[0])
    frames = {symbol: frames[symbol] for symbol in symbols if symbol in frames}
    notes += _gaps(frames, None if start is None else first, last)
    prices = read_prices(frames, kind="prices", keep_suspect=keep_suspect)
    return replace(prices, notes=(*dict.fromkeys(notes), *prices.notes))


def _attempt(
    symbols: list[str], first: date, last: date, errors: dict[str, Exception]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Ask for each ticker until Yahoo stops answering. ``errors`` gets each failure's cause."""
    n_outages = 0
    for position, symbol in enumerate(symbols):
        try:
            yield symbol, fetch_bars(symbol, first, last)
            n_outages = 0
        except TickerError as error:
            errors[symbol], n_outages = error, 0
        except OutageError as error:
            errors[symbol], n_outages = error, n_outages + 1
            if isinstance(error, RateLimitError) or n_outages == _OUTAGE:
                waiting = symbols[position + 1 :]
                errors |= {s: error for s in waiting if not isinstance(errors.get(s), TickerError)}
                return


def _symbols(tickers: str | Iterable[str]) -> list[str]:
    text = tickers if isinstance(tickers, str) else " ".join(map(str, tickers))
    symbols = list(dict.fromkeys(text.upper().replace(",", " ").split()))
    if not symbols:
        raise InputError("There are no tickers to download. Name some, such as XOM CVX.")
    if odd := [symbol for symbol in symbols if not re.fullmatch(r"[\w^][\w.^=&-]{0,31}", symbol)]:
        raise InputError(f"Not Yahoo symbols: {name_some(odd)}. They look like XOM or BRK-B.")
    return symbols


def _span(start: Day | None, end: Day | None) -> tuple[date, date]:
    yesterday = date.today() - timedelta(days=1)
    first = _EARLIEST if start is None else period(start, "The start").start_time.date()
    last = yesterday if end is None else min(period(end, "The end").end_time.date(), yesterday)
    if first > last:
        raise InputError(f"The start, {first}, is after the end, {last}. Choose other dates.")
    return first, last


def _cache_folder(cache: str | os.PathLike[str] | bool) -> Path | None:
    if not isinstance(cache, bool):
        return Path(cache).expanduser()
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(home or Path.home() / ".cache", "isingselect", "yahoo") if cache else None


def _cached(folder: Path, symbol: str, first: date, last: date) -> pd.DataFrame | None:
    """The bars from the newest file that spans the dates."""
    try:
        files = folder.glob(f"{quote(symbol, safe='')}_????-??-??_????-??-??.parquet")
        for path in sorted(files, key=lambda path: path.stat().st_mtime, reverse=True):
            _, since, until = path.stem.rsplit("_", 2)
            if since <= str(first) and str(last) <= until:
                bars = pd.read_parquet(path)[COLUMNS].loc[str(first) : str(last)]
                return bars if "zone" in bars.attrs and bars["Close"].notna().any() else None
    except (OSError, ValueError, KeyError):  # damaged, or of an older form: download it again
        pass
    return None


def _store(folder: Path, symbol: str, bars: pd.DataFrame, first: date, last: date) -> list[str]:
    """Cache the days that are final. If that fails the download is still good, so it is noted."""
    finished = last_finished_day(bars)
    last = min(last, finished)
    whole = bars.drop(columns="Volume").dropna(axis=1, how="all").notna().all(axis=1)
    if not whole.any():
        return []
    if finished - last < _WEEK or not whole.iloc[-1]:
        # A price that is not in yet ends what is kept. A weekend does not, if it never has one.
        recent = whole.loc[str(finished - _WEEK) :]
        until = whole[whole].index[-1] if recent.all() else recent.idxmin() - pd.Timedelta(days=1)
        later = pd.date_range(until, last, inclusive="right")
        if later.day_of_week.isin([*range(5), *bars.index.day_of_week.unique()]).any():
            last = until.date()
    path = folder / f"{quote(symbol, safe='')}_{first}_{last}.parquet"
    try:
        with write_file(path, overwrite=True) as staged:
            bars.loc[: str(last)].to_parquet(staged)
    except OutputError as error:
        text = f"The prices were not cached. {str(error).replace(str(path), str(folder))}"
        return [info("not-cached", text)]
    return []


def _gaps(frames: dict[str, pd.DataFrame], first: date | None, last: date) -> list[str]:
    """Name the days that were asked for and did not come, as far as one can know of them."""
    calendars: dict[str, pd.Index] = {}
    for bars in frames.values():
        zone = bars.attrs["zone"]
        calendars[zone] = calendars.get(zone, bars.index).union(bars.index)
    gaps = []
    for symbol, bars in frames.items():
        days, known = bars["Close"].dropna().index, calendars[bars.attrs["zone"]]
        said = []
        is_late = first is not None and days[0].date() - first > _WEEK
        if is_late:
            said.append(f"nothing before {days[0]:%Y-%m-%d}")
        if is_late or first is None:  # all history begins where each ticker's does
            known = known[known >= days[0]]
        if last - days[-1].date() > _WEEK:
            said.append(f"nothing after {days[-1]:%Y-%m-%d}")
            known = known[known <= days[-1]]
        if len(absent := known.difference(days)):
            said.append(f"no close on {name_some(absent.strftime('%Y-%m-%d'), 3)}")
        elif len(breaks := days[:-1][days[1:] - days[:-1] > 2 * _WEEK]):
            said.append(f"no close for weeks after {name_some(breaks.strftime('%Y-%m-%d'), 3)}")
        gaps += [f"{symbol} ({'; '.join(said)})"] if said else []
    return [warning("missing-days", f"Days are missing for {name_some(gaps)}.")] if gaps else []


def _failure(errors: dict[str, Exception], attempts: int) -> str:
    by_cause: dict[str, list[str]] = {}
    for symbol, error in errors.items():
        by_cause.setdefault(str(error)[:150], []).append(symbol)
    causes = "; ".join(f"{', '.join(names)} ({cause})" for cause, names in by_cause.items())
    is_outage = any(isinstance(error, OutageError) for error in errors.values())
    remedy = "Run it again later." if is_outage else "Check the symbols and the dates."
    text = f"Download failed after {counted(attempts, 'attempt')} for {causes}. {remedy}"
    return warning("download-outage" if is_outage else "download-failed", text)
