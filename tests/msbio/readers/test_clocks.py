"""Spike and tracking times that would be misread, and the times that each remedy gives."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from msbio._data.binning import bin_numbers
from msbio._data.recording import Recording
from msbio._readers.read import read_recording
from mscore._base.errors import InputError
from mscore._base.notes import has_note

TIMES = np.arange(5001) / 50
PATH = 60 + 50 * np.column_stack([np.sin(0.31 * TIMES), np.sin(0.23 * TIMES + 1)])


def poisson(rates=(5, 5, 5, 5), start=0, stop=100):
    rng = np.random.default_rng(0)
    return [np.sort(rng.uniform(start, stop, int(rate * (stop - start)))) for rate in rates]


def warnings(recording):
    return [note.code for note in recording.notes if note.level == "warning"]


def remedies(error):
    """The keywords with a value that each sentence of a message offers, but the last resort."""
    sentences = str(error.value).partition("If they really are")[0].split(". ")
    offers = [re.findall(r"(\w+)=('\w+'|[\d.]+)", sentence) for sentence in sentences]
    return [{name: ast.literal_eval(value) for name, value in offer} for offer in offers if offer]


@pytest.fixture
def table(tmp_path):
    def write(trains):
        units = np.repeat(np.arange(len(trains)), list(map(len, trains)))
        frame = pd.DataFrame({"unit": units, "time": np.concatenate(trains)})
        frame.to_csv(tmp_path / "spikes.csv", index=False)
        return tmp_path

    return write


@pytest.mark.parametrize(("n_reset", "at"), [(4, 50), (1, 50), (4, 15), (2, 85)])
def test_a_clock_that_restarts_is_refused_in_files_and_warned_of_in_arrays(table, n_reset, at):
    trains = poisson()
    trains[:n_reset] = [np.where(train > at, train - at, train) for train in trains[:n_reset]]
    with pytest.raises(InputError, match=rf"run backwards in {n_reset} units? \(0.*--sort-spikes"):
        read_recording(table(trains))
    assert warnings(read_recording(trains)) == ["times_run_backwards"]
    forced = read_recording(table(trains), sort_spikes=True)
    np.testing.assert_allclose(forced.spikes[0], np.sort(trains[0]))


def test_times_within_trials_are_refused(table):
    rng = np.random.default_rng(0)
    trials = [np.sort(rng.uniform(-2, 2, (60, n)), axis=1).ravel() for n in (8, 2, 1, 1)]
    for source in (trials, table(trials)):
        with pytest.raises(InputError, match="each trial had its own clock"):
            read_recording(source)
    assert warnings(read_recording(table(trials[2:]))) == ["times_run_backwards"]
    by_time = pd.DataFrame({"unit": 1, "trial": np.arange(480) // 8, "time": trials[0]})
    with pytest.raises(InputError, match="values of 'trial' overlap"):
        read_recording(by_time.sort_values("time"))
    starts = 5.0 * np.arange(60)
    assert not warnings(read_recording(by_time.assign(time=trials[0] + starts.repeat(8))))
    sorted_away = Recording.from_arrays([np.sort(trials[0])], trials=np.c_[starts, starts + 4])
    assert warnings(sorted_away) == ["trials_off_clock", "too_fast"]


@pytest.mark.parametrize(
    "disorder",
    [
        lambda train, rng: rng.permutation(train),
        lambda train, rng: train[::-1],
        lambda train, rng: np.roll(train, 200),
        lambda train, rng: train + rng.uniform(-0.25, 0.25, len(train)),
    ],
    ids=["shuffled", "newest first", "rotated", "jittered"],
)
def test_harmless_disorder_is_sorted(table, disorder):
    trains = [disorder(train, np.random.default_rng(1)) for train in poisson()]
    for source in (trains, np.array(trains), table(trains)):
        recording = read_recording(source)
        np.testing.assert_allclose(recording.spikes, np.sort(trains))
        assert not warnings(recording)


def test_a_merged_unit_is_named_and_sorted(table):
    first, second, *others = poisson()
    recording = read_recording(table([np.r_[first, second], *others]))
    assert has_note(recording.notes, "merged_units")
    assert not warnings(recording)


@pytest.mark.parametrize("dtype", ["int32", "uint32", "int64", "uint64"])
def test_a_counter_that_overflows_is_carried_on(dtype):
    samples = np.linspace(1, 5e9, 4000).astype(np.int64)
    stored = samples.astype(np.uint32 if dtype == "uint32" else np.int32).astype(dtype)
    recording = read_recording((stored, np.arange(4000) % 2), sampling_rate=30_000)
    np.testing.assert_allclose(recording.spikes[1], samples[1::2] / 30_000)
    assert has_note(recording.notes, "counter_overflow")


def test_an_overflow_that_was_converted_to_seconds_is_refused():
    wrapped = np.linspace(1, 2.4e9, 4000).astype(np.int64).astype(np.int32) / 30_000
    with pytest.raises(InputError, match="32-bit count of samples overflows"):
        read_recording([wrapped, wrapped[::2]])


def test_a_long_sparse_recording_has_no_overflow_and_no_pause():
    trains = [np.rint(train * 30_000).astype(int) for train in poisson([0.02] * 4, stop=140_000)]
    pair = np.concatenate(trains), np.arange(4).repeat(len(trains[0]))
    recording = read_recording(pair, sampling_rate=30_000)
    np.testing.assert_allclose(recording.spikes, np.array(trains) / 30_000)
    assert not warnings(recording)


@pytest.mark.parametrize(
    ("factor", "rates", "position"),
    [
        (1e3, (3, 3, 3, 260), None),
        (1e3, (1, 2, 400), (TIMES, PATH)),
        (1e6, (1, 5), None),
        (1e6, (20, 150), (TIMES, PATH)),
    ],
)
def test_the_unit_that_is_offered_gives_the_right_times(factor, rates, position):
    trains = poisson(rates)
    stored = [train * factor for train in trains]
    with pytest.raises(InputError, match="look like") as error:
        Recording.from_arrays(stored, position=position)
    (options,) = remedies(error)
    recording = Recording.from_arrays(stored, position=position, **options)
    np.testing.assert_allclose(recording.spikes[0], trains[0])
    assert position is None or recording.position.times[-1] == 100


def test_sample_counts_are_not_offered_milliseconds():
    with pytest.raises(InputError, match="look like sample counts") as error:
        read_recording([np.rint(train * 30_000) for train in poisson()])
    assert not remedies(error)


@pytest.mark.parametrize("factor", [1e3, 1e6])
def test_the_trackings_unit_that_is_offered_gives_the_right_times(factor):
    with pytest.raises(InputError, match="tracking times look like") as error:
        Recording.from_arrays(poisson(), position=(TIMES * factor, PATH))
    (options,) = remedies(error)
    recording = Recording.from_arrays(
        poisson(), position=(TIMES * factor, PATH), head_direction=(TIMES, PATH[:, 0]), **options
    )
    np.testing.assert_allclose(recording.position.times, TIMES)
    np.testing.assert_allclose(recording.conditions["head_direction"].index, TIMES)


@pytest.mark.parametrize("options", [{"time_unit": "ms"}, {"sampling_rate": 30_000}])
def test_seconds_are_not_divided_again(options):
    with pytest.raises(InputError, match="in seconds already") as error:
        read_recording(poisson(), **options)
    assert read_recording(poisson(), **remedies(error)[0]).duration > 99


@pytest.mark.parametrize(
    ("options", "factor"), [({"time_unit": "ms"}, 1e3), ({"sampling_rate": 3e4}, 3e4)]
)
@pytest.mark.parametrize("in_seconds", [True, False])
def test_intervals_are_read_in_the_unit_that_fits_the_spikes(options, factor, in_seconds):
    trials = np.array([[10.0, 20], [80, 90]])
    recording = Recording.from_arrays(
        [train * factor for train in poisson()],
        trials=trials * (1 if in_seconds else factor),
        valid=np.array([0, 100]) * (1 if in_seconds else factor),
        **options,
    )
    np.testing.assert_allclose(recording.trials, trials)
    assert recording.duration == pytest.approx(100)


@pytest.mark.parametrize("widened", [False, True])
def test_single_precision_keeps_each_spike_in_its_bin(widened):
    stored = (np.arange(1, 200_001) / 100).astype(np.float32)
    recording = read_recording([stored.astype(float) if widened else stored])
    assert (bin_numbers(recording.spikes[0], 10) == np.arange(1, 200_001)).all()
    assert recording.resolution == 2.0**-13
    assert not warnings(recording)


def test_single_precision_too_coarse_for_bins_is_warned_of():
    late = [train.astype(np.float32) for train in poisson(start=70_000, stop=70_100)]
    recording = read_recording(late)
    assert recording.resolution == 2.0**-7
    assert warnings(recording) == ["single_precision"]


def test_exact_binary_fractions_are_not_single_precision():
    recording = read_recording([np.rint(16 * t) / 16 for t in poisson(start=9000, stop=9100)])
    assert (recording.resolution, warnings(recording)) == (None, [])


def test_times_that_lost_all_precision_are_refused():
    with pytest.raises(InputError, match="only repeat a value or two"):
        read_recording([(train + 1.7e9).astype(np.float32) for train in poisson(stop=30)])


def test_minutes_are_doubted_unless_the_header_states_them():
    trains = poisson([3] * 4, stop=600)
    assert warnings(read_recording([train / 60 for train in trains])) == ["too_fast"]
    stated = read_recording(pd.DataFrame({"unit": 1, "Time (min)": trains[0] / 60}))
    np.testing.assert_allclose(stated.spikes[0], trains[0])
    assert not warnings(stated)
    fast_but_refractory = [np.cumsum(0.002 + np.diff(train) / 100) for train in trains]
    assert not warnings(read_recording(fast_but_refractory))


def test_slow_units_in_seconds_are_read():
    assert warnings(read_recording(poisson([0.02] * 4, stop=3600))) == ["too_slow"]
    assert not warnings(read_recording(poisson([0.1, 0.1, 0.15, 0.6], stop=30_000)))
    times = np.arange(0, 12_000, 0.2)
    filmed = Recording.from_arrays(
        poisson([0.02] * 4, stop=12_000), position=(times, np.sin(times / 9))
    )
    assert not warnings(filmed)
    assert filmed.duration == pytest.approx(12_000, rel=0.01)


def test_tracking_in_seconds_tells_samples_from_milliseconds():
    with pytest.raises(InputError, match="look like sample counts:"):
        Recording.from_arrays([train * 30_000 for train in poisson()], position=(TIMES, PATH))


def test_rows_grouped_by_condition_are_on_one_clock(tmp_path):
    (times,) = poisson([5])
    rows = pd.DataFrame({"unit": 1, "time": times, "trial": times // 4, "odour": times // 4 % 3})
    rows.sort_values(["odour", "time"]).to_csv(tmp_path / "spikes.csv", index=False)
    recording = read_recording(tmp_path)
    np.testing.assert_allclose(recording.spikes[0], times)
    assert not warnings(recording)


def test_trial_numbers_may_restart_but_their_clock_may_not(tmp_path):
    (times,) = poisson([5])
    rows = pd.DataFrame({"unit": 1, "time": times, "trial": times % 25 // 5})
    assert not warnings(read_recording(rows))
    rows.assign(time=times % 25).to_csv(tmp_path / "spikes.csv", index=False)
    with pytest.raises(InputError, match="run backwards"):
        read_recording(tmp_path)
    with pytest.raises(InputError, match="values of 'trial' overlap"):
        read_recording(rows.assign(trial=times // 50, time=times % 50).sort_values("time"))


@pytest.mark.parametrize("rate", [30, 1 / 30_000])
def test_a_rate_in_kilohertz_or_a_period_is_doubted(rate):
    samples = [np.rint(train * 30_000) for train in poisson(stop=200)]
    assert warnings(read_recording(samples, sampling_rate=rate)) == ["too_slow"]


@pytest.mark.parametrize("start", [0, 5])
def test_the_first_tick_of_a_coarse_clock_is_no_padding(start):
    trains = [np.floor(train) for train in poisson([15, 15], start)]
    np.testing.assert_array_equal(read_recording(trains).spikes, trains)


def test_times_long_before_zero_are_no_overflow():
    times = np.linspace(-1.5e9, 1.5e9, 4000).astype(np.int64)
    recording = read_recording((times, np.arange(4000) % 2), time_unit="us")
    np.testing.assert_allclose(recording.spikes[0], times[::2] / 1e6)


def test_a_few_trials_in_another_unit_are_doubted():
    trials = 1000 * np.arange(0, 100, 10).reshape(-1, 2)
    assert warnings(Recording.from_arrays(poisson(), trials=trials)) == ["trials_off_clock"]
