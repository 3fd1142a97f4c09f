"""One ticker's daily bars from Yahoo Finance, or the true reason why there are none.

yfinance keeps the session, with the cookies that Yahoo demands. The reply is read here, because
yfinance's own frames hide an outage behind "possibly delisted", and fill in absent adjusted closes.
"""

from collections.abc import Callable
from datetime import date, timedelta
from inspect import signature
from typing import Any

import pandas as pd

from mscore._base.errors import InputError

COLUMNS = ["Open", "Close", "Adj Close", "Volume"]
_TIMEOUT = 20
_DAY = timedelta(days=1)
# In seconds. Yahoo refuses a request for more than a hundred years of days.
_LONGEST_SPAN = 36_400 * 86_400
# Yahoo's codes for an unknown symbol, and for dates outside a known one's history.
_NO_PRICES_CODES = ("Not Found", "Bad Request")
_NO_PRICES = "no prices in these dates"


class TickerError(Exception):
    """Yahoo answered, and has no prices for the ticker."""


class OutageError(Exception):
    """Yahoo did not answer as it should, which says nothing about the ticker."""


class RateLimitError(OutageError):
    """Yahoo refuses further requests for now."""


def fetch_bars(symbol: str, first: date, last: date) -> pd.DataFrame:
    """The bars of finished days, dated by the exchange's clock, whose zone is ``attrs["zone"]``."""
    reply = _request(symbol, first, last)
    try:
        chart = reply.json()["chart"]
        if error := chart["error"]:
            if error["code"] in _NO_PRICES_CODES:
                raise TickerError(f"Yahoo says: {error['description']}")
            raise OutageError(f"Yahoo's service failed: {error['description']}")
        bars = _as_frame(chart["result"][0])
    except (TickerError, OutageError):
        raise
    except Exception as error:  # an error page, or a reply of another form
        raise OutageError(
            f"Yahoo's service is down or refused the request: status {reply.status_code}"
        ) from error
    bars = bars.loc[str(first) : str(min(last, last_finished_day(bars)))]
    if bars["Close"].isna().all():
        raise TickerError(_NO_PRICES)
    return bars


def last_finished_day(bars: pd.DataFrame) -> date:
    """Yesterday at the exchange, which may be a day behind the user."""
    return pd.Timestamp.now(bars.attrs["zone"]).date() - _DAY


def _request(symbol: str, first: date, last: date) -> Any:
    import yfinance

    get, url, limit_error = _internals()
    # The exchange's zone is not known yet, so the span is a day wider at each end.
    start, stop = (int(pd.Timestamp(day).timestamp()) for day in (first - _DAY, last + 2 * _DAY))
    params = {"period1": max(start, stop - _LONGEST_SPAN), "period2": stop, "interval": "1d"}
    params |= {"includePrePost": False, "events": "div,splits"}
    try:
        symbol = yfinance.Ticker(symbol).ticker if yfinance.utils.is_isin(symbol) else symbol
        reply = get(url=url + symbol, params=params, timeout=_TIMEOUT)
        if reply.status_code == 429:
            raise limit_error
    except limit_error:
        raise RateLimitError("Yahoo's rate limit; try later") from None
    except OSError as error:  # both HTTP libraries' errors are of this kind
        raise OutageError(f"the connection to Yahoo failed: {error}") from error
    except Exception as error:
        raise OutageError(f"the request to Yahoo failed: {error}") from error
    return reply


def _internals() -> tuple[Callable[..., Any], str, type[Exception]]:
    """yfinance's request function, the charts' address and its error for a rate limit.

    It does not promise to keep them, and a change must not pass for an outage.
    """
    try:
        from yfinance.const import _BASE_URL_
        from yfinance.data import YfData
        from yfinance.exceptions import YFRateLimitError

        get = YfData().get
        signature(get).bind(url="", params={}, timeout=_TIMEOUT)
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(
            f"This version of yfinance cannot be used for downloads ({error}). Install one that "
            "can, with pip install 'yfinance>=1.0,<1.10', or give read_prices the table from "
            "yfinance.download."
        ) from error
    return get, f"{_BASE_URL_}/v8/finance/chart/", YFRateLimitError


def _as_frame(result: dict[str, Any]) -> pd.DataFrame:
    if not result.get("timestamp"):  # the rest may then be absent too
        raise TickerError(_NO_PRICES)
    zone, series = result["meta"]["exchangeTimezoneName"], result["indicators"]
    times = pd.to_datetime(result["timestamp"], unit="s", utc=True).tz_convert(zone)
    given = series["quote"][0] | (series.get("adjclose") or [{}])[0]
    columns = {name: given.get(name.lower().replace(" ", "")) for name in COLUMNS}
    # Around summer time Yahoo stamps a midnight an hour or two early. A late quote is not that.
    is_early = (times.hour >= 22) & (times.minute == 0) & (times.second == 0)
    days = (times.tz_localize(None).normalize() + pd.to_timedelta(1 * is_early, "D")).rename("Date")
    bars = pd.DataFrame(columns, days, dtype=float).sort_index(kind="stable")
    # A day may come twice, once as a live quote.
    bars = bars.groupby(level=0).first()
    bars.attrs["zone"] = zone
    return bars
