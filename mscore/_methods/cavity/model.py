"""Binary variables, given strata, covariates and hidden causes, as the sampler's ``Model``."""

from itertools import count

import numpy as np

from mscore._methods.cavity.chain import Blank, Pairs, Posterior, sample_posterior
from mscore._methods.cavity.context import Context
from mscore._methods.cavity.hidden import Hidden
from mscore._methods.cavity.layout import Layout
from mscore._methods.cavity.pair import KNOTS, VECTOR, Floats, refit_fields
from mscore._methods.cavity.prior import NO_BOND, Graph, Indices, in_triangles, make_slab
from mscore._methods.cavity.rowwise import WORK_LINES
from mscore._methods.cavity.screen import promising_pairs
from mscore._methods.cavity.sweep import Links, Scratch, draw_missing, glance, sweep
from mscore._methods.cavity.unseen import tallies, with_unseen

# A variable is determined by its context if that leaves it less than this share of its variance.
_LEAST_SHARE = 0.01
# Sure bonds in triangles are redrawn in every sweep, or their couplings lag and false bonds make up
# the difference. All are, in a table with fewer values or a larger share in triangles than this.
_SMALL_TABLE, _LOOPY = 200_000, 0.1


def fit(layout: Layout, min_coupling: float, hidden: int | str) -> tuple["BinaryModel", Posterior]:
    """Sample the graph. A doubtful hidden cause stays only if the fit without it is worse."""
    model = BinaryModel(layout, min_coupling, hidden)
    posterior = sample_posterior(model)
    while (start := model.hidden.simpler()) is not None:
        trial = BinaryModel(layout, min_coupling, hidden, start)
        found = sample_posterior(trial)
        lengths = [each.hidden.description_length(each.n_bonds) for each in (model, trial)]
        if lengths[0] < lengths[1]:
            break
        model, posterior = trial, found
    return model, posterior


class BinaryModel:
    """Its estimates are P(bond) and the mean ``tallies``. Its J is ``inflation`` too large."""

    def __init__(
        self, layout: Layout, min_coupling: float, hidden: int | str, start: Floats | None = None
    ) -> None:
        self.n_variables, self.n_rows = layout.values.shape
        self.context = Context(layout)
        rowwise = layout.weights is not None
        self.spins, self.centres = self.context.free_spins(layout.values, rowwise)
        self.n_samples, self.inflation = float(self.context.weights.sum()), self.context.inflation
        self.determined = np.zeros(self.n_variables, bool)
        for i, centres in enumerate(() if self.centres is None else self.centres):
            left = (self.spins.values[i] - centres) ** 2 @ self.spins.weights / self.n_samples
            self.determined[i] = left < _LEAST_SHARE * (1 - self.spins.means[i] ** 2)
        self.determined |= ~self.spins.varies.any(axis=1)
        self.hidden = Hidden(self.spins, self.centres, hidden, start)
        self.slab = make_slab(self.n_samples, float(np.quantile(1 - self.spins.means**2, 0.9)))
        self.min_coupling = min_coupling * self.inflation
        self.tallies = tallies(self.slab, self.min_coupling)
        self.scratch = Scratch(
            np.zeros((WORK_LINES, -(-self.n_rows // VECTOR) * VECTOR), np.float32),
            np.zeros(self.n_rows, np.uint32),
            np.zeros(len(KNOTS)),
            *np.zeros((2, len(self.slab.couplings))),
        )
        self.links: Links | None = None
        self.seeds, self.n_refits, self.n_bonds = count(-1, -1), 0, 0

    def survey(self, graph: Graph, blank: Blank, limit: int) -> Pairs:
        first, second, scores = promising_pairs(
            self.spins, self.centres, self.hidden.loadings, graph.degrees, limit
        )
        free = ~(self.determined[first] | self.determined[second])
        pairs = blank(first[free], second[free], 1 + len(self.tallies))
        scores, lines = scores.compress(free, axis=1), np.zeros((2, len(self.slab.couplings)))
        glance(graph, self.slab, pairs, scores, self.tallies, lines)
        return pairs

    def refit(self, pairs: Pairs, new_round: bool) -> bool:
        spins, searching = self.spins, self.hidden.searching
        if not spins.complete.all():
            ends = np.append(pairs.first, pairs.second)
            starts = np.append(0, np.bincount(ends, minlength=self.n_variables).cumsum())
            self.links = Links(starts, np.argsort(ends) % max(len(pairs.first), 1))
            everyone, seed = (0, self.n_variables, 1), next(self.seeds)
            draw_missing(spins, self.links, self.slab, pairs, *everyone, seed, self.scratch.rows)
        bonded = pairs.levels != NO_BOND
        if self.hidden.loadings.size and (searching or new_round) and self.n_refits:
            bonds = pairs.take(bonded)
            self.hidden.refit(bonds.first, bonds.second, self.slab.couplings[bonds.levels])
        if searching or not spins.complete.all() or spins.values.size < _SMALL_TABLE:
            pairs.restless[:] |= bonded
        else:
            looped = in_triangles(pairs.first[bonded], pairs.second[bonded], self.n_variables)
            pairs.restless[bonded] |= looped | (looped.sum() > _LOOPY * len(looped))
        if new_round and self.context.design.size:
            spins.stale[pairs.first[bonded]] = spins.stale[pairs.second[bonded]] = True
            for i in np.flatnonzero(spins.stale).tolist():
                self.context.refit(spins, i, 1)
        refit_fields(spins, self.scratch.work)
        self.n_refits += 1
        return searching

    def sweep(self, graph: Graph, pairs: Pairs, visit: Indices, seed: int) -> None:
        backgrounds = self.hidden.backgrounds(pairs.first[visit], pairs.second[visit])
        state = (self.spins, self.centres, self.links, graph, self.slab, pairs)
        sweep(*state, visit, backgrounds, seed, self.tallies, self.scratch)
        self.n_bonds = int(graph.degrees.sum()) // 2

    def reported(self, estimates: Floats) -> tuple[Floats, Floats]:
        """P(|J| ≥ ``min_coupling``) and the mean J, with unseen bonds and without the inflation."""
        wanted, couplings = with_unseen(estimates, self.slab, self.min_coupling, self.n_variables)
        return wanted.clip(0, 1), couplings / self.inflation
