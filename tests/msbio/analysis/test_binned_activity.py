"""Binned activity, from its own way in to the bonds."""

import numpy as np
import pandas as pd
from click.testing import CliRunner

from msbio._analysis.analyze import analyze
from msbio._cli import main
from msbio._data.recording import Recording


def calcium():
    """Deconvolved activity of 8 independent units, but that unit 1 often joins unit 0."""
    rng = np.random.default_rng(0)
    active = rng.random((8, 6000)) < 0.05
    active[1] |= active[0] & (rng.random(6000) < 0.3)
    return active * rng.exponential(40, active.shape)


def test_only_the_planted_pair_is_bonded_when_frames_are_unevenly_timed():
    times = 12.34 + np.arange(6000) / 29.97 + np.random.default_rng(1).normal(0, 0.002, 6000)
    edges = analyze(Recording.from_binned(calcium(), times=times), n_jobs=1).pooled.edges()
    assert edges[["source", "target", "robust"]].to_numpy().tolist() == [["0", "1", True]]


def test_the_command_takes_frames_at_their_rate(tmp_path):
    np.save(path := tmp_path / "spks.npy", calcium())
    command = ["run", str(path), "--out", str(tmp_path / "out")]
    refused = CliRunner().invoke(main, command)
    assert (refused.exit_code, "--frame-rate" in refused.stderr) == (2, True)
    assert CliRunner().invoke(main, [*command, "--frame-rate", "15"]).exit_code == 0
    edges = pd.read_csv(tmp_path / "out" / "edges.csv")
    assert edges[["source", "target", "robust"]].to_numpy().tolist() == [[0, 1, True]]
