"""Draw a network as a matrix, with Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from mscore._data.graph import Graph
from mscore._display.drawing import draw_legend
from mscore._display.node_labels import LONGEST_LABEL
from mscore._display.scene import full_weight, matrix_scene
from mscore._display.style import NEGATIVE, POSITIVE, axes, plain

_MOST_LABELS = 80
_COLORS = LinearSegmentedColormap.from_list("bonds", [NEGATIVE, "white", POSITIVE])


def plot_matrix(network: Graph, *, ax: Axes | None = None, order: Any = "community") -> Axes:
    """See ``Network.plot_matrix``."""
    scene = matrix_scene(network, order)
    bonds, n, place = scene.shown.bonds, scene.shown.n_variables, scene.points[:, 0].astype(int)
    signed = np.zeros((n, n))
    signed[place[bonds.first], place[bonds.second]] = np.copysign(
        bonds.weight, bonds.columns["sign"]
    )
    if not network.directed:
        signed += signed.T

    ax = axes(ax, size=(7.5, 7))
    limit = full_weight(bonds)
    image = ax.imshow(signed, cmap=_COLORS, vmin=-limit, vmax=limit, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.6, label=(bonds.measure or "sign").replace("_", " "))
    for key in scene.group_keys:
        rows = place[key.members]
        corner, side = rows.min() - 0.5, len(rows)
        ax.fill(*(corner + side * np.array([[0, 1, 1, 0], [0, 0, 1, 1]])), fill=False, ec=key.color)
    labelled = np.argsort(place) if n <= _MOST_LABELS else np.zeros(0, int)
    labels = [plain(scene.shown.labels[node], limit=LONGEST_LABEL) for node in labelled]
    size = float(np.clip(380 / n, 4.5, 10))
    ax.xaxis.tick_top()
    ax.set_xticks(place[labelled], labels, fontsize=size, rotation=90)
    ax.set_yticks(place[labelled], labels, fontsize=size)
    ax.tick_params(length=0)
    ax.set(frame_on=False, ylabel="source (rows) to target (columns)" if network.directed else "")
    draw_legend(ax, scene)
    return ax
