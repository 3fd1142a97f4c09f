import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import expit

import mscore
from mscore._base import limits
from mscore._methods.ms import pair_scores, select
from mscore._run.jit import single_threaded
from tests import reference
from tests.reference import tree_spins

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
tables = arrays(
    float,
    st.tuples(st.integers(1, 140), st.integers(2, 5)),
    elements=st.sampled_from([1.0, -1.0, 1.0, -1.0, np.nan]),
    fill=st.nothing(),
)


def has_note(network, words):
    return any(words in note for note in network.notes)


@quick
@given(tables, st.sampled_from(["saddle", "exact"]))
def test_the_kernel_equals_the_plain_formula(spins, evidence):
    found = mscore.infer(spins, evidence=evidence).log_bayes_factor
    np.testing.assert_allclose(found, reference.log_factors(spins, evidence), atol=1e-9)


@quick
@given(tables, st.sampled_from([None, "min"]))
def test_swapping_permuting_and_flipping_change_nothing(spins, correction):
    def probability(data):
        return mscore.infer(data, correction=correction).probability

    expected = probability(spins)
    np.testing.assert_allclose(probability(spins[:, ::-1])[::-1, ::-1], expected)
    np.testing.assert_allclose(probability(np.random.default_rng(0).permutation(spins)), expected)
    np.testing.assert_allclose(probability(-spins), expected)


@pytest.mark.parametrize(("n_samples", "missing"), [(30, 0), (30, 0.01), (3000, 0)])
def test_tables_blocks_and_threads_give_the_plain_formula(monkeypatch, n_samples, missing):
    monkeypatch.setattr(pair_scores, "_PAIRS_PER_BLOCK", 300)
    spins, _ = tree_spins(n_samples, 120, seed=1, missing=missing)
    found = mscore.infer(spins).log_bayes_factor
    some = np.arange(0, 120, 7)
    expected = reference.log_factors(spins[:, some])
    np.testing.assert_allclose(found[np.ix_(some, some)], expected, atol=1e-8)
    with single_threaded():
        np.testing.assert_array_equal(mscore.infer(spins).log_bayes_factor, found)


@pytest.mark.parametrize("one_pass_pairs", [0, 10**6])
@pytest.mark.parametrize(("n_samples", "agree"), [(40, 0.75), (150, 0.7), (60, 0.5), (400, 0.95)])
def test_the_self_consistent_prior_is_the_fixed_point(
    monkeypatch, one_pass_pairs, n_samples, agree
):
    monkeypatch.setattr(select, "_ONE_PASS_PAIRS", one_pass_pairs)
    network = mscore.infer(tree_spins(n_samples, 80, seed=2, agree=agree)[0])
    factors = network.log_bayes_factor
    expected = reference.self_consistent(factors[np.triu_indices(80, 1)])
    assert network.epsilon == pytest.approx(expected or 1 / (80 * 79 / 2 - 1))
    assert has_note(network, "collapsed") == (expected == 0)
    assert has_note(network, "saturated") == (expected == 1)
    np.testing.assert_array_equal(network.adjacency, factors + np.log(network.epsilon) >= 0)


@pytest.mark.parametrize(
    ("options", "epsilon"),
    [
        ({"prior": 3}, 3),
        ({"prior": "sample-size"}, 0.01 + 0.99 / np.e**2),
        ({"prior": "sample-size", "expected_ratio": 0.1}, 0.1 + 0.9 / np.e**2),
    ],
)
def test_fixed_priors(options, epsilon):
    spins, _ = tree_spins(100, 12, seed=3)
    network = mscore.infer(spins, **options)
    factors = reference.log_factors(spins)
    assert network.epsilon == pytest.approx(epsilon)
    np.testing.assert_allclose(network.probability, expit(factors + np.log(epsilon)))
    np.testing.assert_allclose(network.confidence, np.tanh(factors / 2))
    np.testing.assert_array_equal(network.adjacency, network.probability >= 0.5)


