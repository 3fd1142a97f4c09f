"""The log-partition function ln Z of given parameters, and how far it can be trusted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.special import entr, softmax

from mscore._base.errors import LimitError
from mscore._ising.chains import N_CHAINS, Chains
from mscore._ising.elimination import components, exact_log_partition, split_by_width

# The error in nats, for one component, below which no further effort is spent.
_GOOD_ENOUGH = 0.05
# EC inverts a matrix in every iteration, so beyond this size annealing is cheaper.
_MAX_EC_SPINS = 1_000
# The share of each update that is taken: bold first, then cautious.
_EC_STEPS, _EC_PATIENCE = (0.5, 0.1), 150
_ANNEAL_STEPS = (32, 128, 512, 2_048, 8_192)
# Of one run, in visits of a chain to a bond: a few seconds. A spin costs as much as 100 bonds.
_MAX_ANNEAL_WORK, _SPIN_COST = 5e10, 100
# Above this many spins, twice the error will do.
_MANY_SPINS = 150
# Below this root mean square, the spins' means are no better a start than coin flips.
_NOTABLE_MEANS = 0.2


@dataclass(frozen=True)
class Partition:
    """ln Z, its estimated error in nats, and the approximations that went into it."""

    value: float
    error: float = 0.0
    approximations: frozenset[str] = frozenset()
    dropped: float = 0.0  # by EC, and known: adding it makes ``value`` better

    def __add__(self, other: "Partition") -> "Partition":
        return Partition(
            self.value + other.value,
            self.error + other.error,
            self.approximations | other.approximations,
        )


def log_partition(
    fields: np.ndarray, couplings: np.ndarray, *, force_ec: bool, means: np.ndarray | None = None
) -> Partition:
    """Sum ln Z over components: exactly if possible, else by EC if that is safe, else annealed.

    ``means`` are those of the data that the model was fitted to, if there was any.
    """
    if force_ec:
        total, rest = Partition(0.0), components(couplings)
    else:
        split = split_by_width(couplings)
        total, rest = Partition(exact_log_partition(split.plan, fields, couplings)), split.too_wide
    for spins in rest:
        part = fields[spins], couplings[np.ix_(spins, spins)]
        if force_ec:
            total += _require_ec(*part)
        else:
            total += approximate(*part, None if means is None else means[spins])
    return total


def approximate(
    fields: np.ndarray, couplings: np.ndarray, means: np.ndarray | None = None
) -> Partition:
    """ln Z of one component that is too wide to sum over."""
    if len(fields) <= _MAX_EC_SPINS and _has_one_phase(couplings):
        estimate = expectation_consistent(fields, couplings)
        if estimate is not None and estimate.error <= _GOOD_ENOUGH:
            return estimate + Partition(estimate.dropped)
    return annealed(fields, couplings, means)


def suits_ec(means: np.ndarray, covariance: np.ndarray) -> bool:
    """Whether the terms that EC drops are negligible for spins with these moments."""
    return _dropped_terms(means, covariance)[1] <= _GOOD_ENOUGH


def _require_ec(fields: np.ndarray, couplings: np.ndarray) -> Partition:
    estimate = expectation_consistent(fields, couplings)
    if estimate is None:
        raise LimitError(
            f"The EC approximation to ln Z did not converge on a component of {len(fields):,} "
            "spins, whose couplings are too strong for it. Use partition='auto'."
        )
    if _has_one_phase(couplings):
        return estimate
    # EC describes one phase, and would overlook a mirror image of equal weight.
    return estimate + Partition(0.0, math.log(2))


def _has_one_phase(couplings: np.ndarray) -> bool:
    """Whether the mean-field free energy is convex whatever the fields."""
    return bool(linalg.eigvalsh(couplings)[-1] < 1)


def expectation_consistent(fields: np.ndarray, couplings: np.ndarray) -> Partition | None:
    """EC's ln Z (Opper and Winther 2005), or None if its fixed point is not reached.

    The fixed point makes a Gaussian of precision K = diag(Λ) − J agree with independent spins on
    every mean and variance.
    """
    attempts = (_iterate_ec(fields, couplings, step) for step in _EC_STEPS)
    return next((estimate for estimate in attempts if estimate is not None), None)


def _iterate_ec(fields: np.ndarray, couplings: np.ndarray, step: float) -> Partition | None:
    means, reaction = np.zeros(len(fields)), np.abs(couplings).sum(axis=1)
    for _ in range(round(_EC_PATIENCE / step)):
        variances = 1 - means**2
        diagonal = 1 / variances + reaction
        try:
            factor = linalg.cho_factor(np.diag(diagonal) - couplings)
        except linalg.LinAlgError:
            return None
        covariance = linalg.cho_solve(factor, np.eye(len(fields)))
        wanted = np.tanh(np.clip(fields + couplings @ means - reaction * means, -8, 8))
        mismatch = np.diag(covariance) / variances - 1
        if max(np.abs(wanted - means).max(), np.abs(mismatch).max()) < 1e-5:
            entropy = entr((1 + means) / 2) + entr((1 - means) / 2)
            value = (
                entropy.sum()
                + means @ (fields + couplings @ means / 2)
                - np.log(np.diag(factor[0])).sum()
                + (diagonal * variances - np.log(variances) - 1).sum() / 2
            )
            dropped, error = _dropped_terms(means, covariance)
            return Partition(float(value), error, frozenset({"EC"}), dropped)
        means += step * (wanted - means)
        reaction += step * (1 / variances - 1 / np.diag(covariance))
    return None


def _dropped_terms(means: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """The first terms that EC drops, of the third and fourth cumulants: their sum, and sizes'."""
    variances = 1 - means**2
    links = np.triu(covariance, 1) / np.outer(variances, variances)
    third, fourth = 2 * means * variances, 2 * variances * (1 - 3 * means**2)
    terms = np.outer(third, third) * links**3 / 6, np.outer(fourth, fourth) * links**4 / 24
    return float(np.sum(terms)), float(np.abs(terms).sum())


