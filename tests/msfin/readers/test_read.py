"""Prices in every layout give the frames that they were written from."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from mscore._base.errors import InputError
from msfin import binarize, read_prices

TICKERS = ["NA", "TRUE", "LOW", "BRK.B", "OPEN"]
DATES = pd.bdate_range("2021-01-04", periods=30, name="Date")
_RNG = np.random.default_rng(0)
_WALK = np.exp(_RNG.normal(0, 0.02, (30, 5)).cumsum(axis=0))
CLOSE = pd.DataFrame([20, 1500, 0.4, 300, 7] * _WALK, DATES, TICKERS).round(4)
OPEN = (CLOSE * np.exp(_RNG.normal(0, 0.01, CLOSE.shape))).round(4)
SIMPLE = CLOSE.pct_change().iloc[1:]
FIELDS = {"Close": CLOSE, "High": CLOSE * 1.1, "Open": OPEN, "Volume": CLOSE * 0 + 200_101}
BY_COLUMN = pd.concat(FIELDS, axis=1, names=["Price", "Ticker"])
BY_TICKER = BY_COLUMN.swaplevel(axis=1)[TICKERS]
LONG = pd.concat({name: frame.unstack() for name, frame in FIELDS.items()}, axis=1)
LONG = LONG.rename_axis(["Ticker", "Date"]).reset_index()


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    assert sorted(found.columns) == sorted(expected.columns)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-9)


def notes(prices):
    return " ".join(prices.notes)


def joined(pattern):
    return BY_COLUMN.set_axis([pattern.format(*name) for name in BY_COLUMN], axis=1)


def dated(form, **options):
    return LONG.assign(Date=LONG["Date"].dt.strftime(form)).to_csv(index=False, **options)


def in_zone(zone, utc=False):
    dates = LONG["Date"].dt.tz_localize(zone)
    return LONG.assign(Date=dates.dt.tz_convert("UTC") if utc else dates).to_csv(index=False)


def stooq():
    frame = LONG.assign(Date=LONG["Date"].dt.strftime("%Y%m%d"), Per="D", Time="000000")
    frame = frame[["Ticker", "Per", "Date", "Time", "Open", "High", "Close"]]
    return frame.rename(columns=lambda name: f"<{name.upper()}>").to_csv(index=False)


def bloomberg():
    """Side-by-side blocks, each with its own dates, one of them newest first."""
    blocks = [
        pd.DataFrame({"Dates": DATES, "PX_OPEN": OPEN[t], "PX_LAST": CLOSE[t], "": None})
        for t in TICKERS
    ]
    blocks[1] = blocks[1][::-1]
    body = pd.concat([block.reset_index(drop=True) for block in blocks], axis=1)
    return ",,,,".join(TICKERS) + ",,,\n" + body.to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    def read(text, name="prices.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_prices(tmp_path / name, **options)

    return read


@pytest.fixture
def folder(tmp_path):
    for ticker in TICKERS:
        BY_TICKER[ticker].to_csv(tmp_path / f"{ticker}.csv")
    return tmp_path


WITH_OPENS = {
    "long": LONG.to_csv(index=False),
    "long with an index": LONG.to_csv(),
    "long, shuffled": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "long, repeated rows": pd.concat([LONG, LONG[:40]]).to_csv(index=False),
    "long, unknown ticker heading": LONG.rename(columns={"Ticker": "Firm"}).to_csv(index=False),
    "write.table": LONG.set_axis(LONG.index + 1).to_csv(sep=" ", index_label=False, quoting=2),
    "german": "Kurse\n\n" + dated("%d.%m.%Y", sep=";", decimal=",").replace("Close", "Schluss"),
    "american": dated("%m/%d/%y"),
    "month names": dated("%b %d, %Y"),
    "closing time": dated("%Y-%m-%d 16:00"),
    "serial": LONG.assign(Date=(LONG["Date"] - pd.Timestamp("1899-12-30")).dt.days).to_csv(),
    "new york": in_zone("America/New_York"),
    "tokyo": in_zone("Asia/Tokyo"),
    "tokyo in utc": in_zone("Asia/Tokyo", utc=True),
    "new york in utc": in_zone("America/New_York", utc=True),
    "stooq": stooq(),
    "yfinance by column": BY_COLUMN.to_csv(),
    "yfinance by ticker": BY_TICKER.to_csv(),
    "two rows with no names": BY_TICKER.rename_axis(index=None, columns=[None, None]).to_csv(),
    "quantmod": joined("{1}.{0}").to_csv(index_label="Index"),
    "field first": joined("{0}_{1}").to_csv(),
    "ticker first": joined("{1} {0}").to_csv(),
    "tuples": joined("('{0}', '{1}')").to_csv(),
    "bloomberg": bloomberg(),
}


@pytest.mark.parametrize("layout", WITH_OPENS)
def test_layouts_with_opens(read, layout):
    prices = read(WITH_OPENS[layout])
    assert_same(prices.open, OPEN)
    assert_same(prices.close, CLOSE)


CLOSES_ONLY = {
    "wide": CLOSE.to_csv(),
    "unnamed dates": CLOSE.rename_axis(None).to_csv(),
    "row numbers": CLOSE.reset_index().to_csv(),
    "dates last": CLOSE.reset_index().iloc[:, ::-1].to_csv(index=False),
    "transposed": CLOSE.T.to_csv(),
    "one field": BY_COLUMN[["Close"]].to_csv(),
    "extra columns": CLOSE.assign(Weekday="Mon", Volume=1e6).to_csv(),
    "unknown name": LONG[["Date", "Ticker", "Close"]].to_csv().replace("Close", "px"),
}


@pytest.mark.parametrize("layout", CLOSES_ONLY)
def test_layouts_with_closes_only(read, layout):
    prices = read(CLOSES_ONLY[layout])
    assert_same(prices.close, CLOSE)
    assert prices.open is None


@pytest.mark.parametrize(
    "source",
    [
        LONG,
        LONG.set_index(["Date", "Ticker"]),
        BY_COLUMN,
        BY_TICKER.tz_localize("Asia/Tokyo"),
        BY_TICKER.rename_axis(columns=[None, None]),
        [LONG[:70], LONG[50:]],
        {ticker: BY_TICKER[ticker] for ticker in TICKERS},
        {"open": OPEN, "close": CLOSE.to_period("D")},
    ],
    ids=lambda source: type(source).__name__,
)
def test_frames(source):
    prices = read_prices(source)
    assert_same(prices.open, OPEN)
    assert_same(prices.close, CLOSE)


def test_excel_parquet_and_archives(tmp_path):
    BY_COLUMN.to_excel(tmp_path / "merged.xlsx")
    BY_COLUMN.to_parquet(tmp_path / "wide.parquet")
    LONG.to_parquet(tmp_path / "long.parquet")
    LONG.to_csv(tmp_path / "long.tsv.gz", sep="\t")
    with pd.ExcelWriter(tmp_path / "fields.xlsx") as book:
        pd.DataFrame({"About": ["Prices of five stocks"]}).to_excel(book, sheet_name="Notes")
        for name, frame in FIELDS.items():
            frame.to_excel(book, sheet_name=name, startrow=2)
    with pd.ExcelWriter(tmp_path / "assets.xlsx") as book:
        for ticker in TICKERS:
            BY_TICKER[ticker].to_excel(book, sheet_name=ticker)
    with zipfile.ZipFile(tmp_path / "assets.zip", "w") as archive:
        archive.writestr("__MACOSX/._x.csv", b"\0\5\26\7")
        for ticker in TICKERS:
            archive.writestr(f"daily/{ticker.lower()}.us.txt", BY_TICKER[ticker].to_csv())
    for path in tmp_path.iterdir():
        prices = read_prices(path)
        assert_same(prices.open, OPEN)
        assert_same(prices.close, CLOSE)


def test_a_workbook_per_asset_goes_by_its_file_name(tmp_path):
    for ticker in TICKERS[:2]:
        with pd.ExcelWriter(tmp_path / f"{ticker}.xlsx") as book:
            BY_TICKER[ticker].to_excel(book, sheet_name="Data")
            pd.DataFrame({"About": ["Daily prices"]}).to_excel(book, sheet_name="Notes")
    assert_same(read_prices(tmp_path).close, CLOSE[TICKERS[:2]])


def test_stray_files_in_a_folder_are_skipped_and_named(folder):
    (folder / "README.txt").write_text("Prices, daily, since 2021-01-04.\nBy a, b\nSee x, y, z\n")
    (folder / "sectors.csv").write_text("ticker,sector\nNA,Banks\nLOW,Retail\n")
    (folder / "listing.csv").write_text("Symbol,Date added,CIK\nNA,2001-01-01,5\nX,2002-01-01,6\n")
    (folder / "GONE.csv").write_text("Date,Open,Close\n")
    (folder / "VOID.csv").write_text("")
    (folder / "._NA.csv").write_bytes(bytes(30))
    (folder / "out").mkdir()
    (folder / "out" / "summary.json").write_text("{}")
    (folder / "out" / "windows.csv").write_text("date,n_bonds\n2021-01-04,3\n")
    for prices in (read_prices(folder), read_prices(folder / "[!.]*.*")):
        assert_same(prices.close, CLOSE)
        for name in ("README.txt", "sectors.csv", "listing.csv", "GONE.csv", "VOID.csv"):
            assert name in notes(prices)


def test_a_damaged_file_in_a_folder_is_an_error(folder):
    text = (folder / "NA.csv").read_text()
    (folder / "BAD.csv").write_text(text.replace("2021-01-06", "2021-01-36"))
    with pytest.raises(InputError, match=r"BAD\.csv, line 4, column 'Date'"):
        read_prices(folder)
    (folder / "BAD.csv").write_bytes(gzip.compress(text.encode())[:-30])
    with pytest.raises(InputError, match=r"BAD\.csv is truncated"):
        read_prices(folder)


def test_a_file_is_one_asset_though_its_symbol_changes(tmp_path):
    long = LONG.copy()
    long.loc[(long["Ticker"] == "LOW") & (long["Date"] < "2021-01-20"), "Ticker"] = "OLD"
    for ticker in TICKERS:
        long[LONG["Ticker"] == ticker].to_csv(tmp_path / f"{ticker}.csv", index=False)
    long.to_csv(tmp_path / "all.csv", index=False)
    prices = read_prices(tmp_path)
    assert_same(prices.close, CLOSE)
    assert "is one asset, LOW, with symbols OLD, LOW" in notes(prices)


def test_a_file_per_day(tmp_path):
    for day, rows in LONG[LONG["Date"] < "2021-01-07"].groupby("Date"):
        rows.to_csv(tmp_path / f"{day:%d%m%Y}.csv", index=False)
    assert_same(read_prices(tmp_path).close, CLOSE[:3])


def test_letter_case_joins_tickers_unless_they_trade_together(read):
    prices = read(LONG.to_csv(index=False).replace("LOW,2021-01-05", "low,2021-01-05"))
    assert_same(prices.close, CLOSE)
    assert read_prices(CLOSE.rename(columns={"NA": "low"})).tickers[:3] == ["low", "TRUE", "LOW"]


@pytest.mark.parametrize(
    "names",
    [
        ["T. Rowe Price", "Close Brothers", "Open Text", "Ford", "IBM"],
        ["X", "DAY", "TIC", "RET", "NAV"],
        ["10001", "10002", "7203", "200101", "0700"],
    ],
)
def test_assets_may_be_named_like_columns(read, names):
    closes = CLOSE.set_axis(names, axis=1)
    assert_same(read("Closes, daily\n" + closes.to_csv()).close, closes)


def test_one_bad_price_in_a_short_table_does_not_make_it_returns():
    closes = CLOSE.iloc[:3, :2].copy()
    closes.iloc[1, 0] = -5
    assert_same(read_prices(closes).close, closes.where(closes > 0))


def test_ragged_histories_are_kept_whole():
    ragged = CLOSE.copy()
    ragged.iloc[:12, 0] = ragged.iloc[20:, 1] = ragged.iloc[15, 2] = np.nan
    prices = read_prices({t: ragged[t].dropna().rename("Close") for t in TICKERS})
    assert_same(prices.close, ragged)
    late = prices.between("2021-02")
    assert_same(late.close, ragged.loc["2021-02":].drop(columns="TRUE"))
    assert "left out: TRUE" in notes(late)
    assert_same(prices.between(end="2021-01-29").close, ragged.loc[:"2021-01-29"])
    with pytest.raises(InputError, match="the data run from 2021-01-04 to 2021-02-12"):
        prices.between("2022", "2023")
    with pytest.raises(InputError, match="Write it like"):
        prices.between("01/02/2021")


def test_intraday_bars_keep_their_times():
    bars = CLOSE.set_axis(pd.date_range("2021-01-04 09:00", periods=30, freq="h"))
    prices = read_prices(bars)
    assert_same(prices.close, bars)
    assert "several bars a day" in notes(prices)


def test_columns_can_be_named(read):
    text = LONG.set_axis(["Wer", "Wann", "Ende", "Oben", "Anfang", "Menge"], axis=1).to_csv()
    prices = read(
        text, ticker_column="wer", date_column="Wann", open_column="Anfang", close_column="Ende"
    )
    assert_same(prices.open, OPEN)
    assert_same(prices.close, CLOSE)


RETURNS = {
    "fractions": SIMPLE.to_csv(),
    "percent": (100 * SIMPLE).to_csv(),
    "percent signs": (100 * SIMPLE).map("{}%".format).to_csv(),
    "under the name of prices": BY_COLUMN.pct_change().to_csv(),
    "long": SIMPLE.unstack().rename_axis(["id", "date"]).rename("ret").to_csv(),
    "french": "Daily returns\n\n"
    + (100 * SIMPLE).assign(Gone=-99.99).to_csv(date_format="%Y%m%d", index_label="")
    + "\nCopyright 2021 A. Professor\n",
}


@pytest.mark.parametrize("layout", RETURNS)
def test_returns_are_never_taken_for_prices(read, layout):
    prices = read(RETURNS[layout])
    assert_same(prices.returns, SIMPLE)
    assert prices.close is None
    assert "read as returns" in notes(prices)


@pytest.mark.parametrize(
    ("kind", "frame"),
    [
        ("log-returns", np.log1p(SIMPLE)),
        ("simple-returns", SIMPLE),
        ("percent-returns", 100 * SIMPLE),
        ("gross-returns", 1 + SIMPLE),
    ],
)
def test_declared_returns_become_log_returns(kind, frame):
    assert_same(read_prices(frame, kind=kind).returns, np.log(CLOSE).diff().iloc[1:])


def test_prices_near_one_and_a_steady_rate_are_not_mistaken():
    assert_same(read_prices(CLOSE / CLOSE.iloc[0]).close, CLOSE / CLOSE.iloc[0])
    assert read_prices(SIMPLE.assign(RF=0.0001)).returns.shape == (29, 6)


@pytest.mark.parametrize("coding", [np.sign, lambda r: (r > 0).astype(int), lambda r: r > 0])
def test_ready_signs_pass_through(read, coding):
    moves = SIMPLE.replace(0, 0.01)
    assert_same(binarize(read(coding(moves).to_csv())), np.sign(moves))


def test_crsp_daily(read):
    prices = read(
        "PERMNO,date,TICKER,PRC,OPENPRC,RET\n10001,20210104,A,-10.5,,C\n10001,20210105,B,11,10,.04\n"
        "10002,20210104,A,20,21,-99\n10002,20210105,A,19,20,-0.05\n"
    )
    assert prices.tickers == ["10001", "10002"]
    np.testing.assert_array_equal(prices.close, [[10.5, 20], [11, 19]])
    np.testing.assert_array_equal(prices.returns, [[np.nan, np.nan], [0.04, -0.05]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((1 + SIMPLE).to_csv(), "gross returns.*--kind"),
        ((100 * SIMPLE + 3).to_csv(), "hardly ever negative.*--kind"),
        (SIMPLE.abs().to_csv(), "hardly ever negative.*--kind"),
        (np.log(CLOSE / 100).to_csv(), "cumulative returns.*--kind"),
        (CLOSE.assign(SPY=SIMPLE["NA"]).to_csv(), r"mixes returns \(SPY\) with prices"),
        (LONG[["Date", "Ticker", "Close"]].to_csv().replace("Close", "ret"), "named returns"),
        (CLOSE[:5].to_csv(date_format="%d/%m/%Y"), "--dayfirst"),
        (CLOSE.to_csv().replace("TRUE", "NA"), "'NA' is a duplicate, in columns 2, 3"),
        (CLOSE.to_csv(index=False), "no dates.*--date-column"),
        (CLOSE.to_csv(header=False), "no header"),
        (CLOSE.to_csv().replace("2021-01-05", ""), "line 3.*numbers but no date"),
        (LONG.to_csv().replace("NA,2021-01-05", ",2021-01-05"), "line 3.*no ticker"),
        (LONG.drop(columns="Ticker").to_csv(), "several different numbers.*--ticker-column"),
        (LONG.drop(columns="Close").to_csv(), "no column of closing.*--close-column"),
        (BY_TICKER["NA"].drop(columns="Close").to_csv(), "no column of closing"),
        ("date,ticker,close\n", "no rows"),
    ],
    ids=lambda value: value[:24],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=f"prices.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("source", [[], np.ones((3, 3)), None, pd.DataFrame(), "no/such/file"])
def test_other_sources_are_refused(source):
    with pytest.raises(InputError, match=r"No prices|not from|no rows|does not exist"):
        read_prices(source)


@pytest.mark.parametrize(
    ("name", "shape", "field", "day", "ticker", "value"),
    [
        ("yahoo_null_rows.csv", (29, 1), "open", "2008-11-05", 0, 3155.75),
        ("yahoo_2012_newest_first.csv", (32, 1), "close", "2012-09-12", 0, 89.55),
        ("yahoo_2010_junk_first_line.csv", (31, 1), "adjusted_close", "2010-12-06", 0, 71.31),
        ("yfinance_one_ticker.csv", (30, 1), "open", "2023-01-03", "AAPL", 128.782649),
        ("yfinance_many_by_column.csv", (30, 3), "open", "2023-01-04", "TSLA", 109.11),
        ("stooq_xom.us.txt", (32, 1), "close", "1970-01-05", 0, 1.5297),
        ("nasdaq_com.csv", (32, 1), "close", "2020-02-28", 0, 273.36),
        ("investing_com.csv", (32, 1), "close", "2026-01-16", 0, 25694.35),
        ("crsp_monthly_long.csv", (16, 3), "close", "1973-01-31", "59328", 50.25),
        ("kaggle_long.csv", (16, 3), "open", "2017-01-03", "MMM", 178.83),
        ("french_49_monthly_two_blocks.csv", (20, 41), "returns", "1926-07-01", "Food", 0.0012),
        ("bloomberg_wide_cleaned.xlsx", (368, 9), "close", "2016-09-09", "AAPL US", 25.783),
    ],
)
def test_real_exports(data_dir, name, shape, field, day, ticker, value):
    frame = getattr(read_prices(data_dir / "price-formats" / name), field)
    assert frame.shape == shape
    assert frame.index.is_monotonic_increasing
    assert frame.loc[day, ticker or frame.columns[0]] == pytest.approx(value)


def test_a_download_with_only_empty_rows_says_so(read):
    prices = read("Date,Ticker,Open,Close\n2022-09-26 00:00:00,X.NS,,\n")
    assert prices.dates.empty
    assert "failed download" in repr(prices)
    with pytest.raises(InputError, match=r"no prices.*X\.NS"):
        binarize(prices)
