"""Where to draw each node: components side by side, and nodes without bonds in rows below.

Lengths are in units of the room that one node and its label need.
"""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Points = NDArray[np.float64]

_BOND_LENGTH = 1.5
_GAP = 1.5
_PAGE_SHAPE = 1.35  # width over height; a small network gets a wider, lower page
_SMALL_PAGE_SHAPE, _SMALL_NETWORK = 2.2, 80
# Both force layouts take time quadratic in a component's size.
_LARGEST_FORCE_LAYOUT = 1500
_LARGEST_DENSE_STRESS_LAYOUT = 60
_DENSE_DEGREE = 5


def place_nodes(
    n_nodes: int,
    ends: tuple[NDArray[np.integer], NDArray[np.integer]],
    lengths: NDArray[np.float64],
    groups: list[Hashable] | None,
    label_room: float,
) -> Points:
    """Positions (nodes × 2) in the unit square, the same every time for the same bonds.

    ``lengths`` are the bonds' wished lengths, on any scale. Nodes without bonds are ordered
    by their ``groups``, and set ``label_room`` times the usual distance apart.
    """
    graph = sparse.csr_array(
        (lengths / (lengths.mean() if len(lengths) else 1), ends), shape=(n_nodes, n_nodes)
    )
    graph = graph.maximum(graph.T)
    _, component = csgraph.connected_components(graph, directed=False)
    sizes = np.bincount(component)
    members = np.split(np.argsort(component, kind="stable"), np.cumsum(sizes)[:-1])
    joined = sorted((nodes for nodes in members if len(nodes) > 1), key=len, reverse=True)
    alone = np.flatnonzero(sizes[component] == 1).tolist()
    if groups is not None:
        alone.sort(key=lambda node: str(groups[node]))

    step = _GAP * label_room
    shapes = [_shape(graph[nodes][:, nodes]) for nodes in joined]
    area = sum(np.prod(shape.max(axis=0) + _GAP) for shape in shapes) + step * len(alone)
    page_shape = _SMALL_PAGE_SHAPE if n_nodes <= _SMALL_NETWORK else _PAGE_SHAPE
    width = max([math.sqrt(page_shape * area), *(shape[:, 0].max() for shape in shapes)])
    points = np.zeros((n_nodes, 2))
    for nodes, placed in zip(joined, _shelve(shapes, width), strict=True):
        points[nodes] = placed
    if alone:
        top = points[:, 1].min() - 1.2 * _GAP if joined else 0.0
        points[alone] = _rows(len(alone), width, top, step)
    points -= points.min(axis=0)
    return points / (points.max() or 1.0)


def spacing(points: Points) -> float:
    """The usual distance from a point to its nearest neighbour."""
    return float(np.median(np.partition(_distances(points), min(1, len(points) - 1))[:, :2].max(1)))


def _distances(points: Points) -> NDArray[np.float64]:
    # SciPy's would do, but importing it takes longer than a small run's whole drawing.
    x, y = points.T
    return np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)


def _shape(graph: sparse.csr_array) -> Points:
    """One connected component, lying on its long side, with its corner at the origin."""
    size = graph.shape[0]
    if size == 2:
        return np.array([[0, 0], [_BOND_LENGTH, 0]])
    if size > _LARGEST_FORCE_LAYOUT:
        points = _spiral(size)[np.argsort(csgraph.reverse_cuthill_mckee(graph))]
        return points - points.min(axis=0)
    if size > _LARGEST_DENSE_STRESS_LAYOUT and graph.nnz > _DENSE_DEGREE * size:
        points = _even_out(_lay_flat(_spring_layout(graph)))
    else:
        points = _BOND_LENGTH * _lay_flat(_stress_layout(graph))
        points *= np.clip(1.15 / max(spacing(points), 1e-9) ** 0.75, 1, math.sqrt(size))
    points = _push_apart(points)
    return points - points.min(axis=0)


