"""The per-cell bonds, summed by pair and by unit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import CellLayout
from msbio._analysis.cell_types import type_colors
from mscore._base.text import counted
from mscore._display.page import notebook_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class UnitProfile:
    """One unit across the cells. Made by ``Study.unit``.

    Attributes
    ----------
    maps : DataFrame
        A row per cell: ``spikes``, ``rate`` in Hz, and ``bonds``. NaN where the unit was not
        observed, and for bonds where the cell has no network.
    partners : DataFrame
        A row per unit that it is bonded to in any cell or in the pooled graph, most often first.
    """

    label: Hashable
    cell_type: str
    maps: pd.DataFrame
    partners: pd.DataFrame
    _layout: CellLayout
    _type_colors: dict[Hashable, str]

    @property
    def partner_shares(self) -> pd.Series:
        """The share of its per-cell bonds that go to each cell type."""
        counts = self.partners.groupby("cell_type")["n_cells"].sum()
        return (counts[counts > 0] / counts.sum()).sort_values(ascending=False).rename("share")

    def plot_map(self, ax: Axes | None = None, *, quantity: str = "bonds") -> Axes:
        """Draw one column of ``maps``: "spikes", "rate" or "bonds"."""
        from msbio._output.unit_plots import plot_map

        return plot_map(self.label, self.maps, self._layout, quantity, ax)

    def plot_partners(self, ax: Axes | None = None) -> Axes:
        """Draw its most frequent partners, coloured by cell type."""
        from msbio._output.unit_plots import plot_partners

        return plot_partners(self.label, self.partners, self._type_colors, ax)

    def plot(self, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Draw the spike map, the connectivity map and the partners, on three axes."""
        from msbio._output.unit_plots import three_axes

        panels = three_axes(ax)
        self.plot_map(panels[0], quantity="spikes")
        self.plot_map(panels[1])
        self.plot_partners(panels[2])
        return panels

    def __repr__(self) -> str:
        return (
            f"UnitProfile({self.label!r}, {self.cell_type}: "
            f"{counted(int(self.maps['spikes'].sum()), 'spike')}, "
            f"{counted(int(self.maps['bonds'].sum()), 'bond')} in single {self._layout.noun}s, "
            f"{counted(len(self.partners), 'partner')})"
        )

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), (), self.partners)


def rank_partners(n_cells: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """One unit's partners: the most frequent first, then those with the strongest pooled bond."""
    order = np.lexsort([-np.abs(couplings), -n_cells])
    return order[(n_cells[order] > 0) | (couplings[order] != 0)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Profiles:
    """What each unit does in each cell. ``spikes``, ``seconds``, ``active`` are units × cells."""

    layout: CellLayout
    types: pd.Series  # by the units' labels
    edges: pd.DataFrame  # a row per bond in a cell
    analysed: np.ndarray  # the cells that have a network
    spikes: np.ndarray
    seconds: np.ndarray  # for which the unit was observed
    active: np.ndarray
    couplings: np.ndarray  # units × units: J of the pooled bonds, and 0 elsewhere

    @cached_property
    def bonds(self) -> np.ndarray:
        """Units × cells: the number of bonds that the unit has there."""
        counts = np.zeros(self.spikes.shape, np.int64)
        for ends in self._ends(self.edges):
            np.add.at(counts, (ends, self.edges["cell"].to_numpy()), 1)
        return counts

    @cached_property
    def partners(self) -> np.ndarray:
        """Units × units: the number of cells in which the two are bonded."""
        counts = np.zeros(self.couplings.shape, np.int64)
        np.add.at(counts, self._ends(self.edges), 1)
        return counts + counts.T

    def recurring_bonds(self) -> pd.DataFrame:
        """See ``Study.recurring_bonds``."""
        edges = self.edges.assign(positive=self.edges["sign"] > 0)
        by_pair = edges.groupby(["source", "target"], sort=False)["positive"]
        pairs = by_pair.agg(n_cells="size", n_positive="sum").reset_index()
        first, second = self._ends(pairs)
        active = self.active[:, self.analysed].astype(float)
        pairs = pairs.assign(
            share=pairs["n_cells"] / (active @ active.T)[first, second],
            pooled_sign=np.sign(self.couplings[first, second]).astype(int),
            source_type=self.types.to_numpy()[first],
            target_type=self.types.to_numpy()[second],
        )
        return pairs.sort_values("n_cells", ascending=False, kind="stable", ignore_index=True)

    def rate_by_degree(self) -> pd.DataFrame:
        """See ``Study.rate_by_degree``."""
        unit, cell = np.nonzero((self.spikes > 0) & self.analysed)
        log_rates = pd.Series(np.log(self.spikes[unit, cell] / self.seconds[unit, cell]))
        keys = [
            pd.Series(self.types.to_numpy()[unit], name="cell_type"),
            pd.Series(self.bonds[unit, cell], name="degree"),
        ]
        relative = (log_rates - log_rates.groupby(unit).transform("mean")).groupby(keys)
        return relative.agg(log_rate="mean", log_rate_sd="std", n="size").reset_index()

    def unit(self, place: int) -> UnitProfile:
        """The profile of the unit with this number."""
        seconds, n_cells, couplings = (
            rows[place] for rows in (self.seconds, self.partners, self.couplings)
        )
        spikes = np.where(seconds > 0, self.spikes[place], np.nan)
        bonds = np.where(self.analysed & (seconds > 0), self.bonds[place], np.nan)
        maps = pd.DataFrame({"spikes": spikes, "rate": spikes / seconds, "bonds": bonds})
        partners = pd.DataFrame(
            {
                "partner": self.types.index,
                "cell_type": self.types.to_numpy(),
                "n_cells": n_cells,
                "pooled_coupling": np.where(couplings != 0, couplings, np.nan),
            }
        )
        return UnitProfile(
            label=self.types.index[place],
            cell_type=self.types.iloc[place],
            maps=maps.rename_axis("cell"),
            partners=partners.iloc[rank_partners(n_cells, couplings)].reset_index(drop=True),
            _layout=self.layout,
            _type_colors=type_colors(self.types),
        )

    def _ends(self, edges: pd.DataFrame) -> tuple[np.ndarray, ...]:
        return tuple(self.types.index.get_indexer(edges[end]) for end in ("source", "target"))
