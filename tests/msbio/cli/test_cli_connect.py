"""``msbio connect`` and its report."""

import json

import numpy as np
import pandas as pd
from click.testing import CliRunner

import mscore
from msbio._cli import main

ODD_LABEL = "<b>$a$</b>"


def connect(folder, chance, *options):
    """Three sources, each with a target that follows this share of its spikes."""
    rng, trains = np.random.default_rng(0), {}
    for source, delay_ms in ((ODD_LABEL, 2), ("b", 5), ("c", 9)):
        trains[source] = rng.uniform(0, 400, 2000)
        caused = trains[source][: int(2000 * chance)] + delay_ms / 1000
        trains[f"after {delay_ms}"] = np.r_[rng.uniform(0, 400, 2000), caused]
    table = pd.concat(pd.DataFrame({"unit": k, "time_s": np.sort(t)}) for k, t in trains.items())
    (folder / "rat").mkdir()
    table.to_csv(folder / "rat" / "spikes.csv", index=False)
    arguments = ["connect", str(folder / "rat"), "--out", str(folder / "out"), *options]
    return CliRunner().invoke(main, arguments)


def test_each_connection_can_be_checked_in_the_report(tmp_path, open_report):
    result = connect(tmp_path, 0.1)
    assert "3 putative connections" in result.output and "analysis finds 0" in result.output
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["n_jittered"] == 0
    edges = mscore.load(tmp_path / "out").edges()
    assert sorted(edges["delay_ms"]) == [2, 5, 9]
    page, drawn = open_report(tmp_path / "out" / "report.html"), set()
    for edge in edges.itertuples():
        assert f"{edge.source} → " in page.get_attribute("#correlogram", "aria-label")
        assert f"delay {edge.delay_ms:g} ms" in page.inner_text("#connection-facts")
        drawn.add(page.get_attribute("#correlogram .effect", "points"))
        page.click("text=Next")
    assert len(drawn) == 3 and not page.query_selector("#widget b")


def test_an_empty_result_says_what_would_be_missed(tmp_path):
    result = connect(tmp_path, 0)
    assert "No putative connections" in result.output and "would be missed" in result.output
    assert pd.read_csv(tmp_path / "out" / "edges.csv").empty


def test_a_delay_in_seconds_is_refused(tmp_path):
    result = connect(tmp_path, 0, "--max-delay-ms", "0.025")
    assert result.exit_code == 2 and "--max-delay-ms" in result.output
    assert not (tmp_path / "out").exists()
