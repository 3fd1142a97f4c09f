import numpy as np
import pytest

import msfin
from mscore import InputError


def test_lags_equal_the_definition_pair_by_pair(ragged_signs):
    lags = msfin.lagged_correlations(ragged_signs, window=100, max_lag=3)
    assert len(lags.table) == 3 * 4
    own = np.eye(6, dtype=bool)
    for (date, lag), row in lags.table.iterrows():
        then, now = (
            s.loc[:date].tail(100).to_numpy() for s in (ragged_signs.shift(lag), ragged_signs)
        )
        products = then[:, :, None] * now[:, None, :]
        days = np.sum(~np.isnan(products), axis=0)
        c = np.nansum(products, axis=0) / np.maximum(days, 1)
        for name, chosen in (("c_diag", own), ("c_off", ~own)):
            expected = np.sqrt(np.average(c[chosen] ** 2, weights=days[chosen] ** 2))
            assert row[name] == pytest.approx(expected)


def test_independent_days_lie_on_the_shuffled_floor(make_signs):
    lags = msfin.lagged_correlations(make_signs(4000), window=100, max_lag=5)
    np.testing.assert_allclose(lags.by_lag.loc[1:], 1 / np.sqrt(100), rtol=0.2)
    assert not lags.notes


def test_a_planted_lead_shows_at_its_lag_only(make_signs):
    signs = make_signs(2000, copies=[])
    signs["B"] = signs["A"].shift(2)
    by_lag = msfin.lagged_correlations(signs, max_lag=4).by_lag
    assert list(by_lag["c_off"] > 2 * by_lag["c_off_shuffled"]) == [
        False,
        False,
        True,
        False,
        False,
    ]


def test_memory_earns_a_warning(make_signs):
    signs = make_signs(1000)
    signs.iloc[1::2] = signs.iloc[::2].to_numpy()
    assert "overstate the evidence" in msfin.lagged_correlations(signs).notes[0]


def test_the_lag_must_fit_in_the_window(make_signs):
    with pytest.raises(InputError, match="max_lag must be less than the window"):
        msfin.lagged_correlations(make_signs(), window=20, max_lag=20)
