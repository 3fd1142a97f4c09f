"""Tell numbers that a vendor repeated from prices that happened not to move.

In the 1980s a tenth of all closes equalled the last. So a repeat proves nothing alone: it takes a
run of days, or a day of many assets, that the rate of unchanged closes around it cannot explain.
"""

import numpy as np
import pandas as pd

# The days on either side that give the rate.
_NEARBY = 50
# Quiet spells make ties come together, so the rate is taken this many times.
_MARGIN = 2
# The chance of a false finding in a whole table, were ties independent.
_FALSE_ALARM = 0.01
# Among hundreds of assets, even a few in a hundred can be more than chance, and still be real.
_LEAST_SHARE = 0.1


def unlikely_runs(
    repeated: np.ndarray, unchanged: np.ndarray, n_tries: int, *, shortest: int = 3
) -> list[tuple[int, int]]:
    """The start and stop of each run in one asset's ``repeated`` that is too long for chance."""
    padded = np.concatenate([[False], repeated, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    starts, stops = edges.reshape(-1, 2)[edges[1::2] - edges[::2] >= shortest].T
    if not starts.size:
        return []
    ties = np.flatnonzero(unchanged)
    low, high = np.maximum(starts - _NEARBY, 0), np.minimum(stops + _NEARBY, len(repeated))
    inside, lengths = ties.searchsorted(stops) - ties.searchsorted(starts), stops - starts
    rate = (ties.searchsorted(high) - ties.searchsorted(low) - inside + 1) / (
        high - low - inside + 2
    )
    # An open equals the close of a day without trade as a matter of course: that is no evidence.
    evidence = lengths if repeated is unchanged else lengths - inside
    is_unlikely = np.minimum(_MARGIN * rate, 0.9) ** evidence * n_tries < _FALSE_ALARM
    return list(zip(starts[is_unlikely], stops[is_unlikely], strict=True))


def unlikely_days(repeated: np.ndarray, unchanged: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The days on which too many assets are ``repeated``. All three are dates × tickers."""
    n_repeated, n_unchanged, n_known = (each.sum(axis=1) for each in (repeated, unchanged, known))
    if n_repeated.max(initial=0) < 2:
        return np.zeros(len(known), bool)

    def nearby(counts: np.ndarray) -> "pd.api.typing.Rolling":
        return pd.Series(counts).rolling(2 * _NEARBY + 1, center=True, min_periods=1)

    # Filled days must not raise the rate that judges them. A mean count is below its median + 0.7.
    usual = nearby(n_unchanged).median().to_numpy() + 0.7
    is_usual = n_unchanged < usual + 2 * np.sqrt(usual)
    n_ties, n_tries = (nearby(each * is_usual).sum().to_numpy() for each in (n_unchanged, n_known))
    rate = (n_ties + 1) / (n_tries + 2)
    chance = _binomial(n_repeated, n_known, np.minimum(_MARGIN * rate, 0.9))
    stands_out = n_repeated > np.maximum(2 * _MARGIN * rate, _LEAST_SHARE) * n_known
    is_whole = (n_repeated == n_known) & (n_known > 2) & (rate**n_known < 1e-6)
    return (n_repeated > 1) & (is_whole | (stands_out & (chance * len(known) < _FALSE_ALARM)))


def _binomial(k: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The chance of k in n, which far above the mean is about that of k or more.

    Importing SciPy for this would take longer than reading most files.
    """
    log_factorial = np.append(0, np.log(np.arange(1, n.max() + 1)).cumsum())
    ways = log_factorial[n] - log_factorial[k] - log_factorial[n - k]
    return np.exp(ways + k * np.log(p) + (n - k) * np.log1p(-p))
