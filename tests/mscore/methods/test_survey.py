"""The warnings of what fakes bonds in surveys, and their silence on sound tables."""

import numpy as np
import pandas as pd
import pytest

import mscore
from mscore import simulate

CODES = {"few-rows", "repeated-rows", "selected-on-sum", "skip-pattern", "rare-items", "unticked"}


def warnings(data, **options):
    return {note.code: note for note in mscore.infer(data, **options).notes if note.code in CODES}


def items(n_rows, n, rate=0.5, factor=0.0):
    """Independent items, or with ``factor`` items that share a cause."""
    rng = np.random.default_rng(n_rows)
    level = np.log(rate / (1 - rate)) + factor * rng.normal(size=(n_rows, 1))
    return rng.logistic(size=(n_rows, n)) < level


def test_few_rows():
    assert "only 3 rows" in warnings(items(3, 30))["few-rows"]


@pytest.mark.parametrize(
    ("data", "copies"),
    [
        (items(200, 6), 2),
        (items(80, 14), np.arange(80) % 4 + 1),
        (items(90, 70), 1 + (np.arange(90) < 25)),
    ],
    ids=["whole", "merge", "some"],
)
def test_repeated_rows(data, copies):
    assert set(warnings(np.random.default_rng(0).permutation(np.repeat(data, copies, 0)))) == {
        "repeated-rows"
    }


@pytest.mark.parametrize(
    ("rate", "keep", "bound"),
    [
        (0.4, lambda s: s >= 5, "at least 5"),
        (0.15, lambda s: s > 0, "at least 1"),
        (0.5, lambda s: s < 5, "at most 4"),
    ],
)
def test_selection_on_the_sum(rate, keep, bound):
    data = items(2000, 9, rate, factor=0.5)
    assert f"{bound} of 9" in warnings(data[keep(data.sum(axis=1))])["selected-on-sum"]


@pytest.mark.parametrize(("gates", "skipped"), [("c", "def"), ("h", "ad"), ("ab", "cdefgh")])
@pytest.mark.parametrize("flipped", [False, True])
def test_skip_patterns_name_the_gate(gates, skipped, flipped):
    data = pd.DataFrame(items(800, 8, factor=1), columns=list("abcdefgh"))
    closed = ~data[list(gates)].any(axis=1)
    missing = data.astype(float)
    data.loc[closed, list(skipped)], missing.loc[closed, list(skipped)] = False, np.nan
    note = warnings(data ^ flipped)["skip-pattern"]
    assert f"{closed.sum()} rows where the gate {' and '.join(gates)} is" in note
    assert f"in {', '.join(skipped)}." in note
    assert not warnings(missing)


def test_rare_items_are_named_when_they_have_bonds():
    data = items(200, 8)
    data[:, :2] = np.arange(200)[:, None] < [1, 2]
    assert "0 (1), 1 (2)" in warnings(data, method="plm", penalty="ebic")["rare-items"]


def test_a_column_of_ones_and_blanks_is_pointed_out():
    data = items(100, 4) * 1.0
    data[data[:, 2] == 0, 2] = np.nan
    assert "--ticks" in warnings(data)["unticked"]


@pytest.mark.parametrize("n_rows", [60, 2000])
def test_sound_tables_get_none(n_rows):
    graphs = simulate.dimers(12), simulate.erdos_renyi(14, degree=3, seed=0)
    tables = [simulate.planted_model(graph, beta=1.2).sample(n_rows, seed=0) for graph in graphs]
    dummies = np.eye(3)[np.random.default_rng(0).integers(3, size=(n_rows, 5))].reshape(n_rows, -1)
    for data in (*tables, dummies, items(n_rows, 5), items(n_rows, 12, 0.2, factor=2)):
        assert not warnings(data)


@pytest.mark.parametrize("name", ["nltcs", "plants", "jester", "mushrooms"])
def test_real_tables_get_none(data_dir, name):
    data = pd.read_csv(data_dir / f"known/density/{name}.train.data.gz", header=None, nrows=2000)
    assert set(warnings(data)) <= {"rare-items"}
