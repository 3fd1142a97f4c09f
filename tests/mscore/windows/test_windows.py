import numpy as np
import pandas as pd
import pytest

import mscore
from mscore._data.pairs import pair_ends
from mscore._data.validate import as_samples
from mscore._methods.options import Options
from mscore._windows import scan as windows
from tests.reference import tree_spins

WINDOW, MIN_ROWS, N = 70, 60, 8
ENDS = np.array([70, 71, 127, 128, 129, 134, 192, 198, 250, 300])


@pytest.fixture(scope="module")
def table():
    spins, _ = tree_spins(300, N, seed=0, agree=0.8)
    spins[:125, -1] = np.nan  # starts late
    spins[210:, 2] = np.nan  # ends early
    spins[100:104, 3] = np.nan
    spins[:80, 4] = 1
    return pd.DataFrame(spins)


def scan(table, ends=ENDS, n_jobs=None, **options):
    return windows.scan_windows(
        as_samples(table),
        ends,
        window=WINDOW,
        min_rows=MIN_ROWS,
        options=Options(**options),
        n_jobs=n_jobs,
    )


@pytest.mark.parametrize(
    ("options", "score"),
    [
        ({}, "confidence"),
        ({"prior": "sample-size", "evidence": "exact"}, "confidence"),
        ({"correction": "min"}, None),
        ({"method": "plm"}, "couplings"),
        ({"method": "cavity"}, "probability"),
    ],
)
def test_a_scan_equals_inferring_each_window_alone(table, options, score):
    found = scan(table, **options)
    held, scores, covariances = np.zeros((3, N, N))
    for w, end in enumerate(ENDS):
        rows = table[end - WINDOW : end].dropna(axis=1, thresh=MIN_ROWS)
        network = mscore.infer(rows, **options)
        mine = slice(*found.bond_starts[w : w + 2])
        bonds = zip(*pair_ends(found.bond_pairs[mine], N), found.bond_signs[mine], strict=True)
        assert set(bonds) == set(map(tuple, network.edges()[["source", "target", "sign"]].values))
        assert found.windows.epsilon[w] == pytest.approx(network.epsilon or np.nan, nan_ok=True)

        tested = np.isfinite(mscore.infer(rows).log_bayes_factor)
        shared = rows.notna().T.astype(int) @ rows.notna().astype(int)
        covariance = (rows.cov() * (shared - 1) / shared).to_numpy()
        rms = np.sqrt(np.mean(covariance[tested] ** 2))
        assert found.windows.rms_covariance[w] == pytest.approx(rms)
        place = np.ix_(rows.columns, rows.columns)
        held[place] += tested
        covariances[place] += tested * covariance
        scores[place] += tested * getattr(network, score or "confidence")
    upper = np.triu_indices(N, 1)
    np.testing.assert_array_equal(found.pairs.n_windows, held[upper])
    np.testing.assert_allclose(found.pairs.covariance, covariances[upper], atol=1e-12)
    if score:
        np.testing.assert_allclose(found.pairs.score, scores[upper], atol=1e-12)


def test_a_correction_takes_indirect_pairs_out_of_the_mean_score():
    spins, truth = tree_spins(1400, N, seed=1, agree=0.85)
    ends, direct = np.arange(WINDOW, 1401, WINDOW), truth[np.triu_indices(N, 1)]
    assert (scan(spins, ends).pairs.score[~direct] > 0).any()
    np.testing.assert_array_equal(scan(spins, ends, correction="min").pairs.score > 0, direct)


def test_extending_with_a_new_variable_equals_one_scan(table):
    whole = scan(table)
    joined = scan(table.iloc[:, :-1], ENDS[:6]).extended(scan(table, ENDS[6:]))
    joined = joined.extended(scan(table, []))
    np.testing.assert_array_equal(joined.bond_pairs, whole.bond_pairs)
    np.testing.assert_array_equal(joined.windows, whole.windows)
    np.testing.assert_allclose(joined.pairs, whole.pairs)


def test_workers_do_not_change_a_bit(table, monkeypatch):
    monkeypatch.setattr(windows, "_PAIRS_PER_TASK", 1)
    one, three = (scan(table, np.arange(WINDOW, 301), n_jobs) for n_jobs in (1, 3))
    np.testing.assert_array_equal(one.pairs, three.pairs)
    np.testing.assert_array_equal(one.bond_pairs, three.bond_pairs)


@pytest.mark.parametrize("method", ["ms", "plm"])
def test_a_window_with_one_variable_stays_in_the_scan(table, method):
    found = scan(table[[0, N - 1]], [70, 300], method=method)
    assert list(found.windows.n_variables) == [1, 2]
    assert list(found.windows.n_pairs) == [0, 1]
    assert found.prior_states[0] == ""
