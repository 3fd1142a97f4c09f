import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.transforms import Bbox
from scipy.spatial.distance import pdist

from mscore import InputError, Network
from mscore._data.network import Bonds
from mscore._display.drawing import layout


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def network_of(graph, labels=None):
    """The first bond is negative."""
    graph = nx.convert_node_labels_to_integers(graph)
    first, second = np.sort(np.array(graph.edges, np.int32).reshape(-1, 2)).T
    bonds = Bonds(first, second, {"sign": np.where(np.arange(len(first)), 1, -1)})
    return Network(labels=labels or list(graph), bonds=bonds, method="ms", n_samples=9)


def collections(ax, kind):
    return [collection for collection in ax.collections if isinstance(collection, kind)]


GRAPHS = {
    "pair": nx.path_graph(2),
    "empty": nx.empty_graph(30),
    "star": nx.star_graph(63),
    "clique": nx.complete_graph(70),
    "mixed": nx.disjoint_union_all([nx.complete_graph(7), nx.path_graph(3), nx.empty_graph(5)] * 3),
}


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_nodes_and_components_lie_apart_the_same_every_time(graph):
    positions = layout(network_of(graph))
    assert positions == layout(network_of(graph))
    points = np.array(list(positions.values()))
    assert points.min() == 0 and points.max() == 1
    assert pdist(points).min() > 0.3 / np.sqrt(len(points))
    corners = [points[list(nodes)] for nodes in nx.connected_components(graph)]
    boxes = [Bbox([part.min(axis=0), part.max(axis=0)]) for part in corners]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("graph", "share"), [(GRAPHS["mixed"], 1), (nx.gnm_random_graph(500, 450, seed=0), 0.8)]
)
def test_labels_are_shown_and_never_overlap(graph, share):
    ax = network_of(graph).plot()
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) >= share * len(graph)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_given_positions_are_used_and_sign_shows_without_colour():
    positions = {0: (0, 0), 1: (2, 1), 2: (5, -1), "spare": (9, 9)}
    _, given = plt.subplots()
    ax = network_of(nx.path_graph(3)).plot(given, positions=positions)
    assert ax is given
    positive, negative = collections(ax, LineCollection)
    assert negative.get_segments()[0].tolist() == [[0, 0], [2, 1]]
    assert positive.get_segments()[0].tolist() == [[2, 1], [5, -1]]
    assert negative.get_linestyle()[0][1] and not positive.get_linestyle()[0][1]


def test_awkward_labels_and_groups_are_drawn_as_text():
    labels = ["$\\x$", "_a", "Zürich", "nul\x00"]
    groups = pd.Series({"$\\x$": "$\\y$", "_a": "_b", "Zürich": np.nan})
    ax = network_of(nx.path_graph(4), labels).plot(groups=groups)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.texts] == ["\\$\\x\\$", "_a", "Zürich", "nul\\x00"]
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["\\$\\y\\$", "_b", "no group", "positive bond", "negative bond"]
    assert [len(nodes.get_offsets()) for nodes in collections(ax, PathCollection)] == [1, 1, 2]


def test_a_picture_says_what_it_leaves_out():
    assert network_of(GRAPHS["empty"]).plot().get_xlabel() == "No bonds were found."
    large = network_of(nx.Graph((node, node + 1) for node in range(0, 3000, 2)))
    assert large.plot().get_xlabel() == (
        "Only 500 of 1,500 bonds are drawn, by strength. Not drawn: 2,000 variables."
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": {0: (0, 0)}}, r"no \(x, y\) for 1"),
        ({"positions": {0: (0, 0), 1: (np.nan, 0)}}, "two finite numbers"),
        ({"groups": {"0": "a"}}, "names none of the variables"),
        ({"groups": ["a", "b"]}, "dict or a Series"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        network_of(GRAPHS["pair"]).plot(**options)


def weighted(graph, couplings):
    network = network_of(graph)
    columns = {"sign": np.sign(couplings).astype(int), "coupling": np.array(couplings)}
    return replace(network, bonds=replace(network.bonds, columns=columns))


def test_a_strong_bond_is_wide_and_short():
    (lines,) = collections(weighted(nx.path_graph(3), [0.73, 0.05]).plot(), LineCollection)
    assert lines.get_linewidths()[0] > 5 * lines.get_linewidths()[1]
    strong, weak = (np.hypot(*np.diff(ends, axis=0)[0]) for ends in lines.get_segments())
    assert strong < 0.7 * weak


def test_the_matrix_is_ordered_as_asked():
    graph = nx.empty_graph(4)
    graph.add_edges_from([(0, 2), (1, 3)])
    network = weighted(graph, [0.5, -0.2])

    def order(**options):
        return "".join(text.get_text() for text in network.plot_matrix(**options).get_yticklabels())

    assert (order(), order(order=None), order(order=[3, 2, 1, 0])) == ("0213", "0123", "3210")
    assert order(order={0: "b", 1: "a", 2: "c", 3: "a"}) == "1302"
    shown = network.plot_matrix().images[0].get_array()
    assert shown[0, 1] == shown[1, 0] == 0.5 and shown[2, 3] == -0.2
    with pytest.raises(InputError, match="lacks 3"):
        order(order=[0, 1, 2])
