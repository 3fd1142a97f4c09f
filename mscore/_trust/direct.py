"""Does a pair have the same direct coupling in two groups? Score tests in logistic regressions.

Each variable is regressed on its neighbours, with a threshold and slopes of its own in each group.
Only the slope under test is shared, so a change anywhere else is not laid on it.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from mscore._run.parallel import parallel_map
from mscore._trust.contrast import Contrast, Scatter, Sizes, Values
from mscore._trust.odds_ratios import Floats, pair_indices

# A wide Gaussian prior on each slope keeps a perfect predictor finite.
_RIDGE = 0.2
# A neighbour is held fixed on slight evidence (p < 0.02), since a needless one does no harm:
# χ² for one slope in both groups, and for a slope in each.
_SHARED, _SEPARATE = 5.4, 7.8
_ROWS_PER_NEIGHBOUR = 5
# Evidence this strong for a neighbour that found no room is worth a warning.
_CROWDED = 25.0
_LEAST_INFORMATION = 1e-3


class _Scores(NamedTuple):
    """In one group, the evidence for adding each of some columns to a regression."""

    residuals: Floats  # rows × columns: what of each column the regression does not already hold
    chance: Floats  # of +1 in each row
    errors: Floats
    information: Floats
    inflation: float  # of the score's variance, from fitting the regression itself

    @property
    def score(self) -> Floats:
        return self.errors @ self.residuals


def direct_contrast(values: list[Values], sizes: list[Sizes], **workers: Any) -> Contrast:
    """Test each pair from both of its ends, and average the two."""
    n = values[0].shape[1]
    test = partial(_test_variable, values, sizes)
    tests = parallel_map(test, range(n), description="Comparing", **workers)
    measures, parts, crowded = (np.array(each) for each in zip(*tests, strict=True))
    first, second = pair_indices(n)
    tested = np.array([measures[first, 2, second], measures[second, 2, first]]) > 0
    weights = tested / np.maximum(tested.sum(axis=0), 1)
    both = measures[first, :, second].T * weights[0] + measures[second, :, first].T * weights[1]
    z, tail_z, information, spread, share, realised = both[:6]
    # Neighbours too weak to be chosen leave the scores more variable than the regressions say.
    weight = information / (information + 1) * (np.abs(z) < 3)  # a real change is no noise
    widening = np.sqrt(max(1.0, weight @ realised / max(weight.sum(), 1e-12)))
    ends = parts[first, :, second].T, parts[second, :, first].T
    mean = (ends[0] * weights[0] + ends[1] * weights[1]).astype(np.float32)
    # The two ends nearly agree. Their mean is steadier than either, which z leaves as a margin.
    apart = (ends[0] ** 2 * weights[0] + ends[1] ** 2 * weights[1]).sum(axis=0)
    steadiness = np.sqrt(np.clip((mean**2).sum(axis=0) / np.maximum(apart, 1e-12), 0.5, 1))
    one, other = np.split(mean / steadiness.astype(np.float32), [len(sizes[0])])
    return Contrast(
        np.where(tested.any(axis=0), 2 * ndtr(-np.abs(tail_z) / widening), np.nan),
        z / widening,
        information,
        spread,
        np.array([share, 1 - share]),
        (Scatter(one), Scatter(other)),
        (measures[first, 6:, second] + measures[second, 6:, first]).T / 2,
        tuple(np.flatnonzero(crowded).tolist()),
    )


def _test_variable(values: list[Values], sizes: list[Sizes], i: int) -> tuple[Floats, Floats, bool]:
    """Against every other variable: ``_compared``'s measures and both couplings, and the parts."""
    neighbours, crowded = _neighbours([rows[rows[:, i] != 0] for rows in values], i)
    kept = [rows[:, [i, *neighbours]].all(axis=1) for rows in values]
    groups = [_centred(rows[mask]) for rows, mask in zip(values, kept, strict=True)]
    answers = [rows[mask, i] > 0 for rows, mask in zip(values, kept, strict=True)]
    designs = [_design(group, neighbours) for group in groups]
    fits = [_fit(*each) for each in zip(designs, answers, strict=True)]
    scores = [
        _scores(design, answer, design @ fit, group)
        for design, answer, fit, group in zip(designs, answers, fits, groups, strict=True)
    ]
    slopes = np.array([each.score / (each.information + _RIDGE) for each in scores])
    slopes[:, neighbours] = [fit[1:] for fit in fits]
    measures, by_row = _compared(scores)
    for place, j in enumerate(neighbours, 1):
        one, rows_of_one = _compared(_with_shared_slope(designs, answers, fits, place))
        measures[:, j] = one[:, 0]
        for rows, column in zip(by_row, rows_of_one, strict=True):
            rows[:, j] = column[:, 0]
    parts = []
    for rows, mask, runs in zip(by_row, kept, sizes, strict=True):
        running = np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])
        parts.append(np.diff(running[np.append(0, mask.cumsum()[runs.cumsum() - 1])], axis=0))
    return np.vstack([measures, slopes / 4]), np.vstack(parts).astype(np.float32), crowded


