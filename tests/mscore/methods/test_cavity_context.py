"""Cavity selection given covariates, strata, weights and hidden causes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import mscore
from benchmarks.recovery import families
from benchmarks.recovery.causes import in_strata, with_causes
from benchmarks.recovery.suites import data_set
from mscore._base.errors import InputError
from mscore._base.notes import has_note
from mscore._data.row_data import with_row_data
from mscore._data.validate import as_samples


def cavity(data, **options):
    return mscore.infer(data, method="cavity", **options)


def f1(network, drawn):
    return mscore.score(network, drawn.couplings != 0).f1


def warnings(network):
    return [note.code for note in network.notes if note.level == "warning"]


@cache
def two_causes():
    return with_causes(2, "Gaussian", 1000, 0, n=24)


def test_covariates_remove_the_bonds_that_their_causes_leave():
    drawn = two_causes()
    given = cavity(drawn.data, covariates=drawn.context)
    assert f1(cavity(drawn.data), drawn) < 0.6 < 0.93 < f1(given, drawn)
    assert np.abs(given.couplings - drawn.couplings).max() < 0.2
    assert warnings(given) == []


def test_the_scale_of_covariates_and_useless_ones_change_nothing():
    data, z = two_causes().data, two_causes().context
    untidy = pd.DataFrame({"a": 1e15 + 1e12 * z[:, 0], "b": 1e-9 * z[:, 1], "c": 7, "d": -z[:, 0]})
    expected = cavity(data, covariates=z).probability
    assert cavity(data, covariates=untidy).probability == pytest.approx(expected, abs=0.1)


def test_a_covariate_may_act_along_a_curve():
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 80, 1500)
    data = rng.random((1500, 10)) < 0.15 + 0.7 * ((age[:, None] - 50) / 30) ** 2
    assert cavity(data).n_bonds > 10
    assert cavity(data, covariates=age).n_bonds == 0


@pytest.mark.parametrize("n_levels", [5, 200])
def test_a_category_is_held_fixed_however_many_levels_it_has(n_levels):
    rng = np.random.default_rng(0)
    site = rng.integers(n_levels, size=1500)
    data = rng.random((1500, 10)) < rng.permutation(np.linspace(0.1, 0.9, n_levels))[site, None]
    data[:500, 1] = data[:500, 0]
    network = cavity(data, covariates=pd.Series([f"site {k}" for k in site], name="site"))
    assert network.edges()[["source", "target"]].to_numpy().tolist() == [[0, 1]]
    assert f"site ({n_levels} categories" in network.notes[0]


@pytest.mark.parametrize(("size", "rate", "n_samples"), [(2, 0.5, 10_000), (10, 0.03, 40_000)])
def test_small_strata_bias_neither_the_graph_nor_its_couplings(size, rate, n_samples):
    drawn = in_strata(size, rate, n_samples, 0, n=18)
    network = cavity(drawn.data, strata=drawn.context)
    assert (network.adjacency == (drawn.couplings != 0)).all()
    assert network.couplings[network.adjacency].mean() == pytest.approx(0.35, abs=0.04)
    assert warnings(network) == []


def test_a_context_that_leaves_nothing_says_so():
    drawn = two_causes()
    leaked = cavity(drawn.data, covariates=np.column_stack([drawn.context, drawn.data[:, 3]]))
    assert warnings(leaked) == ["determined"]
    assert not leaked.probability[3].any()
    assert warnings(cavity(drawn.data, strata=np.arange(1000)))[0] == "context-too-fine"


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"age": [1, np.nan, *range(10)]}, "Covariate 'age' is missing in row 1"),
        ({"site": ["a", "b", None] * 4}, "Covariate 'site' is missing in row 2"),
        ({"age": [*range(11), np.inf]}, "Covariate 'age', row 11: 'inf' is not a finite"),
        ({"age": [*range(11), "n/a"]}, "Covariate 'age', row 11: 'n/a' is not a finite"),
        ({"id": list("abcdefghijkl")}, "Covariate 'id' has a different value in every row"),
        (np.ones((5, 2)), "5 values but the data has 12 rows"),
        (3.5, "must be an array, Series or DataFrame"),
    ],
)
def test_bad_covariates_are_refused_by_name(covariates, message):
    with pytest.raises(InputError, match=message):
        cavity(np.eye(12), covariates=covariates)


def test_covariates_of_every_type_become_numbers():
    table = pd.DataFrame(
        {
            "day": pd.date_range("2020-01-01", periods=4, tz="UTC"),
            "flag": pd.array([True, False, True, True], dtype="boolean"),
            "count": pd.array([3, 1, 2, 2], dtype="Int64"),
            "text": ["1.5", "2", "3", "4"],
            "code": pd.Categorical([7, 8, 9, 7]),
        }
    )
    found = with_row_data(as_samples(np.eye(4)), None, covariates=table).covariates
    assert found[:, 0].tolist() == [0, 86_400, 172_800, 259_200]
    assert found[:, 1:].T.tolist() == [
        [1, 0, 1, 1],
        [3, 1, 2, 2],
        [1.5, 2, 3, 4],
        [0, 1, 0, 0],
        [0, 0, 1, 0],
    ]


def test_weights_undo_repeated_rows():
    data = data_set("diluted grid", 0, n_spins=16, n_samples=400).data
    copies = np.random.default_rng(0).integers(1, 9, 400)
    repeated = np.repeat(data, copies, axis=0)
    weighted, expected = cavity(repeated, weights=np.repeat(1 / copies, copies)), cavity(data)
    assert cavity(repeated).n_bonds > expected.n_bonds + 10
    assert np.abs(weighted.probability - expected.probability).mean() < 0.02
    assert weighted.couplings == pytest.approx(expected.couplings, abs=0.15)


def test_a_heavy_row_does_not_pass_for_many():
    data, weights = np.random.default_rng(0).random((2000, 8)) < 0.01, np.ones(2000)
    data[0, :2], weights[0] = True, 20
    assert cavity(data, weights=weights).n_bonds == 0


def test_hidden_causes_are_counted_and_their_loadings_found(tmp_path):
    drawn = two_causes()
    network = cavity(drawn.data, hidden="auto")
    assert network.settings["n_hidden"] == 2
    assert f1(network, drawn) > 0.9
    assert warnings(network) == []
    # Loadings are known only up to a rotation.
    found, true = (w @ w.T for w in (np.asarray(network.loadings), drawn.loadings))
    assert np.linalg.norm(found - true) < 0.4 * np.linalg.norm(true)
    network.save(tmp_path / "out")
    assert np.array_equal(mscore.load(tmp_path / "out").loadings, network.loadings)


def test_too_many_hidden_causes_do_not_swallow_the_bonds():
    drawn = with_causes(1, "Gaussian", 1500, 0)
    network = cavity(drawn.data, hidden=3)
    assert network.loadings.shape == (40, 3)
    assert f1(network, drawn) > 0.93


@pytest.mark.parametrize("family", ["star", "geometric ferromagnet", "balanced"])
def test_hubs_cliques_and_noise_are_not_taken_for_hidden_causes(family):
    network = cavity(families.draw(family, 0, n_spins=40, n_samples=500).data, hidden="auto")
    assert network.settings["n_hidden"] == 0
    assert has_note(network.notes, "hidden")


@pytest.mark.parametrize("hidden", [-1, 1.5, True, "all", 5])
def test_an_impossible_number_of_causes_is_refused(hidden):
    with pytest.raises(InputError, match="hidden"):
        cavity(np.eye(12), hidden=hidden)
