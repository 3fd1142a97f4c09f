"""The per-cell networks of a study beside those of another method."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from msbio._analysis.cells import Cells
from msbio._analysis.tetrodes import TetrodeTest, tetrode_test
from mscore._base.errors import InputError
from mscore._base.text import counted
from mscore._display.page import notebook_html
from mscore._methods.options import Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class MethodComparison:
    """Another method on the same cells. Made by ``Study.compare``.

    Attributes
    ----------
    name, other_name : str
        The study's method and the other, such as "MS" and "PLM".
    overlap : float
        The share of the study's per-cell bonds that the other method finds in the same cell.
    cells : DataFrame
        A row per cell: the study's ``n_bonds`` and ``sparsity``, the same with ``_other``,
        ``n_bonds_other_null`` on shuffled bins, and ``n_common``.
    cell_edges : DataFrame
        The other method's bonds.
    tetrode : TetrodeTest
        The test of those bonds.
    """

    name: str
    other_name: str
    overlap: float
    cells: pd.DataFrame = field(repr=False)
    cell_edges: pd.DataFrame = field(repr=False)
    tetrode: TetrodeTest = field(repr=False)
    settings: dict[str, Any]
    noun: str = field(default="spatial bin", repr=False)

    def summary(self) -> dict[str, Any]:
        """The other method's figures by name."""
        return {
            "settings": self.settings,
            "overlap": self.overlap,
            "n_cell_bonds": len(self.cell_edges),
            "n_cell_bonds_null": int(self.cells["n_bonds_other_null"].sum()),
            "tetrode": self.tetrode.summary(),
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both methods' density of bonds against the time spent in each cell."""
        from msbio._output.plots import plot_comparison

        return plot_comparison(self.cells, self.name, self.other_name, ax)

    def __str__(self) -> str:
        text = (
            f"{self.other_name} finds {counted(len(self.cell_edges), 'bond')} in single "
            f"{self.noun}s, and {self.summary()['n_cell_bonds_null']:,} on shuffled bins."
        )
        if not math.isnan(self.overlap):
            text += f" It finds {self.overlap:.1%} of the bonds that {self.name} does."
        if not math.isnan(self.tetrode.z_permutation):
            text += f" Its tetrode permutation z is {self.tetrode.z_permutation:.1f}."
        return text

    def _repr_html_(self) -> str:
        return notebook_html(str(self), (), self.cells)


def compare_methods(
    cells: Cells,
    options: Options,
    table: pd.DataFrame,
    edges: pd.DataFrame,
    units: pd.DataFrame,
    other: Options,
    *,
    seed: int,
    **workers: Any,
) -> MethodComparison:
    """Run ``other`` on the cells, real and shuffled. ``options`` gave ``table`` and ``edges``."""
    require_different(options, other)
    n_null = cells.shuffled(seed).infer(other, **workers).table["n_bonds"]
    found = cells.infer(other, **workers)
    keys = ["cell", "source", "target"]
    common = edges[keys].merge(found.edges[keys])
    table = table[["n_bins", "n_bonds", "sparsity"]].assign(
        n_bonds_other=found.table["n_bonds"],
        sparsity_other=found.table["sparsity"],
        n_bonds_other_null=n_null,
        n_common=np.bincount(common["cell"], minlength=len(table)),
    )
    return MethodComparison(
        name=method_name(options),
        other_name=method_name(other),
        overlap=len(common) / len(edges) if len(edges) else math.nan,
        cells=table,
        cell_edges=found.edges,
        tetrode=tetrode_test(units, found.edges, seed=seed),
        settings=other.settings(),
        noun=cells.layout.noun,
    )


def require_different(options: Options, other: Options) -> None:
    """Refuse to compare a method with itself."""
    if other == options:
        raise InputError(
            f"The cells are inferred with {method_name(other)} already. Compare another method."
        )


def method_name(options: Options) -> str:
    """Such as ``"MS"`` or ``"PLM (penalty ebic)"``: the method, and any option that was changed."""
    changed = ", ".join(f"{n.replace('_', ' ')} {value}" for n, value in options.changed().items())
    name = options.record.title[0].upper() + options.record.title[1:]
    return f"{name} ({changed})" if changed else name
