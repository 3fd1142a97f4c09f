from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mscore
import msfin
from mscore import InputError

METHODS = [{}, {"prior": 0.2, "correction": "min"}, {"method": "plm"}, {"method": "cavity"}]


def window_of(signs, date, window=60, min_days=48):
    days = signs.loc[:date].tail(window)
    return days.loc[:, days.count() >= min_days]


def assert_same(one, other):
    assert_frame_equal(one.windows, other.windows, check_freq=False)
    assert_frame_equal(one.pairs(), other.pairs())
    everything = one.pairs()
    assert_frame_equal(one.presence(everything), other.presence(everything), check_freq=False)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_each_window_is_infer_on_its_own_days(ragged_signs, pairs_of, options):
    history = msfin.rolling(ragged_signs, window=60, step=40, **options)
    presence = history.presence(list(combinations("ABCDEF", 2)))
    assert list(history.windows.index) == list(ragged_signs.index[59::40])
    for date, row in history.windows.iterrows():
        days = window_of(ragged_signs, date)
        expected = pairs_of(mscore.infer(days, **options))
        n_pairs = days.shape[1] * (days.shape[1] - 1) // 2
        assert pairs_of(history.network_at(date)) == expected
        assert {"-".join(pair) for pair in presence.columns[presence.loc[date] == 1]} == expected
        assert (row["start"], row["n_stocks"]) == (days.index[0], days.shape[1])
        assert history.sparsity[date] == len(expected) / n_pairs
        assert row["bond_ratio"] == len(expected) / (n_pairs - len(expected))


@pytest.mark.parametrize(
    ("method", "matrix", "threshold"),
    [("ms", "confidence", 0), ("plm", "couplings", 0.02), ("cavity", "probability", 0.5)],
)
def test_a_pair_is_averaged_over_the_windows_that_hold_both(
    ragged_signs, pairs_of, method, matrix, threshold
):
    history = msfin.rolling(ragged_signs, window=60, step=40, method=method)
    scores = {}
    for date in history.windows.index:
        network = mscore.infer(window_of(ragged_signs, date), method=method)
        for (i, a), (j, b) in combinations(enumerate(network.labels), 2):
            scores.setdefault((a, b), []).append(getattr(network, matrix)[i, j])
    equilibrium, table = history.equilibrium(), history.pairs().set_index(["source", "target"])
    for (a, b), values in scores.items():
        mean = getattr(equilibrium, matrix)["ABCDEF".index(a), "ABCDEF".index(b)]
        assert mean == pytest.approx(np.mean(values), abs=1e-9)
        assert table.loc[(a, b), "n_windows"] == len(values)
    lasting = {"-".join(pair) for pair, values in scores.items() if np.mean(values) > threshold}
    assert pairs_of(equilibrium) == lasting >= {"A-B", "C-E"}


def test_correlations_are_pandas_rolling_covariances(ragged_signs):
    history = msfin.rolling(ragged_signs, window=60)
    ours = history.correlations([("E", "C")])["E", "C"]
    theirs = ragged_signs["C"].rolling(60, min_periods=2).cov(ragged_signs["E"], ddof=0)
    held = (ragged_signs[["C", "E"]].rolling(60).count() >= 48).all(axis=1)
    np.testing.assert_allclose(ours, theirs.where(held)[59:], atol=1e-6)
    assert ours.isna().equals(history.presence([("C", "E")])["C", "E"].isna())


def test_c_off_is_the_root_mean_square_covariance(make_signs):
    signs = make_signs(60)
    covariance = np.cov(signs.to_numpy().T, bias=True)[np.triu_indices(6, 1)]
    c_off = msfin.rolling(signs, window=60).windows["c_off"].item()
    assert c_off == pytest.approx(np.sqrt(np.mean(covariance**2)))


