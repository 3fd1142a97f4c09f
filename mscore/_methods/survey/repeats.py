"""Rows that are copies of each other, where chance cannot explain it."""

import math

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import Note, warning
from mscore._data.samples import Samples

# Fewer copies than this, or than this share of the rows, do little harm.
_MIN_COPIES, _MIN_SHARE = 4, 0.05
# So many counts do not share a divisor by chance.
_MIN_PATTERNS = 15
# Copies must outnumber those that chance would give by this factor.
_EXCESS = 4
_MOST_ROWS, _MOST_PROBES = 4000, 400
_FOLDS = 4


def repeated_rows_notes(samples: Samples) -> list[Note]:
    """Warn of repeated rows, as a one-to-many merge leaves them."""
    n_rows, binary = samples.n_samples, samples.binary
    least = max(_MIN_COPIES, _MIN_SHARE * n_rows)
    balance = np.minimum(binary.packed.n_up, binary.packed.n_present - binary.packed.n_up)
    telling = np.argsort(-balance, kind="stable")[: min(64, np.count_nonzero(balance))]
    if not len(telling) or samples.weights is not None:  # weights may allow for copies
        return []
    signs = binary.values[:, telling]
    keys = np.sort(_as_words(signs > 0))
    if np.count_nonzero(keys[1:] == keys[:-1]) < least:
        return []

    # A random sum of a row's values stands for the row.
    rng = np.random.default_rng(0)
    sums = np.einsum("ri,i->r", samples.values, rng.integers(2**56, size=samples.n_variables))
    _, firsts, counts = np.unique(sums, return_index=True, return_counts=True)
    if n_rows - len(counts) < least:
        return []
    all_copied = len(counts) >= _MIN_PATTERNS and np.gcd.reduce(counts) > 1
    some = rng.permutation(len(counts))[:_MOST_ROWS]
    if not (all_copied or _unusual_rows_repeat(signs[firsts[some]], counts[some])):
        return []
    text = (
        f"{n_rows - len(counts):,} of the {n_rows:,} rows are repeated copies of others, far more "
        "than chance explains. Each copy counts as new evidence, which gives false bonds. If a "
        "merge made them, keep one row for each case."
    )
    return [warning("repeated-rows", text)]


def _as_words(bits: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Up to 64 columns as one number for each row."""
    padded = np.zeros((len(bits), 64), bool)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded).view(np.uint64)


def _unusual_rows_repeat(patterns: NDArray[np.int8], counts: NDArray[np.intp]) -> bool:
    """Chance repeats the typical rows, whereas copying repeats unusual ones as readily.

    Unusual rows differ from every other in two places or more, and a model fitted without them
    finds them unlikely.
    """
    words, probes = _as_words(patterns > 0), np.arange(min(len(patterns), _MOST_PROBES))
    probes = probes[(np.bitwise_count(words[probes, None] ^ words) <= 1).sum(axis=1) == 1]
    if np.count_nonzero(counts[probes] > 1) < _MIN_COPIES:
        return False
    expected = np.empty(len(probes))
    for fold in range(_FOLDS):
        known = np.ones(len(patterns), bool)
        known[probes[fold::_FOLDS]] = False
        chances = _chances(patterns[known], counts[known], patterns[~known])
        expected[fold::_FOLDS] = counts.sum() * chances
    rarer = np.argsort(expected, kind="stable")[: (len(probes) + 1) // 2]
    found, rate = counts[probes[rarer]], np.maximum(expected[rarer], 1e-12)
    by_chance = (rate / -np.expm1(-rate) - 1).sum()  # Poisson counts, given at least one
    n_repeated = np.count_nonzero(found > 1)
    return bool(
        (found - 1).sum() >= _EXCESS * by_chance
        and n_repeated >= 3 + by_chance + 3 * math.sqrt(by_chance)
        and n_repeated / len(found) >= max(_MIN_SHARE, 0.6 * np.mean(counts > 1))
    )


def _chances(
    known: NDArray[np.int8], counts: NDArray[np.intp], rows: NDArray[np.int8]
) -> NDArray[np.float64]:
    """Each row's probability, with each variable regressed linearly on those before it."""
    mean = np.average(known, axis=0, weights=counts)
    covariance = (counts * (known - mean).T) @ (known - mean) / counts.sum()
    root = np.linalg.cholesky(covariance + np.eye(len(mean)) * 2 / len(known))
    surprises = np.linalg.solve(root, (rows - mean).T).T * np.diag(root)
    agreement = np.clip((1 + rows * (rows - surprises)) / 2, 0.02, 1)
    return np.where(rows == 0, 1, agreement).prod(axis=1)