def annealed(
    fields: np.ndarray, couplings: np.ndarray, means: np.ndarray | None = None
) -> Partition:
    """ln Z by annealed importance sampling, slower and slower until two runs agree.

    Chains that start from coin flips can all miss a phase, and then give too small a Z with no
    sign of error. So others start from free spins with the model's means, and from their mirror
    image, and the highest sure estimate counts. The seed is fixed, so that a model has one ln Z.
    """
    rng, n = np.random.default_rng(0), len(fields)
    rows = sparse.csr_array(couplings)
    if means is None:
        spins = Chains(fields, rows, np.zeros(n), rng).anneal(_ANNEAL_STEPS[0]).spins
        means = spins.sum(axis=1, dtype=float) / (N_CHAINS + 1)
    sides = (0, 1, -1) if np.mean(means**2) > _NOTABLE_MEANS**2 else (0,)
    paths = [_Path(side * np.arctanh(means)) for side in sides]
    before = math.inf
    for n_steps in _ANNEAL_STEPS:
        for path in paths:
            path.run(fields, rows, n_steps, rng)
        paths.sort(key=lambda path: 2 * path.error - path.value)
        value, error = paths[0].value, max(paths[0].error, abs(paths[0].value - before) / 2)
        work = 4 * n_steps * N_CHAINS * (_SPIN_COST * n + rows.nnz)
        if error <= _GOOD_ENOUGH * (1 + (n > _MANY_SPINS)) or (
            work > _MAX_ANNEAL_WORK and before < math.inf
        ):
            break
        before, paths = value, paths[: 2 if n_steps > _ANNEAL_STEPS[0] else 3]
    return Partition(value, error, frozenset({"annealing"}))


class _Path:
    """The way from free spins in the fields ``base`` to a model, and its latest estimate."""

    def __init__(self, base: np.ndarray) -> None:
        self.base, self.value, self.error = base, -math.inf, math.inf
        self._betas, self._lengths = np.array([0.0, 1.0]), np.array([0.0, 1.0])

    def run(self, fields: np.ndarray, rows: Any, n_steps: int, rng: np.random.Generator) -> None:
        """Anneal, in steps that are short where the last run's energy varied most."""
        even = np.linspace(0, self._lengths[-1], n_steps + 1)
        self._betas = np.interp(even, self._lengths, self._betas)
        chains, spreads = Chains(fields, rows, self.base, rng), np.empty(n_steps)
        for step, beta in enumerate(self._betas[1:]):
            chains.sweep(beta)
            spreads[step] = chains.added.std()
        # The added 1 keeps some steps where the chains froze.
        self._lengths = np.append(0, np.cumsum(np.diff(self._betas) * (spreads + 1)))
        self.value, self.error = chains.log_partition, _importance_error(chains.log_weights)


def _importance_error(log_weights: np.ndarray) -> float:
    """The standard error of the weights' log mean; once a few rule it, about its bias."""
    shares = softmax(log_weights)
    n_effective = 1 / (shares @ shares)
    standard_error = math.sqrt(max(1 / n_effective - 1 / len(shares), 0))
    return standard_error + float(log_weights.std()) / n_effective
