"""Bins against integer arithmetic, cells against histogramdd, and the limits."""

import tracemalloc

import numpy as np
import pytest

import mscore
from msbio._data.binning import bin_numbers, bin_recording
from msbio._data.recording import Recording
from msbio._output.nwb_write import write_nwb
from msbio._readers.read import read_recording
from msbio._simulate import simulate_recording
from mscore._base.errors import InputError, LimitError


@pytest.fixture(scope="module")
def rat():
    return simulate_recording(duration=60).recording


@pytest.mark.parametrize("offset", [0, -500, 86_400, 1_700_000_000])
@pytest.mark.parametrize(("bin_ms", "ticks"), [(10, 300), (5, 150), (0.1, 3), (33.3, 999)])
def test_times_on_and_beside_an_edge_land_as_in_integer_arithmetic(offset, bin_ms, ticks):
    edges = (offset * 30_000 // ticks + np.arange(20_000)) * ticks
    samples = np.concatenate([edges - 1, edges, edges + 1])
    for times in (samples / 30_000, offset + (samples - offset * 30_000) / 30_000):
        np.testing.assert_array_equal(bin_numbers(times, bin_ms), samples // ticks)


def test_only_bins_wholly_in_valid_time_are_kept():
    recording = Recording.from_arrays(
        {"a": [0.275, 0.29, 0.295, 0.31, 0.58], "b": [0.57], "c": []},
        valid=[(0.275, 0.31), (0.56, 0.589)],
    )
    binned = bin_recording(recording)
    assert binned.starts.tolist() == [0.28, 0.29, 0.3, 0.56, 0.57]
    assert binned.samples().values.T.tolist() == [[-1, 1, -1, -1, -1], [-1] * 4 + [1], [-1] * 5]
    assert binned.spike_counts.tolist() == [[2], [1], [0]]
    assert "Left out 3 of 6 spikes" in binned.notes[0]
    assert binned.notes[1].endswith("1 silent unit, with no spike in the bins and so no bonds: c.")


def test_unobserved_time_is_missing_and_not_silence():
    recording = Recording.from_arrays(
        [[0.001, 0.025, 0.045], [0.001, 0.025, 0.045]],
        observed=[(0, 0.05), [(0.015, 0.03), (0.04, 0.05)]],
    )
    binned = bin_recording(recording)
    assert binned.samples().values.T.tolist() == [[1, -1, 1, -1, 1], [0, 0, 1, 0, 1]]
    assert binned.observed_bins.tolist() == [[5], [2]]
    assert binned.n_spikes_left_out == 1
    assert "missing (not silent)" in binned.notes[1]


def test_cells_and_counts_match_a_histogram(rat):
    binned = bin_recording(rat, bin_ms=20, grid=(4, 7))
    middles = np.arange(3000) * 0.02 + 0.01
    places = [np.interp(middles, rat.position.times, axis) for axis in rat.position.coordinates.T]
    occupancy = np.histogram2d(*places, binned.edges)[0]
    np.testing.assert_array_equal(binned.occupancy.reshape(4, 7), occupancy)
    values = binned.samples().values
    for unit, train in enumerate(rat.spikes):
        counts = np.bincount(np.rint(train * 30_000).astype(int) // 600, minlength=3000)
        np.testing.assert_array_equal(values[:, unit] > 0, counts > 0)
        spike_map = np.histogram2d(*places, binned.edges, weights=counts)[0]
        np.testing.assert_array_equal(binned.spike_counts[unit].reshape(4, 7), spike_map)


def test_an_extent_fixes_the_grid_and_leaves_out_the_rest(rat):
    middle = np.median(rat.position.coordinates[:, 0])
    binned = bin_recording(rat, grid=2, extent=[(0, middle), (0, 150)])
    assert binned.edges[1].tolist() == [0, 75, 150]
    assert binned.n_bins == pytest.approx(3000, abs=20)
    assert f"Left out {6000 - binned.n_bins:,} bins outside the extent." in binned.notes


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bin_ms": 0.001}, LimitError, r"60,000,000 bins of 0.001 ms.* 5.4 GB.*--bin-ms"),
        ({"grid": 1000}, LimitError, r"1,000,000 cells.*6e-05 s of data.*--grid"),
        ({"grid": 10**12}, LimitError, "coarser grid"),
        ({"bin_ms": 1e6}, InputError, "No bin of 1e.06 ms fits.* 60 s"),
        ({"bin_ms": 0}, InputError, "bin_ms must be"),
        ({"grid": 2.5}, InputError, "grid must be a whole number"),
        ({"grid": (2, 2, 2)}, InputError, "position is 2D"),
        ({"extent": [(5, 0), (0, 5)]}, InputError, "extent must be 2"),
        ({"extent": [(-9, -8), (0, 5)]}, InputError, "never inside the extent"),
    ],
)
def test_absurd_sizes_are_refused_before_allocating(rat, options, error, message):
    tracemalloc.start()
    with pytest.raises(error, match=message):
        bin_recording(rat, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_flekken_gives_the_reference_bonds_from_tables_and_from_nwb(data_dir, tmp_path):
    recording = read_recording(data_dir / "spikes" / "flekken")
    binned = bin_recording(recording)
    bonds = sum(
        np.triu(mscore.infer(binned.samples(binned.cells == cell), prior="sample-size").adjacency)
        for cell in np.flatnonzero(binned.occupancy > 1)
    )
    tetrodes = recording.units["tetrode"].to_numpy()
    assert bonds.sum() == pytest.approx(10_142, rel=0.05)
    assert bonds[tetrodes[:, None] == tetrodes].sum() == pytest.approx(1_456, rel=0.05)

    write_nwb(recording, tmp_path / "flekken.nwb")
    again = read_recording(tmp_path / "flekken.nwb")
    assert again.units["tetrode"].tolist() == tetrodes.tolist()
    np.testing.assert_array_equal(bin_recording(again).cells, binned.cells)
    np.testing.assert_array_equal(bin_recording(again).samples().values, binned.samples().values)


def test_w_maze_spikes_land_in_the_bin_of_their_sample(data_dir):
    times = np.concatenate(read_recording(data_dir / "spikes" / "wmaze").spikes)
    exact = np.rint(times * 30_000).astype(int) // 300
    assert (np.floor(times / 0.01) != exact).sum() > 100
    np.testing.assert_array_equal(bin_numbers(times, 10), exact)
