"""Lost tracking goes and is counted; honest tracking stays."""

import numpy as np
import pytest

from msbio._data.binning import bin_recording
from msbio._data.recording import Recording
from msbio._readers.read import read_recording
from mscore._base.errors import InputError

TIMES = np.arange(20_000) / 50
SPIKES = [np.arange(0.001, 400, 0.1)] * 2


def path(times=TIMES):
    """A smooth tour of the square from 10 to 110."""
    return 60 + 50 * np.column_stack([np.sin(0.31 * times), np.sin(0.23 * times + 1)])


def read(places, times=TIMES, **options):
    return Recording.from_arrays(SPIKES, position=(times, places), **options)


def lost_rows(recording):
    return np.flatnonzero(np.isnan(recording.position.coordinates[:, 0])).tolist()


def notes(recording):
    return " ".join(recording.notes)


@pytest.mark.parametrize("marker", [np.nan, np.inf, 1e300, -1, 0, -999, 1023, (np.nan, 50)])
@pytest.mark.parametrize("scale", [1, 0.01])
def test_markers_are_lost_and_do_not_stretch_the_grid(marker, scale):
    places = path() * scale
    rows = [*range(30), 500, *range(4000, 4400), *range(19_990, 20_000)]
    places[rows] = marker
    recording = read(places)
    assert lost_rows(recording) == rows
    assert "441 of 20,000 samples" in notes(recording)
    binned = bin_recording(recording)
    assert np.array(binned.edges)[:, [0, -1]] / scale == pytest.approx(
        np.array([[10, 110]] * 2), abs=0.01
    )
    # Nothing is interpolated between the last good sample and the next.
    assert not ((binned.starts + 0.01 > TIMES[3999] + 1e-9) & (binned.starts < TIMES[4400])).any()


@pytest.mark.parametrize("marker", [-1, 0, -999])
def test_frequent_dropouts_are_all_found(marker):
    places = path()
    dropped = np.random.default_rng(0).random(len(places)) < 0.1
    places[dropped] = marker
    assert lost_rows(read(places)) == np.flatnonzero(dropped).tolist()


def test_a_marker_in_one_coordinate_is_enough():
    places = path()
    places[1000:1200, 1] = -1
    assert lost_rows(read(places)) == list(range(1000, 1200))


def test_a_flickering_reflection_outside_the_arena_is_lost():
    places = path()
    places[700:710] = 400 + np.random.default_rng(0).normal(0, 0.1, (10, 2))
    assert lost_rows(read(places)) == list(range(700, 710))


def test_patchy_tracking_keeps_its_patches():
    places = path()
    hidden = (np.arange(len(places)) % 100 >= 20) & (TIMES > 2)
    places[hidden] = np.nan
    assert lost_rows(read(places)) == np.flatnonzero(hidden).tolist()


def test_a_path_through_the_origin_keeps_it_and_loses_only_the_dropout():
    diagonal = np.round(40 * np.sin(0.3 * TIMES))
    places = np.column_stack([diagonal, diagonal])
    assert (diagonal == 0).any()
    assert (diagonal == -1).any()
    assert lost_rows(read(places)) == []
    places[260:270] = 0
    assert lost_rows(read(places)) == list(range(260, 270))


def resting(start, stop):
    """Times on the tour for an animal that stands still in between."""
    return TIMES - np.clip(TIMES - start, 0, stop - start)


HONEST = {
    "integer pixels": np.round(path()),
    "negative coordinates": np.round(path() - 80),
    "a rest of 90 s": np.round(path(resting(100, 190))),
    "pressed into the corner at the origin": np.clip(path() - 30, 0, None),
    "a 1D track that rests at 0": np.clip(100 * np.sin(0.05 * TIMES), 0, None),
    "a virtual track that teleports to 0": np.clip(20 * (TIMES % 16 - 3), 0, 200),
    "mostly asleep": path(resting(5, 395)) + np.random.default_rng(0).normal(0, 1e-3, (20_000, 2)),
    "coarse, slow sampling": path(np.floor(TIMES / 2) * 2),
}


