"""ln Z and the likelihood, against enumeration and closed forms."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln, logsumexp

from mscore import InputError, IsingModel, LimitError, simulate
from mscore._ising import partition


def uneven(graph, seed=0, **options):
    options = {"couplings": "uneven", "field_spread": 0.5, **options}
    return simulate.planted_model(graph, seed=seed, **options)


def curie_weiss(n, coupling, field):
    """A uniform clique, and its ln Z as a sum over the number of spins that are up."""
    up = np.arange(n + 1)
    total = 2 * up - n
    ways = gammaln(n + 1) - gammaln(up + 1) - gammaln(n - up + 1)
    log_partition = logsumexp(ways + field * total + coupling * (total**2 - n) / 2)
    return IsingModel(np.full(n, field), coupling * (1 - np.eye(n))), log_partition


@pytest.mark.parametrize("degree", [0.5, 2, 5, 11])
@pytest.mark.parametrize("beta", [0.5, 40])
def test_exact_log_partition_equals_enumeration(degree, beta, enumerate_model):
    model = uneven(simulate.erdos_renyi(12, degree=degree), beta=beta)
    assert model.log_partition == pytest.approx(enumerate_model(model)[2], rel=1e-12)
    assert (model.exact, model.log_partition_error, model.notes) == (True, 0, [])


def test_a_long_chain_is_exact():
    model = simulate.planted_model(nx.path_graph(500), beta=0.7)
    assert model.log_partition == pytest.approx(np.log(2) + 499 * np.log(2 * np.cosh(0.7)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("field_spread", [0, 0.5])
def test_ec_is_within_a_thousandth_per_spin_at_weak_coupling(seed, field_spread, enumerate_model):
    graph = nx.random_regular_graph(3, 16, seed=seed)
    model = simulate.planted_model(graph, beta=0.2, field_spread=field_spread, seed=seed)
    approximate = replace(model, partition="ec")
    error = abs(approximate.log_partition - enumerate_model(model)[2])
    assert 0 < error < min(0.001 * 16, 2 * approximate.log_partition_error)
    assert not approximate.exact
    assert "approximate, by EC" in approximate.notes[0]


@pytest.mark.parametrize(
    ("coupling", "field", "method"),
    [(0.01, 0.3, "EC"), (0.05, 0.0, "annealing"), (0.05, 0.001, "annealing")],
)
def test_a_wide_component_is_approximated_within_its_stated_error(coupling, field, method):
    model, log_partition = curie_weiss(40, coupling, field)
    assert abs(model.log_partition - log_partition) < 4 * model.log_partition_error < 0.3
    assert f"by {method}" in model.notes[0]
    assert "approximate" in repr(model)


def test_forced_ec_owns_up_to_the_phase_that_it_misses():
    model, log_partition = curie_weiss(20, 0.2, 0.01)
    forced = replace(model, partition="ec")
    assert 0.3 < abs(forced.log_partition - log_partition) < forced.log_partition_error


def test_ec_that_does_not_converge_is_not_returned(monkeypatch):
    monkeypatch.setattr(partition, "_EC_PATIENCE", 0.1)
    model, log_partition = curie_weiss(40, 0.01, 0.3)
    with pytest.raises(LimitError, match="did not converge"):
        _ = replace(model, partition="ec").log_partition
    assert model.log_partition == pytest.approx(log_partition, abs=0.2)


def test_a_rough_log_partition_is_flagged(monkeypatch):
    monkeypatch.setattr(partition, "_MAX_ANNEAL_WORK", 0)
    glass = simulate.planted_model(nx.complete_graph(150), beta=3)
    assert "too rough" in glass.notes[0]


def test_likelihood_is_the_mean_log_probability_with_missing_values_summed_over(enumerate_model):
    model = uneven(nx.wheel_graph(7))
    states, probabilities, _ = enumerate_model(model)
    data = model.sample(40).astype(float)
    data[10:][np.random.default_rng(0).random((30, 7)) < 0.3] = np.nan
    expected = [probabilities[((states == row) | np.isnan(row)).all(axis=1)].sum() for row in data]
    assert model.log_likelihood(data) == pytest.approx(np.log(expected).mean())
    with_empty_row = np.vstack([data, np.full(7, np.nan)])
    assert model.log_likelihood(with_empty_row) == pytest.approx(np.log(expected).mean())
    assert model.log_likelihood(data[:1] > 0) == pytest.approx(np.log(expected[0]))


def test_a_frame_is_matched_by_label():
    model = uneven(nx.path_graph("abcd"))
    frame = pd.DataFrame(model.sample(50), columns=list("abcd"))
    expected = model.log_likelihood(frame.to_numpy())
    assert model.log_likelihood(frame[list("dbca")].assign(extra=1)) == expected
    with pytest.raises(InputError, match="no column for c"):
        model.log_likelihood(frame.rename(columns={"c": "z"}))
    with pytest.raises(InputError, match="4 variables, but the data has 50 columns"):
        model.log_likelihood(frame.to_numpy().T)


@pytest.mark.parametrize("coupling", [0.01, 0.05])
def test_many_missing_spins_are_summed_over_approximately(coupling):
    row = np.full((1, 40), np.nan)
    model, log_partition = curie_weiss(40, coupling, 0.1)
    with pytest.raises(InputError, match="nothing to score"):
        model.log_likelihood(row)
    row[0, 0] = -1
    expected = curie_weiss(39, coupling, 0.1 - coupling)[1] - 0.1 - log_partition
    assert model.log_likelihood(row) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("field", [-0.02, 0.02])
def test_annealing_finds_the_heavier_phase_whatever_the_data_was(field):
    model, log_partition = curie_weiss(60, 0.05, field)
    misled = replace(model, fit_means=np.full(60, 0.98))
    assert misled.log_partition == pytest.approx(log_partition, abs=0.15)


def test_probabilities_and_draws_given_some_spins_match_enumeration(enumerate_model):
    model = uneven(nx.wheel_graph("abcdefg"))
    states, weights, _ = enumerate_model(model)
    assert model.probability_up().to_numpy() == pytest.approx(weights @ (states > 0))
    weights = weights * (states[:, 1] == 1) * (states[:, 4] == -1)
    expected = weights @ (states > 0) / weights.sum()
    row = [np.nan, 1, np.nan, np.nan, 0, np.nan, np.nan]
    for given in ({"e": -1, "b": 1}, pd.Series({"b": True, "e": False}), row):
        assert model.probability_up(given).to_numpy() == pytest.approx(expected)
    assert (model.sample(20_000, given=row) > 0).mean(axis=0) == pytest.approx(expected, abs=0.015)
    assert model.probability_up([1] * 7).tolist() == [1] * 7
    for given, message in (({"z": 1}, "no variable called z"), ([1, 1], "one row of 7")):
        with pytest.raises(InputError, match=message):
            model.probability_up(given)


@pytest.mark.parametrize("coupling", [0.015, 0.04])
def test_draws_from_a_dense_model_weigh_its_phases(coupling):
    model, _ = curie_weiss(50, coupling, 0.01)
    low, middle, high = (curie_weiss(50, coupling, 0.01 + step)[1] for step in (-1e-4, 0, 1e-4))
    mean, variance = (high - low) / 2e-4, (high - 2 * middle + low) / 1e-8
    sums = model.sample(4_000).sum(axis=1)
    assert sums.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / 4_000))
    assert sums.var() == pytest.approx(variance, rel=0.1)


def test_probabilities_in_a_wide_component_come_from_draws():
    model, _ = curie_weiss(30, 0.03, 0)
    # ⟨s⟩ is the slope of ln Z in the field, which the known spin supplies.
    low, high = (curie_weiss(29, 0.03, 0.03 + step)[1] for step in (-1e-5, 1e-5))
    expected = (1 + (high - low) / 2e-5 / 29) / 2
    assert model.probability_up({0: 1})[1:].to_numpy() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("fields", "couplings", "options", "message"),
    [
        ([0, 0], np.zeros((3, 3)), {}, r"not \(2,\) and \(3, 3\)"),
        ([0, 0], [[0, 1], [0, 0]], {}, "symmetric"),
        ([0, 0], np.eye(2), {}, "zero diagonal"),
        ([0, np.nan], np.zeros((2, 2)), {}, "finite"),
        (["a", "b"], np.zeros((2, 2)), {}, "arrays of numbers"),
        ([0, 0], np.zeros((2, 2)), {"labels": "aa"}, "each of the 2 spins once"),
        ([0, 0], np.zeros((2, 2)), {"partition": "guess"}, "partition must be one of"),
    ],
)
def test_bad_parameters_are_refused(fields, couplings, options, message):
    with pytest.raises(InputError, match=message):
        IsingModel(fields, couplings, **options)


def test_parameters_cannot_change_under_a_remembered_log_partition():
    fields = np.zeros(2)
    model = IsingModel(fields, np.zeros((2, 2)))
    fields[0] = 5
    assert model.log_partition == pytest.approx(2 * np.log(2))
    with pytest.raises(ValueError, match="read-only"):
        model.fields[0] = 5
