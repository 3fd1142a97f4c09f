import math
from itertools import permutations

import pandas as pd
import pytest

import mscore
import msfin
from mscore import InputError

SECTORS = dict(zip("ABCDEF", "xxxyyz", strict=True))


@pytest.fixture
def network(make_signs, pairs_of):
    network = mscore.infer(make_signs(copies=["AB", "AC", "DE"]), prior=0.01)
    assert pairs_of(network) == {"A-B", "A-C", "B-C", "D-E"}
    return network


@pytest.mark.parametrize("dealt", ["xxxyyz", "xxyyzx"])
def test_p_value_agrees_with_every_permutation(network, dealt):
    def within(sectors):
        return sum(sectors[i] == sectors[j] for i, j in [(0, 1), (0, 2), (1, 2), (3, 4)])

    null = pd.Series(map(within, permutations(dealt)))
    test = msfin.sector_test(network, dict(zip("ABCDEF", dealt, strict=True)))
    assert (test.n_bonds, test.n_within) == (4, within(dealt))
    assert test.p_value == pytest.approx((null >= within(dealt)).mean(), rel=0.15)
    assert test.z == pytest.approx((within(dealt) - null.mean()) / null.std(), abs=0.15)
    assert test.expected_share == pytest.approx(null.mean() / 4)
    assert test.by_sector["within"].sum() + test.by_sector["across"].sum() / 2 == 4


def test_stocks_without_a_sector_are_left_out_and_named(network):
    test = msfin.sector_test(network, pd.Series(SECTORS | {"C": None, "F": " ", "Other": "x"}))
    assert (test.n_bonds, test.share) == (2, 1)
    assert "2 stocks without a sector, and 2 bonds that they have: C, F." in test.notes[0]


@pytest.mark.parametrize(
    ("sectors", "reason"),
    [
        (dict.fromkeys("ABCDEF", "x"), "all stocks are in one sector"),
        (dict(zip("ABCDEF", "uvwxyz", strict=True)), "no two stocks share a sector"),
        ({"A": "x", "D": "x", "F": "y"}, "no bond joins two stocks that have a sector"),
    ],
)
def test_a_test_that_cannot_be_made_says_why(network, sectors, reason):
    test = msfin.sector_test(network, sectors)
    assert math.isnan(test.p_value)
    assert reason in test.notes[-1]


@pytest.mark.parametrize(
    ("sectors", "message"),
    [
        ({"a": "x", "b": "y"}, "cover 0 of the 6 stocks"),
        (pd.Series(["x", "y"], ["A", "A"]), "A has two sectors"),
        ("sectors.csv", "msfin.read_sectors"),
    ],
)
def test_bad_sectors_are_named(network, sectors, message):
    with pytest.raises(InputError, match=message):
        msfin.sector_test(network, sectors)
