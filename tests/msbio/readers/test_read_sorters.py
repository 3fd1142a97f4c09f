"""Phy, Kilosort, Neuroscope, ALF and CellExplorer folders."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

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


def note(recording, code):
    (found,) = (note for note in recording.notes if note.code == code)
    return found


def test_each_label_says_whose_it_is(phy):
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tunsorted\n12\tgood\n")
    (phy / "cluster_group_old.tsv").write_text("cluster_id\tgroup\n0\tnoise\n")
    (phy / "cluster_bc_unitType.tsv").write_text(
        "cluster_id\tbc_unitType\n2\tNOISE\n3\tNON-SOMA\n12\tNOISE\n"
    )
    recording = read_recording(phy)
    assert recording.units[["quality", "quality_by"]].to_numpy().tolist() == [
        ["mua", "Kilosort"],
        ["non-soma", "Bombcell"],
        ["good", "curator"],
    ]
    assert note(recording, "noise_clusters").endswith("noise by Bombcell: 2.")
    assert "Bombcell's for 3; the curator's for 12" in note(recording, "partly_curated")
    assert recording.select(where="quality_by=curator").labels == ("12",)


@pytest.mark.parametrize("column", ["group", "KSLabel"])
def test_kilosorts_own_copy_of_its_labels_is_no_curation(phy, column):
    for name, title in (("group", column), ("KSLabel", "KSLabel")):
        rows = "".join(f"{cluster}\tgood\n" for cluster in (0, 2, 3, 12))
        (phy / f"cluster_{name}.tsv").write_text(f"cluster_id\t{title}\n{rows}")
    assert set(read_recording(phy).units["quality_by"]) == {"Kilosort"}


@pytest.mark.parametrize(
    ("name", "content", "code", "level"),
    [
        ("cluster_notes.tsv", b"unit\tnote\n0\tdrifts\n", "skipped_file", "info"),
        ("cluster_depth.tsv", bytes(range(256)), "skipped_file", "info"),
        ("cluster_info.tsv", b"", "skipped_file", "warning"),
        ("trials.csv", b"a,b\n1,2\n", "skipped_file", "warning"),
        ("cluster_info.tsv", b"cluster_id\tch\n0\t1\n2\t1\n\t4\n3\t2\n", "skipped_rows", "info"),
        ("cluster_group.tsv", b"cluster_id\tgroup\n2\tnoise\n3\tnoi", "cut_label", "warning"),
    ],
)
def test_stray_and_half_written_tables_are_named(phy, name, content, code, level):
    (phy / name).write_bytes(content)
    recording = read_recording(phy)
    assert recording.labels == ("0", "3", "12")
    assert note(recording, code).level == level
    assert code == "cut_label" or name in note(recording, code)


def test_seconds_in_spike_times_are_not_divided(phy):
    np.save(phy / "spike_times.npy", np.arange(1, 7) / 2)
    assert trains(read_recording(phy)) == {"0": [0.5, 2], "3": [3], "12": [1, 2.5]}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("params.py", "sample_rate = np.float64(15000.0)\r\n"),
        ("params.py", "sample_rate=1.5e4"),
        ("run.imec0.ap.meta", "imAiRangeMax=0.6\r\nimSampRate=15000\r\n"),
        ("a.xml", "<acquisitionSystem>\n<samplingRate>15000</samplingRate></acquisitionSystem>"),
    ],
)
def test_the_rate_comes_from_the_folders_own_files(phy, name, text):
    if name != "params.py":
        (phy / name).write_text(text)
        assert "15,000 Hz in " + name in note(read_recording(phy), "rates_disagree")
    (phy / "params.py").unlink()
    (phy / name).write_text(text)
    assert read_recording(phy).spikes[0].tolist() == [1, 4]


def sortings(root, *paths, seconds=3):
    for number, path in enumerate(paths, 1):
        (root / path).mkdir(parents=True)
        np.save(root / path / "spike_times.npy", np.array([1, 2, seconds]) * 10_000 * number)
        np.save(root / path / "spike_clusters.npy", np.array([0, 1, 0]))
        (root / path / "params.py").write_text(f"sample_rate = {10_000 * number}")
    return root


@pytest.mark.parametrize(
    ("pattern", "tetrodes", "level"),
    [
        ("{}/sorter_output", [0, 1], "info"),
        ("sorted/rat_shank{}/kilosort4", ["shank0", "shank1"], "info"),
        ("run_imec{0}/imec{0}_ks2", ["imec0", "imec1"], "warning"),
    ],
)
def test_a_folder_for_each_shank(tmp_path, pattern, tetrodes, level):
    (sortings(tmp_path, pattern.format(0), pattern.format(1)) / pattern.format(2)).mkdir(
        parents=True
    )
    recording = read_recording(tmp_path)
    assert list(trains(recording).values()) == [[1, 3], [2]] * 2
    assert recording.units["tetrode"].tolist() == np.repeat(tetrodes, 2).tolist()
    assert note(recording, "joined_folders").level == level
    assert "2, with no sorted units" in note(recording, "unsorted_groups")


@pytest.mark.parametrize("names", [("kilosort2", "kilosort4"), ("day1/shank0", "day2/shank1")])
def test_other_sortings_and_sessions_are_not_joined(tmp_path, names):
    with pytest.raises(InputError, match="several sortings"):
        read_recording(sortings(tmp_path, *names))
    assert read_recording(tmp_path / names[0].split("/")[0]).labels == ("0", "1")


def test_shanks_are_joined_in_order_of_their_numbers(tmp_path):
    assert read_recording(sortings(tmp_path, "tt10", "tt2")).labels[::2] == ("tt2:0", "tt10:0")


@pytest.mark.parametrize("kind", ["phy", "neuroscope"])
def test_files_are_found_in_any_letter_case(request, kind):
    expected = read_recording(folder := request.getfixturevalue(kind))
    for path in list(folder.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    recording = read_recording(folder)
    assert (trains(recording), recording.duration) == (trains(expected), expected.duration)


def test_numbered_folders_of_different_lengths_are_doubted(tmp_path):
    sortings(sortings(tmp_path, "1"), "2", seconds=9)
    assert note(read_recording(tmp_path), "joined_folders").level == "warning"


def test_neuroscope_groups_before_the_extension_and_never_sorted(neuroscope):
    for kind in ("res", "clu"):
        (neuroscope / f"rat.01.{kind}.2").rename(neuroscope / f"rat.01.2.{kind}")
    (neuroscope / "rat.01.res.4").write_text("5\n")
    for source in (neuroscope, neuroscope / "rat.01.2.res"):
        recording = read_recording(source)
        assert recording.labels == ("T2C2", "T2C3", "T10C2")
        assert "group 3, 4," in note(recording, "unsorted_groups")


@pytest.mark.parametrize(
    ("whl", "video", "n_frames", "rate", "level"),
    [
        (30, 25, 75, 30, "info"),
        ("", 30, 75, 30, "info"),
        (39.0625, 30, 75, 30, "info"),
        ("", 30, 98, 39.0625, "info"),
        ("", "", 75, 39.0625, "warning"),
        (60, "", 98, 60, "warning"),
    ],
)
def test_the_rate_of_a_whl_file(neuroscope, whl, video, n_frames, rate, level):
    xml = neuroscope / "rat.01.xml"
    stated = (
        f"<video><samplingRate>{video}</samplingRate></video><files><file><extension>whl"
        f"</extension><samplingRate>{whl}</samplingRate></file></files></parameters>"
    )
    xml.write_text(xml.read_text().replace("</parameters>", stated))
    np.savetxt(neuroscope / "rat.01.whl", np.arange(2 * n_frames).reshape(-1, 2) + 5)
    recording = read_recording(neuroscope)
    assert recording.position.times[1] == 1 / rate
    assert note(recording, "tracking_rate").level == level


def test_alf_probes_with_their_metrics_and_trials(tmp_path):
    for probe, extra in (("probe00", ""), ("probe01", ".6f1c-22")):
        (folder := tmp_path / "alf" / probe / "pykilosort").mkdir(parents=True)
        np.save(folder / f"spikes.times{extra}.npy", [0.5, 1.0, 2.5])
        np.save(folder / f"spikes.clusters{extra}.npy", np.array([2, 0, 2], np.uint32))
        np.save(folder / "clusters.depths.npy", [10.0, 20.0, 30.0])
        pd.DataFrame({"label": [1, 1, 1 / 3]}).to_parquet(folder / "clusters.metrics.pqt")
    trials = {"intervals_0": [0.0, 2.0], "intervals_1": [1.0, 3.0], "choice": [-1.0, 1.0]}
    pd.DataFrame(trials).to_parquet(tmp_path / "alf" / "_ibl_trials.table.pqt")
    one = read_recording(folder / "spikes.times.6f1c-22.npy")
    assert trains(one) == {"0": [1], "2": [0.5, 2.5]}
    assert one.units[["depths", "quality"]].to_numpy().tolist() == [[10, "good"], [30, "failed"]]
    both = read_recording(tmp_path)
    assert both.labels == ("probe00:0", "probe00:2", "probe01:0", "probe01:2")
    assert both.conditions["trials.choice"].to_numpy().tolist() == [[0, 1, -1], [2, 3, 1]]


def save_matlab(path, name, fields, hdf5):
    """A struct whose lists are cell arrays, as MATLAB saves it with -v7 or -v7.3."""

    def cells(value):
        if isinstance(value, dict):
            return {key: cells(item) for key, item in value.items()}
        return np.fromiter(value, object) if isinstance(value, list) else value

    def write(group, key, value):
        if isinstance(value, dict):
            group = group.create_group(key)
            return [write(group, *item) for item in value.items()]
        if isinstance(value, list):
            hidden = group.file.require_group("#refs#")
            references = [[write(hidden, str(len(hidden)), item).ref] for item in value]
            return group.create_dataset(key, data=references, dtype=h5py.ref_dtype)
        text, empty = isinstance(value, str), not np.size(value)
        values = np.array(list(map(ord, value)), "u2") if text else (0, 0) if empty else value
        stored = group.create_dataset(key, data=np.atleast_2d(values))
        stored.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
        if empty:
            stored.attrs["MATLAB_empty"] = 1
        return stored

    if not hdf5:
        return savemat(path, {name: cells(fields)})
    with h5py.File(path, "w", userblock_size=512) as file:
        return write(file, name, fields)


@pytest.mark.parametrize("hdf5", [False, True])
def test_cellexplorer_session(tmp_path, hdf5):
    times, steps = [np.array([0.5, 2.5]), np.array([1.0]), np.empty(0)], np.arange(31.0)
    spikes = {"times": times, "UID": np.array([1.0, 2, 4]), "shankID": np.array([1.0, 1, 2])}
    save_matlab(path := tmp_path / "s.spikes.cellinfo.mat", "spikes", spikes | {"sr": 2e4}, hdf5)
    metrics = {"putativeCellType": ["Pyramidal Cell", "Narrow Interneuron", "Pyramidal Cell"]}
    save_matlab(tmp_path / "s.cell_metrics.cellinfo.mat", "cell_metrics", metrics, hdf5)
    animal = {"timestamps": steps / 10, "position": {"x": steps, "y": steps**2, "units": "cm"}}
    save_matlab(tmp_path / "s.animal.behavior.mat", "animal", animal, hdf5)
    recording = read_recording(tmp_path)
    assert trains(recording) == {"1": [0.5, 2.5], "2": [1], "4": []}
    assert recording.units.loc["2", ["tetrode", "cell_type"]].tolist() == [1, "Narrow Interneuron"]
    assert recording.position.coordinates[3].tolist() == [3, 9]
    assert recording.resolution == 1 / 2e4
    save_matlab(path, "spikes", {"times": times[:1], "UID": 7.0}, hdf5)
    assert trains(read_recording(path)) == {"7": [0.5, 2.5]}
    with pytest.raises(InputError, match="no struct 'spikes'"):
        read_recording(tmp_path / "s.animal.behavior.mat")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a whole MATLAB file"):
        read_recording(path)
