"""Downloads, against a simulated Yahoo in place of yfinance's requests. Nothing is sent."""

import doctest
import json
from datetime import date
from itertools import repeat
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yfinance
from click.testing import CliRunner
from yfinance.data import YfData
from yfinance.exceptions import YFRateLimitError

from mscore._base.errors import InputError
from mscore._base.notes import has_note
from msfin import PAPER_TICKERS, binarize, check_quality, download, log_returns, read_prices
from msfin._cli import main
from msfin._readers import download as downloading

DAYS = pd.bdate_range("2020-01-06", periods=60)
BELLS = (DAYS + pd.Timedelta("9h30min")).tz_localize("America/New_York").as_unit("s").asi8
SPAN = {"start": "2020-01-06", "end": "2020-01-17"}


class SimulatedYahoo:
    """Answers chart requests for the tickers in ``closes``. Every third open equals its close."""

    def __init__(self):
        rng = np.random.default_rng(0)
        self.closes = pd.DataFrame(rng.uniform(50, 52, (60, 3)), DAYS, ["XOM", "NA", "^X"]).round(2)
        self.opens = self.closes + np.where(np.arange(60) % 3, 0.25, 0)[:, None]
        self.troubles = {}  # ticker: what its next requests for prices meet
        self.requests, self.waits = [], []
        self.zone, self.adjusts, self.skipped = "America/New_York", True, {}

    def move_to(self, days):
        self.closes.index = self.opens.index = days

    def get(self, url, params=None, **_):
        ticker, params = url.rpartition("/")[2], params or {}
        trouble = None
        if "period1" in params:
            self.requests.append(ticker)
            trouble = next(self.troubles.get(ticker, iter(())), None)
        if trouble == "limit":
            raise YFRateLimitError
        if trouble == "offline":
            raise ConnectionError("no route")
        if trouble == "down":
            return SimpleNamespace(status_code=503, json=lambda: json.loads("<html>"), url=url)
        if params.get("period2", 0) - params.get("period1", 0) > 100 * 365 * 86_400:
            trouble = "server error"  # Yahoo gives a hundred years at most
        if trouble or ticker not in self.closes:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            if trouble == "server error":
                error = {"code": "Internal Server Error", "description": "Timed out"}
            body = {"chart": {"result": None, "error": error}}
        else:
            body = {"chart": {"result": [self.chart(ticker, params)], "error": None}}
        return SimpleNamespace(status_code=200, text=json.dumps(body), json=lambda: body, url=url)

    def chart(self, ticker, params):
        days = self.closes.index + pd.Timedelta("9h30min")
        bells = days.tz_localize(self.zone).as_unit("s").asi8
        rows = (params.get("period1", 0) <= bells) & (params.get("period2", np.inf) > bells)
        rows &= ~self.closes.index.isin(self.skipped.get(ticker, []))
        close, opens = self.closes[ticker][rows].tolist(), self.opens[ticker][rows].tolist()
        hours = {"timezone": "EST", "start": int(BELLS[-1]), "end": int(BELLS[-1]), "gmtoffset": 0}
        meta = {
            "currency": "USD",
            "symbol": ticker,
            "instrumentType": "EQUITY",
            "exchangeName": "NYQ",
            "exchangeTimezoneName": self.zone,
            "regularMarketTime": int(BELLS[-1]),
            "priceHint": 2,
            "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), hours),
            "validRanges": ["1d", "1mo", "max"],
        }
        quote = {"open": opens, "close": close, "high": opens, "low": close}
        indicators = {
            "quote": [quote | {"volume": [100] * len(close)}],
            "adjclose": [{"adjclose": [round(0.6 * price, 4) for price in close]}],
        }
        if not self.adjusts:
            del indicators["adjclose"]
        return {"meta": meta, "timestamp": bells[rows].tolist(), "indicators": indicators}


