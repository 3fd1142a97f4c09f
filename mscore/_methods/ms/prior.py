"""The prior odds ε of a bond. There is a bond where L + ln ε ≥ 0."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mscore._base.notes import Note, warning
from mscore._run.jit import kernel

# The samples over which the sample-size prior falls from flat towards the expected ratio.
_DECAY_SAMPLES = 50

_NOTES = {
    "collapsed": (
        "The self-consistent prior collapsed to 0, so the graph is empty: no set of pairs has "
        "evidence enough to stand out among so many. That does not show independence. "
        "Probabilities use the odds of a single bond; more samples, or the sample-size prior, "
        "would show the best candidates."
    ),
    "saturated": (
        "The self-consistent prior saturated: most pairs look dependent, so it was held at "
        "even odds. The network is not sparse, and a common cause or indirect dependence may "
        "explain many bonds."
    ),
}


@dataclass(frozen=True)
class Prior:
    """The odds in force. ``state`` is "fixed", "settled", "collapsed" or "saturated"."""

    epsilon: float
    state: str

    @property
    def threshold(self) -> float:
        """The smallest L of a bond."""
        return -math.log(self.epsilon)

    @property
    def note(self) -> Note | None:
        """What the user must be told of this prior, if anything."""
        return warning(self.state, _NOTES[self.state]) if self.state in _NOTES else None


def fixed_odds(prior: str | float, n_samples: int, expected_ratio: float) -> float | None:
    """ε, where it is known before the pairs are scored; None for the self-consistent prior."""
    if prior == "self-consistent":
        return None
    if prior == "sample-size":
        return expected_ratio + (1 - expected_ratio) * math.exp(-n_samples / _DECAY_SAMPLES)
    return float(prior)


def choose_prior(
    log_factors: ArrayLike,
    *,
    prior: str | float = "self-consistent",
    n_samples: int = 0,
    expected_ratio: float = 0.01,
    n_pairs: int | None = None,
) -> Prior:
    """The prior for pairs with these log Bayes factors; −inf marks a pair that does not count.

    With ``n_pairs``, the number of pairs that count, ``log_factors`` may leave out any that
    fall below the final threshold.
    """
    epsilon = fixed_odds(prior, n_samples, expected_ratio)
    if epsilon is not None:
        return Prior(epsilon, "fixed")
    factors = np.array(log_factors, dtype=float).ravel()
    if n_pairs is None:
        n_pairs = int(np.count_nonzero(factors > -np.inf))
    epsilon, n_bonds = self_consistent_odds(factors, n_pairs)
    return Prior(epsilon, self_consistent_state(n_bonds, n_pairs))


def self_consistent_state(n_bonds: int, n_pairs: int) -> str:
    """How the search for the self-consistent prior ended."""
    if n_bonds == 0:
        return "collapsed"
    return "saturated" if 2 * n_bonds > n_pairs else "settled"


@kernel(_nrt=False)
def self_consistent_odds(factors: NDArray[np.float64], n_pairs: int) -> tuple[float, int]:
    """Repeat ε ← bonds / non-bonds from 1; return ε and the bonds. Overwrites ``factors``."""
    epsilon, n_left = 1.0, factors.size
    while True:
        # ε only falls, so a pair that has dropped out never returns.
        threshold, n_bonds = -math.log(epsilon), 0
        for at in range(n_left):
            factors[n_bonds] = factors[at]
            n_bonds += factors[at] >= threshold
        if n_bonds == 0:
            return 1 / max(n_pairs - 1, 1), 0
        odds = n_bonds / (n_pairs - n_bonds) if 2 * n_bonds < n_pairs else 1.0
        if odds >= epsilon:
            return epsilon, n_bonds
        epsilon, n_left = odds, n_bonds


def threshold_floor(histogram: NDArray[np.int64], width: float, n_pairs: int) -> float:
    """A bound from below on the self-consistent threshold, from a histogram of L ≥ 0.

    Counting every pair of the threshold's bin as a bond can only raise ε.
    """
    at_least = np.cumsum(histogram[::-1])[::-1]
    place = 0
    while True:
        n_bonds = max(int(at_least[place]), 1)
        threshold = math.log(max(n_pairs - n_bonds, n_bonds) / n_bonds)
        reached = min(int(threshold / width), len(histogram) - 1)
        if reached <= place:
            return place * width
        place = reached
