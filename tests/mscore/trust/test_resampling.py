import numpy as np
from scipy.stats import false_discovery_control

from mscore._trust.resampling import (
    benjamini_hochberg,
    block_sizes,
    bootstrap_rows,
    shuffle_columns,
)


def test_shuffling_keeps_rates_and_gaps_and_destroys_bonds():
    rng = np.random.default_rng(0)
    values = np.tile(rng.choice(np.int8([1, -1]), (2000, 1)), 3)
    values[:500, 1] = 0
    shuffled = shuffle_columns(values, rng)
    assert ((shuffled == 0) == (values == 0)).all()
    assert (shuffled.sum(axis=0) == values.sum(axis=0)).all()
    assert np.abs(np.corrcoef(shuffled.T) - np.eye(3)).max() < 0.1


def test_q_values_skip_tests_that_were_not_made():
    q_values = benjamini_hochberg([0.04, np.nan, 0.01, 0.03, 0.5])
    np.testing.assert_allclose(q_values, [0.16 / 3, np.nan, 0.04, 0.16 / 3, 0.5])
    assert np.isnan(benjamini_hochberg([np.nan])).all()


def test_q_values_agree_with_scipy():
    p_values = np.random.default_rng(0).random(300).round(2) ** 3
    np.testing.assert_allclose(benjamini_hochberg(p_values), false_discovery_control(p_values))


def test_the_block_bootstrap_draws_runs_and_favours_no_row():
    rng = np.random.default_rng(1)
    draws = np.array([bootstrap_rows(23, 5, rng) for _ in range(2000)])
    assert (np.diff(draws[:, :5]) % 23 == 1).all()
    np.testing.assert_allclose(np.bincount(draws.ravel()) / 2000, 1, atol=0.08)


def test_blocks_cover_every_row():
    assert sorted(block_sizes(23, 5)) == [5, 6, 6, 6]
