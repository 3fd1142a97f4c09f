"""Vendors' calendars and columns, under other separators, encodings, case and titles."""

import numpy as np
import pandas as pd
import pytest

from mscore._base.errors import InputError
from mscore._base.notes import Note, has_note
from msfin import binarize, check_quality, log_returns, read_prices

DAYS = pd.bdate_range("2024-01-02", periods=20, name="Date")
_RNG = np.random.default_rng(0)
CLOSE = pd.DataFrame(50 * np.exp(_RNG.normal(0, 0.02, (20, 3)).cumsum(0)), DAYS, ["A", "B", "C"])
CLOSE = CLOSE.round(4)
OPEN = (CLOSE * np.exp(_RNG.normal(0, 0.01, CLOSE.shape))).round(4)
VOLUME = (CLOSE * 0 + _RNG.integers(10_000, 90_000, CLOSE.shape)).astype(int)
LONG = pd.DataFrame({"Open": OPEN.unstack(), "Close": CLOSE.unstack()})
LONG = LONG.rename_axis(["Ticker", "Date"]).reset_index()
BARS = pd.DataFrame({"open": OPEN["A"], "high": 70.5, "low": 40.5, "close": CLOSE["A"], "v": 7})


def bloomberg(fields, **blocks):
    header = [
        "Start Date,1/2/2024",
        "," + ",".join(f"{ticker}{',' * (len(fields) - 1)}" for ticker in [*CLOSE, *blocks]),
        "Dates," + ",".join([*fields] * (3 + len(blocks))),
    ]
    columns = [frame[ticker] for ticker in CLOSE for frame in fields.values()]
    columns += [pd.Series([cell], DAYS[:1]) for cell in blocks.values() for _ in fields]
    return "\n".join([*header, pd.concat(columns, axis=1).to_csv(header=False)])


def split(name, before, after=1.0, on_the_day=None):
    """A splits two for one on the eleventh day."""
    early = (LONG["Ticker"] == "A") & (LONG["Date"] < DAYS[10])
    factor = pd.Series(np.where(early, before, np.where(LONG["Ticker"] == "A", after, 1)))
    factor[10] = on_the_day or factor[10]
    table = LONG[["Date", "Ticker"]].assign(prccd=LONG["Close"] * (1 + early), **{name: factor})
    return table.to_csv(index=False)


def renamed(*names):
    return LONG.assign(x=1.5, y=2.5).set_axis([*names, "x", "y"], axis=1).to_csv(index=False)


