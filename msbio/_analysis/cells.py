"""A network in every cell, on the real bins or on shuffled ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import CellLayout
from msbio._data.binning import Binned
from mscore._data.bits import Packed
from mscore._data.network import Bonds
from mscore._data.pairs import count_pairs
from mscore._methods.diagnostics import data_notes
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._methods.stratified import PackedStrata, Prior, infer_ms, join_strata
from mscore._run.parallel import parallel_map
from mscore._trust.resampling import shuffle_columns

MIN_BINS = 10
# With fewer units, MS in a cell is mostly Python overhead, and threads only fight for the GIL.
_UNITS_FOR_THREADS = 150
ANALYSED = "analysed"
COLLAPSED, SATURATED = "the prior collapsed", "the prior saturated"
_PRIOR_STATES = {Prior(1, "collapsed").note: COLLAPSED, Prior(1, "saturated").note: SATURATED}


@dataclass(frozen=True, eq=False)
class CellNetworks:
    """``table`` has a row per cell, and ``edges`` a row per bond in a cell.

    ``strata`` holds the bins of all cells, even those too short for a network of their own.
    """

    table: pd.DataFrame
    edges: pd.DataFrame
    strata: PackedStrata


@dataclass(frozen=True, eq=False)
class Cells:
    """A recording's bins, divided into cells. ``rows`` lists the bins of each."""

    binned: Binned
    layout: CellLayout
    rows: list[np.ndarray]
    min_bins: int

    def infer(
        self, options: Options, *, shuffle_seed: int | None = None, n_jobs: int | None, client: Any
    ) -> CellNetworks:
        """Infer a network in each cell.

        With ``shuffle_seed``, each unit's bins are first permuted within each cell. That keeps
        every rate map and destroys every bond.
        """
        task = partial(_infer_cell, self.binned, options, self.min_bins, shuffle_seed)
        title = f"Cells ({options.method}{'' if shuffle_seed is None else ', shuffled'})"
        if n_jobs is None and options.method == "ms" and self.binned.n_units < _UNITS_FOR_THREADS:
            n_jobs = 1
        items = list(enumerate(self.rows))
        cells = list(parallel_map(task, items, n_jobs=n_jobs, client=client, description=title))
        strata = join_strata(cell.packed for cell in cells)
        edges = _edge_table(cells, self.binned.labels)
        return CellNetworks(_cell_table(cells, strata), edges, strata)


class _Cell(NamedTuple):
    packed: Packed
    status: str
    bonds: Bonds | None = None
    epsilon: float | None = None
    note: str = ""


def _infer_cell(
    binned: Binned,
    options: Options,
    min_bins: int,
    shuffle_seed: int | None,
    item: tuple[int, np.ndarray],
) -> _Cell:
    number, rows = item
    samples = binned.samples(rows)
    if shuffle_seed is not None:
        rng = np.random.default_rng([shuffle_seed, number])
        samples = replace(samples, values=shuffle_columns(samples.values, rng))
    if not len(rows):
        return _Cell(samples.packed, "never visited")
    if len(rows) < min_bins:
        return _Cell(samples.packed, f"fewer than {min_bins} bins")
    if np.count_nonzero(~samples.constant) < 2:
        return _Cell(samples.packed, "fewer than two active units")
    if options.method == "ms":
        network = infer_ms(samples, options)
        notes = [_PRIOR_STATES[note] for note in network.notes if note in _PRIOR_STATES]
    else:  # Every cell has silent units, so notes on the data would bury those on the method.
        network = infer_samples(samples, options)
        notes = list(network.notes[len(data_notes(samples)) :])
    return _Cell(samples.packed, ANALYSED, network.bonds, network.epsilon, " ".join(notes))


def _cell_table(cells: list[_Cell], strata: PackedStrata) -> pd.DataFrame:
    n_bonds = np.array([len(cell.bonds or ()) for cell in cells])
    analysed = np.array([cell.status == ANALYSED for cell in cells])
    n_pairs = np.where(analysed, count_pairs(len(strata.up)), np.nan)
    columns = {
        "status": [cell.status for cell in cells],
        "n_bins": strata.n_rows,
        "n_active_units": strata.varying.sum(axis=0),
        "n_bonds": n_bonds,
        "sparsity": n_bonds / n_pairs,
        "bond_ratio": n_bonds / np.where(n_pairs > n_bonds, n_pairs - n_bonds, np.nan),
        "epsilon": np.array([cell.epsilon for cell in cells], dtype=float),
        "note": [cell.note for cell in cells],
    }
    return pd.DataFrame(columns).rename_axis("cell")


def _edge_table(cells: list[_Cell], labels: Sequence[Any]) -> pd.DataFrame:
    none = np.empty(0, np.int32)
    found = {number: cell.bonds for number, cell in enumerate(cells) if cell.bonds is not None}
    parts = list(found.values()) or [Bonds(none, none, {"sign": none})]
    names = pd.Index(labels)
    ends = {
        "cell": np.repeat(list(found) or [0], [len(bonds) for bonds in parts]),
        "source": names[np.concatenate([bonds.first for bonds in parts])],
        "target": names[np.concatenate([bonds.second for bonds in parts])],
    }
    measures = {
        name: np.concatenate([bonds.columns[name] for bonds in parts]) for name in parts[0].columns
    }
    return pd.DataFrame({**ends, **measures})