@pytest.mark.parametrize("step", [1, 7])
def test_later_data_never_changes_a_window(ragged_signs, step):
    early = msfin.rolling(
        ragged_signs.iloc[:110, :4].assign(F=ragged_signs["F"]), window=60, step=step
    )
    whole = msfin.rolling(ragged_signs, window=60, step=step)
    assert_frame_equal(early.windows, whole.windows.head(len(early.windows)))
    last = early.windows.index[-1]
    assert_frame_equal(early.network_at(last).edges(), whole.network_at(last).edges())


def test_a_correction_takes_the_indirect_bond_out_of_the_equilibrium(make_signs, pairs_of):
    chain = make_signs(600, copies=["AB", "BC"])
    assert pairs_of(msfin.rolling(chain, step=50).equilibrium()) == {"A-B", "B-C", "A-C"}
    corrected = msfin.rolling(chain, step=50, correction="min")
    assert pairs_of(corrected.equilibrium()) == {"A-B", "B-C"}


def test_a_pair_seen_briefly_is_marked_and_can_be_left_out(make_signs, pairs_of):
    signs = make_signs(400, copies=["AB", "CF"])
    signs.iloc[:-50, 5] = np.nan
    history = msfin.rolling(signs, window=60)
    network = history.equilibrium()
    edges = network.edges().set_index("target")
    assert edges.loc["F", ["n_windows", "brief"]].tolist() == [3, True]
    assert not edges.loc["B", "brief"]
    assert "C–F (3 windows)" in " ".join(network.notes)
    assert pairs_of(history.equilibrium(min_windows=4)) == {"A-B"}


def test_an_empty_equilibrium_says_why(make_signs):
    network = msfin.rolling(make_signs(900, copies=[]), window=100).equilibrium()
    assert network.n_bonds == 0
    assert "no pair has a mean confidence above 0" in " ".join(network.notes)


def test_negative_bonds_from_demeaning_are_explained():
    dates = pd.bdate_range("2020-01-01", periods=600)
    steps = np.random.default_rng(0).normal(scale=0.01, size=(600, 3))
    closes = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, list("ABC"))
    network = msfin.rolling(msfin.binarize(closes)).equilibrium()
    assert list(network.edges()["sign"]) == [-1, -1, -1]
    assert "3 of the 3 lasting bonds" in " ".join(network.notes)
    assert msfin.rolling(msfin.binarize(closes, demean="none")).equilibrium().n_bonds == 0


def test_a_window_with_one_stock_stays_in_the_timeline(make_signs):
    signs = make_signs()
    signs.iloc[:100, 1:] = np.nan
    history = msfin.rolling(signs, window=60)
    first = history.windows.iloc[0]
    assert len(history.sparsity) == 241
    assert history.sparsity.isna().sum() == 100 + 48 - 60
    assert "Only one stock has a sign on at least 48" in first["failure"]
    assert "no network in 88 of the 241 windows" in " ".join(history.notes)
    with pytest.raises(InputError, match="has no network"):
        history.network_at(first.name)


def test_a_stock_in_no_window_is_named(make_signs):
    signs = make_signs()
    signs.iloc[::3, 2] = np.nan
    assert "no bonds: C." in " ".join(msfin.rolling(signs, window=60).notes)
    assert (msfin.rolling(signs, window=60, min_presence=0.6).windows["n_stocks"] == 6).all()


def test_network_at_never_looks_ahead(make_signs):
    signs = make_signs()
    history = msfin.rolling(signs, window=60)
    sunday = history.network_at("2020-06-07")
    assert sunday.settings["date"] == "2020-06-05"
    assert "No window ends on 2020-06-07" in sunday.notes[0]
    with pytest.raises(InputError, match="the first ends on 2020-03-24"):
        history.network_at("2020-03-23")
    with pytest.raises(InputError, match="'soon' is not a date"):
        history.network_at("soon")
    closes = signs.set_axis((signs.index + pd.Timedelta(hours=16)).tz_localize("Asia/Tokyo"))
    friday = msfin.rolling(closes, window=60).network_at("2020-06-05")
    assert friday.settings["date"] == "2020-06-05 16:00:00"


