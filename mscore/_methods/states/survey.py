"""A rough look at every pair, by matrix products, to pick those that are worth a visit."""

import numpy as np

from mscore._methods.cavity.prior import Graph, Slab, bond_odds
from mscore._methods.states.coded import Coded
from mscore._methods.states.ranking import centred_blocks
from mscore._methods.states.rows import BLOCK, Floats, Singles, predict
from mscore._run.jit import kernel


def rough_log_odds(
    coded: Coded, fields: Singles, shares: Floats, graph: Graph, slab: Slab
) -> Floats:
    """n × n, above the diagonal: ln odds of one more bond, from the slope of the likelihood."""
    n, ordinal = len(coded.codes), len(coded.scores) > 0
    slopes, spreads = _slopes(coded, fields, shares)
    starts = np.arange(n + 1) if ordinal else coded.starts
    sizes = np.diff(starts)
    # Of a table's q r cells only (q − 1)(r − 1) are free. The scale is that of ``steps``.
    free = np.ones(n) if ordinal else (sizes - 1) / sizes
    scales = np.repeat(np.ones(n) if ordinal else sizes / np.sqrt(sizes - 1), sizes)
    # Four levels that each stand for a quarter of the prior.
    positive = slab.couplings > 0
    below = graph.strength_tally[positive].cumsum()
    levels = slab.couplings[positive][np.searchsorted(below, below[-1] * np.arange(1, 8, 2) / 8)]
    odds = _log_prior_odds(graph)
    for i in range(n - 1):
        own, later = slice(starts[i], starts[i + 1]), slice(starts[i + 1], None)
        seen, explained = (np.outer(spread[own], spread[later]) for spread in spreads)
        information, squares = (seen - explained).clip(1e-3), slopes[own, later] ** 2
        evidence = np.full(n - i - 1, -np.inf)
        for level in levels:
            variance = np.float32(level**2 * scales[starts[i]] * scales[later])
            damping = 1 + variance * information
            cells = (variance * squares / damping - np.log(damping)).sum(axis=0)
            tables = np.add.reduceat(cells, starts[i + 1 : -1] - starts[i + 1])
            evidence = np.logaddexp(evidence, tables * free[i] * free[i + 1 :] / 2)
        odds[i, i + 1 :] += evidence - np.log(len(levels))
    return odds


def _slopes(coded: Coded, fields: Singles, shares: Floats) -> tuple[Singles, Singles]:
    """Each coupling's slope, and the variances of the states and of their predictions.

    Ordered levels have one coupling a pair, and their scores stand for their states.
    """
    width = len(coded.codes) if len(coded.scores) else len(shares)
    slopes, spreads = np.zeros((width, width), np.float32), np.zeros((2, width), np.float32)
    scratch = np.zeros((3, BLOCK), np.float32)
    for rows, seen, scale in centred_blocks(coded, shares):
        expected = fields[:, rows].copy()
        for i in range(len(coded.codes)):
            own = expected[coded.states(i)]
            predict(own, np.zeros(len(own)), own, scratch)
        expected -= shares.astype(np.float32)[:, None]
        expected *= scale
        for spread, part, combine in zip(
            spreads, (seen, expected), (np.add, np.subtract), strict=True
        ):
            if len(coded.scores):
                part = np.add.reduceat(
                    part * coded.scores.astype(np.float32)[:, None], coded.starts[:-1]
                )
            combine(slopes, part @ part.T, out=slopes)
            spread += np.einsum("at,at->a", part, part)
    return slopes, spreads / np.float32(coded.n_effective**0.5)


@kernel
def _log_prior_odds(graph: Graph) -> Floats:
    n = len(graph.degrees)
    odds = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            odds[i, j] = np.log(bond_odds(graph, i, j)) if i < j else 0.0
    return odds
