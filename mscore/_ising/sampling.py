"""Equilibrium samples of an Ising model: exact where possible, else by checked Monte Carlo."""

import math

import numpy as np
from scipy import linalg

from mscore._base.checks import require_integer
from mscore._base.errors import LimitError
from mscore._base.limits import require_memory
from mscore._ising.chains import N_CHAINS, Chains
from mscore._ising.elimination import exact_moments, exact_samples, split_by_width
from mscore._ising.monte_carlo import SparseModel, log_weight, run_ladder, temperature_ladder

_N_CHAINS = 4
_TRIAL_DRAWS = 500
# Trial draws count as unrelated below this autocorrelation, which is well clear of its own
# noise. Kept draws are twice as far apart, which squares it.
_MAX_AUTOCORRELATION = 0.15
_PLAIN_SPACINGS = (1, 4, 16)
_TEMPERED_SPACINGS = (4, 16, 64, 256)
# Spins and bonds visited by one trial: under a minute of work.
_MAX_TRIAL_VISITS = 1e9
# With more bonds a spin than this, many chains side by side are tried first.
_DENSE_DEGREE, _WATCHED_MODES, _SHORT_TRIAL = 20, 8, 32

Seed = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    """The generator for a user's seed. A generator passes through, and None is unseeded."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(require_integer("seed", seed, minimum=0))


def draw_samples(
    fields: np.ndarray, couplings: np.ndarray, n_samples: int, rng: np.random.Generator
) -> np.ndarray:
    """n_samples × n spins, ±1. Wide integers, so that users' matrix products cannot overflow."""
    require_memory(
        9 * n_samples * len(fields),
        f"{n_samples:,} samples of {len(fields):,} spins",
        "Draw fewer at a time.",
    )
    draws = np.empty((n_samples, len(fields)), dtype=np.int64)
    split = split_by_width(couplings)
    draws[:, split.plan.spins] = exact_samples(split.plan, fields, couplings, n_samples, rng)
    for spins in split.too_wide:
        among = couplings[np.ix_(spins, spins)]
        draws[:, spins] = _wide_samples(fields[spins], among, n_samples, rng)
    return draws


def mean_spins(fields: np.ndarray, couplings: np.ndarray, n_draws: int) -> np.ndarray:
    """⟨s_i⟩: exact where possible, and else from ``n_draws`` with a fixed seed."""
    means, split = np.empty(len(fields)), split_by_width(couplings)
    plan = split.plan
    means[plan.spins] = exact_moments(plan, fields[plan.spins], couplings[plan.pairs()])[1]
    for spins in split.too_wide:
        own, among = fields[spins], couplings[np.ix_(spins, spins)]
        draws = _wide_samples(own, among, n_draws, generator(0))
        # A spin's mean given the others varies less than the spin does.
        means[spins] = np.tanh(own + draws @ among).mean(axis=0)
    return means


def _wide_samples(
    fields: np.ndarray, couplings: np.ndarray, n_samples: int, rng: np.random.Generator
) -> np.ndarray:
    draws = None
    if np.count_nonzero(couplings) > _DENSE_DEGREE * len(fields):
        draws = _side_by_side(fields, couplings, n_samples, rng)
    if draws is None:
        draws = monte_carlo_samples(SparseModel.of(fields, couplings), n_samples, rng)
    return draws


