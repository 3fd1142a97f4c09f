import math
from itertools import product

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import mscore
import msfin
from mscore import InputError
from msfin._analysis.contests import mean_and_interval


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
    table = msfin.out_of_sample(
        make_signs(2000, agreement=0.75), window=200, fitter=fitter, forecast=False
    )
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


def test_a_thin_day_is_summed_over_and_an_empty_one_is_counted(dense_signs):
    dense_signs.iloc[150, 2:] = dense_signs.iloc[151] = np.nan
    table = msfin.out_of_sample(dense_signs, forecast=False)
    assert table[["n_skipped", "exact", "failure"]].iloc[0].tolist() == [1, False, ""]
    assert table["coin_flips"].item() == pytest.approx(-(98 * 30 + 2) / 99 * math.log(2))
    assert "skips 1 day" in " ".join(table.attrs["notes"])
    assert table["forecast_gain"].isna().all()


def test_the_uniform_gain_is_that_of_the_best_single_coupling(ragged_signs):
    signs, ones = ragged_signs.iloc[:200, :4], 1 - np.eye(4)
    trials = np.linspace(-0.3, 0.3, 301)
    best = max(trials, key=lambda j: enumerated(np.zeros(4), j * ones, signs.head(100)))
    row = msfin.out_of_sample(signs).iloc[0]
    expected = enumerated(np.zeros(4), best * ones, signs.tail(100)) - row["coin_flips"]
    assert row["uniform_gain"] == pytest.approx(expected, abs=1e-3)


def test_wins_losses_and_ties_are_counted(make_signs):
    table = msfin.out_of_sample(make_signs(1500, agreement=0.62))
    record = next(each for each in table.attrs["comparisons"] if each["model"] == "ms")
    gains = table["test_gain"]
    counts = [(gains > 0).sum(), (gains < 0).sum(), (gains == 0).sum()]
    assert [record[name] for name in ("wins", "losses", "ties")] == counts
    assert record["ties"] > 0
    assert record["low"] < record["gain"] == pytest.approx(gains.mean())


@pytest.mark.parametrize("memory", [0, 0.6])
def test_the_interval_covers_the_mean_of_dependent_windows(memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(500, 90)))[:, 20:]
    _, low, high = np.transpose([mean_and_interval(each) for each in series])
    assert 0.92 < np.mean((low < 0) & (high > 0)) < 0.985


def test_a_window_that_rules_the_mean_is_named(make_signs):
    signs = make_signs(1200, "ABCDEFGH", agreement=0.95)
    for leader, follower in ("CD", "EF", "GH"):
        signs.loc[signs.index[400:440], follower] = signs[leader]
        signs.loc[signs.index[440:480], follower] = -signs[leader]
    notes = msfin.out_of_sample(signs, window=40, forecast=False).attrs["notes"]
    assert f"that scored up to {signs.index[479]:%Y-%m-%d}" in notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 151}, "two windows of 151 days, and the data has 300"),
        ({"fitter": "best"}, "fitter must be one of"),
        ({"fields": "some"}, "fields must be one of"),
        ({"method": "cavity", "hidden": 1}, "does not extend to hidden=1"),
        ({"refit": False}, "Add method='plm'"),
    ],
)
def test_bad_options_are_errors_and_not_failed_windows(make_signs, options, message):
    with pytest.raises(InputError, match=message):
        msfin.out_of_sample(make_signs(), **options)


def test_on_the_dow_ms_beats_coin_flips_and_the_plm_graph_that_ec_refits(dow_signs):
    def gains(signs, **options):
        return msfin.out_of_sample(signs, forecast=False, **options)["test_gain"]

    assert gains(dow_signs).mean() > 0.03 > 0 > gains(dow_signs, fields="all").mean()
    recent = dow_signs.tail(500)  # where bonds are strongest, and PLM's graph does best
    assert (gains(recent, fitter="ec") > gains(recent, method="plm", fitter="ec")).all()
