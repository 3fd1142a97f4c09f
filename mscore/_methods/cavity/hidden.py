"""Common causes that were not recorded.

k Gaussian causes, summed over, leave every pair a weak coupling: the matrix W Wᵀ of rank k, less
its diagonal. W is fitted by pseudo-likelihood between sweeps. The search starts with every factor
that stands out from noise, and drops those that the bonds turn out to explain.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mscore._methods.cavity.pair import Floats, Singles, Spins
from mscore._methods.cavity.prior import Indices

_MOST_FACTORS = 10
# A pair's likelihood treats W_i · W_j as weak, which holds up to this.
_MOST_BACKGROUND = 0.24
_VALUES_PER_BLOCK = 1 << 18
_SEARCH_STEPS, _LATER_STEPS = 6, 2
# Noise gives the best factor a gain of about one nat per variable. A real one needs this many.
_GAIN_PER_VARIABLE, _GAIN_AT_LEAST = 1.4, 10.0
# The search ends once no factor's gain has changed by this share for so many sweeps.
_DRIFT, _CALM_SWEEPS, _MOST_SWEEPS = 0.15, 4, 30
# For so many sweeps, the factors have the first claim on what bonds weaker than this explain.
_FIRST_SWEEPS, _WEAK = 5, 0.22
# A factor is one variable if that has this many times the share of any other. It is a few if it
# reaches about so many, and beyond doubt if it reaches more and gains this much per variable.
_HUB_RATIO, _FEW, _WIDE, _SURE_GAIN = 4.0, 4.0, 15.0, 6.0
# A loading's prior precision. The starting ones are scaled down, since bonds will explain a part.
_RIDGE, _START = 10.0, 0.7


class Hidden:
    """The loadings W, variables × factors, whose fields are kept added to those of ``spins``."""

    def __init__(
        self, spins: Spins, centres: Singles | None, wanted: int | str, start: Floats | None
    ) -> None:
        self.spins, self.centres, self.automatic = spins, centres, wanted == "auto"
        self.n, self.n_samples = len(spins.means), float(spins.weights.sum())
        self.loadings, self.gains = np.zeros((self.n, 0)), np.zeros(0)
        self.n_sweeps = self.n_calm = 0
        # The bonds' ends, the couplings that are set aside, and which bonds are not.
        self.bonds: tuple[Any, ...] = (*np.zeros((2, 0), np.int64), np.zeros(0), np.zeros(0, bool))
        if wanted:
            squares = np.sum([d**2 @ w for _, d, w in self._blocks()], axis=0)
            self.variances = squares / self.n_samples + 1e-6
            if start is None:
                k = most_factors(self.n) if self.automatic else int(wanted)
                start = self._principal_axes(k)
            self._move(start)

    @property
    def searching(self) -> bool:
        unfinished = self.n_calm < _CALM_SWEEPS and self.n_sweeps < _MOST_SWEEPS
        return unfinished and self.loadings.size > 0

    def backgrounds(self, first: Indices, second: Indices) -> Floats:
        """The coupling that the causes give each of these pairs."""
        return _products(self.loadings, first, second).clip(-_MOST_BACKGROUND, _MOST_BACKGROUND)

    def refit(self, first: Indices, second: Indices, couplings: Floats) -> None:
        """Improve W given the bonds and, during the search, drop the idle factors.

        A bond will make up for any change in its own pair's coupling, so W gets no credit there.
        But at first the weak bonds are set aside, since they may be standing in for a cause.
        """
        from scipy.optimize import minimize

        searching, shape = self.searching, self.loadings.shape
        weak = (np.abs(couplings) < _WEAK) & (self.n_sweeps < _FIRST_SWEEPS)
        self.bonds = (first, second, couplings * weak, ~weak)
        scale = (self.n_samples * self.variances[:, None]) ** -0.5

        def objective(scaled: Floats) -> tuple[float, Floats]:
            loss, gradient = self._loss(scaled.reshape(shape) * scale)
            return loss, (gradient * scale).ravel()

        options = {"maxiter": _SEARCH_STEPS if searching else _LATER_STEPS, "maxls": 6}
        start = (self.loadings / scale).ravel()
        fit = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        loadings = fit.x.reshape(shape) * scale
        spread = loadings * np.sqrt(self.variances)[:, None]
        loadings = loadings @ np.linalg.eigh(spread.T @ spread)[1][:, ::-1]
        self._move(self._review(loadings, float(fit.fun)) if searching else loadings)

    def simpler(self) -> Floats | None:
        """W without a factor for which bonds might do as well, if "auto" has left one."""
        if not (self.automatic and self.loadings.size):
            return None
        shares, others = max(self._mixtures(self.loadings), key=lambda one: one[0] @ one[0])
        doubtful = 1 / (shares @ shares) < _WIDE or self.gains.min() < _SURE_GAIN * self.n
        return others if doubtful else None

    def description_length(self, n_bonds: int) -> float:
        """About minus the log evidence: the misfit, and the nats to state the bonds and W."""
        n_pairs = self.n * (self.n - 1) / 2
        per_bond = 1 + np.log(n_pairs / max(n_bonds, 1)) + np.log1p(self.n_samples / 50) / 2
        gains = self.gains[: self.loadings.shape[1]]
        factors = self.n * (1 + np.log1p(4 * gains / self.n)).sum() / 2
        self.bonds = tuple(part[:0] for part in self.bonds)
        return self._loss(self.loadings, False)[0] + n_bonds * per_bond + factors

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

    def _review(self, loadings: Floats, loss: float) -> Floats:
        """The factors worth keeping. One that is still growing is given time."""
        k, needed = loadings.shape[1], _GAIN_PER_VARIABLE * self.n + _GAIN_AT_LEAST
        without = [self._loss(np.delete(loadings, at, 1), False)[0] for at in range(k)]
        gains = (np.array(without) - loss).clip(1)
        growth = np.log(gains / self.gains) if len(self.gains) == k else np.ones(k)
        self.n_sweeps, self.gains = self.n_sweeps + 1, gains
        calm = self.n_sweeps > _FIRST_SWEEPS and (np.abs(growth) <= _DRIFT).all()
        self.n_calm = self.n_calm + 1 if calm else 0
        if not self.automatic:
            return self._without_local(loadings)
        last_chance = not self.searching
        idle = (gains < needed / 2) | (gains < needed) & ((growth < 0) | last_chance)
        return self._without_local(loadings[:, ~idle])

    def _without_local(self, loadings: Floats) -> Floats:
        """Drop each mixture of factors that is mostly one variable, or a few: those have bonds."""
        for shares, others in self._mixtures(loadings) if self.n >= 3 * _FEW else ():
            reach = 1 / (shares @ shares)
            if shares[-1] > _HUB_RATIO * shares[-2] or reach < min(_FEW, self.n / 5):
                return self._without_local(others)
        return loadings

    def _mixtures(self, loadings: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Mixtures of factors that may be local: the variables' sorted shares, and W without it."""
        spread = loadings * np.sqrt(self.variances)[:, None]
        axes = np.linalg.qr(spread)[0]
        for top in np.argsort(-(axes**2).sum(axis=1))[: 2 * axes.shape[1]]:
            shares = np.sort((axes @ axes[top]) ** 2) / (axes[top] @ axes[top])
            yield shares, loadings @ np.linalg.svd(spread[top : top + 1])[2][1:].T

    def _loss(self, loadings: Floats, with_gradient: bool = True) -> tuple[float, Floats]:
        """Half the negative log pseudo-likelihood, to count each pair once, and its gradient."""
        from scipy.sparse import coo_array

        loss, gradient = _RIDGE * (loadings**2).sum() / 2, _RIDGE * loadings
        single, (first, second, aside, kept) = loadings.astype(np.float32), self.bonds
        ends = (np.append(first, second), np.append(second, first))

        def on_bonds(values: Any) -> Any:
            entries = np.tile(values, 2).astype(np.float32)
            return coo_array((entries, ends), (self.n, self.n)).tocsr()

        change = _products(loadings, first, second) - _products(self.loadings, first, second)
        made_up = on_bonds(change * kept + aside)
        pulls = np.zeros(len(first))
        for rows, deviations, weights in self._blocks():
            values, seen = self.spins.values[:, rows], ~self.spins.absent[:, rows]
            fields = self.spins.fields[:, rows] + self._change(loadings, deviations)
            odds = np.exp((-2 * values * (fields - made_up @ deviations)).clip(-60, 60)) * seen
            loss += (np.log(1 + odds) @ weights).sum(dtype=float) / 2
            if with_gradient:
                residuals = values * (odds / (1 + odds)) * weights
                gradient -= residuals @ (deviations.T @ single)
                gradient -= deviations @ (residuals.T @ single)
                gradient += 2 * np.einsum("it,it->i", residuals, deviations)[:, None] * loadings
                for i, j in ((first, second), (second, first)):
                    pulls += np.einsum("pt,pt->p", residuals[i], deviations[j])
        return loss, gradient + on_bonds(pulls * kept) @ loadings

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
            deviations: Any = spins.values[:, rows] - means.astype(np.float32, copy=False)
            if not spins.complete.all():
                deviations *= ~spins.absent[:, rows]
            yield rows, deviations, spins.weights[rows]

    def _principal_axes(self, k: int) -> Floats:
        """Probabilistic PCA's W. With "auto", only the axes beyond the reach of noise."""
        spread = np.sqrt(self.variances)[:, None]
        axes: Any = np.random.default_rng(0).normal(size=(self.n, min(k + 6, self.n)))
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


def _products(loadings: Floats, first: Indices, second: Indices) -> Floats:
    return np.einsum("pk,pk->p", loadings[first], loadings[second])


def most_factors(n: int) -> int:
    """How many causes "auto" may find among n variables. Each needs a few to show it."""
    return min(_MOST_FACTORS, n // 4)
