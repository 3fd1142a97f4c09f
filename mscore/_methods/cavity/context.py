"""What strata and covariates add to each variable's field.

Each stratum has a level of its own for each variable, fitted freely. Shrinking the levels would
leave part of what the variables share to be found as bonds. Free levels leave none, but they cost
each stratum one of its n rows, and inflate couplings by n/(n − 1). Both are corrected for.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._methods.cavity.layout import Layout
from mscore._methods.cavity.pair import Floats, Singles, Spins

# The field of a variable in a stratum where it never changes. Its tanh is exactly ±1.
_CERTAIN = 30.0
_MOST_CERTAIN_CENTRE = np.float32(1 - 2e-5)
# On covariates scaled to unit variance. It matters only where they separate a variable's values.
_RIDGE = 0.25
_MOST_STEPS, _SMALL_GAIN = 30, 0.01
# Up to so many numeric covariates may act along a curve, given so many rows for each term.
_MOST_CURVES, _ROWS_PER_TERM = 8, 25


class Context:
    """The covariates as an orthonormal design within strata, and each variable's slopes on it."""

    def __init__(self, layout: Layout) -> None:
        self.starts, self.lengths = layout.starts, np.diff(layout.starts)
        weights = np.ones(layout.starts[-1]) if layout.weights is None else layout.weights
        sizes, self.inflation, self.heaviness = layout.sizes, 1.0, layout.heaviness
        if len(sizes) > 1:
            totals = np.add.reduceat(weights, self.starts[:-1])
            weights = weights * np.repeat((1 - 1 / sizes).clip(1e-9), self.lengths)
            self.inflation = max(totals[sizes > 1].sum() / weights.sum(), 1.0)
        self.design = self._orthonormal(_with_curves(layout.covariates, weights.sum()), weights)
        free_rows = max(sizes.sum() - len(sizes), 1)
        kept = max(1 - len(self.design) / free_rows, 1e-3)
        self.weights, self.inflation = weights * kept, min(self.inflation / kept, 2.0)
        self.slopes = np.zeros((len(layout.values), len(self.design)))

    def free_spins(self, values: NDArray[np.int8], rowwise: bool) -> tuple[Spins, Singles | None]:
        """The state with no bonds and, if ``rowwise``, each value's mean given its context."""
        (n, n_rows), firsts = values.shape, self.starts[:-1]
        absent, fields = np.zeros((n, n_rows), bool), np.empty((n, n_rows), np.float32)
        complete, varies = np.asarray(values.all(axis=1)), np.ones((n, len(firsts)), bool)
        for i in np.flatnonzero(~complete).tolist():
            absent[i] = values[i] == 0
        if not rowwise:
            counts = np.full(n, n_rows)
            counts[~complete] -= absent[~complete].sum(axis=1)
            means = values.sum(axis=1, dtype=np.int32) / counts
            fields[:] = np.arctanh(means)[:, None]
        else:
            means = np.empty(n)
            for i, own in enumerate(values):
                up, down = (np.add.reduceat(self.weights * (own == s), firsts) for s in (1, -1))
                varies[i], means[i] = up * down > 0, (up - down).sum() / (up + down).sum()
                levels = np.where(up > 0, _CERTAIN, -_CERTAIN)
                levels[varies[i]] = 0.5 * np.log(up[varies[i]] / down[varies[i]])
                fields[i] = np.repeat(levels, self.lengths)
        values = values if complete.all() else values.copy()
        for i in np.flatnonzero(~complete).tolist():
            values[i, absent[i]] = np.where(fields[i, absent[i]] > 0, 1, -1)  # until the first draw
        weights, stale = np.array([self.weights, self.heaviness], np.float32), np.zeros(n, bool)
        spins = Spins(
            values,
            absent,
            complete,
            means,
            fields,
            weights[0],
            weights[1],
            self.starts,
            varies,
            stale,
        )
        if not rowwise:
            return spins, None
        for i in range(n):
            self.refit(spins, i, _MOST_STEPS)
        centres = np.tanh(fields)
        return spins, centres.clip(-_MOST_CERTAIN_CENTRE, _MOST_CERTAIN_CENTRE, out=centres)

    def refit(self, spins: Spins, i: int, n_steps: int) -> None:
        """Newton steps on a variable's slopes and levels together, with its bonds held fixed."""
        lengths = self.lengths[spins.varies[i]]
        if not self.design.size or not len(lengths):
            return
        rows = np.s_[:] if spins.varies[i].all() else np.repeat(spins.varies[i], self.lengths)
        design, values, slopes = self.design[:, rows], spins.values[i, rows], self.slopes[i]
        weights, firsts = self.weights[rows] * ~spins.absent[i, rows], lengths.cumsum() - lengths
        field = spins.fields[i, rows].astype(float)

        def loss(field: Floats, slopes: Floats) -> Any:
            return weights @ np.logaddexp(0, -2 * values * field) + _RIDGE * slopes @ slopes / 2

        for _ in range(n_steps):
            predicted = np.tanh(field)
            residual, variance = weights * (values - predicted), weights * (1 - predicted**2)
            weighted = design * variance
            # The levels' own curvature is diagonal, so they are eliminated first.
            own = np.add.reduceat(variance, firsts) + 1e-3
            cross, pull = (
                np.add.reduceat(weighted, firsts, axis=1),
                np.add.reduceat(residual, firsts),
            )
            curvature = weighted @ design.T - cross / own @ cross.T + _RIDGE * np.eye(len(design))
            gradient = design @ residual - _RIDGE * slopes - cross @ (pull / own)
            step = np.linalg.solve(curvature, gradient)
            change = step @ design + np.repeat((pull - step @ cross) / own, lengths)
            gain = (step @ gradient + pull @ (pull / own)) / 2
            before = loss(field, slopes) if np.abs(change).max() > 0.5 else None
            while before is not None and loss(field + change, slopes + step) > before + 1e-9:
                step, change = step / 2, change / 2
            field += change
            slopes += step
            if gain < _SMALL_GAIN:
                break
        spins.fields[i, rows] = field

    def _orthonormal(self, covariates: Floats, weights: Floats) -> Floats:
        """Terms × rows, without what is constant within strata or repeats other terms."""
        if not covariates.size:
            return covariates.T
        firsts, shares = self.starts[:-1], weights / weights.sum()
        design = covariates.T - np.median(covariates, axis=0)[:, None]
        design /= np.abs(design).max(axis=1, keepdims=True).clip(1e-300)
        design /= np.sqrt(design**2 @ shares).clip(1e-300)[:, None]
        levels = np.add.reduceat(design * shares, firsts, axis=1) / np.add.reduceat(shares, firsts)
        design -= np.repeat(levels, self.lengths, axis=1)
        variances, axes = np.linalg.eigh(design * shares @ design.T)
        real = variances > 1e-10
        return (axes[:, real] / np.sqrt(variances[real])).T @ design


def _with_curves(covariates: Floats, n_samples: float) -> Floats:
    """Add each numeric covariate's rank and its square, so that its effect may bend or saturate."""
    ranks = []
    for column in covariates.T:
        distinct, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        if len(distinct) > 2:
            ranks.append((counts.cumsum() - counts / 2)[places] / len(column) - 0.5)
    if (
        len(ranks) > _MOST_CURVES
        or _ROWS_PER_TERM * (covariates.shape[1] + 2 * len(ranks)) > n_samples
    ):
        return covariates
    return np.column_stack([covariates, *ranks, *np.square(ranks)])
