import json
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from msfin._cli import main

FILES = {
    "edges.csv",
    "network.graphml",
    "windows.csv",
    "likelihood.csv",
    "summary.json",
    "report.html",
}


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "démo run"
    return folder, invoke("demo", "--out", folder)


def test_the_demo_finds_what_was_planted(demo):
    folder, result = demo
    assert result.exit_code == 0
    assert "has 80 of the 80 planted bonds, and 0 others" in result.stdout
    assert {path.name for path in folder.iterdir()} > FILES | {"simulated_prices.csv"}
    summary = summary_of(folder)
    counts = [summary[name] for name in ("n_assets", "n_days", "n_windows", "n_bonds")]
    assert counts == [40, 1500, len(pd.read_csv(folder / "windows.csv")), 80]
    assert summary["test_gain"]["ms"] > 0
    versus = {(each["model"], each["rival"]): each for each in summary["comparisons"]}
    assert versus["forecast", "ms"]["low"] > 0
    assert pd.read_csv(folder / "nodes.csv")["sector"].nunique() == 8
    assert result.stdout.splitlines()[1].startswith("A stock's sign says whether its open-to-close")
    assert "80 lie within a sector, and 8 sectors tie with 10 each" in result.stdout
    assert summary["sector_test"]["share"] == 1
    assert summary["settings"]["paths"] == [str(folder / "simulated_prices.csv")]
    assert ".isingselect-" not in json.dumps(summary)


def test_short_data_gives_all_but_the_likelihood(demo, tmp_path):
    sectors = tmp_path / "sectors.csv"
    sectors.write_text("ticker,sector\nBAN1,Banks\nBAN2,Banks\nOIL1,Oil\n")
    span = ["--from", "2011-01-01", "--to", "2011-06-30", "--window", 60, "--step", 5]
    prices, out = demo[0] / "simulated_prices.csv", tmp_path / "out"
    result = invoke("run", prices, *span, "--sectors", sectors, "--correction", "min", "-o", out)
    assert result.exit_code == 0
    notes = " ".join(summary_of(out)["notes"])
    assert "needs two windows of 100 days, and the data has 129" in notes
    assert "leaves out 36 stocks without a sector" in notes
    assert result.stderr.count("Warning:") == 3
    assert pd.read_csv(out / "likelihood.csv").empty
    assert summary_of(out)["test_gain"] == {"ms": None}
    assert summary_of(out)["settings"]["correction"] == "min"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--window", 2000], "longer than the data, which has 1,500 days"),
        (["--method", "plm", "--compare", "plm"], "cannot be compared with itself"),
        (["--method", "cavity", "--prior", 1], "prior belongs to method 'ms'"),
        (["--sectors", "absent.csv"], "absent.csv"),
        (["--ties", "flat", "--compare", "plm"], "does not extend to flat signs"),
        (["--ties", "flat", "--method", "plm"], "does not extend to flat signs"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(demo, tmp_path, arguments, message):
    result = invoke("run", demo[0] / "simulated_prices.csv", *arguments, "-o", tmp_path / "out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_factors_and_flat_signs_from_the_shell(demo, tmp_path):
    prices = demo[0] / "simulated_prices.csv"
    index = pd.read_csv(prices).query("ticker == 'OIL1'").assign(ticker="OILS")
    index.to_csv(tmp_path / "index.csv", index=False)
    quick = ["--to", "2010-12-31", "--step", 100, "--shuffles", 0, "--likelihood-window", 0]
    given = ["--method", "cavity", "--factors", tmp_path / "index.csv"]
    assert ", given OILS" in invoke("run", prices, *quick, *given, "-o", tmp_path / "a").stdout
    assert "or was flat" in invoke("run", prices, *quick, "--ties", "flat", "-o", tmp_path).stdout
    assert summary_of(tmp_path)["settings"]["variables"] == "ordinal"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "msfin", "run", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--likelihood-window" in result.stdout
    assert "numpy" not in result.stderr


def test_run_on_the_dow(data_dir, tmp_path):
    folder = data_dir / "prices"
    sectors = ["--sectors", folder / "dow37_sectors.csv"]
    result = invoke("run", folder / "dow37.csv.gz", *sectors, "-o", tmp_path)
    assert "20 of them lie within Utilities" in result.stdout
    assert "only 1 of the 22 (CVX–XOM) is present in most windows" in result.stdout
    assert pd.read_csv(tmp_path / "likelihood.csv")["forecast_gain"].mean() > 0.65
    assert len(pd.read_csv(tmp_path / "edges.csv")) == summary_of(tmp_path)["n_bonds"] == 22
    assert summary_of(tmp_path)["test_gain"]["ms"] > 0.03
