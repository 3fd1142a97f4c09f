"""A bad quote is set aside and named, and the other assets' signs are as without it."""

import numpy as np
import pandas as pd
import pytest

from mscore._base.notes import has_note
from msfin import binarize, check_quality, log_returns, read_prices

DAYS = pd.bdate_range("2024-01-01", periods=60, name="date")
TICKERS = [f"S{n}" for n in range(12)]


def market(seed=0, tick=0.01, days=DAYS):
    """Simulated opens and closes, rounded to a tick, so that some happen to be equal."""
    steps = np.random.default_rng(seed).normal(0, [[0.005], [0.012]], (len(days), 2, 12))
    path = 50 * np.exp(steps.reshape(-1, 12).cumsum(axis=0))
    path = ((path / tick).round() * tick).round(4)
    return pd.DataFrame(path[::2], days, TICKERS), pd.DataFrame(path[1::2], days, TICKERS)


def both(opens, closes):
    return {"open": opens, "close": closes}


def named(source, problem):
    found = check_quality(source).findings
    found = found[found["problem"] == problem]
    return {(TICKERS.index(t), DAYS.get_loc(d)) for t, d in found[["ticker", "date"]].to_numpy()}


def cells(columns, rows):
    return {(column, row) for column in columns for row in rows}


def assert_same_signs(found, expected):
    pd.testing.assert_frame_equal(binarize(found), binarize(expected))


SLIPS = {
    "100 times": ([20], lambda price: price * 100),
    "a hundredth": ([20], lambda price: price / 100),
    "a tenth, for three days": ([20, 21, 22], lambda price: price / 10),
    "twice": ([20], lambda price: price * 2),
    "every other day": ([20, 22, 24], lambda price: price * 1000),
    "a code, for weeks": (list(range(20, 40)), lambda price: 0.01),
    "a code at the end": ([59], lambda price: 999.99),
    "a code after the end": (list(range(50, 60)), lambda price: 1.0),
    "ten times, on the first day": ([0], lambda price: price * 10),
    "ten times, on the last day": ([59], lambda price: price * 10),
    "a code before listing": (list(range(8)), lambda price: 1.0),
}


@pytest.mark.parametrize(
    ("slip", "with_opens"), [*((s, False) for s in SLIPS), ("100 times", True)]
)
def test_a_bad_close(slip, with_opens):
    rows, spoil = SLIPS[slip]
    opens, closes = market()
    bad, blank = closes.copy(), closes.copy()
    bad.iloc[rows, 0], blank.iloc[rows, 0] = spoil(closes.iloc[rows, 0]), np.nan
    bad, blank = (both(opens, each) if with_opens else each for each in (bad, blank))
    bad = read_prices(bad)
    assert_same_signs(bad, blank)
    assert named(bad, "bad quote") == cells([0], rows)


def test_suspect_quotes_are_named_or_kept():
    _, closes = market()
    closes.iloc[20, 0] *= 10
    assert has_note(log_returns(closes).attrs["notes"], "bad-quote")
    np.testing.assert_array_equal(read_prices(closes, keep_suspect=True).close, closes)


@pytest.mark.parametrize(
    ("field", "rows", "factor"),
    [
        ("open", [0], 10),
        ("open", [59], 0.01),
        ("open", [30], 3),
        ("open", range(10, 30), 0.5),
        ("open", range(9), 100),
        ("open", range(2), 0.1),
        ("close", [0], 0.1),
        ("close", range(58, 60), 10),
        ("close", range(20, 35), 0.1),
    ],
)
def test_of_an_open_and_a_close_far_apart_the_right_one_is_blamed(field, rows, factor):
    bad, blank = both(*market()), both(*market())
    bad[field].iloc[rows, 0] *= factor
    blank[field].iloc[rows, 0] = np.nan
    prices = read_prices(bad)
    np.testing.assert_array_equal(prices.open, blank["open"])
    np.testing.assert_array_equal(prices.close, blank["close"])
    assert named(prices, "bad quote") == cells([0], rows)


def test_a_crash_that_the_next_open_confirms_stays_though_it_is_undone():
    opens, closes = market()
    closes.iloc[30, 0] *= 0.45
    opens.iloc[31, 0] *= 0.45
    assert read_prices(both(opens, closes)).set_aside.empty


def test_opening_at_the_last_close_is_not_stale_after_a_holiday():
    _, closes = market(tick=0.0001)
    closes.iloc[20] = closes.iloc[19]
    found = read_prices(both(closes.shift(), closes)).set_aside
    assert set(found["date"]) == {DAYS[20]}


@pytest.mark.parametrize(("rows", "lost"), [([0], [1]), ([59], [59]), (range(20, 40), [20, 40])])
def test_a_change_of_unit_costs_one_return(rows, lost):
    _, closes = market()
    expected = np.log(closes).diff()
    closes.iloc[rows, 0] *= 100
    expected.iloc[lost, 0] = np.nan
    np.testing.assert_allclose(log_returns(closes), expected, atol=1e-12)
    assert named(closes, "change of unit") == cells([0], lost)


def test_a_whole_row_off_scale_keeps_its_own_return():
    opens, closes = market()
    signs = binarize(both(opens, closes))
    opens.iloc[20, 0] *= 8
    closes.iloc[20, 0] *= 8
    pd.testing.assert_frame_equal(binarize(both(opens, closes)), signs)
    across = log_returns(both(opens, closes), returns="close-to-close")
    assert across["S0"].iloc[19:23].isna().tolist() == [False, True, True, False]
    assert named(both(opens, closes), "day off scale") == {(0, 20)}


