"""Daily prices from Yahoo Finance, through yfinance, with a local cache."""

import logging
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from mscore._base.checks import require_integer
from mscore._base.errors import InputError, OutputError
from mscore._base.text import counted, name_some
from mscore._files.output import write_file
from msfin._data.prices import Day, Prices, period
from msfin._readers.read import read_prices

#: The 41 stocks of Bulso, Marsili and Roudi (2016), under the symbols they had then.
PAPER_TICKERS = (
    *("AA", "AEP", "AMR", "AXP", "BA", "BNI", "C", "CAT", "CNP", "CNW", "CVX", "DD", "DIS", "DOW"),
    *("ED", "EIX", "EK", "EXC", "FDX", "FO", "GE", "GM", "GT", "HON", "HPQ", "IBM", "IP", "JNJ"),
    *("KO", "LUV", "MCD", "MMM", "MO", "MRK", "NAVZ", "PCG", "PEG", "PG", "UTX", "WMT", "XOM"),
)
PAPER_START, PAPER_END = "1980-01-01", "2007-06-25"

_COLUMNS = ["Open", "Close", "Adj Close"]
# Without a start, yfinance would give one month.
_EARLIEST = date(1950, 1, 1)
_FIRST_WAIT = 2.0


def download(
    tickers: str | Iterable[str],
    *,
    start: Day | None = None,
    end: Day | None = None,
    cache: str | os.PathLike[str] | bool = True,
    refresh: bool = False,
    retries: int = 3,
) -> Prices:
    """Download daily opens, closes and adjusted closes from Yahoo Finance.

    Parameters
    ----------
    tickers : str or iterable of str
        Yahoo's symbols, such as ``["XOM", "CVX"]``, ``"XOM CVX"`` or ``PAPER_TICKERS``.
    start, end : str or date, optional
        The first and last day, both included. By default all history, up to yesterday: today's
        bar may not be final, and is never taken.
    cache : path or bool
        The folder that keeps each ticker's prices for these dates. True is ``isingselect`` in
        the user's cache folder, and False keeps nothing. A failure is never kept.
    refresh : bool
        Download again even if the cache has the prices.
    retries : int
        Further attempts at the tickers that failed, after 2, 4, 8, ... seconds.

    Returns
    -------
    Prices
        Its notes name each ticker that failed, and why.

    Raises
    ------
    InputError
        If every ticker failed.
    """
    symbols = _symbols(tickers)
    retries = require_integer("retries", retries, minimum=0)
    first, last = _span(start, end)
    folder = _cache_folder(cache)
    paths = {s: folder / f"{quote(s, safe='')}_{first}_{last}.parquet" for s in symbols if folder}
    frames = {} if refresh else _cached(paths)
    notes: list[str] = []
    reasons: dict[str, str] = {}
    for attempt in range(retries + 1):
        pending = [symbol for symbol in symbols if symbol not in frames]
        if not pending:
            break
        if attempt:
            time.sleep(_FIRST_WAIT * 2 ** (attempt - 1))
        fetched, reasons = _fetch(pending, first, last)
        frames |= fetched
        notes += _store(fetched, paths)
    if failed := [symbol for symbol in symbols if symbol not in frames]:
        notes.append(_failure(failed, reasons, retries + 1))
        if not frames:
            raise InputError(f"{notes[-1]} Check the symbols, the dates and the connection.")
    prices = read_prices({s: frames[s] for s in symbols if s in frames}, kind="prices")
    return replace(prices, notes=(*prices.notes, *dict.fromkeys(notes)))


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


def _cached(paths: dict[str, Path]) -> dict[str, pd.DataFrame]:
    frames = {}
    for symbol, path in paths.items():
        try:
            frames[symbol] = pd.read_parquet(path)[_COLUMNS]
        except (OSError, ValueError, KeyError):  # absent or damaged: download it again
            continue
    return frames


def _store(frames: dict[str, pd.DataFrame], paths: dict[str, Path]) -> list[str]:
    """Cache the frames. If that fails the download is still good, so it is only noted."""
    try:
        for symbol in frames.keys() & paths.keys():
            with write_file(paths[symbol], overwrite=True) as staged:
                frames[symbol].to_parquet(staged)
    except OutputError as error:
        return [f"The prices were not cached. {error}"]
    return []


def _fetch(
    symbols: list[str], first: date, last: date
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """One attempt: the frames of the tickers that came, and why the others did not."""
    import yfinance
    from yfinance.data import YfData

    # yfinance remembers its responses, errors too, so a retry would not reach the network.
    YfData.cache_get.cache_clear()
    with _logged_errors() as messages:
        try:
            table = yfinance.download(
                symbols,
                start=first.isoformat(),
                end=(last + timedelta(days=1)).isoformat(),  # yfinance's end is exclusive
                auto_adjust=False,  # adjusting would blur open = close ties
                group_by="ticker",
                progress=False,
            )
        except Exception as error:  # its own, its HTTP library's, or pandas' on an odd reply
            return {}, dict.fromkeys(symbols, str(error))
    frames = {}
    for symbol in symbols:
        # A ticker that failed or was rate-limited raises nothing: its columns are all NaN.
        if symbol in table and table[symbol]["Close"].notna().any():
            frame = table[symbol].reindex(columns=_COLUMNS).dropna(how="all").astype(float)
            frame = frame.set_axis(pd.DatetimeIndex(frame.index, name="Date"))
            if len(frame := frame.loc[str(first) : str(last)]):
                frames[symbol] = frame
    reasons = {
        s: text.partition("]: ")[2] for text in messages for s in symbols if f"'{s}'" in text
    }
    return frames, reasons


@contextmanager
def _logged_errors() -> Iterator[list[str]]:
    """Collect yfinance's error log, the only place where it says why a ticker failed."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return record.levelno < logging.ERROR

    logger = logging.getLogger("yfinance")
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


def _failure(failed: list[str], reasons: dict[str, str], attempts: int) -> str:
    by_cause: dict[str, list[str]] = {}
    for symbol in failed:
        reason = reasons.get(symbol) or "no prices in these dates"
        cause = "Yahoo's rate limit; try later" if "RateLimit" in reason else reason[:150]
        by_cause.setdefault(cause, []).append(symbol)
    causes = "; ".join(f"{', '.join(names)} ({cause})" for cause, names in by_cause.items())
    return f"Download failed after {counted(attempts, 'attempt')} for {causes}."
