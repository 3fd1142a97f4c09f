"""Selecting time and units."""

import numpy as np
import pytest

from msbio._data.recording import Recording
from mscore._base.errors import InputError


@pytest.fixture(scope="module")
def recording():
    """Walks at 2 per second for 50 s, then runs at 20."""
    times = np.arange(5001) / 50
    return Recording.from_arrays(
        {"a": np.arange(0, 100, 0.1), "b": np.arange(0, 100, 1.0), "c": [], 4: [50.0]},
        units={"tetrode": [1, 1, 2, None], "quality": ["good", "MUA", "good", None]},
        position=(times, 5 + np.interp(times, [0, 50, 100], [0, 100, 1100])),
        epochs={"run": [(10, 20), (60, 90)], "sleep": (20, 30)},
    )


@pytest.mark.parametrize(
    ("selection", "valid"),
    [
        ({}, [[0, 100]]),
        ({"epoch": "run"}, [[10, 20], [60, 90]]),
        ({"epoch": ["run", "sleep"], "stop": 70}, [[10, 30], [60, 70]]),
        ({"start": 0, "stop": 5}, [[0, 5]]),
        ({"intervals": [(90, 200), (1, 2)]}, [[1, 2], [90, 100]]),
        ({"min_speed": 11}, [[50, 100]]),
        ({"max_speed": 11, "epoch": "run"}, [[10, 20]]),
    ],
)
def test_time_is_selected(recording, selection, valid):
    np.testing.assert_allclose(recording.select(**selection).valid, valid)


def test_notes_count_what_was_left_out(recording):
    chosen = recording.select(epoch="run", units=["a", 4])
    assert chosen.notes[-2:] == (
        "Selected epoch run: 40 s kept, 60 s left out.",
        "Selected 2 of 4 units, leaving out b, c.",
    )
    assert [len(train) for train in chosen.spikes] == [1000, 1]


@pytest.mark.parametrize(
    ("where", "labels"),
    [
        ("quality=good", "ac"),
        ("quality == 'mua'", "b"),
        ("tetrode!=2", "ab4"),
        ("tetrode=1.0,2", "abc"),
        (["rate_hz>0.5", "Tetrode<=1"], "ab"),
        ({"quality": ["good", "mua"], "tetrode": 1}, "ab"),
    ],
)
def test_units_are_filtered_on_any_column(recording, where, labels):
    assert "".join(recording.select(where=where).labels) == labels


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"epoch": "rest"}, "no epoch 'rest'. The epochs are run, sleep"),
        ({"start": 200}, "from 200 s leaves nothing.*0.0 to 100.0 s"),
        ({"start": 5, "stop": 2}, "stop must be a finite number above 5"),
        ({"intervals": [1, 2, 3]}, r"\(start, stop\) pairs"),
        ({"min_speed": 50}, "leaves nothing.*the top 20"),
        ({"units": ["z"]}, "No unit is labelled z. The labels are a, b, c, 4"),
        ({"where": "depth>3"}, "no column 'depth'. Their columns are n_spikes, rate_hz"),
        ({"where": "quality=great"}, "No unit has quality=great.*good, MUA"),
        ({"where": "quality>good"}, "needs one number"),
        ({"where": "good"}, "not understood"),
        ({"where": ["tetrode=2", "quality=mua"]}, "all the conditions at once"),
    ],
)
def test_a_bad_selection_says_what_there_is(recording, selection, message):
    with pytest.raises(InputError, match=message):
        recording.select(**selection)


def test_a_paused_recording_is_pointed_out_and_can_be_cut():
    rng = np.random.default_rng(0)
    spikes = [rng.uniform(0, 200, 2000) for _ in range(5)]
    assert not any("No unit fires" in note for note in Recording.from_arrays(spikes).notes)
    paused = Recording.from_arrays([train + 300 * (train > 100) for train in spikes])
    assert "No unit fires for 300 s of the 500 s" in paused.notes[-1]
    assert paused.select(max_silence=4).duration == pytest.approx(200, abs=0.2)
    with pytest.raises(InputError, match="needs position"):
        paused.select(min_speed=1)
