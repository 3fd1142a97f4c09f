"""Sample graphs one pair at a time, and average each pair's conditional posterior.

A survey picks the candidates. A round visits them all once, and those in doubt a few times more.
If the two halves of the run disagree, its length is doubled. This is only the frame: what a pair's
likelihood is, and how it is redrawn, is the ``Model``'s business.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np

from mscore._methods.cavity.pair import Flags, Floats
from mscore._methods.cavity.prior import (
    NO_BOND,
    Graph,
    Indices,
    Slab,
    among,
    empty_graph,
    follow_density,
    triangle_factors,
)
from mscore._methods.cavity.vector import uniform
from mscore._run.parallel import one_blas_thread
from mscore._run.progress import progress

_FEWEST_WARM_UP_ROUNDS, _MOST_WARM_UP_ROUNDS = 4, 16


class _Effort(NamedTuple):
    """More samples leave fewer pairs in doubt, and make each visit dearer."""

    most_samples: float
    per_variable: int  # candidates beside the bonds
    # Less likely pairs are passed over. With few samples they hold many bonds between them, and a
    # higher bar would starve the prior.
    hopeless: float
    n_sweeps: int  # in a round
    n_rounds: int  # in half a run, at first
    most_rounds: int


_EFFORTS = (
    _Effort(120, 14, 1e-4, 6, 6, 24),
    _Effort(2000, 7, 1e-3, 4, 6, 24),
    _Effort(20_000, 5, 3e-3, 3, 4, 4),
    _Effort(math.inf, 4, 3e-3, 2, 3, 6),
)
# Among so many candidates noise averages out, so those within this factor of hopeless are visited
# only once a round.
_MANY_PAIRS, _UNLIKELY = 4000, 10
# The halves agree when no more than this share of the bonds change probability by over a half.
_UNSETTLED_SHARE = 0.05
# The most that a rough probability is reported as, so that it never makes a bond.
_MOST_UNVISITED = 0.1
# The last survey gives at least this many pairs a probability. Any others have 0.
_REPORTED_PAIRS = 250_000
# A survey costs about as much as visiting so many pairs, per n².
_SURVEY_COST = 0.015
# The values read by one call of a kernel. Ctrl-C is heard between calls.
_VALUES_PER_CALL = 20_000_000


class Pairs(NamedTuple):
    """Pairs i < j, and what the sampler holds for each."""

    first: Indices
    second: Indices
    levels: Indices  # NO_BOND or a level of the slab
    factors: Floats  # on the prior odds, from triangles
    estimates: Floats  # k × pairs, at the last visit: P(bond), then whatever the model averages
    restless: Flags  # whether it is worth another visit in this round

    def take(self, which: Any) -> "Pairs":
        """The pairs picked by a mask or by positions."""
        return Pairs._make(np.ascontiguousarray(part[..., which]) for part in self)


Blank = Callable[[Indices, Indices, int], Pairs]


class Model(Protocol):
    """The data and its likelihood, with the fields of the current graph."""

    n_variables: int
    n_samples: float  # the effective number
    n_rows: int  # that a visit reads
    slab: Slab

    def survey(self, graph: Graph, blank: Blank, limit: int) -> Pairs:
        """At most ``limit`` pairs, the most promising first, with rough estimates.

        ``blank(first, second, k)`` makes them. It does not matter whether bonds are among them.
        """

    def refit(self, pairs: Pairs, new_round: bool) -> bool:
        """Refit all but the bonds, before a sweep. True asks for a longer warm-up."""

    def sweep(self, graph: Graph, pairs: Pairs, visit: Indices, seed: int) -> None:
        """Redraw these pairs in turn, and write their levels, estimates and restlessness."""


class Posterior(NamedTuple):
    """The mean estimates of the pairs i < j that have any, in the order of i and then j."""

    first: Indices
    second: Indices
    estimates: Floats
    n_unsettled: int  # pairs on which the two halves disagree; 0 if they are few


class _Table(NamedTuple):
    numbers: Indices  # i·n + j
    values: Floats  # k × pairs


def sample_posterior(model: Model, max_visits: float = math.inf) -> Posterior:
    """Run the sampler from the empty graph. The same model always gives the same result.

    Near ``max_visits`` to pairs the run is cut short, but each half has at least one round.
    """
    # A long table of few variables can afford the effort of a shorter one.
    size = min(model.n_samples, max(model.n_samples * model.n_variables / 100, 2000))
    effort = next(row for row in _EFFORTS if size <= row.most_samples)
    n_rounds, most_rounds = effort.n_rounds, effort.most_rounds
    total = _MOST_WARM_UP_ROUNDS + 2 * most_rounds
    ticks: Any = progress(range(total), total=total, description="Rounds, at most")
    with one_blas_thread(), closing(ticks):
        chain = _Chain(model, effort, ticks)
        chain.warm_up(max_visits / 2)
        means = chain.run(n_rounds, 3 * max_visits / 4)
        while True:
            later = chain.run(n_rounds, max_visits)
            change = _summed([means, _Table(later.numbers, -later.values)]).values[0]
            n_unsettled, means = int((np.abs(change) > 0.5).sum()), _summed([means, later], 0.5)
            settled = n_unsettled <= max(2, _UNSETTLED_SHARE * means.values[0].sum())
            n_rounds *= 2
            if settled or n_rounds > most_rounds or 2 * chain.n_visits > max_visits:
                break
        if not chain.saw_all:
            means = _summed([means, chain.last_look(means.numbers)])
    first, second = np.divmod(means.numbers, model.n_variables)
    return Posterior(first, second, means.values, 0 if settled else n_unsettled)


def _summed(tables: list[_Table], times: float = 1.0) -> _Table:
    numbers, places = np.unique(np.concatenate([t.numbers for t in tables]), return_inverse=True)
    lines = np.concatenate([table.values for table in tables], axis=1)
    return _Table(numbers, times * np.array([np.bincount(places, line) for line in lines]))


def _capped(estimates: Floats) -> Floats:
    return estimates * (_MOST_UNVISITED / np.maximum(estimates[0], _MOST_UNVISITED))


class _Chain:
    """The sampler's state, which carries over from one round to the next."""

    def __init__(self, model: Model, effort: _Effort, ticks: Iterator[int]) -> None:
        self.model, self.effort, self.ticks = model, effort, ticks
        self.n_candidates = effort.per_variable * model.n_variables
        self.n, self.graph = model.n_variables, empty_graph(model.n_variables, model.slab)
        self.limit = max(2 * self.n_candidates, 2500, model.n_rows // 4)
        self.saw_all = self.n * (self.n - 1) // 2 <= self.limit
        self.seeds, self.n_visits = count(1), 0
        self.surveyed, self.visits_at_survey = np.zeros(0, np.int64), 0
        self.factors: Any = lambda first, _: np.ones(len(first))
        self.pairs = self._blank(self.surveyed, self.surveyed, 0)
        self._survey()

    def warm_up(self, max_visits: float) -> None:
        """Run until the number of bonds only wavers, and the model has found its shape."""
        before = 0.0
        for done in range(1, _MOST_WARM_UP_ROUNDS + 1):
            estimates, searching = self._round(shuffled=done > 1)
            self._survey(always=searching)
            after, doubt = estimates[0].sum(), abs(estimates[0] @ (1 - estimates[0]))
            steady = abs(after - before) < 0.02 * after + doubt**0.5 + 0.5 and not searching
            if self.n_visits >= max_visits or (steady and done >= _FEWEST_WARM_UP_ROUNDS):
                return
            before = after

    def run(self, n_rounds: int, max_visits: float) -> _Table:
        """The mean estimates over some rounds."""
        tables: list[_Table] = []
        done = 0
        while done < n_rounds and (not done or self.n_visits < max_visits):
            done += 1
            if self.n_visits - self.visits_at_survey >= _SURVEY_COST * self.n**2:
                self._survey(always=False)
            sums = self._round()[0]
            if tables and tables[-1].numbers is self.numbers:
                sums += tables.pop().values
            elif sum(len(table.numbers) for table in tables[1:]) > _REPORTED_PAIRS:
                tables = [_summed(tables)]
            tables.append(_Table(self.numbers, sums))
        return _summed(tables, 1 / done)

    def last_look(self, known: Indices) -> _Table:
        """Rough estimates for pairs that no survey has kept."""
        found = self.model.survey(self.graph, self._blank, max(_REPORTED_PAIRS, self.limit))
        numbers = self._numbers(found)
        new = ~among(numbers, np.sort(known))
        return _Table(numbers[new], _capped(found.estimates[:, new]))

    def _round(self, shuffled: bool = True) -> tuple[Floats, bool]:
        """Some sweeps: the mean estimates, and whether the model wants a longer warm-up."""
        next(self.ticks)
        pairs, per_call = self.pairs, 1 + _VALUES_PER_CALL // (self.model.n_rows + 500)
        order = np.flatnonzero(self.chosen)
        pairs.factors[order] = self.factors(pairs.first[order], pairs.second[order])
        if shuffled:  # with the bonds first, the weak ones would all die before any was born
            seeds = np.full(1, next(self.seeds))
            order = order[np.argsort(uniform(seeds, self.numbers[order]))]
        pairs.restless[:], sums, searching = True, np.zeros_like(pairs.estimates), False
        unlikely = self.effort.hopeless * (_UNLIKELY if len(order) > _MANY_PAIRS else 0.5)
        for sweep in range(self.effort.n_sweeps):
            follow_density(self.graph)
            searching |= self.model.refit(pairs, sweep == 0)
            visit, seed = order[pairs.restless[order]], next(self.seeds)
            for start in range(0, len(visit), per_call):
                self.model.sweep(self.graph, pairs, visit[start : start + per_call], seed)
            sums += pairs.estimates
            pairs.restless[pairs.estimates[0] < unlikely] = False
            self.n_visits += len(visit)
        bonded = pairs.levels != NO_BOND
        self.factors = triangle_factors(self.graph, pairs.first[bonded], pairs.second[bonded])
        return sums / self.effort.n_sweeps, searching

    def _survey(self, always: bool = True) -> None:
        """Hold the bonds, then the pairs that the graph explains least."""
        bonds = self.pairs.take(self.pairs.levels != NO_BOND)
        numbers = self._numbers(bonds)
        if not always and len(np.setxor1d(numbers, self.surveyed, True)) <= 0.03 * len(numbers):
            return
        self.pairs = self.model.survey(self.graph, self._blank, self.limit + len(numbers))
        if len(numbers):
            others = self.pairs.take(~among(self._numbers(self.pairs), np.sort(numbers)))
            self.pairs = Pairs(
                *(np.concatenate(two, -1) for two in zip(bonds, others, strict=True))
            )
        self.numbers, estimates = self._numbers(self.pairs), self.pairs.estimates
        self.chosen = (estimates[0] > self.effort.hopeless) | (self.pairs.levels != NO_BOND)
        self.chosen &= self.chosen.cumsum() <= len(numbers) + self.n_candidates
        estimates[:, ~self.chosen] = _capped(estimates[:, ~self.chosen])
        self.surveyed, self.visits_at_survey = numbers, self.n_visits

    def _blank(self, first: Indices, second: Indices, k: int) -> Pairs:
        size, factors = len(first), self.factors(first, second)
        levels, restless = np.full(size, NO_BOND, np.int64), np.ones(size, bool)
        return Pairs(first, second, levels, factors, np.zeros((k, size)), restless)

    def _numbers(self, pairs: Pairs) -> Indices:
        return pairs.first * self.n + pairs.second
