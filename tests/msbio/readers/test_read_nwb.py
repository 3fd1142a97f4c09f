"""NWB files built with pynwb itself, in the layouts that laboratories use."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import CompassDirection, EyeTracking, Position, SpatialSeries
from pynwb.ecephys import ElectricalSeries
from pynwb.misc import Units

from msbio._data.binning import bin_recording
from msbio._data.recording import Recording
from msbio._output.nwb_write import write_nwb
from msbio._readers.read import read_recording
from mscore._base.errors import InputError

TIMES = np.arange(1001) / 50
PATH = 60 + 50 * np.column_stack([np.sin(0.31 * TIMES), np.sin(0.23 * TIMES + 1)])
TRAINS = [np.arange(0, 20, step) for step in (0.05, 0.07, 0.11)]


def session(**columns):
    """Tetrodes tt0 and tt1 with electrode ids 100 to 107, and three units with ``columns``."""
    nwb = NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    device = nwb.create_device(name="drive")
    nwb.add_electrode_column("bundle", "bundle")
    for number in range(2):
        group = nwb.create_electrode_group(f"tt{number}", "tetrode", "CA1", device)
        for wire in range(4 * number, 4 * number + 4):
            nwb.add_electrode(id=100 + wire, group=group, location=f"CA{number}", bundle=wire // 2)
    if "electrode_group" in columns:
        columns["electrode_group"] = [nwb.electrode_groups[g] for g in columns["electrode_group"]]
    for name, values in columns.items():
        if name not in ("id", "electrodes", "electrode_group", "obs_intervals", "waveform_mean"):
            nwb.add_unit_column(name, name, index=isinstance(values[0], list))
    for unit, train in enumerate(TRAINS):
        nwb.add_unit(spike_times=train, **{name: values[unit] for name, values in columns.items()})
    return nwb


def series(name="position", data=PATH, **settings):
    clock = {} if {"rate", "timestamps"} & settings.keys() else {"timestamps": TIMES}
    return SpatialSeries(name=name, data=data, reference_frame="corner", **clock, **settings)


def with_behavior(*containers):
    nwb = session()
    nwb.create_processing_module("behavior", "behavior").add(list(containers))
    return nwb


@pytest.fixture
def saved(tmp_path):
    def save(nwb):
        with NWBHDF5IO(tmp_path / "session.nwb", "w") as io:
            io.write(nwb)
        return tmp_path / "session.nwb"

    return save


@pytest.mark.parametrize(
    "columns",
    [
        {"electrode_group": ["tt1", "tt0", "tt1"]},
        {"electrodes": [[4, 5, 6, 7], [0], [3, 4, 5]]},
        {"peak_channel_id": [104, 100, 107]},
        {"peak_channel": [4, 0, 7]},
        {"electrodes": [list(range(8))] * 3, "max_channel": [4, 0, 7]},
        {"Tetrode": [b"tt1", b"tt0", b"tt1"], "electrode_group": ["tt0"] * 3},
        {"shank": ["tt1", "tt0", "tt1"], "electrode_group": ["tt0"] * 3},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_tetrodes_are_found_on_disk_and_in_memory(saved, columns):
    nwb = session(**columns)
    for recording in (read_recording(nwb), read_recording(saved(nwb))):
        assert recording.units["tetrode"].tolist() == ["tt1", "tt0", "tt1"]
        assert all(map(np.array_equal, recording.spikes, TRAINS))


def test_electrodes_need_not_be_ragged(saved):
    path = saved(session(electrodes=[[4], [0], [7]]))
    with h5py.File(path, "r+") as file:
        del file["units/electrodes_index"]
    assert read_recording(path).units["tetrode"].tolist() == ["tt1", "tt0", "tt1"]


def test_the_user_names_a_column_of_the_units_or_of_the_electrodes():
    nwb = session(electrodes=[[0], [2], [3]], wire=[7, 7, 9])
    assert read_recording(nwb, tetrode_column="wire").units["tetrode"].tolist() == [7, 7, 9]
    assert read_recording(nwb, tetrode_column="bundle").units["tetrode"].tolist() == [0, 1, 1]
    with pytest.raises(InputError, match=r"no column 'probe'. Their columns are wire"):
        read_recording(nwb, tetrode_column="probe")


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ({"id": [5, 9, 2]}, ("5", "9", "2")),
        ({"id": [1, 1, 2]}, ("1#1", "1#2", "2")),
        ({"unit_name": ["Zürich".encode(), b"b", b""]}, ("Zürich", "b", "2")),
        ({"label": ["good", "mua", "noise"]}, ("0", "1", "2")),
    ],
)
def test_labels(saved, columns, labels):
    assert read_recording(saved(session(**columns))).labels == labels


def test_unit_columns_are_kept_and_can_be_filtered(saved):
    nwb = session(
        cell_type=[b"grid", b"", b"grid"],
        quality=["good", "noise", "good"],
        tags=[["a", "b"], ["c"], ["d"]],
        snr=[1.5, 2.5, 3.5],
    )
    recording = read_recording(saved(nwb))
    assert recording.units["tags"].tolist() == ["a,b", "c", "d"]
    assert recording.select(where=["cell_type=grid", "snr>2"]).labels == ("2",)
    assert any("1 unit marked noise: 1." in note for note in recording.notes)


def test_voltage_waveforms_and_per_spike_values_are_never_read(saved, monkeypatch):
    nwb = session(
        waveform_mean=np.zeros((3, 40)), spike_amplitudes=[list(train) for train in TRAINS]
    )
    wires = nwb.create_electrode_table_region([0, 1], "wires")
    nwb.add_acquisition(
        ElectricalSeries(name="voltage", data=np.zeros((900, 2)), electrodes=wires, rate=3e4)
    )
    path, touched, get = saved(nwb), set(), h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda d, *a, **k: touched.add(d.name) or get(d, *a, **k)
    )
    read_recording(path)
    with pytest.raises(InputError, match="'voltage' is not a position"):
        read_recording(path, position_series="voltage")
    assert "/units/spike_times" in touched
    assert not touched & {
        "/acquisition/voltage/data",
        "/units/waveform_mean",
        "/units/spike_amplitudes",
    }


def test_units_in_a_processing_module(saved):
    nwb = NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    with pytest.raises(InputError, match="no table of units with spike_times"):
        read_recording(nwb)
    module = nwb.create_processing_module("ecephys", "sorting")
    for name, n_units in (("curated", 2), ("raw", 3)):
        module.add(units := Units(name=name))
        for train in TRAINS[:n_units]:
            units.add_unit(spike_times=train)
    path = saved(nwb)
    assert "ecephys/curated was read" in read_recording(path).notes[0]
    assert read_recording(path, units_table="raw").n_units == 3
    with pytest.raises(InputError, match="Name one of ecephys/curated, ecephys/raw"):
        read_recording(path, units_table="best")


def test_rate_conversion_and_offset_apply_after_markers_are_found(saved):
    pixels = np.round(PATH).astype(np.int16)
    pixels[300:320] = -1
    nwb = session()
    nwb.add_acquisition(
        series(data=pixels, rate=50.0, starting_time=2.0, conversion=0.5, offset=-9.0)
    )
    position = read_recording(saved(nwb)).position
    np.testing.assert_allclose(position.times, TIMES + 2)
    np.testing.assert_allclose(position.coordinates, np.where(pixels < 0, np.nan, pixels / 2 - 9))


@pytest.mark.filterwarnings("ignore:SpatialSeries")
@pytest.mark.parametrize("columns", [0, [0], [0, 1], [0, 1, 0], [0, 1, 1, 0]])
def test_one_to_four_columns(columns):
    recording = read_recording(
        with_behavior(Position(spatial_series=series(data=PATH[:, columns])))
    )
    n_axes = min(np.size(columns), 2)
    np.testing.assert_array_equal(recording.position.coordinates, PATH[:, :n_axes])
    assert bin_recording(recording).shape == (20,) * n_axes


def test_the_likeliest_series_is_used_and_the_user_may_choose(saved):
    head = series("head")
    linear = series("along_track", PATH[:, 0], timestamps=head)
    nwb = with_behavior(
        CompassDirection(spatial_series=series("a", PATH / 20)),
        EyeTracking(spatial_series=series("b")),
        Position(spatial_series=[linear, head, series("c", unit="radians")]),
    )
    nwb.add_acquisition(series("camera"))
    path = saved(nwb)
    assert any(
        note.startswith(
            "Position is behavior/Position/head, not behavior/Position/along_track, camera."
        )
        for note in read_recording(path).notes
    )
    assert read_recording(path, position_series="along_track").position.n_dimensions == 1
    with pytest.raises(InputError, match=r"called 'tail'. Name one of .*behavior/Position/head"):
        read_recording(path, position_series="tail")
    with pytest.raises(InputError, match="cannot be joined"):
        nwb.add_acquisition(series("late", timestamps=TIMES + 1))
        read_recording(nwb, position_series="camera,late")


def test_a_compass_is_no_position_but_a_plain_series_can_be_chosen():
    plain = TimeSeries(name="pos", data=PATH, unit="cm", timestamps=TIMES)
    nwb = with_behavior(CompassDirection(spatial_series=series("azimuth")), plain)
    recording = read_recording(nwb)
    assert recording.position is None
    assert "behavior/CompassDirection/azimuth, behavior/pos" in recording.notes[0]
    assert read_recording(nwb, position_series="pos").position.unit == "cm"


def test_series_are_joined_as_axes_or_in_time():
    axes = [series("x", PATH[:, 0]), series("y", PATH[:, 1]), series("z", PATH[:, 0] / 9)]
    position = read_recording(with_behavior(Position(spatial_series=axes))).position
    np.testing.assert_array_equal(position.coordinates, PATH)
    runs = [
        series(name, PATH[rows], timestamps=TIMES[rows])
        for name, rows in (("run1", slice(251)), ("run2", slice(500, None)))
    ]
    nwb = with_behavior(Position(spatial_series=runs))
    assert read_recording(nwb, position_series="run2,run1").valid.tolist() == [[0, 5], [10, 20]]


def test_observed_invalid_and_named_times(saved):
    nwb = session(obs_intervals=[[[0.0, 18.0]], [[0.0, 4.0], [10.0, 18.0]], [[1.0, 18.0]]])
    nwb.add_invalid_time_interval(start_time=12.0, stop_time=13.0)
    nwb.add_epoch(0.0, 5.0, ["sleep"])
    nwb.add_epoch(5.0, 20.0, ["run", "maze"])
    nwb.add_trial(2.0, 3.0)
    nwb.add_trial(6.0, np.nan)
    recording = read_recording(saved(nwb))
    assert recording.valid.tolist() == [[0, 12], [13, 18]]
    assert (bin_recording(recording).samples().values == 0).sum(axis=0).tolist() == [0, 600, 100]
    assert recording.select(epoch="maze").duration == 12
    assert recording.select(epoch="trials").duration == 1


def test_trial_columns_and_heading_are_conditions(saved):
    heading = series("heading", PATH[:, 0], conversion=2.0)
    nwb = with_behavior(CompassDirection(spatial_series=heading))
    nwb.add_trial_column("outcome", "outcome")
    for start, outcome in enumerate(["hit", "miss"]):
        nwb.add_trial(float(start), start + 0.5, outcome=outcome, timeseries=[heading])
    for source in (nwb, saved(nwb)):
        conditions = read_recording(source).conditions
        assert set(conditions) == {"trials.outcome", "head_direction"}
        assert conditions["trials.outcome"].values.tolist() == [[0, 0.5, "hit"], [1, 1.5, "miss"]]
        assert conditions["head_direction"].loc[1.0] == 2 * PATH[50, 0]


def test_an_open_file_stays_open_and_a_closed_one_is_refused(saved):
    with NWBHDF5IO(saved(session()), "r") as io:
        nwb = io.read()
        assert read_recording(nwb).n_units == 3
        assert len(nwb.units["spike_times"][0]) == len(TRAINS[0])
    with pytest.raises(InputError, match="has been closed"):
        read_recording(nwb)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:50_000], r"is truncated: it has 50,000 of its [\d,]+ bytes"),
        (lambda data: data[:20], "is truncated or damaged"),
        (lambda data: b"", "is empty"),
        (lambda data: data[:3000].ljust(len(data), b"\0"), "damaged"),
        (lambda data: b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (lambda data: b"hello", r"is not an NWB \(HDF5\) file"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(saved, damage, message):
    path = saved(session())
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"session.nwb.*{message}"):
        read_recording(path)


def test_other_hdf5_files_are_told_from_nwb(tmp_path):
    h5py.File(path := tmp_path / "a.h5", "w").close()
    with pytest.raises(InputError, match="HDF5 but not NWB"):
        read_recording(path)
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.5"
    with pytest.raises(InputError, match=r"NWB 1.0.5, the first generation"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "options", "n_units", "shape"),
    [
        ("pynapple_A8604-211122", {}, 3, (1,)),
        ("dandi000009_anm00239123", {}, 4, (1,)),
        ("spiketutorial_spatial_data", {"time_unit": "ms"}, 23, (20,)),
    ],
)
def test_real_files_are_read(data_dir, name, options, n_units, shape):
    recording = read_recording(data_dir / "nwb" / f"{name}.nwb", **options)
    assert len(set(recording.labels)) == recording.units["tetrode"].count() == n_units
    assert bin_recording(recording).shape == shape


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("allen_aibs", "counts 987,786 values, and spike_times holds 10"),
        ("matnwb_ecephys_tutorial_2.0b", "NWB 2.0b, a pre-release schema"),
        ("spiketutorial_spatial_data", "look like milliseconds.*--time-unit ms"),
    ],
)
def test_real_files_are_refused_with_their_cause(data_dir, name, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(data_dir / "nwb" / f"{name}.nwb")


def warnings(recording):
    return [note.code for note in recording.notes if note.level == "warning"]


def replace_dataset(path, name, values):
    with h5py.File(path, "r+") as file:
        attributes = dict(file[name].attrs)
        del file[name]
        file[name] = values
        file[name].attrs.update(attributes)


def test_bad_series_are_skipped_and_named_unless_they_are_needed(saved):
    wheel = TimeSeries(name="wheel", data=PATH[:, 0], unit="cm/s", timestamps=TIMES)
    nwb = with_behavior(Position(spatial_series=series()), wheel)
    nwb.add_acquisition(TimeSeries(name="licks", data=PATH[:, 0], unit="V", timestamps=TIMES))
    path = saved(nwb)
    replace_dataset(path, "processing/behavior/wheel/timestamps", np.zeros((2, 1001)))
    with h5py.File(path, "r+") as file:
        del file["acquisition/licks/timestamps"]
    recording = read_recording(path)
    assert all(map(np.array_equal, recording.spikes, TRAINS))
    np.testing.assert_array_equal(recording.position.coordinates, PATH)
    skipped = [note.split(",")[0] for note in recording.notes if note.code == "skipped_series"]
    assert skipped == ["Skipped acquisition/licks", "Skipped processing/behavior/wheel"]
    replace_dataset(path, "processing/behavior/Position/position/timestamps", np.zeros((2, 1001)))
    with pytest.raises(InputError, match=r"Position/position is not valid.*--ignore-position"):
        read_recording(path)
    assert read_recording(path, ignore_position=True).n_units == 3


@pytest.mark.filterwarnings("ignore:.*experimental")
def test_enumerated_columns_give_their_words(saved):
    nwb = NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    nwb.add_unit_column("quality", "quality", enum=True)
    nwb.add_trial_column("side", "side", enum=True)
    for start, (train, quality) in enumerate(zip(TRAINS, ["mua", "good", "mua"], strict=True)):
        nwb.add_unit(spike_times=train, quality=quality)
        nwb.add_trial(float(start), start + 0.5, side="RLL"[start])
    for recording in (read_recording(nwb), read_recording(saved(nwb))):
        assert recording.units["quality"].tolist() == ["mua", "good", "mua"]
        assert recording.conditions["trials.side"]["label"].tolist() == ["R", "L", "L"]


@pytest.mark.parametrize(
    ("name", "is_a_place"),
    [
        *[(name, True) for name in ("rectangle_arena", "TriangleMaze", "wide_angle_camera")],
        *[(name, True) for name in ("bidirectional_track", "high_speed_cam", "head_position")],
        *[(name, False) for name in ("HeadDirection", "eye_position", "velocity", "pupil_center")],
    ],
)
def test_position_goes_by_type_and_whole_words(name, is_a_place):
    recording = read_recording(with_behavior(Position(spatial_series=series(name))))
    assert (recording.position is not None) == is_a_place


@pytest.mark.filterwarnings("ignore:SpatialSeries")
@pytest.mark.parametrize(
    "columns",
    [
        [np.nan, np.nan, *PATH.T],
        [0, 0, *PATH.T],
        [*np.where(TIMES < 2, PATH.T + 1, -1), *PATH.T],
        [TIMES, *PATH.T],
        [TIMES * 1e3, *PATH.T, np.nan],
        [*PATH.T, np.arange(1001)],
        [PATH[:, 0], np.cos(TIMES), PATH[:, 1]],
    ],
)
def test_the_columns_that_hold_position_are_used(columns):
    data = np.column_stack(np.broadcast_arrays(*columns))
    recording = read_recording(with_behavior(Position(spatial_series=series(data=data))))
    np.testing.assert_array_equal(recording.position.coordinates, PATH)
    assert recording.heading(TIMES) is None or np.isnan(recording.heading(TIMES)).mean() > 0.8


@pytest.mark.filterwarnings("ignore:SpatialSeries")
def test_two_leds_give_head_direction():
    data = np.c_[PATH, PATH - 3 * np.c_[np.cos(TIMES / 4), np.sin(TIMES / 4)]]
    recording = read_recording(with_behavior(Position(spatial_series=series(data=data))))
    np.testing.assert_allclose(recording.heading(TIMES[1:]), TIMES[1:] / 4)


@pytest.mark.filterwarnings("ignore:.*rate")
def test_a_period_stored_as_the_rate_has_one_remedy_that_keeps_the_start():
    clock = {"rate": 0.02, "starting_time": 5.0}
    nwb = with_behavior(
        Position(spatial_series=series(data=PATH[:500], **clock)),
        CompassDirection(spatial_series=series("heading", PATH[:500, 0], **clock)),
    )
    with pytest.raises(InputError, match=r"Use position_rate=50 \(--position-rate 50\)\.$"):
        read_recording(nwb)
    recording = read_recording(nwb, position_rate=50)
    np.testing.assert_allclose(recording.position.times, 5 + TIMES[:500])
    np.testing.assert_allclose(recording.conditions["head_direction"].index, 5 + TIMES[:500])


def test_tagged_invalid_times_are_named_and_can_be_kept(saved):
    nwb = session()
    nwb.add_invalid_time_interval(start_time=2.0, stop_time=12.0, tags=["Probe", "probeF"])
    nwb.add_invalid_time_interval(start_time=15.0, stop_time=16.0, tags=["stimulus"])
    assert any("tagged Probe, probeF, stimulus" in note for note in read_recording(nwb).notes)
    kept = [read_recording(nwb, keep_invalid=tags).duration for tags in (None, "probeF", "all")]
    assert kept == pytest.approx([8.95, 18.95, 19.95])
    with pytest.raises(InputError, match="No invalid time is tagged probeA"):
        read_recording(nwb, keep_invalid="probeA")


@pytest.mark.parametrize("stated", [0.05, 30_000.0])
def test_the_stated_resolution_is_kept_and_written(stated, tmp_path):
    nwb = NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    nwb.units = Units(name="units", resolution=stated)
    nwb.add_unit(spike_times=TRAINS[0])
    write_nwb(read_recording(nwb), tmp_path / "copy.nwb")
    assert read_recording(tmp_path / "copy.nwb").resolution == min(stated, 1 / stated)


@pytest.mark.parametrize(
    "pattern",
    ["t{}c{}", "TT0{}_SS_0{}", "rat5_tetrode {} unit {}", "shank{}_cluster{}", "Sc{}_{}.t"],
)
def test_the_tetrode_inside_a_name(pattern):
    names = [pattern.format(*numbers) for numbers in ((1, 1), (1, 2), (3, 1))]
    nwb = session(unit_name=names, electrode_group=["tt0"] * 3)
    for options in ({}, {"tetrode_column": "unit_name"}):
        recording = read_recording(nwb, **options)
        assert recording.units["tetrode"].to_dict() == dict(zip(names, [1, 1, 3], strict=True))


@pytest.mark.parametrize(
    ("groups", "doubted"),
    [([0, 1, 2, 3] * 3, True), ([2, 3, 5, 2, 4, 2, 3], True), ([0, 0, 1, 1, 2, 2], False)],
)
def test_groups_that_count_clusters_are_doubted(groups, doubted):
    recording = Recording.from_arrays([[0.1, 1.0]] * len(groups), units={"shank_id": groups})
    assert warnings(recording) == ["doubtful_tetrodes"] * doubted


def test_real_recordings_get_no_warning(data_dir):
    names = ["nwb/pynapple_A8604-211122.nwb", "nwb/dandi000009_anm00239123.nwb", "spikes/flekken"]
    assert not [code for name in names for code in warnings(read_recording(data_dir / name))]
