"""Draw a network."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from pandas import Series, isna
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from mscore._data.network import Bonds, Network
from mscore._display.layout import Points, place_nodes
from mscore._display.node_labels import NodeLabels
from mscore._display.style import (
    GREY,
    INK,
    NEGATIVE,
    PALETTE,
    POSITIVE,
    QUIET,
    axes,
    group_colors,
    plain,
)

# Past these numbers a picture is only ink, so it shows the strongest bonds and says so.
_MOST_NODES = 1000
_MOST_BONDS = 3000
_MOST_GROUPS_IN_LEGEND = 30
_LETTERS_PER_INCH = 15
_MARKERS = "osD^v"
_NO_GROUP = "no group"
_SIGNS = ((1, "positive bond", POSITIVE, "solid"), (-1, "negative bond", NEGATIVE, (0, (3, 1.6))))


def layout(network: Network, groups: Any = None) -> dict[Hashable, tuple[float, float]]:
    """Each label's (x, y) in the unit square, the same every time. Draw both to one scale."""
    points = _own_points(network, _group_names(network, groups))
    return dict(zip(network.labels, map(tuple, points.tolist()), strict=True))


def degrees(bonds: Bonds, n_nodes: int) -> NDArray[np.intp]:
    """Each node's number of bonds."""
    return np.bincount(np.concatenate([bonds.first, bonds.second]), minlength=n_nodes)


def figure_size(network: Network) -> tuple[float, float]:
    """Inches enough for the network's nodes."""
    room = network.n_variables * _label_room(network)
    return 9.0, float(np.clip(1.8 + 0.66 * np.sqrt(room), 3, 9.5))


def plot_network(
    network: Network, *, ax: Axes | None = None, positions: Any = None, groups: Any = None
) -> Axes:
    """Draw bonds as lines, dashed if negative, and nodes in the colour of their group.

    ``positions`` and ``groups`` map labels to (x, y) and to a group's name. Nodes without bonds
    are smaller. A label is left out where it would cover another; zooming in brings it back.
    """
    shown = _legible_part(network)
    names = _group_names(shown, groups)
    bonds = shown.bonds
    points = _own_points(shown, names) if positions is None else _given_points(shown, positions)
    degree = degrees(bonds, len(points))

    ax = axes(ax, size=figure_size(shown))
    _frame(ax, points, stretch=positions is None)
    diameter = _node_diameter(ax, points)
    diameters = np.where(degree > 0, diameter, max(0.6 * diameter, 3.5))
    bond_keys = _draw_bonds(ax, points, bonds, neutral=names is not None)
    group_keys = _draw_nodes(ax, points, diameters, degree > 0, names)
    font_size = float(np.clip(0.8 * diameter, 5.5, 11 - _label_room(shown)))
    NodeLabels(
        ax, shown.labels, points, diameters, font_size, degree, _away_from_bonds(points, bonds)
    )
    _draw_legend(ax, group_keys + bond_keys)
    if remark := _remark(network, shown):
        ax.set_xlabel(remark, fontsize=9, color=INK)
    return ax


def _legible_part(network: Network) -> Network:
    """The network, or as many of its strongest bonds as one picture can hold.

    The strongest spanning forest is drawn too, so that what is connected looks connected.
    """
    bonds = network.bonds
    ends = np.column_stack([bonds.first, bonds.second]).ravel()
    arrivals = np.sort(np.unique(ends, return_index=True)[1]) // 2  # each node's strongest bond
    shape = (network.n_variables, network.n_variables)
    ranks = csr_array((np.arange(len(bonds)) + 1.0, (bonds.first, bonds.second)), shape=shape)
    forest = minimum_spanning_tree(ranks).data.astype(int) - 1
    drawn = np.union1d(np.arange(min(len(bonds), _MOST_BONDS)), forest)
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
    return replace(network, labels=labels, bonds=replace(bonds, first=first, second=second))


def _remark(network: Network, shown: Network) -> str:
    parts = [] if network.n_bonds else ["No bonds were found."]
    if shown.n_bonds < network.n_bonds:
        parts.append(f"Only {shown.n_bonds:,} of {network.n_bonds:,} bonds are drawn, by strength.")
    if hidden := network.n_variables - shown.n_variables:
        parts.append(f"Not drawn: {counted(hidden, 'variable')}.")
    return " ".join(parts)


def _group_names(network: Network, groups: Any) -> list[Hashable] | None:
    """Each node's group, or None for a node that has none."""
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


def _own_points(network: Network, names: list[Hashable] | None) -> Points:
    bonds = network.bonds
    return place_nodes(network.n_variables, bonds.first, bonds.second, names, _label_room(network))


def _label_room(network: Network) -> float:
    """How many times wider than a ticker the labels are, within what a page can offer."""
    letters = np.percentile([len(str(label)) for label in network.labels], 80)
    return float(np.clip(letters / 6, 1, 3))


