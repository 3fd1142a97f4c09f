"""Which pooled bonds survive place, slow rates, time since a trial's onset and sorting at once?"""

from dataclasses import dataclass, replace

import numpy as np

from msbio._analysis.onsets import Lags
from msbio._analysis.windows import Excess, cut_windows, excess_coincidences
from msbio._data.binning import Binned
from msbio._data.shared_spikes import WARNING_SHARE, CloseSpikes
from mscore._base.checks import require_number
from mscore._base.errors import InputError
from mscore._data.network import Network
from mscore._data.pairs import count_pairs
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._methods.stratified import choose_prior

SHARED, MISSED = "shared spikes", "missed spikes"
LOCKED, SLOW, WEAK = "time since onset", "slow rates", "too little evidence"
INDIRECT = "not direct within windows"

# By default a window is this many bins, within these bounds in milliseconds.
_WINDOW_BINS, _SHORTEST_MS, _LONGEST_MS = 5, 100, 200
# The least log Bayes factor of a robust bond, however many others there are.
_LEAST_EVIDENCE = 1.0


def window_bins(window_ms: float | None, bin_ms: float) -> int:
    """The bins in a window."""
    if window_ms is None:
        return max(2, round(np.clip(_WINDOW_BINS * bin_ms, _SHORTEST_MS, _LONGEST_MS) / bin_ms))
    if round(require_number("window_ms", window_ms, above=0) / bin_ms) < 2:
        raise InputError(f"window_ms must hold two bins or more, so at least {2 * bin_ms:g} ms.")
    return round(window_ms / bin_ms)


@dataclass(frozen=True, eq=False)
class Robustness:
    """What a bond must survive. ``strata`` has each bin's code, and ``size`` is a window's bins."""

    strata: np.ndarray
    size: int
    lags: list[Lags]
    options: Options  # of the pooled graph
    n_jobs: int | None

    def mark(self, pooled: Network, binned: Binned, close: CloseSpikes | None = None) -> Network:
        """Add ``robust`` and ``why_not_robust`` to the bonds that were found in ``binned``."""
        bonds, why = pooled.bonds, np.empty(0, str)
        if len(bonds):
            pairs = np.stack([bonds.first, bonds.second])
            windows = cut_windows(binned, self.strata, self.size)
            counts = self.options.variables != "binary"
            excess = excess_coincidences(
                binned, windows, self.lags, pairs, counts=counts, n_jobs=self.n_jobs
            )
            why = _reasons(pooled, excess, close)
            if self.options.method != "ms" and not counts and (why == "").any():
                # Slow rates can make a bond look direct whose fast part goes through a third unit.
                direct = _given_windows(binned, windows, self.options).adjacency[*pairs]
                why = np.where((why == "") & ~direct, INDIRECT, why)
        columns = {**bonds.columns, "robust": why == "", "why_not_robust": why}
        return replace(pooled, bonds=replace(bonds, columns=columns))


def _given_windows(binned: Binned, windows: np.ndarray, options: Options) -> Network:
    strata, places = np.nonzero(windows >= 0)
    return infer_samples(replace(binned.samples(windows[strata, places]), strata=strata), options)


def _reasons(pooled: Network, excess: Excess, close: CloseSpikes | None) -> np.ndarray:
    """Why each bond is not robust, or "" if it is."""
    bonds = pooled.bonds
    sign, ends = bonds.columns["sign"], (bonds.first, bonds.second)
    listed, sorting = np.zeros(len(bonds), bool), np.zeros(len(bonds))
    if close is not None:
        listed = close.shared(WARNING_SHARE)[0][ends] > 0
        sorting = np.where(sign > 0, close.copies[ends], -close.missed[ends])

    def evidence(less: np.ndarray | float) -> np.ndarray:
        return np.where(sign * (excess.extra - less) > 0, excess.log_bayes_factor(less), -np.inf)

    # The pooled graph's own prior will not do: a common cause drives it to even odds.
    factors = np.where(listed, -np.inf, evidence(sorting))
    threshold = choose_prior(factors, n_pairs=count_pairs(pooled.n_variables)).threshold
    robust = factors >= max(threshold, _LEAST_EVIDENCE)

    # Did the windows explain the bond, or only hold too few spikes to confirm it?
    log_odds = 4 * np.abs(bonds.columns["coupling"]) if "coupling" in bonds.columns else np.inf
    foretold = np.minimum(log_odds, 1) * excess.variance
    explained = foretold - sign * excess.extra > np.sqrt(excess.variance * excess.dispersion)
    spoilt = (sorting != 0) & (evidence(0) >= threshold)
    return np.select(
        [
            robust,
            listed | (spoilt & (sign > 0)),
            spoilt,
            sign * excess.locked > log_odds / 2,
            explained,
        ],
        ["", SHARED, MISSED, LOCKED, SLOW],
        WEAK,
    )
