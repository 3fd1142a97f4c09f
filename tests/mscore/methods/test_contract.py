"""What every registered method must do. A toy shows that one record is all that a new one needs."""

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mscore
import msfin
from mscore._base.notes import Note, has_note
from mscore._cli.common import inference_options
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds
from mscore._display.report import network_report
from mscore._methods.method import Method, Option, Score, positive
from mscore._methods.options import METHODS

LABELS = ["=a", 7, "Zürich", ("t", 1), "e", "f", "g", "h"]
TOY = Method(
    name="toy",
    title="the toy",
    summary="a threshold on covariances",
    meaning="A bond is a large covariance.",
    runner="tests.mscore.methods.test_contract:infer_toy",
    score=Score("coupling", 0.3, "couplings", 0.0, None),
    options=(Option("cut", 0.3, "the smallest covariance", number=positive),),
)
# PLM's usual penalty is relative to the data's own largest correlation, and its notes say so.
BONDS_NOISE = {"plm"}


def infer_toy(samples, options):
    covariance = np.cov(samples.values.T) * ~np.eye(samples.n_variables, dtype=bool)
    ends = np.nonzero(np.triu(np.abs(covariance) > options.cut))
    columns = {"sign": np.sign(covariance[ends]).astype(int), "coupling": covariance[ends]}
    return mscore.Network(
        labels=samples.labels,
        bonds=Bonds(*np.array(ends, np.int32), columns),
        method="toy",
        n_samples=samples.n_samples,
        matrices=StoredMatrices({"couplings": covariance}),
    )


@pytest.fixture(params=[*METHODS, "toy"])
def method(request, monkeypatch):
    if request.param == "toy":
        monkeypatch.setitem(METHODS, "toy", TOY)
    return request.param


@pytest.fixture
def noise():
    values = np.random.default_rng(0).choice([-1.0, 1.0], (400, len(LABELS)))
    columns = pd.Index(LABELS, tupleize_cols=False)
    return pd.DataFrame(values, pd.bdate_range("2020", periods=400), columns)


@pytest.fixture
def planted(noise):
    flips = np.where(np.random.default_rng(1).random(400) < 0.15, -1, 1)
    noise.iloc[:, 3] = noise.iloc[:, 1] * flips
    return noise


def test_a_planted_pair_is_found_first_under_its_labels(method, planted):
    network = mscore.infer(planted, method=method)
    assert (network.labels, network.method, network.n_samples) == (LABELS, method, 400)
    assert network.edges().iloc[0][["source", "target", "sign"]].tolist() == [7, ("t", 1), 1]
    strength = network.strength
    assert (strength >= 0).all() and (strength == strength.T).all() and not strength.trace()
    assert np.flatnonzero(strength == strength.max()).tolist() == [8 * 1 + 3, 8 * 3 + 1]


def test_noise_gives_no_bond_unless_a_warning_says_that_it_does(method, noise):
    network = mscore.infer(noise, method=method)
    assert bool(network.n_bonds) == (method in BONDS_NOISE)
    assert not network.n_bonds or any(note.level == "warning" for note in network.notes)


def test_constant_and_missing_columns_are_named_and_do_no_harm(method, planted):
    planted.iloc[:, 4], planted.iloc[:, 5], planted.iloc[::9, 1] = 1.0, np.nan, np.nan
    network = mscore.infer(planted, method=method)
    assert network.adjacency[1, 3] and not network.adjacency[4:6].any()
    assert np.isfinite(network.strength).all()
    assert any("constant" in note for note in network.notes)
    assert any("always missing" in note for note in network.notes)
    assert all(isinstance(note, Note) for note in network.notes)
    assert not has_note(network.notes, "other")


def test_its_settings_repeat_the_result_and_it_survives_saving(method, planted, tmp_path):
    network = mscore.infer(planted, method=method)
    network.save(tmp_path)
    settings = {name: value for name, value in network.settings.items() if name != "cut"}
    for again in (mscore.infer(planted, **settings), mscore.load(tmp_path)):
        assert again.edges().equals(network.edges())
        np.testing.assert_array_equal(again.strength, network.strength)
        assert [(n, n.code, n.level) for n in again.notes] == [
            (n, n.code, n.level) for n in network.notes
        ]


def test_reports_and_rolling_windows_read_its_record(method, planted):
    network = mscore.infer(planted, method=method)
    assert METHODS[method].meaning in network_report(network, "t", network.settings).findings
    lasting = msfin.rolling(planted, window=200, step=100, method=method, n_jobs=1).equilibrium()
    assert lasting.adjacency[1, 3]


def test_a_new_option_becomes_a_flag(monkeypatch):
    monkeypatch.setitem(METHODS, "toy", TOY)
    command = click.command()(inference_options(lambda inference: click.echo(inference)))
    result = CliRunner().invoke(command, ["--method", "toy", "--cut", "0.5"])
    assert result.output == "{'method': 'toy', 'cut': 0.5}\n"
