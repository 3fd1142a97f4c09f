import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import mscore
from benchmarks.lagged import planted, simulate_kinetic
from mscore._base.notes import has_note
from mscore._methods.lagged.evidence import Target
from mscore._methods.lagged.history import build_history


def chain(n_rows=800, seed=0):
    """0 → 1 → 2 after one row each, 0 → 3 after two, and 4 apart. All remember themselves."""
    couplings = np.zeros((2, 5, 5))
    couplings[0] = 0.4 * np.eye(5)
    couplings[0, 0, 1], couplings[0, 1, 2], couplings[1, 0, 3] = 0.8, -0.8, 0.5
    return simulate_kinetic(couplings, n_rows, np.random.default_rng(seed))


def pairs(found):
    return set(
        found.edges()[["source", "target", "lag", "sign"]].itertuples(index=False, name=None)
    )


def test_a_chain_is_found_with_its_lags_and_without_its_shortcut():
    spins = chain()
    found = mscore.infer_lagged(spins, max_lag=2)
    assert pairs(found) == {(0, 1, 1, 1), (1, 2, 1, -1), (0, 3, 2, 1)}
    assert found.couplings[0, 1] == pytest.approx(0.8, abs=0.15)
    assert found.adjacency[0, 1] and not found.adjacency[1, 0]
    assert found.log_odds[0, 1] > 20 > 0 > found.log_odds[0, 2]
    assert found.notes == []
    again = mscore.infer_lagged(spins, max_lag=2, n_jobs=2)
    np.testing.assert_array_equal(again.log_odds, found.log_odds)
    spins[np.random.default_rng(1).random(spins.shape) < 0.05] = np.nan
    assert pairs(mscore.infer_lagged(spins, max_lag=2)) == pairs(found)


def test_the_gain_is_that_of_an_independent_optimiser():
    spins = chain(200).astype(np.int8)
    history = build_history(spins, np.zeros(200, bool), 1)
    own = [np.ones(200), history.own[:, 1], history.slow[:, 1]]

    def best(columns):
        design, ridge = np.column_stack(columns)[1:], np.array([0.05, 1, 1, 1])[: len(columns)]
        return -minimize(
            lambda b: np.log1p(np.exp(-2 * spins[1:, 1] * (design @ b))).sum() + ridge @ b**2 / 2,
            np.zeros(len(columns)),
        ).fun

    gain = best([*own, history.own[:, 0]]) - best(own)
    assert Target(history, 1).candidates(()).gain[0] == pytest.approx(gain, abs=1e-3)


def test_a_random_network_is_recovered_and_noise_gives_none():
    rng = np.random.default_rng(0)
    couplings = planted(rng, n=25)
    found = mscore.infer_lagged(simulate_kinetic(couplings, 300, rng))
    assert (found.adjacency != couplings.any(axis=0)).sum() <= 3
    noise = mscore.infer_lagged(rng.random((1000, 20)) < np.geomspace(0.005, 0.5, 20))
    assert noise.n_bonds == 0 and has_note(noise.notes, "empty")


def test_equal_sources_share_the_probability():
    spins = chain()
    found = mscore.infer_lagged(np.column_stack([spins[:, :2], spins[:, 0]]))
    assert found.probability[[0, 2], 1] == pytest.approx(0.5, abs=0.05)
    assert has_note(found.notes, "doubtful")


def test_no_lag_crosses_a_break():
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (600, 3)))
    table.iloc[2::2, 1] = table.iloc[1:-1:2, 0].to_numpy()  # only from one trial to the next
    trials = np.arange(600) // 2
    assert mscore.infer_lagged(table).adjacency[0, 1]
    assert mscore.infer_lagged(table, segments=trials).n_bonds == 0
    assert mscore.infer_lagged(table.set_axis(np.arange(600) % 2)).n_bonds == 0
    assert mscore.infer_lagged(table.set_axis(pd.bdate_range("2020", periods=600))).notes == []
    with pytest.raises(mscore.InputError, match="must run forward"):
        mscore.infer_lagged(table.set_axis(pd.date_range("2020", periods=600)[::-1]))
    with pytest.raises(mscore.InputError, match="max_lag is 600"):
        mscore.infer_lagged(table, max_lag=600)


def test_a_shared_cycle_is_caught_by_the_null_and_a_constant_is_named():
    fields = 1.2 * np.sin(2 * np.pi * np.arange(1500) / 21)[:, None]
    spins = simulate_kinetic(np.zeros((1, 6, 6)), 1500, np.random.default_rng(0), fields=fields)
    found = mscore.infer_lagged(np.column_stack([spins, np.ones(1500)]))
    assert [note.code for note in found.notes if note.level == "warning"] == [
        "slow_changes",
        "constant",
    ]


def test_direction_survives_saving_and_is_refused_where_it_has_no_place(tmp_path):
    spins = chain()[:, ::-1]
    found = mscore.infer_lagged(spins, max_lag=2)
    found.save(tmp_path)
    loaded = mscore.load(tmp_path)
    assert isinstance(loaded, mscore.DirectedNetwork) and loaded.edges().equals(found.edges())
    np.testing.assert_array_equal(loaded.log_odds, found.log_odds)
    assert set(nx.read_graphml(tmp_path / "network.graphml").edges) == {
        ("4", "3"),
        ("3", "2"),
        ("4", "1"),
    }
    assert found.centrality()["out_degree"].tolist() == [0, 0, 0, 1, 2]
    with pytest.raises(mscore.InputError, match="without direction"):
        mscore.fit_ising(spins, found)