LAYOUTS = {
    "one field": bloomberg({"PX_LAST": CLOSE}, D="#N/A Invalid Security"),
    "unknown field": bloomberg({"PX_SETTLE": CLOSE}),
    "total return": bloomberg({"TOT_RETURN_INDEX_GROSS_DVDS": CLOSE}),
    "several fields": bloomberg(
        {"PE_RATIO": OPEN, "PX_LAST": CLOSE, "BEST_EPS": OPEN, "PX_VOLUME": VOLUME},
        D="#N/A Field Not Applicable",
    ),
    "named volumes": CLOSE.join(VOLUME.add_suffix("_Volume")).to_csv(),
    "opens and volumes": CLOSE.join([OPEN.add_suffix(" Open"), VOLUME.add_prefix("Vol.")]).to_csv(),
    "unnamed volumes": CLOSE.join(VOLUME.add_suffix("_qty")).to_csv(),
    "compustat": split("ajexdi", 2),
    "crsp": split("CFACPR", 2),
    "a factor that multiplies": split("adj_factor", 3, 6),
    "a factor that divides": split("adj_factor", 2),
    "a factor for one day": split("Split Coefficient", 1, on_the_day=2),
    "a factor already applied": LONG.assign(adj_factor=1 + (LONG.index < 10)).to_csv(index=False),
    "year, month and day": CLOSE.set_index([DAYS.year, DAYS.month, DAYS.day]).to_csv(
        index_label=["Year", "Month", "Day"]
    ),
    "two units of time": CLOSE.set_axis(
        DAYS.as_unit("ms").asi8 * np.where(np.arange(20) < 9, 1, 1000)
    ).to_csv(index_label="open_time"),
    "unnamed unix times": CLOSE.set_axis(DAYS.as_unit("s").asi8).to_csv(),
    "chinese": renamed("股票代码", "日期", "开盘", "收盘"),
    "taiwanese": renamed("證券代號", "日期", "開盤價", "收盤價"),
    "japanese": renamed("コード", "日付け", "始値", "終値"),
    "korean": renamed("종목코드", "날짜", "시가", "종가"),
    "russian": renamed("Тикер", "Дата", "Откр.", "Цена"),
    "polish": renamed("Symbol", "Data", "Otwarcie", "Zamkniecie"),
    "french": renamed("Symbole", "Séance", "Ouverture", "Clôture"),
    "german": renamed("WKN", "Datum", "Eroeffnung", "Schluss"),
}
CODE_PAGES = {
    "chinese": "gbk",
    "taiwanese": "big5",
    "japanese": "shift_jis",
    "korean": "cp949",
    "russian": "cp1251",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    text, path = LAYOUTS[layout], tmp_path / "prices.csv"
    for variant, encoding in (
        (text, "utf-8"),
        (text.replace(",", "\t").upper(), "utf-16"),
        ("My prices\n\n" + text.replace(",", ";").lower(), CODE_PAGES.get(layout, "cp1252")),
    ):
        path.write_text(variant, encoding=encoding)
        prices = read_prices(path)
        assert [ticker.upper() for ticker in prices.tickers] == list(CLOSE)
        assert list(prices.dates) == list(DAYS)
        returns = log_returns(prices, returns="close-to-close")
        np.testing.assert_allclose(returns, np.log(CLOSE).diff(), atol=1e-9)
        assert all(isinstance(note, Note) and note.code != "other" for note in prices.notes)
        if prices.open is not None or layout in CODE_PAGES:
            np.testing.assert_allclose(prices.open, OPEN)


def test_compustats_dividends_count():
    table = LONG[:20].assign(ajexdi=1.0, trfd=np.where(np.arange(20) < 5, 1, 1.02))
    np.testing.assert_allclose(
        read_prices(table).adjusted_close["A"], table["Close"] * table["trfd"]
    )


def test_a_split_is_no_fault_where_returns_are_given():
    table = LONG.assign(RET=CLOSE.pct_change().unstack().to_numpy()).drop(columns="Open")
    table.loc[:9, "Close"] *= 2
    assert check_quality(table, demeaned=False).notes == ()
    assert has_note(check_quality(table.drop(columns="RET")).notes, "likely-split")


@pytest.mark.parametrize(
    ("name", "header"), [("{}-1d-2024-0{}.csv", False), ("{}_2024_0{}.csv", True)]
)
def test_a_file_for_each_month(tmp_path, name, header):
    bars = BARS.set_axis(DAYS.as_unit("ms").asi8).rename_axis("open_time")
    for ticker in ("BTCUSDT", "ETHUSDT"):
        for month, rows in ((1, bars[:9]), (2, bars[9:])):
            rows.to_csv(tmp_path / name.format(ticker, month), header=header)
    prices = read_prices(tmp_path)
    assert (prices.tickers, list(prices.dates)) == (["BTCUSDT", "ETHUSDT"], list(DAYS))
    np.testing.assert_array_equal(prices.open["ETHUSDT"], OPEN["A"])


def test_bars_with_a_time_and_no_header(tmp_path):
    BARS.set_index([TIMES.strftime("%Y.%m.%d"), TIMES.strftime("%H:%M")]).to_csv(
        tmp_path / "EURUSD.csv", header=False
    )
    prices = read_prices(tmp_path / "EURUSD.csv")
    assert list(prices.dates) == list(TIMES)
    np.testing.assert_array_equal(prices.close["EURUSD"], CLOSE["A"])


def test_tickers_that_look_like_years_stay_apart():
    assert len(read_prices({"TSE_2001": BARS, "TSE_2002": BARS * 2}).tickers) == 2


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_unix_times_on_both_sides_of_1970(unit):
    days = pd.bdate_range("1969-01-01", "1974-01-01")[::65][:20]
    table = CLOSE.set_axis(days.as_unit(unit).asi8).rename_axis("timestamp")
    assert list(read_prices(table).dates) == list(days)


TIMES = pd.date_range("2024-03-04 09:30", periods=20, freq="15min")


@pytest.mark.parametrize("form", ["%H%M%S", "%H%M", "%H:%M", "%I:%M:%S %p"])
def test_a_date_and_a_time_in_two_columns(form):
    table = CLOSE.set_index([TIMES.strftime("%Y%m%d"), TIMES.strftime(form).str.lstrip("0")])
    prices = read_prices(table.rename_axis(["<DATE>", "<TIME>"]))
    assert (prices.tickers, list(prices.dates)) == (list(CLOSE), list(TIMES))


def test_bars_from_several_zones_are_joined_by_the_instant():
    times = TIMES.tz_localize("America/New_York")
    zones = {"A": "America/New_York", "B": "Asia/Kolkata", "C": "UTC"}
    files = {
        t: CLOSE[t].set_axis(times.tz_convert(zone)).rename("Close") for t, zone in zones.items()
    }
    prices = read_prices(files)
    np.testing.assert_array_equal(prices.close, CLOSE)
    assert prices.dates[0] == pd.Timestamp("2024-03-04 14:30")
    assert list(read_prices(CLOSE.set_axis(times)).dates) == list(TIMES)
    files["B"] = files["B"].tz_localize(None)
    assert has_note(read_prices(files).notes, "no-time-zone")


@pytest.mark.parametrize(
    ("week", "hours", "zone"),
    [
        ("Sun Mon Tue Wed Thu", 15, "Asia/Riyadh"),
        ("Sun Mon Tue Wed Thu", 17.25, "Asia/Jerusalem"),
        ("Sun Mon Tue Wed Thu", 0, "Asia/Riyadh"),
        ("Mon Tue Wed Thu Fri", 0, "Pacific/Auckland"),
        ("Mon Tue Wed Thu Fri", 0, "Asia/Kolkata"),
    ],
)
def test_days_in_utc_keep_their_markets_dates(week, hours, zone):
    days = pd.bdate_range("2024-03-24", periods=20, freq="C", weekmask=week)
    stamps = (days + pd.Timedelta(hours=hours)).tz_localize(zone).tz_convert("UTC")
    assert list(read_prices(CLOSE.set_axis(stamps)).dates) == list(days)


def test_months_in_utc_stay_in_their_month():
    months = pd.date_range("2020-01-01", periods=20, freq="MS")
    stamps = months.tz_localize("Asia/Tokyo").tz_convert("UTC")
    assert list(read_prices(CLOSE.set_axis(stamps)).dates) == list(months)


@pytest.mark.parametrize(("usual", "other"), [("B", "W-MON"), ("W-FRI", "BME"), ("5min", "15min")])
def test_an_asset_of_another_frequency_is_left_out(usual, other):
    def at(frequency):
        return CLOSE.set_axis(pd.date_range("2024-01-01", periods=20, freq=frequency))

    prices = read_prices([at(usual)[["A", "B"]], at(other)[["C"]]])
    np.testing.assert_array_equal(prices.close, CLOSE[["A", "B"]])
    assert has_note(prices.notes, "other-frequency")


@pytest.mark.parametrize(
    ("usual", "other", "code"),
    [("W-MON", "W-WED", "weekdays-differ"), ("MS", "BME", "periods-joined")],
)
def test_periods_dated_by_different_days_are_joined(usual, other, code):
    def at(frequency):
        return CLOSE.set_axis(pd.date_range("2024-01-01", periods=20, freq=frequency))

    prices = read_prices([at(usual)[["A", "B"]], at(other)[["C"]]])
    np.testing.assert_array_equal(binarize(prices), binarize(CLOSE))
    assert has_note(prices.notes, code)
    with pytest.raises(InputError, match="Friday for A, B; Sunday for C"):
        read_prices([at("W-FRI")[["A", "B"]], at("W-SUN")[["C"]]])


def test_causes_are_named():
    with pytest.raises(InputError, match="has no ticker column"):
        read_prices(LONG.drop(columns="Ticker"))
    (note,) = read_prices(LONG[:41]).notes
    assert (note.code, "C (2024-01-02)" in note) == ("one-day-asset", True)


@pytest.mark.parametrize(
    "tickers",
    [
        ["LOW US Equity", "OPEN US Equity", "XOM US Equity"],
        ["VOL.AX", "LOW.AX", "BHP.AX"],
        ["Vol 1", "Vol 2", "Vol 3"],
    ],
)
def test_assets_named_like_fields_are_assets(tickers):
    days = pd.bdate_range("2024-01-01", periods=3)
    closes = pd.DataFrame([[10.1, 20.2, 30.3], [10.2, 20.1, 30.6], [10.4, 20.3, 30.5]], days)
    assert read_prices(closes.set_axis(tickers, axis=1)).tickers == tickers