@pytest.mark.parametrize("name", HONEST)
def test_honest_tracking_is_kept_whole(name):
    recording = read(HONEST[name])
    assert lost_rows(recording) == []
    assert recording.duration == pytest.approx(TIMES[-1])


def test_a_long_rest_is_pointed_out_and_can_be_declared_stuck():
    places = path(resting(100, 190))
    assert "100.0 to 190.0 s, which was kept as rest" in notes(read(places))
    assert read(places, max_still=60).duration == pytest.approx(310, abs=0.1)


@pytest.mark.parametrize("columns", [slice(None), 0])
def test_a_tracker_that_freezes_and_catches_up_is_stuck(columns):
    places = path()[:, columns]
    places[5000:5750] = places[5000]
    assert lost_rows(read(places)) == list(range(5000, 5750))
    assert "stuck (100.0 to 115.0 s)" in notes(read(places))
    assert lost_rows(read(places, max_still=np.inf)) == []


def test_a_gap_is_left_out_but_dropped_frames_are_bridged():
    kept = np.ones(len(TIMES), bool)
    kept[[100, 200, 201, 202, 203]] = False
    kept[5001:5500] = False
    recording = read(path()[kept], TIMES[kept])
    assert recording.valid.tolist() == [[0, 100], [110, TIMES[-1]]]
    assert "1 gap longer than 0.5 s" in notes(recording)
    assert len(read(path()[kept], TIMES[kept], max_gap=11).valid) == 1


def test_rows_are_sorted_and_repeated_times_dropped():
    order = np.random.default_rng(0).permutation(np.r_[np.arange(len(TIMES)), 7, 8])
    recording = read(path()[order], TIMES[order])
    np.testing.assert_array_equal(recording.position.coordinates, path())
    assert "2 tracking samples with a missing or repeated time" in notes(recording)


def test_extra_and_constant_columns_are_set_aside():
    assert "a second LED" in notes(read(np.hstack([path(), path() + 3])))
    flat = read(np.column_stack([np.zeros(len(TIMES)), path()[:, 0]]))
    assert bin_recording(flat).shape == (20,)
    assert "The x coordinate is missing or never changes" in notes(flat)


@pytest.mark.parametrize(
    ("times", "places", "message"),
    [
        (TIMES, path() * np.nan, "None of the tracking can be used.*--ignore-position"),
        (TIMES, path() * 0 - 1, "None of the tracking can be used"),
        (TIMES, path() * 0 + 7, "None of the tracking can be used.*stuck"),
        (TIMES, path()[1:], r"shape \(19999, 2\) and 20,000 times"),
        (TIMES[:1], path()[:1], "1 distinct time"),
        (TIMES % 250.01, path(), "clock goes back from 250 to 0.01 s at sample 12,502"),
        (TIMES + 1000, path(), "do not overlap.*--position-offset.*--ignore-position"),
        (TIMES * 1000, path(), "look like milliseconds.*--position-time-unit ms"),
    ],
)
def test_unusable_tracking_is_refused_with_a_remedy(times, places, message):
    with pytest.raises(InputError, match=message):
        read(places, times)
    assert read(places, times, ignore_position=True).position is None


def test_the_remedies_for_another_clock_work():
    for times, options in [
        (TIMES + 1000, {"position_offset": -1000}),
        (TIMES * 1000, {"position_time_unit": "ms"}),
        (TIMES * 50, {"position_rate": 50}),
    ]:
        np.testing.assert_allclose(read(path(), times, **options).position.times, TIMES, atol=1e-9)


def test_tracking_beyond_the_spikes_is_not_silence():
    recording = read(path(), TIMES + 300)
    assert recording.duration == pytest.approx(100, abs=0.2)
    assert "share only 99.9 s" in notes(recording)


def test_the_w_maze_keeps_its_two_runs(data_dir):
    recording = read_recording(data_dir / "spikes" / "wmaze")
    for start, stop in [(98, 1188), (2214, 3423)]:
        assert recording.select(start=start, stop=stop).duration > 0.98 * (stop - start)
    assert recording.duration < 1188 - 97 + 3423 - 2213
    assert bin_recording(recording).edges[1][-1] < 420  # the tracker glides to y = 479 and sticks
