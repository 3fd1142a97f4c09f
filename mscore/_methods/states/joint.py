"""Doubt the bonds that only stand in for the joint effect of other variables.

If two causes act on two effects through their combination, a model of pairs cannot say so, and
bonds the effects instead. Such a bond fails among rows that agree in all the other neighbours of
one end. There a real bond shows as much as the fitted model predicts, and a false one not at all.
Where few rows agree, the two predictions are alike and the bond stands.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mscore._methods.states.coded import Coded, Indices
from mscore._methods.states.rows import BLOCK, Floats, Singles, predict
from mscore._methods.states.sweep import State

# The share of false bonds is learned as if this many more bonds had been found real.
_PSEUDO_BONDS, _MOST_FALSE = 3, 0.3
# How much of the prediction shows: none for a false bond, and some or all for a real one.
_SHOWN = np.array([0, 0.4, 1])


def chances_real(
    coded: Coded, state: State, thetas: Mapping[tuple[int, int], Floats]
) -> dict[tuple[int, int], float]:
    """For each present bond, the share of its probability that this trial leaves it."""
    tables: dict[int, dict[int, Floats]] = {}
    for (i, j), theta in thetas.items():
        tables.setdefault(i, {})[j], tables.setdefault(j, {})[i] = theta, theta.T
    # Sums of these tell combinations of states apart.
    marks = np.random.default_rng(0).integers(1 << 48, size=(len(coded.codes), coded.width))
    log_ratios = dict.fromkeys(thetas, 0.0)
    for i, neighbours in tables.items():
        if len(neighbours) < 2:
            continue
        fields = state.fields[coded.states(i)]
        x = np.empty_like(fields)
        predict(fields, np.zeros(len(x)), x, np.zeros((3, BLOCK), np.float32))
        combination = sum(marks[j, state.values[j]] for j in neighbours)
        for j, theta in neighbours.items():
            others = combination - marks[j, state.values[j]]
            log_ratios[min(i, j), max(i, j)] += _log_ratio(coded, i, j, theta[: len(x)], x, others)

    ratios = np.exp(np.clip(list(log_ratios.values()), -50, 50))
    false = np.ones_like(ratios)
    for _ in range(50):
        share = min(false.sum() / (len(ratios) + _PSEUDO_BONDS), _MOST_FALSE)
        false = share / (share + (1 - share) * ratios)
    # Over the prior's 1 − share, so that a bond that could not be tried loses nothing.
    return dict(zip(log_ratios, ((1 - false) / (1 - share)).clip(max=1), strict=True))


def _log_ratio(coded: Coded, i: int, j: int, theta: Floats, x: Singles, others: Indices) -> float:
    """ln P(how far i follows j within the strata | the fitted bond) / P(the same | none)."""
    rows = np.flatnonzero((coded.codes[i] >= 0) & (coded.codes[j] >= 0))
    _, strata, sizes = np.unique(others[rows], return_inverse=True, return_counts=True)
    rows, strata = rows[sizes[strata] > 1], strata[sizes[strata] > 1]
    if not len(rows):
        return 0.0
    weights, totals = coded.weights[rows], np.bincount(strata, coded.weights[rows])[strata]

    def means(lines: Any) -> Floats:
        return np.array([np.bincount(strata, weights * line)[strata] for line in lines]) / totals

    seen = coded.codes[i, rows] == np.arange(len(x))[:, None]
    pull = theta[:, coded.codes[j, rows]]
    pull -= means(pull)

    def moments(p: Any) -> tuple[float, float]:
        mean = (p * pull).sum(axis=0)
        return mean @ weights, ((p * pull**2).sum(axis=0) - mean**2) @ weights

    observed, by_chance = moments(seen)[0], moments(means(seen))[1]
    predicted, spread = moments(x[:, rows])
    variances = (by_chance + _SHOWN * (spread - by_chance)).clip(0) + 1
    logs = -((observed - _SHOWN * predicted) ** 2 / variances + np.log(variances)) / 2
    return np.logaddexp.reduce(logs[1:]) - np.log(len(logs) - 1) - logs[0]
