import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mscore
from mscore._data.network import Bonds, as_adjacency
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


@pytest.fixture(scope="module")
def two_triangles():
    """abc and def are joined by one weak, negative bond from c to d. g is alone."""
    ends = np.array([(0, 1), (0, 2), (1, 2), (3, 4), (3, 5), (4, 5), (2, 3)], np.int32).T
    coupling = np.array([0.5] * 6 + [-0.1])
    bonds = Bonds(*ends, {"sign": np.sign(coupling).astype(int), "coupling": coupling})
    return mscore.Network(labels=list("abcdefg"), bonds=bonds, method="plm", n_samples=9)


def test_centrality_and_communities(two_triangles):
    table = two_triangles.centrality()
    assert table.loc["c"].tolist()[:3] == pytest.approx([3, 1.1, 0.9])
    assert table["betweenness"].tolist() == pytest.approx([0, 0, 6 / 15, 6 / 15, 0, 0, 0])
    assert table["closeness"]["c"] == pytest.approx(5 / (2 + 2 + 10 + 12 + 12) * 5 / 6)
    assert two_triangles.communities().tolist() == [0, 0, 0, 1, 1, 1, 2]


def test_names_weights_and_attributes_reach_igraph_and_nodes_csv(two_triangles, tmp_path):
    sectors = pd.DataFrame({"sector": ["=oil & gas", "<b>"], "size": [1.5, np.nan]}, ["b", "a"])
    two_triangles._with_attributes(sectors).save(tmp_path)
    graph = igraph.Graph.Read_GraphML(str(tmp_path / "network.graphml"))
    assert graph.vs["name"] == list("abcdefg") and graph.es["weight"] == [0.5] * 6 + [0.1]
    assert graph.vs["sector"][0] == "<b>" and graph.vs["size"][1] == 1.5
    nodes = pd.read_csv(tmp_path / "nodes.csv", index_col="label")
    assert nodes["sector"]["b"] == "'=oil & gas" and nodes["degree"].tolist() == graph.degree()
    assert mscore.load(tmp_path).to_networkx().nodes["a"] == {"sector": "<b>", "name": "a"}


def test_couplings_for_0_and_1_are_the_log_odds_ratio():
    table = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [4000, 1000, 1000, 2000], axis=0)
    network = mscore.infer(table, method="plm", penalty=1e-6)
    assert network.couplings_01[0, 1] == pytest.approx(np.log(8), abs=0.01)


def test_a_correction_lowers_the_strength_of_an_indirect_pair():
    flips = np.random.default_rng(0).random((2000, 3)) < [0.5, 0.1, 0.1]
    chain = flips.cumsum(axis=1) % 2
    assert mscore.infer(chain).strength[0, 2] > 100
    assert mscore.infer(chain, correction="min").strength[0, 2] < 1
