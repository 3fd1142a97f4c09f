"""Labels beside nodes that never cover each other."""

import numpy as np
from numpy.typing import NDArray

from mscore._data.bonds import Bonds
from mscore._display.layout import Points

LONGEST_LABEL = 24
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
_APPEAL = np.array([1.0, 0.9, 0.2, 0.2])  # a label beside its node needs the most room


def place_labels(
    bonds: Bonds, centres: Points, radii: NDArray[np.float64], sizes: Points, page: Points
) -> Points:
    """Each label's offset from its node, or NaN if it has no free side within the ``page``.

    Nodes with more bonds choose first, and lean away from their bonds.
    """
    leaning = _away_from_bonds(centres, bonds) @ _SIDES.T
    sides = _SIDES[np.argsort(-(leaning + 0.3) * _APPEAL, kind="stable")]
    taken = np.hstack([centres - 0.8 * radii[:, None], centres + 0.8 * radii[:, None]])
    placed = np.full(centres.shape, np.nan)
    for node in np.argsort(-bonds.degrees(len(centres)), kind="stable"):
        half = sizes[node] / 2 + np.array([0.7, 0.2])
        offsets = sides[node] * (half + radii[node] + 0.6)
        boxes = np.hstack([centres[node] + offsets - half, centres[node] + offsets + half])
        inside = ((boxes[:, :2] >= page[0]) & (boxes[:, 2:] <= page[1])).all(axis=1)
        free = np.flatnonzero(inside & ~_overlaps(boxes, taken))
        if free.size:
            placed[node] = offsets[free[0]]
            taken = np.vstack([taken, boxes[free[0]]])
    return placed


def _away_from_bonds(points: Points, bonds: Bonds) -> Points:
    """For each node, the direction in which its label would cover the fewest of its bonds."""
    along = points[bonds.second] - points[bonds.first]
    along /= np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    away = np.zeros_like(points)
    np.subtract.at(away, bonds.first, along)
    np.add.at(away, bonds.second, along)
    return away


def _overlaps(boxes: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which boxes (left, bottom, right, top) meet any of the others."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.asarray(np.any(meets.all(axis=2), axis=1))
