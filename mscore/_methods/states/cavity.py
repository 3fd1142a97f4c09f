"""Cavity selection for several states: a ``Model`` for the binary method's sampler and prior."""

import numpy as np

from mscore._base.notes import Note, warning
from mscore._base.text import name_some
from mscore._data.network import Network
from mscore._data.samples import Samples
from mscore._methods.cavity.chain import Blank, Pairs, Posterior, sample_posterior
from mscore._methods.cavity.cut import best_cut, doubt_notes
from mscore._methods.cavity.prior import NO_BOND, Graph, make_slab
from mscore._methods.options import Options
from mscore._methods.states.coded import Coded, Indices
from mscore._methods.states.joint import chances_real
from mscore._methods.states.result import DENSE_DEGREE, Found, as_network, prepare
from mscore._methods.states.rows import Floats
from mscore._methods.states.steps import make_pair
from mscore._methods.states.survey import rough_log_odds
from mscore._methods.states.sweep import State, fit_fields, sweep

# A run may take about so many operations, or so many visits per variable if that is more.
_OPERATIONS, _VISITS_PER_VARIABLE = 1e10, 150
# A pair above this probability is visited again in its round, and its table is kept.
_IN_DOUBT = 0.005
# What a visit leaves of the average of a pair's tables so far, so that the warm-up fades.
_MEMORY = 0.9
_WEAK_SHARE, _WEAK_COUPLING = 0.25, 0.1  # a note is given above this share of such bonds


def infer_cavity(samples: Samples, options: Options) -> Network:
    """Each pair's probability of a direct bond, and the graph that they suggest."""
    coded, none = prepare(samples, options), np.zeros(0, np.int64)
    posterior, tables = Posterior(none, none, np.zeros((2, 0)), 0), {}
    if len(coded.codes) > 1:
        model = StatesModel(coded)
        posterior, tables = sample_posterior(model, model.max_visits), model.tables
        real = chances_real(coded, model.state, model.thetas)
        ends = zip(posterior.first.tolist(), posterior.second.tolist(), strict=True)
        posterior.estimates[:] *= [real.get(pair, 1.0) for pair in ends]
    first, second, (probability, coupling), n_unsettled = posterior
    probability = probability.clip(0, 1)
    bonded = np.flatnonzero(probability > best_cut(probability))
    notes = _size_notes(len(coded.codes), probability, len(bonded))
    notes += doubt_notes(probability[bonded], n_unsettled)
    notes += _copy_notes(samples, coded, first[bonded], second[bonded])
    ends = zip(first[bonded], second[bonded], strict=True)
    means = [np.divide(*tables[pair]) for pair in ends]
    notes += _weak_notes(coded, first[bonded], second[bonded], means)
    found = Found(first, second, probability, coupling, bonded, means)
    return as_network(samples, coded, found, {}, "cavity", notes)


def _size_notes(n: int, probability: Floats, n_bonds: int) -> list[Note]:
    """Say why a graph is empty, or that it is too dense to be read bond by bond."""
    if n < 2:
        return [warning("empty", "The graph is empty because fewer than two variables vary.")]
    if not n_bonds:
        text = (
            "The graph is empty: no pair is more likely than not to have a direct bond (the "
            f"highest probability is {probability.max(initial=0):.2f}). That does not show "
            "independence: weak bonds, and bonds among many states, need more samples."
        )
        return [warning("empty", text)]
    text = (
        f"The graph is dense, with {2 * n_bonds / n:.0f} bonds at the average variable. A cause "
        "that was not recorded, such as common descent, leaves weak bonds everywhere. Rank the "
        "pairs by strength, and trust the strongest."
    )
    return [warning("dense", text)] if 2 * n_bonds > DENSE_DEGREE * n else []


def _weak_notes(coded: Coded, first: Indices, second: Indices, tables: list[Floats]) -> list[Note]:
    sizes = np.diff(coded.starts)
    squares = np.array([(table**2).sum() for table in tables]) / (sizes[first] * sizes[second])
    n_weak = int((squares < _WEAK_COUPLING**2).sum())
    text = (
        f"{n_weak:,} of the {len(tables):,} bonds are weak (a typical |J| under "
        f"{_WEAK_COUPLING:g}). With many rows, a cause that was not recorded leaves such bonds, "
        "and so do levels that were cut from something finer. Rank the bonds by strength."
    )
    return [warning("weak-bonds", text)] if n_weak > max(_WEAK_SHARE * len(tables), 2) else []


