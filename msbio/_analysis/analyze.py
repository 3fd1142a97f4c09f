"""From a recording to a study: bins, cells, their networks, the pooled graph and the nulls."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from msbio._analysis import labels, notes
from msbio._analysis.cell_types import cell_types
from msbio._analysis.cells import ANALYSED, MIN_BINS, CellNetworks, Cells, Strata
from msbio._analysis.onsets import find_lags
from msbio._analysis.pooled import pool, pooled_options, with_dispersion
from msbio._analysis.prepare import check_recording, prepare
from msbio._analysis.profiles import Profiles
from msbio._analysis.robustness import Robustness, window_bins
from msbio._analysis.study import Study, Workings
from msbio._analysis.tetrodes import LEVEL, tetrode_test
from msbio._data import shared_spikes
from msbio._data.jitter import jittered
from msbio._data.recording import Recording
from mscore._base.checks import require_integer
from mscore._base.errors import InputError
from mscore._base.notes import has_note
from mscore._data.network import Network
from mscore._methods.options import Options


def analyze(
    recording: Recording,
    *,
    bin_ms: float = 10,
    grid: int | Sequence[int] = 20,
    extent: Sequence[tuple[float, float]] | None = None,
    by: Any = None,
    covariates: Any = None,
    window_ms: float | None = None,
    min_bins: int = MIN_BINS,
    drop_shared_spikes: bool = False,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> Study:
    """Infer one network given position, mark its robust bonds, and infer one in each spatial bin.

    A robust bond survives place, slow changes of rate, time since a trial's onset and sorting
    artefacts, all together. Everything is inferred again on shuffled bins, and the pooled graph
    on jittered spikes too, to count chance bonds.

    Parameters
    ----------
    recording : Recording
    bin_ms : float
        The width of a bin in milliseconds. A unit is +1 in a bin where it fires. If the times lie
        on a coarse clock, the nearest whole number of its ticks is used, and a note says so.
    grid : int or (int, int)
        Spatial bins ("cells") along each axis. With 1D position the grid is 1D, and with none it
        is one cell.
    extent : (low, high) for each axis, optional
        The grid's bounds. By default, those of the path.
    by : str, DataFrame, Series, callable, or a list of these, optional
        Labels to use as cells in place of position: "epoch", "speed" or a name in
        ``recording.conditions``; a table of ``start``, ``stop`` (seconds) and ``label``, or a
        pynapple IntervalSet; a Series indexed by time, or a pynapple Tsd, whose every value holds
        until the next; or a function from an array of times to labels. Several are crossed, and
        "position" may be one of them. Floats with more than ``grid`` different values are cut
        into ``grid`` equal ranges, or 8 beside position. Bins with no label are left out.
    covariates : as ``by``, optional
        What the pooled graph also holds fixed, without dividing the cells, such as
        ``["speed", "head_direction"]``.
    window_ms : float, optional
        A robust bond survives whatever is slower than this. By default it is five bins, but
        from 100 to 200 ms.
    min_bins : int
        A shorter cell gets no network of its own. It still counts in the pooled graph.
    drop_shared_spikes : bool
        Keep once each spike that two units share.
    seed : int
        For the shuffles, the jitter and the tests.
    n_jobs, client : optional
        Local workers (by default every core), or a Dask client or address. Results are the same.
    **options
        Those of ``mscore.infer``. ``method="cavity"`` gives direct bonds, pooled and in each cell.
        With "plm" or a ``correction``, the pooled graph stays stratified MS.
        ``variables="ordinal"`` counts 0, 1 and 2 or more spikes, for wide bins.

    Returns
    -------
    Study
        Read its ``notes``.

    Examples
    --------
    >>> import msbio
    >>> rat = msbio.simulate_recording(n_place=2, n_grid=0, n_couplings=2, duration=100)
    >>> msbio.analyze(rat.recording, grid=5).summary()["n_bonds_robust"]
    2
    """
    inference = Options(**options)
    if inference.variables == "categorical":
        raise InputError("Spike counts have an order. Use variables='ordinal', not 'categorical'.")
    min_bins = require_integer("min_bins", min_bins, minimum=2)
    seed = require_integer("seed", seed, minimum=0)
    check_recording(recording)
    by = labels.as_list(recording, by, "by")
    covariates = labels.as_list(recording, covariates, "covariates")
    workers = {"n_jobs": n_jobs, "client": client}
    binning = partial(prepare, by=by, bin_ms=bin_ms, grid=grid, extent=extent)
    given = shared_spikes.drop_shared_spikes(recording) if drop_shared_spikes else recording
    recording, binned, layout = binning(given)
    size = window_bins(window_ms, binned.bin_ms)

    cells = Cells(Strata(binned, binned.cells, layout.n_cells, n_jobs=n_jobs), layout, min_bins)
    shuffled = cells.shuffled(seed)
    codes, held, covariate_notes = labels.covariate_strata(recording, covariates, binned)
    strata, null_strata = cells.strata, shuffled.strata
    if covariates:
        strata = replace(strata, codes=codes, n_strata=codes.max() + 1)
        null_strata = replace(strata, shuffle_seed=seed)
    pooling = pooled_options(inference, strata.n_strata)
    pooled, pooled_null = pool(strata, pooling), pool(null_strata, pooling)
    # One cell holds the same bins as the pooled graph, and must not give a second count.
    same = strata.n_strata == 1 and pooling == inference
    whole = pooled if same else None
    found = cells.infer(inference, whole, **workers)
    n_null = shuffled.infer(inference, pooled_null if same else None, **workers).table["n_bonds"]
    del shuffled, null_strata

    lags = find_lags(recording, labels.labelled_tables(recording, [*by, *covariates]), binned)
    robustness = Robustness(strata.codes, size, lags, pooling, n_jobs)
    close = shared_spikes.close_spikes(recording)
    pooled = robustness.mark(with_dispersion(pooled, strata), binned, close)
    pooled = pooled._with_attributes(recording.units.filter(["tetrode", "cell_type"]))
    moved = jittered(binned, seed)
    surrogate = robustness.mark(pool(replace(strata, binned=moved), pooling), moved)

    profiles = _profiles(recording, cells, found, pooled)
    units = _unit_table(recording, profiles, pooled)
    shared = shared_spikes.shared_table(recording, close)
    test = partial(tetrode_test, units[profiles.active.any(axis=1)], seed=seed)
    tetrodes = test(found.edges)
    if len(shared) and tetrodes.p_permutation <= LEVEL and not drop_shared_spikes:
        once = binning(shared_spikes.drop_shared_spikes(given))
        again = Strata(once.binned, once.binned.cells, once.layout.n_cells, n_jobs=n_jobs)
        network = pool(again, pooling) if same else None
        edges = Cells(again, once.layout, min_bins).infer(inference, network, **workers).edges
        tetrodes = tetrodes.beside(test(edges))

    table = layout.table().rename_axis("cell").join(found.table)
    table.insert(list(table).index("n_bonds") + 1, "n_bonds_null", n_null)
    nulls = {"pooled bond": (pooled.n_bonds, pooled_null.n_bonds)}
    if not same:
        nulls[f"bond in single {layout.noun}s"] = (len(found.edges), n_null.sum())
    given_names = [str(layout.name)] * (layout.n_cells > 1) + held
    own = recording.notes[len(given.notes) :]
    # The reader warns of long silences, which do no harm once they are left out.
    read = [n for n in given.notes if not (has_note([n], "pauses") and has_note(own, "trial_gaps"))]
    return Study(
        pooled=pooled,
        n_bonds_null=pooled_null.n_bonds,
        n_bonds_jitter_null=surrogate.n_bonds,
        n_robust_jitter_null=int(surrogate.bonds.columns["robust"].sum()),
        cells=table,
        cell_edges=found.edges,
        units=units,
        shared_spikes=shared,
        settings={
            "source": recording.source,
            "simulated": recording.simulated,
            "bin_ms": binned.bin_ms,
            "grid": grid,
            "extent": extent,
            "by": layout.name if by else None,
            "covariates": held or None,
            "window_ms": size * binned.bin_ms,
            "min_bins": min_bins,
            "drop_shared_spikes": bool(drop_shared_spikes),
            **inference.settings(),
            "seed": seed,
        },
        notes=[
            *shared_spikes.shared_spike_notes(shared, has_tetrodes="tetrode" in units),
            *own,
            *read,
            *notes.crowd_notes(pooled, binned, moved),
            *notes.jitter_notes(pooled, surrogate, layout.noun),
            *notes.null_notes(inference, nulls),
            *notes.method_notes(inference, pooling, layout.noun),
            *notes.busy_notes(units.index, strata.packed, pooling),
            notes.meaning(given_names, size * binned.bin_ms, bool(lags)),
            *notes.pooled_notes(pooled),
            *covariate_notes,
            *notes.cell_notes(table, layout.noun),
            *tetrodes.notes,
            *binned.notes,
        ],
        _workings=Workings(cells, profiles, inference, tetrodes, whole, given_names, bool(lags)),
    )


def _profiles(recording: Recording, cells: Cells, found: CellNetworks, pooled: Network) -> Profiles:
    binned, bonds = cells.strata.binned, pooled.bonds
    couplings = np.zeros((binned.n_units, binned.n_units))
    couplings[bonds.first, bonds.second] = bonds.columns.get(
        "coupling", bonds.columns["sign"] * bonds.weight
    )
    return Profiles(
        layout=cells.layout,
        types=cell_types(recording.units),
        edges=found.edges,
        analysed=(found.table["status"] == ANALYSED).to_numpy(),
        spikes=binned.spike_counts,
        seconds=binned.observed_bins * binned.bin_ms / 1000,
        active=cells.strata.packed.varying,
        couplings=couplings + couplings.T,
    )


def _unit_table(recording: Recording, profiles: Profiles, pooled: Network) -> pd.DataFrame:
    bonds = pooled.bonds
    return recording.units.assign(
        n_spikes_binned=profiles.spikes.sum(axis=1),
        n_cell_bonds=profiles.bonds.sum(axis=1),
        n_pooled_bonds=bonds.degrees(recording.n_units),
        n_robust_bonds=bonds.take(bonds.columns["robust"]).degrees(recording.n_units),
    )
