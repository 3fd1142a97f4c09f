"""Measures of a network's nodes, by position. NetworkX does those that need the whole graph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._data.bonds import Bonds

Columns = dict[str, NDArray[Any]]
_SMALLEST_WEIGHT = 1e-12


def local(bonds: Bonds, n: int, directed: bool) -> Columns:
    """Sums over each node's own bonds."""
    ends, weight = np.concatenate([bonds.first, bonds.second]), bonds.weight
    columns: Columns = {"degree": bonds.degrees(n)}
    if directed:
        columns["out_degree"] = np.bincount(bonds.first, minlength=n)
        columns["in_degree"] = np.bincount(bonds.second, minlength=n)
    for name, values in (
        ("strength", weight),
        ("expected_influence", weight * bonds.columns["sign"]),
    ):
        columns[name] = np.bincount(ends, np.tile(values, 2), n).astype(float)
    return columns


def by_paths(bonds: Bonds, n: int, directed: bool) -> Columns:
    """Closeness and betweenness, along paths on which strong bonds are short."""
    import networkx as nx

    graph = _graph(bonds, n, 1 / np.maximum(bonds.weight, _SMALLEST_WEIGHT), directed)
    found = {
        "closeness": nx.closeness_centrality(graph, distance="weight"),
        "betweenness": nx.betweenness_centrality(graph, weight="weight"),
    }
    return {name: np.array([of[node] for node in range(n)], float) for name, of in found.items()}


def communities(bonds: Bonds, n: int, seed: int = 0) -> NDArray[np.intp]:
    """Louvain's communities, numbered by falling size. A node without bonds is one of its own."""
    import networkx as nx

    graph = _graph(bonds, n, np.maximum(bonds.weight, _SMALLEST_WEIGHT), directed=False)
    found = nx.community.louvain_communities(graph, seed=seed)
    numbers = np.empty(n, np.intp)
    for number, members in enumerate(sorted(found, key=lambda nodes: (-len(nodes), min(nodes)))):
        numbers[list(members)] = number
    return numbers


def _graph(bonds: Bonds, n: int, weights: NDArray[Any], directed: bool) -> Any:
    import networkx as nx

    graph = nx.empty_graph(n, nx.DiGraph if directed else nx.Graph)
    rows = zip(bonds.first.tolist(), bonds.second.tolist(), weights.tolist(), strict=True)
    graph.add_weighted_edges_from(rows)
    return graph
