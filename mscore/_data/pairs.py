"""Number the pairs i < j row by row, as SciPy's condensed form does."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def count_pairs(n: int) -> int:
    """The number of pairs among ``n`` variables."""
    return n * (n - 1) // 2


def pair_number(first: Any, second: Any, n: int) -> NDArray[np.int64]:
    """The number of each pair, given ``first < second``."""
    first = np.asarray(first, np.int64)
    return first * (2 * n - first - 3) // 2 + second - 1


def row_starts(n: int) -> NDArray[np.int64]:
    """The number of the pair (i, i + 1) for each i. The last entry is the count of pairs."""
    rows = np.arange(n)
    return pair_number(rows, rows + 1, n)


def pair_ends(numbers: Any, n: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The two variables of each numbered pair."""
    starts = row_starts(n)
    first = np.searchsorted(starts, numbers, side="right") - 1
    return first.astype(np.int32), (numbers - starts[first] + first + 1).astype(np.int32)
