"""The likelihood and the prior of cavity selection, against slow and direct computations."""

import itertools

import numpy as np
import pytest
from scipy.special import gammaln

from mscore._data.bits import pack, pair_counts
from mscore._methods.cavity import pair, prior

SIGNS = np.array([1, -1])


def table_with_margins(coupling, m_i, m_j):
    """The 2 × 2 law with this coupling and these means, by iterative proportional fitting."""
    table = np.exp(coupling * np.outer(SIGNS, SIGNS))
    for _ in range(3000):
        table *= ((1 + SIGNS * m_i) / 2 / table.sum(axis=1))[:, None]
        table *= (1 + SIGNS * m_j) / 2 / table.sum(axis=0)
    return table


def direct_log_ratio(values, spins, coupling):
    """ln P(spins 0 and 1 | rest) with the bond less that without, by enumeration in each sample."""
    m_i, m_j = spins.means[:2]
    weights = table_with_margins(coupling, m_i, m_j) / table_with_margins(0, m_i, m_j)
    free = np.einsum("ta,tb->tab", *(np.exp(np.outer(h, SIGNS)) for h in spins.fields[:2]))
    possible = np.einsum("ta,tb->tab", *(np.outer(s, SIGNS) >= 0 for s in values[:2]))
    with_bond, without = (
        np.log((law * possible).sum(axis=(1, 2)) / law.sum(axis=(1, 2))).sum()
        for law in (free * weights, free)
    )
    return with_bond - without


def log_ratios_at_knots(values, spins):
    counts = pair_counts(pack(values.T), np.array([0], np.int32), np.array([1], np.int32))
    tilts, evidence = pair.own_evidence(counts, spins.means[:1], spins.means[1:2])
    scratch = np.empty(values.shape[1] + pair.VECTOR)
    pair.cavity_log_ratios(spins, 0, 1, tilts[0], scratch, evidence[0])
    return evidence[0]


def three_spins(n_samples, rate, missing=0.0):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((3, n_samples)) < rate, 1, -1).astype(np.int8)
    values[:2][rng.random((2, n_samples)) < missing] = 0
    values = values[:, np.argsort(values[2])]  # long runs of one factor try the product's range
    spins = pair.free_spins(values)
    pair.add_bond(spins, 0, 2, 2.0, 1)
    pair.add_bond(spins, 1, 2, -1.5 if rate == 0.5 else 2.0, 1)
    return values, spins


@pytest.mark.parametrize(
    ("n_samples", "rate", "missing"), [(37, 0.5, 0), (300, 0.3, 0.25), (20_000, 0.008, 0)]
)
def test_the_likelihood_agrees_with_enumeration(n_samples, rate, missing):
    values, spins = three_spins(n_samples, rate, missing)
    expected = [direct_log_ratio(values, spins, knot) for knot in pair.KNOTS]
    assert log_ratios_at_knots(values, spins) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(("n_samples", "rate"), [(200, 0.5), (20_000, 0.5), (20_000, 0.05)])
def test_interpolation_holds_where_the_likelihood_is_high(n_samples, rate):
    rng = np.random.default_rng(1)
    values = np.where(rng.random((2, n_samples)) < rate, 1, -1).astype(np.int8)
    values[1, : n_samples // 4] = values[0, : n_samples // 4]
    spins, slab = pair.free_spins(values), prior.make_slab(n_samples)
    curve = slab.from_knots @ log_ratios_at_knots(values, spins) * (1 + 1.5 / n_samples)
    best = np.argsort(curve)[-5:]
    exact = np.array([direct_log_ratio(values, spins, slab.couplings[k]) for k in best])
    assert curve[best] - curve[best].mean() == pytest.approx(exact - exact.mean(), abs=0.1)


def test_a_bond_keeps_the_means_and_can_be_taken_out_again():
    rng = np.random.default_rng(2)
    spins = pair.free_spins(np.where(rng.random((2, 50)) < [[0.2], [0.7]], 1, -1).astype(np.int8))
    before, table = spins.fields.copy(), table_with_margins(0.8, *spins.means)
    pair.add_bond(spins, 0, 1, 0.8, 1)
    given_other = SIGNS @ table / table.sum(axis=0)
    assert spins.predicted[0] == pytest.approx(np.where(spins.values[1] > 0, *given_other))
    pair.add_bond(spins, 0, 1, 0.8, -1)
    assert spins.fields == pytest.approx(before)


def test_fast_tanh():
    for x in (-1e6, *np.linspace(-12, 12, 97), 1e6):
        assert pair.fast_tanh(x) == pytest.approx(np.tanh(x), abs=1e-8)


def test_the_odds_of_a_bond_are_a_ratio_of_graph_probabilities():
    n, slab = 7, prior.make_slab(100)
    graph = prior.empty_graph(n, slab)
    default = graph.degree_tally - n * (np.arange(n + 1) == 0)

    def log_weight(degrees):
        """Dirichlet-multinomial degrees, times the ways to wire them."""
        tally = np.bincount(degrees, minlength=n + 1)
        return gammaln(tally + default).sum() + gammaln(degrees + 1).sum()

    bonds = [(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)]
    for level, (i, j) in enumerate(bonds):
        prior.count_bond(graph, slab, i, j, level, 1)
    odds = np.empty(len(slab.couplings))
    for i, j in set(itertools.permutations(range(n), 2)) - {*bonds, *(b[::-1] for b in bonds)}:
        prior.prior_odds(graph, i, j, 1.0, odds)
        more = graph.degrees + np.isin(range(n), (i, j))
        ratio = np.exp(log_weight(more) - log_weight(graph.degrees))
        assert odds.sum() == pytest.approx(ratio / (2 * len(bonds) + 3))


def test_triangles_are_favoured_only_in_a_graph_that_has_them():
    slab = prior.make_slab(100)
    ring, triangles = prior.empty_graph(30, slab), prior.empty_graph(30, slab)
    for i in range(30):
        prior.count_bond(ring, slab, i, (i + 1) % 30, 0, 1)
        prior.count_bond(triangles, slab, i, i // 3 * 3 + (i + 1) % 3, 0, 1)
    assert (prior.triangle_factors(ring) == 1).all()
    factors = prior.triangle_factors(triangles)
    assert factors[0, 1] > 1 > factors[0, 3]
