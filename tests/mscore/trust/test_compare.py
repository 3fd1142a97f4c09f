import itertools
from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit

import mscore
from mscore import InputError, LimitError
from mscore._base.notes import has_note
from mscore._trust.odds_ratios import log_factorials, zelen_test


def dimers(rng, n_rows, couplings, field=0.0):
    """Exact samples of separate pairs of spins: columns 0–1, 2–3 and so on."""
    couplings = np.asarray(couplings, float)
    shape = (n_rows, len(couplings))
    felt = field + np.arctanh(np.tanh(couplings) * np.tanh(field))
    one = np.where(rng.random(shape) < expit(2 * felt), 1, -1)
    other = np.where(rng.random(shape) < expit(2 * (field + couplings * one)), 1, -1)
    return np.stack([one, other], axis=2).reshape(n_rows, -1)


def slow_series(rng, n_rows, n_variables=10):
    return lfilter([1], [1, -0.85], rng.normal(size=(n_rows, n_variables)), axis=0) > 0


def changed_pairs(result):
    return set(zip(result.changed()["source"], result.changed()["target"], strict=True))


def enumerated_test(one, other):
    """Zelen's test in whole numbers, from the two hypergeometric laws."""

    def ways(table, both):
        a, b, c, d = table
        return comb(a + b, both) * comb(c + d, a + c - both) if both <= a + c else 0

    total = one[0] + other[0]
    weights = [ways(one, both) * ways(other, total - both) for both in range(total + 1)]
    law = [Fraction(weight, sum(weights)) for weight in weights if weight]
    observed = Fraction(weights[one[0]], sum(weights))
    p_value = float(sum(p for p in law if p <= observed)) if len(law) > 1 else np.nan
    counts = np.flatnonzero([weight > 0 for weight in weights])
    chances = np.array(law, float)
    centred = counts - chances @ counts
    variance = chances @ centred**2
    if len(law) == 1:
        return p_value, 0, 0, 0
    z = (one[0] - chances @ counts) / variance**0.5
    return p_value, z, variance, chances @ centred**4 / variance**2 - 1


def test_the_pair_test_equals_enumeration():
    rng = np.random.default_rng(0)
    one, other = np.concatenate([rng.integers(top, size=(2, 4, 60)) for top in (3, 12, 90)], 2)
    found = zelen_test(one, other, log_factorials(400))
    expected = [
        enumerated_test(*pair) for pair in zip(one.T.tolist(), other.T.tolist(), strict=True)
    ]
    np.testing.assert_allclose(found[0], np.array(expected)[:, 0], rtol=1e-5)
    np.testing.assert_allclose(found[1:].T, np.array(expected)[:, 1:], rtol=2e-3, atol=1e-4)


def test_one_change_is_found_among_thousands_of_pairs_with_few_permutations():
    rng = np.random.default_rng(1)
    first, second = dimers(rng, 400, [0.6] * 40), dimers(rng, 400, [-0.1] + [0.6] * 39)
    result = mscore.compare(first, second, n_permutations=39)
    assert len(result.pairs) == 3160
    assert changed_pairs(result) == {(0, 1)}
    assert result.p_value <= 0.05
    top = result.pairs.iloc[0]
    assert top["difference"] == pytest.approx(-0.7, abs=0.2)
    assert top["bond_first"] and not top["bond_second"]
    assert "1 of 3,160 tested pairs changed" in repr(result)
    assert "<table" in result._repr_html_()


def test_many_small_changes_show_overall():
    rng = np.random.default_rng(2)
    assert mscore.compare(dimers(rng, 400, [0.5] * 8), dimers(rng, 400, [0.3] * 8)).p_value < 0.01


def test_the_level_holds_when_sizes_and_rates_differ():
    rng = np.random.default_rng(3)
    results = [
        mscore.compare(rng.random((40, 12)) < 0.5, rng.random((800, 12)) < 0.03, seed=seed)
        for seed in range(40)
    ]
    # Six is the 99.5th percentile of 40 trials at 5%.
    assert sum(result.p_value <= 0.05 for result in results) <= 6
    assert not any(has_note(result.notes, "dependent-rows") for result in results)


def test_time_series_get_blocks_by_themselves():
    rng = np.random.default_rng(4)
    rejections = {1: 0, None: 0, 40: 0}
    for seed, block in itertools.product(range(12), rejections):
        first, second = slow_series(rng, 800), slow_series(rng, 1200)
        result = mscore.compare(first, second, block=block, seed=seed)
        rejections[block] += result.p_value <= 0.05
        assert any("pass block=" in note for note in result.notes) == (block is None)
    assert rejections[1] >= 10
    assert max(rejections[None], rejections[40]) <= 3


def enumerated(rng, n_rows, couplings, field=0.0):
    """Exact samples of a few spins, given the upper triangle of J."""
    states = np.array(list(itertools.product([-1, 1], repeat=len(couplings))))
    weights = np.exp(field * states.sum(axis=1) + (states @ couplings * states).sum(axis=1))
    return rng.choice(states, n_rows, p=weights / weights.sum())


CHAIN = np.eye(5, k=1) * 0.6


def test_direct_couplings_ignore_a_changed_neighbour_or_threshold():
    rng = np.random.default_rng(8)
    cut = CHAIN * (np.arange(5) != 1)[:, None]
    first, second = enumerated(rng, 3000, CHAIN), enumerated(rng, 3000, cut, -0.3)
    assert changed_pairs(mscore.compare(first, second)) > {(1, 2), (0, 2), (1, 3)}
    result = mscore.compare(first, second, direct=True)
    assert changed_pairs(result) == {(1, 2)}
    ends = result.pairs["source"], result.pairs["target"]
    np.testing.assert_allclose(result.pairs["coupling_first"], CHAIN[ends], atol=0.1)
    np.testing.assert_allclose(result.pairs["coupling_second"], cut[ends], atol=0.15)
    assert result.pairs.equals(mscore.compare(first, second, direct=True, n_jobs=2).pairs)


