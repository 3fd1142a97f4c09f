"""The fitters, against planted parameters and the conditions that define each of them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from mscore import InputError, LimitError, fit_ising, infer, simulate
from mscore._base.notes import has_note
from mscore._ising import fitters

FITTERS = ("auto", "exact", "ec", "mean-field", "pseudo-likelihood")


def planted(graph, **options):
    return simulate.planted_model(graph, **{"couplings": "uneven", "field_spread": 0.3, **options})


@pytest.mark.parametrize("graph", [nx.complete_graph(5), nx.petersen_graph(), simulate.grid(36)])
def test_exact_fitter_returns_planted_parameters(graph):
    truth = planted(graph, beta=0.3)
    model = fit_ising(truth.sample(100_000), graph, fitter="exact", fields="all")
    assert np.abs(model.couplings - truth.couplings).max() < 0.025
    assert np.abs(model.fields - truth.fields).max() < 0.025
    assert (model.converged, model.exact, model.notes) == (True, True, [])


@pytest.mark.parametrize("fields", ["all", "select", "none"])
def test_exact_fitter_matches_the_moments_of_its_free_parameters(fields, enumerate_model):
    graph = nx.wheel_graph(8)
    data = planted(graph, beta=0.2, field_spread=0, fields=[1, *[0] * 7]).sample(80)
    model = fit_ising(data, graph, fields=fields)
    states, probabilities, log_partition = enumerate_model(model)
    free = model.fields != 0
    assert free.sum() in {"all": [8], "select": range(1, 8), "none": [0]}[fields]
    assert (probabilities @ states)[free] == pytest.approx(data.sum(axis=0)[free] / 81, abs=1e-5)
    mismatch = states.T * probabilities @ states - data.T @ data / 81
    assert np.abs(mismatch[nx.to_numpy_array(graph) > 0]).max() < 1e-5
    assert model.log_partition == pytest.approx(log_partition)


@pytest.mark.parametrize(("fitter", "tolerance"), [("ec", 0.03), ("mean-field", 0.1)])
def test_approximate_fitters_are_close_at_weak_coupling(fitter, tolerance):
    graph = simulate.erdos_renyi(30)
    truth = planted(graph, beta=0.1)
    model = fit_ising(truth.sample(50_000), graph, fitter=fitter, fields="all")
    assert np.abs(model.couplings - truth.couplings).max() < tolerance
    assert np.abs(model.fields - truth.fields).max() < tolerance
    assert np.array_equal(model.adjacency, truth.adjacency)


def test_ec_of_a_lone_pair_has_its_closed_form():
    data = np.repeat([[1, 1], [-1, -1], [1, -1], [-1, 1]], [35, 35, 15, 14], axis=0)
    model = fit_ising(data, np.ones((2, 2)), fitter="ec", fields="none")
    assert model.couplings[0, 1] == pytest.approx(0.41 / (1 - 0.41**2))
    assert "overestimates strong couplings" in model.notes[0]


def test_covariance_selection_has_a_solution_with_fewer_samples_than_variables():
    data = np.random.default_rng(0).choice([-1, 1], (15, 60))
    covariance = (data.T @ data + np.eye(60)) / 16
    graph = nx.to_numpy_array(simulate.erdos_renyi(60, degree=25)) > 0
    precision, converged = fitters.select_covariance(covariance, graph)
    kept = graph | np.eye(60, dtype=bool)
    assert converged
    assert not precision[~kept].any()
    assert np.abs(np.linalg.inv(precision) - covariance)[kept].max() < 1e-3


@pytest.mark.parametrize("fitter", FITTERS)
def test_unselected_fields_are_zero_and_the_rest_keep_their_means(fitter, enumerate_model):
    graph = nx.path_graph(10)
    data = planted(graph, beta=0.1, field_spread=0, fields=[0.6, *[0] * 9]).sample(300)
    model = fit_ising(data, graph, fitter=fitter)
    states, probabilities, log_partition = enumerate_model(model)
    assert np.flatnonzero(model.fields).tolist() == [0]
    assert probabilities @ states[:, 0] == pytest.approx(data[:, 0].mean(), abs=0.02)
    assert model.log_partition == pytest.approx(log_partition)
    assert not fit_ising(data, graph, fitter=fitter, fields="none").fields.any()


@pytest.mark.parametrize("fitter", FITTERS)
@pytest.mark.parametrize("fields", ["all", "select", "none"])
@pytest.mark.parametrize("n_samples", [1, 30, 20_000])
def test_frozen_spins_and_perfect_pairs_stay_finite(fitter, fields, n_samples):
    coin, other = np.random.default_rng(0).choice([-1, 1], (2, n_samples))
    frozen = np.ones(n_samples)
    data = np.column_stack([coin, coin, -coin, frozen, -frozen, other])
    model = fit_ising(data, np.ones((6, 6)), fitter=fitter, fields=fields)
    assert model.converged
    assert -np.inf < model.log_likelihood(-np.ones((1, 6))) < 0


def test_auto_is_exact_where_it_can_be_and_exact_refuses_the_rest():
    graph = nx.disjoint_union(nx.complete_graph(30), nx.cycle_graph(40))
    data = planted(graph, beta=0.03).sample(500)
    model = fit_ising(data, graph, fields="all")
    ring = fit_ising(data[:, 30:], nx.cycle_graph(40), fitter="exact", fields="all")
    clique = fit_ising(data[:, :30], nx.complete_graph(30), fitter="ec", fields="all")
    assert model.couplings[30:, 30:] == pytest.approx(ring.couplings, abs=1e-5)
    assert model.couplings[:30, :30] == pytest.approx(clique.couplings)
    assert "fitted by exact and ec" in repr(model)
    assert not model.exact
    with pytest.raises(LimitError, match="30 variables and 435 bonds"):
        fit_ising(data, graph, fitter="exact")


def test_auto_leaves_ec_where_it_overshoots():
    graph = nx.empty_graph(70)  # NetworkX versions differ in the order of a random graph's nodes
    graph.add_edges_from(nx.random_regular_graph(8, 70, seed=0).edges)
    truth = simulate.planted_model(graph, beta=0.4)
    data = truth.sample(1_000)
    train, test = data[:500], data[500:]
    model, plain = (fit_ising(train, graph, fitter=fitter) for fitter in ("auto", "ec"))
    assert model.fitter == "pseudo-likelihood"
    assert model.log_likelihood(test) > plain.log_likelihood(test) + 0.5
    # Each of 280 couplings fitted on 500 rows should cost about 1/1000 nats.
    assert model.log_likelihood(test) > truth.log_likelihood(test) - 0.5
    assert "The approximation failed" in plain.notes[0]


def test_auto_closes_the_false_phase_that_rare_bursts_open():
    rng = np.random.default_rng(0)
    data = rng.random((3_000, 40)) < np.where(rng.random((3_000, 1)) < 0.02, 0.3, 0.005)
    clique = np.ones((40, 40))
    independent = fit_ising(data, 0 * clique).log_likelihood(data)
    failed = fit_ising(data, clique, fitter="ec")
    assert failed.log_likelihood(data) < independent
    assert "The approximation failed" in failed.notes[0]
    assert fit_ising(data, clique).log_likelihood(data) > independent + 0.2


@pytest.mark.parametrize("missing", [0, 0.3])
def test_pseudo_likelihood_comes_close_to_maximum_likelihood(missing):
    graph = nx.wheel_graph(12)
    truth = planted(graph, beta=0.4)
    data = truth.sample(4_000).astype(float)
    data[np.random.default_rng(1).random(data.shape) < missing] = np.nan
    exact, pseudo = (
        fit_ising(data, graph, fitter=fitter, fields="all")
        for fitter in ("exact", "pseudo-likelihood")
    )
    test = truth.sample(20_000, seed=1)
    assert pseudo.log_likelihood(test) > exact.log_likelihood(test) - 0.02
    assert np.abs(pseudo.couplings - exact.couplings).max() < 0.1


@pytest.mark.parametrize("n", [12, 60])
def test_a_dense_graph_on_little_noise_is_shrunk_to_coin_flips(n):
    train, test = np.random.default_rng(0).choice([-1, 1], (2, 40, n))
    model = fit_ising(train, np.ones((n, n)))
    assert model.log_likelihood(test) > -n * np.log(2) - 0.1
    assert has_note(model.notes, "fit-shrunk")
    assert fit_ising(train, np.ones((n, n)), fitter="ec").log_likelihood(test) < -n * 0.75


@pytest.mark.parametrize("fitter", ["exact", "ec"])
def test_a_fit_that_stops_short_says_so(fitter, monkeypatch):
    monkeypatch.setattr(fitters, "_MAX_ITERATIONS", 1)
    graph = nx.cycle_graph("abcd")
    data = pd.DataFrame(planted(graph).sample(200), columns=list(graph))
    model = fit_ising(data, graph, fitter=fitter)
    assert not model.converged
    assert "did not converge for 4 variables" in model.notes[0]
    assert "NOT CONVERGED" in repr(model)


def test_values_missing_at_random_do_not_bias_the_fit():
    graph = nx.petersen_graph()
    truth = planted(graph, beta=0.3)
    data = truth.sample(100_000).astype(float)
    data[np.random.default_rng(1).random(data.shape) < 0.3] = np.nan
    model = fit_ising(data, graph, fields="all")
    assert np.abs(model.couplings - truth.couplings).max() < 0.04
    assert np.abs(model.fields - truth.fields).max() < 0.04


@pytest.mark.parametrize("fitter", FITTERS)
def test_contradictory_and_absent_variables_are_named(fitter):
    # a = b, b = c and a = −c, each seen on different rows; d is never seen.
    coin, gap = np.tile([1, -1], 20), np.full(40, np.nan)
    blocks = [(coin, coin, gap, gap), (gap, coin, coin, gap), (coin, gap, -coin, gap)]
    data = pd.DataFrame(np.vstack([np.column_stack(b) for b in blocks]), columns=list("abcd"))
    model = fit_ising(data, np.ones((4, 4)), fitter=fitter)
    assert model.converged
    assert not model.couplings[3].any()
    assert "1 variable with no data: d" in model.notes[0]
    assert "too weak: a, b, c" in model.notes[1]


def test_every_form_of_graph_gives_one_model():
    truth = planted(nx.path_graph("abcde"))
    data = pd.DataFrame(truth.sample(500), columns=truth.labels)
    network = infer(data)
    expected = fit_ising(data, network.adjacency).couplings
    for graph in (network, network.to_networkx(), infer(data[list("edcab")])):
        assert np.array_equal(fit_ising(data, graph).couplings, expected)


def test_selected_fields_beat_all_fields_out_of_sample():
    truth = simulate.planted_model(simulate.dimers(40), beta=0.3)
    train, test = truth.sample(100, seed=1), truth.sample(5_000, seed=2)
    selected, every = (fit_ising(train, truth.adjacency, fields=f) for f in ("select", "all"))
    assert selected.log_likelihood(test) > every.log_likelihood(test) + 0.1


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (np.ones((3, 3)), {}, "2 × 2 adjacency"),
        (np.ones((2, 2)), {"fitter": "best"}, "fitter must be one of"),
        (np.ones((2, 2)), {"fields": True}, "fields must be one of"),
    ],
)
def test_bad_arguments_are_refused(graph, options, message):
    with pytest.raises(InputError, match=message):
        fit_ising([[1, -1], [1, 1]], graph, **options)
