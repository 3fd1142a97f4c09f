"""The test of position dependence: its level, its power, and what it declines to test."""

import numpy as np
import pandas as pd

import msbio
from benchmarks.neurons import bursty_recording


def test_it_holds_its_level_with_sparse_counts_and_uneven_rates():
    simulation = msbio.simulate_recording(n_place=12, n_grid=14, n_interneurons=0, duration=120)
    p_values = msbio.analyze(simulation.recording).position_test(pairs="all").table["p_value"]
    assert p_values.count() > 250
    assert 0.01 < np.mean(p_values.dropna() <= 0.05) < 0.08


def test_it_finds_planted_dependence_and_spares_constant_couplings():
    simulation = msbio.simulate_recording(
        n_place=0, n_grid=0, n_interneurons=16, n_couplings=8, n_position_dependent=2, duration=300
    )
    study = msbio.analyze(simulation.recording, grid=8)
    table = study.position_test(regions=2).table.merge(
        simulation.couplings, on=["source", "target"]
    )
    assert len(table) == 8
    assert table["significant"].equals(table["position_dependent"])
    found = table[table["significant"]]
    assert found["highest"].str.match(r"x 0\.\d+ to 7").all()  # they act in the left half
    assert found["lowest"].str.match(r"x 7").all()

    # Among 120 pairs, the first round of draws could not reach significance by itself.
    pairs = found[["source", "target"]]
    everything = study.position_test(pairs="all", level=0.01, n_jobs=2)
    assert everything.n_significant == 2
    assert everything.table.head(2).merge(pairs).shape[0] == 2
    serial, shared = (study.position_test(pairs=pairs, n_jobs=n).table for n in (1, 2))
    pd.testing.assert_frame_equal(serial, shared)


def test_bursts_count_as_less_evidence():
    study = msbio.analyze(bursty_recording(n_units=30, duration=200, seed=0), grid=4)
    assert study.pooled.edges()["dispersion"].head(15).min() > 1.5
    # With blocks of one bin, the bins are taken as independent.
    naive = study.position_test(block_s=0.01)
    assert naive.table["dispersion"].max() < 1.01
    assert study.position_test().n_significant < naive.n_significant / 4


def test_one_cell_or_no_bonds_leaves_nothing_to_test():
    recording = msbio.simulate_recording(n_couplings=0, duration=30).recording
    assert "all bins lie in one region" in str(msbio.analyze(recording, grid=1).position_test())
    test = msbio.analyze(recording, grid=8).position_test(pairs=[])
    assert "no pairs to test" in str(test)
    assert test.table.empty