def _copy_notes(samples: Samples, coded: Coded, first: Indices, second: Indices) -> list[Note]:
    """Name the bonded variables whose states match one to one."""
    sizes, names = np.diff(coded.starts), []
    for i, j in zip(first, second, strict=True):
        if sizes[i] == sizes[j]:
            both = (coded.codes[i] >= 0) & (coded.codes[j] >= 0)
            cells = coded.codes[i, both] * sizes[i] + coded.codes[j, both]
            a, b = np.divmod(np.flatnonzero(np.bincount(cells)), sizes[i])
            if len(a) == len(set(a)) == len(set(b)):
                names.append(
                    " and ".join(str(samples.labels[k]) for k in sorted(coded.columns[[i, j]]))
                )
    text = (
        f"These variables say the same in every sample: {name_some(names)}. The data cannot tell "
        "which of the two has their other bonds."
    )
    return [warning("copies", text)] if names else []


class StatesModel:
    """Its estimates are P(bond), and the mean j of ordered levels."""

    def __init__(self, coded: Coded) -> None:
        self.coded, (self.n_variables, n_rows) = coded, coded.codes.shape
        self.n_samples, self.shares = coded.n_effective, coded.shares()
        self.slab = make_slab(self.n_samples)
        self.pair = make_pair(coded.width, len(self.slab.couplings))
        self.state = State(
            coded.codes.clip(0),
            coded.codes.min(axis=1) >= 0,
            np.zeros((self.n_variables,) * 2, bool),
            np.repeat(np.log(self.shares, dtype=np.float32)[:, None], n_rows, axis=1),
            np.empty((2, coded.width, n_rows), np.float32),
            np.empty(n_rows, np.float32),
        )
        self.rng = np.random.default_rng(0)  # the same input must give the same result
        self.thetas: dict[tuple[int, int], Floats] = {}  # of the present bonds
        self.tables: dict[tuple[int, int], tuple[Floats, float]] = {}  # Σ P J, and Σ P
        states = len(self.shares) / self.n_variables
        self.n_rows = int(n_rows * states * (states + 10) / 10)  # of two spins, at the same cost
        affordable = _OPERATIONS / (10 * self.n_rows)
        self.max_visits = max(affordable, _VISITS_PER_VARIABLE * self.n_variables)
        self.hurried = affordable < self.max_visits

    def survey(self, graph: Graph, blank: Blank, limit: int) -> Pairs:
        first, second = np.triu_indices(self.n_variables, 1)
        odds = rough_log_odds(self.coded, self.state.fields, self.shares, graph, self.slab)
        odds = odds[first, second].round(2)  # so that a product's last digits decide nothing
        best = np.argsort(-odds, kind="stable")[:limit]
        pairs = blank(first[best], second[best], 2)
        pairs.estimates[0] = 1 / (1 + np.exp(-odds[best].clip(-200)) / pairs.factors)
        return pairs

    def refit(self, pairs: Pairs, new_round: bool) -> bool:
        """Redraw missing values, so that a variable screens its neighbours even where unseen."""
        coded, fields, values = self.coded, self.state.fields, self.state.values
        bonded = pairs.levels != NO_BOND
        for i in np.flatnonzero(~self.state.complete).tolist():
            own, missing = fields[coded.states(i)], coded.codes[i] < 0
            weights, x = coded.weights * ~missing, self.state.ends[0, : len(own)]
            counts = self.shares[coded.states(i)] * weights.sum(dtype=float)
            fit_fields(own, weights, counts, self.pair, x, True)
            rows = np.flatnonzero(missing)
            new = (x[:-1, rows].cumsum(axis=0) < self.rng.random(len(rows))).sum(axis=0)
            old, values[i, rows] = values[i, rows], new
            for at in np.flatnonzero(bonded & ((pairs.first == i) | (pairs.second == i))):
                j = pairs.first[at] + pairs.second[at] - i
                theta = self.thetas[j, i] if j < i else self.thetas[i, j].T
                other = fields[coded.states(j)]
                other[:, rows] += theta[: len(other), new] - theta[: len(other), old]
        return False

    def sweep(self, graph: Graph, pairs: Pairs, visit: Indices, seed: int) -> None:
        ends = list(zip(pairs.first[visit].tolist(), pairs.second[visit].tolist(), strict=True))
        thetas, tables = np.zeros((2, len(visit), *self.pair.theta.shape))
        for turn in np.flatnonzero(pairs.levels[visit] != NO_BOND):
            thetas[turn] = self.thetas.pop(ends[turn])
        chain = self.coded, self.state, graph, self.slab, self.pair, pairs
        sweep(*chain, visit, thetas, tables, self.rng.random(len(visit)))
        for turn in np.flatnonzero(pairs.levels[visit] != NO_BOND):
            self.thetas[ends[turn]] = thetas[turn].copy()
        probability = pairs.estimates[0, visit]
        for turn in np.flatnonzero(probability > _IN_DOUBT):
            table, weight = self.tables.get(ends[turn], (0.0, 0.0))
            table = _MEMORY * table + probability[turn] * tables[turn]
            self.tables[ends[turn]] = table, _MEMORY * weight + probability[turn]
        pairs.restless[visit] = (probability > _IN_DOUBT) & (not self.hurried)
