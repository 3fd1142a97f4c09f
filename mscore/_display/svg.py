"""A network as SVG: figures/network.svg, and the picture that a report's reader can explore.

It is written without Matplotlib, so that every bond can carry its ends and its weight, and so
that a small run need not wait for that library.
"""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mscore._data.graph import Graph
from mscore._display import templates
from mscore._display.layout import spacing
from mscore._display.node_labels import LONGEST_LABEL, place_labels
from mscore._display.scene import Scene, full_weight, graph_scene, is_dense, matrix_scene
from mscore._display.style import GREY, INK, shortened

_WIDTH, _HEIGHT, _MARGIN = 720, 600, 34
# Font sizes in the picture's own units. A phone shows it at half size.
_FONTS = {"wide": 12, "narrow": 22}
_SHAPES = {  # of radius 1
    "o": "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0",
    "s": "M-.85-.85h1.7v1.7h-1.7z",
    "D": "M0-1.2L1.2 0 0 1.2-1.2 0z",
    "^": "M0-1.2L1.1.9H-1.1z",
    "v": "M0 1.2L1.1-.9H-1.1z",
}


@dataclass(frozen=True)
class Picture:
    """A network as lines or, if it is dense, as a matrix ordered by group or by community."""

    network: Graph
    groups: Any = None
    positions: Any = None
    title: str = "The network"
    caption: str = ""  # follows the sentence on how to read it

    @cached_property
    def scene(self) -> Scene:
        if is_dense(self.network):
            return matrix_scene(self.network, "community" if self.groups is None else self.groups)
        return graph_scene(self.network, self.groups, self.positions)

    @property
    def measure(self) -> str:
        return (self.network.bonds.measure or "weight").replace("_", " ")

    @property
    def key(self) -> str:
        """How to read it."""
        scene, noun = self.scene, self.network.noun
        if not self.network.n_bonds:
            return scene.remark
        full = f"{self.measure} of {full_weight(scene.shown.bonds):.2g} or more"
        if scene.matrix:
            way = ", from its row to its column" if self.network.directed else ""
            return f"Each square is a {noun}{way}. The darkest have a {full}. {scene.remark}"
        return f"Wider lines are stronger {noun}s. The widest have a {full}. {scene.remark}"

    @cached_property
    def _parts(self) -> dict[str, Any]:
        scene = self.scene
        bonds = scene.shown.bonds
        colors, dashed = np.empty(len(bonds), object), np.zeros(len(bonds), bool)
        for key in scene.bond_keys:
            colors[key.members], dashed[key.members] = key.color, key.dashed
        columns = {
            "a": bonds.first,
            "b": bonds.second,
            "weight": np.array(
                [f"{w:.3g}" for w in np.copysign(bonds.weight, bonds.columns["sign"])]
            ),
            "color": colors,
            "dashed": dashed,
            "width": (4 / 3 * scene.line_widths).round(2),
            "opacity": scene.opacities.round(2),
        }
        parts = _matrix(scene) if scene.matrix else _graph(scene)
        columns["path"] = np.array(parts.pop("paths"))
        return {**parts, "bonds": _records(columns)[::-1]}  # the best supported on top

    def svg(self, *, alone: bool) -> str:
        """The picture. In a file of its own it holds its legend, and labels of one size only."""
        legend = [(key, shortened(key.name, 28)) for key in self.scene.legend] if alone else []
        columns = int(_WIDTH // (50 + 7 * max((_letters(name) for _, name in legend), default=9)))
        return templates.render(
            "network.svg",
            **self._parts,
            picture=self,
            alone=alone,
            legend=legend,
            columns=columns,
            shapes=_SHAPES,
            width=_WIDTH,
        )


def write_picture(network: Graph | Picture, staging: Path) -> None:
    """Write figures/network.svg in a staging folder."""
    picture = network if isinstance(network, Picture) else Picture(network)
    (staging / "figures").mkdir(exist_ok=True)
    (staging / "figures" / "network.svg").write_text(picture.svg(alone=True), "utf-8")


def _graph(scene: Scene) -> dict[str, Any]:
    bonds, n = scene.shown.bonds, len(scene.points)
    points = (scene.points - scene.points.min(axis=0)) * (1, -1)
    span = np.maximum(np.ptp(points, axis=0), 1e-9)
    room = np.array([_WIDTH - 3 * _MARGIN, _HEIGHT - 2 * _MARGIN])
    # Either way may stretch somewhat, and a handful of nodes do not spread over the page.
    scale = np.minimum(room / span, min(1.6 * (room / span).min(), 170 / (spacing(points) or 1)))
    height = int(span[1] * scale[1] + 2 * _MARGIN)
    points = (points - (points.max(axis=0) + points.min(axis=0)) / 2) * scale
    points = (points + np.array([_WIDTH, height]) / 2).round(1)
    bonded, radius = bonds.degrees(n) > 0, np.clip(0.2 * spacing(points), 3.5, 9)
    radii = np.where(bonded, radius, max(0.6 * radius, 2.5)).round(1)

    start, end = points[bonds.first], points[bonds.second]
    paths = [f"M{x:g} {y:g}L{u:g} {v:g}" for x, y, u, v in np.hstack([start, end]).tolist()]
    if scene.shown.directed:  # a head two thirds along, where no node or label covers it
        along = (end - start) / np.maximum(np.hypot(*(end - start).T), 1e-9)[:, None]
        tip, across = (start + 2 * end) / 3 + 4 * along, 4 * along[:, ::-1] * (1, -1)
        heads = np.hstack([tip - 8 * along + across, tip, tip - 8 * along - across]).round(1)
        paths = [f"{p}M{' '.join(map(str, h))}" for p, h in zip(paths, heads.tolist(), strict=True)]

    names, labels = _names(scene), []
    for view, font in _FONTS.items():
        sizes = np.array([(0.6 * font * _letters(name), 1.05 * font) for name in names])
        page = np.array([(0, 0), (_WIDTH, height)], float)
        at = (points + place_labels(bonds, points, radii, sizes, page)).round(1)
        placed = [(i, *at[i], "middle", False, names[i]) for i in range(n) if np.isfinite(at[i, 0])]
        labels.append((view, font, placed))
    colors, shapes = np.where(bonded, INK, GREY).astype(object), np.full(n, "o")
    for key in scene.group_keys:
        colors[key.members], shapes[key.members] = key.color, key.marker
    nodes = {
        "path": np.array([_SHAPES[shape] for shape in shapes]),
        "place": np.array(
            [f"translate({x:g} {y:g})scale({r:g})" for (x, y), r in zip(points, radii, strict=True)]
        ),
        "color": colors,
    }
    return {
        "height": height,
        "frame": "",
        "paths": paths,
        "nodes": _records(nodes),
        "labels": labels,
    }


def _matrix(scene: Scene) -> dict[str, Any]:
    bonds, n, place = scene.shown.bonds, len(scene.points), scene.points[:, 0]
    names = _names(scene)
    gutter = float(np.clip(7 * max(map(_letters, names)), 40, 130)) + 14 if n <= 75 else 20.0
    side = _HEIGHT - gutter
    cell, left = side / n, (_WIDTH + gutter - side) / 2
    paths = [
        f"M{j} {i}h1v1h-1z" + ("" if scene.shown.directed else f"M{i} {j}h1v1h-1z")
        for i, j in zip(place[bonds.first].tolist(), place[bonds.second].tolist(), strict=True)
    ]
    colors = np.full(n, GREY, object)
    for key in scene.group_keys:
        colors[key.members] = key.color
    frame, strip = f"translate({left:g} {gutter:g})scale({cell:g})", round(8 / cell, 2)
    nodes = {
        "path": np.array(
            [
                f"M{-1.3 * strip:g} {i}h{strip}v1h-{strip}z"
                f"M{i} {-1.3 * strip:g}v{strip}h1v-{strip}z"
                for i in place
            ]
        ),
        "place": np.full(n, frame),
        "color": colors,
    }
    labels = []
    for view, wished in _FONTS.items():
        font, placed = min(wished, int(1.15 * cell)), []
        if font >= 0.65 * wished:
            for i, along in enumerate(((place + 0.5) * cell).round(1)):
                name = shortened(names[i], max(3, int((left - 14) / (0.6 * font))))
                placed.append((i, left - 14, gutter + along, "end", False, name))
                if view == "wide":
                    name = shortened(names[i], int((gutter - 14) / (0.56 * font)))
                    placed.append((i, left + along, gutter - 14, "start", True, name))
        labels.append((view, font, placed))
    return {
        "height": _HEIGHT,
        "frame": frame,
        "paths": paths,
        "nodes": _records(nodes),
        "labels": labels,
    }


def _names(scene: Scene) -> list[str]:
    return [shortened(label, LONGEST_LABEL) for label in scene.shown.labels]


def _letters(name: str) -> float:
    """A name's width in letters. Capitals are wide, and Chinese and Japanese ones wider."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in name)
    return len(name) + 0.7 * wide + 0.15 * sum(map(str.isupper, name))


def _records(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
