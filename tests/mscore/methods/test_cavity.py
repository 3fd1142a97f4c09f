"""Cavity selection on planted graphs, null data and awkward tables."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mscore
from benchmarks.recovery import compare, families, peers
from benchmarks.recovery.suites import data_set
from mscore import simulate
from mscore._base.errors import InputError, LimitError
from mscore._data.samples import Samples
from mscore._methods.cavity import select
from mscore._methods.cavity.cut import best_cut
from mscore._methods.options import Options


def cavity(data, **options):
    return mscore.infer(data, method="cavity", **options)


def notes(network):
    return " ".join(network.notes)


def random_graph(n_spins, n_samples, **options):
    model = simulate.planted_model(simulate.erdos_renyi(n_spins, degree=2), **options)
    return simulate.observe(model, n_samples)


def test_it_beats_its_peers_and_is_calibrated_with_few_samples():
    names = ("star", "grid", "uneven with fields", "rare events")
    scores, tallies = compare.run(compare.Study(names, peers.TUNING_FREE, (100,), 3), n_jobs=1)
    means = scores.groupby("method").f1.mean()
    assert means["Cavity"] > means.drop("Cavity").max() + 0.05
    sure = tallies[tallies.above >= 0.9].sum()
    doubtful = tallies[tallies.above.between(0.25, 0.75)].sum()
    assert sure.bonds >= 0.9 * sure.pairs > 0
    assert doubtful.bonds == pytest.approx(doubtful.expected, rel=0.25)


def test_a_small_graph_of_strong_bonds_is_not_padded_with_weak_ones():
    names = ("dimers", "star", "uneven", "uneven tree")
    study = compare.Study(names, peers.TUNING_FREE, (50,), n_seeds=5, n_spins=16)
    scores, tallies = compare.run(study, n_jobs=1)
    means = scores.groupby("method").f1.mean()
    assert means["Cavity"] > means.drop("Cavity").max()
    assert tallies.expected.sum() == pytest.approx(tallies.bonds.sum(), rel=0.3)


def test_a_few_chance_bonds_in_a_tiny_sample_do_not_breed_more():
    noise = np.random.default_rng(0).random((150, 20, 12)) < 0.5
    assert max(cavity(table).n_bonds for table in noise) <= 3


@pytest.mark.parametrize("family", ["star", "grid", "uneven with fields", "rare events"])
def test_many_samples_give_the_graph_and_its_couplings(family):
    simulation = data_set(family, 0, n_spins=25, n_samples=20_000)
    network = cavity(simulation.data)
    assert (network.adjacency == simulation.adjacency).all()
    assert np.abs(network.couplings - simulation.model.couplings).max() < 0.1
    assert network.notes == []


@pytest.mark.parametrize("family", families.NULL_RATES)
@pytest.mark.parametrize("n_samples", [20, 200])
def test_independent_variables_get_almost_no_bonds(family, n_samples):
    draws = (families.draw(family, seed, n_spins=64, n_samples=n_samples) for seed in range(10))
    assert np.mean([cavity(simulation.data).n_bonds for simulation in draws]) < 0.5


def test_a_bond_hidden_in_the_pairwise_counts_is_found():
    model = simulate.planted_model(nx.path_graph(40))
    couplings = model.couplings.copy()
    # This cancels the correlation of spins 0 and 2 through spin 1.
    couplings[0, 2] = couplings[2, 0] = -np.arctanh(np.tanh(couplings[1, [0, 2]]).prod())
    data = mscore.IsingModel(model.fields, couplings).sample(2000, seed=0)
    assert not mscore.infer(data).adjacency[0, 2]
    assert (cavity(data).adjacency == (couplings != 0)).all()


def test_min_coupling_removes_the_bonds_that_a_hidden_spin_leaves():
    model = simulate.planted_model(
        nx.disjoint_union(simulate.star(7), nx.path_graph(6)), couplings="ferromagnetic"
    )
    data, truth = model.sample(5000, seed=0)[:, 1:], model.adjacency[1:, 1:]
    plain = cavity(data)
    assert mscore.score(plain, truth).false_positives > 10
    assert "Set min_coupling" in notes(plain)
    assert (cavity(data, min_coupling=0.3).adjacency == truth).all()
    assert "graph is empty" in notes(cavity(data, min_coupling=0.7))


def test_the_layout_of_the_table_changes_nothing():
    data = random_graph(20, 60, field_spread=0.3).data
    rng = np.random.default_rng(0)
    columns, expected = rng.permutation(20), cavity(data).probability
    assert ((expected > 0.2) & (expected < 0.8)).any()
    assert (cavity(data < 0).probability == expected).all()
    assert (cavity(data[:, columns]).probability == expected[np.ix_(columns, columns)]).all()
    assert cavity(rng.permutation(data)).probability == pytest.approx(expected)
    with ThreadPoolExecutor(2) as pool:
        assert all((net.probability == expected).all() for net in pool.map(cavity, [data] * 2))


def test_the_result_is_labelled_symmetric_and_survives_saving(tmp_path):
    simulation = random_graph(12, 300)
    network = cavity(pd.DataFrame(simulation.data, columns=list("abcdefghijkl")))
    edges, ends = network.edges(), (network.bonds.first, network.bonds.second)
    assert list(edges) == ["source", "target", "sign", "probability", "coupling"]
    assert (edges.sign == np.sign(simulation.model.couplings[ends]))[edges.probability > 0.9].all()
    assert edges.probability.round(9).is_monotonic_decreasing
    assert (network.probability == network.probability.T).all()
    assert not network.probability.diagonal().any()
    network.save(tmp_path / "out")
    assert (mscore.load(tmp_path / "out").couplings == network.couplings).all()


def test_a_spin_screens_its_neighbours_where_it_is_missing():
    simulation = simulate.observe(simulate.planted_model(nx.path_graph(9), beta=0.7), 3000)
    data = simulation.data.astype(float)
    data[:2000, 1::2] = np.nan
    network = cavity(data)
    assert (network.adjacency == simulation.adjacency).all()
    assert np.abs(network.couplings - simulation.model.couplings).max() < 0.15


def test_variables_that_are_seldom_seen_do_not_flood_the_graph():
    simulation = random_graph(40, 1000)
    data = simulation.data.astype(float)
    data[:920, :8] = np.nan
    assert mscore.score(cavity(data), simulation.adjacency).f1 > 0.8


def test_constant_variables_change_nothing_and_copies_are_named():
    simulation = random_graph(10, 500)
    frame = pd.DataFrame(simulation.data)
    padded = cavity(frame.assign(silent=-1, absent=np.nan))
    assert (padded.probability[:10, :10] == cavity(frame).probability).all()
    assert not padded.probability[10:].any()
    mirrored = cavity(frame.assign(mirror=-frame[3]))
    assert mirrored.couplings[3, 10] < -2
    assert "equal, or opposite, in every sample: 3 and mirror" in notes(mirrored)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ([[1, 0]], "fewer than two variables vary"),
        ([[1, 0], [1, 1]], "fewer than two variables vary"),
        ([[1, 1], [0, 0]], "With 2 samples"),
        ([[1, np.nan], [0, np.nan], [np.nan, 1], [np.nan, 0]], "With 4 samples"),
    ],
)
def test_an_empty_graph_says_why(data, reason):
    network = cavity(np.array(data))
    assert network.n_bonds == 0
    assert np.isfinite(network.probability).all()
    assert reason in notes(network)


def test_doubtful_results_say_so():
    assert "expected to be false" in notes(cavity(data_set("grid", 0, n_samples=50).data))
    rng = np.random.default_rng(0)
    near_copies = rng.choice([-1, 1], (300, 1)) * rng.choice([-1, 1], (300, 40), p=[0.002, 0.998])
    assert "has not settled" in notes(cavity(near_copies))


def test_the_cut_has_the_best_expected_f1():
    probability = np.array([0.99, 0.9, 0.8, 0.6, 0.45, 0.38, 0.3, *[0.1] * 20])
    kept = probability > best_cut(probability)
    truths = np.random.default_rng(0).random((50_000, len(probability))) < probability
    f1 = [(2 * truths[:, :k].sum(1) / (k + truths.sum(1))).mean() for k in range(1, 12)]
    assert kept.sum() == 1 + np.argmax(f1) > (probability > 0.5).sum()
    assert best_cut(probability[3:]) == 0.5
    # With min_coupling, the allowance for unseen bonds can lower every probability.
    assert best_cut(np.full(4, 0.1), drawn=np.full(4, 0.6)) > 0.1


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match=r"min_coupling is 3.*only up to 2\.5"):
        cavity(np.eye(3), min_coupling=3)
    wide = Samples(np.ones((2, 10**6), np.int8), tuple(range(10**6)))
    with pytest.raises(LimitError, match="Cavity selection on 1,000,000 variables"):
        select.infer_cavity(wide, Options(method="cavity"))


def test_a_wide_table_gives_the_same_on_any_number_of_threads(monkeypatch, tmp_path):
    data = np.random.default_rng(0).random((150, 1100)) < 0.5
    data[:100, 600::50] = data[:100, :10]
    found = []
    for threads in (1, 3):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        found.append(cavity(data))
    assert (found[0].probability == found[1].probability).all()
    assert found[0].adjacency[range(10), range(600, 1100, 50)].all()
    assert found[0].n_bonds < 13
    found[0].save(tmp_path / "out")
    assert (mscore.load(tmp_path / "out").strength == found[0].strength).all()


def test_low_probabilities_hold_in_a_dense_graph():
    study = compare.Study((families.DENSE,), {"Cavity": peers.TUNING_FREE["Cavity"]}, (400,), 15)
    low = compare.run(study, n_jobs=1)[1].query("above < 0.5").sum()
    assert low.bonds / low.pairs == pytest.approx(low.expected / low.pairs, abs=0.08)


def noisy_or_network(seed, n=60, n_rows=5000):
    """Faults that each parent causes by itself, and the moral graph. Not an Ising model."""
    rng, data, graph = np.random.default_rng(seed), np.zeros((n_rows, n)), np.zeros((n, n), bool)
    data[:, :15] = rng.random((n_rows, 15)) < rng.uniform(0.02, 0.2, 15)
    for child in range(15, n):
        parents = rng.choice(child, rng.integers(1, 4), replace=False)
        spared = np.prod(1 - data[:, parents] * rng.uniform(0.4, 0.99, len(parents)), axis=1)
        data[:, child] = rng.random(n_rows) > rng.uniform(0.95, 0.997) * spared
        graph[np.ix_([*parents, child], [*parents, child])] = True
    return data, graph & ~np.eye(n, dtype=bool)


def test_strong_interlocking_bonds_leave_few_false_ones_in_a_long_table():
    cases = [noisy_or_network(seed) for seed in range(6)]
    assert np.mean([mscore.score(cavity(data), graph).precision for data, graph in cases]) > 0.93
