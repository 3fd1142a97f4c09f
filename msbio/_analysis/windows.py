"""Coincidences beyond those that each unit's spikes in short windows of time would give.

Given a unit's count in a window, nothing slower than the window can matter: not place, drift or
state. What is faster and known, the response to a trial, says where in the window its spikes are
expected. The products of two units' departures from that sum to 0 on average if the units are
independent, as long as the expectation is right for either of them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import betaln

from msbio._analysis.onsets import Lags, locked_rates
from msbio._data.binning import Binned
from mscore._base.limits import require_memory
from mscore._run.parallel import parallel_map

# The scatter of the sums over blocks of windows shows how far bursts repeat the same evidence.
_WINDOWS_PER_BLOCK, _VALUES_PER_TASK = 40, 4_000_000
# A step of rate holds for this many windows on each side, and has this z score.
_STEP_WINDOWS, _STEP_SCORE = 1.5, 3.5
_SAMPLED_BINS = 20_011  # a prime, so that the sample keeps step with no trial


class Excess(NamedTuple):
    """One entry for each pair."""

    extra: np.ndarray  # coincidences beyond those expected
    variance: np.ndarray  # of that number, for independent bins
    dispersion: np.ndarray  # how much more it scatters over time; at least 1
    locked: np.ndarray  # the log odds ratio that the responses to trials alone would give
    chance: float  # that two spikes in one window meet

    def log_bayes_factor(self, less: np.ndarray | float = 0) -> np.ndarray:
        """For any other chance of meeting, under Jeffreys' prior, with ``less`` coincidences.

        Where spikes are rare, each window in which both fire is one Bernoulli trial. The number
        of trials is set to match the variance, which keeps the skew that a z score would lose.
        """
        q = self.chance
        n = self.variance / (q * (1 - q)) / self.dispersion
        met = np.clip(n * q + (self.extra - less) / self.dispersion, 0, n)
        null = met * np.log(q) + (n - met) * np.log1p(-q)
        return betaln(met + 0.5, n - met + 0.5) - np.log(np.pi) - null


def cut_windows(binned: Binned, strata: np.ndarray, size: int) -> np.ndarray:
    """Windows × ``size``: the rows of each window, padded with −1.

    A window ends early where the stratum changes, or where the rate of all the units steps.
    """
    numbers = np.rint(binned.starts * 1000 / binned.bin_ms).astype(np.int64) // size
    begins = np.r_[True, (np.diff(numbers) != 0) | (np.diff(strata) != 0)]
    begins[np.add.outer(_steps(binned, round(_STEP_WINDOWS * size)), [-1, 0, 1])] = True
    first = np.flatnonzero(begins)
    lengths = np.diff(first, append=binned.n_bins)
    first, lengths = first[lengths > 1], lengths[lengths > 1]
    return np.where(np.arange(size) < lengths[:, None], first[:, None] + np.arange(size), -1)


def _steps(binned: Binned, reach: int) -> np.ndarray:
    """The rows at which the spikes of the next ``reach`` bins differ most from those of the last.

    A state that lasts is slow, but its edge is not: a pause, or the end of a DOWN state.
    """
    counts = np.bincount(np.concatenate(binned._spike_rows), minlength=binned.n_bins)
    totals = np.r_[0, counts.cumsum()]
    sums = totals[reach:] - totals[:-reach]
    # The difference of square roots has a variance of ½ for Poisson counts.
    contrast = np.sqrt(2) * np.abs(np.sqrt(sums[reach:]) - np.sqrt(sums[:-reach]))
    peaks = contrast == maximum_filter1d(contrast, reach)
    return reach + np.flatnonzero(peaks & (contrast > _STEP_SCORE))


def excess_coincidences(
    binned: Binned,
    windows: np.ndarray,
    lags: list[Lags],
    pairs: np.ndarray,
    *,
    counts: bool,
    n_jobs: int | None,
) -> Excess:
    """For ``pairs``, 2 × pairs. With ``counts``, a bin holds up to two spikes and not one."""
    units, ends = np.unique(pairs, return_inverse=True)
    ends, size = ends.reshape(pairs.shape), windows.shape[1]
    n_active = sum(min(len(binned._spike_rows[unit]), len(windows)) for unit in units)
    require_memory(4 * size * n_active, "The test of robustness", "Use wider bins or less time.")
    task = partial(_departures, binned, windows, lags, counts)
    found = list(parallel_map(task, units, n_jobs=n_jobs))

    step = _WINDOWS_PER_BLOCK * max(1, _VALUES_PER_TASK // (_WINDOWS_PER_BLOCK * size * len(units)))
    spans = [(start, min(start + step, len(windows))) for start in range(0, len(windows), step)]
    sums = np.zeros((5, pairs.shape[1]))
    for part in parallel_map(
        partial(_block_sums, found, ends, size), spans, n_jobs=n_jobs, description="Robustness"
    ):
        sums += part
    count, variance, squares, products, weights = sums
    slope = count / np.maximum(variance, 1e-9)
    scatter = (squares - 2 * slope * products + slope**2 * weights) / np.maximum(variance, 1e-9)
    chance = len(windows) / np.count_nonzero(windows >= 0) if len(windows) else 0.5
    # A coupled pair meets more often, and so scatters more even in independent bins.
    met = np.clip(chance + slope * chance * (1 - chance), chance, 0.5)
    scatter *= chance * (1 - chance) / (met * (1 - met))
    rates = np.array([each.sampled for each in found])
    locked = np.log(np.maximum((rates @ rates.T)[*ends] / rates.shape[1], 1e-9))
    return Excess(count, variance, np.maximum(scatter, 1), locked, chance)


class _Departures(NamedTuple):
    active: np.ndarray  # the windows in which the unit fires
    values: np.ndarray  # 2 × those × size: its departures and their variances, to 3 digits
    sampled: np.ndarray  # its response to trials in a sample of the bins, with a mean of 1


def _departures(
    binned: Binned, windows: np.ndarray, lags: list[Lags], counts: bool, unit: int
) -> _Departures:
    spikes, observed = binned._spike_rows[unit], binned._observed(unit)
    fired = np.minimum(np.bincount(spikes, minlength=binned.n_bins), 1 + counts)
    active = np.unique(np.searchsorted(windows[:, 0], spikes, side="right") - 1)
    rows = windows[active[active >= 0]]
    inside = rows >= 0
    weights, sampled = inside.astype(float), np.ones(1)
    if observed is not None:
        weights *= observed[rows]
    if lags:
        rates = locked_rates(np.repeat(np.arange(len(fired)), fired), observed, lags, len(fired))
        sampled = rates[np.arange(_SAMPLED_BINS) * len(rates) // _SAMPLED_BINS]
        sampled = sampled / max(sampled.mean(), 1e-9)
        weights *= rates[rows] if counts else rates[rows] / np.maximum(1 - rates[rows], 0.05)
    seen = fired[rows] * inside
    totals, n = seen.sum(axis=1, keepdims=True), np.count_nonzero(weights, axis=1)[:, None]
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    if counts:
        expected = totals * shares
        variances = shares * ((seen - expected) ** 2).sum(axis=1, keepdims=True)
    else:
        expected = _inclusion(shares, totals[:, 0]) if lags else totals * shares
        variances = expected * (1 - expected)
    values = [seen - expected, variances * np.sqrt(n / np.maximum(n - 1, 1))]
    return _Departures(active[active >= 0], np.array(values, np.float16), sampled)


def _inclusion(odds: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Each bin's chance of being one of a window's ``totals`` active bins (Chen et al., 1994)."""
    chances = np.zeros(odds.shape)
    for k in range(1, totals.max(initial=0) + 1):
        more = np.flatnonzero(totals >= k)
        free = odds[more] * (1 - chances[more]) + 1e-12 * (odds[more] > 0)
        chances[more] = np.minimum(k * free / free.sum(axis=1, keepdims=True), 1)
    return chances


def _block_sums(
    found: list[_Departures], ends: np.ndarray, size: int, span: tuple[int, int]
) -> np.ndarray:
    """Over the blocks of a span of windows, the sums of each pair's S, V, S², SV and V²."""
    start, stop = span
    dense = np.zeros((2, len(found), stop - start, size), np.float32)
    for unit, (active, values, _) in enumerate(found):
        a, b = np.searchsorted(active, span)
        dense[:, unit, active[a:b] - start] = values[:, a:b]
    sums, places = np.zeros((5, ends.shape[1])), ends[0] * len(found) + ends[1]
    for at in range(0, stop - start, _WINDOWS_PER_BLOCK):
        blocks = dense[:, :, at : at + _WINDOWS_PER_BLOCK].reshape(2, len(found), -1)
        s, v = ((block @ block.T).take(places) for block in blocks)
        sums += (s, v, s * s, s * v, v * v)
    return sums
