"""The tetrode tests, against enumeration and null graphs."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from msbio._analysis.tetrodes import tetrode_test


def run(tetrodes, bonds, n_permutations=9999):
    units = pd.DataFrame({"tetrode": tetrodes})
    edges = pd.DataFrame(bonds, columns=["source", "target"])
    return tetrode_test(units, edges, n_permutations=n_permutations, seed=0)


def test_the_three_scores_match_enumeration_and_the_binomial_law():
    tetrodes = [1, 1, 1, 2, 2, 3, 3]
    bonds = [(0, 1)] * 9 + [(3, 4)] * 4 + [(1, 2), (2, 5), (2, 5), (0, 6)]
    counts = np.array(
        [sum(t[i] == t[j] for i, j in bonds) for t in itertools.permutations(tetrodes)]
    )
    test = run(tetrodes, bonds)
    assert (test.n_bonds, test.n_same) == (17, 14)
    assert test.n_expected == pytest.approx(counts.mean())
    assert test.z_permutation == pytest.approx((14 - counts.mean()) / counts.std(), abs=0.05)
    assert test.p_permutation == pytest.approx(np.mean(counts >= 14), abs=0.005)
    for z, chance in ((test.z_paper, 1 / 3), (test.z_pairs, 5 / 21)):
        assert z == pytest.approx((14 - stats.binom.mean(17, chance)) / stats.binom.std(17, chance))


def test_only_the_permutation_holds_its_level_when_pairs_recur():
    rng = np.random.default_rng(0)
    pairs = np.column_stack(np.triu_indices(24, 1))
    tests = [
        run(np.arange(24) // 4, rng.permutation(pairs)[:30].repeat(rng.integers(1, 60, 30), 0), 199)
        for _ in range(200)
    ]
    assert np.mean([test.p_permutation <= 0.05 for test in tests]) < 0.09
    assert np.mean([test.z_pairs > 1.645 for test in tests]) > 0.25


@pytest.mark.parametrize(
    ("tetrodes", "bonds", "reason"),
    [
        ([None, None, None], [(0, 1)], "have no tetrodes"),
        ([4, 4, 4], [(0, 1)], "all units are on one tetrode"),
        ([1, 2, 3], [(0, 1)], "no two units share a tetrode"),
        ([1, 1, 2], [], "no bond joins"),
        ([1, 1, 2], [(0, 1), (0, 2), (1, 2)], "every permutation gives the same count"),
    ],
)
def test_a_test_with_no_answer_says_why(tetrodes, bonds, reason):
    test = run(tetrodes, bonds)
    assert math.isnan(test.p_permutation)
    assert math.isnan(test.z_permutation)
    assert reason in str(test)


def test_units_without_a_tetrode_are_left_out_and_a_coarse_null_is_flagged():
    test = run(["a", "a", "b", "b", None], [(0, 1), (0, 4)])
    assert (test.n_bonds, test.n_same) == (1, 1)
    assert "only 2 different counts" in test.notes[0]
    assert "1 unit with no tetrode, and their bonds: 4." in test.notes[1]
