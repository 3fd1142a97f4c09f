"""One ticker's daily bars from Yahoo Finance, or the true reason why there are none.

yfinance keeps the session, with the cookies that Yahoo demands. The reply is read here, because
yfinance's own frames hide an outage behind "possibly delisted", and fill in absent adjusted closes.
"""

from datetime import date
from typing import Any

import pandas as pd

COLUMNS = ["Open", "Close", "Adj Close", "Volume"]
_TIMEOUT = 20
# Yahoo's codes for an unknown symbol, and for dates outside a known one's history.
_NO_PRICES_CODES = ("Not Found", "Bad Request")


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
        raise TickerError("no prices in these dates")
    return bars


def last_finished_day(bars: pd.DataFrame) -> date:
    """Yesterday at the exchange, which may be a day behind the user."""
    return (pd.Timestamp.now(bars.attrs["zone"]).tz_localize(None) - pd.Timedelta(days=1)).date()


def _request(symbol: str, first: date, last: date) -> Any:
    import yfinance
    from yfinance.const import _BASE_URL_
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    # The exchange's zone is not known yet, so the span is a day wider at each end.
    start, stop = (int(pd.Timestamp(day).timestamp()) for day in (first, last))
    params = {"period1": start - 86_400, "period2": stop + 2 * 86_400, "interval": "1d"}
    try:
        symbol = yfinance.Ticker(symbol).ticker if yfinance.utils.is_isin(symbol) else symbol
        url = f"{_BASE_URL_}/v8/finance/chart/{symbol}"
        reply = YfData().get(url=url, params=params | {"events": "div,splits"}, timeout=_TIMEOUT)
        if reply.status_code == 429:
            raise YFRateLimitError
    except YFRateLimitError:
        raise RateLimitError("Yahoo's rate limit; try later") from None
    except OSError as error:  # both HTTP libraries' errors are of this kind
        raise OutageError(f"the connection to Yahoo failed: {error}") from error
    except Exception as error:
        raise OutageError(f"the request to Yahoo failed: {error}") from error
    return reply


def _as_frame(result: dict[str, Any]) -> pd.DataFrame:
    zone, series = result["meta"]["exchangeTimezoneName"], result["indicators"]
    times = pd.to_datetime(result.get("timestamp", []), unit="s", utc=True).tz_convert(zone)
    given = series["quote"][0] | (series.get("adjclose") or [{}])[0]
    columns = {name: given.get(name.lower().replace(" ", "")) for name in COLUMNS}
    # Where summer time begins at midnight, Yahoo stamps a day late on the evening before.
    days = (times.tz_localize(None) + pd.Timedelta(hours=2)).normalize().rename("Date")
    bars = pd.DataFrame(columns, days, dtype=float).sort_index(kind="stable")
    # A day may come twice, once as a live quote.
    bars = bars.groupby(level=0).first()
    bars.attrs["zone"] = zone
    return bars
