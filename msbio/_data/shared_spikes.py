"""Spikes that the sorter gave to two units of one tetrode: perfect, false coincidences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from msbio._data.recording import Recording
from mscore._base.text import counted, name_some

WARNING_SHARE = 0.05
_COLUMNS = ["source", "target", "tetrode", "n_shared", "share"]


def find_shared_spikes(recording: Recording, *, min_share: float = WARNING_SHARE) -> pd.DataFrame:
    """The pairs of units on one tetrode that have identical spike times.

    Parameters
    ----------
    recording : Recording
    min_share : float
        List a pair if it shares more than this part of the smaller unit's spikes. 0 lists all.

    Returns
    -------
    DataFrame
        ``source``, ``target``, ``tetrode``, ``n_shared`` and ``share``, largest share first.
        Empty if the tetrodes are unknown.
    """
    rows, labels = [], recording.labels
    for tetrode, members in _tetrodes(recording):
        trains = [np.unique(recording.spikes[unit]) for unit in members]
        for first, second, n_shared in zip(*_coincidences(trains), strict=True):
            share = n_shared / min(len(trains[first]), len(trains[second]))
            if share > min_share:
                pair = labels[members[first]], labels[members[second]]
                rows.append((*pair, tetrode, int(n_shared), share))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"n_shared": int, "share": float})
    return table.sort_values(
        ["share", "source", "target"], ascending=[False, True, True], ignore_index=True
    )


def shared_spike_notes(shared: pd.DataFrame) -> list[str]:
    """The warning for a table from ``find_shared_spikes``; nothing if it is empty."""
    if shared.empty:
        return []
    pairs = (f"{row.source}–{row.target} ({row.share:.1%})" for row in shared.itertuples())
    return [
        f"Over {WARNING_SHARE:.0%} of the smaller unit's spike times are identical in "
        f"{counted(len(shared), 'pair')} on one tetrode: {name_some(pairs)}. A spike sorted into "
        "two units makes a false bond. Keep one copy with drop_shared_spikes "
        "(--drop-shared-spikes)."
    ]


def drop_shared_spikes(recording: Recording) -> Recording:
    """Keep each spike time once per tetrode, in the first listed of the units that have it."""
    spikes = list(recording.spikes)
    for _, members in _tetrodes(recording):
        repeated = _repeated([np.unique(spikes[unit]) for unit in members])
        taken = np.zeros(len(repeated), bool)
        for unit in members:
            train = spikes[unit]
            spikes[unit] = train[~np.isin(train, repeated[taken])]
            taken |= np.isin(repeated, train)
    if "tetrode" not in recording.units:
        return recording.with_note("No shared spikes were dropped, as the tetrodes are unknown.")
    n_dropped = sum(map(len, recording.spikes)) - sum(map(len, spikes))
    return recording.with_note(
        f"Spike times shared within a tetrode were kept once, in the first unit listed: "
        f"{counted(n_dropped, 'copy', 'copies')} dropped.",
        spikes=tuple(spikes),
    )


def _tetrodes(recording: Recording) -> Iterator[tuple[object, NDArray[np.intp]]]:
    """Each tetrode, and the positions of its units."""
    if "tetrode" in recording.units:
        codes, names = pd.factorize(recording.units["tetrode"])
        for code, name in enumerate(names):
            yield name, np.flatnonzero(codes == code)


def _repeated(trains: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """The times that are in more than one train."""
    pooled = np.concatenate(trains)
    pooled.sort()
    return np.unique(pooled[1:][pooled[1:] == pooled[:-1]])


def _coincidences(trains: list[NDArray[np.float64]]) -> tuple[NDArray, NDArray, NDArray]:
    """First train, second train and number of common times, for the pairs that have any."""
    repeated = np.append(_repeated(trains), np.inf)
    columns = []
    for train in trains:
        nearest = np.searchsorted(repeated, train)
        columns.append(nearest[repeated[nearest] == train].astype(np.int32))
    bounds = np.cumsum([0, *map(len, columns)])
    has = sparse.csr_array(
        (np.ones(bounds[-1], np.int32), np.concatenate(columns), bounds),
        shape=(len(trains), len(repeated)),
    )
    common = sparse.triu(has @ has.T, k=1, format="coo")
    return common.row, common.col, common.data
