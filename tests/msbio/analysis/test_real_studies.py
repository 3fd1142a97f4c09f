"""The whole study on real recordings."""

import pytest

import msbio


@pytest.fixture(scope="module")
def flekken(data_dir):
    return msbio.read_recording(data_dir / "spikes" / "flekken")


def test_flekken_with_the_defaults(flekken):
    study = msbio.analyze(flekken)
    assert study.n_cell_bonds_null < 0.02 * study.n_cell_bonds
    assert study.n_bonds_null < 0.02 * study.pooled.n_bonds
    assert len(study.shared_spikes) == 10
    assert study.tetrode_test().z_permutation == pytest.approx(2.2, abs=0.2)
    assert study.cells["n_bins"].quantile(0.75) == pytest.approx(300, rel=0.05)
    most_frequent = study.recurring_bonds().head(6)
    assert (most_frequent[["source_type", "target_type"]] == "interneuron").all(axis=None)
    assert "Shared spikes overturn that: with each kept once, p = 0.2" in str(study.tetrode_test())
    assert (study.pooled.n_bonds, study.n_cell_bonds) == (790, 5438)
    assert study.summary()["n_bonds_robust"] > 400
    assert study.n_robust_jitter_null <= 2 < 20 < study.n_bonds_jitter_null
    warned = [note.code for note in study.notes if note.level == "warning"]
    assert warned == ["shared_spikes", "not_robust", "triangles"]
    kept_once = msbio.analyze(flekken, drop_shared_spikes=True)
    assert kept_once.tetrode_test().z_permutation == pytest.approx(0.6, abs=0.2)


def test_flekken_with_the_sample_size_prior_from_tables_and_from_nwb(flekken, tmp_path):
    study = msbio.analyze(flekken, prior="sample-size")
    assert study.n_cell_bonds == pytest.approx(10_142, rel=0.05)
    assert study.tetrode_test().n_same == pytest.approx(1_456, rel=0.05)
    msbio.write_nwb(flekken, tmp_path / "flekken.nwb")
    again = msbio.analyze(msbio.read_recording(tmp_path / "flekken.nwb"), prior="sample-size")
    assert again.summary() == study.summary()


def test_the_two_runs_of_wmaze_agree(data_dir):
    recording = msbio.read_recording(data_dir / "spikes" / "wmaze")
    runs = [recording.select(stop=1200), recording.select(start=2200)]
    first, second = (msbio.analyze(run, drop_shared_spikes=True) for run in runs)
    assert first.n_bonds_null + second.n_bonds_null <= 1
    both = first.pooled.edges().merge(second.pooled.edges(), on=["source", "target"])
    assert len(both) > min(first.pooled.n_bonds, second.pooled.n_bonds) / 2
    assert (both["sign_x"] == both["sign_y"]).mean() > 0.9
