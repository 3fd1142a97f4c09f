import numpy as np
import pandas as pd
import pytest

import mscore
from mscore import InputError


@pytest.fixture
def data():
    """a and b agree, c and d differ, and the rest is noise."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((200, 8)) < 0.5, columns=list("abcdefgh"))
    frame["b"] = frame["a"] ^ (rng.random(200) < 0.15)
    frame["d"] = frame["c"] ^ (rng.random(200) < 0.85)
    return frame


@pytest.mark.parametrize("method", ["ms", "cavity", "plm"])
def test_planted_bonds_return_with_their_signs(data, method):
    table = mscore.stability(data, method=method, n_resamples=20)
    assert table.iloc[:2, :6].to_numpy().tolist() == [
        ["a", "b", 1.0, True, 1, 1.0],
        ["c", "d", 1.0, True, -1, 1.0],
    ]
    assert table["bond"].sum() == mscore.infer(data, method=method).n_bonds


def test_frequencies_match_a_plain_bootstrap(data):
    rng = np.random.default_rng(1)
    resamples = (data.to_numpy()[rng.integers(200, size=200)] for _ in range(300))
    expected = np.mean([mscore.infer(rows, prior=1).adjacency for rows in resamples], axis=0)
    table = mscore.stability(data.to_numpy(), prior=1, n_resamples=300)
    found = np.zeros((8, 8))
    found[table["source"], table["target"]] = table["frequency"]
    np.testing.assert_allclose(found, np.triu(expected), atol=0.12)


def test_the_seed_decides_and_the_workers_do_not(data):
    one, two, other = (
        mscore.stability(data, n_resamples=35, seed=seed, n_jobs=n_jobs)
        for seed, n_jobs in ((0, 1), (0, 3), (1, 1))
    )
    assert one.equals(two)
    assert not one.equals(other)


def test_blocks_expose_a_bond_that_rests_on_one_episode():
    data = np.random.default_rng(2).random((1000, 2)) < 0.02
    data[500:520] = True
    assert mscore.stability(data, prior=0.1)["frequency"][0] == 1
    assert mscore.stability(data, prior=0.1, block=100)["frequency"][0] < 0.8


def test_strata_remove_a_bond_that_they_explain():
    rng = np.random.default_rng(3)
    strata = rng.choice(["rest", "run"], 600)
    data = rng.random((600, 2)) < np.where(strata == "run", 0.8, 0.2)[:, None]
    assert mscore.stability(data, prior=0.1, n_resamples=20)["frequency"][0] == 1
    given = mscore.stability(data, prior=0.1, n_resamples=20, strata=strata)
    assert given["frequency"].sum() < 0.3


@pytest.mark.parametrize("method", ["ms", "cavity", "plm"])
def test_variables_that_go_constant_are_named(method):
    data = pd.DataFrame({"rare": np.arange(40) == 0, "twin": np.arange(40) == 0, "dead": False})
    table = mscore.stability(data, method=method, n_resamples=30)
    assert (table["frequency"] < 0.9).all()
    assert table.attrs["notes"][-1].endswith("count against their bonds: rare, twin.")


def test_no_bonds_give_an_empty_table_that_says_why():
    table = mscore.stability(np.ones((20, 3)), n_resamples=5)
    assert table.empty and "frequency" in table
    assert "constant" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"block": 100}, "at least 5 blocks"), ({"n_resamples": 0}, "n_resamples must be")],
)
def test_bad_options_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        mscore.stability(data, **options)


@pytest.mark.parametrize("drop", [None, 0.3])
def test_the_interval_matches_woolfs(data, drop):
    counts = pd.crosstab(data["a"], data["b"]).to_numpy().ravel()
    coupling, error = np.log(counts) @ [1, -1, -1, 1] / 4, np.sqrt((1 / counts).sum()) / 4
    table = mscore.stability(data, drop=drop, n_resamples=300)
    found = table.set_index(["source", "target"]).loc[("a", "b")]
    expected = [coupling - 1.96 * error, coupling, coupling + 1.96 * error]
    np.testing.assert_allclose(
        found[["coupling_low", "coupling", "coupling_high"]].to_list(), expected, atol=0.06
    )
    assert 0.7 < table.attrs["strength_correlation"] < 1


def test_covariates_and_states_are_carried_through(data):
    rng = np.random.default_rng(4)
    data = data.assign(age=rng.normal(size=200))
    data["e"], data["f"] = rng.logistic(size=(2, 200)) < 3 * data["age"].to_numpy()
    for covariates, expected in ((None, 3), ("age", 2)):
        table = mscore.stability(data, method="cavity", covariates=covariates, n_resamples=4)
        assert (table["frequency"][table["bond"]] == 1).sum() == expected
    states = rng.integers(3, size=(200, 3))
    states[:120, 1] = states[:120, 0]
    top = mscore.stability(states, variables="categorical", n_resamples=5).iloc[0]
    assert (top["source"], top["target"], top["frequency"], top["sign"]) == (0, 1, 1, 0)
