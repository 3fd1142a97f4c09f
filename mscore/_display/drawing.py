"""Draw a network as nodes and lines, with Matplotlib."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from mscore._data.graph import Graph
from mscore._display.layout import Points, spacing
from mscore._display.node_labels import LONGEST_LABEL, place_labels
from mscore._display.scene import Scene, graph_scene, group_names, label_room, own_points
from mscore._display.style import GREY, INK, QUIET, axes, plain

_BACKGROUND = {"boxstyle": "round,pad=0.08", "facecolor": "white", "lw": 0, "alpha": 0.75}
_LETTERS_PER_INCH = 15
_DASHES = (0, (3, 1.6))


def layout(network: Graph, groups: Any = None) -> dict[Hashable, tuple[float, float]]:
    """Each label's (x, y) in the unit square, the same every time. Draw both to one scale."""
    points = own_points(network, group_names(network, groups))
    return dict(zip(network.labels, map(tuple, points.tolist()), strict=True))


def figure_size(network: Graph) -> tuple[float, float]:
    """Inches enough for the network's nodes."""
    room = network.n_variables * label_room(network)
    return 9.0, float(np.clip(1.8 + 0.66 * np.sqrt(room), 3, 9.5))


def plot_network(
    network: Graph, *, ax: Axes | None = None, positions: Any = None, groups: Any = None
) -> Axes:
    """Draw bonds as lines, wide if strong and dashed if negative, and nodes in a group's colour.

    ``positions`` and ``groups`` map labels to (x, y) and to a group's name. Nodes without bonds
    are smaller. A label is left out where it would cover another; zooming in brings it back.
    """
    scene = graph_scene(network, groups, positions)
    shown, points = scene.shown, scene.points
    bonded = shown.bonds.degrees(len(points)) > 0

    ax = axes(ax, size=figure_size(shown))
    _frame(ax, points, stretch=positions is None)
    diameter = _node_diameter(ax, points)
    diameters = np.where(bonded, diameter, max(0.6 * diameter, 3.5))
    _draw_bonds(ax, scene)
    _draw_nodes(ax, scene, diameters, bonded)
    font_size = float(np.clip(0.8 * diameter, 5.5, 11 - label_room(shown)))
    _NodeLabels(ax, scene, diameters, font_size, bonded)
    draw_legend(ax, scene)
    return ax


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
    return float(np.clip(0.4 * spacing(points) * scale, 4.5, 14))


def _draw_bonds(ax: Axes, scene: Scene) -> None:
    bonds = scene.shown.bonds
    for key in scene.bond_keys:
        start, end = (scene.points[ends[key.members]] for ends in (bonds.first, bonds.second))
        colors = to_rgba_array(key.color, alpha=scene.opacities[key.members])
        lines = LineCollection(
            list(np.stack([start, end], axis=1)),
            colors=colors,
            lw=scene.line_widths[key.members],
            ls=_DASHES if key.dashed else "solid",
            zorder=1,
        )
        ax.add_collection(lines)
        if scene.shown.directed:  # a head two thirds along, where no node or label covers it
            along = (end - start) / np.maximum(np.hypot(*(end - start).T), 1e-12)[:, None]
            head: dict[str, Any] = {"headwidth": 8, "headlength": 10, "headaxislength": 9}
            ax.quiver(
                *((start + 2 * end) / 3).T,
                *along.T,
                color=colors,
                angles="xy",
                pivot="middle",
                units="inches",
                scale=8,
                width=0.0125,
                **head,
            )


def _draw_nodes(
    ax: Axes, scene: Scene, diameters: NDArray[np.float64], bonded: NDArray[np.bool_]
) -> None:
    def scatter(chosen: Any, color: Any, marker: str = "o") -> None:
        sizes = diameters[chosen] ** 2 * (1 if marker in "o^v" else 0.75)
        x, y = scene.points[chosen].T
        ax.scatter(x, y, s=sizes, color=color, marker=marker, ec="white", lw=0.6, zorder=2)

    if scene.names is None:
        scatter(slice(None), np.where(bonded, INK, GREY))
    for key in scene.group_keys:
        scatter(key.members, key.color, key.marker)


class _NodeLabels(Artist):
    """Places the labels whenever they are drawn, since only then is the page's size known."""

    def __init__(
        self, ax: Axes, scene: Scene, diameters: np.ndarray, font_size: float, bonded: np.ndarray
    ) -> None:
        super().__init__()
        self._scene, self._diameters = scene, diameters
        self._texts = [
            ax.annotate(
                plain(label, limit=LONGEST_LABEL),
                (x, y),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=font_size,
                color=INK if has_bonds else QUIET,
                bbox=_BACKGROUND,
                in_layout=False,
            )
            for label, (x, y), has_bonds in zip(
                scene.shown.labels, scene.points, bonded, strict=True
            )
        ]
        self.set(zorder=0, in_layout=False)  # before the texts that it moves
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        pixels = renderer.points_to_pixels(1.0)
        for text in self._texts:
            text.set_visible(True)
        offsets = place_labels(
            self._scene.shown.bonds,
            self.axes.transData.transform(self._scene.points) / pixels,
            self._diameters / 2,
            np.array([text.get_window_extent(renderer).size for text in self._texts]) / pixels,
            self.axes.bbox.get_points() / pixels,
        )
        for text, offset in zip(self._texts, offsets, strict=True):
            text.set_visible(not np.isnan(offset[0]))
            text.xyann = tuple(np.nan_to_num(offset))


def draw_legend(ax: Axes, scene: Scene) -> None:
    """The legend and the scene's remark, below the axes."""
    ax.set_xlabel(scene.remark, fontsize=9, color=INK)
    entries = [key for key in scene.legend if key.marker or not scene.matrix]
    if not entries:
        return
    names = [plain(key.name, limit=28) for key in entries]
    keys = [
        Line2D([], [], color=key.color, linestyle="", marker=key.marker)
        if key.marker
        else Line2D([], [], color=key.color, lw=1.6, ls=_DASHES if key.dashed else "solid")
        for key in entries
    ]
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