def test_the_direct_test_of_two_variables_is_close_to_the_exact_one():
    rng = np.random.default_rng(9)
    for coupling in (0.0, 0.3, 0.6):
        groups = dimers(rng, 200, [0.3], -0.4), dimers(rng, 500, [coupling])
        exact, direct = (mscore.compare(*groups, direct=each).pairs for each in (False, True))
        assert np.log(direct["p_value"][0]) == pytest.approx(np.log(exact["p_value"][0]), 0.2, 0.2)


def test_of_three_groups_the_odd_one_is_named():
    rng = np.random.default_rng(10)
    groups = [dimers(rng, 400, [coupling, 0.5]) for coupling in (0.5, 0.5, -0.2)]
    result = mscore.compare(*groups)
    assert changed_pairs(result) == {(0, 1)} and len(result.networks) == 3
    top = result.pairs.iloc[0]
    assert top["between"].endswith("and third") and top["difference"] < -0.5
    assert top["coupling_third"] == pytest.approx(-0.2, abs=0.12)


@pytest.mark.parametrize("direct", [False, True])
def test_pairing_finds_a_small_change_and_no_other(direct):
    rng = np.random.default_rng(11)
    before = pd.DataFrame(dimers(rng, 400, [0.3] * 3))
    after = before * np.where(rng.random((400, 6)) < 0.01, -1, 1)
    after.loc[:70, 1] = after.loc[:70, 0]
    assert not changed_pairs(mscore.compare(before, after, direct=direct))
    shuffled = after.sample(frac=1, random_state=0)
    assert changed_pairs(mscore.compare(before, shuffled, direct=direct, paired=True)) == {(0, 1)}
    assert mscore.compare(before, before, direct=direct, paired=True).p_value > 0.9


def test_blocks_still_find_a_change_and_short_ones_are_noted():
    rng = np.random.default_rng(5)
    first, second = slow_series(rng, 1500), slow_series(rng, 1500)
    second[:, 1] = second[:, 0] ^ (rng.random(1500) < 0.15)
    result = mscore.compare(first, second, block=40, n_permutations=99)
    assert changed_pairs(result) == {(0, 1)}
    assert result.p_value <= 0.05
    assert "longer blocks" in mscore.compare(first, second, block=3, n_permutations=19).notes[0]


def test_columns_match_by_label_and_gaps_and_workers_change_nothing():
    rng = np.random.default_rng(6)
    first, second = (pd.DataFrame(dimers(rng, 80, [0.5, 0]), columns=list("abcd")) for _ in "12")
    plain = mscore.compare(first, second, n_permutations=99, n_jobs=1)
    moved = mscore.compare(first, second[list("dcab")], n_permutations=99, n_jobs=3)
    assert moved.p_value == plain.p_value
    pd.testing.assert_frame_equal(moved.pairs, plain.pairs)
    gappy = mscore.compare(first, second.reindex(range(100)), n_permutations=19)
    np.testing.assert_allclose(gappy.pairs["p_value"], plain.pairs["p_value"])


@pytest.mark.parametrize("direct", [False, True])
def test_constant_variables_are_untested_not_unchanged(direct):
    rng = np.random.default_rng(7)
    first, second = dimers(rng, 60, [0.5, 0.5]), dimers(rng, 60, [0.5, 0.5])
    second[:, 0] = 1
    result = mscore.compare(first, second, direct=direct)
    assert (result.pairs["p_value"].isna() == (result.pairs["source"] == 0)).all()
    assert "3 of 6 pairs could not be tested" in result.notes[0]
    nothing = mscore.compare(first, np.ones((60, 4)), direct=direct)
    assert np.isnan(nothing.p_value)
    assert len(nothing.notes) == 1


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (np.ones((50, 4)), {}, "they have 3 and 4, and only one has 3"),
        (np.full((50, 3), 7), {}, "In the second data set: Column 0, row 0: 7"),
        (np.ones((50, 3)), {"block": 20}, "at least 5 blocks, but one has 50 rows"),
        (np.ones((50, 3)), {"paired": True}, "they have 200 and 50 rows"),
        (np.ones((50, 3)), {"variables": "ordinal"}, "needs binary variables"),
        (np.ones((50, 3)), {"fdr": 5}, "fdr must be"),
        (np.ones((50, 3)), {"n_permutations": 5}, "at least 19"),
        (np.ones((50, 3)), {"blocks": 5}, "no option 'blocks'"),
    ],
)
def test_bad_input_is_named(second, options, message):
    with pytest.raises(InputError, match=message):
        mscore.compare(np.ones((200, 3)), second, **options)


def test_too_many_pairs_are_refused_before_allocating():
    data = np.ones((2, 300_000), bool)
    with pytest.raises(LimitError, match="every pair of 300,000 variables"):
        mscore.compare(data, data)


def test_pairs_whose_identifiers_disagree_are_noticed():
    before = pd.DataFrame(dimers(np.random.default_rng(0), 60, [0.3] * 2)).assign(id=range(60))

    def noticed(first, second):
        notes = mscore.compare(first, second, paired=True, n_permutations=19).notes
        return any(note.code == "mispaired" for note in notes)

    assert noticed(before, before[::-1].reset_index(drop=True))
    assert noticed(before.iloc[:50, :4], before.iloc[10:, :4])
    assert not noticed(before, before[::-1])
    assert not noticed(before[:30], before[30:])
