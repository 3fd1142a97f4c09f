import numpy as np
import pandas as pd
from click.testing import CliRunner

import mscore
from mscore._cli.lagged import lagged


def test_the_command_reads_times_and_segments(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).choice(["yes", "no"], (400, 3)), columns=[*"abc"])
    table.loc[1:, "b"] = table["a"].to_numpy()[:-1]
    table["Date"], table["trial"] = pd.date_range("2020", periods=400), np.arange(400) // 100
    words = [str(tmp_path / "t.csv"), "--segments", "trial", "--out", str(tmp_path / "out")]

    table.drop(50).to_csv(tmp_path / "t.csv", index=False)
    assert "from a to b, after 1 row" in CliRunner().invoke(lagged, words).stdout
    found = mscore.load(tmp_path / "out")
    assert (found.labels, found.n_bonds) == ([*"abc"], 1)
    assert "Time has 4 breaks, which no lag crosses." in found.notes

    table[::-1].to_csv(tmp_path / "t.csv", index=False)
    backwards = CliRunner().invoke(lagged, words).exception
    assert "Date mostly falls" in str(backwards)
