"""From a recording to a study: bins, cells, their networks, the pooled graph and the nulls."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from msbio._analysis import notes
from msbio._analysis.bursts import BLOCK_S, mark_robust, time_pieces
from msbio._analysis.cell_layout import POSITION, CellLayout
from msbio._analysis.cell_types import cell_types
from msbio._analysis.cells import ANALYSED, MIN_BINS, CellNetworks, Cells
from msbio._analysis.labels import bin_by_label
from msbio._analysis.profiles import Profiles
from msbio._analysis.study import Study, Workings
from msbio._analysis.tetrodes import tetrode_test
from msbio._data import shared_spikes
from msbio._data.binning import Binned, bin_recording
from msbio._data.recording import Recording
from mscore._base.checks import require_integer
from mscore._base.errors import InputError
from mscore._data.network import Network
from mscore._methods.indirect import graph_notes
from mscore._methods.options import Options
from mscore._methods.stratified import pool_strata, require_poolable, rows_by_stratum


def analyze(
    recording: Recording,
    *,
    bin_ms: float = 10,
    grid: int | Sequence[int] = 20,
    extent: Sequence[tuple[float, float]] | None = None,
    by: Any = None,
    min_bins: int = MIN_BINS,
    drop_shared_spikes: bool = False,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> Study:
    """Infer a network in each spatial cell, and one network given the cell.

    Both are inferred again with each unit's bins shuffled within cells, to count chance bonds.

    Parameters
    ----------
    recording : Recording
    bin_ms : float
        The width of a bin in milliseconds. A unit is +1 in a bin where it fires.
    grid : int or (int, int)
        Cells along each axis. With 1D position the grid is 1D, and with none it is one cell.
    extent : (low, high) for each axis, optional
        The grid's bounds. By default, those of the path.
    by : str, DataFrame, Series or callable, optional
        Labels to use as cells in place of position: "epoch" or a name in
        ``recording.conditions``; a table of ``start``, ``stop`` (seconds) and ``label``; a
        Series indexed by time, or a pynapple Tsd, whose every value holds until the next; or a
        function from an array of times to labels. Floats with more than ``grid`` different
        values are cut into ``grid`` equal ranges. Bins with no label are left out.
    min_bins : int
        A shorter cell gets no network of its own. It still counts in the pooled graph.
    drop_shared_spikes : bool
        Keep once each spike time that units of one tetrode share.
    seed : int
        For the shuffles and the tests.
    n_jobs, client : optional
        Local workers (by default every core), or a Dask client or address. Results are the same.
    **options
        Those of ``mscore.infer``, such as ``method``, ``prior`` and ``correction``. They apply
        to the per-cell networks. The pooled graph is stratified MS, and takes only the prior.

    Returns
    -------
    Study
        Read its ``notes``.
    """
    inference = Options(**options)
    min_bins = require_integer("min_bins", min_bins, minimum=2)
    seed = require_integer("seed", seed, minimum=0)
    _check_recording(recording)
    if drop_shared_spikes:
        recording = shared_spikes.drop_shared_spikes(recording)
    binned, layout = _bin(recording, bin_ms, grid, extent, by)
    cells = Cells(binned, layout, rows_by_stratum(binned.cells, layout.n_cells), min_bins)

    infer = partial(cells.infer, inference, n_jobs=n_jobs, client=client)
    pool = partial(_pool, labels=binned.labels, options=inference, n_jobs=n_jobs)
    n_cell_bonds_null, n_bonds_null = _count_bonds(infer(shuffle_seed=seed), pool)
    found = infer()
    pooled = mark_robust(pool(found), found.strata, time_pieces(cells, found.strata, BLOCK_S))

    profiles = Profiles(
        layout=layout,
        types=cell_types(recording.units),
        edges=found.edges,
        analysed=(found.table["status"] == ANALYSED).to_numpy(),
        spikes=binned.spike_counts,
        seconds=binned.observed_bins * binned.bin_ms / 1000,
        active=found.strata.varying,
        couplings=np.asarray(pooled.couplings),
    )
    units = recording.units.assign(
        n_spikes_binned=binned.spike_counts.sum(axis=1),
        n_cell_bonds=profiles.bonds.sum(axis=1),
        n_pooled_bonds=np.count_nonzero(pooled.adjacency, axis=1),
    )
    tetrodes = tetrode_test(units[profiles.active.any(axis=1)], found.edges, seed=seed)
    shared = shared_spikes.find_shared_spikes(recording)
    counts = {
        "per-cell": (len(found.edges), n_cell_bonds_null.sum()),
        "pooled": (pooled.n_bonds, n_bonds_null),
    }
    return Study(
        pooled=pooled,
        n_bonds_null=n_bonds_null,
        cells=_cell_table(layout, found.table, n_cell_bonds_null),
        cell_edges=found.edges,
        units=units,
        shared_spikes=shared,
        settings={
            "source": recording.source,
            "simulated": recording.simulated,
            "bin_ms": binned.bin_ms,
            "grid": grid,
            "extent": extent,
            "by": None if by is None else layout.name,
            "min_bins": min_bins,
            "drop_shared_spikes": bool(drop_shared_spikes),
            **inference.settings(),
            "seed": seed,
        },
        notes=[
            *shared_spikes.shared_spike_notes(shared),
            *notes.null_notes(inference, counts),
            *notes.burst_notes(pooled),
            *notes.busy_notes(units.index, found.strata),
            notes.meaning(layout),
            *(f"Pooled graph: {note[0].lower()}{note[1:]}" for note in pooled.notes),
            *notes.method_notes(inference),
            *notes.cell_notes(found.table),
            *tetrodes.notes,
            *recording.notes,
            *binned.notes,
        ],
        _workings=Workings(cells, profiles, found.strata, inference, tetrodes),
    )


def _check_recording(recording: Any) -> None:
    if not isinstance(recording, Recording):
        raise InputError(
            f"analyze needs a Recording, not a {type(recording).__name__}. Make one with "
            "msbio.read_recording(path) or msbio.Recording.from_arrays(spikes)."
        )
    if recording.n_units < 2:
        raise InputError(
            f"A network needs at least 2 units, and the recording has {recording.n_units}."
        )
    require_poolable(recording.n_units)


def _bin(
    recording: Recording, bin_ms: float, grid: Any, extent: Any, by: Any
) -> tuple[Binned, CellLayout]:
    if by is not None:
        if extent is not None:
            raise InputError("extent bounds the spatial grid, which by= replaces. Give only one.")
        return bin_by_label(recording, by, bin_ms=bin_ms, n_ranges=grid)
    binned = bin_recording(recording, bin_ms=bin_ms, grid=grid, extent=extent)
    if not binned.edges:
        return binned, CellLayout(None, labels=("all",))
    assert recording.position is not None
    return binned, CellLayout(POSITION, binned.edges, unit=recording.position.unit)


def _pool(
    cells: CellNetworks, *, labels: Sequence[str], options: Options, n_jobs: int | None
) -> Network:
    prior_only = Options(prior=options.prior, expected_ratio=options.expected_ratio)
    pooled = pool_strata(cells.strata, labels, prior_only, n_jobs=n_jobs)
    return replace(pooled, notes=[*pooled.notes, *graph_notes(pooled, stratified=True)])


def _count_bonds(cells: CellNetworks, pool: Any) -> tuple[pd.Series, int]:
    return cells.table["n_bonds"], pool(cells).n_bonds


def _cell_table(layout: CellLayout, found: pd.DataFrame, n_bonds_null: pd.Series) -> pd.DataFrame:
    table = layout.table().rename_axis("cell").join(found)
    table.insert(list(table).index("n_bonds") + 1, "n_bonds_null", n_bonds_null)
    return table
