"""Downloads go through yfinance's own frame assembly. Only its requests are replaced."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yfinance
from click.testing import CliRunner
from yfinance.data import YfData
from yfinance.exceptions import YFRateLimitError

from mscore._base.errors import InputError
from msfin import PAPER_TICKERS, binarize, download, log_returns, read_prices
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

    def get(self, url, params=None, **_):
        ticker, params = url.rpartition("/")[2], params or {}
        trouble = None
        if "period1" in params:
            self.requests.append(ticker)
            trouble = next(self.troubles.get(ticker, iter(())), None)
        if trouble == "limit":
            raise YFRateLimitError
        if trouble or ticker not in self.closes:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            body = {"chart": {"result": None, "error": error}}
        else:
            body = {"chart": {"result": [self.chart(ticker, params)], "error": None}}
        return SimpleNamespace(status_code=200, text=json.dumps(body), json=lambda: body, url=url)

    def chart(self, ticker, params):
        rows = (params.get("period1", 0) <= BELLS) & (params.get("period2", np.inf) > BELLS)
        close, opens = self.closes[ticker][rows].tolist(), self.opens[ticker][rows].tolist()
        hours = {"timezone": "EST", "start": int(BELLS[-1]), "end": int(BELLS[-1]), "gmtoffset": 0}
        meta = {
            "currency": "USD",
            "symbol": ticker,
            "instrumentType": "EQUITY",
            "exchangeName": "NYQ",
            "exchangeTimezoneName": "America/New_York",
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
        return {"meta": meta, "timestamp": BELLS[rows].tolist(), "indicators": indicators}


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


def test_yfinance_behaves_as_we_assume(yahoo):
    yahoo.troubles["NA"] = iter(["limit"])
    table = yfinance.download(["XOM", "NA", "GONE"], **SPAN, progress=False)
    assert table.index[-1] == pd.Timestamp("2020-01-16")  # the end is exclusive
    assert table["Close"][["NA", "GONE"]].isna().all().all()  # and failures raise nothing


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
    prices = download(["XOM", "NA", "GONE"], **SPAN, retries=1)
    assert prices.tickers == ["XOM"]
    assert "after 2 attempts for NA (Yahoo's rate limit; try later); GONE (" in prices.notes[0]
    yahoo.requests.clear()
    assert download(["XOM", "NA"], **SPAN).tickers == ["XOM", "NA"]
    assert yahoo.requests == ["NA"]
    with pytest.raises(InputError, match="failed after 4 attempts for GONE"):
        download("GONE", **SPAN)


def test_the_cache(yahoo, tmp_path):
    first = download("XOM", **SPAN)
    pd.testing.assert_frame_equal(download("XOM", **SPAN).close, first.close)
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
