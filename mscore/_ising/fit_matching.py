"""Check an approximate fit against draws from it, and move it until its moments are the data's.

Pseudo-likelihood sees only the states next to the rows. It can give a phase far from all of them
much of the probability, and only the model's own draws show that.
"""

import numpy as np
from scipy import linalg
from scipy.special import logsumexp, softmax

from mscore._ising.chains import N_CHAINS, Chains, pair_sums
from mscore._ising.fit_moments import Moments
from mscore._ising.fitters import Coordinates, Fit

_ANNEAL_STEPS, _STEPS, _MAX_SETBACKS = 300, 100, 5
# Chains start from free spins with the data's means, from coin flips, and from the mirror image.
_SIDES = np.resize([1, 1, 0, -1], N_CHAINS)
# Spins and bonds visited by all rounds together: a few seconds.
_MAX_VISITS = 2e9
_RATE, _MOMENTUM = 0.1, 0.9
# Nats a row. A smaller gain is within the noise of so few draws.
_LEAST_GAIN = 0.1
# A mode is strong if it has this many times the variance that it has among coin flips.
_STRONG_MODE, _MODE_STEPS, _MODE_SWEEPS = 5, 12, 6
# Only a mode along which the couplings are above this can become strong.
_LIVELY_MODE = 0.5


def overshoots(fit: Fit, moments: Moments, free: np.ndarray) -> bool:
    """Whether moving the fit towards independent spins would clearly raise the likelihood."""
    base = np.where(free, np.arctanh(moments.means), 0.0)
    in_data = (fit.fields - base) @ moments.means + np.vdot(fit.couplings, moments.products) / 2
    # A bad fit to rare events prefers the mirror image, where everything happens at once.
    side = -1 if fit.fields @ moments.means < 0 else 1
    chains = Chains(fit.fields, fit.couplings, side * base, np.random.default_rng(0))
    chains.anneal(_ANNEAL_STEPS)
    excess = chains.added + (side - 1) * base @ chains.spins - in_data
    return bool(excess.mean() > np.sqrt(2 * _LEAST_GAIN * excess.var()) + _LEAST_GAIN)


