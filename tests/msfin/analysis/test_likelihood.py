import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mscore
import msfin
from mscore import InputError


def enumerated(fields, couplings, days):
    """The mean log-probability of each day's present signs, summed over every state."""
    states = np.array(list(product([-1, 1], repeat=len(fields))))
    weights = np.exp(states @ fields + np.einsum("si,ij,sj->s", states, couplings, states) / 2)
    fits = [((states == day) | np.isnan(day)).all(axis=1) for day in days.to_numpy()]
    return np.mean([math.log(weights[fit].sum() / weights.sum()) for fit in fits])


def test_scores_agree_with_enumeration_on_ragged_signs(ragged_signs):
    table = msfin.out_of_sample(ragged_signs, window=100, fields="all")
    assert list(table.index) == list(ragged_signs.index[[199, 299]])
    assert list(table["n_stocks"]) == [5, 6]
    for start, (_, row) in zip((0, 100), table.iterrows(), strict=True):
        train = ragged_signs.iloc[start : start + 100].dropna(axis=1, thresh=80)
        test = ragged_signs.iloc[start + 100 : start + 200][train.columns]
        model = mscore.fit_ising(train, mscore.infer(train), fields="all")
        assert row["train"] == pytest.approx(enumerated(model.fields, model.couplings, train))
        assert row["test"] == pytest.approx(enumerated(model.fields, model.couplings, test))
        assert row["test_gain"] == pytest.approx(
            row["test"] + math.log(2) * test.count(axis=1).mean()
        )
        assert row["exact"]
        assert row["converged"]


def test_plms_own_couplings_are_not_refitted(make_signs):
    signs = make_signs(200)
    own, refitted = (
        msfin.out_of_sample(signs, method="plm", fields="none", refit=refit).iloc[0]
        for refit in (False, True)
    )
    couplings = mscore.infer(signs.head(100), method="plm").couplings
    assert own["test"] == pytest.approx(enumerated(np.zeros(6), couplings, signs.tail(100)))
    assert (own["model"], refitted["model"]) == ("plm_couplings", "plm")
    assert refitted["train"] > own["train"]


@pytest.mark.parametrize("fitter", ["auto", "exact", "ec", "mean-field"])
def test_the_gain_is_the_planted_information(make_signs, fitter):
    table = msfin.out_of_sample(make_signs(2000, agreement=0.75), window=200, fitter=fitter)
    information = math.log(2) + 0.75 * math.log(0.75) + 0.25 * math.log(0.25)
    assert table["test_gain"].mean() == pytest.approx(information, abs=0.04)
    assert table["random_gain"].mean() < 0


def test_noise_does_not_beat_coin_flips(make_signs):
    assert msfin.out_of_sample(make_signs(2000, copies=[]))["test_gain"].mean() <= 0


def test_later_data_never_changes_a_row(ragged_signs):
    early = msfin.out_of_sample(ragged_signs.head(170), window=50, n_jobs=1)
    assert_frame_equal(early, msfin.out_of_sample(ragged_signs, window=50, n_jobs=2).head(2))


def test_a_failed_window_keeps_its_row_and_warns(make_signs):
    signs = make_signs(400)
    signs.iloc[100:200] = np.nan
    with pytest.warns(UserWarning, match="failed in 2 of 3 windows"):
        table = msfin.out_of_sample(signs)
    assert list(table["test_gain"].isna()) == [True, True, False]
    assert "in the next window" in table["failure"].iloc[0]
    assert "No stock has a sign" in table["failure"].iloc[1]


@pytest.fixture
def dense_signs(make_signs):
    tickers = [f"S{number}" for number in range(30)]
    return make_signs(200, tickers, copies=[("S0", other) for other in tickers[1:]])


def test_a_fitters_refusal_is_the_rows_reason(dense_signs):
    with pytest.warns(UserWarning, match="too many loops"):
        table = msfin.out_of_sample(dense_signs, fitter="exact")
    assert table["test"].isna().all()


def test_a_day_that_cannot_be_summed_over_is_skipped_and_counted(dense_signs):
    dense_signs.iloc[150, 2:] = np.nan
    table = msfin.out_of_sample(dense_signs)
    assert table[["n_skipped", "exact", "failure"]].iloc[0].tolist() == [1, False, ""]
    assert table["coin_flips"].item() == pytest.approx(-30 * math.log(2))
    assert "skips 1 day" in " ".join(table.attrs["notes"])


def test_a_window_that_rules_the_mean_is_named(make_signs):
    signs = make_signs(1200, "ABCDEFGH", agreement=0.95)
    for leader, follower in ("CD", "EF", "GH"):
        signs.loc[signs.index[400:440], follower] = signs[leader]
        signs.loc[signs.index[440:480], follower] = -signs[leader]
    notes = msfin.out_of_sample(signs, window=40).attrs["notes"]
    assert f"that scored up to {signs.index[479]:%Y-%m-%d}" in notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 151}, "two windows of 151 days, and the data has 300"),
        ({"fitter": "best"}, "fitter must be one of"),
        ({"fields": "some"}, "fields must be one of"),
        ({"refit": False}, "Add method='plm'"),
    ],
)
def test_bad_options_are_errors_and_not_failed_windows(make_signs, options, message):
    with pytest.raises(InputError, match=message):
        msfin.out_of_sample(make_signs(), **options)


def test_on_the_dow_ms_beats_coin_flips_and_the_refitted_plm_graph(dow_signs):
    assert msfin.out_of_sample(dow_signs, window=100)["test_gain"].mean() > 0.03
    assert msfin.out_of_sample(dow_signs, window=100, fields="all")["test_gain"].mean() < 0
    recent = dow_signs.tail(800)  # where bonds are strongest, and PLM's graph does best
    gains = pd.DataFrame(
        {m: msfin.out_of_sample(recent, method=m)["test_gain"] for m in ("ms", "plm")}
    )
    assert (gains["ms"] > gains["plm"]).all()
