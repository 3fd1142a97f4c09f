"""``msbio run`` and ``msbio demo``, their files, and the report in a browser."""

import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

import msbio
import mscore
from msbio._cli import main

AWKWARD = ["=1+1", "<img src=x onerror=alert(1)>", r"$\x$", "Zürich", "</script>"]


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("démo folder")
    return out, invoke("demo", "--out", out)


def test_the_demo_finds_what_it_planted(demo):
    out, result = demo
    assert result.exit_code == 0
    planted, edges = (pd.read_csv(out / name) for name in ("planted.csv", "edges.csv"))
    n_found = len(planted.merge(edges, on=["source", "target"]))
    assert n_found >= 9
    assert f"planted 10 couplings. The pooled graph has {n_found} of them" in result.stdout
    assert result.stdout.startswith(f"The 40 units have {edges['robust'].sum()} robust bonds")
    assert "not a synapse" in (out / "report.html").read_text("utf-8")
    assert {"tetrode", "cell_type"} < set(pd.read_csv(out / "nodes.csv"))
    assert "cell_type" in (out / "network.graphml").read_text("utf-8")
    summary = summary_of(out)
    assert summary["n_bonds"] == len(edges) == mscore.load(out).n_bonds
    assert summary["n_cells"] == len(pd.read_csv(out / "cells.csv")) == 400
    assert summary["n_cell_bonds"] == len(pd.read_csv(out / "cell_edges.csv"))
    assert {"n_same", "z_paper", "z_pairs", "z_permutation", "p_permutation"} < {
        *summary["tetrode"]
    }
    assert summary["settings"]["simulated"]


def test_run_passes_its_options_on_and_records_them(demo, tmp_path):
    path = demo[0] / "simulated.nwb"
    options = "--bin-ms 20 --grid 4x3 --stop 100 --prior sample-size --compare plm --seed 2"
    options += " --by position --covariates speed --window-ms 60"
    assert invoke("run", path, "--out", tmp_path, *options.split()).exit_code == 0
    recording = msbio.read_recording(path).select(stop=100)
    study = msbio.analyze(
        recording,
        bin_ms=20,
        grid=(4, 3),
        prior="sample-size",
        seed=2,
        covariates=["speed"],
        window_ms=60,
    )
    summary = summary_of(tmp_path)
    assert {name: summary[name] for name in study.summary()} == study.summary()
    assert summary["plm_overlap"] == study.compare("plm").overlap
    assert (summary["seed"], summary["settings"]["stop"]) == (2, 100)
    assert "n_bonds_other" in pd.read_csv(tmp_path / "cells.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--grid many", "not a size such as 20 or 30x10"),
        ("--grid 0", "grid must be a whole number"),
        ("--grid 1000", "coarser grid"),
        ("--bin-ms 0.001", "wider bins"),
        ("--method plm --compare plm", "Compare another method"),
        ("--by outcome", "no labels called 'outcome'"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(demo, tmp_path, options, message):
    result = invoke("run", demo[0] / "simulated.nwb", "--out", tmp_path / "out", *options.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    script = "import sys, msbio._cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_picker_shows_a_units_maps_and_partners(demo, open_report):
    out = demo[0]
    source, target = pd.read_csv(out / "edges.csv").iloc[0][["source", "target"]]
    units = pd.read_csv(out / "unit_bonds.csv", index_col=0)
    page = open_report(out / "report.html")
    page.select_option("#unit", label=source)
    assert f"{units.at[source, 'n_spikes_binned']:,} spikes" in page.inner_text("#unit-facts")
    tips = page.locator("[data-map=bonds] title").all_text_contents()
    assert len(tips) == 400
    shown = [tip.rpartition(": ")[2] for tip in tips]
    assert sum(int(n) for n in shown if n != "no data") == units.at[source, "n_cell_bonds"]
    before = page.inner_html("[data-map=spikes]")
    page.locator("#partners button").first.click()
    assert page.inner_text("#unit option:checked") == target
    assert page.inner_html("[data-map=spikes]") != before


def test_awkward_labels_stay_text_in_every_file(tmp_path, open_report):
    simulated = msbio.simulate_recording(
        n_place=0, n_grid=0, n_interneurons=5, n_couplings=2, coupling=0.8, duration=60
    ).recording
    units = pd.DataFrame({"cell_type": AWKWARD, "tetrode": AWKWARD[1:3] * 2 + [None]}, AWKWARD)
    study = msbio.analyze(
        replace(simulated, units=units), by=lambda t: pd.Series(AWKWARD)[(t // 12).astype(int)]
    )
    study.save(tmp_path)
    assert mscore.load(tmp_path).labels == AWKWARD
    assert "'=1+1" in set(pd.read_csv(tmp_path / "cells.csv")["label"])
    page = open_report(tmp_path / "report.html")
    assert page.locator("#unit option").all_text_contents() == AWKWARD
    for label in AWKWARD:
        page.select_option("#unit", label=label)
        assert f"type {label}" in page.inner_text("#unit-facts")
    assert page.locator("#widget img").count() == 0


def test_the_report_of_500_units_is_small_and_explains_an_empty_graph(tmp_path, open_report):
    simulation = msbio.simulate_recording(
        n_place=500, n_grid=0, n_interneurons=0, n_couplings=0, duration=10
    )
    msbio.analyze(simulation.recording, grid=30, prior=1e-12, min_bins=50).save(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page = open_report(tmp_path / "report.html")
    assert "does not show independence" in page.inner_text("#findings")
    assert "This unit has no bond" in page.inner_text("#partner-summary")
    assert "spatial bins are joined" in page.inner_text("#map-axes")