def _neighbours(values: list[Values], i: int) -> tuple[list[int], bool]:
    """Add the most telling variable until none is left, or there is no room for more."""
    groups, answers = [_centred(rows) for rows in values], [rows[:, i] > 0 for rows in values]
    n_rarer = sum(min(answer.sum(), (~answer).sum()) for answer in answers)
    room = max(2, min(n_rarer, *map(len, values)) // _ROWS_PER_NEIGHBOUR)
    chosen: list[int] = []
    fits = [np.zeros(0)] * 2
    while True:
        scores = []
        for g, (group, answer) in enumerate(zip(groups, answers, strict=True)):
            design = _design(group, chosen)
            fits[g] = _fit(design, answer, np.append(fits[g], 0))
            scores.append(_scores(design, answer, design @ fits[g], group))
        score = np.array([each.score for each in scores])
        information = np.array([each.information for each in scores]) + _RIDGE
        shared = score.sum(axis=0) ** 2 / information.sum(axis=0)
        evidence = np.maximum(shared, (score**2 / information).sum(axis=0) - _SEPARATE + _SHARED)
        evidence[[i, *chosen]] = 0
        if evidence.max() < _SHARED or len(chosen) == room:
            return chosen, bool(evidence.max() > _CROWDED)
        chosen.append(int(evidence.argmax()))


def _centred(values: Values) -> Floats:
    """0 and 1 less their mean, at which a missing value stands."""
    mean = values.sum(axis=0) / np.maximum(np.count_nonzero(values, axis=0), 1)
    return (values - mean) * (values != 0) / 2


def _design(group: Floats, columns: list[int]) -> Floats:
    return np.column_stack([np.ones(len(group)), group[:, columns]])


def _fit(design: Floats, answers: Any, start: Floats | None = None, ridge: Any = None) -> Floats:
    """Logistic regression by Newton's method. The first column is the threshold."""
    slopes = np.zeros(design.shape[1]) if start is None else start
    ridge = _ridge(len(slopes)) if ridge is None else ridge
    for _ in range(50):
        chance = expit(design @ slopes)
        curvature = (design.T * (chance * (1 - chance))) @ design + np.diag(ridge)
        step = np.linalg.solve(curvature, (answers - chance) @ design - ridge * slopes)
        largest = np.abs(step).max()
        slopes = slopes + step / max(1.0, largest / 1.5)
        if largest < 0.02:  # the next step would be about its square
            break
    return slopes


def _ridge(n_columns: int) -> Floats:
    return np.append(1e-3, np.full(n_columns - 1, _RIDGE))


def _scores(design: Floats, answers: Any, log_odds: Floats, columns: Floats) -> _Scores:
    chance = expit(log_odds)
    # Where the answer never changes, there is nothing to learn.
    weights = chance * (1 - chance) * (0 < answers.sum() < len(answers))
    weighted = design.T * weights
    solved = np.linalg.solve(weighted @ design + 1e-8 * np.eye(design.shape[1]), weighted)
    residuals = columns - design @ (solved @ columns)
    leverage = weights @ np.einsum("rk,kr->r", design, solved) / max(weights.sum(), 1e-12)
    errors = (answers - chance) * (weights > 0)
    return _Scores(residuals, chance, errors, weights @ residuals**2, 1 / max(1 - leverage, 0.1))


def _with_shared_slope(
    designs: list[Floats], answers: list[Any], fits: list[Floats], place: int
) -> list[_Scores]:
    """Refit with one slope at ``place`` for both groups, and score letting it differ."""
    rest = [np.delete(design, place, axis=1) for design in designs]
    n_first, width = rest[0].shape
    joint = np.zeros((n_first + len(rest[1]), 2 * width + 1))
    joint[:n_first, :width], joint[n_first:, width:-1] = rest
    joint[:, -1] = np.concatenate([design[:, place] for design in designs])
    start = np.hstack([*(np.delete(fit, place) for fit in fits), np.mean(fits, axis=0)[place]])
    ridge = np.hstack([_ridge(width), _ridge(width), _RIDGE])
    log_odds = np.split(joint @ _fit(joint, np.concatenate(answers), start, ridge), [n_first])
    return [_scores(rest[g], answers[g], log_odds[g], designs[g][:, [place]]) for g in range(2)]


def _compared(scores: list[_Scores]) -> tuple[Floats, list[Floats]]:
    """For each column z, z for its tail, the information, the variance of z², the first group's
    share of the variance, and the variance found over that expected. And each row's part in z.
    """
    information = np.array([each.information for each in scores])
    tested = information.min(axis=0) > _LEAST_INFORMATION
    shares = information[::-1] / np.maximum(information.sum(axis=0), 1e-12) * tested
    weights = np.vstack([scores[0].residuals * shares[0], -scores[1].residuals * shares[1]])
    chance = np.concatenate([each.chance for each in scores])
    variance = np.where(tested, information[0] * shares[0], 1)
    inflation = np.maximum([each.inflation for each in scores] @ shares, 1)
    errors = np.concatenate([each.errors for each in scores])
    total, realised = errors @ weights / np.sqrt(inflation), errors**2 @ weights**2 / variance
    noise = chance * (1 - chance)
    spread = np.maximum(2 + (noise * (1 - 6 * noise)) @ (weights**2) ** 2 / variance**2, 0)
    # The total moves in steps of about one coincidence, so half of one is taken off.
    lessened = np.sign(total) * np.maximum(np.abs(total) - 0.5, 0)
    tail_z = lessened / np.sqrt(variance)
    if (far := np.flatnonzero(np.abs(tail_z) > 2)).size:
        tail_z[far] = _saddle_point(weights[:, far], chance, lessened[far])
    by_row = []
    for each in scores:
        rows = each.residuals * each.errors[:, None]
        rows -= rows.sum(axis=0) / max(len(rows), 1)
        by_row.append(rows * tested / np.sqrt(np.maximum((rows**2).sum(axis=0), 1e-20)))
    measures = [total / np.sqrt(variance), tail_z, variance * tested, spread, shares[0], realised]
    return np.array(measures), by_row


def _saddle_point(weights: Floats, chance: Floats, totals: Floats) -> Floats:
    """The z whose normal tail is that of Σ weight × (answer − chance), skewed as it may be."""
    chance = np.clip(chance, 1e-12, 1 - 1e-12)[:, None]
    log_odds, target = np.log(chance / (1 - chance)), totals + (weights * chance).sum(axis=0)
    tilt, longest = np.zeros(len(totals)), 1.5 / np.abs(weights).max(axis=0)
    for _ in range(30):
        tilted = expit(log_odds + weights * tilt)
        slope = np.maximum((weights**2 * tilted * (1 - tilted)).sum(axis=0), 1e-12)
        step = np.clip((target - (weights * tilted).sum(axis=0)) / slope, -longest, longest)
        tilt += step
        if (np.abs(step) < 0.02 * longest).all():
            break
    generating = (np.logaddexp(0, log_odds + weights * tilt) + np.log1p(-chance)).sum(axis=0)
    return np.sign(totals) * np.sqrt(2 * np.maximum(tilt * target - generating, 0))
