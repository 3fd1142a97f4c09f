"""Labels beside nodes that never cover each other."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mscore._display.style import INK, QUIET, plain

_LONGEST_LABEL = 24
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
_APPEAL = np.array([1.0, 0.9, 0.2, 0.2])  # a label beside its node needs the most room
_BACKGROUND = {"boxstyle": "round,pad=0.08", "facecolor": "white", "lw": 0, "alpha": 0.75}


class NodeLabels(Artist):
    """Adds a label for each node to ``ax``, and finds each a free side whenever it is drawn.

    Only then is the size of the page known. Nodes with more bonds choose first, each leaning
    towards its direction in ``away``. A label with no free side is hidden.
    """

    def __init__(
        self,
        ax: Axes,
        labels: Sequence[Hashable],
        points: NDArray[np.float64],
        diameters: NDArray[np.float64],
        font_size: float,
        degree: NDArray[np.integer],
        away: NDArray[np.float64],
    ) -> None:
        super().__init__()
        self._points, self._diameters = points, diameters
        self._order = np.argsort(-degree, kind="stable")
        self._sides = _SIDES[
            np.argsort(-(away @ _SIDES.T * _APPEAL + 0.3 * _APPEAL), kind="stable")
        ]
        self._texts = [
            ax.annotate(
                plain(label, limit=_LONGEST_LABEL),
                (x, y),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=font_size,
                color=INK if n_bonds else QUIET,
                bbox=_BACKGROUND,
                in_layout=False,
            )
            for label, (x, y), n_bonds in zip(labels, points, degree, strict=True)
        ]
        self.set(zorder=0, in_layout=False)  # before the texts that it moves
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        pixels = renderer.points_to_pixels(1.0)
        centres = self.axes.transData.transform(self._points)
        radii = self._diameters[:, None] * pixels / 2
        taken = np.hstack([centres - 0.8 * radii, centres + 0.8 * radii])
        page = self.axes.bbox
        for node in self._order:
            text = self._texts[node]
            text.set_visible(True)
            half = text.get_window_extent(renderer).size / 2 + np.array([0.7, 0.2]) * pixels
            offsets = self._sides[node] * (half + radii[node] + 0.6 * pixels)
            boxes = np.hstack([centres[node] + offsets - half, centres[node] + offsets + half])
            inside = ((boxes[:, :2] >= page.min) & (boxes[:, 2:] <= page.max)).all(axis=1)
            free = np.flatnonzero(inside & ~_overlaps(boxes, taken))
            text.set_visible(free.size > 0)
            if free.size:
                text.xyann = tuple(offsets[free[0]] / pixels)
                taken = np.vstack([taken, boxes[free[0]]])


def _overlaps(boxes: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which boxes (left, bottom, right, top) meet any of the others."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.asarray(np.any(meets.all(axis=2), axis=1))