def test_constant_variables_get_no_bonds_and_leave_the_prior_alone():
    spins, _ = tree_spins(100, 20, seed=4)
    padded = np.column_stack([spins, -np.ones((100, 5)), np.full(100, np.nan)])
    assert not mscore.infer(padded, prior=1000).adjacency[20:].any()
    network = mscore.infer(padded)
    assert network.epsilon == mscore.infer(spins).epsilon
    assert has_note(network, "5 variables are constant and can have no bonds: 20, 21, 22, 23, 24")
    assert has_note(network, "1 variable is always missing")


@pytest.mark.parametrize("correction", ["avg", "min", "prod"])
@pytest.mark.parametrize("missing", [0, 0.05])
def test_corrections_equal_the_plain_recipe(correction, missing):
    spins, _ = tree_spins(150, 9, seed=5, agree=0.85, missing=missing)
    network = mscore.infer(spins, prior=0.2, correction=correction)
    expected = reference.corrected_probability(spins, 0.2, correction)
    np.testing.assert_allclose(network.probability, expected, atol=1e-10)
    np.testing.assert_array_equal(network.adjacency, expected > 0.5)
    assert network.n_bonds < mscore.infer(spins, prior=0.2).n_bonds


def test_min_recovers_a_planted_tree_where_plain_ms_warns():
    spins, truth = tree_spins(1500, 25, seed=6)
    assert has_note(mscore.infer(spins), "likely indirect")
    corrected = mscore.infer(spins, correction="min", prior=0.05)
    np.testing.assert_array_equal(corrected.adjacency, truth)
    assert not corrected.notes


@pytest.mark.parametrize(
    ("spins", "options", "reason"),
    [
        (np.ones((5, 3)), {}, "no two variables both vary"),
        ([[1, 0]], {}, "no two variables both vary"),
        ([[1, np.nan], [0, np.nan], [np.nan, 1], [np.nan, 0]], {}, "1 pair could not be tested"),
        (tree_spins(50, 4, 7, agree=0.5)[0], {"prior": 1e-6}, "overcome prior odds of 1e-06"),
        (np.tile([[1], [0]], (40, 3)), {"prior": 0.1, "correction": "min"}, "removed all 3 bonds"),
    ],
)
def test_an_empty_graph_says_why(spins, options, reason):
    network = mscore.infer(spins, **options)
    assert network.n_bonds == 0
    assert has_note(network, reason)
    assert list(network.edges().columns[:4]) == ["source", "target", "sign", "probability"]


def test_a_slow_time_series_is_warned_of():
    spins = np.repeat(np.random.default_rng(8).integers(0, 2, (100, 6)), 5, axis=0)
    assert has_note(mscore.infer(spins), "Neighbouring rows resemble each other")
    assert not has_note(mscore.infer(spins[::5]), "Neighbouring rows")


def test_memory_follows_the_bonds(monkeypatch):
    monkeypatch.setattr(select, "_ONE_PASS_PAIRS", 10**6)
    monkeypatch.setattr(pair_scores, "_PAIRS_PER_BLOCK", 1 << 12)
    spins = np.random.default_rng(9).random((64, 4000)) < 0.5
    spins[:, 1] = spins[:, 0]
    mscore.infer(spins[:, :200])  # compiling has its own memory
    tracemalloc.start()
    with single_threaded():  # threads run ahead by a number of blocks that varies
        edges = mscore.infer(spins).edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert edges.loc[0, ["source", "target"]].tolist() == [0, 1]
    assert peak < 4000**2


def test_results_that_cannot_fit_are_refused(monkeypatch):
    spins, _ = tree_spins(100, 300, seed=10)
    network = mscore.infer(spins)
    monkeypatch.setattr(limits, "memory_budget", lambda: 1e5)
    with pytest.raises(mscore.LimitError, match=r"300 × 300 array `probability`.*edges\(\)"):
        _ = network.probability
    monkeypatch.setattr(select, "_ONE_PASS_PAIRS", 100)
    with pytest.raises(mscore.LimitError, match=r"bonds would need.*smaller prior"):
        mscore.infer(spins, prior=100)
