import math

import pytest

import msfin
from mscore import InputError


def test_overlap_counts_bonds_window_by_window(ragged_signs, pairs_of):
    history = msfin.rolling(ragged_signs, window=60, step=20, prior=1)
    comparison = msfin.compare_plm(history, penalty="graph")
    dates = history.windows.index
    ours, theirs = ([pairs_of(h.network_at(d)) for d in dates] for h in (history, comparison.plm))
    shared = sum(len(a & b) for a, b in zip(ours, theirs, strict=True))
    assert 0 < comparison.overlap == shared / sum(map(len, ours)) < 1
    edges = comparison.edges()
    assert pairs_of(edges[edges["found_by"] != "plm"]) == pairs_of(history.equilibrium())
    assert pairs_of(edges[edges["found_by"] != "ms"]) == pairs_of(comparison.equilibrium())


def test_without_bonds_there_is_no_overlap(make_signs):
    comparison = msfin.compare_plm(msfin.rolling(make_signs(copies=[]), step=50, prior=1e-9))
    assert math.isnan(comparison.overlap)
    assert "no overlap with PLM to measure" in str(comparison)


def test_plm_is_not_compared_with_itself(make_signs):
    with pytest.raises(InputError, match="method 'ms' or 'cavity'"):
        msfin.compare_plm(msfin.rolling(make_signs(), step=50, method="plm"))


def test_on_the_dow_plm_finds_most_ms_bonds(dow_signs, pairs_of):
    comparison = msfin.compare_plm(msfin.rolling(dow_signs, step=20))
    assert 0.92 <= comparison.overlap <= 0.97
    assert {"CVX-XOM", "DD-DOW", "AXP-C"} <= pairs_of(comparison.equilibrium())


def test_two_empty_graphs_give_an_empty_table(make_signs):
    history = msfin.rolling(make_signs(copies=[]), step=50, prior=1e-9)
    assert msfin.compare_plm(history).edges(min_windows=1000).empty
