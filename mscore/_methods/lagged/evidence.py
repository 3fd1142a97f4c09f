"""The evidence for each possible input of one target, given the inputs that it already has.

A target is one logistic regression on the past. An input's likelihood, with the other
coefficients refitted, is summed up by its height over the null, its peak and its curvature.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._methods.lagged.history import History

Floats = NDArray[np.float64]
Inputs = tuple[int, ...]

_RIDGE, _FIELD_RIDGE = 1.0, 0.05  # keep a fit finite where an input decides the target
# One Newton step scores every input, and overrates rare events. So the best are fitted in full.
_HOPEFUL_GAIN, _MOST_REFITS = 4.0, 10


class Evidence(NamedTuple):
    """For each candidate input."""

    gain: Floats  # in log likelihood; −inf if it cannot be tested
    coupling: Floats
    precision: Floats


class _Fit(NamedTuple):
    design: Floats
    coefficients: Floats
    objective: float
    means: Floats
    covariance: Floats


class Target:
    """One variable's regressions. Its own past is always in them."""

    def __init__(self, history: History, target: int) -> None:
        n = history.values.shape[1]
        self._history, self._own = history, slice(target, None, n)
        self._rows = np.flatnonzero(history.usable[:, target])
        self._signs = history.values[self._rows, target].astype(float)
        always = (history.own[self._rows, self._own], history.slow[self._rows, target])
        self._always = np.column_stack([np.ones(len(self._rows)), *always])
        self.testable = len(self._rows) > abs(self._signs.sum())

    def candidates(self, inputs: Inputs, wanted: int | None = None) -> Evidence:
        """Each other input's evidence given ``inputs``. That of ``wanted`` is fitted in full."""
        history, base = self._history, self._fit(inputs)
        weights = 1 - base.means**2
        columns = np.zeros((len(history.inputs), 2 + base.design.shape[1]), np.float32)
        columns[self._rows] = np.column_stack(
            [self._signs - base.means, weights, weights[:, None] * base.design]
        )
        products = (columns.T @ history.inputs).astype(float)
        slope, cross = products[0], products[2:]
        spread = columns[:, 1] @ history.squares
        precision = np.maximum(spread - (cross * (base.covariance @ cross)).sum(axis=0), 0) + _RIDGE
        found = Evidence(slope**2 / precision / 2, slope / precision, precision)
        flat = spread - cross[0] ** 2 / weights.sum() <= 1e-4 * spread
        found.gain[flat] = found.gain[self._own] = found.gain[list(inputs)] = -np.inf

        ranked = np.argsort(-found.gain, kind="stable")
        hopeful = [int(at) for at in ranked[:_MOST_REFITS] if found.gain[at] > _HOPEFUL_GAIN]
        refitted = sorted({*hopeful, *([] if wanted is None else [wanted])})
        for at in refitted:
            fit = self._newton(np.column_stack([base.design, self._column(at)]), base.coefficients)
            found.gain[at] = fit.objective - base.objective
            found.coupling[at], found.precision[at] = (
                fit.coefficients[-1],
                1 / fit.covariance[-1, -1],
            )
        rest = np.setdiff1d(ranked, refitted)
        found.gain[rest] = np.minimum(found.gain[rest], _HOPEFUL_GAIN)
        return found

    def _column(self, at: int) -> NDArray[np.float32]:
        return self._history.inputs[self._rows, at]

    def _fit(self, inputs: Inputs) -> _Fit:
        design = np.column_stack([self._always, *map(self._column, inputs)])
        return self._newton(design, np.arctanh([0.999 * self._signs.mean()]))

    def _newton(self, design: Floats, start: Floats) -> _Fit:
        ridge = np.append(_FIELD_RIDGE, np.full(design.shape[1] - 1, _RIDGE))

        def objective(at: Floats) -> float:
            return -np.logaddexp(0, -2 * self._signs * (design @ at)).sum() - ridge @ at**2 / 2

        at = np.pad(start, (0, design.shape[1] - len(start)))
        height = objective(at)
        for _ in range(50):
            means = np.tanh(design @ at)
            slope = design.T @ (self._signs - means) - ridge * at
            covariance = np.linalg.inv((design.T * (1 - means**2)) @ design + np.diag(ridge))
            step = covariance @ slope
            if step @ slope < 1e-4:
                break
            while (higher := objective(at + step)) < height and np.abs(step).max() > 1e-9:
                step /= 2
            at, height = at + step, higher
        return _Fit(design, at, height, means, covariance)
