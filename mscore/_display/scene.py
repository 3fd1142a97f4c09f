"""What a picture of a network shows, and where, whether Matplotlib or the SVG writer draws it."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas import Series, isna
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from mscore._data import measures
from mscore._data.bonds import Bonds
from mscore._data.graph import Graph
from mscore._display.layout import Points, place_nodes
from mscore._display.style import GREY, NEGATIVE, PALETTE, POSITIVE, QUIET, group_colors

# Past these numbers a picture is only ink, so it shows the strongest bonds and says so.
_MOST_NODES = 1000
_MOST_BONDS = 3000
_MOST_IN_MATRIX = 12_000
_MOST_GROUPS_IN_LEGEND = 30
_DENSE_DEGREE = 7
_MARKERS = "osD^v"
_SIGNS = ((1, "positive ", POSITIVE), (-1, "negative ", NEGATIVE), (0, "unsigned ", QUIET))


@dataclass(frozen=True)
class Key:
    """An entry of a legend, and the nodes or bonds that it stands for."""

    name: str
    color: str
    members: NDArray[np.bool_]
    marker: str = ""  # Matplotlib's name for a node's shape
    dashed: bool = False


@dataclass(frozen=True)
class Scene:
    """The part of a network that is drawn. ``points`` are places in a graph, or in a matrix."""

    shown: Graph
    points: Points
    names: list[Hashable] | None  # each node's group
    remark: str
    matrix: bool = False

    @property
    def bond_keys(self) -> list[Key]:
        """In a graph, colour is left to the groups if there are any."""
        signs, neutral = self.shown.bonds.columns["sign"], self.names and not self.matrix
        return [
            Key(
                name + self.shown.noun,
                QUIET if neutral and sign > 0 else color,
                members,
                "",
                sign < 0,
            )
            for sign, name, color in _SIGNS
            if (members := signs == sign).any()
        ]

    @property
    def group_keys(self) -> list[Key]:
        names = self.names or []
        colors = group_colors(name for name in names if name is not None)
        if None in names:
            colors[None] = GREY
        # Eleven colours and five shapes: shape helps colour-blind readers, and 55 groups differ.
        markers = _MARKERS if len(colors) > len(PALETTE) // 2 and not self.matrix else "o"
        return [
            Key(
                "no group" if group is None else str(group),
                color,
                np.array([name == group for name in names]),
                markers[number % len(markers)],
            )
            for number, (group, color) in enumerate(colors.items())
        ]

    @property
    def legend(self) -> list[Key]:
        keys = self.group_keys
        if (more := len(keys) - _MOST_GROUPS_IN_LEGEND) > 0:
            keys[-more:] = [Key(counted(more, "more group"), "none", np.zeros(0, bool), "o")]
        return keys + self.bond_keys

    @property
    def line_widths(self) -> NDArray[np.float64]:
        """In points, in proportion to weight, above the thinnest that shows."""
        widest = np.clip(24 / np.sqrt(len(self.points)), 1.6, 4)
        return np.maximum(widest * relative_weight(self.shown.bonds), 0.4)

    @property
    def opacities(self) -> NDArray[np.float64]:
        """Lines fade where they crowd, and a node's only bond stays plain to see."""
        bonds = self.shown.bonds
        if self.matrix:
            return 0.12 + 0.88 * relative_weight(bonds)
        degree = bonds.degrees(len(self.points))
        crowd = np.minimum(degree[bonds.first], degree[bonds.second])
        return np.clip((1.5 + 2 * relative_weight(bonds)) / crowd**0.85, 0.08, 0.85)


def graph_scene(network: Graph, groups: Any = None, positions: Any = None) -> Scene:
    """Nodes and lines. ``groups`` and ``positions`` map labels to a name and to (x, y)."""
    shown = legible_part(network)
    names = group_names(shown, groups)
    points = own_points(shown, names) if positions is None else _given_points(shown, positions)
    return Scene(shown, points, names, remark(network, shown))


def matrix_scene(network: Graph, order: Any = "community") -> Scene:
    """A row and a column for each node. See ``Network.plot_matrix`` for ``order``."""
    shown = legible_part(network, _MOST_IN_MATRIX)
    n, names = shown.n_variables, None
    if order is None:
        ranks = np.arange(n)
    elif isinstance(order, str | Mapping | Series):
        community = measures.communities(shown.bonds, n)
        if not isinstance(order, str) or order in shown.attributes:
            names = group_names(shown, order)
        elif order == "community":
            several = np.bincount(community)[community] > 1
            names = [
                f"community {c}" if s else None for c, s in zip(community, several, strict=True)
            ]
        else:
            known = ", ".join(map(repr, ["community", *shown.attributes]))
            raise InputError(f"order must be {known}, groups or a list of labels, not {order!r}.")
        assert names is not None
        strength = measures.local(shown.bonds, n, False)["strength"]
        group = [
            (name is None, re.sub(r"\d+", lambda m: m[0].zfill(9), str(name))) for name in names
        ]
        ranks = np.argsort(sorted(range(n), key=lambda i: (group[i], community[i], -strength[i])))
    else:
        place = {label: at for at, label in enumerate(order)}
        if missing := [label for label in shown.labels if label not in place]:
            raise InputError(f"order must list every label, and lacks {name_some(missing)}.")
        ranks = np.argsort(np.argsort([place[label] for label in shown.labels]))
    return Scene(shown, np.column_stack([ranks, ranks]), names, remark(network, shown), True)


