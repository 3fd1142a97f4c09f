"""Each pair's counts, where the rows have weights."""

import numpy as np
from numpy.typing import NDArray

from mscore._data.samples import Samples
from mscore._methods.ms.evidence import log_bayes_factor
from mscore._run.parallel import one_blas_thread

Floats = NDArray[np.float64]

_ROWS_PER_BLOCK = 4096


@one_blas_thread()
def weighted_counts(samples: Samples, weights: Floats) -> Floats:
    """Pairs × 4 sums of the weights of ++, +−, −+ and −−, for the pairs i < j in order."""
    n = samples.n_variables
    sums = np.zeros((2 * n, 2 * n))
    for start in range(0, samples.n_samples, _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        values = samples.values[rows]
        marks = np.hstack([values > 0, values < 0]) * np.sqrt(weights[rows, None])
        sums += marks.T @ marks
    i, j = np.triu_indices(n, 1)
    return np.stack([sums[i, j], sums[i, n + j], sums[n + i, j], sums[n + i, n + j]], axis=1)


def weighted_factors(samples: Samples, evidence: str) -> tuple[Floats, Floats]:
    """Each pair's counts and L, which is −inf where the pair cannot be tested."""
    assert samples.weights is not None
    counts = weighted_counts(samples, samples.weights)
    tables = counts.reshape(-1, 2, 2)
    expected = (tables.sum(axis=2)[:, :, None] * tables.sum(axis=1)[:, None, :]).reshape(-1, 4)
    testable = expected.all(axis=1)
    if samples.weights.max() > 1:
        # One heavy row in a rare cell would pass for many that agree. So counts are divided by
        # the mean weight of the rows that carry the evidence, which are those in rare cells.
        rarity = 1 / expected[testable]
        squares = weighted_counts(samples, samples.weights**2)[testable]
        effect = (rarity * squares).sum(axis=1) / (rarity * counts[testable]).sum(axis=1)
        counts[testable] /= np.maximum(effect, 1)[:, None]
    return counts, np.where(testable, log_bayes_factor(counts, evidence), -np.inf)
