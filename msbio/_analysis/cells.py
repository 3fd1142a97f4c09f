"""A network in every cell, on the real bins or on shuffled ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import CellLayout
from msbio._data.binning import Binned
from mscore._base.notes import has_note
from mscore._data.bits import pair_counts
from mscore._data.network import Bonds, Network
from mscore._data.pairs import count_pairs
from mscore._data.samples import Samples
from mscore._methods.diagnostics import data_notes
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._methods.stratified import (
    PackedStrata,
    describe_bonds,
    infer_each,
    join_strata,
    rows_by_stratum,
)
from mscore._run.parallel import parallel_map
from mscore._trust.resampling import shuffle_columns

MIN_BINS = 10
ANALYSED = "analysed"
COLLAPSED, SATURATED = "the prior collapsed", "the prior saturated"
_PRIOR_STATES = {"collapsed": COLLAPSED, "saturated": SATURATED}
_PAIRS_PER_TASK, _VALUES_PER_TASK = 2_000_000, 10_000_000


class CellNetworks(NamedTuple):
    """``table`` has a row per cell, and ``edges`` a row per bond in a cell."""

    table: pd.DataFrame
    edges: pd.DataFrame


class _Found(NamedTuple):
    """The networks of some cells."""

    bonds: Bonds
    cell: np.ndarray  # of each bond
    epsilon: Sequence[float | None]
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class Strata:
    """A recording's bins, divided by ``codes`` into ``n_strata`` parts.

    With ``shuffle_seed``, each unit's bins are permuted within each part. That keeps every rate
    map and destroys every bond.
    """

    binned: Binned
    codes: np.ndarray
    n_strata: int
    shuffle_seed: int | None = None
    n_jobs: int | None = None

    @cached_property
    def rows(self) -> list[np.ndarray]:
        return rows_by_stratum(self.codes, self.n_strata)

    @cached_property
    def packed(self) -> PackedStrata:
        size = _VALUES_PER_TASK * self.n_strata // (self.binned.n_bins * self.binned.n_units)
        tasks = _batches(np.arange(len(self.rows)), size)
        done = parallel_map(self._pack, tasks, n_jobs=self.n_jobs)
        return join_strata(packed for batch in done for packed in batch)

    def samples(self, number: int, *, counts: bool = False) -> Samples:
        """The bins of one part."""
        samples = self.binned.samples(self.rows[number], counts=counts)
        if self.shuffle_seed is None:
            return samples
        rng = np.random.default_rng([self.shuffle_seed, number])
        return replace(samples, values=shuffle_columns(samples.values, rng))

    def _pack(self, numbers: np.ndarray) -> list[Any]:
        return [self.samples(number).packed for number in numbers]


@dataclass(frozen=True, eq=False)
class Cells:
    """The strata that each get a network, if they have ``min_bins`` bins."""

    strata: Strata
    layout: CellLayout
    min_bins: int

    def shuffled(self, seed: int) -> "Cells":
        return replace(self, strata=replace(self.strata, shuffle_seed=seed))

    def network_in(self, options: Options, number: int) -> Network:
        counts = options.variables != "binary"
        return infer_samples(self.strata.samples(number, counts=counts), options)

    def infer(self, options: Options, whole: Network | None = None, **workers: Any) -> CellNetworks:
        """A network in each cell. If there is only one, ``whole`` may give its network."""
        packed = self.strata.packed
        n_active = packed.varying.sum(axis=0)
        if options.variables != "binary":  # a unit can fire in every bin, and yet vary
            n_active = (self.strata.binned.spike_counts > 0).sum(axis=0)
        status = np.select(
            [packed.n_rows == 0, packed.n_rows < self.min_bins, n_active < 2],
            ["never visited", f"fewer than {self.min_bins} bins", "fewer than two active units"],
            ANALYSED,
        )
        wanted, n_pairs = np.flatnonzero(status == ANALYSED), count_pairs(len(packed.up))
        if whole is not None and len(wanted):
            found = [_found(self._as_cell(whole), 0, whole.notes)]
        else:
            plain = (options.method, options.correction, options.variables) == (
                "ms",
                None,
                "binary",
            )
            task = partial(_infer_plain, packed) if plain else self._infer_one
            shuffled = "" if self.strata.shuffle_seed is None else ", shuffled"
            title = f"Single {self.layout.noun}s ({options.method}{shuffled})"
            tasks = _batches(wanted, _PAIRS_PER_TASK // n_pairs if plain else 1)
            found = list(parallel_map(partial(task, options), tasks, description=title, **workers))

        edges = _edge_table(found, self.strata.binned.labels)
        n_bonds = np.bincount(edges["cell"], minlength=len(status))
        pairs = np.where(status == ANALYSED, n_pairs, np.nan)
        epsilon, notes = np.full(len(status), np.nan), np.full(len(status), "", object)
        epsilon[wanted] = [value for part in found for value in part.epsilon]
        notes[wanted] = [note for part in found for note in part.notes]
        columns = {
            "status": status.tolist(),
            "n_bins": packed.n_rows,
            "n_active_units": n_active,
            "n_bonds": n_bonds,
            "sparsity": n_bonds / pairs,
            "bond_ratio": n_bonds / np.where(pairs > n_bonds, pairs - n_bonds, np.nan),
            "epsilon": epsilon,
            "note": notes.tolist(),
        }
        return CellNetworks(pd.DataFrame(columns).rename_axis("cell"), edges)

    def _infer_one(self, options: Options, numbers: np.ndarray) -> _Found:
        samples = self.strata.samples(numbers[0], counts=options.variables != "binary")
        network = infer_samples(samples, options)
        # Every cell has silent units, so notes on the data would bury those on the method.
        on_data = set(data_notes(samples.binary))
        return _found(network, numbers[0], [note for note in network.notes if note not in on_data])

    def _as_cell(self, whole: Network) -> Network:
        """The pooled graph of one cell, with the columns that a cell's bonds have."""
        bonds, columns = whole.bonds, whole.bonds.columns
        if "n_strata" not in columns:
            return whole
        counts = pair_counts(self.strata.samples(0).packed, bonds.first, bonds.second)
        measures = columns["log_bayes_factor"], columns["probability"]
        return replace(whole, bonds=describe_bonds(counts, bonds.first, bonds.second, *measures))


