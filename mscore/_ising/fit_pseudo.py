"""Joint pseudo-likelihood on a graph, and the shrinkage that held-out rows ask for."""

import math

import numpy as np
from scipy import optimize

from mscore._ising.chains import pair_sums
from mscore._ising.fit_moments import Moments
from mscore._ising.fitters import Coordinates

# A ridge is 1 / the prior variance of a coupling. With less than the weakest, rules that the data
# never breaks get couplings so large that the model has phases far from any row.
WEAKEST_RIDGE = 2.0
_RIDGES = WEAKEST_RIDGE * 4.0 ** np.arange(7, -1, -1)
_N_FOLDS, _ENOUGH_HELD_OUT, _ENOUGH_ROWS = 5, 400, 10_000
_MAX_ITERATIONS = 1_000
# The share of the loss that a step must still gain: in a fit, and in a trial of one ridge.
_PROGRESS, _TRIAL_PROGRESS = 1e-7, 1e-5


class _Rows:
    """The distinct rows, as spins × rows, and the share of the data that each stands for."""

    def __init__(self, values: np.ndarray, means: np.ndarray) -> None:
        values = np.ascontiguousarray(values)
        as_bytes = values.view(f"V{values.shape[1]}").ravel()
        _, firsts, counts = np.unique(as_bytes, return_index=True, return_counts=True)
        spins = values[firsts].T
        # A gap is not predicted, and as a neighbour it stands at its mean.
        self.spins = np.ascontiguousarray(np.where(spins, spins, means[:, None]), np.float32)
        self.shares = np.ascontiguousarray((spins != 0) * counts / (len(values) + 1), np.float32)

    def loss(self, space: Coordinates, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The mean of −Σ ln P(spin | the rest) / 2, and its derivatives by h and by J.

        The half makes it as sharp in J as the likelihood is, since each bond predicts two spins.
        """
        fields, strengths = space.parameters(point)
        pull = space.matrix(strengths.astype(np.float32)) @ self.spins
        pull += fields[:, None].astype(np.float32)
        size = np.abs(pull)
        surprise = size - self.spins * pull + np.log1p(np.exp(-2 * np.minimum(size, 20)))
        errors = (np.tanh(pull) - self.spins) * self.shares / 2
        by_bond = pair_sums(errors, self.spins, space.first, space.second)
        by_bond += pair_sums(errors, self.spins, space.second, space.first)
        return np.sum(surprise * self.shares, dtype=float) / 2, errors.sum(axis=1), by_bond

    def fit(
        self, space: Coordinates, start: np.ndarray, progress: float
    ) -> tuple[np.ndarray, bool]:
        def penalised(point: np.ndarray) -> tuple[float, np.ndarray]:
            loss, by_field, by_bond = self.loss(space, point)
            strengths = space.parameters(point)[1]
            # A slight pull on the shifts keeps a frozen spin's field finite.
            shifts = point * (np.arange(len(point)) < len(by_field)) * self._slight
            loss += (space.ridge * strengths @ strengths + shifts @ point) / 2
            return loss, space.gradient(by_field, by_bond, strengths) + shifts

        options = {"maxiter": _MAX_ITERATIONS, "ftol": progress}
        result = optimize.minimize(penalised, start, jac=True, method="L-BFGS-B", options=options)
        return result.x, result.nit < _MAX_ITERATIONS

    @property
    def _slight(self) -> float:
        return float(self.shares[self.shares > 0].min(initial=1)) / 10


def fit_pseudo_likelihood(values: np.ndarray, space: Coordinates) -> tuple[np.ndarray, bool]:
    """The point that best predicts each spin from the others, and whether it was reached."""
    return _Rows(values, space.means).fit(space, np.zeros(len(space.scales)), _PROGRESS)


def choose_ridge(
    values: np.ndarray, moments: Moments, graph: np.ndarray, free: np.ndarray
) -> float:
    """Weaken the ridge for as long as that helps to predict held-out rows."""
    # A prior holds for any number of rows, so some of them will do.
    values = np.random.default_rng(0).permutation(values)[:_ENOUGH_ROWS]
    n_rows = len(values)
    if n_rows < _N_FOLDS:
        return float(_RIDGES[0])
    fold_of = np.arange(n_rows) % _N_FOLDS
    folds = [
        (
            _Rows(values[fold_of != fold], moments.means),
            _Rows(values[fold_of == fold], moments.means),
        )
        for fold in range(min(_N_FOLDS, math.ceil(_ENOUGH_HELD_OUT * _N_FOLDS / n_rows)))
    ]
    unscaled = np.zeros((len(folds), len(graph) + graph.sum() // 2))
    best, least = _RIDGES[0], math.inf
    for ridge in _RIDGES:
        space, loss = Coordinates(moments, graph, free, ridge / (n_rows + 1)), 0.0
        for (train, test), own in zip(folds, unscaled, strict=True):
            point = train.fit(space, own / space.scales, _TRIAL_PROGRESS)[0]
            own[:] = point * space.scales
            loss += test.loss(space, point)[0]
        if loss > least:
            break
        best, least = ridge, loss
    return float(best)
