"""Identical spike times within a tetrode, against Python's sets."""

from itertools import combinations

import numpy as np

from msbio._data.recording import Recording
from msbio._data.shared_spikes import drop_shared_spikes, find_shared_spikes, shared_spike_notes
from msbio._readers.read import read_recording

TETRODES = [1, 2, 1, 1, 2, None, None, 3, 1]


def crowded():
    rng = np.random.default_rng(0)
    spikes = [rng.integers(0, 3000, size) / 100 for size in (40, 300, 90, 600, 30, 99, 99, 50, 0)]
    return Recording.from_arrays(spikes, tetrodes=TETRODES)


def test_counts_and_shares_match_set_intersections():
    recording = crowded()
    times = [set(train) for train in recording.spikes]
    expected = {
        (str(a), str(b)): (len(common), len(common) / min(len(times[a]), len(times[b])))
        for a, b in combinations(range(len(times)), 2)
        if TETRODES[a] and TETRODES[a] == TETRODES[b] and (common := times[a] & times[b])
    }
    found = find_shared_spikes(recording, min_share=0)
    assert {(r.source, r.target): (r.n_shared, r.share) for r in found.itertuples()} == expected
    assert found["share"].is_monotonic_decreasing
    assert "--drop-shared-spikes" in shared_spike_notes(found)[0]


def test_dropping_keeps_one_copy_in_the_first_unit():
    before = crowded()
    after = drop_shared_spikes(before)
    seen = {}
    for tetrode, old, new in zip(TETRODES, before.spikes, after.spikes, strict=True):
        earlier = seen.setdefault(tetrode, set()) if tetrode else set()
        assert set(new) == set(old) - earlier
        earlier |= set(old)
    assert shared_spike_notes(find_shared_spikes(after, min_share=0)) == []


def test_without_tetrodes_nothing_is_dropped_and_a_note_says_so():
    recording = Recording.from_arrays([[1.0, 2.0], [1.0, 2.0]])
    assert find_shared_spikes(recording).empty
    assert "tetrodes are unknown" in drop_shared_spikes(recording).notes[-1]


def test_flekken_has_ten_pairs_to_warn_of(data_dir):
    recording = read_recording(data_dir / "spikes" / "flekken")
    assert len(find_shared_spikes(recording)) == 10
    assert len(find_shared_spikes(recording, min_share=0)) == 31


def test_copies_a_few_samples_apart_are_found_across_groups_and_dropped():
    rng = np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 100, size)) for size in (900, 900, 5000, 5000)]
    trains[1] = np.sort(np.r_[trains[1], trains[0][::3] + rng.integers(1, 6, 300) / 30_000])
    recording = Recording.from_arrays(trains, tetrodes=[1, 2, 1, 2])
    found = find_shared_spikes(recording)
    assert found[["source", "target"]].to_numpy().tolist() == [["0", "1"]]
    assert abs(found["n_shared"][0] - 300) < 15
    assert "groups may be wrong" in shared_spike_notes(found, has_tetrodes=True)[0]
    after = drop_shared_spikes(recording)
    assert find_shared_spikes(after).empty
    assert abs(len(after.spikes[1]) - 900) < 20


def test_chance_coincidences_on_a_coarse_clock_are_not_shared_spikes():
    rng = np.random.default_rng(0)
    for step, chance in ((0.001, 0.08), (1 / 30, 0.2)):
        trains = [np.flatnonzero(row) * step for row in rng.random((3, 20_000)) < chance]
        assert find_shared_spikes(Recording.from_arrays(trains, tetrodes=[1, 1, 1])).empty