@pytest.fixture(scope="module", autouse=True)
def private_time_zone_cache(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture(autouse=True)
def yahoo(monkeypatch, tmp_path):
    server = SimulatedYahoo()
    monkeypatch.setattr(YfData, "_make_request", lambda _, url, *a, **k: server.get(url, **k))
    monkeypatch.setattr(downloading, "time", SimpleNamespace(sleep=server.waits.append))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    YfData.cache_get.cache_clear()
    return server


def test_the_example_in_the_docstring_runs(yahoo):
    namespace = {}
    exec(doctest.script_from_examples(download.__doc__), namespace)
    assert yahoo.requests[:2] == ["XOM", "CVX"]
    assert namespace["prices"].close["XOM"].tolist() == yahoo.closes["XOM"].tolist()


def test_the_reply_is_read_as_yfinance_reads_it(yahoo):
    table = yfinance.download(
        ["XOM"], "2020-01-01", "2021-01-01", auto_adjust=False, progress=False
    )
    pd.testing.assert_frame_equal(download("XOM").to_frame(), read_prices(table).to_frame())


def test_ties_blurred_by_auto_adjustment_are_still_ties(yahoo):
    table = yfinance.download(
        list(yahoo.closes), start="2020-01-01", end="2021-01-01", progress=False
    )
    assert 0 < np.log(table["Close"] / table["Open"])[::3].abs().max().max() < 1e-15
    assert (log_returns(table)[::3] == 0).all().all()
    assert binarize(table).index.intersection(DAYS[::3]).empty


def test_prices_are_unadjusted_and_include_the_last_day(yahoo):
    prices = download("xom, NA ^X", **SPAN)
    assert prices.tickers == ["XOM", "NA", "^X"]
    assert prices.notes == ()
    np.testing.assert_array_equal(prices.close, yahoo.closes[:10])
    np.testing.assert_array_equal(prices.open, yahoo.opens[:10])
    np.testing.assert_allclose(prices.adjusted_close, 0.6 * yahoo.closes[:10], rtol=1e-6)
    assert len(download("XOM").dates) == 60


def test_only_failures_are_retried_with_longer_waits(yahoo):
    yahoo.troubles["NA"] = iter(["limit", "error reply"])
    assert download(["XOM", "NA"], **SPAN).tickers == ["XOM", "NA"]
    assert sorted(yahoo.requests) == ["NA", "NA", "NA", "XOM"]
    assert yahoo.waits == [2, 4]


def test_failures_are_named_and_never_cached(yahoo):
    yahoo.troubles["NA"] = iter(["limit"] * 2)
    prices = download(["XOM", "GONE", "NA"], **SPAN, retries=1)
    assert prices.tickers == ["XOM"]
    assert "may be delisted); NA (Yahoo's rate limit; try later)" in prices.notes[0]
    yahoo.requests.clear()
    assert download(["XOM", "NA"], **SPAN).tickers == ["XOM", "NA"]
    assert yahoo.requests == ["NA"]
    with pytest.raises(InputError, match="failed after 4 attempts for GONE"):
        download("GONE", **SPAN)


@pytest.mark.parametrize(
    ("trouble", "cause", "n_requests"),
    [
        ("limit", "rate limit", 1),
        ("offline", "connection", 3),
        ("down", "service is down", 3),
        ("server error", "service failed", 3),
    ],
)
def test_an_outage_is_named_and_stops_the_attempt(yahoo, trouble, cause, n_requests):
    yahoo.troubles = {ticker: repeat(trouble) for ticker in PAPER_TICKERS}
    with pytest.raises(InputError, match=cause) as caught:
        download(PAPER_TICKERS, **SPAN)
    assert "delisted" not in str(caught.value)
    assert (len(yahoo.requests), yahoo.waits) == (4 * n_requests, [2, 4, 8])


def test_tickers_that_always_fail_do_not_block_the_rest(yahoo):
    yahoo.troubles = {ticker: repeat("down") for ticker in "ABC"}
    assert download("A B C XOM", **SPAN).tickers == ["XOM"]


def test_missing_days_are_named(yahoo):
    yahoo.skipped = {"XOM": DAYS[[3]], "NA": DAYS[:20], "^X": DAYS[40:]}
    (note,) = download("XOM NA ^X", start=DAYS[0], end=DAYS[-1]).notes
    for said in ("XOM (no close on 2020-01-09", "before 2020-02-03", "after 2020-02-28"):
        assert said in note


def test_what_came_is_described_truly(yahoo):
    yahoo.adjusts = False
    yahoo.opens.iloc[4, 0] /= 100
    prices = download("XOM", **SPAN)
    assert prices.adjusted_close is None
    assert has_note(check_quality(prices).notes, "bad-quote")


@pytest.mark.parametrize(
    ("stamp", "day"), [("2020-01-09 23:00", "2020-01-10"), ("2020-01-10 22:29", "2020-01-10")]
)
def test_an_early_midnight_moves_on_and_a_late_quote_does_not(yahoo, stamp, day):
    yahoo.move_to(pd.date_range(stamp, periods=60, freq="7D") - pd.Timedelta("9h30min"))
    assert download("XOM", **SPAN).dates[0] == pd.Timestamp(day)


def test_a_reply_without_bars_is_no_outage(yahoo):
    yahoo.chart = lambda *_: {"meta": {}, "indicators": {"quote": [{}]}}
    with pytest.raises(InputError, match="no prices in these dates"):
        download("XOM", **SPAN)


@pytest.mark.parametrize("change", ["removed", "other arguments"])
def test_a_change_within_yfinance_is_named_and_not_retried(yahoo, monkeypatch, change):
    if change == "removed":
        monkeypatch.delattr(yfinance.data, "YfData")
    else:
        monkeypatch.setattr(YfData, "get", lambda self, address: None)
    with pytest.raises(InputError, match="This version of yfinance"):
        download("XOM", **SPAN)
    assert not yahoo.waits


def test_history_is_not_cut_at_1950(yahoo):
    yahoo.move_to(pd.bdate_range("1945-01-01", periods=60))
    assert download("XOM", end="1945").dates[0] == pd.Timestamp("1945-01-01")


def test_a_day_still_traded_is_neither_kept_nor_cached(yahoo, monkeypatch):
    yahoo.zone = "Pacific/Honolulu"
    today = pd.Timestamp.now(yahoo.zone).tz_localize(None).normalize()
    yahoo.move_to(pd.date_range(end=today, periods=60))

    class Ahead(date):
        today = classmethod(lambda _: (today + pd.Timedelta(days=1)).date())

    monkeypatch.setattr(downloading, "date", Ahead)
    for _ in range(2):
        assert len(download("XOM").dates) == 59
    assert yahoo.requests == ["XOM", "XOM"]


def test_a_close_that_is_not_in_yet_is_asked_for_again(yahoo):
    close, yahoo.closes.iloc[9, 0] = yahoo.closes.iloc[9, 0], np.nan
    assert has_note(download("XOM", **SPAN).notes, "missing-days")
    yahoo.closes.iloc[9, 0] = close
    assert download("XOM", **SPAN).close.iloc[-1, 0] == close


def test_the_cache(yahoo, tmp_path):
    first = download("XOM", **SPAN)
    pd.testing.assert_frame_equal(download("XOM", **SPAN).close, first.close)
    assert len(download("XOM", start="2020-01-07", end="2020-01-16").dates) == 8
    assert yahoo.requests == ["XOM"]
    (cached,) = (tmp_path / "cache").rglob("*.parquet")
    cached.write_bytes(b"damaged")
    for options in ({}, {"refresh": True}, {"cache": False}):
        yahoo.requests.clear()
        download("XOM", **SPAN, **options)
        assert yahoo.requests == ["XOM"]
    assert len(download("XOM", start="2020-01", end="2020-01").dates) == 20
    assert "not cached" in download("XOM", **SPAN, cache=cached).notes[0]


@pytest.mark.parametrize(
    ("tickers", "options", "message"),
    [
        ([], {}, "no tickers"),
        ("../x", {}, "Not Yahoo symbols"),
        ("XOM", {"start": "2021", "end": "2020"}, "after the end"),
        ("XOM", {"start": "last week"}, "not a date"),
    ],
)
def test_bad_requests(yahoo, tickers, options, message):
    with pytest.raises(InputError, match=message):
        download(tickers, **options)
    assert yahoo.requests == []


@pytest.mark.parametrize("name", ["prices.csv", "prices.csv.gz", "prices.parquet"])
def test_fetch_writes_a_file_that_reads_back(yahoo, tmp_path, name):
    command = ["fetch", "XOM", "NA", "GONE", "--to", "2020-01-17", "--out", str(tmp_path / name)]
    result = CliRunner().invoke(main, [*command, "--retries", "0"])
    assert result.exit_code == 0, result.output
    assert "GONE" in result.stderr
    np.testing.assert_array_equal(read_prices(tmp_path / name).close, yahoo.closes.iloc[:10, :2])
    again = CliRunner().invoke(main, command)
    assert (again.exit_code, "--overwrite" in again.stderr) == (2, True)


def test_fetch_knows_the_papers_stocks_and_writes_nothing_on_failure(tmp_path):
    out = tmp_path / "paper.csv"
    result = CliRunner().invoke(main, ["fetch", "--paper", "--retries", "0", "--out", str(out)])
    assert (result.exit_code, out.exists()) == (2, False)
    assert len(set(PAPER_TICKERS)) == 41
    assert all(ticker in result.stderr for ticker in PAPER_TICKERS)
