"""Sample graphs one pair at a time, and average each pair's conditional posterior.

A sweep redraws the coupling of every candidate pair. A round picks the candidates and makes a few
sweeps. If the two halves of the run disagree, its length is doubled.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import pair_counts
from mscore._data.samples import Samples
from mscore._methods.cavity.pair import (
    KNOTS,
    VECTOR,
    Floats,
    Spins,
    add_bond,
    cavity_log_ratios,
    exp_fraction,
    fast_tanh,
    free_spins,
    own_evidence,
    refit_fields,
)
from mscore._methods.cavity.prior import (
    NO_BOND,
    Graph,
    Slab,
    count_bond,
    empty_graph,
    make_slab,
    prior_odds,
    triangle_factors,
)
from mscore._run.jit import kernel

Indices = NDArray[np.intp]

_WARM_UP_ROUNDS, _FIRST_HALF_ROUNDS = 4, 6
# Up to so many samples: new candidates per variable, sweeps per round, and the most rounds in
# half a run. More samples leave fewer pairs in doubt, and make each visit dearer.
_EFFORT = ((120, 14, 6, 24), (2000, 7, 4, 24), (20_000, 5, 3, 12), (math.inf, 4, 2, 6))
# The halves agree when no more than this share of the bonds change probability by over a half.
_UNSETTLED_SHARE = 0.05
# Levels this many nats less likely than the best are left out.
_NEGLIGIBLE = 20.0
# Pairs, or samples, handled at once. It bounds the temporary arrays.
_BLOCK = 8192


class Posterior(NamedTuple):
    """Per pair i < j, in the order of ``numpy.triu_indices``."""

    probability: Floats
    coupling: Floats
    n_unsettled: int  # pairs on which the two halves disagree; 0 if they are few


class _Candidates(NamedTuple):
    first: Indices
    second: Indices
    triangle_factors: Floats
    tilts: Floats
    evidence: Floats


def sample_posterior(samples: Samples, min_coupling: float) -> Posterior:
    """Each pair's P(|J| ≥ ``min_coupling``) and mean J. No variable may be constant."""
    chain = _Chain(samples, min_coupling)
    chain.run(_WARM_UP_ROUNDS)
    n_rounds, estimates = _FIRST_HALF_ROUNDS, chain.run(_FIRST_HALF_ROUNDS)
    while True:
        later = chain.run(n_rounds)
        n_unsettled = int((np.abs(later[0] - estimates[0]) > 0.5).sum())
        n_rounds, estimates = 2 * n_rounds, (estimates + later) / 2
        settled = n_unsettled <= max(2, _UNSETTLED_SHARE * estimates[0].sum())
        if settled or n_rounds > chain.max_rounds:
            break
    # Pairs that were never candidates get one look, so that every pair has a probability.
    unseen = np.flatnonzero(~estimates.any(axis=0))
    factors = triangle_factors(chain.graph)
    for start in range(0, len(unseen), _BLOCK):
        pairs = unseen[start : start + _BLOCK]
        estimates[:, pairs] = chain.sweep(pairs, factors, 1)
    return Posterior(estimates[0].clip(0, 1), estimates[1], 0 if settled else n_unsettled)


class _Chain:
    """The sampler's state, which carries over from one round to the next."""

    def __init__(self, samples: Samples, min_coupling: float) -> None:
        n_samples, n = samples.values.shape
        self.packed = samples.packed
        self.spins = free_spins(samples.values.T)
        self.slab = make_slab(n_samples)
        self.graph = empty_graph(n, self.slab)
        self.rng = np.random.default_rng(0)  # the same input must give the same result
        self.first, self.second = np.triu_indices(n, 1)
        self.wanted = _share_above(self.slab, min_coupling)
        effort = next(row for row in _EFFORT if n_samples <= row[0])
        _, per_variable, self.n_sweeps, self.max_rounds = effort
        self.n_candidates = n * per_variable

    def run(self, n_rounds: int) -> Floats:
        """The mean probability and coupling over some rounds, 2 × pairs."""
        totals = np.zeros((2, len(self.first)))
        for _ in range(n_rounds):
            pairs = self._promising_pairs()
            totals[:, pairs] += self.sweep(pairs, triangle_factors(self.graph), self.n_sweeps)
        return totals / n_rounds

    def sweep(self, pairs: Indices, factors: Floats, n_sweeps: int) -> Floats:
        """The mean probability and coupling of these pairs over some sweeps, 2 × pairs."""
        first, second, means = self.first[pairs], self.second[pairs], self.spins.means
        counts = pair_counts(self.packed, first, second)
        tables = own_evidence(counts, means[first], means[second])
        candidates = _Candidates(first, second, factors[first, second], *tables)
        sums = np.zeros((2, len(pairs)))
        for _ in range(n_sweeps):
            _sweep(self.spins, self.graph, self.slab, candidates, self.wanted, self.rng, sums)
        return sums / n_sweeps

    def _promising_pairs(self) -> Indices:
        """The bonds, then the pairs whose dependence the graph explains least, best first."""
        first, second, pull = self.first, self.second, np.log1p(self.graph.degrees)
        promise = _unexplained(self.spins)[first, second] + pull[first] + pull[second]
        bonded = self.graph.levels[first, second] != NO_BOND
        # Single precision, so that rounding errors do not decide between pairs that tie.
        rank = np.where(bonded, -np.inf, -promise).astype(np.float32)
        count = min(self.n_candidates + int(bonded.sum()), len(rank))
        best = np.flatnonzero(rank <= np.partition(rank, count - 1)[count - 1])
        return best[np.argsort(rank[best], kind="stable")[:count]]


