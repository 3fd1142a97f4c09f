"""The exact, EC and mean-field ways from one component's moments to its fields and couplings.

``free`` marks the spins that may have a field. Every other field is exactly zero.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from mscore._ising.elimination import Plan, exact_moments
from mscore._ising.fit_moments import Moments
from mscore._run.jit import kernel

_MAX_ITERATIONS = 2_000
# Mismatches of moments, in standard deviations of one sample: the aim, and what still counts.
_AIM, _TOLERANCE = 1e-7, 1e-4
_SELECTION_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Fit:
    fields: np.ndarray
    couplings: np.ndarray
    converged: bool


class Coordinates:
    """A component's parameters as one vector that is well conditioned, and zero for free spins.

    It holds b = h + J m − atanh m in place of h, then J on each bond (``first``, ``second``), each
    scaled by its information in a lone spin or pair. So rare spins and perfect pairs are as easy
    to fit as fair ones. The penalty is ``ridge`` · ΣJ²/2, in nats a row.
    """

    def __init__(
        self, moments: Moments, graph: np.ndarray, free: np.ndarray, ridge: float = 0.0
    ) -> None:
        self.first, self.second = np.nonzero(np.triu(graph))
        self.means, self.products = moments.means, moments.products[self.first, self.second]
        self.free, self.ridge = free, ridge
        of_pairs = 16 / (1 / moments.pair_tables(self.first, self.second)).sum(axis=0)
        self.scales = np.append(1 - self.means**2, of_pairs + ridge) ** -0.5
        numbers = np.zeros(graph.shape, np.intp)
        numbers[self.first, self.second] = np.arange(len(self.first)) + 1
        self._numbers = sparse.csr_array(numbers + numbers.T)

    def parameters(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fields, and the coupling of each bond."""
        n, first, second, means = len(self.means), self.first, self.second, self.means
        shifts, strengths = np.split(point * self.scales, [n])
        pull = np.bincount(first, strengths * means[second], n)
        pull += np.bincount(second, strengths * means[first], n)
        return np.where(self.free, np.arctanh(means) + shifts - pull, 0.0), strengths

    def matrix(self, strengths: np.ndarray) -> sparse.csr_array:
        rows = self._numbers
        return sparse.csr_array((strengths[rows.data - 1], rows.indices, rows.indptr), rows.shape)

    def gradient(
        self, by_field: np.ndarray, by_bond: np.ndarray, strengths: np.ndarray
    ) -> np.ndarray:
        """That of the penalised loss, from the plain loss's derivatives by h and by J."""
        first, second, means, by_field = self.first, self.second, self.means, self.free * by_field
        by_bond = by_bond - by_field[first] * means[second] - by_field[second] * means[first]
        return np.append(by_field, by_bond + self.ridge * strengths) * self.scales

    def loss(self, log_partition: float, fields: np.ndarray, strengths: np.ndarray) -> float:
        """The penalty, less the mean log-likelihood of the data."""
        in_data = fields @ self.means + strengths @ self.products
        return float(log_partition - in_data + self.ridge * strengths @ strengths / 2)

    def fit(self, point: np.ndarray, converged: bool) -> Fit:
        fields, strengths = self.parameters(point)
        return Fit(fields, self.matrix(strengths).toarray(), converged)


def fit_exact(
    moments: Moments, graph: np.ndarray, free: np.ndarray, plan: Plan, ridge: float = 0.0
) -> Fit:
    """Maximum likelihood, by L-BFGS on exact moments."""
    space, step_of = Coordinates(moments, graph, free, ridge), np.argsort(plan.spins)
    places = np.zeros(graph.shape, np.intp)
    places[plan.pairs()] = np.arange(len(plan.separators))
    bonded = (places + places.T)[space.first, space.second]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        fields, strengths = space.parameters(point)
        planned = np.zeros(len(plan.separators))
        planned[bonded] = strengths
        log_z, means, products = exact_moments(plan, fields[plan.spins], planned)
        mismatches = means[step_of] - space.means, products[bonded] - space.products
        return space.loss(log_z, fields, strengths), space.gradient(*mismatches, strengths)

    options = {"maxiter": _MAX_ITERATIONS, "gtol": _AIM, "ftol": 0, "maxcor": 20}
    start = np.zeros(len(space.scales))
    result = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return space.fit(result.x, bool(np.abs(result.jac).max() < _TOLERANCE))


