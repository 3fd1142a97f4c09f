"""Common causes that were not recorded.

k Gaussian causes, summed over, leave every pair a weak coupling: the matrix W Wᵀ of rank k, less
its diagonal. W is fitted by pseudo-likelihood between sweeps. The search starts with every factor
that stands out from noise, and drops those that the bonds turn out to explain.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mscore._methods.cavity.pair import Floats, Singles, Spins

MOST_FACTORS = 10
# A pair's likelihood treats W_i · W_j as weak, which holds up to this.
MOST_BACKGROUND = 0.24
_VALUES_PER_BLOCK = 1 << 18
_SEARCH_STEPS, _LATER_STEPS = 6, 2
# Noise gives the best factor a gain of about one nat per variable. A real one needs this many.
_GAIN_PER_VARIABLE, _GAIN_AT_LEAST = 2.0, 10.0
# The search ends once no factor has been dropped or has faded for so many sweeps.
_CALM_SWEEPS, _MOST_SWEEPS = 6, 30
_RIDGE = 10.0


class Hidden:
    """The loadings W, variables × factors, whose fields are kept added to those of ``spins``."""

    def __init__(self, spins: Spins, centres: Singles | None, wanted: int | str) -> None:
        self.spins, self.centres, self.automatic = spins, centres, wanted == "auto"
        self.n, self.n_samples = len(spins.means), float(spins.weights.sum())
        self.loadings, self.gains = np.zeros((self.n, 0)), np.zeros(0)
        self.n_sweeps = self.n_calm = 0
        if wanted:
            self.variances = sum(d**2 @ w for _, d, w in self._blocks()) / self.n_samples + 1e-6
            start = self._principal_axes(most_factors(self.n) if self.automatic else int(wanted))
            self.loadings = np.zeros_like(start)
            self._move(start)

    @property
    def searching(self) -> bool:
        return (
            self.loadings.size > 0 and self.n_calm < _CALM_SWEEPS and self.n_sweeps < _MOST_SWEEPS
        )

    def backgrounds(self, first: Any, second: Any) -> Floats:
        """The coupling that the causes give each of these pairs."""
        shared = np.einsum("pk,pk->p", self.loadings[first], self.loadings[second])
        return shared.clip(-MOST_BACKGROUND, MOST_BACKGROUND)

    def refit(self) -> None:
        """Improve W given the bonds and, during the search, drop the factors not needed."""
        from scipy.optimize import minimize

        searching, shape = self.searching, self.loadings.shape
        scale = (self.n_samples * self.variances[:, None]) ** -0.5

        def objective(scaled: Floats) -> tuple[float, Floats]:
            loss, gradient = self._loss(scaled.reshape(shape) * scale)
            return loss, (gradient * scale).ravel()

        options = {"maxiter": _SEARCH_STEPS if searching else _LATER_STEPS, "maxls": 6}
        start = (self.loadings / scale).ravel()
        fit = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        loadings = fit.x.reshape(shape) * scale
        spread = loadings * np.sqrt(self.variances)[:, None]
        self._move(loadings @ np.linalg.eigh(spread.T @ spread)[1][:, ::-1])
        if searching:
            self._review(float(fit.fun))

    def standardised(self) -> Floats:
        """Each variable's field per standard deviation of each cause, the largest cause first.

        Given a row, a cause has variance 1 about the score Wᵀs, so in all it has that much more.
        """
        covariance = np.eye(self.loadings.shape[1])
        for _, deviations, weights in self._blocks() if self.loadings.size else ():
            scores = self.loadings.T @ deviations
            covariance += scores * weights @ scores.T / self.n_samples
        variances, axes = np.linalg.eigh(covariance)
        return (self.loadings @ axes * np.sqrt(variances))[:, ::-1]

    def _review(self, loss: float) -> None:
        k = self.loadings.shape[1]
        without = [self._loss(np.delete(self.loadings, at, 1), False)[0] for at in range(k)]
        gains = np.array(without) - loss
        weak = gains < _GAIN_PER_VARIABLE * self.n + _GAIN_AT_LEAST
        drifting = (
            len(self.gains) != k
            or np.abs(np.log(gains.clip(1) / self.gains.clip(1)))[~weak].max(initial=0) > 0.15
        )
        self.n_sweeps, self.gains = self.n_sweeps + 1, gains
        self.n_calm = 0 if drifting else self.n_calm + 1
        if self.automatic and weak.any() and self.n_sweeps > 2:
            self._move(self.loadings[:, ~weak])

    def _loss(self, loadings: Floats, with_gradient: bool = True) -> tuple[float, Floats]:
        """Half the negative log pseudo-likelihood, to count each pair once, and its gradient."""
        loss, gradient = _RIDGE * (loadings**2).sum() / 2, _RIDGE * loadings
        single = loadings.astype(np.float32)
        for rows, deviations, weights in self._blocks():
            values, seen = self.spins.values[:, rows], ~self.spins.absent[:, rows]
            fields = self.spins.fields[:, rows] + self._change(loadings, deviations)
            margins = (-2 * values * fields).clip(-60, 60)
            odds = np.exp(margins) * seen
            loss += (np.log1p(odds) @ weights).sum(dtype=float) / 2
            if with_gradient:
                residuals = values * (odds / (1 + odds)) * weights
                gradient -= residuals @ (deviations.T @ single) + deviations @ (
                    residuals.T @ single
                )
                gradient += 2 * np.einsum("it,it->i", residuals, deviations)[:, None] * loadings
        return loss, gradient

    def _change(self, loadings: Floats, deviations: Singles) -> Singles:
        """What the fields gain if these loadings replace the present ones."""
        left = np.hstack([loadings, -self.loadings]).astype(np.float32)
        right = np.hstack([loadings, self.loadings]).astype(np.float32)
        return left @ (right.T @ deviations) - (left * right).sum(axis=1)[:, None] * deviations

    def _move(self, loadings: Floats) -> None:
        for rows, deviations, _ in self._blocks():
            self.spins.fields[:, rows] += self._change(loadings, deviations)
        self.loadings, self.spins.stale[:] = loadings, True

    def _blocks(self) -> Iterator[tuple[slice, Singles, Singles]]:
        """Some rows at a time: where they are, the values less their means, and the weights."""
        spins, size = self.spins, max(_VALUES_PER_BLOCK // self.n, 16)
        for start in range(0, len(spins.weights), size):
            rows = np.s_[start : start + size]
            means = spins.means[:, None] if self.centres is None else self.centres[:, rows]
            deviations = spins.values[:, rows] - means.astype(np.float32, copy=False)
            if not spins.complete.all():
                deviations *= ~spins.absent[:, rows]
            yield rows, deviations, spins.weights[rows]

    def _principal_axes(self, k: int) -> Floats:
        """Probabilistic PCA's W. With "auto", only the axes beyond the reach of noise."""
        spread = np.sqrt(self.variances)[:, None]
        axes = np.random.default_rng(0).normal(size=(self.n, min(k + 6, self.n)))
        for _ in range(6):  # subspace iteration, because the correlations may not fit in memory
            basis = np.linalg.qr(axes)[0]
            probe = (basis / spread).astype(np.float32)
            axes = sum(d @ (d.T @ probe * w[:, None]) for _, d, w in self._blocks())
            axes = axes / (spread * self.n_samples)
        variances, turn = np.linalg.eigh(basis.T @ axes)
        variances, axes = variances[::-1][:k], (basis @ turn)[:, ::-1][:, :k]
        if self.automatic:
            real = variances > (1 + np.sqrt(self.n / self.n_samples)) ** 2
            variances, axes = variances[real], axes[:, real]
        return axes / spread * np.sqrt(1 - 1 / variances.clip(1.05)) * _START


_START = 0.7


def most_factors(n: int) -> int:
    """How many causes "auto" may find among n variables. Each needs a few to show it."""
    return min(MOST_FACTORS, n // 4)
