"""Folders of tables, as people save them."""

import numpy as np
import pytest

from msbio._readers.read import read_recording
from mscore._base.errors import InputError

SPIKES = "unit,time_s\n10,0.5\n2,1.25\n2,0.25\n10,2\n"
POSITION = "time_s,x,y\n" + "".join(f"{i / 10},{5 + i},{50 - i}\n" for i in range(21))


@pytest.fixture
def folder(tmp_path):
    def write(encoding="utf-8", **tables):
        for name, text in {"spikes": SPIKES, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding)
        return tmp_path

    return write


def trains(recording):
    return dict(zip(recording.labels, map(list, recording.spikes), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        SPIKES,
        "Cluster ID;Time (s)\r\n10;0,5\r\n2;1,25\r\n2;0,25\r\n10;2\r\n",
        "time_ms\tneuron\n500\t10\n1250\t2\n250\t2\n2000\t10\n",
        "Rat 7\n\nunit,Time [µs]\n10,500000\n2,1250000\n2,250000\n10,2000000\n",
        "unit,t\n10.0,0.5\n2.000000e+00,1.25\n2,0.25\n10,2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spellings_of_one_spike_table(folder, text, encoding):
    recording = read_recording(folder(encoding, spikes=text))
    assert list(trains(recording).items()) == [("2", [0.25, 1.25]), ("10", [0.5, 2])]


def test_units_give_labels_order_and_silent_units(folder):
    units = "unit,label,Tetrode,cell type,depth\n10,007,1,grid,1.5\n3,NA,,,2\n"
    recording = read_recording(folder(units=units))
    assert trains(recording) == {"007": [0.5, 2], "NA": [], "2": [0.25, 1.25]}
    assert recording.units.loc["007", ["tetrode", "cell_type", "depth"]].tolist() == [
        1,
        "grid",
        1.5,
    ]
    assert "1 unit with spikes but no row" in recording.notes[0]


def test_a_category_typed_in_two_ways_is_one(folder):
    units = "unit,CELL TYPE\n2,grid\n10,Grid.\n3,grid\n"
    recording = read_recording(folder(units=units))
    assert recording.units.to_dict("list") == {"cell_type": ["grid"] * 3}
    assert "read 'Grid.' as 'grid'" in recording.notes[0]


def test_spikes_may_name_units_by_label(folder):
    path = folder(spikes="unit,t\nb,1\na,2\n", units="unit,label,tetrode\n1,a,4\n2,b,5\n")
    recording = read_recording(path)
    assert trains(recording) == {"a": [2], "b": [1]}
    assert recording.units["tetrode"].tolist() == [4, 5]


def test_cluster_numbers_that_restart_on_each_tetrode_stay_apart(folder):
    spikes = "tetrode,cluster,time\n1,1,0.1\n2,1,0.2\n1,2,0.3\n"
    assert trains(read_recording(folder(spikes=spikes))) == {
        "1:1": [0.1],
        "1:2": [0.3],
        "2:1": [0.2],
    }
    units = "tetrode,cluster,cell_type\n2,1,grid\n1,1,place\n1,2,\n"
    recording = read_recording(folder(spikes=spikes, units=units))
    assert trains(recording.select(where="cell_type=grid")) == {"2:1": [0.2]}


def test_position_and_epochs(folder):
    position = "t_ms,X (cm),Y (cm),x2,y2\n" + "".join(
        f"{100 * i},{5 + i},{50 - i},{i + 9},{i + 3}\n" for i in range(21)
    )
    path = folder(position=position, epochs="name,start_ms,stop_ms\nrun,500,1500\n")
    recording = read_recording(path)
    assert recording.position.at(np.array([0.25])).tolist() == [[7.5, 47.5]]
    assert recording.position.unit == "cm"
    assert recording.select(epoch="run").valid.tolist() == [[0.5, 1.5]]
    second_led = read_recording(path / "spikes.csv", position_series="x2,y2").position
    assert second_led.coordinates[0].tolist() == [9, 3]


def test_trials_are_an_epoch_and_their_columns_conditions(folder):
    recording = read_recording(folder(trials="start,end,side\n0.5,1,left\n1.5,2,right\n"))
    assert recording.select(epoch="trials").duration == 1
    assert recording.conditions["trials.side"]["label"].tolist() == ["left", "right"]


def test_sample_counts_need_their_rate(folder):
    path = folder(spikes="unit,sample\n1,300\n2,60000\n", position=POSITION)
    with pytest.raises(InputError, match=r"To use 'sample'.*--sampling-rate"):
        read_recording(path)
    assert trains(read_recording(path, sampling_rate=30_000)) == {"1": [0.01], "2": [2]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"spikes": SPIKES + "2,soon\n"}, "spikes.csv, line 6, column 'time_s': 'soon'"),
        ({"spikes": SPIKES + ",3\n"}, "line 6, column 'unit': the cell is empty"),
        ({"spikes": "unit,when\n1,2\n"}, "no column named 'time_s'.*'when'"),
        ({"spikes": "unit,time_s\n"}, "spikes.csv"),
        ({"spikes": "unit,time_s\n1,3\n2,3\n"}, "No time is left"),
        ({"units": "unit,tetrode\n2,1\n2,3\n"}, "line 3, column 'unit': unit 2 is listed twice"),
        ({"units": "unit,tetrode\na,1\nb,3\n"}, "lists units a, b, but the spikes are from 2, 10"),
        ({"position": "time,u,v\n0,1,2\n"}, "no column named 'x'.*--position-series"),
        ({"position": POSITION, "tracking": POSITION}, "more than one position table"),
        ({"epochs": "start,stop\n2,1\n"}, "line 2.*stops before it starts"),
    ],
)
def test_bad_tables_are_refused_by_place(folder, tables, message):
    with pytest.raises(InputError, match=message):
        read_recording(folder(**tables))


def test_what_is_no_recording_is_refused(tmp_path):
    (tmp_path / "notes.doc").touch()
    for source, message in [
        (tmp_path, "No recording was found.*notes.doc.*Neuroscope"),
        (tmp_path / "rat.nwb", "does not exist"),
        ("https://example.invalid/rat.nwb", "only local files"),
        (7, "cannot be made from int"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording(source)
