"""Choose each target's inputs, under a prior that is learned from all the targets' choices."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mscore._methods.lagged.evidence import Evidence, Floats, Inputs, Target
from mscore._methods.lagged.history import History
from mscore._run.parallel import parallel_map

MOST_INPUTS = 40
_MOST_ROUNDS = 8
# A coupling is drawn from one of these bumps, with either sign.
_SIZES = np.geomspace(0.02, 2.5, 17)
_VARIANCES = (0.2 * _SIZES) ** 2
_PSEUDO_CONNECTIONS = 3.0


@dataclass(frozen=True)
class Prior:
    """The odds of an input at each lag, and the shares of the sizes of coupling."""

    log_odds: Floats  # for each candidate
    shares: Floats

    def posterior(self, found: Evidence) -> Floats:
        """Each candidate's log odds."""
        overlap = _bumps(found.coupling, found.precision) @ self.shares
        with np.errstate(divide="ignore"):
            return self.log_odds + found.gain + np.log(overlap)


@dataclass(frozen=True)
class Choice:
    """A target's inputs, and the candidates' evidence: given them all, then without each."""

    inputs: Inputs
    evidence: list[Evidence]

    def neighbours(self, prior: Prior) -> Floats:
        """Log posteriors, relative to this choice, of those with one input dropped or added.

        Row k drops input k − 1, or none for k = 0. A column adds a candidate, and the last none.
        """
        odds = np.array([prior.posterior(found) for found in self.evidence])
        dropped = np.append(0, odds[np.arange(1, len(odds)), list(self.inputs)])
        odds[:, list(self.inputs)] = -np.inf
        return np.column_stack([odds, np.zeros(len(odds))]) - dropped[:, None]

    def best_neighbour(self, prior: Prior) -> Inputs:
        """The likeliest choice within one step, which may be this one."""
        weights = self.neighbours(prior)
        if len(self.inputs) >= MOST_INPUTS:
            weights[0, :-1] = -np.inf
        if weights.max() < 1e-3:
            return self.inputs
        drop, add = map(int, np.unravel_index(weights.argmax(), weights.shape))
        kept = [at for row, at in enumerate(self.inputs, 1) if row != drop]
        return tuple(sorted(kept + [add] * (add < weights.shape[1] - 1)))


def choose_inputs(history: History, **workers: Any) -> tuple[dict[int, Choice], Prior]:
    """The choice of each target that varies, and the prior that agrees with them."""
    n_rows, n = history.values.shape
    max_lag = history.own.shape[1] // n
    choices: dict[int, Choice] = {}
    prior, waiting = _learn(choices, n, max_lag, n_rows), [(target, ()) for target in range(n)]
    for _ in range(_MOST_ROUNDS):
        climbs = parallel_map(
            partial(_climb, history, prior), waiting, description="Targets", **workers
        )
        choices |= {j: found for (j, _), found in zip(waiting, list(climbs), strict=True) if found}
        prior = _learn(choices, n, max_lag, n_rows)
        moves: Any = ((j, choice.best_neighbour(prior)) for j, choice in choices.items())
        if not (waiting := [(j, inputs) for j, inputs in moves if inputs != choices[j].inputs]):
            break
    return choices, prior


def _climb(history: History, prior: Prior, start: tuple[int, Inputs]) -> Choice | None:
    target, inputs, seen = Target(history, start[0]), start[1], set()
    if not target.testable:
        return None
    while True:
        seen.add(inputs)
        given_all = target.candidates(inputs)
        odds = prior.posterior(given_all)
        grown = tuple(sorted((*inputs, int(odds.argmax()))))
        if odds.max() > 0 and len(inputs) < MOST_INPUTS and grown not in seen:
            inputs = grown
            continue
        without = [target.candidates(tuple(k for k in inputs if k != at), at) for at in inputs]
        choice = Choice(inputs, [given_all, *without])
        if (inputs := choice.best_neighbour(prior)) in seen:
            return choice


def _learn(choices: dict[int, Choice], n: int, max_lag: int, n_rows: int) -> Prior:
    """One more connection should resemble those that were chosen."""
    # Couplings too small to be seen would pass for any noise, and the prior would drift to them.
    shares = (min(2.5 / n_rows**0.5, 1) <= _SIZES).astype(float)
    allowed = shares / shares.sum()
    shares, lags = _PSEUDO_CONNECTIONS * allowed, np.full(max_lag, 1 / max_lag)
    for choice in choices.values():
        for at, found in zip(choice.inputs, choice.evidence[1:], strict=True):
            fits = _bumps(found.coupling[[at]], found.precision[[at]])[0] * allowed + 1e-300
            shares, lags[at // n] = shares + fits / fits.sum(), lags[at // n] + 1
    lags = 0.9 * lags + 0.1 * lags.mean()
    odds = lags / np.maximum(n * (n - 1) + _PSEUDO_CONNECTIONS**2 - lags, lags)
    return Prior(np.repeat(np.log(odds), n), shares / shares.sum())


def _bumps(peaks: Floats, precisions: Floats) -> Floats:
    """Candidates × sizes: the mean over each bump of a likelihood whose top is 1."""
    widening = 1 + precisions[:, None] * _VARIANCES
    sides = (
        np.exp(-precisions[:, None] * (peaks[:, None] - size) ** 2 / (2 * widening))
        for size in (_SIZES, -_SIZES)
    )
    return sum(sides) / (2 * np.sqrt(widening))
