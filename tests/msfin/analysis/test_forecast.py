"""The forecast, against planted models, noise and the days that follow."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mscore
import msfin
from mscore import InputError, simulate
from mscore._base.notes import has_note
from msfin import forecast, out_of_sample


def dated(values):
    return pd.DataFrame(values, pd.bdate_range("2000-01-03", periods=len(values)), dtype=float)


def gain(model, days):
    return model.log_likelihood(days) + math.log(2) * days.count(axis=1).mean()


def test_it_comes_close_to_a_planted_model_with_fields():
    graph = nx.random_regular_graph(3, 14, seed=0)
    truth = simulate.planted_model(graph, couplings="ferromagnetic", beta=0.25, field_spread=0.2)
    signs = dated(truth.sample(4_500)).set_axis(truth.labels, axis=1)
    past, future = signs.head(1_500), signs.tail(3_000)
    model = forecast(past)
    assert list(model.labels) == list(signs)
    assert gain(model, future) > 0.9 * gain(truth, future)
    assert not any(note.level == "warning" for note in model.notes)


@pytest.mark.parametrize(("n_days", "loss"), [(1, 0.1), (10, 0.2), (600, 0.03)])
def test_noise_costs_little(n_days, loss):
    signs = dated(np.random.default_rng(0).choice([-1, 1], (n_days + 2_000, 30)))
    model = forecast(signs.head(n_days))
    assert gain(model, signs.tail(2_000)) > -loss
    assert has_note(model.notes, "forecast-few-days") == (n_days < 100)


def test_it_follows_a_change(make_signs):
    signs = make_signs(1_200, copies=["AB"])
    signs.iloc[900:] = make_signs(300, copies=["CD"], seed=1).to_numpy()
    couplings = forecast(signs).couplings
    assert couplings[2, 3] > 2 * couplings[0, 1]


def test_a_strong_common_move_gets_its_variance():
    rng = np.random.default_rng(0)
    signs = dated(np.sign(0.7 * rng.normal(size=(500, 1)) + rng.normal(size=(500, 60))))
    days = forecast(signs).sample(1_000)
    assert days.sum(axis=1).var() == pytest.approx(signs.sum(axis=1).var(), rel=0.2)


def test_signs_that_always_balance_still_teach_the_bonds():
    market = msfin.simulate_market(n_sectors=4, n_days=600)
    signs = msfin.binarize(market.prices, demean="median")
    table = out_of_sample(signs, window=200)
    assert (table["forecast_gain"] > table["uniform_gain"] + 1).all()


def test_twins_frozen_stocks_and_ragged_histories(make_signs):
    signs = make_signs(700, "ABCDEFGH", copies=["CD"])
    signs["B"], signs["E"], signs["H"] = signs["A"], 1.0, np.nan
    signs.iloc[:400, 3] = signs.iloc[300:, 5] = signs.iloc[:598, 6] = np.nan
    model = forecast(signs.head(600))
    chances = model.probability_up({"A": 1, "C": -1})
    assert min(chances["B"], chances["E"]) > 0.9
    assert chances["D"] < 0.3
    assert chances["G"] == pytest.approx(0.5, abs=0.15)
    assert chances[["F", "H"]].tolist() == [0.5, 0.5]
    assert "no sign in the last 100 days: F, H" in model.notes[0]
    assert gain(model, signs.tail(100)) > 1.2


def test_later_days_change_nothing_and_a_window_scores_this_forecast(make_signs):
    signs = make_signs(390)
    changed = signs.copy()
    changed.iloc[260:] = make_signs(130, copies=["CD"], seed=1).to_numpy()
    model = forecast(signs.head(260), n_jobs=2)  # which ends inside a block of trials
    for days in (signs, changed):
        scored = out_of_sample(days, window=130, n_jobs=1)["forecast_gain"].iloc[-1]
        assert scored == pytest.approx(gain(model, days.tail(130)), abs=1e-9)


def test_what_cannot_be_forecast_is_refused(make_signs):
    with pytest.raises(InputError, match="nothing to forecast"):
        forecast(make_signs() * np.nan)
    with pytest.raises(mscore.InputError, match="binarize turns prices"):
        forecast(make_signs().cumsum() + 100)
