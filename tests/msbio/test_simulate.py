"""The simulator plants what it says, and survives a trip through NWB."""

import numpy as np
import pandas as pd
import pynwb
import pytest

from msbio._data.binning import bin_recording
from msbio._data.recording import Recording
from msbio._output.nwb_write import write_nwb
from msbio._readers.read import read_recording
from msbio._simulate import simulate_recording
from mscore._base.errors import InputError, LimitError, OutputError


def measured_coupling(binned, source, target, rows):
    """A quarter of the log of the Mantel–Haenszel odds ratio across cells."""
    values = binned.samples(rows).values > 0
    state = 2 * values[:, binned.labels.index(source)] + values[:, binned.labels.index(target)]
    tables = pd.crosstab(binned.cells[rows], state)
    sizes = tables.sum(axis=1)
    return np.log((tables[0] * tables[3] / sizes).sum() / (tables[1] * tables[2] / sizes).sum()) / 4


@pytest.mark.parametrize("coupling", [0.35, -0.2])
def test_planted_couplings_have_their_strength_and_place(coupling):
    simulation = simulate_recording(
        n_place=0,
        n_grid=0,
        n_interneurons=4,
        n_couplings=2,
        n_position_dependent=1,
        coupling=coupling,
    )
    binned = bin_recording(simulation.recording, grid=10, extent=[(0, 150)] * 2)
    left = binned.cells < 50
    local, everywhere = simulation.couplings.itertuples()
    for source, target, rows, expected in [
        (local.source, local.target, left, coupling),
        (local.source, local.target, ~left, 0),
        (everywhere.source, everywhere.target, left, coupling),
        (everywhere.source, everywhere.target, ~left, coupling),
        (local.source, everywhere.source, left, 0),
    ]:
        assert measured_coupling(binned, source, target, rows) == pytest.approx(expected, abs=0.03)


def test_the_rat_covers_the_box_and_place_cells_have_fields():
    recording = simulate_recording(n_place=3, n_grid=0, n_interneurons=2, n_couplings=0).recording
    binned = bin_recording(recording, grid=8)
    assert binned.occupancy.min() > 0
    assert 10 < np.median(recording.position.speed(binned.starts)) < 30
    rates = binned.spike_counts / binned.occupancy
    is_place = recording.units["cell_type"] == "place"
    np.testing.assert_array_equal(rates.max(axis=1) > 3 * rates.mean(axis=1), is_place)
    assert recording.notes == ()


def test_the_seed_decides_everything():
    first, again, other = (simulate_recording(duration=10, seed=seed) for seed in (1, 1, 2))
    assert all(map(np.array_equal, first.recording.spikes, again.recording.spikes))
    assert first.couplings.equals(again.couplings)
    assert not first.couplings.equals(other.couplings)


def test_impossible_simulations_are_refused():
    with pytest.raises(InputError, match="needs 42 units, and there are 40"):
        simulate_recording(n_couplings=21)
    with pytest.raises(LimitError, match="GB"):
        simulate_recording(duration=1e12)


def test_the_nwb_file_is_valid_and_marked_as_simulated(tmp_path):
    recording = simulate_recording(duration=20).recording.select(intervals=[(1, 5), (8, 19)])
    write_nwb(recording, path := tmp_path / "rat.nwb")
    assert not pynwb.validate(path=path)
    again = read_recording(path)
    assert repr(again).startswith("<Simulated recording: 40 units on 8 tetrodes")
    assert all(map(np.array_equal, recording.spikes, again.spikes))
    np.testing.assert_array_equal(again.valid, recording.valid)
    assert again.units[["tetrode", "cell_type"]].equals(recording.units)
    with pytest.raises(OutputError, match="already exists"):
        write_nwb(recording, path)


def test_awkward_labels_and_columns_come_back_from_nwb(tmp_path):
    recording = Recording.from_arrays(
        {"=1+1": [0.5, 3.0], "Zürich": [], "<b>": [1.0]},
        units={"tetrode": [1, None, 2], "depth/µm": [1.5, 2, 3], "description": list("abc")},
        observed=[(0, 4), [(0, 1), (2, 4)], (0, 4)],
        epochs={"run": (0, 2)},
    )
    write_nwb(recording, tmp_path / "a.nwb")
    again = read_recording(tmp_path / "a.nwb")
    assert not again.simulated
    assert again.labels == recording.labels
    assert again.units["tetrode"].isna().tolist() == [False, True, False]
    assert again.observed[1].tolist() == [[0, 1], [2, 4]]
    assert again.select(epoch="run").duration == 2
