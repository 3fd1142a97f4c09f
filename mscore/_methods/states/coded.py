"""Samples with several states, in the form that the kernels read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._data.samples import Samples
from mscore._methods.states.rows import Floats, Singles

Indices = NDArray[np.intp]


class Coded(NamedTuple):
    """The variables that vary, with the states that occur, numbered through all the variables."""

    codes: NDArray[np.int8]  # variables × rows: a state from 0, or −1 for missing
    weights: Singles
    squares: Singles  # of the weights; empty unless some row counts for more than one
    starts: Indices  # variable i has the states starts[i] to starts[i + 1]
    scores: Floats  # per state; empty for categories
    columns: Indices  # each variable's place in the samples
    places: Indices  # each state's place among its variable's in the samples

    @property
    def width(self) -> int:
        """The most states of any variable."""
        return int(np.diff(self.starts).max(initial=2))

    @property
    def n_effective(self) -> float:
        """The rows that the weights amount to."""
        return max(float(self.weights.sum(dtype=float)), 2.0)

    def states(self, i: int) -> slice:
        """The numbers of a variable's states."""
        return slice(self.starts[i], self.starts[i + 1])

    def shares(self) -> Floats:
        """Each state's share of its variable's weight."""
        counts = [np.bincount(codes + 1, self.weights)[1:] for codes in self.codes]
        return np.concatenate([np.empty(0), *(each / each.sum() for each in counts)])


def code_samples(samples: Samples, ordinal: bool) -> Coded:
    """Put variables, categories and complete rows in an order that the data decides.

    Random numbers then meet the same pairs however the table was laid out. Equal rows are merged.
    """
    counts = samples.state_counts()
    columns = np.flatnonzero(np.count_nonzero(counts, axis=1) > 1)
    columns = columns[np.lexsort(np.sort(counts[columns]).T)]
    codes, places = np.empty((len(columns), samples.n_samples), np.int8), []
    for i, column in enumerate(columns):
        seen = np.flatnonzero(counts[column])
        places.append(seen if ordinal else seen[np.argsort(counts[column, seen], kind="stable")])
        code_of = np.full(counts.shape[1] + 1, -1, np.int8)
        code_of[places[i] + 1] = np.arange(len(seen))
        codes[i] = code_of[samples.values[:, column]]

    weights: Any = np.ones(samples.n_samples) if samples.weights is None else samples.weights
    squares: Any = weights**2 if weights.max(initial=0) > 1 else np.empty(0)
    if codes.size and codes.min() >= 0:
        rows = np.ascontiguousarray(codes.T).view(f"V{len(columns)}").ravel()
        _, first, row_of = np.unique(rows, return_index=True, return_inverse=True)
        codes, weights = np.ascontiguousarray(codes[:, first]), np.bincount(row_of, weights)
        squares = np.bincount(row_of, squares) if len(squares) else squares
    scores = [_scores(seen, counts[c, seen]) for c, seen in zip(columns, places, strict=True)]
    return Coded(
        codes,
        weights.clip(1e-20).astype(np.float32),
        squares.astype(np.float32),
        np.cumsum([0, *map(len, places)]),
        np.concatenate(scores) if ordinal and scores else np.empty(0),
        columns,
        np.concatenate([np.empty(0, np.intp), *places]),
    )


def _scores(places: Indices, counts: NDArray[np.int64]) -> Floats:
    """Even steps, on a scale where two values that differ are typically 2 apart, as ±1 are."""
    shares = counts / counts.sum()
    variance = shares @ (places - shares @ places) ** 2
    return (places - places.mean()) * np.sqrt(2 * (1 - shares @ shares) / variance)
