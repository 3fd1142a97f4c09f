"""Put a table in an order and a sign convention that the data alone decides.

The sampler's random numbers then meet the same pairs however the table was laid out. Repeated
rows end up side by side, where they can be merged into one with a weight.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._data.samples import Samples
from mscore._methods.cavity.pair import Floats
from mscore._methods.cavity.prior import Indices
from mscore._methods.cavity.vector import lean_kernel, scramble

# A row with a weight costs about this many without.
_WEIGHTED_COST = 4


class Layout(NamedTuple):
    """A table with its rows sorted by stratum."""

    columns: Indices  # each variable's position in the original
    values: NDArray[np.int8]  # variables × rows; 0 is missing
    weights: Floats | None
    heaviness: Floats  # the typical weight of the rows that were merged into each
    starts: Indices  # each stratum's first row, then the number of rows
    sizes: Floats  # each stratum's effective number of rows
    covariates: Floats  # rows × k


def standard_layout(samples: Samples) -> Layout:
    """The variables that vary, in standard form."""
    packed, n_rows = samples.packed, samples.n_samples
    columns = np.flatnonzero(~samples.constant)
    table = samples.values if len(columns) == samples.n_variables else samples.values[:, columns]
    table = np.ascontiguousarray(table)
    sums = (2 * packed.n_up - packed.n_present)[columns]
    row_sums = _keys(table, np.ones(len(columns), np.int32))[0]
    sign = -1 if (sums.sum() or row_sums[row_sums != 0][:1].sum()) > 0 else 1
    # Rows are told apart by their columns' keys, and columns by their rows'.
    keys = _keys(table, (2 * sums + sign).astype(np.int32))[1] * sign
    keys = _keys(table, (sign * keys).astype(np.int32))[1] * sign
    order = np.lexsort([keys, sign * sums])

    strata = np.zeros(n_rows, np.int64) if samples.strata is None else samples.strata
    weights = np.ones(n_rows) if samples.weights is None else samples.weights
    totals, squares = (np.bincount(strata, weights**power) for power in (1, 2))
    sizes = totals[totals > 0] ** 2 / squares[totals > 0]
    row_keys = np.zeros(n_rows, np.int64)
    for seed in range(2):  # 64 bits, so that rows with one key are equal
        codes = np.empty(len(order), np.int32)
        codes[order] = sign * np.random.default_rng(seed).integers(-(2**31) + 1, 2**31, len(order))
        row_keys = (row_keys << 32) + _keys(table, codes)[0]
    rows = np.argsort(row_keys, kind="stable")
    if samples.strata is not None:
        rows = rows[np.argsort(strata[rows], kind="stable")]
    weights, heaviness, weighted = weights[rows], weights[rows], bool(samples.row_data)

    covariates = np.zeros((n_rows, 0)) if samples.covariates is None else samples.covariates
    if not covariates.size and (packed.n_present[columns] == n_rows).all():
        differs = (np.diff(row_keys[rows]) != 0) | (np.diff(strata[rows]) != 0)
        firsts = np.flatnonzero(np.append(True, differs))
        if weighted or _WEIGHTED_COST * len(firsts) < n_rows:
            weights, squares = (np.add.reduceat(weights**power, firsts) for power in (1, 2))
            rows, heaviness, weighted = rows[firsts], squares / weights, True
    starts = np.append(np.flatnonzero(np.diff(strata[rows], prepend=-1)), len(rows))
    values = np.empty((len(order), len(rows)), np.int8)
    _gather(table, rows, order, sign, values)
    given = weights if weighted else None
    return Layout(columns[order], values, given, heaviness, starts, sizes, covariates[rows])


def _keys(table: NDArray[np.int8], codes: NDArray[np.int32]) -> tuple[Any, Any]:
    """Each row's sum of values × codes, and each column's of values × those sums, scrambled."""
    row_keys, column_keys = np.empty(len(table), np.int32), np.zeros(len(codes), np.int32)
    _add_keys(table, codes, row_keys, column_keys)
    return row_keys, column_keys


@lean_kernel
def _add_keys(table: Any, codes: Any, row_keys: Any, column_keys: Any) -> None:
    for t in range(len(row_keys)):
        total = np.int32(0)
        for i in range(len(codes)):
            total = np.int32(total + codes[i] * table[t, i])
        row_keys[t], code = total, np.int32(scramble(np.int64(total)))
        for i in range(len(codes)):
            column_keys[i] += code * table[t, i]


@lean_kernel
def _gather(table: Any, rows: Indices, columns: Indices, sign: int, out: Any) -> None:
    for start in range(0, len(rows), 64):  # a few rows at a time, which stay in the cache
        for at in range(len(columns)):
            i = np.uint64(columns[at])
            for t in range(np.uint64(start), np.uint64(min(start + 64, len(rows)))):
                out[at, t] = sign * table[np.uint64(rows[t]), i]