def fit_ec(moments: Moments, graph: np.ndarray, free: np.ndarray) -> Fit:
    """Expectation-consistent inference, which is Gaussian covariance selection on the graph."""
    moments = _seen_without_fields(moments, free)
    precision, converged = select_covariance(moments.covariance, graph)
    reaction = np.diag(precision) - 1 / (1 - moments.means**2)
    return Fit(*_parameters(moments.means, precision, reaction, graph, free), converged)


def fit_mean_field(moments: Moments, graph: np.ndarray, free: np.ndarray) -> Fit:
    """Naive mean field: J = −C⁻¹, kept on the bonds."""
    moments = _seen_without_fields(moments, free)
    precision = linalg.cho_solve(linalg.cho_factor(moments.covariance), np.eye(len(graph)))
    precision = (precision + precision.T) / 2
    return Fit(*_parameters(moments.means, precision, np.zeros(len(graph)), graph, free), True)


def _seen_without_fields(moments: Moments, free: np.ndarray) -> Moments:
    """A model with no fields has zero means, whatever the sample's."""
    return moments if free.any() else Moments(0 * moments.means, moments.products)


def _parameters(
    means: np.ndarray,
    precision: np.ndarray,
    reaction: np.ndarray,
    graph: np.ndarray,
    free: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """J = −K on bonds, and h = atanh m − J m + reaction·m where a field is allowed."""
    couplings = np.where(graph, -precision, 0.0)
    fields = np.arctanh(means) - couplings @ means + reaction * means
    if free.any() and not free.all():
        # By linear response δh = K δm, the free fields make up for those that are dropped, so
        # that their own spins keep their means.
        drift = np.linalg.solve(precision[np.ix_(~free, ~free)], -fields[~free])
        fields[free] += precision[np.ix_(free, ~free)] @ drift
    return np.where(free, fields, 0.0), couplings


def select_covariance(covariance: np.ndarray, graph: np.ndarray) -> tuple[np.ndarray, bool]:
    """The K that is zero off the graph, and whose inverse is ``covariance`` on it and the diagonal.

    Also returns whether it converged. The pseudo-sample makes ``covariance`` positive definite, so
    there is a solution even with fewer samples than variables.
    """
    spread = np.outer(*[np.sqrt(np.diag(covariance))] * 2)
    completed, precision = covariance / spread, np.zeros(graph.shape)
    converged = False
    for _ in range(_MAX_ITERATIONS):
        if converged := _complete_rows(completed, graph, precision) < _SELECTION_TOLERANCE:
            break
    return (precision + precision.T) / (2 * spread), converged


@kernel(fastmath=True)
def _complete_rows(completed: np.ndarray, graph: np.ndarray, precision: np.ndarray) -> float:
    """Regress each variable on its neighbours, and reset its other entries to what that implies.

    Returns the largest change, relative to the variance that the regression leaves.
    """
    n, largest = len(graph), 0.0
    neighbours, implied = np.empty(n, np.int64), np.empty(n)
    for i in range(n):
        degree = 0
        for j in range(n):
            implied[j] = 0.0
            if graph[i, j]:
                neighbours[degree] = j
                degree += 1
        slopes = _regression_slopes(completed, i, neighbours[:degree])
        for a in range(degree):
            row = completed[neighbours[a]]
            for j in range(n):
                implied[j] += slopes[a] * row[j]
        precision[i, i] = 1 / (1 - implied[i])
        for a in range(degree):
            precision[i, neighbours[a]] = -slopes[a] * precision[i, i]
        for j in range(n):
            if j != i and not graph[i, j]:
                change = implied[j] - completed[i, j]
                largest = max(largest, abs(change) * math.sqrt(precision[i, i]))
                completed[i, j] = completed[j, i] = completed[i, j] + change
    return largest


@kernel(fastmath=True)
def _regression_slopes(covariance: np.ndarray, target: int, others: np.ndarray) -> np.ndarray:
    """Solve the normal equations by Cholesky's method; the factor's last row is the target's."""
    size = len(others)
    factor = np.empty((size + 1, size))
    for a in range(size + 1):
        row = covariance[others[a] if a < size else target]
        for b in range(min(a + 1, size)):
            rest = row[others[b]]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            factor[a, b] = math.sqrt(rest) if a == b else rest / factor[b, b]
    slopes = factor[size]
    for a in range(size - 1, -1, -1):
        slopes[a] /= factor[a, a]
        for b in range(a):
            slopes[b] -= slopes[a] * factor[a, b]
    return slopes
