"""The result of ``analyze``, and the way in to every test, table and plot of it."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from msbio._analysis.cell_types import node_groups
from msbio._analysis.cells import ANALYSED, Cells
from msbio._analysis.comparison import MethodComparison, compare_methods, method_name
from msbio._analysis.pooled import BLOCK_S
from msbio._analysis.position_test import PositionTest, position_test
from msbio._analysis.profiles import Profiles, UnitProfile
from msbio._analysis.tetrodes import N_PERMUTATIONS, TetrodeTest, tetrode_test
from mscore._base.checks import require_choice, require_integer
from mscore._base.errors import InputError
from mscore._base.text import counted, name_some, with_notes
from mscore._data.network import Network
from mscore._display.page import notebook_html
from mscore._methods.options import Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Workings(NamedTuple):
    """What a study keeps so that its tests need not bin the recording again."""

    cells: Cells
    profiles: Profiles
    options: Options
    tetrodes: TetrodeTest  # with the default arguments
    whole: Network | None  # the network of the only cell, if that is the pooled graph
    held: list[str]  # what the pooled graph is given
    has_onsets: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """The networks of a recording. Made by :func:`msbio.analyze`.

    In these names a *cell* is a spatial bin, or one of the user's labels. A neuron is a *unit*.

    Attributes
    ----------
    pooled : Network
        One network given the cell: each cell keeps its own firing rates. Its edge table adds
        ``robust``, which marks the bonds that survive place, slow rates, time since a trial's
        onset and sorting artefacts; ``why_not_robust``; and ``dispersion``, which is above 1 where
        coincidences cluster in time.
    n_bonds_null : int
        The bonds of that network when each unit's bins are shuffled within cells.
    n_bonds_jitter_null, n_robust_jitter_null : int
        Its bonds, and the robust ones, when each spike is moved within 250 ms, or 5 bins.
        That keeps slow rates and bursts, which shuffling does not.
    cells : DataFrame
        A row per cell: where it is, its ``status``, ``n_bins``, ``n_bonds``, ``n_bonds_null``,
        ``sparsity`` (bonds / all pairs) and the paper's ``bond_ratio`` (bonds / unbonded pairs).
        A cell with no network has 0 bonds and NaN sparsity, and its status says why.
    cell_edges : DataFrame
        A row per bond in a cell: ``cell``, then the columns of ``Network.edges``.
    units : DataFrame
        The recording's table of units, with ``n_spikes_binned``, ``n_cell_bonds``,
        ``n_pooled_bonds`` and ``n_robust_bonds``.
    shared_spikes : DataFrame
        The pairs of units that share enough spike times to make a false bond.
    settings : mapping
        Every option, with the seed.
    notes : list of str
        What to know before trusting the result.
    """

    pooled: Network
    n_bonds_null: int
    n_bonds_jitter_null: int = 0
    n_robust_jitter_null: int = 0
    cells: pd.DataFrame
    cell_edges: pd.DataFrame
    units: pd.DataFrame
    shared_spikes: pd.DataFrame
    settings: Mapping[str, Any]
    notes: list[str]
    _workings: Workings = field(repr=False)

    @property
    def n_cell_bonds(self) -> int:
        """The bonds of the per-cell networks, summed over cells."""
        return len(self.cell_edges)

    @property
    def n_cell_bonds_null(self) -> int:
        """The same sum on shuffled bins, which estimates how many of those are chance."""
        return int(self.cells["n_bonds_null"].sum())

    def network_in(self, cell: int) -> Network:
        """The network of the cell with this number in ``cells``."""
        if require_integer("cell", cell, minimum=0) >= len(self.cells):
            raise InputError(f"There is no cell {cell}. They run from 0 to {len(self.cells) - 1}.")
        if self.cells["status"][cell] != ANALYSED:
            raise InputError(f"Cell {cell} has no network: {self.cells['status'][cell]}.")
        work = self._workings
        return work.whole or work.cells.network_in(work.options, cell)

    def tetrode_test(
        self, *, graph: str = "cells", n_permutations: int = N_PERMUTATIONS, seed: int | None = None
    ) -> TetrodeTest:
        """Test whether bonds favour pairs on one tetrode.

        ``graph`` is "cells", for bonds summed over cells as in the paper, or "pooled". Units that
        never vary are left out. The seed is the study's unless given.
        """
        require_choice("graph", graph, ("cells", "pooled"))
        if (graph, n_permutations, seed) == ("cells", N_PERMUTATIONS, None):
            return self._workings.tetrodes
        edges = self.cell_edges if graph == "cells" else self.pooled.edges()
        return tetrode_test(
            self._active(), edges, n_permutations=n_permutations, seed=self._seed(seed)
        )

    def position_test(
        self,
        *,
        pairs: str | Iterable[tuple[Hashable, Hashable]] = "bonds",
        regions: int | None = None,
        block_s: float = BLOCK_S,
        level: float = 0.05,
        seed: int | None = None,
        n_jobs: int | None = None,
        client: Any = None,
    ) -> PositionTest:
        """Test whether each pair's coupling depends on position, given the rates in every cell.

        The test holds its level however few the spikes. In a study by labels, it tests
        dependence on the label.

        Parameters
        ----------
        pairs : "bonds", "all", or pairs of labels
            Choosing the pooled bonds does not bias the test, but misses a coupling that changes
            sign and averages to nothing.
        regions : int, optional
            Cells are joined into this many regions along each axis: by default 4 in a plane and
            8 on a line. Labels stay apart if there are at most 16.
        block_s : float
            Coincidences that cluster within blocks of this many seconds, as in bursts, count as
            less evidence.
        level : float
            The false discovery rate over pairs.
        """
        return position_test(
            self._workings.cells,
            self._pairs(pairs),
            regions=regions,
            block_s=block_s,
            level=level,
            seed=self._seed(seed),
            n_jobs=n_jobs,
            client=client,
        )

    def compare(
        self, method: str = "plm", *, n_jobs: int | None = None, client: Any = None, **options: Any
    ) -> MethodComparison:
        """Infer every cell again with another method, or other options of ``mscore.infer``."""
        work, other = self._workings, Options(method=method, **options)
        own = (work.cells, work.options, self.cells, self.cell_edges, self._active())
        return compare_methods(*own, other, seed=self._seed(None), n_jobs=n_jobs, client=client)

    def recurring_bonds(self) -> pd.DataFrame:
        """A row per pair with a bond in any cell, most frequent first.

        ``n_cells`` counts its bonds, ``n_positive`` those of positive sign, and ``share`` is of
        the analysed cells in which both units were active. ``pooled_sign`` is 0 for no bond.
        """
        return self._workings.profiles.recurring_bonds()

    def rate_by_degree(self) -> pd.DataFrame:
        """Firing rate against the number of bonds, by cell type.

        Each unit counts once in each analysed cell where it fired. ``log_rate`` is the mean of
        ln(rate there) less the unit's own mean of that, with ``log_rate_sd`` and the count ``n``.
        """
        return self._workings.profiles.rate_by_degree()

    def unit(self, label: Hashable) -> UnitProfile:
        """One unit's spike map, connectivity map and partners."""
        return self._workings.profiles.unit(int(self._places([label])[0]))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the robust bonds of the pooled network, coloured by cell type if that is known."""
        return self._robust().plot(ax, groups=node_groups(self.units))

    def plot_sparsity(self, ax: Axes | None = None) -> Axes:
        """Draw each cell's density of bonds against its length, real and shuffled."""
        from msbio._output.plots import plot_sparsity

        return plot_sparsity(self.cells, method_name(self._workings.options), len(self.units), ax)

    def plot_lengths(self, ax: Axes | None = None) -> Axes:
        """Draw the distribution of the cells' lengths."""
        from msbio._output.plots import plot_lengths

        return plot_lengths(self.cells, self.settings["bin_ms"], ax)

    def plot_recurring_bonds(self, ax: Axes | None = None, *, top: int = 15) -> Axes:
        """Draw the ``top`` pairs of :meth:`recurring_bonds`."""
        from msbio._output.plots import plot_recurring_bonds

        return plot_recurring_bonds(self.recurring_bonds().head(require_integer("top", top)), ax)

    def plot_rate_by_degree(self, ax: Axes | None = None) -> Axes:
        """Draw :meth:`rate_by_degree`."""
        from msbio._output.plots import plot_rate_by_degree

        return plot_rate_by_degree(self.rate_by_degree(), ax)

    def summary(self) -> dict[str, Any]:
        """The main figures by name, as in summary.json."""
        return {
            "n_units": len(self.units),
            "n_bins": self.pooled.n_samples,
            "n_cells": len(self.cells),
            "n_cells_analysed": int((self.cells["status"] == ANALYSED).sum()),
            "n_cell_bonds": self.n_cell_bonds,
            "n_cell_bonds_null": self.n_cell_bonds_null,
            "n_bonds": self.pooled.n_bonds,
            "n_bonds_robust": self._robust().n_bonds,
            "n_robust_jitter_null": self.n_robust_jitter_null,
            "n_bonds_jitter_null": self.n_bonds_jitter_null,
            "n_bonds_null": self.n_bonds_null,
            "shared_spike_pairs": len(self.shared_spikes),
            "tetrode": self.tetrode_test().summary(),
        }

    def save(
        self, folder: str | os.PathLike[str], *, comparison: MethodComparison | None = None
    ) -> None:
        """Write the files of ``msbio run``, all or none. ``mscore.load`` reads the pooled graph."""
        from msbio._output.save import save_study

        save_study(self, folder, comparison)

    def _robust(self) -> Network:
        bonds = self.pooled.bonds
        return replace(self.pooled, bonds=bonds.take(bonds.columns["robust"]))

    def _active(self) -> pd.DataFrame:
        return self.units[self._workings.profiles.active.any(axis=1)]

    def _seed(self, seed: int | None) -> int:
        return self.settings["seed"] if seed is None else seed

    def _places(self, labels: list[Hashable]) -> np.ndarray:
        places = self.units.index.astype(str).get_indexer([str(label) for label in labels])
        if (places < 0).any():
            raise InputError(
                f"There is no unit {labels[places.argmin()]!r}. "
                f"The units are {name_some(self.units.index)}."
            )
        return places

    def _pairs(self, pairs: str | Iterable[tuple[Hashable, Hashable]]) -> np.ndarray:
        if isinstance(pairs, str):
            require_choice("pairs", pairs, ("bonds", "all"))
            if pairs == "all":
                return np.column_stack(np.triu_indices(len(self.units), 1))
            return np.column_stack([self.pooled.bonds.first, self.pooled.bonds.second])
        listed = pairs.to_numpy() if isinstance(pairs, pd.DataFrame) else list(pairs)
        if not all(pd.api.types.is_list_like(p) and len(p) == len(set(p)) == 2 for p in listed):
            raise InputError("pairs must list pairs of two different units, as [('a', 'b')].")
        places = self._places([label for pair in listed for label in pair])
        return np.unique(np.sort(places.reshape(-1, 2)), axis=0)

    def _headline(self) -> str:
        parts = [
            counted(len(self.units), "unit"),
            f"{counted(self._robust().n_bonds, 'robust bond')}, "
            f"{self.n_robust_jitter_null:,} if jittered",
            f"{counted(self.pooled.n_bonds, 'pooled bond')}, {self.n_bonds_null:,} if shuffled",
        ]
        if self._workings.whole is None:
            cells = counted(len(self.cells), self._workings.cells.layout.noun)
            n_null = self.n_cell_bonds_null
            parts.append(f"{counted(self.n_cell_bonds, 'bond')} in {cells}, {n_null:,} if shuffled")
        return f"Study({'; '.join(parts)})"

    def __repr__(self) -> str:
        return with_notes(self._headline(), self.notes)

    def _repr_html_(self) -> str:
        return notebook_html(self._headline(), self.notes, self.pooled.edges())