def _stress_layout(graph: sparse.csr_array) -> Points:
    """Make distances on the page match path lengths, by stress majorisation.

    It starts from classical scaling (Gansner, Koren and North, 2004). NetworkX's Kamada–Kawai
    has the same aim, but takes seconds on a few hundred nodes.
    """
    size = graph.shape[0]
    paths = csgraph.shortest_path(graph)
    gram = paths**2 - (paths**2).mean(axis=0)
    gram = -(gram - gram.mean(axis=1)[:, None]) / 2
    spread, directions = np.linalg.eigh(gram)
    points = directions[:, -2:] * np.sqrt(np.abs(spread[-2:]))
    points += 0.05 * np.random.default_rng(0).normal(size=points.shape)  # parts twin nodes
    closeness = np.divide(1, paths, out=np.zeros_like(paths), where=paths > 0)
    solver = np.linalg.inv(csgraph.laplacian(closeness**2) + 1 / size)
    for _ in range(150):
        pull = closeness / np.maximum(_distances(points), 1e-9)
        points = solver @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _spring_layout(graph: sparse.csr_array) -> Points:
    """Shows the clusters of a dense graph, in which all path lengths are much alike."""
    import networkx as nx

    placed = nx.spring_layout(nx.from_scipy_sparse_array(graph.power(-2)), seed=0, iterations=100)
    return np.array([placed[node] for node in range(graph.shape[0])], dtype=float)


def _lay_flat(points: Points) -> Points:
    points = points - points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]


def _spiral(size: int) -> Points:
    """Points that fill a disc evenly from the centre outwards, as a sunflower's seeds do."""
    turn = np.arange(size) * math.pi * (3 - math.sqrt(5))
    return np.sqrt(np.arange(size) + 0.5)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])


def _even_out(points: Points) -> Points:
    """Keep each node's direction from the centre, and spread the distances to fill a disc.

    A force layout squeezes a large dense core into a dot, and flings its few leaves far out.
    """
    points = points - np.median(points, axis=0)
    angle = np.arctan2(points[:, 1], points[:, 0])
    rank = np.argsort(np.argsort(np.hypot(*points.T), kind="stable"))
    radius = np.sqrt(rank + 0.5)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _push_apart(points: Points) -> Points:
    """Move nodes until no two are much closer than one unit."""
    points = points + 1e-6 * np.random.default_rng(0).normal(size=points.shape)
    for step in range(300):
        if step % 10 == 0:  # the pairs that can touch before the next look
            near = np.nonzero(np.triu(_distances(points) < 3, 1))
        gaps = np.hypot(*(points[near[0]] - points[near[1]]).T)
        if not (gaps < 0.95).any():
            break
        first, second = (ends[gaps < 1] for ends in near)
        apart, length = points[first] - points[second], gaps[gaps < 1, None]
        push = 0.4 * (1 - length) * apart / length
        np.add.at(points, first, push)
        np.subtract.at(points, second, push)
    return points


def _shelve(shapes: list[Points], width: float) -> list[Points]:
    """Set the shapes in centred rows from the top, as words are set in lines."""
    rows: list[list[Points]] = []
    used = math.inf
    for shape in shapes:
        if used + shape[:, 0].max() > width + _GAP:
            rows.append([])
            used = 0.0
        rows[-1].append(shape + np.array([used, -shape[:, 1].max() / 2]))
        used += shape[:, 0].max() + _GAP
    placed = []
    top = 0.0
    for row in rows:
        right, half_height = np.concatenate(row).max(axis=0)
        placed += [shape + np.array([(width - right) / 2, top - half_height]) for shape in row]
        top -= 2 * half_height + _GAP
    return placed


def _rows(count: int, width: float, top: float, step: float) -> Points:
    n_rows = math.ceil(count / (int(width / step) + 1))
    per_row = math.ceil(count / n_rows)
    row, column = np.divmod(np.arange(count), per_row)
    return np.column_stack([step * (column - (per_row - 1) / 2) + width / 2, top - 1.2 * row])
