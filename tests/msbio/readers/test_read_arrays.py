"""Arrays, pandas and pynapple objects, and the check that times are seconds."""

import numpy as np
import pandas as pd
import pytest

from msbio._data.recording import Recording
from msbio._readers.read import read_recording
from mscore._base.errors import InputError

TIMES = np.arange(5001) / 50
PATH = 60 + 50 * np.column_stack([np.sin(0.31 * TIMES), np.sin(0.23 * TIMES + 1)])


def poisson(rate, duration=100, n_units=3):
    rng = np.random.default_rng(0)
    return [np.sort(rng.uniform(0, duration, int(rate * duration))) for _ in range(n_units)]


def test_the_callers_arrays_are_sorted_in_a_copy_and_nan_is_counted():
    train = np.array([3.0, np.nan, 1.0])
    recording = Recording.from_arrays({"a": train, "b": [2]}, time_unit="ms")
    assert recording.spikes[0].tolist() == [0.001, 0.003]
    assert train[0] == 3
    assert any("1 spike time" in note and "from a" in note for note in recording.notes)


def test_unit_columns_are_matched_by_label_or_else_by_order():
    spikes = {2: [1.0], 1: [2.0]}
    for units, expected in [
        (pd.DataFrame({"tetrode": [7, 8]}, index=[1, 2]), [8, 7]),
        (pd.DataFrame({"tetrode": [7, 8]}), [7, 8]),
        ({"tetrode": {1: 7, 2: 8}}, [8, 7]),
    ]:
        assert Recording.from_arrays(spikes, units=units).units["tetrode"].tolist() == expected
    named = pd.DataFrame({"tetrode": [7, 8]}, index=["a", "b"])
    assert Recording.from_arrays([[1.0], [2.0]], units=named).labels == ("a", "b")


def test_data_frames():
    recording = Recording.from_arrays(
        pd.DataFrame({"unit": [2, 1, 2], "time": [1.0, 50.0, 99.0]}),
        position=pd.DataFrame(PATH[:, ::-1], TIMES, ["y", "x"]),
    )
    assert [train.tolist() for train in recording.spikes] == [[50], [1, 99]]
    np.testing.assert_array_equal(recording.position.coordinates, PATH)


def test_pynapple_objects():
    nap = pytest.importorskip("pynapple")
    support = nap.IntervalSet([0, 60], [40, 100])
    group = nap.TsGroup(
        {3 * unit: nap.Ts(train) for unit, train in enumerate(poisson(5))},
        time_support=support,
        metadata={"tetrode": [1, 1, 2]},
    )
    assert read_recording(group).units["tetrode"].to_dict() == {"0": 1, "3": 1, "6": 2}
    frame = nap.TsdFrame(TIMES, PATH[:, ::-1], columns=["y", "x"])
    recording = Recording.from_arrays(
        group,
        position=frame.restrict(nap.IntervalSet([0, 10.1], [10, 100])),
        epochs={"run": nap.IntervalSet(30, 70)},
    )
    assert recording.valid.tolist() == [[0, 10], [10.1, 40], [60, 100]]
    assert recording.position.coordinates[0].tolist() == PATH[0].tolist()
    assert recording.select(epoch="run").duration == 20
    line = Recording.from_arrays(group, position=nap.Tsd(TIMES, PATH[:, 0]))
    assert line.position.n_dimensions == 1


@pytest.mark.parametrize("rate", [1, 10, 80])
def test_milliseconds_are_refused_and_the_remedy_works(rate):
    spikes = [train * 1000 for train in poisson(rate)]
    with pytest.raises(
        InputError, match=r"like milliseconds.*--time-unit ms.*position-time-unit s"
    ):
        Recording.from_arrays(spikes, position=(TIMES, PATH))
    with pytest.raises(InputError, match=r"seconds already.*--position-time-unit s"):
        Recording.from_arrays(spikes, position=(TIMES, PATH), time_unit="ms")
    for times, unit, epoch in [(TIMES, "s", (0, 10)), (TIMES * 1000, None, (0, 10_000))]:
        recording = Recording.from_arrays(
            spikes,
            position=(times, PATH),
            epochs={"a": epoch},
            time_unit="ms",
            position_time_unit=unit,
        )
        assert (recording.duration, recording.select(epoch="a").duration) == (100, 10)


def test_sample_counts_are_refused_and_the_remedy_works():
    spikes = [np.round(train * 30_000).astype(int) for train in poisson(5)]
    with pytest.raises(InputError, match=r"sample counts.*--sampling-rate"):
        Recording.from_arrays(spikes)
    assert Recording.from_arrays(spikes, sampling_rate=30_000).duration == pytest.approx(100, abs=1)


def test_long_slow_or_late_recordings_are_not_taken_for_milliseconds():
    day = poisson(0.5, duration=86_400)
    bursty = [np.r_[train, train + 0.005, train + 0.01] for train in poisson(0.01, duration=9000)]
    late = [train + 1.7e9 for train in poisson(5)]
    for spikes, duration in [(day, 86_400), (bursty, 9000), (late, 100)]:
        assert Recording.from_arrays(spikes).duration == pytest.approx(duration, rel=0.02)


@pytest.mark.parametrize(
    ("spikes", "options", "message"),
    [
        ([], {}, "no spikes, in 0 units"),
        ([[], []], {}, "no spikes, in 2 units"),
        ([0.1, 0.2], {}, "one 1D array of spike times per unit"),
        ([["a"]], {}, "unit 0 must be numbers"),
        (np.eye(20), {}, "look binned already.*mscore.infer"),
        ([[1], [2]], {"tetrodes": [1]}, "tetrodes has 1 value for 2 units"),
        ([[1], [2]], {"tetrodes": {"x": 1}}, "No key of tetrodes"),
        ([[1], [2]], {"position": PATH}, r"a pair \(times, coordinates\)"),
        ([[1], [2]], {"position": {"time": TIMES, "xy": PATH}}, "one value for each frame"),
        (np.empty((0, 1), object), {}, "no spikes, in 0 units"),
        ([[1], [2]], {"valid": (3, 1)}, "start before stop"),
        ([[1], [2]], {"epochs": [(1, 2)]}, "epochs must be a dict"),
        ([[1], [2]], {"time_unit": "min"}, "time_unit must be one of"),
        ([[1], [2]], {"time_unit": "s", "sampling_rate": 5}, "not both"),
    ],
)
def test_bad_arrays_are_refused(spikes, options, message):
    with pytest.raises(InputError, match=message):
        Recording.from_arrays(spikes, **options)


def test_a_recording_shows_itself_with_labels_as_text():
    recording = Recording.from_arrays({"<img src=x>": [0.5, 2], "b": [1]}, tetrodes=[1, 1])
    assert repr(recording) == (
        "<Recording: 2 units on 1 tetrode, 3 spikes, 2 s valid, no position; 1 note>"
    )
    assert "&lt;img src=x&gt;" in recording._repr_html_()
