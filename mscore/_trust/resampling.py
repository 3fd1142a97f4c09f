"""Null data, resamples and the control of false discoveries."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Fewer blocks than this say too little of how blocks differ.
MIN_BLOCKS = 5
# Resamples go to a worker this many at a time, since one alone can take less than its dispatch.
_BATCH = 10


def seed_batches(seed: int, count: int) -> list[list[np.random.SeedSequence]]:
    """A seed of its own for each resample, so that no result depends on who computes it."""
    seeds = np.random.SeedSequence(seed).spawn(count)
    return [seeds[start : start + _BATCH] for start in range(0, count, _BATCH)]


def block_sizes(n_rows: int, block: int) -> NDArray[np.intp]:
    """The lengths of near-equal blocks, none shorter than ``block``, that cover every row."""
    n_blocks = n_rows // block
    return np.diff(np.arange(n_blocks + 1) * n_rows // n_blocks)


def bootstrap_rows(n_rows: int, block: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Draw ``n_rows`` row numbers with replacement, in runs of ``block`` consecutive rows.

    Runs wrap around the end (the circular block bootstrap), so every row is equally likely.
    """
    block = min(block, n_rows)
    starts = rng.integers(n_rows, size=-(-n_rows // block))
    return (starts[:, None] + np.arange(block)).ravel()[:n_rows] % n_rows


def subsample_rows(
    n_rows: int, block: int, rng: np.random.Generator, share: float
) -> NDArray[np.intp]:
    """Keep about ``share`` of the rows, in order, as whole blocks and at least one."""
    sizes = block_sizes(n_rows, min(block, n_rows))
    n_kept = max(1, int(share * len(sizes) + rng.random()))  # rounded at random, for small strata
    return np.flatnonzero(np.repeat(rng.permutation(len(sizes)) < n_kept, sizes))


def shuffle_columns(values: NDArray[np.int8], rng: np.random.Generator) -> NDArray[np.int8]:
    """Permute each variable's values on its own, which keeps its rate and destroys its bonds.

    ``values`` is samples × variables. Missing values (0) stay where they are, so that every
    pair keeps its number of samples.
    """
    shuffled = rng.permuted(values, axis=0)
    if not values.all():
        # Taken column by column, the present values fill the places that had one.
        present = shuffled.T[shuffled.T != 0]
        shuffled = np.zeros_like(values)
        shuffled.T[values.T != 0] = present
    return shuffled


def benjamini_hochberg(p_values: ArrayLike) -> NDArray[np.float64]:
    """The q-value of each p-value: the lowest false discovery rate at which it is a discovery.

    NaN marks a test that was not made. It stays NaN and is not counted.
    """
    # SciPy has this, but importing scipy.stats would add a second to every run of msbio.
    q_values = np.array(p_values, dtype=float)
    n_tests = np.count_nonzero(~np.isnan(q_values))
    falling = np.argsort(q_values)[:n_tests][::-1]
    q_values[falling] = np.minimum.accumulate(
        q_values[falling] * n_tests / np.arange(n_tests, 0, -1)
    )
    return q_values
