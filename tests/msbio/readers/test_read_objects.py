"""Pairs, padded matrices, binned activity, and the objects of Neo, pynapple and SpikeInterface."""

import struct
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse

from msbio._data.binning import bin_recording
from msbio._data.recording import Recording
from msbio._readers.read import read_recording
from mscore._base.errors import InputError
from mscore._base.notes import has_note

RNG = np.random.default_rng(0)
TRAINS = [np.sort(RNG.uniform(300, 400, n)) for n in (120, 299, 300)]
ORDER = np.argsort(np.concatenate(TRAINS))
TIMES, CLUSTERS = np.concatenate(TRAINS)[ORDER], np.repeat([2, 5, 11], [120, 299, 300])[ORDER]
COUNTS = RNG.poisson(0.5, (4, 600))
EVENTS = RNG.exponential(40, (4, 600)) * (RNG.random((4, 600)) < 0.05)
FLUORESCENCE = 300 + signal.lfilter([1], [1, -0.9], EVENTS + RNG.normal(size=(4, 600)))


def holds(recording, trains=TRAINS):
    pairs = zip(recording.spikes, trains, strict=True)
    return all(len(a) == len(b) and np.allclose(a, b, rtol=0, atol=1e-4) for a, b in pairs)


@pytest.mark.parametrize(
    "pair",
    [
        (TIMES, CLUSTERS),
        [CLUSTERS.astype(float), TIMES[:, None]],
        np.c_[TIMES, CLUSTERS],
        np.vstack([TIMES, CLUSTERS]),
        {"amps": TIMES, "clusters": CLUSTERS, "times": TIMES},
        np.rec.fromarrays([TIMES, CLUSTERS], names="time,unit"),
        (pd.to_timedelta(TIMES, "s"), CLUSTERS),
        (np.r_[TIMES, 400], np.r_[CLUSTERS, -1]),
    ],
)
def test_a_time_and_a_cluster_for_each_spike(pair):
    recording = read_recording(pair)
    assert recording.labels == ("2", "5", "11")
    assert holds(recording)


@pytest.mark.parametrize("filler", [0, -1, np.nan, 9999])
@pytest.mark.parametrize("arrange", [np.array, np.transpose, np.sort, list])
def test_padding_is_no_spike(filler, arrange):
    trains = [*TRAINS, TRAINS[0][:40], np.empty(0)]
    padded = np.array([np.r_[train, [filler] * (300 - len(train))] for train in trains])
    recording = read_recording(arrange(padded))
    assert holds(recording, trains)
    assert has_note(recording.notes, "padding")


def test_files_of_arrays_and_a_column_for_each_unit(tmp_path):
    np.savez(archive := tmp_path / "a.npz", times=TIMES, ids=CLUSTERS, weights=np.eye(3))
    columns = pd.DataFrame(dict(zip("abc", map(pd.Series, TRAINS), strict=True)))
    columns.to_csv(table := tmp_path / "a.csv")
    cells = np.array(TRAINS, object)[None]
    assert all(holds(read_recording(form)) for form in (archive, table, columns.fillna(0), cells))
    np.savez(archive, cells=cells)
    with pytest.raises(InputError, match="pickled objects, which are never loaded"):
        read_recording(archive)


def test_two_padded_rows_of_samples_are_no_pair():
    rows = np.array([np.rint(1e4 * TRAINS[2]), np.r_[np.rint(1e4 * TRAINS[0]), [0] * 180]])
    assert holds(read_recording(rows, sampling_rate=1e4), [TRAINS[2], TRAINS[0]])


@pytest.mark.parametrize(
    "activity",
    [COUNTS, EVENTS, FLUORESCENCE, RNG.normal(size=(4, 600)), RNG.poisson(60, (4, 600))],
    ids=["counts", "deconvolved", "fluorescence", "noise", "large counts"],
)
def test_activity_is_never_taken_for_spike_times(activity):
    forms = [
        activity,
        activity.T,
        activity[:2],
        activity[:2].T,
        list(activity),
        dict(enumerate(activity)),
    ]
    for form in [*forms, pd.DataFrame(activity.T), sparse.csr_array(activity)]:
        with pytest.raises(InputError, match=r"Recording\.from_binned"):
            read_recording(form)


