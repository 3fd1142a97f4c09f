"""The picture that a reader explores, what stands beside it, and the files for a paper."""

from xml.etree import ElementTree

import numpy as np
import pytest

import mscore
from mscore._base.notes import info, warning
from mscore._data.network import Bonds
from mscore._display.page import Figure, Picture, Report, render_report, write_report
from mscore._display.report import findings

MARKUP = "</script><img src=x onerror=alert(1)>"


def network_of(n, dense, kind=mscore.Network):
    """Every pair or a chain, with couplings that fall from 1."""
    ends = np.triu_indices(n, 1) if dense else (np.arange(n - 1), np.arange(1, n))
    coupling = np.linspace(1, 0.05, len(ends[0]))
    bonds = Bonds(*ends, {"sign": np.ones(len(coupling), int), "coupling": coupling})
    labels = [MARKUP, "$x$\x00", *(f"unit {i}" for i in range(2, n))]
    return kind(labels=labels, bonds=bonds, method="ms", n_samples=9)


@pytest.fixture(params=["lines", "squares", "arrows"])
def report(request, tmp_path):
    kind = mscore.DirectedNetwork if request.param == "arrows" else mscore.Network
    network = network_of(12, request.param == "squares", kind)
    notes = [info("i", "A choice."), *(warning("w", f"Warning {k}. " * 18) for k in range(5))]
    figures = [
        Picture(network, {MARKUP: MARKUP}),
        Figure("c", lambda ax: ax.plot([1]), title="A/b"),
    ]
    return write_report(Report("Title", ["A finding. " * 9] * 4, notes, figures), tmp_path)


def test_the_answer_is_on_the_first_screen_and_can_be_explored(report, tmp_path, open_report):
    page, network = open_report(tmp_path / "report.html"), report.figures[0].network
    page.set_viewport_size({"width": 1280, "height": 900})
    for part in ("#findings", "#picture svg", "#warnings"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 900
    assert (
        page.locator("#findings p").count()
        == page.locator("#answer li:visible", has_text="Warning").count()
        == 3
    )
    assert page.text_content("#notes summary") == "2 more warnings and 1 note"
    assert page.locator("#picture .squares").count() == (network.n_bonds == 66)

    page.locator("#picture input").fill("70")
    assert page.locator("[data-bond]:not(.hidden)").count() == (network.bonds.weight >= 0.49).sum()
    page.locator("#picture input").fill("0")
    page.locator("#picture text[data-node='2']:visible").first.click()
    degree = network.bonds.degrees(12)[2]
    assert page.locator("[data-bond]:not(.faded)").count() == degree
    assert page.text_content(".picked").startswith(f"unit 2 has {degree} {network.noun}s")
    page.select_option("#picture select", "1")
    assert MARKUP in page.text_content(".picked") and page.locator("img").count() == 1

    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    assert page.locator("#picture text:visible").first.bounding_box()["height"] > 10

    drawn = sorted((tmp_path / "figures").iterdir())
    assert [path.name for path in drawn] == ["1-a-b.svg", "network.svg"]
    assert MARKUP in "".join(ElementTree.parse(drawn[1]).getroot().itertext())


def test_a_report_names_no_folder_and_keeps_other_slashes(tmp_path):
    (tmp_path / "my data").mkdir()
    table = tmp_path / "my data" / "t.csv"
    report = Report(
        "Title",
        ["BRK/B and/or 1/2/2020"],
        [f"{table}: a row was skipped.", f"See {tmp_path}/other.csv."],
        settings={"paths": [table]},
        command=f"mscore infer '{table}' --out={tmp_path}/new/results",
    )
    page = render_report(report)
    assert tmp_path.name not in page and "my data" not in page
    for text in ("BRK/B and/or 1/2/2020", ">t.csv: a row", "See other.csv", "--out=results"):
        assert text in page


def test_a_crowded_graph_leads_with_that_and_ties_are_ties():
    assert findings(network_of(8, dense=True))[0].startswith("MS bonds 28 of the 28 pairs")
    assert 'method="cavity"' in findings(network_of(8, dense=True))[1]
    assert findings(network_of(8, dense=False))[0].startswith("Found 7 bonds")
    twins = mscore.infer(np.repeat([[0, 0, 0, 0], [0, 0, 1, 1], [1, 1, 0, 0], [1, 1, 1, 1]], 9, 0))
    assert "0–1 and 2–3 tie as the strongest" in findings(twins)[1]
