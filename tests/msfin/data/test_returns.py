"""Returns, signs and the quality report."""

import numpy as np
import pandas as pd
import pytest

import mscore
from mscore._base.errors import InputError
from msfin import binarize, check_quality, log_returns, read_prices


def market(n_days=40, n_assets=12, seed=0):
    """Simulated opens and closes, dates × tickers."""
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2020-01-06", periods=n_days, name="date")
    walk = rng.normal(0, 0.01, (n_days, n_assets)).cumsum(axis=0)
    close = pd.DataFrame(50 * np.exp(walk), dates, [f"S{n}" for n in range(n_assets)])
    return close * np.exp(rng.normal(0, 0.01, close.shape)), close


def prices_of(opens, closes, **others):
    return read_prices(pd.concat({"Open": opens, "Close": closes, **others}, axis=1))


def notes(frame):
    return " ".join(frame.attrs["notes"])


def test_signs_equal_a_plain_loop_on_ragged_data():
    opens, closes = market()
    closes.iloc[:15, 0] = closes.iloc[30:, 1] = opens.iloc[20, 2] = np.nan
    signs = binarize(prices_of(opens, closes))
    assert signs.shape == closes.shape
    assert signs.attrs["returns"] == "open-to-close"
    for day in closes.index:
        present = np.log(closes.loc[day] / opens.loc[day]).dropna()
        expected = {t: 1 if r > sum(present) / len(present) else -1 for t, r in present.items()}
        assert signs.loc[day].dropna().to_dict() == expected


@pytest.mark.parametrize("returns", ["open-to-close", "close-to-close"])
def test_later_days_change_no_sign(returns):
    opens, closes = market()
    closes = closes.mask(np.random.default_rng(1).random(closes.shape) < 0.3)
    whole = binarize(prices_of(opens, closes), returns=returns)
    for n_days in (12, 25, 33):
        early = binarize(prices_of(opens[:n_days], closes[:n_days]), returns=returns)
        np.testing.assert_array_equal(early, whole.loc[: closes.index[n_days - 1], early.columns])


def test_without_opens_adjusted_closes_are_used():
    _, adjusted = market()
    raw = adjusted.copy()
    raw.iloc[:20, 0] *= 2
    moves = log_returns(pd.concat({"Close": raw, "Adj Close": adjusted}, axis=1))
    np.testing.assert_allclose(moves, np.log(adjusted).diff())
    assert moves.attrs["returns"] == "close-to-close"
    assert "from adjusted closes" in notes(moves)
    assert "not marked as adjusted" in notes(log_returns(raw))
    with pytest.raises(InputError, match="need opening and closing"):
        log_returns(raw, returns="open-to-close")


def test_one_kind_of_return_serves_all_assets():
    opens, closes = market()
    prices = prices_of(opens.drop(columns="S3"), closes)
    moves = log_returns(prices)
    np.testing.assert_allclose(moves, np.log(closes).diff()[moves.columns])
    assert "no opening prices for S3" in notes(moves)
    forced = binarize(prices, returns="open-to-close")
    assert "S3" not in forced
    assert "No day has a sign for S3" in notes(forced)


def test_opens_copied_from_closes_are_not_trusted():
    opens, closes = market()
    assert log_returns(prices_of(closes, closes)).attrs["returns"] == "close-to-close"
    opens["S1"] = closes["S1"]
    assert "always equals the close for S1" in notes(log_returns(prices_of(opens, closes)))


def test_a_return_steps_over_holidays_but_not_over_gaps():
    _, closes = market()
    closes.iloc[10, 1:] = np.nan  # only S0 trades
    closes.iloc[20, 5] = np.nan  # S5 is suspended
    moves = log_returns(closes)
    np.testing.assert_allclose(moves.iloc[11, 1:], np.log(closes.iloc[11] / closes.iloc[9])[1:])
    assert moves["S5"].iloc[20:23].isna().tolist() == [True, True, False]
    assert moves["S0"].count() == 39


