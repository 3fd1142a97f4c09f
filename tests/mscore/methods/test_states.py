"""Categories and ordered levels: the evidence, recovery, the result, and what is refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import mscore
from mscore._base.notes import has_note
from mscore._methods.states.pair import fit_pair
from mscore._methods.states.steps import make_pair

METHODS, KINDS = ("ms", "cavity"), ("categorical", "ordinal")


def bonds(network):
    return {frozenset(pair) for pair in network.edges()[["source", "target"]].to_numpy().tolist()}


def links(*names):
    return {frozenset(name) for name in names}


def chain(n_rows=400, seed=0):
    """a → b → c, where c falls as b rises, and an unrelated d."""
    rng = np.random.default_rng(seed)
    a = rng.normal(size=n_rows)
    b = np.digitize(a + rng.normal(0, 0.6, n_rows), [-1, 0, 0.7, 1.4])
    c = np.digitize(rng.normal(0, 1, n_rows) - b, [-2.5, -1])
    return pd.DataFrame(
        {"a": np.digitize(a, [-0.8, 0, 1]), "b": b, "c": c, "d": rng.integers(2, size=n_rows)}
    )


def fitted(counts, x, y, scores, levels):
    pair, (q, r) = make_pair(4, len(levels)), counts.shape
    pair.counts[:q, :r] = counts
    weights = np.full(x.shape[1], counts.sum() / x.shape[1], np.float32)
    odds = np.full(len(levels), 1 / len(levels))
    mode = fit_pair(pair, np.float32(x), np.float32(y), weights, *scores, levels, odds)
    return pair, mode


@pytest.mark.parametrize("kind", KINDS)
def test_evidence_matches_the_sum_over_all_tables_with_those_margins(kind):
    counts = np.array([[20, 9, 4], [7, 12, 15]])
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    tops = np.array(list(itertools.product(*(range(k + 1) for k in columns))))
    tops = tops[tops.sum(axis=1) == rows[0]]
    tables = np.stack([tops, columns - tops], axis=1)
    log_factorials = np.append(0, np.log(np.arange(1, 40)).cumsum())
    null = -log_factorials[tables].sum(axis=(1, 2))

    def log_ratio(couplings):  # of the likelihood given the margins
        tilted = logsumexp(null + np.einsum("kab,tab->kt", couplings, tables), axis=1)
        return (couplings * counts).sum(axis=(1, 2)) - tilted + logsumexp(null)

    sizes = np.geomspace(0.2, 1, 12)
    levels = np.concatenate([-sizes[::-1], sizes])
    u, v = np.array([-1.0, 1]), np.array([-1.0, 0, 1])
    if kind == "ordinal":
        scores, exact = (u, v), log_ratio(sizes[:, None, None] * np.outer(u, v))
    else:
        draws = np.random.default_rng(0).normal(size=(6000, 2, 3)) * np.sqrt(6 / np.sqrt(2))
        scores = np.empty(0), np.empty(0)
        exact = [logsumexp(log_ratio(size * draws)) - np.log(len(draws)) for size in sizes]
    x, y = (margin[:, None] / counts.sum() for margin in (rows, columns))
    np.testing.assert_allclose(
        fitted(counts, x, y, scores, levels)[0].evidence[12:], exact, atol=0.4
    )


def test_the_mode_in_varying_fields_is_the_planted_table():
    rng = np.random.default_rng(0)
    x, y = rng.dirichlet([1] * 3, 300).T.copy(), rng.dirichlet([1] * 4, 300).T.copy()
    planted = rng.normal(size=(3, 4))
    planted -= planted.mean(axis=0)
    planted -= planted.mean(axis=1, keepdims=True)
    joint = np.einsum("at,bt,ab->tab", x, y, np.exp(planted))
    counts = 200 * (joint / joint.sum(axis=(1, 2), keepdims=True)).sum(axis=0)
    levels = np.array([-2.5, -0.1, 0.1, 2.5])
    pair, _ = fitted(counts, x, y, (np.empty(0), np.empty(0)), levels)
    np.testing.assert_allclose(pair.couplings[:3], planted, atol=0.05)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share_missing", [0, 0.15])
def test_cavity_drops_the_indirect_bond_that_ms_keeps(kind, share_missing):
    data = chain(800, seed=1)
    data = data.mask(np.random.default_rng(1).random(data.shape) < share_missing)
    assert bonds(mscore.infer(data, variables=kind)) == links("ab", "bc", "ac")
    network = mscore.infer(data, method="cavity", variables=kind)
    assert bonds(network) == links("ab", "bc")
    assert network.strength[0, 2] < min(network.strength[0, 1], network.strength[1, 2]) / 5
    signs = network.edges().set_index("source")["sign"].to_dict()
    assert signs == ({"a": 1, "b": -1} if kind == "ordinal" else {"a": 0, "b": 0})
    assert not [note for note in network.notes if note.level == "warning"]


def test_only_categories_see_a_dependence_that_neither_rises_nor_falls():
    rng = np.random.default_rng(0)
    a = np.tile([0, 1, 2], 100)
    data = np.c_[a, (a == 1) ^ (rng.random(300) < 0.1)]
    assert [mscore.infer(data, variables=kind).n_bonds for kind in KINDS] == [1, 0]


def test_two_effects_of_a_combination_of_causes_are_not_bonded():
    rng = np.random.default_rng(0)
    a, b = rng.integers(3, size=(2, 3000))
    # Both follow a, unless b = 0 turns it around.
    cause = np.where(b == 0, (a + 1) % 3, a) * (b != 2)
    c, d = np.where(rng.random((2, 3000)) < 0.3, rng.integers(3, size=(2, 3000)), cause)
    data = pd.DataFrame({"a": a, "b": b, "c": c, "d": d})
    found = bonds(mscore.infer(data, method="cavity", variables="categorical"))
    assert found - links("ab") == links("ac", "ad", "bc", "bd")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_skewed_noise_is_nearly_empty_and_says_why(method, kind):
    rng, n_bonds = np.random.default_rng(0), 0
    for _ in range(5):
        columns = [rng.choice(q, 150, p=rng.dirichlet([0.5] * q)) for q in rng.integers(2, 8, 10)]
        network = mscore.infer(np.array(columns).T, method=method, variables=kind)
        n_bonds += network.n_bonds
        assert network.n_bonds or has_note(network.notes, "empty", "collapsed")
    assert n_bonds <= 2


@pytest.mark.parametrize("method", METHODS)
def test_names_and_order_change_nothing(method):
    data = chain()
    other = data.sample(frac=1, random_state=0).iloc[:, ::-1]
    other = other.assign(
        b=other["b"].map(dict(enumerate("zyxwv"))), a=other["a"].astype("category")
    )
    one, two = (mscore.infer(d, method=method, variables="categorical") for d in (data, other))
    np.testing.assert_allclose(one.probability, two.probability[::-1, ::-1], atol=1e-3)
    np.testing.assert_allclose(
        one.coupling_table("a", "b"), two.coupling_table("b", "a").T.iloc[:, ::-1], atol=0.02
    )


@pytest.mark.parametrize("kind", KINDS)
def test_tables_are_labelled_drawn_and_saved(kind, tmp_path):
    levels = ["low", "$mid$", "high"]
    data = chain().assign(same="x", none=np.nan)
    data["c"] = pd.Categorical.from_codes(data["c"], levels, ordered=True)
    network = mscore.infer(data, method="cavity", variables=kind)
    table = network.coupling_table("c", "b")
    assert (list(table.index), list(table.columns)) == (levels, [0, 1, 2, 3, 4])
    assert table.loc["high", 0] > 1 > -1 > table.loc["low", 0]
    np.testing.assert_allclose([*table.sum(), *table.sum(axis=1)], 0, atol=1e-4)
    assert not network.coupling_table("a", "d").to_numpy().any()
    assert network.plot_coupling_table("c", "b").get_ylabel() == "c"
    network.save(tmp_path)
    loaded = mscore.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.coupling_table("c", "b"), table)
    np.testing.assert_array_equal(loaded.strength, network.strength)
    with pytest.raises(mscore.InputError, match="no variable 'e'"):
        network.coupling_table("a", "e")


def test_two_ordered_states_have_the_ising_coupling():
    data = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [900, 100, 200, 300], axis=0)
    for kind in KINDS:
        network = mscore.infer(data, variables=kind)
        assert network.edges()["sign"].tolist() == [1]
        assert network.coupling_table(0, 1).loc[1, 1] == pytest.approx(np.log(13.5) / 4, rel=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_pairs_that_cannot_be_tested_have_no_bond(method):
    data = chain(100)[["a", "b"]].astype(float)
    data.loc[:49, "a"] = data.loc[50:, "b"] = np.nan
    for table in (data, data.assign(b=1), data.assign(a=1, b=1)):
        network = mscore.infer(table, method=method, variables="categorical")
        assert not network.probability.any()
        assert has_note(network.notes, "empty")


def test_many_rows_of_cut_traits_warn_of_weak_bonds():
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(30_000, 1)) * 0.6 + rng.normal(size=(30_000, 5)) * [0.3, 1, 1, 1, 1]
    network = mscore.infer(np.digitize(traits, [-0.5, 0.5]), method="cavity", variables="ordinal")
    assert has_note(network.notes, "weak-bonds")


def test_notes_name_copies_rare_states_and_codes_for_no_answer():
    data = chain()
    data.loc[:2, "a"] = 99
    network = mscore.infer(data.assign(e=2 - data["c"]), method="cavity", variables="ordinal")
    notes = {note.code: note for note in network.notes}
    assert "99 in a" in notes["odd-levels"]
    assert "1 state of a" in notes["rare-states"]
    assert "c and e" in notes["copies"]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"height": np.linspace(1, 2, 400)}, {}, "height.*32 states"),
        ({"e": np.tile(["red", "tan", "blue", "red"], 100)}, {}, "no known order"),
        ({"e": np.tile([0, 1, 2, np.inf], 100)}, {}, "'e'.*inf"),
        ({}, {"method": "plm"}, "variables belongs to method 'ms' or 'cavity'"),
        ({}, {"correction": "min"}, "correction works only with binary"),
        ({}, {"evidence": "exact"}, "evidence works only with binary"),
        ({}, {"strata": [0, 1] * 200}, "strata works only with binary"),
        ({}, {"method": "cavity", "hidden": 1}, "hidden works only with binary"),
        ({}, {"method": "cavity", "covariates": np.arange(400)}, "covariates works only"),
    ],
)
def test_what_does_not_extend_is_refused_by_name(columns, options, message):
    with pytest.raises(mscore.InputError, match=message):
        mscore.infer(chain().assign(**columns), variables="ordinal", **options)


def test_the_alarm_network(data_dir):
    file = np.load(data_dir / "known" / "tables" / "alarm.npz")
    network = mscore.infer(file["data"], method="cavity", variables="categorical")
    assert mscore.score(network, file["moral"]).f1 > 0.82
