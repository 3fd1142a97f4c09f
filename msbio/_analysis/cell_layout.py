"""What the cells of a study are: squares of a grid, ranges of a quantity, or labels."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

POSITION = "position"


def cross(divisions: list[np.ndarray]) -> np.ndarray:
    """Number from 0 the combinations that occur of several codes, each of them −1 or more."""
    codes = divisions[0]
    for more in divisions[1:]:
        codes = pd.factorize(codes.astype(np.int64) * (more.max() + 2) + more, sort=True)[0]
    return codes


@dataclass(frozen=True, eq=False)
class CellLayout:
    """Cells are numbered from 0, with the last axis running fastest.

    ``name`` is what divides the bins into cells, or None if nothing does. A grid has ``edges``
    along each axis, in ``unit``; other layouts have one of ``labels`` for each cell. A crossing
    has ``parts``: each layout that was crossed, with the number in it of every cell.
    """

    name: str | None
    edges: tuple[np.ndarray, ...] = ()
    labels: tuple[object, ...] = ()
    unit: str = ""
    parts: tuple[tuple["CellLayout", np.ndarray], ...] = ()

    @classmethod
    def crossed(
        cls, parts: list[tuple["CellLayout", np.ndarray]]
    ) -> tuple["CellLayout", np.ndarray]:
        """The combinations that occur among several divisions of the bins, and each bin's."""
        if len(parts) == 1:
            return parts[0]
        cells = cross([numbers for _, numbers in parts])
        example = np.unique(cells, return_index=True)[1]
        own = tuple((layout, numbers[example]) for layout, numbers in parts)
        words = zip(*(np.array(layout.describe())[numbers] for layout, numbers in own), strict=True)
        name = " and ".join(str(layout.name) for layout, _ in parts)
        return cls(name, labels=tuple("; ".join(row) for row in words), parts=own), cells

    @property
    def main(self) -> "CellLayout":
        """What maps and the position test follow: of a crossing, its first part."""
        return self.parts[0][0] if self.parts else self

    @property
    def noun(self) -> str:
        """What a cell is called in prose, where a neuroscientist's cell is a neuron."""
        return "spatial bin" if self.name == POSITION else "condition"

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges) or (len(self.labels),)

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return ("x", "y")[: len(self.edges)] if self.name == POSITION else (self.name or "cell",)

    @property
    def axis_titles(self) -> tuple[str, ...]:
        return tuple(f"{name} ({self.unit})" if self.unit else name for name in self.axis_names)

    def table(self) -> pd.DataFrame:
        """Each cell's centre, or its label."""
        if self.parts:
            columns = [
                layout.table().iloc[numbers].rename(columns={"label": layout.name})
                for layout, numbers in self.parts
            ]
            tables = [table.reset_index(drop=True) for table in columns]
            table = pd.concat([pd.DataFrame({"label": self.labels}), *tables], axis=1)
            return table.loc[:, ~table.columns.duplicated()]
        if not self.edges:
            return pd.DataFrame({"label": self.labels})
        centres = np.meshgrid(*((e[:-1] + e[1:]) / 2 for e in self.edges), indexing="ij")
        names = self.axis_names if self.name == POSITION else ("label",)
        return pd.DataFrame({name: c.ravel() for name, c in zip(names, centres, strict=True)})

    def describe(self) -> list[str]:
        """Each cell in words, such as ``"x 0 to 7.5, y 15 to 22.5"``."""
        if not self.edges:
            return [str(label) for label in self.labels]
        ranges = [
            [
                f"{name} {low:.4g} to {high:.4g}"
                for low, high in itertools.pairwise(edges.round(9) + 0)
            ]
            for name, edges in zip(self.axis_names, self.edges, strict=True)
        ]
        return [", ".join(parts) for parts in itertools.product(*ranges)]

    def merged(self, per_axis: int) -> tuple["CellLayout", np.ndarray]:
        """Cells joined into at most ``per_axis`` a side, and each old cell's new number."""
        if self.parts:
            layout, numbers = self.main.merged(per_axis)
            return layout, numbers[self.parts[0][1]]
        counts = [min(per_axis, size) for size in self.shape]
        along = [np.arange(size) * n // size for size, n in zip(self.shape, counts, strict=True)]
        numbers = np.ravel_multi_index(np.ix_(*along), counts).ravel()
        cuts = [np.searchsorted(new, np.arange(new[-1] + 2)) for new in along]
        if self.edges:
            edges = tuple(e[cut] for e, cut in zip(self.edges, cuts, strict=True))
            return CellLayout(self.name, edges, unit=self.unit), numbers
        runs = [self.labels[start:stop] for start, stop in itertools.pairwise(cuts[0])]
        labels = tuple(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
        return CellLayout(self.name, labels=labels), numbers