def _side_by_side(
    fields: np.ndarray, couplings: np.ndarray, n_samples: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Draws from many plain chains, or None if they do not forget where they started.

    Among many weak bonds, trees and clusters cost much and gain little.
    """
    modes = linalg.eigh(couplings)[1][:, -_WATCHED_MODES:]
    # The chains start at either end of each of the slowest modes.
    starts = np.resize(np.sign([*modes.T, *-modes.T]), (N_CHAINS, len(fields))).T
    chains = Chains(fields, couplings, 5 * starts, rng)

    def advance(n_draws: int, spacing: int) -> np.ndarray:
        draws = np.empty((N_CHAINS, n_draws, len(fields)), np.int8)
        for draw in range(n_draws):
            for _ in range(spacing):
                chains.sweep()
            # Turning every spin over at once crosses between a phase and its mirror image.
            chains.spins[:, fields @ chains.spins < rng.logistic(0, 0.5, N_CHAINS)] *= -1
            draws[:, draw] = chains.spins.T
        return draws

    for spacing in _PLAIN_SPACINGS:
        trial = advance(_SHORT_TRIAL * 3 // 2, spacing)[:, -_SHORT_TRIAL:]
        along = trial @ modes
        watched = np.concatenate([along, along**2, along * np.roll(along, 1, axis=-1)], axis=-1)
        watched /= np.maximum(watched.std(axis=(0, 1)), 1)
        if lag := _forgetting_lag(np.concatenate([trial[..., :500], watched], axis=-1)):
            draws = advance(math.ceil(n_samples / N_CHAINS), 2 * lag * spacing)
            return draws.swapaxes(0, 1).reshape(-1, len(fields))[:n_samples]
    return None


def monte_carlo_samples(model: SparseModel, n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """Sample one component with the cheapest chain whose trial run forgets where it started."""
    visits = _N_CHAINS * _TRIAL_DRAWS * (len(model.fields) + len(model.couplings))
    for tempered, spacings in ((False, _PLAIN_SPACINGS), (True, _TEMPERED_SPACINGS)):
        betas = temperature_ladder(model, rng) if tempered else np.ones(1)
        chains = _scattered_starts(len(betas), len(model.fields), rng)
        for spacing in spacings:
            if spacing > 1 and visits * len(betas) * spacing > _MAX_TRIAL_VISITS:
                break
            _advance(model, betas, chains, _TRIAL_DRAWS // 4, spacing, rng)
            trial = _advance(model, betas, chains, _TRIAL_DRAWS, spacing, rng)
            lag = _forgetting_lag(_observables(model, trial, rng))
            if lag is not None:
                each = math.ceil(n_samples / _N_CHAINS)
                draws = _advance(model, betas, chains, each, 2 * lag * spacing, rng)
                return draws.swapaxes(0, 1).reshape(-1, len(model.fields))[:n_samples]
    raise LimitError(
        f"The sampler cannot reach equilibrium on a component of {len(model.fields):,} spins and "
        f"{len(model.couplings) // 2:,} bonds: after the longest trial it allows, its chains still "
        "remember where they started. Use weaker couplings, fewer bonds or fewer spins."
    )


def _scattered_starts(n_rungs: int, n_spins: int, rng: np.random.Generator) -> np.ndarray:
    """Chains × temperatures × spins: one chain all up, one all down, the others at random."""
    chains = rng.choice(np.array([-1, 1], dtype=np.int8), (_N_CHAINS, n_rungs, n_spins))
    chains[0], chains[1] = 1, -1
    return chains


def _advance(
    model: SparseModel,
    betas: np.ndarray,
    chains: np.ndarray,
    n_draws: int,
    spacing: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Run every chain on, and return chains × draws × spins."""
    draws = np.empty((len(chains), n_draws, len(model.fields)), dtype=np.int8)
    # Short calls let Ctrl-C through.
    batch = max(1, 2_000 // (spacing * len(betas)))
    for replicas, own in zip(chains, draws, strict=True):
        for first in range(0, n_draws, batch):
            run_ladder(model, betas, replicas, spacing, rng, own[first : first + batch])
    return draws


def _observables(model: SparseModel, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Spins, products of random pairs and the energy: chains × draws × observables.

    The products matter because flipping every spin at once can make a stuck chain look free.
    """
    energy = np.array([[log_weight(model, spins) for spins in chain] for chain in draws])
    watched = draws[..., rng.permutation(draws.shape[-1])[:500]]
    products = watched * np.roll(watched, 1, axis=-1)
    scaled_energy = energy / max(energy.std(), 1.0)
    return np.concatenate([watched, products, scaled_energy[..., None]], axis=-1)


def _forgetting_lag(observables: np.ndarray) -> int | None:
    """The first lag at which every observable has lost its memory, if that is soon.

    Deviations are from the mean of all chains, so chains that disagree never seem to forget.
    """
    deviations = observables - observables.mean(axis=(0, 1))
    # The floor keeps a rare spin's two or three flips from passing for a correlation.
    variance = np.maximum((deviations**2).mean(axis=(0, 1)), 0.1)
    for lag in (1, 2, 3, 4, 6, 8):
        covariance = (deviations[:, lag:] * deviations[:, :-lag]).mean(axis=(0, 1))
        if np.abs(covariance / variance).max() < _MAX_AUTOCORRELATION:
            return lag
    return None
