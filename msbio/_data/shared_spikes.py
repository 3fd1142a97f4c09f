"""What a sorter does to close spikes: it gives one to two units, or misses one of two."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from msbio._data.close_pairs import count_close_pairs
from msbio._data.frames import clock_step
from msbio._data.recording import Recording
from msbio._data.screening import merged_spikes, valid_spikes
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some

WARNING_SHARE = 0.05
# Lags in seconds: two copies of a spike, a sorter's dead time, and a stretch beyond both.
_REACHES = np.array([0.0005, 0.0015, 0.0035]) + 1e-7
# A peak or a trough must differ from its flanks by this factor, and have this p-value.
_CONTRAST, _LEVEL = 1.25, 0.01


@dataclass(frozen=True, eq=False)
class CloseSpikes:
    """Units × units, above the diagonal: counts of spike pairs that sorting can explain."""

    identical: NDArray[np.int32]  # on one tetrode
    copies: NDArray[np.float64]  # within 0.5 ms, beyond what the lags around them give
    certain: NDArray[np.bool_]  # where the copies stand out among so many pairs
    missed: NDArray[np.float64]  # lacking within 1.5 ms
    n_spikes: NDArray[np.int64]
    by_chance: NDArray[np.float64] | float  # the share that can be identical with no copies

    def shared(self, min_share: float) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The shared spikes of each pair, or 0 if at most ``min_share``, and their share."""
        fewer = np.maximum(np.minimum.outer(self.n_spikes, self.n_spikes), 1)
        # Neurons do fire within 0.5 ms of each other, but not for so many of their spikes.
        peaks = self.certain & (self.copies > max(min_share, WARNING_SHARE) * fewer)
        equal = self.identical > (min_share and min_share + self.by_chance) * fewer
        counts = np.maximum(self.identical * equal, np.rint(self.copies * peaks)).astype(np.int64)
        return counts, np.minimum(counts / fewer, 1)


