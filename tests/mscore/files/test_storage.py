import datetime
import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mscore
from mscore import InputError
from mscore._data.network import Bonds

VERSION_1 = Path(__file__).parent / "saved_version_1"
TEXTS = ["=1+1", "<img src=x onerror=alert(1)>", "$\\x$", "Zürich", " lead", "NA", "007", "'=2"]
TEXTS += ["a,\"b'", "two\nlines", "re\rturn", "\ttab", "", "東京 🙂", "&amp;", "-3"]
NOT_XML = ["nul\x00", "nul\\x00", "\x1b[31m", "\uffff"]
OTHERS = [7, -1, 2**70, 2.5, None, ("tetrode", 3), pd.Timestamp("2020-01-02", tz="UTC")]
OTHERS += [datetime.date(2001, 2, 3)]
ARRAYS = ("adjacency", "probability", "confidence", "log_bayes_factor", "couplings")


def network_of(labels, **options):
    """Each variable is a noisy copy of the one before."""
    flips = np.random.default_rng(0).random((150, len(labels))) < 0.2
    flips[:75, 0] = True
    columns = pd.Index(labels, dtype=object, tupleize_cols=False)
    return mscore.infer(pd.DataFrame(flips.cumsum(axis=1) % 2, columns=columns), **options)


@pytest.fixture
def saved(tmp_path):
    network_of(list("abcd")).save(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "options",
    [{}, {"correction": "min"}, {"method": "plm"}, {"method": "cavity"}, {"strata": [0, 1] * 75}],
)
def test_every_kind_of_network_comes_back_whole(tmp_path, options):
    network = network_of(list("abcdef"), **options)
    network.save(tmp_path)
    loaded = mscore.load(tmp_path)
    assert repr(loaded) == repr(network)
    assert (loaded.settings, loaded.epsilon) == (network.settings, network.epsilon)
    pd.testing.assert_frame_equal(loaded.edges(), network.edges(), check_exact=True)
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(loaded, name), getattr(network, name))
    written = pd.read_csv(tmp_path / "edges.csv")
    pd.testing.assert_frame_equal(written, network.edges(), check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize("labels", [TEXTS, NOT_XML, OTHERS, [3, 1, 2]])
def test_labels_come_back_unchanged(tmp_path, labels):
    network_of(labels).save(tmp_path)
    loaded = mscore.load(tmp_path).labels
    assert loaded == labels
    assert list(map(type, loaded)) == list(map(type, labels))
    assert len(nx.read_graphml(tmp_path / "network.graphml")) == len(labels)


def test_graphml_is_the_graph_that_networkx_is_given(tmp_path):
    network = network_of(TEXTS)
    network.save(tmp_path)
    read, given = nx.read_graphml(tmp_path / "network.graphml"), network.to_networkx()
    assert list(read) == TEXTS
    assert nx.utils.edges_equal(read.edges(data=True), given.edges(data=True))


def test_the_edge_table_holds_no_formula(tmp_path):
    network_of(["=1+1", "@x"]).save(tmp_path)
    assert (tmp_path / "edges.csv").read_text().splitlines()[1].startswith("'=1+1,'@x,1,")


def test_an_empty_network_comes_back(tmp_path):
    network = mscore.infer(np.ones((5, 3)))
    network.save(tmp_path)
    assert repr(mscore.load(tmp_path)) == repr(network)
    assert (tmp_path / "edges.csv").read_text().startswith("source,target,")


def test_a_label_of_an_unknown_type_becomes_text_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="Labels of type complex are saved as text"):
        network_of([1j, "b"]).save(tmp_path)
    assert mscore.load(tmp_path).labels == ["1j", "b"]


def test_a_version_1_result_still_loads():
    network = mscore.load(VERSION_1)
    table = pd.read_csv(VERSION_1 / "edges.csv")
    assert network.labels == ["=1+1", "Zürich", "007", 7]
    assert network.n_bonds == len(table) > 0
    ends = network.bonds.first, network.bonds.second
    np.testing.assert_allclose(network.probability[ends], table["probability"])
    np.testing.assert_allclose(network.log_bayes_factor[ends], table["log_bayes_factor"])


def test_a_version_2_result_still_loads():
    folder = VERSION_1.with_name("saved_version_2")
    network, table = mscore.load(folder), pd.read_csv(folder / "edges.csv")
    assert network.edges()[["source", "target"]].to_numpy().tolist() == [[7, "=1+1"]]
    assert network.log_odds[2, 0] == pytest.approx(table["log_odds"][0])
    assert network.to_networkx().nodes[7]["cell_type"] == "grid"


def test_figures_are_replaced_with_the_result_and_a_users_own_stay(saved):
    (saved / "figures" / "mine.svg").write_text("mine")
    network_of(["x", "y"]).save(saved)
    assert ">x<" in (saved / "figures" / "network.svg").read_text()
    assert (saved / "figures" / "mine.svg").read_text() == "mine"
    (saved / "figures" / "network.svg").write_text("retouched")
    with pytest.raises(mscore.OutputError, match=r"figures/network\.svg"):
        network_of(["x", "y"]).save(saved)


def test_50_000_nodes_need_no_square_array(tmp_path):
    ends = np.arange(50_000, dtype=np.int32)
    bonds = Bonds(ends[:2000:2], ends[1:2000:2], {"sign": np.ones(1000, int)})
    network = mscore.Network(labels=range(50_000), bonds=bonds, method="ms", n_samples=200)
    tracemalloc.start()
    network.save(tmp_path)
    loaded = mscore.load(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert loaded.edges().equals(network.edges())
    assert peak < 100e6


def test_a_newer_format_is_refused_by_name(saved):
    summary = json.loads((saved / "summary.json").read_text()) | {"format_version": 3}
    (saved / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match="format version 3, which is newer"):
        mscore.load(saved)


@pytest.mark.parametrize("name", ["summary.json", "network.npz"])
def test_a_cut_or_missing_file_is_named(saved, name):
    whole = (saved / name).read_bytes()
    for length in (0, len(whole) // 2):
        (saved / name).write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"{name} is damaged"):
            mscore.load(saved)
    (saved / name).unlink()
    with pytest.raises(InputError, match=f"has no {name}"):
        mscore.load(saved)
    shutil.rmtree(saved)
    with pytest.raises(InputError, match="does not exist"):
        mscore.load(saved)


def test_a_flipped_byte_never_gives_a_different_network(saved):
    whole, expected = (saved / "network.npz").read_bytes(), mscore.load(saved).edges()
    for place in range(0, len(whole), 11):
        damaged = bytearray(whole)
        damaged[place] ^= 0x55
        (saved / "network.npz").write_bytes(damaged)
        try:
            assert mscore.load(saved).edges().equals(expected)
        except mscore.IsingSelectError as error:
            assert "network.npz" in str(error)


@pytest.mark.parametrize("first", [np.array([object()] * 3), np.array([0, 1, 99]), np.array([0])])
def test_pickles_and_impossible_bonds_are_refused(tmp_path, first):
    network = network_of(list("abcd"))
    replace(network, bonds=network.bonds.take(slice(3))).save(tmp_path)
    with np.load(tmp_path / "network.npz") as archive:
        arrays = dict(archive, first=first)
    np.savez(tmp_path / "network.npz", **arrays)
    with pytest.raises(InputError, match=r"network\.npz is damaged"):
        mscore.load(tmp_path)
