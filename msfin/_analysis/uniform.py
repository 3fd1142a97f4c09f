"""The model that knows no pair from another: one coupling for all, as demeaning makes."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.special import gammaln, logsumexp


def uniform_gain(train: NDArray[np.int8], test: NDArray[np.int8]) -> float:
    """Fit the one coupling on ``train``, and give its gain over coin flips on ``test``."""
    best = optimize.minimize_scalar(
        lambda coupling: -_gain(coupling, train), bounds=(-2, 2), options={"xatol": 1e-6}
    )
    return _gain(best.x, test)


def _gain(coupling: float, days: NDArray[np.int8]) -> float:
    """The weight of a day hangs on its sum alone, so the sums over states are binomial."""
    days, n = days[days.any(axis=1)], days.shape[1]
    n_missing, sums = n - np.count_nonzero(days, axis=1), days.sum(axis=1)

    def log_mean_weight(n_free: int, known: np.ndarray) -> np.ndarray:
        up = np.arange(n_free + 1)
        chances = gammaln(n_free + 1) - gammaln(up + 1) - gammaln(n_free - up + 1)
        energies = coupling * (known[:, None] + 2 * up - n_free) ** 2 / 2
        return logsumexp(chances + energies, axis=1) - n_free * math.log(2)

    total = sum(log_mean_weight(k, sums[n_missing == k]).sum() for k in np.unique(n_missing))
    return float(total / len(days) - log_mean_weight(n, np.zeros(1))[0])