def bins(recording):
    return bin_recording(recording, bin_ms=1000 * recording.resolution).samples().values.T


@pytest.mark.parametrize("activity", [COUNTS, EVENTS], ids=["counts", "deconvolved"])
def test_each_frame_becomes_one_bin(activity):
    jittered = 7.3 + np.arange(600) / 29.97 + np.random.default_rng(1).normal(0, 0.002, 600)
    paused = jittered + 1.234 * (np.arange(600) // 100)
    for recording in [
        Recording.from_binned(activity, rate=29.97),
        Recording.from_binned(activity.T, rate=29.97),
        Recording.from_binned(sparse.csr_array(activity), times=jittered),
        Recording.from_binned(pd.DataFrame(activity.T, paused)),
    ]:
        assert recording.resolution == pytest.approx(1 / 29.97, rel=1e-2)
        np.testing.assert_array_equal(bins(recording), np.where(activity > 0, 1, -1))
    assert np.abs(recording.spikes[0] - paused[activity[0] > 0]).max() < 1 / 29.97


def test_frames_of_nan_are_unobserved_and_fluorescence_needs_a_threshold():
    with pytest.raises(InputError, match="activity_threshold="):
        Recording.from_binned(FLUORESCENCE, rate=30)
    activity = FLUORESCENCE.copy()
    activity[1, :50] = np.nan
    recording = Recording.from_binned(activity, rate=30, activity_threshold=340, tetrodes=[1] * 4)
    np.testing.assert_array_equal(bins(recording), np.nan_to_num(np.sign(activity - 340)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "rate= in Hz, or their times="),
        ({"times": np.arange(5)}, "600 frames and 5 times"),
        ({"times": np.arange(600) * 33.3}, "Give them in seconds"),
        ({"times": np.arange(600) % 300 / 30}, "Frame 301 is at 0, after 9.96"),
        ({"rate": 0}, "rate must be"),
    ],
)
def test_frames_need_a_clock(options, message):
    with pytest.raises(InputError, match=message):
        Recording.from_binned(COUNTS, **options)


def test_files_of_binned_activity(tmp_path):
    (plane := tmp_path / "plane0").mkdir()
    np.save(plane / "spks.npy", EVENTS.astype(np.float32))
    np.save(plane / "iscell.npy", [[1, 0.9], [0, 0.1], [1, 0.8], [1, 0.7]])
    frame = pd.DataFrame(EVENTS[[0, 2, 3]].T, columns=["a", "b", "c"])
    frame.assign(time_s=np.arange(600) / 30).to_csv(tmp_path / "calcium.csv")
    for source in (tmp_path, plane / "spks.npy", tmp_path / "calcium.csv"):
        with pytest.raises(InputError, match="--frame-rate"):
            read_recording(source)
        recording = read_recording(source, frame_rate=30)
        np.testing.assert_array_equal(bins(recording) > 0, EVENTS[[0, 2, 3]] > 0)
    assert recording.labels == ("a", "b", "c")
    pd.DataFrame(COUNTS.T).to_csv(path := tmp_path / "numbered.csv")
    np.testing.assert_array_equal(bins(read_recording(path, frame_rate=30)) > 0, COUNTS > 0)
    frame.assign(time_ms=5000 + np.arange(600) * 40, remark="seen").to_csv(path, index=False)
    np.testing.assert_allclose(read_recording(path, frame_rate=25).valid, [[5, 29]])


