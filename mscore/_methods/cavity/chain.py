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
from numpy.typing import NDArray

from mscore._methods.cavity.pair import Flags, Floats
from mscore._methods.cavity.prior import (
    NO_BOND,
    Graph,
    Indices,
    Slab,
    empty_graph,
    triangle_factors,
)
from mscore._run.parallel import one_blas_thread
from mscore._run.progress import progress

_FEWEST_WARM_UP_ROUNDS, _MOST_WARM_UP_ROUNDS = 3, 16
# Up to so many samples: new candidates per variable, sweeps per round, and the fewest and most
# rounds in half a run. More samples leave fewer pairs in doubt, and make each visit dearer.
_EFFORT = ((120, 14, 6, 6, 24), (2000, 7, 4, 6, 24), (20_000, 5, 3, 4, 8), (math.inf, 4, 2, 3, 6))
# The halves agree when no more than this share of the bonds change probability by over a half.
_UNSETTLED_SHARE = 0.05
# A pair is no candidate if its rough probability is under the first. A rough one is never reported
# as over the second.
_HOPELESS, _MOST_UNVISITED = 1e-3, 0.1
# The last survey gives at least this many pairs a probability. Any others have 0.
_REPORTED_PAIRS = 250_000
# A survey costs about as much as visiting this share of all pairs.
_SURVEY_COST = 0.01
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
        return Pairs(*(np.ascontiguousarray(part[..., which]) for part in self))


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
    _, per_variable, n_sweeps, n_rounds, most_rounds = next(
        row for row in _EFFORT if model.n_samples <= row[0]
    )
    total = _MOST_WARM_UP_ROUNDS + 2 * most_rounds
    ticks: Any = progress(range(total), total=total, description="Rounds, at most")
    with one_blas_thread(), closing(ticks):
        chain = _Chain(model, per_variable * model.n_variables, n_sweeps, ticks)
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


def _among(numbers: Indices, others: Indices) -> NDArray[np.bool_]:
    others = np.sort(others)
    return np.append(others, -1)[np.searchsorted(others, numbers)] == numbers


class _Chain:
    """The sampler's state, which carries over from one round to the next."""

    def __init__(
        self, model: Model, n_candidates: int, n_sweeps: int, ticks: Iterator[int]
    ) -> None:
        self.model, self.n_candidates, self.n_sweeps, self.ticks = (
            model,
            n_candidates,
            n_sweeps,
            ticks,
        )
        self.n, self.graph = model.n_variables, empty_graph(model.n_variables, model.slab)
        self.limit = max(2 * n_candidates, 2500)
        self.saw_all = self.n * (self.n - 1) // 2 <= self.limit
        self.seeds, self.n_visits = count(1), 0
        self.surveyed, self.visits_at_survey = np.zeros(0, np.int64), 0
        self.factors: Any = lambda first, _: np.ones(len(first))
        self.pairs = self._blank(*np.zeros((2, 0), np.int64), 0)
        self._survey()

    def warm_up(self, max_visits: float) -> None:
        """Run until the graph has stopped growing, and the model has found its shape."""
        for done in range(1, _MOST_WARM_UP_ROUNDS + 1):
            before = self.graph.degrees.sum()
            _, searching = self._round()
            self._survey(always=searching)
            if self.n_visits >= max_visits:
                return
            growing = self.graph.degrees.sum() > 1.05 * before + 2
            if done >= _FEWEST_WARM_UP_ROUNDS and not (growing or searching):
                return

    def run(self, n_rounds: int, max_visits: float) -> _Table:
        """The mean estimates over some rounds."""
        tables: list[_Table] = []
        done = 0
        while done < n_rounds and (not done or self.n_visits < max_visits):
            done += 1
            if self.n_visits - self.visits_at_survey >= _SURVEY_COST * self.n**2 / 2:
                self._survey(always=False)
            tables += [_Table(self._numbers(self.pairs), self._round()[0]), self.passed_over]
            if sum(len(table.numbers) for table in tables[1:]) > 1_000_000:
                tables = [_summed(tables)]
        return _summed(tables, 1 / done)

    def last_look(self, known: Indices) -> _Table:
        """Rough estimates for pairs that no survey has kept."""
        found = self.model.survey(self.graph, self._blank, max(_REPORTED_PAIRS, self.limit))
        return self._rough(found.take(~_among(self._numbers(found), known)))

    def _round(self) -> tuple[Floats, bool]:
        next(self.ticks)
        pairs, per_call = self.pairs, 1 + _VALUES_PER_CALL // (self.model.n_rows + 500)
        sums, searching = np.zeros_like(pairs.estimates), False
        pairs.restless[:] = True
        for sweep in range(self.n_sweeps):
            searching |= self.model.refit(pairs, sweep == 0)
            visit, seed = np.flatnonzero(pairs.restless), next(self.seeds)
            for start in range(0, len(visit), per_call):
                self.model.sweep(self.graph, pairs, visit[start : start + per_call], seed)
            sums += pairs.estimates
            self.n_visits += len(visit)
        bonded = pairs.levels != NO_BOND
        self.factors = triangle_factors(self.graph, pairs.first[bonded], pairs.second[bonded])
        pairs.factors[:] = self.factors(pairs.first, pairs.second)
        return sums / self.n_sweeps, searching

    def _survey(self, always: bool = True) -> None:
        """Make the candidates the bonds, then the pairs that the graph explains least."""
        bonds = self.pairs.take(self.pairs.levels != NO_BOND)
        numbers = self._numbers(bonds)
        if not always and len(np.setxor1d(numbers, self.surveyed, True)) <= 0.03 * len(numbers):
            return
        found = self.model.survey(self.graph, self._blank, self.limit + len(numbers))
        found = found.take(~_among(self._numbers(found), numbers))
        chosen = found.estimates[0] > _HOPELESS
        chosen &= chosen.cumsum() <= self.n_candidates
        parts = zip(bonds, found.take(chosen), strict=True)
        self.pairs = Pairs(
            *(np.concatenate([a, b], axis=-1) if len(numbers) else b for a, b in parts)
        )
        self.passed_over = self._rough(found.take(~chosen))
        self.surveyed, self.visits_at_survey = numbers, self.n_visits

    def _rough(self, pairs: Pairs) -> _Table:
        shrink = _MOST_UNVISITED / np.maximum(pairs.estimates[0], _MOST_UNVISITED)
        return _Table(self._numbers(pairs), pairs.estimates * shrink)

    def _blank(self, first: Indices, second: Indices, k: int) -> Pairs:
        size, factors = len(first), self.factors(first, second)
        levels, restless = np.full(size, NO_BOND, np.int64), np.ones(size, bool)
        return Pairs(first, second, levels, factors, np.zeros((k, size)), restless)

    def _numbers(self, pairs: Pairs) -> Indices:
        return pairs.first * self.n + pairs.second