def is_dense(network: Graph) -> bool:
    """Whether lines would make a ball, so that a matrix shows more."""
    degree = network.bonds.degrees(network.n_variables)
    return bool(network.n_bonds and degree[degree > 0].mean() > _DENSE_DEGREE)


def full_weight(bonds: Bonds) -> float:
    """The weight that is drawn fullest. Among many bonds, a few outliers do not set it."""
    return float(np.quantile(bonds.weight, 0.99, method="higher") or 1) if len(bonds) else 1.0


def relative_weight(bonds: Bonds) -> NDArray[np.float64]:
    """Each bond's weight, from 0 to 1."""
    return np.minimum(bonds.weight / full_weight(bonds), 1)


def legible_part(network: Graph, most_bonds: int = _MOST_BONDS) -> Graph:
    """The network, or as many of its strongest bonds as one picture can hold.

    The strongest spanning forest is drawn too, so that what is connected looks connected.
    """
    if network.n_bonds <= most_bonds and network.n_variables <= _MOST_NODES:
        return network
    bonds = network.bonds.ranked(network.bonds.weight)
    ends = np.column_stack([bonds.first, bonds.second]).ravel()
    arrivals = np.sort(np.unique(ends, return_index=True)[1]) // 2  # each node's strongest bond
    shape = (network.n_variables, network.n_variables)
    ranks = csr_array((np.arange(len(bonds)) + 1.0, (bonds.first, bonds.second)), shape=shape)
    forest = minimum_spanning_tree(ranks).data.astype(int) - 1
    drawn = np.union1d(np.arange(min(len(bonds), most_bonds)), forest)
    if len(arrivals) > _MOST_NODES:
        drawn = drawn[drawn < arrivals[_MOST_NODES]]
    bonds = bonds.take(drawn)
    if network.n_variables <= _MOST_NODES:
        return replace(network, bonds=bonds)
    kept = np.union1d(bonds.first, bonds.second) if len(bonds) else np.arange(_MOST_NODES)
    first, second = (
        np.searchsorted(kept, end).astype(np.int32) for end in (bonds.first, bonds.second)
    )
    labels = [network.labels[node] for node in kept.tolist()]
    attributes = {name: [of[node] for node in kept] for name, of in network.attributes.items()}
    bonds = replace(bonds, first=first, second=second)
    return replace(network, labels=labels, bonds=bonds, attributes=attributes)


def remark(network: Graph, shown: Graph) -> str:
    """What a picture of ``shown`` must say of itself."""
    parts = [] if network.n_bonds else [f"No {network.noun}s were found."]
    if shown.n_bonds < network.n_bonds:
        whole = counted(network.n_bonds, network.noun)
        parts.append(f"Only {shown.n_bonds:,} of {whole} are drawn, by strength.")
    if hidden := network.n_variables - shown.n_variables:
        parts.append(f"Not drawn: {counted(hidden, 'variable')}.")
    return " ".join(parts)


def group_names(network: Graph, groups: Any) -> list[Hashable] | None:
    """Each node's group, or None for a node that has none."""
    if isinstance(groups, str) and groups in network.attributes:
        return list(network.attributes[groups])
    if groups is None:
        return None
    if not isinstance(groups, Mapping | Series):
        raise InputError("groups must be a dict or a Series from each label to its group.")
    group_of = {label: group for label, group in groups.items() if isna(group) is not True}
    if group_of and not any(label in groups for label in network.labels):
        raise InputError(
            f"groups names none of the variables. It has {name_some(group_of, 5)}, and the "
            f"network has {name_some(network.labels, 5)}."
        )
    return [group_of.get(label) for label in network.labels]


def own_points(network: Graph, names: list[Hashable] | None) -> Points:
    """Where the nodes go: the stronger a bond, the shorter."""
    bonds = network.bonds
    lengths = 1 / (1 + relative_weight(bonds))
    ends = bonds.first, bonds.second
    return place_nodes(network.n_variables, ends, lengths, names, label_room(network))


def label_room(network: Graph) -> float:
    """How many times wider than a ticker the labels are, within what a page can offer."""
    letters = np.percentile([len(str(label)) for label in network.labels], 80)
    return float(np.clip(letters / 6, 1, 3))


def _given_points(network: Graph, positions: Any) -> Points:
    if not isinstance(positions, Mapping):
        raise InputError("positions must be a dict from each label to its (x, y).")
    if missing := [label for label in network.labels if label not in positions]:
        raise InputError(f"positions has no (x, y) for {name_some(missing)}.")
    try:
        points = np.array([positions[label] for label in network.labels], dtype=float)
    except (TypeError, ValueError):
        points = np.array([np.nan])
    if points.shape != (network.n_variables, 2) or not np.isfinite(points).all():
        raise InputError("Each entry of positions must be two finite numbers, (x, y).")
    return points
