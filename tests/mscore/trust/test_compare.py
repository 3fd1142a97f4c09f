import itertools
from fractions import Fraction
from math import comb, log

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit

import mscore
from mscore import InputError, LimitError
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
    return p_value, -log(observed) + sum(p * log(p) for p in law)


def test_the_pair_test_equals_enumeration():
    rng = np.random.default_rng(0)
    one, other = np.concatenate([rng.integers(top, size=(2, 4, 60)) for top in (3, 12, 90)], 2)
    p_values, surprises = zelen_test(one, other, log_factorials(400))
    expected = [
        enumerated_test(*pair) for pair in zip(one.T.tolist(), other.T.tolist(), strict=True)
    ]
    np.testing.assert_allclose(p_values, [p for p, _ in expected], rtol=1e-5)
    np.testing.assert_allclose(surprises, [surprise for _, surprise in expected], atol=1e-5)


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


@pytest.mark.parametrize("field", [0.0, -0.8])
def test_the_level_holds_even_when_the_rates_differ(field):
    rng = np.random.default_rng(3)
    results = [
        mscore.compare(
            dimers(rng, 150, [0.6] * 4),
            dimers(rng, 300, [0.6] * 4, field),
            n_permutations=19,
            seed=seed,
        )
        for seed in range(100)
    ]
    # Eleven is the 99.5th percentile of 100 trials at 5%.
    assert sum(result.p_value <= 0.05 for result in results) <= 11
    assert sum(bool(changed_pairs(result)) for result in results) <= 11
    assert 0.38 < np.mean([result.p_value for result in results]) < 0.65
    assert not any("neighbouring" in note for result in results for note in result.notes)


def test_time_series_need_blocks_and_are_told_so():
    rng = np.random.default_rng(4)
    rejections = {None: 0, 40: 0}
    for seed, block in itertools.product(range(25), rejections):
        first, second = slow_series(rng, 800), slow_series(rng, 1200)
        result = mscore.compare(first, second, block=block, n_permutations=19, seed=seed)
        rejections[block] += result.p_value <= 0.05 or bool(changed_pairs(result))
        assert any("pass block=" in note for note in result.notes) == (block is None)
    assert rejections[None] >= 22
    assert rejections[40] <= 4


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


def test_constant_variables_are_untested_not_unchanged():
    rng = np.random.default_rng(7)
    first, second = dimers(rng, 60, [0.5, 0.5]), dimers(rng, 60, [0.5, 0.5])
    second[:, 0] = 1
    result = mscore.compare(first, second, n_permutations=19)
    assert (result.pairs["p_value"].isna() == (result.pairs["source"] == 0)).all()
    assert "3 of 6 pairs could not be tested" in result.notes[0]
    nothing = mscore.compare(first, np.ones((60, 4)))
    assert np.isnan(nothing.p_value)
    assert len(nothing.notes) == 1


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (np.ones((50, 4)), {}, "they have 3 and 4, and only one has 3"),
        (np.full((50, 3), 7), {}, "In the second data set: Column 0, row 0: 7"),
        (np.ones((50, 3)), {"block": 20}, "at least 5 blocks, but one has 50 rows"),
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