def _batches(numbers: np.ndarray, size: int) -> list[np.ndarray]:
    return [numbers[at : at + max(size, 1)] for at in range(0, len(numbers), max(size, 1))]


def _infer_plain(packed: PackedStrata, options: Options, numbers: np.ndarray) -> _Found:
    bonds, cells, epsilon, states = infer_each(packed, numbers, options)
    return _Found(bonds, cells, epsilon.tolist(), [_PRIOR_STATES.get(each, "") for each in states])


def _found(network: Network, number: int, notes: Sequence[str]) -> _Found:
    if network.method == "ms":
        notes = [text for state, text in _PRIOR_STATES.items() if has_note(notes, state)]
    return _Found(
        network.bonds, np.full(network.n_bonds, number), [network.epsilon], [" ".join(notes)]
    )


def _edge_table(found: list[_Found], labels: Sequence[Any]) -> pd.DataFrame:
    none = np.empty(0, np.int32)
    parts, names = (
        [part.bonds for part in found] or [Bonds(none, none, {"sign": none})],
        pd.Index(labels),
    )
    ends = {
        "cell": np.concatenate([np.empty(0, np.int64), *(part.cell for part in found)]),
        "source": names[np.concatenate([bonds.first for bonds in parts])],
        "target": names[np.concatenate([bonds.second for bonds in parts])],
    }
    measures = {
        name: np.concatenate([bonds.columns[name] for bonds in parts]) for name in parts[0].columns
    }
    return pd.DataFrame({**ends, **measures})
