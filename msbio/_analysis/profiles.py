"""The per-cell bonds, summed by pair and by unit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import CellLayout
from msbio._analysis.cells import ANALYSED
from mscore._base.text import counted
from mscore._display.page import notebook_html
from mscore._display.style import GREY, group_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from msbio._analysis.study import Study

UNKNOWN = "unknown"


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

        return plot_map(self, quantity, ax)

    def plot_partners(self, ax: Axes | None = None) -> Axes:
        """Draw its most frequent partners, coloured by cell type."""
        from msbio._output.unit_plots import plot_partners

        return plot_partners(self, ax)

    def plot(self, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Draw the spike map, the connectivity map and the partners, on three axes."""
        from msbio._output.unit_plots import plot_unit

        return plot_unit(self, ax)

    def __repr__(self) -> str:
        return (
            f"UnitProfile({self.label!r}, {self.cell_type}: "
            f"{counted(int(self.maps['spikes'].sum()), 'spike')}, "
            f"{counted(int(self.maps['bonds'].sum()), 'bond')} in the cells, "
            f"{counted(len(self.partners), 'partner')})"
        )

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), (), self.partners)


def cell_types(units: pd.DataFrame) -> pd.Series:
    """Each unit's cell type as text."""
    if "cell_type" not in units:
        return pd.Series(UNKNOWN, index=units.index)
    return units["cell_type"].astype(object).map(lambda t: UNKNOWN if pd.isna(t) else str(t))


def node_groups(units: pd.DataFrame) -> pd.Series | None:
    """What colours the nodes of a drawing: the cell types, if there are any."""
    types = cell_types(units)
    known = types[types != UNKNOWN]
    return known if len(known) else None


def type_colors(types: pd.Series) -> dict[Hashable, str]:
    """A colour for each cell type, as in the drawing of the network."""
    return {**group_colors(types[types != UNKNOWN]), UNKNOWN: GREY}


def bond_counts(units: pd.Index, cell_edges: pd.DataFrame, n_cells: int) -> np.ndarray:
    """Units × cells: the number of bonds that the unit has there."""
    counts = np.zeros((len(units), n_cells), np.int64)
    for end in ("source", "target"):
        np.add.at(counts, (units.get_indexer(cell_edges[end]), cell_edges["cell"].to_numpy()), 1)
    return counts


def seconds_observed(study: Study) -> np.ndarray:
    """Units × cells: the time for which the unit was observed there."""
    return study._workings.strata.n_present * study.settings["bin_ms"] / 1000


def recurring_bonds(study: Study) -> pd.DataFrame:
    """See ``Study.recurring_bonds``."""
    edges = study.cell_edges.assign(positive=study.cell_edges["sign"] > 0)
    by_pair = edges.groupby(["source", "target"], sort=False)["positive"]
    pairs = by_pair.agg(n_cells="size", n_positive="sum").reset_index()
    first, second = (study.units.index.get_indexer(pairs[end]) for end in ("source", "target"))
    active = study._workings.strata.varying[:, study.cells["status"] == ANALYSED].astype(float)
    types = cell_types(study.units).to_numpy()
    pairs = pairs.assign(
        share=pairs["n_cells"] / (active @ active.T)[first, second],
        pooled_sign=np.sign(pooled_couplings(study)[first, second]).astype(int),
        source_type=types[first],
        target_type=types[second],
    )
    return pairs.sort_values("n_cells", ascending=False, kind="stable", ignore_index=True)


def rate_by_degree(study: Study) -> pd.DataFrame:
    """See ``Study.rate_by_degree``."""
    spikes = study._workings.binned.spike_counts
    unit, cell = np.nonzero((spikes > 0) & (study.cells["status"] == ANALYSED).to_numpy())
    log_rates = pd.Series(np.log(spikes[unit, cell] / seconds_observed(study)[unit, cell]))
    degrees = bond_counts(study.units.index, study.cell_edges, len(study.cells))
    keys = [
        pd.Series(cell_types(study.units).to_numpy()[unit], name="cell_type"),
        pd.Series(degrees[unit, cell], name="degree"),
    ]
    relative = log_rates - log_rates.groupby(unit).transform("mean")
    return relative.groupby(keys).agg(log_rate="mean", log_rate_sd="std", n="size").reset_index()


def partner_counts(study: Study) -> np.ndarray:
    """Units × units: the number of cells in which the two are bonded."""
    ends = [study.units.index.get_indexer(study.cell_edges[end]) for end in ("source", "target")]
    counts = np.zeros((len(study.units), len(study.units)), np.int64)
    np.add.at(counts, tuple(ends), 1)
    return counts + counts.T


def rank_partners(n_cells: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """One unit's partners: the most frequent first, then those with the strongest pooled bond."""
    order = np.lexsort([-np.abs(couplings), -n_cells])
    return order[(n_cells[order] > 0) | (couplings[order] != 0)]


def pooled_couplings(study: Study) -> np.ndarray:
    """Units × units: J of the pooled bonds, and 0 elsewhere."""
    return np.asarray(study.pooled.couplings)


def unit_profile(study: Study, place: int) -> UnitProfile:
    """The profile of the unit in this row of ``study.units``."""
    seconds = seconds_observed(study)[place]
    spikes = np.where(seconds > 0, study._workings.binned.spike_counts[place], np.nan)
    bonds = bond_counts(study.units.index, study.cell_edges, len(study.cells))[place]
    maps = {
        "spikes": spikes,
        "rate": spikes / seconds,
        "bonds": np.where((study.cells["status"] == ANALYSED) & (seconds > 0), bonds, np.nan),
    }
    n_cells, couplings = partner_counts(study)[place], pooled_couplings(study)[place]
    types = cell_types(study.units)
    partners = pd.DataFrame(
        {
            "partner": study.units.index,
            "cell_type": types.to_numpy(),
            "n_cells": n_cells,
            "pooled_coupling": np.where(couplings != 0, couplings, np.nan),
        }
    )
    return UnitProfile(
        label=study.units.index[place],
        cell_type=types.iloc[place],
        maps=pd.DataFrame(maps, index=study.cells.index),
        partners=partners.iloc[rank_partners(n_cells, couplings)].reset_index(drop=True),
        _layout=study._workings.layout,
        _type_colors=type_colors(types),
    )