def test_trials_and_head_direction_from_arrays():
    trials = pd.DataFrame({"start": [350, 310], "end": [360, 320], "image": [7.0, np.nan]})
    degrees = (np.arange(300.0, 400), np.arange(100) * 3.0)
    recording = Recording.from_arrays(TRAINS, trials=trials, head_direction=degrees)
    assert recording.trials.to_numpy().tolist() == [[310, 320], [350, 360]]
    assert recording.conditions["trials.image"]["label"].dtype == "Int64"
    np.testing.assert_allclose(recording.heading([330.1, 500]), [np.pi / 2, np.nan])


def test_pynapple_supports_series_and_counts():
    nap = pytest.importorskip("pynapple")
    own = nap.Ts(TRAINS[1], time_support=nap.IntervalSet(300, 350))
    recording = read_recording({"whole": nap.Ts(TRAINS[0]), "lost": own})
    assert [time.tolist() for time in recording.observed] == [[[-np.inf, np.inf]], [[300, 350]]]
    group = nap.TsGroup(
        {unit: nap.Ts(train) for unit, train in enumerate(TRAINS)},
        time_support=nap.IntervalSet(300, 400),
        metadata={"group": [0, 0, 1]},
    )
    assert read_recording(group).units["tetrode"].tolist() == [0, 0, 1]
    assert holds(read_recording(group.to_tsd()))
    counts = group.count(0.05)
    for source in (counts, counts[:, 0], dict(enumerate([counts[:, 0], counts[:, 1]]))):
        with pytest.raises(InputError, match="from_binned"):
            read_recording(source)
    np.testing.assert_array_equal(bins(Recording.from_binned(counts)) > 0, counts.values.T > 0)


@pytest.mark.parametrize(("unit", "factor"), [("s", 1), ("ms", 1e3), ("min", 1 / 60)])
def test_neo_trains_carry_their_unit_span_and_annotations(unit, factor):
    neo = pytest.importorskip("neo")

    def segment(shift):
        made = neo.Segment()
        for number, train in enumerate(TRAINS):
            start, stop = np.array([299 + shift, 401 + shift + number]) * factor
            times = (train + shift) * factor
            made.spiketrains.append(
                neo.SpikeTrain(times, stop, unit, t_start=start, name=f"n{number}", tetrode=number)
            )
        return made

    for source in (segment(0), segment(0).spiketrains, list(segment(0).spiketrains)):
        recording = read_recording(source)
        assert holds(recording)
        assert recording.units["tetrode"].to_dict() == {"n0": 0, "n1": 1, "n2": 2}
        np.testing.assert_allclose(recording.observed, [[[299, 401 + n]] for n in range(3)])
    imaged = neo.AnalogSignal(EVENTS.T, "dimensionless", sampling_period=source[0].t_start / 2990)
    with pytest.raises(InputError, match="from_binned"):
        read_recording(imaged)
    np.testing.assert_array_equal(bins(Recording.from_binned(imaged)) > 0, EVENTS > 0)
    block = neo.Block()
    block.segments.extend([segment(0), segment(500)])
    np.testing.assert_allclose(read_recording(block).valid, [[299, 403], [799, 903]])
    block.segments.append(segment(0))
    with pytest.raises(InputError, match="start their clock again"):
        read_recording(block)


def test_a_spikeinterface_sorting(tmp_path):
    core = pytest.importorskip("spikeinterface.core")
    samples = {f"u{n}": np.rint(train * 30_000).astype(int) for n, train in enumerate(TRAINS)}
    sorting = core.NumpySorting.from_unit_dict([samples], 30_000.0)
    core.NpzSortingExtractor.write_sorting(sorting, tmp_path / "sorting.npz")
    with pytest.raises(InputError, match="read_npz_sorting"):
        read_recording(tmp_path / "sorting.npz")
    assert holds(read_recording(core.read_npz_sorting(tmp_path / "sorting.npz")))
    sorting.set_property("group", [0, 0, 1])
    sorting.set_property("locations", np.zeros((3, 2)))
    for source in (sorting, SimpleNamespace(sorting=sorting)):
        recording = read_recording(source)
        assert holds(recording)
        assert recording.units["tetrode"].to_dict() == {"u0": 0, "u1": 0, "u2": 1}
        assert recording.resolution == 1 / 30_000
    assert holds(read_recording(sorting, sampling_rate=30_000))
    assert holds(read_recording(sorting.to_spike_vector(), sampling_rate=30_000))
    with pytest.raises(InputError, match="select_segment_sorting"):
        read_recording(twice := core.append_sortings([sorting, sorting]))
    assert holds(read_recording(core.select_segment_sorting(twice, 0)))


