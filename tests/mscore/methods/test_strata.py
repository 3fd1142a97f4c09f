"""One network across strata, against SciPy's noncentral hypergeometric law and planted graphs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import mscore
from mscore._data.validate import as_samples
from mscore._methods.strata import pooling
from mscore._methods.strata.homogeneity import homogeneity
from mscore._methods.strata.tables import join_strata

SPINS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]], np.int8)


def rows_of(tables):
    """Two columns and their strata, from each stratum's counts of ++, +−, −+ and −−."""
    data = np.concatenate([np.repeat(SPINS, table, axis=0) for table in tables])
    return data, np.repeat(np.arange(len(tables)), np.sum(tables, axis=1))


def posterior(log_ratio):
    """ln Bayes factor, mean and deviation of J by adaptive quadrature around the peak."""

    def log_density(coupling):
        return log_ratio(coupling) - np.log(np.pi * np.cosh(coupling))

    peak = optimize.minimize_scalar(lambda j: -log_density(j), bounds=(-9, 9)).x
    height = log_density(peak)
    (mass, first, second), _ = integrate.quad_vec(
        lambda d: np.exp(log_density(peak + d) - height) * d ** np.arange(3),
        -16,
        16,
        points=[-1, -0.1, -0.01, 0, 0.01, 0.1, 1],
        epsrel=1e-5,
    )
    return height + np.log(mass), peak + first / mass, np.sqrt(second / mass - (first / mass) ** 2)


def scipy_log_ratio(tables):
    a, b, c, d = np.transpose(tables)
    margins = (a + b + c + d, a + b, a + c)
    central = stats.hypergeom.logpmf(a, *margins).sum()
    law = stats.nchypergeom_fisher
    return lambda j: np.maximum(law.logpmf(a, *margins, np.exp(4 * j)), -700).sum() - central


def summed_log_ratio(table, repeats):
    """The same law written out in logs, for counts at which SciPy's underflows."""
    a, b, c, d = table
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    cells = np.array([a + shifts, b - shifts, c - shifts, d + shifts])
    logs = special.log_softmax(-special.gammaln(cells + 1).sum(axis=0))
    return lambda j: -repeats * special.logsumexp(logs + 4 * j * shifts)


def only_bond(data, strata):
    edge = mscore.infer(data, strata=strata, prior=1e30).edges().iloc[0]
    return edge.log_bayes_factor, edge.coupling, edge.coupling_sd


@pytest.mark.parametrize(
    "tables",
    [
        [(3, 1, 2, 6)],
        [(3, 1, 2, 6), (9, 4, 7, 1), (1, 20, 2, 3), (2, 1, 30, 9)],
        [(0, 5, 4, 40), (0, 3, 9, 60)],  # never together
        [(4, 0, 0, 9), (2, 0, 0, 1)],  # a perfect pair
        [(1, 0, 0, 1), (0, 1, 1, 0), (1, 0, 0, 1)],  # strata of two rows
        [(30, 70, 50, 200), (90, 11, 40, 2)],
    ],
)
def test_evidence_and_coupling_match_scipy(tables):
    assert only_bond(*rows_of(tables)) == pytest.approx(
        posterior(scipy_log_ratio(tables)), abs=3e-4
    )


@pytest.mark.parametrize(
    ("table", "repeats"),
    [
        ((2520, 2480, 2480, 2520), 60),  # 600,000 rows, close to the threshold
        ((1, 39, 29, 1731), 400),
        ((1200, 800, 800, 1200), 100),  # narrow, and far from J = 0
        ((0, 40, 30, 1730), 400),
        ((2000, 0, 0, 2000), 100),
        ((2, 0, 0, 499_998), 1),
    ],
)
def test_narrow_and_unbounded_posteriors_stay_accurate(table, repeats):
    expected = posterior(summed_log_ratio(table, repeats))
    assert only_bond(*rows_of([table] * repeats)) == pytest.approx(expected, rel=1e-6, abs=1e-3)


@pytest.fixture
def ragged():
    rng = np.random.default_rng(0)
    strata = rng.integers(12, size=900)
    data = (rng.random((900, 7)) < rng.random((12, 7))[strata]).astype(float)
    data[:, 1] = np.where(rng.random(900) < 0.3, data[:, 0], data[:, 1])
    data[:, :4][rng.random((900, 4)) < 0.2] = np.nan
    return data, strata


def test_each_pair_uses_the_rows_where_both_are_present(ragged):
    data, strata = ragged
    factors = mscore.infer(data, strata=strata).log_bayes_factor
    for pair in itertools.combinations(range(7), 2):
        kept = ~np.isnan(data[:, pair]).any(axis=1)
        assert factors[pair] == pytest.approx(only_bond(data[kept][:, pair], strata[kept])[0])