@pytest.mark.parametrize(("ties", "sign"), [("missing", np.nan), ("up", 1), ("down", -1)])
def test_ties_follow_the_rule_even_when_rounding_blurs_them(ties, sign):
    opens, closes = market(n_days=4, n_assets=3)
    closes.iloc[0] = opens.iloc[0] * [1.01, 1 + 2e-16, 1 / 1.01]
    closes.iloc[1] = opens.iloc[1] * [1 + 2e-16, 1, 1 - 2e-16]  # every asset ties
    closes.iloc[2, 1:] = np.nan  # one asset
    signs = binarize(prices_of(opens, closes), ties=ties)
    assert list(signs.index) == list(closes.index[[0, 3]])
    np.testing.assert_array_equal(signs.iloc[0], [1, sign, -1])
    assert signs.attrs["ties"] == ties
    assert "On 2 days there is one asset only" in notes(signs)
    assert f"1 return tied with the day's mean, and counted as {ties}" in notes(signs)


def test_other_rules():
    opens, closes = market()
    closes.iloc[:18:2, 0] = opens.iloc[:18:2, 0]
    prices = prices_of(opens, closes)
    assert (binarize(prices, demean="median").sum(axis=1) == 0).all()
    raw = np.sign(closes - opens).replace(0, np.nan)
    np.testing.assert_array_equal(binarize(prices, demean="none"), raw)
    assert binarize(prices)["S0"].count() == 40
    assert binarize(prices, drop_unchanged=True)["S0"].count() == 31


def test_nothing_to_compare_is_an_error():
    _, closes = market()
    with pytest.raises(InputError, match=r"only one asset \(S0\)"):
        binarize(closes[["S0"]])
    with pytest.raises(InputError, match="dates overlap"):
        binarize([closes[["S0"]][:10], closes[["S1"]][20:]])
    with pytest.raises(InputError, match="ties must be one of"):
        binarize(closes, ties="coin")


def test_clean_prices_have_no_findings():
    assert check_quality(prices_of(*market())).notes == ()


def test_each_planted_fault_is_found():
    _, closes = market()
    days = closes.index
    closes.iloc[3, 0], closes.iloc[4, 0] = 0, -5
    closes.iloc[10:15, 1] = closes.iloc[10, 1]
    closes.iloc[20:24, 4] = closes.iloc[20, 4]  # too short to be stale
    closes.iloc[25:, 2] /= 2
    closes["Copy"] = closes["S9"]
    prices = read_prices([closes, closes.iloc[[7], [3]] + 1])
    quality = check_quality(prices)
    assert set(quality.findings.itertuples(index=False, name=None)) == {
        ("zero or negative price", "S0", days[3]),
        ("zero or negative price", "S0", days[4]),
        *(("stale price", "S1", day) for day in days[11:15]),
        ("likely split", "S2", days[25]),
        ("conflicting duplicates", "S3", days[7]),
    }
    assert prices.close.isna().sum().sum() == 3
    assert quality.by_ticker().loc["S1", "stale price"] == 4
    assert "S9 = Copy" in repr(quality)
    assert set(quality.notes) <= set(binarize(prices).attrs["notes"])
    assert list(check_quality(prices.between(days[20])).findings["ticker"]) == ["S2"]


def test_too_few_assets_are_reported():
    _, closes = market()
    assert "correlates independent returns by -0.33" in notes(binarize(closes.iloc[:, :4]))
    assert "too few" not in notes(binarize(closes.iloc[:, :4], demean="none"))
    closes.iloc[:10, 4:] = np.nan
    assert "On 10 days fewer than 11 assets" in notes(binarize(closes))


def test_the_dow_stocks_give_the_papers_bonds(data_dir):
    signs = binarize(data_dir / "prices" / "dow37.csv.gz")
    assert signs.shape == (6935, 37)
    ends = range(200, len(signs), 25)
    mean = np.mean([mscore.infer(signs[end - 200 : end]).confidence for end in ends], axis=0)
    pairs = {"-".join(sorted(signs.columns[pair])) for pair in np.argwhere(np.triu(mean > 0.1, 1))}
    utilities = {"AEP", "CNP", "ED", "EIX", "EXC", "PCG", "PEG"}
    assert {p for p in pairs if not set(p.split("-")) <= utilities} == {"CVX-XOM", "JNJ-MRK"}
    assert "AEP-ED" in pairs
