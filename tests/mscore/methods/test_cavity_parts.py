"""The likelihood and the prior of cavity selection, against slow and direct computations."""

import itertools

import numpy as np
import pytest
from scipy.special import gammaln

from mscore._methods.cavity import pair, prior, rowwise, vector
from mscore._methods.cavity.context import Context
from mscore._methods.cavity.layout import Layout

compiled_log_ratios = vector.lean_kernel(pair.log_ratios)
SIGNS = np.array([1, -1])


def table_with_margins(coupling, m_i, m_j):
    """The 2 × 2 law with this coupling and these means, by iterative proportional fitting."""
    table = np.exp(coupling * np.outer(SIGNS, SIGNS))
    for _ in range(3000):
        table *= ((1 + SIGNS * m_i) / 2 / table.sum(axis=1))[:, None]
        table *= (1 + SIGNS * m_j) / 2 / table.sum(axis=0)
    return table


def direct_log_ratio(values, fields, means, coupling, row_weights=1):
    """ln P(spins 0 and 1 | rest) with the bond less that without, by enumeration in each sample."""
    weights = table_with_margins(coupling, *means[:2]) / table_with_margins(0, *means[:2])
    free = np.einsum("ta,tb->tab", *(np.exp(np.outer(h, SIGNS)) for h in fields[:2]))
    possible = np.einsum("ta,tb->tab", *(np.outer(s, SIGNS) >= 0 for s in values[:2]))
    with_bond, without = (
        np.log((law * possible).sum(axis=(1, 2)) / law.sum(axis=(1, 2)))
        for law in (free * weights, free)
    )
    return (row_weights * (with_bond - without)).sum()


def free_spins(values, weights=None, starts=None):
    n, n_rows = values.shape
    starts = np.array(starts or [0, n_rows])
    layout = Layout(
        np.arange(n),
        values,
        weights,
        np.ones(n_rows),
        starts,
        np.diff(starts),
        np.zeros((n_rows, 0)),
    )
    return Context(layout).free_spins(values.copy(), weights is not None)


def log_ratios_at_knots(spins, coupling=0.0):
    work, out = (
        np.zeros((4, len(spins.weights) // 8 * 8 + 8), np.float32),
        np.empty(len(pair.KNOTS)),
    )
    compiled_log_ratios(spins, 0, 1, coupling, 0.0, work, out)
    return out


def three_spins(n_samples, rate, missing=0.0):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((3, n_samples)) < rate, 1, -1).astype(np.int8)
    values[:2][rng.random((2, n_samples)) < missing] = 0
    # Long runs of one factor try the product's range.
    return np.ascontiguousarray(values[:, np.argsort(values[2])])


@pytest.mark.parametrize(
    ("n_samples", "rate", "missing"), [(37, 0.5, 0), (300, 0.3, 0.25), (20_000, 0.008, 0)]
)
def test_the_likelihood_agrees_with_enumeration(n_samples, rate, missing):
    values = three_spins(n_samples, rate, missing)
    spins, _ = free_spins(values)
    pair.change_bond(spins, 0, 2, 0.0, 2.0)
    pair.change_bond(spins, 1, 2, 0.0, -1.5 if rate == 0.5 else 2.0)
    expected = [direct_log_ratio(values, spins.fields, spins.means, J) for J in pair.KNOTS]
    assert log_ratios_at_knots(spins) == pytest.approx(expected, rel=1e-3, abs=1e-3)
    pair.change_bond(spins, 0, 1, 0.0, 0.7)
    assert log_ratios_at_knots(spins, 0.7) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_likelihood_with_strata_and_weights_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    values = np.hstack([three_spins(700, 0.1, 0.1), three_spins(60, 0.6), three_spins(9, 0.5)])
    values[0, -9:] = -1
    spins, centres = free_spins(values, rng.uniform(0.2, 2, 769), [0, 700, 760, 769])
    spins.fields[:] += rng.normal(0, 0.5, values.shape).astype(np.float32)
    expected = [
        sum(
            direct_log_ratio(values[:, at], spins.fields[:, at], means, J, spins.weights[at])
            for at, means in ((np.s_[:700], centres[:, 0]), (np.s_[700:760], centres[:, 700]))
        )
        for J in pair.KNOTS
    ]
    rows, work = np.zeros(769, np.uint32), np.zeros((rowwise.WORK_LINES, 769), np.float32)
    assert rowwise.take_out(spins, centres, 0, 1, 0.0, rows, work) == 760
    rowwise.put_back(spins, 0, 1, -0.6, rows[:760], work)
    rowwise.take_out(spins, centres, 0, 1, -0.6, rows, work)
    found = np.empty(len(pair.KNOTS))
    rowwise.log_ratios(spins, 0, 1, 0.0, rows[:760], work, found)
    assert found == pytest.approx(expected, rel=1e-3, abs=0.01)


@pytest.mark.parametrize(("n_samples", "rate"), [(200, 0.5), (20_000, 0.5), (20_000, 0.05)])
def test_interpolation_holds_where_the_likelihood_is_high(n_samples, rate):
    rng = np.random.default_rng(1)
    values = np.where(rng.random((2, n_samples)) < rate, 1, -1).astype(np.int8)
    values[1, : n_samples // 4] = values[0, : n_samples // 4]
    (spins, _), slab = free_spins(values), prior.make_slab(n_samples)
    curve = log_ratios_at_knots(spins) @ slab.from_knots * (1 + 1.5 / n_samples)
    best = np.argsort(curve)[-5:]
    exact = [direct_log_ratio(values, spins.fields, spins.means, J) for J in slab.couplings[best]]
    assert curve[best] - curve[best].mean() == pytest.approx(exact - np.mean(exact), abs=0.1)


def test_a_bond_keeps_the_means_and_can_be_taken_out_again():
    rng = np.random.default_rng(2)
    spins, _ = free_spins(np.where(rng.random((2, 50)) < [[0.2], [0.7]], 1, -1).astype(np.int8))
    before, table = spins.fields.copy(), table_with_margins(0.8, *spins.means)
    pair.change_bond(spins, 0, 1, 0.0, 0.8)
    expected = np.where(spins.values[1] > 0, *(SIGNS @ table / table.sum(axis=0)))
    assert np.tanh(spins.fields[0]) == pytest.approx(expected, abs=1e-6)
    pair.change_bond(spins, 0, 1, 0.8, 0.0)
    assert spins.fields == pytest.approx(before, abs=1e-6)


def test_the_vector_functions_agree_with_numpy():
    for x in np.float32([-1e6, *np.linspace(-12, 12, 97), 1e6]):
        assert vector.fast_tanh(x) == pytest.approx(np.tanh(x), abs=4e-6)
    for x in np.float32([1e-20, *np.geomspace(0.01, 100, 97), 1e20]):
        assert vector.fast_log(x) == pytest.approx(np.log(x), rel=3e-7, abs=1e-7)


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
        assert odds.sum() == pytest.approx(ratio / (2 * len(bonds) + 3) / (1 - 5 / 21) ** 0.2)


def test_triangles_are_favoured_only_in_a_graph_that_has_them():
    slab, ends = prior.make_slab(100), np.arange(30)
    found = []
    for others in ((ends + 1) % 30, ends // 3 * 3 + (ends + 1) % 3):
        graph, (first, second) = prior.empty_graph(30, slab), np.sort([ends, others], axis=0)
        graph.degrees[:] = 2
        found.append(prior.triangle_factors(graph, first, second)(ends[:2] * 0, np.array([2, 3])))
    assert (found[0] == 1).all()
    assert found[1][0] > 1 > found[1][1]