def _given_points(network: Network, positions: Any) -> Points:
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


def _frame(ax: Axes, points: Points, *, stretch: bool) -> None:
    """Bare axes with a margin. ``stretch`` lets the drawing widen somewhat to fill them."""
    margin = (np.ptp(points, axis=0).max() or 1.0) * (0.03 + 0.4 / len(points) ** 0.7)
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.margins(0)
    page, drawing = ax.get_window_extent(), ax.dataLim
    spare = page.width / page.height * drawing.height / drawing.width
    ax.set_aspect(1 / np.clip(spare, 1, 1.6) if stretch else 1, adjustable="datalim")
    ax.set(xticks=[], yticks=[], frame_on=False)


def _node_diameter(ax: Axes, points: Points) -> float:
    """In points: about a third of the usual distance between neighbours on the page."""
    if len(points) < 2:
        return 14.0
    inches = np.array(ax.get_window_extent().size) / ax.figure.dpi
    scale = 72 * np.min(inches / np.maximum(ax.dataLim.size, 1e-12))
    spacing = np.median(KDTree(points).query(points, k=2)[0][:, 1]) * scale
    return float(np.clip(0.4 * spacing, 4.5, 14))


def _away_from_bonds(points: Points, bonds: Bonds) -> Points:
    """For each node, the direction in which its label would cover the fewest of its bonds."""
    along = points[bonds.second] - points[bonds.first]
    along /= np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    away = np.zeros_like(points)
    np.subtract.at(away, bonds.first, along)
    np.add.at(away, bonds.second, along)
    return away


def _draw_bonds(ax: Axes, points: Points, bonds: Bonds, *, neutral: bool) -> list[Line2D]:
    """``neutral`` leaves colour to the groups, and draws positive bonds in grey."""
    degree = degrees(bonds, len(points))
    width = np.clip(11 / np.sqrt(len(points)), 0.6, 1.6)
    keys = []
    for sign, name, color, dashes in _SIGNS:
        chosen = bonds.take(bonds.columns["sign"] == sign)
        if not len(chosen):
            continue
        color = QUIET if neutral and sign > 0 else color
        # Lines fade where they crowd, and a node's only bond stays plain to see.
        crowd = np.minimum(degree[chosen.first], degree[chosen.second])
        colors = to_rgba_array(color, alpha=np.clip(2.5 / crowd**0.85, 0.08, 0.8))
        segments = list(np.stack([points[chosen.first], points[chosen.second]], axis=1))
        ax.add_collection(LineCollection(segments, colors=colors, lw=width, ls=dashes, zorder=1))
        keys.append(Line2D([], [], label=name, color=color, lw=1.6, ls=dashes))
    return keys


def _draw_nodes(
    ax: Axes,
    points: Points,
    diameters: NDArray[np.float64],
    bonded: NDArray[np.bool_],
    names: list[Hashable] | None,
) -> list[Line2D]:
    def scatter(chosen: Any, color: Any, marker: str = "o") -> None:
        sizes = diameters[chosen] ** 2 * (1 if marker in "o^v" else 0.75)
        x, y = points[chosen].T
        ax.scatter(x, y, s=sizes, color=color, marker=marker, ec="white", lw=0.6, zorder=2)

    if names is None:
        scatter(slice(None), np.where(bonded, INK, GREY))
        return []
    colors = group_colors(name for name in names if name is not None)
    if None in names:
        colors[None] = GREY
    keys = []
    for number, (group, color) in enumerate(colors.items()):
        # Eleven colours and five shapes: shape helps colour-blind readers, and 55 groups differ.
        marker = _MARKERS[number % len(_MARKERS)] if len(colors) > len(PALETTE) // 2 else "o"
        scatter(np.array([name == group for name in names]), color, marker)
        label = _NO_GROUP if group is None else plain(group, limit=28)
        keys.append(Line2D([], [], linestyle="", marker=marker, color=color, label=label))
    if len(keys) > _MOST_GROUPS_IN_LEGEND:
        more = counted(len(keys) - _MOST_GROUPS_IN_LEGEND, "more group")
        keys[_MOST_GROUPS_IN_LEGEND:] = [Line2D([], [], linestyle="", label=more)]
    return keys


def _draw_legend(ax: Axes, keys: list[Line2D]) -> None:
    if not keys:
        return
    names = [str(key.get_label()) for key in keys]
    letters = _LETTERS_PER_INCH * ax.get_window_extent().width / ax.figure.dpi
    columns = max(1, int(letters // (8 + np.percentile(list(map(len, names)), 80))))
    legend = ax.legend(
        keys,
        ["name"] * len(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=1.8,
    )
    # Set afterwards, because Matplotlib drops legend entries that begin with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
