import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mscore
from mscore._data.network import as_adjacency
from tests.reference import tree_spins

LABELS = ["=1+1", "<b>", "Zürich", 7, "NA", "quiet"]


@pytest.fixture(scope="module")
def data():
    table = pd.DataFrame(tree_spins(300, 6, seed=0, missing=0.02)[0], columns=LABELS)
    return table.assign(quiet=-1.0)


@pytest.fixture(scope="module")
def network(data):
    return mscore.infer(data)


def test_edges_agree_with_the_arrays_and_with_pandas(data, network):
    edges = network.edges()
    assert len(edges) == network.n_bonds == network.adjacency.sum() / 2 > 3
    assert edges["log_bayes_factor"].is_monotonic_decreasing
    for bond in edges.itertuples():
        i, j = LABELS.index(bond.source), LABELS.index(bond.target)
        assert network.adjacency[j, i]
        assert bond.probability == network.probability[i, j]
        assert bond.correlation == pytest.approx(data[bond.source].corr(data[bond.target]))
        assert bond.sign == np.sign(bond.correlation)
        assert bond.n_samples == len(data[[bond.source, bond.target]].dropna())


def test_networkx_keeps_lone_nodes_and_measures(network):
    graph = network.to_networkx()
    assert list(graph) == network.labels == LABELS
    np.testing.assert_array_equal(nx.to_numpy_array(graph) > 0, network.adjacency)
    best = network.edges().iloc[0]
    assert graph[best["source"]][best["target"]]["probability"] == best["probability"]


def test_repr_gives_the_size_and_the_notes(network):
    assert repr(network).startswith(f"Network(6 variables, {network.n_bonds} bonds, 300 samples")
    assert "Note: 1 variable is constant and can have no bonds: quiet." in repr(network)
    assert "&lt;b&gt;" in network._repr_html_()


def test_arrays_cannot_be_changed_and_ms_has_no_couplings(network):
    with pytest.raises(ValueError, match="read-only"):
        network.adjacency[0, 1] = False
    assert network.couplings is None


def test_graphs_are_matched_by_label_and_arrays_by_position(network):
    table = pd.DataFrame(network.adjacency, index=LABELS, columns=LABELS)
    for graph in (network, network.to_networkx(), table, table[::-1], table.values[::-1, ::-1]):
        found = as_adjacency(graph, LABELS[::-1]).toarray()
        np.testing.assert_array_equal(found, network.adjacency[::-1, ::-1])


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.path_graph(["a", "x"]), "variables that the data lacks: x"),
        (np.eye(3), "2 × 2 adjacency matrix"),
        ([[0, 1], [0, 0]], r"it has \(0, 1\) but not \(1, 0\)"),
        ([[0, np.nan], [np.nan, 0]], "holds NaN"),
    ],
)
def test_a_graph_that_does_not_fit_is_refused(graph, message):
    with pytest.raises(mscore.InputError, match=message):
        as_adjacency(graph, ["a", "b"])
