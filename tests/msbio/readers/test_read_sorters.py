"""Phy, Kilosort and Neuroscope folders."""

import numpy as np
import pytest

from msbio._readers.read import read_recording
from mscore._base.errors import InputError


def trains(recording):
    return dict(zip(recording.labels, map(list, recording.spikes), strict=True))


@pytest.fixture
def phy(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.arange(1, 7, dtype=np.uint64)[:, None] * 15_000)
    np.save(tmp_path / "spike_templates.npy", np.array([[0], [1], [2], [0], [1], [3]], np.uint32))
    np.save(tmp_path / "spike_clusters.npy", np.array([0, 12, 2, 0, 12, 3], np.int32))
    (tmp_path / "params.py").write_text(
        "dat_path = 'C:\\Users\\a.dat'\nsample_rate = 30000. # Hz\n"
    )
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n2\tnoise\n12\tgood\n")
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tmua\n1\tmua\n2\tgood\n")
    return tmp_path


def test_curation_overrides_kilosort_and_noise_is_left_out(phy):
    recording = read_recording(phy)
    assert trains(recording) == {"0": [0.5, 2], "3": [3], "12": [1, 2.5]}
    assert recording.units["quality"].tolist() == ["mua", "unsorted", "good"]
    assert recording.notes[0] == "Left out 1 cluster marked as noise: 2."
    assert recording.select(where="quality=good").labels == ("12",)


def test_uncurated_output_and_shanks_from_templates(phy):
    for name in ("spike_clusters.npy", "cluster_KSLabel.tsv"):
        (phy / name).unlink()
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n")
    templates = np.zeros((4, 10, 3), np.float32)
    templates[range(4), 5, [2, 0, 1, 2]] = -1
    np.save(phy / "templates.npy", templates)
    np.save(phy / "channel_shanks.npy", np.array([0.0, 0.0, 1.0]))
    (phy / "position.csv").write_text("t,x\n" + "".join(f"{i / 10},{i + 1}\n" for i in range(31)))
    recording = read_recording(phy / "params.py")
    assert recording.units["tetrode"].to_dict() == {"0": 1, "1": 0, "2": 0, "3": 1}
    assert recording.position.n_dimensions == 1


def test_params_is_parsed_and_never_run(phy):
    (phy / "params.py").write_text(f"sample_rate = open({str(phy / 'ran')!r}, 'w') and 3e4\n")
    with pytest.raises(InputError, match=r"no plain, positive number.*--sampling-rate"):
        read_recording(phy)
    assert not (phy / "ran").exists()
    assert read_recording(phy, sampling_rate=15_000).spikes[0].tolist() == [1, 4]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([0, "a"], object), "pickled objects, which are never loaded"),
        (np.zeros(5, int), "6 spike times but cluster numbers for 5"),
        (np.zeros((3, 2), int), r"shape \(3, 2\)"),
        (np.full(6, 2), "every cluster is marked as noise"),
    ],
)
def test_bad_arrays_are_refused(phy, array, message):
    np.save(phy / "spike_clusters.npy", array)
    with pytest.raises(InputError, match=message):
        read_recording(phy)


@pytest.mark.parametrize("size", [0, 30, 140])
def test_a_cut_array_is_refused(phy, size):
    (phy / "spike_times.npy").write_bytes((phy / "spike_times.npy").read_bytes()[:size])
    with pytest.raises(InputError, match=r"spike_times.npy is not a whole array"):
        read_recording(phy)


@pytest.fixture
def neuroscope(tmp_path):
    rows = [f"{10 + i}\t{200 - i}\t{12 + i}\t{199 - i}\n" for i in range(100)]
    rows[40:45] = ["-1\t-1\t-1\t-1\n"] * 5
    files = {
        "xml": "<parameters><acquisitionSystem><samplingRate>20000</samplingRate>"
        "</acquisitionSystem></parameters>",
        "res.2": "200\n400\n10000\n20000\n50000\n",
        "clu.2": "4\n0\n2\n1\n3\n2\n",
        "res.10": "30000\n",
        "clu.10": "1\n2\n",
        "res.3": "",
        "clu.3": "0\n",
        "whl": "".join(rows),
    }
    for ending, text in files.items():
        (tmp_path / f"rat.01.{ending}").write_text(text)
    return tmp_path


def test_neuroscope_session(neuroscope):
    recording = read_recording(neuroscope)
    assert trains(recording) == {"T2C2": [0.02, 2.5], "T2C3": [1], "T10C2": [1.5]}
    assert recording.units["tetrode"].tolist() == [2, 2, 10]
    assert "2 spikes in the noise clusters" in recording.notes[0]
    np.testing.assert_allclose(recording.position.tracked * 39.0625, [[0, 39], [45, 99]])
    assert read_recording(neuroscope, position_rate=30).position.times[30] == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("rat.01.clu.10", "2\n", "1 spike, but rat.01.clu.10 has 0 after its first line"),
        ("rat.01.res.2", "200\n400\nx\n500\n600\n", "line 3"),
        ("rat.01.xml", "<parameters>", "rat.01.xml cannot be read.*--sampling-rate"),
        ("rat.01.xml", "<parameters/>", "gives no acquisitionSystem/samplingRate"),
    ],
)
def test_bad_neuroscope_files_are_refused(neuroscope, name, text, message):
    (neuroscope / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_recording(neuroscope)


def test_one_of_several_sessions_is_named_by_its_xml(neuroscope):
    (neuroscope / "rat.02.res.1").write_text("5\n")
    assert read_recording(neuroscope).n_units == 3
    (neuroscope / "rat.02.clu.1").write_text("1\n2\n")
    with pytest.raises(InputError, match=r"several sessions: rat.01, rat.02"):
        read_recording(neuroscope)
    assert read_recording(neuroscope / "rat.01.xml").n_units == 3