@pytest.mark.parametrize("options", [{}, {"step": 7}, {"step": 20, "method": "plm"}], ids=str)
def test_update_equals_a_full_recomputation(ragged_signs, options):
    signs = ragged_signs[list("ABCDFE")]
    start = msfin.rolling(signs.iloc[:100].drop(columns="E"), window=60, **options)
    history = start.update(signs.iloc[100].drop("E"))  # one day, as a Series
    history = history.update(signs.iloc[95:210, ::-1])  # overlap, a new ticker, another order
    history = history.update(signs.iloc[210:].drop(columns="F"))
    assert_same(history, msfin.rolling(signs, window=60, **options))
    assert len(start.dates) == 100
    assert_same(history.update(signs.tail(3)).update(signs.head(0)), history)


def test_update_refuses_to_change_the_past(make_signs):
    signs = make_signs()
    history = msfin.rolling(signs.drop(index=pd.Timestamp("2020-02-03")), window=60)
    with pytest.raises(InputError, match="would change A on 2021-02-23"):
        history.update(-signs.tail(1))
    with pytest.raises(InputError, match="would add the day 2020-02-03"):
        history.update(signs)


def test_untidy_rows_give_the_same_history(ragged_signs):
    clean = msfin.rolling(ragged_signs, window=60)
    untidy = pd.concat([ragged_signs, ragged_signs.head(2)]).sample(frac=1, random_state=0)
    history = msfin.rolling(untidy, window=60)
    assert_same(history, clean)
    assert "were sorted" in " ".join(history.notes)
    assert "2020-01-01, 2020-01-02" in " ".join(history.notes)
    for index in (ragged_signs.index.astype(str), ragged_signs.index.date):
        assert_frame_equal(
            msfin.rolling(ragged_signs.set_axis(index), window=60).pairs(), clean.pairs()
        )


def test_the_number_of_workers_changes_nothing(ragged_signs):
    runs = [
        msfin.rolling(ragged_signs, window=60, step=5, correction="min", n_jobs=n) for n in (1, 2)
    ]
    assert_same(*runs)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s, {"window": 301}, "301 days is longer than the data, which has 300"),
        (lambda s: s, {"step": 0}, "step must be a whole number"),
        (lambda s: s, {"min_presence": 80}, "min_presence is a share"),
        (lambda s: s, {"windows": 60}, "no option 'windows'"),
        (lambda s: pd.concat([s, -s.head(1)]), {}, "different rows for one date: 2020-01-01"),
        (lambda s: s * 0.01, {}, "msfin.binarize turns prices or returns into signs"),
        (lambda s: s.reset_index(drop=True), {}, "must be labelled by dates"),
        (lambda s: s.T, {}, "one is labelled A"),
        (lambda s: s[["A"]], {}, "At least 2 variables"),
        (lambda s: s.head(0), {}, "no rows"),
        (lambda s: s.to_numpy(), {}, "Expected a DataFrame of signs"),
    ],
)
def test_bad_input_is_named(make_signs, change, options, message):
    with pytest.raises(InputError, match=message):
        msfin.rolling(change(make_signs()), **options)


def test_bad_pairs_are_named(make_signs):
    history = msfin.rolling(make_signs())
    with pytest.raises(InputError, match="no stock called Z"):
        history.presence([("A", "Z")])
    with pytest.raises(InputError, match="not a pair of two stocks"):
        history.presence(("A", "B"))


def test_dow_equilibrium_is_the_papers(dow_signs, pairs_of):
    utilities = ["AEP", "CNP", "ED", "EIX", "EXC", "PCG", "PEG"]
    clique = {"-".join(pair) for pair in combinations(utilities, 2)} - {"EIX-EXC"}
    assert pairs_of(msfin.rolling(dow_signs).equilibrium()) == clique | {"CVX-XOM", "JNJ-MRK"}
