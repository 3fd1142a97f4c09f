"""MS for several states: each pair's evidence from its own table of counts."""

from itertools import pairwise

import numpy as np

from mscore._data.matrices import bond_probability
from mscore._data.network import Network
from mscore._data.samples import Samples
from mscore._methods.cavity.prior import empty_graph, make_slab, prior_odds
from mscore._methods.ms.select import select_among, with_graph_notes
from mscore._methods.options import Options
from mscore._methods.states.coded import Coded, Indices
from mscore._methods.states.pair import count_table, fit_pair, weigh
from mscore._methods.states.result import Found, as_network, prepare
from mscore._methods.states.rows import Floats, Singles
from mscore._methods.states.steps import Pair, make_pair
from mscore._run.jit import kernel, run_threads
from mscore._run.progress import progress

_PAIRS_PER_TASK = 2048


def infer_pairwise(samples: Samples, options: Options) -> Network:
    """The MS network of samples with several states."""
    coded = prepare(samples, options)
    first, second = np.triu_indices(len(coded.codes), 1)
    factors, couplings, _ = _score(coded, first, second, keep_tables=False)
    bonded, prior, notes = select_among(factors, samples, options)
    probability = bond_probability(factors, prior.epsilon)
    tables = _score(coded, first[bonded], second[bonded], keep_tables=True)[2]
    found = Found(first, second, probability, probability * couplings, bonded, tables)
    evidence = {"confidence": np.tanh(factors / 2), "log_bayes_factor": factors}
    network = as_network(samples, coded, found, evidence, "ms", notes, prior.epsilon)
    return with_graph_notes(network, options)


def _score(
    coded: Coded, first: Indices, second: Indices, keep_tables: bool
) -> tuple[Floats, Floats, Singles]:
    """Each pair's log Bayes factor, and its j and table given a bond."""
    slab = make_slab(coded.n_effective)
    prior = np.empty(len(slab.couplings))
    prior_odds(empty_graph(2, slab), 0, 1, 1.0, prior)  # the default of cavity selection's prior
    prior /= prior.sum()
    factors, couplings = np.zeros((2, len(first)))
    tables = np.zeros((len(first), *(coded.width * keep_tables,) * 2), np.float32)

    def score(ends: tuple[int, int]) -> None:
        at, pair = slice(*ends), make_pair(coded.width, len(prior))
        out = factors[at], couplings[at], tables[at]
        _score_pairs(coded, pair, first[at], second[at], slab.couplings, prior, *out)

    tasks = list(pairwise([*range(0, len(first), _PAIRS_PER_TASK), len(first)]))
    for _ in progress(run_threads(score, tasks), total=len(tasks), description="Pairs"):
        pass
    return factors, couplings, tables


@kernel
def _score_pairs(
    coded: Coded, pair: Pair, first: Indices, second: Indices, levels: Floats, prior: Floats,
    factors: Floats, couplings: Floats, tables: Singles,
) -> None:  # fmt: skip
    starts, weights, chances = coded.starts, np.empty_like(coded.weights), np.empty_like(prior)
    margins, total = np.empty((2, len(pair.counts), 1), np.float32), np.empty(1, np.float32)
    for at in range(len(first)):
        i, j = first[at], second[at]
        q, r = starts[i + 1] - starts[i], starts[j + 1] - starts[j]
        total[0] = count_table(coded, i, j, pair, coded.weights, weights)
        if not total[0]:
            factors[at] = -np.inf
            continue
        for end in range(2):
            for a in range(r if end else q):
                margins[end, a, 0] = pair.margins[end, a] / total[0]
        for level in range(len(prior)):
            chances[level] = prior[level]
        for a in range(q):
            for b in range(r):
                pair.theta[a, b] = 0.0
        u, v = coded.scores[starts[i] : starts[i + 1]], coded.scores[starts[j] : starts[j + 1]]
        couplings[at] = fit_pair(pair, margins[0, :q], margins[1, :r], total, u, v, levels, prior)
        factors[at] = weigh(pair.evidence, chances)
        for a in range(q if tables.size else 0):
            for b in range(r):
                tables[at, a, b] = pair.couplings[a, b]