def test_row_order_signs_and_block_sizes_change_nothing(ragged, monkeypatch):
    data, strata = ragged
    expected = mscore.infer(data, strata=strata).log_bayes_factor
    order = np.random.default_rng(1).permutation(len(data))
    data[:, ::2] = 1 - data[:, ::2]
    monkeypatch.setattr(pooling, "_PAIRS_PER_BLOCK", 4)
    monkeypatch.setattr(pooling, "_TABLES_PER_STEP", 20)
    found = mscore.infer(data[order], strata=strata[order].astype(str)).log_bayes_factor
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_sign_is_the_sign_given_the_strata():
    data, strata = rows_of([(600, 195, 195, 10), (10, 195, 195, 600)])  # Simpson's paradox
    assert mscore.infer(data).edges().sign.tolist() == [1]
    network = mscore.infer(data, strata=strata)
    assert network.edges().sign.tolist() == [-1]
    assert network.couplings[1, 0] == pytest.approx(np.log(600 * 10 / 195**2) / 4, abs=0.02)


def test_shared_rates_give_bonds_only_when_the_strata_are_ignored():
    rng = np.random.default_rng(2)
    strata = rng.integers(40, size=8000)
    data = rng.random((8000, 20)) < rng.uniform(0.05, 0.8, 40)[strata, None]
    data[:, 7] = np.where(rng.random(8000) < 0.2, data[:, 3], data[:, 7])
    assert mscore.infer(data).n_bonds == 190
    edges = mscore.infer(data, strata=strata).edges()
    assert edges[["source", "target"]].to_numpy().tolist() == [[3, 7]]


def test_pairs_that_never_vary_together_are_untestable():
    early, late = [1, 0, 1, 0, 0, 0, 0, 0, 1], [0, 0, 0, 0, 1, 0, 0, 1, 1]
    strata = [0, 0, 0, 0, 1, 1, 1, 1, 2]
    frame = pd.DataFrame({"early": early, "late": late, "copy": early, "step": np.equal(strata, 1)})
    network = mscore.infer(frame, strata=strata, prior=1.0)
    assert network.edges()[["source", "target", "n_strata"]].to_numpy().tolist() == [
        ["early", "copy", 1]
    ]
    assert network.log_bayes_factor[0, 1] == -np.inf
    assert network.probability[0, 1] == 0
    notes = " ".join(network.notes)
    assert "1 stratum of one row" in notes
    assert "never within one, and so can have no bonds: step." in notes
    assert "2 pairs could not be tested" in notes


def test_a_stratum_for_every_row_explains_the_empty_graph():
    network = mscore.infer(SPINS, strata=[0.1, 0.2, 0.3, 0.4])
    assert network.n_bonds == 0
    assert "group them into ranges" in network.notes[-1]


def homogeneity_of(tables, groups, coupling):
    strata = join_strata(as_samples(rows_of([table])[0]).packed for table in tables)
    rng = np.random.default_rng(0)
    return homogeneity(strata, np.array(groups), (0, 1), coupling=coupling, max_draws=2000, rng=rng)


def enumerated_p_value(tables, groups):
    a, b, c, d = np.transpose(tables)
    margins = (a + b + c + d, a + b, a + c)
    overlaps = np.array(list(itertools.product(*(range(k + 1) for k in margins[1]))))
    overlaps = overlaps[overlaps.sum(axis=1) == a.sum()]
    weights = stats.hypergeom.pmf(overlaps, *margins).prod(axis=1)
    by_group = np.eye(max(groups) + 1, dtype=int)[groups]
    law = pd.Series(weights / weights.sum()).groupby(list((overlaps @ by_group).T)).sum()
    return law[law <= law[tuple(a @ by_group)] * (1 + 1e-9)].sum()


@pytest.mark.parametrize("coupling", [0.0, 0.3])
def test_homogeneity_matches_enumeration_whatever_coupling_it_draws_with(coupling, monkeypatch):
    monkeypatch.setattr("mscore._methods.strata.homogeneity._ENOUGH_EXTREME", 10**6)
    tables, groups = [(3, 1, 1, 6), (5, 2, 1, 2), (1, 3, 3, 4), (4, 3, 2, 1)], [0, 0, 1, 2]
    result = homogeneity_of(tables, groups, coupling)
    assert result.p_value == pytest.approx(enumerated_p_value(tables, groups), abs=0.025)
    assert result.excess[0] > 0 > result.excess[1]


@pytest.mark.parametrize(
    "tables",
    [[(0, 3, 4, 9), (0, 5, 2, 7)], [(3, 0, 0, 9), (9, 0, 0, 2)], [(2, 3, 4, 9), (0, 0, 2, 7)]],
)
def test_homogeneity_is_untestable_when_the_counts_are_forced(tables):
    assert np.isnan(homogeneity_of(tables, [0, 1], 0.0).p_value)