def _share_above(slab: Slab, min_coupling: float) -> Floats:
    """How much of the stretch of |J| that each level stands for is at least ``min_coupling``."""
    sizes = slab.couplings[slab.couplings > 0]
    edges = np.concatenate([sizes[:1], (sizes[1:] + sizes[:-1]) / 2, sizes[-1:]])
    shares = ((edges[1:] - min_coupling) / np.diff(edges)).clip(0, 1)
    return np.concatenate([shares[::-1], shares])


def _unexplained(spins: Spins) -> Floats:
    """n × n values of z²/2 for the score test of one more bond."""
    n, n_samples = spins.values.shape
    score, variance = np.zeros((n, n)), np.full((n, n), 1e-9)
    for start in range(0, n_samples, _BLOCK):
        block, means = np.s_[:, start : start + _BLOCK], spins.means[:, None]
        present, predicted = spins.present[block], spins.predicted[block]
        seen, expected = present * (spins.values[block] - means), present * (predicted - means)
        squares = expected**2
        moments = present * (1 - predicted**2) + squares
        score += seen @ seen.T - expected @ expected.T
        variance += moments @ moments.T - squares @ squares.T
    return score**2 / (2 * variance)


@kernel(fastmath=True)
def _sweep(
    spins: Spins,
    graph: Graph,
    slab: Slab,
    candidates: _Candidates,
    wanted: Floats,
    rng: np.random.Generator,
    sums: Floats,
) -> None:
    """Draw each pair's coupling anew, and add its P(bond) and mean coupling to ``sums``."""
    n, n_samples = spins.values.shape
    products, at_knots = np.empty(n_samples + VECTOR), np.empty(len(KNOTS))
    at_levels, chances = np.empty(len(wanted)), np.empty(len(wanted))
    for i in range(n):
        _draw_missing(spins, graph, slab, i, rng)
    refit_fields(spins)
    for pair in range(len(candidates.first)):
        i, j = candidates.first[pair], candidates.second[pair]
        old = np.int64(graph.levels[i, j])
        if old != NO_BOND:
            count_bond(graph, slab, i, j, old, np.int64(-1))
            add_bond(spins, i, j, slab.couplings[old], np.int64(-1))

        for knot in range(len(KNOTS)):
            at_knots[knot] = candidates.evidence[pair, knot]
        cavity_log_ratios(spins, i, j, candidates.tilts[pair], products, at_knots)
        prior_odds(graph, i, j, candidates.triangle_factors[pair], chances)
        _weigh(slab, at_knots, at_levels, chances)

        left = rng.random()
        for level in range(len(chances)):
            sums[0, pair] += chances[level] * wanted[level]
            sums[1, pair] += chances[level] * slab.couplings[level]
            if 0 <= left < chances[level]:
                count_bond(graph, slab, i, j, level, np.int64(1))
                add_bond(spins, i, j, slab.couplings[level], np.int64(1))
            left -= chances[level]
        if graph.levels[i, j] != old:
            _draw_missing(spins, graph, slab, i, rng)
            _draw_missing(spins, graph, slab, j, rng)


@kernel(fastmath=True)
def _weigh(slab: Slab, at_knots: Floats, at_levels: Floats, chances: Floats) -> None:
    """Turn each level's prior odds, in ``chances``, into its posterior probability."""
    best = 0.0
    for level in range(len(chances)):
        log_ratio = 0.0
        for knot in range(len(KNOTS)):
            log_ratio += slab.from_knots[level, knot] * at_knots[knot]
        at_levels[level], best = log_ratio, max(best, log_ratio)
    total = math.exp(-best)
    for level in range(len(chances)):
        behind = best - at_levels[level]
        up, down = exp_fraction(-behind)
        chances[level] *= (behind < _NEGLIGIBLE) * up / down
        total += chances[level]
    for level in range(len(chances)):
        chances[level] /= total


@kernel(fastmath=True)
def _draw_missing(spins: Spins, graph: Graph, slab: Slab, i: int, rng: np.random.Generator) -> None:
    """Redraw a variable's missing values, so that it screens its neighbours even where unseen."""
    if spins.complete[i]:
        return
    values, changed, count = spins.values[i], np.empty(spins.values.shape[1], np.int64), 0
    for t in range(len(values)):
        if not spins.present[i, t] and 2 * rng.random() - 1 > values[t] * spins.predicted[i, t]:
            values[t], changed[count] = -values[t], t
            count += 1
    for j in range(len(graph.degrees) if count else 0):
        if graph.levels[i, j] != NO_BOND:
            for t in changed[:count]:
                spins.fields[j, t] += 2 * values[t] * slab.couplings[graph.levels[i, j]]
                spins.predicted[j, t] = fast_tanh(spins.fields[j, t])
