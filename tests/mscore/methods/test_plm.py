"""PLM against scikit-learn, its own optimality conditions, and awkward data."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mscore
from benchmarks.speed.plm import liblinear_couplings
from mscore import simulate
from mscore._data.validate import as_samples
from mscore._methods.plm import select
from mscore._run.jit import single_threaded


def simulated(n_spins=12, n_samples=200, **options):
    model = simulate.planted_model(simulate.erdos_renyi(n_spins, degree=2), **options)
    return simulate.observe(model, n_samples)


def plm(data, **options):
    return mscore.infer(data, method="plm", **options)


def own_maxima(data):
    covariance = np.cov(data.T, bias=True)
    return np.abs(covariance - np.diag(np.diag(covariance))).max(axis=1)


@pytest.mark.parametrize("penalty", ["variable", "graph", 0.03])
@pytest.mark.parametrize(("n_spins", "n_samples"), [(12, 200), (50, 40)])
def test_agrees_with_liblinear(penalty, n_spins, n_samples):
    data = simulated(n_spins, n_samples, field_spread=0.3).data
    maxima = own_maxima(data)
    penalties = {"variable": maxima / 2, "graph": maxima.max() / 2}.get(penalty, penalty)
    expected = liblinear_couplings(data, np.broadcast_to(penalties, n_spins), tolerance=1e-7)
    assert np.abs(plm(data, penalty=penalty).couplings - expected).max() < 2e-3


def test_rare_events_and_missing_values_meet_the_optimality_conditions():
    rng = np.random.default_rng(0)
    data = np.where(rng.random((3_000, 20)) < np.geomspace(0.001, 0.3, 20), 1.0, -1.0)
    data[rng.random(data.shape) < 0.1] = np.nan
    fits = select._regress(as_samples(data), "variable", None)
    centred = np.nan_to_num(data - np.nanmean(data, axis=0))
    residuals = data - (2 * expit(2 * (fits.intercepts + centred @ fits.couplings.T)) - 1)
    pulls = np.nan_to_num(residuals).T @ centred / np.isfinite(data).sum(axis=0)[:, None]
    pulls /= fits.penalties[:, None]
    np.fill_diagonal(pulls, 0)
    used = fits.couplings != 0
    assert used.any(axis=1).all()
    assert np.abs(pulls - np.sign(fits.couplings))[used].max() < 1e-3
    assert np.abs(pulls).max() < 1 + 1e-3
    assert np.abs(np.nanmean(residuals, axis=0)).max() < 1e-5


def test_a_small_penalty_gives_back_the_planted_model():
    simulation = simulated(8, 50_000, field_spread=0.4)
    network = plm(simulation.data, penalty=1e-5)
    assert np.abs(network.couplings - simulation.model.couplings).max() < 0.04
    assert np.abs(network.matrices.get("fields") - simulation.model.fields).max() < 0.04


def test_the_graph_empties_at_the_largest_penalty():
    data = simulated().data
    largest = select.largest_penalty(as_samples(data))
    assert largest == pytest.approx(own_maxima(data).max())
    assert plm(data, penalty=0.99 * largest).n_bonds == 1
    assert "the graph is empty" in plm(data, penalty=largest).notes[0]


def test_ebic_finds_the_planted_graph_and_leaves_noise_alone():
    simulation = simulated(30, 1_000)
    assert mscore.score(plm(simulation.data, penalty="ebic"), simulation.adjacency).f1 > 0.95
    noise = np.random.default_rng(0).random((300, 30)) < 0.5
    assert plm(noise, penalty="ebic").n_bonds <= 2
    by_default = plm(noise)
    assert by_default.adjacency.any(axis=1).all()
    assert "even in pure noise" in by_default.notes[0]


@pytest.mark.parametrize("penalty", ["variable", "graph", "ebic", 0.01])
def test_constant_rare_and_copied_variables(penalty):
    data = pd.DataFrame(simulated(4, 60).data, columns=list("abcd"), dtype=float)
    data = data.assign(twin=-data.a, silent=-1, absent=np.nan, rare=[1] + [-1] * 59)
    network = plm(data, penalty=penalty)
    assert np.isfinite(network.couplings).all()
    assert np.isfinite(network.matrices.get("fields")).all()
    assert not network.adjacency[[5, 6]].any()
    assert network.edges().loc[0, ["source", "target", "sign"]].tolist() == ["a", "twin", -1]
    notes = " ".join(network.notes)
    assert "(a, twin)" in notes
    assert "did not converge" not in notes


@pytest.mark.parametrize("penalty", ["variable", "graph", "ebic"])
@pytest.mark.parametrize("data", [[[1, 1]], [[1, 1], [1, -1], [-1, 1], [-1, -1]]])
def test_data_with_no_correlation_gives_no_bonds(penalty, data):
    assert plm(data, penalty=penalty).n_bonds == 0


def test_candidates_restrict_the_regressions():
    data = simulated().data
    half = np.zeros((12, 12), bool)
    half[:6, :6] = True
    restricted = plm(data, candidates=half)
    assert restricted.couplings[:6, :6] == pytest.approx(plm(data[:, :6]).couplings)
    assert not restricted.adjacency[~half].any()


def test_signs_order_and_threads_change_nothing(monkeypatch):
    data, order = simulated(field_spread=0.5).data, np.random.default_rng(0).permutation(12)
    with single_threaded():
        expected = plm(data).couplings
    monkeypatch.setattr(select, "_ENTRIES_PER_TASK", 100)
    assert np.array_equal(plm(data).couplings, expected)
    shuffled = plm(-data[::-1, order]).couplings
    assert shuffled == pytest.approx(expected[np.ix_(order, order)], abs=1e-4)


def test_a_regression_that_does_not_converge_is_named():
    notes = plm(simulated(20, 15).data, penalty=1e-30).notes
    assert any("did not converge" in note and "larger penalty" in note for note in notes)


def test_the_network_survives_saving(tmp_path):
    network = plm(simulated().data)
    network.save(tmp_path / "plm")
    loaded = mscore.load(tmp_path / "plm")
    assert np.array_equal(loaded.couplings, network.couplings)
    assert np.array_equal(loaded.matrices.get("fields"), network.matrices.get("fields"))
