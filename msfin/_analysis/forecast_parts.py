"""The rival guesses at couplings and fields that a forecast blends, from the days so far."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

# In days: one that follows a crisis, and one that remembers weak bonds.
HALF_LIVES = (125, 1_000)
MEMORY = 6 * max(HALF_LIVES)
_N_FOLDS = 5
# A stock's moments are shrunk as if it also had this many days of coin flips.
_PSEUDO_DAYS = 20
# Keeps twins, such as two classes of one share, finite.
_LEAST_EIGENVALUE = 0.05
# Subtracting the median fixes the sum of the signs, but chains must still be able to move.
_LEAST_SUM_VARIANCE = 2
# A bond of its own must stand this many standard errors above zero.
_CLEAR = 2
# Before any trial, the cleaned correlations get this weight, and the other guesses none.
_TRUST = 0.8
# Each stock is set against twice this many others a day.
_PAIRINGS = 3

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Parts:
    """Guesses × stocks × stocks, guesses × stocks, and the weight of each before any evidence.

    ``products`` is the expected ⟨s_i s_j⟩, from the cleaned correlations.
    """

    couplings: Floats
    fields: Floats
    prior: NDArray[np.float64]
    products: Floats

    def leads(self, days: NDArray[np.int8]) -> tuple[Floats, NDArray[np.intp]]:
        """For random pairs with opposite signs, each guess's log odds that it is this way round.

        Returns guesses × pairs, and each pair's day. Swapping two signs keeps the day's sum, so
        these odds stay uncertain even where demeaning fixes that sum.
        """
        n_days, n = days.shape
        orders = np.random.default_rng(0).random((n_days, n)).argsort(axis=1)
        first = np.tile(orders, _PAIRINGS)
        second = np.hstack([np.roll(orders, 1 + shift, axis=1) for shift in range(_PAIRINGS)])
        rows = np.broadcast_to(np.arange(n_days)[:, None], first.shape)
        opposite = days[rows, first] * days[rows, second] < 0
        rows, first, second = rows[opposite], first[opposite], second[opposite]
        pulls, signs = days.astype(np.float32) @ self.couplings, days[rows, first]
        gaps = pulls[:, rows, first] - pulls[:, rows, second]
        of_couplings = signs * gaps + 2 * self.couplings[:, first, second]
        of_fields = signs * (self.fields[:, first] - self.fields[:, second])
        return 2 * np.concatenate([of_couplings, of_fields]), rows

    def blend(self, weights: NDArray[np.float64]) -> tuple[np.ndarray, np.ndarray]:
        """The fields and couplings with these weights."""
        of_couplings, of_fields = np.split(weights, [len(self.couplings)])
        couplings = sum(w * part for w, part in zip(of_couplings, self.couplings, strict=True))
        return of_fields @ self.fields, (couplings + np.transpose(couplings)) / 2


def parts_of(days: NDArray[np.int8]) -> Parts:
    """From days × stocks of +1, −1 and 0 for missing, the latest day last."""
    n = days.shape[1]
    couplings, fields, prior = [], [], []
    products = np.zeros((n, n), np.float32)
    for half_life in HALF_LIVES:
        guesses, field, own = _guesses(days[-6 * half_life :], half_life)
        couplings += guesses
        fields.append(field)
        products += own / len(HALF_LIVES)
        prior += [_TRUST / len(HALF_LIVES), *[0.0] * (len(guesses) - 1)]
    stacked = np.array(couplings, np.float32)
    stacked[:, np.arange(n), np.arange(n)] = 0
    weights = np.append(prior, [0.0] * len(fields))
    return Parts(stacked, np.array(fields, np.float32), weights, products)


def _guesses(days: NDArray[np.int8], half_life: int) -> tuple[list[np.ndarray], Floats, Floats]:
    """Couplings, the first from cleaned correlations; fields; and the expected products."""
    weights = (0.5 ** (np.arange(len(days))[::-1] / half_life)).astype(np.float32)
    present = days != 0
    own_weight = weights @ present
    means = weights @ days / (own_weight + _PSEUDO_DAYS)
    spreads = np.sqrt(1 - means**2)
    # Scaling each stock by its own days keeps the matrix positive, and its noise even.
    own_weight += _PSEUDO_DAYS * (1 - own_weight / weights.sum())
    scaled = (days - means * present) * np.sqrt(weights)[:, None] / (spreads * np.sqrt(own_weight))
    sample, vectors, variances = _cleaned_spectrum(scaled, weights / weights.sum())
    n_days = weights.sum() ** 2 / (weights @ weights)
    doubt = _PSEUDO_DAYS / (2 * n_days + _PSEUDO_DAYS)
    variances += (1 - variances) * doubt
    cleaned, precision = (vectors * variances) @ vectors.T, (vectors / variances) @ vectors.T
    # What cleaning took away, as a change of the couplings: noise, and each pair's own bond.
    rest = precision @ (sample - cleaned) @ precision
    diagonal = np.diag(precision)
    errors = np.sqrt(np.outer(diagonal, diagonal) / n_days)
    units = np.outer(spreads, spreads)

    def as_ising(gaussian: np.ndarray) -> np.ndarray:
        return np.arcsinh(2 * gaussian / units) / 2  # exact for a lone pair of fair spins

    dense, raw = as_ising(-precision), as_ising(rest - precision)
    guesses = [
        dense,
        raw - dense,
        np.maximum(dense, 0),
        np.maximum(raw - _CLEAR * errors, 0),
        as_ising(-_tree_precision(sample, variances[0])),
        cleaned / variances[-1],
    ]
    # By linear response, these fields give the means, however strongly the stocks follow a mode.
    fields = precision / units @ means + np.arctanh(means) - means / spreads**2
    # The sum of all signs was not picked for its variance, so that needs no cleaning.
    of_sum = (1 - doubt) * sample.sum() + doubt * len(sample)
    excess = max(of_sum, _LEAST_SUM_VARIANCE) - cleaned.sum()
    return guesses, fields, (cleaned + excess / sample.size) * units + np.outer(means, means)


def _cleaned_spectrum(scaled: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The correlations, their eigenvectors, and the variance that each has on held-out days."""
    sample = scaled.T @ scaled
    unseen = 1 - np.diag(sample)  # what the pseudo-days add
    np.fill_diagonal(sample, 1)
    variances = np.zeros(len(sample))
    for fold in range(_N_FOLDS):
        held, share = scaled[fold::_N_FOLDS], shares[fold::_N_FOLDS].sum()
        others = sample - held.T @ held
        np.fill_diagonal(others, 1 - share)
        vectors = linalg.eigh(others, driver="evd")[1]
        variances += np.sum((held @ vectors) ** 2, axis=0) + share * unseen @ vectors**2
    variances = np.maximum(optimize.isotonic_regression(variances).x, _LEAST_EIGENVALUE)
    return sample, linalg.eigh(sample, driver="evd")[1], variances.astype(np.float32)


def _tree_precision(sample: Floats, least: float) -> Floats:
    """The inverse of the correlations once they are averaged over a tree of nested groups."""
    distances = np.maximum(squareform(1 - sample, checks=False), 0)
    averaged = 1 - squareform(hierarchy.cophenet(hierarchy.linkage(distances, "average")))
    variances, vectors = linalg.eigh(averaged.astype(np.float32), driver="evd")
    return (vectors / np.maximum(variances, least)) @ vectors.T
