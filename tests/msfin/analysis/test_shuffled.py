import numpy as np
import pandas as pd
import pytest

import msfin

TICKERS = "ABCDEFGHIJ"
COPIES = ["AB", "CD", "EF", "GH", "IJ"]


def test_a_steady_market_varies_as_shuffled_days_do(make_signs):
    signs = make_signs(12_000, TICKERS, copies=COPIES, agreement=0.68)
    history = msfin.rolling(signs, window=60, step=60)
    band = msfin.shuffled_band(history, n_draws=500)
    assert band.index.equals(history.sparsity.index)
    assert band["mean"].iloc[0] == pytest.approx(history.sparsity.mean(), rel=0.2)
    assert band["std"].iloc[0] == pytest.approx(history.sparsity.std(), rel=0.2)


def test_a_crisis_leaves_the_band(make_signs):
    signs = make_signs(2000, TICKERS, copies=[])
    signs.iloc[1000:1200] = make_signs(200, TICKERS, copies=COPIES, seed=1).to_numpy()
    history = msfin.rolling(signs, window=100)
    band = msfin.shuffled_band(history)
    assert (history.sparsity > band["mean"] + 5 * band["std"])[signs.index[1199]]


def test_each_era_is_shuffled_with_its_own_stocks(make_signs):
    signs = make_signs(900, TICKERS)
    signs.iloc[:150, 1:] = np.nan
    signs.iloc[:500, 4:] = np.nan
    history = msfin.rolling(signs, window=100, prior=0.001)
    band = msfin.shuffled_band(history)
    assert band["mean"].isna().equals(history.sparsity.isna())
    # The one planted bond, among 6 pairs and then among 45.
    np.testing.assert_allclose(band.groupby("era")["mean"].mean(), [1 / 6, 1 / 45], rtol=0.05)


def test_the_seed_decides_the_band(make_signs):
    history = msfin.rolling(make_signs(agreement=0.7), window=50)
    first, again, other = (msfin.shuffled_band(history, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


def test_the_dow_varies_far_more_than_shuffled_days(dow_signs):
    history = msfin.rolling(dow_signs)
    assert history.sparsity.std() > 3 * msfin.shuffled_band(history)["std"].iloc[0]


def test_chance_bonds_of_a_short_history_are_counted_and_warned_of(make_signs):
    noise = make_signs(80, [f"S{number}" for number in range(120)], copies=[])
    study = msfin.analyze(noise, window=60, n_shuffles=2, likelihood_window=0)
    assert study.equilibrium.n_bonds > 50
    assert study.n_null_bonds == pytest.approx(study.equilibrium.n_bonds, rel=0.3)
    assert "of the lasting bonds may be false" in " ".join(study.notes)
    assert "No single window finds" in " ".join(study.equilibrium.notes)