def test_neo_reads_a_neuroexplorer_file(tmp_path, monkeypatch):
    pytest.importorskip("neo")
    named = dict(zip(["sig001a", "sig001b", "sig002a", "sig002i"], [*TRAINS, TIMES], strict=True))
    head = struct.pack("<4si256sdiii", b"NEX1", 104, b"", 4e4, 0, 16_000_000, 4).ljust(544, b"\0")
    data = b""
    for name, train in named.items():
        place = 544 + 4 * 208 + len(data)
        head += struct.pack("<ii64sii", 0, 100, name.encode(), place, len(train)).ljust(208, b"\0")
        data += np.rint(train * 4e4).astype("<i4").tobytes()
    (path := tmp_path / "session.nex").write_bytes(head + data)
    recording = read_recording(path)
    assert holds(recording)
    assert recording.units["tetrode"].to_dict() == {"sig001a": 1, "sig001b": 1, "sig002a": 2}
    for size in (100, len(head) + 600):
        path.write_bytes((head + data)[:size])
        with pytest.raises(InputError, match=r"session\.nex cannot be read"):
            read_recording(path)
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(InputError, match=r"isingselect\[spikes\]"):
        read_recording(path)


def test_quantities_keep_their_own_unit_everywhere():
    neo, pq = pytest.importorskip("neo"), pytest.importorskip("quantities")
    assert holds(read_recording((TIMES * 1e3 * pq.ms, CLUSTERS)))
    path = np.sin(np.arange(2500)[:, None] / [70, 90])
    recording = Recording.from_arrays(
        [train * 1e3 * pq.ms for train in TRAINS],
        position=neo.AnalogSignal(path, "cm", sampling_period=40 * pq.ms, t_start=3e5 * pq.ms),
        valid=(5.5 * pq.min, 390 * pq.s),
        trials=[[3.4e5, 3.5e5]] * pq.ms,
    )
    assert recording.valid.tolist() == [[330, 390]]
    assert recording.trials.to_numpy().tolist() == [[340, 350]]
    np.testing.assert_allclose(recording.position.coordinates, path)
    assert holds(read_recording([train * 1e3 * pq.ms for train in TRAINS], time_unit="ms"))


def test_a_table_with_a_train_in_each_row():
    groups = [SimpleNamespace(name=name) for name in "aab"]
    heard = [[[300, 400]], [], [[300, 350]]]
    columns = {"spike_times": TRAINS, "electrode_group": groups, "obs_intervals": heard}
    recording = read_recording(pd.DataFrame(columns, [4, 7, 9]))
    assert holds(recording)
    assert recording.units["tetrode"].to_dict() == {"4": "a", "7": "a", "9": "b"}
    assert recording.observed[2].tolist() == [[300, 350]]


def test_a_row_for_each_unit_and_bin_is_not_a_row_for_each_spike():
    counts = pd.DataFrame(COUNTS.T).assign(time=np.arange(600) / 10)
    long = counts.melt("time", var_name="unit", value_name="count")
    with pytest.raises(InputError, match=r"Pivot it.*from_binned"):
        read_recording(long)
    wide = long.pivot(index="time", columns="unit", values="count")
    np.testing.assert_array_equal(bins(Recording.from_binned(wide)) > 0, COUNTS > 0)


def test_a_frames_length_given_as_the_rate_is_doubted():
    assert has_note(Recording.from_binned(COUNTS, rate=1 / 30).notes, "long_frames")
    assert not has_note(Recording.from_binned(COUNTS, rate=2).notes, "long_frames")
