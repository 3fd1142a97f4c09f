"""A surrogate that keeps slow rates, for a null that can fail."""

from dataclasses import replace

import numpy as np

from msbio._data.binning import Binned

# It does not follow the windows of the robustness test, so that it can show them to be too long.
_JITTER_MS, _FEWEST_BINS = 250, 5


def jitter_bins(bin_ms: float) -> int:
    """The bins in the stretch within which a spike is moved."""
    return max(round(_JITTER_MS / bin_ms), _FEWEST_BINS)


def jittered(binned: Binned, seed: int) -> Binned:
    """Each unit's bins turned by a random amount within every stretch of 250 ms.

    That keeps its slow rate, its bursts and its missing bins, and destroys its fine timing. Each
    unit's stretches begin at a point of their own, so that no edge is shared.
    """
    moved, n_bins = [], jitter_bins(binned.bin_ms)
    for unit, rows in enumerate(binned._spike_rows):
        rng, observed = np.random.default_rng([seed, unit, 1]), binned._observed(unit)
        places = np.arange(binned.n_bins) if observed is None else np.flatnonzero(observed)
        at, offset = np.searchsorted(places, rows), rng.integers(n_bins)
        stretch = (at + offset) // n_bins
        start, stop = (np.clip(n * n_bins - offset, 0, len(places)) for n in (stretch, stretch + 1))
        turns = (rng.random(len(places) // n_bins + 2)[stretch] * (stop - start)).astype(int)
        moved.append(
            np.sort(places[start + (at - start + turns) % (stop - start)]).astype(np.int32)
        )
    return replace(binned, _spike_rows=tuple(moved))
