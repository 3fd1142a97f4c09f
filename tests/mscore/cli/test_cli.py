import json
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mscore
from mscore._cli import main
from mscore._display.page import render_report
from mscore._display.report import network_report

LABELS = ["=1+1", "<img src=x onerror=alert(1)>", "$\\x$", "Zürich", "NA", "007"]


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    values = rng.random((200, 6)) < 0.5
    values[:, 1] = values[:, 0] ^ (rng.random(200) < 0.1)
    values[:, 3] = values[:, 2] ^ (rng.random(200) < 0.8)
    return pd.DataFrame(values.astype(int), columns=LABELS)


@pytest.fixture
def table(frame, tmp_path):
    frame.to_csv(tmp_path / "my table.csv", index=False)
    return tmp_path / "my table.csv"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_infer_equals_the_library_and_its_recorded_command_repeats_it(frame, table, tmp_path):
    result = run("infer", table, "--out", tmp_path, "--prior", "0.1", "--correction", "min")
    assert result.exit_code == 0
    assert result.stdout.startswith("Found 2 bonds among 6 variables")
    network = mscore.load(tmp_path)
    assert network.labels == LABELS
    assert network.edges().equals(mscore.infer(frame, prior=0.1, correction="min").edges())

    written = {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")}
    summary = json.loads(written["summary.json"])
    assert (summary["n_bonds"], summary["settings"]["prior"]) == (2, 0.1)
    assert run(*shlex.split(summary["command"])[1:]).exit_code == 0
    assert {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")} == written


@pytest.mark.parametrize("method", ["ms", "cavity", "plm"])
def test_the_report_lists_the_bonds_as_text(table, tmp_path, open_report, method):
    run("infer", table, "--out", tmp_path, "--method", method)
    page = open_report(tmp_path / "report.html")
    assert f"joins {LABELS[0]} and {LABELS[1]}" in page.inner_text("#findings")
    assert page.locator("tbody").first.locator("tr").count() == mscore.load(tmp_path).n_bonds
    assert page.locator("tbody td").all_text_contents()[:2] == LABELS[:2]
    assert f"--method {method}" in page.inner_text("#settings")


def test_an_empty_graph_is_explained(frame, table, tmp_path, open_report):
    frame[LABELS[3:]].assign(silent=0).to_csv(table, index=False)
    result = run("infer", table, "--out", tmp_path)
    assert "Warning: 1 variable is constant" in result.stderr
    page = open_report(tmp_path / "report.html")
    assert "No bonds were found" in page.inner_text("#findings")
    assert "empty" in page.inner_text("#warnings")


def test_the_report_of_500_densely_bonded_nodes_can_be_mailed():
    rng = np.random.default_rng(1)
    network = mscore.infer(rng.normal(size=(300, 500)) + rng.normal(size=(300, 1)) > 0)
    assert network.n_bonds > 100_000
    page = render_report(network_report(network, "dense.csv", {}))
    assert len(page.encode()) < 10e6
    assert f"The first 2,000 of {network.n_bonds:,} rows" in page


def test_strata_come_from_a_column(table, tmp_path):
    rng = np.random.default_rng(2)
    state = rng.choice(["rest", "run"], 500)
    values = rng.random((500, 4)) < np.where(state == "run", 0.8, 0.2)[:, None]
    pd.DataFrame(values, columns=list("abcd")).assign(state=state).to_csv(table, index=False)
    assert run("infer", table, "--out", tmp_path, "--strata", "state").exit_code == 0
    assert mscore.load(tmp_path).n_bonds == 0 < mscore.infer(values).n_bonds


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,b\n1,0\n0,7\n1,1\n", [], ["bad.csv", "'b'", "7"]),
        ("a\n1\n0\n", [], ["variable"]),
        ("a,b\n", [], ["bad.csv", "rows"]),
        ("a,a\n1,0\n0,1\n", [], ["'a'"]),
        (None, [], ["bad.csv"]),
        ("a,b\n1,0\n0,1\n", ["--prior", "-1"], ["prior must be"]),
        ("a,b\n1,0\n0,1\n", ["--penalty", "ebic"], ["belongs to method 'plm'"]),
        ("a,b\n1,0\n0,1\n", ["--strata", "state"], ["state"]),
    ],
)
def test_bad_input_exits_2_with_one_paragraph(tmp_path, text, options, words):
    if text is not None:
        (tmp_path / "bad.csv").write_text(text)
    result = run("infer", tmp_path / "bad.csv", "--out", tmp_path / "out", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: ") and result.stderr.count("\n") == 1
    assert all(word in result.stderr for word in words), result.stderr
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mscore", "infer", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--strata" in result.stdout
    assert "click" in result.stderr and "numpy" not in result.stderr


ENDLESS_COMMAND = """
import itertools, os, signal, sys, time
from mscore._cli import common as cli
from mscore._files import output
from mscore._run import parallel

signal.signal(signal.SIGINT, signal.default_int_handler)
main = cli.command_group("endless", "")

@main.command()
def work():
    with output.write_folder(sys.argv[1]) as staging:
        (staging / "edges.csv").write_text("half")
        wait = lambda _: (os.write(1, b"working\\n"), time.sleep(3600))
        list(parallel.parallel_map(wait, itertools.count(), n_jobs=2))

main(["work"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_does_not_wait_for_workers_and_leaves_nothing(tmp_path):
    command = [sys.executable, "-c", ENDLESS_COMMAND, tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, errors.strip()) == (130, b"Interrupted.")
    assert not (tmp_path / "out").exists()


def test_a_survey_with_every_option(frame, table, tmp_path):
    rng = np.random.default_rng(3)
    survey = (frame + 1).assign(age=rng.integers(18, 80, 200), w=rng.uniform(1, 2, 200), sex="F")
    survey.loc[::2, "sex"], survey.loc[0, "age"], survey.loc[1, "NA"] = "M", -9, -9
    survey.to_csv(table, index=False)
    options = ["--method", "cavity", "--covariates", "age,sex", "--weights", "w", "--missing", "-9"]
    result = run("infer", table, "--out", tmp_path / "out", *options, "--stability", "2")
    assert "2 is +1 and 1 is −1" in result.stderr and "1 row with a gap in age" in result.stderr
    network = mscore.load(tmp_path / "out")
    assert (network.labels, network.n_bonds) == (LABELS, 2)
    assert pd.read_csv(tmp_path / "out" / "stability.csv")["bond"].sum() == 2


def test_compare_takes_files_or_a_column_of_groups(frame, tmp_path, open_report):
    groups = {"old": frame, "<new>": frame.assign(**{LABELS[0]: frame["NA"][::-1].to_numpy()})}
    for name, group in zip("ab", groups.values(), strict=True):
        group.to_csv(tmp_path / f"{name}.csv", index=False)
    expected = mscore.compare(*groups.values(), paired=True).pairs["p_value"]
    files = [tmp_path / "a.csv", tmp_path / "b.csv", "--paired"]
    stacked = pd.concat(groups, names=["wave", "who"])
    stacked.iloc[[*range(200), *range(399, 199, -1)]].to_csv(tmp_path / "both.csv")
    for arguments in (files, [tmp_path / "both.csv", "--group", "wave", "--subject", "who"]):
        result = run("compare", *arguments, "--out", tmp_path / "out")
        assert "couplings differ" in result.stdout
        np.testing.assert_allclose(pd.read_csv(tmp_path / "out" / "pairs.csv")["p_value"], expected)
    page = open_report(tmp_path / "out" / "report.html")
    assert f"{LABELS[0]}–{LABELS[1]}: J is" in page.inner_text("body")
    assert "in <new>" in page.inner_text("body")
    assert "--group COLUMN" in run("compare", tmp_path / "a.csv").stderr