def match_modes(fields: np.ndarray, couplings: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Couplings that give the sum, and each strong mode, the variance that ``products`` does.

    That variance hangs on the last few percent of the couplings along the mode, which one spin's
    odds given the others hardly feel.
    """
    n = len(fields)
    # The sum of all spins comes first, and the rest are the modes that leave it alone.
    centred = couplings - couplings.mean(axis=0)
    values, modes = linalg.eigh(centred - centred.mean(axis=1, keepdims=True))
    modes = np.column_stack([np.full(n, n**-0.5), modes[:, values > _LIVELY_MODE]])
    wanted = np.sum(modes * (products @ modes), axis=0)
    matched = (wanted > _STRONG_MODE) | (np.arange(len(wanted)) == 0)
    chains = Chains(fields, couplings, 0 * fields, np.random.default_rng(0)).anneal(20)
    for step in range(_MODE_STEPS):
        squares = []
        for _ in range(_MODE_SWEEPS):
            chains.sweep()
            squares.append((modes.T @ chains.spins) ** 2)
        variances, spreads = np.mean(squares, axis=(0, 2)), np.var(squares, axis=(0, 2))
        matched |= variances > _STRONG_MODE
        variances = np.maximum(variances, wanted / 2)
        # Exact for a Gaussian mode. One that has ordered is stiffer, and needs a longer step.
        steps = (1 / variances - 1 / wanted) * np.clip(2 * variances**2 / (spreads + 1), 1, 20)
        # Later steps shorten, to average out the noise.
        change = (modes * steps * matched) @ modes.T * min(1, 4 / (step + 1))
        couplings = couplings + change - np.diag(np.diag(change))
        chains.change_model(fields, couplings)
    return couplings


def match_moments(values: np.ndarray, space: Coordinates, start: np.ndarray) -> np.ndarray:
    """Climb the likelihood from ``start`` by stochastic gradients, for as long as that pays.

    Each round anneals fresh chains, which find any phase that the last round opened. The seed is
    fixed, so that one data set has one fit.
    """
    climber = _Climber(values, space)
    n_rounds = np.clip(_MAX_VISITS // ((_ANNEAL_STEPS + _STEPS) * N_CHAINS * len(start)), 3, 20)
    point, best, least, setbacks = start, start, np.inf, 0
    for done in range(int(n_rounds) + 1):
        chains, loss = climber.anneal(point)
        setbacks += loss > least - _LEAST_GAIN / 2
        if loss < least + _LEAST_GAIN:  # of two that tie, the later has had more care
            best, least = point, min(loss, least)
        if setbacks == _MAX_SETBACKS or done == n_rounds:
            break
        point = climber.climb(point, chains, _RATE / (1 + setbacks))
    return best


class _Climber:
    def __init__(self, values: np.ndarray, space: Coordinates) -> None:
        self._space, self._rng = space, np.random.default_rng(0)
        # A rare pair's gradient is mostly noise, since few chains hold it.
        self._damping = 1 / (1 + 4 * space.scales**2 / N_CHAINS)
        self._curvature = _sharpest_curvature(values, space, self._damping, self._rng)
        self._bases = np.outer(np.arctanh(space.means), _SIDES)

    def anneal(self, point: np.ndarray) -> tuple[Chains, float]:
        """Fresh chains of the model at ``point``, and its loss."""
        fields, strengths = self._space.parameters(point)
        chains = Chains(fields, self._space.matrix(strengths), self._bases, self._rng)
        chains.anneal(_ANNEAL_STEPS)
        # Chains that start in a light phase may never leave it, so the highest estimate counts.
        groups = (chains.log_weights[side == _SIDES] for side in np.unique(_SIDES))
        log_partition = max(logsumexp(group) - np.log(len(group)) for group in groups)
        return chains, self._space.loss(log_partition, fields, strengths)

    def climb(self, point: np.ndarray, chains: Chains, rate: float) -> np.ndarray:
        """The mean of the later points on a walk from ``point``, which ``chains`` follow."""
        space, damping = self._space, self._damping
        # A false phase has a huge gradient, and yet the smallest step away closes it.
        longest = 2 * np.sqrt(damping.sum() / N_CHAINS)
        velocity, mean = np.zeros(len(point)), point
        fields, strengths = space.parameters(point)
        for step in range(_STEPS):
            weighed = chains.spins * softmax(chains.log_weights).astype(np.float32)
            products = pair_sums(weighed, chains.spins, space.first, space.second)
            mismatches = weighed.sum(axis=1) - space.means, products - space.products
            gradient = space.gradient(*mismatches, strengths)
            gradient /= max(1, np.sqrt(gradient**2 @ damping) / longest)
            velocity = _MOMENTUM * velocity - rate / self._curvature * damping * gradient
            point = point + velocity
            mean = mean + (point - mean) * 2 / (step + 2)
            fields, strengths = space.parameters(point)
            chains.change_model(fields, space.matrix(strengths))
            chains.sweep()
        return mean


def _sharpest_curvature(
    values: np.ndarray, space: Coordinates, damping: np.ndarray, rng: np.random.Generator
) -> float:
    """The likelihood's largest second derivative, by power iteration on some of the rows."""
    rows = values[rng.permutation(len(values))[:1_000]].T
    spins = np.ascontiguousarray(np.where(rows, rows, space.means[:, None]), np.float32)
    direction, size = np.ones(len(damping)), 1.0
    origin = space.parameters(0 * direction)[0]
    for _ in range(10):
        fields, strengths = space.parameters(direction * np.sqrt(damping))
        pull = (fields - origin)[:, None] + space.matrix(strengths) @ spins / 2
        energy = np.sum(spins * pull, axis=0)
        weighed = spins * ((energy - energy.mean()) / len(energy)).astype(np.float32)
        by_bond = pair_sums(weighed, spins, space.first, space.second)
        direction = space.gradient(weighed.sum(axis=1), by_bond, strengths) * np.sqrt(damping)
        size = max(float(np.linalg.norm(direction)), 1.0)
        direction /= size
    return size
