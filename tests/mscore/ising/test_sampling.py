"""Both samplers against enumeration, with single-spin flips as the negative control."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from mscore import IsingModel, LimitError, simulate
from mscore._ising import sampling
from mscore._ising.elimination import exact_moments, split_by_width
from mscore._ising.monte_carlo import SparseModel, anneal, run_ladder

HARD_MODELS = {
    "cold ferromagnetic grid": (simulate.grid(9), {"couplings": "ferromagnetic"}),
    "grid in a weak field": (simulate.grid(9), {"couplings": "ferromagnetic", "fields": 0.05}),
    "star": (simulate.star(9), {}),
    "frustrated clique": (nx.complete_graph(8), {"field_spread": 0.2}),
    "uneven with fields": (nx.petersen_graph(), {"couplings": "uneven", "field_spread": 0.8}),
}


def hard_model(name):
    graph, options = HARD_MODELS[name]
    return simulate.planted_model(graph, beta=1.5, seed=1, **options)


def sparse(model):
    return SparseModel.of(np.array(model.fields), model.couplings)


def fit_to(probabilities, draws):
    """The chi-square test's p-value over whole states, with the rare ones pooled."""
    codes = (draws > 0) @ (1 << np.arange(draws.shape[1]))
    seen, expected = np.bincount(codes, minlength=len(probabilities)), probabilities * len(draws)
    rare = expected < 5
    seen, expected = (np.append(x[~rare], x[rare].sum()) for x in (seen, expected))
    return stats.chi2.sf(((seen - expected) ** 2 / np.maximum(expected, 1)).sum(), len(seen) - 1)


@pytest.mark.parametrize("name", HARD_MODELS)
def test_exact_draws_follow_the_enumerated_distribution(name, enumerate_model):
    model = hard_model(name)
    assert fit_to(enumerate_model(model)[1], model.sample(20_000)) > 0.001


@pytest.mark.parametrize("name", HARD_MODELS)
def test_monte_carlo_draws_follow_the_enumerated_distribution(name, enumerate_model):
    model = hard_model(name)
    draws = sampling.monte_carlo_samples(sparse(model), 5_000, np.random.default_rng(0))
    assert fit_to(enumerate_model(model)[1], draws) > 0.001


def test_tempering_keeps_the_distribution(enumerate_model):
    model = simulate.planted_model(nx.complete_graph(7), beta=0.4, field_spread=0.5)
    draws, replicas = np.empty((20_000, 7), np.int8), np.ones((4, 7), np.int8)
    run_ladder(sparse(model), np.linspace(0, 1, 4), replicas, 4, np.random.default_rng(0), draws)
    assert fit_to(enumerate_model(model)[1], draws) > 0.001


def test_single_spin_flips_fail_the_same_test(enumerate_model):
    model, rng = hard_model("cold ferromagnetic grid"), np.random.default_rng(0)
    chain, spins, draws = sparse(model), np.ones(9, np.int8), []
    for _ in range(2_000):
        anneal(chain, np.ones(5), spins, rng, np.empty(5))
        draws.append(spins.copy())
    assert fit_to(enumerate_model(model)[1], np.array(draws)) < 1e-9


@pytest.mark.parametrize("couplings", ["signed", "ferromagnetic"])
def test_monte_carlo_matches_exact_moments_on_a_cold_grid_and_forgets(couplings):
    model = simulate.planted_model(simulate.grid(36), couplings=couplings, beta=1.5)
    draws = sampling.monte_carlo_samples(sparse(model), 1_000, np.random.default_rng(0))
    plan = split_by_width(model.couplings).plan
    first, second = plan.pairs()
    *_, products = exact_moments(plan, model.fields[plan.spins], model.couplings[first, second])
    assert np.abs((draws[:, first] * draws[:, second]).mean(axis=0) - products).max() < 0.13
    # Rows take turns among the four chains.
    assert np.abs((draws[4:] * draws[:-4]).mean(axis=0)).max() < 0.13


def test_a_component_too_wide_for_exact_draws_visits_both_phases():
    graph = nx.disjoint_union(nx.complete_graph(40), nx.path_graph(2))
    draws = simulate.planted_model(graph, couplings="ferromagnetic", fields=0.01).sample(2_000)
    # The clique acts as one spin in the field 40 × 0.01.
    assert draws[:, :40].mean() == pytest.approx(np.tanh(0.4), abs=0.07)
    assert (draws[:, 40] * draws[:, 41]).mean() == pytest.approx(np.tanh(0.5), abs=0.07)


def test_a_chain_that_cannot_mix_says_so(monkeypatch):
    monkeypatch.setattr(sampling, "_MAX_TRIAL_VISITS", 4e7)
    glass = simulate.planted_model(nx.complete_graph(60), beta=3)
    with pytest.raises(LimitError, match="cannot reach equilibrium on a component of 60 spins"):
        glass.sample(10)


def test_seeds_repeat_and_products_do_not_overflow():
    model = IsingModel(np.zeros(2), np.zeros((2, 2)))
    draws = model.sample(300, seed=4)
    assert np.array_equal(draws, model.sample(300, seed=4))
    assert not np.array_equal(draws, model.sample(300, seed=5))
    assert (draws.T @ draws)[0, 0] == 300


def test_an_absurd_request_is_refused():
    with pytest.raises(LimitError, match="Draw fewer"):
        hard_model("star").sample(10**13)
