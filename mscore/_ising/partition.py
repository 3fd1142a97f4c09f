"""The log-partition function ln Z of given parameters, and how far it can be trusted."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import entr, logsumexp

from mscore._base.errors import LimitError
from mscore._ising.elimination import components, exact_log_partition, split_by_width
from mscore._ising.monte_carlo import SparseModel, anneal, temperature_ladder

# The error in nats, for one component, below which no further effort is spent.
_GOOD_ENOUGH = 0.05
# EC inverts a matrix in every iteration, so beyond this size annealing is cheaper.
_MAX_EC_SPINS = 1_000
# The share of each update that is taken: bold first, then cautious.
_EC_STEPS, _EC_PATIENCE = (0.5, 0.1), 150
_N_ANNEALS = 16
_ANNEAL_STEPS = (500, 2_000, 8_000)
_MAX_ANNEAL_VISITS = 1e8


@dataclass(frozen=True)
class Partition:
    """ln Z, its estimated error in nats, and the approximations that went into it."""

    value: float
    error: float = 0.0
    approximations: frozenset[str] = frozenset()

    def __add__(self, other: "Partition") -> "Partition":
        return Partition(
            self.value + other.value,
            self.error + other.error,
            self.approximations | other.approximations,
        )


def log_partition(fields: np.ndarray, couplings: np.ndarray, *, force_ec: bool) -> Partition:
    """Sum ln Z over components: exactly if possible, else by EC if that is safe, else annealed."""
    if force_ec:
        total, rest, approximate = Partition(0.0), components(couplings), _require_ec
    else:
        split = split_by_width(couplings)
        total = Partition(exact_log_partition(split.plan, fields, couplings))
        rest, approximate = split.too_wide, _best_approximation
    for spins in rest:
        total += approximate(fields[spins], couplings[np.ix_(spins, spins)])
    return total


def _best_approximation(fields: np.ndarray, couplings: np.ndarray) -> Partition:
    if len(fields) <= _MAX_EC_SPINS and _has_one_phase(couplings):
        estimate = expectation_consistent(fields, couplings)
        if estimate is not None and estimate.error <= _GOOD_ENOUGH:
            return estimate
    return annealed(fields, couplings)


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
            return Partition(float(value), _ec_error(means, covariance), frozenset({"EC"}))
        means += step * (wanted - means)
        reaction += step * (1 / variances - 1 / np.diag(covariance))
    return None


def _ec_error(means: np.ndarray, covariance: np.ndarray) -> float:
    """The size of the first terms that EC drops: those of the third and fourth cumulants."""
    variances = 1 - means**2
    links = np.abs(np.triu(covariance, 1)) / np.outer(variances, variances)
    third, fourth = np.abs(2 * means * variances), np.abs(2 * variances * (1 - 3 * means**2))
    return float(third @ links**3 @ third / 6 + fourth @ links**4 @ fourth / 24)


def annealed(fields: np.ndarray, couplings: np.ndarray) -> Partition:
    """ln Z by annealed importance sampling from coin flips, slower while that helps.

    The seed is fixed, so that one model has one ln Z.
    """
    rng = np.random.default_rng(0)
    model = SparseModel.of(fields, couplings)
    ladder = temperature_ladder(model, rng)
    visits = _N_ANNEALS * (len(fields) + len(model.couplings))
    for n_steps in _ANNEAL_STEPS:
        rungs = np.linspace(0, len(ladder) - 1, n_steps + 1)
        betas = np.interp(rungs, np.arange(len(ladder)), ladder)
        starts = rng.choice(np.array([-1, 1], dtype=np.int8), (_N_ANNEALS, len(fields)))
        weights = np.empty((_N_ANNEALS, n_steps))
        for spins, own in zip(starts, weights, strict=True):
            anneal(model, betas[1:], spins, rng, own)
        log_ratios = weights @ np.diff(betas)
        error = _importance_error(float(log_ratios.var(ddof=1)))
        if error <= _GOOD_ENOUGH or 4 * n_steps * visits > _MAX_ANNEAL_VISITS:
            break
    value = len(fields) * math.log(2) + logsumexp(log_ratios) - math.log(_N_ANNEALS)
    return Partition(float(value), error, frozenset({"annealing"}))


def _importance_error(variance: float) -> float:
    """The standard error for log-normal weights; once they scatter widely, the bias instead."""
    standard_error = math.sqrt(math.expm1(min(variance, 50)) / _N_ANNEALS)
    return standard_error if variance < 1 else min(standard_error, variance / 2)