@pytest.mark.parametrize(("factor", "day"), [(0.5, 1), (0.1, 30), (0.05, 59), (2.7, 30), (10, 1)])
def test_crashes_and_splits_stay(factor, day):
    opens, closes = market()
    closes.iloc[day:, 0] *= factor
    opens.iloc[day + 1 :, 0] *= factor
    closes.iloc[day + 1 :, 0] *= 1.3  # and a rebound
    opens.iloc[day + 2 :, 0] *= 1.3
    np.testing.assert_allclose(log_returns(closes), np.log(closes).diff(), atol=1e-12)
    np.testing.assert_allclose(log_returns(both(opens, closes)), np.log(closes / opens), atol=1e-12)


def test_an_extreme_return_that_stays_is_named():
    opens, closes = market()
    closes.iloc[59, 0] /= 10
    assert named(both(opens, closes), "extreme return") == {(0, 59)}


@pytest.mark.parametrize(
    ("scale", "code"), [(1, -0.9999), (1, -9.99), (1, 999), (100, -9999), (100, 99.99), (1, -0.88)]
)
def test_codes_among_returns(scale, code):
    returns = market()[1].pct_change()[1:]
    coded = returns * scale
    coded.iloc[:25, 0], returns.iloc[:25, 0] = code, np.nan
    coded.iloc[30, 1], returns.iloc[30, 1] = -0.0999 * scale, -0.0999  # a day's limit in Shanghai
    np.testing.assert_allclose(read_prices(coded).returns, returns)


def test_a_lone_code_among_returns():
    returns = market()[1].pct_change()[1:]
    returns.iloc[9, 0] = -9
    assert named(returns, "bad quote") == {(0, 10)}


@pytest.mark.parametrize("in_logs", [True, False])
def test_returns_made_from_a_bad_price(in_logs):
    _, closes = market()
    closes.iloc[20, 0] *= 100
    closes.iloc[40:, 1] *= 0.2
    returns = np.log(closes).diff() if in_logs else closes.pct_change()
    assert named(returns, "bad quote") == {(0, 20), (0, 21)}


def test_padding_before_a_listing_and_after_its_end():
    opens, closes = market(tick=0.0001)
    for frame in (opens, closes):
        frame.iloc[:20, :2] = frame.iloc[50:, 2] = np.nan
    returns = closes.pct_change()[1:]
    assert_same_signs(returns.fillna(0), returns)
    assert named(returns.fillna(0), "padding") == cells([0, 1], range(1, 21)) | cells(
        [2], range(50, 60)
    )
    assert_same_signs(closes.bfill().ffill(), closes)
    assert_same_signs(both(opens.bfill().ffill(), closes.bfill().ffill()), both(opens, closes))


@pytest.mark.parametrize("problem", ["copied open", "stale open"])
@pytest.mark.parametrize(
    ("columns", "rows"),
    [(range(12), [59]), (range(6), [30]), ([3], range(20, 30)), ([3], range(1, 60))],
    ids=["a day", "a day of some", "a stretch", "all but one day"],
)
def test_opens_that_are_not_the_days_own(problem, columns, rows):
    opens, closes = market(tick=0.0001)
    blank = opens.copy()
    blank.iloc[rows, columns] = np.nan
    bad = blank.fillna(closes) if problem == "copied open" else blank.ffill()
    assert_same_signs(both(bad, closes), both(blank, closes))
    assert named(both(bad, closes), problem) == cells(columns, rows)


def test_opens_copied_on_all_but_the_last_day_give_way_to_closes():
    opens, closes = (frame[:8] for frame in market())
    opens.iloc[:7] = closes.iloc[:7]
    assert_same_signs(both(opens, closes), closes)


@pytest.mark.parametrize("how", ["closes", "returns", "last close", "last row", "volume"])
def test_filled_holidays(how):
    opens, closes = market(tick=0.0001)
    columns, rows = range(1 if how == "volume" else 5), [10, 40]
    opens.iloc[rows, : len(columns)] = closes.iloc[rows, : len(columns)] = np.nan
    filled = closes.ffill()
    fields = {"Open": opens.fillna(filled), "Close": filled}
    source = {
        "closes": filled,
        "returns": filled.pct_change(),
        "last close": fields,
        "last row": both(opens.ffill(), filled),
        "volume": pd.concat(fields | {"Volume": closes.notna() * 500}, axis=1),
    }[how]
    assert named(source, "filled day") == cells(columns, rows)
    assert log_returns(source)[1:].isna().sum().sum() == len(columns) * len(rows)


def test_appending_days_leaves_past_signs_alone():
    opens, closes = market(tick=0.125)
    closes.iloc[10, 0] *= 100
    opens.iloc[15] = opens.iloc[14]
    closes.iloc[40:, 1] *= 0.3
    early = binarize(both(opens[:25], closes[:25]))
    pd.testing.assert_frame_equal(binarize(both(opens, closes)).loc[: DAYS[24]], early)


def test_weekends_filled_beside_coins():
    days = pd.date_range("2024-01-01", periods=63)
    _, closes = market(tick=0.0001, days=days)
    closes.iloc[days.day_of_week > 4, 7:] = np.nan
    assert_same_signs(closes.ffill(), closes)
    np.testing.assert_allclose(
        log_returns(closes)["S9"].dropna(), np.log(closes["S9"].dropna()).diff()[1:]
    )


@pytest.mark.parametrize("tick", [0.01, 0.125, 0.5])
def test_chance_ties_are_kept(tick):
    for seed in range(2):
        opens, closes = market(seed, tick)
        assert read_prices(both(opens, closes)).set_aside.empty
        assert read_prices(closes).set_aside.empty