def close_spikes(recording: Recording) -> CloseSpikes:
    """Compare each pair's shortest lags with the next shortest, which no sorter touches."""
    trains, n, step = valid_spikes(recording), recording.n_units, clock_step(recording)
    n_spikes = np.array([len(train) for train in trains])
    equal, centre, near, far = count_close_pairs(*merged_spikes(trains), n, np.r_[0, _REACHES])
    codes = pd.factorize(recording.units.get("tetrode", pd.Series([None] * n)))[0]
    identical = equal * ((codes[:, None] == codes) & (codes >= 0))
    widths = np.diff(2 * (_REACHES // step) + 1 if step else _REACHES, prepend=0)
    by_chance = np.maximum.outer(n_spikes, n_spikes) * step / recording.duration
    if recording.binned or not widths.all():  # Here any coupling gives identical times.
        nothing = np.zeros((n, n))
        return CloseSpikes(identical, nothing, nothing > 0, nothing, n_spikes, 0.5 + by_chance)

    centre += equal
    over_near, p_near = _excess(centre, near, widths[0] / widths[1])
    over_far, p_far = _excess(centre, far, widths[0] / widths[2])
    ratio = widths[2] / widths[:2].sum()
    missed = _excess(far, centre + near, ratio)[0] / ratio
    certain = np.maximum(p_near, p_far) < _LEVEL / n**2
    return CloseSpikes(
        identical, np.minimum(over_near, over_far), certain, missed, n_spikes, by_chance
    )


def _excess(counts: NDArray, others: NDArray, ratio: float) -> tuple[NDArray, NDArray]:
    """By how much ``counts`` exceed ``ratio`` × ``others``, or 0 if unclear, and the p-value."""
    p_values, high = np.ones(counts.shape), counts > _CONTRAST * ratio * others
    p_values[high] = bdtrc(counts[high] - 1, (counts + others)[high], ratio / (1 + ratio))
    return np.where(p_values < _LEVEL, counts - ratio * others, 0), p_values


def find_shared_spikes(recording: Recording, *, min_share: float = WARNING_SHARE) -> pd.DataFrame:
    """The pairs of units that hold copies of the same spikes, in the valid time.

    Identical times count on one tetrode. For any pair, with or without tetrodes, so does a peak
    of spikes within 0.5 ms of each other that stands well above the lags around it, if it holds
    over 5% of the spikes.

    Parameters
    ----------
    recording : Recording
    min_share : float
        List a pair if it shares more than this part of the smaller unit's spikes. 0 lists all.

    Returns
    -------
    DataFrame
        ``source``, ``target``, ``tetrode`` (if they have the same), ``n_shared`` and ``share``,
        largest share first.

    Examples
    --------
    >>> import numpy as np, msbio
    >>> a, b = np.sort(np.random.default_rng(0).uniform(0, 100, (2, 400)))
    >>> recording = msbio.Recording.from_arrays({"a": a, "b": np.sort([*b, *a[::2] + 1e-4])})
    >>> msbio.find_shared_spikes(recording)["share"].round(1).tolist()
    [0.5]
    """
    return shared_table(recording, close_spikes(recording), min_share)


def shared_table(
    recording: Recording, close: CloseSpikes, min_share: float = WARNING_SHARE
) -> pd.DataFrame:
    """See :func:`find_shared_spikes`."""
    counts, shares = close.shared(min_share)
    first, second = np.nonzero(counts)
    labels = recording.units.index
    tetrodes = recording.units.get("tetrode", pd.Series([None] * len(labels))).astype(object)
    own, other = (tetrodes.iloc[ends].reset_index(drop=True) for ends in (first, second))
    table = pd.DataFrame(
        {
            "source": labels[first],
            "target": labels[second],
            "tetrode": own.where(own.astype(str) == other.astype(str)).infer_objects(),
            "n_shared": counts[first, second],
            "share": shares[first, second],
        }
    )
    return table.sort_values(
        ["share", "source", "target"], ascending=[False, True, True], ignore_index=True
    )


def shared_spike_notes(shared: pd.DataFrame, *, has_tetrodes: bool = False) -> list[Note]:
    """The warning for a table from ``find_shared_spikes``; nothing if it is empty."""
    if shared.empty:
        return []
    pairs = (f"{row.source}–{row.target} ({row.share:.1%})" for row in shared.itertuples())
    text = (
        f"Over {WARNING_SHARE:.0%} of the smaller unit's spikes are shared, to within 0.5 ms, in "
        f"{counted(len(shared), 'pair')}: {name_some(pairs, 5)}. A spike sorted into two units "
        "makes a false bond. Keep one copy with drop_shared_spikes (--drop-shared-spikes)."
    )
    if has_tetrodes and (n_across := int(shared["tetrode"].isna().sum())):
        text += (
            f" The two units are not listed on one tetrode in {n_across:,} of these, so the groups "
            "may be wrong, and the tetrode test with them: check tetrode_column (--tetrode-column)."
        )
    return [warning("shared_spikes", text)]


def drop_shared_spikes(recording: Recording) -> Recording:
    """Keep each shared spike once.

    An identical time on one tetrode stays in the first unit listed. Then, in each pair that
    :func:`find_shared_spikes` still lists, spikes within 0.5 ms stay in the smaller unit.

    Examples
    --------
    >>> import msbio
    >>> recording = msbio.Recording.from_arrays([[0.1, 0.52], [0.52, 0.9]], tetrodes=[1, 1])
    >>> msbio.drop_shared_spikes(recording).spikes[1].tolist()
    [0.9]
    """
    spikes = list(recording.spikes)
    codes = pd.factorize(recording.units.get("tetrode", pd.Series()))[0]
    for code in range(codes.max(initial=-1) + 1):
        taken = np.empty(0)
        for unit in np.flatnonzero(codes == code):
            spikes[unit] = _apart(spikes[unit], taken, 0)
            taken = np.sort(np.r_[taken, spikes[unit]], kind="stable")
    left = close_spikes(replace(recording, spikes=tuple(spikes)))
    for pair in np.argwhere(left.shared(WARNING_SHARE)[0]):
        smaller, larger = sorted(pair, key=left.n_spikes.item)
        spikes[larger] = _apart(spikes[larger], spikes[smaller], _REACHES[0])
    n_dropped = sum(map(len, recording.spikes)) - sum(map(len, spikes))
    text = f"Shared spikes were kept once: {counted(n_dropped, 'copy', 'copies')} dropped."
    if not len(codes):
        text += " As the tetrodes are unknown, only clear peaks of close spikes counted."
    note = info
    if n_dropped and clock_step(recording) > _REACHES[1]:
        note = warning
        text += " On so coarse a clock chance coincidences went too, which makes negative bonds."
    return recording.with_note(note("shared_dropped", text), spikes=tuple(spikes))


def _apart(train: NDArray[np.float64], others: NDArray[np.float64], reach: float) -> NDArray:
    """The spikes of ``train`` that have none of ``others`` within ``reach``."""
    return train[
        np.searchsorted(others, train - reach) == np.searchsorted(others, train + reach, "right")
    ]
